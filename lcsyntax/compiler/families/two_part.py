"""Gamma, lognormal and beta outcomes, whose ends may have a probability of their own."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered, assemble, parent_axes
from lcsyntax.compiler.families.base import Factor, ScoringTerms, draw_categories, softmax
from lcsyntax.compiler.families.bounded import TINY, Bounded
from lcsyntax.compiler.families.links import LOG, LOGIT
from lcsyntax.compiler.forms import Form
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Ints


class TwoPart(Bounded):
    """A logit says whether y is inside, 0 or 1, with "inside" as its reference (Cragg 1971).

    The density of a subclass holds for the values inside. The two parts are separate blocks.
    """

    @property
    def ends(self) -> Floats:
        return np.array([float(part == "one") for part in self.family.parts])

    def kernel_forms(self) -> list[Form]:
        return self.forms[:2]

    def _place(self, sample: Sample) -> Ints:
        """Per record: 0 inside, from 1 for the ends, and -1 for a gap."""
        column = sample.answers(self.name)
        places = (column.levels[:-1, None] == self.ends) @ np.arange(1, len(self.ends) + 1)
        return np.append(places, -1).astype(np.int32)[column.codes]

    def _inside(self, sample: Sample) -> Sample:
        column = sample.observed[self.name]
        codes = np.where(np.isin(column.values, self.ends), np.int32(-1), column.codes)
        return replace(
            sample, observed=sample.observed | {self.name: Observed(codes, column.levels)}
        )

    def start_intercepts(self, member: int, sample: Sample) -> float:
        return super().start_intercepts(member, self._inside(sample))

    def lower(self, sample: Sample) -> list[Lowered]:
        if not self.family.parts:
            return super().lower(sample)
        forms, place = [Form(), *self.forms[2:]], self._place(sample)
        (axes, shape), records = parent_axes(forms, self.states), np.flatnonzero(place >= 0)
        pattern, first = sample.patterns(set().union(*(x.names for x in forms)), records)
        outcome = np.tile(np.arange(float(len(forms))), len(first))[:, None]
        layout = Layout.regular(len(first), len(forms), np.full(len(first), len(forms)), outcome)
        code = assemble("logit", forms, DesignPoints(sample, first), layout, shape, self.tape)
        ends = Lowered(code, axes, records, pattern * len(forms) + place[records])
        return [*super().lower(self._inside(sample)), ends]

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        return super().prior_counts(sample, blocks) + [None] * bool(self.family.parts)

    def _chances(self, eta: Floats) -> Floats:
        """Of the inside, and of each end."""
        return softmax(np.concatenate([0 * eta[:, :1], eta[:, 2:]], axis=1))

    def moments(self, member: int, values: Floats, frame: DesignPoints) -> tuple[Floats, Floats]:
        eta = self.predictors(values, frame)
        mean, variance = self.mean_and_variance(eta)
        if not self.family.parts:
            return mean, variance
        chances = self._chances(eta)
        ones = np.einsum("nes,e->ns", chances[:, 1:], self.ends)
        whole = chances[:, 0] * mean + ones
        return whole, np.maximum(chances[:, 0] * (variance + mean**2) + ones - whole**2, 0)

    def likely_values(
        self, member: int, values: Floats, frame: DesignPoints, nodes: int
    ) -> tuple[Floats, Floats]:
        eta = self.predictors(values, frame)
        (levels, inside), chances = self.plain_values(eta, eta[:, 0], nodes), self._chances(eta)
        ends = np.broadcast_to(self.ends[:, None], chances[:, 1:].shape)
        return np.hstack([levels, ends]), np.hstack([inside * chances[:, :1], chances[:, 1:]])

    def at_extra_values(self, drawn: Floats, eta: Floats, rng: np.random.Generator) -> Floats:
        place = draw_categories(self._chances(eta), rng)
        return np.where(place > 0, self.ends[place - 1], drawn)

    def terms_of_density(self, values: Floats, frame: DesignPoints) -> ScoringTerms | None:
        return None

    def scoring_terms(self, values: Floats, frame: DesignPoints) -> ScoringTerms | None:
        return None if self.family.parts else self.terms_of_density(values, frame)


class Gamma(TwoPart):
    """The mean is μ = exp(η) and the variance dμ², so the shape is 1/d."""

    kernel = "gamma"

    def kernel_columns(self, y: Floats, exposure: Floats) -> list[Floats]:
        return [y, np.log(y)]

    def constant(self, y: Floats, exposure: Floats) -> Floats:
        return -np.log(y)

    def start_predictor(self, mean: float) -> float:
        return float(LOG(mean))

    def start_variance(self, member: int) -> float:
        return (self.scales[0].sd / (self.scales[0].mean or 1)) ** 2

    def mean_and_variance(self, eta: Floats) -> tuple[Floats, Floats]:
        mean = LOG.inverse(eta[:, 0])
        return mean, eta[:, 1] * mean**2

    def exceeded_by(self, eta: Floats, share: Floats) -> Floats:
        from scipy.special import gammainccinv

        return np.asarray(gammainccinv(1 / eta[:, 1], share)) * eta[:, 1] * LOG.inverse(eta[:, 0])

    def random(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> np.ndarray:
        return np.maximum(
            rng.gamma(1 / eta[:, 1], eta[:, 1] * self.mean_and_variance(eta)[0]), TINY
        )

    def terms_of_density(self, values: Floats, frame: DesignPoints) -> ScoringTerms | None:
        from lcsyntax.support.special import gammaln

        eta, dispersion = self.predictors(values, frame)[0]
        shape, rate = 1 / dispersion, np.exp(-eta) / dispersion
        return {
            (Factor(self.name, "given"),): shape * np.log(rate) - gammaln(shape),
            (Factor(self.name),): -rate,
            (Factor(self.name, "log"),): shape,
        }


class Lognormal(TwoPart):
    """log y is normal, with the mean η and the variance d."""

    kernel = "independent_normal"

    def kernel_columns(self, y: Floats, exposure: Floats) -> list[Floats]:
        return [np.log(y)]

    def constant(self, y: Floats, exposure: Floats) -> Floats:
        return -np.log(y) - 0.5 * math.log(2 * math.pi)

    def start_predictor(self, mean: float) -> float:
        return float(LOG(mean)) - self.start_variance(0) / 2

    def start_variance(self, member: int) -> float:
        return math.log1p((self.scales[0].sd / (self.scales[0].mean or 1)) ** 2)

    def mean_and_variance(self, eta: Floats) -> tuple[Floats, Floats]:
        mean = LOG.inverse(eta[:, 0] + eta[:, 1] / 2)
        return mean, mean**2 * np.expm1(np.minimum(eta[:, 1], 100))

    def exceeded_by(self, eta: Floats, share: Floats) -> Floats:
        from scipy.special import ndtri

        return LOG.inverse(eta[:, 0] - np.sqrt(eta[:, 1]) * ndtri(share))

    def random(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> np.ndarray:
        return rng.lognormal(eta[:, 0], np.sqrt(eta[:, 1]))


class Beta(TwoPart):
    """The mean is μ = 1/(1 + exp(-η)), and the shapes are μ/d and (1 - μ)/d."""

    kernel = "beta"

    def kernel_columns(self, y: Floats, exposure: Floats) -> list[Floats]:
        return [np.log(y), np.log1p(-y)]

    def constant(self, y: Floats, exposure: Floats) -> Floats:
        return -np.log(y) - np.log1p(-y)

    def start_predictor(self, mean: float) -> float:
        return float(LOGIT(mean))

    def start_variance(self, member: int) -> float:
        mean, variance = self.scales[0].mean, self.scales[0].sd ** 2
        return variance / max(mean * (1 - mean) - variance, variance / 100)

    def mean_and_variance(self, eta: Floats) -> tuple[Floats, Floats]:
        return LOGIT.inverse(eta[:, 0]), LOGIT.derivative(eta[:, 0]) * eta[:, 1] / (1 + eta[:, 1])

    def _shapes(self, eta: Floats) -> tuple[Floats, Floats]:
        mean = np.clip(self.mean_and_variance(eta)[0], 1e-15, 1 - 1e-15)
        return mean / eta[:, 1], (1 - mean) / eta[:, 1]

    def exceeded_by(self, eta: Floats, share: Floats) -> Floats:
        from scipy.special import betaincinv

        return np.asarray(betaincinv(*self._shapes(eta), 1 - share))

    def random(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> np.ndarray:
        return np.clip(rng.beta(*self._shapes(eta)), TINY, 1 - 1e-8)  # 1 once it is written

    def terms_of_density(self, values: Floats, frame: DesignPoints) -> ScoringTerms | None:
        from lcsyntax.support.special import betaln

        (a,), (b,) = self._shapes(self.predictors(values, frame))
        kinds = {"given": -betaln(a, b), "log": a, "log1m": b}
        return {(Factor(self.name, kind),): slopes for kind, slopes in kinds.items()}
