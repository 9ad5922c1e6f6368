"""How far a quadrature's log-likelihood is from the integral.

A finer rule tells how well the nodes measure what they see. Adaptive nodes may also fail to see a
part of a posterior, and so would a finer rule in their place. Points that follow nothing find that.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.cubature import GRID_DIMENSIONS, first_grid_for
from lcsyntax.compiler.integration import Integration, single_peaked, suits_a_grid
from lcsyntax.compiler.states import StateSpace
from lcsyntax.errors import InputError
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import ROUGH, carried_over, evaluate_at
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import factorise, gather_lists
from lcsyntax.support.frozen import frozen

CHUNK_CELLS = 3_000_000
GRIDS_AGREE = 0.05  # in log-likelihood
FAR_CLOSER = 0.2  # the gap between two grids, as a share of their distance from the fit
SAMPLED_CHECK_CELLS, FEWEST_SAMPLED = 50_000_000, 100
# The cells that the check with fixed points may take: few, unless a posterior can have two peaks.
SPOT_CHECK_CELLS, FULL_CHECK_CELLS, FULL_CHECK_EVALUATIONS = 2_000_000, 100_000_000, 100
RANDOM_POINTS, MOST_RANDOM_CELLS = 2048, 10_000_000
TELLING_UNITS, TELLING_SHARE = 300, 0.8
NEGLIGIBLE = 0.002  # a share of one posterior


@frozen
class Integrals:
    """A log-likelihood, and the part of each *owner*: a group, or without groups a case."""

    total: float
    of_owner: Floats

    @classmethod
    def of(cls, evaluation: Evaluation) -> Integrals:
        logs = evaluation.unit_log_likelihoods()[_distinct_owner(evaluation)]
        return cls(evaluation.log_likelihood, logs)


@frozen
class Missed:
    """The log-likelihood that adaptive nodes did not see, and a grid that does see it."""

    amount: float = 0.0
    grid: Integration | None = None
    unchecked: bool = False  # a posterior may have a second peak, and no fixed points could tell


def _distinct_owner(evaluation: Evaluation) -> Indices:
    sample = evaluation.sample
    return np.arange(sample.units) if sample.grouped else evaluation.compiled.pattern_of_case


def _weights(evaluation: Evaluation) -> Floats:
    sample = evaluation.sample
    return (sample.unweighted() if sample.cell_weighted else sample).level_weight(sample.unit_level)


def _rows(evaluation: Evaluation, adaptive: bool) -> int:
    """Only adaptive nodes take all of a respondent's tasks as one row."""
    blocks = evaluation.compiled.program.blocks
    return sum((b.panel.tasks if b.panel and not adaptive else b).rows for b in blocks)


def _cells(evaluation: Evaluation, integration: Integration) -> int:
    """Roughly those of the tables under another rule."""
    states = StateSpace.of(evaluation.model, integration)
    joint = states.count(states.at("group", "case", "dynamic"))
    if evaluation.compiled.adaptations:
        return joint * _rows(evaluation, integration.adaptive)
    return joint * 3 * evaluation.sample.records * len(evaluation.structure.distributions)


def rungs_from(first: Integration, evaluation: Evaluation) -> Iterator[Integration]:
    """This rule and the finer ones of its ladder, as far as the limit on joint states allows."""
    for fineness in range(first.fineness or 0, first.finest + 1):
        rung = replace(first, fineness=fineness)
        try:
            StateSpace.of(evaluation.model, rung)
        except InputError:
            return
        yield rung


def _in_chunks(
    integration: Integration, evaluation: Evaluation, units: Indices, tolerance: float
) -> Iterator[Evaluation]:
    """These units under another rule, a few at a time so that a fine one takes no more memory."""
    structure, sample = evaluation.structure.with_integration(integration), evaluation.sample
    adapted, tolerance = carried_over(evaluation, structure, tolerance)
    share = len(units) / sample.units
    # Cases on a grid may share their tables, and cell weights need the whole table.
    shared = suits_a_grid(evaluation.model, integration.exact, sample) and not integration.adaptive
    whole = share == 1 and (sample.cell_weighted or shared)
    chunks = min(len(units), math.ceil(share * _cells(evaluation, integration) / CHUNK_CELLS))
    if whole or (share == 1 and chunks == 1):
        yield evaluate_at(structure, sample, evaluation.theta, adapted, tolerance)
        return
    for part in np.array_split(units, chunks):
        owners = {"group": part, "case": gather_lists(sample.case_start, part)[0]}
        yield evaluate_at(
            structure,
            sample.part(part),
            evaluation.theta,
            {level: adaptation.of(owners[level]) for level, adaptation in adapted.items()},
            tolerance,
        )


def integrals_under(
    integration: Integration,
    evaluation: Evaluation,
    units: Indices | None = None,
    tolerance: float = ROUGH,
) -> Integrals:
    units = np.arange(evaluation.sample.units) if units is None else units
    parts = list(map(Integrals.of, _in_chunks(integration, evaluation, units, tolerance)))
    return Integrals(sum(x.total for x in parts), np.concatenate([x.of_owner for x in parts]))


def shift_in_a_sample(finer: Integration, evaluation: Evaluation) -> tuple[float, int] | None:
    """How far adaptive nodes would move a fit on fixed ones, and how many units that is judged by.

    With the changes d of a share f of the units it is |Σ d| / f. That is shrunk by two standard
    errors, though not below |Σ d|. None for other fits, or if most of the units are affordable.
    """
    sample = evaluation.sample
    if sample.cell_weighted or evaluation.compiled.adaptations:
        return None
    budget = max(SAMPLED_CHECK_CELLS, FEWEST_SAMPLED * _cells(evaluation, finer) // sample.units)
    units = _affordable_units(evaluation, finer, budget)
    if 2 * len(units) > sample.units:
        return None
    owners, logs = _owners_of(evaluation, units), integrals_under(finer, evaluation, units).of_owner
    changes = _weights(evaluation)[owners] * (logs - Integrals.of(evaluation).of_owner[owners])
    total, error = float(changes.sum()), float(np.linalg.norm(changes))
    return max(abs(total), (abs(total) - 2 * error) * sample.units / len(units)), len(units)


def error_by_finer(evaluation: Evaluation, finer: Integrals) -> float:
    """2 |Σ d| + 2 √(Σ d²), where d is what the finer rule adds for each distinct owner.

    The first part is the error if each rule has at most half the error of the one before. The
    second is two SDs of the sum, for the owners' errors can cancel by chance. Points that each
    owner turns at random have no other error than that. There the bound is |Σ d| + 1.5 √(Σ d²),
    whose second part is nearly three SDs of the finer rule's error.
    """
    changes = _weights(evaluation) * (finer.of_owner - Integrals.of(evaluation).of_owner)
    spread = np.linalg.norm(np.bincount(_distinct_owner(evaluation), changes))
    change = abs(finer.total - evaluation.log_likelihood)
    if evaluation.compiled.adaptations and all(x.random for x in evaluation.structure.rules):
        return change + 1.5 * float(spread)
    return 2 * (change + float(spread))


def on_a_fine_grid(
    evaluation: Evaluation, first: int, accuracy: float, units: Indices | None = None
) -> tuple[Integration, Integrals, Floats] | None:
    """The first grid that the one before it matches: it, its result, and each owner's change.

    Over all units they also match if they are far closer to each other than to the evaluation.
    """
    start = evaluation.structure.integration.on_grid(first)
    before = None
    for grid in rungs_from(start, evaluation):
        found = integrals_under(grid, evaluation, units)
        apart = abs(found.total - evaluation.log_likelihood) if units is None else 0
        if before and abs(found.total - before.total) < max(accuracy, FAR_CLOSER * apart):
            return grid, found, found.of_owner - before.of_owner
        before = found
    return None


def missed_by_adaptive_nodes(evaluation: Evaluation, finer: Integrals | None) -> Missed:
    """Compare some units, or all, with fixed points: a grid, or else random ones.

    An owner counts if it gains more there than the two rules' own errors can explain.
    """
    if not evaluation.compiled.adaptations:
        return Missed()
    structure, own = evaluation.structure, Integrals.of(evaluation).of_owner
    one_peak, budget, tasks = single_peaked(structure.model), SPOT_CHECK_CELLS, 1
    if not one_peak:
        usual = _cells(evaluation, structure.integration)
        budget = max(FULL_CHECK_CELLS, FULL_CHECK_EVALUATIONS * usual)
        tasks = _rows(evaluation, False) // _rows(evaluation, True)  # count as one, in a full check
    found = _by_grid(evaluation, tasks * budget)
    found = found or _by_random_points(evaluation, tasks * min(budget, MOST_RANDOM_CELLS))
    unchecked = not (one_peak or (found and (found.grid or _is_telling(found, evaluation))))
    if not found:
        return Missed(unchecked=unchecked)
    owners, weights = _owners_of(evaluation, found.units), _weights(evaluation)
    gains = found.logs - own[owners]
    explained = found.error + (2 * np.abs(finer.of_owner - own)[owners] if finer else 0)
    gains[~(gains > explained + NEGLIGIBLE)] = 0
    scale = evaluation.sample.units / len(found.units)
    return Missed(scale * abs(float(weights[owners] @ gains)), found.grid, unchecked)


@frozen
class _Fixed:
    """What fixed points give for the owners of some units, and by how much each may be too high."""

    units: Indices
    logs: Floats
    error: Floats
    grid: Integration | None = None


def _is_telling(found: _Fixed, evaluation: Evaluation) -> bool:
    """Whether random points would show a lost peak of the size of the known one, in most owners."""
    enough = len(found.units) >= min(evaluation.sample.units, TELLING_UNITS)
    return enough and bool(np.mean(found.error < math.log(2)) >= TELLING_SHARE)


def _owners_of(evaluation: Evaluation, units: Indices) -> Indices:
    sample = evaluation.sample
    return units if sample.grouped else gather_lists(sample.case_start, units)[0]


def _affordable_units(evaluation: Evaluation, rule: Integration, budget: int) -> Indices:
    """Evenly spaced over the sample."""
    units = evaluation.sample.units
    count = min(units, int(units * budget / _cells(evaluation, rule)))
    return np.linspace(0, units, count, endpoint=False).astype(int)


def _by_grid(evaluation: Evaluation, budget: int) -> _Fixed | None:
    """From the first grid that is fine and wide enough for the posteriors that are known."""
    first, structure = 0, evaluation.structure
    if len(structure.states.continuous) > GRID_DIMENSIONS:
        return None
    for rule in structure.rules:
        nodes = evaluation.compiled.adaptations[rule.level]
        matters = evaluation.posterior(rule.conditions, rule.level)[factorise(nodes.row)[1]] > 0.01
        narrowest = np.linalg.svd(nodes.spread[matters], compute_uv=False).min(initial=1)
        farthest = np.linalg.norm(nodes.centre[matters], axis=1).max(initial=0)
        first = max(first, first_grid_for(narrowest, farthest))
    checking = next(rungs_from(structure.integration.on_grid(first + 1), evaluation), None)
    if not (checking and len(units := _affordable_units(evaluation, checking, budget))):
        return None
    accuracy = GRIDS_AGREE * evaluation.sample.mean_weight
    if not (found := on_a_fine_grid(evaluation, first, accuracy, units)):
        return None
    grid, integrals, changes = found
    return _Fixed(units, integrals.of_owner, 2 * np.abs(changes), grid)


def _by_random_points(evaluation: Evaluation, budget: int) -> _Fixed | None:
    """Plain Monte Carlo, for one level. With the posterior p over the points, its relative error
    is about √(Σ p²). However rough, it is e¹⁰ times too high with a chance below e⁻¹⁰.
    """
    structure = evaluation.structure
    points = replace(structure.integration.on_grid(0), random_points=RANDOM_POINTS)
    if len(structure.rules) > 1 or not next(rungs_from(points, evaluation), None):
        return None
    if not len(units := _affordable_units(evaluation, points, budget)):
        return None
    logs, errors = [], []
    for part in _in_chunks(points, evaluation, units, ROUGH):
        (rule,), sample = part.structure.rules, part.sample
        variance = (part.posterior(rule.axes, rule.level) ** 2).sum(axis=1)
        if rule.level != sample.unit_level:  # a group's cases share the points, so errors add up
            variance = np.bincount(sample.unit, np.abs(sample.share) * variance**0.5) ** 2
        logs.append(Integrals.of(part).of_owner)
        errors.append(-np.log(np.maximum(1 - 5 * variance**0.5, math.exp(-10))))
    return _Fixed(units, np.concatenate(logs), np.concatenate(errors))
