"""Tables to the bytes of a file: comma- or tab-separated text, or SPSS."""

from __future__ import annotations

import gzip
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from lcsyntax.dataset.joining import join_rows
from lcsyntax.dataset.readstat import RENAMED, spss_names
from lcsyntax.dataset.table import UserMissing
from lcsyntax.errors import InputError, Place
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.escaping import spreadsheet_safe
from lcsyntax.support.extras import require

_QUOTED = re.compile('["\r\n]')
_UNWRITABLE = (".xlsx", ".xls", ".dta", ".parquet")


@dataclass(frozen=True)
class Labels:
    """By the columns' names. Only an SPSS file can hold them."""

    of_columns: Mapping[str, str] = field(default_factory=dict)
    of_values: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    user_missing: Mapping[str, UserMissing] = field(default_factory=dict)  # for the same rows


def check_format(path: Path) -> None:
    if path.suffix.lower() == ".gz":
        path = path.with_suffix("")
    if path.suffix.lower() in _UNWRITABLE:
        message = f"lcfit reads {path.suffix} files but does not write them"
        raise InputError(message, Place(str(path)), "use .csv, .txt or .sav")
    if path.suffix.lower() == ".sav":
        require("pyreadstat", "spss", "SPSS files")


def encode_parts(frames: Iterable[pd.DataFrame], path: Path, labels: Labels) -> Iterator[bytes]:
    """Runs of rows, as the parts of one file. An SPSS file cannot be written in parts."""
    if ".sav" in (suffix.lower() for suffix in path.suffixes[-2:]):
        frames = [pd.concat(list(frames))]
    for number, frame in enumerate(frames):
        yield encode_table(frame, path, labels, with_header=number == 0)


def encode_table(
    frame: pd.DataFrame,
    path: Path,
    labels: Labels | None = None,
    with_header: bool = True,
) -> bytes:
    """The extension decides: .sav, .csv, or else tabs; a further .gz compresses."""
    check_format(path)
    if path.suffix.lower() == ".gz":
        return gzip.compress(
            encode_table(frame, path.with_suffix(""), labels, with_header), mtime=0
        )
    if path.suffix.lower() == ".sav":
        return _encode_spss(frame, path, labels or Labels())
    comma = path.suffix.lower() == ".csv"
    delimiter, missing = (",", "") if comma else ("\t", ".")

    def cell(text: str) -> bytes:
        text = spreadsheet_safe(text)
        if _QUOTED.search(text) or delimiter in text or (not text and frame.shape[1] == 1):
            text = '"' + text.replace('"', '""') + '"'
        return text.encode(errors="replace")

    columns: list[Floats | tuple[Ints, list[bytes]]] = []
    for position in range(frame.shape[1]):
        series = frame.iloc[:, position]
        if pd.api.types.is_numeric_dtype(series):
            columns.append(np.ascontiguousarray(series.to_numpy(float, na_value=np.nan)))
        else:
            codes, distinct = pd.factorize(series)
            columns.append((codes.astype(np.int32), [cell(str(value)) for value in distinct]))
    header = delimiter.encode().join(cell(str(name)) for name in frame.columns) + b"\n"
    return join_rows(header * with_header, columns, len(frame), ord(delimiter), cell(missing))


def _encode_spss(frame: pd.DataFrame, path: Path, labels: Labels) -> bytes:
    pyreadstat = require("pyreadstat", "spss", "SPSS files")
    names = list(map(str, frame.columns))
    own_name = dict(zip(spss_names(names), names))
    typed = {name: _typed(frame.iloc[:, position]) for position, name in enumerate(own_name)}
    known = {
        name: dict(labels.of_values[own])
        for name, own in own_name.items()
        if labels.of_values.get(own) and typed[name].dtype == float
    }
    ranges = {}
    for name, own in own_name.items():
        if (gaps := labels.user_missing.get(own)) and typed[name].dtype == float:
            typed[name] = typed[name].where(np.isnan(gaps.codes), gaps.codes)
            ranges[name] = [x["lo"] if x["lo"] == x["hi"] else x for x in gaps.ranges]
    titles = {
        name: labels.of_columns.get(own, "") if name == own else RENAMED + own
        for name, own in own_name.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "table.sav")
        try:
            pyreadstat.write_sav(
                pd.DataFrame({name: column.to_numpy() for name, column in typed.items()}),
                str(scratch),
                column_labels={name: title for name, title in titles.items() if title} or None,
                variable_value_labels=known,
                missing_ranges=ranges,
            )
        except (pyreadstat.PyreadstatError, pyreadstat.ReadstatError) as error:
            raise InputError(f"SPSS cannot hold this table: {error}", Place(str(path))) from None
        contents = scratch.read_bytes()
    # A fixed date and time in the header, so that equal tables are equal files.
    return contents[:92] + b"01 Jan 7000:00:00" + contents[109:]


def _typed(series: pd.Series) -> pd.Series:
    """Text becomes numbers unless that would change it, as it would the id 007."""
    if pd.api.types.is_numeric_dtype(series):
        return series.astype(float)
    text = series.fillna("").astype(str)
    present = text.where(~text.isin(["", ".", "NA", "NaN"]))
    number = re.compile(r"-?(0|[1-9][0-9]{0,14})?(\.[0-9]+)?([eE][-+]?[0-9]+)?(?<=[0-9])")
    if all(number.fullmatch(cell) and cell[0] not in "eE" for cell in present.dropna().unique()):
        return present.astype(float)
    return text.astype(object)
