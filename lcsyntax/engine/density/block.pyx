"""One conditional distribution: its table of log-densities, and the chain rule to the parameters.

    parameters → tape nodes → coefficients (per state and slot) → design → predictors → family

The work goes by batches of patterns and tiles of states, so that every step is a vector loop.
Subclasses arrange it otherwise: `dense` for many states, `across` for few, `alternatives` for
choices among many attributes, and `panel` for a respondent's tasks together. `in_parts` cuts a large
block into several.
"""

from libc.math cimport exp
from libc.string cimport memcpy, memset

from lcsyntax.engine.families.family cimport DESIGN, INVALID, NO_CURVATURE, OBSERVED, VALID, Kernel
from lcsyntax.engine.kernels cimport dot
from lcsyntax.engine.tile cimport (
    TILE, add_to, filled, if_below, lanes, larger, largest_of, load, tiles_for, vectorised,
    vectorised_double,
)

import numpy as np

from lcsyntax.support.arrays import cache_aligned

cdef int BATCH_PREDICTORS = 128
cdef double VANISHED = -20  # a log-probability that is on the boundary already


def batches_of(code):
    """Each batch's first pattern, and a row with the fields of `Pattern` for every pattern."""
    size = np.diff(code.predictor_start).astype(np.int64)
    predictor = code.predictor_start[:len(size)]
    batch = predictor // BATCH_PREDICTORS if code.batch is None else code.batch
    opens = np.append(True, batch[1:] != batch[:-1])[:len(size)]
    first, batch = np.flatnonzero(opens), np.cumsum(opens) - 1
    square = np.cumsum(size**2) - size**2
    fields = [size, predictor - predictor[first][batch], square - square[first][batch],
              code.row_start[:len(size)], code.row_start[1:], code.row_start[:len(size)]]
    return np.append(first, len(size)).astype(np.int32), np.column_stack(fields).astype(np.int32)


def largest_batch(pattern_table):
    """The most predictors, and the most pairs of them, that a batch has."""
    size, predictor, square = np.asarray(pattern_table).T[:3].astype(np.int64)
    return (predictor + size).max(initial=1), (square + size**2).max(initial=1)


cdef vectorised add_to_each_row(double* cells, const double* value, Py_ssize_t rows,
                                Py_ssize_t states) noexcept nogil:
    cdef Py_ssize_t row, tile
    for row in range(rows):
        for tile in range(tiles_for(states)):
            add_to(cells + row * states + tile * TILE, states - tile * TILE, filled(value[row]))


cdef vectorised_double largest_difference(const double* old, const double* new,
                                          Py_ssize_t cells) noexcept nogil:
    cdef Tile largest = filled(0), before, change
    cdef Py_ssize_t tile, left
    for tile in range(tiles_for(cells)):
        left = cells - tile * TILE
        before = load(old + tile * TILE, left)
        change = load(new + tile * TILE, left) - before
        largest = larger(largest, if_below(before, VANISHED, filled(0), larger(change, -change)))
    return largest_of(largest)


cdef class Block:
    """`log_density` and `shared_count` are this block's rows × states part of the shared tables.

    `count` is what the kernel sees: the same, times any weights of the rows.
    """

    def __init__(self, code, coefficients, log_density, count):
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
        self.shared_count = count
        self.weighted = code.row_weight is not None
        self.count = np.zeros_like(count) if self.weighted else count
        if self.weighted:
            self.row_weight = code.row_weight
        self.validity = VALID
        if self.fixed:
            log_density[:] = code.outcome
            return
        self.family_log_density, self.family_derivatives = kernel.log_density, kernel.derivatives
        self.kernel, self.softmax, self.own_design = kernel, kernel.softmax, kernel.own_design
        self.batch.inner = &kernel.inner
        self.coefficients = coefficients
        self.design = DesignMatrix(code)
        rows_per_pattern = np.diff(code.row_start)
        self.pattern_of_row = np.arange(self.patterns, dtype=np.int32).repeat(rows_per_pattern)
        self.make_room(code)

    def make_room(self, code):
        """The batches, and the memory to work on one."""
        self.batch_start, table = batches_of(code)
        self.batches = len(self.batch_start) - 1
        self.pattern_table = table
        self.old_logs = np.empty(code.cells * code.softmax + 1)
        cdef Py_ssize_t predictors, squares
        predictors, squares = largest_batch(table)
        self.memory = cache_aligned(1, (16 * predictors + 3 * squares) * TILE)[0]
        self.batch.gradient = <Tile*>&self.memory[0]
        self.eta = self.batch.gradient + predictors
        self.batch.information = self.batch.gradient + 2 * predictors
        self.batch.scratch = self.batch.information + squares
        self.batch.outcome = &self.outcome[0, 0] if self.rows else NULL
        self.batch.width = self.outcome.shape[1]
        # The derivatives need the predictors again. They are kept if the design is as large.
        self.keeps_predictors = type(self) is Block and (
            0 < len(code.slot) * self.states <= min(len(code.design_value), code.entries.sum())
        )
        if self.keeps_predictors:
            self.kept = cache_aligned(tiles_for(self.states), len(code.slot) * TILE)

    cdef int select(self, int pattern, int end, int state) noexcept nogil:
        """Make `batch` these patterns in the tile that starts at `state`; its first predictor."""
        cdef int first = self.predictor_start[pattern]
        self.batch.pattern = <const Pattern*>&self.pattern_table[pattern, 0]
        self.batch.patterns = end - pattern
        self.batch.predictors = self.predictor_start[end] - first
        self.batch.eta, self.batch.kept = self.eta, NULL
        self.batch.log_density = &self.log_density[0, state]
        self.batch.count = &self.count[0, state]
        self.batch.stride = self.states
        self.batch.states = min(<int>TILE, self.states - state)
        return first

    cdef int predict(self, int pattern, int end, int state, bint anew) noexcept nogil:
        """The same, with the predictors' values."""
        cdef int first = self.select(pattern, end, state)
        if self.keeps_predictors:
            self.batch.eta = <Tile*>&self.kept[state // TILE, 0] + first
        if anew or not self.keeps_predictors:
            self.design.predict(first, self.batch.predictors, self.coefficients.tile(state),
                                <Tile*>self.batch.eta)
        return first

    cdef bint tabulate_batch(self) noexcept nogil:
        """False outside the domain."""
        cdef Validity validity = <Validity>self.family_log_density(&self.batch)
        if validity != VALID:
            self.validity = validity
        return validity != INVALID

    cdef void tabulate(self) noexcept nogil:
        cdef int b, tile
        for b in range(self.batches):
            for tile in range(tiles_for(self.states)):
                self.predict(self.batch_start[b], self.batch_start[b + 1], tile * TILE, True)
                if not self.tabulate_batch():
                    return

    cdef void fill(self) noexcept nogil:
        self.tabulate()
        if not self.softmax:
            add_to_each_row(&self.log_density[0, 0], &self.constant[0], self.rows, self.states)
        if self.weighted:
            self.weigh_rows(self.log_density, self.log_density)

    cdef Validity evaluate(self) noexcept nogil:
        if self.fixed:
            return VALID
        self.validity = VALID if self.coefficients.update() else INVALID
        if self.validity == VALID and self.rows:
            self.fill()
        return self.validity

    cdef void weigh_rows(self, double[:, ::1] cells, double[:, ::1] weighted) noexcept nogil:
        cdef Py_ssize_t row, state
        for row in range(self.rows):
            for state in range(self.states):
                weighted[row, state] = self.row_weight[row] * cells[row, state]

    cdef double expected_log_density(self) noexcept nogil:
        if self.rows == 0:
            return 0
        return dot(&self.shared_count[0, 0], &self.log_density[0, 0],
                   <Py_ssize_t>self.rows * self.states)

    cdef void remember_logs(self) noexcept nogil:
        memcpy(&self.old_logs[0], &self.log_density[0, 0],
               sizeof(double) * self.rows * self.states)

    cdef double largest_change(self) noexcept nogil:
        """Of a log-probability, since they were remembered."""
        return largest_difference(&self.old_logs[0], &self.log_density[0, 0],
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
        if curvature == DESIGN and not self.own_design:
            self.unit_curvature()
        else:
            self.family_derivatives(&self.batch, curvature)

    cdef void differentiate_tile(self, int first_state, Curvature curvature) noexcept nogil:
        """Leave the derivatives in the coefficients with the design. Tiles come in order."""
        cdef bint curved = curvature != NO_CURVATURE
        cdef int b, first
        self.design.clear(curved)
        for b in range(self.batches):
            first = self.predict(self.batch_start[b], self.batch_start[b + 1], first_state, False)
            self.differentiate_batch(curvature)
            self.design.add_gradient(first, &self.batch)
            if curved:
                self.design.add_information(first, &self.batch)

    cdef void add_derivatives(self, Curvature curvature, const int* position, double* gradient,
                              double* information, int size) noexcept nogil:
        """Add the count-weighted derivatives; parameter k goes to `position[k]` of `size`."""
        if self.parameters.shape[0]:
            self.prepare_scores()
            self.sum_derivatives(curvature, position, gradient, information, size,
                                 &self.coefficients.tape.adjoint[0])

    cdef void sum_derivatives(self, Curvature curvature, const int* position, double* gradient,
                              double* information, int size, double* adjoint) noexcept nogil:
        cdef int tile, state
        if self.weighted:
            self.weigh_rows(self.shared_count, self.count)
        for tile in range(tiles_for(self.states)):
            self.differentiate_tile(tile * TILE, curvature)
            for state in range(tile * TILE, min(tile * TILE + TILE, self.states)):
                self.coefficients.add_gradient(state, self.design.gradient, position, gradient)
                if curvature != NO_CURVATURE:
                    self.coefficients.add_information(state, self.design.information, position,
                                                      information, size)
                if curvature == OBSERVED:
                    self.coefficients.add_adjoints(state, self.design.gradient, adjoint)

    cdef void prepare_scores(self) noexcept nogil:
        self.scored_row = -1
        if not self.fixed:
            self.coefficients.differentiate()

    cdef void add_score(self, int row, int state, const int* position,
                        double* score) noexcept nogil:
        """Add the gradient of one cell's log-density. The others of its tile then come cheaply."""
        cdef int pattern, first, first_state = state - state % TILE
        cdef Tile one
        cdef Pattern alone
        if row != self.scored_row or first_state != self.scored_state:
            self.scored_row, self.scored_state = row, first_state
            pattern = self.pattern_of_row[row]
            first = self.predict(pattern, pattern + 1, first_state, False)
            one = filled(self.row_weight[row] if self.weighted else 1)
            alone = Pattern(self.batch.predictors, 0, 0, row, row + 1, self.row_start[pattern])
            self.batch.pattern, self.batch.count, self.batch.stride = &alone, lanes(&one), 0
            self.differentiate_batch(NO_CURVATURE)
            self.design.clear(False)
            self.design.add_gradient(first, &self.batch)
        self.coefficients.add_gradient(state, self.design.gradient, position, score)

    cdef void score_classes(self, int pattern, int state, const int* position,
                            double* scores) noexcept nogil:
        """For a latent variable's own block: a row of scores ∂η_m - Σ_r P(r) ∂η_r for each class m.

        One more row after them serves as scratch memory.
        """
        cdef Py_ssize_t m, k, n = self.parameters.shape[0]
        cdef int first = self.row_start[pattern], classes = self.row_start[pattern + 1] - first
        cdef int row, slot, entry
        cdef double* mean = scores + classes * n
        cdef double p
        memset(scores, 0, (classes + 1) * n * sizeof(double))
        for m in range(classes):
            row, slot = self.design.row[first + m], self.design.slot[first + m]
            for entry in range(self.design.start[row], self.design.start[row + 1]):
                self.coefficients.add_slope(state, slot + self.design.column[entry],
                                            self.design.value[entry], position, scores + m * n)
            p = exp(self.log_density[first + m, state])
            for k in range(n):
                mean[k] += p * scores[m * n + k]
        for m in range(classes):
            for k in range(n):
                scores[m * n + k] -= mean[k]
