"""Warnings that a quadrature is too coarse, misses a peak, or could not be checked."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.integration import Integration, normal_posteriors, suits_a_grid
from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import InputError, Notice
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.automatic import ACCURACY, IntegrationError
from lcsyntax.estimation.nodes.integration_error import (
    Missed,
    integrals_under,
    missed_by_adaptive_nodes,
    on_a_fine_grid,
    shift_in_a_sample,
)
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.support import limits
from lcsyntax.warning_codes import Code

HARMLESS_SHIFT = 0.05  # of the log-likelihood, under nodes that the model names
HARMLESS_NOISE = 0.05  # of a standard error
COARSEST_CHECK = 2  # coarser grids might agree by chance
MOST_FINE_STATES = 4_000
_TOO_LARGE = Notice(
    Code.QUADRATURE_UNCHECKED, "The model is too large to check its quadrature with a finer rule."
)
_MAY_MISS = Notice(
    Code.QUADRATURE_UNCHECKED,
    "In this model a posterior can have several peaks, of which adaptive nodes follow one. No grid "
    "fine enough to look for others fits in memory, so the log-likelihood may be too low. With one "
    "or two continuous latent variables it can usually be checked.",
)


def quadrature_notices(fit: Fit) -> Iterator[Notice]:
    evaluation, structure = fit.evaluation, fit.evaluation.structure
    exact = normal_posteriors(evaluation.model) and not any(r.averaged for r in structure.rules)
    if fit.integration_error:
        yield from _of_automatic_rule(fit.integration_error, evaluation.sample.mean_weight)
    elif structure.rules and not (exact or structure.integration.automatic):
        yield from _of_named_nodes(evaluation)


def noisy_errors(covariance: Covariance) -> Iterator[Notice]:
    if covariance.noise > HARMLESS_NOISE and not covariance.directions.collinear.size:
        message = (
            f"The quadrature's random points leave some standard errors uncertain by about "
            f"{covariance.noise:.0%}. Compare them with those of 'output standarderrors=fast', "
            "which needs no second derivatives, or of another 'startvalues seed'."
        )
        yield Notice(Code.QUADRATURE, message)


def _missed_peaks(amount: float, advice: str) -> Notice:
    message = (
        "Some posteriors have several peaks, and the adaptive nodes follow one. The others hold "
        f"about {amount:.2f} of log-likelihood, so the estimates and errors are off too. {advice}"
    )
    return Notice(Code.QUADRATURE, message)


def _of_automatic_rule(error: IntegrationError, unit: float) -> Iterator[Notice]:
    advice = "With fewer cases or continuous latent variables the rule can be finer."
    if np.isnan(error.by_finer):
        yield _TOO_LARGE
    elif error.bound > 2 * ACCURACY * unit and error.missed.amount > error.by_finer:
        yield _missed_peaks(error.missed.amount, advice)
    elif error.bound > 2 * ACCURACY * unit:
        message = (
            f"The finest quadrature that is affordable leaves an error of up to {error.bound:.2f} "
            f"in the log-likelihood. Do not rely on smaller differences between models. {advice}"
        )
        yield Notice(Code.QUADRATURE, message)
    elif error.missed.unchecked:
        yield _MAY_MISS


def _checking_nodes(structure: Structure) -> int:
    """The size of an adaptive rule that is finer than the fit's or, failing that, just coarser."""
    states, used = structure.states, structure.integration.nodes
    discrete = states.count(set(range(len(states.axes))) - states.continuous)

    def most(joint_states: int) -> int:
        return int((joint_states / discrete) ** (1 / len(states.continuous)) + 1e-9)

    if not structure.integration.adaptive:
        return max(3, min(max(15, used), most(MOST_FINE_STATES)))
    finer = min(max(15, 2 * used + 1), max(most(MOST_FINE_STATES), used + 1))
    finer = min(finer, most(limits.JOINT_STATES), limits.QUADRATURE_NODES)
    return finer if finer > used else max(2, used * 3 // 4)


def _too_coarse(finding: str, integration: Integration) -> Notice:
    advised = max(15, 2 * integration.nodes + 1 if integration.adaptive else integration.nodes)
    message = (
        f"{finding}, so the estimates and errors are off too. Use 'quadrature adaptive "
        f"nodes={min(advised, limits.QUADRATURE_NODES)}', or 'quadrature auto'."
    )
    return Notice(Code.QUADRATURE, message)


def _of_a_sample(evaluation: Evaluation, rule: str, shift: float, units: int) -> Iterator[Notice]:
    if not np.isfinite(shift):
        yield _TOO_LARGE
    elif shift > HARMLESS_SHIFT * evaluation.sample.mean_weight:
        finding = (
            f"With {rule} the log-likelihood at these estimates changes by {shift:.2f} or more, "
            f"to judge by {units:,} of the {evaluation.sample.unit_level}s"
        )
        yield _too_coarse(finding, evaluation.structure.integration)


def _of_named_nodes(evaluation: Evaluation) -> Iterator[Notice]:
    """Evaluate the solution again with a finer rule: a shared grid, or else adaptive nodes."""
    structure, integration = evaluation.structure, evaluation.structure.integration
    harmless, found, missed = HARMLESS_SHIFT * evaluation.sample.mean_weight, None, Missed()
    if suits_a_grid(evaluation.model, integration.exact, evaluation.sample):
        grid = on_a_fine_grid(evaluation, COARSEST_CHECK, harmless / 5)
        found, rule = grid and grid[1], "a fine grid"
    if not found:
        finer = replace(integration, nodes=_checking_nodes(structure), adaptive=True)
        rule = f"{finer.nodes} adaptive nodes"
        with contextlib.suppress(InputError):
            if sampled := shift_in_a_sample(finer, evaluation):
                yield from _of_a_sample(evaluation, rule, *sampled)
                return
            found = integrals_under(finer, evaluation, tolerance=0.05)
            missed = missed_by_adaptive_nodes(evaluation, found)
    if not (found and np.isfinite(found.total)):
        yield _TOO_LARGE
    elif missed.amount > max(harmless, abs(found.total - evaluation.log_likelihood)):
        yield _missed_peaks(missed.amount, "Use 'quadrature auto'.")
    elif abs(found.total - evaluation.log_likelihood) > harmless:
        finding = (
            f"With {rule} the log-likelihood at these estimates is {found.total:.2f}, "
            f"not {evaluation.log_likelihood:.2f}"
        )
        yield _too_coarse(finding, integration)
    elif missed.unchecked:
        yield _MAY_MISS
