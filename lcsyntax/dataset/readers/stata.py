"""Stata files, through pandas."""

from __future__ import annotations

import contextlib
import io
from typing import Any

import pandas as pd

from lcsyntax.dataset.frames import Chooser, Stored, header_of
from lcsyntax.dataset.settings import ReadSettings

CELLS_AT_ONCE = 5_000_000
FIRST_UTF8_VERSION = 118


def read_stored(kind: str, data: bytes, choose: Chooser, settings: ReadSettings) -> Stored:
    def opened(dates: bool) -> Any:
        options = {"convert_categoricals": False, "convert_dates": dates}
        return pd.read_stata(io.BytesIO(data), iterator=True, **options)

    with opened(False) as reader:
        titles, by_set = reader.variable_labels(), reader.value_labels()
        names = list(titles)
        # pandas has no public way to these, nor to a later row; tests pin all five names.
        sets, formats, rows = list(reader._lbllist), list(reader._fmtlist), reader._nobs
        recoded = settings.encoding and reader._format_version < FIRST_UTF8_VERSION

    def text(cell: Any) -> Any:
        """pandas takes an old file for Latin-1."""
        if recoded and isinstance(cell, str):
            return cell.encode("latin-1").decode(settings.encoding or "")
        return cell

    def read(columns: list[str], dates: bool = False) -> pd.DataFrame:
        """Read in chunks, because pandas converts every column before it drops any."""
        step, parts = max(1, CELLS_AT_ONCE // len(names)), []
        for first in range(0, rows, step):
            with opened(dates) as reader:
                reader.variable_labels()
                reader._lines_read += first
                parts.append(reader.read(min(step, rows - first), columns=columns))
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)

    header = header_of(list(map(text, names)))
    wanted = {position: names[position] for position in choose(header)}
    frame, dates = read(list(wanted.values()) or names[:1]), {}
    for position, name in wanted.items():
        if formats[position].lstrip("%-").startswith(("t", "d")):
            with contextlib.suppress(OverflowError, ValueError):  # a number that is no date
                dates[position] = read([name], dates=True)[name]
    columns = {position: frame[name] for position, name in wanted.items()}
    for position, series in columns.items():
        if recoded and not pd.api.types.is_numeric_dtype(series):
            columns[position] = series.map(text)
    labels = {
        position: {code: text(label) for code, label in by_set.get(sets[position], {}).items()}
        for position in wanted
    }
    return Stored(header, rows, columns, labels, dates, labels=list(map(text, titles.values())))
