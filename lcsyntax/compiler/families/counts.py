"""Binomial, Poisson and overdispersed counts, each with an exposure."""

from __future__ import annotations

import math

import numpy as np

from lcsyntax.compiler.families.univariate import Univariate
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Ints


def log_factorial(values: Floats) -> Floats:
    distinct, index = np.unique(values, return_inverse=True)
    return np.array([math.lgamma(value + 1) for value in distinct.tolist()])[index]


class Binomial(Univariate):
    """P(y) = C(n, y) π^y (1 - π)^(n - y), for n trials and π = 1/(1 + exp(-η)).

    The prior adds one trial at the overall rate.
    """

    kernel = "binomial"

    def kernel_columns(self, y: Floats, exposure: Floats) -> list[Floats]:
        return [y, exposure]

    def constant(self, y: Floats, exposure: Floats) -> Floats:
        return -log_factorial(y) + (log_factorial(exposure) - log_factorial(exposure - y))

    def pseudo_observation(self, mean: float) -> tuple[float, float]:
        return mean, 1.0

    def start_predictor(self, mean: float) -> float:
        return 0.0

    def mean_and_variance(self, eta: Floats) -> tuple[Floats, Floats]:
        chance = 0.5 + 0.5 * np.tanh(0.5 * eta[:, 0])
        return chance, chance * (1 - chance)

    def variance_at(self, exposure: Floats, mean: Floats, variance: Floats) -> Floats:
        return variance * exposure

    def random(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(np.rint(exposure).astype(np.int64), self.mean_and_variance(eta)[0])

    def set_outcomes(self, member: int, sample: Sample, number: Ints) -> None:
        column = sample.observed[self.name]
        successes = np.where(column.codes < 0, np.nan, number)
        sample.observed[self.name] = Observed.of_numbers(successes, column.levels[-1])


class Poisson(Univariate):
    """P(y) = μ^y exp(-μ) / y!, with μ = E exp(η) for the exposure E.

    With a dispersion d, μ is multiplied by a gamma variable of mean 1 and variance d, so that
    Var(y) = μ + dμ². The prior adds one event in the exposure 1/r, r being the overall rate, so it
    weighs the same in any unit of exposure.
    """

    @property
    def kernel(self) -> str:
        return "negative_binomial" if self.dispersed else "poisson"

    def kernel_columns(self, y: Floats, exposure: Floats) -> list[Floats]:
        return [y, exposure]

    def constant(self, y: Floats, exposure: Floats) -> Floats:
        return -log_factorial(y) + y * np.log(np.where(y > 0, exposure, 1))

    def pseudo_observation(self, mean: float) -> tuple[float, float]:
        return (1.0, 1 / mean) if mean > 0 else (0.0, 0.0)

    def start_predictor(self, mean: float) -> float:
        return float(np.log(max(mean, 1e-12)))

    def mean_and_variance(self, eta: Floats) -> tuple[Floats, Floats]:
        rate = np.exp(np.minimum(eta[:, 0], 300))
        return rate, rate + (eta[:, 1] * rate**2 if self.dispersed else 0)

    def variance_at(self, exposure: Floats, mean: Floats, variance: Floats) -> Floats:
        """The excess over the mean grows with the exposure's square."""
        return (variance + (exposure - 1) * (variance - mean)) * exposure

    def random(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> np.ndarray:
        spread = rng.gamma(1 / eta[:, 1], eta[:, 1]) if self.dispersed else 1
        return rng.poisson(np.minimum(exposure * self.mean_and_variance(eta)[0] * spread, 1e15))
