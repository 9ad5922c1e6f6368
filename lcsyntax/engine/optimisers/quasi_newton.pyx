"""BFGS from a given inverse information, for a maximum that is close by."""

from lcsyntax.engine.enums cimport CONVERGED, FAILED, OUT_OF_ITERATIONS
from lcsyntax.engine.families.family cimport NO_CURVATURE
from lcsyntax.engine.interrupt cimport interrupted
from lcsyntax.engine.kernels cimport dot

import numpy as np

cdef int MOST_STEPS = 80
cdef int MOST_SHORTENINGS = 6


cdef class QuasiNewton(Optimiser):
    def __init__(self, program, estep):
        super().__init__(program, estep)
        self.secants = Secants(self.size, MOST_STEPS)
        self.gradient, self.step = np.zeros((2, self.size))
        self.no_information = np.zeros((1, 1))

    cdef bint take_step(self, double slack) noexcept nogil:
        """Shorten the step until it loses less than `slack`. False at a bound, or if none will."""
        cdef double objective, length = 1
        cdef int attempt, k
        for attempt in range(MOST_SHORTENINGS):
            for k in range(self.size):
                self.trial[k] = self.theta[k] + length * self.step[k]
                if not self.lower[k] < self.trial[k] < self.upper[k]:
                    return False
            objective = self.try_trial()
            if objective > self.objective - slack - self.rounding() and not self.collapsed():
                self.accept_trial(objective)
                return True
            length *= 0.3
        return False

    cdef Termination run(self, double tolerance) noexcept nogil:
        """Climb from `theta`, whose E-step is done, until the predicted gain < `tolerance`.

        That last step is taken on trust. A step along a curved ridge may lose a little, which the
        next makes good.
        """
        cdef double predicted
        cdef int k
        self.secants.clear()
        while self.iterations < MOST_STEPS and not interrupted():
            self.tables.derivatives(NO_CURVATURE, self.gradient, self.no_information)
            for k in range(self.size):
                self.step[k] = dot(&self.inverse[k, 0], &self.gradient[0], self.size)
            self.secants.arrive(&self.theta[0], &self.gradient[0], &self.step[0])
            predicted = self.secants.find_step(1, &self.step[0])
            if predicted < tolerance:
                for k in range(self.size):
                    self.theta[k] += self.step[k]
                    if not self.lower[k] < self.theta[k] < self.upper[k]:
                        return FAILED
                return CONVERGED
            if not self.take_step(predicted):
                return FAILED
            self.count_iteration()
        return OUT_OF_ITERATIONS
