"""The sentences that say what a model is."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from lcsyntax.errors import plural
from lcsyntax.graph.model import Model, Variable
from lcsyntax.workflow.paper.phrases import Fitted, by_kind, counted, joined

_FAMILIES = {  # any other goes by the words that declare it
    "nominal": "nominal, by a logit model",
    "ordinal": "ordinal, by an adjacent-category logit",
    "cumlogit": "ordinal, by a cumulative logit",
    "probit": "ordinal, by a probit model",
    "continuous": "normal",
    "poisson": "Poisson",
    "choice": "first choices, by a logit model",
    "choice rrm": "first choices, by a model of random regret",
    "ranking": "rankings, as successive choices",
    "bestworst": "the best and then the worst choice",
    "maxdiff": "the best and the worst choice as a pair",
}
_CORRECTIONS = {
    "ml": "the maximum-likelihood correction",
    "bch": "the BCH correction",
    "none": "no correction",
}
_CONSTRAINTS = {
    "equal": "nothing",
    "invariant": "the equations of the classes, but not those of the outcomes",
    "free": "the equations of the classes and of the outcomes",
}


def _kind_of_latent(model: Model, latent: Variable) -> str:
    """With {s} for a plural."""
    classes, of = latent.categories or 0, " of groups" if latent.level == "group" else ""
    if latent.continuous_latent:
        return f"normally distributed latent variable{{s}}{of}"
    if latent.level == "dynamic":
        time = " in continuous time" if "timeinterval" in model.design.columns else ""
        return f"Markov chain{{s}}{time} of {counted(classes, 'latent state')}"
    if latent.family.ordered:
        return f"discrete factor{{s}}{of} with {counted(classes, 'ordered level')}"
    known = ", known for some or all" if latent.known_class else ""
    return f"latent variable{{s}} with {counted(classes, 'class')}{of}{known}"


def _kind_of_outcome(outcome: Variable) -> str:
    kind = _FAMILIES.get(outcome.family.word, outcome.family.word)
    return f"overdispersed {kind}" if outcome.overdispersed else kind


def _distribution(attribute: Variable) -> str:
    kind = attribute.random.replace("neglog", "negative log")
    return f"correlated {kind}" if attribute.correlated else kind


def latent_structure(fitted: Fitted) -> Iterator[str]:
    model, having = fitted.model, []
    declared = (latent for latent in model.latents if not latent.coefficient_of)
    for kind, own in by_kind(declared, partial(_kind_of_latent, model)).items():
        number, ending = (len(own), "s") if own[1:] else ("a", "")
        having.append(f"{number} {kind.format(s=ending)} ({joined(own)})")
    for kind, own in by_kind(
        (x for x in model.having("attribute") if x.random), _distribution
    ).items():
        having.append(f"{kind} random coefficients of {fitted.listed(own)}")
    yield f"The model had {joined(having) if having else 'no latent variables'}."
    families = by_kind(model.dependents, _kind_of_outcome)
    if outcomes := [f"{fitted.listed(own)} ({kind})" for kind, own in families.items()]:
        were = "outcomes were" if model.dependents[1:] else "outcome was"
        yield f"Its {were} {'; '.join(outcomes)}."
    if nests := [nest.name.text for nest in model.options.choice.nests]:
        yield f"The logit had the {plural('nest', len(nests))} {joined(nests)}."
    if model.numeraire:
        yield f"Its coefficients were in units of {fitted.listed([model.numeraire.name])}."
    if differing := _CONSTRAINTS.get(fitted.report.get("variant", "").partition(" ")[0]):
        yield f"The groups that were compared differed in {differing}."


def step_three(fitted: Fitted) -> str:
    model, step = fitted.model, fitted.model.options.step3
    related = " and ".join(
        f"the {plural(noun, len(own))} {fitted.listed(x.name for x in own)}"
        for noun, role in (("covariate", "independent"), ("outcome", "dependent"))
        if (own := model.having(role))
    )
    weighted = ", inverse propensity weights" if any(x.propensity for x in model.latents) else ""
    return (
        f"In a three-step analysis, the classes were related to {related or 'each other'}, with "
        f"{step.assignment} assignment{weighted} and {_CORRECTIONS[step.correction]} for "
        "classification errors."
    )


def _predictors(fitted: Fitted, outcome: Variable) -> str:
    own = (term for term in fitted.terms if term.outcome.name == outcome.name)
    parents = (fitted.model.variables[x.name] for term in own for x in term.parents)
    names = dict.fromkeys(name for x in parents if not x.latent for name in x.sources)
    return fitted.listed(names) if names else ""


def _variances(fitted: Fitted) -> Iterator[str]:
    variables = fitted.model.variables
    terms = [term for term in fitted.terms if term.kind == "variance" and term.fixed is None]
    by_class = {x.outcome.name for x in terms if any(variables[y.name].latent for y in x.given)}
    outcomes = map(variables.__getitem__, dict.fromkeys(term.outcome.name for term in terms))
    kinds = by_kind(
        outcomes, lambda y: "by class" if y.name in by_class else "for all classes together"
    )
    for how, own in kinds.items():
        noun = "variances of {} were" if own[1:] else "variance of {} was"
        yield f"The {noun.format(fitted.listed(own))} estimated {how}."


def equations(fitted: Fitted) -> Iterator[str]:
    model, terms = fitted.model, fitted.terms
    for parents, own in by_kind(model.variables.values(), partial(_predictors, fitted)).items():
        if parents:
            yield f"The predictors of {fitted.listed(own)} included {parents}."
    pairs = (term.outcomes for term in terms if term.kind == "association")
    if shown := dict.fromkeys("–".join(x.name for x in pair) for pair in pairs):
        yield f"The model allowed for the {plural('association', len(shown))} {joined(shown)}."
    if any((latent.categories or 1) > 1 for latent in model.latents):
        yield from _variances(fitted)
    if model.restrictions or any(x.sign or x.fixed is not None or x.label for x in terms):
        yield "Its syntax shows which parameters, if any, were fixed or constrained."
