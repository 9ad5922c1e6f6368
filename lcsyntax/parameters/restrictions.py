"""Labels, equalities and fixed values: which coordinates of the terms are one parameter."""

from __future__ import annotations

import numpy as np

from lcsyntax.errors import InputError, Place
from lcsyntax.graph.model import Model, Restriction, Selector
from lcsyntax.parameters.coding import CodedTerm
from lcsyntax.support.disjoint_sets import DisjointSets

CONSTANT = -1
Sum = dict[int, float]  # the weights of coordinates, and of the CONSTANT 1


class Coordinates(DisjointSets):
    """The coordinates of all terms, in sets that are equal. A set's first is its *root*."""

    def __init__(self, coded: list[CodedTerm]) -> None:
        self.coded = coded
        ends = np.cumsum([entry.coordinates for entry in coded], dtype=int)
        self.of_term = [np.arange(end - entry.coordinates, end) for entry, end in zip(coded, ends)]
        super().__init__(ends[-1] if coded else 0)
        self.fixed: dict[int, float] = {}
        self.labelled: dict[str, int] = {}
        self.tied: dict[int, tuple[Sum, Place]] = {}  # by root, in terms of roots that are not

    def tie(self, index: int, parts: Sum, place: Place) -> None:
        """Make a coordinate a weighted sum of others. All equalities must have been made."""
        root, total = self.root(index), Sum()
        if root in self.fixed or root in self.tied:
            raise InputError("this restricts a parameter that is already restricted", place)
        for source, weight in parts.items():
            source = source if source == CONSTANT else self.root(source)
            for other, factor in self.tied.get(source, ({source: 1.0},))[0].items():
                total[other] = total.get(other, 0.0) + weight * factor
        if root in total:
            raise InputError("this makes a parameter depend on itself", place)
        for earlier, _ in self.tied.values():
            weight = earlier.pop(root, 0.0)
            for other, factor in total.items() if weight else ():
                earlier[other] = earlier.get(other, 0.0) + weight * factor
        self.tied[root] = total, place

    def roots(self, indices: np.ndarray) -> list[int]:
        return [self.root(index) for index in indices.tolist()]

    def fix(self, index: int, value: float, place: Place) -> None:
        if self.fixed.setdefault(self.root(index), value) != value:
            raise InputError("this fixes a parameter that is already fixed at another value", place)

    def equate(self, first: np.ndarray, second: np.ndarray, place: Place) -> None:
        if len(second) not in (1, len(first)):
            message = f"this sets {len(first)} parameters equal to {len(second)}"
            raise InputError(message, place)
        for a, b in zip(first.tolist(), np.resize(second, len(first)).tolist()):
            kept, merged = self.merge(a, b)
            if merged != kept and merged in self.fixed:
                self.fix(kept, self.fixed.pop(merged), place)

    def select(self, selector: Selector) -> np.ndarray:
        term = self.labelled[selector.label]
        chosen: np.ndarray = self.of_term[term]
        if len(selector.indices) == 2:
            chosen = chosen.reshape(self.coded[term].conditions, -1)
        if any(index and index > size for index, size in zip(selector.indices, chosen.shape)):
            shape = " × ".join(map(str, chosen.shape))
            raise InputError(f"'{selector.label}' has only {shape} parameters", selector.place)
        key = tuple(index - 1 if index else slice(None) for index in selector.indices)
        return chosen[key].ravel()

    def targets(self, restriction: Restriction) -> np.ndarray:
        return np.concatenate([self.select(selector) for selector in restriction.targets])

    def assigned(self, restriction: Restriction) -> list[tuple[int, float]]:
        targets, values = self.targets(restriction), restriction.values
        assert isinstance(values, tuple)
        if len(values) not in (1, len(targets)):
            message = f"{len(values)} values are given for {len(targets)} parameters"
            raise InputError(message, restriction.place)
        return list(zip(targets.tolist(), np.resize(values, len(targets)).tolist()))


def restrict(model: Model, coded: list[CodedTerm]) -> Coordinates:
    coordinates = Coordinates(coded)
    for position, (entry, indices) in enumerate(zip(coded, coordinates.of_term)):
        term = entry.term
        if term.fixed is not None:
            for index in indices.tolist():
                coordinates.fix(index, term.fixed, term.place)
        if term.label:
            first = coordinates.labelled.setdefault(term.label, position)
            if coded[first].coordinates != entry.coordinates:
                message = (
                    f"the label '{term.label}' stands for {entry.coordinates} parameters here, "
                    f"but for {coded[first].coordinates} before"
                )
                also = "its first use", coded[first].term.place
                raise InputError(message, term.place, also=also)
            coordinates.equate(indices, coordinates.of_term[first], term.place)
    for restriction in model.restrictions:
        if restriction.equal_to:
            source = coordinates.select(restriction.equal_to)
            coordinates.equate(coordinates.targets(restriction), source, restriction.place)
        elif restriction.values is not None and not restriction.start:
            for index, value in coordinates.assigned(restriction):
                coordinates.fix(index, value, restriction.place)
    for restriction in (r for r in model.restrictions if r.linear):
        _tie(coordinates, restriction)
    return coordinates


def _tie(coordinates: Coordinates, restriction: Restriction) -> None:
    """Position by position; a single parameter stands for all positions."""
    targets = coordinates.targets(restriction)
    sums = [Sum() for _ in targets]
    for weight, selector in restriction.linear:
        sources = coordinates.select(selector) if selector else np.array([CONSTANT])
        if len(sources) not in (1, len(targets)):
            message = f"this sets {len(targets)} parameters to a formula of {len(sources)}"
            raise InputError(message, restriction.place)
        for parts, source in zip(sums, np.resize(sources, len(targets)).tolist()):
            parts[source] = parts.get(source, 0.0) + weight
    for target, parts in zip(targets.tolist(), sums):
        coordinates.tie(target, parts, restriction.place)
