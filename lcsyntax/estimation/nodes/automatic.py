"""`quadrature auto`: refine the rule until its error in the log-likelihood is small."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.integration import Integration
from lcsyntax.compiler.states import StateSpace
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.solution import Solution, StoppingRule
from lcsyntax.errors import Notice
from lcsyntax.estimation.climbing import ascend, ascend_guided, stayed_near, with_nodes_moved
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import ROUGH, carried_over, evaluate_at
from lcsyntax.estimation.nodes.integration_error import (
    Integrals,
    Missed,
    error_by_finer,
    integrals_under,
    missed_by_adaptive_nodes,
    rungs_from,
)
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.warning_codes import Code

ACCURACY = 0.25  # the bound on the log-likelihood's error that is aimed at
# With few cases such an error can move an estimate by half its standard error. So a rule that
# costs little must do better.
CHEAP_ACCURACY, CHEAP_CELLS = 0.005, 600_000
ROUGH_ACCURACY = 2.0
ROUGH_TOLERANCE = 0.01  # of a climb under a rule that is not the last
ACCURACY_PER_UNIT = 0.002  # times √n: the same for other data, whose posteriors are wanted
MOST_CELLS = 12_000_000  # of the tables, which then take under 1 GB
MOST_TASK_CELLS = 40_000_000  # alternatives × points, which take a fifth of a second


@frozen
class IntegrationError:
    by_finer: float  # NaN if there is no finer rule
    missed: Missed
    on_the_way: bool = False  # to a finer rule

    @property
    def bound(self) -> float:
        return self.by_finer + self.missed.amount


def _is_called_for(
    integration: Integration, evaluation: Evaluation, error: float, aim: float
) -> bool:
    """A panel's tables are small, but its tasks take time. That is spent only on a large error."""
    states, cells, tasks = StateSpace.of(evaluation.model, integration), 0, 0
    for block in evaluation.compiled.blocks:
        size, panel = states.count(block.axes), block.code.panel
        cells += block.code.rows * size * (2 if panel else 1)
        tasks += panel.tasks.rows * size if panel else 0
    error /= evaluation.sample.mean_weight
    joint = states.count(states.at("group", "case", "dynamic"))
    work = cells + tasks + joint * len(evaluation.compiled.program.case_weight)
    if work <= CHEAP_CELLS and not any(rule.random for rule in evaluation.structure.rules):
        aim = min(aim, CHEAP_ACCURACY)
    return (
        error > aim and cells <= MOST_CELLS and (tasks <= MOST_TASK_CELLS or error > 2 * ACCURACY)
    )


def _under(integration: Integration, evaluation: Evaluation) -> Evaluation:
    structure = evaluation.structure.with_integration(integration)
    adapted, tolerance = carried_over(evaluation, structure, ROUGH)
    return evaluate_at(structure, evaluation.sample, evaluation.theta, adapted, tolerance)


def _refined(
    evaluation: Evaluation, error: float, aim: float = ACCURACY, first_stop: float = np.inf
) -> tuple[Evaluation, IntegrationError]:
    """The same estimates under the first rule from this one on that is accurate, and its error.

    The finest rule keeps the `error` of the one before it. Where adaptive nodes miss a part of the
    posteriors, a grid takes their place. From a rule whose error is above `first_stop`, it goes
    only as far as the first below that: a climb there is cheap, and may have far to go.
    """
    checked, was_rough = None, False
    rungs = rungs_from(evaluation.structure.integration, evaluation)
    for finer in itertools.islice(rungs, 1, None):
        checked = integrals_under(finer, evaluation)
        error = error_by_finer(evaluation, checked)
        if not _is_called_for(finer, evaluation, error, aim):
            break
        if was_rough and error < first_stop * evaluation.sample.mean_weight:
            return evaluation, IntegrationError(error, Missed(), on_the_way=True)
        was_rough = error > first_stop * evaluation.sample.mean_weight
        checked, evaluation = Integrals.of(evaluation), _under(finer, evaluation)
    missed = missed_by_adaptive_nodes(evaluation, checked)
    bound = error + missed.amount
    if (
        bound > aim * evaluation.sample.mean_weight
        and missed.grid
        and _is_called_for(missed.grid, evaluation, bound, aim)
    ):
        return _refined(_under(missed.grid, evaluation), bound, aim)
    return evaluation, IntegrationError(error, missed)


def on_other_data(
    structure: Structure, sample: Sample, theta: Floats
) -> tuple[Evaluation, list[Notice]]:
    """An automatic rule was chosen for the fitted data, so it is checked and refined for these."""
    evaluation = evaluate_at(structure, sample, theta)
    if not (structure.integration.automatic and np.isfinite(evaluation.objective)):
        return evaluation, []
    finer, error = _refined(evaluation, np.nan)
    if finer is not evaluation:  # there is no fit to agree with, so each posterior is made exact
        aim = ACCURACY_PER_UNIT * float(sample.frequency.sum()) ** 0.5
        evaluation, error = _refined(finer, error.by_finer, min(ACCURACY, aim))
    if not (error.bound > 2 * ACCURACY * sample.mean_weight or error.missed.unchecked):
        return evaluation, []
    message = (
        "For the new or held-out data, no quadrature that fits in memory could be shown to be "
        "accurate, so their posteriors and log-likelihood may be off."
    )
    return evaluation, [Notice(Code.QUADRATURE, message)]


def with_adequate_rule(
    evaluation: Evaluation, solution: Solution, stopping: StoppingRule | None
) -> tuple[Evaluation, Solution, IntegrationError]:
    """The maximum under that rule, and its error. Without `stopping`, nothing climbs."""
    last, information, until = np.nan, None, stopping
    while True:
        finer, error = _refined(evaluation, last, first_stop=ROUGH_ACCURACY if stopping else np.inf)
        if finer is evaluation and until is stopping:
            return evaluation, solution, error
        if stopping is None:
            return finer, replace(solution, objective=finer.objective), error
        information = evaluation.observed_information() if information is None else information
        if finer is evaluation:
            return *ascend_guided(evaluation, information, stopping), error
        rough = replace(stopping, tolerance=max(stopping.tolerance, ROUGH_TOLERANCE))
        until = rough if error.on_the_way else stopping
        evaluation, solution = ascend_guided(finer, information, until)
        if error.by_finer > 2 * ACCURACY * finer.sample.mean_weight:
            information = None  # that of a still rougher rule is no guide to the next
        if not solution.usable:
            return evaluation, solution, error
        last = error.by_finer  # measured again, since a climb profits from the rule's errors
        if finer.structure.integration.adaptive and not stayed_near(finer, evaluation):
            evaluation, solution = ascend(with_nodes_moved(finer, evaluation.theta), until)
