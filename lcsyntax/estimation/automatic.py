"""`quadrature auto`: refine the rule until a finer one no longer changes the log-likelihood."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.compiler.cubature import FINEST
from lcsyntax.compiler.integration import Integration, suits_a_grid
from lcsyntax.compiler.states import StateSpace
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.solution import Solution, StoppingRule
from lcsyntax.errors import InputError
from lcsyntax.estimation.adaptation import ROUGH, carried_over, evaluate_at, log_likelihood_under
from lcsyntax.estimation.climbing import ascend, ascend_guided
from lcsyntax.estimation.evaluation import Evaluation

ACCURACY = 0.1  # of the log-likelihood
COARSEST_CHECK = 2  # coarser grids might agree by chance
MOST_CELLS = 12_000_000  # of the tables, which then take under 1 GB


def _finer(structure: Structure) -> Integration | None:
    integration = structure.integration
    assert integration.fineness is not None
    if integration.fineness >= FINEST:
        return None
    finer = replace(integration, fineness=integration.fineness + 1)
    try:
        StateSpace.of(structure.model, finer)
    except InputError:  # too many states
        return None
    return finer


def _affordable(integration: Integration, evaluation: Evaluation) -> bool:
    states = StateSpace.of(evaluation.model, integration)
    cells = sum(block.code.rows * states.count(block.axes) for block in evaluation.compiled.blocks)
    return cells <= MOST_CELLS


def _refined(evaluation: Evaluation, error: float) -> tuple[Evaluation, float]:
    """The same estimates under the first rule from this one on that is accurate, and its error."""
    sample, accuracy = evaluation.sample, ACCURACY * evaluation.sample.mean_weight
    while finer := _finer(evaluation.structure):
        error = abs(log_likelihood_under(finer, evaluation, ROUGH) - evaluation.log_likelihood)
        if not (error > accuracy and _affordable(finer, evaluation)):
            break
        structure = evaluation.structure.with_integration(finer)
        adapted = carried_over(evaluation, structure)
        evaluation = evaluate_at(structure, sample, evaluation.theta, adapted, ROUGH)
    return evaluation, error


def log_likelihood_on_a_grid(evaluation: Evaluation, accuracy: float) -> float:
    """Of the first grid that the one before it matches. NaN if none does, or none suits the model.

    All cases share a grid, so it costs far less than adaptive nodes do.
    """
    structure, sample = evaluation.structure, evaluation.sample
    integration, model = structure.integration, structure.model
    rest = [x for x in model.latents if x.continuous_latent and x.name not in integration.exact]
    if not suits_a_grid(model, rest, sample):
        return np.nan
    before = np.nan
    for fineness in range(COARSEST_CHECK, FINEST + 1):
        grid = replace(integration, adaptive=False, grid=True, fineness=fineness)
        try:
            value = log_likelihood_under(grid, evaluation, ROUGH)
        except InputError:  # too many states
            break
        if abs(value - before) < accuracy:
            return value
        before = value
    return np.nan


def with_adequate_rule(
    evaluation: Evaluation, solution: Solution, stopping: StoppingRule | None
) -> tuple[Evaluation, Solution, float]:
    """The maximum under that rule, and its estimated error. Without `stopping`, nothing climbs."""
    error, information = np.nan, None
    while True:
        finer, error = _refined(evaluation, error)
        if finer is evaluation:
            return evaluation, solution, error
        if stopping is None:
            return finer, replace(solution, objective=finer.objective), error
        information = evaluation.observed_information() if information is None else information
        evaluation, solution = ascend_guided(finer, information, stopping)
        gain = (evaluation.objective - finer.objective) / evaluation.sample.mean_weight
        if not solution.usable or gain < 1:  # within about a standard error, the error is the same
            return evaluation, solution, error
        if finer.structure.integration.adaptive:  # the nodes were placed for other estimates
            adapted = finer.compiled.adaptations
            moved = evaluate_at(finer.structure, finer.sample, evaluation.theta, adapted)
            evaluation, solution = ascend(moved, stopping)
