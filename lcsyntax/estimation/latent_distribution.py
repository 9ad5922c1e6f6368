"""The model's own distribution of the latent states, before any answers are seen."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.cubature import gauss_hermite
from lcsyntax.compiler.families.base import Distribution
from lcsyntax.compiler.families.logit import Logit
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.estep.posteriors import propagate
from lcsyntax.graph.model import Variable
from lcsyntax.sample.sample import INTERVAL, Sample, exposure_of
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.codes import combine, factorise, gather_lists, position_in_run, sequence_codes

MOST_BRANCHED = 1_000_000  # cells; past this, a numeric outcome predicts others from its mean alone


class LatentDistribution:
    """A `table` has a row per distinct covariate history and a column per joint state of `axes`."""

    def __init__(self, structure: Structure, sample: Sample) -> None:
        self.structure, self.sample = structure.coarse, sample
        self.states = self.structure.states
        self.axes = self.states.at("group", "case", "dynamic")
        names = set().union(*(d.columns for d in self.structure.class_distributions))
        self._given = names.union(*(self.structure.ancestors.get(name, ()) for name in names))
        if self.structure.model.dynamic:
            pattern = sample.patterns(names, sample.all_records)[0]
            history, first = factorise(sequence_codes(sample.case, pattern, sample.cases))
            self.records, owner = gather_lists(sample.record_start, first)
            self.time = position_in_run(owner)
            first_row = np.flatnonzero(self.time == 0)[history]
            self.row_of_record = first_row[sample.case] + position_in_run(sample.case)
        else:
            history, self.records = sample.patterns(names, sample.first_records("case"))
            self.time = np.zeros(len(self.records), np.int32)
            self.row_of_record = history[sample.case]
        self.frame = DesignPoints(sample, self.records)
        self._patterns = {
            d: d.patterns(sample, self.records) if self.time.any() else (slice(None), self.frame)
            for d in self.structure.class_distributions
        }
        self._mixtures: dict[object, tuple[DesignPoints, Ints, Ints, Floats]] = {}

    @cached_property
    def parameters(self) -> Ints:
        """The working parameters that the table depends on."""
        return self.structure.parameters_of(self.structure.class_distributions)

    def _factor(self, distribution: Logit, values: Floats) -> Floats:
        axes = tuple(sorted(distribution.own + distribution.axes))
        pattern, frame = self._patterns[distribution]
        joint = distribution.joint(values, frame).reshape(len(frame), -1)
        cells = joint[:, self.states.index(distribution.own + distribution.axes, axes)]
        return cells[pattern].reshape(len(self.frame), *self.states.shape(axes))

    def table(self, values: Floats) -> Floats:
        return self.table_and_moves(values)[0]

    def table_and_moves(self, values: Floats) -> tuple[Floats, Floats]:
        """The moves are empty unless some case has several time points."""
        states, rows = self.states, len(self.records)
        nodes = tuple(sorted(states.continuous))
        table = np.ones((rows, *states.shape(self.axes)))
        table *= states.even_weights(nodes).reshape(states.shape(nodes))
        for distribution in self.structure.class_distributions:
            if distribution.level != "transition":
                table *= self._factor(distribution, values)
        moves = self.moves(values) if self.time.any() else np.zeros(0)
        if moves.size:
            table = table.reshape(moves.shape[:3])
            propagate(table, moves, self.time)
        return table.reshape(rows, -1), moves

    def moves(self, values: Floats) -> Floats:
        """Rows × static states × previous states × current states."""
        chain = self.states.count(self.states.at("dynamic"))
        moves = np.ones((len(self.records), *self.states.sizes))
        for distribution in self.structure.class_distributions:
            if distribution.level == "transition":
                moves *= self._factor(distribution, values)
        return moves.reshape(len(moves), -1, chain, chain)

    def flows(self, values: Floats) -> Floats:
        """The expected number of moves in each joint state of all the axes."""
        (table, moves), later = self.table_and_moves(values), np.flatnonzero(self.time)
        if intervals := self.sample.observed.get(INTERVAL):
            later = later[intervals.take(self.records[later]).values > 0]
        before = table.reshape(moves.shape[:3])[later - 1]
        return np.einsum(
            "n,nsi,nsij->sij", self.row_weights["dynamic"][later], before, moves[later]
        ).ravel()

    @cached_property
    def row_weights(self) -> dict[str, Floats]:
        levels = {latent.level for latent in self.structure.model.latents} | {"case"}
        return {
            level: np.bincount(
                self.row_of_record[self.sample.first_records(level)],
                self.sample.level_weight(level),
                len(self.records),
            ).astype(float)
            for level in levels
        }

    def margin(self, table: Floats, axes: tuple[int, ...], level: str) -> Floats:
        """The joint distribution of these axes, averaged over the groups, cases or time points."""
        total = self.row_weights[level] @ table
        return np.bincount(self.states.index(axes, self.axes), total) / total.sum()

    def sizes(self, table: Floats, latent: Variable) -> Floats:
        return self.margin(table, (self.states.axis_of(latent),), latent.level)

    def mass(
        self, table: Floats, names: Iterable[str], outcome: str = ""
    ) -> tuple[DesignPoints, Floats]:
        """The patterns of the named columns, and the share of the outcome's answers in each
        pattern and state.
        """
        sample = self.sample
        key = frozenset(names).intersection(sample.observed), sample.once.get(outcome)
        if key not in self._mixtures:
            pattern, first = sample.patterns(key[0], sample.all_records)
            pair, of_pair = combine([pattern, self.row_of_record], sample.records)
            weight = np.bincount(pair, sample.weight_of(outcome)).astype(float)
            row, weight = self.row_of_record[of_pair], weight / weight.sum()
            self._mixtures[key] = DesignPoints(sample, first), pattern[of_pair], row, weight
        frame, pattern, row, weight = self._mixtures[key]
        columns = [np.bincount(pattern, weight * state[row], len(frame)) for state in table.T]
        return frame, np.column_stack(columns)

    def implied_mass(
        self, values: Floats, table: Floats, names: Iterable[str], outcome: str
    ) -> tuple[DesignPoints, Floats]:
        """The same, but outcomes among the columns are distributed as the model says.

        Those that predict the classes stay as observed, like the covariates in the table.
        """
        names, ancestors = set(names), self.structure.ancestors
        last = next((y for y in reversed(ancestors) if y in names - self._given), None)
        if last is None:
            return self.mass(table, names, outcome)
        # Outcomes that share an exact factor have one distribution, whose columns may hold them.
        own = self.structure.outcomes[last][0].columns - (ancestors.keys() - ancestors[last])
        needed = (names - {last}) | own | {exposure_of(last)}
        frame, mass = self.implied_mass(values, table, needed, outcome)
        owner, column, mass = self._branch(last, values, frame, mass)
        kept = {
            name: source.take(frame.records[owner])
            for name, source in frame.sample.observed.items()
            if name in names
        }
        branched = replace(self.sample, observed=kept | {last: column})
        pattern, first = branched.patterns(branched.observed, np.arange(len(owner)))
        columns = [np.bincount(pattern, state) for state in mass.T]
        return DesignPoints(branched, first), np.column_stack(columns)

    def _branch(
        self, name: str, values: Floats, frame: DesignPoints, mass: Floats
    ) -> tuple[Indices, Observed, Floats]:
        """Split each pattern by an outcome: each branch's pattern, its value, and its mass.

        A numeric outcome takes a few values in each state, which have its mean and variance.
        """
        distribution, member = self.structure.outcomes[name]
        probabilities = distribution.probabilities(member, values, frame)
        if probabilities is not None:
            mass = mass[:, None] * self.spread_out(probabilities, distribution)
            owner, category = np.divmod(np.arange(mass[..., 0].size), mass.shape[1])
            column = Observed(category.astype(np.int32), self.sample.observed[name].levels)
            return owner, column, mass.reshape(len(owner), -1)
        owner, state = np.nonzero(mass)
        mean, variance = (
            self.spread_out(moment, distribution)[owner, state]
            for moment in distribution.moments(member, values, frame)
        )
        if exposures := frame.sample.observed.get(exposure_of(name)):
            exposure = np.nan_to_num(exposures.values[frame.records[owner]])
            mean, variance = mean * exposure, variance * exposure
        nodes, weights = gauss_hermite(5 if len(owner) * mass.shape[1] < MOST_BRANCHED else 1)
        levels = (mean[:, None] + np.sqrt(variance)[:, None] * nodes).ravel()
        in_state = np.eye(mass.shape[1])[state] * mass[owner]
        mass = (in_state[:, None] * weights[:, None]).reshape(len(levels), -1)
        column = Observed(np.arange(len(levels), dtype=np.int32), levels)
        return np.repeat(owner, len(nodes)), column, mass

    def spread_out(self, by_parents: Floats, distribution: Distribution) -> Floats:
        """Turn a last axis over a distribution's parents into one over all states."""
        return by_parents[..., self.states.index(distribution.axes, self.axes)]

    def membership(self, *latents: Variable) -> Floats:
        """States × the joint classes of these variables: 1 where the state is in the class."""
        axes = tuple(map(self.states.axis_of, latents))
        return np.eye(self.states.count(axes))[self.states.index(axes, self.axes)]
