"""How far a climb may go, and where it ended."""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum

from lcsyntax.engine.program import Floats, Ints
from lcsyntax.frozen import frozen


class Ending(IntEnum):
    CONVERGED = 0
    OUT_OF_ITERATIONS = 1
    COLLAPSED_VARIANCE = 2
    FAILED = 3


@frozen
class Effort:
    """Iteration limits, and the gains in the objective at which each algorithm stops."""

    em_iterations: int = 0
    em_tolerance: float = 0.0
    newton_iterations: int = 0
    tolerance: float = 0.0


@frozen
class Tempering:
    """Opening EM steps in which a group counts as `evidence` cases, times `growth` each step."""

    iterations: int
    evidence: float = float("inf")
    growth: float = 1.0
    forced: Ints | None = None  # per group, a state to put it in, or -1
    acceleration: Floats | None = None  # this matrix times each step is added to it


@frozen
class Solution:
    theta: Floats
    objective: float  # log-likelihood plus log prior
    ending: Ending
    em_iterations: int = 0
    newton_iterations: int = 0
    em_history: tuple[float, ...] = ()
    newton_history: tuple[float, ...] = ()

    def times(self, weight: float) -> Solution:
        return replace(
            self,
            objective=weight * self.objective,
            em_history=tuple(weight * value for value in self.em_history),
            newton_history=tuple(weight * value for value in self.newton_history),
        )

    @property
    def usable(self) -> bool:
        return self.ending in (Ending.CONVERGED, Ending.OUT_OF_ITERATIONS)
