from lcsyntax.engine.estep.upward_downward cimport EStep
from lcsyntax.engine.density.tables cimport CellTables



cdef class Optimiser:
    cdef CellTables tables
    cdef EStep estep
    cdef int size, iterations
    cdef const double[::1] lower, upper
    cdef double[::1] theta, trial, history
    cdef double objective

    cdef double try_trial(self) noexcept nogil
    cdef void accept_trial(self, double objective) noexcept nogil
    cdef double restore(self) noexcept nogil
    cdef double rounding(self) noexcept nogil
    cdef bint collapsed(self) noexcept nogil
    cdef void count_iteration(self) noexcept nogil
