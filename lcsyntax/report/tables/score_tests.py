"""Score tests of the terms that are fixed at zero, and what freeing each would change.

Where a term's score test cannot be relied on, its refit leads.
"""

from __future__ import annotations

from collections.abc import Iterator

from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import PrintedTable
from lcsyntax.results.derived import leading_changes, shown_of_interest, without_mirrors
from lcsyntax.results.formatting import fixed, number, p_value
from lcsyntax.results.glossary import DF, SE, Heading, P
from lcsyntax.results.records import ModelReport
from lcsyntax.results.sections.fixed_terms import ScoreTestRow

_TEST_NAMES = {"score": "score", "likelihood-ratio": "LR", "scaled likelihood-ratio": "scaled LR"}


def _reliable(test: ScoreTestRow) -> bool:
    return bool(test.get("reliable", True))


def score_test_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    tests = sorted(model["score_tests"], key=lambda t: t.get("reported", t)["log10_p"] or 0)
    refitted = any("refit" in test for test in tests)
    yield _tests(tests)
    yield _refits(tests)
    yield _epc_interest(model, names, tests, refitted)
    yield _epc_self(tests, refitted)


def _tests(tests: list[ScoreTestRow]) -> PrintedTable:
    mixed, rows = not all(map(_reliable, tests)), []
    for test in tests:
        lead = test.get("reported", test)
        cells = [number(lead["statistic"], 2), str(lead["df"]), p_value(lead)]
        cells.append(p_value(test, "adjusted_p"))
        if mixed:
            score = "" if _reliable(test) else f"({number(test['statistic'], 2)})"
            cells = [_TEST_NAMES[test["reported"]["test"]], *cells, score]
        rows.append([test["term"], *cells])
    note = (
        "Should a term that is fixed at zero be freed? "
        "Adjusted p-values are Benjamini and Hochberg's."
    ) + " LR is the test of a refit; a score in brackets cannot be relied on." * mixed
    header = ["Test", "Statistic"] if mixed else ["Score"]
    header += [DF, P, Heading("Adjusted p", "p"), *["Score"] * mixed]
    return PrintedTable("Score tests", ["", *header], rows, note=note)


def _refits(tests: list[ScoreTestRow]) -> PrintedTable:
    rows = []
    for test in tests:
        if refit := test.get("refit"):
            results = fixed(refit.get("log_likelihood"), 2), number(refit.get("statistic"), 2)
            rows.append([test["term"], refit["status"], *results, p_value(refit)])
    return PrintedTable(
        "Refits with the term freed", ["", "", "Log-lik.", "LR test", P], rows, keys=2
    )


def _epc_interest(
    model: ModelReport, names: Names, tests: list[ScoreTestRow], refitted: bool
) -> PrintedTable:
    """If some terms are unreliable, one column holds the figure that leads, and the EPC is last."""
    mixed = not all(map(_reliable, tests))
    header = ["", "Estimate", SE, "Change" if mixed else "EPC", "In s.e. "]
    header += ["Real"] * (refitted and (not mixed or all("refit" in test for test in tests)))
    header += ["EPC"] * mixed
    parameters = {row["label"]: row for row in model["parameters"]}
    by_term, interest = [], shown_of_interest(model)
    for test in tests:
        real, leading = test.get("refit", {}).get("changes", {}), leading_changes(test)
        changes = []
        for label in interest:
            estimate, error = parameters[label]["estimate"], parameters[label]["se"]
            change = leading.get(label, real.get(label))
            if change is not None and error:
                flips = "*" if (estimate + change) * estimate < 0 else " "
                show = number if error < 0.001 else fixed  # a covariate in small units
                cells = [
                    f"  {names.term(label)}",
                    number(estimate),
                    number(error),
                    show(leading.get(label)),
                ]
                cells += [fixed(change / error, 1) + flips]
                cells += [show(real.get(label))] if "Real" in header else []
                epc = "" if _reliable(test) else f"({show(test['epc_interest'].get(label))})"
                changes.append((abs(change) / error, cells + [epc] * mixed))
        changes.sort(key=lambda change: -round(change[0], 6))
        if changes:
            title = f"Freeing {test['term']}" + (" (refit)" if not _reliable(test) else "")
            heading = [title, *[""] * (len(header) - 1)]
            by_term.append((changes[0][0], [heading, *(cells for _, cells in changes[:6])]))
    rows = [row for _, block in sorted(by_term, key=lambda pair: -pair[0]) for row in block]
    note = (
        "How the estimates of interest would move if a fixed term were freed, "
        "largest first. * The sign would change."
    ) + " The change is the EPC, or for a refit the real one." * mixed
    return PrintedTable("EPC-interest", header, rows, note=note, most=150)


def _epc_self(tests: list[ScoreTestRow], refitted: bool) -> PrintedTable:
    rows = []
    for test in tests:
        real, expected = test.get("refit", {}).get("estimates", {}), test["epc_self"]
        leading = without_mirrors(expected if _reliable(test) else real)
        for label in sorted(leading, key=lambda label: -round(abs(leading[label] or 0), 8))[:4]:
            epc = number(expected.get(label))
            cells = [epc if _reliable(test) else f"({epc})"]
            rows.append([label, *[number(real.get(label))] * refitted, *cells])
    note = "The values that the fixed coefficients would take: each term's four largest."
    return PrintedTable("EPC-self", ["", *["Real"] * refitted, "EPC"], rows, note=note, most=100)
