# For a cumulative model: predictor c - 1 is z in P(y ≥ c) = F(z), for categories 0, 1, 2, …
# A kernel gives F as a `Link`. Its density must be log-concave, so the curvature is positive.

from libc.math cimport exp, expm1, log

from lcsyntax.engine.families.family cimport INVALID, NO_CURVATURE, VALID, Curvature, Validity
from lcsyntax.engine.families.statewise cimport PatternRows

cdef struct Threshold:
    double log_below  # log F(z)
    double log_above  # log(1 - F(z))
    double log_density
    double tilt  # the derivative of that

ctypedef Threshold (*Link)(double z) noexcept nogil


cdef inline const Threshold* thresholds_of(const PatternRows* rows, Link link) noexcept nogil:
    cdef Threshold* found = <Threshold*>rows.scratch
    cdef int c
    for c in range(rows.predictors):
        found[c] = link(rows.eta[c])
    return found


cdef inline double log_chance(const Threshold* at, int y, int last) noexcept nogil:
    """From the nearer tail, so that the difference does not cancel."""
    if y == 0:
        return at[0].log_above
    if y == last:
        return at[y - 1].log_below
    if at[y].log_below < at[y - 1].log_above:
        return at[y - 1].log_below + log(max(-expm1(at[y].log_below - at[y - 1].log_below), 1e-300))
    return at[y].log_above + log(max(-expm1(at[y - 1].log_above - at[y].log_above), 1e-300))


cdef inline Validity log_chances(const PatternRows* rows, Link link, double* out) noexcept nogil:
    cdef int r
    for r in range(1, rows.predictors):
        if not rows.eta[r - 1] > rows.eta[r]:
            return INVALID
    cdef const Threshold* at = thresholds_of(rows, link)
    for r in range(rows.n):
        out[r * rows.stride] = log_chance(at, <int>rows.outcome[r], rows.predictors)
    return VALID


cdef inline void add_derivatives(const PatternRows* rows, Link link, const double* count,
                                 Curvature curvature, double* gradient,
                                 double* information) noexcept nogil:
    cdef const Threshold* at = thresholds_of(rows, link)
    cdef int r, y, c, size = rows.predictors
    cdef double n, logarithm, slope, before = 0
    for r in range(rows.n):
        y, n = <int>rows.outcome[r], count[r * rows.stride]
        if n == 0:
            continue
        logarithm = log_chance(at, y, size)
        for c in range(max(y - 1, 0), min(y + 1, size)):
            slope = (1 if c < y else -1) * exp(min(at[c].log_density - logarithm, 100))
            gradient[c] += n * slope
            if curvature != NO_CURVATURE:
                information[c * size + c] += n * slope * (slope - at[c].tilt)
                if c == y > 0:
                    information[c * size + c - 1] += n * slope * before
                    information[(c - 1) * size + c] += n * slope * before
            before = slope
