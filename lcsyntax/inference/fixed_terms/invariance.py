"""Measurement invariance: a verdict on each term, and a model that frees the worst of them.

Oberski, Vermunt and Moors ask of each restriction not only whether it fails, but whether
freeing it would change what one concludes about the estimates of interest.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcsyntax.errors import Notice, listing
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.labels.labelling import Labelling
from lcsyntax.graph.invariance import freed_with, grouping, is_violation, untested_parts
from lcsyntax.graph.model import Model, Reference, Term
from lcsyntax.graph.printer import equations
from lcsyntax.inference.fit_statistics import fit_row
from lcsyntax.inference.fixed_terms.interest import of_interest
from lcsyntax.inference.fixed_terms.refits import with_term_freed
from lcsyntax.inference.fixed_terms.score_tests import score_test_rows
from lcsyntax.inference.hypotheses.estimates import parameter_rows
from lcsyntax.inference.uncertainty.covariance import Covariance, estimate_covariance
from lcsyntax.parallel.workers import Workers
from lcsyntax.results.derived import Z_95, leading_changes, without_mirrors
from lcsyntax.results.sections.fixed_terms import (
    FreedTerm,
    InvarianceRow,
    PartialInvariance,
    ScoreTestRow,
)
from lcsyntax.results.sections.parameters import ParameterRow
from lcsyntax.support.frozen import frozen
from lcsyntax.warning_codes import Code

LEVEL = 0.05
LEAST_SHIFT = 0.5  # standard errors; a smaller change only tips what was on the edge already
HOLDS, FAILS, MATTERS, UNTESTED = "holds", "fails", "changes a conclusion", "not testable"


def _finding(estimate: float, se: float) -> int:
    """What a paper would say of it: that it is negative, positive, or not different from 0."""
    return int(estimate > Z_95 * se) - int(estimate < -Z_95 * se)


class _Effect(NamedTuple):
    """What freeing a term would do to one estimate of interest."""

    row: ParameterRow
    change: float  # by the EPC, or by the refit where that is unreliable
    expected: float  # by the EPC

    @property
    def overturns(self) -> bool:
        estimate, se = self.row["estimate"], self.row["se"]
        differs = _finding(estimate, se) != _finding(estimate + self.change, se)
        return differs and abs(self.change) >= LEAST_SHIFT * se

    @property
    def reverses(self) -> bool:
        """The paper's own rule. It counts beside a refit, which finds only the nearest maximum."""
        estimate, se = self.row["estimate"], self.row["se"]
        return _finding(estimate, se) * _finding(estimate + self.expected, se) < 0

    @property
    def gravity(self) -> tuple[bool, bool, float]:
        return self.overturns, self.reverses, round(abs(self.change) / self.row["se"], 6)


def _verdict_row(test: ScoreTestRow, interest: Sequence[ParameterRow]) -> InvarianceRow:
    lead, changes = test["reported"], leading_changes(test)
    result: InvarianceRow = {
        "term": test["term"],
        "verdict": UNTESTED if not lead["df"] else FAILS if test["adjusted_p"] < LEVEL else HOLDS,
        "test": lead["test"],
        "statistic": lead["statistic"],
        "df": lead["df"],
        "adjusted_p": test["adjusted_p"],
        "log10_adjusted_p": test["log10_adjusted_p"],
    }
    effects = [
        _Effect(row, changes[label], test["epc_interest"].get(label, np.nan))
        for row in interest
        if (label := row["label"]) in changes
    ]
    if not effects:
        return result
    effect = max(effects, key=lambda effect: effect.gravity)
    if result["verdict"] == FAILS and (effect.overturns or effect.reverses):
        result |= {"verdict": MATTERS, "epc_only": not effect.overturns}
    estimate = effect.row["estimate"]
    result |= {"moves": effect.row["label"], "estimate": estimate, "se": effect.row["se"]}
    result |= {"if_freed": estimate + effect.change, "by_epc": estimate + effect.expected}
    return result


@frozen
class Tested:
    """A fit with its score tests."""

    fit: Fit
    parameters: list[ParameterRow]
    tests: list[ScoreTestRow]

    @property
    def model(self) -> Model:
        return self.fit.evaluation.model

    @property
    def interest(self) -> list[ParameterRow]:
        rows = {row["label"]: row for row in self.parameters if row["state"] == "estimated"}
        labels = of_interest(self.fit.evaluation.structure, set(rows))
        kept = without_mirrors({x: rows[x]["estimate"] for x in labels if rows[x]["se"] > 0})
        return [rows[label] for label in kept]

    @property
    def violations(self) -> dict[str, Term]:
        return {str(t): t for t in self.model.terms if t.fixed == 0 and is_violation(self.model, t)}

    def verdicts(self) -> list[InvarianceRow]:
        """The worst first: by verdict, and then by the p-value."""
        violations, interest = self.violations, self.interest
        tests = [test for test in self.tests if test["term"] in violations]
        tests.sort(
            key=lambda test: round(test["reported"]["log10_p"], 6) if test["reported"]["df"] else 0
        )
        rows = [_verdict_row(test, interest) for test in tests]
        return sorted(rows, key=lambda row: (MATTERS, FAILS, UNTESTED, HOLDS).index(row["verdict"]))

    def worst(self) -> InvarianceRow | None:
        """One biased item makes others fail too, so the most significant goes first."""
        everything = self.model.options.output.partial_invariance == "all"
        rows = [r for r in self.verdicts() if r["verdict"] in (MATTERS, FAILS)[: 1 + everything]]
        return min(rows, key=lambda row: round(row["log10_adjusted_p"], 6), default=None)


def invariance_notices(model: Model) -> Iterator[Notice]:
    group = grouping(model)
    assert group
    structural = (t for t in model.terms if model.variables[t.outcome.name].latent and t.fixed != 0)
    if not any(parent.name == group.name for term in structural for parent in term.parents):
        latent = next(x.name for x in reversed(model.latents) if x is not group)
        message = (
            f"'{group.name}' predicts no latent variable, so real differences between its groups "
            f"look like bias in every item. Add it to the equation, as in "
            f"'{latent} <- 1 + {group.name};'."
        )
        yield Notice(Code.INVARIANCE_UNADJUSTED, message)
    if untested := untested_parts(model):
        first, by_group = untested[0], (Reference(group.name),)
        freed = replace(first, given=first.given + by_group, label=None)
        message = (
            "The verdicts are on the items' means only. These variances and further terms were "
            f"not tested, and may still differ by '{group.name}': "
            f"{listing(repr(str(term)) for term in untested)}. To test one, write '{freed}' in its "
            "place and compare the two fits."
        )
        yield Notice(Code.INVARIANCE_MEANS_ONLY, message)


def _tested(fit: Fit, covariance: Covariance, workers: Workers) -> Tested:
    parameters = parameter_rows(covariance)
    return Tested(fit, parameters, score_test_rows(covariance, None, parameters, workers)[0])


def partial_invariance(
    first: Tested, cases: float, workers: Workers
) -> tuple[PartialInvariance, list[Notice]]:
    """Free the worst term, climb on from the fit, and test the others again."""
    current, steps, notices = first, list[FreedTerm](), list[Notice]()
    while worst := current.worst():
        term = current.violations[worst["term"]]
        evaluation = current.fit.evaluation
        for freed in filter(None, (freed_with(current.model, term), term)):
            evaluation, solution = with_term_freed(evaluation, freed)
        labelling = Labelling(evaluation.structure)
        fit = replace(current.fit, evaluation=evaluation, solution=solution, labelling=labelling)
        covariance = estimate_covariance(fit, workers) if solution.converged else None
        if covariance is None or covariance.directions.hidden.shape[1]:
            fault = "is not identified" if covariance else "does not converge"
            message = (
                f"The freeing of terms stopped at '{term}', because with it the model {fault}."
            )
            notices.append(Notice(Code.INVARIANCE_STOPPED, message))
            break
        figures = fit_row(evaluation, cases, None, covariance.directions.uninformed)
        steps.append(
            {
                "term": worst["term"],
                "verdict": worst["verdict"],
                "log_likelihood": figures["log_likelihood"],
                "parameters": figures["parameters"],
                "bic": figures["bic"],
            }
        )
        current = _tested(fit, covariance, workers)
    unfreed = [term for term in current.violations.values() if not term.label]
    terms = tuple(term for term in current.model.terms if term not in unfreed)
    labels = {row["label"] for row in first.interest}
    return {
        "steps": steps,
        "estimates": [row for row in current.parameters if row["label"] in labels],
        "invariance": current.verdicts(),
        "equations": equations(replace(current.model, terms=terms)),
    }, notices
