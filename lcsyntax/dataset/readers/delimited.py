"""Delimited text. Regular files are cut up all at once; the others are read row by row."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lcsyntax.dataset.cutting import cut_columns
from lcsyntax.dataset.readers.exports import export_header, export_notices
from lcsyntax.dataset.readers.rows import (
    LINES_SEARCHED,
    TextRow,
    find_header,
    summary_notices,
    tabulate,
    wanted_positions,
)
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.table import Column, DataTable, tidy
from lcsyntax.errors import InputError, Place
from lcsyntax.support import limits
from lcsyntax.support.frozen import frozen
from lcsyntax.support.textfile import Contents, StrayBytesError, as_utf8, has_byte_order_mark
from lcsyntax.syntax.tree import fold

# With one column any delimiter will do; ";" leaves blanks and decimal commas inside the cell.
DELIMITERS = (";", "\t", ",", "|", " ")
_VISIBLE = re.compile(rb"[!-~]")
_NEWLINE = ord("\n")
LONGEST_LINE_AT_ONCE = 100_000
LINES_PER_QUESTION = 10  # on average, at most, in a survey tool's header


@frozen
class Dialect:
    delimiter: str
    quote: str

    def rows(self, text: str, file: str, first_line: int = 1) -> Iterator[TextRow]:
        line, ran_out = first_line, False

        def lines() -> Iterator[str]:
            nonlocal ran_out
            for piece in io.StringIO(text):
                yield piece.replace("\t", " ").strip() + "\n" if self.delimiter == " " else piece
            ran_out = True

        csv.field_size_limit(max(csv.field_size_limit(), limits.DATA_FILE_BYTES))
        reader = csv.reader(
            lines(),
            delimiter=self.delimiter,
            quotechar=self.quote or None,
            quoting=csv.QUOTE_MINIMAL if self.quote else csv.QUOTE_NONE,
            skipinitialspace=True,
        )
        try:
            for cells in reader:
                if ran_out:
                    raise csv.Error
                yield line, cells
                line = first_line + reader.line_num
        except csv.Error:
            source = text.split("\n", line - first_line + 1)[line - first_line]
            place = Place(file, line, source.rfind(self.quote) + 1, source)
            raise InputError("a quote is not closed", place) from None

    def field_span(self, line: str, position: int) -> tuple[int, int]:
        gap = r"[ \t]+" if self.delimiter == " " else re.escape(self.delimiter)
        cell = rf" *{self.quote}[^{self.quote}]*{self.quote}|" if self.quote else ""
        start = len(line) - len(line.lstrip()) if self.delimiter == " " else 0
        pattern = re.compile(rf"((?:{cell}).*?)(?:{gap}|$)")
        while (match := pattern.match(line, start)) and position and match.end() > start:
            start, position = match.end(), position - 1
        return start, len(match[1]) if match else 1


@frozen
class _Locator:
    file: str
    data: bytes
    dialect: Dialect

    def __call__(self, line: int, position: int) -> Place:
        ends = np.flatnonzero(np.frombuffer(self.data, np.uint8) == _NEWLINE)
        text = self.data[ends[line - 2] + 1 if line > 1 else 0 : ends[line - 1]].decode()
        start, length = self.dialect.field_span(text, position)
        return Place(self.file, line, start + 1, text, length)


def read_delimited(
    contents: Contents, needed: Collection[str], everything: bool, settings: ReadSettings
) -> DataTable:
    """Stray bytes do no harm in a column that is not read."""
    try:
        return _read(contents, needed, everything, settings)
    except StrayBytesError as error:
        mended = replace(contents, data=contents.data.decode(errors="replace").encode())
        table = _read(mended, needed, everything, settings)
        for column in table.columns:
            for code in (k for k, text in enumerate(column.texts) if "\ufffd" in text):
                cause = error.problems[0]
                place = table.first_place(column, code)
                raise InputError(cause.message, place, cause.hint) from None
        if "\ufffd" in "".join(table.header) and not all(map(table.has, needed)):
            raise
        return table


def _read(
    contents: Contents, needed: Collection[str], everything: bool, settings: ReadSettings
) -> DataTable:
    data, notices = as_utf8(contents, settings.encoding)
    file = contents.name
    if not (_VISIBLE.search(data) or data.decode().strip()):
        raise InputError("the file is empty", Place(file))
    if not data.endswith(b"\n") or data.endswith(b"\n\n"):
        data = data.rstrip(b"\n") + b"\n"
    lines = io.BytesIO(data)
    head = [lines.readline() for _ in range(LINES_SEARCHED)]
    quote = _quote_of(data, b"".join(head), settings)
    dialect, header_line, cells = _sniff([h.decode() for h in head], needed, quote, settings, file)
    header = list(map(tidy, cells))
    header_end = header_line + sum(cell.count("\n") for cell in cells)
    lines.seek(sum(map(len, head[:header_end])))
    skipped, their_lines = _export_rows(lines, header, dialect)
    notices += export_notices(skipped)
    header_end += their_lines
    start = lines.tell()
    locate = _Locator(file, data, dialect)
    positions = wanted_positions(header, needed, everything, Place(file, header_line))
    regular = _read_regular(data, start, dialect, header, positions)
    if regular:
        columns, row_lines = regular[0], regular[1] + header_end + 1
    else:
        rows = dialect.rows(data[start:].decode(), file, header_end + 1)
        header, columns, row_lines = tabulate(header, positions, rows, locate)
    if len(row_lines):
        last = data[-LONGEST_LINE_AT_ONCE:].rstrip(b"\n \t,;").rpartition(b"\n")[2]
        first_cell = last.decode(errors="replace").partition(dialect.delimiter)[0]
        notices += summary_notices(first_cell, int(row_lines[-1]))
    return DataTable(
        file,
        contents.sha256,
        header,
        columns,
        row_lines,
        settings,
        header_line,
        dialect.delimiter,
        locate,
        notices,
        has_byte_order_mark(contents.data),
    )


def _quote_of(data: bytes, head: bytes, settings: ReadSettings) -> str:
    """Latent GOLD writes `quote=single` whatever the file, so double quotes count in one that has
    no cell in single quotes.
    """

    def has_quoted_cell(text: bytes, quote: bytes) -> bool:
        cell = rb"(?m)(^|[,;\t| ])%b([^%b\n]|%b%b)*%b *($|[,;\t| ])" % ((quote,) * 5)
        return quote in text and re.search(cell, text) is not None

    if settings.quote == "'":
        double = head.lstrip().startswith(b'"') and not re.search(rb"[,;\t|]'", data)
        double |= has_quoted_cell(data, b'"') and not has_quoted_cell(data, b"'")
        return '"' if double else "'"
    if settings.quote is None and head.lstrip().startswith(b"'"):
        return "'" if has_quoted_cell(head.lstrip().partition(b"\n")[0], b"'") else '"'
    return '"' if settings.quote is None else settings.quote


def _export_rows(lines: io.BytesIO, header: list[str], dialect: Dialect) -> tuple[int, int]:
    """Move past a survey tool's further header rows; say how many they are, and their lines."""
    start, first_rows = lines.tell(), []
    ahead = list(itertools.islice(lines, LINES_PER_QUESTION * len(header)))
    with contextlib.suppress(InputError):
        for _, cells in itertools.islice(dialect.rows(b"".join(ahead).decode(), ""), 2):
            first_rows.append(cells)
    skipped = export_header(header, first_rows)
    their_lines = sum(1 + "".join(cells).count("\n") for cells in first_rows[:skipped])
    lines.seek(start + sum(map(len, ahead[:their_lines])))
    return skipped, their_lines


def _sniff(
    head: list[str], needed: Collection[str], quote: str, settings: ReadSettings, file: str
) -> tuple[Dialect, int, list[str]]:
    """The dialect and header under which most of the model's names are found."""
    best = None
    for delimiter in filter(None, (settings.delimiter, *DELIMITERS)):
        dialect = Dialect(delimiter, quote)
        rows = ((k + 1, _row_from(head[k:], dialect, file)) for k in range(len(head)))
        found, line_number, cells = find_header(rows, needed)
        names = sum(1 for cell in cells if cell.strip())
        rank = (found, names > 1 and delimiter != " ", names * (delimiter == " " or not found))
        if best is None or rank[: 2 if found else 3] > best[0][: 2 if found else 3]:
            best = rank, dialect, line_number, cells
        if found == len(set(map(fold, needed))) > 1 and rank[1]:
            break
    assert best
    return best[1:]


def _row_from(lines: list[str], dialect: Dialect, file: str) -> list[str]:
    """The row that starts on the first line. A quoted cell may run on, as in a wrapped heading."""
    for count in (1, len(lines)):
        with contextlib.suppress(InputError):
            return next(dialect.rows("".join(lines[:count]), file), (0, []))[1]
    return [lines[0].strip()]


def _read_regular(
    data: bytes, start: int, dialect: Dialect, header: list[str], positions: list[int]
) -> tuple[list[Column], NDArray[np.integer]] | None:
    """None unless every line is one row with the header's number of fields."""
    marks = dialect.delimiter + dialect.quote
    if not (positions and marks.isascii()) or _has_loose_blanks(data, start, dialect):
        return None
    delimiter, quote = ord(dialect.delimiter), ord(dialect.quote) if dialect.quote else -1
    cut = cut_columns(data, start, delimiter, quote, len(header), positions, LONGEST_LINE_AT_ONCE)
    if cut is None:
        return None
    columns, quoted = [], quote >= 0 and data.find(quote, start) >= 0
    for position, codes, texts in zip(positions, cut[0], cut[1]):
        if quoted:
            texts[:] = [_unquoted(x, dialect) if dialect.quote in x else x for x in texts]
        columns.append(Column.of(header[position], position, codes, texts, not quoted))
    return columns, cut[2]


def _unquoted(text: str, dialect: Dialect) -> str:
    reader = csv.reader(
        [text], quotechar=dialect.quote, delimiter=dialect.delimiter, skipinitialspace=True
    )
    return "".join(next(reader))


def _has_loose_blanks(data: bytes, start: int, dialect: Dialect) -> bool:
    loose = (b"  ", b" \n", b"\n ", b"\t")
    return dialect.delimiter == " " and any(data.find(run, start - 1) >= 0 for run in loose)
