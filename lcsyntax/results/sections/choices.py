"""What a choice study tells its client."""

from typing import NotRequired, TypedDict

from lcsyntax.results.features import TRIED, Feature
from lcsyntax.results.records import Estimate, InClass, Number
from lcsyntax.results.section import (
    ANSWER,
    DETAILS,
    INTERVAL,
    Layout,
    Section,
    Table,
    by,
)
from lcsyntax.support.labels import parts

ImportanceRow = TypedDict(
    "ImportanceRow",
    {"attribute": str, "class": str, "range": NotRequired[Number], "share": NotRequired[Number]},
)


class WillingnessRow(Estimate, InClass):
    attribute: str


class ShareRow(Estimate, InClass):
    scenario: str
    product: str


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


IMPORTANCE = Section(
    "importance",
    list[ImportanceRow],
    "Each attribute's range of utility, and its share of all the ranges",
    compute=by("summaries.prediction.utilities.importance_rows", "evaluation"),
    applies=lambda analysis: analysis.model.choice,
    named_by=("attribute", "class"),
    by_numbering=("range",),
    tables=[
        Table(
            "Attribute importance",
            ("share",),
            "Each attribute's range of utility, as a share of all the ranges.",
            across="class",
            place=ANSWER + 9,
        )
    ],
    handles=TRIED - {Feature.FREE_GROUPS},
)
WILLINGNESS_TO_PAY = Section(
    "willingness_to_pay",
    list[WillingnessRow],
    "In units of the price that `wtp` names. Fieller's interval is null where it has no bounds",
    compute=by("summaries.prediction.markets.willingness_rows", "covariance"),
    asked_by=lambda analysis: analysis.options.output.price,
    since=(1, 1),
    named_by=("attribute", "class"),
    in_own_units=True,
    tables=[Layout("coefficients.willingness_tables", ANSWER + 5, in_listing=True)],
    handles=TRIED - {Feature.FREE_GROUPS},
    varies_with=("unit",),
    except_rows={
        Feature.ATTRIBUTE_PRODUCTS: lambda analysis, row: (
            parts(row["attribute"]).subject.variable in analysis.attributes_in_products
        )
    },
)
SHARES = Section(
    "shares",
    list[ShareRow],
    "The first-choice shares of the products that `shares` names",
    compute=by(
        "summaries.prediction.markets.share_rows", "covariance", "latent_distribution", "market"
    ),
    asked_by=lambda analysis: analysis.market,
    since=(1, 1),
    named_by=("scenario", "product", "class"),
    tables=[
        Table(
            "Shares of the products",
            INTERVAL,
            "The chance of being chosen first, with its 95% interval.",
            most=300,
            place=ANSWER + 7,
        )
    ],
    handles=TRIED,
)
SET_PROFILE = Section(
    "set_profile",
    list[SetShareRow],
    "The first-choice shares in each set",
    compute=by(
        "summaries.prediction.estimated_values.set_profile_rows",
        "evaluation",
        "latent_distribution",
    ),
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
)
