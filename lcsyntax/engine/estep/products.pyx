"""Fused tables: each row is a product of block rows, so that a case gathers few of them.

Rows are scaled to a largest entry of 1; `log_scale` remembers by how much.
"""

from libc.math cimport INFINITY

from lcsyntax.engine.kernels cimport exponentiate

import numpy as np


def cache_aligned(rows, width):
    """Zeros that start on a cache line, so that no vector load straddles two."""
    memory = np.zeros(rows * width + 8)
    skip = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[skip:skip + rows * width].reshape(rows, width)


cdef class Products:
    def __init__(self, code, CellTables tables):
        self.tables = tables
        self.size = len(code.member_start) - 1
        self.states = len(code.position)
        self.width = code.width
        self.position = code.position
        self.offset = code.offset
        self.member_start = code.member_start
        self.member_block = code.member_block
        self.member_row = code.member_row
        self.member_cell = code.member_cell
        self.owner_start = code.owner_start
        self.owner_product = code.owner_product
        self.probability = cache_aligned(max(self.size, 1), self.width)
        self.count = cache_aligned(max(self.size, 1), self.width)
        lengths = np.diff(code.owner_start)
        self.terms = lengths.max() if len(lengths) and lengths.min() == lengths.max() else 0
        self.log_scale = np.zeros(self.size)
        self.logs = np.zeros(self.states)

    cdef void sum_logs(self, int product) noexcept nogil:
        cdef int k, s
        cdef const int* offset
        cdef const double* cells
        cdef double* logs = &self.logs[0]
        for s in range(self.states):
            logs[s] = 0
        for k in range(self.member_start[product], self.member_start[product + 1]):
            offset = &self.offset[self.member_block[k], 0]
            cells = &self.tables.log_density[self.member_cell[k]]
            for s in range(self.states):
                logs[s] += cells[offset[s]]

    cdef void fill(self) noexcept nogil:
        """Rebuild the table from the blocks' log-densities, and clear the counts."""
        cdef int product, s
        cdef double top
        if self.size == 0:
            return
        self.probability[:, :] = -INFINITY
        self.count[:, :] = 0
        for product in range(self.size):
            self.sum_logs(product)
            top = self.logs[0]
            for s in range(1, self.states):
                top = max(top, self.logs[s])
            self.log_scale[product] = top
            for s in range(self.states):
                self.probability[product, self.position[s]] = self.logs[s] - top
        exponentiate(&self.probability[0, 0], <Py_ssize_t>self.size * self.width)

    cdef double spread_counts(self) noexcept nogil:
        """Hand products' counts to their members; return what scaling took from the likelihood."""
        cdef int product, k, s
        cdef double total, scaling = 0
        cdef const int* offset
        cdef double* cells
        cdef double* counts = &self.logs[0]
        for product in range(self.size):
            total = 0
            for s in range(self.states):
                counts[s] = self.count[product, self.position[s]]
                total += counts[s]
            scaling += total * self.log_scale[product]
            for k in range(self.member_start[product], self.member_start[product + 1]):
                offset = &self.offset[self.member_block[k], 0]
                cells = &self.tables.count[self.member_cell[k]]
                for s in range(self.states):
                    cells[offset[s]] += counts[s]
        return scaling

    cdef void add_logs(self, int owner, double* out) noexcept nogil:
        """Add the scaled logs of an owner's products, per unpadded state: safe from underflow."""
        cdef int t, product, s
        if self.size == 0:
            return
        for t in range(self.owner_start[owner], self.owner_start[owner + 1]):
            product = self.owner_product[t]
            self.sum_logs(product)
            for s in range(self.states):
                out[s] += self.logs[s] - self.log_scale[product]

    cdef double owner_scale(self, int owner) noexcept nogil:
        cdef double total = 0
        cdef int t
        if self.size > 0:
            for t in range(self.owner_start[owner], self.owner_start[owner + 1]):
                total += self.log_scale[self.owner_product[t]]
        return total

    cdef Gather gather(self) noexcept nogil:
        cdef Gather result
        result.start = &self.owner_start[0]
        result.row = &self.owner_product[0] if self.owner_product.shape[0] else NULL
        result.probability = &self.probability[0, 0]
        result.count = &self.count[0, 0]
        result.terms = self.terms
        return result
