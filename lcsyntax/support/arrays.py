"""The kinds of array that are passed around."""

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
