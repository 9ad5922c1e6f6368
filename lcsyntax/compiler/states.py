"""The joint latent states: one axis for each discrete variable and each set of quadrature nodes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from lcsyntax.graph.checks import too_many_states
from lcsyntax.graph.model import Model, Reference, Term, Variable
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Integration:
    """How continuous latent variables are integrated out.

    `exact` ones are absorbed into a normal covariance matrix. With `drawn`, none is integrated:
    their disturbances are columns of the data, as in a simulation.
    """

    nodes: int
    exact: frozenset[str] = frozenset()
    adaptive: bool = False
    drawn: bool = False


def linear_normal(model: Model, terms: Iterable[Term], levels: tuple[str, ...]) -> bool:
    """Whether the continuous latent variables of these levels only shift normal means."""
    for term in terms:
        parents = [model.variables[parent.name] for parent in term.parents]
        power = sum(parent.continuous_latent and parent.level in levels for parent in parents)
        if power > 1 or (
            power and not model.variables[term.outcome.name].family.exactly_integrable
        ):
            return False
    return True


@cache
def gauss_hermite(nodes: int) -> tuple[Floats, Floats]:
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return points, weights / weights.sum()


@dataclass(frozen=True)
class StateSpace:
    """Axes run: group level, case level, previous Markov states, current ones."""

    axes: tuple[Reference, ...]
    sizes: tuple[int, ...]
    levels: tuple[str, ...]  # group, case, previous or dynamic
    continuous: frozenset[int]

    @classmethod
    def of(cls, model: Model, integration: Integration) -> StateSpace:
        axes: list[Reference] = []
        sizes, levels, continuous = [], [], set()
        for level in ("group", "case", "previous", "dynamic"):
            for latent in model.latents:
                if latent.level != ("dynamic" if level == "previous" else level):
                    continue
                if latent.continuous_latent and (
                    integration.drawn or latent.name in integration.exact
                ):
                    continue
                if latent.continuous_latent:
                    continuous.add(len(axes))
                axes.append(Reference(latent.name, "-1" if level == "previous" else ""))
                sizes.append(latent.categories or integration.nodes)
                levels.append(level)
                if math.prod(sizes) > limits.JOINT_STATES:
                    raise too_many_states(math.prod(sizes), latent)
        return cls(tuple(axes), tuple(sizes), tuple(levels), frozenset(continuous))

    def axis(self, reference: Reference) -> int:
        return self.axes.index(reference if reference.time == "-1" else Reference(reference.name))

    def at(self, *levels: str) -> tuple[int, ...]:
        return tuple(axis for axis, level in enumerate(self.levels) if level in levels)

    def count(self, axes: Iterable[int]) -> int:
        return math.prod(self.sizes[axis] for axis in axes)

    def names(self, axes: Iterable[int]) -> list[str]:
        """Of the joint classes of these axes, such as `GClass(1) Class(2)`."""
        each = [[f"{self.axes[a]}({k + 1})" for k in range(self.sizes[a])] for a in axes]
        return [" ".join(parts) for parts in itertools.product(*each)]

    def axis_of(self, latent: Variable) -> int:
        return self.axis(Reference(latent.name))

    def shape(self, axes: Iterable[int]) -> tuple[int, ...]:
        """The shape of an array that changes along these axes only."""
        chosen = set(axes)
        return tuple(size if axis in chosen else 1 for axis, size in enumerate(self.sizes))

    def along(self, axis: int, values: Floats) -> Floats:
        return np.reshape(values, self.shape([axis]))

    def index(self, part: Iterable[int], whole: Iterable[int]) -> Ints:
        """For each joint state of `whole`, the joint state of `part`, in the order of its axes."""
        index: Ints = np.zeros(self.shape(whole), np.int32)
        for axis in part:
            steps = np.arange(self.sizes[axis], dtype=np.int32).reshape(self.shape([axis]))
            index = index * self.sizes[axis] + steps
        return index.ravel()

    def even_weights(self, axes: tuple[int, ...]) -> Floats:
        """Equal weights for classes and quadrature weights for nodes, summing to 1."""
        weights = np.ones(self.shape(axes))
        for axis in axes:
            size = self.sizes[axis]
            weights *= (
                self.along(axis, gauss_hermite(size)[1]) if axis in self.continuous else 1 / size
            )
        return weights.ravel()
