"""From a model and a sample to its best maximum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from lcsyntax.compiler.integration import for_search
from lcsyntax.compiler.lowering import Compiled, lower
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import Solution
from lcsyntax.errors import Notice
from lcsyntax.estimation.climbing import verified
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.implied.states import LatentDistribution
from lcsyntax.estimation.initial import initial_values
from lcsyntax.estimation.labels.class_order import in_asked_order
from lcsyntax.estimation.labels.labelling import Labelling
from lcsyntax.estimation.labels.matching import matched
from lcsyntax.estimation.labels.renumbering import by_falling_size
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.estimation.nodes.automatic import IntegrationError, with_adequate_rule
from lcsyntax.estimation.nodes.refining import (
    one_adaptive_climb_will_do,
    with_adaptive_nodes,
    with_automatic_rule,
)
from lcsyntax.estimation.search.class_axes import class_axes
from lcsyntax.estimation.search.neighbours import Neighbour
from lcsyntax.estimation.search.planning import (
    EstimationError,
    beaten_from,
    find_maxima,
    plan_of,
    stopping_rule,
)
from lcsyntax.estimation.search.record import Maximum, Search
from lcsyntax.estimation.search.searcher import Plan
from lcsyntax.estimation.starts import given_values
from lcsyntax.estimation.weighting import first_step_sample, second_step
from lcsyntax.parallel.workers import Workers
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen


@frozen
class Searched:
    """The program that the search ran on, and its best maximum there."""

    compiled: Compiled
    solution: Solution

    def as_neighbour(self) -> Neighbour:
        counts = Evaluation(self.compiled, self.solution.theta).expected_counts()
        blocks = np.split(counts, self.compiled.program.cell_start[1:-1])
        return Neighbour(blocks, class_axes(self.compiled))

    def is_beaten_from(self, neighbour: Neighbour, workers: Workers) -> bool:
        plan = plan_of(self.compiled.structure.model)
        return beaten_from(neighbour, self.compiled, plan, self.solution, workers)


@frozen
class Fit:
    evaluation: Evaluation
    solution: Solution
    search: Search
    labelling: Labelling
    unweighted: Evaluation | None = None  # the first fit of the two-step weighting methods
    integration_error: IntegrationError | None = None  # under `quadrature auto`
    searched: Searched | None = None
    notices: Sequence[Notice] = ()  # about the labels

    @property
    def was_searched_for(self) -> bool:
        """Whether the model has classes, and random starts looked for its best maximum."""
        model = self.evaluation.model
        classes = any((latent.categories or 1) > 1 for latent in model.latents)
        return (
            classes and model.options.starts.sets > 0 and not model.options.algorithm.evaluate_only
        )

    @property
    def status(self) -> Literal["converged", "not-converged", "evaluated"]:
        if self.evaluation.model.options.algorithm.evaluate_only:
            return "evaluated"
        return (
            "converged" if self.solution.termination == Termination.CONVERGED else "not-converged"
        )


def estimate(
    structure: Structure,
    sample: Sample,
    workers: Workers,
    neighbours: Sequence[Neighbour] = (),
    out_of_the_running: float = -np.inf,
) -> Fit:
    model = structure.model
    counted = first_step_sample(model, sample)
    if model.options.algorithm.evaluate_only:
        return _at_start_values(structure, counted, sample)
    plan = replace(plan_of(model), out_of_the_running=out_of_the_running)
    fit = _best_maximum(structure, counted, plan, workers, neighbours)
    if counted is sample:
        return fit
    weighted, second = second_step(fit.evaluation, sample, stopping_rule(model.options))
    solution = replace(fit.solution, termination=max(fit.solution.termination, second.termination))
    return replace(fit, evaluation=weighted, solution=solution, unweighted=fit.evaluation)


def _at_start_values(structure: Structure, counted: Sample, sample: Sample) -> Fit:
    given, error = given_values(structure), None
    theta = initial_values(structure, sample) if given is None else given
    if any(latent.class_order for latent in structure.model.latents):
        theta = _in_order(Labelling(structure), counted, theta)[0]
    evaluation = evaluate_at(structure, counted, theta)
    if not np.isfinite(evaluation.objective):
        raise EstimationError("the likelihood cannot be evaluated at the start values")
    solution = Solution(theta, evaluation.objective, Termination.OUT_OF_ITERATIONS)
    if structure.integration.automatic:
        evaluation, solution, error = with_adequate_rule(evaluation, solution, None)
    search = Search([Maximum(solution, 1, 0, True)], 1)
    return Fit(evaluation, solution, search, Labelling(structure), integration_error=error)


def _best_maximum(
    structure: Structure,
    sample: Sample,
    plan: Plan,
    workers: Workers,
    neighbours: Sequence[Neighbour],
) -> Fit:
    """Search with fixed nodes, refine with adaptive ones, and put the classes in order."""
    integration = structure.integration
    given = given_values(structure)
    searched = for_search(integration, structure.model, sample)
    compiled = lower(structure.with_integration(searched), sample)
    labelling = Labelling(structure, sample.class_information)
    unit, adapted, error, top = compiled.weight_unit, None, None, None
    if one_adaptive_climb_will_do(structure):
        start = initial_values(structure, sample) if given is None else given
        unclimbed = Solution(start, -np.inf, Termination.OUT_OF_ITERATIONS)
        found = Search([Maximum(unclimbed, starts=1, given=given is not None)], starts=1)
    else:
        scaled = replace(compiled, program=compiled.program.per(unit))
        found = find_maxima(scaled, plan, given, workers, neighbours)
        first = found.maxima[0]
        if first.solution.converged and _is_to_be_ordered(structure, first):
            first.solution = by_falling_size(scaled, labelling, first.solution, plan.stopping)
        top = Searched(scaled, found.maxima[0].solution)
    if integration.adaptive:
        found, adapted = with_adaptive_nodes(structure, sample, found, plan.stopping, searched.grid)
    for maximum in found.maxima:
        maximum.solution = maximum.solution.times(unit)
    best = found.maxima[0]
    if _diverges_under_bch(compiled, best.solution):
        raise EstimationError("the likelihood has no maximum", found)
    theta, notices = _labelled(labelling, sample, best)
    if integration.automatic:
        reached = adapted or Evaluation(compiled, best.solution.theta)
        evaluation, error = with_automatic_rule(found, reached, theta, plan.stopping)
    elif integration.adaptive:
        evaluation = evaluate_at(structure, sample, theta)
    else:
        evaluation, solution = Evaluation(compiled, theta), best.solution
        if (
            solution.converged
            and plan.stopping.newton_iterations
            and not solution.newton_iterations
        ):
            evaluation, best.solution = verified(evaluation, solution, plan.stopping, workers)
    return Fit(evaluation, best.solution, found, labelling, None, error, top, notices)


def _is_to_be_ordered(structure: Structure, best: Maximum) -> bool:
    """The order of the user's start values stays, unless another is asked for."""
    model = structure.model
    users_order = (best.given and given_values(structure) is not None) or structure.table.suggested
    asked = any(latent.class_order for latent in model.latents)
    return asked or "reorderclasses" in model.options.output.sections or not users_order


def _labelled(labelling: Labelling, sample: Sample, best: Maximum) -> tuple[Floats, list[Notice]]:
    theta, working, notices = best.solution.theta, labelling.structure.working, list[Notice]()
    if _is_to_be_ordered(labelling.structure, best):
        theta, notices = _in_order(labelling, sample, theta)
    return np.maximum(working.from_free(working.to_free(theta)), working.lower), notices


def _in_order(labelling: Labelling, sample: Sample, theta: Floats) -> tuple[Floats, list[Notice]]:
    theta, notices = matched(labelling, sample, theta)
    theta = labelling.standard(theta, LatentDistribution(labelling.structure.coarse, sample))
    return in_asked_order(labelling, sample, theta), notices


def _diverges_under_bch(compiled: Compiled, solution: Solution) -> bool:
    """Negative weights on outcomes of probability zero have made the log-likelihood positive."""
    model = compiled.structure.model
    discrete = all(not y.family.has_density for y in model.dependents)
    return discrete and bool((compiled.sample.share < 0).any()) and solution.objective > 0
