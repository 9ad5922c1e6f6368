"""Newton-Raphson on the exact observed information, damped towards the EM step when need be."""

from libc.math cimport INFINITY

from lcsyntax.engine.enums cimport COLLAPSED_VARIANCE, CONVERGED, FAILED, OUT_OF_ITERATIONS
from lcsyntax.engine.families.family cimport EXPECTED, NO_CURVATURE, OBSERVED
from lcsyntax.engine.interrupt cimport interrupted

import numpy as np

cdef double RIDGE = 1e-12
cdef double LEAST_DAMPING = 1e-8, MOST_DAMPING = 1e8
cdef double STALLED_GAIN = 1e-5  # a predicted gain that rounding may keep out of reach


cdef class NewtonRaphson(Optimiser):
    """The damping metric is the complete-data information."""

    def __init__(self, program, Information missing):
        super().__init__(program, missing.estep)
        self.missing = missing
        self.system = NewtonSystem(self.size)
        self.gradient = np.zeros(self.size)
        self.information = np.zeros((self.size, self.size))
        self.metric = np.zeros((self.size, self.size))

    cdef double find_step(self) noexcept nogil:
        """Raise the damping until the system is positive definite; return the predicted gain."""
        cdef double gain
        cdef bint raised = False
        self.system.hold(&self.theta[0], &self.lower[0], &self.upper[0], &self.gradient[0])
        while self.damping < MOST_DAMPING and not interrupted():
            if not self.system.factorise(&self.information[0, 0], &self.metric[0, 0], self.damping,
                                         RIDGE * (1 + self.damping)):
                self.damping = max(LEAST_DAMPING, 10 * self.damping)
                raised = True
            elif raised:  # stay clear of the damping at which the system is singular
                self.damping *= 2
                raised = False
            else:
                gain = self.system.solve(&self.gradient[0])
                if not self.system.hold_outward(&self.theta[0], &self.lower[0], &self.upper[0]):
                    return gain
        return INFINITY

    cdef double try_step(self, double length) noexcept nogil:
        cdef int k
        for k in range(self.size):
            self.trial[k] = self.theta[k] + length * self.system.step[k]
        return self.try_trial()

    cdef bint take_step(self, double predicted) noexcept nogil:
        cdef double objective = self.try_step(1), gained = objective - self.objective
        cdef int extension
        if not gained >= -self.rounding():
            return False
        self.accept_trial(objective)
        # On the way to a boundary each step gains more than predicted, and so would the next.
        if gained > 1.2 * predicted and gained > self.rounding():
            for extension in range(3):
                objective = self.try_step(1)
                if not objective > self.objective:
                    self.restore()
                    break
                self.accept_trial(objective)
        return True

    cdef bint finished(self, double tolerance) noexcept nogil:
        """Judge the new point by the old information, which saves computing it once more."""
        self.tables.derivatives(NO_CURVATURE, self.gradient, self.information)
        if not self.system.solve(&self.gradient[0]) < 0.01 * tolerance:
            return False
        if not self.take_step(INFINITY):
            self.restore()
        return True

    cdef Termination run(self, int iterations, double tolerance) noexcept nogil:
        """Climb from `theta`, whose E-step is done, until the predicted gain < `tolerance`."""
        cdef double predicted, before
        cdef bint moved, first_try
        self.iterations = 0
        if self.size == 0:
            return CONVERGED
        tolerance = max(tolerance, 0.01 * self.rounding())
        while self.iterations < iterations and not interrupted():
            before = self.objective
            self.tables.derivatives(EXPECTED, self.gradient, self.metric)
            self.tables.derivatives(OBSERVED, self.gradient, self.information)
            self.missing.subtract_missing(self.information, 0, self.estep.batches, False)
            self.damping = 0
            predicted = self.find_step()
            moved = first_try = predicted < INFINITY and self.take_step(predicted)
            while not moved and predicted >= tolerance and self.damping < MOST_DAMPING:
                if interrupted():
                    return FAILED
                self.damping = max(1e-4, 4 * self.damping)
                moved = self.find_step() < INFINITY and self.take_step(INFINITY)
            if not moved:
                self.restore()
            self.count_iteration()
            if self.collapsed():
                return COLLAPSED_VARIANCE
            if predicted < tolerance or (
                first_try and predicted < 0.01 and self.finished(tolerance)
            ):
                return CONVERGED
            if not first_try and self.objective - before <= max(0.01 * tolerance, self.rounding()):
                return CONVERGED if predicted < STALLED_GAIN else OUT_OF_ITERATIONS
        return OUT_OF_ITERATIONS
