"""EM, accelerated by BFGS. The objective never falls.

The EM step is too short where the classes hide much of the information. `Secants` learns from the
last moves where that is, and lengthens it. Such a leap stands only if it gains.
"""

from libc.math cimport INFINITY, fabs

from lcsyntax.engine.enums cimport (
    ABANDONED, COLLAPSED_VARIANCE, CONVERGED, FAILED, OUT_OF_ITERATIONS,
)
from lcsyntax.engine.families.family cimport INVALID, VALID
from lcsyntax.engine.interrupt cimport interrupted

import numpy as np


cdef int PLAIN_STEPS = 2  # at first, while the steps are long and tell little of the curvature
cdef int MEMORY = 8  # moves
cdef double LONGEST_SCALE = 2  # of the EM step, in the directions that no move has explored
cdef double GROWTH = 3, LONGEST_STRETCH = 300  # of a step, while the slope does not fall
cdef double LARGEST_LOG_CHANGE = 5  # a longer leap can throw a probability onto the boundary
cdef enum:
    SPAN = 3  # steps, whose joint gain is held against the tolerance


cdef class EM(Optimiser):
    def __init__(self, program, estep):
        super().__init__(program, estep)
        self.mstep = MStep(program, self.tables)
        self.secants = Secants(self.size, MEMORY)
        self.origin, self.gradient, self.plain, self.leap = np.zeros((4, self.size + 1))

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

    cdef void propose_leap(self) noexcept nogil:
        """Set `plain` to the EM step, and `leap` to what BFGS adds to it."""
        cdef int k
        self.tables.remember_logits()
        self.mstep.propose(&self.gradient[0])
        self.tables.read_parameters(self.plain)
        for k in range(self.size):
            self.plain[k] -= self.theta[k]
        if self.secants.arrive(&self.theta[0], &self.gradient[0], &self.plain[0]):
            self.stretch = 1
        else:
            self.secants.kept, self.stretch = 0, min(GROWTH * self.stretch, LONGEST_STRETCH)
        if not self.secants.find_step(LONGEST_SCALE, &self.leap[0]) > 0:
            self.secants.kept = 0
            self.leap[:] = self.plain
        for k in range(self.size):
            self.leap[k] = self.stretch * self.leap[k] - self.plain[k]

    cdef double tabulate_leap(self, double length) noexcept nogil:
        """As much of this length as is safe, which is returned; -1 if not even 0 is."""
        cdef double change
        cdef Py_ssize_t attempt, k
        for attempt in range(4):
            length *= attempt < 3
            for k in range(self.size):
                self.trial[k] = self.theta[k] + self.plain[k] + length * self.leap[k]
                self.trial[k] = min(max(self.trial[k], self.lower[k]), self.upper[k])
            if length == 0:
                break
            change = 2 * LARGEST_LOG_CHANGE
            if self.tables.evaluate(self.trial) == VALID:
                change = self.tables.largest_change()
            if change < LARGEST_LOG_CHANGE:
                return length
            length *= 0.7 * LARGEST_LOG_CHANGE / change
        return -1 if self.tables.evaluate(self.trial) == INVALID else 0

    cdef void accelerated_step(self, int iterations) noexcept nogil:
        """The leap, a part of it, none of it; and if even that loses, a step with safeguards."""
        cdef double length = 1, objective
        cdef int attempt
        self.propose_leap()
        for attempt in range(3):
            length = self.tabulate_leap(length)
            objective = self.estep.run() if length >= 0 else -INFINITY
            if objective >= self.objective - self.rounding():
                self.accept_trial(objective)
                self.count_iteration()
                return
            self.count_iteration()
            if length <= 0 or self.iterations == iterations:
                break
            length, self.stretch = 0.3 * length * (attempt == 0), 1
            self.secants.kept *= attempt == 0
        self.secants.clear()
        self.mstep.forget()
        self.restore()
        if self.iterations < iterations:
            self.step()

    cdef bint at_known_maximum(self, double gain, double gain_before) noexcept nogil:
        """Just short of one, and braking hard: a slow climb may be on its way past."""
        cdef int k
        for k in range(self.known.shape[0] if 3 * gain < gain_before else 0):
            if -1e-6 < self.known[k] - self.objective < min(self.near, gain / 2):
                return True
        return False

    cdef bint near_summit(self) noexcept nogil:
        """As `solution.Summit` defines it. That takes a pass, so half the way must be gone anew."""
        cdef double lacking = self.summit - self.objective, scatter = 0, d
        cdef int unit
        if not 0 < 2 * lacking < min(self.summit_near, self.last_lacking):
            return False
        self.last_lacking = lacking
        self.estep.score_units()
        for unit in range(self.estep.units):
            d = self.summit_logs[unit] - self.estep.unit_log_likelihood[unit]
            scatter += fabs(self.estep.unit_weight[unit]) * d * d
        return scatter < min(self.summit_near, self.summit_steepness * lacking)

    cdef bint hopeless(self) noexcept nogil:
        """The pace is that of the last quarter of the climb, and at least of SPAN steps."""
        cdef int span = max(<int>SPAN, self.iterations // 4)
        if not max(self.earliest, span + 1) <= self.iterations < self.history.shape[0]:
            return False
        cdef double pace = (self.objective - self.history[self.iterations - 1 - span]) / span
        return self.objective + self.patience * pace < self.rival

    cdef Termination run(self, int iterations, double tolerance) noexcept nogil:
        """Climb from `theta`, whose E-step is done, until SPAN steps gain less than `tolerance`."""
        cdef double[2 * SPAN] reached  # the objectives before the last steps, in a ring
        cdef double gain, earlier
        cdef int steps = 0
        self.iterations, self.stretch, self.last_lacking = 0, 1, INFINITY
        self.secants.clear()
        while self.iterations < iterations and not interrupted():
            reached[steps % (2 * SPAN)] = self.objective
            if steps < PLAIN_STEPS:
                self.step()
            else:
                self.accelerated_step(iterations)
            steps += 1
            if self.collapsed():
                return COLLAPSED_VARIANCE
            if self.objective == -INFINITY:
                return FAILED
            if self.near_summit():
                self.at_summit = True
                return CONVERGED
            if steps < SPAN:
                continue
            earlier = reached[(steps - SPAN) % (2 * SPAN)]
            gain = self.objective - earlier
            if fabs(gain) <= max(tolerance, self.rounding()):
                return CONVERGED
            if steps >= 2 * SPAN and self.at_known_maximum(
                gain, earlier - reached[steps % (2 * SPAN)]
            ):
                return CONVERGED
            if self.hopeless():
                return ABANDONED
        return OUT_OF_ITERATIONS
