"""The verdicts on measurement invariance, and the partially invariant model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import PrintedTable, under_headings
from lcsyntax.results.formatting import count, fixed, number, p_value
from lcsyntax.results.glossary import DF, SE, Heading, P
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.results.sections.fixed_terms import InvarianceRow, PartialInvariance
from lcsyntax.support.labels import parts

_VERDICTS = (
    "Each term would let an item differ between the groups. Invariance holds where the adjusted p "
    "is at least 0.05. A term that fails changes a conclusion if freeing it would move an estimate "
    "of interest by at least half its s.e., and so change its sign or its significance."
)


def _verdict_table(
    title: str, rows: Sequence[InvarianceRow], note: str, names: Names
) -> PrintedTable:
    """Labelled items get a heading each, in the order of their worst terms."""
    cells = [
        [
            row["term"],
            row["verdict"] + (" *" if row.get("epc_only") else ""),
            number(row["statistic"], 2),
            count(row["df"]),
            p_value(row, "adjusted_p"),
        ]
        for row in rows
    ]
    if any(row["test"] != "score" for row in rows):
        note += " Where a score test was not to be relied on, the term was refitted instead."
    if any(row.get("epc_only") for row in rows):
        note += " * By its EPC only: a refit with that one term freed does not confirm it."
    header = ["", "Verdict", "Statistic", DF, Heading("Adj. p", "p")]
    items = [parts(row["term"]).subject.variable for row in rows]
    if names.of_variables.keys().isdisjoint(items):
        return PrintedTable(title, header, cells, 2, note, most=200)
    by_item = sorted(zip(items, cells), key=lambda pair: items.index(pair[0]))
    cells = [[names.heading(item), *row] for item, row in by_item]
    return under_headings(PrintedTable(title, ["", *header], cells, 3, note, most=200))


def _change_table(rows: Sequence[InvarianceRow], names: Names) -> PrintedTable:
    cells, refitted = [], any(row["test"] != "score" for row in rows)
    for row in (row for row in rows if row["verdict"] != "holds" and "moves" in row):
        figures = [number(row[key]) for key in ("estimate", "se", "by_epc")]
        figures += ["" if row["test"] == "score" else number(row["if_freed"])] * refitted
        figures.append(fixed((row["if_freed"] - row["estimate"]) / row["se"], 1))
        cells.append([f"Freeing {row['term']}", *[""] * len(figures)])
        cells.append([f"  {names.term(row['moves'])}", *figures])
    note = "For each term that fails: the estimate that it bears on most, and its new value."
    header = ["", "Estimate", SE, "By EPC", *["By refit"] * refitted, "In s.e."]
    return PrintedTable("What freeing a term would change", header, cells, note=note, most=60)


def _partial_tables(model: ModelReport, partial: PartialInvariance) -> Iterator[PrintedTable]:
    fits: list[Row] = [{"term": "nothing", **model["fit"]}, *partial["steps"]]
    rows = [
        [
            fit["term"],
            fixed(fit["log_likelihood"], 2),
            count(fit["parameters"]),
            fixed(fit["bic"], 2),
        ]
        for fit in fits
    ]
    note = "The worst term was freed and the others tested again, for as long as one called for it."
    if not partial["steps"]:
        note = "No term was freed."
        if any(row["verdict"] == "fails" for row in partial["invariance"]):
            note += " 'partialinvariance=all' also frees those that change no conclusion."
    yield PrintedTable("Partial invariance", ["Freed", "Log-lik.", "Npar", "BIC"], rows, note=note)
    if not partial["steps"]:
        return
    before = {row["label"]: row for row in model["parameters"]}
    rows = [
        [
            row["label"],
            *(
                number(side[key])
                for side in (before[row["label"]], row)
                for key in ("estimate", "se")
            ),
            p_value(row),
        ]
        for row in partial["estimates"]
    ]
    header = ["", "Invariant", SE, "Partial", SE, P]
    yield PrintedTable("Estimates of interest", header, rows, most=80)
    yield _verdict_table(
        "Invariance of the other terms", partial["invariance"], "With those freed.", Names(model)
    )
    note = "Put these in place of the model's equations for its full report."
    yield PrintedTable(
        "The partially invariant model", [], [], note=note, verbatim=partial["equations"]
    )


def invariance_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    rows = model.get("invariance", [])
    yield _verdict_table("Measurement invariance", rows, _VERDICTS, names)
    yield _change_table(rows, names)
    if partial := model.get("partial_invariance"):
        yield from _partial_tables(model, partial)
