"""Warnings about the limits of the chosen weighting, standard errors and output."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcsyntax.errors import Notice
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.weighting import structural_mask
from lcsyntax.graph.model import Weighting
from lcsyntax.inference.fit_statistics import frequencies, penalised_by_records
from lcsyntax.inference.uncertainty.covariance import MODEL_BASED, Covariance
from lcsyntax.inference.uncertainty.expected import enumerable
from lcsyntax.inference.uncertainty.linearisation import score_variance
from lcsyntax.warning_codes import Code

UNSTABLE_RATIO = 3
FEWEST_GROUPS = 20  # a t on 19 df exceeds 1.96 in 6.5% of samples, and more often with fewer


def method_notices(covariance: Covariance) -> Iterator[Notice]:
    evaluation = covariance.evaluation
    if evaluation.model.start_order:
        yield Notice(Code.START_ORDER, evaluation.model.start_order)
    if evaluation.compiled.cells:
        yield from _cell_weights(evaluation)
    elif evaluation.model.design.pseudo_likelihood:
        yield from _sampling_weights(evaluation, covariance.method)
    if covariance.method in MODEL_BASED:
        yield from _model_based(evaluation, covariance.method)
    else:
        yield from _few_psus(evaluation)
    if covariance.details:
        yield from _replicates(covariance)
    yield from _few_groups(evaluation, covariance.method)
    if penalised_by_records(evaluation.sample):
        message = (
            f"There are too few cases to give BIC a penalty, so its N, and that of CAIC and the "
            f"adjusted BIC, is the {evaluation.sample.counted_records:,.0f} records."
        )
        yield Notice(Code.BIC_ON_RECORDS, message)


def _few_groups(evaluation: Evaluation, method: str) -> Iterator[Notice]:
    sample, model = evaluation.sample, evaluation.model
    design_based = method not in MODEL_BASED
    if model.design.replicates:
        count, what = sample.design_df, "independent replicate weights"
    elif design_based and sample.survey.psu is not None:
        count, what = sample.design_df, "PSUs beyond one a stratum"
    elif sample.grouped and (
        design_based or any(x.level == "group" and x.categories != 1 for x in model.latents)
    ):
        count, what = float(sample.frequency.sum()), "groups"
    else:
        return
    if count < FEWEST_GROUPS:
        tests = "All tests" if design_based else "Tests of what differs between groups"
        message = (
            f"{tests} rest on {count:g} {what}. They refer to the normal and chi-squared "
            "distributions, so their p-values are too small and their intervals too short. "
            f"Compare z with a t distribution on at most {count:g} df."
        )
        yield Notice(Code.FEW_GROUPS, message)


def _sampling_weights(evaluation: Evaluation, method: str) -> Iterator[Notice]:
    message = "With sampling weights the log-likelihood is a pseudo-likelihood. " + (
        "With weights in two steps, L², X² and the information criteria are not valid."
        if evaluation.model.design.weighting.in_two_steps
        else "Compare models by the design BIC or AIC, not by the other criteria or the raw L²."
    )
    if method in MODEL_BASED:
        message += (
            " The standard errors are model-based and ignore the design: use standarderrors=robust."
        )
    if method in MODEL_BASED or not evaluation.model.options.step3.asked:
        yield Notice(Code.PSEUDO_ML, message)
    if (
        evaluation.model.design.weighting is not Weighting.PSEUDO_ML
        and not structural_mask(evaluation.structure).any()
    ):
        message = (
            "The second step weights the equations of latent variables, and this model has none "
            "to estimate, so its estimates are unweighted. Leave out 'twostep' to weight them."
        )
        yield Notice(Code.WEIGHTS_UNUSED, message)


def _cell_weights(evaluation: Evaluation) -> Iterator[Notice]:
    table, zeros = frequencies(evaluation), evaluation.sample.structural_zero
    if (table.observed[table.observed > 0] <= 1).mean() > 0.5:
        message = (
            "Most cells hold one case, and cell weights then change the estimates little. "
            "For a sparse table, pseudo-ML corrects for the sampling and cell weights do not."
        )
        yield Notice(Code.SPARSE_CELLS, message)
    marked = np.bincount(table.cells.table, zeros) > 0
    if marked.any() and not marked.all():
        message = (
            "Each pattern of predictors and gaps is a table of its own, and "
            f"{(~marked).sum()} of the {len(marked)} have no structural zero. Add a row for each "
            "table in which a cell is impossible."
        )
        yield Notice(Code.STRUCTURAL_ZEROS, message)


def _model_based(evaluation: Evaluation, method: str) -> Iterator[Notice]:
    if evaluation.model.options.step3.splits_by_class or evaluation.model.takes_outcomes_apart:
        message = (
            "Step three splits each case, by class or by outcome, and these errors take the parts "
            "for cases. Use standarderrors=robust."
        )
        yield Notice(Code.STEP3_ERRORS, message)
    if method == "expected" and not enumerable(evaluation):
        message = "The outcomes cannot be listed, so the expected information was simulated."
        if evaluation.compiled.cells:
            message += " It leaves out the cell weights."
        yield Notice(Code.SIMULATED_INFORMATION, message)


def _few_psus(evaluation: Evaluation) -> Iterator[Notice]:
    size = len(evaluation.theta)
    if (df := round(evaluation.sample.design_df)) < size:
        message = (
            f"The design has {df} degrees of freedom for {size} parameters. "
            "The errors are rough, and a joint test may cover only part of its term."
        )
        yield Notice(Code.FEW_PSUS, message)


def _replicates(covariance: Covariance) -> Iterator[Notice]:
    if failed := covariance.details["failed"]:
        count = covariance.details["replicates"]
        message = f"{failed} of {count} replicates for the standard errors failed."
        yield Notice(Code.REPLICATES_FAILED, message)
    # One replicate with a probability of 0 has a logit far out, which swamps the variance.
    evaluation = covariance.evaluation
    directions = covariance.directions
    jacobian = covariance.jacobian
    influence = jacobian @ directions.inverse
    linearised = ((influence @ score_variance(evaluation)) * influence).sum(axis=1)
    own = covariance.matrix - (0 if covariance.inherited is None else covariance.inherited)
    replicated = ((jacobian @ own) * jacobian).sum(axis=1)
    known = ~directions.involves(jacobian, directions.undetermined)
    if (inflated := known & (replicated > UNSTABLE_RATIO**2 * linearised)).any():
        message = (
            f"These errors are over {UNSTABLE_RATIO} times the linearised ones, as happens when "
            f"replicates reach a boundary: {evaluation.structure.table.listed(inflated)}. "
            "Use priors, or standarderrors=robust."
        )
        yield Notice(Code.UNSTABLE_REPLICATES, message)
