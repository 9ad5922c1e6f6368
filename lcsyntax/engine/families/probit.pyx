"""The cumulative probit: P(y ≥ c) = Φ(z)."""

from libc.math cimport exp, fabs, log1p

from lcsyntax.engine.families.family cimport Batch, Curvature, Validity, kernel
from lcsyntax.engine.families.functions cimport log_normal_cdf, log_normal_density
from lcsyntax.engine.families.statewise cimport PatternRows, each_derivative, each_log_density
from lcsyntax.engine.families.thresholds cimport Threshold, add_derivatives, log_chances


cdef inline Threshold normal(double z) noexcept nogil:
    cdef double tail = log_normal_cdf(-fabs(z)), bulk = log1p(-exp(tail))
    return Threshold(tail if z < 0 else bulk, bulk if z < 0 else tail, log_normal_density(z), -z)


cdef Validity state_log_density(const PatternRows* rows, double* out) noexcept nogil:
    return log_chances(rows, normal, out)


cdef void state_derivatives(const PatternRows* rows, const double* count, Curvature curvature,
                            double* gradient, double* information) noexcept nogil:
    add_derivatives(rows, normal, count, curvature, gradient, information)


cdef int log_density(const Batch* batch) noexcept nogil:
    return each_log_density(batch, state_log_density)


cdef void derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    each_derivative(batch, curvature, state_derivatives)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
