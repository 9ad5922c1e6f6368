"""The parameter table: every coefficient, as a linear function of the free parameters."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import field
from functools import cached_property

import numpy as np

from lcsyntax.errors import InputError, listing
from lcsyntax.graph.formulas import selectors_in
from lcsyntax.graph.model import Model, Selector, Term
from lcsyntax.parameters.coding import CodedTerm, code_term
from lcsyntax.parameters.orders import Order, find_orders, never_negative
from lcsyntax.parameters.restrictions import CONSTANT, Coordinates, restrict
from lcsyntax.sample.scales import Scale
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.codes import distinct
from lcsyntax.support.frozen import frozen


@frozen
class TermParameters:
    """Coordinate j is the free parameter `free[j]`, or if that is -1, has the value `fixed[j]`.

    A linear restriction adds to that value: `ties[j]` has its free parameters and their weights.
    """

    coded: CodedTerm
    free: Ints
    fixed: Floats
    ties: Mapping[int, Mapping[int, float]] = field(default_factory=dict)

    @property
    def term(self) -> Term:
        return self.coded.term

    @property
    def vanishes(self) -> bool:
        idle = self.term.kind != "variance" and self.term.coding != "wei"
        return idle and bool((self.free < 0).all()) and not (self.fixed.any() or self.ties)

    @property
    def has_constants(self) -> bool:
        return bool(self.fixed.any())

    @property
    def fixed_part(self) -> Floats:
        """Of the coefficients. The constant of a linear restriction is no fixed value."""
        fixed = self.fixed.copy()
        fixed[list(self.ties)] = 0
        return self.coded.coding @ fixed

    def coordinates(self, theta: Floats) -> Floats:
        values = np.where(self.free >= 0, np.append(theta, 0.0)[self.free], self.fixed)
        for j, parts in self.ties.items():
            values[j] += sum(weight * theta[k] for k, weight in parts.items())
        return values

    def coefficients(self, theta: Floats) -> Floats:
        return self.coded.coding @ self.coordinates(theta)

    @cached_property
    def slopes(self) -> tuple[Ints, Floats]:
        """The free parameters that the term uses, and its coefficients' derivatives in them."""
        sources = np.array([k for parts in self.ties.values() for k in parts], np.int32)
        used = distinct(np.append(self.free[self.free >= 0], sources))
        weights = 1.0 * (self.free[:, None] == used)
        for j, parts in self.ties.items():
            weights[j, np.searchsorted(used, list(parts))] = list(parts.values())
        return used, self.coded.coding @ weights


@frozen
class ParameterTable:
    terms: tuple[TermParameters, ...]
    labels: tuple[str, ...]  # of the free parameters, in their order
    orders: tuple[Order, ...]
    suggested: dict[int, float]  # start values from `~=`
    selected: dict[Selector, Indices]  # of derived values: among the coordinates of all terms

    @property
    def size(self) -> int:
        return len(self.labels)

    def coefficients(self, theta: Floats) -> dict[str, float]:
        """Every coefficient by its label, at these free parameters."""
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
    restricted, held = coordinates.fixed.keys() | coordinates.tied.keys(), held or {}
    unfixed = [root for root in label_of if root not in restricted]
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
        if term := next(iter(release or ()), None):
            raise InputError(f"with '{term}' freed for its score test, {message}", term.place)
        raise InputError(message, model.place)
    number = {root: index for index, root in enumerate(free)}

    def resolve(indices: np.ndarray) -> tuple[Ints, Floats]:
        roots = coordinates.roots(indices)
        values = [0.0 if root in number else fixed[root] for root in roots]
        return np.array([number.get(root, -1) for root in roots], np.int32), np.array(values)

    ties, known = {}, fixed | {CONSTANT: 1.0}
    for root, (parts, _) in coordinates.tied.items():
        fixed[root] = sum(w * known[k] for k, w in parts.items() if k not in number)
        ties[root] = {number[k]: w for k, w in parts.items() if k in number and w}
    terms = tuple(
        TermParameters(
            entry,
            *resolve(indices),
            {
                j: ties[r]
                for j, r in enumerate(coordinates.roots(indices) if ties else ())
                if ties.get(r)
            },
        )
        for entry, indices in zip(coded, coordinates.of_term)
    )
    for e in terms:
        if never_negative(e.term) and (np.delete(e.fixed, list(e.ties)) < 0).any():
            raise InputError(f"'{e.term}' cannot be fixed at a negative value", e.term.place)
    suggested = {
        number[coordinates.root(index)]: value
        for restriction in model.restrictions
        if restriction.start
        for index, value in coordinates.assigned(restriction)
        if coordinates.root(index) in number
    }
    labels = tuple(label_of[root] for root in free)
    orders = find_orders(model, coordinates, resolve)
    return ParameterTable(terms, labels, orders, suggested, _selected(model, coordinates))


def _selected(model: Model, coordinates: Coordinates) -> dict[Selector, Indices]:
    found: dict[Selector, Indices] = {}
    for derived in model.derived:
        own = {s: coordinates.select(s) for s in selectors_in(derived.formula)}
        if len(sizes := sorted(set(map(len, own.values())) - {1})) > 1:
            message = f"'{derived.name}' combines {sizes[0]} parameters with {sizes[1]}"
            raise InputError(message, derived.place, "pick single ones, as in b[1]")
        found |= own
    return found
