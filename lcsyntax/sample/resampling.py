"""Parts and resamples of a sample that keep to its design."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.codes import combine, factorise
from lcsyntax.support.frozen import frozen


@frozen
class Clusters:
    """A *cluster* is a PSU or, without PSUs, all the `copies` of one kind of unit.

    Each stratum's unused PSUs are a last cluster, which holds no unit. A resample is a multiplier
    for the frequency of each unit.
    """

    cluster: Ints  # per unit
    stratum: Ints  # per cluster
    copies: Floats  # per cluster
    sampled: Floats  # per stratum
    unsampled_share: Floats  # per stratum: the finite population correction

    @classmethod
    def of(cls, sample: Sample, kinds: Sequence[Ints]) -> Clusters:
        """Cases that are alike in all the `kinds` are copies of each other."""
        survey = sample.survey
        if survey.psu is not None:
            cluster, first = factorise(survey.psu)
        elif sample.grouped or sample.cases > sample.units:
            cluster, first = factorise(np.arange(sample.units))
        else:
            keys = [survey.stratum, factorise(sample.weight)[0], *kinds]
            cluster, first = combine(keys, sample.units)
        copies = (
            np.bincount(cluster, sample.frequency) if survey.psu is None else np.ones(len(first))
        )
        return cls(
            cluster,
            stratum=np.append(survey.stratum[first], np.arange(len(survey.unused_psus))),
            copies=np.append(copies, survey.unused_psus),
            sampled=sample.sampled_psus,
            unsampled_share=1 - survey.sampling_fraction,
        )

    def jackknife_scales(self) -> Floats:
        """Per cluster, what multiplies the squared departure of the sample `without` it."""
        sampled, removed = self.sampled[self.stratum], np.clip(self.copies, 1e-100, 1)
        scales = self.unsampled_share[self.stratum] * self.copies * (1 - removed / sampled)
        return np.where(sampled > 1, scales / removed**2, 0)

    def without(self, cluster: int) -> Floats:
        """One copy is deleted, and the rest of its stratum is weighted up."""
        stratum, copies = self.stratum[cluster], self.copies[cluster]
        sampled, removed = self.sampled[stratum], min(1.0, copies)
        multiplier = np.where(self.stratum == stratum, sampled / (sampled - removed), 1.0)
        multiplier[cluster] *= 1 - removed / copies
        return multiplier[self.cluster]

    def bootstrap(self, rng: np.random.Generator) -> Floats:
        """Rao and Wu's rescaled bootstrap: n - 1 draws from a stratum's n PSUs."""
        multiplier = np.ones(len(self.copies))
        for stratum, sampled in enumerate(self.sampled):
            inside = np.flatnonzero((self.stratum == stratum) & (self.copies > 0))
            copies, draws = self.copies[inside], max(1, round(sampled) - 1)
            drawn = rng.multinomial(draws, copies / copies.sum()) * sampled / draws
            multiplier[inside] = 1 + np.sqrt(self.unsampled_share[stratum]) * (drawn / copies - 1)
        return multiplier[self.cluster]


def deal(sample: Sample, folds: int, rng: np.random.Generator) -> tuple[Indices, Indices, Floats]:
    """Units, a fold for each, and how much of its frequency goes there.

    A PSU or a group stays together. A frequency is dealt out case by case, and its fraction last.
    """
    units: Indices = np.arange(sample.units)
    if sample.survey.psu is not None:
        psu, first = factorise(sample.survey.psu)
        return units, (rng.permutation(len(first)) % folds)[psu], sample.frequency
    if (sample.frequency <= 1).all():
        return units, rng.permutation(sample.units) % folds, sample.frequency
    whole, fraction = np.divmod(sample.frequency, 1)
    counts = rng.multinomial(whole.astype(np.int64), np.full(folds, 1 / folds)).astype(float)
    counts[units, rng.permutation(sample.units) % folds] += fraction
    units, fold = np.nonzero(counts)
    return units, fold, counts[units, fold]
