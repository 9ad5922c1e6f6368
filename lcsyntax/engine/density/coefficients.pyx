"""A block's coefficients, one per state and slot, and the chain rule back to the parameters.

A *link* is one non-zero derivative of a coefficient in a parameter. Parameter k goes to
`position[k]` of a gradient or an information matrix.
"""

from libc.math cimport isfinite

from lcsyntax.engine.tile cimport TILE, lanes

import numpy as np


cdef class Coefficients:
    def __init__(self, code, Tape tape):
        self.tape = tape
        self.states = code.states
        self.slots = code.slots
        self.start = code.coefficient_start
        self.node = code.coefficient_node
        self.weight = code.coefficient_weight
        self.value = np.zeros(((self.states + TILE - 1) // TILE, self.slots + 1, TILE))
        links = np.diff(tape.depend_start)[code.coefficient_node].sum()
        self.link_start = np.zeros(self.states * self.slots + 1, np.int32)
        self.link_slot = np.zeros(links, np.int32)
        self.link_parameter = np.zeros(links, np.int32)
        self.link_slope = np.zeros(links)

    cdef bint update(self) noexcept nogil:
        """From the tape's values; False if one is not finite."""
        cdef int state, slot, k, index = 0
        cdef double value
        for state in range(self.states):
            for slot in range(self.slots):
                value = 0
                for k in range(self.start[index], self.start[index + 1]):
                    value += self.weight[k] * self.tape.value[self.node[k]]
                if not isfinite(value):
                    return False
                self.value[state // TILE, slot, state % TILE] = value
                index += 1
        return True

    cdef const Tile* tile(self, int first_state) noexcept nogil:
        return <const Tile*>&self.value[first_state // TILE, 0, 0]

    cdef void differentiate(self) noexcept nogil:
        """List the links, from the tape's slopes."""
        cdef int state, slot, k, j, node, index = 0, link = 0
        for state in range(self.states):
            for slot in range(self.slots):
                for k in range(self.start[index], self.start[index + 1]):
                    node = self.node[k]
                    for j in range(self.tape.depend_start[node], self.tape.depend_start[node + 1]):
                        self.link_slot[link] = slot
                        self.link_parameter[link] = self.tape.depend[j]
                        self.link_slope[link] = self.weight[k] * self.tape.slope[j]
                        link += 1
                index += 1
                self.link_start[index] = link

    cdef void add_gradient(self, int state, const Tile* slot_gradient, const int* position,
                           double* gradient) noexcept nogil:
        cdef int i
        cdef Py_ssize_t first = state * self.slots
        for i in range(self.link_start[first], self.link_start[first + self.slots]):
            gradient[position[self.link_parameter[i]]] += (
                self.link_slope[i] * lanes(slot_gradient + self.link_slot[i])[state % TILE]
            )

    cdef void add_information(self, int state, const Tile* slot_information, const int* position,
                              double* information, int size) noexcept nogil:
        """Reads the lower triangle of `slot_information`."""
        cdef int i, j, first = self.link_start[state * self.slots]
        cdef int end = self.link_start[(state + 1) * self.slots]
        cdef Py_ssize_t a, b
        cdef double* row
        for i in range(first, end):
            a = self.link_slot[i]
            row = information + <Py_ssize_t>position[self.link_parameter[i]] * size
            for j in range(first, end):
                b = self.link_slot[j]
                row[position[self.link_parameter[j]]] += (
                    self.link_slope[i] * self.link_slope[j]
                    * lanes(slot_information + max(a, b) * self.slots + min(a, b))[state % TILE]
                )

    cdef void add_adjoints(self, int state, const Tile* slot_gradient,
                           double* adjoint) noexcept nogil:
        """Add the gradient in the tape's nodes, which weighs their own curvature."""
        cdef int slot, k, index = state * self.slots
        for slot in range(self.slots):
            for k in range(self.start[index + slot], self.start[index + slot + 1]):
                adjoint[self.node[k]] += self.weight[k] * lanes(slot_gradient + slot)[state % TILE]
