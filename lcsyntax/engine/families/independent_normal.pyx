"""Independent normal outcomes. The predictors are each one's mean and variance in turn.

A row holds a standardised value for each, or NaN for a gap.
"""

from lcsyntax.engine.families.family cimport (
    INVALID, NO_CURVATURE, OBSERVED, VALID, Batch, Curvature, Pattern, Validity, kernel, outcome_of,
    set_log_density,
)
from lcsyntax.engine.families.variances cimport checked_variance
from lcsyntax.engine.kernels cimport take_logs
from lcsyntax.engine.tile cimport TILE, Tile, filled, lanes, load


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


cdef Validity log_density(const Batch* batch) noexcept nogil:
    cdef Tile* precision = batch.scratch
    cdef Tile* log_precision = precision + batch.predictors
    cdef const Pattern* pattern
    cdef const double* y
    cdef Tile total, residual
    cdef int p, row, j, k
    cdef Validity validity = precisions(batch, precision)
    if validity == INVALID:
        return INVALID
    take_logs(lanes(precision), lanes(log_precision), batch.predictors // 2 * TILE)
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        for row in range(pattern.row, pattern.end_row):
            y, total = outcome_of(batch, row), filled(0)
            for j in range(pattern.size >> 1):
                if y[j] == y[j]:
                    k = (pattern.predictor >> 1) + j
                    residual = y[j] - batch.eta[2 * k]
                    total += log_precision[k] - precision[k] * residual * residual
            set_log_density(batch, row, 0.5 * total)
    return validity


cdef void derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef Tile* precision = batch.scratch
    cdef Tile* moments = precision + batch.predictors  # per outcome: Σ count × 1, e and e²
    cdef Tile* information
    cdef const Tile* mean
    cdef const Pattern* pattern
    cdef const double* y
    cdef Tile count, residual, w, total, pull, scatter
    cdef int p, row, j, size
    precisions(batch, precision)
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        size, mean = pattern.size, batch.eta + pattern.predictor
        for j in range(3 * (size >> 1)):
            moments[j] = filled(0)
        for row in range(pattern.row, pattern.end_row):
            y, count = outcome_of(batch, row), load(batch.count + row * batch.stride, batch.states)
            for j in range(size >> 1):
                if y[j] == y[j]:
                    residual = y[j] - mean[2 * j]
                    moments[3 * j] += count
                    moments[3 * j + 1] += count * residual
                    moments[3 * j + 2] += count * residual * residual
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
