"""What every family provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from lcsyntax.compiler.blocks import Frame, Lowered, parent_axes
from lcsyntax.compiler.forms import Form
from lcsyntax.compiler.predictors import Predictors
from lcsyntax.compiler.sample import Sample
from lcsyntax.compiler.scales import Observed, Rows
from lcsyntax.engine.program import Floats, Ints
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import Reference
from lcsyntax.tallying import tally


@frozen
class Context:
    predictors: Predictors
    integrate: Callable[[Form], Form]  # puts nodes or draws in the place of latent variables
    exact: tuple[str, ...]  # the latent variables that it leaves as disturbances


class Distribution(ABC):
    """The distribution of one outcome, or of several that are modelled jointly.

    The numpy methods take the values of the tape's nodes and a frame of records. Their results
    have a row per record, and last, a column per joint state of the parents (`axes`).
    """

    def __init__(self, members: list[Reference], forms: list[Form], context: Context) -> None:
        predictors = context.predictors
        self.members, self.forms = members, forms
        self.variables = [predictors.model.variables[member.name] for member in members]
        self.scales = list(map(predictors.scale, members))
        self.options = predictors.model.options
        self.states, self.tape = predictors.states, predictors.tape
        self.axes, self.shape = parent_axes(forms, self.states)
        self.columns = set().union(*(form.names for form in forms))

    @property
    def latent(self) -> bool:
        return self.variables[0].latent

    def patterns(self, sample: Sample, records: Rows) -> tuple[Ints, Frame]:
        """Each record's pattern of predictors, and a frame with one record for each pattern."""
        pattern, first = sample.patterns(self.columns, records)
        return pattern, Frame(sample, first)

    def predictors(self, values: Floats, frame: Frame) -> Floats:
        return frame.evaluate(self.forms, values, self.shape)

    @abstractmethod
    def lower(self, sample: Sample) -> list[Lowered]: ...

    @abstractmethod
    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        """For each block that `lower` gave, the prior as pseudo-counts: rows × states."""

    def probabilities(self, member: int, values: Floats, frame: Frame) -> Floats | None:
        """Records × categories × states, if the outcome has categories."""
        return None

    def moments(self, member: int, values: Floats, frame: Frame) -> tuple[Floats, Floats]:
        """The mean and variance: of the categories' scores, or for a count, per exposure."""
        probabilities = self.probabilities(member, values, frame)
        assert probabilities is not None
        scores = np.arange(1.0, probabilities.shape[1] + 1)
        if len(self.scales[member].scores) == len(scores):
            scores = np.array(self.scales[member].scores)
        mean = np.einsum("nms,m->ns", probabilities, scores)
        return mean, np.einsum("nms,m->ns", probabilities, scores**2) - mean**2

    def pair_moments(self, first: int, second: int, values: Floats, frame: Frame) -> Floats:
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
    """The observed marginal, raised to 1.01 and renormalised as Latent GOLD does."""
    codes = sample.observed[name].codes
    counts = tally(codes, sample.record_weight, categories)[:-1]
    raised = np.maximum(counts, 0) ** 1.01
    return raised / raised.sum() if raised.any() else np.full(categories, 1 / categories)
