"""The estimates, their errors and their tests."""

from typing import Literal, NotRequired, Required, TypedDict

from lcsyntax.results.features import ANY_MODEL, TRIED
from lcsyntax.results.formatting import number, plain_number
from lcsyntax.results.records import ChiSquaredTest, Estimate, Number
from lcsyntax.results.section import (
    ALL,
    ANSWER,
    APPENDIX,
    DETAILS,
    FIT,
    INTERVAL,
    SPELLINGS,
    Identified,
    Layout,
    Section,
    Table,
    by,
)

State = Literal["estimated", "fixed", "boundary", "not-identified"]


class ErrorMethod(TypedDict):
    method: str  # standard, expected, fast, robust, complex, jackknife, npbootstrap or replicate
    design_effect: NotRequired[Number]
    replicates: NotRequired[int]
    failed: NotRequired[int]
    with_step_one: NotRequired[bool]  # they include the uncertainty of an earlier step


class EquationRow(TypedDict):
    equation: str
    parameters: NotRequired[Number]
    in_units_of: NotRequired[str]  # the price, under `wtpspace`


class ParameterRow(TypedDict, total=False):
    label: Required[str]
    term: str
    estimate: Required[Number]
    se: Required[Number]
    z: Number
    p: Number
    log10_p: Number
    design_effect: Number
    state: State


class CovarianceMatrix(TypedDict):
    labels: list[str]
    matrix: list[list[Number]]


class CovarianceRoot(TypedDict):
    labels: list[str]
    root: list[list[Number]]


class DerivedRow(Estimate):
    name: str


class WaldRow(TypedDict):
    term: str
    statistic: Number
    df: Number
    p: Number
    log10_p: NotRequired[Number]
    equality: NotRequired[ChiSquaredTest]


class PairedRow(ChiSquaredTest):
    term: str
    latent: str
    first: int
    second: int


class PowerRow(TypedDict):
    term: str
    hypothesis: str  # that it is zero, or equal under all its conditions
    df: Number
    cases: Number
    power: Number


class Pooling(TypedDict):
    copies: int
    log_likelihoods: list[Number]
    missing_information: dict[str, Number]


class StepOneErrors(TypedDict):
    classes: int
    modal: list[list[Number]]
    proportional: list[list[Number]]


LARGEST_UNASKED_COVARIANCE = 400

PARAMETERS = Section(
    "parameters",
    list[ParameterRow],
    "Every coefficient, also those that the coding implies",
    compute=by("inference.hypotheses.estimates.parameter_rows", "covariance"),
    required=True,
    named_by=("label",),
    no_result=("term",),
    wald=("design_effect",),
    in_own_units=True,
    needs=Identified.NOTHING,
    tables=[Layout("main.parameter_tables", FIT + 2)],
    paper=[Layout("equations.parameter_tables", APPENDIX)],
    handles=ANY_MODEL,
    varies_with=SPELLINGS,
)
STANDARD_ERRORS = Section(
    "standard_errors",
    ErrorMethod,
    "Their method, and the mean design effect",
    compute=by("summaries.solution.error_method"),
    no_result=("replicates", "failed"),
    wald=("design_effect",),
    tidy=None,
    handles=ANY_MODEL,
)
EQUATIONS = Section(
    "equations",
    list[EquationRow],
    "The number of free parameters in each",
    compute=by("inference.hypotheses.estimates.parameters_per_equation", "covariance"),
    even_empty=True,
    named_by=("equation",),
    handles=ANY_MODEL,
)
LATENT_GOLD_ORDER = Section(
    "latent_gold_order",
    list[int],
    "The rows of `parameters`, from 0, in Latent GOLD's order where that is another",
    compute=by("summaries.solution.latent_gold_order"),
    no_result=ALL,
    tidy=None,
    handles=ANY_MODEL,
)
COVARIANCE = Section(
    "covariance",
    CovarianceMatrix,
    f"That of the free parameters; unasked for up to {LARGEST_UNASKED_COVARIANCE}",
    compute=by("summaries.solution.covariance_matrix"),
    asked_by="parametercovariances",
    unasked=lambda analysis: len(analysis.evaluation.theta) <= LARGEST_UNASKED_COVARIANCE,
    by_numbering=ALL,
    tidy=None,
    tables=[Layout("further.covariance_tables", DETAILS + 19, in_listing=True)],
    handles=ANY_MODEL,
    varies_with=SPELLINGS,
)
COVARIANCE_ROOT = Section(
    "covariance_root",
    CovarianceRoot,
    "R with the covariance R R', for `margins` and `market`, where that of the free parameters "
    "lacks held ones or loses digits to nearly collinear predictors",
    compute=by("summaries.solution.covariance_root"),
    asked_by=COVARIANCE.asked_by,
    unasked=COVARIANCE.unasked,
    even_empty=False,
    since=(1, 2),
    no_result=ALL,
    tidy=None,
    handles=ANY_MODEL,
)
DERIVED = Section(
    "derived",
    list[DerivedRow],
    "The formulas that `derive` names",
    compute=by("summaries.effects.derived_values.derived_rows", "covariance", "notices"),
    asked_by=lambda analysis: analysis.model.derived,
    since=(1, 1),
    named_by=("name",),
    by_numbering=ALL,
    in_own_units=True,
    tables=[
        Table(
            "Derived values",
            INTERVAL,
            "Errors by the delta method, and 95% intervals.",
            show=number,
            place=ANSWER + 6,
        )
    ],
    handles=TRIED,
    varies_with=SPELLINGS,
)
WALD_TESTS = Section(
    "wald_tests",
    list[WaldRow],
    "That a term is zero, and that it is equal under all its conditions",
    compute=by("inference.hypotheses.estimates.wald_rows", "covariance"),
    required=True,
    named_by=("term",),
    by_numbering=ALL,
    wald=("statistic", "equality"),
    handles=TRIED,
    varies_with=SPELLINGS,
)
PAIRED_COMPARISONS = Section(
    "paired_comparisons",
    list[PairedRow],
    "That a term is the same in two classes of a predictor, or of its outcome",
    compute=by("inference.hypotheses.paired.paired_rows", "covariance"),
    even_empty=True,
    since=(1, 1),
    named_by=("term", "latent", "first", "second"),
    wald=("statistic",),
    handles=TRIED,
    varies_with=("coding", "origin"),
)
WALD_POWER = Section(
    "wald_power",
    list[PowerRow],
    "The power of the Wald tests at 5%, under `waldpower`",
    compute=by("inference.hypotheses.power.power_rows", "covariance"),
    asked_by=lambda analysis: analysis.options.output.wald_power,
    since=(1, 1),
    named_by=("term", "hypothesis"),
    by_numbering=ALL,
    tables=[
        Table(
            "Power of the Wald tests",
            ("df", "cases", "power"),
            "At the 5% level, that a term is zero, or equal under all its conditions.",
            show=plain_number,
            place=DETAILS,
        )
    ],
    handles=TRIED,
    varies_with=SPELLINGS,
)
IMPUTATIONS = Section(
    "imputations",
    Pooling,
    "The pooling of imputed copies",
    compute=by("summaries.solution.pooling"),
    applies=lambda analysis: analysis.pooled,
    since=(1, 1),
    by_numbering=("missing_information",),
    tidy=None,
    tables=[Layout("further.imputation_tables", ANSWER + 12, in_listing=True)],
    paper=(),
    handles=ANY_MODEL,
    varies_with=SPELLINGS,
)
STEP_ONE = Section(
    "step_one",
    StepOneErrors,
    "The covariance of the logits of the classification errors and class sizes, for step three",
    compute=by("summaries.solution.step_one_errors"),
    applies=lambda analysis: any(x.classification for x in analysis.options.files.outfiles),
    since=(1, 1),
    by_numbering=ALL,
    tidy=None,
    handles=TRIED,
)
