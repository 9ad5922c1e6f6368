"""p-values, kept as logarithms because they go far below what a double can hold."""

from __future__ import annotations

import math

import numpy as np

from lcsyntax.results.records import ChiSquaredTest

try:  # its compiled home, which the command line loads without the rest of scipy.special
    from scipy.special._special_ufuncs import gammaincc
except ImportError:
    from scipy.special import gammaincc


def log_chi_squared_tail(statistic: float, df: float) -> float:
    tail = float(gammaincc(df / 2, max(statistic, 0) / 2))
    if tail > 1e-290:
        return math.log(tail)
    if not math.isfinite(statistic):
        return math.nan
    a, x = float(df) / 2, float(statistic) / 2
    fraction = 0.0  # Legendre's continued fraction for the incomplete gamma function
    for n in range(60, 0, -1):
        fraction = n * (n - a) / (x + 2 * n + 1 - a - fraction)
    return a * math.log(x) - x - math.lgamma(a) - math.log(x + 1 - a - fraction)


def p_and_log10(log_p: float) -> tuple[float, float]:
    return math.exp(log_p) if log_p > -700 or math.isnan(log_p) else 0.0, log_p / math.log(10)


def chi_squared_test(statistic: float, df: float) -> ChiSquaredTest:
    if df <= 0:
        return {"statistic": None, "df": 0, "p": None, "log10_p": None}
    p, log10_p = p_and_log10(log_chi_squared_tail(statistic, df))
    return {"statistic": statistic, "df": df, "p": p, "log10_p": log10_p}


def benjamini_hochberg(log_p: np.ndarray) -> np.ndarray:
    order = np.argsort(log_p, kind="stable")
    raised = log_p[order] + np.log(len(log_p) / np.arange(1, len(log_p) + 1))
    adjusted = np.empty(len(log_p))
    adjusted[order] = np.minimum(np.minimum.accumulate(raised[::-1])[::-1], 0)
    return adjusted
