"""Binomial, Poisson and overdispersed counts, each with an exposure."""

from __future__ import annotations

import math

import numpy as np

from lcsyntax.codes import combine
from lcsyntax.compiler.blocks import Frame, Layout, Lowered, assemble
from lcsyntax.compiler.families.base import Context, Distribution
from lcsyntax.compiler.sample import Sample, exposure_of
from lcsyntax.compiler.scales import Observed
from lcsyntax.engine.program import Family, Floats, Ints
from lcsyntax.graph.model import Reference


def log_factorial(values: Floats) -> Floats:
    distinct, index = np.unique(values, return_inverse=True)
    return np.array([math.lgamma(value + 1) for value in distinct.tolist()])[index]


class Counts(Distribution):
    """With a prior, each pattern's last row is a pseudo-observation of the overall rate r.

    For a binomial count it is one trial. For a Poisson count it is one event, in the exposure 1/r,
    so that it weighs the same in any unit of exposure.
    """

    def __init__(self, members: list[Reference], context: Context) -> None:
        predictors, outcome = context.predictors, members[0]
        variable = predictors.model.variables[outcome.name]
        forms = [context.integrate(predictors.mean(outcome))]
        if dispersion := predictors.dispersion(outcome):
            forms.append(dispersion)
        super().__init__(members, forms, context)
        self.name = outcome.name
        self.family = Family.NEGATIVE_BINOMIAL if dispersion else Family[variable.scale.upper()]
        binomial = self.family == Family.BINOMIAL
        self.strength = self.options.categorical_prior if binomial else self.options.poisson_prior

    def overall_rate(self, sample: Sample) -> float:
        counts = sample.observed[self.name]
        seen, weight = counts.codes >= 0, sample.record_weight
        exposure = weight[seen] @ sample.observed[exposure_of(self.name)].values[seen]
        return float(weight[seen] @ counts.values[seen] / exposure) if exposure > 0 else 0.0

    def _pseudo_observation(self, sample: Sample) -> list[float]:
        """Its count and its exposure."""
        rate = self.overall_rate(sample)
        if self.family == Family.BINOMIAL:
            return [rate, 1.0]
        return [1.0, 1 / rate] if rate > 0 else [0.0, 0.0]

    def lower(self, sample: Sample) -> list[Lowered]:
        counts, exposures = sample.observed[self.name], sample.observed[exposure_of(self.name)]
        records = np.flatnonzero(counts.codes >= 0)
        pattern, frame = self.patterns(sample, records)
        distinct, first = combine(
            [pattern, counts.codes[records], exposures.codes[records]], len(records)
        )
        order = np.argsort(pattern[first], kind="stable")
        extra = int(self.strength > 0)
        row = np.empty(len(first), np.int32)
        row[order] = np.arange(len(first)) + extra * pattern[first][order]
        per_pattern = np.bincount(pattern[first], minlength=len(frame)) + extra
        count, exposure = counts.values[records[first]], exposures.values[records[first]]
        outcome = np.tile(self._pseudo_observation(sample), (per_pattern.sum(), 1))
        outcome[row] = np.column_stack([count, exposure])
        constant = np.zeros(len(outcome))
        constant[row] = -log_factorial(count)
        if self.family == Family.BINOMIAL:
            constant[row] += log_factorial(exposure) - log_factorial(exposure - count)
        else:
            constant[row] += count * np.log(np.where(count > 0, exposure, 1))
        layout = Layout.regular(len(frame), len(self.forms), per_pattern, outcome, constant)
        code = assemble(self.family, self.forms, frame, layout, self.shape, self.tape)
        return [Lowered(code, self.axes, records, row[distinct])]

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        code = blocks[0].code
        if not (self.strength and code.rows):
            return [None]
        last_rows = code.row_start[1:] - 1
        counts = np.zeros((code.rows, code.states))
        counts[last_rows] = self.strength / len(last_rows) * self.states.even_weights(self.axes)
        return [counts]

    def _rate(self, eta: Floats) -> Floats:
        if self.family == Family.BINOMIAL:
            return 0.5 + 0.5 * np.tanh(0.5 * eta)
        return np.exp(np.minimum(eta, 300))

    def moments(self, member: int, values: Floats, frame: Frame) -> tuple[Floats, Floats]:
        eta = self.predictors(values, frame)
        rate = self._rate(eta[:, 0])
        if self.family == Family.BINOMIAL:
            return rate, rate * (1 - rate)
        return rate, rate + (eta[:, 1] * rate**2 if len(self.forms) > 1 else 0)

    def draw(
        self, values: Floats, sample: Sample, state: Ints, rng: np.random.Generator
    ) -> list[Observed]:
        pattern, frame = self.patterns(sample, sample.all_records)
        eta = self.predictors(values, frame)[pattern, :, state]
        rate, exposure = self._rate(eta[:, 0]), sample.observed[exposure_of(self.name)].values
        known = np.nan_to_num(exposure)
        if self.family == Family.BINOMIAL:
            counts = rng.binomial(np.rint(known).astype(np.int64), rate)
        else:
            spread = rng.gamma(1 / eta[:, 1], eta[:, 1]) if len(self.forms) > 1 else 1
            counts = rng.poisson(np.minimum(known * rate * spread, 1e15))
        return [
            Observed.of_numbers(np.where(np.isnan(exposure), np.nan, counts), self.scales[0].mean)
        ]
