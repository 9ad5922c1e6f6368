"""Quadrature for the standard normal disturbances of continuous latent variables.

    ∫ f(u) φ(u) du ≈ Σ_m w_m f(u_m)

with Gauss-Hermite nodes u and weights w (Vermunt 2003, equations 11 and 12; 2005, equations 5 and
6). The nodes are then classes of known size.

An adaptive rule moves each group's or case's nodes to `centre + spread @ node`. Centres and spreads
enter the equations as columns of the data, so the engine needs to know nothing of them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.compiler.cubature import NODES_BY_DIMENSION
from lcsyntax.compiler.forms import DISTURBANCE, Atom, Form
from lcsyntax.compiler.integration import Integration
from lcsyntax.compiler.states import StateSpace
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.codes import factorise
from lcsyntax.support.frozen import frozen
from lcsyntax.support.streams import Stream

MOST_CONDITIONS = 64


def drawn_column(name: str) -> str:
    return f"\ndrawn {name}"


@frozen
class Adaptation:
    """Where the nodes lie, for each distinct group or case and state of the conditions."""

    row: Ints  # per group or case
    centre: Floats  # rows × conditions × dimensions
    spread: Floats  # rows × conditions × dimensions × dimensions; for a product rule, triangular

    def of(self, owners: Indices) -> Adaptation:
        """The adaptation for a sample of these groups or cases alone."""
        row, first = factorise(self.row[owners])
        kept = self.row[owners][first]
        return Adaptation(row, self.centre[kept], self.spread[kept])

    def turned(self, seed: list[int]) -> Adaptation:
        """The same centres and covariances, with each set of nodes turned at random."""
        turns, rest = np.linalg.qr(np.random.default_rng(seed).normal(size=self.spread.shape))
        turns *= np.sign(np.diagonal(rest, axis1=2, axis2=3))[:, :, None]
        return replace(self, spread=self.spread @ turns)

    def moved(self, shift: Floats, stretch: Floats) -> Adaptation:
        """With each node z at z + shift + stretch z."""
        centre = self.centre + (self.spread @ shift.reshape(*self.centre.shape, 1))[..., 0]
        spread = self.spread + self.spread @ stretch.reshape(self.spread.shape)
        return Adaptation(self.row, centre, spread)

    def mirrored(self) -> Adaptation:
        """The same centres and covariances, with every other coordinate of the nodes reversed."""
        return replace(self, spread=self.spread * (-1) ** np.arange(self.spread.shape[-1]))


@frozen
class Rule:
    """The nodes of one level. They adapt separately within each state of the `conditions`.

    Those are the classes, and for a case also its group's nodes. If that makes too many, the case
    has one set of nodes for all the states of the `averaged` axes.
    """

    level: str
    states: StateSpace
    axes: tuple[int, ...]
    conditions: tuple[int, ...]
    averaged: tuple[int, ...]

    @classmethod
    def at(cls, level: str, states: StateSpace) -> Rule:
        axes = tuple(axis for axis in states.at(level) if axis in states.continuous)
        conditions = [axis for axis in states.at("group", level) if axis not in axes]
        averaged = []
        for axis in sorted(states.continuous.intersection(conditions)):
            if states.count(conditions) > MOST_CONDITIONS:
                conditions.remove(axis)
                averaged.append(axis)
        return cls(level, states, axes, tuple(conditions), tuple(averaged))

    @property
    def weights(self) -> Floats:
        return self.states.even_weights(self.axes)

    @property
    def averaged_weights(self) -> Floats:
        return self.states.even_weights(self.averaged)

    def by_condition(self, table: Floats) -> Floats:
        """From rows × the level's joint states to (rows, conditions) × averaged states × nodes."""
        states, axes = self.states, self.conditions + self.averaged + self.axes
        ordered = table[:, np.argsort(states.index(axes, axes))]
        return ordered.reshape(-1, states.count(self.averaged), states.count(self.axes))

    @property
    def points(self) -> Floats:
        """Joint nodes × dimensions."""
        shape = self.states.shape(self.axes)
        nodes = (np.broadcast_to(self.states.nodes(axis), shape) for axis in self.axes)
        return np.column_stack([column.ravel() for column in nodes])

    @property
    def squares(self) -> Floats:
        """Joint nodes × the cells of u u'."""
        points = self.points
        return (points[:, :, None] * points[:, None]).reshape(len(points), -1)

    @property
    def random(self) -> bool:
        return bool(self.states.cubatures) and len(self.axes) not in NODES_BY_DIMENSION

    def standard(self, row: Ints, seed: int) -> Adaptation:
        """Each owner turns random points in its own way, so that their errors are independent."""
        size = len(self.axes)
        shape = (int(row.max()) + 1, self.states.count(self.conditions), size)
        turns = np.tile(np.eye(size), (*shape[:2], 1, 1))
        nodes = Adaptation(row, np.zeros(shape), turns)
        return nodes.turned([seed, Stream.CUBATURE]) if self.random else nodes

    def _sources(self, dimension: int) -> range:
        """The coordinates of a node that make up one of the moved node's."""
        return range(len(self.axes) if self.random else dimension + 1)

    def _column(self, condition: int, *cell: int) -> str:
        return f"\nnodes {self.level} {condition} {cell}"

    def disturbance(self, axis: int, adaptive: bool) -> Form:
        states, i = self.states, self.axes.index(axis)
        nodes = [Form.constant(states.nodes(a)) for a in self.axes]
        if not adaptive:
            return nodes[i]
        which = states.index(self.conditions, self.conditions).reshape(
            states.shape(self.conditions)
        )
        parts = []
        for c in range(which.size):
            moved = [Form.atom(self._column(c, i, j)) * nodes[j] for j in self._sources(i)]
            parts.append(
                Form.sum([Form.atom(self._column(c, i)), *moved])
                * Form.constant(1.0 * (which == c))
            )
        return Form.sum(parts)

    def add_columns(self, sample: Sample, adaptation: Adaptation) -> Sample:
        codes = adaptation.row[sample.owner(self.level)]
        columns = {}
        for c, i in np.ndindex(adaptation.centre.shape[1:]):
            columns[self._column(c, i)] = Observed(codes, adaptation.centre[:, c, i])
            for j in self._sources(i):
                columns[self._column(c, i, j)] = Observed(codes, adaptation.spread[:, c, i, j])
        return replace(sample, observed=sample.observed | columns)

    def log_weights(self, adaptation: Adaptation | None) -> tuple[tuple[int, ...], Floats]:
        """The axes along which the weights change, and their logs: rows × joint states of those.

        A node moved from u to v = centre + spread u has the weight w |spread| φ(v) / φ(u).
        """
        logs = np.log(self.weights)
        if adaptation is None:
            return self.axes, logs[None]
        centre, spread = adaptation.centre, adaptation.spread
        volume = np.linalg.slogdet(spread)[1] - 0.5 * (centre**2).sum(axis=2)
        shrinkage = 0.5 * (np.eye(len(self.axes)) - spread.swapaxes(2, 3) @ spread)
        slopes = np.dstack(
            [-(centre[:, :, None] @ spread)[:, :, 0], shrinkage.reshape(*volume.shape, -1)]
        )
        density = slopes @ np.hstack([self.points, self.squares]).T
        axes = tuple(sorted(self.axes + self.conditions))
        table = logs + density + volume[:, :, None]
        return axes, table[
            :, self.states.index(self.conditions, axes), self.states.index(self.axes, axes)
        ]


def rules_of(states: StateSpace) -> list[Rule]:
    return [rule for level in ("group", "case") if (rule := Rule.at(level, states)).axes]


def disturbance_forms(
    states: StateSpace, integration: Integration, names: list[str]
) -> dict[Atom, Form]:
    """What stands for each disturbance that is not integrated exactly."""
    if integration.drawn:
        return {Atom(name, DISTURBANCE): Form.atom(drawn_column(name)) for name in names}
    return {
        Atom(states.axes[axis].name, DISTURBANCE): rule.disturbance(axis, integration.adaptive)
        for rule in rules_of(states)
        for axis in rule.axes
    }
