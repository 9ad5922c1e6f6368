"""The terms that `output invariance=g` adds, fixed at zero, so that each gets a score test."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from lcsyntax.errors import InputError, Place, nearest
from lcsyntax.graph.model import Model, Reference, Term, Variable
from lcsyntax.syntax.tree import fold


def grouping(model: Model) -> Variable | None:
    """The variable that `invariance=` names, if it can be one."""
    word = model.options.output.invariance
    named = (x for x in model.variables.values() if word and fold(x.name) == word.key)
    return next((x for x in named if x.role == "independent" or x.discrete_latent), None)


def is_violation(model: Model, term: Term) -> bool:
    """Whether the term lets the grouping change an item."""
    group = grouping(model)
    measures = term.kind == "regression" and not model.variables[term.outcome.name].latent
    return bool(group and measures and Reference(group.name) in term.parents)


def _measured(model: Model, term: Term) -> list[Variable]:
    """The latent variables among a term's factors, other than the grouping."""
    factors = (model.variables[factor.name] for factor in term.factors)
    return [x for x in factors if x.latent and x is not grouping(model)]


def _fixed_direct_effect(model: Model, term: Term) -> Term | None:
    """For a tested `y <- X g`, the term `y <- g` if that is fixed at zero too."""
    if term.fixed != 0 or not is_violation(model, term):
        return None
    rest = set(term.factors) - {Reference(x.name) for x in _measured(model, term)}
    others = (t for t in model.terms if t.outcomes == term.outcomes and t.kind == term.kind)
    direct = (t for t in others if set(t.factors) == rest and t.given == term.given)
    return next((t for t in direct if t.fixed == 0 and t != term), None)


def freed_with(model: Model, term: Term) -> Term | None:
    """The direct effect that must be free while this interaction with a factor is tested.

    A factor's zero is arbitrary, and `y <- F g` alone would keep the groups equal just there.
    """
    scored = any(x.family.ordered for x in _measured(model, term))
    return _fixed_direct_effect(model, term) if scored else None


def _in_effect_coding(model: Model, term: Term) -> Term:
    """In dummy coding, `y <- X g` alone would be the direct effect in all classes but one."""
    dummies = any(
        not x.family.ordered and model.coding_of(x) != "effect" for x in _measured(model, term)
    )
    recode = dummies and not (term.coding or term.label) and _fixed_direct_effect(model, term)
    return replace(term, coding="eff") if recode else term


def untested_parts(model: Model) -> list[Term]:
    """The free terms of the items that are the same in all groups, and get no verdict."""
    group = grouping(model)
    assert group
    of_items = (t for t in model.terms if not model.variables[t.outcome.name].latent)
    beside = [t for t in of_items if (t.kind != "regression" or t.outcome.part) and t.fixed is None]
    differing = {(t.kind, t.outcomes) for t in beside if Reference(group.name) in t.parents}
    return [t for t in beside if (t.kind, t.outcomes) not in differing]


def _violations(model: Model, y: Variable, group: Reference, place: Place) -> Iterator[Term]:
    """`y <- g` and `y <- X g`; for a choice, `y <- a g` and `y <- a X g` for each attribute a."""
    outcome = Reference(y.name)
    own = [t for t in model.terms if t.kind == "regression" and t.outcome == outcome]
    latents: dict[tuple[Reference, ...], dict[Reference, None]] = {}
    for term in (term for term in own if term.fixed != 0):
        roles = {parent: model.variables[parent.name].role for parent in term.parents}
        attributes = tuple(p for p in term.parents if roles[p] == "attribute")
        found = latents.setdefault(attributes if y.family.has_attributes else (), {})
        found |= dict.fromkeys(p for p in term.parents if roles[p] == "latent" and p != group)
    for attributes, measured in latents.items():
        for factors in ((*attributes, *x, group) for x in ((), *((x,) for x in measured))):
            # `g | X` holds the direct effect too.
            held = (set(factors) <= set(t.parents) and set(t.factors) <= set(factors) for t in own)
            if not any(held):
                yield Term("regression", (outcome,), factors, (), place, fixed=0.0)


def with_violations(model: Model) -> Model:
    """Each follows its item's own terms. What the model has already is left as it is."""
    word, group = model.options.output.invariance, grouping(model)
    if word is None or group is None or any(x.random for x in model.variables.values()):
        return model
    terms = list(model.terms)
    for y in model.dependents:
        own = (k for k, t in enumerate(terms, 1) if t.outcomes == (Reference(y.name),))
        end = max((k for k in own if terms[k - 1].kind == "regression"), default=0)
        terms[end:end] = _violations(model, y, Reference(group.name), word.place)
    variables = model.variables | {group.name: replace(group, inactive=False)}
    model = replace(model, terms=tuple(terms), variables=variables)
    return replace(model, terms=tuple(_in_effect_coding(model, term) for term in terms))


def invariance_errors(model: Model) -> Iterator[InputError]:
    options, word = model.options, model.options.output.invariance
    if options.output.interest and not options.output.score_test:
        yield InputError(
            "'interest' needs invariance= or scoretest", options.output.interest[0].place
        )
    if word is None:
        if options.output.partial_invariance:
            yield InputError("'partialinvariance' needs invariance= and a variable", model.place)
        return
    group = grouping(model)
    if group is None:
        hint = nearest(
            word.text, (x.name for x in model.variables.values() if x.role != "dependent")
        )
        if not hint.startswith("did you mean"):
            hint = f"declare 'independent {word.text} nominal;', and let it predict the classes"
        message = f"'{word.text}' is neither a covariate nor a latent variable with classes"
        yield InputError(message, word.place, hint)
    elif any(x.random for x in model.variables.values()):
        hint = f"let the coefficients depend on it, as in 'price {group.name}', and see their tests"
        yield InputError("'invariance' cannot be combined with random=", word.place, hint)
    elif options.step3.asked or all(latent is group for latent in model.latents):
        message = "'invariance' needs items that measure a latent variable, other than its own"
        yield InputError(message, word.place)
    elif options.output.partial_invariance and (
        options.measurement or model.design.weighting.in_two_steps
    ):
        yield InputError("'partialinvariance' needs a model that is fitted in one step", word.place)
