cimport cython

from lcsyntax.engine.enums cimport Termination
from lcsyntax.engine.optimisers.optimiser cimport Optimiser
from lcsyntax.engine.optimisers.secants cimport Secants


@cython.final
cdef class QuasiNewton(Optimiser):
    cdef Secants secants
    cdef const double[:, ::1] inverse
    cdef double[:, ::1] no_information
    cdef double[::1] gradient, step

    cdef bint take_step(self, double slack) noexcept nogil
    cdef Termination run(self, double tolerance) noexcept nogil
