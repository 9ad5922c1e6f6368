"""Parameters from an assignment of cases to classes, or from a mixing of the classes' counts.

Either sets the engine's expected counts, and M-steps turn those into parameters. So they suit any
family, coding and restriction.
"""

from __future__ import annotations

import numpy as np

from lcsyntax.estimation.search.policies import (
    Steps,
)
from lcsyntax.estimation.search.space import ClassAxis, SearchSpace
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import distinct


def case_posterior(space: SearchSpace) -> Floats:
    """Cases × case states, at the parameters last evaluated."""
    program = space.program
    states = np.arange(program.case_states, dtype=np.int32).repeat(program.chain_states)
    posterior = space.engines.get().posterior(
        np.tile(states, program.group_states), program.case_states
    )
    return posterior[program.step_start[:-1]] if len(program.step_start) else posterior


def class_shares(posterior: Floats, axis: ClassAxis) -> Floats:
    """Cases × classes."""
    if posterior.shape[1] == axis.size:
        return posterior
    return np.einsum("iakb->ik", posterior.reshape(-1, *axis.among_case_states))


def with_class_shares(posterior: Floats, axis: ClassAxis, shares: Floats) -> Floats:
    """Each case keeps its distribution over the other latent variables."""
    if posterior.shape[1] == axis.size:
        return np.ascontiguousarray(shares)
    others = np.einsum("iakb->iab", posterior.reshape(-1, *axis.among_case_states))
    joint = others[:, :, None] * shares[:, None, :, None]
    return np.ascontiguousarray(joint.reshape(posterior.shape))


def seeded_class(space: SearchSpace, seeds: Indices, pull: float, size: float) -> Floats:
    """Each case's share in a class of this size, made of the seeds and, for the rest, everybody."""
    weight = np.abs(space.program.case_weight)
    shares = np.full(len(weight), (1 - pull) * size)
    shares[seeds] += pull * size * weight.sum() / max(weight[seeds].sum(), 1e-300)
    return shares


def random_cases(space: SearchSpace, count: int, rng: np.random.Generator) -> Indices:
    running = np.abs(space.program.case_weight).cumsum()
    return distinct(np.searchsorted(running[:-1], rng.random(count) * running[-1], "right"))


def fitted_to(space: SearchSpace, posterior: Floats, steps: int = 2) -> Floats:
    engine = space.engines.get()
    engine.assign(posterior)
    return engine.maximise(steps)


def count_tables(space: SearchSpace, axis: ClassAxis) -> list[tuple[Floats, tuple[int, ...]]]:
    """The engine's own tables that have this variable, and its axes in each."""
    counts, starts = space.engines.get().counts, space.program.cell_start
    return [
        (counts[starts[b] : starts[b + 1]].reshape(shape), axes) for b, shape, axes in axis.places
    ]


def mixed(table: Floats, axes: tuple[int, ...], mixing: Floats) -> Floats:
    """The table with the share `mixing[old, new]` of each class's counts moved."""
    for position in axes:
        table = (table.swapaxes(position, -1) @ mixing).swapaxes(-1, position)
    return table


def blurred(mixing: Floats) -> Floats:
    return (1 - Steps.blur) * mixing + Steps.blur / len(mixing)


def mix_classes(space: SearchSpace, axis: ClassAxis, mixing: Floats) -> None:
    for table, axes in count_tables(space, axis):
        table[...] = mixed(table, axes, mixing)


def overlaps(tables: list[tuple[Floats, tuple[int, ...]]], classes: int) -> Floats:
    """For each two classes, Σ √(p q) of their counts: 1 if they are alike, and 0 if disjoint."""
    overlap = np.zeros((classes, classes))
    for table, axes in tables:
        roots = np.sqrt(np.abs(table.swapaxes(axes[0], 0).reshape(classes, -1)))
        roots /= np.linalg.norm(roots, axis=1, keepdims=True) + 1e-100
        overlap += roots @ roots.T
    return overlap / max(len(tables), 1)


def similar_pairs(tables: list[tuple[Floats, tuple[int, ...]]], classes: int) -> Indices:
    """All pairs of classes, by falling overlap."""
    overlap = overlaps(tables, classes)
    pairs = np.transpose(np.triu_indices(classes, 1))
    return pairs[np.argsort(-overlap[tuple(pairs.T)], kind="stable")]


def early_position(count: int, rng: np.random.Generator) -> int:
    """A place in a list, with a chance that falls as 1 / place."""
    chances = 1 / np.arange(1, count + 1)
    return int(rng.choice(count, p=chances / chances.sum()))


def log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(max(low, high)))))
