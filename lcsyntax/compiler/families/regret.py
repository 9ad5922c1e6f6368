"""Choices that minimise regret, where an alternative loses by each attribute that another beats."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, assemble
from lcsyntax.compiler.exponentials import ExponentialSum
from lcsyntax.compiler.families.base import Context
from lcsyntax.compiler.families.choice import Choice, by_position
from lcsyntax.compiler.forms import VALUE, Atom, Atoms, Form
from lcsyntax.compiler.panels import Tasks
from lcsyntax.engine.program import BlockCode
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import POSITION, REPLICATION_SCALE
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import position_in_run, starts_of


class Regret(Choice):
    """P(i) ∝ exp(u_i - R_i), with R_i = Σ_{j ≠ i} Σ_p log(1 + exp(β_p (x_jp - x_ip))).

    The x are the numeric attributes. Constants and nominal attributes make up the utility u.
    """

    def __init__(self, members: list[Reference], context: Context) -> None:
        super().__init__(members, context)
        varying = {POSITION, *(x.name for x in context.predictors.model.having("attribute"))}
        coefficients: dict[Atoms, list[Form]] = defaultdict(list)
        for (atoms, nodes), weight in self.unsigned.terms.items():
            own = tuple(atom for atom in atoms if not varying.isdisjoint(atom.names))
            if all(atom.level == VALUE for atom in own):
                atoms = tuple(atom for atom in atoms if atom not in own)
            else:
                own = ()
            coefficients[own].append(Form({(atoms, nodes): weight}))
        sums = {
            atoms: ExponentialSum.of(Form.sum(coefficients[atoms]), context.integrate)
            for atoms in (*coefficients, ())
        }
        self.constants, self.coefficients = sums.pop(()), sums

    def _sign(self, points: DesignPoints) -> Floats:
        return points.column((Atom(REPLICATION_SCALE),) * self.signed)

    def tasks(self, sizes: Indices, points: DesignPoints, kernel: str) -> Tasks:
        predictors = [*self.coefficients.values(), ExponentialSum.plain(self.scale), self.constants]
        shared = len(self.coefficients) + 1
        owner = np.repeat(np.arange(len(sizes)), sizes + shared)
        place = position_in_run(owner)
        alternative = position_in_run(np.repeat(np.arange(len(sizes)), sizes))
        point = starts_of(sizes)[owner] + np.maximum(place - shared, 0)
        outcome = np.column_stack(
            [alternative, self._sign(points), *map(points.column, self.coefficients)]
        )
        layout = Layout(sizes + shared, np.minimum(place, shared), point, sizes, outcome)
        return Tasks("regret", predictors, points, layout)

    def code_for(self, tasks: Tasks) -> BlockCode:
        """The kernel applies the scale itself."""
        forms = [predictor.forms[0] for predictor in tasks.predictors]
        return assemble(tasks.kernel, forms, tasks.points, tasks.layout, self.shape, self.tape)

    def logits(self, values: Floats, available: np.ndarray, points: DesignPoints) -> Floats:
        value, owner = self.constants.evaluate(points, values, self.shape), np.nonzero(available)[0]
        for atoms, coefficient in self.coefficients.items():
            beta = points.at_posterior_mean(coefficient.evaluate(points, values, self.shape))
            x = points.column(atoms)
            for j, other in enumerate(by_position(x, available, 0.0).T):
                rival = available[owner, j] & (points.positions != j)
                value -= rival[:, None, None] * np.logaddexp(
                    0, beta * (other[owner] - x)[:, None, None]
                )
        value = points.at_posterior_mean(self.scaled(value, values, points))[:, 0]
        return by_position(value * self._sign(points)[:, None], available, -1e300)
