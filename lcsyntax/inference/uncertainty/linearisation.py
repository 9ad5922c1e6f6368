"""The design-based variance of a total of scores: strata, PSUs and finite populations."""

from __future__ import annotations

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.sample.cell_weights import inverse_weights, mean_weights
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Ints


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


def _totals(evaluation: Evaluation, cluster: Ints, times: Floats) -> Floats:
    """The weighted scores, summed over the units of each cluster."""
    from scipy.sparse import csc_array

    owner, source, amount = _contributions(evaluation)
    gather = csc_array((amount * times[owner], (cluster[owner], source)))
    totals = np.zeros((gather.shape[0], len(evaluation.theta)))
    for first, scores in evaluation.unit_scores():
        totals += gather[:, first : first + len(scores)] @ scores
    return totals


def psu_totals(evaluation: Evaluation) -> Floats:
    """Without PSUs, the score of one copy of each unit."""
    sample = evaluation.sample
    if sample.survey.psu is None:
        return _totals(evaluation, np.arange(sample.units, dtype=np.int32), np.ones(sample.units))
    return _totals(evaluation, sample.survey.psu, sample.frequency)


def _stratum_factors(sample: Sample) -> tuple[Floats, Floats]:
    survey, sampled = sample.survey, sample.sampled_psus
    correction = np.divide(sampled, sampled - 1, out=np.ones(len(sampled)), where=sampled > 1)
    return sampled, (1 - survey.sampling_fraction) * correction


def variance_of_totals(totals: Floats, sample: Sample) -> Floats:
    """Σ_h (1 - f_h) n_h / (n_h - 1) Σ_c (t_hc - mean_h)(t_hc - mean_h)'.

    Stratum h has n_h sampled PSUs c with the totals t_hc, and the sampling fraction f_h.
    """
    survey, stratum = sample.survey, sample.survey.stratum_of_psu
    copies = sample.frequency if survey.psu is None else np.ones(len(stratum))
    sampled, factor = _stratum_factors(sample)
    means = np.zeros((len(sampled), totals.shape[1]))
    np.add.at(means, stratum, totals * (copies / sampled[stratum])[:, None])
    centred = (totals - means[stratum]) * np.sqrt(copies * factor[stratum])[:, None]
    # A PSU outside the domain has a total of zero.
    return centred.T @ centred + (means.T * survey.unused_psus * factor) @ means


def score_variance(evaluation: Evaluation) -> Floats:
    sample, survey = evaluation.sample, evaluation.sample.survey
    owner, source, amount = _contributions(evaluation)
    if survey.psu is not None or len(owner) > sample.units:
        return variance_of_totals(psu_totals(evaluation), sample)
    # Every unit is a PSU: add the squares as they come, without ever holding all the scores.
    sampled, factor = _stratum_factors(sample)
    squares = np.bincount(source, factor[survey.stratum] * sample.frequency * amount**2)
    sums = _totals(evaluation, survey.stratum, sample.frequency)
    variance = -(sums.T * (factor / sampled)) @ sums
    for first, scores in evaluation.unit_scores():
        variance += (scores.T * squares[first : first + len(scores)]) @ scores
    return variance
