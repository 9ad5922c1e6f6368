# When a standardised variance counts as collapsed.

from lcsyntax.engine.families.family cimport COLLAPSED, INVALID, VALID, Validity
from lcsyntax.engine.tile cimport TILE, Tile, lanes


cdef inline Validity checked_variance(Tile* variance, int states) noexcept nogil:
    """The lanes that stand for no state are set to 1."""
    cdef Validity validity = VALID
    cdef int state
    for state in range(TILE):
        if state >= states:
            lanes(variance)[state] = 1
        elif not lanes(variance)[state] > 0:
            return INVALID
        elif lanes(variance)[state] < 1e-9:
            validity = COLLAPSED
    return validity
