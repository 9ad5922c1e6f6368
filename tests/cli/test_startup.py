import subprocess
import sys


def test_scipys_kernels_load_without_their_packages_and_leave_scipy_whole():
    script = """
import sys
from lcsyntax.cli.startup import load_scipy_kernels
load_scipy_kernels()
assert "scipy.linalg.cython_blas" in sys.modules and "scipy.linalg" not in sys.modules
from lcsyntax.support.special import gammaincc
import scipy
if tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 16):
    assert "scipy.special" not in sys.modules, "a function has left _special_ufuncs"
import lcsyntax.engine.core, scipy.linalg, scipy.special
assert abs(scipy.linalg.det([[2.0, 0], [0, 3]]) - 6) < 1e-12
assert gammaincc(1, 1) == scipy.special.gammaincc(1, 1)
assert abs(gammaincc(1, 1) - 0.36787944117) < 1e-9
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
