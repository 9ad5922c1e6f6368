# For a family of one number whose zeros may be cut off or inflated. A kernel gives one `Formula`.
#
# The predictors are η, then any dispersion d, then any logit ζ of an extra zero. A row is the
# outcome, the exposure and its `Zeros`. With f the family's own distribution and π = 1/(1 + e^-ζ):
#
#     truncated   f(y) / (1 - f(0))
#     inflated    π [y = 0] + (1 - π) f(y)

from lcsyntax.engine.families.family cimport (
    INVALID, NO_CURVATURE, OBSERVED, VALID, Batch, Curvature, Pattern, Validity, outcome_of,
    set_log_density,
)
from lcsyntax.engine.families.functions cimport exp_of, log_of, logistic, one_less_exp, softplus
from lcsyntax.engine.families.variances cimport checked_variance
from lcsyntax.engine.tile cimport Tile, filled, larger, load

cdef enum Zeros:
    PLAIN
    TRUNCATED
    INFLATED

cdef struct Terms:  # of log f(y), without the constant, which is 0 at y = 0
    Tile value
    Tile slope[2]
    Tile curve[3]  # minus the second derivatives: in η twice, in η and d, in d twice

cdef enum Wanted:
    VALUE = 1
    SLOPES = 2  # and a positive stand-in for the curvature
    OBSERVED_CURVE = 4

# Its tiles go by pointer, because the two copies of a vectorised function pass them differently.
ctypedef void (*Formula)(const Tile* eta, double y, double exposure, int wanted,
                         Terms* out) noexcept nogil


cdef inline Validity own_predictors(const Batch* batch, const Pattern* pattern, int arity,
                                    Tile* eta) noexcept nogil:
    eta[0] = batch.eta[pattern.predictor]
    if arity == 1:
        return VALID
    eta[1] = batch.eta[pattern.predictor + 1]
    return checked_variance(eta + 1, batch.states)


cdef inline Validity log_densities(const Batch* batch, Formula formula, int arity) noexcept nogil:
    cdef Validity worst = VALID, validity
    cdef const Pattern* pattern
    cdef const double* y
    cdef Tile eta[2]
    cdef Tile zeta = filled(0), log_rest = filled(0), log_positive = filled(0)
    cdef Terms own, zero
    cdef double exposure
    cdef int p, row
    for p in range(batch.patterns):
        pattern, exposure = batch.pattern + p, -1
        validity = own_predictors(batch, pattern, arity, eta)
        if validity == INVALID:
            return INVALID
        worst = validity if validity > worst else worst
        if pattern.size > arity:
            zeta = batch.eta[pattern.predictor + arity]
            log_rest = -softplus(zeta)
        for row in range(pattern.row, pattern.end_row):
            y = outcome_of(batch, row)
            formula(eta, y[0], y[1], VALUE, &own)
            if y[2] == <double>TRUNCATED:
                if y[1] != exposure:
                    formula(eta, 0, y[1], VALUE, &zero)
                    log_positive, exposure = log_of(one_less_exp(zero.value)), y[1]
                own.value -= log_positive
            elif y[2] == <double>INFLATED:
                if y[0] == 0:
                    own.value = zeta + softplus(own.value - zeta)
                own.value += log_rest
            set_log_density(batch, row, own.value)
    return worst


cdef inline void truncate(Terms* own, const Terms* zero, bint exact) noexcept nogil:
    """Unless `exact`, the curvature stays that of the whole distribution, which is larger."""
    cdef Tile odds = exp_of(zero.value) / larger(one_less_exp(zero.value), filled(1e-150))
    cdef Tile first = odds * zero.slope[0], second = odds * zero.slope[1]
    own.slope[0] += first
    own.slope[1] += second
    if exact:
        own.curve[0] += odds * zero.curve[0] - first * (first + zero.slope[0])
        own.curve[1] += odds * zero.curve[1] - first * (second + zero.slope[1])
        own.curve[2] += odds * zero.curve[2] - second * (second + zero.slope[1])


cdef inline void add_terms(const Terms* own, Tile count, int arity, int size, Tile* gradient,
                           Tile* information) noexcept nogil:
    cdef int d, e
    for d in range(arity):
        gradient[d] += count * own.slope[d]
        for e in range(arity):
            information[d * size + e] += count * own.curve[d + e]


cdef inline void add_doubt(const Terms* own, Tile doubt, int arity,
                           Tile* information) noexcept nogil:
    """What is lost by not knowing whether a zero is an extra one."""
    cdef Tile direction[3]
    cdef int d, e
    direction[0], direction[1] = own.slope[0], own.slope[1]
    direction[arity] = filled(-1)
    for d in range(arity + 1):
        for e in range(arity + 1):
            information[d * (arity + 1) + e] -= doubt * direction[d] * direction[e]


cdef inline void all_derivatives(const Batch* batch, Curvature curvature, Formula formula,
                                 int arity) noexcept nogil:
    cdef bint observed = curvature == OBSERVED or arity == 1
    cdef int wanted = SLOPES + OBSERVED_CURVE * observed, p, row, k
    cdef const Pattern* pattern
    cdef const double* y
    cdef Tile eta[2]
    cdef Tile* gradient
    cdef Tile* information
    cdef Tile count, extra = filled(0), rest = filled(0), genuine, doubted
    cdef Terms own, zero
    cdef double exposure
    own.slope[1] = own.curve[1] = own.curve[2] = filled(0)
    zero = own
    for p in range(batch.patterns):
        pattern, exposure = batch.pattern + p, -1
        gradient = batch.gradient + pattern.predictor
        information = batch.information + pattern.square
        for k in range(pattern.size * pattern.size):
            gradient[k % pattern.size] = information[k] = filled(0)
        own_predictors(batch, pattern, arity, eta)
        if pattern.size > arity:
            logistic(batch.eta[pattern.predictor + arity], &extra, &rest)
        for row in range(pattern.row, pattern.end_row):
            y, count = outcome_of(batch, row), load(batch.count + row * batch.stride, batch.states)
            formula(eta, y[0], y[1], wanted + VALUE * (y[0] == 0), &own)
            genuine = filled(1)
            if y[2] == <double>TRUNCATED:
                if y[1] != exposure:
                    formula(eta, 0, y[1], wanted + VALUE, &zero)
                    exposure = y[1]
                truncate(&own, &zero, observed)
            elif y[2] == <double>INFLATED:
                doubted = filled(0)
                if y[0] == 0:
                    logistic(own.value - batch.eta[pattern.predictor + arity], &genuine, &doubted)
                gradient[arity] += count * (doubted - extra)
                information[pattern.size * pattern.size - 1] += count * extra * rest
                if y[0] == 0 and curvature == OBSERVED:
                    add_doubt(&own, count * genuine * doubted, arity, information)
            add_terms(&own, count * genuine, arity, pattern.size, gradient, information)
