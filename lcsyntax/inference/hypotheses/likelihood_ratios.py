"""The replicates of the bootstrap likelihood-ratio test (McLachlan 1987).

A search that misses the larger model's maximum in a replicate makes the p-value too small. But all
that counts is whether the replicate's ratio reaches the observed one. So every replicate gets a
short search, and then rounds of ever longer ones go to those that are short of it by a little.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.inference.drawing.null_samples import Draws
from lcsyntax.inference.hypotheses.refitting import Refitter, in_chunks
from lcsyntax.inference.uncertainty.replication import resampling_seed
from lcsyntax.parallel.workers import Workers
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.support.streams import Stream

FEWEST_TRIALS = 4  # for the larger model, whose extra class is noise
MOST_TRIALS = 128
FEWEST_GAINS = 20  # that tell how much a round can add
LAST_GAIN = 0.2  # in the mean ratio; all later rounds together add about half as much
TIE = 1e-6


@frozen
class _Replicate:
    """The best maxima so far. A model that failed has the log-likelihood NaN."""

    number: int
    theta: Floats  # of the larger model
    null: float = math.nan
    larger: float = math.nan

    @property
    def ratio(self) -> float:
        return 2 * (self.larger - self.null)


@frozen
class _Round:
    draws: Draws
    seed: tuple[int, int]
    null: Refitter
    larger: Refitter

    def search(self, replicate: _Replicate) -> _Replicate:
        rng = np.random.default_rng([*self.seed, replicate.number])
        sample, trials_so_far = self.draws.draw(rng), self.larger.trials.start
        if not trials_so_far:
            fit = self.null.fit(sample, rng)
            replicate = replace(replicate, null=self.null.log_likelihood(fit) if fit else math.nan)
        else:
            rng = np.random.default_rng([*self.seed, replicate.number, trials_so_far])
        if fit := replace(self.larger, theta=replicate.theta).fit(sample, rng):
            return replace(replicate, theta=fit.theta, larger=self.larger.log_likelihood(fit))
        return replicate


def _search(this: _Round, replicates: Sequence[_Replicate]) -> list[_Replicate]:
    return [this.search(replicate) for replicate in replicates]


def replicated_ratios(
    null: Evaluation, larger: Evaluation, draws: Draws, full: Sample | None, workers: Workers
) -> Floats:
    """Each is final only as to which side of the observed ratio it lies on; NaN if a fit failed.

    Each round doubles the trials of the replicates whose shortfall is within reach. At first that
    is the largest ratio of any replicate, and then the largest gain of the last round.
    """
    options, observed = larger.model.options, 2 * (larger.log_likelihood - null.log_likelihood)
    searched = any(latent.categories != 1 for latent in larger.model.latents)
    trials = max(options.montecarlo.sets, FEWEST_TRIALS) * searched
    this = _Round(
        draws,
        resampling_seed(options, Stream.BOOTSTRAP_CLASSES),
        Refitter.of(null, full, options.montecarlo.sets),
        Refitter.of(larger, full, trials),
    )
    unfitted = [_Replicate(k, larger.theta) for k in range(options.montecarlo.replicates)]
    replicates = list(in_chunks(workers, _search, this, unfitted))
    reach = max((r.ratio for r in replicates if r.ratio > 0), default=observed)
    while 0 < 2 * trials <= MOST_TRIALS:
        this = replace(this, larger=replace(this.larger, trials=range(trials, 2 * trials)))
        trials *= 2
        undecided = [r for r in replicates if TIE < observed - r.ratio < reach]
        gains = []
        for after in in_chunks(workers, _search, this, undecided):
            gains.append(after.ratio - replicates[after.number].ratio)
            replicates[after.number] = after
        if len(gains) >= FEWEST_GAINS:
            reach = max(gains) if np.mean(gains) > LAST_GAIN else 0
    return np.array([replicate.ratio for replicate in replicates])
