"""Nominal and ordinal items whose associations form a chain or a tree."""

from __future__ import annotations

import itertools
import math

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered, assemble
from lcsyntax.compiler.families.base import Context, Distribution, draw_categories, prior_shares
from lcsyntax.compiler.forms import Form
from lcsyntax.compiler.predictors import Predictors
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import combine, starts_of

LARGEST_TABLE = 30  # joint categories; up to here one plain logit is as quick
MOST_ITEMS = 256  # as in the kernel
PSEUDO_OBSERVATION = -2


def tree_of(members: list[Reference], predictors: Predictors) -> dict[int, int] | None:
    """Each member's parent, parents first. None if one logit over the joint categories is needed.

    It is for a loop, and for fixed values, which may be structural zeros that the prior must spare.
    """
    pairs = predictors.associated(members)
    entries = [entry for member in members for entry in predictors.by_outcome[member]]
    if (
        not 2 < len(members) == len(pairs) + 1 <= MOST_ITEMS
        or math.prod(len(predictors.scale(m).categories) for m in members) <= LARGEST_TABLE
        or any(entry.term.coding == "wei" or (np.abs(entry.fixed) > 10).any() for entry in entries)
    ):
        return None
    parents = {0: 0}
    while len(parents) < len(members):
        for a, b in (*pairs, *(pair[::-1] for pair in pairs)):
            if a in parents:
                parents.setdefault(b, a)
    return parents


def edge_logits(
    members: list[Reference], predictors: Predictors, parents: dict[int, int]
) -> list[Form]:
    """The cells of the tables η of `TreeLogit`, one after another."""
    sizes, forms = [len(predictors.scale(member).categories) for member in members], []
    for j, parent in parents.items():
        cells = itertools.product(range(1 if j == parent else sizes[parent]), range(sizes[j]))
        logits = predictors.logits_at(members, [{parent: a} | {j: m} for a, m in cells], j)
        forms += [form - logits[k - k % sizes[j]] for k, form in enumerate(logits)]
    return forms


class TreeLogit(Distribution):
    """P(y) ∝ exp(Σ_j η_j[y_parent(j), y_j]), where the root's table has one row.

    η_j[a, m] is the logit of item j's category m against its first, while its parent is in a and
    all other items are in their first. The cost is that of these tables, not of their product.
    """

    def __init__(self, members: list[Reference], context: Context, parents: dict[int, int]) -> None:
        predictors = context.predictors
        self.parents, self.root = parents, next(iter(parents))
        self.sizes = [len(predictors.scale(member).categories) for member in members]
        self.above = {j: 1 if j == self.root else self.sizes[parents[j]] for j in parents}
        forms = edge_logits(members, predictors, parents)
        super().__init__(members, list(map(context.integrate, forms)), context)

    def lower(self, sample: Sample) -> list[Lowered]:
        """With a prior, each pattern's last row is its pseudo-observation."""
        order = list(self.parents)
        codes = np.array([sample.answers(self.members[j].name).codes for j in order])
        records = np.flatnonzero((codes >= 0).any(axis=0))
        pattern, frame = self.patterns(sample, records)
        distinct, first = combine([pattern, *codes[:, records]], len(records))
        row, per_pattern = self.rows_with_prior(pattern[first], len(frame))
        items = np.zeros((per_pattern.sum(), len(order), 3))
        items[..., 0] = [order.index(self.parents[j]) for j in order]
        items[..., 1] = [self.sizes[j] for j in order]
        items[..., 2] = PSEUDO_OBSERVATION
        items[row, :, 2] = codes[:, records[first]].T
        outcome = items.reshape(len(items), -1)
        if self.prior_strength > 0:
            outcome = np.hstack([outcome, np.tile(self._prior_cells(sample), (len(items), 1))])
        layout = Layout.regular(len(frame), len(self.forms), per_pattern, outcome)
        code = assemble("tree_logit", self.forms, frame, layout, self.shape, self.tape)
        return [Lowered(code, self.axes, records, row[distinct])]

    def _prior_cells(self, sample: Sample) -> Floats:
        shares = [prior_shares(sample, m.name, n) for m, n in zip(self.members, self.sizes)]
        tables = (
            np.outer(1 if j == self.root else shares[parent], shares[j])
            for j, parent in self.parents.items()
        )
        return np.concatenate([table.ravel() for table in tables])

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        """That of `Logit`: a/(KU) cases per class and pattern, whose items follow their margins."""
        return [self.counts_in_last_rows(blocks[0])]

    def start_intercepts(self, member: int, sample: Sample) -> float:
        return 0.0

    def _conditionals(self, eta: Floats, given: tuple[int, int] | None = None) -> dict[int, Floats]:
        """P(item | parent): records × the parent's categories × its own × states.

        `given` is a member and the category that it is known to be in.
        """
        ends = starts_of(np.array([self.above[j] * self.sizes[j] for j in self.parents]))
        below = [np.zeros((len(eta), size, eta.shape[2])) for size in self.sizes]
        if given:
            below[given[0]][:, np.arange(self.sizes[given[0]]) != given[1]] = -np.inf
        found = {}
        for k, j in reversed(list(enumerate(self.parents))):
            table = eta[:, ends[k] : ends[k + 1]].reshape(
                len(eta), self.above[j], self.sizes[j], -1
            )
            table = table + below[j][:, None]
            total = np.logaddexp.reduce(table, axis=2)
            found[j] = np.exp(table - total[:, :, None])
            below[self.parents[j]] += total
        return found

    def _margin(self, member: int, conditionals: dict[int, Floats]) -> Floats:
        if member == self.root:
            return conditionals[member][:, 0]
        above = self._margin(self.parents[member], conditionals)
        return np.einsum("nas,nams->nms", above, conditionals[member])

    def probabilities(self, member: int, values: Floats, frame: DesignPoints) -> Floats:
        return self._margin(member, self._conditionals(self.predictors(values, frame)))

    def pair_moments(self, first: int, second: int, values: Floats, frame: DesignPoints) -> Floats:
        eta = self.predictors(values, frame)
        given = [
            self._margin(second, self._conditionals(eta, (first, category)))
            for category in range(self.sizes[first])
        ]
        return self._margin(first, self._conditionals(eta))[:, :, None] * np.stack(given, axis=1)

    def draw(
        self, values: Floats, sample: Sample, state: Ints, rng: np.random.Generator
    ) -> list[Observed]:
        pattern, frame = self.patterns(sample, sample.all_records)
        conditionals, drawn = self._conditionals(self.predictors(values, frame)), dict[int, Ints]()
        for j, parent in self.parents.items():
            drawn[j] = draw_categories(
                conditionals[j][pattern, drawn.get(parent, 0), :, state], rng
            )
        return [
            Observed(drawn[j], sample.observed[m.name].levels) for j, m in enumerate(self.members)
        ]
