"""Tables to the bytes of a file: comma- or tab-separated text, or SPSS."""

from __future__ import annotations

import codecs
import gzip
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from lcsyntax.dataset.joining import join_rows
from lcsyntax.dataset.spss_writer import Labels, encode_spss
from lcsyntax.errors import InputError, Place
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.escaping import spreadsheet_safe
from lcsyntax.support.extras import require

_QUOTED = re.compile('["\r\n]')
_QUOTED_FOR_SCRIPTS = re.compile(r"""["'\s]""")
_JOINT_POSTERIOR = re.compile(r"joint\d(_\d+)+")
_UNWRITABLE = (".xlsx", ".xls", ".dta", ".parquet")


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
    for_scripts: bool = False,
) -> bytes:
    """The extension decides: .sav, .csv, or else tabs; a further .gz compresses.

    `for_scripts`, a line can be split at blanks, and Latent GOLD's `nan` stands where it has one.
    """
    check_format(path)
    if path.suffix.lower() == ".gz":
        return gzip.compress(
            encode_table(frame, path.with_suffix(""), labels, with_header, for_scripts), mtime=0
        )
    if path.suffix.lower() == ".sav":
        return encode_spss(frame.loc[:, ~frame.columns.duplicated()], path, labels or Labels())
    comma = path.suffix.lower() == ".csv"
    delimiter, missing = (",", "") if comma else ("\t", ".")

    quoted = _QUOTED_FOR_SCRIPTS if for_scripts and not comma else _QUOTED

    def cell(text: str) -> bytes:
        text = spreadsheet_safe(text) or (missing if for_scripts else "")
        if quoted.search(text) or delimiter in text or (not text and frame.shape[1] == 1):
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
    if labels and labels.byte_order_mark and comma and not for_scripts:
        header = codecs.BOM_UTF8 + header
    undefined = (for_scripts and _JOINT_POSTERIOR.fullmatch(str(name)) for name in frame.columns)
    gaps = [b"nan" if is_nan else cell(missing) for is_nan in undefined]
    return join_rows(header * with_header, columns, len(frame), ord(delimiter), gaps)
