"""Binomial counts whose zeros are cut off or inflated; zeros.pxd says how."""

from lcsyntax.engine.families.family cimport Batch, Curvature, kernel
from lcsyntax.engine.families.functions cimport logistic, softplus
from lcsyntax.engine.families.zeros cimport SLOPES, VALUE, Terms, all_derivatives, log_densities
from lcsyntax.engine.tile cimport Tile, filled, larger, vectorised, vectorised_int


cdef vectorised formula(const Tile* eta, double y, double trials, int wanted,
                        Terms* out) noexcept nogil:
    cdef Tile logit = larger(eta[0], filled(-300)), chance, against
    if wanted & VALUE:
        out.value = y * logit - trials * softplus(logit)
    if wanted & SLOPES:
        logistic(logit, &chance, &against)
        out.slope[0], out.curve[0] = y - trials * chance, trials * chance * against


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    return log_densities(batch, formula, 1)


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    all_derivatives(batch, curvature, formula, 1)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
