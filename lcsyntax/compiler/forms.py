"""Symbolic linear predictors: polynomials in data columns and in functions of the parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from lcsyntax.engine.enums import Operation
from lcsyntax.engine.program import TapeCode
from lcsyntax.graph.expressions import Expression
from lcsyntax.support.arrays import Floats
from lcsyntax.support.codes import starts_of

VALUE = -1  # an atom's level, where it stands for a column's value and not for one category
DISTURBANCE = -2  # … or for the standard normal that drives a continuous latent variable
EXPONENTIAL = -3  # … or for the exponential of such a variable; see exponentials.py
FIRST_BASIS = -4  # … or, from here downwards, for the columns of a spline


class Atom(NamedTuple):
    """A column of the data, a `formula` of columns, or a weighted sum of products as `parts`."""

    name: str
    level: int = VALUE
    parts: tuple[tuple[float, tuple[Atom, ...]], ...] = ()
    formula: Expression | None = None

    @property
    def names(self) -> list[str]:
        if self.formula:
            return [word.text for word in self.formula.sources]
        return [atom.name for _, atoms in self.parts for atom in atoms] or [self.name]

    @property
    def at_origin(self) -> float:
        """Its value where every column is zero."""
        return sum(weight for weight, atoms in self.parts if not atoms)


Atoms = tuple[Atom, ...]
Nodes = tuple[int, ...]
Weight = Any  # a number, or an array that broadcasts over the latent states


class Form:
    """Σ weight[state] × Π atoms × Π tape nodes."""

    __slots__ = ("terms",)

    def __init__(self, terms: dict[tuple[Atoms, Nodes], Weight] | None = None) -> None:
        self.terms = terms or {}

    @classmethod
    def constant(cls, weight: Weight) -> Form:
        return cls({((), ()): weight} if _matters(weight) else {})

    @classmethod
    def atom(cls, name: str, level: int = VALUE) -> Form:
        return cls({((Atom(name, level),), ()): 1.0})

    @classmethod
    def node(cls, node: int) -> Form:
        return cls({((), (node,)): 1.0})

    @classmethod
    def sum(cls, forms: Iterable[Form]) -> Form:
        terms: dict[tuple[Atoms, Nodes], Weight] = {}
        for form in forms:
            for key, weight in form.terms.items():
                if key in terms:
                    weight = terms.pop(key) + weight
                    if not _matters(weight):
                        continue
                terms[key] = weight
        return cls(terms)

    def __add__(self, other: Form) -> Form:
        return Form.sum((self, other))

    def __sub__(self, other: Form) -> Form:
        return self + other * -1.0

    def __mul__(self, other: Form | float) -> Form:
        if not isinstance(other, Form):
            if other == 1:
                return self
            return Form({key: w * other for key, w in self.terms.items()} if other else {})
        products = []
        for (atoms, nodes), weight in self.terms.items():
            for (other_atoms, other_nodes), other_weight in other.terms.items():
                merged, product = _merge(atoms, other_atoms), weight * other_weight
                if merged is not None and _matters(product):
                    products.append(Form({(merged, tuple(sorted(nodes + other_nodes))): product}))
        return products[0] if len(products) == 1 else Form.sum(products)

    def __bool__(self) -> bool:
        return bool(self.terms)

    @property
    def columns(self) -> tuple[Atoms, ...]:
        return tuple(sorted({atoms for atoms, _ in self.terms}))

    @property
    def names(self) -> set[str]:
        return {name for atoms, _ in self.terms for atom in atoms for name in atom.names}

    @property
    def axes(self) -> set[int]:
        """The latent axes along which the form changes."""
        return {
            axis
            for weight in self.terms.values()
            for axis, size in enumerate(np.shape(weight))
            if size > 1
        }

    def substitute(self, replacement: Callable[[Atom], Form | None]) -> Form:
        parts = []
        for (atoms, nodes), weight in self.terms.items():
            found = [replacement(atom) for atom in atoms]
            part = Form(
                {(tuple(a for a, form in zip(atoms, found) if form is None), nodes): weight}
            )
            for form in found:
                part = part if form is None else part * form
            parts.append(part)
        return Form.sum(parts)

    def uncentred(self) -> Form:
        """The same form with every centred column written out as its parts."""

        def parts(atom: Atom) -> Form | None:
            written = (Form({(atoms, ()): weight}) for weight, atoms in atom.parts)
            return Form.sum(written) if atom.parts else None

        return self.substitute(parts)

    def in_class(self, axis: int, category: int) -> Form:
        """The form that holds where one latent variable is in this class."""

        def there(weight: Weight) -> Weight:
            varies = np.ndim(weight) and weight.shape[axis] > 1
            return weight.take([category], axis) if varies else weight

        weights = {key: there(weight) for key, weight in self.terms.items()}
        return Form({key: weight for key, weight in weights.items() if _matters(weight)})

    def coefficient_of(self, atom: Atom) -> Form:
        return Form(
            {
                (tuple(a for a in atoms if a != atom), nodes): weight
                for (atoms, nodes), weight in self.terms.items()
                if atom in atoms
            }
        )

    def coefficients(self, values: Floats) -> dict[Atoms, Weight]:
        """What multiplies each column, given the values of the tape's nodes."""
        result: dict[Atoms, Weight] = {}
        for (atoms, nodes), weight in self.terms.items():
            for node in nodes:
                weight = weight * values[node]
            result[atoms] = result.get(atoms, 0.0) + weight
        return result


def _matters(weight: Weight) -> bool:
    return bool(np.count_nonzero(weight) if isinstance(weight, np.ndarray) else weight)


def _merge(first: Atoms, second: Atoms) -> Atoms | None:
    """None if the product asks one variable to be in two categories."""
    if not (first and second):
        return first or second
    merged = list(first)
    for atom in second:
        rival = next((a for a in first if a.name == atom.name and a.level >= 0), None)
        if atom.level < 0 or rival is None:
            merged.append(atom)
        elif rival != atom:
            return None
    return tuple(sorted(merged))


class TapeBuilder:
    """Numbers the non-linear functions of the parameters, each once; see `TapeCode`."""

    def __init__(self, parameters: int) -> None:
        self.parameters = parameters
        self._steps: dict[tuple[Operation, Nodes, tuple[float, ...]], int] = {}
        self.depends: list[tuple[int, ...]] = [(), *((k,) for k in range(parameters))]

    def _step(self, operation: Operation, operands: Nodes, weights: tuple[float, ...] = ()) -> int:
        key = operation, operands, weights or (1.0,) * len(operands)
        if key not in self._steps:
            self._steps[key] = len(self.depends)
            self.depends.append(tuple(sorted({k for node in operands for k in self.depends[node]})))
        return self._steps[key]

    def product(self, nodes: Nodes) -> int:
        if len(nodes) < 2:
            return nodes[0] if nodes else 0
        return self._step(Operation.PRODUCT, (self.product(nodes[:-1]), nodes[-1]))

    def apply(self, operation: Operation, form: Form) -> Form:
        """A function of a form that holds neither columns nor states. 1/0 is taken as 0."""
        if all(not nodes for _, nodes in form.terms):
            value = float(sum(form.terms.values()))
            if operation == Operation.LOGARITHM:
                return Form.constant(max(np.log(value), -100.0) if value > 0 else -100.0)
            if operation == Operation.RECIPROCAL:
                return Form.constant(1 / value if value else 0.0)
            return Form.constant(np.sqrt(value) if value >= 0 else np.nan)
        operands = tuple(self.product(nodes) for _, nodes in form.terms)
        total = self._step(Operation.SUM, operands, tuple(map(float, form.terms.values())))
        return Form.node(self._step(operation, (total,)))

    def code(self) -> TapeCode:
        def ints(values: Iterable[int]) -> Any:
            return np.fromiter(values, np.int32)

        return TapeCode(
            self.parameters,
            ints(operation for operation, _, _ in self._steps),
            starts_of(ints(len(operands) for _, operands, _ in self._steps)),
            ints(node for _, operands, _ in self._steps for node in operands),
            np.array([weight for _, _, weights in self._steps for weight in weights], float),
            starts_of(ints(map(len, self.depends))),
            ints(k for depends in self.depends for k in depends),
        )
