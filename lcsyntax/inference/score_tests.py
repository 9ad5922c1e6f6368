"""Score tests and expected parameter changes of terms fixed at zero (Oberski, Vermunt, Moors)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.parameters import TermParameters
from lcsyntax.engine.landscape import inverse_root
from lcsyntax.engine.program import Floats
from lcsyntax.engine.workers import Workers
from lcsyntax.errors import Notice, listing
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import Model, Term
from lcsyntax.inference.identification import HIDDEN_FRACTION
from lcsyntax.inference.linearisation import score_variance
from lcsyntax.inference.point import Point
from lcsyntax.inference.refits import refit_rows
from lcsyntax.inference.tails import Row, benjamini_hochberg, chi_squared_test, p_fields
from lcsyntax.inference.uncertainty import MODEL_BASED, Uncertainty, extended_point, information_at


@frozen
class ScoreTest:
    entry: TermParameters  # in the model where it is free
    statistic: float
    df: int
    change: Floats | None  # expected, in all that model's parameters; None if nothing was tested
    indefinite: bool


def score_test_rows(
    uncertainty: Uncertainty, step_one: Point | None, estimated: set[str], workers: Workers
) -> tuple[list[Row], list[Notice]]:
    """`estimated` names the coefficients whose changes mean something."""
    point, table = uncertainty.point, uncertainty.point.structure.table
    fixed = [
        entry.term
        for entry in table.terms
        if entry.term.fixed == 0 and entry.coded.coordinates and entry.term.coding != "wei"
    ]
    if not fixed:
        message = "'scoretest' was asked for, but no term is fixed at (0)."
        return [], [Notice("no-score-tests", message)]
    # The weighted step is no maximum in the measurement model, so it has no score test.
    at_maximum = replace(uncertainty, point=step_one) if step_one else uncertainty
    by_term = {
        test.entry.term: test
        for batch in _batches(point.model, fixed)
        for test in _score_tests(at_maximum, batch)
    }
    tests = [by_term[term] for term in fixed]
    rows = [
        {
            "term": str(test.entry.term),
            **chi_squared_test(test.statistic, test.df),
            "parameters": len(test.entry.free),
            "epc_self": _changes([test.entry], test.change),
            "epc_interest": {
                label: change
                for label, change in _changes(table.terms, test.change).items()
                if label in estimated
            },
        }
        for test in tests
    ]
    _adjust(rows)
    if point.model.options.score_test == "refit":
        for row, refit in zip(rows, refit_rows(uncertainty, fixed, estimated, workers)):
            row["refit"] = refit
    return rows, _notices(tests, step_one is not None)


def _batches(model: Model, terms: list[Term]) -> list[list[Term]]:
    """Terms to free together. Associations that share an item would multiply its table's size."""
    batches: list[tuple[list[Term], set[str]]] = []
    for term in terms:
        joins = term.kind == "association" and not model.variables[term.outcome.name].has_variance
        items = {outcome.name for outcome in term.outcomes} if joins else set()
        batch = next((batch for batch in batches if not items & batch[1]), None)
        if batch is None:
            batches.append(batch := ([], set()))
        batch[0].append(term)
        batch[1].update(items)
    return [members for members, _ in batches]


def _score_tests(uncertainty: Uncertainty, terms: list[Term]) -> Iterable[ScoreTest]:
    """Each term's own test, the others staying at zero."""
    larger, size = extended_point(uncertainty.point, terms), len(uncertainty.point.theta)
    gradient, complete = larger.engine.gradient(), larger.engine.complete_information()
    information = information_at(larger)
    design_based = None if uncertainty.method in MODEL_BASED else score_variance(larger)
    basis = uncertainty.jacobian @ uncertainty.directions.root
    determined = basis.T @ information[:size, :size] @ basis
    inverse = basis @ np.linalg.pinv(determined, hermitian=True) @ basis.T

    for entry in (entry for entry in larger.structure.table.terms if entry.term in terms):
        freed = entry.free
        # Each row moves one freed parameter, and the estimates as they would follow it.
        path = np.zeros((len(freed), len(gradient)))
        path[:, :size] = -information[freed, :size] @ inverse
        path[np.arange(len(freed)), freed] = 1
        scale = inverse_root(complete[np.ix_(freed, freed)])[0]
        curvature, rotation = np.linalg.eigh(scale.T @ path @ information @ path.T @ scale)
        positive = curvature > 10 * HIDDEN_FRACTION
        tested = (scale @ rotation[:, positive] / np.sqrt(curvature[positive])).T @ path
        scores = whitened = tested @ gradient
        if design_based is not None:
            whitened = inverse_root(tested @ design_based @ tested.T)[0].T @ scores
        yield ScoreTest(
            entry,
            statistic=float(whitened @ whitened),
            df=len(whitened),
            change=scores @ tested if positive.any() else None,
            indefinite=bool((curvature < -100 * HIDDEN_FRACTION).any()),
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


def _adjust(rows: list[Row]) -> None:
    tested = np.array([row["df"] > 0 for row in rows])
    log_p = np.array([row["log10_p"] for row in rows], float) * math.log(10)
    log_p[tested] = benjamini_hochberg(log_p[tested])
    for row, adjusted in zip(rows, log_p.tolist()):
        row |= p_fields(adjusted, "adjusted_p")


def _notices(tests: list[ScoreTest], two_step: bool) -> list[Notice]:
    notices = []
    if two_step:
        message = (
            "With two-step weighting the score tests and EPC describe the unweighted first step. "
            "'scoretest=refit' gives the change in the weighted estimates."
        )
        notices.append(Notice("first-step-tests", message))
    if partial := [
        f"'{test.entry.term}' on {test.df} of its {len(test.entry.free)} df"
        for test in tests
        if test.indefinite
    ]:
        message = (
            "The log-likelihood curves upward along part of some fixed terms. Only the other "
            f"directions were tested, and only they enter the EPC: {listing(partial)}. "
            "'scoretest=refit' gives the real change."
        )
        notices.append(Notice("not-positive-definite", message))
    return notices
