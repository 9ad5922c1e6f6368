cimport cython



@cython.final
cdef class NewtonSystem:
    cdef int size, moving, sets
    cdef double work
    cdef int[::1] index, held, set_start
    cdef double[::1] scale, solution, factor, step

    cdef void hold(self, const double* theta, const double* lower, const double* upper,
                   const double* gradient) noexcept nogil
    cdef bint holds_the_same(self, const double* theta, const double* lower, const double* upper,
                             const double* gradient) noexcept nogil
    cdef bint hold_outward(self, const double* theta, const double* lower,
                           const double* upper) noexcept nogil
    cdef void find_sets(self, const double* information, const double* metric) noexcept nogil
    cdef bint factorise(self, const double* information, const double* metric, double damping,
                        double ridge) noexcept nogil
    cdef double solve(self, const double* gradient) noexcept nogil


@cython.final
cdef class OuterProducts:
    cdef int size
    cdef int[2] filled
    cdef double[:, :, ::1] pending
    cdef double[:, ::1] total

    cdef void clear(self) noexcept nogil
    cdef void add(self, const double* vector, const double* centre, double weight) noexcept nogil
    cdef void flush(self, int negative) noexcept nogil
    cdef void subtract_from(self, double[:, ::1] matrix, const int* position) noexcept nogil
