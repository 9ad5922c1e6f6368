"""Choices and rankings: a logit over the alternatives that are still available."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered
from lcsyntax.compiler.exponentials import ExponentialSum, Summand
from lcsyntax.compiler.families.base import (
    Context,
    Distribution,
    draw_categories,
    prior_shares,
    softmax,
)
from lcsyntax.compiler.forms import Form
from lcsyntax.compiler.panels import Panels, Tasks, panel_block
from lcsyntax.compiler.predictors import ONE
from lcsyntax.engine.program import BlockCode
from lcsyntax.errors import InputError
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import CHOICE_SET, RANK, REPLICATION_SCALE, REPLICATION_WEIGHT, Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.codes import combine, factorise, position_in_run, starts_of


def by_position(by_point: Floats, available: np.ndarray, absent: float) -> Floats:
    table = np.full((*available.shape, *by_point.shape[1:]), absent)
    table[available] = by_point
    return table


class Choice(Distribution):
    """P(a) = exp(η_a) / Σ_b exp(η_b), over the alternatives b that have not been chosen yet.

    A ranking is the product of these over its ranks (Oberski, Vermunt and Moors, equation 16). The
    categories are the positions in a set. A `repscale` multiplies a record's utilities.
    """

    def __init__(
        self, members: list[Reference], context: Context, further: Sequence[Form] = ()
    ) -> None:
        """`further` are the predictors that a subclass has beside the utility."""
        model, self.unsigned = context.predictors.model, context.predictors.utility(members[0])
        self.name, variable = members[0].name, model.variables[members[0].name]
        self.signed = "repscale" in model.design.columns or variable.family.best_and_worst
        signed = self.unsigned * Form.atom(REPLICATION_SCALE) if self.signed else self.unsigned
        self.utility = ExponentialSum.of(signed, context.integrate)
        super().__init__(members, [*self.utility.forms, *further], context)
        own_nodes = context.adaptive and not self.states.continuous.isdisjoint(self.axes)
        self.in_panels, self.chained = own_nodes or not self.utility.linear, model.dynamic
        if variable.family.sequential and context.predictors.model.dynamic:
            message = f"the ranking '{self.name}' cannot be combined with a dynamic latent variable"
            raise InputError(message, variable.place, "model the first choices, as 'choice'")

    def _earlier(self, sample: Sample, records: Indices) -> list[Ints]:
        """What was chosen one, two, … ranks before each record, or -1."""
        rank = sample.observed[RANK].codes[records]
        return [
            np.where(rank >= back, sample.observed[self.name].codes[records - back], -1)
            for back in range(1, rank.max(initial=0) + 1)
        ]

    def patterns(self, sample: Sample, records: Indices) -> tuple[Ints, DesignPoints]:
        names = [CHOICE_SET, *sorted(self.columns & sample.observed.keys())]
        columns = [sample.observed[name].codes[records] for name in names]
        columns += [sample.observed[RANK].codes[records]] * self.signed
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
        offers = records[owner], members[owner, position], position
        return available, DesignPoints(
            sample, *offers, posterior=frame.posterior, owners=owner, probe=frame.probe
        )

    @property
    def engine_utility(self) -> ExponentialSum:
        """A panel takes the scale as one more exponent. Otherwise it wraps the kernel."""
        return self.utility.times(Summand(ONE, self.scale)) if self.in_panels else self.utility

    def tasks(self, sizes: Indices, points: DesignPoints, kernel: str) -> Tasks:
        """For sets of these sizes, whose alternatives are the points."""
        count, owner = len(points), np.repeat(np.arange(len(sizes)), sizes)
        outcome = position_in_run(owner)[:, None].astype(float)
        layout = Layout(sizes, np.zeros(count, int), np.arange(count), sizes, outcome)
        if self.in_panels or not self.scale:
            points = replace(points, baseline=starts_of(sizes)[owner])
        return Tasks(kernel, [self.engine_utility], points, layout)

    def code_for(self, tasks: Tasks) -> BlockCode:
        forms = [predictor.forms[0] for predictor in tasks.predictors]
        return self.block(tasks.kernel, forms, tasks.points, tasks.layout)

    def lower_records(self, sample: Sample, records: Indices, kernel: str = "logit") -> Lowered:
        pattern, frame = self.patterns(sample, records)
        if self.in_panels:
            return self._lower_panels(sample, records, pattern, kernel)
        available, points = self.available(frame)
        row = available.cumsum().reshape(available.shape) - 1
        code = self.code_for(self.tasks(available.sum(axis=1), points, kernel))
        return Lowered(
            code, self.axes, records, row[pattern, sample.observed[self.name].codes[records]]
        )

    def _lower_panels(
        self, sample: Sample, records: Indices, pattern: Ints, kernel: str
    ) -> Lowered:
        """A panel's first row has its answers. With a prior, the second has its share of that."""
        chosen = sample.observed[self.name].codes[records]
        powers = sample.observed.get(REPLICATION_WEIGHT) or Observed.everywhere(
            sample.records, np.ones(1), 0
        )
        exponents = (summand.exponent.names for summand in self.engine_utility.summands)
        shared = {x for x in self.columns & sample.observed.keys() if sample.is_constant(x, "case")}
        run = combine(
            [
                records if self.chained else sample.case[records],
                sample.patterns(own := set().union(*exponents), records)[0],
            ],
            len(records),
        )[0]
        panels = Panels.of(run, combine([pattern, chosen, powers.codes[records]], len(records))[0])
        available, points = self.available(DesignPoints(sample, records[panels.tasks]))
        answers = chosen[panels.tasks, None] == np.arange(available.shape[1])
        weights = [answers * powers.values[records[panels.tasks], None]]
        if self.prior_strength:
            sets = pattern[panels.tasks]
            weights.append(self._prior_shares(sample, available) / np.bincount(sets)[sets, None])
        code_for = panel_block(
            self.tasks(available.sum(axis=1), points, kernel),
            panels.of_task,
            np.array([weight[available] for weight in weights]),
            records[panels.tasks[factorise(panels.of_task)[1]]],
            shared | own,
            self.shape,
            self.tape,
        )
        opening, rows = records[panels.opening], panels.of_run * len(weights)
        return Lowered(code_for(sample), self.axes, opening, rows, on_moved_nodes=code_for)

    def _prior_shares(self, sample: Sample, available: np.ndarray) -> Floats:
        shares = available * (prior_shares(sample, self.name, available.shape[1]) + 1e-100)
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def lower(self, sample: Sample) -> list[Lowered]:
        return [self.lower_records(sample, np.flatnonzero(sample.observed[self.name].codes >= 0))]

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        """a/(KU) Σ_k Σ_u Σ_m c_um log P(m | k, u), over K classes and U distinct sets.

        c_um ∝ n_m^1.01 over the positions m that u offers, where n_m counts the choices of m.
        """
        if not self.prior_strength:
            return [None] * len(blocks)
        rows, sets = [], 0.0
        for block in blocks:
            if panel := block.code.panel:
                rows.append(np.tile([0.0, 1.0], block.code.patterns))
                sets += panel.weight[1].sum()
            else:
                available = self.available(self.patterns(sample, block.records)[1])[0]
                rows.append(self._prior_shares(sample, available)[available])
                sets += block.code.patterns
        by_state = self.prior_strength / max(sets, 1) * self.states.even_weights(self.axes)
        return [np.outer(shares, by_state) for shares in rows]

    def start_intercepts(self, member: int, sample: Sample) -> float:
        return 0.0

    def set_outcomes(self, member: int, sample: Sample, number: Ints) -> None:
        chosen, ranks = sample.observed[self.name].codes, sample.observed[RANK].codes
        for rank in range(ranks.max() + 1):
            records = np.flatnonzero((ranks == rank) & (chosen >= 0))
            pattern, frame = self.patterns(sample, records)
            passed = self.available(frame)[0].cumsum(axis=1)[pattern]
            chosen[records] = (passed <= number[records, None]).sum(axis=1)

    def logits(self, values: Floats, available: np.ndarray, points: DesignPoints) -> Floats:
        """Sets × positions × states."""
        utility = self.scaled(self.utility.evaluate(points, values, self.shape), values, points)
        return by_position(points.at_posterior_mean(utility)[:, 0], available, -1e300)

    def probabilities(self, member: int, values: Floats, frame: DesignPoints) -> Floats:
        available, points = self.available(frame)
        return softmax(self.logits(values, available, points)) * available[:, :, None]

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


class MaxDiff(Choice):
    """The best b and the worst w are one choice among pairs: P(b, w) ∝ exp(η_b - η_w), for w ≠ b.

    So P(b) ∝ exp(η_b) Σ_{w ≠ b} exp(-η_w), and given b, the worst is as under `bestworst`.
    """

    def lower(self, sample: Sample) -> list[Lowered]:
        seen, best = sample.observed[self.name].codes >= 0, sample.observed[RANK].codes == 0
        return [
            self.lower_records(sample, np.flatnonzero(seen & best), "best_of_pair"),
            self.lower_records(sample, np.flatnonzero(seen & ~best)),
        ]

    def logits(self, values: Floats, available: np.ndarray, points: DesignPoints) -> Floats:
        logits = super().logits(values, available, points)
        best = by_position(points.sample.observed[RANK].codes[points.records] == 0, available, 0.0)
        worst = np.where(available[..., None], -logits, -1e300)
        others = [
            np.logaddexp.reduce(np.delete(worst, b, 1), axis=1) for b in range(worst.shape[1])
        ]
        return logits + best[..., None] * np.maximum(np.stack(others, axis=1), -1e100)
