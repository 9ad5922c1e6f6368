"""Which figures differ by more than their tolerance, and the text that lists them."""

from __future__ import annotations

import fnmatch
import math
from collections.abc import Iterator
from dataclasses import field, replace

from lcsyntax.errors import plural
from lcsyntax.report.diff.figures import Figure, Rows
from lcsyntax.report.tables.layout import PrintedTable, paragraph, table_lines
from lcsyntax.results.formatting import number
from lcsyntax.results.section import Section
from lcsyntax.support.frozen import frozen

MOST_SHOWN = 40
_ABSENT = Figure(None)


@frozen
class Tolerance:
    rtol: float
    atol: float


DEFAULT = Tolerance(1e-4, 1e-4)
# A log-likelihood's size says nothing of what change in it matters.
SECTION_DEFAULTS = {"fit": Tolerance(1e-8, 2e-3), "sample": Tolerance(1e-9, 0)}
_SENSITIVE = ("x_squared", "cressie_read")  # in a sparse table they divide by tiny counts


@frozen
class Settings:
    """`given` holds the tolerances that were set, per section; "" stands for all sections."""

    given: dict[str, dict[str, float]] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()

    def tolerance(self, section: Section, figure: str, error: float | None) -> Tolerance:
        default = SECTION_DEFAULTS.get(section.key, DEFAULT)
        if figure in _SENSITIVE:
            default = replace(default, rtol=DEFAULT.rtol)
        if error and section.in_own_units:  # an estimate in tiny units has a tiny error too
            default = replace(default, atol=min(default.atol, 0.01 * error))
        return replace(default, **self.given.get("", {}) | self.given.get(section.key, {}))

    def ignores(self, section: str, name: str) -> bool:
        """A pattern matches a section, a row or `section/row`, with or without the field."""
        row = name.rpartition(": ")[0] or name
        forms = (section, name, row, f"{section}/{name}", f"{section}/{row}")
        return any(
            form == pattern or fnmatch.fnmatchcase(form, pattern)
            for pattern in self.ignore
            for form in forms
        )


@frozen
class Change:
    section: str
    name: str
    old: object
    new: object
    in_errors: float | None = None

    @property
    def size(self) -> tuple[int, float]:
        """The fit comes first, then what moved most in standard errors, then in proportion."""
        if not (isinstance(self.old, int | float) and isinstance(self.new, int | float)):
            return 2 if self.section in ("status", "models") else 0, math.inf
        if self.in_errors is not None:
            return 1, abs(self.in_errors)
        headline = self.section == "sample" or self.name == "log_likelihood"
        return 2 if headline else 0, abs(self.new - self.old) / max(abs(self.old), abs(self.new))


def _are_numbers(*values: object) -> bool:
    return all(isinstance(value, int | float) for value in values)


def _unmoved(old: dict[str, Figure], new: dict[str, Figure]) -> bool:
    """Whether a row's own figures are so alike that those which restate them must be too."""
    pairs = (
        (a.value, new[name].value) for name, a in old.items() if name in new and not a.restates
    )
    return all(
        a == b or (_are_numbers(a, b) and math.isclose(a, b, rel_tol=1e-7)) for a, b in pairs
    )


def section_changes(section: Section, old: Rows, new: Rows, settings: Settings) -> Iterator[Change]:
    if section.named_by and section.key != "warnings" and bool(old) != bool(new):
        whole = {"the section": {"": Figure("given")}}
        old, new = (whole, {}) if old else ({}, whole)
    for row in old | new:
        before, after = old.get(row, {}), new.get(row, {})
        restated = bool(before and after) and _unmoved(before, after)
        for figure in before | after:
            a, b = before.get(figure, _ABSENT), after.get(figure, _ABSENT)
            name = ": ".join(filter(None, (row, figure)))
            if a.value == b.value or ((a.restates or b.restates) and not restated):
                continue
            if settings.ignores(section.key, name):
                continue
            if _are_numbers(a.value, b.value):
                tolerance, shift = settings.tolerance(section, figure, a.error), b.value - a.value
                allowed = tolerance.atol + tolerance.rtol * max(abs(a.value), abs(b.value))
                if abs(shift) > allowed + 4 * math.hypot(a.noise, b.noise):
                    in_errors = shift / a.error if a.error else None
                    yield Change(section.key, name, a.value, b.value, in_errors)
            # A probability's error is null on a boundary, and close to 0 beside it.
            elif not (
                before and after and figure.partition(" ")[0] == "se" and not section.in_own_units
            ):
                yield Change(section.key, name, a.value, b.value)


def describe_changes(title: str, notes: list[str], changes: list[Change]) -> str:
    def show(value: object) -> str:
        return (
            number(value) if isinstance(value, float) else "absent" if value is None else str(value)
        )

    changes = sorted(changes, key=lambda change: change.size, reverse=True)
    rows = [
        [
            f"{c.section}/{c.name}".removesuffix(": estimate"),
            show(c.old),
            show(c.new),
            "" if c.in_errors is None else f"{c.in_errors:+.2f}",
        ]
        for c in changes[:MOST_SHOWN]
    ]
    lines = paragraph(f"{title}: {len(changes) or 'no'} {plural('difference', len(changes))}")
    lines += [line for note in notes for line in paragraph(note, "  ", "  ")]
    lines += table_lines(PrintedTable("", ["", "Old", "New", "In s.e."], rows)) if rows else []
    lines += (
        [f"... and {len(changes) - MOST_SHOWN} smaller ones"] if len(changes) > MOST_SHOWN else []
    )
    return "\n".join(lines) + "\n"
