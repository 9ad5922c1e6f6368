"""Parquet files, through Arrow."""

from __future__ import annotations

import io
import re

import pandas as pd

from lcsyntax.dataset.frames import Chooser, Stored, header_of
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.support import limits
from lcsyntax.support.extras import require


def read_stored(kind: str, data: bytes, choose: Chooser, settings: ReadSettings) -> Stored:
    arrow = require("pyarrow", "parquet", "Parquet files")
    file = require("pyarrow.parquet", "parquet", "Parquet files").ParquetFile(io.BytesIO(data))
    rows, names = file.metadata.num_rows, file.schema_arrow.names
    # pandas stores an index as last columns, or as a range in its notes on the file.
    index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    ranges = {part["name"]: part for part in index if isinstance(part, dict) and part["name"]}
    names = [name for name in names if not re.fullmatch(r"__index_level_\d+__", name)]
    names = [*ranges, *sorted(names, key=lambda name: name not in index)]
    header = header_of(names)
    positions = choose(header)
    if rows * len(positions) > limits.DATA_FILE_BYTES:
        raise ValueError(f"it expands past the limit of {limits.DATA_FILE_BYTES:,} bytes")

    def series(name: str) -> pd.Series:
        if name in ranges:
            return pd.Series(range(*(ranges[name][key] for key in ("start", "stop", "step"))))
        column = file.read([name], use_threads=False).column(0)
        if arrow.types.is_integer(column.type) and column.null_count:  # not by way of floats
            return pd.Series(pd.arrays.ArrowExtensionArray(column))
        return column.to_pandas(use_threads=False)

    return Stored(header, rows, {position: series(names[position]) for position in positions})
