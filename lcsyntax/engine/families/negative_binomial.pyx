"""Overdispersed counts, with variance μ + dμ². The predictors are the log rate and d.

The formulas use the shape r = 1/d. zeros.pxd has the rows.
"""

from lcsyntax.engine.families.family cimport Batch, Curvature, kernel
from lcsyntax.engine.families.functions cimport Smooth, exp_of, log1p_of, log_of, log_rising
from lcsyntax.engine.families.zeros cimport (
    OBSERVED_CURVE, SLOPES, VALUE, Terms, all_derivatives, log_densities,
)
from lcsyntax.engine.tile cimport Tile, filled, larger, vectorised, vectorised_int


cdef vectorised formula(const Tile* eta, double y, double exposure, int wanted,
                        Terms* out) noexcept nogil:
    cdef Tile log_rate = -larger(-larger(eta[0], filled(-300)), filled(-300))
    cdef Tile d = eta[1], r = 1 / d, mean = exposure * exp_of(log_rate)
    cdef Tile log_spread = log1p_of(d * mean), share, slope, bend
    cdef Smooth rising
    if wanted & VALUE:
        out.value = -(y + r) * log_spread
        if y > 0:
            out.value += log_rising(r, y, False).value + y * (log_rate + log_of(d))
    if not wanted & SLOPES:
        return
    rising, share = log_rising(r, y, True), 1 / (1 + d * mean)
    slope = rising.first - log_spread + (mean - y) * d * share  # in r
    out.slope[0], out.slope[1] = (y - mean) * share, -r * r * slope
    if wanted & OBSERVED_CURVE:
        bend = rising.second + d * d * share * (mean - (mean - y) * share)
        out.curve[0] = mean * (1 + d * y) * share * share
        out.curve[1] = mean * (y - mean) * share * share
        out.curve[2] = -r * r * r * (r * bend + 2 * slope)
    else:
        out.curve[0], out.curve[1] = mean * share, filled(0)
        out.curve[2] = 0.5 * out.curve[0] * out.curve[0]


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    return log_densities(batch, formula, 2)


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    all_derivatives(batch, curvature, formula, 2)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
