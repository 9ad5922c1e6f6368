cimport cython


@cython.final
cdef class Secants:
    cdef int size, kept, newest
    cdef bint has_point
    cdef double[:, ::1] moves, falls, shrinkages
    cdef double[::1] point, gradient, plain, pulled, curvature, share

    cdef void clear(self) noexcept nogil
    cdef bint arrive(self, const double* point, const double* gradient,
                     const double* plain) noexcept nogil
    cdef double find_step(self, double longest, double* step) noexcept nogil
