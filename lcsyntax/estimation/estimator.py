"""From a model and a sample to its best maximum."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lcsyntax.compiler.lowering import Compiled, lower
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import Solution, StoppingRule
from lcsyntax.estimation.evaluation import Evaluation, ascend, evaluate_at
from lcsyntax.estimation.initial import initial_values
from lcsyntax.estimation.labelling import Labelling
from lcsyntax.estimation.latent_distribution import LatentDistribution
from lcsyntax.estimation.search.planning import EstimationError, find_maxima, plan_of
from lcsyntax.estimation.search.searcher import Maximum, Search
from lcsyntax.estimation.starts import given_values
from lcsyntax.estimation.weighting import first_step_sample, second_step
from lcsyntax.parallel.workers import Workers
from lcsyntax.sample.sample import Sample

REFINED_MAXIMA = 3
SEARCH_NODES = 10


@dataclass(frozen=True)
class Fit:
    evaluation: Evaluation
    solution: Solution
    search: Search
    labelling: Labelling
    step_one: Evaluation | None = None  # the unweighted fit of the two-step weighting methods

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
    labelling = Labelling(structure)
    if model.options.evaluate_only:
        theta = initial_values(structure, sample) if given is None else given
        evaluation = evaluate_at(structure, counted, theta)
        if not np.isfinite(evaluation.objective):
            raise EstimationError("the likelihood cannot be evaluated at the start values")
        solution = Solution(theta, evaluation.objective, Termination.OUT_OF_ITERATIONS)
        return Fit(evaluation, solution, Search([Maximum(solution, 1, 0, True)], 1), labelling)

    compiled = lower(_for_search(structure), counted)
    unit = compiled.weight_unit
    found = find_maxima(replace(compiled, program=compiled.program.per(unit)), plan, given, workers)
    if structure.integration.adaptive:
        found = _refine(structure, counted, found, plan.stopping)
    for maximum in found.maxima:
        maximum.solution = maximum.solution.times(unit)
    best = found.maxima[0]
    if _diverges_under_bch(compiled, best.solution):
        raise EstimationError("the likelihood has no maximum", found)
    theta = best.solution.theta
    users_order = (best.given and given is not None) or structure.table.suggested
    if "reorderclasses" in model.options.sections or not users_order:
        theta = labelling.standard(theta, LatentDistribution(structure, counted))
    theta = np.maximum(
        structure.working.from_free(structure.working.to_free(theta)), structure.working.lower
    )
    evaluation = (
        evaluate_at(structure, counted, theta)
        if structure.integration.adaptive
        else Evaluation(compiled, theta)
    )
    if counted is sample:
        return Fit(evaluation, best.solution, found, labelling)
    weighted, solution = second_step(evaluation, sample, plan.stopping)
    return Fit(
        weighted,
        replace(best.solution, termination=max(best.solution.termination, solution.termination)),
        found,
        labelling,
        evaluation,
    )


def _diverges_under_bch(compiled: Compiled, solution: Solution) -> bool:
    """Negative weights on outcomes of probability zero have made the log-likelihood positive."""
    model = compiled.structure.model
    discrete = all(not y.family.has_density for y in model.dependents)
    return discrete and bool((compiled.sample.share < 0).any()) and solution.objective > 0


def _for_search(structure: Structure) -> Structure:
    """Adaptive nodes belong to one solution, so the search before them uses a few fixed ones."""
    integration = structure.integration
    if not integration.adaptive:
        return structure
    nodes = min(integration.nodes, SEARCH_NODES)
    return structure.with_integration(replace(integration, adaptive=False, nodes=nodes))


def _refine(structure: Structure, sample: Sample, found: Search, stopping: StoppingRule) -> Search:
    """Fixed nodes make false maxima, so the best few are climbed again with adaptive ones."""
    refined = replace(found, maxima=[])
    for before in found.maxima[:REFINED_MAXIMA]:
        start = evaluate_at(structure, sample, before.solution.theta, tolerance=0.1)
        solution = ascend(start, stopping)[1].times(1 / start.compiled.weight_unit)
        if solution.usable:
            maximum = refined.record(solution)
            maximum.starts += before.starts
            maximum.moves += before.moves
            if before.given:
                maximum.solution, maximum.given = solution, True
    if not refined.maxima:
        raise EstimationError("with adaptive quadrature a variance collapsed to zero", found)
    return refined
