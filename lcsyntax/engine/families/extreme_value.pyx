"""The complementary log-log model: P(y ≥ c) = 1 - exp(-exp(z))."""

from libc.math cimport exp, expm1, log

from lcsyntax.engine.families.family cimport Batch, Curvature, Validity, kernel
from lcsyntax.engine.families.statewise cimport PatternRows, each_derivative, each_log_density
from lcsyntax.engine.families.thresholds cimport Threshold, add_derivatives, log_chances


cdef inline Threshold gumbel(double z) noexcept nogil:
    # Past z = 20 the hazard grows only linearly, so that z is not lost in rounding beside it.
    cdef double hazard = exp(min(z, 20)) * (1 + max(z - 20, 0))
    cdef double log_below = z if z < -40 else log(-expm1(-hazard))
    return Threshold(log_below, -hazard, min(z, 20) - hazard, 1 - hazard)


cdef Validity state_log_density(const PatternRows* rows, double* out) noexcept nogil:
    return log_chances(rows, gumbel, out)


cdef void state_derivatives(const PatternRows* rows, const double* count, Curvature curvature,
                            double* gradient, double* information) noexcept nogil:
    add_derivatives(rows, gumbel, count, curvature, gradient, information)


cdef int log_density(const Batch* batch) noexcept nogil:
    return each_log_density(batch, state_log_density)


cdef void derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    each_derivative(batch, curvature, state_derivatives)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
