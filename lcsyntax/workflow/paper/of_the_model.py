"""The sentences that say what a model is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from lcsyntax.errors import plural
from lcsyntax.graph.model import Model, Term, Variable
from lcsyntax.workflow.paper.phrases import MOST_NAMES, Fitted, by_kind, counted, joined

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


def _kind_of_model(fitted: Fitted) -> str:
    """The name by which readers know it; plain `model` where none fits."""
    model = fitted.model
    classes = any((x.categories or 1) > 1 and not x.family.ordered for x in model.latents)
    effects = [x for x in model.latents if x.continuous_latent]
    kinds = {
        "latent Markov (transition) model": model.dynamic,
        "latent class choice model": model.choice and classes,
        "mixed logit model": model.choice and effects,
        "choice model": model.choice,
        "growth mixture model": "trajectories" in fitted.report and classes and effects,
        "latent class growth model": "trajectories" in fitted.report and classes,
        "growth model": "trajectories" in fitted.report,
        "latent class regression model": classes and len(model.dependents) == 1,
        "factor mixture model": classes and any(x.level == "case" for x in effects),
        "latent profile model": classes and all(y.family.has_density for y in model.dependents),
        "latent class model": classes,
        "model": True,
    }
    kind = next(name for name, applies in kinds.items() if applies)
    return f"multilevel {kind}" if any(x.level == "group" for x in model.latents) else kind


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
    limits = {"floor": outcome.floor, "ceiling": outcome.ceiling}
    kind += "".join(f", {word} {x:g}" for word, x in limits.items() if x is not None)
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
    having = having or ["no latent variables"]
    yield f"We fitted a {_kind_of_model(fitted)}. It had {joined(having)}."
    families = by_kind(model.dependents, _kind_of_outcome)
    if outcomes := [f"{fitted.listed(own)} ({kind})" for kind, own in families.items()]:
        several = "indicators" if any(x.discrete_latent for x in model.latents) else "outcomes"
        were = f"{several} were" if model.dependents[1:] else "outcome was"
        yield f"Its {were} {'; '.join(outcomes)}."
    if nests := [nest.name.text for nest in model.options.choice.nests]:
        yield f"The logit had the {plural('nest', len(nests))} {joined(nests)}."
    if model.numeraire:
        yield f"Its coefficients were in units of {fitted.listed([model.numeraire.name])}."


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


def _wording(fitted: Fitted, term: Term) -> tuple[str, str]:
    """A regression term's name, and how it enters."""
    variables = fitted.model.variables
    observed = [x.name for x in term.factors if not variables[x.name].latent]
    constant = (
        "the alternatives' constants"
        if variables[term.outcome.name] is fitted.model.choice
        else "an intercept"
    )
    shown = [fitted.listed([x]) for x in observed]
    shown = [f"a spline of {x}" if variables[y].spline else x for x, y in zip(shown, observed)]
    name = f"the square of {shown[0]}" if len(shown) == 2 > len({*shown}) else " × ".join(shown)
    if any(variables[x.name].continuous_latent for x in term.factors):
        if term.fixed == 1 and len(fitted.model.dependents) == 1:
            return f"a random slope of {name}" if name else "a random intercept", ""
        return " × ".join(fitted.listed([x.name]) for x in term.factors), ""
    conditions = (x for x in term.parents if x.name not in observed and x.time != "-1")
    by = joined(own) if (own := [fitted.listed([x.name]) for x in conditions]) else ""
    return name or constant, by


def _predictors(fitted: Fitted, outcome: Variable) -> str:
    """Empty if nothing but intercepts, classes and loadings explain it."""
    variables, terms = fitted.model.variables, fitted.model.terms
    own = [x for x in terms if x.kind == "regression" and x.outcome.name == outcome.name]
    own = [x for x in own if x.fixed != 0 and x.outcome.part != "scale"]
    if outcome.coefficient_of and not any(x.factors for x in own):
        return ""
    if all(variables[x.name].latent for term in own for x in term.parents):
        return ""
    kinds = defaultdict[str, dict[str, None]](dict)
    for term in own:
        random = next((x for x in term.factors if variables[x.name].coefficient_of), None)
        if random:  # a lognormal coefficient has no other term
            term = replace(term, factors=tuple(x for x in term.factors if x is not random))
        name, by = _wording(fitted, term)
        if not (random and any(name in names for names in kinds.values())):
            kinds[by][name] = None
    differing = {name for by, names in kinds.items() if by for name in names}
    common = [name for name in kinds.pop("", ()) if name not in differing]
    phrases = [f"{joined(names)}, separately by {by}" for by, names in kinds.items()]
    return "; and ".join([*phrases, *([joined(common)] if common else [])])


def _variances(fitted: Fitted) -> Iterator[str]:
    variables = fitted.model.variables
    terms = [term for term in fitted.terms if term.kind == "variance" and term.fixed is None]
    by_class = {x.outcome.name for x in terms if any(variables[y.name].latent for y in x.given)}
    outcomes = map(variables.__getitem__, dict.fromkeys(term.outcome.name for term in terms))
    kinds = by_kind(
        outcomes, lambda y: "by class" if y.name in by_class else "for all classes together"
    )
    for how, own in kinds.items():
        normal = all(fitted.names.spread_of(name) == "Variance" for name in own)
        noun = plural("variance" if normal else "dispersion", len(own))
        yield f"The {noun} of {fitted.listed(own)} {'were' if own[1:] else 'was'} estimated {how}."


def equations(fitted: Fitted) -> Iterator[str]:
    model, terms = fitted.model, fitted.terms
    for parents, own in by_kind(model.variables.values(), partial(_predictors, fitted)).items():
        if parents:
            yield f"The {plural('equation', len(own))} of {fitted.listed(own)} had {parents}."
    if scaled := [x.name for term in terms if term.outcome.part == "scale" for x in term.parents]:
        yield f"The scale depended on {fitted.listed(scaled)}."
    pairs = (term.outcomes for term in terms if term.kind == "association")
    if shown := dict.fromkeys(fitted.listed(x.name for x in pair) for pair in pairs):
        pairs_of = (
            "; ".join(shown) if len(shown) <= MOST_NAMES else f"{len(shown)} pairs of variables"
        )
        yield f"It allowed for an association between {pairs_of}."
    if any((latent.categories or 1) > 1 for latent in model.latents):
        yield from _variances(fitted)
    if model.restrictions or any(x.sign or x.fixed is not None or x.label for x in terms):
        yield "Its syntax shows which parameters, if any, were fixed or constrained."
