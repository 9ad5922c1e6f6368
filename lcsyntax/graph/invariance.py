"""The terms that `output invariance=g` adds, fixed at zero, so that each gets a score test."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from lcsyntax.errors import InputError, Place, nearest
from lcsyntax.graph.model import Model, Reference, Term, Variable
from lcsyntax.syntax.tree import fold


def grouping(model: Model) -> Variable | None:
    """The variable that `invariance=` names, if it can be one."""
    word = model.options.invariance
    named = (x for x in model.variables.values() if word and fold(x.name) == word.key)
    return next((x for x in named if x.role == "independent" or x.discrete_latent), None)


def is_violation(model: Model, term: Term) -> bool:
    """Whether the term lets the grouping change an item."""
    group = grouping(model)
    measures = term.kind == "regression" and not model.variables[term.outcome.name].latent
    return bool(group and measures and Reference(group.name) in term.parents)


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
    word, group = model.options.invariance, grouping(model)
    if word is None or group is None:
        return model
    terms = list(model.terms)
    for y in model.dependents:
        own = (k for k, t in enumerate(terms, 1) if t.outcomes == (Reference(y.name),))
        end = max((k for k in own if terms[k - 1].kind == "regression"), default=0)
        terms[end:end] = _violations(model, y, Reference(group.name), word.place)
    variables = model.variables | {group.name: replace(group, inactive=False)}
    return replace(model, terms=tuple(terms), variables=variables)


def invariance_errors(model: Model) -> Iterator[InputError]:
    options, word = model.options, model.options.invariance
    if options.interest and not options.score_test:
        yield InputError("'interest' needs invariance= or scoretest", options.interest[0].place)
    if word is None:
        if options.partial_invariance:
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
    elif options.step3 or all(latent is group for latent in model.latents):
        message = "'invariance' needs items that measure a latent variable, other than its own"
        yield InputError(message, word.place)
    elif options.partial_invariance and (
        options.measurement or model.design.weighting.in_two_steps
    ):
        yield InputError("'partialinvariance' needs a model that is fitted in one step", word.place)
