"""A model evaluated on a sample at one parameter vector, with its quadrature adapted to it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lcsyntax.compiler.lowering import Compiled, lower
from lcsyntax.compiler.quadrature import Adaptation, Rule
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.core import Engine
from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import Solution, StoppingRule
from lcsyntax.graph.model import Model
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import factorise

ROUGH, FINE = 0.1, 1e-4  # how far, in posterior SDs, adapted nodes may still want to move
MOST_ADAPTATIONS = 60


@dataclass(frozen=True)
class Evaluation:
    """The model at `theta`, the working parameters.

    Its engine is its own and runs one E-step, when a figure is first asked for. Whatever moves
    the parameters takes another engine, so these figures never change.
    """

    compiled: Compiled
    theta: Floats

    def __post_init__(self) -> None:
        theta = np.array(self.theta, float)
        theta.flags.writeable = False
        object.__setattr__(self, "theta", theta)

    def __reduce__(self) -> tuple[type, tuple[Compiled, Floats]]:
        return Evaluation, (self.compiled, self.theta)

    def _run_e_step(self) -> tuple[Engine, float]:
        engine = Engine(self.compiled.program)
        return engine, engine.evaluate(self.theta)

    @cached_property
    def _e_step(self) -> tuple[Engine, float]:
        return self._run_e_step()

    @property
    def _engine(self) -> Engine:
        return self._e_step[0]

    @property
    def objective(self) -> float:
        """The log-likelihood plus the log prior; -inf outside the parameters' domain."""
        return self._e_step[1]

    @property
    def log_prior(self) -> float:
        return self._engine.log_prior

    @property
    def structure(self) -> Structure:
        return self.compiled.structure

    @property
    def model(self) -> Model:
        return self.compiled.structure.model

    @property
    def sample(self) -> Sample:
        return self.compiled.sample

    @property
    def log_likelihood(self) -> float:
        return self.objective - self.log_prior

    @cached_property
    def free(self) -> Floats:
        return self.structure.working.to_free(self.theta)

    @cached_property
    def values(self) -> Floats:
        return self.structure.values(self.theta)

    def expected_counts(self) -> Floats:
        """Of every cell of the program, with the prior's pseudo-counts."""
        return self._engine.counts.copy()

    def gradient(self, counts: Floats | None = None) -> Floats:
        """Of the objective; with `counts`, of the complete data that have these."""
        return self._engine.gradient(counts)

    def observed_information(self) -> Floats:
        return self._engine.observed_information()

    def complete_information(self, counts: Floats | None = None) -> Floats:
        """The information if the latent states had been seen."""
        return self._engine.complete_information(counts)

    def design_information(self, counts: Floats) -> Floats:
        """The same with unit curvature, whatever the probabilities."""
        return self._engine.design_information(counts)

    def unit_scores(self) -> Iterator[tuple[int, Floats]]:
        """The first of a run of the program's units, and their scores, until all are done."""
        return self._engine.unit_scores()

    def unit_log_likelihoods(self) -> Floats:
        return self._engine.unit_log_likelihoods()

    def after_m_step(self, newton_steps: int) -> Floats:
        """The parameters that maximise the complete-data likelihood under these posteriors."""
        return self._run_e_step()[0].maximise(newton_steps)

    def distinct_posterior(self, axes: tuple[int, ...]) -> Floats:
        """Over the joint states of `axes`, for each of the program's cases or steps."""
        states = self.structure.states
        column = states.index(axes, states.at("group", "case", "dynamic"))
        return self._engine.posterior(column, states.count(axes))

    def posterior_rows(self, level: str) -> Ints:
        return self.compiled.step_of_record[self.sample.first_records(level)]

    def posterior(self, axes: tuple[int, ...], level: str) -> Floats:
        """For each of the sample's groups or cases, or with "dynamic", records."""
        return self.distinct_posterior(axes)[self.posterior_rows(level)]


@dataclass(frozen=True)
class MStepEvaluation(Evaluation):
    """Scores and complete-data information at `theta`, under the posteriors of other parameters."""

    posteriors_at: Floats

    def _run_e_step(self) -> tuple[Engine, float]:
        engine = Engine(self.compiled.program)
        engine.evaluate(self.posteriors_at)
        engine.tabulate(self.theta)
        return engine, np.nan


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
        adaptations = {rule.level: rule.standard(rows[rule.level]) for rule in structure.rules}
    for _ in range(MOST_ADAPTATIONS):
        evaluation = Evaluation(lower(structure, sample, adaptations), theta)
        if not np.isfinite(evaluation.objective):
            break
        moved = {
            rule.level: _readapt(rule, adaptations[rule.level], evaluation)
            for rule in structure.rules
        }
        if max(distance for _, distance in moved.values()) < tolerance:
            break
        adaptations = {level: adaptation for level, (adaptation, _) in moved.items()}
    return evaluation


def _readapt(rule: Rule, old: Adaptation, evaluation: Evaluation) -> tuple[Adaptation, float]:
    posterior = evaluation.posterior(rule.conditions + rule.axes, rule.level)[factorise(old.row)[1]]
    posterior = posterior.reshape(*old.centre.shape[:2], -1)
    mass = posterior.sum(axis=2, keepdims=True)
    posterior = np.where(
        mass > 1e-200, posterior / np.maximum(mass, 1e-200), rule.states.even_weights(rule.axes)
    )
    points = rule.points
    mean = posterior @ points
    covariance = np.einsum("rcn,ni,nj->rcij", posterior, points, points, optimize=True)
    variances, directions = np.linalg.eigh(covariance - mean[..., :, None] * mean[..., None, :])
    change = np.maximum(np.abs(mean), np.abs(variances - 1)).max(axis=2) * np.sqrt(mass[..., 0])
    # A posterior on one node has no spread to measure, and one at the edge lies further out still.
    at_edge = np.abs(mean).max(axis=2, keepdims=True) > 0.7 * points.max()
    variances = np.maximum(variances, np.where(at_edge, 1.0, 0.1))
    root = np.linalg.cholesky((directions * variances[..., None, :]) @ directions.swapaxes(2, 3))
    centre = old.centre + np.einsum("rcij,rcj->rci", old.spread, mean)
    return Adaptation(old.row, centre, old.spread @ root), float(change.max())


def ascend(
    evaluation: Evaluation, stopping: StoppingRule, frozen: np.ndarray | None = None
) -> tuple[Evaluation, Solution]:
    """Climb to the nearest maximum. Adaptive nodes follow the parameters after every few steps."""
    if not evaluation.structure.integration.adaptive:
        solution = _climb(evaluation, stopping, frozen)
        return Evaluation(evaluation.compiled, solution.theta), solution
    burst = StoppingRule(0, 0, min(2, stopping.newton_iterations), stopping.tolerance)
    if not stopping.newton_iterations:
        burst = replace(stopping, em_iterations=min(10, stopping.em_iterations))
    history: list[float] = []
    tolerance, termination = ROUGH, Termination.OUT_OF_ITERATIONS
    for _ in range(max(2 * stopping.newton_iterations, stopping.em_iterations // 10, 1)):
        solution, was_fine = _climb(evaluation, burst, frozen), tolerance == FINE
        gain = (solution.objective - evaluation.objective) / evaluation.compiled.weight_unit
        tolerance = FINE if gain < 0.01 else ROUGH
        compiled = evaluation.compiled
        evaluation = evaluate_at(
            evaluation.structure,
            evaluation.sample,
            solution.theta,
            compiled.adaptations,
            tolerance,
        )
        history.append(evaluation.objective)
        if not solution.usable or (was_fine and gain < max(10 * stopping.tolerance, 1e-9)):
            termination = Termination.CONVERGED if solution.usable else solution.termination
            break
    return evaluation, Solution(
        evaluation.theta, evaluation.objective, termination, 0, len(history), (), tuple(history)
    )


def _climb(evaluation: Evaluation, stopping: StoppingRule, frozen: np.ndarray | None) -> Solution:
    unit = evaluation.compiled.weight_unit
    program = evaluation.compiled.program.per(unit)
    if frozen is not None:
        ends = (
            np.where(frozen, evaluation.theta, bound) for bound in (program.lower, program.upper)
        )
        program = replace(program, lower=next(ends), upper=next(ends))
    return Engine(program).climb(evaluation.theta, stopping).times(unit)
