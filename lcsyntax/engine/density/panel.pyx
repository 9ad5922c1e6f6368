"""A block whose row is all the answers of one respondent, who has one set of coefficients b.

    predictors (l, e) → b_m = Σ_t l_t exp(e_k(t)) → the tasks' design → their family → Σ weight log f

The sum is over the terms t of slot m. So the quadrature nodes meet the design once for each
respondent, not for each alternative, and a coefficient may be lognormal.
"""

from lcsyntax.engine.density.block cimport Block
from lcsyntax.engine.families.family cimport EXPECTED, NO_CURVATURE, OBSERVED, Curvature, Pattern
from lcsyntax.engine.families.functions cimport exp_of
from lcsyntax.engine.families.scales cimport steadying
from lcsyntax.engine.tile cimport TILE, Tile, filled, larger, load, store, vectorised

from dataclasses import replace

import numpy as np

from lcsyntax.support.arrays import cache_aligned


cdef class Panel(Block):
    """`tasks` has a batch for each of this block's patterns, and tables of one tile."""

    cdef Block tasks
    cdef int terms, slots
    cdef const int[::1] slot, exponent
    cdef const double[:, ::1] weight
    cdef double[::1] own_memory
    cdef Tile* coefficient
    cdef Tile* factor  # per term: exp(e), or 1

    def __init__(self, code, coefficients, log_density, count):
        super().__init__(code, coefficients, log_density, count)
        panel = code.panel
        tables = (cache_aligned(panel.tasks.rows, TILE) for _ in range(2))
        # The tasks have no coefficients of their own: `enter` gives them each respondent's.
        self.tasks = Block(replace(panel.tasks, states=TILE), None, *tables)
        self.tasks.keeps_predictors = False
        self.softmax, self.own_design = False, True
        self.slot, self.exponent, self.weight = panel.slot, panel.exponent, panel.weight
        self.terms, self.slots = len(panel.slot), panel.tasks.slots
        self.own_memory = cache_aligned(1, (self.slots + self.terms) * TILE)[0]
        self.coefficient = <Tile*>&self.own_memory[0]
        self.factor = self.coefficient + self.slots

    cdef int enter(self, const Pattern* pattern) noexcept nogil:
        """Make this respondent's tasks their block's batch, and return its first predictor."""
        cdef int own = self.pattern_of_row[pattern.row]
        cdef int first = self.tasks.select(self.tasks.batch_start[own],
                                           self.tasks.batch_start[own + 1], 0)
        self.tasks.batch.states = self.batch.states
        set_coefficients(self, self.batch.eta + pattern.predictor)
        self.tasks.design.predict(first, self.tasks.batch.predictors, self.coefficient,
                                  self.tasks.eta)
        return first

    cdef bint tabulate_batch(self) noexcept nogil:
        cdef int p
        for p in range(self.batch.patterns):
            self.enter(self.batch.pattern + p)
            if not self.tasks.tabulate_batch():
                self.validity = self.tasks.validity
                return False
            add_up_rows(self, self.batch.pattern + p)
        return True

    cdef void differentiate_batch(self, Curvature curvature) noexcept nogil:
        cdef bint curved = curvature != NO_CURVATURE
        cdef int p, first
        for p in range(self.batch.patterns):
            first = self.enter(self.batch.pattern + p)
            share_out_counts(self, self.batch.pattern + p)
            self.tasks.differentiate_batch(curvature)
            self.tasks.design.clear(curved)
            self.tasks.design.add_gradient(first, &self.tasks.batch)
            if curved:
                self.tasks.design.add_information(first, &self.tasks.batch)
            chain_rule(self, self.batch.pattern + p, curvature)


cdef vectorised set_coefficients(Panel block, const Tile* eta) noexcept nogil:
    cdef int t
    for t in range(block.slots):
        block.coefficient[t] = filled(0)
    for t in range(block.terms):
        if block.exponent[t] < 0:
            block.factor[t] = filled(1)
        elif t and block.exponent[t] == block.exponent[t - 1]:
            block.factor[t] = block.factor[t - 1]
        else:
            block.factor[t] = exp_of(-larger(-eta[block.exponent[t]], filled(-50)))
        block.coefficient[block.slot[t]] += eta[t] * block.factor[t]


cdef vectorised add_up_rows(Panel block, const Pattern* pattern) noexcept nogil:
    cdef const Pattern* tasks = block.tasks.batch.pattern
    cdef const Tile* logs = <const Tile*>block.tasks.batch.log_density
    cdef Py_ssize_t row, k, end = tasks[block.tasks.batch.patterns - 1].end_row
    cdef const double* weight
    cdef Tile total
    for row in range(pattern.row, pattern.end_row):
        total, weight = filled(0), &block.weight[row - pattern.first_row, 0]
        for k in range(tasks.row, end):
            total += weight[k] * logs[k]
        store(block.batch.log_density + row * block.batch.stride, block.batch.states, total)


cdef vectorised share_out_counts(Panel block, const Pattern* pattern) noexcept nogil:
    cdef const Pattern* tasks = block.tasks.batch.pattern
    cdef Tile* counts = <Tile*>block.tasks.batch.count
    cdef Py_ssize_t row, k, end = tasks[block.tasks.batch.patterns - 1].end_row
    cdef const double* weight
    cdef Tile count
    for k in range(tasks.row, end):
        counts[k] = filled(0)
    for row in range(pattern.row, pattern.end_row):
        count = load(block.batch.count + row * block.batch.stride, block.batch.states)
        weight = &block.weight[row - pattern.first_row, 0]
        for k in range(tasks.row, end):
            counts[k] += weight[k] * count


cdef vectorised chain_rule(Panel block, const Pattern* pattern, Curvature curvature) noexcept nogil:
    """A term moves its coefficient by exp(e) for each unit of l, and by l exp(e) for one of e."""
    cdef const Tile* eta = block.batch.eta + pattern.predictor
    cdef Tile* gradient = block.batch.gradient + pattern.predictor
    cdef Tile* information = block.batch.information + pattern.square
    cdef Py_ssize_t n = pattern.size, t, u, a, b, j, k
    cdef Tile curve
    for t in range(block.terms, n):
        gradient[t] = filled(0)
    for t in range(block.terms):
        gradient[t] = block.factor[t] * block.tasks.design.gradient[block.slot[t]]
        if block.exponent[t] >= 0:
            gradient[block.exponent[t]] += eta[t] * gradient[t]
    if curvature == NO_CURVATURE:
        return
    for t in range(n * n):
        information[t] = filled(0)
    for t in range(block.terms):
        a, j = block.slot[t], block.exponent[t]
        for u in range(block.terms):
            b, k = block.slot[u], block.exponent[u]
            curve = block.tasks.design.information[max(a, b) * block.slots + min(a, b)]
            curve *= block.factor[t] * block.factor[u]
            information[t * n + u] = curve
            if k >= 0:
                information[t * n + k] += curve * eta[u]
                information[k * n + t] += curve * eta[u]
            if j >= 0 and k >= 0:
                information[j * n + k] += curve * eta[t] * eta[u]
        if j >= 0 and curvature == OBSERVED:
            information[t * n + j] -= gradient[t]
            information[j * n + t] -= gradient[t]
            information[j * n + j] -= gradient[t] * eta[t]
    for k in range(block.terms, n if curvature == EXPECTED else 0):
        curve = load(block.batch.count + pattern.row * block.batch.stride, block.batch.states)
        information[k * n + k] += steadying(larger(curve, -curve) * block.tasks.batch.patterns)
