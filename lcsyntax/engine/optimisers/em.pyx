"""EM with squared extrapolation. The objective never falls.

From θ, two EM steps give the differences r = θ₁ - θ and v = θ₂ - 2θ₁ + θ. The leap goes to
θ + 2a r + a² v, with a = |r| / |v|, and stands only if it gains.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from lcsyntax.engine.enums cimport (
    ABANDONED, COLLAPSED_VARIANCE, CONVERGED, FAILED, OUT_OF_ITERATIONS,
)
from lcsyntax.engine.families.family cimport INVALID, VALID
from lcsyntax.engine.interrupt cimport interrupted

import numpy as np


cdef double LARGEST_LOG_CHANGE = 4  # a longer leap can throw a probability onto the boundary


cdef class EM(Optimiser):
    def __init__(self, program, estep):
        super().__init__(program, estep)
        self.mstep = MStep(program, self.tables)
        self.origin = np.zeros(self.size + 1)
        self.first_logs = np.zeros(self.tables.cells)
        self.second_logs = np.zeros(self.tables.cells)
        self.is_probability = np.repeat(
            np.array([block.softmax for block in program.blocks], np.uint8),
            [block.cells for block in program.blocks],
        )

    cdef void step(self) noexcept nogil:
        cdef double objective
        cdef int halving, k
        self.mstep.run()
        self.tables.read_parameters(self.trial)
        objective = self.estep.run()
        if self.estep.cell_weighted:
            # These counts give the right gradient but no minorant, so the step may be too long.
            for halving in range(30):
                if objective >= self.objective - self.rounding():
                    break
                for k in range(self.size):
                    self.trial[k] = 0.5 * (self.trial[k] + self.theta[k])
                objective = self.try_trial()
        self.accept_trial(objective)
        self.count_iteration()

    cdef void temper(self, int iterations, double tempered_size, double growth,
                     const double* acceleration) noexcept nogil:
        """Steps while the group posteriors are softened or forced; then the true E-step."""
        cdef int iteration, k
        for k in range(self.size):
            self.trial[k] = min(max(self.theta[k], self.lower[k]), self.upper[k])
        cdef bint valid = self.tables.evaluate(self.trial) != INVALID
        for iteration in range(iterations if valid else 0):
            self.estep.tempered_size = tempered_size
            if self.estep.run() == -INFINITY:
                break
            self.tables.read_parameters(self.origin)
            self.mstep.run()
            if acceleration != NULL and iteration > 0:
                self.lengthen_step(acceleration)
            tempered_size *= growth
        self.estep.tempered_size = INFINITY
        self.estep.forced[:] = -1
        self.tables.read_parameters(self.theta)
        self.objective = self.estep.run() if valid else -INFINITY

    cdef void lengthen_step(self, const double* acceleration) noexcept nogil:
        """Add `acceleration` times the last step from `origin`, if that stays in the domain."""
        cdef int k, j
        cdef double value
        self.tables.read_parameters(self.theta)
        for k in range(self.size):
            value = self.theta[k]
            for j in range(self.size):
                value += (acceleration[<Py_ssize_t>k * self.size + j]
                          * (self.theta[j] - self.origin[j]))
            self.trial[k] = min(max(value, self.lower[k]), self.upper[k])
        if self.tables.evaluate(self.trial) != VALID:
            self.tables.evaluate(self.theta)

    cdef double leap_length(self) noexcept nogil:
        """|first difference| / |second difference|, measured on the count-weighted log-densities.

        That measure ignores the parameters' units, and probabilities that drift towards zero.
        """
        cdef double first = 0, second = 0, r, v, weight, length = self.longest_leap
        cdef Py_ssize_t cell
        for cell in range(self.tables.cells):
            r = self.second_logs[cell] - self.first_logs[cell]
            v = self.tables.log_density[cell] - self.second_logs[cell] - r
            weight = fabs(self.tables.count[cell])
            first += weight * r * r
            second += weight * v * v
            if self.is_probability[cell] and self.first_logs[cell] > -20:
                while length > 1 and length * (2 * fabs(r) + length * fabs(v)) > LARGEST_LOG_CHANGE:
                    length *= 0.7
        return min(length, sqrt(first / second)) if second > 0 else 1

    cdef void accelerated_cycle(self) noexcept nogil:
        """Two EM steps and a leap along their path; if it fails, the second step stands."""
        cdef size_t table_bytes = self.tables.cells * sizeof(double)
        cdef double length, objective, r, v, stepped
        cdef int k
        memcpy(&self.origin[0], &self.theta[0], self.size * sizeof(double))
        memcpy(&self.first_logs[0], &self.tables.log_density[0], table_bytes)
        self.step()
        if self.objective == -INFINITY or self.collapsed():
            return
        memcpy(&self.second_logs[0], &self.tables.log_density[0], table_bytes)
        self.mstep.run()
        length = self.leap_length()
        self.tables.read_parameters(self.trial)
        if length > 1:
            for k in range(self.size):
                stepped = self.trial[k]
                r = self.theta[k] - self.origin[k]
                v = stepped - self.theta[k] - r
                self.trial[k] = self.origin[k] + length * (2 * r + length * v)
                self.origin[k] = stepped
            objective = self.try_trial()
            if objective >= self.objective and not self.collapsed():
                self.accept_trial(objective)
                self.count_iteration()
                if length >= self.longest_leap:
                    self.longest_leap *= 3
                return
            self.longest_leap = max(2, length / 3)
            self.count_iteration()
            memcpy(&self.trial[0], &self.origin[0], self.size * sizeof(double))
            objective = self.try_trial()
        else:
            objective = self.estep.run()
        if objective >= self.objective - self.rounding():
            self.accept_trial(objective)
        else:
            self.restore()
        self.count_iteration()

    cdef bint at_known_maximum(self, double gain, double gain_before) noexcept nogil:
        """Just short of one, and braking hard: a slow climb may be on its way past."""
        cdef int k
        for k in range(self.known.shape[0] if 3 * gain < gain_before else 0):
            if -1e-6 < self.known[k] - self.objective < min(self.near, gain / 2):
                return True
        return False

    cdef bint hopeless(self) noexcept nogil:
        """The pace is that of the last quarter of the climb, and at least of its last cycle."""
        cdef int span = max(3, self.iterations // 4)
        if not max(self.earliest, span + 1) <= self.iterations < self.history.shape[0]:
            return False
        cdef double pace = (self.objective - self.history[self.iterations - 1 - span]) / span
        return self.objective + self.patience * pace < self.rival

    cdef Termination run(self, int iterations, double tolerance) noexcept nogil:
        """Climb from `theta`, whose E-step is done, until a cycle gains less than `tolerance`."""
        cdef double before, gain = 0, gain_before
        self.iterations = 0
        self.longest_leap = 2
        while self.iterations < iterations and not interrupted():
            before = self.objective
            if self.iterations >= 2 and iterations - self.iterations >= 4:
                self.accelerated_cycle()
                if self.objective > -INFINITY and not self.collapsed():
                    self.step()
            else:
                self.step()
            if self.collapsed():
                return COLLAPSED_VARIANCE
            if self.objective == -INFINITY:
                return FAILED
            if (self.iterations > 2
                    and fabs(self.objective - before) <= max(tolerance, self.rounding())):
                return CONVERGED
            gain, gain_before = self.objective - before, gain
            if self.at_known_maximum(gain, gain_before):
                return CONVERGED
            if self.hopeless():
                return ABANDONED
        return OUT_OF_ITERATIONS
