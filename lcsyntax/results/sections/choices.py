"""What a choice study tells its client."""

from dataclasses import replace
from typing import Any, NotRequired, Required, TypedDict

from lcsyntax.results.features import TRIED, Feature
from lcsyntax.results.records import Estimate, InClass, Number, TestedEstimate
from lcsyntax.results.section import (
    ALL,
    ANSWER,
    DETAILS,
    INTERVAL,
    Layout,
    Section,
    Table,
    by,
)

ImportanceRow = TypedDict(
    "ImportanceRow",
    {
        "attribute": str,
        "class": str,
        "range": NotRequired[Number],
        "share": NotRequired[Number],
        "over": NotRequired[str],
        "se": NotRequired[Number],  # of the share
        "seen": NotRequired[Number],  # the share of a number's range that a case saw on average
    },
)


class PartWorthRow(Estimate, InClass):
    attribute: str
    category: str
    over: NotRequired[str]


class WillingnessRow(Estimate, InClass):
    attribute: str
    price: NotRequired[str]
    over: NotRequired[str]
    basis: NotRequired[str]  # "ratio of means", if the price has a random coefficient


PERCENTILES = {
    "percentile_5": 0.05,
    "percentile_25": 0.25,
    "median": 0.5,
    "percentile_75": 0.75,
    "percentile_95": 0.95,
}


class WillingnessDistributionRow(InClass, total=False):
    attribute: Required[str]
    percentile_5: Number
    percentile_5_se: Number
    percentile_25: Number
    percentile_25_se: Number
    median: Number
    median_se: Number
    percentile_75: Number
    percentile_75_se: Number
    percentile_95: Number
    percentile_95_se: Number
    price_share_positive: Number  # the people whose price coefficient is above 0
    price: str


class RandomCoefficientRow(InClass, total=False):
    attribute: Required[str]
    distribution: Required[str]  # normal, lognormal or neglognormal
    mean: Number
    mean_se: Number
    sd: Number
    sd_se: Number
    median: Number
    median_se: Number
    share_positive: Number
    share_positive_se: Number
    share_negative: Number


class RandomCorrelationRow(InClass, total=False):
    attribute: Required[str]
    other: Required[str]
    correlation: Number
    correlation_se: Number


class NestRow(TypedDict, total=False):
    label: Required[str]
    alternatives: Required[str]
    estimate: Number
    se: Number
    z: Number  # against 1
    p: Number
    correlation: Number


class BestWorstRow(Estimate, InClass):
    item: str


class ProductRow(TypedDict):
    scenario: str
    product: str
    attribute: str
    value: float | str


class ShareRow(Estimate, InClass):
    scenario: str
    product: str


class ShareChangeRow(TestedEstimate, InClass):
    scenario: str
    base: str
    product: str


class SegmentShareRow(Estimate):
    variable: str
    category: str
    scenario: str
    product: str
    cases: Number
    basis: str  # model; or answers, for a variable that the model does not have


class DemandRow(ShareRow, total=False):
    changed: Required[str]  # the product whose attribute takes the values
    attribute: Required[str]
    value: Required[float | str]
    revenue: Number
    revenue_se: Number
    revenue_low: Number
    revenue_high: Number
    elasticity: Number
    elasticity_se: Number
    elasticity_low: Number
    elasticity_high: Number


SetShareRow = TypedDict(
    "SetShareRow",
    {
        "set": str,
        "alternative": str,
        "class": str,
        "position": int,
        "share": NotRequired[Number],
        "count": NotRequired[Number],
    },
)


class SetMeanRow(TypedDict):
    set: str
    position: str
    quantity: str
    mean: NotRequired[Number]


def _has_random_coefficients(analysis: Any) -> bool:
    return bool(analysis.model.choice) and any(x.continuous_latent for x in analysis.model.latents)


IMPORTANCE = Section(
    "importance",
    list[ImportanceRow],
    "Each attribute's range of utility, and its share of all the ranges",
    compute=by("summaries.choices.utilities.worth_sections", "implied"),
    applies=lambda analysis: analysis.model.choice,
    named_by=("attribute", "class"),
    by_numbering=("range",),
    tables=[Layout("choices.importance_tables", ANSWER + 4, in_listing=True)],
    paper=[Layout("paper.importance_tables", ANSWER + 4)],
    handles=TRIED - {Feature.FREE_GROUPS},
)
PART_WORTHS = replace(
    IMPORTANCE,
    key="part_worths",
    paper=None,
    content=list[PartWorthRow],
    holds="The utility of each level of an attribute, less the mean of its levels",
    since=(1, 2),
    named_by=("attribute", "category", "class"),
    by_numbering=(),
    tables=[Layout("choices.part_worth_tables", ANSWER + 3)],
    varies_with=("origin", "unit"),  # in the values that name its rows
)
BEST_WORST_SCORES = Section(
    "best_worst_scores",
    list[BestWorstRow],
    "The items of a best-worst study, on a scale on which they add up to 100",
    compute=by("summaries.choices.best_worst.best_worst_rows", "implied_choices"),
    applies=lambda analysis: (choice := analysis.model.choice) and choice.family.best_and_worst,
    since=(1, 2),
    named_by=("item", "class"),
    tables=[Layout("choices.best_worst_tables", ANSWER + 1)],
    handles=TRIED,
    varies_with=("origin", "unit"),  # the same
)
WILLINGNESS_TO_PAY = Section(
    "willingness_to_pay",
    list[WillingnessRow],
    "In units of the price that `wtp` names. Fieller's interval is null where it has no bounds",
    compute=by("summaries.choices.utilities.willingness_rows", "implied"),
    asked_by=lambda analysis: analysis.options.output.price,
    since=(1, 1),
    named_by=("attribute", "class"),
    in_own_units=True,
    tables=[Layout("coefficients.willingness_tables", ANSWER + 5, in_listing=True)],
    paper=[Layout("paper.willingness_tables", ANSWER + 5)],
    handles=TRIED - {Feature.FREE_GROUPS},
    varies_with=("unit",),
)
WILLINGNESS_DISTRIBUTION = Section(
    "willingness_distribution",
    list[WillingnessDistributionRow],
    "With random coefficients: the median and percentiles of the willingness to pay over people",
    compute=by("summaries.choices.random_coefficients.willingness_distribution"),
    asked_by=lambda analysis: analysis.options.output.price or analysis.model.numeraire,
    applies=_has_random_coefficients,
    even_empty=False,
    since=(1, 2),
    named_by=("attribute", "class"),
    in_own_units=True,
    tables=[Layout("coefficients.spread_of_willingness_tables", ANSWER + 5, in_listing=True)],
    handles=TRIED - {Feature.FREE_GROUPS},
    varies_with=("unit",),
)
RANDOM_COEFFICIENTS = Section(
    "random_coefficients",
    list[RandomCoefficientRow],
    "The mean, SD and median of each random coefficient itself, and the shares of its signs",
    compute=by("summaries.choices.random_coefficients.coefficient_sections"),
    applies=_has_random_coefficients,
    since=(1, 2),
    named_by=("attribute", "class"),
    in_own_units=True,
    tables=[Layout("choices.random_coefficient_tables", ANSWER + 2, in_listing=True)],
    handles=TRIED - {Feature.FREE_GROUPS},
    varies_with=("coding", "unit"),
)
RANDOM_CORRELATIONS = replace(
    RANDOM_COEFFICIENTS,
    key="random_correlations",
    content=list[RandomCorrelationRow],
    holds="The correlations over people of the random coefficients themselves",
    named_by=("attribute", "other", "class"),
    in_own_units=False,
    tables=[
        Table(
            "Correlations of the random coefficients",
            ("correlation", "correlation_se"),
            "Those of the coefficients themselves, not of their logs. A covariate that moves "
            "two of them correlates them too.",
            place=ANSWER + 2,
        )
    ],
)
NESTS = Section(
    "nests",
    list[NestRow],
    "Each nest's λ, its one-sided test against 1, and the correlation within the nest",
    compute=by("summaries.choices.nests.nest_rows"),
    applies=lambda analysis: analysis.options.choice.nests,
    since=(1, 2),
    named_by=("label",),
    tables=[Layout("choices.nest_tables", ANSWER + 2, in_listing=True)],
    handles=TRIED,
)
SHARES = Section(
    "shares",
    list[ShareRow],
    "The first-choice shares of the products that `shares` names",
    compute=by("summaries.choices.shares.share_sections", "implied_choices", "market"),
    asked_by=lambda analysis: analysis.market,
    since=(1, 1),
    named_by=("scenario", "product", "class"),
    tables=[
        Table(
            "Shares of the products",
            INTERVAL,
            "The chance of being chosen first, averaged over the respondents, with its 95% "
            "interval.",
            most=300,
            place=ANSWER + 7,
        )
    ],
    paper=[
        Table(
            "Shares of the products",
            ("estimate",),
            "The chance of being chosen first, averaged over the respondents.",
            across="class",
            place=ANSWER + 7,
        )
    ],
    figures=("shares",),
    handles=TRIED,
)
SHARE_CHANGES = replace(
    SHARES,
    key="share_changes",
    content=list[ShareChangeRow],
    holds="Each product's share less that in the base scenario, which by default is the first",
    since=(1, 2),
    even_empty=False,
    figures=(),
    named_by=("scenario", "base", "product", "class"),
    tables=[Layout("choices.change_tables", ANSWER + 7, in_listing=True)],
    paper=[Layout("paper.change_tables", ANSWER + 7)],
)
PRODUCTS = Section(
    "products",
    list[ProductRow],
    "From `lcfit market`: each product's attributes",
    compute=None,
    since=(1, 2),
    named_by=("scenario", "product", "attribute", "value"),
    no_result=ALL,
    tables=[Layout("choices.product_tables", ANSWER + 6)],
)
SEGMENT_SHARES = Section(
    "segment_shares",
    list[SegmentShareRow],
    "From `lcfit market --by`: the shares among those in each category of a variable",
    compute=None,
    since=(1, 2),
    named_by=("variable", "category", "scenario", "product"),
    tables=[Layout("choices.segment_tables", ANSWER + 7)],
)
DEMAND = Section(
    "demand",
    list[DemandRow],
    "From `lcfit market --sweep`: the shares, revenues and elasticities along one attribute",
    compute=None,
    since=(1, 2),
    named_by=("scenario", "changed", "attribute", "value", "product", "class"),
    tables=[Layout("choices.demand_tables", ANSWER + 8)],
    paper=[Layout("paper.demand_tables", ANSWER + 8)],
    figures=("demand",),
)
SET_PROFILE = Section(
    "set_profile",
    list[SetShareRow],
    "The first-choice shares in each set",
    compute=by("summaries.choices.sets.set_profile_rows", "evaluation", "implied_choices"),
    asked_by="setprofile",
    named_by=("set", "alternative", "class"),
    tables=[
        Table(
            "Set profile",
            ("share",),
            "Shares of first choices, also for sets that were not shown.",
            across="class",
            place=DETAILS + 12,
        )
    ],
    handles=TRIED,
)
SET_PROBABILITY_MEANS = Section(
    "set_probability_means",
    list[SetMeanRow],
    "The mean posteriors of those who make each first choice",
    compute=by("summaries.classes.descriptions.set_mean_rows"),
    asked_by="setprobmeans",
    named_by=("set", "position", "quantity"),
    tables=[
        Table(
            "Set probability means",
            ("mean",),
            "The mean posterior of those who chose each position first.",
            across="quantity",
            place=DETAILS + 13,
        )
    ],
    handles=TRIED,
    varies_with=("unit",),  # as a random coefficient does
)
