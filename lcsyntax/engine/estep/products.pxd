cimport cython

from lcsyntax.engine.kernels cimport Gather
from lcsyntax.engine.density.tables cimport CellTables


@cython.final
cdef class Products:
    cdef CellTables tables
    cdef int size, states, width, terms
    cdef const int[::1] position, member_start, member_block, member_row, member_cell
    cdef const int[::1] owner_start, owner_product
    cdef const int[:, ::1] offset
    cdef const unsigned char[::1] in_order
    cdef bint unpadded
    cdef double[:, ::1] probability, count
    cdef double[::1] log_scale, logs
    cdef int first, end
    cdef const int[::1] count_row, count_cell, spare_product, spare_cell, spare_length
    cdef double[::1] spare_count

    cdef list in_parts(self, code, owner_cuts)
    cdef void sum_logs(self, int product) noexcept nogil
    cdef void fill(self) noexcept nogil
    cdef double spread_counts(self) noexcept nogil
    cdef void add_spare_cells(self) noexcept nogil
    cdef void add_logs(self, int owner, double* out) noexcept nogil
    cdef double owner_scale(self, int owner) noexcept nogil
    cdef Gather gather(self) noexcept nogil
    cdef Gather scatter(self) noexcept nogil
