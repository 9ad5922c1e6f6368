from concurrent.futures import Executor
from contextlib import AbstractContextManager

SMALLEST_PART: float

def number_of_parts(work: float, most: float) -> int: ...
def helped_by(pool: Executor, helpers: int) -> AbstractContextManager[None]: ...
