"""Variances by the jackknife, the bootstrap or replicate weights.

A replicate is the same program with other weights.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from lcsyntax.compiler.lowering import Compiled
from lcsyntax.engine.enums import Termination
from lcsyntax.errors import InputError
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.labels.labelling import Labelling
from lcsyntax.estimation.search.planning import stopping_rule
from lcsyntax.estimation.weighting import refit
from lcsyntax.graph.options import DEFAULT_SEED, Options
from lcsyntax.parallel.workers import Workers
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import combine, factorise
from lcsyntax.support.streams import Stream


@dataclass(frozen=True)
class _Replicates:
    """A *cluster* is a PSU or, without PSUs, all the `copies` of one kind of unit.

    Each stratum's unused PSUs are a last cluster, which holds no unit.
    """

    compiled: Compiled
    theta: Floats
    labelling: Labelling
    cluster: Ints  # per unit
    stratum: Ints  # per cluster
    copies: Floats  # per cluster
    sampled: Floats  # per stratum
    unsampled_share: Floats  # per stratum: the finite population correction


def resampling_seed(options: Options, stream: Stream) -> tuple[int, int]:
    """Each kind of replicate has a `stream` of its own, so that they are independent."""
    return options.montecarlo.seed or options.starts.seed or DEFAULT_SEED, stream


def _design(fit: Fit) -> _Replicates:
    compiled = fit.evaluation.compiled
    sample = fit.evaluation.sample
    survey = fit.evaluation.sample.survey
    if survey.psu is not None:
        cluster, first = factorise(survey.psu)
    elif sample.grouped or sample.cases > sample.units or survey.replicates is not None:
        cluster, first = factorise(np.arange(sample.units))
    else:
        kinds = [survey.stratum, compiled.pattern_of_case, factorise(sample.weight)[0]]
        kinds += [compiled.cells.cell] if compiled.cells else []
        cluster, first = combine(kinds, sample.units)
    copies = np.bincount(cluster, sample.frequency) if survey.psu is None else np.ones(len(first))
    return _Replicates(
        compiled,
        fit.evaluation.theta,
        fit.labelling,
        cluster,
        stratum=np.append(survey.stratum[first], np.arange(len(survey.unused_psus))),
        copies=np.append(copies, survey.unused_psus),
        sampled=sample.sampled_psus,
        unsampled_share=1 - survey.sampling_fraction,
    )


def _estimate(design: _Replicates, multiplier: Floats) -> Floats | None:
    sample = design.compiled.sample
    changed = replace(sample, frequency=sample.frequency * multiplier[design.cluster])
    if not changed.frequency.any():
        return None
    start = Evaluation(design.compiled.reweighted(changed), design.theta)
    evaluation, solution = refit(start, stopping_rule(start.model.options))
    if solution.termination != Termination.CONVERGED:
        return None
    return design.labelling.alignment(evaluation.theta, design.theta)[0]


def _delete_one(design: _Replicates, cluster: int) -> Floats | None:
    stratum, copies = design.stratum[cluster], design.copies[cluster]
    sampled, removed = design.sampled[stratum], min(1.0, copies)
    multiplier = np.where(design.stratum == stratum, sampled / (sampled - removed), 1.0)
    multiplier[cluster] *= 1 - removed / copies
    return _estimate(design, multiplier)


def _resample(design: _Replicates, seed: tuple[int, ...]) -> Floats | None:
    """Rao and Wu's rescaled bootstrap: n - 1 draws from a stratum's n PSUs."""
    rng, multiplier = np.random.default_rng(seed), np.ones(len(design.copies))
    for stratum, sampled in enumerate(design.sampled):
        inside = np.flatnonzero((design.stratum == stratum) & (design.copies > 0))
        copies, draws = design.copies[inside], max(1, round(sampled) - 1)
        drawn = rng.multinomial(draws, copies / copies.sum()) * sampled / draws
        multiplier[inside] = 1 + np.sqrt(design.unsampled_share[stratum]) * (drawn / copies - 1)
    return _estimate(design, multiplier)


def resampled_estimates(fit: Fit, seed: tuple[int, ...]) -> Floats | None:
    """The working parameters of one bootstrap sample; None if its fit does not converge."""
    return _resample(_design(fit), seed)


def _jackknife(design: _Replicates, workers: Workers) -> tuple[Floats, Iterable[Floats | None]]:
    correction, sampled = design.unsampled_share[design.stratum], design.sampled[design.stratum]
    clusters = np.flatnonzero((design.copies > 0) & (correction > 0) & (sampled > 1))
    if len(clusters) > limits.REPETITIONS:
        message = f"the jackknife would need {len(clusters):,} fits"
        raise InputError(message, hint="use standarderrors=robust")
    removed = np.minimum(design.copies[clusters], 1)
    weights = (correction * design.copies)[clusters] * (1 - removed / sampled[clusters])
    return weights / removed**2, workers.map(_delete_one, design, clusters.tolist(), "jackknife")


def _bootstrap(design: _Replicates, workers: Workers) -> tuple[Floats, Iterable[Floats | None]]:
    options = design.compiled.structure.model.options
    count = options.montecarlo.replicates
    seeds = [
        (*resampling_seed(options, Stream.BOOTSTRAP_ERRORS), replicate)
        for replicate in range(count)
    ]
    return np.full(count, 1 / count), workers.map(_resample, design, seeds, "bootstrap errors")


def _reweighted(design: _Replicates, number: int) -> Floats | None:
    replicates = design.compiled.sample.survey.replicates
    assert replicates is not None
    return _estimate(design, replicates[:, number])


def _given(design: _Replicates, workers: Workers) -> tuple[Floats, Iterable[Floats | None]]:
    scales = design.compiled.sample.survey.replicate_scales
    return np.array(scales), workers.map(_reweighted, design, range(len(scales)), "replicates")


def replicate_covariance(fit: Fit, method: str, workers: Workers) -> tuple[Floats, dict[str, int]]:
    """The covariance of the working parameters, and how many replicates there were and failed."""
    methods = {"jackknife": _jackknife, "npbootstrap": _bootstrap, "replicate": _given}
    weights, estimates = methods[method](_design(fit), workers)
    theta = fit.evaluation.theta
    covariance, usable = np.zeros((len(theta), len(theta))), []
    for weight, estimate in zip(weights, estimates):
        if estimate is not None:
            covariance += weight * np.outer(estimate - theta, estimate - theta)
            usable.append(weight)
    covariance *= weights.sum() / sum(usable) if usable else np.nan
    return covariance, {"replicates": len(weights), "failed": len(weights) - len(usable)}
