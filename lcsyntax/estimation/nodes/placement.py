"""The steps that take adaptive nodes to a posterior p, separately within each class.

The nodes v = centre + spread u stand for a normal density q. All that is known of p is the log
ratio r = log p(v) - log q(v) at the nodes, with p not normalised. There are two kinds of step.

- Far from p, a quadratic fitted to r gives a Newton step, which is exact if p is normal. It is kept
  only if it raises Σ w r, the lower bound on the log-likelihood of Gaussian variational
  approximation, and is otherwise shortened. So the nodes cannot run away.
- Once near, the nodes go to the mean and covariance that they measure (Naylor and Smith 1982),
  which is wider for a skewed posterior. A few random points keep to the first kind.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcsyntax.compiler.quadrature import Adaptation, Rule
from lcsyntax.engine.program import IMPOSSIBLE
from lcsyntax.support.arrays import Floats, Mask

MEASURABLE = 0.7  # in SDs of q; the nodes measure a posterior that is no further off than this
ARRIVED = 0.3  # a Newton step this short is at the peak
POINTS_PER_MOMENT = 12  # that random points need to measure a mean and a covariance
SLACK = 0.02  # by which the bound may fall, since the nodes only approximate it
LONGEST_STEP = 3  # in prior SDs, beyond the centre's distance from zero


class Step(NamedTuple):
    """For each posterior, a normal density in the units of its nodes."""

    mean: Floats
    variances: Floats
    directions: Floats  # the covariance matrix's eigenvectors

    @property
    def size(self) -> Floats:
        return np.maximum(np.abs(self.mean), np.abs(self.variances - 1)).max(axis=1)

    def shortened(self, length: Floats) -> Step:
        part = length[:, None]
        return Step(self.mean * part, self.variances**part, self.directions)

    def put(self, where: Mask, other: Step) -> None:
        for own, new in zip(self, other):
            own[where] = new


def finite(logs: Floats) -> Floats:
    return np.nan_to_num(logs, nan=-1e100).clip(-1e100, 1e100)


def _ruled_out(logs: Floats) -> Mask:
    """As a known class rules out the others."""
    return np.asarray(logs.max(axis=2).min(axis=1) < IMPOSSIBLE / 10)


def posterior_at_nodes(rule: Rule, logs: Floats) -> Floats:
    chances = np.exp(logs - logs.max(axis=2, keepdims=True))
    posterior = rule.averaged_weights @ (chances / chances.sum(axis=2, keepdims=True))
    posterior[_ruled_out(logs)] = rule.weights
    return posterior


def moment_step(rule: Rule, posterior: Floats) -> Step:
    points = rule.points
    mean = posterior @ points
    squares = (posterior @ rule.squares).reshape(*mean.shape, points.shape[1])
    variances, directions = np.linalg.eigh(squares - mean[:, :, None] * mean[:, None])
    # A posterior on one node has no spread to measure, and one at the edge lies further out still.
    at_edge = np.abs(mean).max(axis=1, keepdims=True) > 0.7 * points.max()
    return Step(mean, np.maximum(variances, np.where(at_edge, 1.0, 0.1)), directions)


def newton_step(rule: Rule, ratios: Floats) -> Step:
    """Fit r = a + b'u - u'(C - I)u/2 by weighted least squares: the mean C⁻¹b, the covariance C⁻¹.

    Where p curves upward, the size of the curvature stands in for it, so the step still goes up.
    """
    points, roots = rule.points, np.sqrt(rule.weights)
    size = points.shape[1]
    design = np.column_stack([np.ones(len(points)), points, -0.5 * rule.squares])
    ratios = ratios - ratios.max(axis=1, keepdims=True)
    fitted = ratios * roots @ np.linalg.pinv(design * roots[:, None], 1e-10).T
    curvatures, axes = np.linalg.eigh(fitted[:, 1 + size :].reshape(-1, size, size) + np.eye(size))
    variances = 1 / np.maximum(np.abs(curvatures), 0.01)
    mean = np.einsum("nij,nj,nkj,nk->ni", axes, variances, axes, fitted[:, 1 : 1 + size])
    return Step(mean, np.maximum(variances, 1e-8), axes)


class Placement:
    """The nodes of one level on their way. Its arrays have an entry for each row and condition."""

    def __init__(self, rule: Rule, start: Adaptation) -> None:
        self.rule, self.trial = rule, start
        count, size = start.centre[..., 0].size, len(rule.axes)
        # The last place that was kept, its bound, and the step from there.
        self.centre, self.spread = np.zeros((count, size)), np.zeros((count, size, size))
        self.bound, self.length = np.full(count, -np.inf), np.ones(count)
        self.step = Step(
            np.zeros((count, size)), np.ones((count, size)), self.spread + np.eye(size)
        )
        self.placed = np.zeros(count, bool)
        self.measures = (
            not rule.random or len(rule.weights) >= POINTS_PER_MOMENT * size * (size + 3) / 2
        )

    def advance(self, logs: Floats) -> Floats:
        """Set the next `trial`, and say how far each posterior's nodes may still be from it.

        `logs` is `Rule.by_condition` of the log joint at the last trial.
        """
        rule, weights = self.rule, self.rule.weights
        logs = finite(logs)
        ratios = rule.averaged_weights @ logs - np.log(weights)
        bound = ratios @ weights
        kept = (bound >= self.bound - SLACK) | (self.placed & self.measures)
        ruled_out = _ruled_out(logs)
        ratios[ruled_out] = 0
        self.placed |= kept & (bound < self.bound + SLACK)
        self._keep(kept, bound)
        by_newton = kept.copy()
        if self.measures:
            moments = moment_step(rule, posterior_at_nodes(rule, logs))
            self.placed |= kept & (moments.size < MEASURABLE)
            by_newton &= ~self.placed
        if by_newton.any():
            self.step.put(
                by_newton, self._within_reach(newton_step(rule, ratios[by_newton]), by_newton)
            )
        step = self.step.shortened(self.length)
        self.placed |= kept & (step.size < ARRIVED)
        if self.measures:
            step.put(self.placed, Step(*(part[self.placed] for part in moments)))
        # A trial that was not kept lies a whole failed step from the last good place.
        distance = np.where(kept, step.size, self.step.shortened(4 * self.length).size)
        self._try(step)
        return distance

    def towards_moments(self, logs: Floats) -> None:
        """Set the next `trial` by a step that needs no check, since it stays among the points."""
        self._keep(np.ones(len(logs), bool), np.zeros(len(logs)))
        self._try(moment_step(self.rule, posterior_at_nodes(self.rule, finite(logs))))

    def retreat(self) -> None:
        """Step back, after a trial at which the likelihood did not exist."""
        self.placed[:] = False
        self.length /= 4
        self._try(self.step.shortened(self.length))

    def _keep(self, kept: Mask, bound: Floats) -> None:
        self.centre[kept] = self.trial.centre.reshape(self.centre.shape)[kept]
        self.spread[kept] = self.trial.spread.reshape(self.spread.shape)[kept]
        factor = np.select([bound > self.bound, kept], [2, 1 / 2], 1 / 4)
        self.bound[kept], self.length = bound[kept], np.minimum(factor * self.length, 1)

    def _within_reach(self, step: Step, where: Mask) -> Step:
        reach = LONGEST_STEP + np.abs(self.centre[where]).max(axis=1)
        move = np.abs(np.einsum("nij,nj->ni", self.spread[where], step.mean)).max(axis=1)
        return step._replace(mean=step.mean * (reach / np.maximum(move, reach))[:, None])

    def _try(self, step: Step) -> None:
        root = (step.directions * step.variances[:, None] ** 0.5) @ step.directions.swapaxes(1, 2)
        if not self.rule.random:  # a Cholesky factor would turn like posteriors' points alike
            root = np.asarray(np.linalg.cholesky(root @ root), float)
        centre = self.centre + np.einsum("nij,nj->ni", self.spread, step.mean)
        spread = self.spread @ root
        old = self.trial
        self.trial = Adaptation(
            old.row, centre.reshape(old.centre.shape), spread.reshape(old.spread.shape)
        )
