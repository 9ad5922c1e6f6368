"""The kinds of array that are passed around, and two ways to make one."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]  # as the compiled code takes them
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]


def cache_aligned(rows: int, width: int) -> Floats:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    memory = np.zeros(rows * width + 8)
    skip = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[skip : skip + rows * width].reshape(rows, width)


def kronecker(matrices: Iterable[Floats]) -> Floats:
    product: Floats = np.ones((1, 1))
    for matrix in matrices:
        matrix = np.atleast_2d(matrix)
        cells = product[:, None, :, None] * matrix[:, None]  # np.kron, at a fifth of its overhead
        product = cells.reshape(len(product) * len(matrix), product.shape[1] * matrix.shape[1])
    return product
