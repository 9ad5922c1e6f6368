"""Build the Cython engine and the parse tables.

Two builds serve the tests: LCFIT_BOUNDS_CHECKS=1 checks every array index, and LCFIT_NO_AVX2=1
leaves out the AVX2 copies, so that the engine runs as on a processor without them.
"""

import compileall
import os
import runpy
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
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
MACROS = [("LCFIT_NO_AVX2", None)] if os.environ.get("LCFIT_NO_AVX2") == "1" else []
JOBS = min(8, os.cpu_count() or 1)

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["lcsyntax/engine"],
        depends=["lcsyntax/engine/kernels.h", "lcsyntax/engine/tile.h"],
        define_macros=MACROS,
        extra_compile_args=FLAGS,
    )
    for source in sorted(Path("lcsyntax").rglob("*.pyx"))
]
# One copy of Cython's memoryview code for all modules, where each would compile its own.
SHARED = "lcsyntax._cython_utility"
extensions.append(Extension(SHARED, ["lcsyntax/_cython_utility.c"], extra_compile_args=FLAGS))


class BuildForQuickStart(build_ext):
    """Also writes the parse tables, and the bytecode that pip leaves out of an editable install."""

    def run(self) -> None:
        super().run()
        folder = Path("grammar") if self.inplace else Path(self.build_lib, "lcsyntax", "grammar")
        folder.mkdir(parents=True, exist_ok=True)
        write_tables = runpy.run_path("lcsyntax/syntax/parse_tables.py")["write_tables"]
        for grammar in Path("grammar").glob("*.lark"):
            write_tables(grammar, folder)
        if self.inplace:
            compileall.compile_dir("lcsyntax", quiet=1)


setup(
    packages=[*find_packages(include=["lcsyntax*"]), "lcsyntax.grammar"],
    cmdclass={"build_ext": BuildForQuickStart},
    ext_modules=cythonize(
        extensions,
        compiler_directives=DIRECTIVES,
        build_dir="build/checked" if CHECKED else "build/cython",
        shared_utility_qualified_name=SHARED,
    ),
    options={"build_ext": {"parallel": JOBS}},
)
