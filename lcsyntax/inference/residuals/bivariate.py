"""Bivariate residuals: association that the model leaves unexplained.

Two categorical variables give Pearson's X² over (R - 1)(C - 1). Two numeric ones give the score
statistic for a product of their residuals, averaged over classes, and a mixed pair that for a shift
in each category.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lcsyntax.compiler.integration import choose_integration
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.inference.fit_statistics import untruncated
from lcsyntax.inference.residuals.groups import group_effects, group_residuals
from lcsyntax.inference.residuals.indicators import (
    Answers,
    Indicator,
    indicator_sources,
    pearson,
    row_weights,
)
from lcsyntax.inference.residuals.longitudinal import (
    longitudinal_effects,
    longitudinal_residuals,
    shares_states,
)
from lcsyntax.results.sections.checks import ResidualRow
from lcsyntax.sample.sample import CHOICE_SET, exposure_of
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import combine

Pair = tuple[str, str]
LEAST_INFORMATION = 0.02  # as a share of the complete data's, which keeps a statistic finite


def _in_the_predictor(y: Indicator) -> tuple[Floats, Floats]:
    """The scores in the linear predictor, and their complete-data variances."""
    residuals, variances = y.residuals(), y.variance()
    if y.distribution.variables[0].family.in_own_unit:
        return residuals / variances, 1 / variances
    return residuals, variances


def _with_nodes(evaluation: Evaluation) -> Evaluation:
    """Residuals are taken given the effects that records share, so those need states."""
    if not evaluation.structure.integration.pooled:
        return evaluation
    integration = choose_integration(evaluation.model, evaluation.sample, pooling=False)
    structure = evaluation.structure.with_integration(integration)
    return evaluate_at(structure, evaluation.sample, evaluation.theta)


class Residuals:
    """Merges the rows that are alike in every respect, once for all replicates of a table."""

    def __init__(self, evaluation: Evaluation) -> None:
        evaluation = _with_nodes(evaluation)
        sample, model = evaluation.sample, evaluation.model
        rows, sources = indicator_sources(model, sample)
        self.covariates = [x.name for x in model.having("independent") if not x.inactive]
        names = {*self.covariates, CHOICE_SET, *(exposure_of(y.name) for y in model.dependents)}
        names |= {x.name for x in model.having("attribute")}
        keys = [
            evaluation.compiled.step_of_record[rows],
            sample.patterns(names & sample.observed.keys(), rows)[0],
        ]
        for _, outcome, records in sources:
            keys.append(np.where(records >= 0, sample.observed[outcome].codes[records], -1))
        self._merged, first = combine(keys, len(rows))
        self._all_rows, self.rows = rows, rows[first]
        self.sources = [source._replace(records=source.records[first]) for source in sources]

    def _by_level(self, evaluation: Evaluation) -> Iterator[tuple[_Pairs, list[Indicator], Floats]]:
        """For each level, the indicators of that or a coarser one, and the weights of all rows.

        A pair counts as often as its more often measured member, so later levels replace figures.
        """
        structure, sample, counted = (
            evaluation.structure,
            evaluation.sample,
            untruncated(evaluation),
        )
        axes = tuple(sorted({axis for d, _ in structure.outcomes.values() for axis in d.axes}))
        indicators = [
            Indicator.of(s, structure, evaluation.values, sample, axes) for s in self.sources
        ]
        for level in ("", "case", "group"):
            if own := [y for y in indicators if sample.once.get(y.outcome, "") == level]:
                weight = row_weights(counted, self._all_rows, own[0].outcome)
                merged = np.bincount(self._merged, weight).astype(float)
                yield _Pairs(evaluation, self.rows, merged, axes, level), indicators, weight
                indicators = [y for y in indicators if sample.once.get(y.outcome, "") != level]

    def _at(self, pairs: _Pairs) -> list[Answers]:
        once = pairs.evaluation.sample.once
        return [source for source in self.sources if once.get(source.outcome, "") == pairs.level]

    def values(self, evaluation: Evaluation) -> dict[Pair, float]:
        """At an evaluation of the same records, which may have other weights and parameters."""
        evaluation = _with_nodes(evaluation)
        sample, found = evaluation.sample, dict[Pair, float]()
        for pairs, indicators, _ in self._by_level(evaluation):
            found |= self._of_pairs(pairs, indicators)
            if sample.grouped and pairs.level != "group":
                found |= group_residuals(evaluation, self._at(pairs), self.rows, pairs.weight)
        if evaluation.model.dynamic and not shares_states(sample):
            found |= longitudinal_residuals(evaluation)
        return found

    def design_effects(self, evaluation: Evaluation) -> dict[Pair, float]:
        from lcsyntax.inference.residuals.design import RowDesign

        evaluation = _with_nodes(evaluation)
        sample, found = evaluation.sample, dict[Pair, float]()
        for pairs, indicators, weight in self._by_level(evaluation):
            design = RowDesign.of(sample, self._all_rows, self._merged, weight)
            for a, b in itertools.combinations(indicators, 2):
                found[a.name, b.name] = design.of_pair(a, b, pairs.posterior)
            for name, y in itertools.product(self.covariates, indicators):
                residuals = np.einsum("nms,ns->nm", y.residuals(), pairs.posterior)
                found[name, y.name] = design.of_predictor(pairs.columns(name), residuals, y.seen)
            if sample.grouped and pairs.level != "group":
                found |= group_effects(evaluation, self._at(pairs), self.rows, pairs.weight)
        if evaluation.model.dynamic and not shares_states(sample):
            found |= longitudinal_effects(evaluation)
        return found

    def _of_pairs(self, pairs: _Pairs, indicators: list[Indicator]) -> dict[Pair, float]:
        structure = pairs.evaluation.structure
        found = pairs.categorical([y for y in indicators if y.categorical])
        for a, b in itertools.combinations(indicators, 2):
            if a.distribution is b.distribution and a.outcome != b.outcome:
                found[a.name, b.name] = pairs.joined(a, b)
            elif not (a.categorical and b.categorical):
                found[a.name, b.name] = pairs.numeric(a, b)
            elif a.outcome in structure.ancestors[b.outcome]:
                found[a.name, b.name] = pairs.given(a.observed, b)
            elif b.outcome in structure.ancestors[a.outcome]:
                found[a.name, b.name] = pairs.given(b.observed, a)
            elif a.outcome == b.outcome and np.isnan(found[a.name, b.name]):
                del found[a.name, b.name]  # two choice sets that nobody saw together
        for name, y in itertools.product(self.covariates, indicators):
            found[name, y.name] = pairs.covariate(name, y)
        return found


@dataclass(frozen=True)
class _Pairs:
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


def residual_rows(evaluation: Evaluation) -> list[ResidualRow]:
    """Under a design, each value is divided by its design effect."""
    residuals, rows = Residuals(evaluation), list[ResidualRow]()
    effects = residuals.design_effects(evaluation) if evaluation.model.design.complex else {}
    for pair, value in residuals.values(evaluation).items():
        rows.append({"variables": list(pair), "value": value})
        if (effect := effects.get(pair, np.nan)) > 0:
            rows[-1] |= {"value": value / effect, "design_effect": effect}
    return rows
