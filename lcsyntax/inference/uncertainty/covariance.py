"""The covariance of the estimates, by the chosen method, and the errors of functions of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from lcsyntax.compiler.centring import extended_centring
from lcsyntax.compiler.integration import choose_integration
from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.evaluation import Evaluation, MStepEvaluation
from lcsyntax.estimation.implied.estimates import Estimates
from lcsyntax.estimation.implied.linearised import Linearised, union
from lcsyntax.estimation.nodes.adaptation import carried_over, evaluate_at
from lcsyntax.estimation.search.planning import stopping_rule
from lcsyntax.estimation.weighting import second_step, structural_mask
from lcsyntax.graph.model import Term, Weighting
from lcsyntax.inference.uncertainty.expected import expected_information
from lcsyntax.inference.uncertainty.identification import Directions, find_directions
from lcsyntax.inference.uncertainty.linearisation import (
    psu_totals,
    score_variance,
)
from lcsyntax.inference.uncertainty.random_points import Information, checked_information
from lcsyntax.inference.uncertainty.step_one import FixedEstimates
from lcsyntax.parallel.workers import Workers
from lcsyntax.parameters.table import TermParameters, build_table
from lcsyntax.sample.sample import COPY, Sample
from lcsyntax.sample.totals import DesignVariance
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen

Function = Callable[[Floats], Floats]
MODEL_BASED = ("standard", "expected", "fast")
STEP = 1e-4  # of a predictor, in the differences that give a function's gradient
RELEASED_VARIANCE = 100  # times its lower bound, for one fixed at zero, where it has no derivative


@frozen
class StepOne:
    """The covariance of the parameters that a saved measurement model holds fixed."""

    labels: list[str]
    covariance: Floats


class Held(NamedTuple):
    """How a fit depends on the parameters that it held fixed."""

    evaluation: Evaluation  # with those free, and after the others
    covariance: Floats  # theirs
    slopes: Floats  # of the fit's working parameters in them


@frozen
class Uncertainty:
    """All that the delta method needs. `matrix` is the covariance of the working parameters."""

    directions: Directions
    matrix: Floats

    def errors(
        self, gradients: Floats, parameters: np.ndarray, matrix: Floats | None = None
    ) -> Floats:
        """NaN for a function that is constant, or that the data do not determine."""
        matrix = self.matrix if matrix is None else matrix
        variances = ((gradients @ matrix[np.ix_(parameters, parameters)]) * gradients).sum(1)
        loose = self.directions.involves(gradients, self.directions.undetermined, parameters)
        return np.sqrt(np.where(~loose & (variances > 0), variances, np.nan))

    def errors_of(self, figures: Linearised) -> Floats:
        """NaN also where the error is mere rounding, as for a probability of 1."""
        errors = self.errors(figures.rows, figures.parameters).reshape(figures.shape)
        return np.where(errors > 1e-14 * np.abs(figures.value), errors, np.nan)

    def between(self, figures: Linearised) -> Floats:
        """The covariance matrix of these figures."""
        own = self.matrix[np.ix_(figures.parameters, figures.parameters)]
        return figures.rows @ own @ figures.rows.T


@frozen
class Covariance(Uncertainty):
    """That of a fit, by its method."""

    evaluation: Evaluation
    method: str
    details: dict[str, int] = field(default_factory=dict)  # of the replicates
    inherited: Floats | None = None  # the part of the matrix that is due to an earlier step
    held: Held | None = None
    noise: float = 0.0  # the relative error that random points leave in a standard error

    @property
    def with_step_one(self) -> bool:
        return self.inherited is not None

    @cached_property
    def jacobian(self) -> Floats:
        return self.evaluation.structure.working.jacobian(self.evaluation.theta)

    @property
    def whole(self) -> Covariance:
        """With the held parameters too, on which the model's figures depend as on the others."""
        return self._with_held if self.held else self  # cached, that would be a cycle

    @cached_property
    def _with_held(self) -> Covariance:
        assert self.held
        (larger, theirs, slopes), own = self.held, self.directions
        jacobian = self.evaluation.structure.working.centred_jacobian(self.evaluation.theta)
        between = jacobian @ slopes @ theirs
        matrix = np.block([[jacobian @ self.matrix @ jacobian.T, between], [between.T, theirs]])
        unit = np.sqrt(np.append(jacobian**2 @ own.unit**2, np.diag(theirs)))
        moved: dict[str, Any] = {
            name: np.pad(jacobian @ getattr(own, name), ((0, len(theirs)), (0, 0)))
            for name in ("root", "boundary", "collinear", "hidden", "rising")
        }
        usual = 1 / np.sqrt(larger.sample.case_weight.sum())
        directions = replace(own, unit=np.where(unit > 0, unit, usual), **moved)
        return Covariance(directions, matrix, larger, self.method)

    @cached_property
    def simple_random(self) -> Floats:
        """The covariance that a simple random sample of as many units would give."""
        sample, inverse = self.evaluation.sample, self.directions.inverse
        if self.evaluation.compiled.cells:
            return inverse
        return np.average(sample.weight, weights=sample.frequency) * inverse

    @cached_property
    def design_based(self) -> Floats:
        """The sandwich, whichever errors were asked for; for imputed copies, what was pooled."""
        if self.method in ("robust", "complex") or COPY in self.evaluation.sample.observed:
            return self.matrix
        return self.directions.inverse @ score_variance(self.evaluation) @ self.directions.inverse

    @property
    def design_effect(self) -> float | None:
        """trace(Σ I) / parameters: how much larger the variances are than the model's own."""
        rank, basis = self.directions.root.shape[1], self.evaluation
        if self.method in MODEL_BASED or not rank or basis.model.design.weighting.in_two_steps:
            return None
        return float((self.matrix * basis.observed_information()).sum() / rank)

    def term_gradients(self, entry: TermParameters) -> tuple[np.ndarray, Floats]:
        """The working parameters that a term's coefficients depend on, and their gradients."""
        free, slopes = entry.slopes
        working = self.evaluation.structure.working
        if working.plain:
            return free, slopes
        used = union([free, np.flatnonzero(self.jacobian[free].any(axis=0))])
        return used, slopes @ self.jacobian[np.ix_(free, used)]

    @cached_property
    def estimates(self) -> Estimates:
        evaluation = self.evaluation
        steps = STEP * self.directions.unit * np.sqrt(evaluation.sample.case_weight.sum())
        steps = np.maximum(steps, 1e-12 * np.abs(evaluation.theta))  # not lost in rounding
        return Estimates(evaluation.structure, evaluation.theta, steps)

    def gradients(self, function: Function, parameters: np.ndarray) -> Floats:
        """The gradients of a function of the working parameters, by central differences."""
        return self.estimates.by_differences(function, parameters).rows

    def delta(self, function: Function, parameters: np.ndarray) -> tuple[Floats, Floats]:
        """A function of the working parameters, and its errors by the delta method."""
        found = self.estimates.by_differences(function, parameters)
        return found.value, self.errors_of(found)


def information_at(evaluation: Evaluation, workers: Workers | None = None) -> Information:
    if evaluation.model.options.output.standard_errors == "expected":
        return Information(expected_information(evaluation))
    if evaluation.model.options.output.standard_errors == "fast":
        return Information(evaluation.outer_products())
    return checked_information(evaluation, workers)


def extended_evaluation(evaluation: Evaluation, release: list[Term]) -> Evaluation:
    """The same solution in a model where the held parameters and these fixed terms are free."""
    structure, sample = evaluation.structure, evaluation.sample
    integration = choose_integration(structure.model.freeing(release), sample)
    integration = integration.as_fine_as(structure.integration)
    model, held = structure.model, structure.held
    table = build_table(model, structure.scales, held, release)
    centring = extended_centring(structure.centring, model, table, sample, release)
    larger = Structure(model, structure.scales, integration, held, release, centring)
    extra = [held.get(label, 0.0) for label in table.labels[len(evaluation.theta) :]]
    least = larger.working.lower.copy()
    for entry in table.terms:
        if entry.term in release and model.variables[entry.term.outcome.name].latent:
            least[entry.free] *= RELEASED_VARIANCE
    theta = np.maximum(np.append(structure.working.to_centred(evaluation.theta), extra), least)
    return evaluate_at(larger, sample, theta)


def _roughly(evaluation: Evaluation) -> Evaluation:
    """Under the coarsest automatic rule: enough for the yardsticks of the information."""
    integration = evaluation.structure.integration
    if not (integration.fineness and integration.adaptive):
        return evaluation
    structure = evaluation.structure.with_integration(replace(integration, fineness=0))
    adapted = carried_over(evaluation, structure, np.inf)[0]
    return evaluate_at(structure, evaluation.sample, evaluation.theta, adapted, np.inf)


def estimate_covariance(fit: Fit, workers: Workers) -> Covariance:
    """I⁻¹ from the information I, or the sandwich I⁻¹ B I⁻¹ with B the variance of the scores."""
    evaluation, method = fit.evaluation, fit.evaluation.model.options.output.standard_errors
    basis = fit.unweighted or evaluation
    information = information_at(basis, workers)
    directions = find_directions(_roughly(basis), information.matrix)
    covariance = inverse = directions.inverse
    details: dict[str, int] = {}
    if method == "standard" and evaluation.model.design.replicates:
        method = "replicate"
    if method in ("jackknife", "npbootstrap", "replicate") and fit.status != "evaluated":
        from lcsyntax.inference.uncertainty.replication import replicate_covariance

        covariance, details = replicate_covariance(fit, method, inverse, workers)
    elif fit.unweighted:
        first = Covariance(directions, inverse, fit.unweighted, method)
        covariance, method = _two_step_weighting(evaluation, first), "complex"
    elif method not in MODEL_BASED:
        covariance = inverse @ score_variance(evaluation) @ inverse
        method = method if method == "robust" else "complex"
    noise = 0.0 if details else information.noise
    return Covariance(directions, covariance, evaluation, method, details, noise=noise)


def with_inherited(own: Covariance, inherited: Sequence[StepOne | FixedEstimates]) -> Covariance:
    """Add the uncertainty of what an earlier step estimated."""
    if not inherited:
        return own
    evaluation, inverse, matrix = own.evaluation, own.directions.inverse, own.matrix
    held = None
    for earlier in inherited:
        if isinstance(earlier, StepOne):
            held = _from_step_one(evaluation, inverse, earlier)
            matrix = matrix + held.slopes @ held.covariance @ held.slopes.T
        else:
            matrix = matrix + _from_fixed_estimates(evaluation, inverse, earlier)
    return replace(own, matrix=matrix, inherited=matrix - own.matrix, held=held)


def _from_fixed_estimates(evaluation: Evaluation, inverse: Floats, fixed: FixedEstimates) -> Floats:
    """G Σ G', with Σ the values' covariance and G = I⁻¹ ∂score/∂values the estimates' derivative.

    Where each unit's influence on the values is known, the covariance between the steps is added.
    """
    derivative = inverse @ fixed.slopes()
    added = derivative @ fixed.covariance @ derivative.T
    if fixed.influence is not None:
        scores = psu_totals(evaluation) * evaluation.sample.frequency[:, None]
        between = inverse @ scores.T @ fixed.influence @ derivative.T
        added += between + between.T
    return added


def _from_step_one(evaluation: Evaluation, inverse: Floats, step_one: StepOne) -> Held:
    """The slopes are G = -I₂₂⁻¹ I₂₁, so the measurement model's own errors add G Σ₁ G'.

    Σ₁ is the covariance of the held parameters, and I the information of the model in which they
    (1) and those of this step (2) are all free.
    """
    larger, size = extended_evaluation(evaluation, []), len(evaluation.theta)
    rows = [step_one.labels.index(label) for label in larger.structure.table.labels[size:]]
    jacobian = evaluation.structure.working.centred_jacobian(evaluation.theta)
    cross = jacobian.T @ information_at(larger).matrix[:size, size:]
    return Held(larger, step_one.covariance[np.ix_(rows, rows)], -inverse @ cross)


def _two_step_weighting(evaluation: Evaluation, first: Covariance) -> Floats:
    """A PSU moves the weighted step directly, and through its influence on the unweighted fit.

    Its influence on the measurement parameters β is I⁻¹ g, from its unweighted score g. That on
    the structural parameters γ is I_γγ⁻¹ g_γ^(w) + (∂γ/∂β) I⁻¹ g, where ∂γ/∂β = -I_γγ⁻¹ I_γβ in the
    weighted information. The covariance is the design's variance of the sum of these influences.
    """
    structural = structural_mask(evaluation.structure)
    if evaluation.model.design.weighting is Weighting.TWO_STEP:
        scored, information = evaluation, evaluation.observed_information()
    else:  # one M-step, from the posteriors of the first step
        scored = MStepEvaluation(evaluation.compiled, evaluation.theta, first.evaluation.theta)
        information = scored.complete_information()
    inverse = np.linalg.pinv(information[np.ix_(structural, structural)], hermitian=True)
    direct = psu_totals(scored)[:, structural] @ inverse
    if scored is evaluation:
        passed_on = -inverse @ (information[structural] * ~structural)
    else:
        step = partial(_second_step, first.evaluation, evaluation.sample)
        passed_on = first.gradients(step, np.arange(len(structural)))[structural]
    influence = psu_totals(first.evaluation) @ first.matrix
    influence[:, structural] = direct + influence @ passed_on.T
    return DesignVariance.of(evaluation.sample).matrix(influence)


def _second_step(first: Evaluation, sample: Sample, theta: Floats) -> Floats:
    return second_step(replace(first, theta=theta), sample, stopping_rule(first.model.options))[
        0
    ].theta
