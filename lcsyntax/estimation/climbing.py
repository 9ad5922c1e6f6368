"""From an evaluation to the nearest maximum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.engine.core import Engine
from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import Solution, StoppingRule
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import FINE, ROUGH, evaluate_near
from lcsyntax.parallel.workers import Workers
from lcsyntax.support.arrays import Floats
from lcsyntax.support.linear import inverse_root
from lcsyntax.support.triangular import cholesky_factor, solve_lower

SETTLED = 0.1  # a gain in log-likelihood that moves no estimate by a standard error
MOST_GRADIENT_STEPS = 40
MOST_SETTLED_STEPS = 20  # on random points
MOST_ROUNDS = 4
MOST_SETBACKS = 6


def ascend(
    evaluation: Evaluation, stopping: StoppingRule, frozen: np.ndarray | None = None
) -> tuple[Evaluation, Solution]:
    """Climb to the nearest maximum. Adaptive nodes follow the parameters after every few steps."""
    if not evaluation.structure.integration.adaptive:
        solution = _climb(evaluation, stopping, frozen)
        return Evaluation(evaluation.compiled, solution.theta), solution
    if evaluation.structure.integration.automatic and stopping.newton_iterations:
        return _ascend_warily(evaluation, stopping, frozen)
    burst = StoppingRule(0, 0, min(2, stopping.newton_iterations), stopping.tolerance)
    if not stopping.newton_iterations:
        burst = replace(stopping, em_iterations=min(10, stopping.em_iterations))
    history: list[float] = []
    tolerance, termination = ROUGH, Termination.OUT_OF_ITERATIONS
    for _ in range(max(2 * stopping.newton_iterations, stopping.em_iterations // 10, 1)):
        solution, was_fine = _climb(evaluation, burst, frozen), tolerance == FINE
        gain = (solution.objective - evaluation.objective) / evaluation.compiled.weight_unit
        tolerance = FINE if gain < 0.01 else ROUGH
        evaluation = evaluate_near(evaluation.compiled, solution.theta, tolerance)
        history.append(evaluation.objective)
        if not solution.usable or (was_fine and gain < max(10 * stopping.tolerance, 1e-9)):
            termination = Termination.CONVERGED if solution.usable else solution.termination
            break
        if tolerance == ROUGH and len(history) - np.argmax(history) > MOST_SETBACKS:
            break  # the nodes undo what each step gains
    return evaluation, Solution(
        evaluation.theta, evaluation.objective, termination, 0, len(history), (), tuple(history)
    )


def _ascend_warily(
    evaluation: Evaluation, stopping: StoppingRule, frozen: np.ndarray | None
) -> tuple[Evaluation, Solution]:
    """Climb under an automatic rule, whose few points a long step could exploit.

    So they follow every step until little is left to gain. Then they stay, since moving them on
    would only chase the rule's own error.
    """
    unit = evaluation.compiled.weight_unit
    for _ in range(MOST_ROUNDS):
        metric = evaluation.outer_products() + 0.02 * evaluation.complete_information()
        free = np.ones(len(metric), bool) if frozen is None else ~frozen
        root = inverse_root(metric * np.outer(free, free))[0]
        near, inverse, settled = _by_gradients(evaluation, root @ root.T, SETTLED * unit, True)
        evaluation, solution = _finish(near, inverse, stopping, frozen)
        if not solution.usable or stayed_near(near, evaluation):
            break
        evaluation = with_nodes_moved(near, evaluation.theta)
        done = evaluation is near and settled and _is_rough(near)
        termination = Termination.CONVERGED if done else Termination.OUT_OF_ITERATIONS
        solution = Solution(evaluation.theta, evaluation.objective, termination)
        if evaluation is near:
            break
    return evaluation, solution


def _is_rough(evaluation: Evaluation) -> bool:
    """Random points put small bumps on the log-likelihood. A climb need not find their top."""
    return any(rule.random for rule in evaluation.structure.rules)


def stayed_near(start: Evaluation, end: Evaluation) -> bool:
    """Whether the nodes of `start` still serve: little was gained, and no estimate ran off."""
    gain = (end.objective - start.objective) / start.compiled.weight_unit
    return gain < 1 and np.abs(end.theta).max(initial=0) <= 2 * np.abs(start.theta).max(initial=1)


def with_nodes_moved(start: Evaluation, theta: Floats) -> Evaluation:
    """The end of a climb on the nodes of `start`, with nodes of its own.

    If the climb only profited from leaving its nodes behind, this is `start` itself.
    """
    moved = evaluate_near(start.compiled, theta)
    return moved if moved.objective > start.objective - start.compiled.weight_unit else start


def _by_gradients(
    evaluation: Evaluation, inverse: Floats, tolerance: float, follow: bool = False
) -> tuple[Evaluation, Floats, bool]:
    """BFGS from this inverse information. With `follow`, adaptive nodes move at every step.

    Gives the last point and inverse, and whether the predicted gain fell below the tolerance.
    On a rough log-likelihood, many steps that predict little will do too.
    """
    gradient, lower = evaluation.gradient(), evaluation.compiled.program.lower
    little, settled = SETTLED * evaluation.compiled.weight_unit if _is_rough(evaluation) else 0, 0
    for _ in range(MOST_GRADIENT_STEPS):
        direction, compiled = inverse @ gradient, evaluation.compiled
        settled += bool(direction @ gradient / 2 < little)
        if direction @ gradient / 2 < tolerance or settled == MOST_SETTLED_STEPS:
            return evaluation, inverse, True
        reached = evaluation.objective
        evaluation.free_engine()
        for length in (1, 0.3, 0.05):
            step = np.maximum(length * direction, 0.8 * (lower - evaluation.theta))
            trial = Evaluation(compiled, evaluation.theta + step)
            if follow:
                trial = evaluate_near(compiled, trial.theta, ROUGH)
            if trial.objective > reached - tolerance:
                break
        else:
            return evaluation, inverse, bool(settled) and not (step > length * direction).any()
        at_bound = (step > length * direction).any()
        evaluation, fall = trial, gradient - trial.gradient()
        gradient = gradient - fall
        if (curvature := step @ fall) > 0:
            turn = np.eye(len(step)) - np.outer(step, fall) / curvature
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / curvature
        if at_bound and not follow:
            break
    return evaluation, inverse, False


def _finish(
    start: Evaluation, inverse: Floats, stopping: StoppingRule, frozen: np.ndarray | None = None
) -> tuple[Evaluation, Solution]:
    """Climb by gradients on fixed nodes. Near a bound, Newton-Raphson takes over."""
    tolerance = max(stopping.tolerance * start.compiled.weight_unit, 1e-14 * abs(start.objective))
    end, _, converged = _by_gradients(start, inverse, tolerance)
    if converged:
        return end, Solution(end.theta, end.objective, Termination.CONVERGED)
    solution = _climb(end, replace(stopping, em_iterations=0), frozen)
    return Evaluation(end.compiled, solution.theta), solution


def _climb(evaluation: Evaluation, stopping: StoppingRule, frozen: np.ndarray | None) -> Solution:
    unit = evaluation.compiled.weight_unit
    program = evaluation.compiled.program.per(unit)
    if frozen is not None:
        ends = (
            np.where(frozen, evaluation.theta, bound) for bound in (program.lower, program.upper)
        )
        program = replace(program, lower=next(ends), upper=next(ends))
    return Engine(program).climb(evaluation.theta, stopping).times(unit)


def verified(
    evaluation: Evaluation, solution: Solution, stopping: StoppingRule, workers: Workers
) -> tuple[Evaluation, Solution]:
    """Where EM alone came to rest. Newton-Raphson goes on if it predicts a gain there."""
    factor = cholesky_factor(evaluation.observed_information(workers))
    gain = np.inf
    if factor is not None:
        gain = (solve_lower(factor, evaluation.gradient()) ** 2).sum() / 2
    if gain < stopping.tolerance * evaluation.compiled.weight_unit:
        return evaluation, solution
    end = _climb(evaluation, replace(stopping, em_iterations=0), None)
    if not end.usable:
        return evaluation, replace(solution, termination=Termination.OUT_OF_ITERATIONS)
    return Evaluation(evaluation.compiled, end.theta), end.after(solution)


def ascend_guided(
    start: Evaluation, information: Floats, stopping: StoppingRule
) -> tuple[Evaluation, Solution]:
    """Climb by gradients, given the information of a model that is nearly the same."""
    root, singular = inverse_root(information)
    if singular.size or not stopping.newton_iterations:
        return ascend(start, stopping)
    return _finish(start, root @ root.T, stopping)
