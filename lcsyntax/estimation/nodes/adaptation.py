"""Evaluating a model with its quadrature nodes moved to each group's or case's posterior."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lcsyntax.compiler.lowering import Compiled, lower
from lcsyntax.compiler.quadrature import Adaptation, Rule
from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.placement import Placement
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.support.codes import factorise

ROUGH, FINE = 0.1, 1e-4  # how far, in posterior SDs, adapted nodes may still want to move
FINE_IF_AUTOMATIC = 0.05  # a finer rule, not a better place, is what shrinks its error
MOST_TURNS = 60
MOST_IF_AUTOMATIC = 8  # turns, once all the nodes are near their posteriors


def evaluate_at(
    structure: Structure,
    sample: Sample,
    theta: Floats,
    adaptations: Mapping[str, Adaptation] | None = None,
    tolerance: float = FINE,
    before: Compiled | None = None,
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

    def evaluate(nodes: Mapping[str, Adaptation]) -> Evaluation:
        nonlocal before
        before = lower(structure, sample, nodes, before)
        return Evaluation(before, theta)

    return _placed(structure.rules if tolerance < np.inf else [], evaluate, adaptations, tolerance)


def evaluate_near(compiled: Compiled, theta: Floats, tolerance: float = FINE) -> Evaluation:
    """At other parameters, to which the nodes move from where they are."""
    structure, sample = compiled.structure, compiled.sample
    return evaluate_at(structure, sample, theta, compiled.adaptations, tolerance, compiled)


def _placed(
    rules: Sequence[Rule],
    evaluate: Callable[[Mapping[str, Adaptation]], Evaluation],
    adaptations: Mapping[str, Adaptation],
    tolerance: float,
) -> Evaluation:
    """A group's posterior is known only once its cases' nodes are in place, so those go first.

    Random points that place themselves fit their own errors, which adds up over the owners. So
    their mirror image finds the place, and they only measure there.
    """
    if not rules:
        return evaluate(adaptations)
    rule, start = rules[0], adaptations[rules[0].level]
    placement = Placement(rule, start.mirrored() if rule.random else start)
    first, turns_in_place = factorise(placement.trial.row)[1], 0
    evaluation = None
    for turn in range(MOST_TURNS):
        if evaluation:
            evaluation.free_engine()
        trial = {**adaptations, rule.level: placement.trial}
        evaluation = _placed(rules[1:], evaluate, trial, tolerance)
        if not np.isfinite(evaluation.objective):
            if turn == 0:  # the parameters are at fault, not a step
                break
            placement.retreat()
            continue
        adaptations = evaluation.compiled.adaptations
        distance = placement.advance(rule.by_condition(evaluation.log_joint(rule.level)[first]))
        # A class whose nodes are far off seems to have no mass, so mass counts only after that.
        if not placement.placed.all():
            continue
        distance *= np.sqrt(evaluation.posterior(rule.conditions, rule.level)[first].ravel())
        turns_in_place += 1
        if rule.states.cubatures:  # its error is a sum over the owners, to which a few add little
            typical = np.sqrt((distance**2).mean())
            if max(typical, distance.max() / 10) < tolerance or turns_in_place == MOST_IF_AUTOMATIC:
                break
        elif distance.max() < tolerance:
            break
    assert evaluation
    if rule.random and np.isfinite(evaluation.objective):
        evaluation.free_engine()
        trial = {**adaptations, rule.level: placement.trial.mirrored()}
        return _placed(rules[1:], evaluate, trial, tolerance)
    return evaluation


def carried_over(
    evaluation: Evaluation, structure: Structure, tolerance: float
) -> tuple[Mapping[str, Adaptation], float]:
    """The centres and spreads that the other structure's nodes can start from, and its tolerance.

    Random points need no more than the moments that the evaluation's points measure.
    """
    old, adaptations = evaluation.structure, evaluation.compiled.adaptations
    alike = structure.integration.adaptive and all(
        a.conditions == b.conditions and not old.states.continuous.intersection(a.conditions)
        for a, b in zip(old.rules, structure.rules)
    )
    if not (alike and adaptations):
        return {}, tolerance
    rule = old.rules[0]
    if not (rule.random and structure.rules[0].random) or len(old.rules) > 1:
        return adaptations, tolerance
    placement = Placement(rule, adaptations[rule.level])
    first = factorise(placement.trial.row)[1]
    placement.towards_moments(rule.by_condition(evaluation.log_joint(rule.level)[first]))
    return {rule.level: placement.trial}, np.inf
