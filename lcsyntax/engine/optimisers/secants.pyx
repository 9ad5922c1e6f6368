"""Limited-memory BFGS (Nocedal 1980), on top of any plain step d = H g for the gradient g.

Each move s, along which the gradient falls by y, changes H to

    (I - s y' / s'y) H (I - y s' / s'y) + s s' / s'y

H itself is never needed, since H y is how much the plain step shrank. So that step may be EM's,
whose H is the inverse of the complete-data information (Jamshidian and Jennrich 1997).
"""

from lcsyntax.engine.kernels cimport add_multiple, dot

import numpy as np

cdef double LEAST_FALL = 1e-3  # of the slope along a move; with less, the objective is not concave


cdef class Secants:
    """The last `memory` moves, in a ring with one spare place."""

    def __init__(self, int size, int memory):
        self.size = size
        self.moves, self.falls, self.shrinkages = np.zeros((3, memory + 1, size + 1))
        self.point, self.gradient, self.plain, self.pulled = np.zeros((4, size + 1))
        self.curvature, self.share = np.zeros((2, memory + 1))

    cdef void clear(self) noexcept nogil:
        self.kept, self.has_point = 0, False

    cdef bint arrive(self, const double* point, const double* gradient,
                     const double* plain) noexcept nogil:
        """Learn from the move to this point. False if the slope along it did not fall."""
        cdef int n = self.size, places = self.moves.shape[0], j = (self.newest + 1) % places, k
        cdef double slope = 0
        cdef bint first = not self.has_point
        for k in range(n):
            self.moves[j, k] = point[k] - self.point[k]
            self.falls[j, k] = self.gradient[k] - gradient[k]
            self.shrinkages[j, k] = self.plain[k] - plain[k]
            slope += self.moves[j, k] * self.gradient[k]
            self.point[k], self.gradient[k], self.plain[k] = point[k], gradient[k], plain[k]
        self.has_point = True
        self.curvature[j] = dot(&self.moves[j, 0], &self.falls[j, 0], n)
        if first or not self.curvature[j] > LEAST_FALL * max(slope, -slope):
            return first
        self.newest, self.kept = j, min(self.kept + 1, places - 1)
        return True

    cdef double find_step(self, double longest, double* step) noexcept nogil:
        """From the last point; return its predicted gain.

        H is first scaled to fit the last move, by a factor between 1 and `longest`.
        """
        cdef int n = self.size, places = self.moves.shape[0], age, j = self.newest, k
        cdef double* pulled = &self.pulled[0]
        cdef double scale = 1, back
        if self.kept:
            back = dot(&self.falls[j, 0], &self.shrinkages[j, 0], n)
            scale = min(max(self.curvature[j] / max(back, 1e-300), 1), longest)
        for k in range(n):
            pulled[k], step[k] = self.gradient[k], scale * self.plain[k]
        for age in range(self.kept):
            j = (self.newest + places - age) % places
            self.share[j] = dot(&self.moves[j, 0], pulled, n) / self.curvature[j]
            add_multiple(pulled, -self.share[j], &self.falls[j, 0], n)
            add_multiple(step, -scale * self.share[j], &self.shrinkages[j, 0], n)
        for age in range(self.kept - 1, -1, -1):
            j = (self.newest + places - age) % places
            back = dot(&self.falls[j, 0], step, n) / self.curvature[j]
            add_multiple(step, self.share[j] - back, &self.moves[j, 0], n)
        return dot(step, &self.gradient[0], n) / 2
