"""A table ready to be shown, and how numbers and columns are set in plain text."""

from __future__ import annotations

import textwrap
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from lcsyntax.errors import listing
from lcsyntax.report.names import Names
from lcsyntax.results.formatting import number, p_value
from lcsyntax.results.glossary import SE_ROW, Heading, heading
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.support.escaping import printable
from lcsyntax.support.frozen import frozen
from lcsyntax.support.labels import parts

WIDTH = 80
NARROWEST_KEY, WIDEST_KEY = 24, 46  # a longer one has a line of its own
WIDEST_VALUE = 20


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


def stacked(key: str, rows: Sequence[Row | None], *under: str) -> list[list[str]]:
    """A row of estimates, and rows for what a journal prints with them: by default their errors."""

    def cell(row: Row | None, field: str) -> str:
        return "" if row is None else p_value(row) if field == "p" else number(row.get(field))

    keys = {"estimate": key} | {field: heading(field) for field in under or ["se"]}
    return [[name, *(cell(row, field) for row in rows)] for field, name in keys.items()]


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


def variable_lines(
    rows: Sequence[Row], figures: Sequence[list[str]], names: Names
) -> list[list[str]]:
    """One variable's figures: beside its name, or if it has several rows, by category below it."""
    title = names.variable(rows[0]["variable"])
    if len(rows) == 1:
        return [[title, *figures[0]]]
    lines = ([f"  {names.field(row, 'category')}", *own] for row, own in zip(rows, figures))
    return [[title, *[""] * len(figures[0])], *lines]


def by_record_note(model: ModelReport) -> str:
    several = model["sample"]["records"] != model["sample"]["cases"]
    return " A variable that changes within a case counts in each of its records." * several


def under_headings(table: PrintedTable) -> PrintedTable:
    """Each run of rows with the same first key stands indented below it."""
    rows, last = [], None
    for first, second, *rest in table.rows:
        if first != last:
            rows.append([last := first, *[""] * len(rest)])
        indented = f"  {second}"
        rows.append([Heading(indented, "se") if second is SE_ROW else indented, *rest])
    most = table.most and table.most + len({row[0] for row in table.rows[: table.most]})
    return replace(table, header=["", *table.header[2:]], rows=rows, keys=table.keys - 1, most=most)


def paragraph(text: str, first: str = "", rest: str = "", width: int = WIDTH) -> list[str]:
    text = printable(text)
    if text_width(text) > len(text):  # a filler makes a wide character count twice
        text, width = "".join(c + "\0" * (text_width(c) > 1) for c in text), width - 1
    lines = textwrap.wrap(
        text, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )
    return [line.replace("\0", "") for line in lines]


def text_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def _folded(row: list[str], keys: int, upwards: bool) -> list[list[str]]:
    """A long text over or in a column of figures takes several lines."""
    if all(text_width(cell) <= WIDEST_VALUE for cell in row[keys:]):
        return [row]
    columns = [[x] if k < keys else paragraph(x, width=WIDEST_VALUE) for k, x in enumerate(row)]
    height = max(map(len, columns))
    filled = ((x, [""] * (height - len(x))) for x in columns)
    return list(map(list, zip(*(gap + x if upwards else x + gap for x, gap in filled))))


def _key_widths(rows: list[list[str]], keys: int, room: int) -> list[int]:
    """Keys line up as far as the room allows, so that one long label does not shift all rows."""
    fitting = [row for row in rows if text_width("  ".join(row[:keys]).rstrip()) <= room]
    widths = [max((text_width(row[k]) for row in fitting), default=0) for k in range(keys)]
    return widths if sum(widths) + 2 * (keys - 1) <= room else [0] * keys


def table_lines(table: PrintedTable) -> list[str]:
    """A table that is too wide continues below, with its key columns repeated."""
    header, *body = (
        [printable(cell).replace("\n", " ").replace("\t", " ") for cell in row]
        for row in [table.header, *table.rows[: table.most]]
    )
    heads = _folded(header, table.keys, upwards=True) if any(header) else []
    rows = heads + [line for row in body for line in _folded(row, table.keys, upwards=False)]
    # A line without values is a heading, which may run on over the columns.
    measured = [row for row in rows if any(row[table.keys :])]
    measured = measured + heads[-1:] if len(measured) > len(heads) else rows
    widths = [max(map(text_width, column)) for column in zip(*measured)]
    key_width = min(WIDEST_KEY, sum(widths[: table.keys]) + 2 * (table.keys - 1))
    room = WIDTH - sum(2 + width for width in widths[table.keys :])
    key_width = min(key_width, room) if room >= NARROWEST_KEY else key_width
    if table.keys < len(widths):
        widths[: table.keys] = _key_widths(measured, table.keys, key_width)
    panels: list[list[int]] = [[]]
    for column in range(table.keys, len(widths)):
        if panels[-1] and key_width + sum(2 + widths[c] for c in [*panels[-1], column]) > WIDTH:
            panels.append([])
        panels[-1].append(column)
    lines = (
        [*paragraph(table.title), "-" * min(WIDTH, text_width(table.title))] if table.title else []
    )
    lines += paragraph(table.note)
    lines += ["", *map(printable, table.verbatim.splitlines())] if table.verbatim else []
    for index, panel in enumerate(panels if table.rows or table.header else ()):
        lines += [""] if index or table.note else []
        for row in rows:
            if (index or not any(row[: table.keys])) and (
                any(row[table.keys :]) and not any(row[c] for c in panel)
            ):
                continue
            keys = "  ".join(
                cell + " " * (width - text_width(cell))
                for cell, width in zip(row[: table.keys], widths)
            ).rstrip()
            if text_width(keys) > (key_width if panel else WIDTH):
                lines += paragraph(keys, rest="    " if keys.startswith(" ") else "  ")
                if not any(row[c] for c in panel):
                    continue
                keys = ""
            values = "".join(" " * (2 + widths[c] - text_width(row[c])) + row[c] for c in panel)
            lines.append((keys + " " * (key_width - text_width(keys)) + values).rstrip())
    if hidden := len(table.rows) - len(body):
        lines.append(f"... and {hidden:,} more rows in the JSON report")
    return lines
