"""A large block as runs of its rows, which several threads may work on at once."""

cimport cython
from cpython.ref cimport PyObject

from lcsyntax.engine.density.block cimport Block
from lcsyntax.engine.families.family cimport NO_CURVATURE, OBSERVED, VALID, Curvature
from lcsyntax.engine.team cimport Job, Team
from lcsyntax.engine.lists cimport item

import numpy as np

from lcsyntax.engine.team import number_of_parts

REPEATED_WORK = 10  # in every part, for each pair of a state's coefficients


def cuts_of(code):
    """The first row of each part, and the end. Only a normal pattern's rows may be parted."""
    pairs = code.states * code.slots**2 + len(code.parameters) ** 2 / 2
    parts = number_of_parts(code.work, code.work / (REPEATED_WORK * pairs + 1))
    cuts = np.arange(parts + 1) * code.rows // parts
    if parts > 1 and not code.kernel.standardised:
        cuts = code.row_start[np.searchsorted(code.row_start, cuts)]
    return sorted(set(cuts.tolist()))


@cython.final
cdef class Part:
    """Its derivatives are in the block's own parameters, whose places `position` has."""

    cdef Block block
    cdef int first_row
    cdef double result
    cdef Curvature curvature
    cdef const int[::1] position
    cdef double[::1] gradient, information, adjoint


cdef void fill(Part part) noexcept nogil:
    part.block.validity = VALID
    part.block.fill()


cdef void expect(Part part) noexcept nogil:
    part.result = part.block.expected_log_density()


cdef void remember(Part part) noexcept nogil:
    part.block.remember_logs()


cdef void compare(Part part) noexcept nogil:
    part.result = part.block.largest_change()


cdef void differentiate(Part part) noexcept nogil:
    part.gradient[:] = 0
    if part.curvature != NO_CURVATURE:
        part.information[:] = 0
    if part.curvature == OBSERVED:
        part.adjoint[:] = 0
    part.block.sum_derivatives(part.curvature, &part.position[0], &part.gradient[0],
                               &part.information[0], part.gradient.shape[0], &part.adjoint[0])


cdef class BlockInParts(Block):
    """The parts' blocks, which `arranged` makes, all read this one's coefficients."""

    cdef Team team

    def __init__(self, code, coefficients, log_density, count, cuts, arranged):
        super().__init__(code, coefficients, log_density, count)
        cdef Part part
        self.softmax = code.softmax
        size, parts = len(code.parameters), []
        position = np.zeros(self.coefficients.tape.value.shape[0], np.int32)
        position[code.parameters] = np.arange(size)
        for first, end in zip(cuts, cuts[1:]):
            parts.append(part := Part())
            rows = slice(first, end)
            part.block = arranged(code.of_rows(first, end), coefficients, log_density[rows],
                                  count[rows])
            part.first_row = first
            part.position, part.adjoint = position, np.zeros(len(position))
            part.gradient, part.information = np.zeros(size), np.zeros(size * size)
        self.team = Team(parts)

    def make_room(self, code):
        """The parts have their own."""

    cdef void fill(self) noexcept nogil:
        cdef int k
        self.team.run(<Job>fill)
        for k in range(self.team.size):
            self.validity = max(self.validity, (<Part>item(self.team.parts, k)).block.validity)

    cdef double expected_log_density(self) noexcept nogil:
        cdef double total = 0
        cdef int k
        self.team.run(<Job>expect)
        for k in range(self.team.size):
            total += (<Part>item(self.team.parts, k)).result
        return total

    cdef void remember_logs(self) noexcept nogil:
        self.team.run(<Job>remember)

    cdef double largest_change(self) noexcept nogil:
        cdef double largest = 0
        cdef int k
        self.team.run(<Job>compare)
        for k in range(self.team.size):
            largest = max(largest, (<Part>item(self.team.parts, k)).result)
        return largest

    cdef void sum_derivatives(self, Curvature curvature, const int* position, double* gradient,
                              double* information, int size, double* adjoint) noexcept nogil:
        cdef int k
        for k in range(self.team.size):
            (<Part>item(self.team.parts, k)).curvature = curvature
        self.team.run(<Job>differentiate)
        for k in range(self.team.size):
            self.collect(<Part>item(self.team.parts, k), position, gradient, information, size,
                         adjoint)

    cdef void collect(self, Part part, const int* position, double* gradient, double* information,
                      Py_ssize_t size, double* adjoint) noexcept nogil:
        cdef Py_ssize_t a, b, row, n = self.parameters.shape[0]
        for a in range(n):
            row = position[self.parameters[a]]
            gradient[row] += part.gradient[a]
            for b in range(0 if part.curvature == NO_CURVATURE else n):
                information[row * size + position[self.parameters[b]]] += (
                    part.information[a * n + b]
                )
        for a in range(part.adjoint.shape[0] if part.curvature == OBSERVED else 0):
            adjoint[a] += part.adjoint[a]

    cdef void prepare_scores(self) noexcept nogil:
        cdef int k
        self.coefficients.differentiate()
        for k in range(self.team.size):
            (<Part>item(self.team.parts, k)).block.scored_row = -1

    cdef PyObject* part_with(self, int row) noexcept nogil:
        cdef int k = self.team.size - 1
        while (<Part>item(self.team.parts, k)).first_row > row:
            k -= 1
        return item(self.team.parts, k)

    cdef void add_score(self, int row, int state, const int* position,
                        double* score) noexcept nogil:
        cdef PyObject* part = self.part_with(row)
        (<Part>part).block.add_score(row - (<Part>part).first_row, state, position, score)
