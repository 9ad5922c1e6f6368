"""Ordered categories with a predictor α_m + η for each step up, from m - 1 to m."""

from __future__ import annotations

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered
from lcsyntax.compiler.families.base import Context, Distribution, draw_categories, prior_shares
from lcsyntax.compiler.families.links import COMPLEMENTARY_LOG_LOG, LOGIT, PROBIT, Link
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Ints


class Cumulative(Distribution):
    """P(y ≥ m) = F(α_m + η), for m = 2 … M and the inverse link F. The prior is that of `Logit`.

    A `mirrored` family is its parent with the categories reversed and the predictors negated.
    """

    kernel, mirrored = "cumulative", False
    link: Link = LOGIT

    def __init__(self, members: list[Reference], context: Context) -> None:
        forms = map(context.integrate, context.predictors.thresholds(members[0]))
        super().__init__(members, list(forms), context)
        self.name, self.size = members[0].name, len(self.forms) + 1

    def at_least(self, z: Floats) -> Floats:
        """P(y ≥ m), with the steps on the second axis."""
        return self.link.inverse(z)

    def steps_for(self, at_least: Floats) -> Floats:
        """The inverse of that."""
        return self.link(at_least)

    def lower(self, sample: Sample) -> list[Lowered]:
        codes = sample.answers(self.name).codes
        records = np.flatnonzero(codes >= 0)
        pattern, frame = self.patterns(sample, records)
        forms, categories = self.forms, np.arange(self.size, dtype=float)
        if self.mirrored:
            forms, categories = [form * -1.0 for form in forms[::-1]], categories[::-1]
        outcome = np.tile(categories, len(frame))[:, None]
        layout = Layout.regular(len(frame), len(forms), np.full(len(frame), self.size), outcome)
        code = self.block(self.kernel, forms, frame, layout)
        return [Lowered(code, self.axes, records, pattern * self.size + codes[records])]

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        patterns = blocks[0].code.rows // self.size
        shares = np.tile(prior_shares(sample, self.name, self.size), patterns) / max(patterns, 1)
        return [self.prior_strength * np.outer(shares, self.states.even_weights(self.axes))]

    def start_intercepts(self, member: int, sample: Sample) -> Floats:
        below = np.cumsum(np.add(self.scales[0].shares, 1e-3))
        below = below[:-1] / below[-1]
        return -self.steps_for(below[::-1])[::-1] if self.mirrored else self.steps_for(1 - below)

    def probabilities(self, member: int, values: Floats, frame: DesignPoints) -> Floats:
        z, way = self.predictors(values, frame), -1 if self.mirrored else 1
        at_least = self.at_least(way * z[:, ::way])
        return np.maximum(-np.diff(at_least, axis=1, prepend=1, append=0), 0)[:, ::way]

    def draw(
        self, values: Floats, sample: Sample, state: Ints, rng: np.random.Generator
    ) -> list[Observed]:
        pattern, frame = self.patterns(sample, sample.all_records)
        codes = draw_categories(self.probabilities(0, values, frame)[pattern, :, state], rng)
        return [Observed(codes, sample.observed[self.name].levels)]


class Probit(Cumulative):
    """F is the standard normal distribution."""

    kernel, link = "probit", PROBIT


class ComplementaryLogLog(Cumulative):
    """F(z) = 1 - exp(-exp(z))."""

    kernel, link = "extreme_value", COMPLEMENTARY_LOG_LOG


class LogLog(ComplementaryLogLog):
    """F(z) = exp(-exp(-z))."""

    mirrored = True


class Continuation(Cumulative):
    """log P(y ≥ m) / P(y = m - 1) = α_m + η."""

    kernel = "sequential"

    def at_least(self, z: Floats) -> Floats:
        return np.cumprod(super().at_least(z), axis=1, dtype=np.float64)

    def steps_for(self, at_least: Floats) -> Floats:
        return super().steps_for(at_least / np.append(1, at_least[:-1]))


class Stopping(Continuation):
    """log P(y = m) / P(y < m) = α_m + η."""

    mirrored = True
