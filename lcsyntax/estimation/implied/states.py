"""The model's own distribution of the latent states, before any answers are seen."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cached_property, reduce
from operator import mul
from typing import NamedTuple

import numpy as np

from lcsyntax.compiler.families.logit import Logit
from lcsyntax.compiler.states import StateSpace
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.estep.posteriors import propagate
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.implied.estimates import Estimates
from lcsyntax.estimation.implied.linearised import union
from lcsyntax.estimation.implied.pointwise import Pointwise, Slope
from lcsyntax.graph.model import Reference, Variable
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.codes import (
    factorise,
    gather_lists,
    position_in_run,
    sequence_codes,
    starts_of,
)

CELLS_AT_ONCE = 200_000  # points × states
Held = tuple[Variable, ...]


class Chances(NamedTuple):
    """For some rows: P(state), and in a chain P(state | previous state) of the move into each."""

    table: Pointwise
    moves: Pointwise | None = None


class LatentDistribution:
    """It has a row for each distinct pattern of the covariates; in a chain, for each time point of
    each distinct history. The structure's nodes must be fixed.
    """

    def __init__(self, structure: Structure, sample: Sample) -> None:
        self.structure, self.sample, self.states = structure, sample, structure.states
        self.axes = self.states.at("group", "case", "dynamic")
        self.columns = set().union(*(d.columns for d in structure.class_distributions))
        if structure.model.dynamic:
            pattern = sample.patterns(self.columns, sample.all_records)[0]
            history, first = factorise(sequence_codes(sample.case, pattern, sample.cases))
            self.records, owner = gather_lists(sample.record_start, first)
            self.time = position_in_run(owner)
            first_row = np.flatnonzero(self.time == 0)[history]
            self.row_of_record = first_row[sample.case] + position_in_run(sample.case)
        else:
            history, self.records = sample.patterns(self.columns, sample.first_records("case"))
            self.time = np.zeros(len(self.records), np.int32)
            self.row_of_record = history[sample.case]

    def _factor(self, distribution: Logit, estimates: Estimates, records: Indices) -> Pointwise:
        pattern, frame = distribution.patterns(self.sample, records)
        axes = tuple(sorted(distribution.own + distribution.axes))
        cells = self.states.index(distribution.own + distribution.axes, axes)
        shape = len(frame), 1, *self.states.shape(axes)
        joint = Pointwise.of(distribution.joint, estimates, frame, distribution.shape)
        return joint.map(lambda x: x.reshape(len(x), -1)[:, cells].reshape(shape)).take(pattern)

    def chances(self, estimates: Estimates, rows: slice = slice(None), held: Held = ()) -> Chances:
        """For rows that are whole histories.

        Each class of the `held` variables gets everyone, as if they had been put there and kept
        there. What depends on those variables follows. The moves stay the model's own.
        """
        states, records, time = self.states, self.records[rows], self.time[rows]
        opening = np.flatnonzero(time == 0)
        nodes = tuple(sorted(states.continuous))
        weights = np.ones((len(opening), 1, *states.shape(self.axes)))
        first = Pointwise(weights * states.even_weights(nodes).reshape(states.shape(nodes)))
        moves, steps = [], []
        for distribution in self.structure.class_distributions:
            if distribution.level != "transition":
                first *= self._holding(
                    self._factor(distribution, estimates, records[opening]), distribution, held
                )
            elif self.time.any():
                moves.append(self._factor(distribution, estimates, records))
                steps.append(self._holding(moves[-1], distribution, held))
        if not moves:
            return Chances(first)
        return Chances(_chained(states, first, reduce(mul, steps), time), reduce(mul, moves))

    def _holding(self, factor: Pointwise, distribution: Logit, held: Held) -> Pointwise:
        states = self.states
        if not (axes := [axis for axis in map(states.axis_of, held) if axis in distribution.own]):
            return factor
        staying = np.ones(states.shape(axes))
        for axis in axes if distribution.level == "transition" else ():
            before = states.axis(Reference(states.axes[axis].name, "-1"))
            staying = staying * np.eye(states.sizes[axis]).reshape(states.shape([before, axis]))
        if len(axes) == len(distribution.own):
            return Pointwise(np.ones_like(factor.value) * staying)
        return factor.map(lambda x: x.sum(tuple(2 + a for a in axes), keepdims=True) * staying)

    @cached_property
    def runs(self) -> list[slice]:
        """The rows, as runs of whole histories that are short enough to work on at once."""
        states, opening = self.states, np.flatnonzero(self.time == 0)
        run = opening // max(1, CELLS_AT_ONCE // states.count(range(len(states.axes))))
        ends = [*opening[np.diff(run, prepend=-1) > 0].tolist(), len(self.time)]
        return list(itertools.starmap(slice, itertools.pairwise(ends)))

    def table(self, theta: Floats, held: Held = ()) -> Floats:
        """Rows × joint states of `axes`."""
        estimates = Estimates(self.structure, theta)
        table = np.empty((len(self.time), self.states.count(self.axes)))
        for rows in self.runs:
            table[rows] = self.chances(estimates, rows, held).table.value.reshape(table[rows].shape)
        return table

    def moves(self, theta: Floats) -> Floats:
        """Rows × static states × previous states × current states."""
        found = self.chances(Estimates(self.structure, theta)).moves
        none = np.zeros((len(self.records), 1, *self.states.shape(())))
        return _as_matrices(self.states, found.value if found else none)

    @cached_property
    def row_weights(self) -> dict[str, Floats]:
        levels = {latent.level for latent in self.structure.model.latents}
        return {
            level: np.bincount(
                self.row_of_record[self.sample.first_records(level)],
                self.sample.level_weight(level),
                len(self.records),
            ).astype(float)
            for level in levels
        }

    def sizes(self, table: Floats, latent: Variable) -> Floats:
        total = self.row_weights[latent.level] @ table @ self.membership(latent)
        return total / total.sum()

    def membership(self, *latents: Variable) -> Floats:
        """States × the joint classes of these variables: 1 where the state is in the class."""
        axes = tuple(map(self.states.axis_of, latents))
        return np.eye(self.states.count(axes))[self.states.index(axes, self.axes)]


class Posteriors(LatentDistribution):
    """The states given the answers, in the same form. They have no derivatives."""

    def __init__(self, evaluation: Evaluation) -> None:
        self.structure, self.sample = evaluation.structure, evaluation.sample
        self.states, self.columns = self.structure.states, set()
        self.axes = self.states.at("group", "case", "dynamic")
        self._posterior = evaluation.distinct_posterior(self.axes)
        self.row_of_record = evaluation.compiled.step_of_record
        self.time = np.zeros(len(self._posterior), np.int32)

    def chances(self, estimates: Estimates, rows: slice = slice(None), held: Held = ()) -> Chances:
        return Chances(
            Pointwise(self._posterior[rows].reshape(-1, 1, *self.states.shape(self.axes)))
        )


def _as_matrices(states: StateSpace, moves: Floats) -> Floats:
    chain = states.count(states.at("dynamic"))
    whole = np.broadcast_to(moves[:, 0], (len(moves), *states.sizes))
    return np.ascontiguousarray(whole).reshape(len(moves), -1, chain, chain)


def _chained(states: StateSpace, first: Pointwise, moves: Pointwise, time: Ints) -> Pointwise:
    """P_t = P_{t-1} A_t, and so ∂P_t = ∂P_{t-1} A_t + P_{t-1} ∂A_t.

    The derivatives are carried along in the coefficients of each predictor, as one wide design.
    """
    shape, matrices = first.value.shape[2:], _as_matrices(states, moves.value)

    def carried(added: Floats) -> Floats:
        propagate(added.reshape(*matrices.shape[:3], -1), matrices, time)
        return added

    def at_every_row(array: Floats) -> Floats:
        longer = np.zeros((len(time), *array.shape[1:]))
        longer[time == 0] = array
        return longer

    table = Pointwise(carried(at_every_row(first.value)))
    before = np.roll(earlier(states, table).value, 1, axis=0)
    before[time == 0] = 0
    sources = [
        slope._replace(change=at_every_row(slope.change), design=at_every_row(slope.design))
        for slope in first.slopes
    ] + [slope._replace(change=slope.change * before) for slope in moves.slopes]
    if not (parts := [part for source in sources for part in _by_origin(states, source)]):
        return table
    starts = starts_of(np.array([part.design.shape[-1] for part in parts]))
    parameters = union([part.parameters for part in parts])
    design = np.empty((len(time), *shape, starts[-1]))
    jacobian = np.zeros((*states.shape(states.at("group", "case")), starts[-1], len(parameters)))
    for part, own in zip(parts, itertools.starmap(slice, itertools.pairwise(starts))):
        added = part.change.sum(tuple(2 + axis for axis in states.at("previous")), keepdims=True)
        design[..., own] = added[:, 0, ..., None] * part.design
        jacobian[..., own, np.searchsorted(parameters, part.parameters)] = part.jacobian
    ones = np.ones((len(time), 1, *states.shape(())))
    return Pointwise(table.value, (Slope(ones, carried(design), jacobian, parameters),))


def _by_origin(states: StateSpace, slope: Slope) -> Iterator[Slope]:
    """The part for each state of the chain in which the coefficients differ.

    The chain moves on, so later rows could not tell them apart.
    """
    axes = [a for a in states.at("previous", "dynamic") if slope.jacobian.shape[a] > 1]
    for origin in np.ndindex(*(states.sizes[axis] for axis in axes)):
        change, jacobian = slope.change, slope.jacobian
        for axis, state in zip(axes, origin):
            jacobian = jacobian.take([state], axis)
            if states.levels[axis] == "previous":
                change = change.take([state], 2 + axis)
            else:
                change = change * states.along(axis, np.eye(states.sizes[axis])[state])
        if jacobian.any():
            yield slope._replace(change=change, jacobian=jacobian)


def earlier(states: StateSpace, table: Pointwise) -> Pointwise:
    """The table, with its current states as the previous ones of the next move."""
    return table.with_states_in(
        states.at("group", "case") + states.at("dynamic") + states.at("previous")
    )
