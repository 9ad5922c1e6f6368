"""The covariance of the estimates, by the chosen method, and the errors of functions of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import field, replace
from functools import cached_property, partial

import numpy as np

from lcsyntax.compiler.centring import extended_centring
from lcsyntax.compiler.parameters import TermParameters, build_table
from lcsyntax.compiler.sample import Sample
from lcsyntax.compiler.structure import Structure, choose_integration
from lcsyntax.engine.program import Floats
from lcsyntax.engine.workers import Workers
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import Term
from lcsyntax.inference.estimation import Fit, second_step
from lcsyntax.inference.expected import expected_information
from lcsyntax.inference.identification import Directions, find_directions
from lcsyntax.inference.linearisation import psu_totals, score_variance, variance_of_totals
from lcsyntax.inference.point import Point, locate
from lcsyntax.inference.searching import effort_of, structural_mask

Function = Callable[[Floats], Floats]
MODEL_BASED = ("standard", "expected")
STEP = 1e-4  # of a predictor, in the differences that give a function's gradient
RELEASED_VARIANCE = 100  # times its lower bound, for one fixed at zero, where it has no derivative


@frozen
class StepOne:
    """The covariance of the parameters that a saved measurement model holds fixed."""

    labels: list[str]
    covariance: Floats


@frozen
class Uncertainty:
    """`covariance` is that of the working parameters."""

    point: Point
    directions: Directions
    covariance: Floats
    method: str
    details: dict[str, int] = field(default_factory=dict)

    @cached_property
    def jacobian(self) -> Floats:
        return self.point.structure.working.jacobian(self.point.theta)

    @cached_property
    def simple_random(self) -> Floats:
        """The covariance that a simple random sample of as many units would give."""
        sample, inverse = self.point.sample, self.directions.inverse
        if self.point.compiled.cells:
            return inverse
        return np.average(sample.weight, weights=sample.frequency) * inverse

    def term_gradients(self, entry: TermParameters) -> tuple[np.ndarray, Floats]:
        """The working parameters that a term's coefficients depend on, and their gradients."""
        free, slopes = entry.slopes
        working = self.point.structure.working
        if working.plain:
            return free, slopes
        used = np.union1d(free, np.flatnonzero(self.jacobian[free].any(axis=0)))
        return used, slopes @ self.jacobian[np.ix_(free, used)]

    def errors(
        self, gradients: Floats, parameters: np.ndarray, covariance: Floats | None = None
    ) -> Floats:
        """NaN for a function that is constant, or that the data do not determine."""
        covariance = self.covariance if covariance is None else covariance
        variances = ((gradients @ covariance[np.ix_(parameters, parameters)]) * gradients).sum(1)
        loose = self.directions.involves(gradients, self.directions.undetermined, parameters)
        return np.sqrt(np.where(~loose & (variances > 0), variances, np.nan))

    @cached_property
    def _steps(self) -> Floats:
        return STEP * self.directions.unit * np.sqrt(self.point.sample.case_weight.sum())

    def nudged(self, parameter: int) -> tuple[Floats, Floats, float]:
        """The parameters a small step up and down, and the distance between the two."""
        point = self.point
        step = self._steps[parameter]
        up, down = point.theta.copy(), point.theta.copy()
        up[parameter] += step
        down[parameter] = max(down[parameter] - step, point.structure.working.lower[parameter])
        return up, down, float(up[parameter] - down[parameter])

    def gradients(self, function: Function, parameters: np.ndarray) -> Floats:
        """Of a function of the working parameters, by central differences."""
        columns = []
        for parameter in parameters:
            up, down, distance = self.nudged(parameter)
            columns.append((function(up) - function(down)).ravel() / distance)
        return np.array(columns, ndmin=2).T

    def delta(self, function: Function, parameters: np.ndarray) -> tuple[Floats, Floats]:
        """A function of the working parameters, and its errors by the delta method."""
        value = function(self.point.theta)
        gradients = self.gradients(function, parameters).reshape(value.size, len(parameters))
        return value, self.errors(gradients, parameters).reshape(value.shape)


def information_at(point: Point) -> Floats:
    if point.model.options.standard_errors == "expected":
        return expected_information(point)
    return point.engine.observed_information()


def extended_point(point: Point, release: list[Term]) -> Point:
    """The same solution in a model where the held parameters and these fixed terms are free."""
    structure, sample = point.structure, point.sample
    integration = choose_integration(
        structure.model.freeing(release), sample.records == sample.cases
    )
    model, held = structure.model, structure.held
    table = build_table(model, structure.scales, held, release)
    centring = extended_centring(structure.working.centring, model, table, sample, release)
    larger = Structure(model, structure.scales, integration, held, release, centring)
    extra = [held.get(label, 0.0) for label in table.labels[len(point.theta) :]]
    least = larger.working.lower.copy()
    for entry in table.terms:
        if entry.term in release and model.variables[entry.term.outcome.name].latent:
            least[entry.free] *= RELEASED_VARIANCE
    theta = np.maximum(np.append(structure.working.to_centred(point.theta), extra), least)
    return locate(larger, sample, theta, bool(point.compiled.cells))


def assess(fit: Fit, workers: Workers, step_one: StepOne | None = None) -> Uncertainty:
    point, method = fit.point, fit.point.model.options.standard_errors
    basis = fit.step_one or point
    directions = find_directions(basis, information_at(basis))
    covariance = inverse = directions.inverse
    details: dict[str, int] = {}
    if method in ("jackknife", "npbootstrap") and fit.status != "evaluated":
        from lcsyntax.inference.replication import replicate_covariance

        covariance, details = replicate_covariance(fit, workers)
    elif fit.step_one:
        first = Uncertainty(fit.step_one, directions, inverse, method)
        covariance, method = _two_step_weighting(point, first), "complex"
    elif method not in MODEL_BASED:
        covariance = inverse @ score_variance(point) @ inverse
        method = method if method == "robust" else "complex"
    if step_one:
        covariance = covariance + _from_step_one(point, inverse, step_one)
    return Uncertainty(point, directions, covariance, method, details)


def _from_step_one(point: Point, inverse: Floats, step_one: StepOne) -> Floats:
    """What the measurement model's own errors add (pseudo-ML after Gong and Samaniego 1981)."""
    larger, size = extended_point(point, []), len(point.theta)
    rows = [step_one.labels.index(label) for label in larger.structure.table.labels[size:]]
    jacobian = point.structure.working.centred_jacobian(point.theta)
    cross = jacobian.T @ information_at(larger)[:size, size:]
    return inverse @ cross @ step_one.covariance[np.ix_(rows, rows)] @ cross.T @ inverse


def _two_step_weighting(point: Point, first: Uncertainty) -> Floats:
    """A PSU moves the weighted step directly, and through its influence on the unweighted fit."""
    structural = structural_mask(point.structure)
    if point.model.design.weighting == "twostep":
        scored, information = point, point.engine.observed_information()
    else:  # one M-step, from the posteriors of the first step
        scored = Point.of(point.compiled, first.point.theta)
        scored.engine.tabulate(point.theta)
        information = scored.engine.complete_information()
    inverse = np.linalg.pinv(information[np.ix_(structural, structural)], hermitian=True)
    direct = psu_totals(scored)[:, structural] @ inverse
    if scored is point:
        passed_on = -inverse @ (information[structural] * ~structural)
    else:
        step = partial(_second_step, first.point, point.sample)
        passed_on = first.gradients(step, np.arange(len(structural)))[structural]
    influence = psu_totals(first.point) @ first.covariance
    influence[:, structural] = direct + influence @ passed_on.T
    return variance_of_totals(influence, point.sample)


def _second_step(first: Point, sample: Sample, theta: Floats) -> Floats:
    return second_step(replace(first, theta=theta), sample, effort_of(first.model.options))[0].theta
