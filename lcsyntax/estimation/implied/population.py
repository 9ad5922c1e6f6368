"""The one way to a model's implied figures: set predictors, predict, and average over the sample.

    total = Σ_records weight Σ_states P(state | covariates) E(outcome | state, predictors)

Every profile, margin, effect and share is a ratio or a difference of such totals.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.implied.estimates import Estimates
from lcsyntax.estimation.implied.linearised import Linearised
from lcsyntax.estimation.implied.mediation import Branches, mediators, spread_over
from lcsyntax.estimation.implied.pointwise import Pointwise
from lcsyntax.estimation.implied.questions import Prediction, Totals, Who, expectations
from lcsyntax.estimation.implied.states import (
    CELLS_AT_ONCE,
    Chances,
    Held,
    LatentDistribution,
    Posteriors,
    earlier,
)
from lcsyntax.sample.sample import CHOICE_SET, INTERVAL, RANK, REPLICATION_SCALE, Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import combine, factorise, pick, position_in_run
from lcsyntax.support.frozen import frozen

Question = tuple[Who, Prediction | None]
_GROUP = "\ngroup"


class _Cells(NamedTuple):
    """Records that are alike in their predictors, their row of the states and their group."""

    record: Indices
    pattern: Indices
    row: Indices
    group: Indices
    weight: Floats

    def take(self, chosen: Indices | slice) -> _Cells:
        return _Cells(*(column[chosen] for column in self))  # type: ignore[arg-type]


class _Sum(NamedTuple):
    who: Who
    prediction: Prediction | None
    over_nodes: bool


@frozen
class Population:
    """The sample's cases as the model sees them before their answers. The nodes must be fixed."""

    estimates: Estimates
    sample: Sample
    latent: LatentDistribution
    stated: frozenset[str] = frozenset()  # columns that keep their values, though they be outcomes
    counted_once: str | None = None  # the level whose units count alike, whatever their records
    rough: set[str] = field(default_factory=set)  # predicting outcomes that were not exact
    _everyone: dict[str, Who] = field(default_factory=dict)
    _known: dict[object, Any] = field(default_factory=dict)  # of the latent states alone

    @classmethod
    def of(cls, estimates: Estimates, sample: Sample) -> Population:
        return cls(estimates, sample, LatentDistribution(estimates.structure, sample))

    @classmethod
    def given_answers(cls, evaluation: Evaluation) -> Population:
        """With each case's posteriors for its states, at whatever nodes those have."""
        estimates = Estimates(evaluation.structure, evaluation.theta)
        answers = frozenset(y.name for y in evaluation.model.dependents)
        return cls(estimates, evaluation.sample, Posteriors(evaluation), answers)

    @property
    def structure(self) -> Structure:
        return self.estimates.structure

    @cached_property
    def without_errors(self) -> Population:
        return replace(self, estimates=replace(self.estimates, steps=None), _known={})

    def at(self, columns: Mapping[str, Observed]) -> Population:
        """The same cases, with these columns in place of their own."""
        sample = replace(self.sample, observed=self.sample.observed | dict(columns))
        changed = replace(self, sample=sample, stated=self.stated.union(columns))
        if self.latent.columns.isdisjoint(columns):
            return changed
        return replace(changed, latent=LatentDistribution(self.structure, sample), _known={})

    def everyone(self, level: str) -> Who:
        """Each group, case or time point once."""
        if level not in self._everyone:
            weight = np.zeros(self.sample.records)
            weight[self.sample.first_records(level)] = self.sample.level_weight(level)
            self._everyone[level] = Who(weight)
        return self._everyone[level]

    def answering(self, name: str) -> Who:
        """Those who could give this outcome. A choice is a first one, and counts per respondent."""
        sample, model = self.sample, self.structure.model
        choosing = model.variables[name].family.over_alternatives
        level = self.counted_once or ("case" if choosing and not model.dynamic else None)
        key = f"{sample.once.get(name)} {choosing} {level}"
        if key not in self._everyone:
            weight = sample.weight_of(name)
            if choosing:
                weight = weight * (sample.observed[RANK].codes == 0)
                if signs := sample.observed.get(REPLICATION_SCALE):
                    weight = weight * (signs.values > 0)
            if level:
                total = np.bincount(owner := sample.owner(level), weight)
                weight = weight * (sample.level_weight(level) / np.where(total, total, 1))[owner]
            self._everyone[key] = Who(weight)
        return self._everyone[key]

    def moving(self) -> Who:
        """Each move of a chain."""
        if "moving" not in self._everyone:
            later = position_in_run(self.sample.case) > 0
            if intervals := self.sample.observed.get(INTERVAL):
                later &= intervals.values > 0
            self._everyone["moving"] = Who(self.sample.record_weight * later, moving=True)
        return self._everyone["moving"]

    def expected(self, name: str) -> Prediction:
        """An outcome's probabilities and mean. A count's is per unit of its exposure."""
        distribution, member = self.structure.outcomes[name]
        offered = {CHOICE_SET} if distribution.variables[member].family.over_alternatives else ()
        return Prediction(
            partial(expectations, distribution, member),
            frozenset(distribution.columns).union(offered),
            distribution.axes,
            distribution.unit_of_predictors,
        )

    def total(self, who: Who, prediction: Prediction | None = None, held: Held = ()) -> Totals:
        return self.totals([(who, prediction)], held)[0]

    def totals(self, questions: Sequence[Question], held: Held = ()) -> list[Totals]:
        """In one pass over the cases. Each class of the `held` variables gets all of them.

        Without a prediction, the nodes are kept apart too.
        """
        sums: dict[_Sum, None] = {}
        for who, prediction in questions:
            varies = bool(prediction and prediction.columns)
            if (_Sum(who, None, varies), held) not in self._known:
                sums[_Sum(who, None, varies)] = None
            if prediction and varies and not self._mediators(prediction):
                sums[_Sum(who, prediction, True)] = None
        found = self._add_up(list(sums), held)
        self._known.update({(key, held): x for key, x in found.items() if not key.prediction})
        return [self._answer(who, prediction, held, found) for who, prediction in questions]

    def _axes(self, who: Who, over_nodes: bool) -> tuple[int, ...]:
        states = self.structure.states
        axes = range(len(states.axes)) if who.moving else self.latent.axes
        return tuple(axis for axis in axes if not (over_nodes and axis in states.continuous))

    def _answer(
        self,
        who: Who,
        prediction: Prediction | None,
        held: Held,
        found: Mapping[_Sum, Linearised],
    ) -> Totals:
        states, varies = self.structure.states, bool(prediction and prediction.columns)
        mass, axes = self._known[_Sum(who, None, varies), held], self._axes(who, varies)
        if not prediction:
            return Totals(states, axes, mass, mass)
        if not varies:  # everyone has the same prediction in each state
            anyone = self.predicted(prediction, np.zeros(1, int)).each()
            return Totals(
                states, axes, mass, mass * anyone[:, :, states.index(prediction.axes, axes)]
            )
        if self._mediators(prediction):
            return Totals(states, axes, mass, self._mediated(who, prediction, held))
        return Totals(states, axes, mass, found[_Sum(who, prediction, True)])

    def predicted(self, prediction: Prediction, records: Indices) -> Pointwise:
        frame, shape = (
            DesignPoints(self.sample, records),
            self.structure.states.shape(prediction.axes),
        )
        return Pointwise.of(prediction.predict, self.estimates, frame, shape, prediction.unit)

    def _cells(self, who: Who, columns: frozenset[str]) -> _Cells:
        records = np.flatnonzero(who.weight)
        pattern = self.sample.patterns(columns & self.sample.observed.keys(), records)[0]
        row = pick(self.latent.row_of_record, records)
        group = np.zeros(len(records), np.int32) if who.group is None else pick(who.group, records)
        cell, first = combine([pattern, row, group], len(records))
        weight = np.bincount(cell, pick(who.weight, records)).astype(float)
        cells = _Cells(records[first], pattern[first], row[first], group[first], weight)
        return cells.take(np.argsort(cells.row, kind="stable"))

    def _tables(self, held: Held) -> Iterator[tuple[slice, Chances]]:
        """Runs of whole histories. If there is only one, it is kept."""
        for rows in self.latent.runs:
            chances = self._known.get(held) or self.latent.chances(self.estimates, rows, held)
            if len(self.latent.runs) == 1:
                self._known[held] = chances
            yield rows, chances

    def _add_up(self, sums: list[_Sum], held: Held) -> dict[_Sum, Linearised]:
        states, found = self.structure.states, dict[_Sum, Linearised]()
        keys = {x: (x.who, frozenset(x.prediction.columns if x.prediction else ())) for x in sums}
        every = {key: self._cells(*key) for key in set(keys.values())}
        at_once = max(1, CELLS_AT_ONCE // states.count(self.latent.axes))
        for rows, chances in self._tables(held) if sums else ():
            for key in sums:
                cells = every[keys[key]]
                first, end = np.searchsorted(cells.row, [rows.start, rows.stop])
                for start in range(first, end, at_once):
                    some = cells.take(slice(start, min(start + at_once, end)))
                    total = self._total_of(key, some._replace(row=some.row - rows.start), chances)
                    found[key] = found[key] + total if key in found else total
        return found

    def _total_of(self, key: _Sum, cells: _Cells, chances: Chances) -> Linearised:
        states, cells = self.structure.states, cells.take(np.argsort(cells.group, kind="stable"))
        if key.who.moving:
            assert chances.moves
            points = earlier(states, chances.table).take(cells.row - 1) * chances.moves.take(
                cells.row
            )
        else:
            points = chances.table.take(cells.row)
        if key.prediction:
            pattern, first = factorise(cells.pattern)
            points *= self.predicted(key.prediction, cells.record[first]).take(pattern)
        starts = np.flatnonzero(np.diff(cells.group, prepend=-1))
        total = points.totals(cells.weight, starts, sorted(states.continuous) * key.over_nodes)
        return total.reshape(*total.shape[:2], -1).placed(cells.group[starts], key.who.groups)

    def _mediators(self, prediction: Prediction) -> list[tuple[str, set[str]]]:
        """An outcome that predicts the classes stays as observed, like their covariates."""
        if prediction.as_observed:
            return []
        ancestors, columns = self.structure.ancestors, self.latent.columns
        given = self.stated.union(columns, *(ancestors.get(name, ()) for name in columns))
        return mediators(self.structure, prediction.columns, given)

    def _mediated(self, who: Who, prediction: Prediction, held: Held) -> Linearised:
        """The values to average over move with the parameters, so this goes by differences."""
        structure, states, steps = (
            self.structure,
            self.structure.states,
            self._mediators(prediction),
        )
        cells = self._cells(who, frozenset(steps[0][1]))
        parents = states.index(prediction.axes, self.latent.axes)
        classes = self._axes(who, over_nodes=True)
        membership = np.eye(states.count(classes))[states.index(classes, self.latent.axes)]
        later = [needed for _, needed in steps[1:]] + [set(prediction.columns)]
        groups = {_GROUP: Observed(cells.group.astype(np.int32), np.zeros(0))}
        start = Branches(self.sample, np.zeros(0)).copied(cells.record, np.zeros(0), groups)

        model, lineage = structure.model, structure.lineage
        bent = (y for y in model.dependents if not y.family.exactly_integrable)
        curved = set().union(*(lineage[y.name] for y in bent))  # for the rest, the mean is enough
        squared = (
            t for t in model.terms if sum(x.name in structure.outcomes for x in t.parents) > 1
        )
        curved.update(x.name for term in squared for x in term.parents)

        joined = Counter(structure.outcomes[name][0] for name, _ in steps)
        self.rough.update(
            x for x, _ in steps if x in curved and joined[structure.outcomes[x][0]] > 1
        )

        def sums(theta: Floats) -> Floats:
            values = structure.values(theta)
            mass = self.latent.table(theta, held)[cells.row] * cells.weight[:, None]
            branches = replace(start, mass=mass).merged(steps[0][1] | {_GROUP, RANK})
            for (name, _), needed in zip(steps, later):
                levels = self.sample.observed[name].levels
                branches = spread_over(branches, name, structure, values, levels)
                branches = branches.merged(needed | {_GROUP, RANK})
            self.rough.update(branches.rough & curved)
            each = (
                prediction.predict(values, branches.frame)[:, :, parents] * branches.mass[:, None]
            )
            each = each @ membership
            group = branches.sample.observed[_GROUP].codes
            columns = [np.bincount(group, x, who.groups) for x in each.reshape(len(each), -1).T]
            return np.column_stack(columns).astype(float).reshape(who.groups, *each.shape[1:])

        names = {name for name, _ in steps}
        involved = (
            d
            for d in structure.distributions
            if d.latent or names & d.columns or names & {member.name for member in d.members}
        )
        return self.estimates.by_differences(sums, structure.parameters_of(involved))
