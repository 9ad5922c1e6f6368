"""Binomial and Poisson counts with an exposure: plain, overdispersed, truncated or inflated."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.families.base import Context, Factor, ScoringTerms
from lcsyntax.compiler.families.links import LOG, LOGIT
from lcsyntax.compiler.families.univariate import Univariate
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import Sample, exposure_of
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.syntax.tree import Word

MOST_LISTED_COUNTS = 20_000_000  # for all records and states; past this, counts are taken as normal


def log_factorial(values: Floats) -> Floats:
    distinct, index = np.unique(values, return_inverse=True)
    return np.array([math.lgamma(value + 1) for value in distinct.tolist()])[index]


class Count(Univariate):
    kernels: tuple[str, str, str]  # plain, with changed zeros, and overdispersed

    def __init__(self, members: list[Reference], context: Context) -> None:
        super().__init__(members, context)
        self.plain = not (self.family.truncated or self.family.inflated)
        if not self.plain and isinstance(self.variables[0].exposure, Word):
            self.columns.add(exposure_of(self.name))

    @property
    def kernel(self) -> str:
        return self.kernels[2 if self.dispersed else not self.plain]

    def kernel_columns(self, y: Floats, exposure: Floats) -> list[Floats]:
        return [y, exposure]

    @abstractmethod
    def normaliser(self, eta: Floats) -> Floats:
        """A(η) in the plain log P(y) = y η - exposure A(η) + constant."""

    @abstractmethod
    def next_ratio(self, eta: Floats, exposure: Floats, y: Floats | int) -> Floats:
        """P(y + 1) / P(y)."""

    def plain_values(
        self, eta: Floats, exposure: Floats, nodes: int
    ) -> tuple[Floats, Floats] | None:
        """Every small count, and the larger ones in bins that are 3% wide."""
        mean, variance = self.mean_and_variance(eta)
        far = mean * exposure + 25 * np.sqrt(self.plain_variance_at(exposure, mean, variance))
        top = 2 ** math.ceil(math.log2(far.max() + 8))
        if top * mean.size > MOST_LISTED_COUNTS:
            return None
        ratios = self.next_ratio(eta, exposure, np.arange(top - 1.0)[:, None, None])
        logs = np.cumsum([np.zeros(mean.shape), *np.log(np.maximum(ratios, 1e-300))], axis=0)
        starts = np.flatnonzero(np.diff(np.log1p(np.arange(top)) // 0.03, prepend=-1))
        chances = np.add.reduceat(np.exp(logs - logs.max(axis=0)), starts).swapaxes(0, 1)
        middles = (starts + np.append(starts[1:], top) - 1) / 2
        return middles[None, :, None], chances / chances.sum(axis=1, keepdims=True)

    def random_above_zero(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> Floats:
        """Draws are repeated while that is likely to help. The rest are found by inversion."""
        drawn, possible = self.random(eta, exposure, rng).astype(float), exposure > 0
        for _ in range(20):
            left = np.flatnonzero((drawn == 0) & possible)
            drawn[left] = self.random(eta[left], exposure[left], rng)
        left = np.flatnonzero((drawn == 0) & possible)
        eta, exposure = eta[left], exposure[left]
        chance = self.chance_of_zero(eta, exposure)
        rest, y = rng.random(len(left)) * (1 - chance), 0
        drawn[left] = 1
        while len(left) and y < 100_000:
            chance, y = chance * self.next_ratio(eta, exposure, y), y + 1
            drawn[left[chance > 0]], rest = y, rest - chance
            going = (rest > 0) & (chance > 1e-17)
            left = left[going]
            eta, exposure, chance, rest = (x[going] for x in (eta, exposure, chance, rest))
        return drawn

    def scoring_terms(self, values: Floats, frame: DesignPoints) -> ScoringTerms | None:
        if self.dispersed or not self.plain:
            return None
        eta, exposure = self.predictors(values, frame)[0, 0], self.variables[0].exposure or 1.0
        given, cost = Factor(self.name, "given"), -self.normaliser(eta)
        if isinstance(exposure, Word):
            return {(Factor(self.name),): eta, (Factor(exposure.text), given): cost}
        return {(Factor(self.name),): eta, (given,): exposure * cost}


class Binomial(Count):
    """P(y) = C(n, y) π^y (1 - π)^(n - y), for n trials and π = 1/(1 + exp(-η)).

    With a dispersion d, the chance is a beta variable with the shapes π/d and (1 - π)/d, so that
    two trials correlate by d/(1 + d). The prior adds one trial at the overall rate.
    """

    kernels = "binomial", "binomial_zeros", "beta_binomial"

    def constant(self, y: Floats, exposure: Floats) -> Floats:
        return -log_factorial(y) + (log_factorial(exposure) - log_factorial(exposure - y))

    def normaliser(self, eta: Floats) -> Floats:
        return np.logaddexp(0, eta)

    def pseudo_observation(self, mean: float) -> tuple[float, float]:
        return mean, 1.0

    def start_predictor(self, mean: float) -> float:
        return 0.0

    def mean_and_variance(self, eta: Floats) -> tuple[Floats, Floats]:
        """That of one trial; with a dispersion, plus the covariance of two (see below)."""
        correlation = eta[:, 1] / (1 + eta[:, 1]) if self.dispersed else 0
        return LOGIT.inverse(eta[:, 0]), LOGIT.derivative(eta[:, 0]) * (1 + correlation)

    def plain_variance_at(self, exposure: Floats, mean: Floats, variance: Floats) -> Floats:
        single = mean * (1 - mean)
        return (single + (exposure - 1) * (variance - single)) * exposure

    def _shapes(self, eta: Floats) -> tuple[Floats, Floats]:
        chance = np.clip(self.mean_and_variance(eta)[0], 1e-15, 1 - 1e-15)
        return chance / eta[:, 1], (1 - chance) / eta[:, 1]

    def chance_of_zero(self, eta: Floats, exposure: Floats) -> Floats:
        if not self.dispersed:
            return np.exp(-exposure * self.normaliser(eta[:, 0]))
        from lcsyntax.support.special import betaln

        a, b = self._shapes(eta)
        return np.exp(betaln(a, b + exposure) - betaln(a, b))

    def next_ratio(self, eta: Floats, exposure: Floats, y: Floats | int) -> Floats:
        ways = np.maximum(exposure - y, 0) / (y + 1)
        if not self.dispersed:
            return ways * np.exp(eta[:, 0])
        a, b = self._shapes(eta)
        return ways * (a + y) / (b + np.maximum(exposure - y - 1, 0))

    def random(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> np.ndarray:
        chance = rng.beta(*self._shapes(eta)) if self.dispersed else self.mean_and_variance(eta)[0]
        return rng.binomial(np.rint(exposure).astype(np.int64), chance)

    def set_outcomes(self, member: int, sample: Sample, number: Ints) -> None:
        column = sample.observed[self.name]
        successes = np.where(column.codes < 0, np.nan, number + self.family.truncated)
        sample.observed[self.name] = Observed.of_numbers(successes, column.levels[-1])


class Poisson(Count):
    """P(y) = μ^y exp(-μ) / y!, with μ = E exp(η) for the exposure E.

    With a dispersion d, μ is multiplied by a gamma variable of mean 1 and variance d, so that
    Var(y) = μ + dμ². The prior adds one event in the exposure 1/r, r being the overall rate, so it
    weighs the same in any unit of exposure.
    """

    kernels = "poisson", "poisson_zeros", "negative_binomial"

    def constant(self, y: Floats, exposure: Floats) -> Floats:
        return -log_factorial(y) + y * np.log(np.where(y > 0, exposure, 1))

    def normaliser(self, eta: Floats) -> Floats:
        return LOG.inverse(eta)

    def pseudo_observation(self, mean: float) -> tuple[float, float]:
        return (1.0, 1 / mean) if mean > 0 else (0.0, 0.0)

    def start_predictor(self, mean: float) -> float:
        return float(LOG(max(mean, 1e-12)))

    def mean_and_variance(self, eta: Floats) -> tuple[Floats, Floats]:
        rate = LOG.inverse(eta[:, 0])
        return rate, LOG.derivative(eta[:, 0]) + (eta[:, 1] * rate**2 if self.dispersed else 0)

    def plain_variance_at(self, exposure: Floats, mean: Floats, variance: Floats) -> Floats:
        """The excess over the mean grows with the exposure's square."""
        return (variance + (exposure - 1) * (variance - mean)) * exposure

    def chance_of_zero(self, eta: Floats, exposure: Floats) -> Floats:
        mean = exposure * self.normaliser(eta[:, 0])
        return np.exp(-np.log1p(eta[:, 1] * mean) / eta[:, 1] if self.dispersed else -mean)

    def next_ratio(self, eta: Floats, exposure: Floats, y: Floats | int) -> Floats:
        mean, d = exposure * self.normaliser(eta[:, 0]), eta[:, 1] if self.dispersed else 0
        return mean * (1 + d * y) / ((1 + d * mean) * (y + 1))

    def random(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> np.ndarray:
        spread = rng.gamma(1 / eta[:, 1], eta[:, 1]) if self.dispersed else 1
        return rng.poisson(np.minimum(exposure * self.mean_and_variance(eta)[0] * spread, 1e15))
