"""Fused tables: each row is a product of block rows, so that a case gathers few of them.

Rows are scaled to a largest entry of 1; `log_scale` remembers by how much.
"""

from libc.math cimport INFINITY
from libc.string cimport memset

from lcsyntax.engine.kernels cimport exponentiate
from lcsyntax.engine.tile cimport (
    TILE, Tile, add_to, filled, lanes, larger, largest_of, load, store, sum_of, tiles_for,
    vectorised, vectorised_double,
)

import numpy as np

from lcsyntax.support.arrays import cache_aligned

cdef int CACHED = 2048  # numbers that are still at hand when they are exponentiated


cdef class Products:
    """A block is `in_order` if its cells for the joint states simply follow each other."""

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
        self.logs = np.zeros(tiles_for(self.states) * TILE)
        self.in_order = (code.offset == np.arange(self.states)).all(axis=1).astype(np.uint8)
        self.unpadded = (code.position == np.arange(self.states)).all()

    cdef void sum_logs(self, int product) noexcept nogil:
        sum_members(self, product, &self.logs[0])

    cdef void fill(self) noexcept nogil:
        """Rebuild the table from the blocks' log-densities, and clear the counts."""
        if self.size:
            fill_rows(self)
            memset(&self.count[0, 0], 0, sizeof(double) * self.size * self.width)

    cdef double spread_counts(self) noexcept nogil:
        """Hand products' counts to their members; return what scaling took from the likelihood."""
        return spread_rows(self)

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


cdef inline void sum_members(Products table, Py_ssize_t product, double* logs) noexcept nogil:
    """`logs` has whole tiles."""
    cdef Py_ssize_t k, s, states = table.states, tiles = tiles_for(table.states)
    cdef const int* offset
    cdef const double* cells
    for s in range(tiles):
        (<Tile*>logs)[s] = filled(0)
    for k in range(table.member_start[product], table.member_start[product + 1]):
        cells = &table.tables.log_density[table.member_cell[k]]
        if table.in_order[table.member_block[k]]:
            for s in range(tiles):
                (<Tile*>logs)[s] += load(cells + s * TILE, states - s * TILE)
        else:
            offset = &table.offset[table.member_block[k], 0]
            for s in range(states):
                logs[s] += cells[offset[s]]


cdef vectorised fill_rows(Products table) noexcept nogil:
    cdef Py_ssize_t product, s, states = table.states, width = table.width
    cdef Py_ssize_t last = tiles_for(table.states) - 1
    cdef double* logs = &table.logs[0]
    cdef double* row = &table.probability[0, 0]
    cdef double* pending = row
    cdef double top
    cdef Tile tops, beyond = filled(0)
    for s in range(states - last * TILE, TILE):
        lanes(&beyond)[s] = -INFINITY
    for product in range(table.size):
        sum_members(table, product, logs)
        (<Tile*>logs)[last] += beyond
        tops = (<Tile*>logs)[last]
        for s in range(last):
            tops = larger(tops, (<Tile*>logs)[s])
        table.log_scale[product] = top = largest_of(tops)
        if table.unpadded and width <= (last + 1) * TILE:
            for s in range(last + 1):
                store(row + s * TILE, width - s * TILE, (<Tile*>logs)[s] - top)
        else:
            for s in range(width):
                row[s] = -INFINITY
            for s in range(states):
                row[table.position[s]] = logs[s] - top
        row += width
        if row - pending >= CACHED or product == table.size - 1:
            exponentiate(pending, row - pending)
            pending = row


cdef vectorised_double spread_rows(Products table) noexcept nogil:
    cdef Py_ssize_t product, k, s, left, states = table.states, tiles = tiles_for(table.states)
    cdef const int* offset
    cdef double* cells
    cdef double* counts
    cdef Tile scaling = filled(0)
    for product in range(table.size):
        counts = &table.count[product, 0]
        if not table.unpadded:
            for s in range(states):
                table.logs[s] = counts[table.position[s]]
            counts = &table.logs[0]
        for s in range(tiles):
            scaling += table.log_scale[product] * load(counts + s * TILE, states - s * TILE)
        for k in range(table.member_start[product], table.member_start[product + 1]):
            cells = &table.tables.count[table.member_cell[k]]
            if table.in_order[table.member_block[k]]:
                for s in range(tiles):
                    left = states - s * TILE
                    add_to(cells + s * TILE, left, load(counts + s * TILE, left))
            else:
                offset = &table.offset[table.member_block[k], 0]
                for s in range(states):
                    cells[offset[s]] += counts[s]
    return sum_of(scaling)
