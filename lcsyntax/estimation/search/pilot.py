"""A search on a pilot sample, which spares the starts the cost of very many cases.

It counts only if it leaves no doubt. Small or ill-separated classes give the pilot sample rival
maxima, and unless all the data rule those out, the search must be run on all the data.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import SAME_MAXIMUM, Solution
from lcsyntax.estimation.search.group_moves import Move
from lcsyntax.estimation.search.moves import seed_on_worst
from lcsyntax.estimation.search.policies import (
    Budget,
    Pilot,
    Screening,
)
from lcsyntax.estimation.search.record import Search
from lcsyntax.estimation.search.searcher import (
    Plan,
    Searcher,
)
from lcsyntax.estimation.search.space import SearchSpace
from lcsyntax.estimation.search.trials import Outcome, Trial, unchanged
from lcsyntax.parallel.workers import Workers
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen


def _clearly_trails(pilot: SearchSpace, other: Solution, best: Solution) -> bool:
    """By more than overfitting explains, and by more than chance does (Vuong 1989)."""
    engine, weight = pilot.engines.get(), pilot.program.unit_weight

    def by_unit(solution: Solution) -> Floats:
        engine.evaluate(solution.theta)
        return engine.unit_log_likelihoods()

    lead = by_unit(best) - by_unit(other)
    error = np.sqrt(weight @ (lead - np.average(lead, weights=weight)) ** 2)
    return bool(weight @ lead > pilot.program.parameters / 2 + Pilot.clear_lead * error)


class _PilotSearcher(Searcher):
    """It keeps the climbs that it gives up: a close second here may be first in all the data."""

    def __init__(self, space: SearchSpace, plan: Plan, workers: Workers) -> None:
        super().__init__(space, plan, workers)
        self.given_up: list[Solution] = []

    def run(self, trials: list[Trial], what: str) -> list[Outcome]:
        outcomes = super().run(trials, what)
        ends = (outcome.solution for outcome in outcomes)
        self.given_up += [s for s in ends if s.termination == Termination.ABANDONED]
        return outcomes

    def clean(self) -> bool:
        found = self.result
        return bool(found.maxima) and not (found.collapsed or found.failed or found.improvements)

    def rivals(self) -> list[Solution]:
        best, *others = (maximum.solution for maximum in self.result.maxima)
        return [s for s in others + self.given_up if not _clearly_trails(self.space, s, best)]


@frozen
class Piloted:
    space: SearchSpace
    search: Search
    rivals: list[Solution]


def search_pilot(pilot: SearchSpace, size: int, plan: Plan, workers: Workers) -> Piloted | None:
    searcher = _PilotSearcher(pilot, plan, workers)
    found = searcher.result
    if not (plan.agreeing_starts_suffice and searcher.first_starts_agree()):
        searcher.run_starts()
    if not searcher.clean() or found.maxima[0].starts < max(
        Budget.agreeing_starts, found.starts / 2
    ):
        return None
    searcher.run_moves(
        Budget.round // 2 * bool(pilot.class_axes) if plan.moves is None else plan.moves
    )
    if not searcher.clean() or len(rivals := searcher.rivals()) > Pilot.most_rivals:
        return None
    return Piloted(pilot, replace(found, pilot=size), rivals)


def confirm(
    piloted: Piloted,
    whole: SearchSpace,
    plan: Plan,
    workers: Workers,
    from_neighbours: Sequence[Move],
) -> Search | None:
    """Climb on all the data from the pilot's maximum, its rivals, and a class for cases it missed.

    None if any but the first comes close, or if that gains more than sampling error explains:
    about χ²(parameters) / (2 × share).
    """
    found, size = piloted.search, whole.program.parameters
    best, share = found.maxima[0], found.pilot / whole.program.unit_weight.sum()
    searcher = Searcher(whole, plan, workers)
    before = whole.engines.get().evaluate(best.solution.theta)
    solution = searcher.finished(replace(best.solution, objective=before))
    if not (solution.converged and 2 * share * (solution.objective - before) < 2 * size + 20):
        return None
    searcher.result.record(solution)
    rules = [
        replace(rule, patience=Pilot.patience) for rule in searcher.rules(Pilot.protected_steps)
    ]
    trials = [Trial((0,), unchanged, rival.theta, *rules) for rival in piloted.rivals]
    if plan.moves != 0:
        kinds = [*([seed_on_worst] if whole.case_axes else []), *from_neighbours[-1:]]
        trials += searcher.new_moves(kinds, [solution.theta] * len(kinds), *rules)
    for outcome in searcher.run(trials, "rivals"):
        lead = solution.objective - outcome.solution.objective
        same = abs(lead) < SAME_MAXIMUM or outcome.heading_for is not None
        if outcome.solution.usable and not same and lead < Screening.margin:
            return None
    return replace(found, maxima=[replace(best, solution=solution)])
