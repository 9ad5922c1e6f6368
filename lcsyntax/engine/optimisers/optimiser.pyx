"""What EM and Newton-Raphson share: a present point, a trial point and a record of the climb."""

from libc.math cimport INFINITY, fabs

from lcsyntax.engine.families.family cimport COLLAPSED, INVALID

import numpy as np

cdef int LONGEST_HISTORY = 1000


cdef class Optimiser:
    def __init__(self, program, EStep estep):
        self.estep = estep
        self.tables = estep.tables
        self.size = program.parameters
        self.lower = np.append(program.lower, 0)
        self.upper = np.append(program.upper, 0)
        self.theta = np.zeros(self.size + 1)
        self.trial = np.zeros(self.size + 1)
        self.history = np.zeros(LONGEST_HISTORY)

    cdef double try_trial(self) noexcept nogil:
        """The objective at `trial`, moved inside the bounds; the tables and counts follow it."""
        cdef int k
        for k in range(self.size):
            self.trial[k] = min(max(self.trial[k], self.lower[k]), self.upper[k])
        if self.tables.evaluate(self.trial) == INVALID:
            return -INFINITY
        return self.estep.run()

    cdef void accept_trial(self, double objective) noexcept nogil:
        cdef int k
        for k in range(self.size):
            self.theta[k] = self.trial[k]
        self.objective = objective

    cdef double restore(self) noexcept nogil:
        """Bring the tables and counts back to `theta`."""
        cdef int k
        for k in range(self.size):
            self.trial[k] = self.theta[k]
        self.accept_trial(self.try_trial())
        return self.objective

    cdef double rounding(self) noexcept nogil:
        return 1e-13 * (1 + fabs(self.objective))

    cdef bint collapsed(self) noexcept nogil:
        return self.tables.validity() == COLLAPSED

    cdef void count_iteration(self) noexcept nogil:
        self.history[min(self.iterations, LONGEST_HISTORY - 1)] = self.objective
        self.iterations += 1
