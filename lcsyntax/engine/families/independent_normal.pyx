"""Independent normal outcomes. The predictors are each one's mean and variance in turn.

A row holds a standardised value for each, or NaN for a gap.
"""

from lcsyntax.engine.families.family cimport (
    INVALID, NO_CURVATURE, OBSERVED, VALID, Batch, Curvature, Pattern, Validity, kernel, outcome_of,
    set_log_density,
)
from lcsyntax.engine.families.variances cimport checked_variance
from lcsyntax.engine.kernels cimport take_logs
from lcsyntax.engine.tile cimport TILE, Tile, filled, lanes, load, vectorised, vectorised_int

cdef int CACHED_ROWS = 96


cdef inline Validity precisions(const Batch* batch, Tile* precision) noexcept nogil:
    cdef Validity worst = VALID, validity
    cdef Tile variance
    cdef int k
    for k in range(batch.predictors // 2):
        variance = batch.eta[2 * k + 1]
        validity = checked_variance(&variance, batch.states)
        worst = validity if validity > worst else worst
        precision[k] = 1 / variance
    return worst


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef Batch b = batch[0]  # a copy, which no write to the tables can change
    cdef Tile* precision = b.scratch
    cdef Tile* log_precision = precision + b.predictors
    cdef const Pattern* pattern
    cdef const double* y
    cdef Tile total, residual
    cdef Py_ssize_t p, row, j, first, outcomes
    cdef Validity validity = precisions(&b, precision)
    if validity == INVALID:
        return INVALID
    take_logs(lanes(precision), lanes(log_precision), b.predictors // 2 * TILE)
    for p in range(b.patterns):
        pattern = b.pattern + p
        first, outcomes = pattern.predictor >> 1, pattern.size >> 1
        for row in range(pattern.row, pattern.end_row):
            y, total = outcome_of(&b, row), filled(0)
            for j in range(outcomes):
                if y[j] == y[j]:
                    residual = y[j] - b.eta[2 * (first + j)]
                    total += log_precision[first + j] - precision[first + j] * residual * residual
            set_log_density(&b, row, 0.5 * total)
    return validity


cdef inline void add_moments(const Batch* batch, int first_row, int end_row, int j, Tile mean,
                             Tile* moments) noexcept nogil:
    """Σ count × 1, e and e², for the residuals e of outcome j."""
    cdef Tile total = moments[0], pull = moments[1], scatter = moments[2], count, residual
    cdef Py_ssize_t row
    cdef double y
    for row in range(first_row, end_row):
        y = outcome_of(batch, row)[j]
        if y == y:
            count, residual = load(batch.count + row * batch.stride, batch.states), y - mean
            total += count
            pull += count * residual
            scatter += count * residual * residual
    moments[0], moments[1], moments[2] = total, pull, scatter


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef Tile* precision = batch.scratch
    cdef Tile* moments = precision + batch.predictors
    cdef Tile* information
    cdef const Tile* mean
    cdef const Pattern* pattern
    cdef Tile w, total, pull, scatter
    cdef int p, row, j, size
    precisions(batch, precision)
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        size, mean, row = pattern.size, batch.eta + pattern.predictor, pattern.row
        for j in range(3 * (size >> 1)):
            moments[j] = filled(0)
        while row < pattern.end_row:
            for j in range(size >> 1):
                add_moments(batch, row, min(row + CACHED_ROWS, pattern.end_row), j, mean[2 * j],
                            moments + 3 * j)
            row += CACHED_ROWS
        for j in range(size * size if curvature != NO_CURVATURE else 0):
            batch.information[pattern.square + j] = filled(0)
        for j in range(size >> 1):
            w = precision[(pattern.predictor >> 1) + j]
            total, pull, scatter = moments[3 * j], w * moments[3 * j + 1], w * moments[3 * j + 2]
            batch.gradient[pattern.predictor + 2 * j] = pull
            batch.gradient[pattern.predictor + 2 * j + 1] = 0.5 * w * (scatter - total)
            if curvature == NO_CURVATURE:
                continue
            information = batch.information + pattern.square + 2 * j * (size + 1)
            information[0] = w * total
            information[size + 1] = 0.5 * w * w * total
            if curvature == OBSERVED:
                information[size + 1] = w * w * (scatter - 0.5 * total)
                information[1] = information[size] = w * pull


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=True)
