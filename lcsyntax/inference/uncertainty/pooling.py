"""Rubin's rules, for M imputed copies of the data.

The estimates are the mean over the copies, and their covariance is W + (1 + 1/M) B, with W the mean
of the copies' own covariances and B the covariance of their estimates. The search runs once, on all
copies together. Each then climbs from that maximum, so that all have the same classes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lcsyntax.errors import Notice
from lcsyntax.estimation.climbing import ascend
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.estimation.search.planning import EstimationError, stopping_rule
from lcsyntax.inference.hypotheses.estimates import free_covariance
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.results.sections.parameters import Pooling
from lcsyntax.sample.sample import COPY
from lcsyntax.support.frozen import frozen
from lcsyntax.warning_codes import Code

FEWEST_DF = 30


@frozen
class Pooled:
    fit: Fit
    covariance: Covariance
    summary: Pooling
    notices: list[Notice]


def _fit_of_copy(fit: Fit, number: int) -> Fit:
    sample, theta = fit.evaluation.sample, fit.evaluation.theta
    copy = sample.observed[COPY].codes[sample.first_records("group")]
    units = np.flatnonzero(copy == number)
    own = sample.with_units(units, sample.frequency[units] * (copy.max() + 1))
    start = evaluate_at(fit.evaluation.structure, own, theta)
    if start.model.options.algorithm.evaluate_only:
        return replace(fit, evaluation=start)
    evaluation, solution = ascend(start, stopping_rule(start.model.options))
    if not solution.converged:
        raise EstimationError(f"the fit to imputed copy {number + 1} did not converge")
    aligned = fit.labelling.alignment(evaluation.theta, theta)[0]
    if not np.array_equal(aligned, evaluation.theta):
        evaluation = evaluate_at(start.structure, own, aligned)
    return replace(fit, evaluation=evaluation, solution=solution)


def pool(fit: Fit, covariance_of: Callable[[Fit], Covariance]) -> Pooled:
    structure, sample = fit.evaluation.structure, fit.evaluation.sample
    count, estimates, values = int(sample.observed[COPY].codes.max()) + 1, [], []
    within = np.zeros((structure.table.size,) * 2)
    for own in (covariance_of(_fit_of_copy(fit, number)) for number in range(count)):
        estimates.append(own.evaluation.free)
        values.append(own.evaluation.log_likelihood)
        within += free_covariance(own) / count
    between = (1 + 1 / count) * np.atleast_2d(np.cov(np.transpose(estimates)))
    theta = np.maximum(
        structure.working.from_free(np.mean(estimates, axis=0)), structure.working.lower
    )
    at_mean = evaluate_at(structure, sample, theta, fit.evaluation.compiled.adaptations)
    to_working = np.linalg.pinv(structure.working.jacobian(theta), 1e-14)
    matrix = to_working @ (within + between) @ to_working.T
    stacked = covariance_of(fit)
    missing = (
        np.diag(between) / np.maximum(np.diag(within + between), 1e-300) * (np.diag(within) > 0)
    )
    summary: Pooling = {
        "copies": count,
        "log_likelihoods": values,
        "missing_information": dict(zip(structure.table.labels, missing.tolist())),
    }
    largest = missing.max(initial=0)
    message = (
        f"Up to {largest:.0%} of a parameter's variance comes from the imputation. With {count} "
        f"copies its error is then itself uncertain, and its p-value too small. Use at least "
        f"{int(FEWEST_DF * largest**2) + 2} copies."
    )
    notices = [Notice(Code.FEW_IMPUTATIONS, message)] if count - 1 < FEWEST_DF * largest**2 else []
    return Pooled(
        replace(fit, evaluation=at_mean),
        replace(stacked, evaluation=at_mean, matrix=matrix),
        summary,
        notices,
    )
