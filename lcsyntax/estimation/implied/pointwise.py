"""Predictions at many points, with their derivatives in a form that is cheap to add up.

A prediction E at the point u and in the state s depends on the parameters through a few linear
predictors η_f = Σ_c x_uc β_fcs alone. So ∂E/∂θ = Σ_f ∂E/∂η_f Σ_c x_uc ∂β_fcs/∂θ. The first factor
takes one more evaluation for each predictor, however many parameters there are, and the sum over
the points is a matrix product with x.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.forms import Form
from lcsyntax.estimation.implied.estimates import Estimates
from lcsyntax.estimation.implied.linearised import Linearised, union
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import distinct
from lcsyntax.support.frozen import frozen

# From the values of the tape's nodes and some points, to points × quantities × joint states.
Predict = Callable[[Floats, DesignPoints], Floats]
STEP = 2.0**-22  # of a predictor, relative to its unit


class Slope(NamedTuple):
    """One part of a derivative. An axis of the states has size 1 where nothing changes along it."""

    change: Floats  # points × quantities × states: ∂E/∂η
    design: Floats  # points × states × columns
    jacobian: Floats  # states × columns × parameters
    parameters: Indices


class _Evaluated(NamedTuple):
    points: DesignPoints
    forms: Sequence[Form]
    shape: tuple[int, ...]
    predictors: Floats


class _Place(NamedTuple):
    """Points that move at once, with the prediction of each and that prediction's first point."""

    points: Indices | slice
    owners: Indices | slice
    first: Indices | slice
    against_first: bool

    def design(self, column: Floats) -> Floats:
        first = column[self.first]
        return column[self.points] - first if self.against_first else first


class _Probe:
    """It stands between a family and its predictors: first to note them, then to replay them."""

    def __init__(self) -> None:
        self.noted: list[_Evaluated] = []
        self.replay: Iterator[Floats] | None = None

    def __call__(
        self, points: DesignPoints, forms: Sequence[Form], values: Floats, shape: tuple[int, ...]
    ) -> Floats:
        if self.replay:
            return next(self.replay)
        points = replace(points, probe=None)  # also, a cycle would keep the arrays alive
        predictors = points.evaluate(forms, values, shape)
        self.noted.append(_Evaluated(points, forms, shape, predictors))
        return predictors.copy("K")

    def nudge(self, turn: int, form: int, place: _Place, unit: float) -> Floats:
        """The next replay has these predictors a little larger. Return by how much.

        The step is a power of two, which adds without rounding, and is alike within a prediction.
        """
        copies = [noted.predictors.copy("K") for noted in self.noted]
        size = np.nan_to_num(np.abs(copies[turn][place.first, form]), posinf=0)
        step = np.exp2(np.round(np.log2(STEP * (unit + size / 1024))))
        copies[turn][place.points, form] += step
        self.replay = iter(copies)
        return step


def _places(points: DesignPoints) -> Iterator[_Place]:
    """A choice has several points. They move all together, and then each one against the first.

    So what an attribute's origin adds to all of them cancels exactly.
    """
    if points.positions is None or points.owners is None:
        yield _Place(slice(None), slice(None), slice(None), False)
        return
    _, opening, owner = np.unique(points.owners, return_index=True, return_inverse=True)
    first = opening[owner]
    yield _Place(slice(None), points.owners, first, False)
    later = first != np.arange(len(first))
    for position in distinct(points.positions[later]):
        own = np.flatnonzero(later & (points.positions == position))
        yield _Place(own, points.owners[own], first[own], True)


@frozen
class Pointwise:
    value: Floats  # points × quantities × the axes of the states
    slopes: tuple[Slope, ...] = ()

    @classmethod
    def of(
        cls,
        predict: Predict,
        estimates: Estimates,
        frame: DesignPoints,
        shape: tuple[int, ...],
        unit: float = 1.0,
    ) -> Pointwise:
        """`shape` is that of the states which `predict` tells apart."""
        probe = _Probe()
        frame = frame if estimates.steps is None else replace(frame, probe=probe)

        def run() -> Floats:
            return predict(estimates.values, frame).reshape(len(frame), -1, *shape)

        value, slopes, flat = run(), [], [1] * len(shape)
        for turn, noted in enumerate(probe.noted):
            for (f, form), place in itertools.product(
                enumerate(noted.forms), _places(noted.points)
            ):
                columns, coefficients = estimates.coefficients(form)
                if not len(coefficients.parameters):
                    continue
                step = np.ones((len(frame), 1, *noted.shape))
                step[place.owners] = probe.nudge(turn, f, place, unit).reshape(-1, 1, *noted.shape)
                design = np.zeros((len(frame), len(columns)))
                design[place.owners] = np.transpose(
                    [place.design(noted.points.column(c)) for c in columns]
                )
                design = design.reshape(len(frame), *flat, -1)
                change = (run() - value) / step
                slopes.append(Slope(change, design, coefficients.gradient, coefficients.parameters))
        return cls(value, tuple(slopes))

    def map(self, linear: Callable[[Floats], Floats]) -> Pointwise:
        """After a linear function that mixes neither the points nor the parents' states."""
        slopes = (slope._replace(change=linear(slope.change)) for slope in self.slopes)
        return Pointwise(linear(self.value), tuple(slopes))

    def take(self, points: Indices) -> Pointwise:
        if len(self.value) == len(points) and (points == np.arange(len(points))).all():
            return self
        slopes = (s._replace(change=s.change[points], design=s.design[points]) for s in self.slopes)
        return Pointwise(self.value[points], tuple(slopes))

    def with_states_in(self, order: Sequence[int]) -> Pointwise:
        """With the axes of the states in another order."""

        def turned(array: Floats, first: int) -> Floats:
            return np.moveaxis(
                array, np.add(order, first).tolist(), range(first, first + len(order))
            )

        slopes = (
            Slope(turned(s.change, 2), turned(s.design, 1), turned(s.jacobian, 0), s.parameters)
            for s in self.slopes
        )
        return Pointwise(turned(self.value, 2), tuple(slopes))

    def __mul__(self, other: Pointwise) -> Pointwise:
        slopes = (
            slope._replace(change=slope.change * rest.value)
            for own, rest in ((self, other), (other, self))
            for slope in own.slopes
        )
        return Pointwise(self.value * other.value, tuple(slopes))

    def totals(self, weight: Floats, starts: Indices, summed: Sequence[int]) -> Linearised:
        """Runs of points × quantities × states: the weighted sums, also over the `summed` axes."""
        weight = weight.reshape(-1, *[1] * (self.value.ndim - 1))
        value = np.add.reduceat(self.value * weight, starts)
        value = value.sum(tuple(2 + axis for axis in summed), keepdims=True)
        parameters = union([slope.parameters for slope in self.slopes])
        gradient = np.zeros((*value.shape, len(parameters)))
        for slope in self.slopes:
            change = np.broadcast_to(slope.change * weight, self.value.shape)
            by_column = _over_points(change, slope.design, starts)
            gradient[..., np.searchsorted(parameters, slope.parameters)] += _over_columns(
                by_column, slope.jacobian, summed
            )
        return Linearised(value, gradient, parameters)

    def each(self) -> Linearised:
        """Points × quantities × joint states."""
        points = len(self.value)
        return self.totals(np.ones(points), np.arange(points), ()).reshape(
            *self.value.shape[:2], -1
        )


def _over_points(change: Floats, design: Floats, starts: Indices) -> Floats:
    """Σ_u change × design, as runs × quantities × states × columns."""
    points, columns = len(design), design.shape[-1]
    if len(starts) == points:
        return change[..., None] * design[:, None]
    shared = [axis for axis, size in enumerate(design.shape[1:-1], 2) if size > 1]
    left = np.moveaxis(change, shared, range(1, 1 + len(shared)))
    shape = left.shape[1:]
    right = design.reshape(points, -1, columns).swapaxes(0, 1)
    left = left.reshape(points, len(right), -1).transpose(1, 2, 0)
    runs = itertools.starmap(slice, itertools.pairwise([*starts.tolist(), points]))
    sums = np.array([left[:, :, run] @ right[:, run] for run in runs])
    return np.moveaxis(sums.reshape(-1, *shape, columns), range(1, 1 + len(shared)), shared)


def _over_columns(by_column: Floats, jacobian: Floats, summed: Sequence[int]) -> Floats:
    """The sum over the columns and the `summed` axes, which keep a size of 1."""
    states, parameters = by_column.shape[2:-1], jacobian.shape[-1]
    kept = [axis for axis in range(len(states)) if axis not in summed]
    count = math.prod(states[axis] for axis in kept)
    left = by_column.transpose(*(2 + a for a in kept), 0, 1, *(2 + a for a in summed), -1)
    right = np.broadcast_to(jacobian, (*states, *jacobian.shape[-2:]))
    right = right.transpose(*kept, *summed, -2, -1).reshape(count, -1, parameters)
    sums = left.reshape(count, -1, right.shape[1]) @ right
    shape = [1 if axis in summed else size for axis, size in enumerate(states)]
    return sums.swapaxes(0, 1).reshape(*by_column.shape[:2], *shape, parameters)
