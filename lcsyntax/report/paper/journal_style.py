"""Any table of the report as a journal prints it: errors in parentheses, and sensible digits."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from lcsyntax.report.tables.layout import PrintedTable
from lcsyntax.results.formatting import Cell
from lcsyntax.results.glossary import Heading

DASH, ABSENT = "—", "."
STARS = (0.05, 0.01, 0.001)
_NOTES = {
    "se": "Standard errors are in parentheses.",
    "low": "95% confidence intervals are in brackets.",
    "p": ", ".join(f"{'*' * k} p < {x}".replace(" ", "\xa0") for k, x in enumerate(STARS, 1)) + ".",
}
_DASHES = "A dash marks what does not exist, such as the error of a fixed or boundary value."


def column_of(cell: str) -> str:
    """What a heading stands for. A user's text never stands for anything."""
    return cell.column if isinstance(cell, Heading) else ""


class Estimate(str):
    """One with its error or interval, which a narrow column has on a line of its own."""

    lines: tuple[str, str]

    def __new__(cls, figure: str, precision: str) -> Estimate:
        cell = super().__new__(cls, f"{figure} {precision}")
        cell.lines = figure, precision
        return cell


class _Line(NamedTuple):
    """A row, and the rows under it that belong in its cells, by what they hold."""

    cells: list[str]
    under: dict[str, list[str]]

    def errors(self, kinds: list[str]) -> list[float]:
        """Its standard errors. A quarter of an interval's length stands for one."""

        def figures(kind: str) -> list[str]:
            return self.under.get(kind) or [x for x, own in zip(self.cells, kinds) if own == kind]

        found = [x.value for x in figures("se") if isinstance(x, Cell)] or [
            (high.value - low.value) / 4
            for low, high in zip(figures("low"), figures("high"))
            if isinstance(low, Cell) and isinstance(high, Cell)
        ]
        return [error for error in found if error > 1e-12]


def _lines(table: PrintedTable) -> list[_Line]:
    lines: list[_Line] = []
    for row in table.rows:
        if kind := "".join(map(column_of, row[: table.keys])):
            lines[-1].under[kind] = row
        else:
            lines.append(_Line(row, {}))
    return lines


def _is_estimate(cell: Cell) -> bool:
    """Counts and test statistics have few decimals already, and keep them."""
    return len(cell.partition(".")[2]) > 2


def _decimals(line: _Line, kinds: list[str], usual: int) -> int:
    """More than usual for a row in a small unit, and fewer for one in a large unit."""
    sizes = [abs(x.value) for x in line.cells if isinstance(x, Cell) and _is_estimate(x)]
    if not (errors := line.errors(kinds)):  # five digits will do
        return min(usual, max(0, 5 - len(f"{min(sizes, default=0):.0f}")))
    first_of_error, first_of_all = (
        -math.floor(math.log10(max(x))) for x in (errors, errors + sizes)
    )
    if min(errors) >= 1:
        return max(0, 2 - math.floor(math.log10(min(errors))))
    usual = 3 if min(errors) < 0.02 else usual
    return min(max(usual, first_of_error, first_of_all + 1), 10)


def _figure(cell: str, decimals: int) -> str:
    if not isinstance(cell, Cell):
        return DASH if cell == ABSENT else cell
    if not _is_estimate(cell):
        decimals = len(cell.partition(".")[2])
    elif abs(cell.value) < 1:
        decimals = max(decimals, 2)
    value = round(cell.value, decimals) + 0.0
    return (f"{value:,.{decimals}f}" if abs(value) < 1e12 else f"{value:.2e}").replace("-", "−")


def _p(cell: str) -> float | None:
    """A p-value that is too small for a number is text."""
    return cell.value if isinstance(cell, Cell) else None if cell in ("", ABSENT) else 0


def _interval(low: str, high: str, decimals: int) -> str:
    if not (isinstance(low, Cell) or isinstance(high, Cell)):
        return _figure(low, decimals)
    first = _figure(low, decimals)
    if isinstance(low, Cell) and low.value < -1e-12:  # even if it rounds to 0, which is then inside
        first = f"−{first.lstrip('−')}"
    return f"[{first}, {_figure(high, decimals)}]"


def _values(line: _Line, kinds: list[str], keys: int, decimals: int) -> Iterator[str]:
    for k, cell in list(enumerate(line.cells))[keys:]:
        under = {kind: row[k] for kind, row in line.under.items() if row[k]}
        if kinds[k] == "p" and (p := _p(cell)) is not None:
            yield "< 0.001" if p < 0.001 else f"{p:.3f}"
        elif kinds[k] == "low":
            yield _interval(cell, line.cells[k + 1], decimals)
        elif kinds[k] != "high":
            text = _figure(cell, decimals)
            if (p := _p(under.get("p", ""))) is not None:
                text += "*" * sum(p < level for level in STARS)
            if "se" in under and text != DASH:
                text = Estimate(text, f"({_figure(under['se'], decimals)})")
            if "low" in under and text != DASH:
                ends = _interval(under["low"], under["high"], decimals)
                text = Estimate(text, f"[{ends.strip('[]')}]")
            yield text


def in_journal_style(table: PrintedTable) -> PrintedTable:
    """A key that repeats that of the row above is left blank."""
    kinds, lines, keys = list(map(column_of, table.header)), _lines(table), table.keys
    errors = [error for line in lines for error in line.errors(kinds)]
    usual = 2 if errors and median(errors) >= 0.05 else 3
    rows, above = [], [""] * keys
    for line in lines:
        same = next((k for k in range(keys - 1) if line.cells[k] != above[k]), keys - 1)
        values = _values(line, kinds, keys, _decimals(line, kinds, usual))
        rows.append([*[""] * same, *line.cells[same:keys], *values])
        above = line.cells
    renamed = {"se": "SE", "low": "95% CI"}
    header = [renamed.get(kind, x) for x, kind in zip(table.header, kinds) if kind != "high"]
    notes = [note for kind, note in _NOTES.items() if any(kind in line.under for line in lines)]
    if any(DASH in cell for row in rows for cell in row[keys:]):
        notes.append(_DASHES)
    return replace(table, header=header, rows=rows, note=" ".join([table.note, *notes]).strip())
