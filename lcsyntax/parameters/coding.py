"""The coefficients of one term, and how its coding derives them from fewer coordinates."""

from __future__ import annotations

import itertools
import math
from functools import cached_property
from typing import Literal

import numpy as np

from lcsyntax.errors import InputError
from lcsyntax.graph.model import Model, Reference, Term, Variable
from lcsyntax.sample.scales import Scale
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats, kronecker
from lcsyntax.support.frozen import frozen

Side = Literal["outcomes", "factors", "given"]


def scale_of(variable: Variable, scales: dict[str, Scale]) -> Scale:
    if not variable.latent:
        return scales[variable.name]
    if variable.continuous_latent:
        return Scale(sd=1.0)
    classes = variable.categories or 1
    scores = variable.scores or tuple(np.linspace(0, 1, classes).tolist())
    nominal = not variable.family.ordered or classes == 1  # one class can have no slope
    return Scale(nominal, tuple(str(k + 1) for k in range(classes)), scores)


@frozen
class Axis:
    """A variable by whose categories a term's coefficients differ."""

    reference: Reference
    side: Side
    labels: tuple[str, ...]
    coding: Floats  # categories × coordinates

    @property
    def constrained(self) -> bool:
        return self.coding.shape[0] != self.coding.shape[1]


@frozen
class CodedTerm:
    """Cells and coordinates are both in the order of the axes, the last running fastest."""

    term: Term
    axes: tuple[Axis, ...]
    coding: Floats  # cells × coordinates
    declared: tuple[int, ...] = ()  # the axes of the conditions, in the order of their declarations

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.labels) for axis in self.axes)

    @property
    def coordinates(self) -> int:
        return self.coding.shape[1]

    @property
    def conditions(self) -> int:
        return math.prod(len(axis.labels) for axis in self.axes if axis.side == "given")

    @cached_property
    def cells(self) -> list[tuple[int, ...]]:
        return list(itertools.product(*map(range, self.shape)))

    @cached_property
    def labels(self) -> list[str]:
        return list(map(self.label, self.cells))

    @property
    def coordinate_cells(self) -> list[int]:
        """Every coordinate is one of the coefficients."""
        if not self.coding.size:
            return []
        alone = np.count_nonzero(self.coding, axis=1) == 1
        return (alone[:, None] & (self.coding == 1)).argmax(axis=0).tolist()

    @property
    def coordinate_labels(self) -> list[str]:
        return [self.labels[k] for k in self.coordinate_cells]

    def label(self, cell: tuple[int, ...]) -> str:
        category = {(a.side, a.reference): a.labels[k] for a, k in zip(self.axes, cell)}
        outcomes, factors, given = (
            [x.in_category(category.get((side, x))) for x in getattr(self.term, side)]
            for side in ("outcomes", "factors", "given")
        )
        label = self.term.spell(outcomes, factors, given)
        label.declared = self.declared
        return label

    def differences(self) -> Floats:
        """Coordinates to the steps between adjacent categories, which a sign keeps in order."""
        steps = [np.diff(a.coding, axis=0) if a.constrained else a.coding for a in self.axes]
        return kronecker(steps)


def contrasts(variable: Variable, categories: int, coding: str) -> Floats:
    identity = np.eye(categories)
    if coding == "effect":
        return np.vstack([identity[:-1, :-1], -np.ones(categories - 1)])
    reference = {"first": 1, "last": categories}.get(coding) or int(coding)
    if reference > categories:
        raise InputError(f"'{variable.name}' has no category number {reference}", variable.place)
    return np.delete(identity, reference - 1, axis=1)


def code_term(term: Term, model: Model, scales: dict[str, Scale]) -> CodedTerm:
    order = list(model.variables)
    variables = model.variables
    unconstrained = term.coding in ("wei", "ful")
    by_category = term.coding in ("wei", "nom")
    axes = []

    def add(reference: Reference, side: Side, free: bool) -> None:
        variable = variables[reference.name]
        labels = scale_of(variable, scales).categories
        if variable.family.has_thresholds and side == "outcomes":
            labels = labels[1:]
        kind = "effect" if term.coding == "eff" else model.coding_of(variable)
        coding = np.eye(len(labels)) if free else contrasts(variable, len(labels), kind)
        axes.append(Axis(reference, side, labels, coding))

    for reference in term.given:
        add(reference, "given", True)
    latent_last = sorted(
        term.factors, key=lambda r: order.index(r.name) if variables[r.name].latent else -1
    )
    for reference in dict.fromkeys(latent_last):
        scale = scale_of(variables[reference.name], scales)
        if spline := variables[reference.name].spline:
            labels = tuple(f"B{k + 1}" for k in range(sum(spline)))
            axes.append(Axis(reference, "factors", labels, np.eye(len(labels))))
        elif scale.nominal or (by_category and scale.categories):
            add(reference, "factors", unconstrained)
    for reference in term.outcomes:
        if _differs_by_outcome(term, variables[reference.name], model):
            free = term.coding in ("tra", "err") or variables[reference.name].family.has_thresholds
            add(reference, "outcomes", unconstrained or free)

    cells = math.prod(len(axis.labels) for axis in axes)
    coordinates = math.prod(axis.coding.shape[1] for axis in axes)
    if cells > limits.COEFFICIENTS_PER_TERM or coordinates > limits.PARAMETERS:
        message = (
            f"'{term}' has {cells:,} coefficients and {coordinates:,} parameters; the limits are "
            f"{limits.COEFFICIENTS_PER_TERM:,} and {limits.PARAMETERS:,}"
        )
        raise InputError(message, term.place)
    coding = kronecker(axis.coding for axis in axes)
    if term.coding in ("tra", "err"):
        coding = _without_staying(term, axes, coding)
    declared = sorted(range(len(term.given)), key=lambda k: order.index(term.given[k].name))
    return CodedTerm(term, tuple(axes), coding, tuple(declared))


def _differs_by_outcome(term: Term, outcome: Variable, model: Model) -> bool:
    """Ordered outcomes have an intercept per category, but one slope."""
    intercept = term.kind == "regression" and not term.factors
    family = outcome.family
    if term.outcome.part:
        return False
    if family.over_alternatives:
        return all(model.variables[parent.name].role != "attribute" for parent in term.parents)
    if family.scored:
        return intercept or outcome.categories == 1 or term.coding in ("wei", "nom", "tra", "err")
    return family.log_linear or (family.has_thresholds and intercept)


def _without_staying(term: Term, axes: list[Axis], coding: Floats) -> Floats:
    """Transition coding: the reference category is the one that the condition names."""
    origin = Reference(term.outcome.name, "-1") if term.coding == "tra" else term.given[0]
    position = [axis.reference for axis in axes].index(origin)
    if len(axes[position].labels) != len(axes[-1].labels):
        message = f"~{term.coding} needs '{origin}' and '{term.outcome}' to have as many categories"
        raise InputError(message, term.place)
    index = np.indices([axis.coding.shape[1] for axis in axes]).reshape(len(axes), -1)
    return coding[:, index[position] != index[-1]]
