"""From rows of cells, as a text file or a spreadsheet gives them, to columns."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from lcsyntax.dataset.table import Column, tidy
from lcsyntax.errors import InputError, Notice, Place, plural
from lcsyntax.support import limits
from lcsyntax.syntax.tree import fold
from lcsyntax.warning_codes import Code

TextRow = tuple[int, list[str]]  # the line on which it starts, and its cells
LINES_SEARCHED = 30
_SUMMARY_WORDS = {"total", "totals", "grand total", "sum"}


def find_header(rows: Iterable[TextRow], needed: Collection[str]) -> tuple[int, int, list[str]]:
    """How many needed names the header holds, its line, and its cells.

    Lines above the header are titles, which have fewer cells than it or start with '#'.
    """
    wanted = set(map(fold, needed))
    best, widest_title = (-1, 1, [""]), 0
    for line, cells in rows:
        names = [fold(name) for name in map(tidy, cells) if name]
        found = len(wanted.intersection(names))
        if names and found > best[0] and (len(names) > widest_title or found == len(wanted) > 1):
            best = found, line, cells
            if found == len(wanted):
                break
        if names and not names[0].startswith("#"):
            widest_title = max(widest_title, len(names))
    return best


def wanted_positions(
    header: list[str], needed: Collection[str], everything: bool, place: Place
) -> list[int]:
    if len(header) > limits.DATA_COLUMNS:
        raise InputError(
            f"the file has more than the limit of {limits.DATA_COLUMNS:,} columns", place
        )
    wanted = set(map(fold, needed))
    last = max((position for position, name in enumerate(header) if name), default=-1)
    return [p for p, name in enumerate(header[: last + 1]) if everything or fold(name) in wanted]


def tabulate(
    header: list[str],
    positions: list[int],
    rows: Iterable[TextRow],
    locate: Callable[[int, int], Place],
) -> tuple[list[str], list[Column], NDArray[np.integer]]:
    """Empty rows and trailing separators are skipped; any other odd length is an error.

    R writes a first column of row names that the header leaves out. That is taken to be so when
    every row has one more cell than the header, and the first cells all differ.
    """
    named = max((position + 1 for position, name in enumerate(header) if name), default=0)
    read = sorted({0, *positions, *(position + 1 for position in positions)})
    seen: list[dict[str, int]] = [{} for _ in read]
    codes = [array("i") for _ in read]
    lines = array("q")
    first_long: TextRow | None = None
    all_one_longer = True
    for line, cells in rows:
        if not "".join(cells).strip():
            continue
        if len(cells) < named:
            raise _ragged((line, cells), named, locate)
        all_one_longer &= len(cells) == len(header) + 1
        if first_long is None and "".join(cells[len(header) :]).strip():
            first_long = line, cells
        if first_long and not all_one_longer:
            raise _ragged(first_long, len(header), locate)
        cells.append("")
        lines.append(line)
        for position, known, column in zip(read, seen, codes):
            column.append(known.setdefault(cells[position], len(known)))
    shift = 0
    if first_long:
        if len(seen[0]) < len(lines) or len(lines) < 2:
            raise _ragged(first_long, len(header), locate)
        header, shift = ["", *header], 1
    parts = {
        p: (np.array(column, np.int32), list(known)) for p, known, column in zip(read, seen, codes)
    }
    shown = [p + shift for p in positions]
    if shift and len(positions) == named:
        shown.insert(0, 0)
    return header, [Column.of(header[p], p, *parts[p]) for p in shown], np.array(lines, np.int64)


def summary_notices(first_cell: str, line: int) -> list[Notice]:
    """A last row of totals would pass for a case, as its label is in a column that is not read."""
    label = tidy(first_cell).strip("\"':")
    if label.casefold() not in _SUMMARY_WORDS:
        return []
    message = f"The last row (line {line}) starts with '{label}'. If it is not a case, remove it."
    return [Notice(Code.TOTAL_ROW, message)]


def _ragged(row: TextRow, expected: int, locate: Callable[[int, int], Place]) -> InputError:
    line, cells = row
    return InputError(
        f"this row has {len(cells)} {plural('cell', len(cells))}, but the header has {expected}",
        locate(line, min(len(cells), expected)),
        "quote a cell that holds the separator; write '.' or nothing for a missing value",
    )
