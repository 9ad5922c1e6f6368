cimport cython

from lcsyntax.engine.enums cimport Termination
from lcsyntax.engine.optimisers.optimiser cimport Optimiser
from lcsyntax.engine.information.observed cimport Information
from lcsyntax.engine.linear cimport NewtonSystem


@cython.final
cdef class NewtonRaphson(Optimiser):
    cdef Information missing
    cdef NewtonSystem system
    cdef double[::1] gradient
    cdef double[:, ::1] information, metric
    cdef double damping

    cdef double find_step(self) noexcept nogil
    cdef double try_step(self, double length) noexcept nogil
    cdef bint take_step(self, double predicted) noexcept nogil
    cdef bint finished(self, double tolerance) noexcept nogil
    cdef Termination run(self, int iterations, double tolerance) noexcept nogil
