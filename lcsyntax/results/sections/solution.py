"""The maximum: how well it fits, how it was found, and how far it is determined."""

from typing import NotRequired, Required, TypedDict

from lcsyntax.results.features import ANY_MODEL, TRIED, Feature
from lcsyntax.results.formatting import number
from lcsyntax.results.records import Number
from lcsyntax.results.section import (
    ALL,
    APPENDIX,
    DETAILS,
    FIT,
    FULL,
    Identified,
    Layout,
    Section,
    Table,
    by,
)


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
    design_aic: Number
    design_bic: Number
    effective_parameters: Number  # their number times their mean design effect
    table_design_effect: Number  # by which the p-values of L² and X² are corrected


class MaximumRow(TypedDict):
    objective: Number
    log_prior: NotRequired[Number]  # the part of the objective that is not log-likelihood
    starts: int
    moves: int
    converged: NotRequired[bool]
    small_class: NotRequired[bool]  # one has too few members for its own parameters
    estimates: NotRequired[dict[str, Number]]


class SearchSummary(TypedDict, total=False):
    seed: int
    starts: int
    dropped: int
    collapsed: int
    failed: int
    moves: int
    improvements: int
    pilot: int  # the size of the sample that the starts and moves ran on; 0 for all the data
    light: bool  # the search ended early, as the model trails another of its range by BIC
    em_iterations: int
    newton_iterations: int
    maxima: list[MaximumRow]
    doubt: Number


class IterationRow(TypedDict):
    algorithm: str
    iteration: int
    objective: NotRequired[Number]
    gain: NotRequired[Number]


class IntegrationSummary(TypedDict):
    method: str
    dimensions: int
    points: int
    fineness: int  # the rung of the method's ladder
    error: Number


class Identification(TypedDict, total=False):
    rank: int
    boundary: int
    not_identified: int
    collinear: int
    uninformed: int


class VuongTest(TypedDict):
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
    design_mean: NotRequired[Number]  # with the design's variance of the scores
    design_p: NotRequired[Number]
    reported_p: NotRequired[Number]  # one that holds its level; null if there is none


class BootstrapTest(TypedDict, total=False):
    statistic: Number
    p: Number
    monte_carlo_se: Number
    replicates: Number
    failed: Number


class BootstrapRow(BootstrapTest):
    test: str
    latent: NotRequired[str]
    against: NotRequired[str]  # the title of the null model
    null_log_likelihood: NotRequired[Number]


FIT_STATISTICS = Section(
    "fit",
    FitStatistics,
    "The log-likelihood, the information criteria, L² and X²",
    compute=by("summaries.solution.fit_statistics"),
    required=True,
    needs=Identified.NOTHING,
    tidy="fit_tables",
    tables=[Layout("main.fit_tables", FIT)],
    handles=ANY_MODEL,
)
SEARCH = Section(
    "search",
    SearchSummary,
    "The seed, the starts, the size of any pilot sample and the distinct maxima",
    compute=by("summaries.solution.search"),
    no_result=ALL,
    tidy="maxima_tables",
    tables=[Layout("main.search_tables", APPENDIX + 2, on_request=FULL)],
    figures=("maxima",),
    handles=ANY_MODEL,
)
ITERATIONS = Section(
    "iterations",
    list[IterationRow],
    "The climb to the best solution",
    compute=by("summaries.maxima.iteration_rows", "fit"),
    asked_by="iterationdetails",
    named_by=("iteration", "algorithm"),
    no_result=ALL,
    tables=[
        Table(
            "Iteration details",
            ("objective", "gain"),
            "The climb to the best solution.",
            show=number,
            place=DETAILS + 18,
            in_listing=False,
        )
    ],
    handles=ANY_MODEL,
)
INTEGRATION = Section(
    "integration",
    IntegrationSummary,
    "The rule that `quadrature auto` chose, and a [bound](integration.md) on its error",
    compute=by("summaries.solution.integration"),
    no_result=ALL,
    tidy=None,
    handles=ANY_MODEL,
)
IDENTIFICATION = Section(
    "identification",
    Identification,
    "The rank of the information, and the directions that the data do not determine",
    compute=by("summaries.solution.identification"),
    tidy=None,
    tables=[Layout("further.identification_tables", DETAILS + 20, in_listing=True)],
    handles=ANY_MODEL,
)
VLMR = Section(
    "vlmr",
    VuongTest,
    "In a range, the test against the model with one class fewer",
    compute=by("summaries.solution.vlmr"),
    applies=lambda analysis: analysis.smaller,
    since=(1, 1),
    handles=TRIED - {Feature.TWO_STEP_WEIGHTS, Feature.CELL_WEIGHTS},
    ignoring_design=("mean", "sd", "p", "adjusted_p", "variance_p", "z", "z_p"),
)
BOOTSTRAP = Section(
    "bootstrap",
    list[BootstrapRow],
    "The bootstrap tests of `montecarlo`",
    compute=by("summaries.solution.bootstrap"),
    asked_by=lambda analysis: analysis.options.montecarlo.has_tests,
    named_by=("test",),
    no_result=("replicates", "failed"),
    needs=Identified.NOTHING,
    handles=TRIED,
)
