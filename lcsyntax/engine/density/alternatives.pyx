"""The design of choices as matrix products, where each alternative has most of the attributes.

With a row of X per alternative, and a column per state in the coefficients C and the slopes G:

    utilities = X C        gradient += X' G        information[state] += X' (W[state] X)

W holds the weights of the pairs of alternatives in one set. Rows of zeros are left out of X.
"""

from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from lcsyntax.engine.density.block cimport Block
from lcsyntax.engine.families.family cimport NO_CURVATURE, Curvature, Pattern
from lcsyntax.engine.tile cimport TILE, Tile, filled, lanes, tiles_for, vectorised

import numpy as np

from lcsyntax.engine.density.block import largest_batch
from lcsyntax.support.arrays import cache_aligned

cdef int FEWEST_ATTRIBUTES = 10, FEWEST_PATTERNS = 200


def has_dense_alternatives(code):
    if code.slots < FEWEST_ATTRIBUTES or len(code.row_start) <= FEWEST_PATTERNS:
        return False
    entries = code.entries
    dense = 3 * entries.sum() >= code.slots * np.count_nonzero(entries)
    return code.softmax and dense and not code.slot.any()


cdef inline void multiply(const char* transposed, int rows, int columns, int inner, double* x,
                          int width, double* right, double keep, double* product) noexcept nogil:
    """product = keep × product + x right, or x' right with "T". Rows of x are `width` apart."""
    cdef double one = 1
    if rows and inner:
        dgemm("N", <char*>transposed, &columns, &rows, &inner, &one, right, &columns, x, &width,
              &keep, product, &columns)


cdef class Alternatives(Block):
    """Predictor d has the row `row_of[d]` of X if the next predictor's differs, and else none."""

    cdef int slots, width, padded
    cdef const int[::1] row_of
    cdef double[:, ::1] x, coefficient, utility, slope, weighted, gradient, information
    cdef double[:, ::1] odds  # by tile of states

    def __init__(self, code, coefficients, log_density, count):
        super().__init__(code, coefficients, log_density, count)
        cdef int d, k, row, most = largest_batch(self.pattern_table)[0]
        used = code.entries > 0
        self.row_of = np.append(0, used.cumsum()).astype(np.int32)
        self.slots, self.width = code.slots, tiles_for(self.states) * TILE
        self.padded = tiles_for(self.slots) * TILE
        self.x = cache_aligned(used.sum() + 1, self.padded)
        for d in range(len(used)):
            row = self.design.row[d]
            for k in range(self.design.start[row], self.design.start[row + 1]):
                self.x[self.row_of[d], self.design.column[k]] = self.design.value[k]
        self.coefficient = np.zeros((self.slots, self.width))
        self.utility = cache_aligned(len(self.x), self.width)
        self.slope = cache_aligned(most, self.width)
        self.weighted = cache_aligned(most, self.states * self.padded)
        self.gradient = np.zeros((self.slots, self.width))
        self.information = np.zeros((self.slots, self.states * self.padded))
        kept = (len(used) + 2 * self.patterns) * TILE if self.kernel.keeps_odds else 1
        self.odds = cache_aligned(tiles_for(self.states), kept)

    cdef int predict(self, int pattern, int end, int state, bint anew) noexcept nogil:
        cdef int first = self.select(pattern, end, state)
        gather(&self.row_of[first], self.batch.predictors, &self.utility[0, state], self.width,
               self.eta)
        if self.kernel.keeps_odds and end > pattern + 1:  # one pattern may be part of a batch
            self.batch.kept = <Tile*>&self.odds[state // TILE, 0] + first + 2 * pattern
        return first

    cdef void tabulate(self) noexcept nogil:
        cdef int slot, state
        for slot in range(self.slots):
            for state in range(self.width):
                self.coefficient[slot, state] = self.coefficients.value[state // TILE, slot,
                                                                        state % TILE]
        multiply("N", self.x.shape[0], self.width, self.slots, &self.x[0, 0], self.padded,
                 &self.coefficient[0, 0], 0, &self.utility[0, 0])
        Block.tabulate(self)

    cdef void differentiate_all(self, Curvature curvature) noexcept nogil:
        cdef bint curved = curvature != NO_CURVATURE
        cdef int b, tile, first = 0, row, rows
        self.gradient[:, :] = 0
        if curved:
            self.information[:, :] = 0
        for b in range(self.batches):
            for tile in range(tiles_for(self.states)):
                first = self.predict(self.batch_start[b], self.batch_start[b + 1], tile * TILE, 0)
                self.differentiate_batch(curvature)
                scatter(&self.row_of[first], self.batch.predictors, self.batch.gradient, self.width,
                        &self.slope[0, tile * TILE])
                if curved:
                    weigh_rows(self, first, tile * TILE)
            row = self.row_of[first]
            rows = self.row_of[first + self.batch.predictors] - row
            multiply("T", self.slots, self.width, rows, &self.x[row, 0], self.padded,
                     &self.slope[0, 0], 1, &self.gradient[0, 0])
            if curved:
                multiply("T", self.slots, self.states * self.padded, rows, &self.x[row, 0],
                         self.padded, &self.weighted[0, 0], 1, &self.information[0, 0])

    cdef void differentiate_tile(self, int first_state, Curvature curvature) noexcept nogil:
        cdef int a, b, state
        if first_state == 0:
            self.differentiate_all(curvature)
        for a in range(self.slots):
            self.design.gradient[a] = (<Tile*>&self.gradient[a, first_state])[0]
            for state in range(first_state, min(first_state + TILE, self.states)):
                for b in range(0 if curvature == NO_CURVATURE else a + 1):
                    lanes(self.design.information + a * self.slots + b)[state % TILE] = (
                        self.information[a, state * self.padded + b]
                    )


cdef vectorised gather(const int* row_of, Py_ssize_t n, const double* utility, Py_ssize_t width,
                       Tile* eta) noexcept nogil:
    cdef Py_ssize_t d
    for d in range(n):
        eta[d] = filled(0)
        if row_of[d + 1] > row_of[d]:
            eta[d] = (<const Tile*>(utility + row_of[d] * width))[0]


cdef vectorised scatter(const int* row_of, Py_ssize_t n, const Tile* gradient, Py_ssize_t width,
                        double* slope) noexcept nogil:
    cdef Py_ssize_t d
    for d in range(n):
        if row_of[d + 1] > row_of[d]:
            (<Tile*>(slope + (row_of[d] - row_of[0]) * width))[0] = gradient[d]


cdef vectorised weigh_rows(Alternatives block, int first, int first_state) noexcept nogil:
    """W X for the present batch, in the states of one tile."""
    cdef Py_ssize_t p, d, e, k, state, tiles = block.padded // TILE
    cdef const int* row_of
    cdef const Pattern* pattern
    cdef const Tile* x
    cdef Tile* out
    cdef double weight
    for p in range(block.batch.patterns):
        pattern = block.batch.pattern + p
        row_of = &block.row_of[first + pattern.predictor]
        for d in range(pattern.size):
            for state in range(block.batch.states if row_of[d + 1] > row_of[d] else 0):
                out = <Tile*>&block.weighted[row_of[d] - block.row_of[first],
                                             (first_state + state) * block.padded]
                memset(out, 0, tiles * sizeof(Tile))
                for e in range(pattern.size):
                    if row_of[e + 1] > row_of[e]:
                        x, k = <const Tile*>&block.x[row_of[e], 0], d * pattern.size + e
                        weight = lanes(block.batch.information + pattern.square + k)[state]
                        for k in range(tiles):
                            out[k] += weight * x[k]
