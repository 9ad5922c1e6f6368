"""A block's design as matrix products over all its states at once, where it has many of them.

For one batch, with design rows X, and a column per state in the coefficients C, the slopes G and
the weights W of pairs of predictors:

    predictors = X C        gradient += X' G        information += P' W

A row of P holds the lower triangle of x_d x_e' + x_e x_d' for the pair d > e, or of x_d x_d'.
"""

from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from lcsyntax.engine.density.block cimport Block
from lcsyntax.engine.density.design cimport DesignMatrix
from lcsyntax.engine.families.family cimport NO_CURVATURE, Curvature, Pattern
from lcsyntax.engine.tile cimport TILE, Tile, tiles_for

import numpy as np

from lcsyntax.engine.density.block import batches_of, largest_batch

cdef int FEWEST_STATES = 12
cdef int MOST_NUMBERS = 4_000_000  # in one of its arrays


def products_are_cheaper(code):
    if code.states < FEWEST_STATES or not len(code.design_value):
        return False
    size, most_pairs = np.diff(code.predictor_start), largest_batch(batches_of(code)[1])[1]
    triangle = code.slots * (code.slots + 1) // 2
    entries = code.entries
    partners = np.repeat(size, size)
    per_entry = np.where(partners > 1, partners + code.slots / 2, entries / 2)
    by_entries = code.states * float(entries @ per_entry)
    by_products = (4 + code.states / 5) * triangle * float((entries > 0) @ (partners + 1)) / 2
    largest = max(max(triangle, most_pairs) * code.states, most_pairs * triangle)
    return by_products <= by_entries and largest <= MOST_NUMBERS


cdef inline void add_transposed_product(double[:, ::1] left, double[:, ::1] right, int rows,
                                        double[:, ::1] total) noexcept nogil:
    """total += left' right, over the first rows of both."""
    cdef int m = right.shape[1], n = left.shape[1]
    cdef double one = 1
    if rows:
        dgemm("N", "T", &m, &n, &rows, &one, &right[0, 0], &m, &left[0, 0], &n, &one,
              &total[0, 0], &m)


cdef inline bint is_empty(DesignMatrix design, int predictor) noexcept nogil:
    return design.start[design.row[predictor]] == design.start[design.row[predictor] + 1]


cdef class DenseBlock(Block):
    cdef int slots, triangle, width, predictors, pairs
    cdef int[::1] pair_square
    cdef double[:, ::1] x, products, coefficient, etas, slope, weight, gradient, information

    def __init__(self, code, coefficients, log_density, count):
        super().__init__(code, coefficients, log_density, count)
        predictors, pairs = largest_batch(self.pattern_table)
        self.slots = code.slots
        self.triangle = self.slots * (self.slots + 1) // 2
        self.width = tiles_for(self.states) * TILE
        self.pair_square = np.zeros(pairs, np.int32)
        self.x = np.zeros((predictors, self.slots))
        self.products = np.zeros((pairs, self.triangle))
        self.coefficient = np.zeros((self.slots, self.width))
        self.etas = np.zeros((predictors, self.width))
        self.slope = np.zeros((predictors, self.width))
        self.weight = np.zeros((pairs, self.width))
        self.gradient = np.zeros((self.slots, self.width))
        self.information = np.zeros((self.triangle, self.width))

    cdef void tabulate(self) noexcept nogil:
        cdef int slot, state, b, tile
        for slot in range(self.slots):
            for state in range(self.width):
                self.coefficient[slot, state] = self.coefficients.value[state // TILE, slot,
                                                                        state % TILE]
        for b in range(self.batches):
            self.predict_batch(b)
            for tile in range(tiles_for(self.states)):
                self.hand_over(b, tile * TILE)
                if not self.tabulate_batch():
                    return

    cdef void differentiate_tile(self, int first_state, Curvature curvature) noexcept nogil:
        if first_state == 0:
            self.differentiate_all(curvature)
        self.return_derivatives(first_state, curvature != NO_CURVATURE)

    cdef void differentiate_all(self, Curvature curvature) noexcept nogil:
        cdef bint curved = curvature != NO_CURVATURE
        cdef int b, tile, first
        self.gradient[:, :] = 0
        if curved:
            self.information[:, :] = 0
        for b in range(self.batches):
            first = self.predict_batch(b)
            if curved:
                self.multiply_pairs(first)
            for tile in range(tiles_for(self.states)):
                self.hand_over(b, tile * TILE)
                self.differentiate_batch(curvature)
                self.collect(tile * TILE, curved)
            add_transposed_product(self.x, self.slope, self.predictors, self.gradient)
            if curved:
                add_transposed_product(self.products, self.weight, self.pairs, self.information)

    cdef int predict_batch(self, int b) noexcept nogil:
        """In all states; return its first predictor."""
        cdef int first = self.select(self.batch_start[b], self.batch_start[b + 1], 0)
        cdef int predictors = self.batch.predictors, d, k, row, slot
        cdef double one = 1, zero = 0
        self.predictors = predictors
        memset(&self.x[0, 0], 0, predictors * self.slots * sizeof(double))
        for d in range(predictors):
            row, slot = self.design.row[first + d], self.design.slot[first + d]
            for k in range(self.design.start[row], self.design.start[row + 1]):
                self.x[d, slot + self.design.column[k]] = self.design.value[k]
        dgemm("N", "N", &self.width, &predictors, &self.slots, &one, &self.coefficient[0, 0],
              &self.width, &self.x[0, 0], &self.slots, &zero, &self.etas[0, 0], &self.width)
        return first

    cdef void hand_over(self, int b, int state) noexcept nogil:
        """Give the kernel its predictors in the tile that starts at `state`."""
        cdef const double* source = &self.etas[0, state]
        cdef Tile* eta = self.eta
        cdef Py_ssize_t d, width = self.width
        self.select(self.batch_start[b], self.batch_start[b + 1], state)
        for d in range(self.predictors):
            eta[d] = (<const Tile*>(source + d * width))[0]

    cdef void multiply_pairs(self, int first) noexcept nogil:
        """List P, leaving out the predictors that are always zero."""
        cdef const Pattern* pattern
        cdef const double* x
        cdef const double* y
        cdef double* product
        cdef double half
        cdef int p, d, e, a, b
        self.pairs = 0
        for p in range(self.batch.patterns):
            pattern = self.batch.pattern + p
            for d in range(pattern.size):
                for e in range(d + 1):
                    a, b = pattern.predictor + d, pattern.predictor + e
                    if is_empty(self.design, first + a) or is_empty(self.design, first + b):
                        continue
                    x, y = &self.x[a, 0], &self.x[b, 0]
                    product, half = &self.products[self.pairs, 0], 0.5 if d == e else 1
                    for a in range(self.slots):
                        for b in range(a + 1):
                            product[b] = half * (x[a] * y[b] + y[a] * x[b])
                        product += a + 1
                    self.pair_square[self.pairs] = pattern.square + d * pattern.size + e
                    self.pairs += 1

    cdef void collect(self, int state, bint curved) noexcept nogil:
        """Keep the kernel's derivatives for one tile."""
        cdef double* slope = &self.slope[0, state]
        cdef double* weight = &self.weight[0, state]
        cdef const int* square = &self.pair_square[0]
        cdef Py_ssize_t k, width = self.width
        for k in range(self.predictors):
            (<Tile*>(slope + k * width))[0] = self.batch.gradient[k]
        for k in range(self.pairs if curved else 0):
            (<Tile*>(weight + k * width))[0] = self.batch.information[square[k]]

    cdef void return_derivatives(self, int state, bint curved) noexcept nogil:
        """Put one tile's totals where the sparse design would have gathered them."""
        cdef int a, b
        for a in range(self.slots):
            self.design.gradient[a] = (<Tile*>&self.gradient[a, state])[0]
            for b in range(a + 1 if curved else 0):
                self.design.information[a * self.slots + b] = (
                    <Tile*>&self.information[a * (a + 1) // 2 + b, state]
                )[0]
