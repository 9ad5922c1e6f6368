"""LAPACK's routines for triangular matrices, which numpy lacks and scipy.linalg is slow to import.

LAPACK reads by columns, so it sees the lower triangles here as upper ones.
"""

from scipy.linalg.cython_blas cimport dtrsm
from scipy.linalg.cython_lapack cimport dlauum, dpotrf, dtrtri

import numpy as np


cdef double[:, ::1] lower_triangle(matrix):
    cdef const double[:, :] whole = np.asarray(matrix, float)
    cdef Py_ssize_t n = whole.shape[0], i, j
    if whole.shape[1] != n:
        raise ValueError("expected a square matrix")
    cdef double[:, ::1] lower = np.zeros((n, n))
    for i in range(n):
        for j in range(i + 1):
            lower[i, j] = whole[i, j]
    return lower


def cholesky_factor(matrix):
    """The lower one; None unless the matrix is positive definite."""
    cdef double[:, ::1] factor = lower_triangle(matrix)
    cdef int n = factor.shape[0], failure = 0
    if n:
        with nogil:
            dpotrf("U", &n, &factor[0, 0], &n, &failure)
    return np.asarray(factor) if not failure and np.isfinite(np.diagonal(factor)).all() else None


def invert_lower(factor):
    """factor⁻¹, for a Cholesky factor."""
    cdef double[:, ::1] inverse = lower_triangle(factor)
    cdef int n = inverse.shape[0], failure = 0
    if n:
        with nogil:
            dtrtri("U", "N", &n, &inverse[0, 0], &n, &failure)
    return np.asarray(inverse)


def solve_lower(const double[:, ::1] factor, right):
    """factor⁻¹ right, for a Cholesky factor."""
    solution = np.array(right, float, order="C")
    if not len(solution) == factor.shape[0] == factor.shape[1]:
        raise ValueError("the factor and the right side differ in size")
    if not solution.size:
        return solution
    cdef double[:, ::1] columns = solution.reshape(len(solution), -1)
    cdef int n = columns.shape[0], m = columns.shape[1]
    cdef double one = 1
    with nogil:
        dtrsm("R", "U", "N", "N", &m, &n, &one, <double*>&factor[0, 0], &n, &columns[0, 0], &m)
    return solution


def lower_gram(factor):
    """The lower triangle of factor' factor."""
    cdef double[:, ::1] product = lower_triangle(factor)
    cdef int n = product.shape[0], failure = 0
    if n:
        with nogil:
            dlauum("U", &n, &product[0, 0], &n, &failure)
    return np.asarray(product)
