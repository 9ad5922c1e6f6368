"""The multivariate normal. The predictors are the means, then the covariances' lower triangle.

A pattern has predictors for its observed variables only, which is how gaps are marginalised.
Outcomes arrive standardised, so that one threshold can tell a collapsed variance.
"""

from libc.math cimport log, sqrt

from lcsyntax.engine.families.family cimport (
    INVALID, NO_CURVATURE, OBSERVED, VALID, Batch, Curvature, Pattern, Validity, kernel,
    outcome_of, set_log_density,
)
from lcsyntax.engine.families.variances cimport checked_variance
from lcsyntax.engine.tile cimport TILE, Tile, filled, lanes, load, vectorised, vectorised_int

cdef enum:
    TOGETHER = 4  # rows that share each load of a matrix entry


cdef inline int dimension(const Pattern* pattern) noexcept nogil:
    cdef int n = 1
    while n * (n + 3) < 2 * pattern.size:
        n += 1
    return n


cdef Validity whiten(const Tile* covariance, int n, int states, Tile* inverse) noexcept nogil:
    """Put the inverse of the Cholesky factor in the lower triangle of `inverse`."""
    cdef Validity worst = VALID, validity
    cdef Tile value
    cdef int i, j, k
    for i in range(n):
        for j in range(i + 1):
            value = covariance[i * (i + 1) // 2 + j]
            for k in range(j):
                value -= inverse[i * n + k] * inverse[j * n + k]
            if j < i:
                inverse[i * n + j] = value * inverse[j * n + j]
                continue
            validity = checked_variance(&value, states)
            if validity == INVALID:
                return INVALID
            worst = validity if validity > worst else worst
            for k in range(TILE):
                lanes(&value)[k] = sqrt(lanes(&value)[k])
            inverse[i * n + i] = 1 / value
    for i in range(n):
        for j in range(i):
            value = filled(0)
            for k in range(j, i):
                value -= inverse[i * n + k] * inverse[k * n + j]
            inverse[i * n + j] = value * inverse[i * n + i]
    return worst


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef Validity worst = VALID, validity
    cdef const Pattern* pattern
    cdef const Tile* mean
    cdef Tile* inverse = batch.scratch
    cdef Tile* whitened_mean
    cdef Tile log_height, z
    cdef int p, n, row, i, j
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        n, mean = dimension(pattern), batch.eta + pattern.predictor
        whitened_mean = inverse + n * n
        validity = whiten(mean + n, n, batch.states, inverse)
        if validity == INVALID:
            return INVALID
        worst = validity if validity > worst else worst
        log_height, z = filled(0), filled(1)
        for i in range(n):
            z *= inverse[i * n + i]
            if i % 8 == 7 or i == n - 1:  # before the product can overflow
                for j in range(batch.states):
                    lanes(&log_height)[j] += log(lanes(&z)[j])
                z = filled(1)
        for i in range(n):
            whitened_mean[i] = filled(0)
            for j in range(i + 1):
                whitened_mean[i] += inverse[i * n + j] * mean[j]
        row = pattern.row
        while row + TOGETHER <= pattern.end_row:
            tabulate(batch, row, TOGETHER, n, inverse, whitened_mean, log_height)
            row += TOGETHER
        for row in range(row, pattern.end_row):
            tabulate(batch, row, 1, n, inverse, whitened_mean, log_height)
    return worst


cdef inline void tabulate(const Batch* batch, int row, int rows, Py_ssize_t n, const Tile* inverse,
                          const Tile* whitened_mean, Tile log_height) noexcept nogil:
    cdef const double* y = outcome_of(batch, row)
    cdef Tile[TOGETHER] z, distance
    cdef Py_ssize_t i, j, r, width = batch.width
    for r in range(rows):
        distance[r] = filled(0)
    for i in range(n):
        for r in range(rows):
            z[r] = whitened_mean[i]
        for j in range(i + 1):
            for r in range(rows):
                z[r] -= inverse[i * n + j] * y[r * width + j]
        for r in range(rows):
            distance[r] += z[r] * z[r]
    for r in range(rows):
        set_log_density(batch, row + r, log_height - 0.5 * distance[r])


cdef inline void add_moments(const Batch* batch, int row, int rows, Py_ssize_t n, const Tile* mean,
                             Tile* total, Tile* first, Tile* second, Tile* residual) noexcept nogil:
    cdef const double* y = outcome_of(batch, row)
    cdef Tile[TOGETHER] count, weighted
    cdef Tile value
    cdef Py_ssize_t i, j, r, width = batch.width
    for r in range(rows):
        count[r] = load(batch.count + (row + r) * batch.stride, batch.states)
        total[0] += count[r]
    for i in range(n):
        value = filled(0)
        for r in range(rows):
            residual[i * rows + r] = y[r * width + i] - mean[i]
            weighted[r] = count[r] * residual[i * rows + r]
            value += weighted[r]
        first[i] += value
        for j in range(i + 1):
            value = second[i * n + j]
            for r in range(rows):
                value += weighted[r] * residual[j * rows + r]
            second[i * n + j] = value


cdef Tile sum_moments(const Batch* batch, const Pattern* pattern, int n, Tile* first, Tile* second,
                      Tile* residual) noexcept nogil:
    """Σ count e and Σ count e e' for the residuals e = y - μ; returns Σ count."""
    cdef const Tile* mean = batch.eta + pattern.predictor
    cdef Tile total = filled(0)
    cdef int row = pattern.row, i, j
    for i in range(n):
        first[i] = filled(0)
        for j in range(i + 1):
            second[i * n + j] = filled(0)
    while row + TOGETHER <= pattern.end_row:
        add_moments(batch, row, TOGETHER, n, mean, &total, first, second, residual)
        row += TOGETHER
    for row in range(row, pattern.end_row):
        add_moments(batch, row, 1, n, mean, &total, first, second, residual)
    for i in range(n):
        for j in range(i):
            second[j * n + i] = second[i * n + j]
    return total


cdef inline void multiply(const Tile* left, const Tile* right, int n, int columns,
                          Tile* product) noexcept nogil:
    cdef Tile value
    cdef int i, j, k
    for i in range(n):
        for j in range(columns):
            value = filled(0)
            for k in range(n):
                value += left[i * n + k] * right[k * columns + j]
            product[i * columns + j] = value


cdef void pattern_derivatives(const Batch* batch, const Pattern* pattern,
                              Curvature curvature) noexcept nogil:
    # With W the precision and z = W (y - μ): pull = Σ count z and scatter = Σ count z z'.
    cdef int n = dimension(pattern), size = pattern.size, i, j, k, l, a, b
    cdef Tile* gradient = batch.gradient + pattern.predictor
    cdef Tile* information = batch.information + pattern.square
    cdef Tile* M = batch.scratch
    cdef Tile* W = M + n * n
    cdef Tile* scatter = W + n * n
    cdef Tile* first = scatter + n * n
    cdef Tile* pull = gradient
    cdef Tile total, value
    cdef double half
    whiten(batch.eta + pattern.predictor + n, n, batch.states, M)
    for i in range(n):
        for j in range(i + 1):
            value = filled(0)
            for k in range(i, n):
                value += M[k * n + i] * M[k * n + j]
            W[i * n + j] = W[j * n + i] = value
    total = sum_moments(batch, pattern, n, first, scatter, first + n)
    multiply(W, first, n, 1, pull)
    multiply(W, scatter, n, n, M)
    multiply(M, W, n, n, scatter)
    for i in range(n):
        for j in range(i + 1):
            half = 0.5 if i == j else 1
            gradient[n + i * (i + 1) // 2 + j] = half * (scatter[i * n + j] - total * W[i * n + j])
    if curvature == NO_CURVATURE:
        return

    for i in range(n):  # M = scatter - total W / 2, or its expectation
        for j in range(n):
            information[i * size + j] = value = total * W[i * n + j]
            M[i * n + j] = (scatter[i * n + j] if curvature == OBSERVED else value) - 0.5 * value
    for i in range(n):
        for j in range(i + 1):
            a = n + i * (i + 1) // 2 + j
            half = 0.5 if i == j else 1
            for k in range(n):
                value = filled(0)
                if curvature == OBSERVED:
                    value = half * (W[k * n + i] * pull[j] + W[k * n + j] * pull[i])
                information[a * size + k] = information[k * size + a] = value
                for l in range(k + 1):
                    b = n + k * (k + 1) // 2 + l
                    information[a * size + b] = half * (0.5 if k == l else 1) * (
                        W[j * n + k] * M[l * n + i] + W[j * n + l] * M[k * n + i]
                        + W[i * n + k] * M[l * n + j] + W[i * n + l] * M[k * n + j]
                    )


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef int p
    for p in range(batch.patterns):
        pattern_derivatives(batch, batch.pattern + p, curvature)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=True)
