"""The M-step, on the expected counts alone: a closed form, or one safeguarded scoring step.

The information changes little from one iteration to the next, and costs far more than the gradient.
So its factor is kept for as long as it foretells the gains.
"""

cimport cython
from libc.math cimport INFINITY, fabs, log

from lcsyntax.engine.density.block cimport Block
from lcsyntax.engine.families.family cimport EXPECTED, INVALID, NO_CURVATURE, Curvature
from lcsyntax.engine.kernels cimport dot
from lcsyntax.engine.linear cimport NewtonSystem
from lcsyntax.engine.lists cimport item

import numpy as np

cdef double SMALLEST_PROBABILITY = 1e-12  # from exactly zero, EM could never come back
cdef int MOST_REUSES = 12
cdef double FORETOLD = 0.7  # how far a gain may be from the predicted one, as a share of it
cdef double TRUSTED_GAIN = 1  # per parameter: a step of about a standard error
cdef int CHEAP_WORK = 300_000  # cells × parameters; below it, exact steps are worth their cost


@cython.final
cdef class Component:
    """Blocks that share parameters. Updating leaves the tape and their log-densities current."""

    cdef CellTables tables
    cdef const int[::1] blocks, parameters, position
    cdef const double[:, ::1] solution
    cdef const double[::1] intercept
    cdef double[::1] theta, lower, upper, gradient, information, log_count
    cdef NewtonSystem system
    cdef int size, reuses_left
    cdef bint saturated, cheap
    cdef double spare_work

    def __init__(self, code, program, CellTables tables, position):
        self.tables = tables
        self.blocks = code.blocks
        self.parameters = code.parameters
        self.position = position
        self.size = len(code.parameters)
        lower, upper = program.lower[code.parameters], program.upper[code.parameters]
        self.saturated = code.solution is not None and (upper - lower == INFINITY).all() and (
            lower == -INFINITY).all()
        self.gradient = np.zeros(self.size)
        self.information = np.zeros(1 if self.saturated else self.size * self.size)
        if self.saturated:
            self.solution = code.solution
            self.intercept = code.intercept
            self.log_count = np.zeros(code.solution.shape[1])
            return
        self.lower = lower
        self.upper = upper
        self.theta = np.zeros(self.size)
        self.system = NewtonSystem(self.size)
        blocks = [program.blocks[b] for b in code.blocks]
        self.cheap = sum([block.cells for block in blocks]) * self.size < CHEAP_WORK
        # Where many rows share a pattern, a pass over them costs more than the information does.
        self.spare_work = sum([
            block.cells * block.outcome.shape[1] * 8 - block.states * len(block.slot) * block.slots
            for block in blocks
        ]) - 10.0 * self.size**2
        if any([block.kernel is not None and block.kernel.costly for block in blocks]):
            self.cheap, self.spare_work = False, 0

    cdef void solve(self, Block block) noexcept nogil:
        cdef int pattern, state, row, k
        cdef double floor, value
        for pattern in range(block.patterns):
            for state in range(block.states):
                floor = 1e-100
                for row in range(block.row_start[pattern], block.row_start[pattern + 1]):
                    floor += SMALLEST_PROBABILITY * fabs(block.count[row, state])
                for row in range(block.row_start[pattern], block.row_start[pattern + 1]):
                    self.log_count[row * block.states + state] = log(
                        max(block.count[row, state], floor)
                    )
        for k in range(self.size):
            value = self.intercept[k] + dot(&self.solution[k, 0], &self.log_count[0],
                                            self.log_count.shape[0])
            self.tables.tape.value[1 + self.parameters[k]] = value

    cdef double expected_log_density(self) noexcept nogil:
        cdef double total = 0
        cdef int b
        for b in range(self.blocks.shape[0]):
            total += (<Block>item(self.tables.blocks, self.blocks[b])).expected_log_density()
        return total

    cdef void set_parameters(self, double length) noexcept nogil:
        cdef int k
        for k in range(self.size):
            self.tables.tape.value[1 + self.parameters[k]] = min(
                max(self.theta[k] + length * self.system.step[k], self.lower[k]), self.upper[k]
            )

    cdef double move(self, double length) noexcept nogil:
        cdef int b
        self.set_parameters(length)
        self.tables.tape.update()
        for b in range(self.blocks.shape[0]):
            if (<Block>item(self.tables.blocks, self.blocks[b])).evaluate() == INVALID:
                return -INFINITY
        return self.expected_log_density()

    cdef double find_step(self) noexcept nogil:
        cdef double ridge = 1e-12, gain
        cdef double* information = &self.information[0]
        self.system.hold(&self.theta[0], &self.lower[0], &self.upper[0], &self.gradient[0])
        while ridge < 1e3:
            if not self.system.factorise(information, information, 0, ridge):
                ridge *= 1e3
                continue
            gain = self.system.solve(&self.gradient[0])
            if not self.system.hold_outward(&self.theta[0], &self.lower[0], &self.upper[0]):
                return gain
        return 0

    cdef void differentiate(self, Curvature curvature) noexcept nogil:
        cdef int b
        self.gradient[:] = 0
        if curvature != NO_CURVATURE:
            self.information[:] = 0
        for b in range(self.blocks.shape[0]):
            (<Block>item(self.tables.blocks, self.blocks[b])).add_derivatives(
                curvature, &self.position[0], &self.gradient[0], &self.information[0], self.size
            )

    cdef bint climb_by_old_factor(self, double trusted) noexcept nogil:
        """False if that loses, or other bounds hold; then nothing has moved."""
        self.reuses_left -= 1
        self.differentiate(NO_CURVATURE)
        if not self.system.holds_the_same(&self.theta[0], &self.lower[0], &self.upper[0],
                                          &self.gradient[0]):
            return False
        cdef double predicted = self.system.solve(&self.gradient[0])
        if predicted < trusted:
            self.set_parameters(1)
            return True
        cdef double before = self.expected_log_density()
        cdef double rounding = 1e-13 * fabs(before), gain = self.move(1) - before
        if not fabs(gain - predicted) <= FORETOLD * predicted + rounding:
            self.reuses_left = 0
        if gain >= -rounding:
            return True
        self.move(0)
        return False

    cdef void climb(self, double trusted) noexcept nogil:
        """A step that predicts less than `trusted` is not checked, and leaves the blocks behind."""
        cdef int k
        cdef double before, length = 1, predicted, gain
        for k in range(self.size):
            self.theta[k] = self.tables.tape.value[1 + self.parameters[k]]
        if self.reuses_left > 0 and self.climb_by_old_factor(trusted):
            return
        self.reuses_left = 0
        self.differentiate(EXPECTED)
        predicted = self.find_step()
        if not 0 < predicted < INFINITY:
            return
        cdef bint keep = self.system.work >= self.spare_work
        if predicted < trusted:
            self.set_parameters(1)
            self.reuses_left = MOST_REUSES * keep
            return
        before = self.expected_log_density()
        while length > 1e-14:
            gain = self.move(length) - before
            if gain >= -1e-13 * fabs(before):
                if keep and not self.cheap and fabs(gain - predicted) <= FORETOLD * predicted:
                    self.reuses_left = MOST_REUSES
                return
            length *= 0.5 if length > 0.2 else 0.1
        self.move(0)

    cdef void update(self) noexcept nogil:
        if self.saturated:
            self.solve(<Block>item(self.tables.blocks, self.blocks[0]))
            (<Block>item(self.tables.blocks, self.blocks[0])).evaluate()
        else:
            self.climb(-INFINITY)

    cdef void propose(self, double* gradient) noexcept nogil:
        cdef int k
        if self.saturated:
            self.differentiate(NO_CURVATURE)
            self.solve(<Block>item(self.tables.blocks, self.blocks[0]))
        else:
            self.climb(TRUSTED_GAIN * self.size)
        for k in range(self.size):
            gradient[self.parameters[k]] = self.gradient[k]


cdef class MStep:
    def __init__(self, program, CellTables tables):
        self.tables = tables
        position = np.zeros(program.parameters, np.int32)
        for code in program.components:
            position[code.parameters] = np.arange(len(code.parameters))
        self.components = [
            Component(code, program, tables, position) for code in program.components
        ]
        self.size = len(self.components)

    cdef void forget(self) noexcept nogil:
        """Drop the kept factors, so that a climb does not depend on the one before it."""
        cdef int c
        for c in range(self.size):
            (<Component>item(self.components, c)).reuses_left = 0

    cdef void run(self) noexcept nogil:
        cdef int c
        self.tables.tape.differentiate()
        for c in range(self.size):
            (<Component>item(self.components, c)).update()

    cdef void propose(self, double* gradient) noexcept nogil:
        """The same for the parameters alone, and the gradient before. The caller checks the gain."""
        cdef int c
        self.tables.tape.differentiate()
        for c in range(self.size):
            (<Component>item(self.components, c)).propose(gradient)
