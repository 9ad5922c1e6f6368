"""Starts from the solution of the same model with one class fewer, or one more.

The two programs have the same rows. So the neighbour's expected counts, with a class split or two
merged, are counts of this model, and M-steps turn them into its parameters.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from lcsyntax.estimation.search.assignment import mixed, similar_pairs
from lcsyntax.estimation.search.group_moves import Move, Proposal
from lcsyntax.estimation.search.policies import (
    Steps,
)
from lcsyntax.estimation.search.space import ClassAxis, SearchSpace
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen


@frozen
class Neighbour:
    counts: list[Floats]  # per block
    axes: list[ClassAxis]

    def tables(self, axis: ClassAxis) -> list[tuple[Floats, tuple[int, ...]]]:
        return [(self.counts[b].reshape(shape), axes) for b, shape, axes in axis.places]


def _from_counts(
    neighbour: Neighbour,
    axis: ClassAxis,
    mixing: Floats,
    step: float,
    space: SearchSpace,
    _: Floats,
    rng: np.random.Generator,
) -> Proposal:
    engine, starts = space.engines.get(), space.program.cell_start
    engine.evaluate(space.centre)
    places = {b: (shape, axes) for b, shape, axes in axis.places}
    for b, counts in enumerate(neighbour.counts):
        if b in places:
            shape, axes = places[b]
            shape = tuple(len(mixing) if k in axes else size for k, size in enumerate(shape))
            counts = mixed(counts.reshape(shape), axes, mixing)
        if counts.size == starts[b + 1] - starts[b]:
            engine.counts[starts[b] : starts[b + 1]] = counts.ravel()
    theta = engine.maximise(6 if step else 30)
    return space.valid_towards(theta, step * space.random_step(rng)), None


def _has_the_same_rows(
    space: SearchSpace, neighbour: Neighbour, axis: ClassAxis, size: int
) -> bool:
    blocks = space.program.blocks
    return len(blocks) == len(neighbour.counts) and all(
        neighbour.counts[b].size * axis.size ** len(axes) == blocks[b].cells * size ** len(axes)
        for b, _, axes in axis.places
    )


def _split(classes: int, k: int) -> Floats:
    mixing = np.eye(classes, classes + 1)
    mixing[k, [k, classes]] = 0.5
    return mixing


def _merged(classes: int, kept: int, freed: int) -> Floats:
    mixing = np.eye(classes)
    mixing[freed] = mixing[kept]
    return np.delete(mixing, freed, axis=1)


def starts_from(space: SearchSpace, neighbour: Neighbour) -> list[Move]:
    """Each class split, or the most similar pairs merged.

    One split leaves its halves alike. That has the neighbour's likelihood, so that this model
    cannot end below it.
    """
    theirs = {axis.name: axis for axis in neighbour.axes}
    for axis in space.class_axes:
        size = theirs[axis.name].size if axis.name in theirs else 1
        if abs(size - axis.size) != 1 or not _has_the_same_rows(space, neighbour, axis, size):
            continue
        start = partial(partial, _from_counts, neighbour, axis)
        if size < axis.size:
            splits = (
                start(_split(size, k), Steps.split_of_neighbour)
                for k in range(min(size, Steps.most_splits))
            )
            return [*splits, start(_split(size, 0), 0.0)]
        pairs = similar_pairs(neighbour.tables(theirs[axis.name]), size)[: Steps.most_merges]
        return [start(_merged(size, *pair), Steps.merge_of_neighbour) for pair in pairs]
    return []
