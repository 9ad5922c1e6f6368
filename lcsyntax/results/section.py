"""What a section of the results declares. Every form of the report follows from that.

A declaration is plain data, so that a report can be read, shown and compared without the code that
fits a model. It names that code, which is imported when the section is wanted.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, field
from enum import IntEnum, auto
from typing import TYPE_CHECKING, Any

from lcsyntax.results.features import Feature
from lcsyntax.results.formatting import fixed
from lcsyntax.results.records import Row
from lcsyntax.support.frozen import frozen

if TYPE_CHECKING:
    from lcsyntax.summaries.analysis import Analysis

    Question = Callable[[Analysis], Any]
    RowTest = Callable[[Analysis, Row], object]

Release = tuple[int, int]
ALL = ("*",)  # stands for every field
SPELLINGS = ("coding", "origin", "unit")  # of the categories, and of a numeric predictor
INTERVAL = ("estimate", "se", "low", "high")
# The parts of the text report. A table's place is one of these, plus its turn within that part.
ANSWER, FIT, DETAILS, APPENDIX = 100, 200, 300, 400
FULL = "--full"  # for a table that no word of a model file asks for


class Identified(IntEnum):
    """How much of a model the data determine."""

    NOTHING = auto()  # but the distribution of the answers
    CLASSES = auto()  # but not the coefficient of each predictor, since some are collinear
    COEFFICIENTS = auto()


class Sections(dict[str, Any]):
    """What a function returns that works out several sections at once, by their keys."""


def function_named(path: str) -> Callable[..., Any]:
    module, _, name = f"lcsyntax.{path}".rpartition(".")
    return pkgutil.resolve_name(f"{module}:{name}")


def by(path: str, *arguments: str) -> Question:
    """The function at this path in lcsyntax, called with these parts of the analysis, or all."""

    def compute(analysis: Analysis) -> Any:
        given = [getattr(analysis, name) for name in arguments] or [analysis]
        return function_named(path)(*given)

    return compute


@frozen
class Table:
    """The rows as a table: the fields that name them, and then these `values`."""

    title: str
    values: tuple[str, ...]
    note: str = ""
    _: KW_ONLY
    across: str | None = None  # a naming field whose values become the columns
    show: Callable[[float | None], str] = fixed
    order: Callable[[Row], float] | None = None
    only: Callable[[Row], object] | None = None  # the rows that are worth printing
    most: int = 80  # rows in the text report
    place: int = APPENDIX - 1
    in_listing: bool = True  # False where Latent GOLD's own layout has the figures
    on_request: str = ""  # the word of `output` without which the short report leaves it out
    in_paper: bool = False  # though its place is not among the answers


@frozen
class Layout:
    """Tables that a function in report/tables lays out from the whole report."""

    function: str
    place: int
    in_listing: bool = False
    on_request: str = ""
    in_paper: bool = False


@frozen
class Section:
    """A list of rows, or one record."""

    key: str
    content: Any  # its type, such as list[LoadingRow]
    holds: str  # for the manual
    _: KW_ONLY
    compute: Question | None  # None for what the job itself records
    since: Release = (1, 0)

    # When it is given. Without `asked_by`, that is whenever it applies.
    asked_by: str | Question | None = None  # a word of the `output` option, or another condition
    unasked: Question | None = None  # when it is given though nobody asked for it
    applies: Question | None = None  # whether the model has such a thing; by default it does
    even_empty: bool | None = None  # by default an empty section is kept only if it was asked for
    required: bool = False  # every release has written it, even for a model that failed

    # For which models it is right. The test matrix tries each claim.
    handles: frozenset[Feature] = frozenset()
    except_rows: Mapping[Feature, RowTest] = field(default_factory=dict)  # wrong under a feature
    varies_with: tuple[str, ...] = ()  # the SPELLINGS that rightly change it
    ignoring_design: tuple[str, ...] = ()  # Latent GOLD's figures, which stand beside right ones

    # How it is shown.
    tables: Sequence[Table | Layout] = ()
    paper: Sequence[Table | Layout] | None = None  # what a paper has in their place
    figures: tuple[str, ...] = ()  # those that the HTML page puts before its tables
    tidy: str | None = "own_table"  # the function in report/tidy.py that gives its CSV tables

    # How it is compared. Any field that is not listed here is a figure.
    named_by: tuple[str, ...] = ()  # the fields that tell its rows apart
    no_result: tuple[str, ...] = ()  # fields that are not compared, such as how it was computed
    by_numbering: tuple[str, ...] = ()  # fields whose values change when classes are renumbered
    by_seed: bool = False  # its figures are random, and have no Monte Carlo error
    wald: tuple[str, ...] = ()  # statistics that are divided by the estimates' covariance
    in_own_units: bool = False  # so an estimate may be tiny and still matter
    needs: Identified = Identified.CLASSES  # without which its figures are arbitrary

    @property
    def paper_tables(self) -> Sequence[Table | Layout]:
        own = [table for table in self.tables if table.place < FIT or table.in_paper]
        return own if self.paper is None else self.paper
