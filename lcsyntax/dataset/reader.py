"""The one way in for data, alternatives, choice sets and new cases."""

from __future__ import annotations

import warnings
from collections.abc import Collection
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lcsyntax.dataset.formats import binary_format, unzipped
from lcsyntax.dataset.readers.delimited import read_delimited
from lcsyntax.dataset.readers.rows import wanted_positions
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Place
from lcsyntax.support import limits
from lcsyntax.support.textfile import Contents, read_bytes

if TYPE_CHECKING:
    import pandas as pd

    from lcsyntax.dataset.frames import Chooser

_READERS = {"Stata": "stata", "Parquet": "parquet"}  # ReadStat has the others


def read_table(
    source: Path | Contents | pd.DataFrame,
    needed: Collection[str],
    settings: ReadSettings | None = None,
    everything: bool = False,
) -> DataTable:
    """Read the `needed` columns, or `everything`. The names also help to find the header."""
    settings = settings or ReadSettings()
    if isinstance(source, Path):
        source = read_bytes(source, limits.DATA_FILE_BYTES)
    name = source.name if isinstance(source, Contents) else "<data frame>"
    choose = partial(wanted_positions, needed=needed, everything=everything, place=Place(name))
    if not isinstance(source, Contents):
        from lcsyntax.dataset.frames import stored_frame, stored_table  # pandas is slow to import

        table = stored_table(stored_frame(source, choose), settings)
    elif kind := binary_format(source := unzipped(source)):
        table = _read_binary(kind, source, needed, choose, settings)
    else:
        table = read_delimited(source, needed, everything, settings)
    if len(table) == 0:
        raise InputError("there are no rows under the header", Place(table.file, table.header_line))
    _refuse_repeated_header(table)
    return table


def _read_binary(
    kind: str, contents: Contents, needed: Collection[str], choose: Chooser, settings: ReadSettings
) -> DataTable:
    from lcsyntax.dataset.frames import stored_table
    from lcsyntax.dataset.readers.excel import read_excel

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, never about values
            if kind == "Excel":
                return read_excel(contents, needed, choose, settings)
            reader = import_module(f"lcsyntax.dataset.readers.{_READERS.get(kind, 'readstat')}")
            stored = reader.read_stored(kind, contents.data, choose, settings)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own kinds of error for a damaged file
        garbled = isinstance(error, UnicodeError) or "convert string" in str(error)
        hint = "name the file's code page with --encoding" * garbled
        message = f"cannot read this {kind} file: {error}"
        raise InputError(message, Place(contents.name), hint) from None
    return stored_table(stored, settings, contents)


def _refuse_repeated_header(table: DataTable) -> None:
    """Files that were joined end to end would otherwise gain a category."""
    repeated = np.ones(len(table), bool)
    named = [column for column in table.columns if column.name]
    for column in named:
        is_name = column.texts == column.name
        if not is_name.any():
            return
        repeated &= is_name[column.codes]
    if len(named) > 1 and repeated.any():
        place = table.place(int(np.argmax(repeated)), named[0])
        raise InputError("this row repeats the header", place, "remove it")
