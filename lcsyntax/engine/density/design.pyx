"""A block's sparse design: from coefficients to predictors, and derivatives the other way.

`first` is the number, within the block, of a batch's first predictor.
"""

from libc.string cimport memset

from lcsyntax.engine.families.family cimport Pattern
from lcsyntax.engine.tile cimport TILE, filled

import numpy as np


cdef struct Entries:
    const int* column
    const double* value
    int n
    int slot  # added to each column


cdef inline Entries entries_of(DesignMatrix design, int predictor) noexcept nogil:
    cdef int row = design.row[predictor], start = design.start[row]
    return Entries(&design.column[start], &design.value[start], design.start[row + 1] - start,
                   design.slot[predictor])


cdef class DesignMatrix:
    """`gradient` and the lower triangle of `information` gather derivatives in the coefficients."""

    def __init__(self, code):
        self.slots = code.slots
        self.row = code.design_row
        self.slot = code.slot
        self.start = code.design_start
        self.column = np.append(code.design_column, np.int32(0))  # an empty last row has an address
        self.value = np.append(code.design_value, 0)
        self.memory = np.zeros((code.slots + 1) ** 2 * TILE)
        self.gradient = <Tile*>&self.memory[0]
        self.weighted_row = self.gradient + self.slots
        self.information = self.weighted_row + self.slots

    cdef void predict(self, int first, int n, const Tile* coefficient, Tile* eta) noexcept nogil:
        cdef Entries x
        cdef Tile total
        cdef int d, k
        for d in range(n):
            x = entries_of(self, first + d)
            total = filled(0)
            for k in range(x.n):
                total += x.value[k] * coefficient[x.slot + x.column[k]]
            eta[d] = total

    cdef void clear(self, bint information) noexcept nogil:
        memset(self.gradient, 0, self.slots * sizeof(Tile))
        if information:
            memset(self.information, 0, sizeof(Tile) * self.slots * self.slots)

    cdef void add_gradient(self, int first, const Batch* batch) noexcept nogil:
        cdef Entries x
        cdef Tile* target
        cdef Tile slope
        cdef int d, k
        for d in range(batch.predictors):
            x = entries_of(self, first + d)
            target, slope = self.gradient + x.slot, batch.gradient[d]
            for k in range(x.n):
                target[x.column[k]] += x.value[k] * slope

    cdef void add_information(self, int first, const Batch* batch) noexcept nogil:
        cdef const Pattern* pattern
        cdef const Tile* square
        cdef Entries x
        cdef int p, d
        for p in range(batch.patterns):
            pattern = batch.pattern + p
            square = batch.information + pattern.square
            for d in range(pattern.size):
                x = entries_of(self, first + pattern.predictor + d)
                if pattern.size == 1:
                    add_outer_product(self, x, square[0])
                elif x.n:
                    add_cross_products(self, x, first + pattern.predictor, pattern.size,
                                       square + d * pattern.size)


cdef inline void add_outer_product(DesignMatrix design, Entries x, Tile weight) noexcept nogil:
    """Columns rise, so the entries up to the k-th are in the lower triangle."""
    cdef Tile* information = design.information + <Py_ssize_t>x.slot * (design.slots + 1)
    cdef Tile* target
    cdef Tile weighted
    cdef Py_ssize_t slots = design.slots
    cdef int k, j
    for k in range(x.n):
        target, weighted = information + x.column[k] * slots, x.value[k] * weight
        for j in range(k + 1):
            target[x.column[j]] += x.value[j] * weighted


cdef inline void add_cross_products(DesignMatrix design, Entries x, int first, int size,
                                    const Tile* weight) noexcept nogil:
    """Add x (Σ weight[e] x_e)', over the design rows x_e of one pattern's predictors."""
    cdef int last = x.slot + x.column[x.n - 1], e, k, slot
    cdef Tile* row = design.weighted_row
    cdef Tile* target
    cdef Tile factor
    cdef double value
    cdef Entries other
    memset(row, 0, (last + 1) * sizeof(Tile))
    for e in range(size):
        other, factor = entries_of(design, first + e), weight[e]
        if other.slot <= last:
            for k in range(other.n):
                row[other.slot + other.column[k]] += other.value[k] * factor
    for k in range(x.n):
        slot, value = x.slot + x.column[k], x.value[k]
        target = design.information + <Py_ssize_t>slot * design.slots
        for e in range(slot + 1):
            target[e] += value * row[e]
