"""How a table is fitted to the page: the size of its type, its widths, and where it is cut."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lcsyntax.report.paper.journal_style import Estimate
from lcsyntax.report.tables.layout import PrintedTable, text_width

TEXT_WIDTH = 464  # points: an A4 page with margins of 2.3 cm
SIZES = (10, 9, 8)  # of the type, in points
PADDING = 4  # points on either side of a cell
LETTER = 0.52  # of the type's size: a little more than a digit
LONGEST_KEY, LONGEST_WORD, LONGEST_VALUE = 24, 16, 36  # letters; what is longer may be wrapped
STRETCH = 1.6  # by which a narrow table may be widened
SHORT = 25  # rows, which are kept on one page


class Panel(NamedTuple):
    """The key columns and some of the others. `shares` are their parts of the text's width."""

    header: list[str]
    rows: list[list[str]]
    keys: int
    shares: list[float]
    size: int
    narrow: bool  # so that errors stand below their estimates

    def is_heading(self, row: list[str]) -> bool:
        return not any(row[1:])

    def stays_with_next(self, number: int) -> bool:
        return len(self.rows) <= SHORT or self.is_heading(self.rows[number])


def lines_of(cell: str, narrow: bool) -> tuple[str, ...]:
    return cell.lines if narrow and isinstance(cell, Estimate) else (cell,)


def _letters(table: PrintedTable, narrow: bool) -> tuple[list[int], list[int]]:
    """What each column needs at least, and what it needs so that nothing is wrapped."""
    rows = [row for row in table.rows if any(row[1:])]
    least, ample = [], []
    for k, title in enumerate(table.header):
        lines = (line for row in rows for line in lines_of(row[k], narrow))
        longest = max(map(text_width, lines), default=1) + (k < table.keys)
        word = min(max(map(text_width, title.split()), default=1), LONGEST_WORD)
        key = LONGEST_WORD if narrow else LONGEST_KEY
        limit = LONGEST_VALUE if k >= table.keys else max(key // table.keys, 12)
        least.append(max(min(longest, limit), word + 1))
        ample.append(max(least[-1], longest, min(text_width(title), LONGEST_KEY) + 1))
    return least, ample


def _points(letters: Sequence[int], size: int) -> list[float]:
    return [count * size * LETTER + 2 * PADDING for count in letters]


def _shares(least: list[float], ample: list[float]) -> list[float]:
    """The room that is left goes to what would be wrapped, and then a little to all."""
    wanted = sum(ample) - sum(least)
    granted = min(1, max(0, TEXT_WIDTH - sum(least)) / wanted) if wanted else 0
    widths = [low + granted * (high - low) for low, high in zip(least, ample)]
    whole = max(sum(widths), TEXT_WIDTH / STRETCH)
    return [math.floor(1000 * width / whole) / 1000 for width in widths]


def _size_that_fits(table: PrintedTable, narrow: bool) -> int | None:
    least = _letters(table, narrow)[0]
    return next((x for x in SIZES if sum(_points(least, x)) <= TEXT_WIDTH), None)


def panels(table: PrintedTable) -> Iterator[Panel]:
    """A wide table gets smaller type, then its errors below the estimates, and then more panels."""
    narrow = not _size_that_fits(table, False)
    (least, ample), size = _letters(table, narrow), _size_that_fits(table, narrow) or SIZES[1]
    needed, wanted, keys = _points(least, size), _points(ample, size), [*range(table.keys)]
    runs = [keys.copy()]
    for k in range(table.keys, len(least)):
        if runs[-1] != keys and sum(needed[c] for c in [*runs[-1], k]) > TEXT_WIDTH:
            runs.append(keys.copy())
        runs[-1].append(k)
    for run in runs:
        header, *rows = ([row[k] for k in run] for row in [table.header, *table.rows])
        shares = _shares([needed[k] for k in run], [wanted[k] for k in run])
        yield Panel(header, rows, table.keys, shares, size, narrow)
