"""How far a climb may go, and where it ended."""

from __future__ import annotations

from dataclasses import replace

from lcsyntax.engine.enums import Termination
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.frozen import frozen

SAME_MAXIMUM = 0.005  # objectives closer than this are one maximum


@frozen
class StoppingRule:
    """Iteration limits, and the gains in the objective at which each algorithm stops.

    After `earliest` iterations, EM abandons a climb that would stay below `rival` even if it kept
    its present pace for `patience` more. It has converged once it comes to rest at one of the
    objectives `known`, those of maxima found before. It ends at the `summit` as soon as it
    is close.
    """

    em_iterations: int = 0
    em_tolerance: float = 0.0
    newton_iterations: int = 0
    tolerance: float = 0.0
    rival: float = -float("inf")
    earliest: int = 0
    patience: float = 0.0
    known: tuple[float, ...] = ()
    summit: Summit | None = None


@frozen
class Summit:
    """A maximum, with each unit's log-likelihood there, which no relabelling changes.

    Let d be what the units lack at another point. Near the maximum, Σ d is half the squared
    distance in standard errors, and Σ d² is the whole of it (the information equality). At a rival
    maximum some units gain what others lose, so Σ d² is far larger. A climb is therefore close if
    Σ d² is at most `near`, and at most `steepness` times what its objective lacks.
    """

    solution: Solution
    unit_log_likelihoods: Floats
    near: float
    steepness: float


@frozen
class Tempering:
    """Opening EM steps: a group counts as `tempered_size` cases, times `growth` each step."""

    iterations: int
    tempered_size: float = float("inf")
    growth: float = 1.0
    forced: Ints | None = None  # per group, a state to put it in, or -1
    acceleration: Floats | None = None  # this matrix times each step is added to it


@frozen
class Solution:
    theta: Floats
    objective: float  # log-likelihood plus log prior
    termination: Termination
    em_iterations: int = 0
    newton_iterations: int = 0
    em_history: tuple[float, ...] = ()
    newton_history: tuple[float, ...] = ()
    log_prior: float = float("nan")

    def after(self, before: Solution) -> Solution:
        """This solution as the end of a climb that began with `before`."""
        return replace(
            self,
            em_iterations=before.em_iterations + self.em_iterations,
            newton_iterations=before.newton_iterations + self.newton_iterations,
            em_history=before.em_history + self.em_history,
            newton_history=before.newton_history + self.newton_history,
        )

    @property
    def converged(self) -> bool:
        return self.termination == Termination.CONVERGED

    def times(self, weight: float) -> Solution:
        return replace(
            self,
            objective=weight * self.objective,
            log_prior=weight * self.log_prior,
            em_history=tuple(weight * value for value in self.em_history),
            newton_history=tuple(weight * value for value in self.newton_history),
        )

    @property
    def usable(self) -> bool:
        return self.termination in (Termination.CONVERGED, Termination.OUT_OF_ITERATIONS)
