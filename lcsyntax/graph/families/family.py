"""The questions that a family must answer. Only what is exceptional has a default."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import Any

from lcsyntax.support.frozen import frozen


class Support(Enum):
    """The values that an outcome can take."""

    CATEGORIES = auto()  # those that the data hold
    CHOICE = auto()  # one alternative of a set
    RANKS = auto()  # several, one after another
    TRIALS = auto()  # 0 up to the exposure
    COUNTS = auto()  # 0, 1, 2, …, in proportion to an exposure
    POSITIVE = auto()
    NON_NEGATIVE = auto()  # 0 with a probability, and above it a density
    PROPORTION = auto()  # between 0 and 1
    REAL = auto()


class Predictor(Enum):
    """How many linear predictors η an equation has. compiler/families/links.py has their links."""

    MULTINOMIAL = auto()  # P(y = m) ∝ exp(η_m), with coefficients for each category
    ADJACENT = auto()  # P(y = m) ∝ exp(α_m + score_m η)
    CUMULATIVE = auto()  # α_m + η for each step between categories, as in P(y ≥ m) = F(α_m + η)
    CONDITIONAL = auto()  # P(alternative a) ∝ exp(η_a), with η_a from its attributes
    SINGLE = auto()  # one, without a unit, such as a logit or the log of a mean
    MEAN = auto()  # one, in the outcome's own unit


class Dispersion(Enum):
    """Whether there is a second parameter, which the equation `y;` or `y | Class;` sets."""

    NONE = auto()
    VARIANCE = auto()  # always, in the outcome's unit squared
    RELATIVE = auto()  # always, without a unit
    ON_REQUEST = auto()  # the same, with the word `overdispersed`


@frozen
class Family:
    word: str  # that declares it
    support: Support
    ordered: bool  # its values have a mean
    predictor: Predictor
    dispersion: Dispersion
    prior: str | None  # the constant of `bayes` that applies
    residual_variance: float | None  # round η on a latent scale, for intraclass correlations
    exactly_integrable: bool  # jointly normal with normal effects, which then need no nodes

    log_concave: bool = False  # in η; if not, adaptive nodes are checked for missed peaks
    truncated: bool = False  # it is never 0
    inflated: bool = False  # it has extra zeros, whose logit is the equation of `y#zero`
    inflated_ones: bool = False  # and ones, with the equation `y#one`
    best_and_worst: bool = False  # a set's second record is its worst alternative
    additive: bool = True  # the terms count only by their sum
    rated: bool = False  # a record is one alternative, whose attributes may be predictors

    def __str__(self) -> str:
        return self.word

    def outside(self, values: Any) -> tuple[Any, str]:
        """Which of these numbers it cannot take, whatever the exposure; and which it can."""
        low, above = (values < 0, "at least 0") if self.inflated else (values <= 0, "above 0")
        if self.support is Support.POSITIVE or self.truncated:
            return low, above
        if self.support is Support.PROPORTION:
            high, below = (
                (values > 1, "at most 1") if self.inflated_ones else (values >= 1, "below 1")
            )
            return low | high, f"{above} and {below}"
        return (values < 0) & (self.support is Support.NON_NEGATIVE), "at least 0"

    @property
    def limits(self) -> tuple[float, float]:
        """Of its mean, per unit of any exposure."""
        if self.support in (Support.TRIALS, Support.PROPORTION):
            return 0.0, 1.0
        return -math.inf if self.support is Support.REAL else 0.0, math.inf

    @property
    def parts(self) -> tuple[str, ...]:
        """Those of its outcomes that have a logit of their own."""
        return ("zero",) * self.inflated + ("one",) * self.inflated_ones

    @property
    def always_dispersed(self) -> bool:
        return self.dispersion in (Dispersion.VARIANCE, Dispersion.RELATIVE)

    @property
    def has_attributes(self) -> bool:
        return self.over_alternatives or self.rated

    @property
    def categorical(self) -> bool:
        return self.support is Support.CATEGORIES

    @property
    def over_alternatives(self) -> bool:
        """It needs choice sets, and its predictors may be attributes."""
        return self.support in (Support.CHOICE, Support.RANKS)

    @property
    def sequential(self) -> bool:
        """Each chosen alternative leaves the set."""
        return self.support is Support.RANKS

    @property
    def has_exposure(self) -> bool:
        return self.support in (Support.TRIALS, Support.COUNTS)

    @property
    def capped_by_exposure(self) -> bool:
        return self.support is Support.TRIALS

    @property
    def numeric(self) -> bool:
        """Its values are numbers, not categories or alternatives."""
        return not (self.categorical or self.over_alternatives)

    @property
    def finite_support(self) -> bool:
        """Its outcomes can be listed in a table."""
        return not self.numeric or self.capped_by_exposure

    @property
    def has_density(self) -> bool:
        """Its likelihood is a density, not a probability."""
        return self.numeric and not self.has_exposure

    @property
    def unordered_categories(self) -> bool:
        return self.categorical and not self.ordered

    @property
    def ordered_categories(self) -> bool:
        return self.categorical and self.ordered

    @property
    def log_linear(self) -> bool:
        """A logit for each category, so that `<->` and cell weights can add to them."""
        return self.predictor in (Predictor.MULTINOMIAL, Predictor.ADJACENT)

    @property
    def has_thresholds(self) -> bool:
        """An intercept for each step between categories, and one slope."""
        return self.predictor is Predictor.CUMULATIVE

    @property
    def scored(self) -> bool:
        """Its one slope is multiplied by each category's score."""
        return self.predictor is Predictor.ADJACENT

    @property
    def in_own_unit(self) -> bool:
        return self.predictor is Predictor.MEAN
