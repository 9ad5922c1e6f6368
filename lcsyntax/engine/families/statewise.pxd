# For a family whose formulas branch, and so are written for one pattern in one state at a time.

from libc.math cimport fabs
from libc.string cimport memset

from lcsyntax.engine.families.family cimport (
    INVALID, NO_CURVATURE, VALID, Batch, Curvature, Pattern, Validity, outcome_of,
)
from lcsyntax.engine.tile cimport TILE, lanes

cdef struct PatternRows:
    const double* eta
    int predictors
    const double* outcome  # n rows of `width` columns
    int width
    int n
    Py_ssize_t stride  # between the rows' cells in the tables of log-densities and counts
    double* scratch  # 7 * predictors numbers

ctypedef Validity (*StateLogDensity)(const PatternRows* rows, double* out) noexcept nogil

# Add to the gradient and to the predictors × predictors negative Hessian.
ctypedef void (*StateDerivatives)(const PatternRows* rows, const double* count, Curvature curvature,
                                  double* gradient, double* information) noexcept nogil


cdef inline void select(const Batch* batch, const Pattern* pattern, int state,
                        PatternRows* rows) noexcept nogil:
    cdef double* eta = lanes(batch.scratch)
    cdef int d
    for d in range(pattern.size):
        eta[d] = lanes(batch.eta + pattern.predictor + d)[state]
    rows[0] = PatternRows(eta, pattern.size, outcome_of(batch, pattern.row), batch.width,
                   pattern.end_row - pattern.row, batch.stride, eta + pattern.size)


cdef inline Validity each_log_density(const Batch* batch, StateLogDensity one) noexcept nogil:
    cdef Validity worst = VALID, validity
    cdef const Pattern* pattern
    cdef PatternRows rows
    cdef int p, state
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        for state in range(batch.states):
            select(batch, pattern, state, &rows)
            validity = one(&rows, batch.log_density + pattern.row * batch.stride + state)
            if validity == INVALID:
                return INVALID
            worst = validity if validity > worst else worst
    return worst


cdef inline void each_derivative(const Batch* batch, Curvature curvature,
                                 StateDerivatives one) noexcept nogil:
    cdef const Pattern* pattern
    cdef const double* count
    cdef double* gradient
    cdef double* information
    cdef double total
    cdef PatternRows rows
    cdef int p, state, r
    cdef Py_ssize_t k, size, square
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        size = pattern.size
        square = 0 if curvature == NO_CURVATURE else size * size
        gradient = lanes(batch.scratch) + 8 * size
        information = gradient + size
        for state in range(TILE):
            memset(gradient, 0, (size + square) * sizeof(double))
            if state < batch.states:
                count, total = batch.count + pattern.row * batch.stride + state, 0
                for r in range(pattern.end_row - pattern.row):
                    total += fabs(count[r * batch.stride])
                if total > 1e-30:
                    select(batch, pattern, state, &rows)
                    one(&rows, count, curvature, gradient, information)
            for k in range(size):
                lanes(batch.gradient + pattern.predictor + k)[state] = gradient[k]
            for k in range(square):
                lanes(batch.information + pattern.square + k)[state] = information[k]
