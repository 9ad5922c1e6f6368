"""The observed information on adaptive nodes that follow the parameters.

On fixed nodes the information is E[-∂s] - Var[s], for the complete-data score s. Where a posterior
has a steep side, both parts are large and come from few nodes. Nodes that move with that side see
little change there. So each column is a difference of gradients, between which every node z moves
by a + B z. That adds to s a sum of the functions

    ∂ log p / ∂z_i    and    z_j ∂ log p / ∂z_i + δ_ij,

whose posterior means are zero (Stein's identity). Least squares chooses a and B, for each
posterior p, to leave the least variance, as in the method of control variates.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lcsyntax.compiler.quadrature import Rule
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.estimation.nodes.placement import finite, posterior_at_nodes
from lcsyntax.support.arrays import Floats
from lcsyntax.support.codes import factorise
from lcsyntax.support.frozen import frozen

NODE_STEP = 1e-6
PARAMETER_STEP = 1e-4  # in standard errors of the complete data
RIDGE = 0.05  # the functions' variances are about 1 or more, unless few nodes hold the posterior
CHUNK_CELLS = 2_000_000


@frozen
class _Posteriors:
    """Those of one level, a row for each owner and condition."""

    evaluation: Evaluation
    rule: Rule

    def _logs(self, evaluation: Evaluation) -> Floats:
        first = factorise(self.evaluation.compiled.adaptations[self.rule.level].row)[1]
        return finite(self.rule.by_condition(evaluation.log_joint(self.rule.level)[first]))

    @cached_property
    def logs(self) -> Floats:
        return self._logs(self.evaluation)

    @cached_property
    def weights(self) -> Floats:
        return posterior_at_nodes(self.rule, self.logs)

    def change(self, other: Evaluation) -> Floats:
        """Of the log joint at each node, less its posterior mean."""
        change = self.rule.averaged_weights @ (self._logs(other) - self.logs)
        return change - (self.weights * change).sum(axis=1, keepdims=True)

    def moved(self, theta: Floats, move: Floats) -> Evaluation:
        """`move` holds each row's [a B], of dimensions × (1 + dimensions)."""
        start, level = self.evaluation, self.rule.level
        nodes = dict(start.compiled.adaptations)
        nodes[level] = nodes[level].moved(move[:, :, 0], move[:, :, 1:])
        return evaluate_at(start.structure, start.sample, theta, nodes, np.inf)

    def slopes(self) -> Floats:
        """∂ log p / ∂z, as rows × dimensions × nodes."""
        size, found = len(self.rule.axes), []
        for axis in range(size):
            move = np.zeros((len(self.logs), size, 1 + size))
            move[:, axis, 0] = NODE_STEP
            logs = self._logs(self.moved(self.evaluation.theta, move))
            found.append(self.rule.averaged_weights @ (logs - self.logs) / NODE_STEP)
        return np.stack(found, axis=1)


def _best_moves(posteriors: _Posteriors, thetas: Floats) -> Floats:
    """For each of these nearby parameter vectors, the move that undoes most of its change."""
    slopes, weights, points = posteriors.slopes(), posteriors.weights, posteriors.rule.points
    rows, size, nodes = slopes.shape
    basis, count = np.column_stack([np.ones(nodes), points]), size * (1 + size)
    moves = np.empty((rows, count, len(thetas)))
    for k, theta in enumerate(thetas):
        change = posteriors.change(Evaluation(posteriors.evaluation.compiled, theta))
        moves[:, :, k] = ((slopes * (weights * change)[:, None]) @ basis).reshape(rows, count)
    for part in np.array_split(np.arange(rows), 1 + rows * count * nodes // CHUNK_CELLS):
        functions = (slopes[part, :, None] * basis.T).reshape(len(part), count, nodes)
        functions -= functions @ weights[part, :, None]
        products = (functions * weights[part, None]) @ functions.swapaxes(1, 2)
        moves[part] = -np.linalg.solve(products + RIDGE * np.eye(count), moves[part])
    return np.moveaxis(moves, 2, 0).reshape(len(thetas), rows, size, 1 + size)


def information_on_following_nodes(evaluation: Evaluation, level: str) -> Floats:
    """The level's nodes must allow any spread, as random points do."""
    (rule,) = (rule for rule in evaluation.structure.rules if rule.level == level)
    complete = np.abs(np.diag(evaluation.complete_information()))
    usual = NODE_STEP * (1 + np.abs(evaluation.theta))
    steps = np.minimum(PARAMETER_STEP / np.sqrt(np.maximum(complete, 1e-200)), 1000 * usual)
    posteriors, thetas = _Posteriors(evaluation, rule), evaluation.theta + np.diag(steps)
    moved = map(posteriors.moved, thetas, _best_moves(posteriors, thetas))
    falls = (evaluation.gradient() - np.array([x.gradient() for x in moved])) / steps[:, None]
    return np.asarray(falls + falls.T) / 2
