"""Totals over the units of a sample, and their variance under its design."""

from __future__ import annotations

from typing import Any

import numpy as np

from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import factorise
from lcsyntax.support.frozen import frozen

Matrix = Any  # of numpy or of scipy.sparse


def _dense(matrix: Matrix) -> Floats:
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def by_psu(sample: Sample, unit: Indices, source: Indices, amount: Floats, sources: int) -> Matrix:
    """PSUs × sources, where `unit[i]` holds `amount[i]` of `source[i]` for each of its copies.

    Without PSUs, a row is one copy of a unit.
    """
    from scipy.sparse import csc_array

    if (psu := sample.survey.psu) is None:
        return csc_array((amount, (unit, source)), (sample.units, sources))
    shape = len(sample.survey.stratum_of_psu), sources
    return csc_array((amount * sample.frequency[unit], (factorise(psu)[0][unit], source)), shape)


@frozen
class DesignVariance:
    """A total's variance is Σ_c a_c t_c t_c' + Σ_k b_k (C t)_k (C t)_k', for the PSUs' totals t.

    With n_h sampled PSUs and the sampling fraction f_h in stratum h, that is

        Σ_h (1 - f_h) n_h / (n_h - 1) Σ_c (t_hc - mean_h)(t_hc - mean_h)'

    in which a PSU outside the domain has a total of zero. With replicate weights, it is the scaled
    sum of squares of each replicate's total less the sample's.
    """

    own: Floats  # a
    contrasts: Matrix  # C
    scales: Floats  # b

    @classmethod
    def of(cls, sample: Sample) -> DesignVariance:
        from scipy.sparse import csr_array

        survey = sample.survey
        if survey.replicates is not None:
            departures = (survey.replicates - 1).T * sample.frequency
            return cls(np.zeros(sample.units), departures, np.array(survey.replicate_scales))
        stratum, sampled = survey.stratum_of_psu, sample.sampled_psus
        copies = sample.frequency if survey.psu is None else np.ones(len(stratum))
        factor = np.divide(sampled, sampled - 1, out=np.ones(len(sampled)), where=sampled > 1)
        factor *= 1 - survey.sampling_fraction
        sums = csr_array((copies, (stratum, np.arange(len(stratum)))), (len(sampled), len(stratum)))
        return cls(copies * factor[stratum], sums, -factor / np.maximum(sampled, 1e-300))

    def matrix(self, totals: Matrix) -> Floats:
        """`totals` has a row for each PSU, as from `by_psu`."""
        sums = _dense(self.contrasts @ totals)
        return _dense((totals.T * self.own) @ totals) + (sums.T * self.scales) @ sums

    def trace(self, totals: Floats) -> float:
        sums = self.contrasts @ totals
        return float((self.own @ totals**2).sum() + (self.scales @ sums**2).sum())
