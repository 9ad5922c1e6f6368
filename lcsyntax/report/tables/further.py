"""The tables of the declared sections: the general layout, and a few small ones of their own."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import (
    NARROWEST_KEY,
    PrintedTable,
    pivot,
    taken_at,
    under_headings,
)
from lcsyntax.results.catalogue import shown_sections
from lcsyntax.results.formatting import count, fixed, number
from lcsyntax.results.glossary import SE_ROW, heading
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.results.section import Layout, Section, Table, function_named

Wanted = Callable[[Section, Table | Layout], bool]


def declared_tables(
    model: ModelReport, names: Names, wanted: Wanted, for_paper: bool = False
) -> Iterator[PrintedTable]:
    """The wanted tables in reading order, without the empty ones."""
    declared = [
        (section, table)
        for section in shown_sections(model)
        for table in (section.paper_tables if for_paper else section.tables)
        if wanted(section, table)
    ]
    for section, table in sorted(declared, key=lambda pair: pair[1].place):
        if isinstance(table, Layout):
            made = function_named(f"report.tables.{table.function}")(model, names)
        else:
            rows = model.get(section.key)
            rows = list(filter(table.only, rows)) if rows and table.only else rows
            made = [_laid_out(section, table, rows, names, for_paper)] if rows else []
        yield from (replace(x, section=section.key) for x in made if x.rows or x.verbatim)


def labelled(table: PrintedTable, names: Names) -> PrintedTable:
    rows = [[*map(names.term, row[: table.keys]), *row[table.keys :]] for row in table.rows]
    return replace(table, header=list(map(names.term, table.header)), rows=rows)


def _laid_out(
    section: Section, table: Table, rows: Sequence[Row] | Row, names: Names, with_errors: bool
) -> PrintedTable:
    rows = rows if isinstance(rows, Sequence) else [rows]  # a record is one row
    keys = [name for name in section.named_by if name != table.across]
    one_latent = len(keys) > 2 and len({row.get("latent") for row in rows}) == 1
    keys = [name for name in keys if name != "latent" or not one_latent]
    keys = [name for name in keys if name != "given" or any(row[name] for row in rows)]

    def key(row: Row) -> tuple[str, ...]:
        return tuple(names.field(row, name) for name in keys) or ("",)

    rows = sorted(rows, key=table.order) if table.order else rows
    if (across := table.across) is not None:
        column = partial(names.field, key=across)
        columns, cells = pivot(rows, key, column, lambda r: table.show(r[table.values[0]]))
        if with_errors and all("se" in row for row in rows):
            errors = pivot(rows, key, column, lambda r: table.show(r["se"]))[1]
            errors = [[*x[: len(keys) - 1], SE_ROW, *x[len(keys) :]] for x in errors]
            cells = [row for pair in zip(cells, errors) for row in pair]
    else:
        present = [name for name in table.values if any(name in row for row in rows)]
        columns = list(map(heading, present))
        cells = [[*key(row), *(table.show(row.get(name)) for name in present)] for row in rows]
    first = list[str](map(heading, keys)) or [""]
    note = f"{table.note} {taken_at(rows, names)}".strip()
    printed = PrintedTable(table.title, first + columns, cells, len(first), note, table.most)
    long = len(keys) > 1 and max(len(row[0]) for row in cells) > NARROWEST_KEY
    return under_headings(printed) if long else printed


def covariance_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    if "parametercovariances" in model["requested"]:
        labels, matrix = model["covariance"]["labels"], model["covariance"]["matrix"]
        cells = [
            [f"{k} {names.term(label)}", *map(number, row)]
            for k, (label, row) in enumerate(zip(labels, matrix), 1)
        ]
        yield PrintedTable(
            "Covariances of the free parameters",
            ["", *(str(k + 1) for k in range(len(labels)))],
            cells,
        )


def identification_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    if "identification" in model["requested"]:
        found = model["identification"]
        titles = {
            "rank": "Rank of the information",
            "boundary": "Directions on a boundary",
            "not_identified": "Directions not identified",
        }
        yield PrintedTable(
            "Identification", ["", ""], [[name, count(found[key])] for key, name in titles.items()]
        )


def holdout_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    if held := model.get("holdout"):
        titles = {"log_likelihood": "Log-likelihood", "rho_squared": "ρ²", "hit_rate": "Hit rate"}
        rows = [[key.capitalize(), count(held[key])] for key in ("cases", "records")]
        rows += [[title, fixed(held[key])] for key, title in titles.items() if key in held]
        note = (
            "The log-likelihood and ρ² are those of a case's held-out answers together. For the "
            "rest, each is predicted from the covariates and the answers that were fitted."
        )
        yield PrintedTable(f"Held-out {held['of']}", ["", ""], rows, note=note)
        for table in declared_tables(held, names, lambda section, _: section.key in held):
            yield replace(table, title=f"{table.title}, held out")


def imputation_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    if pooled := model.get("imputations"):
        shares = sorted(pooled["missing_information"].items(), key=lambda pair: -(pair[1] or 0))
        note = (
            f"Estimates and errors are pooled over {pooled['copies']} copies by Rubin's rules. All "
            "other figures are averages over the copies, at the pooled estimates."
        )
        rows = [[label, fixed(share, 3)] for label, share in shares]
        yield PrintedTable("Imputations", ["", "Missing information"], rows, note=note, most=15)
