"""The links between a linear predictor η and a mean or a probability μ."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from lcsyntax.support.arrays import Floats


class Link(ABC):
    @abstractmethod
    def __call__(self, mean: Floats | float) -> Floats:
        """η, given μ."""

    @abstractmethod
    def inverse(self, eta: Floats) -> Floats:
        """μ, given η."""

    @abstractmethod
    def derivative(self, eta: Floats) -> Floats:
        """dμ/dη. For a family's canonical link, that is also its variance."""


class LogLink(Link):
    """μ = exp(η)."""

    def __call__(self, mean: Floats | float) -> Floats:
        return np.log(np.maximum(mean, 1e-300))

    def inverse(self, eta: Floats) -> Floats:
        return np.exp(np.minimum(eta, 300))

    derivative = inverse


class LogitLink(Link):
    """μ = 1/(1 + exp(-η))."""

    def __call__(self, mean: Floats | float) -> Floats:
        return np.log(mean / (1 - mean))

    def inverse(self, eta: Floats) -> Floats:
        return 1 / (1 + np.exp(np.minimum(-eta, 700)))

    def derivative(self, eta: Floats) -> Floats:
        odds = np.exp(-np.minimum(np.abs(eta), 700))  # of the rarer answer
        return odds / (1 + odds) ** 2


class ProbitLink(Link):
    """μ = Φ(η). scipy.special is slow to import, so that waits until it is needed."""

    def __call__(self, mean: Floats | float) -> Floats:
        from scipy.special import ndtri

        return np.asarray(ndtri(mean))

    def inverse(self, eta: Floats) -> Floats:
        from lcsyntax.support.special import ndtr

        return np.asarray(ndtr(eta))

    def derivative(self, eta: Floats) -> Floats:
        return np.exp(-0.5 * eta**2) / np.sqrt(2 * np.pi)


class ComplementaryLogLogLink(Link):
    """μ = 1 - exp(-exp(η))."""

    def __call__(self, mean: Floats | float) -> Floats:
        return np.log(-np.log1p(-mean))

    def inverse(self, eta: Floats) -> Floats:
        return -np.expm1(-np.exp(np.minimum(eta, 20)))

    def derivative(self, eta: Floats) -> Floats:
        return np.exp(eta - np.exp(np.minimum(eta, 700)))


LOG, LOGIT, PROBIT = LogLink(), LogitLink(), ProbitLink()
COMPLEMENTARY_LOG_LOG = ComplementaryLogLogLink()
