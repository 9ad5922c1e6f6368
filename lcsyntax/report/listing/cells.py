"""How the listing writes its cells and lines."""

from __future__ import annotations

import math
from collections.abc import Iterable

from lcsyntax.results.formatting import SMALLEST_EXPONENT, fixed
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.results.sections.classes import LatentSummary
from lcsyntax.support.escaping import printable, spreadsheet_safe
from lcsyntax.support.labels import parts

Line = list[str]
BLANK = " "  # an empty cell of a profile


class Title(list[str]):
    """A line of text alone, which no tab ends."""


class Verbatim(str):
    """A cell whose blanks, or whose leading minus, scripts rely on."""


def two_digit_p(row: Row, name: str = "p") -> str:
    """Such as 0.22, 0.00076 and 3.8e-6."""
    p, log10 = row.get(name), row.get(f"log10_{name}")
    if p is None:
        return "."
    if log10 is None:
        log10 = math.log10(max(p, 1e-300))
    if log10 < SMALLEST_EXPONENT:  # scripts read this cell as a number
        return f"1.0e{SMALLEST_EXPONENT}"
    exponent = math.floor(log10 + 0.0022)  # 9.96 rounds up to the next power of ten
    if exponent < -4:
        return f"{10 ** (log10 - exponent):.1f}e{exponent}"
    return f"{p:.{max(2, 1 - exponent)}f}"


def test_cells(test: Row | None) -> Line:
    return [fixed(test["statistic"]), str(test["df"]), two_digit_p(test)] if test else ["", "", ""]


def term_cells(label: str, conditions: bool) -> Line:
    *cells, given = parts(label).sides
    return cells + (["|" if given else "", given] if conditions else [])


def with_classes(model: ModelReport) -> dict[str, LatentSummary]:
    return {name: latent for name, latent in model["latent"].items() if "sizes" in latent}


def class_numbers(latent: LatentSummary) -> Line:
    return [str(k + 1) for k in range(len(latent["sizes"]))]


def padded(lines: Iterable[Line]) -> list[Line]:
    """One grid: every line gets as many cells as the widest has."""
    lines = list(lines)
    width = max(map(len, lines), default=0)
    return [[*line, *[""] * (width - len(line))] for line in lines]


def _clean(cell: str) -> str:
    if isinstance(cell, Verbatim) or cell == BLANK:
        return printable(cell).replace("\t", " ").replace("\n", " ")
    return spreadsheet_safe(" ".join(printable(cell).split()))


def as_text(lines: Iterable[Line]) -> str:
    """Every cell of a table is followed by a tab."""
    return "".join(
        "\t".join(map(_clean, line))
        + ("\t" if bool(line) and not isinstance(line, Title) else "")
        + "\n"
        for line in lines
    )
