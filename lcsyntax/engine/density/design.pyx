"""A block's sparse design: from coefficients to predictors, and derivatives the other way.

`first` is the number, within the block, of a batch's first predictor.
"""

from libc.string cimport memset

from lcsyntax.engine.families.family cimport Pattern
from lcsyntax.engine.tile cimport TILE, filled, vectorised

import numpy as np

from lcsyntax.support.arrays import cache_aligned


cdef struct Rows:  # the design rows of a run of predictors
    const int* row
    const int* slot
    const int* start
    const int* column
    const double* value


cdef struct Entries:  # of one predictor
    const int* column
    const double* value
    Py_ssize_t n
    Py_ssize_t slot  # added to each column


cdef inline Rows rows_from(DesignMatrix design, int first) noexcept nogil:
    return Rows(&design.row[first], &design.slot[first], &design.start[0], &design.column[0],
                &design.value[0])


cdef inline Entries entries_of(Rows rows, Py_ssize_t predictor) noexcept nogil:
    cdef Py_ssize_t row = rows.row[predictor], start = rows.start[row]
    return Entries(rows.column + start, rows.value + start, rows.start[row + 1] - start,
                   rows.slot[predictor])


cdef class DesignMatrix:
    """`gradient` and the lower triangle of `information` gather derivatives in the coefficients."""

    def __init__(self, code):
        self.slots = code.slots
        self.row = code.design_row
        self.slot = code.slot
        self.start = code.design_start
        self.column = code.design_column if len(code.design_column) else np.zeros(1, np.int32)
        self.value = code.design_value if len(code.design_value) else np.zeros(1)
        self.memory = cache_aligned(1, (code.slots + 1) ** 2 * TILE)[0]
        self.gradient = <Tile*>&self.memory[0]
        self.weighted_row = self.gradient + self.slots
        self.information = self.weighted_row + self.slots

    cdef void predict(self, int first, int n, const Tile* coefficient, Tile* eta) noexcept nogil:
        multiply(rows_from(self, first), n, coefficient, eta)

    cdef void clear(self, bint information) noexcept nogil:
        memset(self.gradient, 0, self.slots * sizeof(Tile))
        if information:
            memset(self.information, 0, sizeof(Tile) * self.slots * self.slots)

    cdef void add_gradient(self, int first, const Batch* batch) noexcept nogil:
        multiply_transposed(rows_from(self, first), batch.predictors, batch.gradient, self.gradient)

    cdef void add_information(self, int first, const Batch* batch) noexcept nogil:
        add_weighted_products(rows_from(self, first), batch, self.slots, self.weighted_row,
                              self.information)


cdef vectorised multiply(Rows rows, int n, const Tile* coefficient, Tile* eta) noexcept nogil:
    cdef Entries x
    cdef Tile even, odd  # two sums that do not wait for each other
    cdef Py_ssize_t d, k
    for d in range(n):
        x = entries_of(rows, d)
        even = odd = filled(0)
        for k in range(0, x.n - 1, 2):
            even += x.value[k] * coefficient[x.slot + x.column[k]]
            odd += x.value[k + 1] * coefficient[x.slot + x.column[k + 1]]
        if x.n & 1:
            even += x.value[x.n - 1] * coefficient[x.slot + x.column[x.n - 1]]
        eta[d] = even + odd


cdef inline void add_multiple(Entries x, Py_ssize_t n, Tile times, Tile* total) noexcept nogil:
    """Of the first n entries."""
    cdef Py_ssize_t k
    total += x.slot
    for k in range(n):
        total[x.column[k]] += x.value[k] * times


cdef vectorised multiply_transposed(Rows rows, int n, const Tile* slope,
                                    Tile* gradient) noexcept nogil:
    cdef Entries x
    cdef Py_ssize_t d
    for d in range(n):
        x = entries_of(rows, d)
        add_multiple(x, x.n, slope[d], gradient)


cdef vectorised add_weighted_products(Rows rows, const Batch* batch, Py_ssize_t slots,
                                      Tile* weighted_row, Tile* information) noexcept nogil:
    """Add Σ weight[d, e] x_d x_e', over the design rows of each pattern's predictors."""
    cdef const Pattern* pattern
    cdef const Tile* weight
    cdef Entries x, other
    cdef Py_ssize_t p, d, e, k, last
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        for d in range(pattern.size):
            x = entries_of(rows, pattern.predictor + d)
            weight = batch.information + pattern.square + d * pattern.size
            if pattern.size == 1:  # columns rise, so the first k + 1 are in the lower triangle
                for k in range(x.n):
                    add_multiple(x, k + 1, x.value[k] * weight[0],
                                 information + (x.slot + x.column[k]) * slots)
            elif x.n:
                last = x.slot + x.column[x.n - 1]
                for k in range(last + 1):
                    weighted_row[k] = filled(0)
                for e in range(pattern.size):
                    other = entries_of(rows, pattern.predictor + e)
                    if other.slot <= last:
                        add_multiple(other, other.n, weight[e], weighted_row)
                add_lower_rows(x, weighted_row, slots, information)


cdef inline void add_lower_rows(Entries x, const Tile* row, Py_ssize_t slots,
                                Tile* information) noexcept nogil:
    """Add x row', two rows at a time. What falls above the diagonal is never read."""
    cdef Tile* upper
    cdef Tile* lower
    cdef Tile a, b, entry
    cdef Py_ssize_t k = x.n & 1, e
    if k:
        upper, a = information + (x.slot + x.column[0]) * slots, filled(x.value[0])
        for e in range(x.slot + x.column[0] + 1):
            upper[e] += a * row[e]
    while k < x.n:
        upper, a = information + (x.slot + x.column[k]) * slots, filled(x.value[k])
        lower, b = information + (x.slot + x.column[k + 1]) * slots, filled(x.value[k + 1])
        for e in range(x.slot + x.column[k + 1] + 1):
            entry = row[e]
            upper[e] += a * entry
            lower[e] += b * entry
        k += 2
