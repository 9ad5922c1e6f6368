cimport cython

from lcsyntax.engine.density.tape cimport Tape
from lcsyntax.engine.tile cimport Tile


@cython.final
cdef class Coefficients:
    cdef Tape tape
    cdef int states, slots
    cdef const int[::1] start, node
    cdef const double[::1] weight
    cdef double[:, :, ::1] value
    cdef int[::1] link_start, link_slot, link_parameter
    cdef double[::1] link_slope

    cdef bint update(self) noexcept nogil
    cdef const Tile* tile(self, int first_state) noexcept nogil
    cdef void differentiate(self) noexcept nogil
    cdef void add_gradient(self, int state, const Tile* slot_gradient, const int* position,
                           double* gradient) noexcept nogil
    cdef inline void add_slope(self, int state, int slot, double times, const int* position,
                               double* gradient) noexcept nogil:
        """Add a multiple of one coefficient's gradient."""
        cdef int i, index = state * self.slots + slot
        for i in range(self.link_start[index], self.link_start[index + 1]):
            gradient[position[self.link_parameter[i]]] += times * self.link_slope[i]

    cdef void add_information(self, int state, const Tile* slot_information, const int* position,
                              double* information, int size) noexcept nogil
    cdef void add_adjoints(self, int state, const Tile* slot_gradient,
                           double* adjoint) noexcept nogil
