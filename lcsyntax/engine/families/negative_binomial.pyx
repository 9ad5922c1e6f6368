"""Overdispersed counts, with variance μ + dμ². The predictors are the log rate and d.

A row is the count and the exposure. The formulas use the shape r = 1/d.
"""

from libc.math cimport exp, log, log1p

from lcsyntax.engine.families.family cimport (
    INVALID, NO_CURVATURE, OBSERVED, VALID, Batch, Curvature, Validity, kernel,
)
from lcsyntax.engine.families.statewise cimport PatternRows, each_derivative, each_log_density


cdef double log_gamma_rest(double x) noexcept nogil:
    """log Γ(x) less Stirling's formula, for x ≥ 15."""
    cdef double z = 1 / (x * x)
    return (1. / 12 - z * (1. / 360 - z * (1. / 1260 - z * (1. / 1680 - z / 1188)))) / x


cdef double digamma_rest(double x) noexcept nogil:
    cdef double z = 1 / (x * x)
    return -0.5 / x - z * (1. / 12 - z * (1. / 120 - z * (1. / 252 - z * (1. / 240 - z / 132))))


cdef double trigamma(double x) noexcept nogil:
    cdef double z = 1 / (x * x)
    cdef double series = 1. / 6 - z * (1. / 30 - z * (1. / 42 - z * (1. / 30 - z * 5 / 66)))
    return 0.5 * z + (1 + z * series) / x


cdef void rising_factorial(double r, double y, double* out) noexcept nogil:
    """log Γ(r + y) - log Γ(r) and two derivatives in r, without cancelling when r is large."""
    out[0] = out[1] = out[2] = 0
    while r < 15:
        out[0] -= log1p(y / r)
        out[1] += 1 / r - 1 / (r + y)
        out[2] -= 1 / (r * r) - 1 / ((r + y) * (r + y))
        r += 1
    out[0] += ((r - 0.5) * log1p(y / r) + y * (log(r + y) - 1)
               + log_gamma_rest(r + y) - log_gamma_rest(r))
    out[1] += log1p(y / r) + digamma_rest(r + y) - digamma_rest(r)
    out[2] += trigamma(r + y) - trigamma(r)


cdef Validity state_log_density(const PatternRows* rows, double* out) noexcept nogil:
    cdef double eta = rows.eta[0], d = rows.eta[1], rate = exp(eta), y, mean
    cdef int r
    if eta > 300 or not d > 0:
        return INVALID
    for r in range(rows.n):
        y = rows.outcome[2 * r]
        mean = rows.outcome[2 * r + 1] * rate
        rising_factorial(1 / d, y, rows.scratch)
        out[r * rows.stride] = rows.scratch[0] + y * (eta + log(d)) - (y + 1 / d) * log1p(d * mean)
    return VALID


cdef void state_derivatives(const PatternRows* rows, const double* count, Curvature curvature,
                            double* gradient, double* information) noexcept nogil:
    cdef double rate = exp(rows.eta[0]), d = rows.eta[1], shape = 1 / d
    cdef double n, y, mean, spread, slope, bend, cross
    cdef int r
    for r in range(rows.n):
        n = count[r * rows.stride]
        y = rows.outcome[2 * r]
        mean = rows.outcome[2 * r + 1] * rate
        spread = 1 + d * mean
        rising_factorial(shape, y, rows.scratch)
        slope = rows.scratch[1] - log1p(d * mean) + (mean - y) / (shape + mean)
        gradient[0] += n * (y - mean) / spread
        gradient[1] -= n * shape * shape * slope
        if curvature == OBSERVED:
            bend = (rows.scratch[2] + mean / (shape * (shape + mean))
                    - (mean - y) / ((shape + mean) * (shape + mean)))
            cross = n * mean * (y - mean) / (spread * spread)
            information[0] += n * mean * (1 + d * y) / (spread * spread)
            information[1] += cross
            information[2] += cross
            information[3] -= n * shape * shape * shape * (shape * bend + 2 * slope)
        elif curvature != NO_CURVATURE:
            information[0] += n * mean / spread
            information[3] += n * 0.5 * mean * mean / (spread * spread)


cdef int log_density(const Batch* batch) noexcept nogil:
    return each_log_density(batch, state_log_density)


cdef void derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    each_derivative(batch, curvature, state_derivatives)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
