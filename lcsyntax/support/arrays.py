"""Names for the kinds of array that are passed around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]  # as the compiled code takes them
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]
