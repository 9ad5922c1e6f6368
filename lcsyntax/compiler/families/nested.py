"""Choices among alternatives of which some are closer substitutes than others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout
from lcsyntax.compiler.exponentials import ExponentialSum
from lcsyntax.compiler.families.base import Context
from lcsyntax.compiler.families.choice import Choice, by_position
from lcsyntax.compiler.forms import Atom
from lcsyntax.compiler.panels import Tasks
from lcsyntax.graph.model import Reference
from lcsyntax.sample.choices.nests import nest_of_categories
from lcsyntax.sample.sample import POSITION
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import position_in_run, starts_of


class Nested(Choice):
    """P(i) ∝ exp(V_i / λ_g) S_g^(λ_g - 1), with S_g = Σ_j exp(V_j / λ_g) over the nest g of i.

    This is McFadden's (1978) nested logit. A scale model multiplies the utilities V alone.
    """

    def __init__(self, members: list[Reference], context: Context) -> None:
        predictors, nests = context.predictors, context.predictors.model.options.choice.nests
        self.lambdas = [predictors.part(members[0], nest.name.key) for nest in nests]
        self.named_by, self.nest_of = nest_of_categories(predictors.model, predictors.scales)
        super().__init__(members, context, self.lambdas)
        self.in_panels |= bool(self.scale)
        self.columns |= {self.named_by} - {POSITION}

    def nests(self, points: DesignPoints) -> Floats:
        """The nest of each alternative, or -1."""
        nested = np.flatnonzero(self.nest_of >= 0).tolist()
        own = ((1 + self.nest_of[k]) * points.column((Atom(self.named_by, k),)) for k in nested)
        return np.asarray(sum(own) - 1.0)

    def tasks(self, sizes: Indices, points: DesignPoints, kernel: str) -> Tasks:
        count = len(self.lambdas)
        owner = np.repeat(np.arange(len(sizes)), sizes + count)
        place = position_in_run(owner)
        form = np.maximum(place - sizes[owner] + 1, 0)
        point = starts_of(sizes)[owner] + np.where(form > 0, 0, place)
        outcome = np.column_stack(
            [place[form == 0], self.nests(points), np.full(len(points), count)]
        )
        predictors = [self.engine_utility, *map(ExponentialSum.plain, self.lambdas)]
        return Tasks(
            "nested", predictors, points, Layout(sizes + count, form, point, sizes, outcome)
        )

    def logits(self, values: Floats, available: np.ndarray, points: DesignPoints) -> Floats:
        logits = super().logits(values, available, points)
        nests = by_position(self.nests(points), available, -1)
        opening = starts_of(available.sum(axis=1))[:-1]
        sets = replace(DesignPoints(points.sample, points.records[opening]), probe=points.probe)
        lambdas = replace(sets, posterior=points.posterior).at_posterior_mean(
            sets.evaluate(self.lambdas, values, self.shape)
        )
        for g in range(len(self.lambdas)):
            own, width = (nests == g)[:, :, None], lambdas[:, g : g + 1]
            within = np.where(own, logits, -1e100) / width
            inclusive = np.logaddexp.reduce(within, axis=1, keepdims=True)
            logits = np.where(own, within - inclusive + width * inclusive, logits)
        return logits
