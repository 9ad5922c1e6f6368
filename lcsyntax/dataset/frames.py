"""Data frames, into which the libraries of the binary formats read too."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field
from typing import Any

import numpy as np
import pandas as pd

from lcsyntax.dataset.numbers import spell
from lcsyntax.dataset.readers.exports import export_header, export_notices
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.table import Column, DataTable, SpssVariable, tidy
from lcsyntax.support.frozen import frozen
from lcsyntax.support.textfile import Contents

Chooser = Callable[[list[str]], list[int]]  # from a header to the positions that are to be read


@frozen
class Stored:
    """Some columns of a file, by their position in its `header`."""

    header: list[str]
    rows: int
    columns: dict[int, pd.Series]
    value_labels: Mapping[int, Mapping[Any, str]] = field(default_factory=dict)
    dates: Mapping[int, pd.Series] = field(default_factory=dict)  # as numbers' formats show them
    skipped: int = 0  # rows above the answers
    labels: Sequence[str | None] = ()  # of all the columns of the header
    spss: Mapping[int, SpssVariable] = field(default_factory=dict)


def cell_text(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating):
        return spell(float(value)) if np.isfinite(value) else str(value)
    return "" if value is None else str(value)


def header_of(names: Sequence[object]) -> list[str]:
    return [tidy(str(name)) for name in names]


def stored_frame(frame: pd.DataFrame, choose: Chooser) -> Stored:
    header = header_of(frame.columns)
    first_rows = [
        ["" if pd.isna(cell) is True else str(cell) for cell in row]
        for row in frame.iloc[:2].to_numpy(object)
    ]
    skipped = export_header(header, first_rows)
    columns = {position: frame.iloc[skipped:, position] for position in choose(header)}
    return Stored(header, len(frame) - skipped, columns, skipped=skipped)


def stored_table(
    stored: Stored, settings: ReadSettings, source: Contents | None = None
) -> DataTable:
    """Rows are numbered from 1, since there are no lines."""
    columns, digest = [], hashlib.sha256()
    for position in stored.columns:
        columns.append(column := _column(stored, position))
        if source is None:
            digest.update("\x00".join([column.name, *column.texts]).encode(errors="replace"))
            digest.update(column.codes.tobytes())
    name, sha256 = (source.name, source.sha256) if source else ("<data frame>", digest.hexdigest())
    lines = np.arange(1, stored.rows + 1) + stored.skipped
    notices = export_notices(stored.skipped)
    return DataTable(name, sha256, stored.header, columns, lines, settings, 0, notices=notices)


def _column(stored: Stored, position: int) -> Column:
    series = stored.columns[position]
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:
        codes, distinct = pd.factorize(series.astype(str))
    if series.dtype == np.float32:  # 0.1 stays 0.1, not 0.10000000149
        distinct = pd.Index(np.asarray(distinct, np.float32).astype(str).astype(float))
    texts = np.array([*map(cell_text, distinct), ""], dtype=object)
    column = Column.of(stored.header[position], position, codes % len(texts), texts)
    column.typed = pd.api.types.is_numeric_dtype(series)
    if isinstance(series.dtype, pd.CategoricalDtype):
        column.typed = pd.api.types.is_numeric_dtype(series.cat.categories)
        numbers = pd.to_numeric(series.cat.categories.astype(str), errors="coerce").dropna()
        if series.cat.ordered or numbers.has_duplicates:  # the levels 01 and 1 stay apart
            column.order = tuple(tidy(cell_text(level)) for level in series.cat.categories)
    labels = stored.value_labels.get(position, {})
    column.value_labels = {
        tidy(cell_text(code)): label
        for code, label in labels.items()
        if label and isinstance(code, str) != column.typed  # not Stata's .a, which is a gap
    }
    column.label = tidy(stored.labels[position] or "") if stored.labels else ""
    column.spss = stored.spss.get(position)
    timed = pd.api.types.infer_dtype(distinct) in ("datetime64", "datetime", "date", "time")
    column.holds_dates = timed or position in stored.dates
    if position in stored.dates:
        first = np.flatnonzero(~series.duplicated() & stored.dates[position].notna())
        shown = stored.dates[position].iloc[first]
        column.dates = dict(zip(column.texts[column.codes[first]], map(cell_text, shown)))
    return column
