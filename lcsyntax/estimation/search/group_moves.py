"""Moves for models that classify groups.

With many cases per group, a group's posterior is 0 or 1 after one iteration and EM never moves it
again. The group moves soften or overrule those posteriors.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lcsyntax.engine.solution import Tempering
from lcsyntax.estimation.search.assignment import log_uniform
from lcsyntax.estimation.search.policies import (
    Groups,
    Steps,
)
from lcsyntax.estimation.search.space import SearchSpace
from lcsyntax.support.arrays import Floats
from lcsyntax.support.linear import inverse_root

Proposal = tuple[Floats, Tempering | None]
Move = Callable[[SearchSpace, Floats, np.random.Generator], Proposal]


def tempering(space: SearchSpace, rng: np.random.Generator) -> Tempering | None:
    """From a few cases' worth of evidence per group up to the whole group, geometrically."""
    program = space.program
    if program.group_states == 1:
        return None
    typical = program.case_weight.sum() / len(program.group_weight)
    tempered_size = min(
        log_uniform(*Groups.tempered_cases, rng), Groups.most_tempered_share * typical
    )
    steps = 8
    return Tempering(steps, tempered_size, (typical / tempered_size) ** (1 / steps))


def redraw_structure(space: SearchSpace, theta: Floats, rng: np.random.Generator) -> Proposal:
    """Keep the measurement model; draw the latent variables' own equations anew."""
    origin = np.where(space.structural, space.centre, theta)
    step = space.random_step(rng) * space.structural * rng.uniform(*Steps.redraw)
    return space.valid_towards(origin, step), tempering(space, rng)


def _light_tempering(space: SearchSpace, rng: np.random.Generator, steps: int) -> Tempering:
    """Soft enough to move the groups near a border, and too hard to undo the rest."""
    program = space.program
    typical = program.case_weight.sum() / len(program.group_weight)
    size = min(rng.uniform(*Groups.lightly_tempered_cases), Groups.most_tempered_share * typical)
    return Tempering(steps, size, 4 ** (1 / steps))


def soften(space: SearchSpace, theta: Floats, rng: np.random.Generator) -> Proposal:
    step = space.random_step(rng) * space.structural * rng.uniform(*Steps.soften)
    return space.valid_towards(theta, step), _light_tempering(space, rng, 6)


def regroup_from(space: SearchSpace, theta: Floats) -> Move:
    """A move that pushes many groups into other classes and lets the measurement model follow.

    That model has adapted to the present grouping, and under plain EM pulls the groups back before
    it has changed. So each step is lengthened by the rate of convergence (Louis 1982).
    """
    if space.costs.newton_in_em > Groups.costliest_acceleration:
        return partial(_regroup, None)
    engine = space.engines.get()
    engine.evaluate(theta)
    complete = engine.complete_information()
    root = inverse_root(complete)[0]
    observed_share, directions = np.linalg.eigh(root.T @ engine.observed_information() @ root)
    directions = root @ directions
    lengthening = 1 / np.clip(observed_share, Groups.least_observed_share, 1) - 1
    return partial(_regroup, (directions * lengthening) @ directions.T @ complete)


def _regroup(
    acceleration: Floats | None, space: SearchSpace, theta: Floats, rng: np.random.Generator
) -> Proposal:
    step = space.random_step(rng) * space.structural * rng.uniform(*Steps.regroup)
    softening = _light_tempering(space, rng, 7)
    if acceleration is not None:
        softening = replace(
            softening, acceleration=rng.uniform(*Groups.acceleration) * acceleration
        )
    return space.valid_towards(theta, step), softening


def reassign_groups(space: SearchSpace, theta: Floats, rng: np.random.Generator) -> Proposal:
    """Hold a few groups in another class while the parameters adjust to them."""
    engine = space.engines.get()
    engine.evaluate(theta)
    posterior = engine.group_posterior
    groups, states = posterior.shape
    moved = rng.choice(
        groups, max(1, int(groups * rng.uniform(*Groups.reassigned) ** 1.5)), replace=False
    )
    forced = np.full(groups, -1, np.int32)
    forced[moved] = (posterior[moved].argmax(axis=1) + rng.integers(1, states, len(moved))) % states
    return theta, Tempering(4, forced=forced)
