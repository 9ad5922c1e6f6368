"""Forms and data columns to the arrays of a block."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import field, replace

import numpy as np

from lcsyntax.compiler.forms import FIRST_BASIS, Atoms, Form, TapeBuilder
from lcsyntax.compiler.states import StateSpace
from lcsyntax.engine.families.family import kernel_named
from lcsyntax.engine.program import BlockCode
from lcsyntax.errors import InputError
from lcsyntax.sample.defined import defined_values
from lcsyntax.sample.sample import POSITION, Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.codes import combine, starts_of
from lcsyntax.support.frozen import frozen
from lcsyntax.support.sparse import compressed_rows


@frozen
class DesignPoints:
    """The points at which forms are evaluated: records, and for a choice one alternative each."""

    sample: Sample
    records: Indices
    alternatives: Indices | None = None
    positions: Indices | None = None
    baseline: Indices | None = None  # per point, another whose columns are subtracted from its own
    posterior: Floats | None = None  # the sample's records × states; see `at_posterior_mean`
    owners: Indices | None = None  # per alternative, the point of its set
    probe: Callable[..., Floats] | None = None  # it evaluates the forms instead, for derivatives
    _columns: dict[Atoms, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.records)

    def column(self, atoms: Atoms) -> Floats:
        if atoms not in self._columns:
            product = np.ones(len(self))
            for name, level, parts, formula in atoms:
                if formula:
                    product *= defined_values(
                        name, formula, self.sample, self.records, self.alternatives
                    )
                    continue
                if parts:
                    product *= sum(weight * self.column(part) for weight, part in parts)
                    continue
                if name == POSITION:
                    product *= self.positions == level
                    continue
                if name in self.sample.observed:
                    source, rows = self.sample.observed[name], self.records
                else:
                    assert self.sample.choice_sets and self.alternatives is not None
                    source, rows = self.sample.choice_sets.attributes[name], self.alternatives
                codes = source.codes[rows]
                if level <= FIRST_BASIS:
                    basis = self.sample.scales[name].basis(source.levels, FIRST_BASIS - level)
                    product *= basis[codes]
                elif level < 0:
                    product *= source.levels[codes]
                elif name in self.sample.observed and codes.min(initial=0) < 0:
                    # A gap has the mean of the categories' effects, whatever their coding.
                    product *= np.where(codes < 0, 1 / (len(source.levels) - 1), codes == level)
                else:
                    product *= codes == level
            self._columns[atoms] = product
        return self._columns[atoms]

    def changing(self, name: str, change: Callable[[Observed], Observed]) -> DesignPoints:
        """The same points, with another column for one variable."""
        sample, sets = self.sample, self.sample.choice_sets
        if sets and name in sets.attributes:
            sets = replace(sets, attributes=sets.attributes | {name: change(sets.attributes[name])})
            sample = replace(sample, choice_sets=sets)
        else:
            sample = replace(
                sample, observed=sample.observed | {name: change(sample.observed[name])}
            )
        return replace(self, sample=sample, _columns={})

    def evaluate(self, forms: Sequence[Form], values: Floats, shape: tuple[int, ...]) -> Floats:
        """Points × forms × states of `shape`, given the values of the tape's nodes."""
        if self.probe:
            return self.probe(self, forms, values, shape)
        # Forms lie outermost in memory, where sums and maxima over them are quickest.
        result = np.zeros((len(forms), len(self), math.prod(shape))).swapaxes(0, 1)
        for index, form in enumerate(forms):
            if coefficients := form.coefficients(values):
                table = np.zeros((len(coefficients), *shape))
                for row, weight in enumerate(coefficients.values()):
                    table[row] = weight
                design = np.array([self.column(atoms) for atoms in coefficients])
                result[:, index] = design.T @ table.reshape(len(table), -1)
        return result

    def at_posterior_mean(self, by_state: Floats) -> Floats:
        """With a `posterior`, every state gets its record's mean. Points × forms × states."""
        if self.posterior is None:
            return by_state
        mean = np.einsum("nfs,ns->nf", by_state, self.posterior[self.records])
        return np.repeat(mean[:, :, None], by_state.shape[2], axis=2)


@frozen
class Lowered:
    """A block and who uses it: record `records[i]`, or its case or group, has row `rows[i]`."""

    code: BlockCode
    axes: tuple[int, ...]
    records: Indices
    rows: Indices
    level: str = "record"  # or group, case, transition
    own: tuple[int, ...] = ()  # the axes of the latent variables whose distribution this is
    unweighted: tuple[Lowered, Indices] | None = None  # before `repweight`, and where its rows are
    # Its code once adaptive nodes have moved, where that is much less work than to lower it again.
    on_moved_nodes: Callable[[Sample], BlockCode] | None = None


@frozen
class Layout:
    """Which form, at which point of the frame, each predictor is; and the rows of each pattern."""

    predictors_per_pattern: Indices
    form: Indices
    point: Indices
    rows_per_pattern: Indices
    outcome: Floats
    constant: Floats | None = None

    @classmethod
    def regular(
        cls,
        patterns: int,
        forms: int,
        rows_per_pattern: Indices,
        outcome: Floats,
        constant: Floats | None = None,
    ) -> Layout:
        """Every pattern is one point, and has every form."""
        form = np.tile(np.arange(forms, dtype=np.int32), patterns)
        point = np.repeat(np.arange(patterns, dtype=np.int32), forms)
        return cls(np.full(patterns, forms), form, point, rows_per_pattern, outcome, constant)

    def with_one_more(self, form: int) -> Layout:
        """Each pattern ends with this form, at the pattern's first point."""
        starts = starts_of(self.predictors_per_pattern)
        return replace(
            self,
            predictors_per_pattern=self.predictors_per_pattern + 1,
            form=np.insert(self.form, starts[1:], form),
            point=np.insert(self.point, starts[1:], self.point[starts[:-1]]),
        )


def with_row_weights(block: Lowered, weights: Observed) -> Lowered:
    """Each pattern keeps its rows, and gets a copy of one for each other weight that it has."""
    code, weight = block.code, weights.values[block.records]
    other = np.flatnonzero(weight != 1)
    if not len(other):
        return block
    copy, first = combine([block.rows[other], weights.codes[block.records[other]]], len(other))
    source = np.append(np.arange(code.rows), block.rows[other[first]])
    pattern = np.searchsorted(code.row_start, source, "right") - 1
    order = np.argsort(pattern, kind="stable")
    place = np.argsort(order)
    rows = place[block.rows]
    rows[other] = place[code.rows + copy]
    check_size(len(order) * code.states)
    weighted = replace(
        code,
        row_start=starts_of(np.bincount(pattern, minlength=len(code.row_start) - 1)),
        outcome=code.outcome[source[order]],
        constant=code.constant[source[order]],
        row_weight=np.append(np.ones(code.rows), weight[other[first]])[order],
    )
    return replace(block, code=weighted, rows=rows, unweighted=(block, place[: code.rows]))


def check_size(cells: int) -> None:
    if cells > limits.TABLE_CELLS:
        raise InputError(
            f"the model needs tables of {cells:,} cells, "
            f"more than the limit of {limits.TABLE_CELLS:,}",
            hint="use fewer classes or quadrature nodes, or round the continuous predictors",
        )


def assemble(
    kernel: str,
    forms: Sequence[Form],
    frame: DesignPoints,
    layout: Layout,
    shape: tuple[int, ...],
    tape: TapeBuilder,
) -> BlockCode:
    states = math.prod(shape)
    check_size(len(layout.outcome) * states)
    columns = [form.columns for form in forms]
    first_slot = starts_of(np.array(list(map(len, columns))))
    slots = int(first_slot[-1])

    owner, node, weight = _coefficients(forms, first_slot, shape, tape)
    designs = {own: index for index, own in enumerate(dict.fromkeys(columns))}
    parts = [_sparse_design(frame, own) for own in designs]
    lengths, column, value = map(np.concatenate, zip(*parts))
    design_of_form = np.array([designs[own] for own in columns])
    nodes = {tape.product(factors) for form in forms for _, factors in form.terms}
    return BlockCode(
        kernel_named(kernel),
        states,
        slots,
        coefficient_start=starts_of(np.bincount(owner, minlength=states * slots)),
        coefficient_node=node,
        coefficient_weight=weight,
        predictor_start=starts_of(layout.predictors_per_pattern),
        row_start=starts_of(layout.rows_per_pattern),
        design_row=(design_of_form[layout.form] * len(frame) + layout.point).astype(np.int32),
        slot=first_slot[layout.form],
        design_start=starts_of(lengths),
        design_column=column,
        design_value=value,
        outcome=np.ascontiguousarray(layout.outcome, float),
        constant=np.zeros(len(layout.outcome)) if layout.constant is None else layout.constant,
        parameters=np.array(sorted({k for node in nodes for k in tape.depends[node]}), np.int32),
    )


def _coefficients(
    forms: Sequence[Form], first_slot: Ints, shape: tuple[int, ...], tape: TapeBuilder
) -> tuple[Indices, Ints, Floats]:
    """A *slot* is one column of one form. Its coefficient in a state is Σ weight × node.

    Gives each summand's state and slot as one number, in order, then its node and its weight.
    """
    summands = []
    for form, first in zip(forms, first_slot.tolist()):
        slot_of = {atoms: slot for slot, atoms in enumerate(form.columns, first)}
        summands += [(slot_of[a], tape.product(nodes), w) for (a, nodes), w in form.terms.items()]
    summands.sort(key=lambda summand: summand[0])
    slot, node = np.array([summand[:2] for summand in summands], np.int32).reshape(-1, 2).T
    table = np.zeros((len(summands), *shape))
    for row, (_, _, weight) in enumerate(summands):
        table[row] = weight
    by_state = table.reshape(len(summands), math.prod(shape)).T
    state, entry = np.nonzero(by_state)
    return state * first_slot[-1] + slot[entry], node[entry], by_state[state, entry]


def _sparse_design(
    frame: DesignPoints, columns: tuple[Atoms, ...]
) -> tuple[Indices, Indices, Floats]:
    dense = np.array([frame.column(atoms) for atoms in columns]).reshape(len(columns), len(frame)).T
    if frame.baseline is not None:
        differences = dense - dense[frame.baseline]
        dense = np.where(_better_as_differences(dense, differences), differences, dense)
    return compressed_rows(dense)


def _better_as_differences(dense: Floats, differences: Floats) -> np.ndarray:
    """A choice depends on differences within its set alone, so this changes nothing but rounding.

    It suits a column whose level would swamp them, and one that has more zeros that way.
    """
    swamped = np.abs(differences).max(axis=0, initial=0) <= 0.01 * np.abs(dense).max(0, initial=0)
    return swamped | (np.count_nonzero(differences, axis=0) < np.count_nonzero(dense, axis=0))


def parent_axes(
    forms: Sequence[Form], states: StateSpace
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The latent axes that these forms depend on, and the shape of an array over them."""
    axes = tuple(sorted(set().union(*(form.axes for form in forms))))
    return axes, states.shape(axes)
