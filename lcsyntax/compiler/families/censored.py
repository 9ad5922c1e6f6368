"""Normal outcomes that are censored at one limit or two, or truncated at 0."""

from __future__ import annotations

import math

import numpy as np

from lcsyntax.compiler.cubature import gauss_hermite
from lcsyntax.compiler.families.base import Context
from lcsyntax.compiler.families.bounded import TINY, Bounded
from lcsyntax.compiler.families.links import PROBIT
from lcsyntax.compiler.forms import Form
from lcsyntax.graph.model import Reference
from lcsyntax.support.arrays import Floats


def _above_zero(mu: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The first two moments of max(0, y), for a normal y."""
    above = PROBIT.inverse(mu / sd)
    mean = mu * above + sd * PROBIT.derivative(mu / sd)
    return mean, mu * mean + sd**2 * above


class Censored(Bounded):
    """y = min(max(floor, y*), ceiling), for a normal y* with the mean η: the Tobit model.

    Truncated, y = y* > 0. The formulas take the distance from the floor, or if there is only a
    ceiling, from that; the other limit is then `width` away.
    """

    kernel = "censored"

    def __init__(self, members: list[Reference], context: Context) -> None:
        super().__init__(members, context)
        self.unit_of_predictors = min(1.0, self.scales[0].sd)
        self.floor, self.ceiling = self.variables[0].limits
        self.origin, self.sign = (self.floor, 1) if self.floor > -math.inf else (self.ceiling, -1)
        self.width = self.ceiling - self.floor

    def _distance(self, eta: Floats) -> tuple[Floats, Floats]:
        """The mean and SD of y*, from the limit."""
        return self.sign * (eta[:, 0] - self.origin), np.sqrt(eta[:, 1])

    def kernel_forms(self) -> list[Form]:
        unit, distance = self.scales[0].sd, self.forms[0] - Form.constant(self.origin)
        return [distance * (self.sign / unit), self.forms[1] * unit**-2, *self.forms[2:]]

    def kernel_columns(self, y: Floats, exposure: Floats) -> list[Floats]:
        at_other_limit = (y == self.ceiling) & (self.sign > 0)
        return [self.sign * (y - self.origin) / self.scales[0].sd, 1.0 * at_other_limit]

    def constant(self, y: Floats, exposure: Floats) -> Floats:
        inside = (self.floor < y) & (y < self.ceiling)
        return np.where(inside, -math.log(self.scales[0].sd * math.sqrt(2 * math.pi)), 0.0)

    def start_predictor(self, mean: float) -> float:
        return mean

    def start_variance(self, member: int) -> float:
        return self.scales[0].sd ** 2

    def mean_and_variance(self, eta: Floats) -> tuple[Floats, Floats]:
        """Of the censored variable, which is max(0, y*) - max(0, y* - width)."""
        mu, sd = self._distance(eta)
        mean, square = _above_zero(mu, sd)
        if self.width < math.inf:
            excess, excess_square = _above_zero(mu - self.width, sd)
            mean, square = mean - excess, square - excess_square - 2 * self.width * excess
        return self.origin + self.sign * mean, np.maximum(square - mean**2, 0)

    def chance_of_zero(self, eta: Floats, exposure: Floats) -> Floats:
        from lcsyntax.support.special import ndtr

        mu, sd = self._distance(eta)
        return np.asarray(ndtr(-mu / sd))

    def random(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> np.ndarray:
        return np.clip(rng.normal(eta[:, 0], np.sqrt(eta[:, 1])), self.floor, self.ceiling)

    def _exceeded_by_log(self, eta: Floats, log_share: Floats) -> Floats:
        from scipy.special import log_ndtr, ndtri_exp

        mu, sd = self._distance(eta)
        return np.maximum(mu - sd * ndtri_exp(log_ndtr(mu / sd) + log_share), TINY)

    def exceeded_by(self, eta: Floats, share: Floats) -> Floats:
        return self._exceeded_by_log(eta, np.log(share))

    def random_above_zero(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> Floats:
        return self._exceeded_by_log(eta, -rng.exponential(size=len(eta)))

    def plain_values(self, eta: Floats, exposure: Floats, nodes: int) -> tuple[Floats, Floats]:
        if self.width == math.inf:
            distances, masses = super().plain_values(eta, exposure, nodes)
            return self.origin + self.sign * distances, masses
        (mu, sd), (points, weights) = self._distance(eta), gauss_hermite(nodes)
        low, high = self.chance_of_zero(eta, exposure), PROBIT.inverse((mu - self.width) / sd)
        beyond = high / np.maximum(1 - low, TINY)
        shares = (beyond + (1 - beyond) * share for share in PROBIT.inverse(-points))
        inside = (np.minimum(self.exceeded_by(eta, share), self.width) for share in shares)
        levels = [0 * low, *inside, 0 * low + self.width]
        chances = [low, *(weight * np.maximum(1 - low - high, 0) for weight in weights), high]
        return self.floor + np.stack(levels, axis=1), np.stack(chances, axis=1)
