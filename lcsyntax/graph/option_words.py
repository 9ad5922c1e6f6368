"""The words of the option statements, and the fields of `Options` that they set."""

from __future__ import annotations

from collections.abc import Callable

from lcsyntax.graph.options import LARGEST_SEED, VALUE_ORDERS, Outfile
from lcsyntax.graph.reading import (
    file_name,
    listed,
    no_value,
    number,
    one_of,
    value_of,
    whole_number,
)
from lcsyntax.results.catalogue import SECTIONS
from lcsyntax.support import limits
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import Item


@frozen
class Setting:
    """A word of an option statement. Without a field it changes no result, and `read` says why."""

    field: str | None
    read: Callable[[Item], object]


def _amount(name: str) -> Setting:
    return Setting(name, lambda item: number(value_of(item), least=0))


def _count(name: str, least: int = 0, most: int = limits.REPETITIONS) -> Setting:
    return Setting(name, lambda item: whole_number(value_of(item), least, most))


def _flag(name: str | None, value: object = True) -> Setting:
    def read(item: Item) -> object:
        no_value(item)
        return value

    return Setting(name, read)


def _one_of(name: str | None, *words: str) -> Setting:
    return Setting(
        name, lambda item: one_of(value_of(item), words, f"a value of '{item.word.text}'")
    )


def _choice(name: str | None, bare: str, *others: str) -> Setting:
    return Setting(
        name, lambda item: bare if item.bare else _one_of(name, bare, *others).read(item)
    )


def _section(name: str, *variants: str) -> Setting:
    check = _choice(None, *variants).read if variants else no_value
    return Setting("output.sections", lambda item: (check(item), name)[1])


def _file(name: str) -> Setting:
    return Setting(name, lambda item: file_name(value_of(item), []))


def _names(name: str) -> Setting:
    return Setting(name, lambda item: (value_of(item),) if item.value else listed(item))


def _derived(kind: str) -> Setting:
    return Setting(
        "files.outfiles", lambda item: Outfile(file_name(value_of(item), []), derived=kind)
    )


_DISPLAY = Setting(None, lambda item: "display only")
_OPTIMISER = Setting(None, lambda item: "another optimiser")

STATEMENTS: dict[str, dict[str, Setting]] = {
    "algorithm": {
        "tolerance": _amount("algorithm.tolerance"),
        "emtolerance": _amount("algorithm.em_tolerance"),
        "emiterations": _count("algorithm.em_iterations", most=limits.ITERATIONS),
        "nriterations": _count("algorithm.newton_iterations", most=limits.ITERATIONS),
        **dict.fromkeys(("nr", "mstepnr", "bhhh", "bfgs", "lbfgs", "expm"), _OPTIMISER),
    },
    "startvalues": {
        "seed": _count("starts.seed", most=LARGEST_SEED),
        "sets": _count("starts.sets"),
        "tolerance": _amount("starts.tolerance"),
        "iterations": _count("starts.iterations"),
        "moves": _count("starts.moves"),
        "pilot": _count("starts.pilot"),
        "pca": _flag("starts.principal_components"),
        "order": _one_of("starts.order", *VALUE_ORDERS),
        "annealing": _OPTIMISER,
    },
    "bayes": {
        "latent": _amount("priors.latent"),
        "categorical": _amount("priors.categorical"),
        "variances": _amount("priors.variances"),
        "poisson": _amount("priors.poisson"),
    },
    "missing": {
        **{m: _flag("missing", m) for m in ("excludeall", "includedependent", "includeall")},
        "attributes": _one_of("attribute_gaps", "zero", "unavailable", "exclude"),
    },
    "quadrature": {
        "nodes": _count("quadrature.nodes", 2, limits.QUADRATURE_NODES),
        "adaptive": _flag("quadrature.adaptive"),
        "auto": _flag("quadrature.automatic"),
    },
    "montecarlo": {
        "seed": _count("montecarlo.seed", most=LARGEST_SEED),
        "sets": _count("montecarlo.sets"),
        "replicates": _count("montecarlo.replicates"),
        "tolerance": _amount("montecarlo.tolerance"),
        "l2": _flag("montecarlo.l_squared"),
        "allchi2": _flag("montecarlo.all_chi_squared"),
        "lldiff": _flag("montecarlo.fewer_classes"),
    },
    "step3": {
        **{word: _flag("step3.assignment", word) for word in ("modal", "proportional")},
        **{word: _flag("step3.correction", word) for word in ("ml", "bch", "none")},
        "simultaneous": _flag("step3.simultaneous"),
        "bray": _flag("step3.one_weight_per_case"),
        "stepone": _file("step3.first_report"),
        "design": _one_of("step3.design", "remembered", "none"),
        "errors": _one_of("step3.error_rows", "selected", "all"),
    },
    "output": {
        **{
            x.asked_by: _section(x.asked_by)
            for x in SECTIONS.values()
            if isinstance(x.asked_by, str)
        },
        "parameters": _choice("output.coding", "effect", "first", "last"),
        "standarderrors": _choice(
            "output.standard_errors",
            "standard",
            "robust",
            "expected",
            "fast",
            "complex",
            "jackknife",
            "npbootstrap",
        ),
        "scoretest": _choice("output.score_test", "epc", "refit"),
        "invariance": Setting("output.invariance", value_of),
        "partialinvariance": _choice("output.partial_invariance", "conclusions", "all"),
        "interest": _names("output.interest"),
        "trajectories": _names("output.trajectories"),
        "profile": _section("profile", "model", "posterior", "bch", "longitudinal"),
        "probmeans": _section("probmeans", "posterior", "model"),
        "bivariateresiduals": _section("bivariateresiduals", "marginal", "longitudinal"),
        "samplesizebic": _amount("output.bic_cases"),
        "validationll": Setting(
            "output.folds", lambda item: 10 if item.bare else whole_number(value_of(item), 0, 1000)
        ),
        "waldpower": _amount("output.wald_power"),
        "wtp": Setting("output.price", value_of),
        "shares": _file("output.products"),
        "classification": _section("classification", "posterior", "model"),
        "estimatedvalues": _section("estimatedvalues", "regression", "model"),
        "predictionstatistics": _section(
            "predictionstatistics", "posterior", "marginal", "conditional", "hblike"
        ),
        **{
            x: _section(x)
            for x in ("identification", "reorderclasses", "simulateparameters", "figures")
        },
        "marchi2": _section("bivariateresiduals"),
        "writebch": _derived("bch"),
        "writeclassificationerrors": _derived("errors"),
        "writeestimatedvalues": _derived("values"),
        "writeexemplary": _derived("exemplary"),
        "writeexemplarydata": _derived("exemplary"),
        "betaopts": _DISPLAY,
        "writeparameters": _file("files.parameters"),
        "write": _file("files.write"),
        "append": _file("files.append"),
    },
}

# Statements with a form of their own, read in option_reader.py.
OTHER_STATEMENTS = (
    "maxthreads", "outfile", "choice", "measurement", "multigroup", "margins", "layout",
    "decimalmark", "nest", "wtpspace",
)  # fmt: skip

# Latent GOLD's, and refused by name.
UNSUPPORTED = {
    "options": ("rotation", "validation", "power"),
    "bayes": ("ct",),
    "montecarlo": ("power", "alpha", "n"),
}
