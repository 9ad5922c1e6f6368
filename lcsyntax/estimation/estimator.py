"""From a model and a sample to its best maximum."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lcsyntax.compiler.integration import for_search
from lcsyntax.compiler.lowering import Compiled, lower
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import Solution, StoppingRule
from lcsyntax.estimation.adaptation import evaluate_at
from lcsyntax.estimation.automatic import with_adequate_rule
from lcsyntax.estimation.climbing import ascend
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.initial import initial_values
from lcsyntax.estimation.labelling import Labelling
from lcsyntax.estimation.latent_distribution import LatentDistribution
from lcsyntax.estimation.search.planning import EstimationError, find_maxima, plan_of
from lcsyntax.estimation.search.searcher import Maximum, Search
from lcsyntax.estimation.starts import given_values
from lcsyntax.estimation.weighting import first_step_sample, second_step
from lcsyntax.parallel.workers import Workers
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats

REFINED_MAXIMA = 3


@dataclass(frozen=True)
class Fit:
    evaluation: Evaluation
    solution: Solution
    search: Search
    labelling: Labelling
    step_one: Evaluation | None = None  # the unweighted fit of the two-step weighting methods
    integration_error: float | None = None  # of the log-likelihood, under `quadrature auto`

    @property
    def status(self) -> Literal["converged", "not-converged", "evaluated"]:
        if self.evaluation.model.options.evaluate_only:
            return "evaluated"
        return (
            "converged" if self.solution.termination == Termination.CONVERGED else "not-converged"
        )


def estimate(structure: Structure, sample: Sample, workers: Workers) -> Fit:
    model, given = structure.model, given_values(structure)
    plan = plan_of(model)
    counted = first_step_sample(model, sample)
    labelling, error = Labelling(structure), None
    if model.options.evaluate_only:
        theta = initial_values(structure, sample) if given is None else given
        evaluation = evaluate_at(structure, counted, theta)
        if not np.isfinite(evaluation.objective):
            raise EstimationError("the likelihood cannot be evaluated at the start values")
        solution = Solution(theta, evaluation.objective, Termination.OUT_OF_ITERATIONS)
        if structure.integration.automatic:
            evaluation, solution, error = with_adequate_rule(evaluation, solution, None)
        search = Search([Maximum(solution, 1, 0, True)], 1)
        return Fit(evaluation, solution, search, labelling, None, error)

    compiled = lower(
        structure.with_integration(for_search(structure.integration, model, counted)), counted
    )
    unit = compiled.weight_unit
    if _one_adaptive_climb_will_do(structure):
        start = initial_values(structure, counted) if given is None else given
        found = Search(
            [Maximum(Solution(start, 0.0, Termination.CONVERGED), 1, 0, given is not None)], 1
        )
    else:
        scaled = replace(compiled, program=compiled.program.per(unit))
        found = find_maxima(scaled, plan, given, workers)
    adapted = None
    if structure.integration.adaptive:
        on_a_grid = compiled.structure.integration.grid
        found, adapted = _refine(structure, counted, found, plan.stopping, on_a_grid)
    for maximum in found.maxima:
        maximum.solution = maximum.solution.times(unit)
    best = found.maxima[0]
    if _diverges_under_bch(compiled, best.solution):
        raise EstimationError("the likelihood has no maximum", found)
    theta = _labelled(structure, counted, labelling, best, given)
    if structure.integration.automatic:
        found_at = best.solution.objective
        reached = adapted or Evaluation(compiled, best.solution.theta)
        if not np.allclose(theta, reached.theta, 1e-9, 1e-12):  # other labels meet other points
            reached, best.solution = ascend(evaluate_at(structure, counted, theta), plan.stopping)
        reached, finished, error = with_adequate_rule(reached, best.solution, plan.stopping)
        if not finished.usable:
            raise EstimationError("with a finer quadrature a variance collapsed to zero", found)
        shift = finished.objective - found_at
        for maximum in found.maxima:  # the others stay as far below as the coarser rule put them
            maximum.solution = replace(
                maximum.solution, objective=maximum.solution.objective + shift
            )
        best.solution, evaluation = finished, reached
    elif structure.integration.adaptive:
        evaluation = evaluate_at(structure, counted, theta)
    else:
        evaluation = Evaluation(compiled, theta)
    if counted is sample:
        return Fit(evaluation, best.solution, found, labelling, None, error)
    weighted, solution = second_step(evaluation, sample, plan.stopping)
    return Fit(
        weighted,
        replace(best.solution, termination=max(best.solution.termination, solution.termination)),
        found,
        labelling,
        evaluation,
        error,
    )


def _labelled(
    structure: Structure, sample: Sample, labelling: Labelling, best: Maximum, given: Floats | None
) -> Floats:
    """The best maximum with its classes in the standard order, unless the user chose theirs."""
    theta, working = best.solution.theta, structure.working
    users_order = (best.given and given is not None) or structure.table.suggested
    if "reorderclasses" in structure.model.options.sections or not users_order:
        theta = labelling.standard(theta, LatentDistribution(structure, sample))
    return np.maximum(working.from_free(working.to_free(theta)), working.lower)


def _one_adaptive_climb_will_do(structure: Structure) -> bool:
    """For random coefficients without classes, unless starts are asked for.

    Further maxima come from classes, and from factors whose loadings can lean to other items.
    """
    model, integration = structure.model, structure.integration
    loadings = Counter(
        parent.name
        for entry in structure.table.terms
        for parent in entry.term.parents
        if model.variables[parent.name].latent and len(entry.slopes[0])
    )
    return (
        integration.automatic
        and integration.adaptive
        and "start_sets" not in model.options.written
        and all(latent.continuous_latent for latent in model.latents)
        and max(loadings.values(), default=0) <= 1
    )


def _diverges_under_bch(compiled: Compiled, solution: Solution) -> bool:
    """Negative weights on outcomes of probability zero have made the log-likelihood positive."""
    model = compiled.structure.model
    discrete = all(not y.family.has_density for y in model.dependents)
    return discrete and bool((compiled.sample.share < 0).any()) and solution.objective > 0


def _refine(
    structure: Structure, sample: Sample, found: Search, stopping: StoppingRule, on_a_grid: bool
) -> tuple[Search, Evaluation]:
    """Fixed nodes make false maxima, so the best few are climbed again with adaptive ones."""
    refined, best = replace(found, maxima=[]), None
    for before in found.maxima[:REFINED_MAXIMA]:
        if (
            on_a_grid
            and best
            and before.solution.objective < refined.maxima[0].solution.objective - 0.3
        ):
            refined.maxima.append(before)  # the grid is accurate enough to have ranked it
            continue
        start = evaluate_at(structure, sample, before.solution.theta, tolerance=0.1)
        reached, solution = ascend(start, stopping)
        solution = solution.times(1 / start.compiled.weight_unit)
        if solution.usable:
            maximum = refined.record(solution)
            maximum.starts += before.starts
            maximum.moves += before.moves
            if before.given:
                maximum.solution, maximum.given = solution, True
            best = reached if refined.maxima[0].solution is solution else best
    if best is None:
        raise EstimationError("with adaptive quadrature a variance collapsed to zero", found)
    return refined, best
