"""Signs and monotone orders, as linear inequalities in the free parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from lcsyntax.errors import InputError, Place
from lcsyntax.graph.model import Model, Term
from lcsyntax.parameters.restrictions import Coordinates
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import distinct
from lcsyntax.support.frozen import frozen


@frozen
class Order:
    """`steps @ theta[parameters]` may not be below `least`."""

    parameters: Ints
    steps: Floats
    least: float = 0.0

    def same_as(self, other: Order) -> bool:
        same_parameters = np.array_equal(self.parameters, other.parameters)
        return same_parameters and np.array_equal(self.steps, other.steps)


def never_negative(term: Term) -> bool:
    return term.kind == "variance" or term.coding == "wei"


def find_orders(
    model: Model, coordinates: Coordinates, resolve: Callable[[np.ndarray], tuple[Ints, Floats]]
) -> tuple[Order, ...]:
    """`resolve` gives each coordinate's free parameter, or else -1 and its fixed value."""
    orders: dict[int, Order] = {}
    for indices, steps, place in _inequalities(model, coordinates):
        if coordinates.tied.keys() & set(coordinates.roots(indices)):
            raise InputError("a parameter cannot have both a sign and a linear restriction", place)
        for order in _in_parameters(steps, *resolve(indices), place):
            for parameter in order.parameters.tolist():
                if not orders.setdefault(parameter, order).same_as(order):
                    message = "this order conflicts with another on the same parameters"
                    raise InputError(message, place)
    for entry, indices in zip(coordinates.coded, coordinates.of_term):
        if model.is_nest(entry.term):
            orders |= _at_most_one(entry.term, coordinates, indices, *resolve(indices))
    return tuple(order for first, order in orders.items() if order.parameters[0] == first)


def _at_most_one(
    term: Term, coordinates: Coordinates, indices: np.ndarray, free: Ints, fixed: Floats
) -> dict[int, Order]:
    """A nest's λ. The likelihood does not exist at 0, so that end needs no bound."""
    if coordinates.tied.keys() & set(coordinates.roots(indices)):
        raise InputError("a nest's λ cannot have a linear restriction", term.place)
    if ((fixed <= 0) | (fixed > 1))[free < 0].any():
        raise InputError("a nest's λ must be above 0 and at most 1", term.place)
    return {
        k: Order(np.array([k], np.int32), -np.ones((1, 1)), -1.0) for k in free[free >= 0].tolist()
    }


def _inequalities(
    model: Model, coordinates: Coordinates
) -> Iterator[tuple[np.ndarray, Floats, Place]]:
    """Coordinates, and the steps between them that may not be negative."""
    terms = [entry.term for entry in coordinates.coded]
    whole = [(number, term.sign, term.place) for number, term in enumerate(terms) if term.sign]
    for restriction in (r for r in model.restrictions if r.sign):
        sign, place = restriction.sign, restriction.place
        for selector in restriction.targets:
            if selector.indices:
                indices = coordinates.select(selector)
                yield indices, sign * np.eye(len(indices)), place
            else:
                whole.append((coordinates.labelled[selector.label], sign, place))
    for number, sign, place in whole:
        if sign < 0 and never_negative(terms[number]):
            raise InputError(f"'{terms[number]}' cannot be negative", place)
        yield coordinates.of_term[number], sign * coordinates.coded[number].differences(), place


def _in_parameters(steps: Floats, free: Ints, fixed: Floats, place: Place) -> Iterator[Order]:
    settled = ~steps[:, free >= 0].any(axis=1)
    if (steps[settled] @ fixed < -1e-9).any():
        raise InputError("a fixed value breaks this sign or order", place)
    if np.count_nonzero(steps) == len(steps):  # every coordinate has a sign of its own
        for row, column in zip(*np.nonzero(steps)):
            if free[column] >= 0:
                yield Order(free[[column]], np.full((1, 1), np.sign(steps[row, column])))
    elif len(distinct(free[free >= 0])) == len(free):
        yield Order(free, steps)
    elif (free >= 0).any():
        raise InputError("an ordered term cannot also be partly fixed or equated", place)
