cimport cython

from lcsyntax.engine.estep.products cimport Products


@cython.final
cdef class Chain:
    cdef Products emission, transition
    cdef int states
    cdef const int[::1] step_start
    cdef double[:, ::1] predicted, filtered, smoothed
    cdef double[:, :, ::1] origin

    cdef int length(self, int case) noexcept nogil
    cdef double forward(self, int case, int static) noexcept nogil
    cdef void backward(self, int case, int static) noexcept nogil
    cdef void add_counts(self, int case, int static, double weight) noexcept nogil
    cdef double log_scale(self, int case) noexcept nogil
