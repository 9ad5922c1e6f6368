"""The joint latent states: one axis for each discrete variable and each set of quadrature nodes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from lcsyntax.compiler.cubature import Cubature, gauss_hermite, grid_size
from lcsyntax.compiler.integration import Integration
from lcsyntax.graph.checks import too_many_states
from lcsyntax.graph.model import Model, Reference, Variable
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.frozen import frozen
from lcsyntax.support.labels import Label


@frozen
class StateSpace:
    """Axes run: group level, case level, previous Markov states, current ones.

    Under `quadrature auto`, a level's first continuous axis runs over the points of its
    `cubatures`, and its other continuous axes have size 1.
    """

    axes: tuple[Reference, ...]
    sizes: tuple[int, ...]
    levels: tuple[str, ...]  # group, case, previous or dynamic
    continuous: frozenset[int]
    cubatures: dict[int, Cubature]

    @classmethod
    def of(cls, model: Model, integration: Integration) -> StateSpace:
        axes: list[Reference] = []
        sizes, levels, continuous, cubatures = [], [], set(), {}
        for level in ("group", "case", "previous", "dynamic"):
            latents = [
                latent
                for latent in model.latents
                if latent.level == ("dynamic" if level == "previous" else level)
                and not (latent.continuous_latent and integration.drawn)
                and latent.name not in integration.exact
            ]
            integrated = [latent for latent in latents if latent.continuous_latent]
            for latent in latents:
                size = latent.categories or (1 if integration.automatic else integration.nodes)
                if integration.fineness is not None and [latent] == integrated[:1]:
                    planned = grid_size(len(integrated), integration.fineness)
                    if integration.grid and planned > 2 * limits.JOINT_STATES:
                        raise too_many_states(int(planned), latent)
                    cubatures[len(axes)] = integration.cubature(len(integrated))
                    size = len(cubatures[len(axes)].weights)
                if latent.continuous_latent:
                    continuous.add(len(axes))
                axes.append(Reference(latent.name, "-1" if level == "previous" else ""))
                sizes.append(size)
                levels.append(level)
                if math.prod(sizes) > limits.JOINT_STATES:
                    raise too_many_states(math.prod(sizes), latent)
        return cls(tuple(axes), tuple(sizes), tuple(levels), frozenset(continuous), cubatures)

    def nodes(self, axis: int) -> Floats:
        """The standard normal values of a continuous axis, shaped to broadcast over the states."""
        siblings = [a for a in self.at(self.levels[axis]) if a in self.continuous]
        if cubature := self.cubatures.get(siblings[0]):
            return self.along(siblings[0], cubature.points[:, siblings.index(axis)])
        return self.along(axis, gauss_hermite(self.sizes[axis])[0])

    def axis(self, reference: Reference) -> int:
        return self.axes.index(reference if reference.time == "-1" else Reference(reference.name))

    def at(self, *levels: str) -> tuple[int, ...]:
        return tuple(axis for axis, level in enumerate(self.levels) if level in levels)

    def count(self, axes: Iterable[int]) -> int:
        return math.prod(self.sizes[axis] for axis in axes)

    def names(self, axes: Iterable[int]) -> list[str]:
        """The labels of the joint classes of these axes, such as `GClass(1) Class(2)`."""
        each = [[self.axes[a].in_category(k + 1) for k in range(self.sizes[a])] for a in axes]
        return list(map(Label, itertools.product(*each)))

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
            if axis in self.cubatures:
                weights *= self.along(axis, self.cubatures[axis].weights)
            elif axis in self.continuous:
                weights *= self.along(axis, gauss_hermite(size)[1])
            else:
                weights *= 1 / size
        return weights.ravel()
