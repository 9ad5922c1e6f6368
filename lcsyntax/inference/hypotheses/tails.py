"""p-values, kept as logarithms because they go far below what a double can hold."""

from __future__ import annotations

import math

import numpy as np

from lcsyntax.results.records import ChiSquaredTest
from lcsyntax.support.special import gammaincc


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


def weighted_chi_squared_tail(statistic: float, weights: np.ndarray) -> float:
    """P(Σ λ χ²₁ > x) = 1/(2πi) ∫ exp(K(s) - s x) / s ds, with K(s) = -½ Σ log(1 - 2 λ s).

    The path crosses the real axis at the saddle point, so small tails keep their digits. With few
    weights it bends to where exp(-s x) falls, since the rest would fall too slowly.
    """
    largest = float(np.abs(weights).max(initial=0))
    if not 0 < largest < math.inf:
        return math.nan
    x, weights = statistic / largest, weights[np.abs(weights) > 1e-9 * largest] / largest
    if x < weights.sum():
        return 1 - weighted_chi_squared_tail(-x + 1e-12, -weights)
    if weights.max() <= 0 <= x:
        return 0.0
    low, high = 0.0, 0.5 / max(weights.max(), 1e-9)
    for _ in range(100):
        s = (low + high) / 2
        rising = (weights / (1 - 2 * weights * s)).sum() > x + 1 / s
        low, high = (low, s) if rising else (s, high)
    width = (2 * ((weights / (1 - 2 * weights * s)) ** 2).sum() + s**-2) ** -0.5
    bend = math.copysign(min(0.5, 2 / math.sqrt(len(weights))), x)
    total = 0.0
    for t in np.arange(0.02, 16, 0.04).reshape(8, -1):
        path = s + width * (bend * (np.cosh(t) - 1) + 1j * np.sinh(t))
        real, imaginary = 1 - 2 * np.outer(path.real, weights), -2 * np.outer(path.imag, weights)
        moduli = np.log(real**2 + imaginary**2).sum(axis=1) / 2  # complex logs are far slower
        logs = -0.5 * (moduli + 1j * np.arctan2(imaginary, real).sum(axis=1)) - path * x
        parts = np.exp(logs) / path * width * (bend * np.sinh(t) + 1j * np.cosh(t)) * 0.04
        total += parts.imag.sum()
        if abs(parts[-1]) <= 1e-17 * abs(total):
            break
    return float(np.clip(total / math.pi, 0, 1))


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
