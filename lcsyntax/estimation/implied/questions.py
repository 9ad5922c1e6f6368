"""What a population can be asked, and the totals that answer it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.families.base import Distribution
from lcsyntax.compiler.states import StateSpace
from lcsyntax.estimation.implied.linearised import Linearised
from lcsyntax.estimation.implied.pointwise import Predict
from lcsyntax.graph.model import Variable
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.frozen import frozen


@dataclass(frozen=True, eq=False)
class Who:
    """The records to average over, each in one of some groups. A weight of 0 leaves one out."""

    weight: Floats
    group: Indices | None = None
    groups: int = 1
    moving: bool = False  # it is the moves into these records, so the previous state counts too


@dataclass(frozen=True, eq=False)
class Prediction:
    """A function of these columns and of the states of these axes.

    An outcome among the columns is distributed as the model says, unless it is `as_observed`.
    """

    predict: Predict
    columns: frozenset[str]
    axes: tuple[int, ...]
    unit: float = 1.0  # of its linear predictors
    as_observed: bool = False


@frozen
class Totals:
    """Weighted sums for each group and each joint state of `axes`."""

    states: StateSpace
    axes: tuple[int, ...]
    mass: Linearised  # groups × 1 × states: of the probabilities of the states
    sums: Linearised  # groups × quantities × states: of those times the predictions

    def _within(self, totals: Linearised, by: tuple[Variable | int, ...]) -> Linearised:
        axes = [x if isinstance(x, int) else self.states.axis_of(x) for x in by]
        whole = totals.reshape(*totals.shape[:2], *(self.states.sizes[a] for a in self.axes))
        others = [axis for axis in self.axes if axis not in axes]
        turned = whole.transpose(0, 1, *(2 + self.axes.index(a) for a in axes + others))
        return turned.reshape(*totals.shape[:2], self.states.count(axes), -1).sum(3)

    def counts(self, *by: Variable | int) -> Linearised:
        """Groups × the joint classes of these latent variables or axes."""
        return self._within(self.mass, by)[:, 0]

    def shares(self, *by: Variable | int) -> Linearised:
        return self.counts(*by) / self.counts()

    def means(self, *by: Variable | int) -> Linearised:
        """Groups × quantities × joint classes: the mean prediction for those in each class."""
        return self._within(self.sums, by) / self._within(self.mass, by)


def expectations(
    distribution: Distribution, member: int, values: Floats, frame: DesignPoints
) -> Floats:
    """Records × (categories, then the mean unless the outcome is nominal) × states."""
    probabilities = distribution.probabilities(member, values, frame)
    if not distribution.variables[member].family.ordered:
        assert probabilities is not None
        return probabilities
    mean = distribution.moments(member, values, frame)[0][:, None]
    return mean if probabilities is None else np.concatenate([probabilities, mean], axis=1)


def expectation_labels(distribution: Distribution, member: int) -> list[str | None]:
    """The category of each expectation. None stands for the mean."""
    family = distribution.variables[member].family
    categories = () if family.numeric else distribution.scales[member].categories
    return [*categories, *([None] if family.ordered else [])]
