"""The multivariate normal. The predictors are the means, then the covariances' lower triangle.

A pattern has predictors for its observed variables only, which is how gaps are marginalised.
Outcomes arrive standardised, so that one threshold can tell a collapsed variance.
"""

from libc.math cimport log, sqrt

from lcsyntax.engine.families.family cimport (
    COLLAPSED, INVALID, NO_CURVATURE, OBSERVED, VALID, Batch, Curvature, Validity, kernel,
)
from lcsyntax.engine.families.statewise cimport PatternRows, each_derivative, each_log_density

cdef double SMALLEST_VARIANCE = 1e-9


cdef inline int dimension(const PatternRows* rows) noexcept nogil:
    cdef int n = 1
    while n * (n + 3) < 2 * rows.predictors:
        n += 1
    return n


cdef Validity whiten(const double* covariance, int n, double* inverse) noexcept nogil:
    """Put the inverse of the Cholesky factor in the lower triangle of `inverse`."""
    cdef Validity validity = VALID
    cdef double value
    cdef int i, j, k
    for i in range(n):
        for j in range(i + 1):
            value = covariance[i * (i + 1) // 2 + j]
            for k in range(j):
                value -= inverse[i * n + k] * inverse[j * n + k]
            if j < i:
                inverse[i * n + j] = value / inverse[j * n + j]
            elif not value > 0:
                return INVALID
            else:
                inverse[i * n + i] = sqrt(value)
                if value < SMALLEST_VARIANCE:
                    validity = COLLAPSED
    for i in range(n):
        inverse[i * n + i] = 1 / inverse[i * n + i]
        for j in range(i):
            value = 0
            for k in range(j, i):
                value -= inverse[i * n + k] * inverse[k * n + j]
            inverse[i * n + j] = value * inverse[i * n + i]
    return validity


cdef Validity state_log_density(const PatternRows* rows, double* out) noexcept nogil:
    cdef int n = dimension(rows), r, i, j
    cdef double* inverse = rows.scratch
    cdef const double* y
    cdef double log_height = 0, distance, z
    cdef Validity validity = whiten(rows.eta + n, n, inverse)
    if validity == INVALID:
        return INVALID
    for i in range(n):
        log_height += log(inverse[i * n + i])
    for r in range(rows.n):
        y = rows.outcome + r * rows.width
        distance = 0
        for i in range(n):
            z = 0
            for j in range(i + 1):
                z += inverse[i * n + j] * (y[j] - rows.eta[j])
            distance += z * z
        out[r * rows.stride] = log_height - 0.5 * distance
    return validity


cdef void state_derivatives(const PatternRows* rows, const double* count, Curvature curvature,
                            double* gradient, double* information) noexcept nogil:
    # With W the precision and z = W (y - μ): pull = Σ count z and scatter = Σ count z z'.
    cdef int n = dimension(rows), size = rows.predictors, r, i, j, k, l, a, b
    cdef double* inverse = rows.scratch
    cdef double* W = inverse + n * n
    cdef double* scatter = W + n * n
    cdef double* pull = scatter + n * n
    cdef double* z = pull + n
    cdef const double* y
    cdef double total = 0, weight, half, value
    whiten(rows.eta + n, n, inverse)
    for i in range(n):
        pull[i] = 0
        for j in range(n):
            scatter[i * n + j] = W[i * n + j] = 0
            for k in range(max(i, j), n):
                W[i * n + j] += inverse[k * n + i] * inverse[k * n + j]
    for r in range(rows.n):
        y = rows.outcome + r * rows.width
        weight = count[r * rows.stride]
        total += weight
        for i in range(n):
            value = 0
            for j in range(n):
                value += W[i * n + j] * (y[j] - rows.eta[j])
            z[i] = value
            pull[i] += weight * value
            for j in range(i + 1):
                scatter[i * n + j] += weight * value * z[j]
    for i in range(n):
        gradient[i] += pull[i]
        for j in range(i + 1):
            half = 0.5 if i == j else 1
            gradient[n + i * (i + 1) // 2 + j] += half * (scatter[i * n + j] - total * W[i * n + j])
    if curvature == NO_CURVATURE:
        return

    cdef double* M = inverse  # scatter - total W / 2, or its expectation
    for i in range(n):
        for j in range(i + 1):
            value = scatter[i * n + j] if curvature == OBSERVED else total * W[i * n + j]
            M[i * n + j] = M[j * n + i] = value - 0.5 * total * W[i * n + j]
        for j in range(n):
            information[i * size + j] += total * W[i * n + j]
    for i in range(n):
        for j in range(i + 1):
            a = n + i * (i + 1) // 2 + j
            half = 0.5 if i == j else 1
            for k in range(n):
                if curvature == OBSERVED:
                    value = half * (W[k * n + i] * pull[j] + W[k * n + j] * pull[i])
                    information[a * size + k] += value
                    information[k * size + a] += value
                for l in range(k + 1):
                    b = n + k * (k + 1) // 2 + l
                    information[a * size + b] += half * (0.5 if k == l else 1) * (
                        W[j * n + k] * M[l * n + i] + W[j * n + l] * M[k * n + i]
                        + W[i * n + k] * M[l * n + j] + W[i * n + l] * M[k * n + j]
                    )


cdef Validity log_density(const Batch* batch) noexcept nogil:
    return each_log_density(batch, state_log_density)


cdef void derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    each_derivative(batch, curvature, state_derivatives)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=True)
