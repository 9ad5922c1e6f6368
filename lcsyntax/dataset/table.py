"""A data set as columns of distinct cell texts, whatever file it came from."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lcsyntax.dataset.numbers import AmbiguousNumberError, decimal_marks, parse_numbers, spell
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.errors import InputError, Notice, Place, nearest
from lcsyntax.support.codes import factorise
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import fold

NOT_AVAILABLE = ("NA", "NaN", "nan")
_BLANKS = " \t\n\u00a0\u202f\u2009\u200b\ufeff"
_TIDY = bytes([0, *range(ord("!"), ord("~") + 1)]).replace(b"'", b"")


def tidy(text: str) -> str:
    """A cell without the blanks round it, and without the quote that guards a formula."""
    text = unicodedata.normalize("NFC", text.strip(_BLANKS))
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") and text[-1] != "'" else text


@frozen
class SpssVariable:
    """What a copy of an SPSS variable must keep."""

    format: str  # such as F8.2, DATE11, or A10 for text
    missing: list[dict[str, float | str]]  # its user-missing codes, from "lo" to "hi"
    cells: NDArray[np.generic] | None  # as stored, if the column shows them as gaps or dates


@dataclass
class Column:
    """Row i holds `texts[codes[i]]`. In long form, each row of the file comes `repeats` times."""

    name: str
    position: int
    file_codes: NDArray[np.int32]
    texts: NDArray[np.object_]
    value_labels: dict[str, str] = field(default_factory=dict)  # by the text of the code
    label: str = ""
    typed: bool = False  # the source stores numbers as numbers, so a point is a decimal point
    order: tuple[str, ...] = ()  # the levels of an ordered categorical
    dates: dict[str, str] = field(default_factory=dict)  # how a date format shows each number
    holds_dates: bool = False  # or times; in a text file they are mere text
    spss: SpssVariable | None = None
    repeats: int = 1

    @classmethod
    def of(
        cls,
        name: str,
        position: int,
        codes: NDArray[np.integer],
        texts: Iterable[str],
        all_differ: bool = False,
    ) -> Column:
        distinct = np.asarray(texts, dtype=object)
        if "\x00".join(distinct.tolist()).encode(errors="surrogatepass").translate(None, _TIDY):
            distinct, all_differ = np.array(list(map(tidy, distinct)), dtype=object), False
        if not all_differ and len(set(distinct)) < len(distinct):
            merged, first = factorise(distinct)
            codes, distinct = merged[codes], distinct[first]
        return cls(name, position, codes.astype(np.int32, copy=False), distinct)

    @cached_property
    def codes(self) -> NDArray[np.int32]:
        """Repeated only when asked for, since most of a wide panel's columns never are."""
        return self.file_codes if self.repeats == 1 else self.file_codes.repeat(self.repeats)

    def codes_of(self, rows: NDArray[np.integer] | slice) -> NDArray[np.int32]:
        """`codes[rows]`, without repeating the other rows."""
        if isinstance(rows, slice):
            rows = np.arange(*rows.indices(len(self.file_codes) * self.repeats))
        return self.file_codes[rows // self.repeats]

    def repeats_column(self, other: Column) -> bool:
        """Latent GOLD writes a column again if it is also kept."""
        same_codes = np.array_equal(self.file_codes, other.file_codes)
        return same_codes and np.array_equal(self.texts, other.texts)

    def cells(self) -> NDArray[np.object_]:
        return self.texts[self.codes]

    @property
    def shown(self) -> NDArray[np.object_]:
        """The distinct texts as the file's own program shows them."""
        if not self.dates:
            return self.texts
        return np.array([self.dates.get(text, text) for text in self.texts], dtype=object)


@frozen
class Values:
    """What a column's distinct texts mean. A word has the number NaN."""

    numbers: NDArray[np.float64]
    missing: NDArray[np.bool_]

    @property
    def words(self) -> NDArray[np.bool_]:
        return np.isnan(self.numbers) & ~self.missing


@dataclass
class DataTable:
    """`header` names every column of the file; `columns` holds those that were read."""

    file: str
    sha256: str
    header: list[str]
    columns: list[Column]
    lines: NDArray[np.integer]  # where each row starts in the file
    settings: ReadSettings = field(default_factory=ReadSettings)
    header_line: int = 1
    delimiter: str = ""
    locate: Callable[[int, int], Place] | None = None  # a line's field, with the line's text
    notices: list[Notice] = field(default_factory=list)
    byte_order_mark: bool = False
    _values: dict[int, Values] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def _by_name(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(fold(column.name), []).append(column)
        return found

    def has(self, name: str) -> bool:
        return fold(name) in self._by_name

    def column(self, name: str, asked_at: Place | None = None) -> Column:
        matches = self._by_name.get(fold(name), [])
        if not matches:
            header = Place(self.file, self.header_line)
            hint = nearest(name, filter(None, self.header))
            raise InputError(f"{self.file} has no column '{name}'", asked_at or header, hint)
        matches = [column for column in matches if column.name == name] or matches
        matches = matches[:1] + [x for x in matches[1:] if not x.repeats_column(matches[0])]
        if len(matches) > 1:
            first, second = map(self.header_place, matches[:2])
            message = f"two columns are named '{name}'"
            raise InputError(message, second, "rename one", also=("the first", first))
        return matches[0]

    def holding(self, column: Column) -> DataTable:
        """The table with this column in place of the one at its position."""
        columns = [column if c.position == column.position else c for c in self.columns]
        return replace(self, columns=columns, _values={})

    def with_rows(self, rows: NDArray[np.integer]) -> DataTable:
        columns = [replace(c, file_codes=c.codes[rows], repeats=1, spss=None) for c in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def with_numbers(self, numbers: Mapping[str, NDArray[np.float64]]) -> DataTable:
        """Also these columns, in place of any with their names. NaN is a gap."""
        columns = [column for column in self.columns if fold(column.name) not in map(fold, numbers)]
        header = list(self.header)
        for name, values in numbers.items():
            levels, codes = np.unique(values, return_inverse=True)
            texts = ["" if np.isnan(level) else spell(level) for level in levels.tolist()]
            position = self.column(name).position if self.has(name) else len(header)
            columns.append(replace(Column.of(name, position, codes, texts), typed=True))
            header += [] if self.has(name) else [name]
        return replace(self, header=header, columns=columns, _values={})

    def _place(self, line: int, position: int) -> Place:
        return self.locate(line, position) if self.locate else Place(self.file, line, position + 1)

    def header_place(self, column: Column) -> Place:
        return self._place(self.header_line, column.position)

    def place(self, row: int, column: Column) -> Place:
        return self._place(int(self.lines[row]), column.position)

    def first_place(self, column: Column, code: int) -> Place:
        return self.place(int(np.argmax(column.codes == code)), column)

    @cached_property
    def _decimal_mark(self) -> str | None:
        marks = set().union(*(decimal_marks(c.texts) for c in self.columns if not c.typed))
        return marks.pop() if len(marks) == 1 else None

    def values(self, column: Column) -> Values:
        if column.position not in self._values:
            self._values[column.position] = self._interpret(column)
        return self._values[column.position]

    def with_missing(self, codes: Iterable[tuple[str, str]]) -> DataTable:
        """In which each of these columns has this further code for a missing value."""
        known = self.settings.own_missing
        own = tuple(dict.fromkeys([*known, *((fold(name), code) for name, code in codes)]))
        settings = replace(self.settings, own_missing=own)
        return self if own == known else replace(self, settings=settings, _values={})

    def missing_codes(self, column: Column) -> tuple[str, ...]:
        """Those of every column, and its own, for which a value label may stand."""
        own = [code for name, code in self.settings.own_missing if name == fold(column.name)]
        labelled = (code for code, label in column.value_labels.items() if label in own)
        return *self.settings.missing, *own, *labelled

    def _interpret(self, column: Column) -> Values:
        named = self.missing_codes(column)
        missing = np.any([column.texts == code for code in ("", ".", *named)], axis=0)
        try:
            numbers = parse_numbers(
                np.where(missing, "0", column.texts),
                "." if column.typed else self.settings.decimal,
                lambda: self._decimal_mark,
                self.delimiter,
            )
        except AmbiguousNumberError as error:
            hint = "say which with --decimal point or --decimal comma"
            raise InputError(str(error), self.first_place(column, error.index), hint) from None
        if named:
            codes = np.array(named, dtype=object)
            missing |= np.isin(numbers, parse_numbers(codes, ".", lambda: None, ","))
        words = np.isnan(numbers) & ~missing
        if set(column.texts[words]) <= set(NOT_AVAILABLE):
            missing |= words
        numbers[missing] = np.nan
        return Values(numbers, missing)
