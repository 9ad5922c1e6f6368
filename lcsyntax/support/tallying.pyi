import numpy as np
from numpy.typing import NDArray

def tally(
    codes: NDArray[np.int32], weight: NDArray[np.float64], size: int
) -> NDArray[np.float64]: ...
def recode(codes: NDArray[np.int32], new_code: NDArray[np.int32]) -> NDArray[np.int32]: ...
