"""Overdispersed binomial counts: the chance is a beta variable with the shapes π/d and (1 - π)/d.

The predictors are the logit of π and d. zeros.pxd has the rows.
"""

from lcsyntax.engine.families.family cimport Batch, Curvature, kernel
from lcsyntax.engine.families.functions cimport log_rising, logistic
from lcsyntax.engine.families.shapes cimport through_shapes
from lcsyntax.engine.families.zeros cimport (
    OBSERVED_CURVE, SLOPES, VALUE, Terms, all_derivatives, log_densities,
)
from lcsyntax.engine.tile cimport Tile, filled, larger, vectorised, vectorised_int


cdef vectorised formula(const Tile* eta, double y, double n, int wanted, Terms* out) noexcept nogil:
    cdef Tile d = eta[1], phi = 1 / d, chance, against, effective
    logistic(-larger(-larger(eta[0], filled(-100)), filled(-100)), &chance, &against)
    if wanted & VALUE:
        out.value = (log_rising(chance * phi, y, False).value - log_rising(phi, n, False).value
                     + log_rising(against * phi, n - y, False).value)
    if not wanted & SLOPES:
        return
    through_shapes(chance, against, phi, log_rising(chance * phi, y, True),
                   log_rising(against * phi, n - y, True), log_rising(phi, n, True), True, out)
    if not wanted & OBSERVED_CURVE:  # as for normal data with the same variance
        effective = n * (1 + d) / (1 + n * d)
        out.curve[0], out.curve[1] = effective * chance * against, filled(0)
        effective = 1 / ((1 + n * d) * (1 + d))
        out.curve[2] = 0.5 * n * max(n - 1, 0) * effective * effective


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    return log_densities(batch, formula, 2)


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    all_derivatives(batch, curvature, formula, 2)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
