"""A report and its models, as types. The JSON Schema is generated from them (results/schema.py).

A key is required only if every released version wrote it, even for a model that failed.
"""

from typing import Literal, NotRequired, Required, TypedDict

from lcsyntax.results.sections import (
    InvarianceRow,
    Number,
    PredictionCountRow,
    PredictionErrorRow,
    Sections,
)

State = Literal["estimated", "fixed", "boundary", "not-identified"]


class InputFile(TypedDict):
    role: str
    name: str
    sha256: str


class WarningRow(TypedDict):
    code: str
    message: str


class SampleSummary(TypedDict, total=False):
    rows: Number
    groups: Required[Number]
    cases: Required[Number]
    records: Required[Number]
    strata: Number
    psus: Number
    dropped: dict[str, int]
    rows_used: Number
    set_aside: dict[str, int]
    filled: dict[str, int]
    empty_cases: Number


class VariableRow(TypedDict):
    name: str
    role: str
    type: str
    categories: list[str]
    label: NotRequired[str]
    none: NotRequired[bool]  # the attribute that marks a "none" option
    labelled_values: NotRequired[dict[str, str]]  # of a variable without categories
    value_labels: NotRequired[list[str]]
    mean: NotRequired[Number]
    sd: NotRequired[Number]


class FitStatistics(TypedDict, total=False):
    log_likelihood: Required[Number]
    log_prior: Number
    parameters: Required[Number]
    bic: Required[Number]
    aic: Required[Number]
    aic3: Number
    caic: Number
    sabic: Number
    bic_groups: Number
    caic_groups: Number
    sabic_groups: Number
    awe: Number
    entropy: Number
    clc: Number
    icl_bic: Number
    l_squared: Required[Number]
    x_squared: Required[Number]
    df: Required[Number]
    l_squared_p: Number
    x_squared_p: Number
    log10_l_squared_p: Number
    log10_x_squared_p: Number
    cressie_read: Number
    cressie_read_p: Number
    log10_cressie_read_p: Number
    dissimilarity_index: Number
    bic_l_squared: Number
    aic_l_squared: Number
    aic3_l_squared: Number
    caic_l_squared: Number
    sabic_l_squared: Number
    largest_residual: Number  # between two items; in a range of classes
    rho_squared: Number
    adjusted_rho_squared: Number
    hit_rate: Number


class HoldoutSummary(TypedDict, total=False):
    of: Required[str]  # cases or replications
    cases: Number
    records: Number
    log_likelihood: Required[Number]  # of their answers, given all the others
    rho_squared: Number
    hit_rate: Number
    prediction_statistics: list[PredictionErrorRow]
    prediction_table: list[PredictionCountRow]


class Validation(TypedDict):
    folds: int
    log_likelihood: Number
    by_fold: list[Number]


class Pooling(TypedDict):
    """Over imputed copies of the data."""

    copies: int
    log_likelihoods: list[Number]
    missing_information: dict[str, Number]  # the share of each variance that lies between copies


class VuongTest(TypedDict):
    """Against the model before it in a range."""

    statistic: Number
    mean: Number
    sd: Number
    p: Number
    adjusted_statistic: Number
    adjusted_p: Number
    null_log_likelihood: Number
    parameter_difference: int
    variance: Number  # of the units' differences in log-likelihood
    variance_p: Number
    z: Number
    z_p: Number


class StepOneErrors(TypedDict):
    """The covariance of the logits of the classification errors and class sizes, for step three."""

    classes: int
    modal: list[list[Number]]
    proportional: list[list[Number]]


class ClassificationStatistics(TypedDict, total=False):
    classification_error: Number
    reduction_of_errors: Number
    entropy_r_squared: Number
    standard_r_squared: Number


class MaximumRow(TypedDict):
    objective: Number
    log_prior: NotRequired[Number]  # the part of the objective that is not log-likelihood
    starts: int
    moves: int
    converged: NotRequired[bool]
    small_class: NotRequired[bool]  # one has too few members for its own parameters
    estimates: NotRequired[dict[str, Number]]


class SearchSummary(TypedDict, total=False):
    """How the solution was found. It is no result."""

    seed: int
    starts: int
    dropped: int
    collapsed: int
    failed: int
    moves: int
    improvements: int
    pilot: int  # the size of the sample that the starts and moves ran on; 0 for all the data
    em_iterations: int
    newton_iterations: int
    maxima: list[MaximumRow]
    doubt: Number  # the estimated chance of a better maximum; null without a search among classes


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


class ErrorMethod(TypedDict):
    method: str  # standard, expected, fast, robust, complex, jackknife or npbootstrap
    design_effect: NotRequired[Number]
    replicates: NotRequired[int]
    failed: NotRequired[int]


class IntegrationSummary(TypedDict):
    """What `quadrature auto` chose."""

    method: str
    dimensions: int
    points: int
    fineness: int  # the rung of the method's ladder
    error: Number  # an estimated bound on that of the log-likelihood


class Identification(TypedDict, total=False):
    rank: int
    boundary: int
    not_identified: int
    collinear: int
    uninformed: int


class EquationRow(TypedDict):
    """Free parameters per equation."""

    equation: str
    parameters: NotRequired[Number]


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


class ChiSquaredTest(TypedDict):
    statistic: Number
    df: Number
    p: Number
    log10_p: NotRequired[Number]


class WaldRow(TypedDict):
    term: str
    statistic: Number
    df: Number
    p: Number
    log10_p: NotRequired[Number]
    equality: NotRequired[ChiSquaredTest]


class PairedRow(ChiSquaredTest):
    """That a term is the same in two classes."""

    term: str
    latent: str
    first: int
    second: int


class Refit(TypedDict, total=False):
    status: Required[str]
    log_likelihood: Number
    statistic: Number
    df: Number
    p: Number
    log10_p: Number
    estimates: dict[str, Number]
    changes: dict[str, Number]


class ReportedTest(TypedDict, total=False):
    test: Required[str]
    statistic: Number
    df: Number
    p: Number
    log10_p: Number


class ScoreTestRow(TypedDict, total=False):
    term: Required[str]
    statistic: Required[Number]
    df: Required[Number]
    p: Required[Number]
    log10_p: Number
    parameters: int
    adjusted_p: Number
    log10_adjusted_p: Number
    epc_self: Required[dict[str, Number]]
    epc_interest: Required[dict[str, Number]]
    refit: Refit
    reliable: bool
    reported: ReportedTest


class FreedTerm(TypedDict):
    """With the fit of the model that has it free, and all those before it."""

    term: str
    verdict: str
    log_likelihood: Number
    parameters: Number
    bic: Number


class PartialInvariance(TypedDict):
    steps: list[FreedTerm]
    estimates: list[ParameterRow]  # of interest
    invariance: list[InvarianceRow]  # of the terms that are still fixed
    equations: str


class ClassDisplay(TypedDict):
    """How a latent variable's classes are shown. It is no result."""

    names: list[str]  # empty if they have none
    reference: int  # of the odds ratios
    items: list[str]  # the dependent variables whose equations name it


class CovarianceMatrix(TypedDict):
    """Of the free parameters."""

    labels: list[str]
    matrix: list[list[Number]]


class SavedScale(TypedDict):
    nominal: bool
    categories: list[str]
    scores: list[float]
    value_labels: NotRequired[list[str]]
    shares: list[float]
    mean: float
    sd: float
    knots: NotRequired[list[float]]


class SavedState(TypedDict, total=False):
    """With the estimates, all that scoring and simulation need."""

    specification: Required[str]
    missing: list[str]
    value_labels: dict[str, dict[str, str]]  # those of the data, by variable and code
    scales: Required[dict[str, SavedScale]]
    alternatives: list[list[str]]
    choice_sets: list[list[str]]


class Results(Sections, total=False):
    """What comes of the estimates."""

    fit: Required[FitStatistics]
    search: SearchSummary
    latent: Required[dict[str, LatentSummary]]
    standard_errors: ErrorMethod
    integration: IntegrationSummary
    identification: Identification
    equations: list[EquationRow]
    parameters: Required[list[ParameterRow]]
    wald_tests: Required[list[WaldRow]]
    score_tests: Required[list[ScoreTestRow]]
    paired_comparisons: list[PairedRow]
    latent_gold_order: list[int]  # of `parameters`, from 0, where that is another
    vlmr: VuongTest
    holdout: HoldoutSummary
    validation: Validation
    imputations: Pooling
    step_one: StepOneErrors
    parameters_of_interest: list[str]
    partial_invariance: PartialInvariance
    classes: dict[str, ClassDisplay]
    covariance: CovarianceMatrix


class ModelReport(Results, total=False):
    title: Required[str]
    variant: str  # the class counts taken from a range, such as Class=3
    status: Required[Literal["converged", "evaluated", "not-converged", "failed"]]
    warnings: Required[list[WarningRow]]
    data_sha256: str
    requested: list[str]
    sample: Required[SampleSummary]
    variables: list[VariableRow]
    saved: SavedState
    outcomes_checksum: str


class Report(TypedDict):
    format: Literal[1]
    version: NotRequired[str]
    inputs: NotRequired[list[InputFile]]
    models: list[ModelReport]
