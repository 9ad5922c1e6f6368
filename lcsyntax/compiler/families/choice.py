"""Choices and rankings: a logit over the alternatives that are still available."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered, assemble
from lcsyntax.compiler.families.base import (
    Context,
    Distribution,
    draw_categories,
    prior_shares,
    softmax,
)
from lcsyntax.compiler.forms import Form
from lcsyntax.errors import InputError
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import CHOICE_SET, RANK, REPLICATION_SCALE, Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.codes import combine, starts_of


class Choice(Distribution):
    """P(a) = exp(η_a) / Σ_b exp(η_b), over the alternatives b that have not been chosen yet.

    A ranking is the product of these over its ranks (Oberski, Vermunt and Moors, equation 16). The
    categories are the positions in a set. A `repscale` multiplies a record's utilities.
    """

    def __init__(self, members: list[Reference], context: Context) -> None:
        utility = context.integrate(context.predictors.mean(members[0]))
        if "repscale" in context.predictors.model.design.columns:
            utility *= Form.atom(REPLICATION_SCALE)
        super().__init__(members, [utility], context)
        self.name, variable = members[0].name, self.variables[0]
        if variable.family.sequential and context.predictors.model.dynamic:
            message = f"the ranking '{self.name}' cannot be combined with a dynamic latent variable"
            raise InputError(message, variable.place, "model the first choices, as 'choice'")

    def _earlier(self, sample: Sample, records: Indices) -> list[Ints]:
        """What was chosen one, two, … ranks before each record, or -1."""
        rank, chosen = sample.observed[RANK].codes[records], sample.observed[self.name].codes
        return [
            np.where(rank >= back, chosen[records - back], -1)
            for back in range(1, rank.max(initial=0) + 1)
        ]

    def patterns(self, sample: Sample, records: Indices) -> tuple[Ints, DesignPoints]:
        names = [CHOICE_SET, *sorted(self.columns & sample.observed.keys())]
        columns = [sample.observed[name].codes[records] for name in names]
        pattern, first = combine([*columns, *self._earlier(sample, records)], len(records))
        return pattern, DesignPoints(sample, records[first])

    def available(self, frame: DesignPoints) -> tuple[np.ndarray, DesignPoints]:
        """Records × positions, and a frame with one point for each that is available."""
        sample, records = frame.sample, frame.records
        assert sample.choice_sets
        members = sample.choice_sets.members[sample.observed[CHOICE_SET].codes[records]]
        available = members >= 0
        for chosen in self._earlier(sample, records):
            available &= chosen[:, None] != np.arange(members.shape[1])
        owner, position = np.nonzero(available)
        return available, DesignPoints(sample, records[owner], members[owner, position], position)

    def lower(self, sample: Sample) -> list[Lowered]:
        chosen = sample.observed[self.name].codes
        records = np.flatnonzero(chosen >= 0)
        pattern, frame = self.patterns(sample, records)
        available, points = self.available(frame)
        sizes, count = available.sum(axis=1), len(points)
        outcome = (available.cumsum(axis=1) - 1)[available][:, None]
        layout = Layout(sizes, np.zeros(count, int), np.arange(count), sizes, outcome)
        points = replace(points, baseline=np.repeat(starts_of(sizes)[:-1], sizes))
        code = assemble("logit", self.forms, points, layout, self.shape, self.tape)
        row = available.cumsum().reshape(available.shape) - 1
        return [Lowered(code, self.axes, records, row[pattern, chosen[records]])]

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        """a/(KU) Σ_k Σ_u Σ_m c_um log P(m | k, u), over K classes and U distinct sets.

        c_um ∝ n_m^1.01 over the positions m that u offers, where n_m counts the choices of m.
        """
        if not self.prior_strength:
            return [None]
        available = self.available(self.patterns(sample, blocks[0].records)[1])[0]
        shares = available * (prior_shares(sample, self.name, available.shape[1]) + 1e-100)
        shares *= self.prior_strength / (shares.sum(axis=1, keepdims=True) * len(shares))
        return [np.outer(shares[available], self.states.even_weights(self.axes))]

    def start_intercepts(self, member: int, sample: Sample) -> float:
        return 0.0

    def set_outcomes(self, member: int, sample: Sample, number: Ints) -> None:
        chosen, ranks = sample.observed[self.name].codes, sample.observed[RANK].codes
        for rank in range(ranks.max() + 1):
            records = np.flatnonzero((ranks == rank) & (chosen >= 0))
            pattern, frame = self.patterns(sample, records)
            passed = self.available(frame)[0].cumsum(axis=1)[pattern]
            chosen[records] = (passed <= number[records, None]).sum(axis=1)

    def probabilities(self, member: int, values: Floats, frame: DesignPoints) -> Floats:
        available, points = self.available(frame)
        utilities = self.predictors(values, points)[:, 0]
        logits = np.full((*available.shape, utilities.shape[1]), -1e300)
        logits[available] = utilities
        return softmax(logits) * available[:, :, None]

    def draw(
        self, values: Floats, sample: Sample, state: Ints, rng: np.random.Generator
    ) -> list[Observed]:
        drawn = Observed(np.full(sample.records, -1, np.int32), sample.observed[self.name].levels)
        sample = replace(sample, observed=sample.observed | {self.name: drawn})
        ranks = sample.observed[RANK].codes
        for rank in range(ranks.max() + 1):
            records = np.flatnonzero(ranks == rank)
            pattern, frame = self.patterns(sample, records)
            probabilities = self.probabilities(0, values, frame)[pattern, :, state[records]]
            drawn.codes[records] = np.where(
                probabilities.any(axis=1), draw_categories(probabilities, rng), -1
            )
        return [drawn]
