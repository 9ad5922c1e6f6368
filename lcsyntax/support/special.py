"""The special functions that ordinary fits need, from their compiled home in scipy.

The command line loads that module alone, since all of scipy.special takes longer than a small fit.
"""

try:
    from scipy.special._special_ufuncs import betaln, gammaincc, gammaln, ndtr
except ImportError:
    from scipy.special import betaln, gammaincc, gammaln, ndtr

__all__ = ["betaln", "gammaincc", "gammaln", "ndtr"]
