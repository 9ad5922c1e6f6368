"""What a model leaves unexplained of the differences between groups and the likeness within."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.implied.states import LatentDistribution
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.inference.residuals.indicators import Answers, Indicator, pearson
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.frozen import frozen


@frozen
class _Totals:
    """The sums of one indicator. Pairs are ordered pairs of two members of one group."""

    times: Floats  # per group: how often it counts
    size: Floats  # the same
    observed: Floats  # groups × categories
    expected: Floats
    observed_pairs: Floats  # categories × categories
    expected_pairs: Floats

    @property
    def pairs(self) -> float:
        return float(self.times @ (self.size * (self.size - 1))) / 2

    @property
    def mean_size(self) -> float:
        return float(np.average(self.size, weights=self.times))


def _totals_by_indicator(
    evaluation: Evaluation, sources: list[Answers], rows: Indices, weight: Floats
) -> Iterator[tuple[Indicator, _Totals, Floats]]:
    """`rows` are records in the order of their groups, each with its `weight`.

    Also gives the weights without the groups' sampling weights, which these residuals leave out.
    """
    sample = evaluation.sample
    latent_distribution = LatentDistribution(evaluation.structure.coarse, evaluation.sample)
    structure = latent_distribution.structure
    values = latent_distribution.structure.values(evaluation.theta)
    if evaluation.structure.integration.adaptive:
        evaluation = evaluate_at(structure, sample.without_cell_weights(), evaluation.theta)
    group = sample.owner("group")[rows]
    posterior = evaluation.posterior(structure.states.at("group"), "group")
    # Rows × group states × the states below, given the group's state.
    prior = latent_distribution.table(evaluation.theta)[latent_distribution.row_of_record[rows]]
    prior = prior.reshape(len(rows), posterior.shape[1], -1)
    prior /= np.maximum(prior.sum(axis=2, keepdims=True), 1e-300)
    weight = weight / np.maximum(sample.level_weight("group")[group], 1e-300)

    times = sample.frequency
    for source in sources:
        y = Indicator.of(source, structure, values, sample, latent_distribution.axes)
        means = y.expected().reshape(len(rows), -1, *prior.shape[1:])
        totals = _totals(
            y, np.einsum("nmwx,nwx->nmw", means, prior), posterior, group, weight, times
        )
        yield y, totals, weight * times[group]


def group_residuals(
    evaluation: Evaluation, sources: list[Answers], rows: Indices, weight: Floats
) -> dict[tuple[str, str], float]:
    found = {}
    for y, totals, counts in _totals_by_indicator(evaluation, sources, rows, weight):
        between, within = _categorical(totals) if y.categorical else _numeric(totals, y, counts)
        found["(groups)", y.name], found["(pairs in groups)", y.name] = between, within
    return found


def group_effects(
    evaluation: Evaluation, sources: list[Answers], rows: Indices, weight: Floats
) -> dict[tuple[str, str], float]:
    """The design effects of the pairs. The other residual is a mean over the groups."""
    from lcsyntax.inference.residuals.design import RowDesign

    sample, found = evaluation.sample, {}
    groups = np.arange(sample.units)
    design = RowDesign.of(
        sample.unweighted(), sample.first_records("group"), groups, sample.frequency
    )
    for y, totals, _ in _totals_by_indicator(evaluation, sources, rows, weight):
        gaps = totals.observed - totals.expected
        products = gaps[:, :, None] * gaps[:, None]
        found["(pairs in groups)", y.name] = design.effect(products, totals.size > 0)
    return found


def _totals(
    y: Indicator, means: Floats, posterior: Floats, group: Indices, weight: Floats, times: Floats
) -> _Totals:
    """`means` is rows × categories × group states, and `posterior` groups × group states."""
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    observed = np.add.reduceat(y.observed * weight[:, None], starts)
    expected = np.add.reduceat(means * weight[:, None, None], starts)
    counted, mass = weight * times[group], posterior * times[:, None]
    with_itself = np.einsum(
        "nmw,nkw->mk", means * (posterior[group] * counted[:, None])[:, None], means
    )
    return _Totals(
        times=times,
        size=np.add.reduceat(y.seen * weight, starts),
        observed=observed,
        expected=np.einsum("gmw,gw->gm", expected, posterior),
        observed_pairs=(observed.T * times) @ observed - (y.observed.T * counted) @ y.observed,
        expected_pairs=np.einsum("gmw,gkw,gw->mk", expected, expected, mass) - with_itself,
    )


def _categorical(totals: _Totals) -> tuple[float, float]:
    categories = len(totals.observed_pairs)
    once = np.tri(categories) - np.eye(categories) / 2  # counts each unordered pair once
    observed, expected = totals.observed_pairs * once, totals.expected_pairs * once
    cells, df = expected > 1e-12, categories * (categories - 1) / 2
    within = np.nan
    if df and totals.pairs > 0:
        within = ((observed - expected)[cells] ** 2 / expected[cells]).sum() / df
    return pearson(totals.observed, totals.expected, totals.times), float(within / totals.mean_size)


def _numeric(totals: _Totals, y: Indicator, weight: Floats) -> tuple[float, float]:
    times, size, gaps = totals.times, totals.size, (totals.observed - totals.expected)[:, 0]
    mean = times @ totals.observed[:, 0] / (times @ size)
    variance = max(weight @ (y.seen * (y.observed[:, 0] - mean) ** 2) / (times @ size), 1e-300)
    between = times @ (gaps**2 / np.maximum(size, 1e-300)) / (max(times.sum() - 1, 1) * variance)
    excess = (totals.observed_pairs - totals.expected_pairs).item() / 2
    excess -= float(mean * (times @ ((size - 1) * gaps)))
    within = excess**2 / (totals.pairs * variance**2) if totals.pairs > 0 else np.nan
    return float(between), float(within / totals.mean_size)
