"""k-fold cross-validation: each fold's log-likelihood under the estimates from the others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.compiler.lowering import Compiled
from lcsyntax.errors import InputError, Notice, Place
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.estimation.search.planning import stopping_rule
from lcsyntax.estimation.weighting import refit
from lcsyntax.inference.uncertainty.replication import resampling_seed
from lcsyntax.parallel.workers import Workers
from lcsyntax.results.sections.checks import Validation
from lcsyntax.sample.resampling import deal
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.frozen import frozen
from lcsyntax.support.streams import Stream
from lcsyntax.warning_codes import Code


@frozen
class _Folds:
    """Unit `unit[i]` has `amount[i]` of its frequency in the fold `fold[i]`."""

    compiled: Compiled
    theta: Floats
    unit: Indices
    fold: Indices
    amount: Floats


def check_folds(sample: Sample, folds: int, place: Place) -> None:
    count = sample.used_psus.sum()
    if folds > max(count, 0 if sample.survey.psu is not None else sample.units):
        raise InputError(f"{folds} folds need as many cases, groups or PSUs, not {count:g}", place)


def _left_out(folds: _Folds, number: int) -> float:
    sample, inside = folds.compiled.sample, folds.fold == number
    own = np.bincount(folds.unit[inside], folds.amount[inside], sample.units).astype(float)
    if not own.any():
        return 0.0
    others = folds.compiled.reweighted(
        replace(sample, frequency=np.maximum(sample.frequency - own, 0))
    )
    evaluation, solution = refit(
        Evaluation(others, folds.theta), stopping_rule(others.structure.model.options)
    )
    if not solution.converged:
        return np.nan
    units = np.flatnonzero(own)
    return evaluate_at(
        evaluation.structure, sample.with_units(units, own[units]), evaluation.theta
    ).log_likelihood


def cross_validate(evaluation: Evaluation, workers: Workers, notices: list[Notice]) -> Validation:
    """Each fit starts from the solution for all the data."""
    options = evaluation.model.options
    rng = np.random.default_rng(resampling_seed(options, Stream.FOLDS))
    folds = _Folds(
        evaluation.compiled, evaluation.theta, *deal(evaluation.sample, options.output.folds, rng)
    )
    parts = np.array(list(workers.map(_left_out, folds, range(options.output.folds), "folds")))
    failed = int((~np.isfinite(parts)).sum())
    message = (
        f"{failed} of {options.output.folds} folds did not converge, so there is no validation "
        "log-likelihood. Allow more iterations, or use fewer classes."
    )
    if failed:
        notices.append(Notice(Code.REPLICATES_FAILED, message))
    return {"folds": options.output.folds, "log_likelihood": parts.sum(), "by_fold": parts.tolist()}
