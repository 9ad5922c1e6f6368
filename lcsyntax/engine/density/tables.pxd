cimport cython

from lcsyntax.engine.families.family cimport Curvature, Validity
from lcsyntax.engine.density.tape cimport Tape


@cython.final
cdef class CellTables:
    cdef Tape tape
    cdef int parameters, size
    cdef Py_ssize_t cells
    cdef list blocks, rows
    cdef double[::1] log_density, count
    cdef const double[::1] prior_count
    cdef const int[::1] identity
    cdef bint has_prior

    cdef void take_prior(self, prior_count) except *
    cdef Validity evaluate(self, const double[::1] theta) noexcept nogil
    cdef Validity validity(self) noexcept nogil
    cdef void remember_logits(self) noexcept nogil
    cdef double largest_change(self) noexcept nogil
    cdef void read_parameters(self, double[::1] theta) noexcept nogil
    cdef double reset_counts(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil
    cdef void derivatives(self, Curvature curvature, double[::1] gradient,
                          double[:, ::1] information) noexcept nogil
