cimport cython

from lcsyntax.engine.enums cimport Termination
from lcsyntax.engine.optimisers.optimiser cimport Optimiser
from lcsyntax.engine.optimisers.mstep cimport MStep
from lcsyntax.engine.optimisers.secants cimport Secants


@cython.final
cdef class EM(Optimiser):
    cdef MStep mstep
    cdef Secants secants
    cdef double[::1] origin, gradient, plain, leap
    cdef double stretch, rival, patience, near
    cdef const double[::1] known, summit_logs
    cdef double summit, summit_near, summit_steepness, last_lacking
    cdef int earliest
    cdef bint at_summit

    cdef void step(self) noexcept nogil
    cdef void temper(self, int iterations, double tempered_size, double growth,
                     const double* acceleration) noexcept nogil
    cdef void lengthen_step(self, const double* acceleration) noexcept nogil
    cdef void propose_leap(self) noexcept nogil
    cdef double tabulate_leap(self, double length) noexcept nogil
    cdef void accelerated_step(self, int iterations) noexcept nogil
    cdef bint at_known_maximum(self, double gain, double gain_before) noexcept nogil
    cdef bint near_summit(self) noexcept nogil
    cdef bint hopeless(self) noexcept nogil
    cdef Termination run(self, int iterations, double tolerance) noexcept nogil
