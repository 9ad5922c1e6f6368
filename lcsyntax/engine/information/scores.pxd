cimport cython

from lcsyntax.engine.estep.products cimport Products
from lcsyntax.engine.density.tables cimport CellTables


cdef inline bint matters(double posterior) noexcept nogil:
    """Whether a state is likely enough for its score to count; the others may be infinite."""
    return posterior > 1e-18


@cython.final
cdef class CellScores:
    cdef CellTables tables
    cdef double[::1] cache
    cdef Py_ssize_t[::1] cache_start
    cdef int[::1] position, first_parameter, cached_pattern
    cdef Py_ssize_t[::1] first_state

    cdef void prepare(self) noexcept nogil
    cdef void add(self, Products products, int owner, int state, double* score) noexcept nogil
    cdef void add_member(self, Products products, int member, int state,
                         double* score) noexcept nogil
    cdef void add_states(self, Products products, int owner, int first_state, const int* states,
                         int count, double* scores) noexcept nogil
