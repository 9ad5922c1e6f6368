"""The sections on terms that are fixed at zero, each of which builds on the one before it."""

from __future__ import annotations

from lcsyntax.inference.fixed_terms.interest import of_interest
from lcsyntax.inference.fixed_terms.invariance import Tested, invariance_notices, partial_invariance
from lcsyntax.inference.fixed_terms.score_tests import score_test_rows
from lcsyntax.results.sections.fixed_terms import InvarianceRow, PartialInvariance, ScoreTestRow
from lcsyntax.summaries.analysis import Analysis


def score_tests(analysis: Analysis) -> list[ScoreTestRow]:
    rows, notices = score_test_rows(
        analysis.covariance,
        analysis.fit.unweighted,
        analysis.section("parameters"),
        analysis.workers,
    )
    analysis.notices.extend(notices)
    return rows


def parameters_of_interest(analysis: Analysis) -> list[str]:
    return of_interest(analysis.evaluation.structure, analysis.estimated)


def _tested(analysis: Analysis) -> Tested:
    return Tested(analysis.fit, analysis.section("parameters"), analysis.section("score_tests"))


def invariance(analysis: Analysis) -> list[InvarianceRow]:
    analysis.notices.extend(invariance_notices(analysis.model))
    return analysis.once(_tested).verdicts()


def partially_invariant(analysis: Analysis) -> PartialInvariance:
    found, notices = partial_invariance(analysis.once(_tested), analysis.cases, analysis.workers)
    analysis.notices.extend(notices)
    return found
