cimport cython

from lcsyntax.engine.density.coefficients cimport Coefficients
from lcsyntax.engine.density.design cimport DesignMatrix
from lcsyntax.engine.families.family cimport Batch


@cython.final
cdef class DenseDesign:
    cdef DesignMatrix sparse
    cdef int slots, triangle, width, predictors, pairs
    cdef int[::1] pair_square
    cdef double[:, ::1] rows, products, coefficient, eta, slope, weight, gradient, information

    cdef void take_coefficients(self, Coefficients coefficients) noexcept nogil
    cdef void predict(self, int first, int predictors) noexcept nogil
    cdef void hand_over(self, int state, const Batch* batch) noexcept nogil
    cdef void clear(self, bint curved) noexcept nogil
    cdef void multiply_pairs(self, int first, const Batch* batch) noexcept nogil
    cdef void collect(self, int state, const Batch* batch, bint curved) noexcept nogil
    cdef void add_derivatives(self, bint curved) noexcept nogil
    cdef void return_derivatives(self, int state, bint curved) noexcept nogil
