"""The engine's linear algebra, on BLAS and LAPACK."""

from libc.math cimport fabs, sqrt
from scipy.linalg.cython_blas cimport dsyrk
from scipy.linalg.cython_lapack cimport dpotrf, dpotrs

import numpy as np

cdef int PENDING = 128


cdef class NewtonSystem:
    """Solves (information + damping metric) step = gradient for parameters not held at a bound.

    The system is scaled by the metric's diagonal, so the units of the predictors do not matter.
    It is factorised by sets of parameters that do not touch each other, such as those of each
    class in an M-step. `work` counts the multiplications that this took.
    """

    def __init__(self, int size):
        self.size = size
        self.index = np.zeros(size + 1, np.int32)
        self.held = np.zeros(size + 1, np.int32)
        self.set_start = np.zeros(size + 1, np.int32)
        self.scale = np.zeros(size + 1)
        self.solution = np.zeros(size + 1)
        self.step = np.zeros(size + 1)
        self.factor = np.empty(size * size + 1)

    cdef void hold(self, const double* theta, const double* lower, const double* upper,
                   const double* gradient) noexcept nogil:
        cdef int k
        for k in range(self.size):
            self.held[k] = ((theta[k] <= lower[k] and gradient[k] <= 0)
                            or (theta[k] >= upper[k] and gradient[k] >= 0))

    cdef bint holds_the_same(self, const double* theta, const double* lower, const double* upper,
                             const double* gradient) noexcept nogil:
        """Whether just the parameters that are held lie on a bound, and still press against it."""
        cdef int k
        for k in range(self.size):
            if self.held[k] != (not lower[k] < theta[k] < upper[k]):
                return False
            if self.held[k] and gradient[k] * (1 if theta[k] <= lower[k] else -1) > 0:
                return False
        return True

    cdef bint hold_outward(self, const double* theta, const double* lower,
                           const double* upper) noexcept nogil:
        """Also hold what the last step pushed through its bound; say if there was any."""
        cdef bint any_held = False
        cdef int k
        for k in range(self.size):
            if ((theta[k] <= lower[k] and self.step[k] < 0)
                    or (theta[k] >= upper[k] and self.step[k] > 0)):
                self.held[k] = any_held = True
        return any_held

    cdef void find_sets(self, const double* information, const double* metric) noexcept nogil:
        """Sort `index` into connected sets, breadth first."""
        cdef int i, j, found = 0
        cdef Py_ssize_t k
        self.sets = 0
        for i in range(self.moving):
            if i == found:
                self.set_start[self.sets] = i
                self.sets += 1
                found += 1
            for j in range(found, self.moving):
                k = <Py_ssize_t>self.index[i] * self.size + self.index[j]
                if information[k] != 0 or metric[k] != 0:
                    self.index[found], self.index[j] = self.index[j], self.index[found]
                    found += 1
        self.set_start[self.sets] = self.moving

    cdef bint factorise(self, const double* information, const double* metric, double damping,
                        double ridge) noexcept nogil:
        """False if the matrix is not positive definite."""
        cdef int i, j, n, first, part, failure = 0
        cdef Py_ssize_t k
        cdef double* factor = &self.factor[0]
        self.moving, self.work = 0, 0
        for i in range(self.size):
            if not self.held[i] and fabs(metric[<Py_ssize_t>i * self.size + i]) > 1e-200:
                self.index[self.moving] = i
                self.moving += 1
        self.find_sets(information, metric)
        for i in range(self.moving):
            self.scale[i] = 1 / sqrt(fabs(metric[<Py_ssize_t>self.index[i] * (self.size + 1)]))
        for part in range(self.sets):
            first, n = self.set_start[part], self.set_start[part + 1] - self.set_start[part]
            for i in range(n):
                for j in range(i + 1):
                    k = <Py_ssize_t>self.index[first + i] * self.size + self.index[first + j]
                    factor[<Py_ssize_t>i * n + j] = (
                        (information[k] + damping * metric[k])
                        * self.scale[first + i] * self.scale[first + j]
                    )
                factor[<Py_ssize_t>i * n + i] += ridge
            dpotrf("U", &n, factor, &n, &failure)
            if failure:
                return False
            factor += <Py_ssize_t>n * n
            self.work += n / 6.0 * n * n
        return True

    cdef double solve(self, const double* gradient) noexcept nogil:
        """Set `step`; return the gain that the quadratic model predicts."""
        cdef int i, n, part, one = 1, failure
        cdef double* factor = &self.factor[0]
        cdef double gain = 0
        self.step[:] = 0
        for i in range(self.moving):
            self.solution[i] = gradient[self.index[i]] * self.scale[i]
        for part in range(self.sets):
            n = self.set_start[part + 1] - self.set_start[part]
            dpotrs("U", &n, &one, factor, &n, &self.solution[self.set_start[part]], &n, &failure)
            factor += <Py_ssize_t>n * n
        for i in range(self.moving):
            self.step[self.index[i]] = self.solution[i] * self.scale[i]
            gain += 0.5 * self.step[self.index[i]] * gradient[self.index[i]]
        return gain


cdef class OuterProducts:
    """Σ weight (vector - centre)(vector - centre)', gathered into large symmetric rank updates."""

    def __init__(self, int size):
        self.size = size
        self.pending = np.zeros((2, PENDING, size))
        self.total = np.zeros((size, size))

    cdef void clear(self) noexcept nogil:
        self.filled[0] = self.filled[1] = 0
        self.total[:, :] = 0

    cdef void add(self, const double* vector, const double* centre, double weight) noexcept nogil:
        cdef int negative = weight < 0, k, size = self.size
        cdef double root = sqrt(fabs(weight))
        cdef double* row = &self.pending[negative, self.filled[negative], 0]
        if centre == NULL:
            for k in range(size):
                row[k] = root * vector[k]
        else:
            for k in range(size):
                row[k] = root * (vector[k] - centre[k])
        self.filled[negative] += 1
        if self.filled[negative] == PENDING:
            self.flush(negative)

    cdef void flush(self, int negative) noexcept nogil:
        cdef double sign = -1 if negative else 1, one = 1
        if self.filled[negative]:
            dsyrk("U", "N", &self.size, &self.filled[negative], &sign,
                  &self.pending[negative, 0, 0], &self.size, &one, &self.total[0, 0], &self.size)
        self.filled[negative] = 0

    cdef void subtract_from(self, double[:, ::1] matrix, const int* position) noexcept nogil:
        """Entry k of the vectors stands for row and column `position[k]`."""
        cdef int i, j
        self.flush(0)
        self.flush(1)
        for i in range(self.size):
            for j in range(self.size):
                matrix[position[i], position[j]] -= self.total[max(i, j), min(i, j)]
