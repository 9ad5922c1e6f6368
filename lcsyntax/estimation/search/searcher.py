"""The search for the best maximum: starts and moves, for as long as the doubt is worth the work."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from lcsyntax.engine.solution import SAME_MAXIMUM, Solution, StoppingRule, Summit
from lcsyntax.estimation.search.group_moves import Move, regroup_from
from lcsyntax.estimation.search.moves import moves_for
from lcsyntax.estimation.search.policies import (
    Budget,
    Finishing,
    Groups,
    Screening,
    Summits,
)
from lcsyntax.estimation.search.record import Maximum, Search
from lcsyntax.estimation.search.space import SearchSpace
from lcsyntax.estimation.search.starting import starts_for
from lcsyntax.estimation.search.trials import (
    Outcome,
    Trial,
    all_but_reached,
    carry_on,
    run_trial,
    summit_at,
    unchanged,
)
from lcsyntax.estimation.search.work import TRIAL
from lcsyntax.graph.options import Starts
from lcsyntax.parallel.workers import Workers
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.support.streams import Stream


@frozen
class Plan:
    seed: tuple[int, ...]
    sets: int
    start_iterations: int
    start_tolerance: float
    stopping: StoppingRule
    moves: int | None = None  # None: as many as the doubt calls for, and more starts too
    agreeing_starts_suffice: bool = False
    default_limits: bool = False  # on the iterations, so that the best climb may have more
    out_of_the_running: float = -math.inf  # a best maximum below this gets a light search


class Searcher:
    def __init__(self, space: SearchSpace, plan: Plan, workers: Workers) -> None:
        self.space, self.plan, self.workers = space, plan, workers
        self.result = Search()
        self.work = 0.0
        self.ends: set[float] = set()  # roughly, of the starts
        self.failed_moves = 0  # since the best was found
        self.regroup: tuple[Solution, Move] | None = None  # the move, and where it starts from
        self.summit: tuple[Solution, Summit | None] | None = None
        stopping = plan.stopping
        self.allowed = stopping.em_iterations + 5 * stopping.newton_iterations
        self.opening = StoppingRule(min(plan.start_iterations, self.allowed), plan.start_tolerance)
        # To tell maxima apart, EM alone must go further than it need before Newton-Raphson.
        self.settling, costs = stopping, space.costs
        if costs.newton > Finishing.cheap_newton * costs.em + TRIAL and stopping.em_iterations:
            tolerance = min(stopping.em_tolerance, Finishing.em_alone_tolerance)
            self.settling = StoppingRule(stopping.em_iterations, tolerance)

    @property
    def best(self) -> float:
        return self.result.maxima[0].objective if self.result.maxima else -math.inf

    def summit_at(self, best: Maximum) -> Summit | None:
        if best.has_tiny_class or best.starts < Summits.fewest_starts:
            return None
        if not (self.summit and self.summit[0] is best.solution):
            self.summit = best.solution, summit_at(self.space, best.solution)
        return self.summit[1]

    def rules(self, earliest: int) -> tuple[StoppingRule, StoppingRule]:
        """For a trial's opening and settling. A maximum with a tiny class is no rival to others."""
        maxima = self.result.maxima
        if not maxima:
            return self.opening, self.settling
        rivals = [m.objective for m in maxima if not m.has_tiny_class] or [-math.inf]
        last = 1 if self.space.costs.em > Screening.costly_iteration else Screening.rivals
        rival = max([rivals[0] - Screening.margin, *rivals[last - 1 : last]]) - SAME_MAXIMUM
        known = tuple(maximum.objective for maximum in maxima[: Budget.round])
        summit = self.summit_at(maxima[0])
        opening, settling = (
            replace(rule, rival=rival, patience=Screening.patience, known=known, summit=summit)
            for rule in (self.opening, self.settling)
        )
        return replace(opening, earliest=earliest), replace(
            settling, earliest=Screening.protected_settling
        )

    def run(self, trials: list[Trial], what: str) -> list[Outcome]:
        outcomes = list(self.workers.map(run_trial, self.space, trials, what))
        self.work += sum(self.space.costs.of_climb(outcome.solution) for outcome in outcomes)
        return outcomes

    def record(self, outcome: Outcome) -> Maximum:
        if outcome.solution.objective > self.best + SAME_MAXIMUM:
            self.failed_moves = 0
        reached = (m for m in self.result.maxima if m.objective == outcome.heading_for)
        return next(reached, None) or self.result.record(outcome.solution, outcome.has_tiny_class)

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
        rules = self.rules(math.ceil(self.plan.start_iterations / Screening.protected_steps))
        for outcome in self.run(self.new_starts(count, *rules), "starts"):
            self.record_start(outcome)

    def screen_starts(self, count: int) -> None:
        """Take a few steps from each start. The best go on first, and the rest must match them."""
        steps = min(math.ceil(self.plan.start_iterations / Screening.first_steps), self.allowed)
        opened = self.run(self.new_starts(count, StoppingRule(steps), None), "starts")
        for outcome in opened:
            self.result.count_loss(outcome.solution)
        waiting = sorted((o.solution for o in opened if o.solution.usable), key=_falling)
        if len(waiting) > 2 * Screening.leaders and not self.result.maxima:
            waiting[: Screening.leaders] = self.reranked(waiting[: Screening.leaders])
        size = 1
        while waiting:
            going, waiting = waiting[:size], waiting[size:]
            trials = [Trial((0,), unchanged, s.theta, *self.rules(steps)) for s in going]
            for before, outcome in zip(going, self.run(trials, "better starts")):
                self.record_start(replace(outcome, solution=outcome.solution.after(before)))
            size = Screening.growth * size if self.result.maxima else 2

    def reranked(self, leaders: list[Solution]) -> list[Solution]:
        """Run the best starts further and rank them again, so that a slow one sets no bar."""
        steps = min(Screening.leader_iterations, self.allowed)
        rule = replace(self.opening, em_iterations=steps, em_tolerance=Screening.leader_tolerance)
        outcomes = self.run([Trial((0,), unchanged, s.theta, rule) for s in leaders], "starts")
        ends = [o.solution.after(s) if o.solution.usable else s for s, o in zip(leaders, outcomes)]
        return sorted(ends, key=_falling)

    def run_starts(self) -> None:
        """Run `sets` starts, and replace those that collapse: less often once moves can begin."""
        result, sets = self.result, self.plan.sets
        while (missing := sets - result.completed) > 0:
            replacements = (
                Budget.replacements
                if result.maxima and self.plan.moves != 0
                else Budget.replacements_without_maximum
            )
            if result.starts >= replacements * sets or (
                result.starts >= sets and self.work > Budget.work
            ):
                return
            if result.maxima:
                self.more_starts(min(missing, Budget.round * Screening.together))
            else:
                self.screen_starts(min(missing, Screening.together))

    def first_starts_agree(self) -> bool:
        """Whether a few starts all reach one maximum. If not, they count among the `sets`."""
        self.more_starts(Budget.agreeing_starts)
        return [maximum.starts for maximum in self.result.maxima] == [Budget.agreeing_starts]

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
        rules = self.rules(math.ceil(self.plan.start_iterations / Screening.first_steps))
        self.record_moves(self.new_moves(kinds, thetas, *rules), origins)

    def mixed_round(self, size: int) -> None:
        """Every kind of move in turn: half from the best maximum, half from those after it."""
        maxima, kinds, done = self.result.maxima, moves_for(self.space), self.result.moves
        others = maxima[1 : Budget.round] or maxima
        if maxima[0].has_tiny_class:
            others = others + [m for m in maxima if not m.has_tiny_class][:1]
        origins = [
            maxima[0]
            if k < max(Budget.round // 2, size // 2)
            else others[(done // Budget.round + k) % len(others)]
            for k in range(size)
        ]
        self.try_kinds([kinds[(done + k) % len(kinds)] for k in range(size)], origins)

    def regroup_round(self, size: int) -> None:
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
            and solution.objective > best.objective - Groups.promising
            and not any(
                -Groups.same_again < solution.objective - m.objective < SAME_MAXIMUM for m in maxima
            )
        ]
        leaders = sorted(fresh, key=_falling)[:1]
        trials = [
            Trial((0,), unchanged, s.theta, *self.rules(Groups.protected_steps)) for s in leaders
        ]
        self.record_moves(trials, maxima[:1])

    def run_moves(self, count: int) -> None:
        end, turn = self.result.moves + count, 0
        while (left := end - self.result.moves) > 0:
            if (
                self.space.classifies_groups
                and turn % Groups.rounds_per_mixed
                and left >= 2 * Budget.round
            ):
                self.regroup_round(2 * Budget.round)
            else:
                self.mixed_round(min(Budget.round, left))
            turn += 1

    def is_worth_more(self, budget: float) -> bool:
        doubt = min(self.result.doubt, Budget.most_doubt)
        worth = doubt * min(max(doubt / Budget.slight_doubt, 1), Budget.most_weight) * budget
        trails = self.best < self.plan.out_of_the_running
        self.result.light = trails and Budget.light * worth <= self.work < worth
        return self.work < worth and not self.result.light

    def spend_by_doubt(self) -> None:
        """Search on while the doubt is worth the work, and until several moves have failed.

        Starts beyond the usual number are not charged, or asking for them would cost the moves.
        """
        result, budget = self.result, max(Budget.work, Budget.times_first_starts * self.work)
        self.work *= min(1, Starts().sets / self.plan.sets)
        scattered = len(self.ends) > result.starts / 2 and result.doubt > Budget.worrying_doubt / 2
        if self.space.classifies_groups and scattered:
            self.run_moves(Budget.scattered_group_moves)
            budget = min(budget, self.work)
        while self.work < Budget.overrun * budget:
            doubtful = self.is_worth_more(budget)
            untried = (
                2 * Budget.round if result.improvements else Budget.round // 2
            ) - self.failed_moves
            if not (doubtful or untried > 0):
                return
            self.mixed_round(Budget.round if doubtful else min(Budget.round, untried))
            if doubtful and self.space.classifies_groups:
                self.regroup_round(2 * Budget.round)
            if self.is_worth_more(budget):
                self.more_starts(Budget.round // 2 + 1)

    def move_on(self) -> None:
        if self.plan.moves is not None:
            self.run_moves(self.plan.moves)
        elif self.allowed >= Budget.fewest_iterations and self.space.class_axes:
            self.spend_by_doubt()

    def finished(self, solution: Solution, best: Maximum | None = None) -> Solution:
        """Climb on to the final tolerance.

        Where EM is quick and Newton-Raphson is not, EM goes on until rounding hides its gains. The
        information that the errors need then shows whether that was enough. A climb that is still
        creeping up just below the finished `best` is taken to end there.
        """
        stopping, newton_is_costly = self.plan.stopping, self.space.costs.newton_is_costly
        if newton_is_costly and stopping.newton_iterations and stopping.em_iterations:
            steps = min(int(self.space.costs.newton_in_em), stopping.em_iterations)
            solution = carry_on(
                self.space, solution, StoppingRule(max(steps, Finishing.fewest_em_instead))
            )
            if solution.converged or not solution.usable:
                return replace(solution, newton_iterations=0, newton_history=())
            if best and all_but_reached(solution, best.objective):
                return best.solution
        alone = replace(stopping, em_iterations=0) if stopping.newton_iterations else stopping
        solution = carry_on(self.space, solution, alone)
        if solution.usable and not solution.converged and self.plan.default_limits:
            solution = carry_on(
                self.space, solution, replace(stopping, em_tolerance=Finishing.retry_tolerance)
            )
        return solution

    def finish(self) -> None:
        """Take the best to the final tolerance, with any that EM may not have told from it.

        If it collapses or does not converge, the next takes its place.
        """
        result, done = self.result, list[Maximum]()
        finishes = 0
        while finishes < Finishing.most_finished:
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
    converged = maximum.solution.converged
    margin = Finishing.may_pass_converged if converged else Finishing.may_pass_unconverged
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
    """Run the starts and moves. With no `sets`, only climb from the given values."""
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
