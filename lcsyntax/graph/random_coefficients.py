"""`attribute price random=…` stands for a continuous latent variable, its variance and its term.

A normal coefficient is what the equation says plus `price#random`. A lognormal one is
±exp(`price#log`), and what the equation says goes to the equation of `price#log`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

from lcsyntax.errors import InputError
from lcsyntax.graph.families.catalogue import CONTINUOUS
from lcsyntax.graph.model import Model, Reference, Restriction, Selector, Term, Variable
from lcsyntax.syntax.tree import fold

SIGNS = {"normal": 1.0, "lognormal": 1.0, "neglognormal": -1.0}


def with_random_coefficients(model: Model, categories: Mapping[str, int] | None = None) -> Model:
    """A nominal attribute waits until it is known how many `categories` it has."""
    done = {x.coefficient_of for x in model.latents}
    for x in [x for x in model.variables.values() if x.random and not x.latent]:
        if x.name in done:
            continue
        if x.family.categorical:
            if not (count := x.categories or len(x.order) or (categories or {}).get(x.name)):
                model = _waiting_for(model, x)
                continue
            x = replace(x, categories=count)
        model = _with_coefficients_of(model, x)
    return _with_correlations(model)


def _waiting_for(model: Model, x: Variable) -> Model:
    named = tuple(term for term in model.terms if any(y.name == x.name for y in term.outcomes))
    terms = tuple(term for term in model.terms if term not in named)
    return replace(model, terms=terms, waiting=model.waiting + named)


def _latents_of(model: Model, x: Variable) -> list[Variable]:
    """One for each free coefficient: for each category but the one that the coding leaves out."""
    parts = ["random" if x.random == "normal" else "log"]
    if x.family.categorical:
        if x.random != "normal":
            hint = "give a sign to one level with a formula, as in define top = brand = 'A';"
            raise InputError(f"the nominal '{x.name}' can only be random=normal", x.place, hint)
        count, coding = x.categories or 0, model.coding_of(x)
        left_out = {"effect": count, "last": count, "first": 1}.get(coding) or int(coding)
        parts = [str(k) for k in range(1, count + 1) if k != left_out]
    latents = [
        Variable(f"{x.name}#{part}", "latent", CONTINUOUS, x.place, coefficient_of=x.name)
        for part in parts
    ]
    taken = set(map(fold, model.variables))
    for latent in (latent for latent in latents if fold(latent.name) in taken):
        raise InputError(f"the name '{latent.name}' is needed for the random coefficient", x.place)
    return [replace(latent, random=x.random, correlated=x.correlated) for latent in latents]


def _naming_latents(term: Term, x: Variable, latents: list[Variable]) -> Iterator[Term]:
    """On the left of an equation, an attribute stands for its latent variables."""

    def meant(outcome: Reference) -> list[Reference]:
        if outcome.name != x.name:
            return [outcome]
        own = [y.name for y in latents if outcome.part in ("", y.name.rpartition("#")[2])]
        if not own:
            hint = f"there are {', '.join(latent.name for latent in latents)}"
            raise InputError(f"'{outcome}' is no random coefficient", term.place, hint)
        return list(map(Reference, own))

    for outcomes in itertools.product(*map(meant, term.outcomes)):
        yield replace(term, outcomes=outcomes)


def _in_the_exponent(model: Model, term: Term, x: Variable, latent: Variable) -> Term:
    factors = list(term.factors)
    if Reference(x.name) in factors:
        factors.remove(Reference(x.name))
    if any(model.variables[y.name].role == "attribute" for y in (*factors, *term.given)):
        message = f"the coefficient of '{x.name}' is lognormal, so it cannot depend on an attribute"
        hint = f"give the product a name of its own, as in define both = {x.name} * …;"
        raise InputError(message, term.place, hint)
    if term.sign or term.fixed:
        message = f"this term adds to the log of the coefficient of '{x.name}'"
        hint = f"to restrict that, write it as '{latent.name} <- …'"
        raise InputError(message, term.place, hint)
    return replace(term, outcomes=(Reference(latent.name),), factors=tuple(factors))


def _with_coefficients_of(model: Model, x: Variable) -> Model:
    outcome, latents = model.with_attributes, _latents_of(model, x)
    if outcome is None:
        return model  # which is the fault to report
    if x.random != "normal" and not model.choice:
        raise InputError("a lognormal coefficient needs a choice or a ranking", x.place)
    own, utility, references = (
        Reference(x.name),
        Reference(outcome.name),
        [Reference(y.name) for y in latents],
    )
    terms = [
        y for term in (*model.terms, *model.waiting) for y in _naming_latents(term, x, latents)
    ]
    moved = [t for t in terms if t.outcome == utility and own in t.parents]
    main = [t for t in moved if t.factors == (own,)]
    main += [
        t for t in terms if t.kind == "regression" and t.outcome in references and not t.factors
    ]
    if not main:
        hint = f"add '{x.name}' to it" + (
            f", or '(0) {x.name}' for a mean of 0" * (x.random == "normal")
        )
        message = f"'{x.name}' has a random coefficient, but no term of its own in '{outcome.name}'"
        raise InputError(message, x.place, hint)
    if x.random != "normal":
        terms = [_in_the_exponent(model, t, x, latents[0]) if t in moved else t for t in terms]
    classes = tuple(y for y in main[0].given if model.variables[y.name].latent)
    with_variance = {term.outcome for term in terms if term.kind == "variance"}
    terms += [
        Term("variance", (y,), (), classes, x.place) for y in references if y not in with_variance
    ]
    restrictions = list(model.restrictions)
    for k, y in enumerate(references):
        product = Term("regression", (utility,), (own, y), (), x.place)
        if x.family.categorical:
            values = tuple(float(j == k) for j in range(len(latents)))
            restrictions.append(Restriction((Selector(fold(y.name), x.place),), x.place, values))
            terms.append(replace(product, label=fold(y.name)))
        else:
            terms.append(replace(product, fixed=SIGNS[x.random]))
    options = model.options
    if not any(name.startswith("quadrature.") for name in options.written):
        options = options.changed({"quadrature.automatic": True})
    variables = model.variables | {y.name: y for y in (x, *latents)}
    waiting = tuple(t for t in terms if any(_is_waiting(variables, y) for y in t.outcomes))
    return replace(
        model,
        options=options,
        variables=variables,
        terms=tuple(term for term in terms if term not in waiting),
        restrictions=tuple(restrictions),
        waiting=waiting,
    )


def _is_waiting(variables: Mapping[str, Variable], outcome: Reference) -> bool:
    return bool(variables[outcome.name].random) and not variables[outcome.name].latent


def _with_correlations(model: Model) -> Model:
    """A covariance has the conditions that its two variances share."""
    given = {term.outcome: term.given for term in model.terms if term.kind == "variance"}
    written = {frozenset(term.outcomes) for term in model.terms}
    covariances = []
    for first, second in itertools.combinations((x for x in model.latents if x.correlated), 2):
        a, b = Reference(first.name), Reference(second.name)
        if frozenset((a, b)) not in written:
            shared = tuple(y for y in given[a] if y in given[b])
            covariances.append(Term("association", (a, b), (), shared, second.place))
    return replace(model, terms=(*model.terms, *covariances))


def as_declared(model: Model) -> Model:
    """Without the latent variables and the products that `random=` makes again."""
    made = {fold(x.name) for x in model.latents if x.coefficient_of}
    return replace(
        model,
        variables={name: x for name, x in model.variables.items() if not x.coefficient_of},
        terms=tuple(term for term in model.terms if not model.is_unwritten(term)),
        restrictions=tuple(r for r in model.restrictions if r.targets[0].label not in made),
    )
