"""A gamma variable with the mean exp(η) and the shape ν = 1/d. A row is y and log y.

    log f = ν (log ν - η + log y - y exp(-η)) - log Γ(ν) - log y
"""

from libc.string cimport memcmp

from lcsyntax.engine.families.family cimport (
    INVALID, OBSERVED, VALID, Batch, Curvature, Validity, add_count, kernel, outcome_of,
    set_log_density,
)
from lcsyntax.engine.families.functions cimport Smooth, exp_of, log_gamma, log_of
from lcsyntax.engine.families.variances cimport checked_variance
from lcsyntax.engine.tile cimport Tile, filled, vectorised, vectorised_int


cdef inline bint has_new_shape(const Batch* batch, int p) noexcept nogil:
    """Mostly the dispersion has no predictors, and Γ need not be worked out again."""
    return p == 0 or memcmp(batch.eta + 2 * p + 1, batch.eta + 2 * p - 1, sizeof(Tile))


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef Validity worst = VALID, validity
    cdef Tile d, shape = filled(1), normaliser = filled(0), rate
    cdef const double* y
    cdef int p, row
    for p in range(batch.patterns):
        if has_new_shape(batch, p):
            d = batch.eta[2 * p + 1]
            validity = checked_variance(&d, batch.states)
            if validity == INVALID:
                return INVALID
            worst, shape = validity if validity > worst else worst, 1 / d
            normaliser = shape * log_of(shape) - log_gamma(shape, False).value
        rate = exp_of(-batch.eta[2 * p])
        for row in range(batch.pattern[p].row, batch.pattern[p].end_row):
            y = outcome_of(batch, row)
            set_log_density(batch, row, normaliser + shape * (y[1] - batch.eta[2 * p] - y[0] * rate))
    return worst


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef Tile d, shape = filled(1), offset = filled(0), bend = filled(0)
    cdef Tile cases, total, logs, by_shape
    cdef Tile* information
    cdef Smooth gamma
    cdef int p, row
    for p in range(batch.patterns):
        if has_new_shape(batch, p):
            d = batch.eta[2 * p + 1]
            checked_variance(&d, batch.states)
            shape = 1 / d
            gamma = log_gamma(shape, True)
            offset, bend = log_of(shape) + 1 - gamma.first, gamma.second - d
        cases = total = logs = filled(0)
        for row in range(batch.pattern[p].row, batch.pattern[p].end_row):
            add_count(batch, row, 1, &cases)
            add_count(batch, row, outcome_of(batch, row)[0], &total)
            add_count(batch, row, outcome_of(batch, row)[1], &logs)
        total *= exp_of(-batch.eta[2 * p])
        by_shape = cases * (offset - batch.eta[2 * p]) + logs - total
        batch.gradient[2 * p] = shape * (total - cases)
        batch.gradient[2 * p + 1] = -shape * shape * by_shape
        information = batch.information + 4 * p
        information[0], information[1] = shape * cases, filled(0)
        information[3] = shape * shape * shape * shape * cases * bend
        if curvature == OBSERVED:
            information[0], information[1] = shape * total, shape * batch.gradient[2 * p]
            information[3] += 2 * shape * batch.gradient[2 * p + 1]
        information[2] = information[1]


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
