"""What covariates and groups do."""

from functools import partial
from typing import NotRequired, Required, TypedDict

from lcsyntax.results.features import TRIED
from lcsyntax.results.formatting import fixed, number
from lcsyntax.results.records import Number, OfClass
from lcsyntax.results.section import (
    ANSWER,
    DETAILS,
    FIT,
    SPELLINGS,
    Identified,
    Layout,
    Section,
    Table,
    by,
)


class OddsRatioRow(OfClass):
    latent: str
    reference: int
    predictor: str
    category: str | None
    baseline: str | None
    given: str
    estimate: Number
    low: Number
    high: Number
    log_se: Number
    p: Number
    log10_p: Number


class MarginalEffectRow(TypedDict):
    predictor: str
    outcome: str
    estimate: NotRequired[Number]
    se: NotRequired[Number]
    per: NotRequired[str]


ClassCurveRow = TypedDict(
    "ClassCurveRow",
    {
        "covariate": str,
        "latent": str,
        "value": float | str,
        "class": int,
        "probability": NotRequired[Number],
    },
)


class ClassCoefficientRow(TypedDict, total=False):
    label: Required[str]
    by_class: Required[dict[str, Number]]
    by_class_se: dict[str, Number]
    mean: Number
    mean_se: Number
    sd: Number
    sd_se: Number


class CoefficientCovarianceRow(TypedDict, total=False):
    labels: Required[list[str]]
    covariance: Number
    correlation: Number


class IntraclassRow(TypedDict):
    outcome: str
    level: str
    estimate: NotRequired[Number]
    se: NotRequired[Number]


class GroupRow(TypedDict, total=False):
    group: Required[str]
    quantity: Required[str]
    cases: Number
    mean: Number
    sd: Number


_INTRACLASS = (
    "The share of the variance that lies between groups or cases, that between classes included. "
    "It is on the scale of the linear predictor, where every covariate is 0."
)
LISTED_GROUPS = 2_000
LARGEST_UNASKED_CURVES = 20_000  # records × covariates

ODDS_RATIOS = Section(
    "odds_ratios",
    list[OddsRatioRow],
    "Each class against every other; with over ten classes, against the reference alone",
    compute=by("summaries.effects.odds_ratios.odds_ratio_rows", "covariance"),
    applies=lambda analysis: analysis.class_covariates,
    since=(1, 1),
    named_by=("latent", "predictor", "category", "baseline", "given", "class", "reference"),
    tables=[Layout("effects.odds_ratio_tables", ANSWER + 3)],
    paper=[Layout("paper.odds_ratio_tables", ANSWER + 3)],
    figures=("covariate",),
    handles=TRIED,
    varies_with=("coding", "unit"),
)
MARGINAL_EFFECTS = Section(
    "marginal_effects",
    list[MarginalEffectRow],
    "The average effect of each covariate, and of each class against the reference class",
    compute=by("summaries.effects.marginal_effects.marginal_effect_rows", "implied"),
    asked_by="marginaleffects",
    named_by=("predictor", "outcome"),
    by_numbering=("estimate", "se"),
    in_own_units=True,
    needs=Identified.COEFFICIENTS,
    tables=[
        Table(
            "Marginal effects",
            ("estimate", "se"),
            "Of one more unit, of a category against the first, or of a class against the "
            "reference class. They are averaged over the sample's own values.",
            show=number,
            only=lambda row: row["estimate"] != 0,
            place=DETAILS + 8,
            in_paper=True,
        )
    ],
    handles=TRIED,
    varies_with=("unit",),
)
CLASS_CURVES = Section(
    "class_curves",
    list[ClassCurveRow],
    "The classes' probabilities along each covariate; unasked in small samples",
    compute=by("summaries.effects.marginal_effects.class_curve_rows", "implied"),
    asked_by=lambda analysis: "curves" in analysis.options.output.sections,
    unasked=lambda analysis: (
        analysis.sample.records * len(analysis.model.having("independent"))
        <= LARGEST_UNASKED_CURVES
        and analysis.class_covariates
    ),
    named_by=("covariate", "value", "latent", "class"),
    needs=Identified.COEFFICIENTS,
    handles=TRIED,
    varies_with=("origin", "unit"),
)
CLASS_COEFFICIENTS = Section(
    "class_coefficients",
    list[ClassCoefficientRow],
    "Regression coefficients by class, with their means and SDs",
    compute=by("summaries.effects.coefficients.coefficient_sections", "covariance", "implied"),
    named_by=("label",),
    tidy="coefficient_tables",
    tables=[
        Layout("coefficients.coefficient_tables", ANSWER + 2, in_listing=True),
        Layout("coefficients.interval_tables", FIT + 1, on_request="parameters"),
    ],
    paper=[Layout("equations.coefficient_tables", ANSWER + 2)],
    figures=("profile",),
    handles=TRIED,
    varies_with=SPELLINGS,
)
COEFFICIENT_COVARIANCES = Section(
    "coefficient_covariances",
    list[CoefficientCovarianceRow],
    "Their covariances over the classes",
    compute=CLASS_COEFFICIENTS.compute,
    named_by=("labels",),
    tables=[
        Table(
            "Covariances of the coefficients over classes",
            ("covariance", "correlation"),
            "Strongest correlation first.",
            show=number,
            order=lambda row: -round(abs(row["correlation"] or 0), 6),
            most=15,
            place=DETAILS + 5,
            on_request="parameters",
        )
    ],
    handles=TRIED,
    varies_with=SPELLINGS,
)
INTRACLASS_CORRELATIONS = Section(
    "intraclass_correlations",
    list[IntraclassRow],
    "The shares of variance between groups and between cases",
    compute=by("summaries.effects.random_effects.intraclass_rows", "covariance", "implied"),
    applies=lambda analysis: analysis.sample.records > analysis.sample.units,
    named_by=("outcome", "level"),
    tables=[
        Table(
            "Intraclass correlations",
            ("estimate", "se"),
            _INTRACLASS,
            place=DETAILS + 6,
        )
    ],
    paper=[
        Table(
            "Intraclass correlations",
            ("estimate", "se"),
            _INTRACLASS,
            only=lambda row: row["level"] == "group",
            place=DETAILS + 6,
        )
    ],
    handles=TRIED,
    varies_with=("origin",),
)
GROUPS = Section(
    "groups",
    list[GroupRow],
    f"Each group's posterior means, for up to {LISTED_GROUPS:,} groups",
    compute=by("summaries.effects.random_effects.group_rows", "evaluation", "group_ids"),
    applies=lambda analysis: 0 < len(analysis.group_ids) <= LISTED_GROUPS,
    named_by=("group", "quantity"),
    tables=[
        Table(
            "Groups",
            ("mean",),
            "Posterior means; their SDs are in the JSON report.",
            across="quantity",
            show=partial(fixed, decimals=3),
            place=DETAILS + 10,
            on_request="classification",
        )
    ],
    handles=TRIED,
    varies_with=("origin",),
)
