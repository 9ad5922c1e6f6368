"""Build the Cython engine. LCFIT_BOUNDS_CHECKS=1 builds it with every array index checked."""

import compileall
import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("LCFIT_BOUNDS_CHECKS") == "1"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}
# No fused multiply-add and no reordering: every processor gives the same bits.
FLAGS = [
    "-O1" if CHECKED else "-O3",
    "-g0",
    "-ffp-contract=off",
    "-fno-trapping-math",
    "-Wno-unused",
    "-Wno-attributes",  # Cython repeats a vectorised function's return type for a local variable
    "-Wno-psabi",  # tiles are passed only to inlined functions
]
if sys.platform == "win32":
    FLAGS = []
JOBS = min(8, os.cpu_count() or 1)

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["lcsyntax/engine"],
        depends=["lcsyntax/engine/kernels.h", "lcsyntax/engine/tile.h"],
        extra_compile_args=FLAGS,
    )
    for source in sorted(Path("lcsyntax").rglob("*.pyx"))
]
# One copy of Cython's memoryview code for all modules, where each would compile its own.
SHARED = "lcsyntax._cython_utility"
extensions.append(Extension(SHARED, ["lcsyntax/_cython_utility.c"], extra_compile_args=FLAGS))


class BuildWithBytecode(build_ext):
    """pip compiles an ordinary install, but not an editable one, whose start would be slow."""

    def run(self) -> None:
        super().run()
        if self.inplace:
            compileall.compile_dir("lcsyntax", quiet=1)


setup(
    cmdclass={"build_ext": BuildWithBytecode},
    ext_modules=cythonize(
        extensions,
        compiler_directives=DIRECTIVES,
        build_dir="build/checked" if CHECKED else "build/cython",
        shared_utility_qualified_name=SHARED,
    ),
    options={"build_ext": {"parallel": JOBS}},
)
