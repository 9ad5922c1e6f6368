"""A block's design as matrix products over all its states at once, where it has many of them.

For one batch, with design rows X, and a column per state in the coefficients C, the slopes G and
the weights W of pairs of predictors:

    predictors = X C        gradient += X' G        information += P' W

A row of P holds the lower triangle of x_d x_e' + x_e x_d' for the pair d > e, or of x_d x_d'.
"""

from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from lcsyntax.engine.families.family cimport Pattern
from lcsyntax.engine.tile cimport TILE, Tile

import numpy as np

cdef int FEWEST_STATES = 12
cdef int MOST_NUMBERS = 4_000_000  # in one of its arrays


def dense_if_cheaper(code, DesignMatrix sparse, pattern_table):
    if code.states < FEWEST_STATES or not len(code.design_value):
        return None
    size, predictor, square = pattern_table.T[:3].astype(np.int64)
    most_predictors, most_pairs = (predictor + size).max(), (square + size**2).max()
    triangle = code.slots * (code.slots + 1) // 2
    entries = np.diff(code.design_start)[code.design_row]
    partners = np.repeat(size, size)
    per_entry = np.where(partners > 1, partners + code.slots / 2, entries / 2)
    by_entries = code.states * float(entries @ per_entry)
    by_products = (4 + code.states / 5) * triangle * float((entries > 0) @ (partners + 1)) / 2
    largest = max(max(triangle, most_pairs) * code.states, most_pairs * triangle)
    if by_products > by_entries or largest > MOST_NUMBERS:
        return None
    return DenseDesign(sparse, code.states, most_predictors, most_pairs)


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


cdef class DenseDesign:
    def __init__(self, DesignMatrix sparse, int states, int predictors, int pairs):
        self.sparse = sparse
        self.slots = sparse.slots
        self.triangle = self.slots * (self.slots + 1) // 2
        self.width = (states + TILE - 1) // TILE * TILE
        self.pair_square = np.zeros(pairs, np.int32)
        self.rows = np.zeros((predictors, self.slots))
        self.products = np.zeros((pairs, self.triangle))
        self.coefficient = np.zeros((self.slots, self.width))
        self.eta = np.zeros((predictors, self.width))
        self.slope = np.zeros((predictors, self.width))
        self.weight = np.zeros((pairs, self.width))
        self.gradient = np.zeros((self.slots, self.width))
        self.information = np.zeros((self.triangle, self.width))

    cdef void take_coefficients(self, Coefficients coefficients) noexcept nogil:
        cdef int slot, state
        for slot in range(self.slots):
            for state in range(self.width):
                self.coefficient[slot, state] = coefficients.value[state // TILE, slot,
                                                                   state % TILE]

    cdef void predict(self, int first, int predictors) noexcept nogil:
        """Make this the present batch."""
        cdef int d, k, row, slot
        cdef double one = 1, zero = 0
        self.predictors = predictors
        memset(&self.rows[0, 0], 0, predictors * self.slots * sizeof(double))
        for d in range(predictors):
            row, slot = self.sparse.row[first + d], self.sparse.slot[first + d]
            for k in range(self.sparse.start[row], self.sparse.start[row + 1]):
                self.rows[d, slot + self.sparse.column[k]] = self.sparse.value[k]
        dgemm("N", "N", &self.width, &predictors, &self.slots, &one, &self.coefficient[0, 0],
              &self.width, &self.rows[0, 0], &self.slots, &zero, &self.eta[0, 0], &self.width)

    cdef void hand_over(self, int state, const Batch* batch) noexcept nogil:
        """Give the kernel its predictors in the tile that starts at `state`."""
        cdef const double* source = &self.eta[0, state]
        cdef Py_ssize_t d, width = self.width
        for d in range(self.predictors):
            (<Tile*>batch.eta)[d] = (<const Tile*>(source + d * width))[0]

    cdef void clear(self, bint curved) noexcept nogil:
        self.gradient[:, :] = 0
        if curved:
            self.information[:, :] = 0

    cdef void multiply_pairs(self, int first, const Batch* batch) noexcept nogil:
        """List P, leaving out the predictors that are always zero."""
        cdef const Pattern* pattern
        cdef const double* x
        cdef const double* y
        cdef double* product
        cdef double half
        cdef int p, d, e, a, b
        self.pairs = 0
        for p in range(batch.patterns):
            pattern = batch.pattern + p
            for d in range(pattern.size):
                for e in range(d + 1):
                    a, b = pattern.predictor + d, pattern.predictor + e
                    if is_empty(self.sparse, first + a) or is_empty(self.sparse, first + b):
                        continue
                    x, y = &self.rows[a, 0], &self.rows[b, 0]
                    product, half = &self.products[self.pairs, 0], 0.5 if d == e else 1
                    for a in range(self.slots):
                        for b in range(a + 1):
                            product[b] = half * (x[a] * y[b] + y[a] * x[b])
                        product += a + 1
                    self.pair_square[self.pairs] = pattern.square + d * pattern.size + e
                    self.pairs += 1

    cdef void collect(self, int state, const Batch* batch, bint curved) noexcept nogil:
        """Keep the kernel's derivatives for one tile."""
        cdef double* slope = &self.slope[0, state]
        cdef double* weight = &self.weight[0, state]
        cdef const int* square = &self.pair_square[0]
        cdef Py_ssize_t k, width = self.width
        for k in range(self.predictors):
            (<Tile*>(slope + k * width))[0] = batch.gradient[k]
        for k in range(self.pairs if curved else 0):
            (<Tile*>(weight + k * width))[0] = batch.information[square[k]]

    cdef void add_derivatives(self, bint curved) noexcept nogil:
        add_transposed_product(self.rows, self.slope, self.predictors, self.gradient)
        if curved:
            add_transposed_product(self.products, self.weight, self.pairs, self.information)

    cdef void return_derivatives(self, int state, bint curved) noexcept nogil:
        """Put one tile's totals where the sparse design would have gathered them."""
        cdef int a, b
        for a in range(self.slots):
            self.sparse.gradient[a] = (<Tile*>&self.gradient[a, state])[0]
            for b in range(a + 1 if curved else 0):
                self.sparse.information[a * self.slots + b] = (
                    <Tile*>&self.information[a * (a + 1) // 2 + b, state]
                )[0]
