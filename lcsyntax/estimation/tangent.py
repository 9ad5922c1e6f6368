"""The latent distribution's averages over the sample near the estimates, for the delta method."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.families.logit import Logit
from lcsyntax.compiler.forms import Atoms
from lcsyntax.estimation.latent_distribution import LatentDistribution
from lcsyntax.support.arrays import Floats

MANY_ROWS = 200


class Tangent(LatentDistribution):
    """Linear in the logits' coefficients, so that a step in a parameter needs no pass over cases.

    Its `table` has a row for each way of averaging. With P_i(s) the probability of the joint state
    s for covariates x_i, in which some variable has the class k and its parents the state j,

        ∂ Σ_i w_i P_i(s) / ∂β_mj = Σ_i w_i P_i(s) (δ_km - P_i(m | j)) x_i
    """

    def __init__(self, whole: LatentDistribution, values: Floats) -> None:
        vars(self).update(vars(whole))
        by_record = np.bincount(whole.row_of_record, self.sample.answer_weight, len(whole.records))
        weights = np.array([*whole.row_weights.values(), by_record / by_record.sum()])
        vars(self)["row_weights"] = dict(zip(whole.row_weights, np.eye(len(weights))))
        table = whole.table(values)
        self._anywhere = DesignPoints(self.sample, self.records[:1])
        self._slopes = {
            d: self._differentiate(d, values, table, weights)
            for d in self.structure.class_distributions
        }
        self._intercept = weights @ table - self._linear_part(values)

    def _columns(self, distribution: Logit) -> list[Atoms]:
        return list(dict.fromkeys(atoms for form in distribution.forms for atoms in form.columns))

    def _differentiate(
        self, distribution: Logit, values: Floats, table: Floats, weights: Floats
    ) -> Floats:
        """Averages × joint states × classes × columns."""
        columns, chances = self._columns(distribution), distribution.joint(values, self.frame)
        x = np.array([self.frame.column(atoms) for atoms in columns]).reshape(-1, len(table))
        slopes = np.zeros((len(weights), table.shape[1], chances.shape[1], len(columns)))
        own, parents = (
            self.states.index(a, self.axes) for a in (distribution.own, distribution.axes)
        )
        for row, weight in enumerate(weights):
            for state, (k, j) in enumerate(zip(own, parents)):
                if row and np.array_equal(weight, weights[row - 1]):
                    slopes[row, state] = slopes[row - 1, state]
                    continue
                mass = weight * table[:, state]
                slopes[row, state] = -(chances[:, :, j].T * mass) @ x.T
                slopes[row, state, k] += x @ mass
        return slopes

    def _linear_part(self, values: Floats) -> Floats | float:
        total: Floats | float = 0.0
        for distribution, slopes in self._slopes.items():
            place = {atoms: c for c, atoms in enumerate(self._columns(distribution))}
            coefficients = np.zeros((*slopes.shape[2:], *self.states.shape(self.axes)))
            for m, form in enumerate(distribution.forms):
                for atoms, coefficient in form.coefficients(values).items():
                    coefficients[m, place[atoms]] = coefficient
            by_state = coefficients.reshape(*slopes.shape[2:], slopes.shape[1])
            total = total + np.einsum("rsmc,mcs->rs", slopes, by_state)
        return total

    def table(self, values: Floats) -> Floats:
        return self._intercept + self._linear_part(values)

    def mass(
        self, table: Floats, names: Iterable[str], outcome: str = ""
    ) -> tuple[DesignPoints, Floats]:
        assert not set(names), "the averages do not tell patterns apart"
        return self._anywhere, table[-1:]


def tangent_if_quicker(whole: LatentDistribution, theta: Floats) -> LatentDistribution:
    if whole.structure.model.dynamic or whole.sample.once or len(whole.records) < MANY_ROWS:
        return whole
    return Tangent(whole, whole.structure.values(theta))
