"""The options of a model, their defaults, and the words that set them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from lcsyntax.graph.reading import (
    FileName,
    file_name,
    listed,
    no_value,
    number,
    one_of,
    value_of,
    whole_number,
)
from lcsyntax.support import limits
from lcsyntax.syntax.tree import Item, Word

DEFAULT_SEED = 20030101
LARGEST_SEED = 2**53
FIGURE_SECTIONS = frozenset({"curves", "probmeans", "bivariateresiduals"})


@dataclass(frozen=True)
class Outfile:
    file: FileName
    classification: bool = False
    model_classification: bool = False  # from the covariates alone
    prediction: bool = False
    individual_coefficients: bool = False
    log_densities: bool = False
    cooks_distance: bool = False
    imputations: int = 0
    simulations: int = 0
    seed: int = 0  # of the simulations; 0 takes that of the starts
    keep: tuple[Word, ...] = ()
    derived: str = ""  # a table of the model's, not the input rows, such as "bch"


@dataclass(frozen=True)
class Options:
    tolerance: float = 1e-8
    em_tolerance: float = 0.01
    em_iterations: int = 250
    newton_iterations: int = 50
    seed: int = 0
    start_sets: int = 16
    start_tolerance: float = 1e-5
    start_iterations: int = 50
    moves: int | None = None  # None leaves the number to the search
    pilot: int | None = None  # None leaves the size of the pilot sample to the search
    principal_components: bool = False
    latent_prior: float = 1
    categorical_prior: float = 1
    variance_prior: float = 1
    poisson_prior: float = 1
    missing: str = "excludeall"
    attribute_gaps: str | None = None  # zero, unavailable or exclude; None is zero, with a warning
    nodes: int = 10
    adaptive: bool = False
    automatic: bool = False
    bootstrap_seed: int = 0
    bootstrap_sets: int = 0
    replicates: int = 500
    bootstrap_tolerance: float = 1e-8
    bootstrap_l2: bool = False
    bootstrap_all: bool = False
    bootstrap_difference: bool = False
    bootstrap_against: Word | None = None  # the title of an earlier model
    threads: int | None = None
    coding: str = "effect"
    bic_cases: float = 0  # the N of the information criteria; 0 for the sample's own
    standard_errors: str = "standard"
    score_test: str = ""
    invariance: Word | None = None  # the variable over which measurement should be the same
    partial_invariance: str = ""  # free terms while `conclusions` change, or `all` that fail
    interest: tuple[Word, ...] = ()
    folds: int = 0
    wald_power: float = 0  # a power below 1, and otherwise a number of cases
    price: Word | None = None  # the attribute that willingness to pay is in
    products: FileName | None = None  # whose shares are wanted
    sections: frozenset[str] = frozenset()
    write_parameters: FileName | None = None
    write: FileName | None = None
    append: FileName | None = None
    outfiles: tuple[Outfile, ...] = ()
    step3: bool = False
    assignment: str = "modal"
    correction: str = "ml"
    simultaneous: bool = False
    step_one: FileName | None = None  # its report, for the uncertainty of the classification errors
    error_rows: str | None = None  # selected or all; None is selected, with a warning
    measurement: FileName | None = None
    choice_files: int = 1  # 0 for wide data
    wide_alternatives: tuple[Word, ...] = ()
    available: tuple[Word, ...] = ()  # for each of those a column, or 1
    alternatives: FileName | None = None
    choice_sets: FileName | None = None
    written: frozenset[str] = field(default=frozenset(), compare=False)  # the fields that were set

    def prior_strength(self, constant: str) -> float:
        """Of a constant of `bayes`, by its word."""
        return float(getattr(self, STATEMENTS["bayes"][constant].field or ""))

    def variant_of(self, section: str) -> str:
        """Such as `model` for `probmeans=model`; empty if none was named."""
        named = (word.partition("=") for word in sorted(self.sections))
        return next((value for word, _, value in named if word == section and value), "")

    @property
    def bootstraps(self) -> bool:
        tests = self.bootstrap_l2, self.bootstrap_all, self.bootstrap_difference
        return any(tests) or self.bootstrap_against is not None

    @property
    def evaluate_only(self) -> bool:
        return self.em_iterations == self.newton_iterations == 0


@dataclass(frozen=True)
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
    return Setting("sections", lambda item: (check(item), name)[1])


def _file(name: str) -> Setting:
    return Setting(name, lambda item: file_name(value_of(item), []))


def _derived(kind: str) -> Setting:
    return Setting("outfiles", lambda item: Outfile(file_name(value_of(item), []), derived=kind))


_DISPLAY = Setting(None, lambda item: "display only")
_OPTIMISER = Setting(None, lambda item: "another optimiser")

STATEMENTS: dict[str, dict[str, Setting]] = {
    "algorithm": {
        "tolerance": _amount("tolerance"),
        "emtolerance": _amount("em_tolerance"),
        "emiterations": _count("em_iterations", most=limits.ITERATIONS),
        "nriterations": _count("newton_iterations", most=limits.ITERATIONS),
        **dict.fromkeys(("nr", "mstepnr", "bhhh", "bfgs", "lbfgs", "expm"), _OPTIMISER),
    },
    "startvalues": {
        "seed": _count("seed", most=LARGEST_SEED),
        "sets": _count("start_sets"),
        "tolerance": _amount("start_tolerance"),
        "iterations": _count("start_iterations"),
        "moves": _count("moves"),
        "pilot": _count("pilot"),
        "pca": _flag("principal_components"),
        "annealing": _OPTIMISER,
    },
    "bayes": {
        "latent": _amount("latent_prior"),
        "categorical": _amount("categorical_prior"),
        "variances": _amount("variance_prior"),
        "poisson": _amount("poisson_prior"),
    },
    "missing": {
        **{m: _flag("missing", m) for m in ("excludeall", "includedependent", "includeall")},
        "attributes": _one_of("attribute_gaps", "zero", "unavailable", "exclude"),
    },
    "quadrature": {
        "nodes": _count("nodes", 2, limits.QUADRATURE_NODES),
        "adaptive": _flag("adaptive"),
        "auto": _flag("automatic"),
    },
    "montecarlo": {
        "seed": _count("bootstrap_seed", most=LARGEST_SEED),
        "sets": _count("bootstrap_sets"),
        "replicates": _count("replicates"),
        "tolerance": _amount("bootstrap_tolerance"),
        "l2": _flag("bootstrap_l2"),
        "allchi2": _flag("bootstrap_all"),
        "lldiff": _flag("bootstrap_difference"),
    },
    "step3": {
        **{word: _flag("assignment", word) for word in ("modal", "proportional")},
        **{word: _flag("correction", word) for word in ("ml", "bch", "none")},
        "simultaneous": _flag("simultaneous"),
        "stepone": _file("step_one"),
        "errors": _one_of("error_rows", "selected", "all"),
    },
    "output": {
        "parameters": _choice("coding", "effect", "first", "last"),
        "standarderrors": _choice(
            "standard_errors",
            "standard",
            "robust",
            "expected",
            "fast",
            "complex",
            "jackknife",
            "npbootstrap",
        ),
        "scoretest": _choice("score_test", "epc", "refit"),
        "invariance": Setting("invariance", value_of),
        "partialinvariance": _choice("partial_invariance", "conclusions", "all"),
        "interest": Setting(
            "interest", lambda item: (value_of(item),) if item.value else listed(item)
        ),
        "profile": _section("profile", "model", "posterior", "bch", "longitudinal"),
        "probmeans": _section("probmeans", "posterior", "model"),
        "bivariateresiduals": _section("bivariateresiduals", "marginal", "longitudinal"),
        "samplesizebic": _amount("bic_cases"),
        "validationll": Setting(
            "folds", lambda item: 10 if item.bare else whole_number(value_of(item), 0, 1000)
        ),
        "waldpower": _amount("wald_power"),
        "wtp": Setting("price", value_of),
        "shares": _file("products"),
        "classification": _section("classification", "posterior", "model"),
        "estimatedvalues": _section("estimatedvalues", "regression", "model"),
        "predictionstatistics": _section(
            "predictionstatistics", "posterior", "marginal", "conditional", "hblike"
        ),
        **{
            name: _section(name)
            for name in (
                "frequencies",
                "setprofile",
                "setprobmeans",
                "iterationdetails",
                "identification",
                "reorderclasses",
                "loadings",
                "marginaleffects",
                "parametercovariances",
                "simulateparameters",
                "scoringequations",
                "classdifferences",
                "figures",
            )
        },
        "marchi2": _section("bivariateresiduals"),
        "writebch": _derived("bch"),
        "writeclassificationerrors": _derived("errors"),
        "writeestimatedvalues": _derived("values"),
        "writeexemplary": _derived("exemplary"),
        "writeexemplarydata": _derived("exemplary"),
        "betaopts": _DISPLAY,
        "writeparameters": _file("write_parameters"),
        "write": _file("write"),
        "append": _file("append"),
    },
}

# Statements with a form of their own, read in option_reader.py.
OTHER_STATEMENTS = ("maxthreads", "outfile", "choice", "measurement")

# Latent GOLD's, and refused by name.
UNSUPPORTED = {
    "options": ("rotation", "validation", "power"),
    "bayes": ("ct",),
    "montecarlo": ("power", "alpha", "n"),
    "step3": ("bray",),
}
