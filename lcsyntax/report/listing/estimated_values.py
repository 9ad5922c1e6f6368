"""Latent GOLD's estimated values: a table for each equation, by that equation's predictors."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from lcsyntax.report.listing.cells import BLANK, Line, Title
from lcsyntax.report.listing.profiles import category_cell, error_header, with_errors
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.support.frozen import frozen
from lcsyntax.support.labels import parts


@frozen
class EquationTable:
    outcome: str
    predictors: list[str]  # the observed ones, then the latent ones
    lines: dict[tuple[str, ...], list[Row]]  # by the predictors' values: a row for each category


def _parents(model: ModelReport, outcome: str) -> set[str]:
    """The variables in its equation, and in those of the factors among them."""
    terms = [parts(row["term"]) for row in model["parameters"]]
    own = (term for term in terms if term.arrow.endswith("<-") and term.subject.variable == outcome)
    found = {part.variable for term in own for part in term.right + term.given}
    factors = [x for x in found if "sizes" not in model["latent"].get(x, ["sizes"])]
    return found.union(*(_parents(model, x) for x in factors))


def _table(model: ModelReport, outcome: str, rows: list[Row], latent: bool) -> EquationTable:
    categories = {x["name"]: x["categories"] for x in model["variables"]}
    parents = _parents(model, parts(outcome).subject.variable)
    if any(row["category"] is not None for row in rows):
        rows = [row for row in rows if row["category"] is not None]
    by_class = [row for row in rows if row["class"] != "overall"]
    if not any(x.variable in parents for row in by_class[:1] for x in parts(row["class"]).left):
        by_class = by_class if latent else []
    first, declared = (rows := by_class or rows)[0], list(categories)
    rows = rows if by_class else [row for row in rows if row["class"] == "overall"]
    observed = sorted(first["pattern"].cells, key=lambda x: [*declared, x].index(x))

    def classes(row: Row) -> dict[str, str]:
        found = parts(row["class"]).left if by_class else ()
        return {x.reference: x.category or "" for x in found if latent or x.variable in parents}

    def rank(values: tuple[str, ...]) -> list[float]:
        return [_position(x, categories.get(name, [])) for name, x in zip(observed, values)]

    lines: dict[tuple[str, ...], dict[str | None, Row]] = {}
    for row in rows:
        values = (*(row["pattern"].cells[x] for x in observed), *classes(row).values())
        lines.setdefault(values, {}).setdefault(row["category"], row)
    in_order = {values: list(lines[values].values()) for values in sorted(lines, key=rank)}
    return EquationTable(outcome, [*observed, *classes(first)], in_order)


def _position(value: str, categories: Sequence[str]) -> float:
    try:
        return categories.index(value) if categories else float(value)
    except ValueError:  # a gap, or the name of a choice set
        return float("inf")


def equation_tables(model: ModelReport) -> list[EquationTable]:
    sections: dict[bool, Sequence[Row]] = {
        True: model.get("latent_estimated_values", []),
        False: model.get("estimated_values", []),
    }
    return [
        _table(model, outcome, list(own), latent)
        for latent, rows in sections.items()
        for outcome, own in itertools.groupby(rows, lambda row: row["variable"])
    ]


def estimated_value_lines(model: ModelReport) -> Iterator[Line]:
    """The tables are of one width, and the predictors stand next to the estimates."""
    if not (tables := equation_tables(model)):
        return
    left = max(1, *(len(table.predictors) for table in tables))
    right = 2 * max(len(rows) for table in tables for rows in table.lines.values())

    def line(values: Sequence[str], cells: Line) -> Line:
        return [*[BLANK] * (left - len(values)), *values, *cells, *[BLANK] * (right - len(cells))]

    kind = "Model" if "estimatedvalues=model" in model["requested"] else "Regression"
    yield Title([f"EstimatedValues-{kind}"])
    for table in tables:
        longest = max(table.lines.values(), key=len)
        yield [*[BLANK] * left, table.outcome]
        yield line(table.predictors, error_header(map(category_cell, longest)))
        yield from (line(values, with_errors(rows)) for values, rows in table.lines.items())
        yield []
