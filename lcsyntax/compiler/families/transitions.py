"""Markov transitions between records that are not simply one step apart."""

from __future__ import annotations

import itertools

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered, assemble
from lcsyntax.compiler.families.base import Context
from lcsyntax.compiler.families.logit import STRUCTURAL_ZERO, Logit
from lcsyntax.engine.program import IMPOSSIBLE, BlockCode
from lcsyntax.errors import InputError
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import INTERVAL, Sample
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import median, position_in_run

RULED_OUT = -50  # a log rate below this stands for a rate of zero
TERMS = 18  # of the exponential series, for an argument of at most 1


def _exponential(rates: Floats) -> Floats:
    """exp(Q) for a stack of matrices whose rows sum to 0, by the engine's series and squarings."""
    identity = np.eye(rates.shape[-1])
    fastest = np.abs(rates).max(axis=(-2, -1), keepdims=True)
    squarings = np.ceil(np.log2(np.maximum(fastest, 1)))
    shifted, power = (rates + fastest * identity) / 2**squarings, identity
    for term in range(TERMS, 0, -1):
        power = identity + shifted @ power / term
    for done in range(int(squarings.max(initial=0)) + 1):
        power = np.where((done > 0) & (done <= squarings), power @ power, power)
        power /= power.sum(axis=-1, keepdims=True)
    return power


class Timed(Logit):
    """A record at the same time as the one before it has the same state."""

    def __init__(self, members: list[Reference], context: Context) -> None:
        super().__init__(members, context)
        self.before = tuple(self.states.axis(Reference(m.name, "-1")) for m in members)
        self.axes = tuple(sorted({*self.axes, *self.before}))
        self.shape, self.columns = self.states.shape(self.axes), self.columns | {INTERVAL}

    def _later(self, sample: Sample, moving: bool) -> Indices:
        elapsed = sample.observed[INTERVAL].values > 0
        return np.flatnonzero((position_in_run(sample.case) > 0) & (elapsed == moving))

    def records_in(self, sample: Sample) -> Indices:
        return self._later(sample, moving=True)

    def moves(self, sample: Sample) -> Lowered:
        return super().lower(sample)[0]

    def lower(self, sample: Sample) -> list[Lowered]:
        still = self._later(sample, moving=False)
        staying = BlockCode.fixed(np.where(np.eye(len(self.forms)), 0, IMPOSSIBLE))
        first_row = np.zeros(len(still), np.int32)
        return [
            self.moves(sample),
            Lowered(staying, self.before, still, first_row, "transition", self.own),
        ]

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        return [*super().prior_counts(sample, blocks), None]

    def joint(self, values: Floats, frame: DesignPoints) -> Floats:
        staying = np.eye(len(self.forms))[:, self.states.index(self.before, self.axes)]
        still = frame.sample.observed[INTERVAL].take(frame.records).values == 0
        return np.where(still[:, None, None], staying, super().joint(values, frame))


class Intensities(Timed):
    """P(t) = exp(Q t), where the terms are log q_rs for s ≠ r and each row of Q sums to zero.

    Its block has a row for each pair of states, since every cell of P depends on all of Q. A move
    into a state d whose time of entry is exact has the density Σ_k P_rk(t) q_kd instead.
    """

    def __init__(self, members: list[Reference], context: Context) -> None:
        super().__init__(members, context)
        (before,), self.size = self.before, len(self.forms)
        self.log_rates = [
            (self.forms[s] - self.forms[r]).in_class(before, r)
            for r, s in itertools.permutations(range(self.size), 2)
        ]
        self.static = tuple(axis for axis in self.axes if axis != before)
        self.exact = self.variables[0].exact_state - 1
        if self.exact >= 0:
            self._check_absorbing()

    def _check_absorbing(self) -> None:
        """The fixed part of every log rate out of the state must rule the move out."""
        moves = itertools.permutations(range(self.size), 2)
        leaving = (form for (r, _), form in zip(moves, self.log_rates) if r == self.exact)
        if all(np.all(form.terms.get(((), ()), 0) < RULED_OUT) for form in leaving):
            return
        name, state = self.variables[0].name, self.exact + 1
        hint = f"rule out the moves, as in: {name} <- (q~tra) 1 | {name}[-1]; q[{state},] = -100;"
        message = f"state {state} of '{name}' has an exact time of entry, so it must be absorbing"
        raise InputError(message, self.variables[0].place, hint)

    def moves(self, sample: Sample) -> Lowered:
        records, cells = self.records_in(sample), self.size**2
        pattern, frame = self.patterns(sample, records)
        interval = sample.observed[INTERVAL].take(frame.records).values
        pairs = np.tile(np.indices((self.size, self.size)).reshape(2, cells), len(frame))
        time, exact = (
            np.repeat(interval, cells),
            (pairs[1] == self.exact) & (pairs[0] != self.exact),
        )
        outcome, constant = np.column_stack([*pairs, time, exact]), -np.log(time) * exact
        rows = np.full(len(frame), cells)
        layout = Layout.regular(len(frame), cells - self.size, rows, outcome, constant)
        shape = self.states.shape(self.static)
        code = assemble("intensities", self.log_rates, frame, layout, shape, self.tape)
        return Lowered(
            code, self.static, records, pattern * cells, "transition", self.before + self.own
        )

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        """The prior of discrete time, without the moves that fixed intensities rule out."""
        code = blocks[0].code
        if not (self.prior_strength and code.rows):
            return [None, None]
        frame = self.patterns(sample, blocks[0].records)[1]
        possible = self._matrices(np.zeros(len(self.tape.depends)), frame, 1.0) > STRUCTURAL_ZERO
        counts = self.prior_strength / code.rows * self.states.even_weights(self.static) * possible
        return [counts.reshape(code.rows, code.states), None]

    def start_intercepts(self, member: int, sample: Sample) -> float:
        """About one move in three intervals, whatever their unit."""
        intervals = sample.observed[INTERVAL].values[self.records_in(sample)]
        return -float(np.log(3 * (self.size - 1) * median(intervals))) if len(intervals) else 0.0

    def _matrices(self, values: Floats, frame: DesignPoints, interval: Floats | float) -> Floats:
        """Records × from × to × static states."""
        logs = frame.evaluate(self.log_rates, values, self.states.shape(self.static)).swapaxes(1, 2)
        rates = np.zeros((*logs.shape[:2], self.size, self.size))
        moving = ~np.eye(self.size, dtype=bool)
        rates[..., moving] = np.exp(np.minimum(logs + np.log(np.maximum(interval, 1e-300)), 20))
        rates[..., ~moving] = -rates.sum(axis=3)
        return np.moveaxis(_exponential(rates), 1, 3)

    def joint(self, values: Floats, frame: DesignPoints) -> Floats:
        interval = frame.sample.observed[INTERVAL].take(frame.records).values
        matrices = self._matrices(values, frame, interval[:, None, None]).swapaxes(1, 2)
        before, static = (self.states.index(axes, self.axes) for axes in (self.before, self.static))
        return matrices[:, :, before, static]


def class_distribution(members: list[Reference], context: Context) -> Logit:
    model, first = context.predictors.model, members[0]
    latent, columns = model.variables[first.name], model.design.columns
    if latent.level != "dynamic" or first.time or latent.categories == 1:
        return Logit(members, context)
    if "timeinterval" in columns:
        return Intensities(members, context)
    return Timed(members, context) if "timeid" in columns else Logit(members, context)
