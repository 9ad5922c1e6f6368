"""The parameter table: every coefficient, as a linear function of the free parameters."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lcsyntax.errors import InputError, listing
from lcsyntax.graph.model import Model, Term
from lcsyntax.parameters.coding import CodedTerm, code_term
from lcsyntax.parameters.orders import Order, find_orders, never_negative
from lcsyntax.parameters.restrictions import restrict
from lcsyntax.sample.scales import Scale
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import distinct


@dataclass(frozen=True)
class TermParameters:
    """Coordinate j is the free parameter `free[j]`, or if that is -1, has the value `fixed[j]`."""

    coded: CodedTerm
    free: Ints
    fixed: Floats

    @property
    def term(self) -> Term:
        return self.coded.term

    @property
    def vanishes(self) -> bool:
        idle = self.term.kind != "variance" and self.term.coding != "wei"
        return idle and bool((self.free < 0).all()) and not self.fixed.any()

    def coordinates(self, theta: Floats) -> Floats:
        return np.where(self.free >= 0, np.append(theta, 0.0)[self.free], self.fixed)

    def coefficients(self, theta: Floats) -> Floats:
        return self.coded.coding @ self.coordinates(theta)

    @cached_property
    def slopes(self) -> tuple[Ints, Floats]:
        """The free parameters that the term uses, and its coefficients' derivatives in them."""
        used = distinct(self.free[self.free >= 0])
        return used, self.coded.coding @ (self.free[:, None] == used)


@dataclass(frozen=True)
class ParameterTable:
    terms: tuple[TermParameters, ...]
    labels: tuple[str, ...]  # of the free parameters, in their order
    orders: tuple[Order, ...]
    suggested: dict[int, float]  # start values from `~=`

    @property
    def size(self) -> int:
        return len(self.labels)

    def coefficients(self, theta: Floats) -> dict[str, float]:
        """All of them by label, at these free parameters."""
        return {
            label: value
            for entry in self.terms
            for label, value in zip(entry.coded.labels, entry.coefficients(theta).tolist())
        }

    def listed(self, chosen: np.ndarray) -> str:
        """Names the free parameters of a mask, for a message."""
        return listing((f"'{self.labels[k]}'" for k in np.flatnonzero(chosen)), 8)

    def parameters_of(self, terms: Collection[TermParameters]) -> Ints:
        used = [entry.slopes[0] for entry in terms]
        return distinct(np.concatenate([np.zeros(0, np.int32), *used]))


def build_table(
    model: Model,
    scales: dict[str, Scale],
    held: Mapping[str, float] | None = None,
    release: Collection[Term] | None = None,
) -> ParameterTable:
    """`held` fixes free parameters by label.

    With `release`, those fixed terms and the held parameters become further, last, parameters.
    """
    coded = [code_term(term, model, scales) for term in model.terms]
    coordinates = restrict(model, coded)
    label_of: dict[int, str] = {}
    for entry, indices in zip(coded, coordinates.of_term):
        for root, label in zip(coordinates.roots(indices), entry.coordinate_labels):
            label_of.setdefault(root, label)
    unfixed, held = [root for root in label_of if root not in coordinates.fixed], held or {}
    outside = {root: held[label_of[root]] for root in unfixed if label_of[root] in held}
    free, fixed = [root for root in unfixed if root not in outside], coordinates.fixed | outside
    if release is not None:
        free += outside
        for entry, indices in zip(coded, coordinates.of_term):
            free += coordinates.roots(indices) if entry.term in release else []
    if len(free) > limits.PARAMETERS:
        message = (
            f"the model has {len(free):,} parameters, more than the limit of {limits.PARAMETERS:,}"
        )
        raise InputError(message, model.place)
    number = {root: index for index, root in enumerate(free)}

    def resolve(indices: np.ndarray) -> tuple[Ints, Floats]:
        roots = coordinates.roots(indices)
        values = [0.0 if root in number else fixed[root] for root in roots]
        return np.array([number.get(root, -1) for root in roots], np.int32), np.array(values)

    terms = tuple(TermParameters(e, *resolve(i)) for e, i in zip(coded, coordinates.of_term))
    for term in (e.term for e in terms if never_negative(e.term) and (e.fixed < 0).any()):
        raise InputError(f"'{term}' cannot be fixed at a negative value", term.place)
    suggested = {
        number[coordinates.root(index)]: value
        for restriction in model.restrictions
        if restriction.start
        for index, value in coordinates.assigned(restriction)
        if coordinates.root(index) in number
    }
    labels = tuple(label_of[root] for root in free)
    return ParameterTable(terms, labels, find_orders(model, coordinates, resolve), suggested)
