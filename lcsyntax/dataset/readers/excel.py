"""Excel workbooks, through openpyxl."""

from __future__ import annotations

import datetime
import io
import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from lcsyntax.dataset.frames import Chooser, cell_text
from lcsyntax.dataset.readers.exports import export_header, export_notices
from lcsyntax.dataset.readers.rows import (
    LINES_SEARCHED,
    TextRow,
    find_header,
    summary_notices,
    tabulate,
)
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.table import DataTable, tidy
from lcsyntax.errors import InputError, Notice, Place
from lcsyntax.support.extras import require
from lcsyntax.support.textfile import Contents
from lcsyntax.warning_codes import Code


@dataclass
class _Sheet:
    """Gives a worksheet's rows as text, and notes what the text no longer shows."""

    cells: Iterator[tuple[Any, ...]]
    line: int = 0
    with_fractions: set[int] = field(default_factory=set)
    with_dates: set[int] = field(default_factory=set)
    valueless: set[tuple[int, int]] = field(default_factory=set)  # stored cells: line, position
    last_label: str = ""

    def __iter__(self) -> _Sheet:
        return self

    def __next__(self) -> TextRow:
        cells = next(self.cells)
        texts = [cell_text(cell.value) for cell in cells]
        self.line += 1
        for position, cell in enumerate(cells):
            if isinstance(cell.value, float):
                self.with_fractions.add(position)
            elif isinstance(cell.value, datetime.date | datetime.time):
                self.with_dates.add(position)
            elif cell.value is None and cell.data_type == "n" and hasattr(cell, "row"):
                self.valueless.add((self.line, position))
        self.last_label = texts[0] if any(texts) else self.last_label
        return self.line, texts


def _workbook(contents: Contents, results: bool) -> Any:
    openpyxl = require("openpyxl", "excel", "Excel files")
    book = openpyxl.load_workbook(io.BytesIO(contents.data), read_only=True, data_only=results)
    for sheet in book.worksheets:
        sheet.reset_dimensions()
    return book


def read_excel(
    contents: Contents, needed: Collection[str], choose: Chooser, settings: ReadSettings
) -> DataTable:
    """The sheet with most of the needed names; a hidden one only if it has more of them."""
    place, candidates = Place(contents.name), []
    for sheet in _workbook(contents, results=True).worksheets:
        rows = _Sheet(sheet.iter_rows())
        head = list(itertools.islice(rows, LINES_SEARCHED))
        found, header_line, names = find_header(head, needed)
        rank = found, sheet.sheet_state == "visible"
        candidates.append((rank, sheet.title, header_line, names, head, rows))
    (_, visible), title, header_line, names, head, rows = max(candidates, key=lambda c: c[0])
    header = list(map(tidy, names))
    skipped = export_header(header, [cells for _, cells in head[header_line:]])
    body = itertools.chain(head[header_line + skipped :], rows)
    padded = ((line, (row + [""] * len(header))[: len(header)]) for line, row in body)
    positions = choose(header)
    header, columns, lines = tabulate(header, positions, padded, lambda line, _: place)
    blank = {(line, p) for line, p in rows.valueless if line > header_line and p in positions}
    if blank:
        _refuse_uncalculated(contents, title, blank)
    table = DataTable(contents.name, contents.sha256, header, columns, lines, settings, header_line)
    for column in columns:
        column.typed = column.position in rows.with_fractions
        column.holds_dates = column.position in rows.with_dates
    table.notices += export_notices(skipped)
    if len(lines):
        table.notices += summary_notices(rows.last_label, int(lines[-1]))
    if len(candidates) > 1:
        message = f"the workbook has {len(candidates)} sheets; '{title}' was read"
        table.notices.append(
            Notice(Code.SHEET_CHOSEN, message + (", which is hidden" if not visible else ""))
        )
    return table


def _refuse_uncalculated(contents: Contents, title: str, blank: set[tuple[int, int]]) -> None:
    """A program that writes formulas saves no results, and they would pass for gaps."""
    formulas = [
        cell
        for row in _workbook(contents, results=False)[title].iter_rows()
        for cell in row
        if cell.data_type == "f" and (cell.row, cell.column - 1) in blank
    ]
    if formulas:
        first = formulas[0]
        more = f", nor have {len(formulas) - 1:,} more" if len(formulas) > 1 else ""
        raise InputError(
            f"the formula in {first.coordinate} of '{title}' has no saved result{more}",
            Place(contents.name, first.row, first.column),
            "open the workbook in a spreadsheet program and save it again",
        )
