"""A normal variable that is seen as 0 wherever it is not above 0. zeros.pxd has the rows.

In place of an exposure, a row has 1 if its value is a ceiling, which stands for all above it.

The predictors are the mean and the variance, of the outcome divided by its SD.
"""

from libc.math cimport exp, sqrt

from lcsyntax.engine.families.family cimport Batch, Curvature, kernel
from lcsyntax.engine.families.functions cimport log_normal_cdf, log_normal_density, log_of
from lcsyntax.engine.families.zeros cimport (
    OBSERVED_CURVE, SLOPES, VALUE, Terms, all_derivatives, log_densities,
)
from lcsyntax.engine.tile cimport TILE, Tile, filled, lanes, vectorised, vectorised_int


cdef inline void at_limit(const Tile* eta, double y, double side, int wanted,
                          Terms* out) noexcept nogil:
    """log Φ(z), for z = side (μ - y)/σ. Its slope in z is λ = φ/Φ, and its curvature -λ(λ + z)."""
    cdef Tile z, by_mean, by_variance, ratio = filled(0), bend
    cdef int state
    for state in range(TILE):
        lanes(&by_mean)[state] = side / sqrt(lanes(eta + 1)[state])
    z = (eta[0] - y) * by_mean
    for state in range(TILE):
        lanes(&out.value)[state] = log_normal_cdf(lanes(&z)[state])
        if wanted & SLOPES:
            lanes(&ratio)[state] = exp(log_normal_density(lanes(&z)[state])
                                       - lanes(&out.value)[state])
    by_variance, bend = -0.5 * z / eta[1], ratio * (ratio + z)
    out.slope[0], out.slope[1] = ratio * by_mean, ratio * by_variance
    out.curve[0], out.curve[1] = bend * by_mean * by_mean, bend * by_mean * by_variance
    out.curve[2] = bend * by_variance * by_variance
    if wanted & OBSERVED_CURVE:
        out.curve[1] += 0.5 * out.slope[0] / eta[1]
        out.curve[2] += 1.5 * out.slope[1] / eta[1]


cdef vectorised formula(const Tile* eta, double y, double is_ceiling, int wanted,
                        Terms* out) noexcept nogil:
    if y == 0 or is_ceiling:
        at_limit(eta, y, 1 if is_ceiling else -1, wanted, out)
        return
    cdef Tile precision = 1 / eta[1], pull = (y - eta[0]) * precision
    if wanted & VALUE:
        out.value = -0.5 * (log_of(eta[1]) + pull * (y - eta[0]))
    out.slope[0], out.slope[1] = pull, 0.5 * (pull * pull - precision)
    out.curve[0], out.curve[1], out.curve[2] = precision, filled(0), 0.5 * precision * precision
    if wanted & OBSERVED_CURVE:
        out.curve[1], out.curve[2] = pull * precision, pull * pull * precision - out.curve[2]


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    return log_densities(batch, formula, 2)


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    all_derivatives(batch, curvature, formula, 2)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
