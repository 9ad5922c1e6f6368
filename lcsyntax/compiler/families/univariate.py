"""The part that all families of one number share. A subclass gives the formulas alone."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered, assemble
from lcsyntax.compiler.families.base import Context, Distribution
from lcsyntax.compiler.families.links import LOGIT
from lcsyntax.compiler.forms import Form
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import Sample, exposure_of
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import combine


class Univariate(Distribution):
    """The predictors are η, then any dispersion, then any logits of an extra zero and one.

    In the formulas `y` and `exposure` are arrays over records; a family without an exposure gets
    ones. `eta` has the predictors on its second axis: `eta[:, 0]` is η.
    """

    def __init__(self, members: list[Reference], context: Context) -> None:
        predictors, outcome = context.predictors, members[0]
        self.name, self.family = outcome.name, predictors.model.variables[outcome.name].family
        forms = [context.integrate(predictors.mean(outcome))]
        if self.family.always_dispersed:
            forms.append(predictors.covariance(outcome, outcome))
        elif dispersion := predictors.dispersion(outcome):
            forms.append(dispersion)
        self.dispersed = len(forms) > 1
        forms += [context.integrate(predictors.part(outcome, part)) for part in self.family.parts]
        super().__init__(members, forms, context)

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
        """The mean and variance at an exposure of 1."""

    @abstractmethod
    def random(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> np.ndarray:
        """One draw for each record."""

    def chance_of_zero(self, eta: Floats, exposure: Floats) -> Floats:
        """Before any truncation or inflation, which alone need it. So do the next two."""
        raise NotImplementedError

    def random_above_zero(self, eta: Floats, exposure: Floats, rng: np.random.Generator) -> Floats:
        raise NotImplementedError

    def plain_values(
        self, eta: Floats, exposure: Floats, nodes: int
    ) -> tuple[Floats, Floats] | None:
        """`likely_values` before any truncation or inflation, with any zero first; if known."""
        return None

    def kernel_forms(self) -> list[Form]:
        return self.forms

    def start_variance(self, member: int) -> float:
        return 0.5

    def _exposures(self, sample: Sample) -> Observed:
        none = Observed(np.zeros(sample.records, np.int32), np.ones(1))
        return sample.observed.get(exposure_of(self.name), none)

    def _overall_mean(self, sample: Sample) -> float:
        outcomes = sample.observed[self.name]
        seen, weight = outcomes.codes >= 0, sample.weight_of(self.name)
        exposure = weight[seen] @ self._exposures(sample).values[seen]
        return float(weight[seen] @ outcomes.values[seen] / exposure) if exposure > 0 else 0.0

    def start_intercepts(self, member: int, sample: Sample) -> float:
        return self.start_predictor(self._overall_mean(sample))

    def lower(self, sample: Sample) -> list[Lowered]:
        """With a prior, each pattern's last row is the pseudo-observation."""
        outcomes, exposures = sample.answers(self.name), self._exposures(sample)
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
        zeros = np.zeros(len(y))  # as engine/families/zeros.pxd numbers them
        zeros[row] = self.family.truncated + 2 * self.family.inflated
        outcome = np.column_stack([*self.kernel_columns(y, exposure), zeros])
        forms = self.kernel_forms()
        layout = Layout.regular(len(frame), len(forms), per_pattern, outcome, constant)
        code = assemble(self.kernel, forms, frame, layout, self.shape, self.tape)
        return [Lowered(code, self.axes, records, row[distinct])]

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        return [self.counts_in_last_rows(blocks[0])]

    def moments(self, member: int, values: Floats, frame: DesignPoints) -> tuple[Floats, Floats]:
        """With changed zeros they are not proportional to the exposure, so a record has its own."""
        eta = self.predictors(values, frame)
        mean, variance = self.mean_and_variance(eta)
        if not (self.family.truncated or self.family.inflated):
            return mean, variance
        exposure = np.nan_to_num(self._exposures(frame.sample).values[frame.records, None], nan=1)
        exposure = np.where(exposure > 0, exposure, 1)
        square = self.plain_variance_at(exposure, mean, variance) + (mean * exposure) ** 2
        if self.family.truncated:
            factor = 1 / np.maximum(1 - self.chance_of_zero(eta, exposure), 1e-12)
        else:
            factor = LOGIT.inverse(-eta[:, -1])
        return factor * mean, np.maximum(
            factor * square / exposure - (factor * mean) ** 2 * exposure, 0
        )

    def likely_values(
        self, member: int, values: Floats, frame: DesignPoints, nodes: int
    ) -> tuple[Floats, Floats]:
        eta = self.predictors(values, frame)
        exposure = np.nan_to_num(self._exposures(frame.sample).values[frame.records, None])
        if not (plain := self.plain_values(eta, exposure, nodes)):
            return super().likely_values(member, values, frame, nodes)
        levels, chances = plain
        zero = np.arange(chances.shape[1])[:, None] == 0
        if self.family.inflated:
            extra = LOGIT.inverse(eta[:, -1:])
            chances = chances * (1 - extra) + zero * extra
        elif self.family.truncated:
            chances = chances * ~zero
        return levels, chances / np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)

    def plain_variance_at(self, exposure: Floats, mean: Floats, variance: Floats) -> Floats:
        """The variance at this exposure, from the result of `mean_and_variance`."""
        return super().variance_at(exposure, mean, variance)

    def variance_at(self, exposure: Floats, mean: Floats, variance: Floats) -> Floats:
        if self.family.truncated or self.family.inflated:
            return variance * exposure
        return self.plain_variance_at(exposure, mean, variance)

    def at_extra_values(self, drawn: Floats, eta: Floats, rng: np.random.Generator) -> Floats:
        return drawn * (rng.logistic(size=len(eta)) > eta[:, -1])

    def draw(
        self, values: Floats, sample: Sample, state: Ints, rng: np.random.Generator
    ) -> list[Observed]:
        pattern, frame = self.patterns(sample, sample.all_records)
        exposure = self._exposures(sample).values
        eta = self.predictors(values, frame)[pattern, :, state]
        random = self.random_above_zero if self.family.truncated else self.random
        drawn = random(eta, np.nan_to_num(exposure), rng)
        if self.family.parts:
            drawn = self.at_extra_values(drawn, eta, rng)
        return [
            Observed.of_numbers(np.where(np.isnan(exposure), np.nan, drawn), self.scales[0].mean)
        ]
