"""Each answer beside what the model expects of it: the material of the bivariate residuals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcsyntax.compiler.families.base import Distribution
from lcsyntax.compiler.sample import CHOICE_SET, RANK, Sample, exposure_of
from lcsyntax.compiler.scales import Rows
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.program import Floats
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import CHOICES, Model

MOST_SETS = 30  # with more, all first choices are one indicator


class Source(NamedTuple):
    """Where an indicator's answers are: per row, a record of the outcome, or -1."""

    name: str
    outcome: str
    records: Rows


def indicator_sources(model: Model, sample: Sample) -> tuple[Rows, list[Source]]:
    """The records that stand for the rows, and the indicators.

    In a choice model the rows are cases, and each set's first choice is an indicator.
    """
    rows: Rows = sample.all_records
    sources = []
    if model.choice and sample.choice_sets:
        name, labels = model.choice.name, sample.choice_sets.set_labels
        first, sets = sample.observed[RANK].codes == 0, sample.observed[CHOICE_SET].codes
        if len(labels) > MOST_SETS or model.dynamic:
            sources.append(Source(name, name, np.where(first, rows, -1)))
        else:
            rows = sample.first_records("case")
            for index in np.unique(sets).tolist():
                records = np.full(sample.cases, -1)
                last_to_first = np.flatnonzero(first & (sets == index))[::-1]
                records[sample.case[last_to_first]] = last_to_first
                sources.append(Source(f"{name}[set {labels[index]}]", name, records))
    return rows, sources + [
        Source(y.name, y.name, rows) for y in model.dependents if y.scale not in CHOICES
    ]


@frozen
class Indicator:
    """Per row: what was seen, and by latent state, what was expected. A gap is all zeros."""

    name: str
    outcome: str
    distribution: Distribution
    categorical: bool
    seen: np.ndarray
    observed: Floats  # rows × categories, or × 1
    pattern: Rows
    means: Floats  # patterns × categories × states, per unit of exposure
    variances: Floats  # the same
    exposure: Floats

    @classmethod
    def of(
        cls,
        source: Source,
        structure: Structure,
        values: Floats,
        sample: Sample,
        axes: tuple[int, ...],
    ) -> Indicator:
        """Over the joint states of `axes`, which include the outcome's latent parents."""
        name, outcome, records = source
        distribution, member = structure.outcomes[outcome]
        column = sample.observed[outcome].take(records)
        seen = (records >= 0) & (column.codes >= 0)
        pattern, frame = distribution.patterns(sample, np.maximum(records, 0))
        means = probabilities = distribution.probabilities(member, values, frame)
        if means is None:
            observed = column.values[:, None]
            means, variances = (m[:, None] for m in distribution.moments(member, values, frame))
        else:
            observed = 1.0 * (column.codes[:, None] == np.arange(means.shape[1]))
            variances = means * (1 - means)
        exposure = sample.observed.get(exposure_of(outcome))
        state = structure.states.index(distribution.axes, axes)
        return cls(
            name,
            outcome,
            distribution,
            categorical=probabilities is not None,
            seen=seen,
            observed=observed * seen[:, None],
            pattern=pattern,
            means=means[:, :, state],
            variances=variances[:, :, state],
            exposure=np.nan_to_num(exposure.values[records]) if exposure else np.ones(len(seen)),
        )

    def expected_in(self, state: int) -> Floats:
        return self.means[self.pattern, :, state] * (self.exposure * self.seen)[:, None]

    def expected(self) -> Floats:
        """Rows × categories × states, like the next two."""
        return self.means[self.pattern] * (self.exposure * self.seen)[:, None, None]

    def residuals(self) -> Floats:
        return self.observed[:, :, None] - self.expected()

    def variance(self) -> Floats:
        exposure, variances = self.exposure[:, None, None], self.variances[self.pattern]
        if self.distribution.variables[0].overdispersed:  # the excess grows with its square
            variances = variances + (exposure - 1) * (variances - self.means[self.pattern])
        return np.maximum(variances * exposure, 1e-12)


def pearson(observed: Floats, expected: Floats) -> float:
    """Pearson's X² of a two-way table over its df."""
    possible = expected > 1e-12
    df = (possible.any(axis=1).sum() - 1) * (possible.any(axis=0).sum() - 1)
    statistic = ((observed - expected)[possible] ** 2 / expected[possible]).sum()
    return float(statistic / df) if df > 0 and possible.any() else np.nan
