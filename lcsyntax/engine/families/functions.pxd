# Mathematical functions of a tile.

from libc.math cimport M_SQRT1_2, erfc, log, log1p

from lcsyntax.engine.kernels cimport exponentiate_inline, take_logs_inline
from lcsyntax.engine.tile cimport TILE, Tile, filled, if_below, lanes, larger


cdef inline Tile exp_of(Tile x) noexcept nogil:
    x = -larger(-x, filled(-700))
    exponentiate_inline(lanes(&x), TILE)
    return x


cdef inline Tile log_of(Tile x) noexcept nogil:
    cdef Tile result
    x = larger(x, filled(1e-300))
    take_logs_inline(lanes(&x), lanes(&result), TILE)
    return result


cdef inline Tile log1p_of(Tile x) noexcept nogil:
    cdef Tile rounded = 1 + x
    return log_of(rounded) + (x - (rounded - 1)) / rounded


cdef inline Tile one_less_exp(Tile x) noexcept nogil:
    """1 - exp(x), for x ≤ 0."""
    cdef Tile series = 1. / 24 + x * (1. / 120 + x * (1. / 720 + x * (1. / 5040 + x * (1. / 40320))))
    return if_below(x, -0.03, 1 - exp_of(x), -x * (1 + x * (0.5 + x * (1. / 6 + x * series))))


cdef inline void logistic(Tile x, Tile* chance, Tile* against) noexcept nogil:
    """1 / (1 + exp(-x)) and 1 less that, neither of which cancels."""
    cdef Tile small = exp_of(-larger(x, -x)), large = 1 / (1 + small)
    chance[0] = if_below(x, 0, small * large, large)
    against[0] = if_below(x, 0, large, small * large)


cdef inline Tile softplus(Tile x) noexcept nogil:
    """log(1 + exp(x))."""
    return larger(x, filled(0)) + log1p_of(exp_of(-larger(x, -x)))


cdef inline double log_normal_density(double z) noexcept nogil:
    return -0.5 * z * z - 0.91893853320467274178


cdef inline double log_normal_cdf(double z) noexcept nogil:
    cdef double w
    if z > 0:
        return log1p(-0.5 * erfc(z * M_SQRT1_2))
    if z > -35:
        return log(0.5 * erfc(-z * M_SQRT1_2))
    w = 1 / (z * z)
    return log_normal_density(z) - log(-z) + log1p(-w * (1 - 3 * w * (1 - 5 * w * (1 - 7 * w))))


# Stirling's series needs a large argument, so Γ(x) = Γ(x + SHIFT) / (x (x + 1) …).
cdef enum:
    SHIFT = 10

cdef struct Smooth:  # a function of one number, with its derivatives
    Tile value
    Tile first
    Tile second


cdef inline Smooth stirling_rest(Tile x) noexcept nogil:
    """log Γ(x) - (x - 1/2) log x + x - log √(2π), and ψ(x) - log x, and ψ'(x) - 1/x."""
    cdef Tile r = 1 / x, z = r * r
    return Smooth(
        r * (1. / 12 - z * (1. / 360 - z * (1. / 1260 - z * (1. / 1680 - z * (1. / 1188))))),
        -0.5 * r - z * (1. / 12 - z * (1. / 120 - z * (1. / 252 - z * (1. / 240 - 1. / 132 * z)))),
        z * (0.5 + r * (1. / 6 - z * (1. / 30 - z * (1. / 42 - z * (1. / 30 - z * (5. / 66)))))),
    )


cdef inline Smooth log_gamma(Tile x, bint derivatives) noexcept nogil:
    cdef Tile far = x + <double>SHIFT, log_far = log_of(far), product = x, r
    cdef Smooth result = stirling_rest(far)
    cdef int k
    if derivatives:
        result.first += log_far
        result.second += 1 / far
        for k in range(SHIFT):
            r = 1 / (x + <double>k)
            result.first -= r
            result.second += r * r
        return result
    for k in range(1, SHIFT):
        product *= x + <double>k
    result.value += (far - 0.5) * log_far - far + 0.91893853320467274178 - log_of(product)
    return result


cdef inline Smooth log_rising(Tile x, double y, bint derivatives) noexcept nogil:
    """log Γ(x + y) - log Γ(x), or its derivatives in x, without cancelling when x is large."""
    cdef Smooth result = Smooth(filled(0), filled(0), filled(0)), near, far
    cdef Tile product = filled(1), growth, term
    cdef int k
    if y == 0:
        return result
    for k in range(SHIFT):
        if derivatives:
            term = 1 / (x * (x + y))
            result.first += y * term
            result.second -= y * (2 * x + y) * term * term
        else:
            product *= 1 + filled(y) / x
        x += 1
    near, far, growth = stirling_rest(x), stirling_rest(x + y), log1p_of(filled(y) / x)
    if derivatives:
        result.first += growth + far.first - near.first
        result.second += far.second - near.second - filled(y) / (x * (x + y))
    else:
        result.value = ((x - 0.5) * growth + y * (log_of(x + y) - 1) + far.value - near.value
                        - log_of(product))
    return result
