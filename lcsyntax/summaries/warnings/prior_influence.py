"""Whether a prior, and not the data, decides an estimate or its error."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcsyntax.errors import Notice
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.inference.uncertainty.covariance import MODEL_BASED, Covariance
from lcsyntax.warning_codes import Code

DECISIVE_SHIFT = 1.0  # standard errors
SHRUNKEN_ERROR = 0.5  # of the model-based one


def _constants(evaluation: Evaluation, parameters: np.ndarray) -> str:
    """The settings of `bayes` that bear on these free parameters, each at zero."""
    outcomes = (
        evaluation.model.variables[entry.term.outcome.name]
        for entry in evaluation.structure.table.terms
        if parameters[entry.slopes[0]].any()
    )
    constants = {"latent" if y.discrete_latent else y.family.prior for y in outcomes}
    return " ".join(f"{name}=0" for name in sorted(filter(None, constants)))


def prior_notices(covariance: Covariance, evaluation: Evaluation) -> Iterator[Notice]:
    """`evaluation` is the maximum that the uncertainty's directions belong to.

    With V the inverse information and g the gradient of the log prior, the priors have moved the
    estimates by about V g. For a probability that they hold off zero, that is one logit.
    """
    counts, sample = evaluation.compiled.program.prior_count, evaluation.sample
    if not counts.any() or evaluation.model.options.algorithm.evaluate_only:
        return
    directions, jacobian = covariance.directions, covariance.jacobian
    influence = jacobian @ directions.inverse

    model_based = (influence * jacobian).sum(axis=1)
    known = ~directions.involves(jacobian, directions.undetermined) & (model_based > 0)
    # Weights that sum to 1 do not make the sample small, only the priors strong.
    mean_weight = 1.0 if evaluation.compiled.cells else sample.mean_weight
    usual = np.where(known, mean_weight * model_based, np.inf)
    distance = np.abs(influence @ evaluation.gradient(counts))
    shift = distance / np.sqrt(usual)
    table = evaluation.structure.table
    if (moved := shift > DECISIVE_SHIFT).any():
        remedy = f"Compare the fit under 'bayes {_constants(evaluation, moved)}'."
        if mean_weight < 0.5:
            weighted = "samplingweight" in evaluation.model.design.columns
            remedy = (
                f"The weights average {mean_weight:.3g}, which makes the priors "
                f"{1 / mean_weight:,.0f} times as strong: "
            ) + ("add 'rescale' to 'samplingweight'." if weighted else "give counts of cases.")
        message = (
            f"The priors move these estimates by up to {shift.max():.1f} standard errors: "
            f"{table.listed(moved)}. {remedy}"
        )
        yield Notice(Code.PRIOR_INFLUENCE, message)
    # With one PSU to a stratum there is no variance at all, which `few-psus` says.
    if covariance.method in MODEL_BASED or (sample.sampled_psus <= 1).all():
        return
    reported = ((jacobian @ covariance.matrix) * jacobian).sum(axis=1)
    shrunken = known & (reported < SHRUNKEN_ERROR**2 * usual)
    if (held := shrunken & ~moved & (distance**2 > (DECISIVE_SHIFT / 2) ** 2 * reported)).any():
        message = (
            f"A prior holds these estimates off a boundary: {table.listed(held)}. Robust and "
            "resampled errors take the prior for certain, so theirs are far too small. Do not "
            f"use their tests; under 'bayes {_constants(evaluation, held)}' they are "
            "marked as bound."
        )
        yield Notice(Code.PRIOR_INFLUENCE, message)
