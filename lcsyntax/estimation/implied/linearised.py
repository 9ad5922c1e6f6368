"""Figures that carry their gradients through arithmetic, for the delta method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import distinct
from lcsyntax.support.frozen import frozen

NO_PARAMETERS = np.zeros(0, np.int32)
TINY = 1e-300


def union(parameters: Sequence[Indices]) -> Indices:
    return distinct(np.concatenate([NO_PARAMETERS, *parameters]))


@frozen
class Linearised:
    """An array, and on one more axis its gradient in some of the working parameters.

    It is indexed, broadcast and summed like its value, with axes counted from the front.
    """

    value: Floats
    gradient: Floats
    parameters: Indices
    __array_ufunc__ = None  # so that an array on the left leaves the arithmetic to this class

    @classmethod
    def of(cls, value: Linearised | Floats | float) -> Linearised:
        """A constant has no gradient."""
        if isinstance(value, Linearised):
            return value
        array = np.asarray(value, float)
        return cls(array, np.zeros((*array.shape, 0)), NO_PARAMETERS)

    @classmethod
    def stack(cls, parts: Sequence[Linearised], axis: int = 0) -> Linearised:
        return cls.join([part[(slice(None),) * axis + (None,)] for part in parts], axis)

    @classmethod
    def join(cls, parts: Sequence[Linearised], axis: int = 0) -> Linearised:
        parameters = union([part.parameters for part in parts])
        value = np.concatenate([part.value for part in parts], axis)
        gradient = np.concatenate([part.gradient_in(parameters) for part in parts], axis)
        return cls(value, gradient, parameters)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.value)

    @property
    def rows(self) -> Floats:
        """The gradient of each figure in turn."""
        return self.gradient.reshape(self.value.size, len(self.parameters))

    def gradient_in(self, parameters: Indices) -> Floats:
        """These include its own."""
        if len(parameters) == len(self.parameters):
            return self.gradient
        wider = np.zeros((*self.shape, len(parameters)))
        wider[..., np.searchsorted(parameters, self.parameters)] = self.gradient
        return wider

    def moved(self, step: Floats) -> Floats:
        """Its value after a small step in all the parameters."""
        return self.value + self.gradient @ step[self.parameters]

    def __getitem__(self, index: Any) -> Linearised:
        return Linearised(np.asarray(self.value[index]), self.gradient[index], self.parameters)

    def reshape(self, *shape: int) -> Linearised:
        value = self.value.reshape(shape)
        gradient = self.gradient.reshape(*value.shape, len(self.parameters))
        return Linearised(value, gradient, self.parameters)

    def transpose(self, *axes: int) -> Linearised:
        return Linearised(
            self.value.transpose(axes), self.gradient.transpose(*axes, -1), self.parameters
        )

    def sum(self, axis: int | tuple[int, ...]) -> Linearised:
        return Linearised(self.value.sum(axis), self.gradient.sum(axis), self.parameters)

    def placed(self, rows: Indices, length: int) -> Linearised:
        """As these rows of a longer array, which is zero elsewhere."""
        value, gradient = (np.zeros((length, *x.shape[1:])) for x in (self.value, self.gradient))
        value[rows], gradient[rows] = self.value, self.gradient
        return Linearised(value, gradient, self.parameters)

    def mean(self, axis: int) -> Linearised:
        return self.sum(axis) / self.shape[axis]

    def _times(self, slope: Floats | float, shape: tuple[int, ...]) -> Floats:
        return self.gradient * np.broadcast_to(slope, shape)[..., None]

    def _with(
        self, other: Linearised, value: Floats, mine: Floats | float, theirs: Floats | float
    ) -> Linearised:
        """A function of the two, given its value and its derivative in each."""
        parameters = union([self.parameters, other.parameters])
        gradient = np.zeros((*value.shape, len(parameters)))
        for part, slope in ((self, mine), (other, theirs)):
            whole = len(part.parameters) == len(parameters)
            place = slice(None) if whole else np.searchsorted(parameters, part.parameters)
            gradient[..., place] += part._times(slope, value.shape)
        return Linearised(value, gradient, parameters)

    def __add__(self, other: Linearised | Floats | float) -> Linearised:
        other = Linearised.of(other)
        return self._with(other, self.value + other.value, 1.0, 1.0)

    def __sub__(self, other: Linearised | Floats | float) -> Linearised:
        other = Linearised.of(other)
        return self._with(other, self.value - other.value, 1.0, -1.0)

    def __mul__(self, other: Linearised | Floats | float) -> Linearised:
        other = Linearised.of(other)
        return self._with(other, self.value * other.value, other.value, self.value)

    def __truediv__(self, other: Linearised | Floats | float) -> Linearised:
        """Nothing divided by nothing is nothing, as for the mean of an empty class."""
        other = Linearised.of(other)
        divisor = np.where(np.abs(other.value) < TINY, TINY, other.value)
        ratio = self.value / divisor
        return self._with(other, ratio, 1 / divisor, -ratio / divisor)

    def exp(self) -> Linearised:
        value = np.exp(np.minimum(self.value, 300))
        return Linearised(value, self._times(value, self.shape), self.parameters)

    def through(self, function: Callable[[Floats], Floats]) -> Linearised:
        """A function of a few figures without a unit, with its derivatives by differences."""
        value, steps = function(self.value), 1e-5 * np.eye(self.value.size)
        slopes = [
            (function(self.value + step) - function(self.value - step)) / 2e-5
            for step in steps.reshape(-1, *self.shape)
        ]
        return Linearised(value, np.stack(slopes, axis=-1) @ self.rows, self.parameters)
