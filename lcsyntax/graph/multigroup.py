"""`multigroup g;` lets every free term differ between the groups. Two constraints then follow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from lcsyntax.errors import InputError
from lcsyntax.graph.families.catalogue import NOMINAL
from lcsyntax.graph.model import Model, Reference, Variable


def with_groups(model: Model) -> Model:
    """The variable need not be declared."""
    if not (word := model.options.multigroup):
        return model
    group = model.compared_groups or Variable(word.text, "independent", NOMINAL, word.place)
    model = replace(model, variables=model.variables | {group.name: replace(group, inactive=False)})
    for fault, hint in _faults(model, group):
        raise InputError(f"'multigroup' {fault}", word.place, hint)
    terms = (
        replace(term, given=(*term.given, Reference(group.name))) if term.fixed is None else term
        for term in model.terms
    )
    return replace(model, terms=tuple(terms))


def _faults(model: Model, group: Variable) -> Iterator[tuple[str, str]]:
    options, by_hand = model.options, f"write the models yourself, with '| {group.name}'"
    if group.role != "independent" or any(x.name == group.name for x in model.later):
        yield "needs a variable that has no other role", "leave out its declaration"
    if any(x.name == group.name for term in model.terms for x in term.parents):
        yield f"adds '{group.name}' to the equations itself", "leave it out there"
    if not model.latents or any(latent.continuous_latent for latent in model.latents):
        yield "needs classes, and no continuous latent variable", f"see 'invariance={group.name}'"
    if model.restrictions or model.start_values or model.derived:
        yield "cannot repeat restrictions, start values or 'derive' for each group", by_hand
    if options.step3.asked or options.measurement or options.output.invariance:
        yield "cannot be combined with step3, measurement or invariance", by_hand
