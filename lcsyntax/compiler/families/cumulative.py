"""The cumulative logit: the intercepts model P(y ≥ c)."""

from __future__ import annotations

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered, assemble
from lcsyntax.compiler.families.base import Context, Distribution, draw_categories, prior_shares
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Ints


class Cumulative(Distribution):
    """P(y ≥ m) = 1/(1 + exp(-α_m - η)), for m = 2 … M. The prior is that of `Logit`."""

    kernel = "cumulative"

    def __init__(self, members: list[Reference], context: Context) -> None:
        forms = map(context.integrate, context.predictors.thresholds(members[0]))
        super().__init__(members, list(forms), context)
        self.name, self.size = members[0].name, len(self.forms) + 1

    def lower(self, sample: Sample) -> list[Lowered]:
        codes = sample.observed[self.name].codes
        records = np.flatnonzero(codes >= 0)
        pattern, frame = self.patterns(sample, records)
        outcome = np.tile(np.arange(self.size, dtype=float), len(frame))[:, None]
        layout = Layout.regular(
            len(frame), len(self.forms), np.full(len(frame), self.size), outcome
        )
        code = assemble(self.kernel, self.forms, frame, layout, self.shape, self.tape)
        return [Lowered(code, self.axes, records, pattern * self.size + codes[records])]

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        patterns = blocks[0].code.rows // self.size
        shares = np.tile(prior_shares(sample, self.name, self.size), patterns) / max(patterns, 1)
        return [self.prior_strength * np.outer(shares, self.states.even_weights(self.axes))]

    def start_intercepts(self, member: int, sample: Sample) -> Floats:
        below = np.cumsum(np.add(self.scales[0].shares, 1e-3))
        return np.log((below[-1] - below[:-1]) / below[:-1])

    def probabilities(self, member: int, values: Floats, frame: DesignPoints) -> Floats:
        at_least = 0.5 + 0.5 * np.tanh(0.5 * self.predictors(values, frame))
        return np.maximum(-np.diff(at_least, axis=1, prepend=1, append=0), 0)

    def draw(
        self, values: Floats, sample: Sample, state: Ints, rng: np.random.Generator
    ) -> list[Observed]:
        pattern, frame = self.patterns(sample, sample.all_records)
        codes = draw_categories(self.probabilities(0, values, frame)[pattern, :, state], rng)
        return [Observed(codes, sample.observed[self.name].levels)]
