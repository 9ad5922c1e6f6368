import numpy as np
from numpy.typing import NDArray

def distinct_keys(keys: NDArray[np.uint64]) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
def distinct_small_keys(
    keys: NDArray[np.int32], size: int
) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
