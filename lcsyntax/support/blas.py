"""BLAS runs on one thread, because it adds in another order when it splits its work."""

from __future__ import annotations

import os
import sys
from contextlib import AbstractContextManager, nullcontext

_SETTINGS = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_started_serial = False


def start_serial() -> None:
    """Limit BLAS to one thread for the whole process, so that none is started to be idle."""
    global _started_serial
    if "numpy" not in sys.modules:
        os.environ.update(dict.fromkeys(_SETTINGS, "1"))
        _started_serial = True


def serial() -> AbstractContextManager[object]:
    """Limit the BLAS libraries that are loaded to one thread for a while."""
    if _started_serial:
        return nullcontext()
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1)
    return limits
