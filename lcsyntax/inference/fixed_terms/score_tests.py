"""Score tests and expected parameter changes of terms fixed at zero. epc.py has the formulas.

Both divide by the observed curvature, which passes through zero as the misfit grows. So each is
checked against a second information, a term in doubt is refitted, and the refit has the last word.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from lcsyntax.engine.core import Engine
from lcsyntax.errors import Notice, listing
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.graph.invariance import freed_with
from lcsyntax.graph.model import Model, Term
from lcsyntax.inference.fixed_terms.epc import Quadratic, expected_change
from lcsyntax.inference.fixed_terms.refits import refit_rows, with_term_freed
from lcsyntax.inference.hypotheses.tails import benjamini_hochberg, chi_squared_test, p_and_log10
from lcsyntax.inference.uncertainty.covariance import (
    MODEL_BASED,
    Covariance,
    extended_evaluation,
    information_at,
)
from lcsyntax.inference.uncertainty.identification import HIDDEN_FRACTION, find_directions
from lcsyntax.inference.uncertainty.linearisation import score_variance
from lcsyntax.parallel.workers import Workers
from lcsyntax.parameters.table import ParameterTable, TermParameters
from lcsyntax.results.sections.fixed_terms import Refit, ReportedTest, ScoreTestRow
from lcsyntax.results.sections.parameters import ParameterRow
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.support.linear import inverse_root
from lcsyntax.warning_codes import Code

UNITS_PER_PARAMETER = 10  # with fewer, the outer products are too rough to compare with
SMALLEST_BATCH = 300  # parameters; a smaller one saves less than it costs to compile
LARGE_CHANGE = 3  # standard errors; beyond it, the score must also vanish at the expected change
# Two figures disagree if they differ by this share of their size, and by this many standard errors.
DISAGREEING_SHARE, DISAGREEING_ERRORS = 0.15, 0.3


@frozen
class ScoreTest:
    entry: TermParameters  # in the model where it is free
    statistic: float
    df: int
    own_changes: dict[str, float]  # expected, by label; empty if nothing was tested
    other_changes: dict[str, float]
    doubtful: bool
    arrives: bool  # the expected change ends near the maximum
    indefinite: bool  # the log-likelihood curves upward along part of the term


def score_test_rows(
    covariance: Covariance,
    unweighted: Evaluation | None,
    parameters: Iterable[ParameterRow],
    workers: Workers,
) -> tuple[list[ScoreTestRow], list[Notice]]:
    errors = {row["label"]: row["se"] for row in parameters if row["state"] == "estimated"}
    evaluation, table = covariance.evaluation, covariance.evaluation.structure.table
    fixed = [
        entry.term
        for entry in table.terms
        if entry.term.fixed == 0 and entry.coded.coordinates and entry.term.coding != "wei"
    ]
    if not fixed:
        message = "'scoretest' was asked for, but no term is fixed at (0)."
        return [], [Notice(Code.NO_SCORE_TESTS, message)]
    # The weighted step is no maximum in the measurement model, so it has no score test.
    at_maximum = replace(covariance, evaluation=unweighted) if unweighted else covariance
    directs = {term: direct for term in fixed if (direct := freed_with(evaluation.model, term))}
    batches = _batches(evaluation.model, table, [term for term in fixed if term not in directs])
    tests = [test for batch in batches for test in _score_tests(at_maximum, batch)]
    tests += [_given_direct_effect(at_maximum, direct, term) for term, direct in directs.items()]
    by_term = {test.entry.term: test for test in tests}
    for_verdicts = bool(evaluation.model.options.output.invariance)
    every_term = evaluation.model.options.output.score_test == "refit"
    freed = [term for term in fixed if every_term or by_term[term].doubtful]
    refits = dict(zip(freed, refit_rows(covariance, unweighted, freed, set(errors), workers)))
    rows = [_row(by_term[term], errors, refits.get(term), for_verdicts) for term in fixed]
    for row in rows:
        if row["reliable"] and not every_term:
            row.pop("refit", None)
    _adjust(rows)
    return rows, _notices(rows, unweighted is not None) + _partial_notices(by_term.values())


def _partial_notices(tests: Iterable[ScoreTest]) -> list[Notice]:
    partial = [
        f"'{test.entry.term}' on {test.df} of its {len(test.entry.free)} df"
        for test in tests
        if test.indefinite
    ]
    message = (
        "The log-likelihood curves upward along part of some fixed terms. Only the other "
        f"directions enter their score tests and EPC: {listing(partial)}. Use their refits."
    )
    return [Notice(Code.NOT_POSITIVE_DEFINITE, message)] if partial else []


def _row(
    test: ScoreTest,
    errors: Mapping[str, float],
    refit: tuple[Refit, ReportedTest] | None,
    for_verdicts: bool,
) -> ScoreTestRow:
    """How far each estimate misses its EPC depends on the coding, so verdicts do not go by that."""
    score, expected = chi_squared_test(test.statistic, test.df), test.own_changes
    others = {k: v for k, v in test.other_changes.items() if k in errors}
    reliable = not refit or _same_statistic(test, *refit)
    if refit and reliable and for_verdicts:
        reliable = test.arrives
    elif refit and reliable:
        reliable = _same_estimates(test, *refit) and _foretold(others, refit[0], errors)
    row: ScoreTestRow = {
        "term": test.entry.term.spelling,
        **score,
        "parameters": len(test.entry.free),
        "reliable": reliable,
        "reported": refit[1] if refit and not reliable else {"test": "score", **score},
        "epc_self": expected,
        "epc_interest": others,
    }
    return row | {"refit": refit[0]} if refit else row


def _same_statistic(test: ScoreTest, refit: Refit, ratio: ReportedTest) -> bool:
    """Whether the refit has the statistic that the score test foretold.

    The root of a statistic is the change in standard errors.
    """
    if refit["status"] != "converged":
        return not test.doubtful
    if ratio["df"] != test.df or not test.df:
        return bool(ratio["df"] == test.df)
    size = math.sqrt(ratio["statistic"])
    return not _disagree(abs(math.sqrt(test.statistic) - size), size)


def _same_estimates(test: ScoreTest, refit: Refit, ratio: ReportedTest) -> bool:
    """Whether it has the term's expected estimates too. These get twice the slack."""
    if refit["status"] != "converged" or not test.df:
        return True
    real, size = list(refit["estimates"].values()), math.sqrt(ratio["statistic"])
    missed = math.dist(real, test.own_changes.values()) / max(math.hypot(*real), 1e-300)
    return not _disagree(missed * size / 2, size)


def _foretold(expected: dict[str, float], refit: Refit, errors: Mapping[str, float]) -> bool:
    """Whether every other estimate moved to within a standard error or so of its EPC."""
    real = refit.get("changes", {}) if refit["status"] == "converged" else {}
    return not any(
        abs(change - real[k]) > max(errors[k], 2 * DISAGREEING_SHARE * abs(real[k]))
        for k, change in expected.items()
        if k in real
    )


def _batches(model: Model, table: ParameterTable, terms: list[Term]) -> list[list[Term]]:
    """Terms to free together, though each is tested alone.

    The information of a batch costs the square of its size. Associations that share an item would
    multiply the size of its table, so they go to different batches.
    """
    size_of = {entry.term: len(entry.free) for entry in table.terms}
    room = min(max(table.size, SMALLEST_BATCH), limits.PARAMETERS - table.size)
    batches: list[list[Term]] = []
    sizes, joined = list[int](), list[set[str]]()
    for term in terms:
        joins = term.kind == "association" and not model.variables[term.outcome.name].has_variance
        items = {outcome.name for outcome in term.outcomes} if joins else set()
        fits = (k for k, size in enumerate(sizes) if size + size_of[term] <= room)
        number = next((k for k in fits if not items & joined[k]), len(batches))
        if number == len(batches):
            batches, sizes, joined = [*batches, []], [*sizes, 0], [*joined, set()]
        batches[number].append(term)
        sizes[number] += size_of[term]
        joined[number] |= items
    return batches


def _given_direct_effect(covariance: Covariance, direct: Term, term: Term) -> ScoreTest:
    """The test at the refit that has the direct effect free. If there is none, it is in doubt."""
    evaluation, solution = with_term_freed(covariance.evaluation, direct)
    if solution.converged:
        directions = find_directions(evaluation, information_at(evaluation).matrix)
        covariance = Covariance(directions, directions.inverse, evaluation, covariance.method)
    (test,) = _score_tests(covariance, [term])
    return test if solution.converged else replace(test, doubtful=True)


def _outer_products(evaluation: Evaluation) -> Floats | None:
    """Σ w s s' over the units, plus the priors' curvature: an information that is positive."""
    program, weight = evaluation.compiled.program, evaluation.compiled.program.unit_weight
    few = evaluation.sample.frequency.sum() < UNITS_PER_PARAMETER * program.parameters
    if few or program.cell_weights or (weight < 0).any():
        return None
    return evaluation.complete_information(program.prior_count) + evaluation.outer_products()


def _disagree(distance: float, size: float) -> bool:
    return not distance <= max(DISAGREEING_SHARE * size, DISAGREEING_ERRORS)


def _score_tests(covariance: Covariance, terms: list[Term]) -> Iterable[ScoreTest]:
    """Each term's own test, the others staying at zero."""
    evaluation = covariance.evaluation
    larger = extended_evaluation(evaluation, terms)
    gradient, complete = larger.gradient(), larger.complete_information()
    design_based = None if covariance.method in MODEL_BASED else score_variance(larger)
    basis = (
        evaluation.structure.working.centred_jacobian(evaluation.theta) @ covariance.directions.root
    )
    observed, products = Quadratic.of(information_at(larger).matrix, basis), _outer_products(larger)
    positive = None if products is None else Quadratic.of(products, basis)
    to_free = larger.structure.working.jacobian(larger.theta)
    probe = Engine(larger.compiled.program)
    per_weight = evaluation.sample.mean_weight**-0.5
    for entry in (entry for entry in larger.structure.table.terms if entry.term in terms):
        freed = entry.free
        scale = inverse_root(complete[np.ix_(freed, freed)])[0]
        tested, curvature = observed.freeing(freed, scale)
        scores = whitened = tested @ gradient
        if design_based is not None:
            whitened = inverse_root(tested @ design_based @ tested.T)[0].T @ scores
        change, size = expected_change(tested, gradient), per_weight * np.linalg.norm(scores)
        indefinite = bool((curvature < -100 * HIDDEN_FRACTION).any())
        reliable = bool(len(tested)) and not indefinite
        if reliable and positive:
            # The change by the other information, and its distance from this one in its errors.
            other = positive.freeing(freed, scale)[0]
            apart = np.linalg.lstsq(other[:, freed].T, change[freed], rcond=None)[0]
            apart -= other @ gradient
            reliable = not _disagree(
                per_weight * np.linalg.norm(apart), per_weight * np.linalg.norm(other @ gradient)
            )
        elif reliable:  # the change must gain what the statistic promises
            gain = probe.evaluate(larger.theta + change) - larger.objective
            reliable = not _disagree(abs(per_weight * math.sqrt(2 * max(gain, 0)) - size), size)
        left = 0.0  # the distance that remains after the expected change, in standard errors
        if len(tested) and (size > LARGE_CHANGE or not reliable):
            finite = np.isfinite(probe.evaluate(larger.theta + change))
            left = (
                per_weight * observed.distance_to_top(tested, probe.gradient())
                if finite
                else np.inf
            )
        # Both informations can agree, yet change on the way.
        reliable = reliable and not _disagree(2 * left, size)
        in_free = to_free @ change if len(tested) else None
        yield ScoreTest(
            entry,
            statistic=float(whitened @ whitened),
            df=len(whitened),
            own_changes=_changes([entry], in_free),
            other_changes=_changes(evaluation.structure.table.terms, in_free),
            doubtful=not reliable,
            arrives=not _disagree(left, size),
            indefinite=indefinite,
        )


def _changes(entries: Iterable[TermParameters], change: Floats | None) -> dict[str, float]:
    """From the change in the free parameters to that in these terms' coefficients."""
    if change is None:
        return {}
    result: dict[str, float] = {}
    for entry in entries:
        used, slopes = entry.slopes
        result |= dict(zip(entry.coded.labels, (slopes @ change[used]).tolist()))
    return result


def _adjust(rows: list[ScoreTestRow]) -> None:
    tested = np.array([row["reported"]["df"] > 0 for row in rows])
    log_p = np.array([row["reported"]["log10_p"] for row in rows], float) * math.log(10)
    log_p[tested] = benjamini_hochberg(log_p[tested])
    for row, adjusted in zip(rows, log_p.tolist()):
        row["adjusted_p"], row["log10_adjusted_p"] = p_and_log10(adjusted)


def _notices(rows: list[ScoreTestRow], two_step: bool) -> list[Notice]:
    notices = []
    if two_step:
        message = (
            "With two-step weighting the score tests and EPC describe the unweighted first step. "
            "'scoretest=refit' gives the change in the weighted estimates."
        )
        notices.append(Notice(Code.FIRST_STEP_TESTS, message))
    if unreliable := [row for row in rows if not row["reliable"]]:
        terms = listing(f"'{row['term']}'" for row in unreliable)
        message = (
            f"The log-likelihood is far from quadratic along {terms}, so their score tests and "
            "EPC cannot be relied on. Each was freed and refitted: use its likelihood-ratio test "
            "and its real changes, with which the tables lead."
        )
        if stuck := [r["term"] for r in unreliable if r["refit"]["status"] != "converged"]:
            message += f" These refits did not converge: {listing(stuck)}."
        notices.append(Notice(Code.UNRELIABLE_SCORE_TEST, message))
    return notices
