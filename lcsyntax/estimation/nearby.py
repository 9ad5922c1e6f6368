"""The maximum for other weights, by a few steps from the fit with its own information."""

from __future__ import annotations

import numpy as np

from lcsyntax.engine.program import Program
from lcsyntax.engine.solution import Solution
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.search.planning import stopping_rule
from lcsyntax.estimation.search.space import Engines
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen


@frozen
class NearbyMaxima:
    """`inverse` is that of the information, in the directions that the data determine.

    Steps go along those alone. So a probability of 0, on which the other errors are conditional,
    stays 0.
    """

    engines: Engines
    theta: Floats
    inverse: Floats
    tolerance: float

    @classmethod
    def of(cls, evaluation: Evaluation, inverse: Floats) -> NearbyMaxima | None:
        """None unless new weights change nothing else in the program."""
        compiled, model = evaluation.compiled, evaluation.model
        stopping = stopping_rule(model.options)
        if compiled.cells or compiled.adaptations or model.design.weighting.in_two_steps:
            return None
        if not (stopping.newton_iterations and inverse.any()):
            return None
        tolerance = stopping.tolerance * compiled.weight_unit
        return cls(
            Engines(compiled.program), evaluation.theta, np.ascontiguousarray(inverse), tolerance
        )

    def maximum(self, reweighted: Program) -> Solution:
        """It does not converge if a step meets a bound, which takes a climb with safeguards."""
        engine = self.engines.get()
        engine.reweigh(reweighted.unit_weight, reweighted.prior_count)
        return engine.climb_guided(self.theta, self.inverse, self.tolerance)
