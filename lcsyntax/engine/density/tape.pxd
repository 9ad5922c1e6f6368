cimport cython

@cython.final
cdef class Tape:
    cdef int parameters, derived
    cdef const int[::1] operation, operand_start, operand, depend_start, depend
    cdef const double[::1] operand_weight
    cdef double[::1] value, slope, adjoint, dense

    cdef void update(self) noexcept nogil
    cdef double partial(self, int step, int k) noexcept nogil
    cdef void differentiate(self) noexcept nogil
    cdef void subtract_curvature(self, double[:, ::1] information) noexcept nogil
    cdef void subtract_outer(self, int a, int b, double weight,
                             double[:, ::1] information) noexcept nogil
