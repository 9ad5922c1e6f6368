"""Two passes over a column of codes, for which numpy would first copy the codes to 64 bits."""

import numpy as np


def tally(const int[::1] codes, const double[::1] weight, int size):
    """The total weight of each code in range(size), and last, of the gaps."""
    if codes.shape[0] != weight.shape[0]:
        raise ValueError("codes and weights differ in length")
    # With few codes, each sum would wait for the one before; four sets of sums take turns.
    cdef int turns = 3 if size < 1000 else 0, code
    cdef double[:, ::1] sums = np.zeros((turns + 1, size + 1))
    cdef Py_ssize_t i
    for i in range(codes.shape[0]):
        code = codes[i]
        sums[i & turns, code if 0 <= code < size else size] += weight[i]
    return np.sum(sums, axis=0)


def recode(const int[::1] codes, const int[::1] new_code):
    """`new_code[codes]`, for codes without gaps."""
    cdef int[::1] result = np.empty(codes.shape[0], np.int32)
    cdef Py_ssize_t i
    for i in range(codes.shape[0]):
        if not 0 <= codes[i] < new_code.shape[0]:
            raise IndexError(codes[i])
        result[i] = new_code[codes[i]]
    return np.asarray(result)
