"""The maxima that a search has found, and how sure they make it that there is no better one."""

from __future__ import annotations

from dataclasses import dataclass, field

from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import SAME_MAXIMUM, Solution


@dataclass(eq=False)
class Maximum:
    """`moves` counts the arrivals from another maximum; falling back to itself proves little."""

    solution: Solution
    starts: int = 0
    moves: int = 0
    given: bool = False  # reached from the user's start values
    has_tiny_class: bool = False  # a class rests on a handful of cases

    @property
    def objective(self) -> float:
        return self.solution.objective


@dataclass
class Search:
    maxima: list[Maximum] = field(default_factory=list)  # best first
    starts: int = 0
    collapsed: int = 0
    failed: int = 0
    moves: int = 0
    improvements: int = 0
    pilot: int = 0  # the size of the sample that the starts and moves ran on, unless it was all
    light: bool = False  # it ended early, as the model trails another of its range

    @property
    def completed(self) -> int:
        return self.starts - self.collapsed - self.failed

    @property
    def dropped(self) -> int:
        """The starts that were given up, as they could not catch up with the best."""
        return max(0, self.completed - sum(maximum.starts for maximum in self.maxima))

    @property
    def doubt(self) -> float:
        """The estimated chance of a better maximum that no climb has reached.

            doubt = (1 - s / (n + 1)) / (1 + s + m / 2)

        Of n starts, s reached the best, and so did m moves, which count half as they begin near
        it. The first factor is the chance that one more start ends elsewhere. The second is the
        chance that all these climbs missed a maximum whose basin has an exponential prior, with
        the size of the best one's as its mean.
        """
        best = self.maxima[0]
        elsewhere = 1 - best.starts / (max(self.completed, best.starts) + 1)
        return elsewhere / (1 + best.starts + best.moves / 2)

    @property
    def unconverged_lead(self) -> float:
        """How far above the best maximum a climb stood when its iterations ran out."""
        return max(maximum.objective for maximum in self.maxima) - self.maxima[0].objective

    def record(self, solution: Solution, has_tiny_class: bool = False) -> Maximum:
        same = (m for m in self.maxima if abs(m.objective - solution.objective) < SAME_MAXIMUM)
        maximum = next(same, None) or Maximum(solution, has_tiny_class=has_tiny_class)
        if maximum.solution is solution:
            self.maxima.append(maximum)
        elif not maximum.given and _rank(solution) > _rank(maximum.solution):
            maximum.solution = solution
        self.maxima.sort(key=lambda m: -m.objective)
        return maximum

    def record_again(self, before: Maximum, solution: Solution) -> Maximum:
        """Record where a maximum has led when it was climbed further, and keep its counts."""
        maximum = self.record(solution, before.has_tiny_class)
        maximum.starts += before.starts
        maximum.moves += before.moves
        if before.given or _rank(solution) >= _rank(maximum.solution):
            maximum.solution, maximum.given = solution, maximum.given or before.given
        return maximum

    def put_first(self, best: Maximum) -> None:
        self.maxima.sort(key=lambda maximum: maximum is not best)

    def count_loss(self, solution: Solution, starts: int = 1) -> None:
        self.collapsed += starts * (solution.termination == Termination.COLLAPSED_VARIANCE)
        self.failed += starts * (solution.termination == Termination.FAILED)


def _rank(solution: Solution) -> tuple[bool, float]:
    return solution.converged, solution.objective
