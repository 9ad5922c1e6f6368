"""The part that all families of one number share. A subclass gives the formulas alone."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered, assemble
from lcsyntax.compiler.families.base import Context, Distribution
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import Sample, exposure_of
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import combine


class Univariate(Distribution):
    """The predictors are η and, if the variable has one, the dispersion.

    In the formulas `y` and `exposure` are arrays over records; a family without an exposure gets
    ones. `eta` has the predictors on its second axis: `eta[:, 0]` is η.
    """

    def __init__(self, members: list[Reference], context: Context) -> None:
        predictors, outcome = context.predictors, members[0]
        forms = [context.integrate(predictors.mean(outcome))]
        if dispersion := predictors.dispersion(outcome):
            forms.append(dispersion)
        super().__init__(members, forms, context)
        self.name, self.dispersed = outcome.name, len(forms) > 1

    @property
    @abstractmethod
    def kernel(self) -> str:
        """The file in engine/families that has the log-density and its derivatives."""

    @abstractmethod
    def kernel_columns(self, y: Floats, exposure: Floats) -> list[Floats]:
        """What the kernel takes for a row."""

    @abstractmethod
    def constant(self, y: Floats, exposure: Floats) -> Floats:
        """The log-density less the kernel's, which holds no parameter."""

    @abstractmethod
    def pseudo_observation(self, mean: float) -> tuple[float, float]:
        """The y and exposure that the prior adds, given the overall mean per unit of exposure.

        A family without a prior may return any valid pair.
        """

    @abstractmethod
    def start_predictor(self, mean: float) -> float:
        """A first η, given that mean."""

    @abstractmethod
    def mean_and_variance(self, eta: Floats) -> tuple[Floats, Floats]:
        """At an exposure of 1."""

    @abstractmethod
    def random(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> np.ndarray:
        """One draw for each record."""

    def _exposures(self, sample: Sample) -> Observed:
        none = Observed(np.zeros(sample.records, np.int32), np.ones(1))
        return sample.observed.get(exposure_of(self.name), none)

    def _overall_mean(self, sample: Sample) -> float:
        outcomes = sample.observed[self.name]
        seen, weight = outcomes.codes >= 0, sample.record_weight
        exposure = weight[seen] @ self._exposures(sample).values[seen]
        return float(weight[seen] @ outcomes.values[seen] / exposure) if exposure > 0 else 0.0

    def start_intercepts(self, member: int, sample: Sample) -> float:
        return self.start_predictor(self._overall_mean(sample))

    def lower(self, sample: Sample) -> list[Lowered]:
        """With a prior, each pattern's last row is the pseudo-observation."""
        outcomes, exposures = sample.observed[self.name], self._exposures(sample)
        records = np.flatnonzero(outcomes.codes >= 0)
        pattern, frame = self.patterns(sample, records)
        distinct, first = combine(
            [pattern, outcomes.codes[records], exposures.codes[records]], len(records)
        )
        row, per_pattern = self.rows_with_prior(pattern[first], len(frame))
        y, exposure = np.tile(
            self.pseudo_observation(self._overall_mean(sample)), (per_pattern.sum(), 1)
        ).T
        y[row], exposure[row] = outcomes.values[records[first]], exposures.values[records[first]]
        constant = np.zeros(len(y))
        constant[row] = self.constant(y[row], exposure[row])
        outcome = np.column_stack(self.kernel_columns(y, exposure))
        layout = Layout.regular(len(frame), len(self.forms), per_pattern, outcome, constant)
        code = assemble(self.kernel, self.forms, frame, layout, self.shape, self.tape)
        return [Lowered(code, self.axes, records, row[distinct])]

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        return [self.counts_in_last_rows(blocks[0])]

    def moments(self, member: int, values: Floats, frame: DesignPoints) -> tuple[Floats, Floats]:
        return self.mean_and_variance(self.predictors(values, frame))

    def draw(
        self, values: Floats, sample: Sample, state: Ints, rng: np.random.Generator
    ) -> list[Observed]:
        pattern, frame = self.patterns(sample, sample.all_records)
        exposure = self._exposures(sample).values
        drawn = self.random(
            self.predictors(values, frame)[pattern, :, state], np.nan_to_num(exposure), rng
        )
        return [
            Observed.of_numbers(np.where(np.isnan(exposure), np.nan, drawn), self.scales[0].mean)
        ]
