"""The rules that a model must obey, as far as they need no data."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Callable, Iterator, Sequence

from lcsyntax.errors import InputError
from lcsyntax.graph.design_checks import design_errors
from lcsyntax.graph.model import LEVELS, PARTS, Model, Reference, Term, Variable
from lcsyntax.graph.nests import nest_errors
from lcsyntax.graph.option_checks import option_errors
from lcsyntax.support import limits


def model_errors(model: Model) -> Iterator[InputError]:
    for check in _CHECKS:
        yield from check(model)


def term_errors(model: Model) -> Iterator[InputError]:
    seen: dict[object, Term] = {}
    for term in model.terms:
        outcomes = [model.variables[outcome.name] for outcome in term.outcomes]
        reason = _outcome_fault(model, term, outcomes) or _coding_fault(model, term, outcomes[0])
        for parent in term.parents:
            for outcome, reference in zip(outcomes, term.outcomes):
                reason = reason or _parent_fault(model, term, reference, outcome, parent)
        if reason:
            yield InputError(reason, term.place)
        key = (term.kind, frozenset(term.outcomes), tuple(sorted(term.factors)), term.coding)
        full = key if term.kind != "regression" else (key, frozenset(term.given))
        if full in seen:
            also = ("first written here", seen[full].place)
            yield InputError(f"'{term}' repeats an earlier term", term.place, also=also)
        seen[full] = term


def _outcome_fault(model: Model, term: Term, outcomes: list[Variable]) -> str:
    for outcome, reference in zip(outcomes, term.outcomes):
        if outcome.random and not outcome.latent:
            return ""  # its declaration is at fault
        if outcome.role in ("independent", "attribute"):
            return f"'{outcome.name}' is a predictor, so it has no equation; declare it dependent"
        if reference.time == "-1":
            return f"'{reference}' can only be a predictor"
        if reference.part in ("zero", "one") and reference.part not in outcome.family.parts:
            return f"'{reference}' needs '{outcome.name}' to be declared {reference.part}inflated"
        if reference.part not in ("", *PARTS) and not (
            model.is_nest(term) and outcome is model.choice
        ):
            return f"'{reference}' is neither declared nor a nest of '{outcome.name}'"
        if reference.part == "scale" and (outcome.latent or outcome.family.numeric):
            return f"'<<-' needs a choice or a categorical dependent variable, unlike '{reference}'"
        if reference.part and term.coding not in (None, "ful", "eff"):
            return f"~{term.coding} does not apply to this equation"
    first, last = outcomes[0], outcomes[-1]
    if term.kind == "variance" and not first.has_variance:
        return f"'{first.name}' is {first.family}, so it has no variance"
    if term.kind == "variance" and (term.fixed or 0) < 0:
        return "a variance cannot be negative"
    if term.kind != "association":
        return ""
    families = first.family, last.family
    if not (all(f.exactly_integrable for f in families) or all(f.log_linear for f in families)):
        return (
            "'<->' joins two continuous or two nominal or ordinal variables, but "
            f"'{first.name}' is {first.family} and '{last.name}' is {last.family}; "
            "regress one on the other instead"
        )
    if len({(x.role, x.level, x.once, y.time) for x, y in zip(outcomes, term.outcomes)}) > 1:
        return "'<->' joins two dependent variables, or two latent variables, of one level"
    return ""


def _parent_fault(
    model: Model, term: Term, reference: Reference, outcome: Variable, parent: Reference
) -> str:
    variable = model.variables[parent.name]
    if parent.part:
        return f"'{parent}' cannot be a predictor"
    if variable.spline and (parent in term.given or term.coding in ("wei", "nom")):
        return f"the spline '{parent}' has no categories"
    if variable.spline and term.parents.count(parent) > 1:
        return f"'{parent}' stands twice in this term"
    if variable.role == "attribute" and reference.part:
        what = "a scale" if reference.part == "scale" else f"'{reference}'"
        return f"{what} belongs to the whole set, so the attribute '{parent}' cannot predict it"
    if variable.role == "attribute" and not outcome.family.has_attributes:
        return f"the attribute '{parent}' can only predict a choice or a ranking"
    if variable.family.over_alternatives:
        return f"the {variable.family} '{parent}' cannot be a predictor"
    if (parent.time == "-1" or variable.lag_of) and (outcome.level != "dynamic" or reference.time):
        return f"'{parent}' can only predict a later state"
    if parent.time == "=0" and reference.time != "=0":
        return f"'{parent}' can only predict another initial state"
    if (
        parent in term.given
        and variable.family.numeric
        and variable.role in ("dependent", "latent")
    ):
        return f"'|' needs categories, but '{parent}' is {variable.family}; write a product instead"
    if term.parents.count(parent) > 1 and (
        variable.family.unordered_categories or parent in term.given
    ):
        return f"'{parent}' stands twice in this term"
    level = outcome.level if outcome.latent else outcome.once
    if outcome.once == "group" and "groupid" not in model.design.columns:
        return ""  # which is the fault to report
    if level and variable.latent and LEVELS.index(variable.level) > LEVELS.index(level):
        return f"'{parent}' varies within the {level}s that '{outcome.name}' describes"
    return ""


def _coding_fault(model: Model, term: Term, outcome: Variable) -> str:
    if term.coding in ("wei", "tra", "err", "nom") and not outcome.family.log_linear:
        return f"~{term.coding} needs a nominal or ordinal outcome"
    if term.coding == "tra" and Reference(outcome.name, "-1") not in term.given:
        return f"~tra needs the condition | {outcome.name}[-1]"
    if term.coding == "err" and len(term.given) != 1:
        return "~err needs one condition, the true class"
    if term.coding == "wei":
        factors = (model.variables[factor.name] for factor in term.factors)
        if any(x.typed and x.family.numeric for x in factors):
            return "~wei needs predictors that have categories"
    if term.sign and term.coding in ("tra", "err"):
        return f"a sign cannot be combined with ~{term.coding}"
    return ""


def _equations(model: Model) -> Iterator[InputError]:
    explained = {term.outcome for term in model.terms if term.kind == "regression"}
    mentioned = {r.name for term in model.terms for r in (*term.outcomes, *term.parents)}
    if not model.dependents and not model.options.step3.asked:
        yield InputError("the model has no dependent variable", model.place)
    for variable in model.dependents:
        if Reference(variable.name) not in explained:
            hint = f"add '{variable.name} <- 1;' or remove the variable"
            yield InputError(f"'{variable.name}' has no equation", variable.place, hint)
    joined = {y.name for term in model.terms if term.kind == "association" for y in term.outcomes}
    for term in (t for t in model.terms if t.outcome.part and t.outcome.name in joined):
        yield InputError(f"'{term.outcome}' cannot have both '<<-' and '<->'", term.place)
    for latent in model.latents:
        if latent.name not in mentioned:
            yield InputError(f"'{latent.name}' stands in no equation", latent.place)
        elif latent.level == "dynamic" and not model.keeps_step_one_sizes(latent):
            for needed in sorted({Reference(latent.name, t) for t in ("=0", "")} - explained):
                hint = f"write '{latent.name}[=0] <- 1; {latent.name} <- 1 | {latent.name}[-1];'"
                yield InputError(f"'{needed}' has no equation", latent.place, hint)


def joined_sets(model: Model, terms: Sequence[Term]) -> list[list[Reference]]:
    """The outcomes in sets that `<->` joins, each set after those that predict it."""
    joined: dict[Reference, frozenset[Reference]] = {}
    for variable in (*model.latents, *model.dependents):
        for time in ("=0", "") if variable.level == "dynamic" else ("",):
            reference = Reference(variable.name, time)
            joined[reference] = frozenset([reference])
    position = {reference: number for number, reference in enumerate(joined)}
    for term in terms:
        if term.kind == "association":
            union = joined[term.outcomes[0]] | joined[term.outcomes[1]]
            joined.update(dict.fromkeys(union, union))
    sorter = graphlib.TopologicalSorter(dict.fromkeys(joined.values(), ()))
    edges: dict[tuple[frozenset[Reference], frozenset[Reference]], Term] = {}
    for term in terms:
        for parent in term.parents:
            if term.outcome.time and model.variables[parent.name].level == "dynamic":
                parent = Reference(parent.name, "=0")
            if parent in joined:
                sorter.add(joined[term.outcome.whole], joined[parent])
                edges[joined[parent], joined[term.outcome.whole]] = term
    try:
        return [sorted(members, key=position.__getitem__) for members in sorter.static_order()]
    except graphlib.CycleError as error:
        cycle = error.args[1]
        path = " -> ".join(" <-> ".join(sorted(map(str, members))) for members in cycle)
        place = edges[cycle[-2], cycle[-1]].place
        raise InputError(f"the equations form a cycle: {path}", place) from None


def _cycles(model: Model) -> Iterator[InputError]:
    try:
        joined_sets(model, model.terms)
    except InputError as error:
        yield error


def _step3(model: Model) -> Iterator[InputError]:
    scored = [latent for latent in model.latents if latent.posterior]
    if model.options.step3.asked and not scored:
        hint = "write latent Class nominal posterior=(Class#1 Class#2)"
        yield InputError("'step3' needs a latent variable with posteriors", model.place, hint)
    if (file := model.options.step3.first_report) and (
        len(scored) != 1 or scored[0].level != "case" or scored[0].errors_differ_by
    ):
        message = "'stepone' needs one variable of cases with posteriors, and no 'dif'"
        yield InputError(message, file.word.place)
    for latent in model.latents:
        if latent.posterior and not model.options.step3.asked:
            hint = "add 'step3 modal ml;' to the options"
            yield InputError("'posterior' needs the option step3", latent.place, hint)
        if latent.errors_differ_by and not latent.posterior:
            yield InputError("'dif' needs 'posterior'", latent.errors_differ_by.place)
        if latent.propensity and not (latent.posterior and model.options.step3.correction != "ml"):
            message = "'propensity' needs 'posterior', and step3 with bch or none"
            yield InputError(message, latent.propensity[0].place)
        if latent.posterior and model.options.step3.one_weight_per_case and not latent.propensity:
            hint = "name their columns, as in propensity=(MClass#1 MClass#2)"
            yield InputError(
                f"'bray' needs the propensities of '{latent.name}'", latent.place, hint
            )
        plain = (model.options.step3.assignment, model.options.step3.correction) == ("modal", "ml")
        if latent.posterior and latent.level != "case" and not plain:
            message = f"a {latent.level} variable in step three needs 'step3 modal ml'"
            yield InputError(message, latent.place)


def _sizes(model: Model) -> Iterator[InputError]:
    latents = model.latents
    if len(latents) > limits.LATENT_VARIABLES:
        message = f"the model has more than the limit of {limits.LATENT_VARIABLES} latent variables"
        yield InputError(message, latents[-1].place)
        return
    counts = [v.most_categories - (v.categories or 1) + 1 for v in latents if v.most_categories]
    if math.prod(counts) > limits.MODELS_PER_BLOCK:
        message = (
            f"these ranges make {math.prod(counts):,} models, "
            f"more than the limit of {limits.MODELS_PER_BLOCK}"
        )
        yield InputError(message, latents[-1].place)
    states = 1
    for latent in latents:
        classes = latent.most_categories or latent.categories or 1
        states *= classes**2 if latent.level == "dynamic" else classes
        if states > limits.JOINT_STATES:
            yield too_many_states(states, latent)
            return


def too_many_states(states: int, latent: Variable) -> InputError:
    return InputError(
        f"with '{latent.name}' the latent variables have {states:,} joint states, "
        f"more than the limit of {limits.JOINT_STATES:,}",
        latent.place,
        "use 'quadrature auto;', or fewer nodes"
        if latent.continuous_latent
        else "use fewer classes or latent variables",
    )


_CHECKS: tuple[Callable[[Model], Iterator[InputError]], ...] = (
    _equations,
    _cycles,
    design_errors,
    nest_errors,
    _step3,
    _sizes,
    option_errors,
)
