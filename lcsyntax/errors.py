"""Mistakes in the user's input, each with its place and cause."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from lcsyntax.support.escaping import printable
from lcsyntax.warning_codes import Code

WIDEST_EXCERPT = 100


def plural(noun: str, count: float) -> str:
    return noun if count == 1 else f"{noun}s"


def listing(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def nearest(word: str, valid: Iterable[str]) -> str:
    """A hint that names the closest valid word, or else the choices."""
    spelling = {name.casefold(): name for name in valid}
    close = difflib.get_close_matches(word.casefold()[:100], spelling, n=1, cutoff=0.6)
    if close:
        return f"did you mean '{spelling[close[0]]}'?"
    return f"the choices are {listing(spelling.values(), 12)}" if spelling else ""


@dataclass(frozen=True)
class Place:
    """Lines and columns count from 1; 0 means the whole file or line."""

    file: str
    line: int = 0
    column: int = 0
    text: str = ""
    length: int = 1

    def __str__(self) -> str:
        return ":".join([self.file, *(str(n) for n in (self.line, self.column) if n)])

    def excerpt(self) -> list[str]:
        if not self.text.strip():
            return []
        skip = max(0, self.column - WIDEST_EXCERPT // 2) if len(self.text) > WIDEST_EXCERPT else 0
        text = self.text[skip : skip + WIDEST_EXCERPT].replace("\t", " ")
        gutter = f"{self.line:>4} | "
        lines = [gutter + printable(text).rstrip()]
        if self.column:
            indent = len(printable(text[: self.column - 1 - skip]))
            carets = "^" * max(1, min(self.length, len(text) - indent))
            lines.append(" " * (len(gutter) - 2) + "| " + " " * indent + carets)
        return lines


@dataclass(frozen=True)
class Problem:
    message: str
    place: Place | None = None
    hint: str = ""
    also: tuple[str, Place] | None = None  # a second place that takes part in the mistake

    def __str__(self) -> str:
        lines = [f"{self.place or 'lcfit'}: error: {self.message}"]
        lines += self.place.excerpt() if self.place else []
        if self.also:
            lines += [f"{self.also[1]}: note: {self.also[0]}", *self.also[1].excerpt()]
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return printable("\n".join(lines))


class InputError(Exception):
    """The model, the data or the request is wrong. The message says where and why."""

    def __init__(
        self,
        message: str = "",
        place: Place | None = None,
        hint: str = "",
        also: tuple[str, Place] | None = None,
    ) -> None:
        super().__init__(message)
        self.problems = [Problem(message, place, hint, also)]

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class Problems:
    """Gathers errors, so that one pass can report them all."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    @contextmanager
    def gather(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(error)

    def add(self, error: InputError) -> None:
        self.found += [problem for problem in error.problems if problem not in self.found]

    def in_order(self) -> list[Problem]:
        return sorted(self.found, key=lambda problem: problem.place.line if problem.place else 0)

    def raise_any(self) -> None:
        if self.found:
            error = InputError()
            error.problems = self.in_order()
            raise error


@dataclass(frozen=True)
class Notice:
    """A warning for the report; `code` is stable, the message is for people."""

    code: Code
    message: str

    def __str__(self) -> str:
        return f"warning ({self.code}): {self.message}"
