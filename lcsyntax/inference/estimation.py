"""From a model and a sample to its best maximum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.compiler.initial import initial_values
from lcsyntax.compiler.lowering import Compiled, lower
from lcsyntax.compiler.sample import Sample
from lcsyntax.compiler.starts import given_values
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.search import Maximum, Search
from lcsyntax.engine.solution import Effort, Ending, Solution
from lcsyntax.engine.workers import Workers
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import Model
from lcsyntax.inference.labelling import Labelling
from lcsyntax.inference.point import Point, ascend, locate
from lcsyntax.inference.population import Population
from lcsyntax.inference.searching import EstimationError, find_maxima, plan_of, structural_mask

REFINED_MAXIMA = 3
SEARCH_NODES = 10


@frozen
class Fit:
    point: Point
    solution: Solution
    search: Search
    labelling: Labelling
    step_one: Point | None = None  # the unweighted fit of the two-step weighting methods

    @property
    def status(self) -> str:
        if self.point.model.options.evaluate_only:
            return "evaluated"
        return "converged" if self.solution.ending == Ending.CONVERGED else "not-converged"


def first_step_sample(model: Model, sample: Sample) -> Sample:
    return sample.unweighted() if model.design.weighting.startswith("twostep") else sample


def estimate(structure: Structure, sample: Sample, workers: Workers) -> Fit:
    model, given = structure.model, given_values(structure)
    plan, cell_weights = plan_of(model), model.design.weighting == "cell"
    counted = first_step_sample(model, sample)
    labelling = Labelling(structure)
    if model.options.evaluate_only:
        theta = initial_values(structure, sample) if given is None else given
        point = locate(structure, counted, theta, cell_weights)
        if not np.isfinite(point.objective):
            raise EstimationError("the likelihood cannot be evaluated at the start values")
        solution = Solution(theta, point.objective, Ending.OUT_OF_ITERATIONS)
        return Fit(point, solution, Search([Maximum(solution, 1, 0, True)], 1), labelling)

    compiled = lower(_for_search(structure), counted, None, cell_weights)
    unit = compiled.weight_unit
    found = find_maxima(replace(compiled, program=compiled.program.per(unit)), plan, given, workers)
    if structure.integration.adaptive:
        found = _refine(structure, counted, found, plan.effort, cell_weights)
    for maximum in found.maxima:
        maximum.solution = maximum.solution.times(unit)
    best = found.maxima[0]
    if _diverges_under_bch(compiled, best.solution):
        raise EstimationError("the likelihood has no maximum", found)
    theta = best.solution.theta
    users_order = (best.given and given is not None) or structure.table.suggested
    if "reorderclasses" in model.options.sections or not users_order:
        theta = labelling.standard(theta, Population(structure, counted))
    theta = np.maximum(
        structure.working.from_free(structure.working.to_free(theta)), structure.working.lower
    )
    point = (
        locate(structure, counted, theta, cell_weights)
        if structure.integration.adaptive
        else Point.of(compiled, theta)
    )
    if counted is sample:
        return Fit(point, best.solution, found, labelling)
    weighted, solution = second_step(point, sample, plan.effort)
    return Fit(
        weighted,
        replace(best.solution, ending=max(best.solution.ending, solution.ending)),
        found,
        labelling,
        point,
    )


def _diverges_under_bch(compiled: Compiled, solution: Solution) -> bool:
    """Negative weights on outcomes of probability zero have made the log-likelihood positive."""
    model = compiled.structure.model
    discrete = all(y.scale != "continuous" for y in model.dependents)
    return discrete and bool((compiled.sample.share < 0).any()) and solution.objective > 0


def _for_search(structure: Structure) -> Structure:
    """Adaptive nodes belong to one solution, so the search before them uses a few fixed ones."""
    integration = structure.integration
    if not integration.adaptive:
        return structure
    nodes = min(integration.nodes, SEARCH_NODES)
    return structure.with_integration(replace(integration, adaptive=False, nodes=nodes))


def _refine(
    structure: Structure, sample: Sample, found: Search, effort: Effort, cell_weights: bool
) -> Search:
    """Fixed nodes make false maxima, so the best few are climbed again with adaptive ones."""
    refined = replace(found, maxima=[])
    for before in found.maxima[:REFINED_MAXIMA]:
        start = locate(structure, sample, before.solution.theta, cell_weights, tolerance=0.1)
        solution = ascend(start, effort)[1].times(1 / start.compiled.weight_unit)
        if solution.usable:
            maximum = refined.record(solution)
            maximum.starts += before.starts
            maximum.moves += before.moves
            if before.given:
                maximum.solution, maximum.given = solution, True
    if not refined.maxima:
        raise EstimationError("with adaptive quadrature a variance collapsed to zero", found)
    return refined


def second_step(first: Point, sample: Sample, effort: Effort) -> tuple[Point, Solution]:
    """Re-estimate the latent variables' equations with the weights, the measurement model held."""
    weighted = replace(sample, observed=first.sample.observed)
    point = Point.of(first.compiled.reweighted(weighted), first.theta)
    structural = structural_mask(first.structure)
    if first.model.design.weighting == "twostep":
        return ascend(point, effort, frozen=~structural)
    theta = np.where(structural, point.engine.maximise(25), first.theta)
    point = Point.of(point.compiled, theta, point.engine)
    return point, Solution(theta, point.objective, Ending.CONVERGED)


def refit(start: Point, effort: Effort) -> tuple[Point, Solution]:
    """The model's whole estimator, from `start` alone, whose sample carries the weights."""
    sample = start.sample
    counted = first_step_sample(start.model, sample)
    if counted is sample:
        return ascend(start, effort)
    first, solution = ascend(Point.of(start.compiled.reweighted(counted), start.theta), effort)
    if not solution.usable:
        return first, solution
    return second_step(first, sample, effort)
