# Where the utilities are nearly alike, the log of their scale has nearly no curvature. A scoring
# step would then throw it so far that a class chooses at random for good.

from lcsyntax.engine.tile cimport Tile


cdef inline Tile steadying(Tile cases) noexcept nogil:
    """What is added to its expected curvature."""
    return 0.02 * cases
