"""`nest public=(bus rail);` gives each nest a parameter λ, whose equation is `y#public <- 1;`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from lcsyntax.errors import InputError, nearest
from lcsyntax.graph.families.catalogue import NOMINAL
from lcsyntax.graph.model import Model, Reference, Term, Variable
from lcsyntax.syntax.tree import Word, fold


def with_nests(model: Model) -> Model:
    options, choice = model.options.choice, model.choice
    if not (options.nests and choice):
        return model
    written, terms = {term.outcome for term in model.terms}, list(model.terms)
    for nest in options.nests:
        if (outcome := Reference(choice.name, part=nest.name.key)) not in written:
            terms.append(Term("regression", (outcome,), (), (), nest.name.place))
    changed = model.options
    if options.wide_alternatives and not options.nests_by:
        changed = changed.changed({"choice.nests_by": Word(choice.name, "name", choice.place)})
    return named_by(replace(model, terms=tuple(terms), options=changed))


def named_by(model: Model) -> Model:
    """The column of `by=` is an attribute, be it declared or not."""
    by = model.options.choice.nests_by
    if by is None or by.key in map(fold, model.variables):
        return model
    x = Variable(by.text, "attribute", NOMINAL, by.place)
    return replace(model, variables=model.variables | {x.name: x})


def nest_errors(model: Model) -> Iterator[InputError]:
    options, choice = model.options.choice, model.choice
    if not options.nests:
        return
    if not choice or choice.family.sequential or not choice.family.additive:
        message = "'nest' needs a dependent variable of the plain type 'choice'"
        yield InputError(message, options.nests[0].name.place)
        return
    for x in (x for x in model.variables.values() if options.nests_by and x is not choice):
        if (
            options.nests_by
            and fold(x.name) == options.nests_by.key
            and (x.role, x.family) != ("attribute", NOMINAL)
        ):
            yield InputError(
                f"'{x.name}' names the alternatives, so it must be a nominal attribute",
                options.nests_by.place,
            )
    alternatives, seen = [word.text for word in options.wide_alternatives], dict[str, Word]()
    by_position = alternatives and options.nests_by and options.nests_by.key == fold(choice.name)
    for word in (word for nest in options.nests for word in nest.members):
        if word.key in seen:
            also = ("first named here", seen[word.key].place)
            yield InputError(f"'{word.text}' is in a nest already", word.place, also=also)
        elif by_position and word.key not in map(fold, alternatives):
            hint = nearest(word.text, alternatives)
            yield InputError(f"'{word.text}' is none of the alternatives", word.place, hint)
        seen.setdefault(word.key, word)
    for term in filter(model.is_nest, model.terms):
        if term.factors or term.sign or term.coding:
            hint = f"write '{term.outcome} <- 1 | Class;' for one in each class or group"
            yield InputError("a nest's λ is a constant between 0 and 1", term.place, hint)
    for outcome in {term.outcome for term in filter(model.is_nest, model.terms)}:
        for term in [term for term in model.terms if term.outcome == outcome][1:]:
            yield InputError("a nest's equation has one term", term.place)
