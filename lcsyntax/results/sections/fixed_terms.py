"""The terms that are fixed at zero: their tests, and what freeing them would change."""

from typing import NotRequired, Required, TypedDict

from lcsyntax.results.features import ANY_MODEL, TRIED
from lcsyntax.results.records import Number
from lcsyntax.results.section import ALL, ANSWER, FIT, SPELLINGS, Layout, Section, by
from lcsyntax.results.sections.parameters import ParameterRow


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


class InvarianceRow(TypedDict):
    """`moves` is the estimate of interest that freeing the term would change most gravely."""

    term: str
    verdict: str
    test: str
    statistic: Number
    df: Number
    adjusted_p: Number
    log10_adjusted_p: Number
    moves: NotRequired[str]
    estimate: NotRequired[Number]
    se: NotRequired[Number]
    if_freed: NotRequired[Number]  # by the refit if `test` is not the score test
    by_epc: NotRequired[Number]
    epc_only: NotRequired[bool]


class FreedTerm(TypedDict):
    """A term, with the fit of the model that has it and all those before it free."""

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


SCORE_TESTS = Section(
    "score_tests",
    list[ScoreTestRow],
    "Each fixed term's test, its expected parameter changes and any refit, under `scoretest`",
    compute=by("summaries.fixed_terms.score_tests"),
    asked_by=lambda analysis: analysis.options.output.score_test,
    required=True,
    named_by=("term",),
    by_numbering=("epc_self", "epc_interest", "refit"),
    tidy="epc_tables",
    tables=[Layout("score_tests.score_test_tables", FIT + 3, in_paper=True)],
    figures=("epc",),
    handles=TRIED,
    varies_with=SPELLINGS,
)
PARAMETERS_OF_INTEREST = Section(
    "parameters_of_interest",
    list[str],
    "The labels whose changes are shown",
    compute=by("summaries.fixed_terms.parameters_of_interest"),
    asked_by=SCORE_TESTS.asked_by,
    no_result=ALL,
    tidy=None,
    handles=ANY_MODEL,
)
INVARIANCE = Section(
    "invariance",
    list[InvarianceRow],
    "The verdict on each term, under `invariance`",
    compute=by("summaries.fixed_terms.invariance"),
    asked_by=lambda analysis: analysis.options.output.invariance,
    since=(1, 1),
    named_by=("term",),
    by_numbering=("moves", "estimate", "se", "if_freed", "by_epc", "epc_only"),
    tables=[Layout("invariance.invariance_tables", ANSWER + 1)],
    figures=("epc",),
    handles=TRIED,
    varies_with=SPELLINGS,
)
PARTIAL_INVARIANCE = Section(
    "partial_invariance",
    PartialInvariance,
    "The steps, estimates and equations of the partially invariant model",
    compute=by("summaries.fixed_terms.partially_invariant"),
    asked_by=lambda analysis: analysis.options.output.partial_invariance,
    applies=lambda analysis: analysis.options.output.invariance,
    since=(1, 1),
    by_numbering=("estimates", "invariance"),
    tidy="partial_invariance_tables",
    handles=TRIED,
    varies_with=SPELLINGS,
)
