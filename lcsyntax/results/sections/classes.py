"""What the classes and factors are like."""

from dataclasses import replace
from functools import partial
from typing import NotRequired, TypedDict

from lcsyntax.results.features import ANY_MODEL, TRIED
from lcsyntax.results.formatting import number
from lcsyntax.results.records import Number, TestedEstimate
from lcsyntax.results.section import (
    ALL,
    ANSWER,
    APPENDIX,
    DETAILS,
    SPELLINGS,
    Identified,
    Layout,
    Section,
    Table,
    by,
)


class ClassificationStatistics(TypedDict, total=False):
    classification_error: Number
    reduction_of_errors: Number
    entropy_r_squared: Number
    standard_r_squared: Number


class LatentSummary(ClassificationStatistics, total=False):
    level: str  # group, case or dynamic
    scale: str
    sizes: list[Number]
    sizes_se: list[Number]
    relative_entropy: Number
    average_posteriors: list[Number]  # of those assigned to each class
    odds_of_correct_classification: list[Number]
    modal_log_posterior: Number  # the sum over units of the log of their largest posterior
    model_classification: ClassificationStatistics  # from the covariates alone
    modal_table: list[list[Number]]
    proportional_table: list[list[Number]]
    assigned_cases: list[Number]  # of those with an answer, without sampling weights
    assigned_shares: list[Number]  # the same with the weights


class ClassDisplay(TypedDict):
    names: list[str]  # empty if they have none
    reference: int  # of the odds ratios
    items: list[str]


class FactorScores(TypedDict):
    scores: dict[str, list[Number]]
    covariate: str | None
    categories: list[str]


ProfileRow = TypedDict(
    "ProfileRow",
    {
        "variable": str,
        "category": str | None,
        "latent": str | None,
        "class": int | None,
        "estimate": NotRequired[Number],
        "se": NotRequired[Number],
        "per": NotRequired[str],
    },
)


ClassProfileRow = TypedDict(
    "ClassProfileRow",
    {"latent": str, "class": int, "given": str, "estimate": Number, "se": Number},
)


JointProfileRow = TypedDict(
    "JointProfileRow",
    {
        "variable": str | None,
        "category": str | None,
        "class": str,
        "estimate": Number,
        "se": Number,
    },
)


class ClassTestRow(TypedDict):
    variable: str
    latent: str
    statistic: Number
    df: Number
    p: Number
    log10_p: NotRequired[Number]


class ClassDifferenceRow(TestedEstimate):
    variable: str
    category: str | None
    latent: str
    first: int
    second: int


class ProbabilityMeanRow(TypedDict):
    variable: str
    category: str
    quantity: str
    mean: NotRequired[Number]


EstimatedValueRow = TypedDict(
    "EstimatedValueRow",
    {
        "variable": str,
        "pattern": str,
        "class": str,
        "category": str | None,
        "estimate": NotRequired[Number],
        "se": NotRequired[Number],
        "per": NotRequired[str],
    },
)


class LoadingRow(TypedDict):
    variable: str
    factor: str
    loading: NotRequired[Number]
    communality: NotRequired[Number]


ScoringRow = TypedDict("ScoringRow", {"term": str, "class": int, "coefficient": Number, "sql": str})


_VALUES = ("variable", "pattern", "category", "class")

LATENT = Section(
    "latent",
    dict[str, LatentSummary],
    "For each variable: its class sizes, and how well the cases are classified",
    compute=by("summaries.classes.classification.latent_summaries"),
    required=True,
    tidy="class_tables",
    tables=[
        Layout("classes.classification_tables", ANSWER + 13),
        Layout("classes.assignment_tables", APPENDIX + 1, on_request="classification"),
    ],
    paper=[Layout("paper.classification_tables", ANSWER + 13)],
    handles=ANY_MODEL,
)
CLASSES = Section(
    "classes",
    dict[str, ClassDisplay],
    "For each variable: the names of its classes, and the reference of its odds ratios",
    compute=by("summaries.display.class_displays", "model"),
    even_empty=True,
    no_result=ALL,
    tidy=None,
    handles=ANY_MODEL,
)
FACTOR_SCORES = Section(
    "factor_scores",
    FactorScores,
    "Those of some cases, for a figure",
    compute=by("summaries.display.drawn_scores", "evaluation", "factor_scores"),
    no_result=ALL,
    tidy=None,
    handles=TRIED,
)
PROFILE = Section(
    "profile",
    list[ProfileRow],
    "Each outcome's distribution by class. A null category is the mean, a null class everyone",
    compute=lambda analysis: analysis.profiles.rows,
    even_empty=True,
    named_by=("variable", "category", "latent", "class"),
    needs=Identified.NOTHING,
    tables=[
        Layout("classes.profile_tables", ANSWER),
        Layout("classes.profile_error_tables", APPENDIX, on_request="profile"),
    ],
    paper=[Layout("paper.profile_tables", ANSWER)],
    figures=("profile",),
    handles=TRIED,
)
POSTERIOR_PROFILE = Section(
    "posterior_profile",
    list[ProfileRow],
    "The same by posteriors: of covariates, and under `profile=posterior` of outcomes too",
    compute=by("summaries.classes.descriptions.posterior_profile_rows", "evaluation"),
    asked_by="profile",
    since=(1, 1),
    named_by=("latent", "variable", "category", "class"),
    tables=[
        Table(
            "Profile by posteriors",
            ("estimate",),
            "The share of each category, or the mean, with cases weighted by their posteriors in "
            "this model. Those of a step three use the covariates too, to correct for wrong "
            "assignments. A variable that changes within a case counts in each of its records.",
            across="class",
            show=number,
            place=DETAILS + 2,
            in_listing=False,
        )
    ],
    paper=[Layout("paper.description_tables", ANSWER + 2)],
    handles=TRIED,
    varies_with=("origin", "unit"),
)
CLASS_PROFILE = Section(
    "class_profile",
    list[ClassProfileRow],
    "The classes of one latent variable within each class of another",
    compute=by("summaries.classes.profiles.class_profile_rows", "implied"),
    applies=lambda analysis: len(analysis.model.latents) > 1,
    since=(1, 1),
    named_by=("latent", "given", "class"),
    tables=[
        Table(
            "Classes within classes",
            ("estimate",),
            "The probability of each class, given one of the variable that predicts it.",
            across="class",
            place=DETAILS + 3,
            in_paper=True,
            in_listing=False,
        )
    ],
    handles=TRIED,
)
JOINT_PROFILE = Section(
    "joint_profile",
    list[JointProfileRow],
    "The sizes and profiles of the combinations of several latent variables of cases",
    compute=by("summaries.classes.profiles.joint_profile_rows", "implied"),
    asked_by="jointprofile",
    unasked=lambda x: x.model.as_latent_gold and "profile" in x.options.output.sections,
    even_empty=False,
    since=(1, 2),
    named_by=("variable", "category", "class"),
    tables=[
        Table(
            "Profile of the joint classes",
            ("estimate",),
            "The first row has their sizes.",
            across="class",
            place=DETAILS + 3,
            in_listing=False,
        )
    ],
    handles=TRIED,
    varies_with=("origin", "unit"),
)
CLASS_TESTS = Section(
    "class_tests",
    list[ClassTestRow],
    "Wald tests that an outcome is the same in all classes; unasked in steps two and three",
    compute=by("summaries.classes.class_differences.difference_sections", "profiles"),
    asked_by="classdifferences",
    unasked=lambda analysis: analysis.options.step3.asked or analysis.options.measurement,
    even_empty=False,
    since=(1, 1),
    named_by=("variable", "latent"),
    wald=("statistic",),
    tables=[Layout("classes.outcome_tables", ANSWER)],
    handles=TRIED,
)
CLASS_DIFFERENCES = replace(
    CLASS_TESTS,
    key="class_differences",
    content=list[ClassDifferenceRow],
    holds="With those: the first class less the second, in a mean or a probability",
    named_by=("variable", "category", "latent", "first", "second"),
    wald=(),
    tables=(),
)
PROBABILITY_MEANS = Section(
    "probability_means",
    list[ProbabilityMeanRow],
    "The mean posteriors and factor scores in each category",
    compute=by("summaries.classes.descriptions.probability_mean_rows", "evaluation"),
    asked_by="probmeans",
    named_by=("variable", "category", "quantity"),
    tables=[
        Table(
            "Probability means",
            ("mean",),
            "The mean class probabilities and factor scores of those in each category.",
            across="quantity",
            place=DETAILS + 9,
            in_listing=False,
        )
    ],
    handles=TRIED,
    varies_with=("origin", "unit"),
)
ESTIMATED_VALUES = Section(
    "estimated_values",
    list[EstimatedValueRow],
    "Probabilities and means by class and pattern of predictors",
    compute=by("summaries.prediction.estimated_values.estimated_value_rows", "implied_choices"),
    asked_by="estimatedvalues",
    named_by=_VALUES,
    tables=[
        Table(
            "Estimated values",
            ("estimate",),
            "At each pattern of the outcome's predictors.",
            across="class",
            place=DETAILS + 11,
            in_listing=False,
        )
    ],
    handles=TRIED,
    varies_with=("origin", "unit"),
)
LATENT_ESTIMATED_VALUES = Section(
    "latent_estimated_values",
    list[EstimatedValueRow],
    "The classes' probabilities by pattern of their covariates",
    compute=by("summaries.prediction.estimated_values.class_value_rows", "implied"),
    asked_by="estimatedvalues",
    since=(1, 1),
    named_by=_VALUES,
    handles=TRIED,
    varies_with=("origin", "unit"),
)
LOADINGS = Section(
    "loadings",
    list[LoadingRow],
    "Standardised loadings",
    compute=by("summaries.classes.loadings.loading_rows", "implied"),
    asked_by="loadings",
    named_by=("variable", "factor"),
    tables=[
        Table(
            "Loadings",
            ("loading",),
            "Standardised, from each variable's linear regression on the factors, with the "
            "sample's own predictors and exposures.",
            across="factor",
            place=ANSWER + 10,
        )
    ],
    handles=TRIED,
)
SCORING_EQUATIONS = Section(
    "scoring_equations",
    list[ScoringRow],
    "The terms of each class's score, also in SQL",
    compute=by("summaries.prediction.scoring_equations.scoring_rows", "evaluation", "table"),
    asked_by="scoringequations",
    since=(1, 1),
    named_by=("term", "class"),
    no_result=("sql",),
    by_numbering=ALL,
    needs=Identified.COEFFICIENTS,
    tables=[
        Table(
            "Scoring equations",
            ("coefficient",),
            "A class's score is the sum of its coefficients times their terms, and its posterior "
            "is exp(score) over the sum of these. A term with a gap counts as 0, unless it is "
            "needed. The CSV table has every digit, and each term in SQL.",
            across="class",
            show=partial(number, decimals=6),
            most=500,
            place=DETAILS + 1,
        )
    ],
    handles=TRIED,
    varies_with=SPELLINGS,
)
