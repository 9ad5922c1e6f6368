"""Warnings about the limits of the chosen weighting, standard errors and output."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcsyntax.errors import Notice
from lcsyntax.inference.expected import enumerable
from lcsyntax.inference.fit_statistics import frequencies, penalised_by_records
from lcsyntax.inference.linearisation import score_variance
from lcsyntax.inference.point import Point
from lcsyntax.inference.searching import structural_mask
from lcsyntax.inference.uncertainty import MODEL_BASED, Uncertainty

UNSTABLE_RATIO = 3
FEWEST_GROUPS = 20  # a t on 19 df exceeds 1.96 in 6.5% of samples, and more often with fewer
# Latent GOLD's variants of a section that lcfit does not compute, and the one that it gives.
REPLACED_VARIANTS = {
    "profile=posterior": "profile=model",
    "probmeans=model": "probmeans=posterior",
    "predictionstatistics=marginal": "predictionstatistics=posterior",
    "predictionstatistics=conditional": "predictionstatistics=posterior",
    "predictionstatistics=hblike": "predictionstatistics=posterior",
}


def method_notices(uncertainty: Uncertainty) -> Iterator[Notice]:
    point = uncertainty.point
    for asked, given in REPLACED_VARIANTS.items():
        if asked in point.model.options.sections:
            message = f"lcfit does not compute '{asked}'. The table is that of '{given}'."
            yield Notice("variant-replaced", message)
    if point.compiled.cells:
        yield from _cell_weights(point)
    elif "samplingweight" in point.model.design.columns:
        yield from _sampling_weights(point, uncertainty.method)
    if uncertainty.method in MODEL_BASED:
        yield from _model_based(point, uncertainty.method)
    else:
        yield from _few_psus(point)
    if uncertainty.details:
        yield from _replicates(uncertainty)
    yield from _few_groups(point, uncertainty.method)
    if penalised_by_records(point.sample):
        message = (
            f"There are too few cases to give BIC a penalty, so its N, and that of CAIC and the "
            f"adjusted BIC, is the {point.sample.counted_records:,.0f} records."
        )
        yield Notice("bic-on-records", message)


def _few_groups(point: Point, method: str) -> Iterator[Notice]:
    sample, model = point.sample, point.model
    design_based = method not in MODEL_BASED
    if design_based and sample.survey.psu is not None:
        count, what = float(np.maximum(sample.used_psus - 1, 0).sum()), "PSUs beyond one a stratum"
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
        yield Notice("few-groups", message)


def _sampling_weights(point: Point, method: str) -> Iterator[Notice]:
    message = (
        "With sampling weights the log-likelihood is a pseudo-likelihood. L², X², their "
        "p-values, the information criteria, bivariate residuals, and likelihood-ratio and "
        "bootstrap tests are not valid."
    )
    if method in MODEL_BASED:
        message += (
            " The standard errors are model-based and ignore the design: use standarderrors=robust."
        )
    yield Notice("pseudo-ml", message)
    if point.model.design.weighting != "pseudo" and not structural_mask(point.structure).any():
        message = (
            "The second step weights the equations of latent variables, and this model has none "
            "to estimate, so its estimates are unweighted. Leave out 'twostep' to weight them."
        )
        yield Notice("weights-unused", message)


def _cell_weights(point: Point) -> Iterator[Notice]:
    table, zeros = frequencies(point), point.sample.structural_zero
    if (table.observed[table.observed > 0] <= 1).mean() > 0.5:
        message = (
            "Most cells hold one case, and cell weights then change the estimates little. "
            "For a sparse table, pseudo-ML corrects for the sampling and cell weights do not."
        )
        yield Notice("sparse-cells", message)
    marked = np.bincount(table.cells.table, zeros) > 0
    if marked.any() and not marked.all():
        message = (
            "Each pattern of predictors and gaps is a table of its own, and "
            f"{(~marked).sum()} of the {len(marked)} have no structural zero. Add a row for each "
            "table in which a cell is impossible."
        )
        yield Notice("structural-zeros", message)


def _model_based(point: Point, method: str) -> Iterator[Notice]:
    options = point.model.options
    if options.step3 and (options.assignment == "proportional" or options.correction == "bch"):
        message = (
            "These errors treat the weights of step three as frequencies. "
            "Use standarderrors=robust."
        )
        yield Notice("step3-errors", message)
    if method == "expected" and not enumerable(point):
        message = "The outcomes cannot be listed, so the expected information was simulated."
        if point.compiled.cells:
            message += " It leaves out the cell weights."
        yield Notice("simulated-information", message)


def _few_psus(point: Point) -> Iterator[Notice]:
    size = len(point.theta)
    if (df := round(float(np.maximum(point.sample.used_psus - 1, 0).sum()))) < size:
        message = (
            f"The design has {df} degrees of freedom (PSUs less strata) for {size} parameters. "
            "The errors are rough, and a joint test may cover only part of its term."
        )
        yield Notice("few-psus", message)


def _replicates(uncertainty: Uncertainty) -> Iterator[Notice]:
    if failed := uncertainty.details["failed"]:
        count = uncertainty.details["replicates"]
        message = f"{failed} of {count} replicates for the standard errors failed."
        yield Notice("replicates-failed", message)
    # One replicate with a probability of 0 has a logit far out, which swamps the variance.
    point, directions, jacobian = uncertainty.point, uncertainty.directions, uncertainty.jacobian
    influence = jacobian @ directions.inverse
    linearised = ((influence @ score_variance(point)) * influence).sum(axis=1)
    replicated = ((jacobian @ uncertainty.covariance) * jacobian).sum(axis=1)
    known = ~directions.involves(jacobian, directions.undetermined)
    if (inflated := known & (replicated > UNSTABLE_RATIO**2 * linearised)).any():
        message = (
            f"These errors are over {UNSTABLE_RATIO} times the linearised ones, as happens when "
            f"replicates reach a boundary: {point.structure.table.listed(inflated)}. "
            "Use priors, or standarderrors=robust."
        )
        yield Notice("unstable-replicates", message)
