"""A table ready to be shown, and how numbers and columns are set in plain text."""

from __future__ import annotations

import textwrap
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from lcsyntax.errors import listing
from lcsyntax.report.names import Names
from lcsyntax.results.records import Row
from lcsyntax.support.escaping import printable
from lcsyntax.support.frozen import frozen
from lcsyntax.support.labels import parts

WIDTH = 80
NARROWEST_KEY, WIDEST_KEY = 24, 46  # a longer one has a line of its own


@frozen
class PrintedTable:
    """The first `keys` columns name a row, the others hold numbers. `most` rows are shown."""

    title: str
    header: list[str]
    rows: list[list[str]]
    keys: int = 1
    note: str = ""
    most: int | None = None
    verbatim: str = ""  # text to be copied, such as syntax
    section: str = ""  # the key of the one that it shows


def grouped(rows: Iterable[Row], *keys: str) -> dict[tuple, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return groups


def pivot(
    rows: Iterable[Row],
    key: Callable[[Row], tuple[str, ...]],
    column: Callable[[Row], str],
    cell: Callable[[Row], str],
) -> tuple[list[str], list[list[str]]]:
    """Tidy rows to a wide table: the names of its value columns, and its rows."""
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    columns: dict[str, None] = {}
    for row in rows:
        columns[column(row)] = None
        cells.setdefault(key(row), {})[column(row)] = cell(row)
    return list(columns), [
        [*name, *(found.get(c, "") for c in columns)] for name, found in cells.items()
    ]


def taken_at(rows: Iterable[Row], names: Names) -> str:
    """Sentences on the exposure of each count, and on what each figure was averaged over."""
    said: dict[str, dict[str, None]] = defaultdict(dict)
    for row in rows:
        for key, words in (("per", "per"), ("over", "averaged over")):
            if key in row:
                subject = next(
                    row[x] for x in ("variable", "outcome", "attribute", "latent") if x in row
                )
                said[f"{words} {row[key]}"][names.variable(parts(subject).subject.variable)] = None
    return " ".join(f"The figures of {listing(x)} are {words}." for words, x in said.items())


def under_headings(table: PrintedTable) -> PrintedTable:
    """Each run of rows with the same first key stands indented below it."""
    rows, last = [], None
    for first, second, *rest in table.rows:
        if first != last:
            rows.append([last := first, *[""] * len(rest)])
        rows.append([f"  {second}", *rest])
    most = table.most and table.most + len({row[0] for row in table.rows[: table.most]})
    return replace(table, header=["", *table.header[2:]], rows=rows, keys=table.keys - 1, most=most)


def paragraph(text: str, first: str = "", rest: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text), WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def table_lines(table: PrintedTable) -> list[str]:
    """A table that is too wide continues below, with its key columns repeated."""
    rows = [
        [printable(cell).replace("\n", " ").replace("\t", " ") for cell in row]
        for row in [table.header, *table.rows[: table.most]]
    ]
    # A line without values is a heading, which may run on over the columns.
    measured = [rows[0], *(row for row in rows if any(row[table.keys :]))]
    measured = measured if len(measured) > 1 and table.keys < len(table.header) else rows
    widths = [max(map(_width, column)) for column in zip(*measured)]
    key_width = min(WIDEST_KEY, sum(widths[: table.keys]) + 2 * (table.keys - 1))
    room = WIDTH - sum(2 + width for width in widths[table.keys :])
    key_width = min(key_width, room) if room >= NARROWEST_KEY else key_width
    panels: list[list[int]] = [[]]
    for column in range(table.keys, len(widths)):
        if panels[-1] and key_width + sum(2 + widths[c] for c in [*panels[-1], column]) > WIDTH:
            panels.append([])
        panels[-1].append(column)
    lines = [printable(table.title), "-" * min(WIDTH, _width(table.title))] if table.title else []
    lines += paragraph(table.note)
    lines += ["", *map(printable, table.verbatim.splitlines())] if table.verbatim else []
    for index, panel in enumerate(panels if table.rows or table.header else ()):
        lines += [""] if index or table.note else []
        for row in rows if any(table.header) else rows[1:]:
            if index and any(row[table.keys :]) and not any(row[c] for c in panel):
                continue
            keys = "  ".join(
                cell + " " * (width - _width(cell))
                for cell, width in zip(row[: table.keys], widths)
            ).rstrip()
            if _width(keys) > (key_width if panel else WIDTH):
                lines += textwrap.wrap(keys, WIDTH, subsequent_indent="  ")
                if not any(row[c] for c in panel):
                    continue
                keys = ""
            values = "".join(" " * (2 + widths[c] - _width(row[c])) + row[c] for c in panel)
            lines.append((keys + " " * (key_width - _width(keys)) + values).rstrip())
    if len(table.rows) >= len(rows):
        lines.append(f"... and {len(table.rows) - len(rows) + 1:,} more rows in the JSON report")
    return lines
