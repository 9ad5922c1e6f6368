"""Fused tables: each row is a product of block rows, so that a case gathers few of them.

Rows are scaled to a largest entry of 1; `log_scale` remembers by how much.
"""

from libc.math cimport INFINITY
from libc.string cimport memset

from lcsyntax.engine.kernels cimport exponentiate
from lcsyntax.engine.tile cimport (
    TILE, Tile, add_to, filled, gathered, lanes, larger, largest_of, load, store, sum_of,
    tiles_for, vectorised, vectorised_double,
)

import numpy as np

from lcsyntax.engine.estep.spares import with_spares
from lcsyntax.engine.team import even_cuts
from lcsyntax.support.arrays import cache_aligned

cdef int CACHED = 2048  # numbers that are still at hand when they are exponentiated


cdef class Products:
    """A block is `in_order` if its cells for the joint states simply follow each other.

    A part of a `whole` shares its tables, and fills and spreads the products `first` to `end`.
    Owners add to their `count_row` and members to their `count_cell`, which may be spares.
    """

    def __init__(self, code, CellTables tables, Products whole=None):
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
        self.logs = cache_aligned(1, tiles_for(self.states) * TILE + 8)[0]
        self.in_order = (code.offset == np.arange(self.states)).all(axis=1).astype(np.uint8)
        self.unpadded = (code.position == np.arange(self.states)).all()
        if whole is not None:
            self.probability, self.log_scale = whole.probability, whole.log_scale
            self.count, self.spare_count, self.terms = whole.count, whole.spare_count, whole.terms
            self.count_row, self.count_cell = whole.count_row, whole.count_cell
            self.spare_product = whole.spare_product
            return
        self.probability = cache_aligned(max(self.size, 1), self.width)
        self.count = cache_aligned(max(self.size, 1), self.width)
        lengths = np.diff(code.owner_start)
        self.terms = lengths.max() if len(lengths) and lengths.min() == lengths.max() else 0
        self.log_scale, self.spare_count, self.end = np.zeros(self.size), np.zeros(1), self.size
        self.count_row, self.count_cell = code.owner_product, code.member_cell
        self.spare_product = self.spare_cell = self.spare_length = np.zeros(0, np.int32)

    cdef list in_parts(self, code, owner_cuts):
        """For the runs of owners between these cuts."""
        cdef Products part
        if self.size == 0:
            return [self] * (len(owner_cuts) - 1)
        product = code.owner_product
        self.count_row, opening = with_spares(product, product, np.ones_like(product),
                                              code.owner_start[owner_cuts], self.size)
        self.spare_product = product[opening]
        self.count = cache_aligned(self.size + len(opening), self.width)

        cuts = even_cuts(code.member_start + np.arange(self.size + 1), len(owner_cuts) - 1)
        first_row = np.cumsum([0, *self.tables.rows], dtype=np.int32)
        length = (code.offset.max(axis=1) + 1)[code.member_block]
        self.count_cell, opening = with_spares(
            code.member_cell, first_row[code.member_block] + code.member_row, length,
            code.member_start[cuts], self.tables.cells,
        )
        self.spare_cell, self.spare_length = code.member_cell[opening], length[opening]
        self.spare_count = np.zeros(length[opening].sum() + 1)
        parts = [Products(code, self.tables, self) for _ in cuts[1:]]
        for k, part in enumerate(parts):
            part.first, part.end = cuts[k], cuts[k + 1]
        return parts

    cdef void sum_logs(self, int product) noexcept nogil:
        cdef int s
        for s in range(tiles_for(self.states)):
            (<Tile*>&self.logs[0])[s] = sum_members(members_of(self), &self.tables.log_density[0],
                                                    product, s * TILE)

    cdef void fill(self) noexcept nogil:
        """Rebuild the table from the blocks' log-densities, and clear the counts."""
        if self.end > self.first:
            fill_rows(self)
            memset(&self.count[self.first, 0], 0,
                   sizeof(double) * (self.end - self.first) * self.width)

    cdef double spread_counts(self) noexcept nogil:
        """Hand products' counts to their members; return what scaling took from the likelihood."""
        cdef int k
        for k in range(self.spare_product.shape[0]):
            if self.first <= self.spare_product[k] < self.end:
                move(&self.count[self.size + k, 0], self.width,
                     &self.count[self.spare_product[k], 0])
        return spread_rows(self) if self.end > self.first else 0

    cdef void add_spare_cells(self) noexcept nogil:
        """Once all parts have spread their counts."""
        cdef double* spare = &self.spare_count[0]
        cdef int k
        for k in range(self.spare_cell.shape[0]):
            move(spare, self.spare_length[k], &self.tables.count[self.spare_cell[k]])
            spare += self.spare_length[k]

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

    cdef Gather scatter(self) noexcept nogil:
        """The same, for adding to the counts."""
        cdef Gather result = self.gather()
        result.row = &self.count_row[0] if self.count_row.shape[0] else NULL
        return result


cdef inline void move(double* spare, int n, double* total) noexcept nogil:
    """Leaves the spare at zero for the next pass."""
    cdef int k
    for k in range(n):
        total[k] += spare[k]
        spare[k] = 0


cdef struct Members:  # plain pointers, which the compiler can keep in registers
    const int* start
    const int* block
    const int* cell
    const int* offset
    const unsigned char* in_order
    Py_ssize_t states


cdef inline Members members_of(Products table) noexcept nogil:
    if table.member_cell.shape[0] == 0:
        return Members(&table.member_start[0], NULL, NULL, NULL, NULL, table.states)
    return Members(&table.member_start[0], &table.member_block[0], &table.member_cell[0],
                   &table.offset[0, 0], &table.in_order[0], table.states)


cdef inline Tile sum_members(Members members, const double* log_density, Py_ssize_t product,
                             Py_ssize_t state) noexcept nogil:
    """For the tile that starts at `state`."""
    cdef Tile logs = filled(0)
    cdef const double* cells
    cdef Py_ssize_t k, b, left = members.states - state
    for k in range(members.start[product], members.start[product + 1]):
        b, cells = members.block[k], log_density + members.cell[k]
        if members.in_order[b]:
            logs += load(cells + state, left)
        else:
            logs += gathered(cells, members.offset + b * members.states + state, left)
    return logs


cdef inline void fill_tiles(Products table, Py_ssize_t last) noexcept nogil:
    cdef Members members = members_of(table)
    cdef Py_ssize_t product, s, last_product = table.end - 1, width = table.width
    cdef bint in_place = table.unpadded and width <= (last + 1) * TILE
    cdef const double* log_density = &table.tables.log_density[0]
    cdef double* log_scale = &table.log_scale[0]
    cdef Tile* logs = <Tile*>&table.logs[0]
    cdef double* row = &table.probability[table.first, 0]
    cdef double* pending = row
    cdef double top
    cdef Tile tops, end, beyond = filled(0)
    for s in range(members.states - last * TILE, TILE):
        lanes(&beyond)[s] = -INFINITY
    for product in range(table.first, table.end):
        tops = end = sum_members(members, log_density, product, last * TILE) + beyond
        for s in range(last):
            logs[s] = sum_members(members, log_density, product, s * TILE)
            tops = larger(tops, logs[s])
        log_scale[product] = top = largest_of(tops)
        if in_place:
            for s in range(last):
                (<Tile*>row)[s] = logs[s] - top
            store(row + last * TILE, width - last * TILE, end - top)
        else:
            logs[last] = end
            for s in range(width):
                row[s] = -INFINITY
            for s in range(members.states):
                row[table.position[s]] = lanes(logs)[s] - top
        row += width
        if row - pending >= CACHED or product == last_product:
            exponentiate(pending, row - pending)
            pending = row


cdef vectorised fill_rows(Products table) noexcept nogil:
    if table.states <= TILE:  # the commonest case gets a copy without loops over tiles
        fill_tiles(table, 0)
    else:
        fill_tiles(table, tiles_for(table.states) - 1)


cdef inline double spread_tiles(Products table, Py_ssize_t tiles) noexcept nogil:
    cdef Members members = members_of(table)
    cdef Py_ssize_t product, k, s, left, states = table.states, first_spare = table.tables.cells
    cdef const int* cell = &table.count_cell[0] if table.count_cell.shape[0] else NULL
    cdef const int* offset
    cdef double* count = &table.tables.count[0]
    cdef double* spare = &table.spare_count[0]
    cdef double* cells
    cdef double* counts
    cdef Tile scaling = filled(0)
    for product in range(table.first, table.end):
        counts = &table.count[product, 0]
        if not table.unpadded:
            for s in range(states):
                table.logs[s] = counts[table.position[s]]
            counts = &table.logs[0]
        for s in range(tiles):
            scaling += table.log_scale[product] * load(counts + s * TILE, states - s * TILE)
        for k in range(members.start[product], members.start[product + 1]):
            cells = count + cell[k] if cell[k] < first_spare else spare + (cell[k] - first_spare)
            if members.in_order[members.block[k]]:
                for s in range(tiles):
                    left = states - s * TILE
                    add_to(cells + s * TILE, left, load(counts + s * TILE, left))
            else:
                offset = members.offset + members.block[k] * states
                for s in range(states):
                    cells[offset[s]] += counts[s]
    return sum_of(scaling)


cdef vectorised_double spread_rows(Products table) noexcept nogil:
    if table.states <= TILE:
        return spread_tiles(table, 1)
    return spread_tiles(table, tiles_for(table.states))
