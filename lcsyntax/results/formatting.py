"""How numbers are printed, in every form of the report."""

from __future__ import annotations

import math

from lcsyntax.results.records import Row

SMALLEST_EXPONENT = -9999  # of a printed p-value; a sparse table's X² can give one of 50 digits


class Cell(str):
    """A number as it is printed, which keeps all its digits for a spreadsheet."""

    value: float

    def __new__(cls, text: str, value: float) -> Cell:
        cell = super().__new__(cls, text)
        cell.value = value
        return cell


def number(value: float | None, decimals: int = 4) -> str:
    """Fixed decimals, unless that would hide a small estimate or stretch a large one."""
    if value is None:
        return "."
    if abs(value) >= 1e9 or 1e-12 < abs(value) < 10 ** (1 - decimals) * (decimals > 3):
        return Cell(f"{value:.2e}", value)
    return fixed(value, decimals)


def ratios(values: list[float | None]) -> list[str]:
    """A ratio and the ends of its interval, with enough digits to tell them from 1 and from 0."""
    distance = max((abs(value - 1) for value in values if value is not None), default=1)
    decimals = max(3, 1 - math.floor(math.log10(distance))) if distance > 1e-11 else 3
    return [fixed(x, decimals) if x and 0.01 < x < 1e5 else number(x, 6) for x in values]


def fixed(value: float | None, decimals: int = 4) -> str:
    return "." if value is None else Cell(f"{round(value, decimals) + 0.0:.{decimals}f}", value)


def plain_number(value: float | None) -> str:
    """Up to three decimals, for a column that has whole numbers among others."""
    return "." if value is None else f"{round(value, 3):,.10g}"


def count(value: float | None) -> str:
    if value is None:
        return "."
    return Cell(f"{value:,.0f}" if abs(value - round(value)) < 1e-6 else f"{value:,.2f}", value)


def p_value(row: Row, name: str = "p") -> str:
    p, log10 = row.get(name), row.get(f"log10_{name}")
    if p is None:
        return "."
    if p >= 0.001 or log10 is None:
        return Cell(f"{p:.3f}" if p >= 0.001 else f"{p:.1e}", p)
    if log10 < SMALLEST_EXPONENT:
        return f"<1e{SMALLEST_EXPONENT}"
    exponent = math.floor(log10 + 0.003)
    text = f"{10 ** (log10 - exponent):.1f}e{exponent}"
    return Cell(text, p) if p else text


def p_statement(row: Row, name: str) -> str:
    if row.get(name) is None:
        return ""
    text = p_value(row, name)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"
