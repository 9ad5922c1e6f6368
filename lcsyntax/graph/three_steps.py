"""The step-three models that `covariate` and `distal` stand for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from lcsyntax.errors import InputError
from lcsyntax.graph.checks import model_errors, term_errors
from lcsyntax.graph.design_checks import with_design_errors
from lcsyntax.graph.later_design import handed_on, with_cases_at
from lcsyntax.graph.model import Model, Reference, Term, Variable
from lcsyntax.graph.options import Margins, Options, Output, Starts, StepThree
from lcsyntax.syntax.tree import Word, fold

_SECTIONS = frozenset({"curves", "marginaleffects", "parametercovariances"})  # that carry over
_ERRORS = ("robust", "complex", "jackknife", "npbootstrap")  # the same


def _margins_of(items: Margins, variables: Iterable[Variable], among: bool = True) -> Margins:
    """The stated variables that are, or are not, among these. A bare `margins` holds for all."""
    names = {fold(x.name) for x in variables}
    return items and (tuple(x for x in items if (x.word.key in names) == among) or None)


def with_later(model: Model, later: Iterable[Variable]) -> Model:
    """The option `step3` then belongs to them and not to this model, as do their `margins`."""
    model = replace(model, later=tuple(later))
    if not model.later or any(latent.posterior for latent in model.latents):
        return model
    own, covariates = model.options, (x for x in model.later if x.role == "independent")
    options = replace(own, step3=StepThree(), margins=_margins_of(own.margins, covariates, False))
    return replace(model, options=options, later_method=own.step3, later_margins=own.margins)


def _classes_for(model: Model, x: Variable) -> list[Variable]:
    """Those of its declared level; or else the cases' classes, the states, or the groups'."""
    for level in [x.once] if x.once else ["case", "dynamic", "group"]:
        if found := [own for own in model.latents if own.discrete_latent and own.level == level]:
            return found
    return []


def _method(model: Model, role: str, chained: bool) -> StepThree:
    """Modal ML for covariates and modal BCH for outcomes, unless the option says otherwise."""
    method = replace(model.later_method, asked=True, design="none", error_rows="selected")
    if role == "dependent" and "step3.correction" not in model.options.written:
        return replace(method, correction="bch")
    return replace(method, assignment="modal", correction="ml") if chained else method


def _options(model: Model, method: StepThree, variables: list[Variable]) -> Options:
    own, errors = model.options, model.options.output.standard_errors
    several = variables[0].role == "dependent" and len(variables) > 1
    keeping = own.missing == "includeall" and variables[0].role == "independent"
    described = {"profile"} if variables[0].role == "independent" else set()
    return Options(
        starts=Starts(seed=own.starts.seed),
        priors=own.priors,
        montecarlo=replace(
            Options().montecarlo, seed=own.montecarlo.seed, replicates=own.montecarlo.replicates
        ),
        output=Output(
            coding=own.output.coding,
            standard_errors=errors if errors in _ERRORS else "standard",
            sections=own.output.sections & _SECTIONS | described,
            named=own.output.named & (_SECTIONS | described | {"parameters"}),
        ),
        step3=method,
        missing="includeall" if several or keeping else "excludeall",
        margins=_margins_of(model.later_margins, variables),
        threads=own.threads,
        layout=own.layout,
    )


def _terms(latent: Variable, variables: list[Variable], method: StepThree) -> Iterator[Term]:
    """Under ML a spread that is wrongly taken as equal biases the means, so it may differ."""
    classes = Reference(latent.name)
    covariates = [((Reference(x.name),), x.place) for x in variables if x.role == "independent"]
    terms = [((), latent.place), *covariates]
    for factors, place in terms:
        start = replace(classes, time="=0") if latent.level == "dynamic" else classes
        yield Term("regression", (start,), factors, (), place)
    for factors, place in terms if latent.level == "dynamic" else ():
        previous = replace(classes, time="-1")
        yield Term("regression", (classes,), factors, (previous,), place, coding="tra")
    for y in (y for y in variables if y.role == "dependent"):
        parts = [Reference(y.name, part=x) for x in ("", *y.family.parts)]
        for outcome in parts:
            yield Term("regression", (outcome,), (), (), y.place)
            yield Term("regression", (outcome,), (classes,), (), y.place)
        if y.has_variance:
            given = (classes,) if method.correction == "ml" else ()
            yield Term("variance", (parts[0],), (), given, y.place)


def _step_three(model: Model, latent: Variable, variables: list[Variable]) -> Model:
    """Covariates of states predict the chain. For outcomes, each time point is a case."""
    role, design = variables[0].role, handed_on(model)
    chained = latent.level == "dynamic" and role == "independent"
    if not chained:
        design = with_cases_at(design, latent.level)
    classes = Variable(
        latent.name,
        "latent",
        latent.family,
        latent.place,
        categories=latent.categories,
        coding=latent.coding,
        scores=latent.scores,
        level="dynamic" if chained else "case",
        posterior=tuple(
            Word(f"{latent.name}#{k + 1}", "name", latent.place)
            for k in range(latent.categories or 1)
        ),
        value_labels=latent.value_labels,
        reference=latent.reference,
    )
    method = _method(model, role, chained)
    options = _options(model, method, variables)
    plain = options.output.standard_errors == "standard" and not design.names_its_psus
    if role == "dependent" and "caseid" in design.columns and plain:
        options = options.changed({"output.standard_errors": "robust"})  # a case may give several
    what = "covariates" if role == "independent" else "distal outcomes"
    title = f"{model.title}: {what}" if model.title else what.capitalize()
    return with_design_errors(
        Model(
            f"{title} of {latent.name}",
            variables[0].place,
            options,
            replace(design, selection=model.design.selection),
            {x.name: replace(x, once="", columns=()) for x in variables} | {latent.name: classes},
            tuple(_terms(classes, variables, method)),
            restrictions=(),
            start_values=None,
            infile=None,
            constructs=(),
            misspelt={},
            version=model.version,
        )
    )


def later_models(model: Model) -> Iterator[tuple[Variable, Model]]:
    """Each with the latent variable that it is about. Those of the covariates come first."""
    for role in ("independent", "dependent"):
        for latent in (x for x in model.latents if x.discrete_latent and x.categories != 1):
            own = [x for x in model.later if x.role == role and latent in _classes_for(model, x)]
            if own:
                yield latent, _step_three(model, latent, own)


def _fault(model: Model, x: Variable) -> str:
    if model.options.step3.asked:
        return "this model is a step three already, so declare it independent or dependent"
    if not (classes := _classes_for(model, x)):
        return f"the model has no {x.once} classes to relate it to".replace("  ", " ")
    if x.family.has_attributes:
        return f"a {x.family} needs a step three of its own"
    if x.columns and len(x.columns) != model.waves:
        return f"it lists {len(x.columns)} columns, but there are {model.waves} waves"
    if (
        classes[0].level == "dynamic"
        and model.choice
        and not model.options.choice.wide_alternatives
    ):
        return "the states of a choice model can be related to it only in the wide layout"
    return ""


def later_errors(model: Model) -> Iterator[InputError]:
    if not model.later:
        return
    faults = [(x, fault) for x in model.later if (fault := _fault(model, x))]
    for x, fault in faults:
        yield InputError(f"'{x.name}' cannot be a covariate or distal outcome: {fault}", x.place)
    if file := model.later_method.first_report:
        yield InputError(
            "this model is its own step one, so it needs no 'stepone'", file.word.place
        )
    *_, largest = model.class_counts()
    for _, later in later_models(largest) if not faults else ():
        yield from list(term_errors(later)) or model_errors(later)
