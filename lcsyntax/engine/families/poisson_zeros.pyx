"""Poisson counts whose zeros are cut off or inflated; zeros.pxd says how."""

from lcsyntax.engine.families.family cimport Batch, Curvature, kernel
from lcsyntax.engine.families.functions cimport exp_of
from lcsyntax.engine.families.zeros cimport Terms, all_derivatives, log_densities
from lcsyntax.engine.tile cimport Tile, filled, larger, vectorised, vectorised_int


cdef vectorised formula(const Tile* eta, double y, double exposure, int wanted,
                        Terms* out) noexcept nogil:
    cdef Tile log_rate = larger(eta[0], filled(-300))
    cdef Tile mean = exposure * exp_of(-larger(-log_rate, filled(-300)))
    out.value, out.slope[0], out.curve[0] = y * log_rate - mean, y - mean, mean


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    return log_densities(batch, formula, 1)


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    all_derivatives(batch, curvature, formula, 1)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
