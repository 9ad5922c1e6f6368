"""Latent classes, and nominal and adjacent-category items, alone or joined by associations."""

from __future__ import annotations

import itertools
import math

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered, check_size
from lcsyntax.compiler.families.base import (
    Context,
    Distribution,
    Factor,
    ScoringTerms,
    draw_categories,
    prior_shares,
    softmax,
)
from lcsyntax.errors import InputError
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats, Indices, Ints, kronecker
from lcsyntax.support.codes import combine, pick, position_in_run

STRUCTURAL_ZERO = 1e-20  # a probability this small was fixed at zero, and the prior leaves it alone


class Logit(Distribution):
    """P(m) = exp(η_m) / Σ_r exp(η_r), over the joint categories m of the members.

    It is the model of the classes and of the items (Vermunt 2003, equations 2, 3 and 9).
    """

    def __init__(self, members: list[Reference], context: Context) -> None:
        predictors = context.predictors
        self.sizes = tuple(len(predictors.scale(member).categories) for member in members)
        if math.prod(self.sizes) > limits.CATEGORIES:
            message = (
                f"'<->' joins {len(members)} variables into {math.prod(self.sizes):,} categories, "
                f"more than the limit of {limits.CATEGORIES:,}"
            )
            hint = "associations that form no loop have no such limit"
            raise InputError(message, predictors.model.variables[members[-1].name].place, hint)
        logits = predictors.logits(members)
        super().__init__(members, [context.integrate(form - logits[0]) for form in logits], context)
        self.own = tuple(map(self.states.axis, members)) if self.latent else ()

    @property
    def level(self) -> str:
        variable = self.variables[0]
        if not variable.latent or self.members[0].time == "=0":
            return "record"
        return "transition" if variable.level == "dynamic" else variable.level

    def records_in(self, sample: Sample) -> Indices:
        """The records that stand for this distribution's draws."""
        if not self.latent:
            answered = np.any([sample.answers(m.name).codes >= 0 for m in self.members], axis=0)
            return sample.all_records if answered.all() else np.flatnonzero(answered)
        if self.level == "transition":
            return np.flatnonzero(position_in_run(sample.case))
        return sample.first_records("group" if self.level == "group" else "case")

    def lower(self, sample: Sample) -> list[Lowered]:
        records, size = self.records_in(sample), len(self.forms)
        pattern, frame = self.patterns(sample, records)
        check_size(len(frame) * size * math.prod(self.shape))
        outcome, local = np.arange(size, dtype=float)[:, None], np.zeros(len(records), np.int32)
        if not self.latent:
            outcome, local = self._outcomes(
                [pick(sample.observed[m.name].codes, records) for m in self.members]
            )
        rows = np.full(len(frame), len(outcome))
        layout = Layout.regular(len(frame), size, rows, np.tile(outcome, (len(frame), 1)))
        code = self.block("logit", self.forms, frame, layout)
        row = pattern * len(outcome) + local if len(frame) > 1 else local
        return [Lowered(code, self.axes, records, row, self.level, self.own)]

    def _outcomes(self, codes: list[Ints]) -> tuple[Floats, Ints]:
        """A pattern's rows: the joint categories, then the sets of them that gaps leave open."""
        size = len(self.forms)
        complete = np.arange(size, dtype=float)[:, None]
        if len(codes) == 1:
            return complete, codes[0]
        local = np.ravel_multi_index(codes, self.sizes, mode="clip").astype(np.int32)
        partial = np.flatnonzero(np.any([column < 0 for column in codes], axis=0))
        if not len(partial):
            return complete, local
        kind, first = combine((column[partial] for column in codes), len(partial))
        local[partial] = size + kind
        outcome = np.ones((size + len(first), 1 + size))
        outcome[:, 0] = np.append(complete, np.full(len(first), -1))
        for column, category in zip(codes, np.indices(self.sizes).reshape(len(codes), 1, size)):
            seen = column[partial[first], None]
            outcome[size:, 1:] *= (seen < 0) | (seen == category)
        return outcome, local

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        """The log prior is a/(KU) Σ_k Σ_u Σ_m c_m log P(m | k, u), as in Latent GOLD's listings.

        a is the constant of `bayes`, k runs over K parent classes and u over U patterns of
        predictors. c is even for classes, and follows the observed margin for items.
        """
        strength, code = self.prior_strength, blocks[0].code
        if not (strength and len(code.parameters) and code.rows):
            return [None]
        patterns, size = len(code.row_start) - 1, len(self.forms)
        shares = np.full(size, 1 / size)
        if not self.latent:
            shares = kronecker(
                prior_shares(sample, m.name, n) for m, n in zip(self.members, self.sizes)
            )[0]
        counts = np.zeros((patterns, code.rows // patterns, code.states))
        counts[:, :size] = (
            strength / patterns * np.outer(shares, self.states.even_weights(self.axes))
        )
        if any(not nodes for form in self.forms for _, nodes in form.terms):
            fixed_part = np.zeros(len(self.tape.depends))
            frame = self.patterns(sample, blocks[0].records)[1]
            counts[:, :size] *= self.joint(fixed_part, frame) > STRUCTURAL_ZERO
        return [counts.reshape(code.rows, code.states)]

    def start_intercepts(self, member: int, sample: Sample) -> float:
        return 0.0

    def scoring_terms(self, values: Floats, frame: DesignPoints) -> ScoringTerms | None:
        """Associated items have a term for each joint answer, also with gaps."""
        joint = self.joint(values, frame)[0].reshape(*self.sizes, -1)
        for axis in range(len(self.sizes)):
            joint = np.concatenate([joint, joint.sum(axis=axis, keepdims=True)], axis=axis)
        factors = [
            [*(Factor(m.name, "=", c) for c in scale.categories), Factor(m.name, "missing")]
            for m, scale in zip(self.members, self.scales)
        ]
        logs = np.log(np.maximum(joint.reshape(-1, joint.shape[-1]), 1e-300))
        return dict(zip(itertools.product(*factors), logs[:-1]))

    def joint(self, values: Floats, frame: DesignPoints) -> Floats:
        """Records × joint categories × states."""
        return softmax(self.predictors(values, frame))

    def probabilities(self, member: int, values: Floats, frame: DesignPoints) -> Floats:
        joint = self.joint(values, frame).reshape(len(frame), *self.sizes, -1)
        return joint.sum(axis=tuple(1 + m for m in range(len(self.sizes)) if m != member))

    def pair_moments(self, first: int, second: int, values: Floats, frame: DesignPoints) -> Floats:
        joint = self.joint(values, frame).reshape(len(frame), *self.sizes, -1)
        pair_first = np.moveaxis(joint, (1 + first, 1 + second), (1, 2))
        return pair_first.sum(axis=tuple(range(3, joint.ndim - 1)))

    def draw(
        self, values: Floats, sample: Sample, state: Ints, rng: np.random.Generator
    ) -> list[Observed]:
        pattern, frame = self.patterns(sample, sample.all_records)
        drawn = np.unravel_index(
            draw_categories(self.joint(values, frame)[pattern, :, state], rng), self.sizes
        )
        return [
            Observed(codes.astype(np.int32), sample.observed[m.name].levels)
            for m, codes in zip(self.members, drawn)
        ]
