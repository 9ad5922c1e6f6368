"""Evaluating a model with its quadrature nodes moved to each group's or case's posterior."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from lcsyntax.compiler.integration import Integration
from lcsyntax.compiler.lowering import lower
from lcsyntax.compiler.quadrature import Adaptation, Rule
from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Indices, Mask
from lcsyntax.support.codes import factorise, gather_lists

ROUGH, FINE = 0.1, 1e-4  # how far, in posterior SDs, adapted nodes may still want to move
FINE_IF_AUTOMATIC = 0.05  # a finer rule, not a better place, is what shrinks its error
MOST_ADAPTATIONS = 60
FAR = 0.7  # a posterior that is further off than this is not measured well by the nodes
CHUNK_CELLS = 3_000_000


def evaluate_at(
    structure: Structure,
    sample: Sample,
    theta: Floats,
    adaptations: Mapping[str, Adaptation] | None = None,
    tolerance: float = FINE,
) -> Evaluation:
    """An adaptive rule moves its nodes until they sit on each posterior's mean and covariance."""
    if not structure.integration.adaptive:
        return Evaluation(lower(structure, sample), theta)
    if not adaptations:
        rows = {"group": np.arange(sample.units, dtype=np.int32)}
        if any(rule.level == "case" for rule in structure.rules):
            rows["case"] = lower(structure.coarse, sample.without_cell_weights()).pattern_of_case
        adaptations = {
            rule.level: rule.standard(rows[rule.level], structure.integration.seed)
            for rule in structure.rules
        }
    if structure.integration.automatic:
        tolerance = max(tolerance, FINE_IF_AUTOMATIC)
    for turn in range(MOST_ADAPTATIONS // (6 if structure.integration.automatic else 1)):
        evaluation = Evaluation(lower(structure, sample, adaptations), theta)
        if tolerance == np.inf or not np.isfinite(evaluation.objective):
            break
        moved = {
            rule.level: _readapt(rule, adaptations[rule.level], evaluation, turn < 4)
            for rule in structure.rules
        }
        if max(distance for _, distance in moved.values()) < tolerance:
            break
        adaptations = {level: adaptation for level, (adaptation, _) in moved.items()}
    return evaluation


def _readapt(
    rule: Rule, old: Adaptation, evaluation: Evaluation, leap: bool
) -> tuple[Adaptation, float]:
    """Move the nodes to the posterior's mean and covariance; with `leap`, far ones to its peak."""
    posterior = evaluation.posterior(rule.conditions + rule.axes, rule.level)[factorise(old.row)[1]]
    posterior = posterior.reshape(*old.centre.shape[:2], -1)
    mass = posterior.sum(axis=2, keepdims=True)
    posterior = np.where(
        mass > 1e-200, posterior / np.maximum(mass, 1e-200), rule.states.even_weights(rule.axes)
    )
    points = rule.points
    mean = posterior @ points
    covariance = (posterior @ rule.squares).reshape(*mean.shape, -1)
    variances, directions = np.linalg.eigh(covariance - mean[..., :, None] * mean[..., None, :])
    change = np.maximum(np.abs(mean), np.abs(variances - 1)).max(axis=2) * np.sqrt(mass[..., 0])
    # A posterior on one node has no spread to measure, and one at the edge lies further out still.
    at_edge = np.abs(mean).max(axis=2, keepdims=True) > 0.7 * points.max()
    variances = np.maximum(variances, np.where(at_edge, 1.0, 0.1))
    far = (leap & (change > FAR)) | rule.random  # a few random points give noisy moments
    if far.any():
        peak, widths, axes, concave = _peaks(rule, old, evaluation)
        far &= concave
        mean[far], variances[far], directions[far] = peak[far], widths[far], axes[far]
        change[far] = (
            np.maximum(np.abs(peak), np.abs(widths - 1)).max(axis=2) * np.sqrt(mass[..., 0])
        )[far]
    root = np.linalg.cholesky((directions * variances[..., None, :]) @ directions.swapaxes(2, 3))
    centre = old.centre + np.einsum("rcij,rcj->rci", old.spread, mean)
    # The error of an automatic rule is a sum over the owners, to which a few stragglers add little.
    distance = np.sqrt((change**2).mean()) if rule.states.cubatures else change.max()
    return Adaptation(old.row, centre, old.spread @ root), float(max(distance, change.max() / 10))


def _peaks(
    rule: Rule, old: Adaptation, evaluation: Evaluation
) -> tuple[Floats, Floats, Floats, Mask]:
    """Fit a + b'u - u'Cu/2 to each log posterior at the nodes u, by weighted least squares.

    That gives the mean C⁻¹b, the eigenvalues and eigenvectors of the covariance C⁻¹, and whether C
    is positive. For a normal posterior it is exact, however narrow that is.
    """
    states, points = rule.states, rule.points
    logs = evaluation.log_joint(rule.level)[factorise(old.row)[1]]
    logs = logs.reshape(len(logs), *states.shape(states.at("group", rule.level)))
    kept = rule.conditions + rule.axes
    others = tuple(1 + axis for axis in range(len(states.axes)) if axis not in kept)
    top = logs.max(axis=others, keepdims=True)
    logs = (top + np.log(np.exp(logs - top).sum(axis=others, keepdims=True))).reshape(len(logs), -1)
    logs = logs[:, np.argsort(states.index(kept, kept))].reshape(*old.centre.shape[:2], -1)
    weights, size = states.even_weights(rule.axes), points.shape[1]
    logs = logs - logs.max(axis=2, keepdims=True) - np.log(weights) - 0.5 * (points**2).sum(axis=1)
    design = np.column_stack([np.ones(len(points)), points, -0.5 * rule.squares])
    fitted = logs * np.sqrt(weights) @ np.linalg.pinv(design * np.sqrt(weights)[:, None], 1e-10).T
    curvatures, axes = np.linalg.eigh(fitted[..., 1 + size :].reshape(*old.spread.shape))
    concave = (curvatures[..., 0] > 0.1) & (curvatures[..., -1] < 1e12)
    widths = 1 / np.where(concave[..., None], curvatures, 1)
    peak = np.einsum("rcij,rcj,rckj,rck->rci", axes, widths, axes, fitted[..., 1 : 1 + size])
    return peak, widths, axes, concave


def log_likelihood_under(
    integration: Integration, evaluation: Evaluation, tolerance: float
) -> float:
    """With another rule, in chunks of units so that a fine one takes no more memory."""
    structure, sample = evaluation.structure.with_integration(integration), evaluation.sample
    adapted = carried_over(evaluation, structure)
    states = structure.states.count(structure.states.at("group", "case", "dynamic"))
    rows = 3 * sample.records * len(structure.distributions)
    if adapted:
        rows = sum(block.rows for block in evaluation.compiled.program.blocks)
    whole = sample.cell_weighted or not integration.adaptive
    chunks = 1 if whole else min(sample.units, math.ceil(rows * states / CHUNK_CELLS))
    total = 0.0
    for units in np.array_split(np.arange(sample.units), chunks):
        owners: dict[str, Indices] = {
            "group": units,
            "case": gather_lists(sample.case_start, units)[0],
        }
        total += evaluate_at(
            structure,
            sample.with_units(units, sample.frequency[units]) if chunks > 1 else sample,
            evaluation.theta,
            {level: adaptation.of(owners[level]) for level, adaptation in adapted.items()},
            tolerance,
        ).log_likelihood
    return total


def carried_over(evaluation: Evaluation, structure: Structure) -> Mapping[str, Adaptation]:
    """The evaluation's centres and spreads, if the other structure's nodes can start from them."""
    old = evaluation.structure
    alike = structure.integration.adaptive and all(
        a.conditions == b.conditions and not old.states.continuous.intersection(a.conditions)
        for a, b in zip(old.rules, structure.rules)
    )
    return evaluation.compiled.adaptations if alike else {}
