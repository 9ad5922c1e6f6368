cimport cython

from lcsyntax.engine.density.tables cimport CellTables


@cython.final
cdef class MStep:
    cdef CellTables tables
    cdef list components
    cdef int size

    cdef void forget(self) noexcept nogil
    cdef void run(self) noexcept nogil
    cdef void propose(self, double* gradient) noexcept nogil
