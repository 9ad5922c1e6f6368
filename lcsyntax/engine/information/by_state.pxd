cimport cython


@cython.final
cdef class StateProducts:
    cdef list parts
    cdef const int[::1] support, start
    cdef double[::1] gathered

    cdef void clear(self) noexcept nogil
    cdef void add(self, int state, const double* score, double weight) noexcept nogil
    cdef void subtract_from(self, double[:, ::1] information) noexcept nogil
