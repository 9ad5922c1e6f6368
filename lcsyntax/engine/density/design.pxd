cimport cython

from lcsyntax.engine.families.family cimport Batch
from lcsyntax.engine.tile cimport Tile


@cython.final
cdef class DesignMatrix:
    cdef int slots
    cdef const int[::1] row, slot, start, column
    cdef const double[::1] value
    cdef double[::1] memory
    cdef Tile* gradient
    cdef Tile* information
    cdef Tile* weighted_row

    cdef void predict(self, int first, int n, const Tile* coefficient, Tile* eta) noexcept nogil
    cdef void clear(self, bint information) noexcept nogil
    cdef void add_gradient(self, int first, const Batch* batch) noexcept nogil
    cdef void add_information(self, int first, const Batch* batch) noexcept nogil
