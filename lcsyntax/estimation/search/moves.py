"""Ways out of a local maximum. Each takes a solution and proposes where to climb from next."""

from __future__ import annotations

import numpy as np

from lcsyntax.estimation.search.assignment import (
    blurred,
    case_posterior,
    class_shares,
    count_tables,
    early_position,
    fitted_to,
    log_uniform,
    mix_classes,
    random_cases,
    seeded_class,
    similar_pairs,
    with_class_shares,
)
from lcsyntax.estimation.search.group_moves import (
    Move,
    Proposal,
    reassign_groups,
    redraw_structure,
    soften,
    tempering,
)
from lcsyntax.estimation.search.policies import (
    Seeding,
    Steps,
)
from lcsyntax.estimation.search.space import SearchSpace
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import median


def shake(space: SearchSpace, theta: Floats, rng: np.random.Generator) -> Proposal:
    """Pull every distribution a little towards the pooled one, which frees boundary estimates."""
    engine = space.engines.get()
    engine.evaluate(theta)
    pull = rng.uniform(*Steps.pooling)
    for axis in space.class_axes:
        mix_classes(space, axis, (1 - pull) * np.eye(axis.size) + pull / axis.size)
    step = space.random_step(rng) * rng.uniform(*Steps.shake)
    return space.valid_towards(engine.maximise(3), step), tempering(space, rng)


def weaken_factors(space: SearchSpace, theta: Floats, rng: np.random.Generator) -> Proposal:
    """Shrink the loadings, so that the classes can take over what the factors explain."""
    return shake(space, space.with_weak_factors(theta, rng), rng)


def split_and_merge(space: SearchSpace, theta: Floats, rng: np.random.Generator) -> Proposal:
    """Merge two classes, more likely similar ones, and split another into the place left free."""
    engine = space.engines.get()
    engine.evaluate(theta)
    axes = [axis for axis in space.class_axes if axis.size > 2]
    axis = axes[rng.integers(len(axes))]
    pairs = similar_pairs(count_tables(space, axis), axis.size)
    kept, freed = pairs[early_position(len(pairs), rng)]
    split = rng.choice([k for k in range(axis.size) if k not in (kept, freed)])
    mixing = np.eye(axis.size)
    mixing[freed] = mixing[kept]
    mixing[split, [split, freed]] = 0.5
    mix_classes(space, axis, blurred(mixing))
    step = space.random_step(rng) * rng.uniform(*Steps.split)
    if axis.level == "group":
        step *= space.structural
    return space.valid_towards(engine.maximise(3), step), tempering(space, rng)


def _seed_class(
    space: SearchSpace, seeds: Indices, size: float, rng: np.random.Generator, least: bool = False
) -> Floats:
    """Replace a class by one made of these seeds. One that is little missed is likelier to go.

    Without class k a case's likelihood falls by the factor (1 - P(k | y)) / (1 - P(k)).
    """
    axis = space.case_axes[rng.integers(len(space.case_axes))]
    posterior, weight = case_posterior(space), np.abs(space.program.case_weight)
    shares = class_shares(posterior, axis) + 1e-12
    left = np.maximum(1 - shares, 1e-12)
    loss = weight.sum() * np.log(weight @ left / weight.sum()) - weight @ np.log(left)
    dissolved = np.argsort(loss, kind="stable")[0 if least else early_position(axis.size, rng)]
    shares[:, dissolved] = 0
    shares = 0.99 * shares / shares.sum(axis=1, keepdims=True) + 0.01 * shares.mean(axis=0) + 1e-4
    shares[:, dissolved] = seeded_class(space, seeds, rng.uniform(*Seeding.pull_in_move), size)
    return fitted_to(space, with_class_shares(posterior, axis, shares), 3)


def _worst_fitting(space: SearchSpace, theta: Floats, count: int) -> Indices:
    """A pattern seen n times adds n log(n / expected) to L², so a common one can fit badly too."""
    engine, weight = space.engines.get(), np.abs(space.program.case_weight)
    engine.evaluate(theta)
    fit = engine.case_log_likelihoods()
    times = np.maximum(weight / median(weight[weight > 0]), 1) * (weight > 0)
    misfit = times * (np.log(times + 1e-300) + median(fit) - fit)
    return np.argsort(-misfit, kind="stable")[:count]


def _small_share(space: SearchSpace, seeds: Indices, rng: np.random.Generator) -> float:
    weight = np.abs(space.program.case_weight)
    least = Seeding.least_times_seeds * weight[seeds].sum() / weight.sum() + 1e-9
    return min(log_uniform(least, Seeding.small_size, rng), Seeding.size_at_random[1])


def seed_on_worst(space: SearchSpace, theta: Floats, rng: np.random.Generator) -> Proposal:
    """A small class on the very few cases that fit worst, in place of the class least missed."""
    seeds = _worst_fitting(space, theta, int(log_uniform(1, Seeding.worst_cases, rng)))
    return _seed_class(space, seeds, _small_share(space, seeds, rng), rng, True), None


def seed_on_misfits(space: SearchSpace, theta: Floats, rng: np.random.Generator) -> Proposal:
    """A small class on up to a tenth of the cases, which fit worst, or on one of them."""
    count = int(log_uniform(1, len(space.program.case_weight) / Seeding.misfits, rng))
    seeds = _worst_fitting(space, theta, count)[0 if rng.random() < 0.5 else -1 :]
    return _seed_class(space, seeds, _small_share(space, seeds, rng), rng), None


def seed_anywhere(space: SearchSpace, theta: Floats, rng: np.random.Generator) -> Proposal:
    """A class on one case or a few, taken at random."""
    space.engines.get().evaluate(theta)
    seeds = random_cases(space, int(log_uniform(1, Seeding.random_cases, rng)), rng)
    return _seed_class(space, seeds, log_uniform(*Seeding.size_at_random, rng), rng), None


def moves_for(space: SearchSpace) -> list[Move]:
    """The moves that apply, in the order in which they take turns."""
    splits = [split_and_merge] if any(axis.size > 2 for axis in space.class_axes) else []
    seeding: list[Move] = [seed_on_misfits, seed_anywhere] if space.case_axes else []
    worst: list[Move] = [seed_on_worst] if space.case_axes else []
    if space.classifies_groups:
        return [*worst, redraw_structure, reassign_groups, *splits, soften, shake, *seeding]
    regrouping: list[Move] = [redraw_structure] if space.program.group_states > 1 else []
    regrouping += [weaken_factors] if space.loadings and space.case_axes else []
    return [*worst, *regrouping, *splits, *seeding, shake, *splits, *seeding, shake]
