"""One conditional distribution: its table of log-densities, and the chain rule to the parameters.

    parameters → tape nodes → coefficients (per state and slot) → design → predictors → family

The work goes by batches of patterns and tiles of states, so that every step is a vector loop.
"""

from lcsyntax.engine.families.family cimport DESIGN, INVALID, NO_CURVATURE, OBSERVED, VALID, Kernel
from lcsyntax.engine.kernels cimport weighted_sum
from lcsyntax.engine.tile cimport TILE, filled, lanes, larger, load

import numpy as np

from lcsyntax.engine.density.dense import dense_if_cheaper


cdef int BATCH_PREDICTORS = 128


def batches_of(code):
    """Each batch's first pattern, and a row with the fields of `Pattern` for every pattern."""
    size = np.diff(code.predictor_start).astype(np.int64)
    predictor = code.predictor_start[:len(size)]
    _, first, batch = np.unique(predictor // BATCH_PREDICTORS, True, True)
    square = np.cumsum(size**2) - size**2
    fields = [size, predictor - predictor[first][batch], square - square[first][batch],
              code.row_start[:len(size)], code.row_start[1:]]
    return np.append(first, len(size)).astype(np.int32), np.column_stack(fields).astype(np.int32)


cdef class Block:
    """`log_density` and `count` are this block's rows × states part of the shared tables."""

    def __init__(self, code, tape, log_density, count):
        cdef Kernel kernel = code.kernel
        self.fixed = kernel is None
        self.states = code.states
        self.rows = code.rows
        self.patterns = len(code.row_start) - 1
        self.predictor_start = code.predictor_start
        self.row_start = code.row_start
        self.outcome = code.outcome
        self.constant = code.constant
        self.parameters = code.parameters
        self.log_density = log_density
        self.count = count
        self.validity = VALID
        if self.fixed:
            log_density[:] = code.outcome
            return
        self.family_log_density, self.family_derivatives = kernel.log_density, kernel.derivatives
        self.softmax, self.standardised = kernel.softmax, kernel.standardised
        self.coefficients = Coefficients(code, tape)
        self.design = DesignMatrix(code)
        self.batch_start, table = batches_of(code)
        self.batches = len(self.batch_start) - 1
        self.pattern_table = table
        self.dense = dense_if_cheaper(code, self.design, table)
        rows_per_pattern = np.diff(code.row_start)
        self.pattern_of_row = np.arange(self.patterns, dtype=np.int32).repeat(rows_per_pattern)

        size, predictor, square = table.T[:3].astype(np.int64)
        cdef Py_ssize_t predictors = (predictor + size).max(initial=1)
        cdef Py_ssize_t squares = (square + size**2).max(initial=1)
        self.memory = np.zeros((11 * predictors + 2 * squares) * TILE)
        self.batch.gradient = <Tile*>&self.memory[0]
        self.batch.eta = self.batch.gradient + predictors
        self.batch.information = self.batch.gradient + 2 * predictors
        self.batch.scratch = self.batch.information + squares
        self.batch.width = self.outcome.shape[1]

    cdef int select(self, int pattern, int end, int state) noexcept nogil:
        """Make `batch` these patterns in the tile that starts at `state`; its first predictor."""
        cdef int first = self.predictor_start[pattern]
        self.batch.pattern = <const Pattern*>&self.pattern_table[pattern, 0]
        self.batch.patterns = end - pattern
        self.batch.predictors = self.predictor_start[end] - first
        self.batch.outcome = &self.outcome[0, 0]
        self.batch.log_density = &self.log_density[0, state]
        self.batch.count = &self.count[0, state]
        self.batch.stride = self.states
        self.batch.states = min(<int>TILE, self.states - state)
        return first

    cdef int predict(self, int pattern, int end, int state) noexcept nogil:
        """The same, with the predictors' values."""
        cdef int first = self.select(pattern, end, state)
        self.design.predict(first, self.batch.predictors, self.coefficients.tile(state),
                            <Tile*>self.batch.eta)
        return first

    cdef Validity evaluate(self) noexcept nogil:
        cdef int b, tile, state, row, first
        cdef Validity validity
        if self.fixed:
            return VALID
        self.validity = VALID if self.coefficients.update() else INVALID
        if self.dense is not None:
            self.dense.take_coefficients(self.coefficients)
        for b in range(self.batches):
            for tile in range((self.states + TILE - 1) // TILE):
                if self.validity == INVALID:
                    return INVALID
                if self.dense is None:
                    self.predict(self.batch_start[b], self.batch_start[b + 1], tile * TILE)
                else:
                    first = self.select(self.batch_start[b], self.batch_start[b + 1], tile * TILE)
                    if tile == 0:
                        self.dense.predict(first, self.batch.predictors)
                    self.dense.hand_over(tile * TILE, &self.batch)
                validity = self.family_log_density(&self.batch)
                if validity != VALID:
                    self.validity = validity
        if not self.softmax:
            for row in range(self.rows):
                for state in range(self.states):
                    self.log_density[row, state] += self.constant[row]
        return self.validity

    cdef double expected_log_density(self) noexcept nogil:
        if self.rows == 0:
            return 0
        return weighted_sum(&self.count[0, 0], &self.log_density[0, 0], 1,
                            <Py_ssize_t>self.rows * self.states)

    cdef void unit_curvature(self) noexcept nogil:
        cdef const Pattern* pattern
        cdef Tile count, total
        cdef int p, row, d, e
        for p in range(self.batch.patterns):
            pattern, total = self.batch.pattern + p, filled(0)
            for row in range(pattern.row, pattern.end_row):
                count = load(self.batch.count + row * self.batch.stride, self.batch.states)
                total += larger(count, -count)
            for d in range(pattern.size):
                self.batch.gradient[pattern.predictor + d] = filled(0)
                for e in range(pattern.size):  # a logit depends on differences alone
                    self.batch.information[pattern.square + d * pattern.size + e] = total * (
                        (d == e) - self.softmax / <double>pattern.size
                    )

    cdef void differentiate_batch(self, Curvature curvature) noexcept nogil:
        if curvature == DESIGN and not self.standardised:
            self.unit_curvature()
        else:
            self.family_derivatives(&self.batch, curvature)

    cdef void differentiate_densely(self, Curvature curvature) noexcept nogil:
        cdef bint curved = curvature != NO_CURVATURE
        cdef int b, tile, first
        self.dense.clear(curved)
        for b in range(self.batches):
            first = self.select(self.batch_start[b], self.batch_start[b + 1], 0)
            self.dense.predict(first, self.batch.predictors)
            if curved:
                self.dense.multiply_pairs(first, &self.batch)
            for tile in range((self.states + TILE - 1) // TILE):
                self.select(self.batch_start[b], self.batch_start[b + 1], tile * TILE)
                self.dense.hand_over(tile * TILE, &self.batch)
                self.differentiate_batch(curvature)
                self.dense.collect(tile * TILE, &self.batch, curved)
            self.dense.add_derivatives(curved)

    cdef void add_derivatives(self, Curvature curvature, const int* position, double* gradient,
                              double* information, int size) noexcept nogil:
        """Add the count-weighted derivatives; parameter k goes to `position[k]` of `size`."""
        cdef bint curved = curvature != NO_CURVATURE
        cdef int tile, state, b, first
        if self.parameters.shape[0] == 0:
            return
        self.prepare_scores()
        if self.dense is not None:
            self.differentiate_densely(curvature)
        for tile in range((self.states + TILE - 1) // TILE):
            if self.dense is not None:
                self.dense.return_derivatives(tile * TILE, curved)
            else:
                self.design.clear(curved)
                for b in range(self.batches):
                    first = self.predict(self.batch_start[b], self.batch_start[b + 1], tile * TILE)
                    self.differentiate_batch(curvature)
                    self.design.add_gradient(first, &self.batch)
                    if curved:
                        self.design.add_information(first, &self.batch)
            for state in range(tile * TILE, min(tile * TILE + TILE, self.states)):
                self.coefficients.add_gradient(state, self.design.gradient, position, gradient)
                if curved:
                    self.coefficients.add_information(state, self.design.information, position,
                                                      information, size)
                if curvature == OBSERVED:
                    self.coefficients.add_adjoints(state, self.design.gradient)

    cdef void prepare_scores(self) noexcept nogil:
        self.scored_row = -1
        if not self.fixed:
            self.coefficients.differentiate()

    cdef void add_score(self, int row, int state, const int* position,
                        double* score) noexcept nogil:
        """Add the gradient of one cell's log-density. The others of its tile then come cheaply."""
        cdef int pattern, first, first_state = state - state % TILE
        cdef Tile one = filled(1)
        cdef Pattern alone
        if row != self.scored_row or first_state != self.scored_state:
            self.scored_row, self.scored_state = row, first_state
            pattern = self.pattern_of_row[row]
            first = self.predict(pattern, pattern + 1, first_state)
            alone = Pattern(self.batch.predictors, 0, 0, row, row + 1)
            self.batch.pattern, self.batch.count, self.batch.stride = &alone, lanes(&one), 0
            self.family_derivatives(&self.batch, NO_CURVATURE)
            self.design.clear(False)
            self.design.add_gradient(first, &self.batch)
        self.coefficients.add_gradient(state, self.design.gradient, position, score)
