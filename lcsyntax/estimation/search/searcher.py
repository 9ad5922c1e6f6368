"""The search for the best maximum: starts and moves, for as long as the doubt is worth the work."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lcsyntax.engine.solution import SAME_MAXIMUM, Solution, StoppingRule
from lcsyntax.estimation.search.group_moves import Move, regroup_from
from lcsyntax.estimation.search.moves import moves_for
from lcsyntax.estimation.search.record import WORRYING_DOUBT, Maximum, Search
from lcsyntax.estimation.search.space import SearchSpace
from lcsyntax.estimation.search.starting import starts_for
from lcsyntax.estimation.search.trials import (
    ALL_BUT_THERE,
    Outcome,
    Trial,
    carry_on,
    run_trial,
    unchanged,
)
from lcsyntax.estimation.search.work import DEAR_NEWTON, SECOND, TRIAL
from lcsyntax.parallel.workers import Workers
from lcsyntax.support.arrays import Floats
from lcsyntax.support.streams import Stream

FEWEST_AGREEING = 3
ROUND = 8  # trials that run before the best maxima are looked at again
HEAT = 32  # starts that open together, before any is given up
RIVALS = 3  # a climb goes on while it may end among the best few,
RIVAL_MARGIN = 10  # and this close to the best
DEAR_ITERATION = 0.001 * SECOND  # then only while it may end as the best
PATIENCE = 100  # iterations
WORTH = 16 * SECOND  # of certainty: the search ends when its work exceeds the doubt times this,
WORTH_OF_STARTS = 4  # or times this many times the work of the first starts
MOST_REPLACEMENTS = 100  # of each start that collapses
RUGGED_MOVES = 280  # where groups are classified, and hardly two starts end alike
CHEAP_NEWTON = 40  # EM iterations
MOST_FINISHED = 8


@dataclass(frozen=True)
class Plan:
    seed: tuple[int, ...]
    sets: int
    start_iterations: int
    start_tolerance: float
    stopping: StoppingRule
    moves: int | None = None  # None: as many as the doubt calls for, and more starts too
    agreeing_starts_suffice: bool = False
    default_limits: bool = False  # on the iterations, so that the best climb may have more


class Searcher:
    def __init__(self, space: SearchSpace, plan: Plan, workers: Workers) -> None:
        self.space, self.plan, self.workers = space, plan, workers
        self.result = Search()
        self.work = 0.0
        self.ends: set[float] = set()  # roughly, of the starts
        self.failed_moves = 0  # since the best was found
        self.regroup: tuple[Solution, Move] | None = None  # the move, and where it starts from
        stopping = plan.stopping
        self.allowed = stopping.em_iterations + 5 * stopping.newton_iterations
        self.opening = StoppingRule(min(plan.start_iterations, self.allowed), plan.start_tolerance)
        # To tell maxima apart, EM alone must go further than it need before Newton-Raphson.
        self.settling, costs = stopping, space.costs
        if costs.newton > CHEAP_NEWTON * costs.em + TRIAL and stopping.em_iterations:
            tolerance = min(stopping.em_tolerance, 1e-4)
            self.settling = StoppingRule(stopping.em_iterations, tolerance)

    @property
    def best(self) -> float:
        return self.result.maxima[0].objective if self.result.maxima else -math.inf

    def rules(self, earliest: int) -> tuple[StoppingRule, StoppingRule]:
        """For a trial's opening and settling. A slight maximum is no rival to a solid one."""
        maxima = self.result.maxima
        if not maxima:
            return self.opening, self.settling
        rivals = [m.objective for m in maxima if not m.slight] or [-math.inf]
        last = 1 if self.space.costs.em > DEAR_ITERATION else RIVALS
        rival = max([rivals[0] - RIVAL_MARGIN, *rivals[last - 1 : last]]) - SAME_MAXIMUM
        known = tuple(maximum.objective for maximum in maxima[:ROUND])
        opening, settling = (
            replace(rule, rival=rival, patience=PATIENCE, known=known)
            for rule in (self.opening, self.settling)
        )
        return replace(opening, earliest=earliest), replace(settling, earliest=10)

    def run(self, trials: list[Trial], what: str) -> list[Outcome]:
        outcomes = list(self.workers.map(run_trial, self.space, trials, what))
        self.work += sum(self.space.costs.of_climb(outcome.solution) for outcome in outcomes)
        return outcomes

    def record(self, outcome: Outcome) -> Maximum:
        if outcome.solution.objective > self.best + SAME_MAXIMUM:
            self.failed_moves = 0
        reached = (m for m in self.result.maxima if m.objective == outcome.heading_for)
        return next(reached, None) or self.result.record(outcome.solution, outcome.slight)

    def record_start(self, outcome: Outcome) -> None:
        self.result.count_loss(outcome.solution)
        self.ends.add(round(outcome.solution.objective, 0))
        if outcome.solution.usable:
            self.record(outcome).starts += 1

    def new_starts(
        self, count: int, opening: StoppingRule, then: StoppingRule | None
    ) -> list[Trial]:
        kinds, first = starts_for(self.space), self.result.starts
        self.result.starts += count
        return [
            Trial(
                (*self.plan.seed, Stream.STARTS, k),
                kinds[k % len(kinds)],
                self.space.centre,
                opening,
                then,
            )
            for k in range(first, first + count)
        ]

    def more_starts(self, count: int) -> None:
        rules = self.rules(math.ceil(self.plan.start_iterations / 5))
        for outcome in self.run(self.new_starts(count, *rules), "starts"):
            self.record_start(outcome)

    def heat(self, count: int) -> None:
        """A few steps from each start; then the leaders go on first, to set the others a rival."""
        steps = min(math.ceil(self.plan.start_iterations / 10), self.allowed)
        opened = self.run(self.new_starts(count, StoppingRule(steps), None), "starts")
        for outcome in opened:
            self.result.count_loss(outcome.solution)
        waiting = sorted((o.solution for o in opened if o.solution.usable), key=_falling)
        if len(waiting) > 2 * FEWEST_AGREEING and not self.result.maxima:
            waiting[:3] = self.leaders_first(waiting[:3])
        size = 1
        while waiting:
            going, waiting = waiting[:size], waiting[size:]
            trials = [Trial((0,), unchanged, s.theta, *self.rules(steps)) for s in going]
            for before, outcome in zip(going, self.run(trials, "better starts")):
                self.record_start(replace(outcome, solution=outcome.solution.after(before)))
            size = 4 * size if self.result.maxima else 2

    def leaders_first(self, leaders: list[Solution]) -> list[Solution]:
        """The first to settle has no rival, so it had better not be one that crawls."""
        rule = replace(self.opening, em_iterations=min(15, self.allowed), em_tolerance=0.1)
        outcomes = self.run([Trial((0,), unchanged, s.theta, rule) for s in leaders], "starts")
        ends = [o.solution.after(s) if o.solution.usable else s for s, o in zip(leaders, outcomes)]
        return sorted(ends, key=_falling)

    def run_starts(self) -> None:
        """Until `sets` have not collapsed. Given a maximum, moves are the better bet."""
        result, sets = self.result, self.plan.sets
        while (missing := sets - result.completed) > 0:
            replacements = 4 if result.maxima and self.plan.moves != 0 else MOST_REPLACEMENTS
            if result.starts >= replacements * sets or (
                result.starts >= sets and self.work > WORTH
            ):
                return
            if result.maxima:
                self.more_starts(min(missing, 8 * HEAT))
            else:
                self.heat(min(missing, HEAT))

    def first_starts_agree(self) -> bool:
        """For a model without classes. If they do not, they count among the `sets`."""
        self.more_starts(FEWEST_AGREEING)
        return [maximum.starts for maximum in self.result.maxima] == [FEWEST_AGREEING]

    def climb_from_given(self, given: Floats) -> None:
        settling = self.settling if self.plan.sets else self.plan.stopping
        solution = self.space.engines.get().climb(given, settling)
        self.result.starts += 1
        self.result.count_loss(solution)
        if solution.usable:
            maximum = self.result.record(solution)
            maximum.solution, maximum.given, maximum.starts = solution, True, maximum.starts + 1

    def new_moves(
        self, kinds: Sequence[Move], origins: Sequence[Floats], *rules: StoppingRule
    ) -> list[Trial]:
        first = self.result.moves
        self.result.moves += len(kinds)
        self.failed_moves += len(kinds)
        return [
            Trial((*self.plan.seed, Stream.MOVES, number), kind, origin, *rules)
            for number, (kind, origin) in enumerate(zip(kinds, origins), first)
        ]

    def record_moves(self, trials: list[Trial], origins: Sequence[Maximum | None]) -> None:
        best = self.best
        for origin, outcome in zip(origins, self.run(trials, f"moves from {best:.2f}")):
            if outcome.solution.usable:
                maximum = self.record(outcome)
                maximum.moves += maximum is not origin
        self.result.improvements += self.best > best + SAME_MAXIMUM

    def try_kinds(self, kinds: Sequence[Move], origins: Sequence[Maximum | None]) -> None:
        thetas = [origin.solution.theta if origin else self.space.centre for origin in origins]
        rules = self.rules(math.ceil(self.plan.start_iterations / 10))
        self.record_moves(self.new_moves(kinds, thetas, *rules), origins)

    def mixed_round(self, size: int) -> None:
        """Every kind of move in turn: half from the best maximum, half from those after it."""
        maxima, kinds, done = self.result.maxima, moves_for(self.space), self.result.moves
        others = maxima[1:8] + [m for m in maxima if not m.slight][:1] * maxima[0].slight or maxima
        origins = [
            maxima[0]
            if k < max(ROUND // 2, size // 2)
            else others[(done // ROUND + k) % len(others)]
            for k in range(size)
        ]
        self.try_kinds([kinds[(done + k) % len(kinds)] for k in range(size)], origins)

    def far_round(self, size: int) -> None:
        """Many short regroupings of the best maximum; one goes on if it might win."""
        maxima = self.result.maxima
        best = maxima[0].solution
        if self.regroup is None or self.regroup[0] is not best:
            self.regroup = best, regroup_from(self.space, best.theta)
        trials = self.new_moves([self.regroup[1]] * size, [best.theta] * size, StoppingRule(2))
        tried = (o.solution for o in self.run(trials, f"moves from {best.objective:.2f}"))
        fresh = [
            solution
            for solution in tried
            if solution.usable
            and solution.objective > best.objective - 5
            and not any(-0.1 < solution.objective - m.objective < SAME_MAXIMUM for m in maxima)
        ]
        leaders = sorted(fresh, key=_falling)[:1]
        trials = [Trial((0,), unchanged, s.theta, *self.rules(5)) for s in leaders]
        self.record_moves(trials, maxima[:1])

    def run_moves(self, count: int) -> None:
        end, turn = self.result.moves + count, 0
        while (left := end - self.result.moves) > 0:
            if self.space.classifies_groups and turn % 8 and left >= 2 * ROUND:
                self.far_round(2 * ROUND)
            else:
                self.mixed_round(min(ROUND, left))
            turn += 1

    def spend_by_doubt(self) -> None:
        """The best must also have withstood some moves, and more if a move has ever gained."""
        result, worth = self.result, max(WORTH, WORTH_OF_STARTS * self.work)
        scattered = len(self.ends) > result.starts / 2 and result.doubt > WORRYING_DOUBT / 2
        if self.space.classifies_groups and scattered:
            self.run_moves(RUGGED_MOVES)
            worth = min(worth, self.work)
        while self.work < 2 * worth:
            doubtful = self.work < min(result.doubt, 1 / 3) * worth
            untried = (2 * ROUND if result.improvements else ROUND // 2) - self.failed_moves
            if not (doubtful or untried > 0):
                return
            self.mixed_round(ROUND if doubtful else min(ROUND, untried))
            if doubtful and self.space.classifies_groups:
                self.far_round(2 * ROUND)
            if self.work < min(result.doubt, 1 / 3) * worth:
                self.more_starts(ROUND // 2 + 1)

    def move_on(self) -> None:
        if self.plan.moves is not None:
            self.run_moves(self.plan.moves)
        elif self.allowed >= 50 and self.space.class_axes:
            self.spend_by_doubt()

    def finished(self, solution: Solution, best: Maximum | None = None) -> Solution:
        """At the final tolerance.

        Where EM is quick and Newton-Raphson dear, EM goes on until rounding hides its gains. The
        information that the errors need then shows whether that was enough. A climb that is still
        creeping up just below the finished `best` is taken to end there.
        """
        stopping, dear = self.plan.stopping, self.space.costs.newton > DEAR_NEWTON
        if dear and stopping.newton_iterations and stopping.em_iterations:
            steps = min(int(self.space.costs.newton_in_em), stopping.em_iterations)
            solution = carry_on(self.space, solution, StoppingRule(max(steps, 20)))
            if solution.converged or not solution.usable:
                return replace(solution, newton_iterations=0, newton_history=())
            if best and 0 <= best.objective - solution.objective < ALL_BUT_THERE:
                return best.solution
        alone = replace(stopping, em_iterations=0) if stopping.newton_iterations else stopping
        solution = carry_on(self.space, solution, alone)
        if solution.usable and not solution.converged and self.plan.default_limits:
            solution = carry_on(self.space, solution, replace(stopping, em_tolerance=1e-6))
        return solution

    def finish(self) -> None:
        """Take the best to the final tolerance, with any that EM may not have told from it.

        If it collapses or does not converge, the next takes its place.
        """
        result, done = self.result, list[Maximum]()
        finishes = 0
        while finishes < MOST_FINISHED:
            best = next((m for m in result.maxima if m in done and m.solution.converged), None)
            ahead = [m for m in result.maxima if m not in done and _may_pass(m, best)]
            if not ahead:
                break
            result.maxima.remove(before := ahead[0])
            solution = self.finished(before.solution, best)
            result.count_loss(solution, before.starts)
            if solution.usable:
                maximum = result.record_again(before, solution)
                maximum.solution = maximum.solution if maximum in done else solution
                done.append(maximum)
                finishes += 1
        finished = [m for m in result.maxima if m in done]
        if finished:
            result.put_first(next((m for m in finished if m.solution.converged), finished[0]))


def _may_pass(maximum: Maximum, best: Maximum | None) -> bool:
    margin = 0.02 if maximum.solution.converged else 0.3
    return best is None or maximum.objective > best.objective - margin


def _falling(solution: Solution) -> float:
    return -solution.objective


def search(
    space: SearchSpace,
    plan: Plan,
    given: Floats | None,
    workers: Workers,
    from_neighbours: Sequence[Move] = (),
) -> Search:
    """With no `sets`, the given values are climbed from, and that is all."""
    searcher = Searcher(space, plan, workers)
    result = searcher.result
    if plan.sets and not (plan.agreeing_starts_suffice and searcher.first_starts_agree()):
        searcher.run_starts()
    if given is not None:
        searcher.climb_from_given(given)
    if plan.sets and plan.moves != 0 and from_neighbours:
        searcher.try_kinds(from_neighbours, [None] * len(from_neighbours))
    if plan.sets and result.maxima:
        searcher.move_on()
        searcher.finish()
    return result
