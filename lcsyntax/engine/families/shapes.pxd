# The chain rule for a log-density A(a) + B(b) - S(φ) in the shapes a = μφ and b = (1 - μ)φ of a
# beta distribution, whose predictors are the logit of μ and the dispersion d = 1/φ.

from lcsyntax.engine.families.functions cimport Smooth
from lcsyntax.engine.families.zeros cimport Terms
from lcsyntax.engine.tile cimport Tile


cdef inline void through_shapes(Tile mu, Tile rest, Tile phi, Smooth a, Smooth b, Smooth s,
                                bint observed, Terms* out) noexcept nogil:
    """`rest` is 1 - μ. Unless `observed`, the terms whose expectation is zero are left out."""
    cdef Tile spread = mu * rest, gap = a.first - b.first, square = phi * phi
    cdef Tile by_phi = mu * a.first + rest * b.first - s.first
    out.slope[0], out.slope[1] = phi * spread * gap, -square * by_phi
    out.curve[0] = -square * spread * spread * (a.second + b.second)
    out.curve[1] = square * phi * spread * (mu * a.second - rest * b.second)
    out.curve[2] = -square * square * (mu * mu * a.second + rest * rest * b.second - s.second)
    if observed:
        out.curve[0] -= (rest - mu) * out.slope[0]
        out.curve[1] += square * spread * gap
        out.curve[2] -= 2 * square * phi * by_phi
