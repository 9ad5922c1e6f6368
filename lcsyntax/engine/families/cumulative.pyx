"""The cumulative logit: predictor c - 1 is the logit of P(y ≥ c), for categories 0, 1, 2, …"""

from libc.math cimport exp, expm1, fabs, log, log1p

from lcsyntax.engine.families.family cimport (
    INVALID, NO_CURVATURE, VALID, Batch, Curvature, Validity, kernel,
)
from lcsyntax.engine.families.statewise cimport PatternRows, each_derivative, each_log_density


cdef inline double logistic(double x) noexcept nogil:
    return 1 / (1 + exp(-x))


cdef inline double log_logistic(double x) noexcept nogil:
    return (x if x < 0 else 0) - log1p(exp(-fabs(x)))


cdef Validity state_log_density(const PatternRows* rows, double* out) noexcept nogil:
    cdef int r, y
    cdef double value
    for y in range(1, rows.predictors):
        if not rows.eta[y - 1] > rows.eta[y]:
            return INVALID
    for r in range(rows.n):
        y = <int>rows.outcome[r]
        # F(a) - F(b) = F(a) F(-b) (1 - exp(b - a)), which does not cancel in the tails.
        value = 0
        if y > 0:
            value += log_logistic(rows.eta[y - 1])
        if y < rows.predictors:
            value += log_logistic(-rows.eta[y])
        if 0 < y < rows.predictors:
            value += log(-expm1(rows.eta[y] - rows.eta[y - 1]))
        out[r * rows.stride] = value
    return VALID


cdef void state_derivatives(const PatternRows* rows, const double* count, Curvature curvature,
                            double* gradient, double* information) noexcept nogil:
    cdef int r, y, c, size = rows.predictors
    cdef double n, p, gap
    for r in range(rows.n):
        y = <int>rows.outcome[r]
        n = count[r * rows.stride]
        for c in range(max(y - 1, 0), min(y + 1, size)):
            p = logistic(rows.eta[c])
            gradient[c] += n * ((c < y) - p)
            if curvature != NO_CURVATURE:
                information[c * size + c] += n * p * (1 - p)
        if 0 < y < size:
            gap = 1 / expm1(rows.eta[y - 1] - rows.eta[y])
            gradient[y - 1] += n * gap
            gradient[y] -= n * gap
            if curvature != NO_CURVATURE:
                gap *= n * (1 + gap)
                information[(y - 1) * size + y - 1] += gap
                information[y * size + y] += gap
                information[(y - 1) * size + y] -= gap
                information[y * size + y - 1] -= gap


cdef int log_density(const Batch* batch) noexcept nogil:
    return each_log_density(batch, state_log_density)


cdef void derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    each_derivative(batch, curvature, state_derivatives)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
