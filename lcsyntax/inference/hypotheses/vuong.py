"""The Vuong-Lo-Mendell-Rubin test of a model against the one with a class fewer.

If the smaller model 0 does as well as the larger model 1, the likelihood ratio is distributed as
Σ λ χ²₁, over the eigenvalues λ of

    [  B₁₁ V₁    B₁₀ V₀ ]        V the inverse of the observed information
    [ -B₀₁ V₁   -B₀₀ V₀ ]        B the sums of the products of the units' scores

The adjusted statistic divides the ratio by 1 + 1 / (Δparameters × log N). With ω² the variance of
the units' differences in log-likelihood, N ω² is distributed as Σ λ² χ²₁. Under a survey
design, B is also taken as the design's variance of the scores.

The theory needs both models to be identified, and a class too many is not. So the test rejects a
true model far too often; docs/development/checks.md has the figures.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator
from functools import partial, reduce

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.inference.hypotheses.tails import weighted_chi_squared_tail
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.inference.uncertainty.linearisation import Runs, score_variance
from lcsyntax.results.sections.solution import VuongTest
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.triangular import cholesky_factor, lower_gram

MOST_PARAMETERS = 4000  # of both models


def _unit_of_case(evaluation: Evaluation) -> Indices:
    sample = evaluation.sample
    return sample.unit if sample.grouped else evaluation.compiled.pattern_of_case


def _score_runs(larger: Evaluation, smaller: Evaluation, within: Indices) -> Iterator[Floats]:
    """Both models' scores side by side, for runs of the larger one's units.

    Those are the units `within` of the smaller. Mostly they are the same, and need not be kept.
    """
    same = np.array_equal(within, np.arange(len(within)))
    theirs = (scores for _, scores in smaller.unit_scores())
    waiting = np.zeros((0, len(smaller.theta)))
    if not same:
        waiting = np.vstack([waiting, *theirs])[within]
    for _, scores in larger.unit_scores():
        while len(waiting) < len(scores):
            waiting = np.vstack([waiting, next(theirs, np.zeros((len(scores), 0)))])
        yield np.hstack([scores, waiting[: len(scores)]])
        waiting = waiting[len(scores) :]


def _whitened_scores(larger: Covariance, smaller: Covariance, within: Indices) -> Runs:
    """The scores times R, where R R' = V."""
    first, second, done = larger.directions.root, smaller.directions.root, 0
    for scores in _score_runs(larger.evaluation, smaller.evaluation, within):
        yield done, np.hstack([scores[:, : len(first)] @ first, scores[:, len(first) :] @ second])
        done += len(scores)


def _eigenvalues(products: Floats, rank: int) -> Floats:
    """Those of J R' B R, where J is 1 for model 1's `rank` and -1 for the rest.

    With L L' = R' B R, the symmetric L' J L has the same.
    """
    np.fill_diagonal(products, np.diagonal(products) + 1e-14 * np.trace(products))
    if (factor := cholesky_factor(products)) is None:
        values, vectors = np.linalg.eigh(products)
        return _eigenvalues_from_root(vectors * np.sqrt(np.maximum(values, 0)), rank)
    matrix = lower_gram(factor)
    matrix[:rank, :rank] -= 2 * lower_gram(factor[:rank, :rank])
    return -np.asarray(np.linalg.eigvalsh(matrix), float)


def _eigenvalues_from_root(root: Floats, rank: int) -> Floats:
    """The same, given any L."""
    ours, theirs = root[:rank], root[rank:]
    matrix = ours.T @ ours
    matrix -= theirs.T @ theirs
    return np.asarray(np.linalg.eigvalsh(matrix), float)


def _weights_of_squares(runs: Runs, weight: Floats, rank: int, size: int) -> Floats:
    """For B = Σ weight s s'. With fewer units than parameters, the scores are the narrower root."""
    weighted = (scores * np.sqrt(weight[k : k + len(scores), None]) for k, scores in runs)
    if len(weight) < size:
        return _eigenvalues_from_root(np.vstack(list(weighted)).T, rank)
    return _eigenvalues(reduce(operator.iadd, (scores.T @ scores for scores in weighted)), rank)


def vuong_test(larger: Covariance, smaller: Covariance, cases: float) -> VuongTest | None:
    """None where some weight is negative, or the models are too large."""
    one, null = larger.evaluation, smaller.evaluation
    more = len(one.theta) - len(null.theta)
    weight = one.compiled.program.unit_weight
    if more < 1 or len(one.theta) + len(null.theta) > MOST_PARAMETERS:
        return None
    if (weight < 0).any() or cases <= 1 or not len(null.theta):
        return None
    within = np.zeros(len(weight), int)
    within[_unit_of_case(one)] = _unit_of_case(null)
    rank, runs = larger.directions.root.shape[1], partial(_whitened_scores, larger, smaller, within)
    size = rank + smaller.directions.root.shape[1]
    weights = _weights_of_squares(runs(), weight, rank, size)
    ratio = 2 * (one.log_likelihood - null.log_likelihood)
    adjusted = ratio / (1 + 1 / (more * math.log(cases)))
    gains = one.unit_log_likelihoods() - null.unit_log_likelihoods()[within]
    scatter = float(weight @ (gains - np.average(gains, weights=weight)) ** 2)
    z = ratio / 2 / math.sqrt(scatter) if scatter > 1e-12 else math.nan
    test: VuongTest = {
        "statistic": ratio,
        "mean": float(weights.sum()),
        "sd": math.sqrt(2 * weights @ weights),
        "p": weighted_chi_squared_tail(ratio, weights),
        "adjusted_statistic": adjusted,
        "adjusted_p": weighted_chi_squared_tail(adjusted, weights),
        "null_log_likelihood": null.log_likelihood,
        "parameter_difference": more,
        "variance": scatter / weight.sum(),
        "variance_p": weighted_chi_squared_tail(scatter, weights**2),
        "z": z,
        "z_p": math.erfc(z / math.sqrt(2)) / 2,
    }
    if one.model.design.complex:
        weights = _eigenvalues(score_variance(one, runs()), rank)
        test["design_mean"] = float(weights.sum())
        test["design_p"] = weighted_chi_squared_tail(ratio, weights)
    return test
