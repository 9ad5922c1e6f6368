"""Variances by the jackknife, the bootstrap or replicate weights.

A replicate is the same program with other weights.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.lowering import Compiled
from lcsyntax.engine.enums import Termination
from lcsyntax.errors import InputError
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.labels.labelling import Labelling
from lcsyntax.estimation.nearby import NearbyMaxima
from lcsyntax.estimation.search.planning import stopping_rule
from lcsyntax.estimation.weighting import refit
from lcsyntax.graph.options import DEFAULT_SEED, Options
from lcsyntax.parallel.workers import Workers
from lcsyntax.sample.resampling import Clusters
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.support.streams import Stream

SAME_LABELS = 2  # a gain in log-likelihood too small for two classes to have changed places


@frozen
class _Replicates:
    compiled: Compiled
    theta: Floats
    labelling: Labelling
    clusters: Clusters
    nearby: NearbyMaxima | None


def resampling_seed(options: Options, stream: Stream) -> tuple[int, int]:
    """Each kind of replicate has a `stream` of its own, so that they are independent."""
    return options.montecarlo.seed or options.starts.seed or DEFAULT_SEED, stream


def clusters_of(compiled: Compiled) -> Clusters:
    cells = [compiled.cells.cell] if compiled.cells else []
    return Clusters.of(compiled.sample, [compiled.pattern_of_case, *cells])


def _design(fit: Fit, nearby: NearbyMaxima | None = None) -> _Replicates:
    compiled = fit.evaluation.compiled
    return _Replicates(compiled, fit.evaluation.theta, fit.labelling, clusters_of(compiled), nearby)


def _estimate(design: _Replicates, multiplier: Floats) -> Floats | None:
    sample = design.compiled.sample
    changed = replace(sample, frequency=sample.frequency * multiplier)
    if not changed.frequency.any():
        return None
    start = Evaluation(design.compiled.reweighted(changed), design.theta)
    if design.nearby and (near := design.nearby.maximum(start.compiled.program)).converged:
        theta = near.theta
        if near.objective - near.newton_history[0] < SAME_LABELS * start.compiled.weight_unit:
            return theta
    else:
        evaluation, solution = refit(start, stopping_rule(start.model.options))
        if solution.termination != Termination.CONVERGED:
            return None
        theta = evaluation.theta
    return design.labelling.alignment(theta, design.theta)[0]


def _delete_one(design: _Replicates, cluster: int) -> Floats | None:
    return _estimate(design, design.clusters.without(cluster))


def _resample(design: _Replicates, seed: tuple[int, ...]) -> Floats | None:
    return _estimate(design, design.clusters.bootstrap(np.random.default_rng(seed)))


def resampled_estimates(fit: Fit, seed: tuple[int, ...]) -> Floats | None:
    """The working parameters of one bootstrap sample; None if its fit does not converge."""
    design, survey = _design(fit), fit.evaluation.sample.survey
    if survey.replicates is None:
        return _resample(design, seed)
    # A random sum of the replicates' departures has their variance. It is shrunk until no weight
    # is near 0, and the departure of its fit is stretched as much.
    normals = np.random.default_rng(seed).standard_normal(len(survey.replicate_scales))
    departure = (survey.replicates - 1) @ (normals * np.sqrt(survey.replicate_scales))
    stretch = max(1, -2 * departure.min())
    centre, moved = (_estimate(design, 1 + x * departure) for x in (0, 1 / stretch))
    if centre is None or moved is None:
        return None
    return np.maximum(centre + stretch * (moved - centre), design.compiled.structure.working.lower)


def _jackknife(design: _Replicates, workers: Workers) -> tuple[Floats, Iterable[Floats | None]]:
    scales = design.clusters.jackknife_scales()
    clusters = np.flatnonzero(scales > 0)
    if len(clusters) > limits.REPETITIONS:
        message = f"the jackknife would need {len(clusters):,} fits"
        raise InputError(message, hint="use standarderrors=robust")
    return scales[clusters], workers.map(_delete_one, design, clusters.tolist(), "jackknife")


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


def replicate_covariance(
    fit: Fit, method: str, inverse: Floats, workers: Workers
) -> tuple[Floats, dict[str, int]]:
    """The covariance of the working parameters, and how many replicates there were and failed.

    `inverse` is that of the fit's information.
    """
    methods = {"jackknife": _jackknife, "npbootstrap": _bootstrap, "replicate": _given}
    weights, estimates = methods[method](
        _design(fit, NearbyMaxima.of(fit.evaluation, inverse)), workers
    )
    theta = fit.evaluation.theta
    covariance, usable = np.zeros((len(theta), len(theta))), []
    for weight, estimate in zip(weights, estimates):
        if estimate is not None:
            covariance += weight * np.outer(estimate - theta, estimate - theta)
            usable.append(weight)
    covariance *= weights.sum() / sum(usable) if usable else np.nan
    return covariance, {"replicates": len(weights), "failed": len(weights) - len(usable)}
