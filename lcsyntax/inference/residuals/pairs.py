"""The bivariate residual of each kind of pair.

Two categorical variables give Pearson's X² over (R - 1)(C - 1). Two numeric ones give the score
statistic for a product of their residuals, averaged over classes, and a mixed pair that for a shift
in each category.
"""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.inference.residuals.indicators import (
    Indicator,
    pearson,
)
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.frozen import frozen

Pair = tuple[str, str]
LEAST_INFORMATION = 0.02  # as a share of the complete data's, which keeps a statistic finite


def _in_the_predictor(y: Indicator) -> tuple[Floats, Floats]:
    """The scores in the linear predictor, and their complete-data variances."""
    residuals, variances = y.residuals(), y.variance()
    if y.distribution.variables[0].family.in_own_unit:
        return residuals / variances, 1 / variances
    return residuals, variances


@frozen
class Pairs:
    """The statistic for each kind of pair, over weighted rows and the states of `axes`."""

    evaluation: Evaluation
    rows: Indices
    weight: Floats
    axes: tuple[int, ...]
    level: str  # case or group, if that is how often the rows count

    @cached_property
    def posterior(self) -> Floats:
        evaluation = self.evaluation
        return evaluation.distinct_posterior(self.axes)[
            evaluation.compiled.step_of_record[self.rows]
        ]

    def categorical(self, indicators: list[Indicator]) -> dict[Pair, float]:
        """Pearson's statistic for all pairs at once, with m_ab = Σ_i w_i Σ_x P(x | y_i) π_ax π_bx.

        π_ax is the probability of the answer a in state x. This gives Latent GOLD's listed values.
        """
        if len(indicators) < 2:
            return {}
        answers = np.hstack([y.observed for y in indicators])
        observed = (answers.T * self.weight) @ answers
        expected = np.zeros(observed.shape)
        for state, mass in enumerate(self.posterior.T * self.weight):
            means = np.hstack([y.expected_in(state) for y in indicators])
            expected += (means.T * mass) @ means
        ends = np.cumsum([y.observed.shape[1] for y in indicators])
        part = {y.name: slice(end - y.observed.shape[1], end) for y, end in zip(indicators, ends)}
        return {
            (a, b): pearson(observed[part[a], part[b]], expected[part[a], part[b]])
            for a, b in itertools.combinations(part, 2)
        }

    def given(self, categories: Floats, y: Indicator) -> float:
        """With a variable that the model of `y` takes as given: rows × its categories, 0 or 1."""
        expected = np.einsum("nms,ns->nm", y.expected(), self.posterior)
        counts = categories.T * self.weight
        return pearson(counts @ y.observed, counts @ expected)

    def mixed(self, y: Indicator, item: Indicator) -> float:
        """Σ_c s_c² / I_c / (C - 1), for a shift of y among those in each category c of the item."""
        scores, variances = _in_the_predictor(y)
        statistics = [
            self._score_statistic(scores[:, 0], variances[:, 0], y.seen & (inside > 0))
            for inside in item.observed.T
        ]
        return sum(statistics) / max(len(statistics) - 1, 1)

    def numeric(self, a: Indicator, b: Indicator) -> float:
        if a.categorical or b.categorical:
            return self.mixed(b, a) if a.categorical else self.mixed(a, b)
        first, second = ((y.residuals() / np.sqrt(y.variance())).swapaxes(0, 1) for y in (a, b))
        by_class = not self.evaluation.structure.states.continuous.intersection(self.axes)
        statistics = [
            self._score_statistic(u * v, np.ones(u.shape), a.seen & b.seen, by_class)
            for u, v in itertools.product(first, second)
        ]
        return float(np.mean(statistics))

    def joined(self, a: Indicator, b: Indicator) -> float:
        """The model relates these two, so their expected product is not that of their means."""
        evaluation, distribution, both = self.evaluation, a.distribution, a.seen & b.seen
        first, second = (evaluation.structure.outcomes[y.outcome][1] for y in (a, b))
        frame = distribution.patterns(evaluation.sample, self.rows)[1]
        state = evaluation.structure.states.index(distribution.axes, self.axes)
        products = distribution.pair_moments(first, second, evaluation.values, frame)
        products = products[a.pattern][..., state]
        if a.categorical:
            weight = self.weight * both
            expected = np.einsum("nabs,ns->ab", products, self.posterior * weight[:, None])
            return pearson((a.observed.T * weight) @ b.observed, expected)
        spread = np.sqrt(a.variance() * b.variance())[:, 0]
        correlation = products[:, 0, 0] / spread
        scores = (a.residuals() * b.residuals())[:, 0] / spread - correlation
        return self._score_statistic(scores, 1 + correlation**2, both)

    def columns(self, name: str) -> Floats:
        """A covariate less its mean, or 0 and 1 for each category of a nominal one."""
        sample = self.evaluation.sample
        scale, column = sample.scales[name], sample.observed[name].take(self.rows)
        if scale.nominal:
            return 1.0 * (column.codes[:, None] == np.arange(len(scale.categories)))
        return column.values[:, None] - scale.mean

    def covariate(self, name: str, y: Indicator) -> float:
        scale, design = self.evaluation.sample.scales[name], self.columns(name)
        if scale.nominal:
            if y.categorical:
                return self.given(design, y)
            design -= scale.shares
        residuals, variances = _in_the_predictor(y)
        statistics = [
            self._score_statistic(residuals[:, m] * x, variances[:, m] * x**2, y.seen)
            for x in design.T[:, :, None]
            for m in range(residuals.shape[1])
        ]
        return float(np.mean(statistics))

    def _score_statistic(
        self, scores: Floats, variances: Floats, seen: np.ndarray, by_class: bool = False
    ) -> float:
        """(Σ E[u])² / Σ (E[v] - Var[u]), with sums over cases and moments over their posteriors.

        The `scores` u and their complete-data `variances` v are rows × states.
        """
        posterior, weight = self.posterior, self.weight * seen
        mass = posterior * weight[:, None]
        if by_class:
            total, complete = (mass * scores).sum(axis=0), (mass * variances).sum(axis=0)
            hidden = (mass * (1 - posterior) * scores**2).sum(axis=0)
        else:
            mean = (posterior * scores).sum(axis=1)
            total, complete = weight @ mean, (mass * variances).sum()
            hidden = (mass * scores**2).sum() - weight @ mean**2
        information = np.maximum(complete - hidden, LEAST_INFORMATION * complete)
        return float(np.mean(total**2 / np.maximum(information, 1e-300)))
