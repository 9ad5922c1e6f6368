"""The design-based variance of a total of scores: strata, PSUs and finite populations."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.sample.cell_weights import inverse_weights, mean_weights
from lcsyntax.sample.totals import DesignVariance, Matrix, by_psu
from lcsyntax.support.arrays import Floats, Ints

Runs = Iterable[tuple[int, Floats]]  # as `Evaluation.unit_scores` gives them


def _contributions(evaluation: Evaluation) -> tuple[Ints, Ints, Floats]:
    """Sample unit `owner[i]` holds `amount[i]` of the score of the program's unit `source[i]`."""
    sample, cells = evaluation.sample, evaluation.compiled.cells
    weight = sample.weight
    if cells:  # z is estimated too, which leaves each case its weight relative to its cell's mean
        weight = weight * inverse_weights(sample, cells)[cells.cell]
        weight /= mean_weights(sample, cells)[cells.table]
    if sample.grouped:
        units = np.arange(sample.units, dtype=np.int32)
        return units, units, weight
    return sample.unit, evaluation.compiled.pattern_of_case, weight[sample.unit] * sample.share


def _gather(evaluation: Evaluation) -> Matrix:
    """PSUs × the program's units."""
    sources = len(evaluation.compiled.program.unit_weight)
    return by_psu(evaluation.sample, *_contributions(evaluation), sources)


def psu_totals(evaluation: Evaluation, runs: Runs | None = None) -> Floats:
    """The weighted scores, summed by PSU. Without PSUs, those of one copy of each unit."""
    gather = _gather(evaluation)
    runs = evaluation.unit_scores() if runs is None else runs
    return sum((gather[:, k : k + len(scores)] @ scores for k, scores in runs), np.zeros(()))


def score_variance(evaluation: Evaluation, runs: Runs | None = None) -> Floats:
    """The variance of the total score; or of other `runs` of values for the program's units."""
    sample, design = evaluation.sample, DesignVariance.of(evaluation.sample)
    if sample.survey.psu is not None or (sample.cases > sample.units and not sample.grouped):
        return design.matrix(psu_totals(evaluation, runs))
    # Every PSU has one score: add the squares as they come, without ever holding all the scores.
    gather = _gather(evaluation)
    squares, contrasts = design.own @ gather**2, design.contrasts @ gather
    variance = sums = np.zeros(())
    for first, scores in evaluation.unit_scores() if runs is None else runs:
        variance = variance + (scores.T * squares[first : first + len(scores)]) @ scores
        sums = sums + contrasts[:, first : first + len(scores)] @ scores
    return variance + (sums.T * design.scales) @ sums
