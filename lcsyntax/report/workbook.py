"""The report's tables as one Excel workbook, a sheet for each, with every row and every digit."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink

from lcsyntax.report.archive import without_dates
from lcsyntax.report.tables.comparison import comparison_tables
from lcsyntax.report.tables.layout import PrintedTable
from lcsyntax.report.text import model_heading, model_tables, summary
from lcsyntax.results.formatting import Cell
from lcsyntax.results.records import Report
from lcsyntax.support.escaping import printable

LONGEST_SHEET_NAME = 31
BOLD, RULE = Font(bold=True), Border(bottom=Side(style="thin"))


def _number_format(text: str) -> str:
    """The Excel format that shows a number as the text report does."""
    decimals = len(text.partition(".")[2].partition("e")[0])
    whole = "#,##0" if "," in text else "0"
    return whole + ("." + "0" * decimals if decimals else "") + ("E+00" if "e" in text else "")


def _put(sheet: Any, row: int, column: int, content: str) -> Any:
    """Only lcfit's own figures are numbers. A name stays text, even 007 or =A1."""
    cell = sheet.cell(row, column)
    if isinstance(content, Cell):
        cell.value, cell.number_format = content.value, _number_format(content)
    elif content:
        cell.value = re.sub("[\ufffe\uffff]", "", printable(content))
        cell.data_type = "s"
    return cell


def _fill(sheet: Any, heading: str, table: PrintedTable) -> None:
    _put(sheet, 1, 1, heading).font = BOLD
    lines = ([table.header] if any(table.header) else []) + table.rows
    for number, line in enumerate(lines, 3):
        for column, content in enumerate(line, 1):
            cell = _put(sheet, number, column, content)
            if column > table.keys:
                cell.alignment = Alignment(horizontal="right")
            if line is table.header:
                cell.font, cell.border = BOLD, RULE
    for number, text in enumerate([table.note, *table.verbatim.splitlines()], len(lines) + 4):
        _put(sheet, number, 1, text)
    for column, texts in enumerate(zip(*lines), 1):
        width = min(70, max(8, *map(len, texts)) + 3)
        sheet.column_dimensions[get_column_letter(column)].width = width


def _sheet_name(title: str, taken: Sequence[str]) -> str:
    stem = re.sub(r"[\[\]:*?/\\'\ufffe\uffff]", "", printable(title)).strip()[:LONGEST_SHEET_NAME]
    name, copy, used = stem, 1, {other.casefold() for other in taken}
    while name.casefold() in used:
        copy += 1
        name = f"{stem[: LONGEST_SHEET_NAME - 4]} {copy}"
    return name


def _contents(report: Report) -> Iterator[tuple[str, str, PrintedTable | None]]:
    """Lines of the first sheet. Those of a table have its sheet's name."""
    models = report["models"]
    for table in comparison_tables(models):
        yield table.title, table.title, table
    for number, model in enumerate(models, 1):
        yield from (("", "", None), (model_heading(model, number, len(models)), "heading", None))
        warnings = (f"Warning ({w['code']}): {w['message']}" for w in model["warnings"])
        yield from ((text, "", None) for text in (*summary(model), *warnings))
        for table in model_tables(model):
            title = table.title or table.header[0]
            yield title, (f"{number} " if len(models) > 1 else "") + title, table


def to_workbook(report: Report) -> bytes:
    book = Workbook()
    first = book.active
    first.title, first.column_dimensions["A"].width = "Contents", 100
    _put(first, 1, 1, f"lcfit {report['version']}").font = BOLD
    for row, (text, name, table) in enumerate(_contents(report), 2):
        cell = _put(first, row, 1, text)
        cell.alignment, cell.font = Alignment(wrap_text=True), Font(bold=bool(name))
        if table:
            _fill(sheet := book.create_sheet(_sheet_name(name, book.sheetnames)), text, table)
            cell.hyperlink = Hyperlink(cell.coordinate, location=f"'{sheet.title}'!A1")
            cell.font = Font(color="005A8D", underline="single")
    book.properties.creator = "lcfit"
    book.save(saved := io.BytesIO())
    return without_dates(saved)
