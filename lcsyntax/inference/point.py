"""A model evaluated on a sample at one parameter vector, with its quadrature adapted to it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from lcsyntax.codes import factorise
from lcsyntax.compiler.lowering import Compiled, lower
from lcsyntax.compiler.quadrature import Adaptation, Rule
from lcsyntax.compiler.sample import Sample
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.core import Engine
from lcsyntax.engine.program import Floats, Ints
from lcsyntax.engine.solution import Effort, Ending, Solution
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import Model

ROUGH, FINE = 0.1, 1e-4  # how far, in posterior SDs, adapted nodes may still want to move
MOST_ADAPTATIONS = 60


@frozen
class Point:
    """The engine has run its E-step at `theta`, the working parameters."""

    compiled: Compiled
    engine: Engine
    theta: Floats
    objective: float
    log_prior: float

    @classmethod
    def of(cls, compiled: Compiled, theta: Floats, engine: Engine | None = None) -> Point:
        engine = engine or Engine(compiled.program)
        return cls(compiled, engine, theta, engine.evaluate(theta), engine.log_prior)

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

    def distinct_posterior(self, axes: tuple[int, ...]) -> Floats:
        """Over the joint states of `axes`, for each of the program's cases or steps."""
        states = self.structure.states
        column = states.index(axes, states.at("group", "case", "dynamic"))
        return self.engine.posterior(column, states.count(axes))

    def posterior_rows(self, level: str) -> Ints:
        return self.compiled.step_of_record[self.sample.first_records(level)]

    def posterior(self, axes: tuple[int, ...], level: str) -> Floats:
        """For each of the sample's groups or cases, or with "dynamic", records."""
        return self.distinct_posterior(axes)[self.posterior_rows(level)]


def locate(
    structure: Structure,
    sample: Sample,
    theta: Floats,
    cell_weights: bool = False,
    adaptations: Mapping[str, Adaptation] | None = None,
    tolerance: float = FINE,
) -> Point:
    """An adaptive rule moves its nodes until they sit on each posterior's mean and covariance."""
    if not structure.integration.adaptive:
        return Point.of(lower(structure, sample, None, cell_weights), theta)
    if not adaptations:
        rows = {"group": np.arange(sample.units, dtype=np.int32)}
        if any(rule.level == "case" for rule in structure.rules):
            rows["case"] = lower(structure.coarse, sample).pattern_of_case
        adaptations = {rule.level: rule.standard(rows[rule.level]) for rule in structure.rules}
    for _ in range(MOST_ADAPTATIONS):
        point = Point.of(lower(structure, sample, adaptations, cell_weights), theta)
        if not np.isfinite(point.objective):
            break
        moved = {
            rule.level: _readapt(rule, adaptations[rule.level], point) for rule in structure.rules
        }
        if max(distance for _, distance in moved.values()) < tolerance:
            break
        adaptations = {level: adaptation for level, (adaptation, _) in moved.items()}
    return point


def _readapt(rule: Rule, old: Adaptation, point: Point) -> tuple[Adaptation, float]:
    posterior = point.posterior(rule.conditions + rule.axes, rule.level)[factorise(old.row)[1]]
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
    point: Point, effort: Effort, frozen: np.ndarray | None = None
) -> tuple[Point, Solution]:
    """Climb to the nearest maximum. Adaptive nodes follow the parameters after every few steps."""
    if not point.structure.integration.adaptive:
        solution = _climb(point, effort, frozen)
        return Point.of(point.compiled, solution.theta, point.engine), solution
    burst = Effort(0, 0, min(2, effort.newton_iterations), effort.tolerance)
    if not effort.newton_iterations:
        burst = replace(effort, em_iterations=min(10, effort.em_iterations))
    history: list[float] = []
    tolerance, ending = ROUGH, Ending.OUT_OF_ITERATIONS
    for _ in range(max(2 * effort.newton_iterations, effort.em_iterations // 10, 1)):
        solution, was_fine = _climb(point, burst, frozen), tolerance == FINE
        gain = (solution.objective - point.objective) / point.compiled.weight_unit
        tolerance = FINE if gain < 0.01 else ROUGH
        compiled = point.compiled
        point = locate(
            point.structure,
            point.sample,
            solution.theta,
            bool(compiled.cells),
            compiled.adaptations,
            tolerance,
        )
        history.append(point.objective)
        if not solution.usable or (was_fine and gain < max(10 * effort.tolerance, 1e-9)):
            ending = Ending.CONVERGED if solution.usable else solution.ending
            break
    return point, Solution(
        point.theta, point.objective, ending, 0, len(history), (), tuple(history)
    )


def _climb(point: Point, effort: Effort, frozen: np.ndarray | None) -> Solution:
    unit = point.compiled.weight_unit
    program = point.compiled.program.per(unit)
    if frozen is not None:
        ends = (np.where(frozen, point.theta, bound) for bound in (program.lower, program.upper))
        program = replace(program, lower=next(ends), upper=next(ends))
    engine = point.engine if program is point.compiled.program else Engine(program)
    return engine.climb(point.theta, effort).times(unit)
