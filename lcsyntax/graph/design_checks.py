"""Whether the ids, weights and layout of the data suit the model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from lcsyntax.errors import InputError
from lcsyntax.graph.model import SURVEY_ROLES, Model, Weighting
from lcsyntax.support import limits

_NEEDS = {"groupweight": "groupid", "timeid": "caseid", "withinweight": "groupid"}


def design_errors(model: Model) -> Iterator[InputError]:
    for check in (_levels, _weights, _choices, _wide, _intervals):
        yield from check(model)


def _levels(model: Model) -> Iterator[InputError]:
    columns = model.design.columns
    for latent in model.latents:
        needed = {"group": "groupid", "dynamic": "caseid"}.get(latent.level)
        if needed and needed not in columns:
            message = f"'{latent.name}' is a {latent.level} variable, so the model needs a {needed}"
            yield InputError(message, latent.place)
    for y in (y for y in model.dependents if y.once):
        if y.once == "group" and "groupid" not in columns:
            message = f"'{y.name}' is a group variable, so the model needs a groupid"
            yield InputError(message, y.place)
        if y.columns or y.family.has_attributes:
            what = "wave" if y.columns else "task"
            yield InputError(f"'{y.name}' has an answer for each {what}, not {y.once}", y.place)
    for role, needed in _NEEDS.items():
        if role in columns and needed not in columns:
            word = role.replace("withinweight", "within")
            yield InputError(f"'{word}' needs a {needed}", columns[role].place)
    if model.design.held_out == "replications" and "caseid" not in columns:
        yield InputError("'holdout replications' needs a caseid", model.place)
    if model.design.holdout and model.options.step3.asked:
        yield InputError("step three cannot hold anything out", model.place)


def _weights(model: Model) -> Iterator[InputError]:
    design, columns = model.design, model.design.columns
    method = model.options.output.standard_errors
    for role in (role for role in SURVEY_ROLES if role in columns):
        if method in ("expected", "fast"):
            yield InputError(f"'standarderrors={method}' cannot use a {role}", columns[role].place)
        if design.replicates:
            message = f"replicate weights already allow for the design, so they take no {role}"
            yield InputError(message, columns[role].place, "declare one or the other")
    if design.replicates and method not in ("standard", "robust", "complex"):
        message = f"'standarderrors={method}' cannot use replicate weights"
        yield InputError(message, design.replicates[0].place, "leave that setting out")
    if "withinweight" in columns and design.weighting is not Weighting.PSEUDO_ML:
        yield InputError("weights at two levels need pseudo-ML", columns["withinweight"].place)
        return
    if design.weighting is not Weighting.CELL:
        return
    place = columns["samplingweight"].place
    for y in (y for y in model.dependents if not y.family.finite_support):
        message = f"cell weights need a table of categories, but '{y.name}' is {y.family}"
        yield InputError(message, place, "use pseudo-ML")
    others = sorted(columns.keys() & {"repweight", "imputationid"})
    for role in others + (["replicateweights"] if design.replicates else []):
        yield InputError(f"cell weights cannot be combined with '{role}'", place, "use pseudo-ML")


def _choices(model: Model) -> Iterator[InputError]:
    choice, columns, options = model.choice, model.design.columns, model.options
    if choice is None:
        needing = "a choice or ranking variable"
        if options.attribute_gaps or options.choice.wide_alternatives:
            what = "missing attributes=" if options.attribute_gaps else "choice = wide"
            yield InputError(f"'{what}' needs {needing}", model.place)
        if "repscale" in columns:
            yield InputError(f"'repscale' needs {needing}", columns["repscale"].place)
        if model.with_attributes is None:
            for attribute in model.having("attribute"):
                yield InputError(f"attributes need {needing}", attribute.place)
            if "choicesetid" in columns:
                yield InputError(f"'choicesetid' needs {needing}", columns["choicesetid"].place)
            if options.choice.alternatives:
                yield InputError(
                    f"these files need {needing}", options.choice.alternatives.word.place
                )
    for x in (x for x in model.variables.values() if x.none):
        if not choice or options.choice.files != 1 or x is not model.none_option:
            yield InputError("one attribute of one-file choice data can be 'none'", x.place)
    if not (first := model.with_attributes):
        return
    for other in model.dependents:
        if other.family.has_attributes and other is not first and choice:
            yield InputError("a model has one choice or ranking variable", other.place)
    alone = options.choice.files == 1 and choice and "caseid" not in columns
    if "choicesetid" not in columns and (options.choice.files == 3 or alone):
        yield InputError(f"the {first.family} '{first.name}' needs a choicesetid", first.place)
    elif "caseid" not in columns and options.choice.files == 3 and first.family.sequential:
        yield InputError(f"the {first.family} '{first.name}' needs a caseid", first.place)


def _wide(model: Model) -> Iterator[InputError]:
    available = model.options.choice.available
    alternatives = len(model.options.choice.wide_alternatives)
    if available and len(available) != alternatives:
        message = f"'available' lists {len(available)} columns for {alternatives} alternatives"
        yield InputError(message, available[0].place)
    for x in model.variables.values():
        count, message = len(x.columns), ""
        if x.role == "attribute" and alternatives and count != alternatives and not x.formula:
            message = (
                f"'{x.name}' needs columns=(…) with one for each of {alternatives} alternatives"
            )
        elif alternatives and x.family.sequential:
            most = 2 if x.family.best_and_worst else alternatives
            message = (
                f"'{x.name}' needs columns=(…) with 1 to {most} answers"
                if not 0 < count <= most
                else ""
            )
        elif count and alternatives and x.role != "attribute":
            message = "in wide choice data, only attributes and rankings have 'columns'"
        elif count and not alternatives and model.with_attributes:
            message = "in choice data, 'columns' needs the option 'choice = wide'"
        elif count and not alternatives and count != model.waves:
            message = f"'{x.name}' lists {count} columns, but there are {model.waves} waves"
        if message:
            yield InputError(message, x.place)
    for role in ("timeid", "timeinterval") if model.waves else ():
        if role in model.design.columns and not (role == "timeinterval" and _is_wide(model, role)):
            message = (
                f"the waves of wide data are in the order of 'columns', so '{role}' cannot vary"
            )
            hint = "for intervals, also declare that name: independent gap inactive columns=(…)"
            yield InputError(message, model.design.columns[role].place, hint)


def _is_wide(model: Model, role: str) -> bool:
    key = model.design.columns[role].key
    return any(x.columns and x.name.casefold() == key for x in model.variables.values())


def _intervals(model: Model) -> Iterator[InputError]:
    if not (word := model.design.columns.get("timeinterval")):
        return
    if not model.dynamic:
        yield InputError("'timeinterval' needs a dynamic latent variable", word.place)
    for latent in (x for x in model.latents if x.level == "dynamic"):
        if (latent.most_categories or latent.categories or 1) > limits.CONTINUOUS_TIME_STATES:
            message = f"in continuous time, the limit is {limits.CONTINUOUS_TIME_STATES} states"
            yield InputError(message, latent.place)
    for term in model.terms:
        moving = model.variables[term.outcome.name].level == "dynamic" and not term.outcome.time
        previous = {parent.name for parent in term.parents if parent.time == "-1"}
        states = [p for p in term.parents if model.variables[p.name].level == "dynamic"]
        if moving and (term.coding != "tra" or previous != {term.outcome.name} or len(states) > 1):
            name = term.outcome.name
            message = "in continuous time, a transition's terms are log intensities of one chain"
            yield InputError(message, term.place, f"write (~tra) … | {name}[-1]")


def with_design_errors(model: Model) -> Model:
    """A declared design is always used. By default, errors are robust where cases are weighted,
    split by step three, or in groups that step three has no model for.
    """
    options, design, step3 = model.options, model.design, model.options.step3
    method = options.output.standard_errors
    if design.replicates:
        return model
    if design.names_its_psus and method in ("standard", "robust"):
        method = "complex"
    elif "output.standard_errors" not in options.written and method == "standard":
        split = step3.splits_by_class or (step3.one_at_a_time and len(model.dependents) > 1)
        grouped = step3.asked and "groupid" in design.columns
        grouped &= all(latent.level != "group" for latent in model.latents)
        weighted = design.pseudo_likelihood and not design.weighting.in_two_steps
        method = "robust" if split or grouped or weighted else method
    return replace(model, options=options.changed({"output.standard_errors": method}))
