"""The log-densities and expected counts of all blocks, side by side."""

from libc.string cimport memcpy, memset

from lcsyntax.engine.density.block cimport Block
from lcsyntax.engine.density.coefficients cimport Coefficients
from lcsyntax.engine.families.family cimport INVALID, NO_CURVATURE, OBSERVED, VALID
from lcsyntax.engine.kernels cimport dot
from lcsyntax.engine.lists cimport item

import numpy as np

from lcsyntax.engine.density.across import AcrossPatterns, shared_design
from lcsyntax.engine.density.alternatives import Alternatives, has_dense_alternatives
from lcsyntax.engine.density.dense import DenseBlock, products_are_cheaper
from lcsyntax.engine.density.in_parts import BlockInParts, cuts_of
from lcsyntax.engine.density.panel import Panel


def block_for(code, tape, log_density, count):
    coefficients = None if code.kernel is None else Coefficients(code, tape)
    if code.kernel is not None and len(cuts := cuts_of(code)) > 2:
        return BlockInParts(code, coefficients, log_density, count, cuts, arranged)
    return arranged(code, coefficients, log_density, count)


def arranged(code, coefficients, log_density, count):
    """In the arrangement that is quickest for its shape."""
    if code.panel is not None:
        return Panel(code, coefficients, log_density, count)
    if code.kernel is not None and products_are_cheaper(code):
        return DenseBlock(code, coefficients, log_density, count)
    if code.kernel is not None and (shared := shared_design(code)):
        return AcrossPatterns(code, coefficients, log_density, count, *shared)
    if code.kernel is not None and has_dense_alternatives(code):
        return Alternatives(code, coefficients, log_density, count)
    return Block(code, coefficients, log_density, count)


cdef class CellTables:
    def __init__(self, program):
        self.tape = Tape(program.tape)
        self.parameters = program.parameters
        self.identity = np.arange(self.parameters + 1, dtype=np.int32)
        self.take_prior(program.prior_count)
        self.cells = len(program.prior_count)
        log_density, count = np.zeros(self.cells), np.zeros(self.cells)
        self.log_density = log_density
        self.count = count
        self.blocks, self.rows = [], [code.rows for code in program.blocks]
        first = 0
        for code in program.blocks:
            part, shape = slice(first, first + code.cells), (code.rows, code.states)
            tables = log_density[part].reshape(shape), count[part].reshape(shape)
            self.blocks.append(block_for(code, self.tape, *tables))
            first += code.cells
        self.size = len(self.blocks)

    cdef void take_prior(self, prior_count) except *:
        """Without priors, the counts may be one zero that is broadcast."""
        self.has_prior = prior_count[:1 if prior_count.strides == (0,) else None].any()
        if self.has_prior:
            self.prior_count = prior_count

    cdef Validity evaluate(self, const double[::1] theta) noexcept nogil:
        cdef int k, b
        for k in range(self.parameters):
            self.tape.value[1 + k] = theta[k]
        self.tape.update()
        for b in range(self.size):
            if (<Block>item(self.blocks, b)).evaluate() == INVALID:
                return INVALID
        return self.validity()

    cdef Validity validity(self) noexcept nogil:
        cdef Validity worst = VALID
        cdef int b
        for b in range(self.size):
            if (<Block>item(self.blocks, b)).validity > worst:
                worst = (<Block>item(self.blocks, b)).validity
        return worst

    cdef void remember_logits(self) noexcept nogil:
        cdef int b
        for b in range(self.size):
            if (<Block>item(self.blocks, b)).softmax and (<Block>item(self.blocks, b)).rows:
                (<Block>item(self.blocks, b)).remember_logs()

    cdef double largest_change(self) noexcept nogil:
        """Of a logit's log-probability, since they were remembered."""
        cdef double largest = 0
        cdef int b
        for b in range(self.size):
            if (<Block>item(self.blocks, b)).softmax and (<Block>item(self.blocks, b)).rows:
                largest = max(largest, (<Block>item(self.blocks, b)).largest_change())
        return largest

    cdef void read_parameters(self, double[::1] theta) noexcept nogil:
        cdef int k
        for k in range(self.parameters):
            theta[k] = self.tape.value[1 + k]

    cdef double reset_counts(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Start these cells from the priors' pseudo-observations, and return their log prior."""
        if not self.has_prior:
            memset(&self.count[first], 0, (end - first) * sizeof(double))
            return 0
        memcpy(&self.count[first], &self.prior_count[first], (end - first) * sizeof(double))
        return dot(&self.prior_count[first], &self.log_density[first], end - first)

    cdef void derivatives(self, Curvature curvature, double[::1] gradient,
                          double[:, ::1] information) noexcept nogil:
        """The gradient and the complete-data information at the present counts."""
        cdef int b
        if self.parameters == 0:
            return
        gradient[:] = 0
        if curvature != NO_CURVATURE:
            information[:, :] = 0
        self.tape.differentiate()
        self.tape.adjoint[:] = 0
        for b in range(self.size):
            (<Block>item(self.blocks, b)).add_derivatives(
                curvature, &self.identity[0], &gradient[0], &information[0, 0], self.parameters
            )
        if curvature == OBSERVED:
            self.tape.subtract_curvature(information)
