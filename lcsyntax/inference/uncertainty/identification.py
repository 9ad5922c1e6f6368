"""Which directions in the parameter space the data determine.

Three informations are compared, so that no threshold depends on units or coding:

- the design's, with unit curvature. It is singular where predictors are collinear.
- the complete data's. It vanishes against the design's where a probability is 0 or 1.
- the observed. It vanishes against the complete data's where the classes hide a parameter.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.initial import initial_values
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.frozen import frozen
from lcsyntax.support.linear import MANY, connected_sets, inverse_root
from lcsyntax.support.triangular import cholesky_factor, invert_lower

BOUNDARY_PROBABILITY = 1e-6
BOUNDARY_COUNT = 1e-3
HIDDEN_FRACTION = 2e-7  # of the complete-data information
TIE = 1e-10  # of an ordered term's largest step
INVOLVED = 1e-5  # the share of a function's gradient that may lie in undetermined directions


@frozen
class Directions:
    """Columns are directions in the working parameters, of unit length in the design's metric.

    `root` spans the rest, and `inverse` is the inverse of the information there.
    """

    root: Floats
    unit: Floats  # per parameter, the step that has unit length
    boundary: Floats
    collinear: Floats
    hidden: Floats
    rising: Floats  # the log-likelihood curves upward: this is not a maximum
    least_fraction: float  # no direction has less of its complete-data information
    uninformed: int  # collinear directions that are so at any estimates: no record can inform them

    @cached_property
    def inverse(self) -> Floats:
        return self.root @ self.root.T

    @cached_property
    def undetermined(self) -> Floats:
        return np.hstack([self.boundary, self.collinear, self.hidden, self.rising])

    def involves(
        self, gradients: Floats, directions: Floats, parameters: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """For each row, a function's gradient in `parameters`: does it change along these?"""
        along = ((gradients @ directions[parameters]) ** 2).sum(axis=1)
        return along > INVOLVED * ((gradients * self.unit[parameters]) ** 2).sum(axis=1) + 1e-300


def _at_bound(evaluation: Evaluation) -> np.ndarray:
    held = evaluation.theta <= evaluation.compiled.program.lower
    for (
        order
    ) in evaluation.structure.working.orders:  # renumbering leaves a tie within rounding error
        steps = evaluation.theta[order.parameters] - order.least
        held[order.parameters] |= steps < TIE * steps.max()
    if evaluation.structure.working.roots:
        usual = initial_values(evaluation.structure, evaluation.sample)
        for diagonal in (np.diag(root.index) for root in evaluation.structure.working.roots):
            held[diagonal] |= np.abs(evaluation.theta[diagonal]) < 1e-3 * np.abs(usual[diagonal])
    return held


Part = tuple[Indices, Floats]  # some parameters, and directions among them


def _side_by_side(parts: list[Part], size: int) -> Floats:
    columns, first = np.zeros((size, sum(part.shape[1] for _, part in parts))), 0
    for parameters, part in parts:
        columns[parameters, first : first + part.shape[1]] = part
        first += part.shape[1]
    return columns


def _times(matrix: Floats, parts: list[Part]) -> Floats:
    """The parts side by side, transposed, times `matrix`."""
    return np.vstack([matrix[:0], *(part.T @ matrix[parameters] for parameters, part in parts)])


def _combined(parts: list[Part], size: int, weights: Floats) -> Floats:
    """The parts side by side, times `weights`."""
    combined, first = np.zeros((size, weights.shape[1])), 0
    for parameters, part in parts:
        combined[parameters] = part @ weights[first : first + part.shape[1]]
        first += part.shape[1]
    return combined


def _root_if_all_exceed(matrix: Floats, least: float) -> Floats | None:
    """A root of matrix⁻¹, if the matrix is large and has no eigenvalue below `least`.

    Two Cholesky factors take a tenth of the time of the eigenvectors.
    """
    if len(matrix) <= MANY:
        return None
    diagonal = np.diagonal(matrix).copy()
    np.fill_diagonal(matrix, diagonal - least)
    exceed = cholesky_factor(matrix) is not None
    np.fill_diagonal(matrix, diagonal)
    factor = cholesky_factor(matrix) if exceed else None
    return None if factor is None else invert_lower(factor).T


def _by_equation(
    evaluation: Evaluation, design: Floats, unit: Floats
) -> tuple[Floats, Floats, list[Part]]:
    """The boundary and collinear directions, and the rest at unit complete-data information."""
    size, held = len(evaluation.theta), _at_bound(evaluation)
    complete = evaluation.complete_information()
    threshold = min(
        BOUNDARY_PROBABILITY, BOUNDARY_COUNT / max(evaluation.sample.counted_records, 1)
    )
    boundary: list[Part] = []
    collinear: list[Part] = []
    regular: list[Part] = []
    idle = ~held
    for component in evaluation.compiled.program.components:
        idle[component.parameters] = False
        moving = component.parameters[~held[component.parameters]]
        whole = np.ix_(moving, moving)
        links = np.abs(design[whole]) + np.abs(complete[whole])
        for members in connected_sets(links) if len(moving) > MANY else [np.arange(len(moving))]:
            parameters = moving[members]
            block = np.ix_(parameters, parameters)
            root, singular = inverse_root(design[block])
            collinear.append((parameters, singular))
            whitened = root.T @ complete[block] @ root
            if (curved := _root_if_all_exceed(whitened, threshold)) is not None:
                regular.append((parameters, root @ curved))
                continue
            curvature, rotation = np.linalg.eigh(whitened)
            principal, flat = root @ rotation, np.abs(curvature) < threshold
            boundary.append((parameters, principal[:, flat]))
            regular.append((parameters, principal[:, ~flat] / np.sqrt(np.abs(curvature[~flat]))))
    boundary.append((np.flatnonzero(held), np.diag(unit[held])))
    collinear.append((np.flatnonzero(idle), np.diag(unit[idle])))
    return _side_by_side(boundary, size), _side_by_side(collinear, size), regular


def fraction_that_priors_explain(evaluation: Evaluation) -> float:
    """A direction with less of its complete-data information may owe all of it to the priors."""
    prior = evaluation.compiled.program.prior_count.sum()
    return float(10 * prior / evaluation.sample.case_weight.sum())


def _uninformed(evaluation: Evaluation, design: Floats) -> int:
    """Among the linear parameters, whose design does not change with the estimates."""
    variables = evaluation.model.variables
    linear = np.ones(len(design), bool)
    curved = {t.outcome.name for t in evaluation.model.terms if t.outcome.part == "scale"}
    curved |= {
        y.name
        for y in evaluation.model.dependents
        if not y.family.additive or evaluation.model.numeraire
    }
    for entry in evaluation.structure.table.terms:
        term = entry.term
        named = (variables[reference.name] for reference in (*term.outcomes, *term.parents))
        scaled = term.kind != "regression" and variables[term.outcome.name].has_variance
        scaled = scaled or term.outcome.name in curved
        if scaled or term.coding == "wei" or any(x.continuous_latent for x in named):
            linear[entry.slopes[0]] = False
    count = int(linear.sum())
    for component in evaluation.compiled.program.components:
        parameters = component.parameters[linear[component.parameters]]
        count -= inverse_root(design[np.ix_(parameters, parameters)])[0].shape[1]
    return count


def _design_information(evaluation: Evaluation) -> Floats:
    """With the latent variances shrunk until no lognormal coefficient's log has one above 1.

    The design of such a coefficient grows as exp(2σ²), by which any information would vanish.
    """
    table, variables = evaluation.structure.table, evaluation.model.variables
    spreads = [
        entry
        for entry in table.terms
        if entry.term.kind != "regression" and variables[entry.term.outcome.name].continuous_latent
    ]
    of_logs = [x for x in spreads if variables[x.term.outcome.name].exponentiated]
    free = evaluation.free.copy()
    if (largest := free[table.parameters_of(of_logs)].max(initial=0)) > 1:
        free[table.parameters_of(spreads)] /= largest
        shrunk = Evaluation(evaluation.compiled, evaluation.structure.working.from_free(free))
        evaluation = shrunk if np.isfinite(shrunk.objective) else evaluation
    return evaluation.design_information()


def find_directions(evaluation: Evaluation, information: Floats) -> Directions:
    design = _design_information(evaluation)
    unit = 1 / np.sqrt(np.where(np.diag(design) > 1e-200, np.diag(design), 1))
    boundary, collinear, parts = _by_equation(evaluation, design, unit)
    uninformed = _uninformed(evaluation, design) if collinear.size else 0
    observed = _times(np.ascontiguousarray(_times(information, parts).T), parts)
    least = max(HIDDEN_FRACTION, 1.01 * fraction_that_priors_explain(evaluation))
    if (root := _root_if_all_exceed(observed, least)) is not None:
        root, none = _combined(parts, len(unit), root), np.zeros((len(unit), 0))
        return Directions(root, unit, boundary, collinear, none, none, least, uninformed)
    fractions, rotation = np.linalg.eigh(observed)
    directions = _combined(parts, len(unit), rotation)
    determined, rising = fractions > HIDDEN_FRACTION, fractions < -100 * HIDDEN_FRACTION

    def normalised(columns: Floats) -> Floats:
        return columns / np.sqrt(((design @ columns) * columns).sum(axis=0))

    return Directions(
        directions[:, determined] / np.sqrt(fractions[determined]),
        unit,
        boundary,
        collinear,
        normalised(directions[:, ~determined & ~rising]),
        normalised(directions[:, rising]),
        float(fractions.min(initial=1)),
        uninformed,
    )


def without_priors(evaluation: Evaluation) -> Evaluation:
    program = evaluation.compiled.program
    plain = replace(program, prior_count=np.zeros(len(program.prior_count)))
    return Evaluation(replace(evaluation.compiled, program=plain), evaluation.theta)
