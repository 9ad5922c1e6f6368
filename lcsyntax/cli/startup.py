"""A quick start for the commands that compute."""

from __future__ import annotations

import contextlib
import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

_SCIPY_KERNELS = (
    "linalg.cython_blas",
    "linalg.cython_lapack",
    "special._special_ufuncs",
    "optimize._lsap",
)


def load_scipy_kernels() -> None:
    """Load the compiled modules that every fit uses, without the packages round them.

    Importing scipy.linalg and scipy.special takes longer than most fits. Whatever cannot be loaded
    this way is imported as usual when it is needed.
    """
    import scipy

    for name in _SCIPY_KERNELS:
        folder = Path(scipy.__path__[0], name.partition(".")[0])
        spec = PathFinder.find_spec(f"scipy.{name}", [str(folder)])
        if spec and spec.loader and spec.name not in sys.modules:
            with contextlib.suppress(ImportError):
                module = module_from_spec(spec)
                spec.loader.exec_module(module)
                sys.modules[spec.name] = module
