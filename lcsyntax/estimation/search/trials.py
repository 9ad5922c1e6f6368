"""One start or move, from its proposal to a maximum or to where it is given up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import SAME_MAXIMUM, Solution, StoppingRule, Summit
from lcsyntax.estimation.search.assignment import count_tables, overlaps
from lcsyntax.estimation.search.group_moves import Move
from lcsyntax.estimation.search.policies import (
    Finishing,
    Screening,
    Summits,
)
from lcsyntax.estimation.search.space import SearchSpace
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen


@frozen
class Trial:
    """One start or move. Without `settling`, it ends after its `opening`."""

    seed: tuple[int, ...]
    kind: Move
    origin: Floats
    opening: StoppingRule
    settling: StoppingRule | None = None


@frozen
class Outcome:
    solution: Solution
    has_tiny_class: bool = False  # a class rests on a handful of cases
    heading_for: float | None = None  # the objective of a known maximum that it stopped short of


def unchanged(space: SearchSpace, theta: Floats, rng: np.random.Generator) -> tuple[Floats, None]:
    return theta, None


def carry_on(space: SearchSpace, before: Solution, stopping: StoppingRule) -> Solution:
    engine = space.engines.get()
    after = engine.climb(before.theta, stopping)
    if after.termination == Termination.OUT_OF_ITERATIONS and after.newton_iterations:
        # Newton-Raphson only creeps towards a variance of zero, where EM gets in a few steps.
        probe = engine.climb(after.theta, StoppingRule(Finishing.collapse_probe, 0))
        after = probe if probe.termination == Termination.COLLAPSED_VARIANCE else after
    return after.after(before)


def all_but_reached(solution: Solution, known: float) -> bool:
    return 0 <= known - solution.objective < Finishing.all_but_reached


def _has_arrived(solution: Solution, stopping: StoppingRule) -> bool:
    near = (abs(solution.objective - known) < SAME_MAXIMUM for known in stopping.known)
    return solution.converged and any(near)


def _has_tiny_class(space: SearchSpace) -> bool:
    """Whether a class has too few members, by the counts that the last climb left."""
    for axis in space.class_axes:
        members = np.zeros(axis.size)
        for table, axes in count_tables(space, axis) if axis.least_share else ():
            members += table.swapaxes(axes[0], 0).reshape(axis.size, -1).sum(axis=1)
        if members.min() < axis.least_share * members.sum():
            return True
    return False


def summit_at(space: SearchSpace, solution: Solution) -> Summit | None:
    """This maximum, unless there are too few units to recognise it by, or two classes are alike.

    Climbs to higher maxima often pass close to such twins, before the two classes part.
    """
    if not solution.converged or len(space.program.unit_weight) < Summits.fewest_units:
        return None
    engine = space.engines.get()
    engine.evaluate(solution.theta)
    for axis in space.class_axes:
        if np.triu(overlaps(count_tables(space, axis), axis.size), 1).max() > Summits.twins:
            return None
    return Summit(solution, engine.unit_log_likelihoods(), Summits.near, Summits.steepness)


def _settled(space: SearchSpace, solution: Solution, settling: StoppingRule) -> Outcome:
    """EM, and then Newton-Raphson unless the climb trails or nears a known maximum."""
    if not solution.converged:
        solution = carry_on(space, solution, replace(settling, newton_iterations=0))
    if settling.summit and solution.theta is settling.summit.solution.theta:
        return Outcome(solution)
    if solution.usable and solution.objective < settling.rival - Screening.shortfall_after_em:
        solution = replace(solution, termination=Termination.ABANDONED)
    if solution.usable and settling.newton_iterations:
        for known in settling.known if space.costs.newton_is_costly else ():
            if all_but_reached(solution, known):
                return Outcome(solution, heading_for=known)
        solution = carry_on(space, solution, replace(settling, em_iterations=0))
    return Outcome(solution, solution.usable and _has_tiny_class(space))


def run_trial(space: SearchSpace, trial: Trial) -> Outcome:
    theta, tempering = trial.kind(space, trial.origin, np.random.default_rng(trial.seed))
    solution = space.engines.get().climb(theta, trial.opening, tempering)
    if not (trial.settling and solution.usable) or _has_arrived(solution, trial.opening):
        return Outcome(solution)
    return _settled(space, solution, trial.settling)
