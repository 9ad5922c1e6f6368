"""The constants that Python and the compiled code share; enums.pxd lists the enumerations."""

from lcsyntax.engine cimport kernels

LANES = kernels.LANES
