import numpy as np
from numpy.typing import NDArray

def cut_columns(
    data: bytes,
    start: int,
    delimiter: int,
    quote: int,
    fields: int,
    positions: list[int],
    longest_line: int,
) -> tuple[NDArray[np.int32], list[NDArray[np.object_]], NDArray[np.int64]] | None: ...
