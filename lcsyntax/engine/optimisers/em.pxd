cimport cython

from lcsyntax.engine.enums cimport Termination
from lcsyntax.engine.optimisers.optimiser cimport Optimiser
from lcsyntax.engine.optimisers.mstep cimport MStep


@cython.final
cdef class EM(Optimiser):
    cdef MStep mstep
    cdef double[::1] origin, first_logs, second_logs
    cdef unsigned char[::1] is_probability
    cdef double longest_leap, rival, patience, near
    cdef const double[::1] known
    cdef int earliest

    cdef void step(self) noexcept nogil
    cdef void temper(self, int iterations, double tempered_size, double growth,
                     const double* acceleration) noexcept nogil
    cdef void lengthen_step(self, const double* acceleration) noexcept nogil
    cdef double leap_length(self) noexcept nogil
    cdef void accelerated_cycle(self) noexcept nogil
    cdef bint at_known_maximum(self, double gain, double gain_before) noexcept nogil
    cdef bint hopeless(self) noexcept nogil
    cdef Termination run(self, int iterations, double tolerance) noexcept nogil
