"""What every family provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered, assemble, parent_axes
from lcsyntax.compiler.cubature import gauss_hermite
from lcsyntax.compiler.forms import Form
from lcsyntax.compiler.predictors import Predictors
from lcsyntax.engine.program import BlockCode
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import Sample, exposure_of
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.frozen import frozen
from lcsyntax.support.tallying import tally


@frozen
class Context:
    predictors: Predictors
    integrate: Callable[[Form], Form]  # puts nodes or draws in the place of latent variables
    exact: tuple[str, ...]  # the latent variables that it leaves as disturbances
    pooled: str  # the level, case or group, whose records share some of those
    adaptive: bool  # each case or group has nodes of its own


class Factor(NamedTuple):
    """Of one column: its `value`, `log` or `log1m`, or whether it is `given`, `missing` or `=`.

    A column that is `needed` adds nothing, but with a gap in it there is no score.
    """

    name: str
    kind: str = "value"
    category: str = ""


ScoringTerms = dict[tuple[Factor, ...], Floats]


class ExactFactors(Protocol):
    loadings: list[list[Form]]  # members × disturbances, of the standardised outcomes

    def disturbances(
        self, values: Floats, sample: Sample, shape: tuple[int, ...]
    ) -> tuple[Floats, Floats]: ...


class Distribution(ABC):
    """The distribution of one outcome, or of several that are modelled jointly.

    The numpy methods take the values of the tape's nodes and a frame of records. Their results
    have a row per record, and last, a column per joint state of the parents (`axes`).
    """

    unit_of_predictors = 1.0  # in which a change is small or large

    def __init__(self, members: list[Reference], forms: list[Form], context: Context) -> None:
        predictors = context.predictors
        self.members, self.forms = members, forms
        self.variables = [predictors.model.variables[member.name] for member in members]
        self.scales = list(map(predictors.scale, members))
        self.options = predictors.model.options
        self.states, self.tape = predictors.states, predictors.tape
        self.scale = context.integrate(predictors.part(members[0], "scale"))  # multiplies by exp
        self.axes, self.shape = parent_axes([*forms, self.scale], self.states)
        self.columns = self.scale.names.union(*(form.names for form in forms))
        prior = "latent" if self.latent else self.variables[0].family.prior
        self.prior_strength = float(getattr(self.options.priors, prior)) if prior else 0.0

    @property
    def latent(self) -> bool:
        return self.variables[0].latent

    @property
    def once(self) -> str:
        """The level, case or group, at which all the members are measured once; if there is one."""
        levels = {variable.once for variable in self.variables}
        return levels.pop() if len(levels) == 1 else ""

    def columns_of(self, member: int) -> set[str]:
        """The columns by which one member's expectations are listed."""
        return self.columns

    def patterns(self, sample: Sample, records: Indices) -> tuple[Ints, DesignPoints]:
        """Each record's pattern of predictors, and a frame with one record for each pattern."""
        pattern, first = sample.patterns(self.columns, records)
        return pattern, DesignPoints(sample, first)

    def predictors(self, values: Floats, frame: DesignPoints) -> Floats:
        by_state = self.scaled(frame.evaluate(self.forms, values, self.shape), values, frame)
        return frame.at_posterior_mean(by_state)

    def scaled(self, predictors: Floats, values: Floats, frame: DesignPoints) -> Floats:
        if not self.scale:
            return predictors
        return predictors * np.exp(np.minimum(frame.evaluate([self.scale], values, self.shape), 50))

    def block(
        self, kernel: str, forms: list[Form], frame: DesignPoints, layout: Layout
    ) -> BlockCode:
        """The engine's block for these forms, with any scale model wrapped round it."""
        if self.scale:
            kernel, layout = f"scaled {kernel}", layout.with_one_more(len(forms))
            forms = [*forms, self.scale]
        return assemble(kernel, forms, frame, layout, self.shape, self.tape)

    @abstractmethod
    def lower(self, sample: Sample) -> list[Lowered]: ...

    def company(self, sample: Sample) -> Hashable:
        """Distributions that give the same key, other than None, share one block."""
        return None

    def lower_in_company(self, company: Sequence[Self], sample: Sample) -> list[Lowered]:
        """The first of them gives the shared block."""
        return self.lower(sample)

    @abstractmethod
    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        """For each block that `lower` gave, the prior as pseudo-counts: rows × states."""

    def rows_with_prior(self, pattern: Ints, patterns: int) -> tuple[Ints, Indices]:
        """The row of each distinct outcome, given its pattern; and how many rows each pattern has.

        With a prior, each pattern's last row is left for a pseudo-observation.
        """
        order, extra = np.argsort(pattern, kind="stable"), int(self.prior_strength > 0)
        row = np.empty(len(pattern), np.int32)
        row[order] = np.arange(len(pattern)) + extra * pattern[order]
        return row, np.bincount(pattern, minlength=patterns) + extra

    def counts_in_last_rows(self, block: Lowered) -> Floats | None:
        """a/(KU) pseudo-observations in each of K classes and U patterns of predictors."""
        code = block.code
        if not (self.prior_strength and code.rows):
            return None
        last_rows = code.row_start[1:] - 1
        counts = np.zeros((code.rows, code.states))
        share = self.prior_strength / len(last_rows)
        counts[last_rows] = share * self.states.even_weights(self.axes)
        return counts

    @abstractmethod
    def start_intercepts(self, member: int, sample: Sample) -> float | Floats:
        """Values at which the likelihood is sure to exist, and best near the data's margin."""

    def start_variance(self, member: int) -> float:
        return (self.scales[member].sd or 1.0) ** 2

    def scoring_terms(self, values: Floats, frame: DesignPoints) -> ScoringTerms | None:
        """The log-density by state, as coefficients of functions of the answers; if it has such."""
        if len(self.members) > 1 or (chances := self.probabilities(0, values, frame)) is None:
            return None
        name, logs = self.members[0].name, np.log(np.maximum(chances[0], 1e-300))
        return {(Factor(name, "=", c),): row for c, row in zip(self.scales[0].categories, logs)}

    def draw_gap(
        self, member: int, values: Floats, sample: Sample, state: Ints, rng: np.random.Generator
    ) -> Observed:
        """Draw one member's answers, given those of the other members."""
        (drawn,) = self.draw(values, sample, state, rng)
        return drawn

    @property
    def all_forms(self) -> list[Form]:
        """Every form that one of its blocks evaluates."""
        return [*self.forms, self.scale]

    @property
    def exact_factors(self) -> ExactFactors | None:
        """Its tie to the latent variables that are integrated exactly, if it has one."""
        return None

    def variance_at(self, exposure: Floats, mean: Floats, variance: Floats) -> Floats:
        """From the moments at an exposure of 1. The mean is proportional to the exposure."""
        if self.variables[0].family.has_exposure:
            raise NotImplementedError("a family with an exposure must say how its variance grows")
        return variance

    def set_outcomes(self, member: int, sample: Sample, number: Ints) -> None:
        """Give each record that has an answer its `number`-th possible one, to list a table."""
        codes = sample.observed[self.members[member].name].codes
        codes[codes >= 0] = number[codes >= 0]

    def probabilities(self, member: int, values: Floats, frame: DesignPoints) -> Floats | None:
        """Records × categories × states, if the outcome has categories."""
        return None

    def moments(self, member: int, values: Floats, frame: DesignPoints) -> tuple[Floats, Floats]:
        """The mean and variance: of the categories' scores, or for a count, per exposure."""
        probabilities = self.probabilities(member, values, frame)
        assert probabilities is not None
        scores = np.arange(1.0, probabilities.shape[1] + 1)
        if len(self.scales[member].scores) == len(scores):
            scores = np.array(self.scales[member].scores)
        mean = np.einsum("nms,m->ns", probabilities, scores)
        return mean, np.einsum("nms,m->ns", probabilities, scores**2) - mean**2

    def likely_values(
        self, member: int, values: Floats, frame: DesignPoints, nodes: int
    ) -> tuple[Floats, Floats]:
        """Values to average over, and their probabilities: records × values × states.

        An axis of the values may have size 1. By default, a number is taken to be normal.
        """
        if (probabilities := self.probabilities(member, values, frame)) is not None:
            return np.arange(probabilities.shape[1], dtype=float)[None, :, None], probabilities
        mean, variance = self.own_moments(member, values, frame)
        points, weights = (part[:, None] for part in gauss_hermite(nodes))
        levels = mean[:, None] + np.sqrt(variance)[:, None] * points
        return levels, np.broadcast_to(weights, levels.shape)

    def own_moments(
        self, member: int, values: Floats, frame: DesignPoints
    ) -> tuple[Floats, Floats]:
        """The mean and variance at each record's own exposure."""
        mean, variance = self.moments(member, values, frame)
        if not (exposures := frame.sample.observed.get(exposure_of(self.members[member].name))):
            return mean, variance
        exposure = np.nan_to_num(exposures.values[frame.records, None])
        return mean * exposure, self.variance_at(exposure, mean, variance)

    def pair_moments(self, first: int, second: int, values: Floats, frame: DesignPoints) -> Floats:
        """Records × categories × categories × states; a covariance takes 1 × 1 categories."""
        raise TypeError("this family has one member")

    @abstractmethod
    def draw(
        self, values: Floats, sample: Sample, state: Ints, rng: np.random.Generator
    ) -> list[Observed]:
        """New outcomes for every record, which is in the parents' joint `state`."""


def softmax(logits: Floats) -> Floats:
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def draw_categories(probabilities: Floats, rng: np.random.Generator) -> Ints:
    cumulative = probabilities.cumsum(axis=1)
    passed = cumulative[:, :-1] <= rng.random(len(cumulative))[:, None] * cumulative[:, -1:]
    return passed.sum(axis=1).astype(np.int32)


def prior_shares(sample: Sample, name: str, categories: int) -> Floats:
    """c_m = n_m^1.01 / Σ n^1.01, for the observed counts n, as Latent GOLD's listings show."""
    codes = sample.observed[name].codes
    counts = tally(codes, sample.weight_of(name), categories)[:-1]
    raised = np.maximum(counts, 0) ** 1.01
    return raised / raised.sum() if raised.any() else np.full(categories, 1 / categories)
