"""The search for the best maximum: random starts, poor ones dropped early, then moves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import Solution, StoppingRule
from lcsyntax.estimation.search.moves import Move, moves_for, regroup_from, tempering
from lcsyntax.estimation.search.space import SearchSpace
from lcsyntax.parallel.workers import Workers
from lcsyntax.support.arrays import Floats
from lcsyntax.support.streams import Stream

SAME_MAXIMUM = 0.005  # objectives closer than this are one maximum
FEWEST_AGREEING = 3
FEWEST_FINALISTS = 4
MOST_FINALISTS = 200
ROUND = 8  # moves that are tried before the best solutions are looked at again
RUGGED_MOVES = 280  # where groups are classified, and hardly two starts end alike
COLLAPSE_STEPS = 20
CHEAP_NEWTON = 40  # EM iterations


@dataclass(frozen=True)
class Plan:
    seed: tuple[int, ...]
    sets: int
    start_iterations: int
    start_tolerance: float
    stopping: StoppingRule
    moves: int | None = None  # None: as many as the model calls for
    agreeing_starts_suffice: bool = False


@dataclass
class Maximum:
    """`moves` counts the arrivals from another maximum; falling back to itself proves little."""

    solution: Solution
    starts: int = 0
    moves: int = 0
    given: bool = False  # reached from the user's start values


@dataclass
class Search:
    maxima: list[Maximum] = field(default_factory=list)  # best first
    starts: int = 0
    dropped: int = 0
    collapsed: int = 0
    failed: int = 0
    moves: int = 0
    improvements: int = 0
    pilot: int = 0  # the size of the sample that the starts and moves ran on, unless it was all

    def record(self, solution: Solution) -> Maximum:
        same = (
            m for m in self.maxima if abs(m.solution.objective - solution.objective) < SAME_MAXIMUM
        )
        maximum = next(same, None) or Maximum(solution)
        if maximum.solution is solution:
            self.maxima.append(maximum)
        elif not maximum.given and _rank(solution) > _rank(maximum.solution):
            maximum.solution = solution
        self.maxima.sort(key=lambda m: -m.solution.objective)
        return maximum

    def count_loss(self, solution: Solution) -> None:
        self.collapsed += solution.termination == Termination.COLLAPSED_VARIANCE
        self.failed += solution.termination == Termination.FAILED


def _rank(solution: Solution) -> tuple[bool, float]:
    return solution.termination == Termination.CONVERGED, solution.objective


def _start(space: SearchSpace, task: tuple[tuple[int, ...], StoppingRule]) -> Solution:
    seed, stopping = task
    rng = np.random.default_rng(seed)
    theta = space.random_start(rng)
    return space.engines.get().climb(
        theta, stopping, tempering(space, rng) if seed[-1] % 2 else None
    )


def _move(space: SearchSpace, task: tuple[tuple[int, ...], Move, Floats, StoppingRule]) -> Solution:
    seed, move, origin, stopping = task
    theta, softening = move(space, origin, np.random.default_rng(seed))
    return space.engines.get().climb(theta, stopping, softening)


def _carry_on(space: SearchSpace, task: tuple[Solution, StoppingRule]) -> Solution:
    before, stopping = task
    after = space.engines.get().climb(before.theta, stopping)
    if after.termination == Termination.OUT_OF_ITERATIONS and after.newton_iterations:
        # Newton-Raphson only creeps towards a variance of zero, where EM gets in a few steps.
        probe = space.engines.get().climb(after.theta, StoppingRule(COLLAPSE_STEPS, 0))
        after = probe if probe.termination == Termination.COLLAPSED_VARIANCE else after
    return replace(
        after,
        em_iterations=before.em_iterations + after.em_iterations,
        newton_iterations=before.newton_iterations + after.newton_iterations,
        em_history=before.em_history + after.em_history,
        newton_history=before.newton_history + after.newton_history,
    )


class Searcher:
    def __init__(self, space: SearchSpace, plan: Plan, workers: Workers) -> None:
        self.space, self.plan, self.workers = space, plan, workers
        self.result = Search()
        self.regroup: tuple[Solution, Move] | None = None  # the move, and where it starts from
        stopping = plan.stopping
        self.allowed = stopping.em_iterations + 5 * stopping.newton_iterations
        self.cheap_newton = space.newton_cost < CHEAP_NEWTON or not stopping.em_iterations
        # To tell maxima apart, EM alone must go further than it need before Newton-Raphson.
        close = replace(
            stopping, em_tolerance=min(stopping.em_tolerance, 1e-5), newton_iterations=0
        )
        self.settling = stopping if self.cheap_newton else close

    def em(self, iterations: int) -> StoppingRule:
        return StoppingRule(min(iterations, self.allowed), self.plan.start_tolerance)

    def carry_on(
        self, solutions: list[Solution], stopping: StoppingRule, what: str
    ) -> list[Solution]:
        return list(
            self.workers.map(_carry_on, self.space, [(s, stopping) for s in solutions], what)
        )

    def best_of(
        self, solutions: list[Solution], count: int
    ) -> tuple[list[Solution], list[Solution]]:
        for solution in solutions:
            self.result.count_loss(solution)
        usable = sorted((s for s in solutions if s.usable), key=lambda s: -s.objective)
        return usable[:count], usable[count:]

    def random_starts(self, iterations: int) -> Iterator[Solution]:
        self.result.starts += self.plan.sets
        tasks = [
            ((*self.plan.seed, Stream.STARTS, k), self.em(iterations))
            for k in range(self.plan.sets)
        ]
        return self.workers.map(_start, self.space, tasks, "starts")

    def first_starts_agree(self) -> bool:
        """Climb a few starts to the top. Only if all meet there are they recorded."""
        tasks = [
            ((*self.plan.seed, Stream.STARTS, k), self.settling) for k in range(FEWEST_AGREEING)
        ]
        trial = Search(starts=FEWEST_AGREEING)
        for solution in self.workers.map(_start, self.space, tasks, "starts"):
            if solution.usable:
                trial.record(solution).starts += 1
        agree = [maximum.starts for maximum in trial.maxima] == [FEWEST_AGREEING]
        if agree:
            self.result.maxima, self.result.starts = trial.maxima, trial.starts
        return agree

    def run_starts(self) -> None:
        plan, result = self.plan, self.result
        opening = math.ceil(0.3 * plan.start_iterations)
        kept: list[Solution] = []
        waiting: list[Solution] = []
        half = min(max(2 * FEWEST_FINALISTS, plan.sets // 2), 2 * MOST_FINALISTS)
        for solution in self.random_starts(opening):
            kept, behind = self.best_of([*kept, solution], half)
            waiting = (waiting + behind)[:MOST_FINALISTS]
        arrived = [s for s in kept if s.termination == Termination.CONVERGED]
        climbing = [s for s in kept if s.termination != Termination.CONVERGED]
        rest = self.em(plan.start_iterations - opening)
        kept = arrived + self.carry_on(climbing, rest, "better starts")
        kept, behind = self.best_of(kept, max(FEWEST_FINALISTS, half // 2))
        waiting = behind + waiting
        while kept:
            for solution in self.best_of(
                self.carry_on(kept, self.settling, "best starts"), len(kept)
            )[0]:
                result.record(solution).starts += 1
            # Collapsing starts look best for a while; if they took every place, go down the list.
            kept, waiting = ([], waiting) if result.maxima else (waiting[:ROUND], waiting[ROUND:])
        for solution in waiting:
            for maximum in result.maxima:
                maximum.starts += (
                    abs(maximum.solution.objective - solution.objective) < SAME_MAXIMUM / 2
                )
        result.dropped = (
            plan.sets - result.collapsed - result.failed - sum(m.starts for m in result.maxima)
        )

    def budget(self) -> tuple[int, int]:
        """The fewest moves, and how many in a row may fail. Agreeing starts earn a short search."""
        maxima = self.result.maxima
        if self.plan.moves is not None:
            return self.plan.moves, 0
        if self.allowed < 50 or not self.space.class_axes:
            return 0, 0
        if maxima[0].starts >= max(FEWEST_AGREEING, 0.7 * sum(m.starts for m in maxima)):
            return 0, ROUND // 2
        scattered = maxima[0].starts < FEWEST_AGREEING or len(maxima) > 2
        rugged = self.space.classifies_groups and scattered
        return RUGGED_MOVES * rugged, 3 * ROUND

    def try_moves(self, moves: list[Move], origins: list[Floats], steps: int) -> list[Solution]:
        first = self.result.moves
        self.result.moves += len(moves)
        tasks = [
            ((*self.plan.seed, Stream.MOVES, number), move, origin, self.em(steps))
            for number, (move, origin) in enumerate(zip(moves, origins), first)
        ]
        what = f"moves from {self.result.maxima[0].solution.objective:.2f}"
        return list(self.workers.map(_move, self.space, tasks, what))

    def record_moves(self, solutions: list[Solution], origin: Maximum) -> None:
        for solution in self.carry_on(solutions, self.settling, "best moves"):
            if solution.usable:
                maximum = self.result.record(solution)
                maximum.moves += maximum is not origin

    def mixed_round(self, size: int) -> None:
        """Every kind of move in turn, from the best maximum and the two after it."""
        maxima, kinds = self.result.maxima, moves_for(self.space)
        moves = [kinds[(self.result.moves + k) % len(kinds)] for k in range(size)]
        origins = [maxima[min(max(0, k - 5), len(maxima) - 1)].solution for k in range(size)]
        steps = max(10, math.ceil(0.3 * self.plan.start_iterations))
        tried = self.try_moves(moves, [origin.theta for origin in origins], steps)
        self.record_moves(_promising(tried, maxima, 2), maxima[0])

    def far_round(self, size: int) -> None:
        """Many short regroupings of the best maximum; one goes on if it might win."""
        maxima = self.result.maxima
        best = maxima[0].solution
        if self.regroup is None or self.regroup[0] is not best:
            self.regroup = best, regroup_from(self.space, best.theta)
        tried = self.try_moves([self.regroup[1]] * size, [best.theta] * size, 2)
        close = [solution for solution in tried if solution.objective > best.objective - 5]
        self.record_moves(_promising(close, maxima, 1), maxima[0])

    def run_moves(self) -> None:
        result, (fewest, patience) = self.result, self.budget()
        last_gain = turn = 0
        while (left := max(fewest, last_gain + patience) - result.moves) > 0:
            best = result.maxima[0].solution.objective
            turn += 1
            if self.space.classifies_groups and turn % 8 != 1 and left >= 2 * ROUND:
                self.far_round(2 * ROUND)
            else:
                self.mixed_round(min(ROUND, left))
            if result.maxima[0].solution.objective > best + SAME_MAXIMUM:
                result.improvements += 1
                patience = patience and 3 * ROUND  # the starts' agreement has proved worthless
                last_gain = result.moves if patience and result.improvements < 50 else last_gain

    def polish(self) -> None:
        """Finish the best maximum, and those that EM may not have told from it."""
        result = self.result
        if self.cheap_newton or not result.maxima:
            return
        stopping = self.plan.stopping
        if stopping.newton_iterations:
            stopping = replace(stopping, em_iterations=0)
        top = result.maxima[0].solution.objective
        close = [m for m in result.maxima[:FEWEST_FINALISTS] if m.solution.objective > top - 0.5]
        result.maxima = result.maxima[len(close) :]
        for before, solution in zip(
            close, self.carry_on([m.solution for m in close], stopping, "Newton-Raphson")
        ):
            result.count_loss(solution)
            if solution.usable:
                maximum = result.record(solution)
                maximum.starts += before.starts
                maximum.moves += before.moves
                if before.given or solution.objective >= maximum.solution.objective:
                    maximum.solution, maximum.given = solution, maximum.given or before.given


def _promising(solutions: list[Solution], known: list[Maximum], count: int) -> list[Solution]:
    """The best, apart from those that are plainly on their way back to a known maximum."""

    def fell_back(solution: Solution) -> bool:
        return any(-0.1 < solution.objective - m.solution.objective < SAME_MAXIMUM for m in known)

    fresh = [solution for solution in solutions if solution.usable and not fell_back(solution)]
    return sorted(fresh, key=lambda solution: -solution.objective)[:count]


def search(space: SearchSpace, plan: Plan, given: Floats | None, workers: Workers) -> Search:
    """With no `sets`, the given values are climbed from, and that is all."""
    searcher = Searcher(space, plan, workers)
    result = searcher.result
    if plan.sets and not (plan.agreeing_starts_suffice and searcher.first_starts_agree()):
        searcher.run_starts()
    if given is not None:
        solution = space.engines.get().climb(
            given, searcher.settling if plan.sets else plan.stopping
        )
        result.starts += 1
        result.count_loss(solution)
        if solution.usable:
            maximum = result.record(solution)
            maximum.solution, maximum.given, maximum.starts = solution, True, maximum.starts + 1
    if plan.sets and result.maxima:
        searcher.run_moves()
        searcher.polish()
    return result
