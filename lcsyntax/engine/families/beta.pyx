"""A beta variable with the mean μ = 1/(1 + exp(-η)) and the precision φ = 1/d.

A row is log y and log(1 - y). With the shapes a = μφ and b = (1 - μ)φ,

    log f = log Γ(φ) - log Γ(a) - log Γ(b) + (a - 1) log y + (b - 1) log(1 - y)
"""

from libc.string cimport memcmp

from lcsyntax.engine.families.family cimport (
    INVALID, OBSERVED, VALID, Batch, Curvature, Validity, add_count, kernel, outcome_of,
    set_log_density,
)
from lcsyntax.engine.families.functions cimport Smooth, log_gamma, logistic
from lcsyntax.engine.families.shapes cimport through_shapes
from lcsyntax.engine.families.variances cimport checked_variance
from lcsyntax.engine.families.zeros cimport Terms
from lcsyntax.engine.tile cimport Tile, filled, larger, vectorised, vectorised_int


cdef struct Shapes:
    Tile mu
    Tile rest
    Tile phi
    Smooth whole  # log Γ(φ)
    Validity validity


cdef inline void move_to(const Batch* batch, int p, bint derivatives, Shapes* at) noexcept nogil:
    cdef Tile d = batch.eta[2 * p + 1]
    cdef Validity validity
    logistic(-larger(-larger(batch.eta[2 * p], filled(-100)), filled(-100)), &at.mu, &at.rest)
    if p == 0 or memcmp(&d, batch.eta + 2 * p - 1, sizeof(Tile)):
        validity = checked_variance(&d, batch.states)
        at.validity = validity if p == 0 or validity > at.validity else at.validity
        at.phi = 1 / d
        at.whole = log_gamma(at.phi, derivatives)


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef Shapes at
    cdef Tile a, b, normaliser
    cdef const double* y
    cdef int p, row
    at.validity = VALID
    for p in range(batch.patterns):
        move_to(batch, p, False, &at)
        if at.validity == INVALID:
            return INVALID
        a, b = at.mu * at.phi, at.rest * at.phi
        normaliser = at.whole.value - log_gamma(a, False).value - log_gamma(b, False).value
        for row in range(batch.pattern[p].row, batch.pattern[p].end_row):
            y = outcome_of(batch, row)
            set_log_density(batch, row, normaliser + a * y[0] + b * y[1])
    return at.validity


cdef inline Smooth summed(Smooth gamma, Tile cases, Tile logs) noexcept nogil:
    """The derivatives of x Σ log y - n log Γ(x)."""
    return Smooth(filled(0), logs - cases * gamma.first, -cases * gamma.second)


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef Shapes at
    cdef Terms terms
    cdef Tile cases, logs, other_logs
    cdef int p, row, k
    for p in range(batch.patterns):
        move_to(batch, p, True, &at)
        cases = logs = other_logs = filled(0)
        for row in range(batch.pattern[p].row, batch.pattern[p].end_row):
            add_count(batch, row, 1, &cases)
            add_count(batch, row, outcome_of(batch, row)[0], &logs)
            add_count(batch, row, outcome_of(batch, row)[1], &other_logs)
        through_shapes(at.mu, at.rest, at.phi, summed(log_gamma(at.mu * at.phi, True), cases, logs),
                       summed(log_gamma(at.rest * at.phi, True), cases, other_logs),
                       summed(at.whole, cases, filled(0)), curvature == OBSERVED, &terms)
        batch.gradient[2 * p], batch.gradient[2 * p + 1] = terms.slope[0], terms.slope[1]
        for k in range(4):
            batch.information[4 * p + k] = terms.curve[(k + 1) // 2]


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
