"""Each answer beside what the model expects of it: the material of the bivariate residuals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcsyntax.compiler.families.base import Distribution
from lcsyntax.compiler.structure import Structure
from lcsyntax.graph.model import Model
from lcsyntax.sample.sample import CHOICE_SET, RANK, Sample, exposure_of
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import distinct
from lcsyntax.support.frozen import frozen

MOST_SETS = 30  # with more, all first choices are one indicator


class Answers(NamedTuple):
    """Where an indicator's answers are: per row, a record of the outcome, or -1."""

    name: str
    outcome: str
    records: Indices


def indicator_sources(model: Model, sample: Sample) -> tuple[Indices, list[Answers]]:
    """The records that stand for the rows, and the indicators.

    In a choice model the rows are cases, and each set's first choice is an indicator.
    """
    rows: Indices = sample.all_records
    sources = []
    if model.choice and sample.choice_sets:
        name, labels = model.choice.name, sample.choice_sets.set_labels
        first, sets = sample.observed[RANK].codes == 0, sample.observed[CHOICE_SET].codes
        if len(labels) > MOST_SETS or model.dynamic:
            sources.append(Answers(name, name, np.where(first, rows, -1)))
        else:
            rows = sample.first_records("case")
            first &= sample.weight_of(name) != 0
            for index in distinct(sets[first]).tolist():
                records = np.full(sample.cases, -1)
                last_to_first = np.flatnonzero(first & (sets == index))[::-1]
                records[sample.case[last_to_first]] = last_to_first
                sources.append(Answers(f"{name}[set {labels[index]}]", name, records))
    return rows, sources + [
        Answers(y.name, y.name, rows) for y in model.dependents if not y.family.over_alternatives
    ]


def row_weights(sample: Sample, rows: Indices, outcome: str) -> Floats:
    """What each row counts for this outcome. A case that is one row has its tasks' mean weight."""
    weight = sample.weight_of(outcome)
    if len(rows) == sample.records:
        return weight
    tasks = 1 if outcome in sample.once else np.maximum(np.bincount(sample.case, weight != 0), 1)
    return np.bincount(sample.case, weight) / tasks


@frozen
class Indicator:
    """Per row: what was seen, and by latent state, what was expected. A gap is all zeros."""

    name: str
    outcome: str
    distribution: Distribution
    categorical: bool
    seen: np.ndarray
    observed: Floats  # rows × categories, or × 1
    pattern: Indices
    means: Floats  # patterns × categories × states, per unit of exposure
    variances: Floats  # the same
    exposure: Floats

    @classmethod
    def of(
        cls,
        source: Answers,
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
        moments = self.means[self.pattern], self.variances[self.pattern]
        exposure = self.exposure[:, None, None]
        return np.maximum(self.distribution.variance_at(exposure, *moments), 1e-12)


def pearson(observed: Floats, expected: Floats, times: Floats | None = None) -> float:
    """Σ (n - m)² / m over the cells of a two-way table, divided by (R - 1)(C - 1).

    Each row may count several `times`.
    """
    possible = expected > 1e-12
    times = np.ones(len(expected)) if times is None else times
    df = (times @ possible.any(axis=1) - 1) * (possible.any(axis=0).sum() - 1)
    terms = (observed - expected)[possible] ** 2 / expected[possible]
    statistic = (times[np.nonzero(possible)[0]] * terms).sum()
    return float(statistic / df) if df > 0 and possible.any() else np.nan
