"""A search on a pilot sample, which spares the starts the cost of very many cases.

It counts only if it leaves no doubt. Small or ill-separated classes give the pilot sample rival
maxima, and then the search must be run on all the data.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.engine.core import Engine
from lcsyntax.engine.enums import Termination
from lcsyntax.engine.program import Program
from lcsyntax.engine.solution import Solution
from lcsyntax.estimation.search.searcher import (
    FEWEST_AGREEING,
    MOST_FINALISTS,
    Plan,
    Search,
    Searcher,
)
from lcsyntax.estimation.search.space import SearchSpace
from lcsyntax.parallel.workers import Workers
from lcsyntax.support.arrays import Floats

CLEAR_LEAD = 5  # standard errors


def _clearly_trails(pilot: SearchSpace, other: Solution, best: Solution) -> bool:
    """By more than overfitting explains, and by more than chance does (Vuong 1989)."""
    engine, weight = pilot.engines.get(), pilot.program.unit_weight

    def by_unit(solution: Solution) -> Floats:
        engine.evaluate(solution.theta)
        return engine.unit_log_likelihoods()

    lead = by_unit(best) - by_unit(other)
    error = np.sqrt(weight @ (lead - np.average(lead, weights=weight)) ** 2)
    return bool(weight @ lead > pilot.program.parameters + CLEAR_LEAD * error)


def _unrivalled(pilot: SearchSpace, found: Search) -> bool:
    if not found.maxima or found.collapsed or found.failed:
        return False
    best, *others = (maximum.solution for maximum in found.maxima)
    return best.termination == Termination.CONVERGED and all(
        _clearly_trails(pilot, s, best) for s in others
    )


def search_pilot(pilot: SearchSpace, plan: Plan, workers: Workers) -> Search | None:
    """Only hopeless starts are dropped: a close second here may be first in all the data."""
    searcher = Searcher(pilot, plan, workers)
    found, climbing = searcher.result, list[Solution]()
    for solution in searcher.random_starts(plan.start_iterations):
        found.count_loss(solution)
        if solution.termination == Termination.CONVERGED:
            found.record(solution).starts += 1
        elif solution.usable and len(climbing) < MOST_FINALISTS:
            climbing.append(solution)
    for solution in climbing:
        if not _unrivalled(pilot, found):
            return None
        if not _clearly_trails(pilot, solution, found.maxima[0].solution):
            (solution,) = searcher.carry_on([solution], searcher.settling, "best starts")
            found.count_loss(solution)
            if solution.usable:
                found.record(solution).starts += 1
    agreeing = max(FEWEST_AGREEING, plan.sets / 2)
    if not (_unrivalled(pilot, found) and found.maxima[0].starts >= agreeing):
        return None
    searcher.run_moves()
    return found if _unrivalled(pilot, found) and not found.improvements else None


def confirm(found: Search, whole: Program, plan: Plan) -> Search | None:
    """Climb from the pilot's maximum on all the data.

    None if that gains more than sampling error explains: about χ²(parameters) / (2 × share).
    """
    best, share, engine = found.maxima[0], found.pilot / whole.unit_weight.sum(), Engine(whole)
    before = engine.evaluate(best.solution.theta)
    solution = engine.climb(best.solution.theta, plan.stopping)
    explained = 2 * share * (solution.objective - before) < 2 * whole.parameters + 20
    if not (solution.termination == Termination.CONVERGED and explained):
        return None
    maxima = [replace(best, solution=solution)]
    return replace(found, maxima=maxima, dropped=found.starts - best.starts)
