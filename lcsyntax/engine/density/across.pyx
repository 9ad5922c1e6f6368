"""A block whose tiles run across patterns, for a logit of classes or items on covariates.

Such a block has few states, often one, which would leave most of a tile empty. Its patterns differ
in one design row x alone, which all its predictors share: η_d = x'β_d. So TILE patterns are handed
to the family as if they were the states of one.
"""

from libc.string cimport memset

from lcsyntax.engine.density.block cimport Block
from lcsyntax.engine.families.family cimport NO_CURVATURE, Curvature
from lcsyntax.engine.tile cimport (
    TILE, Tile, filled, lanes, strided, sum_of, tiles_for, vectorised,
)

import numpy as np

from lcsyntax.support.arrays import cache_aligned

cdef int FEWEST_PATTERNS = 32


def shared_design(code):
    """Which of a pattern's predictors have a design row, and each pattern's row; or None."""
    patterns = len(code.row_start) - 1
    if patterns < FEWEST_PATTERNS or not code.softmax:
        return None
    if np.ptp(np.diff(code.predictor_start)) or np.ptp(np.diff(code.row_start)):
        return None
    row, slot = code.design_row.reshape(patterns, -1), code.slot.reshape(patterns, -1)
    outcome, entries = code.outcome.reshape(patterns, -1), code.entries.reshape(patterns, -1)
    active = np.flatnonzero(entries.any(axis=0))
    if not len(active) or (row[:, active] != row[:, active[:1]]).any():
        return None
    if (slot != slot[0]).any() or (outcome != outcome[0]).any():
        return None
    dense_enough = code.design_column.max() < 4 * entries[:, active[0]].mean()
    return (active, row[:, active[0]]) if dense_enough else None


cdef struct Run:  # a batch, where each pattern stands for TILE of the block's
    const Tile* x  # patterns × columns
    const int* active  # the predictors that have a design
    Py_ssize_t patterns
    Py_ssize_t size
    Py_ssize_t columns
    Py_ssize_t actives


cdef class AcrossPatterns(Block):
    cdef Run run
    cdef int at_once, pattern_rows
    cdef const int[::1] active, active_slot
    cdef double[:, ::1] x, cells, slopes, weights, products, coefficient
    cdef double[:, :, ::1] odds  # by state and tile of patterns
    cdef bint needs_eta  # for the derivatives

    def __init__(self, code, coefficients, log_density, count, active,
                 const int[:] design_row):
        super().__init__(code, coefficients, log_density, count)
        cdef int columns = code.design_column.max() + 1, actives = len(active), p, k
        self.x = cache_aligned(tiles_for(self.patterns), columns * TILE)
        for p in range(self.patterns):
            for k in range(self.design.start[design_row[p]], self.design.start[design_row[p] + 1]):
                self.x[p // TILE, self.design.column[k] * TILE + p % TILE] = self.design.value[k]
        self.active, self.active_slot = active.astype(np.int32), code.slot[active]
        self.at_once, self.pattern_rows = self.batch_start[1], self.rows // self.patterns
        self.cells = cache_aligned(self.at_once * self.pattern_rows, TILE)
        self.coefficient = np.zeros((actives, columns))
        self.slopes = cache_aligned(actives * columns, TILE)
        self.products = cache_aligned(columns * (columns + 1) // 2, TILE)
        self.weights = cache_aligned(actives * (actives + 1) // 2 * len(self.products), TILE)
        self.run = Run(NULL, &self.active[0], 0, self.predictor_start[1], columns, actives)
        self.needs_eta = not self.kernel.keeps_odds or (code.outcome[:, 0] < 0).any()
        if self.kernel.keeps_odds:
            kept = cache_aligned(self.states * len(self.x), (self.run.size + 2) * TILE)
            self.odds = kept.reshape(self.states, len(self.x), -1)

    cdef void take_coefficients(self, int state) noexcept nogil:
        cdef int d, c
        for d in range(self.run.actives):
            for c in range(self.run.columns):
                self.coefficient[d, c] = self.coefficients.value[
                    state // TILE, self.active_slot[d] + c, state % TILE
                ]

    cdef void predict_run(self, int first, int state, bint with_eta) noexcept nogil:
        """From the tile of patterns `first` on."""
        self.run.x = <const Tile*>&self.x[first, 0]
        self.run.patterns = min(self.at_once, self.x.shape[0] - first)
        self.select(0, self.run.patterns, 0)
        self.batch.log_density = &self.cells[0, 0]
        self.batch.count = self.batch.log_density
        self.batch.stride = self.batch.states = TILE
        if self.kernel.keeps_odds:
            self.batch.kept = <Tile*>&self.odds[state, first, 0]
        if with_eta:
            multiply(self.run, &self.coefficient[0, 0], self.eta)

    cdef void exchange(self, int first, double* table, bint from_table) noexcept nogil:
        """Between the run's cells and one state's column of a table of the block."""
        cdef Py_ssize_t rows = self.pattern_rows, states = self.states
        cdef Py_ssize_t patterns = min(self.run.patterns * TILE, self.patterns - first * TILE)
        table += first * TILE * rows * states
        if from_table:
            into_tiles(table, patterns, rows, states, <Tile*>&self.cells[0, 0])
        else:
            out_of_tiles(<Tile*>&self.cells[0, 0], patterns, rows, states, table)

    cdef void tabulate(self) noexcept nogil:
        cdef int state, first
        for state in range(self.states):
            self.take_coefficients(state)
            first = 0
            while first < self.x.shape[0]:
                self.predict_run(first, state, True)
                if not self.tabulate_batch():
                    return
                self.exchange(first, &self.log_density[0, state], False)
                first += self.at_once

    cdef void differentiate_tile(self, int first_state, Curvature curvature) noexcept nogil:
        cdef bint curved = curvature != NO_CURVATURE
        cdef int state, first
        self.design.clear(curved)
        for state in range(first_state, min(first_state + TILE, self.states)):
            self.take_coefficients(state)
            self.slopes[:, :] = 0
            if curved:
                self.weights[:, :] = 0
            first = 0
            while first < self.x.shape[0]:
                self.predict_run(first, state, self.needs_eta)
                self.exchange(first, &self.count[0, state], True)
                self.differentiate_batch(curvature)
                add_slopes(self.run, self.batch.gradient, <Tile*>&self.slopes[0, 0])
                if curved:
                    add_weights(self.run, self.batch.information, <Tile*>&self.products[0, 0],
                                <Tile*>&self.weights[0, 0])
                first += self.at_once
            self.hand_to_design(state % TILE, curved)

    cdef void hand_to_design(self, int lane, bint curved) noexcept nogil:
        cdef const Tile* slope = <Tile*>&self.slopes[0, 0]
        cdef const Tile* weight = <Tile*>&self.weights[0, 0]
        cdef Tile* corner
        cdef Py_ssize_t d, e, a, b, slots = self.design.slots
        for d in range(self.run.actives):
            for a in range(self.run.columns):
                lanes(self.design.gradient + self.active_slot[d] + a)[lane] = sum_of(slope[0])
                slope += 1
            for e in range(d + 1 if curved else 0):
                corner = self.design.information + self.active_slot[d] * slots + self.active_slot[e]
                for a in range(self.run.columns):
                    for b in range(a + 1):
                        lanes(corner + a * slots + b)[lane] = sum_of(weight[0])
                        lanes(corner + b * slots + a)[lane] = sum_of(weight[0])
                        weight += 1


cdef vectorised into_tiles(const double* table, Py_ssize_t patterns, Py_ssize_t rows,
                           Py_ssize_t states, Tile* cells) noexcept nogil:
    cdef Py_ssize_t first = 0, r, lane, apart = rows * states
    cdef Tile tile
    while first < patterns:
        for r in range(rows):
            if first + TILE <= patterns:
                tile = strided(table + r * states, apart)
            else:
                tile = filled(0)
                for lane in range(patterns - first):
                    lanes(&tile)[lane] = table[lane * apart + r * states]
            cells[r] = tile
        first, table, cells = first + TILE, table + TILE * apart, cells + rows


cdef vectorised out_of_tiles(const Tile* cells, Py_ssize_t patterns, Py_ssize_t rows,
                             Py_ssize_t states, double* table) noexcept nogil:
    cdef Py_ssize_t first = 0, r, lane, apart = rows * states
    while first < patterns:
        for r in range(rows):
            for lane in range(TILE):
                if first + lane < patterns:
                    table[lane * apart + r * states] = lanes(cells + r)[lane]
        first, table, cells = first + TILE, table + TILE * apart, cells + rows


cdef vectorised multiply(Run run, const double* coefficient, Tile* eta) noexcept nogil:
    cdef Py_ssize_t p, d, c
    cdef Tile total
    memset(eta, 0, run.patterns * run.size * sizeof(Tile))
    for p in range(run.patterns):
        for d in range(run.actives):
            total = filled(0)
            for c in range(run.columns):
                total += coefficient[d * run.columns + c] * run.x[p * run.columns + c]
            eta[p * run.size + run.active[d]] = total


cdef vectorised add_slopes(Run run, const Tile* gradient, Tile* slopes) noexcept nogil:
    cdef Py_ssize_t p, d, c
    cdef Tile slope
    for p in range(run.patterns):
        for d in range(run.actives):
            slope = gradient[p * run.size + run.active[d]]
            for c in range(run.columns):
                slopes[d * run.columns + c] += slope * run.x[p * run.columns + c]


cdef vectorised add_weights(Run run, const Tile* information, Tile* products,
                            Tile* weights) noexcept nogil:
    """For each pair of predictors d ≥ e, add their weight times the lower triangle of x x'."""
    cdef Py_ssize_t p, d, e, a, b, n
    cdef const Tile* x
    cdef Tile* total
    cdef Tile weight
    for p in range(run.patterns):
        x, n, total = run.x + p * run.columns, 0, weights
        for a in range(run.columns):
            for b in range(a + 1):
                products[n] = x[a] * x[b]
                n += 1
        for d in range(run.actives):
            for e in range(d + 1):
                weight = information[(p * run.size + run.active[d]) * run.size + run.active[e]]
                for a in range(n):
                    total[a] += weight * products[a]
                total += n
