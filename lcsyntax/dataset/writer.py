"""Tables to the bytes of a file: comma- or tab-separated text, or SPSS."""

from __future__ import annotations

import csv
import gzip
import io
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from lcsyntax.dataset.numbers import spell
from lcsyntax.dataset.readstat import RENAMED, spss_names
from lcsyntax.errors import InputError, Place
from lcsyntax.support.escaping import spreadsheet_safe
from lcsyntax.support.extras import require

_UNWRITABLE = (".xlsx", ".xls", ".dta", ".parquet")


def check_format(path: Path) -> None:
    if path.suffix.lower() == ".gz":
        path = path.with_suffix("")
    if path.suffix.lower() in _UNWRITABLE:
        message = f"lcfit reads {path.suffix} files but does not write them"
        raise InputError(message, Place(str(path)), "use .csv, .txt or .sav")
    if path.suffix.lower() == ".sav":
        require("pyreadstat", "spss", "SPSS files")


def encode_table(
    frame: pd.DataFrame, path: Path, value_labels: Mapping[str, dict[float, str]] | None = None
) -> bytes:
    """The extension decides: .sav, .csv, or else tabs; a further .gz compresses."""
    check_format(path)
    if path.suffix.lower() == ".gz":
        return gzip.compress(encode_table(frame, path.with_suffix(""), value_labels), mtime=0)
    if path.suffix.lower() == ".sav":
        return _encode_spss(frame, path, value_labels or {})
    comma = path.suffix.lower() == ".csv"
    columns = [_texts(frame.iloc[:, p], "" if comma else ".") for p in range(frame.shape[1])]
    out = io.StringIO()
    writer = csv.writer(out, delimiter="," if comma else "\t", lineterminator="\n")
    writer.writerow(spreadsheet_safe(str(name)) for name in frame.columns)
    writer.writerows(zip(*columns))
    return out.getvalue().encode(errors="replace")


def _texts(series: pd.Series, missing: str) -> list[str]:
    codes, distinct = pd.factorize(series)
    if pd.api.types.is_numeric_dtype(series):
        texts = [spell(v) if np.isfinite(v) else missing for v in distinct.tolist()]
    else:
        texts = [spreadsheet_safe(str(value)) for value in distinct]
    return np.array([*texts, missing], dtype=object)[codes].tolist()


def _encode_spss(frame: pd.DataFrame, path: Path, labels: Mapping[str, dict[float, str]]) -> bytes:
    pyreadstat = require("pyreadstat", "spss", "SPSS files")
    names = list(map(str, frame.columns))
    own_name = dict(zip(spss_names(names), names))
    typed = {name: _typed(frame.iloc[:, position]) for position, name in enumerate(own_name)}
    known = {
        name: labels[own]
        for name, own in own_name.items()
        if labels.get(own) and typed[name].dtype == float
    }
    renamed = {name: RENAMED + own for name, own in own_name.items() if name != own}
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "table.sav")
        try:
            pyreadstat.write_sav(
                pd.DataFrame({name: column.to_numpy() for name, column in typed.items()}),
                str(scratch),
                column_labels=renamed or None,
                variable_value_labels=known,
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
