"""From the maxima of a search with fixed nodes to those under the model's own quadrature."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.solution import StoppingRule
from lcsyntax.estimation.climbing import ascend
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.estimation.nodes.automatic import IntegrationError, with_adequate_rule
from lcsyntax.estimation.search.planning import EstimationError
from lcsyntax.estimation.search.record import Search
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats

REFINED_MAXIMA = 3
GRID_ERROR = 0.3  # of the log-likelihood; a maximum further behind stays behind


def one_adaptive_climb_will_do(structure: Structure) -> bool:
    """Whether the model has only random coefficients, and no starts were asked for.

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
        and "starts.sets" not in model.options.written
        and all(latent.continuous_latent for latent in model.latents)
        and max(loadings.values(), default=0) <= 1
    )


def with_adaptive_nodes(
    structure: Structure, sample: Sample, found: Search, stopping: StoppingRule, on_a_grid: bool
) -> tuple[Search, Evaluation]:
    """Fixed nodes make false maxima, so the best few are climbed again with adaptive ones."""
    refined, best = replace(found, maxima=[]), None
    for before in found.maxima[:REFINED_MAXIMA]:
        if (
            on_a_grid
            and best
            and before.solution.objective < refined.maxima[0].solution.objective - GRID_ERROR
        ):
            refined.maxima.append(before)  # the grid is accurate enough to have ranked it
            continue
        start = evaluate_at(structure, sample, before.solution.theta, tolerance=0.1)
        reached, solution = ascend(start, stopping)
        solution = solution.times(1 / start.compiled.weight_unit)
        if solution.usable:
            refined.record_again(before, solution)
            best = reached if refined.maxima[0].solution is solution else best
    if best is None:
        raise EstimationError("with adaptive quadrature a variance collapsed to zero", found)
    return refined, best


def with_automatic_rule(
    found: Search, reached: Evaluation, labelled: Floats, stopping: StoppingRule
) -> tuple[Evaluation, IntegrationError]:
    """The best maximum under an adequate rule, and that rule's error. `found` is brought in line.

    `labelled` is the maximum that was `reached`, with its classes in their final order.
    """
    best = found.maxima[0]
    solution = best.solution
    if not np.allclose(labelled, reached.theta, 1e-9, 1e-12):  # other labels meet other points
        reached, solution = ascend(
            evaluate_at(reached.structure, reached.sample, labelled), stopping
        )
    reached, solution, error = with_adequate_rule(reached, solution, stopping)
    if not solution.usable:
        raise EstimationError("with a finer quadrature a variance collapsed to zero", found)
    shift = solution.objective - best.solution.objective
    for other in found.maxima[1:]:  # they stay as far behind as the coarser rule put them
        other.solution = replace(other.solution, objective=other.solution.objective + shift)
    best.solution = solution
    return reached, error
