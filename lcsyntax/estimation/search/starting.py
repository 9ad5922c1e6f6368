"""Kinds of start. Starts of one kind share its blind spots, so their agreement proves little."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.estimation.search.assignment import (
    blurred,
    case_posterior,
    class_shares,
    fitted_to,
    log_uniform,
    random_cases,
    seeded_class,
    with_class_shares,
)
from lcsyntax.estimation.search.group_moves import Move, Proposal, tempering
from lcsyntax.estimation.search.policies import (
    Seeding,
)
from lcsyntax.estimation.search.space import SearchSpace
from lcsyntax.support.arrays import Floats


def _sometimes_tempered(space: SearchSpace, theta: Floats, rng: np.random.Generator) -> Proposal:
    return theta, tempering(space, rng) if rng.random() < 0.5 else None


def at_random(space: SearchSpace, _: Floats, rng: np.random.Generator) -> Proposal:
    """A random step from the centre, where all classes are alike."""
    return _sometimes_tempered(space, space.random_start(rng), rng)


def _seeded(space: SearchSpace, most_seeds: int, rng: np.random.Generator) -> Floats:
    """Variables that have no classes of cases are left at a random start."""
    theta = space.random_start(rng)
    space.engines.get().evaluate(theta if space.classifies_groups else space.centre)
    posterior = case_posterior(space)
    for axis in space.case_axes:
        pull = rng.uniform(*Seeding.pull_in_start)
        sizes = rng.dirichlet(np.full(axis.size, Seeding.evenness))
        seeds = (random_cases(space, int(log_uniform(1, most_seeds + 1, rng)), rng) for _ in sizes)
        shares = [seeded_class(space, cases, pull, size) for cases, size in zip(seeds, sizes)]
        posterior = with_class_shares(posterior, axis, np.column_stack(shares))
    seeded = fitted_to(space, posterior, 1)
    only_cases = len(space.case_axes) == len(space.class_axes)
    step = 0 * theta if only_cases else theta - space.centre
    return space.valid_towards(seeded, step * space.structural if space.classifies_groups else step)


def from_cases(space: SearchSpace, _: Floats, rng: np.random.Generator) -> Proposal:
    """Each class leans towards one or a few cases."""
    return _sometimes_tempered(space, _seeded(space, Seeding.cases_in_start, rng), rng)


def from_partition(space: SearchSpace, _: Floats, rng: np.random.Generator) -> Proposal:
    """As in k-means: each case goes wholly to the nearest of some seeds, and they are refitted."""
    theta, engine = _seeded(space, 1, rng), space.engines.get()
    for _round in range(2):
        if not np.isfinite(engine.evaluate(theta)):
            break
        posterior = case_posterior(space)
        for axis in space.case_axes:
            shares = class_shares(posterior, axis)
            nearest = (shares / (shares.mean(axis=0) + 1e-300)).argmax(axis=1)
            hard = blurred(np.eye(axis.size))[nearest]
            posterior = with_class_shares(posterior, axis, hard)
        theta = fitted_to(space, posterior, 1)
    return _sometimes_tempered(space, theta, rng)


def classes_first(space: SearchSpace, _: Floats, rng: np.random.Generator) -> Proposal:
    """At the centre the factors explain all association. Here the classes get to explain it."""
    weak = replace(space, centre=space.with_weak_factors(space.centre, rng))
    return (from_cases, from_partition)[rng.integers(2)](weak, weak.centre, rng)


def starts_for(space: SearchSpace) -> list[Move]:
    """The kinds that apply, in the order in which they take turns."""
    if space.pinned or not space.case_axes:
        return [at_random]
    return [at_random, from_cases, from_partition, *([classes_first] if space.loadings else [])]
