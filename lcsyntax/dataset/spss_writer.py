"""Tables to SPSS files. A column that came from the input keeps its type, labels and codes."""

from __future__ import annotations

import contextlib
import datetime
import re
import tempfile
from collections.abc import Mapping
from dataclasses import field
from pathlib import Path
from typing import Any

import pandas as pd

from lcsyntax.dataset.readers.readstat import RENAMED
from lcsyntax.dataset.table import Column
from lcsyntax.errors import InputError, Place
from lcsyntax.support.extras import require
from lcsyntax.support.frozen import frozen

_RESERVED = {"ALL", "AND", "BY", "EQ", "GE", "GT", "LE", "LT", "NE", "NOT", "OR", "TO", "WITH"}
_LONGEST_NAME = 64  # bytes
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})?(\.[0-9]+)?([eE][-+]?[0-9]+)?(?<=[0-9])")
_EPOCH = datetime.datetime(1582, 10, 14)  # SPSS counts seconds from this day
_DAY = 86_400


@frozen
class Labels:
    """What a written file takes over from its input. Only an SPSS file can hold the labels."""

    inputs: Mapping[str, Column] = field(default_factory=dict)
    same_rows: bool = False  # as those of the input
    of_columns: Mapping[str, str] = field(default_factory=dict)  # the new ones
    of_values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    byte_order_mark: bool = False  # without it, Excel reads a CSV file in the local code page

    def source(self, name: str, names: list[str]) -> Column | None:
        """The input column behind one of these. A new column may have taken its name."""
        if f"{name}_input" in names and f"{name}_input" not in self.inputs:
            return None
        return self.inputs.get(name) or self.inputs.get(name.removesuffix("_input"))


def encode_spss(frame: pd.DataFrame, path: Path, labels: Labels) -> bytes:
    pyreadstat = require("pyreadstat", "spss", "SPSS files")
    names = list(map(str, frame.columns))
    cells, titles, formats, value_labels, missing = {}, {}, {}, {}, {}
    for position, (name, own) in enumerate(zip(spss_names(names), names)):
        source = labels.source(own, names)
        values, shown_as = _stored(frame.iloc[:, position], source, labels.same_rows)
        cells[name], numeric = values.to_numpy(), values.dtype == float
        title = source.label if source else labels.of_columns.get(own, "")
        titles[name] = title if name == own else RENAMED + own
        coding = source.value_labels if source else labels.of_values.get(own, {})
        value_labels[name] = {
            float(code) if numeric else code: label
            for code, label in coding.items()
            if not numeric or _NUMBER.fullmatch(code)
        }
        formats[name] = shown_as
        if source and source.spss and labels.same_rows:
            missing[name] = [x["lo"] if x["lo"] == x["hi"] else x for x in source.spss.missing]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "table.sav")
        try:
            pyreadstat.write_sav(
                pd.DataFrame(cells),
                str(scratch),
                column_labels=_given(titles),
                variable_value_labels=_given(value_labels),
                missing_ranges=_given(missing),
                variable_format=_given(formats),
            )
        except (pyreadstat.PyreadstatError, pyreadstat.ReadstatError) as error:
            raise InputError(f"SPSS cannot hold this table: {error}", Place(str(path))) from None
        contents = scratch.read_bytes()
    # A fixed date and time in the header, so that equal tables are equal files.
    return contents[:92] + b"01 Jan 7000:00:00" + contents[109:]


def _given(by_name: dict[str, Any]) -> dict[str, Any] | None:
    return {name: value for name, value in by_name.items() if value} or None


def _stored(series: pd.Series, source: Column | None, same_rows: bool) -> tuple[pd.Series, str]:
    """The cells as SPSS stores them, and the format of a number if it has one."""
    shown_as = source.spss.format if source and source.spss else ""
    if source and source.spss and source.spss.cells is not None and same_rows:
        series = pd.Series(source.spss.cells.repeat(source.repeats))
    if re.fullmatch(r"A(HEX)?\d+", shown_as):
        return series.fillna("").astype(str).astype(object), ""
    series = _numbers_or_text(series)
    if series.dtype == float:
        return series, shown_as
    if source and source.holds_dates:
        with contextlib.suppress(ValueError, TypeError):  # other text, or a time zone
            seconds, usual = _seconds(series)
            return seconds, shown_as or usual
    return series, ""


def _numbers_or_text(series: pd.Series) -> pd.Series:
    """Text becomes numbers unless that would change it, as it would the id 007."""
    if pd.api.types.is_numeric_dtype(series):
        return series.astype(float)
    text = series.fillna("").astype(str)
    present = text.where(~text.isin(["", ".", "NA", "NaN"]))
    if all(_NUMBER.fullmatch(cell) and cell[0] not in "eE" for cell in present.dropna().unique()):
        return present.astype(float)
    return text.astype(object)


def _seconds(series: pd.Series) -> tuple[pd.Series, str]:
    """Dates or times of day in ISO form as seconds, with the format that shows them."""
    texts = [text for text in series.unique() if text]
    clock = all(re.match(r"\d\d:", text) for text in texts)
    day = f"{_EPOCH.date()} " if clock else ""
    seconds = {
        x: (datetime.datetime.fromisoformat(day + x) - _EPOCH).total_seconds() for x in texts
    }
    dated = "DATETIME20" if any(value % _DAY for value in seconds.values()) else "DATE11"
    return series.map(seconds).astype(float), "TIME8" if clock else dated


def spss_names(names: list[str]) -> list[str]:
    """Each name if SPSS allows it; otherwise one like it that no other column has."""
    allowed: dict[int, str] = {}
    taken: set[str] = set()
    for position, name in sorted(enumerate(names), key=lambda pair: _legal(pair[1]) != pair[1]):
        candidate, copy = _legal(name), 1
        while candidate.casefold() in taken:
            copy += 1
            candidate = _legal(name, f"_{copy}")
        allowed[position] = candidate
        taken.add(candidate.casefold())
    return [allowed[position] for position in range(len(names))]


def _legal(name: str, suffix: str = "") -> str:
    name = re.sub(r"[^\w.#$@]", "_", name)
    name = "v" + name if not name[:1].isalpha() or name.upper() in _RESERVED else name
    name = name.encode(errors="replace")[: _LONGEST_NAME - len(suffix)].decode(errors="ignore")
    return re.sub(r"\.$", "_", name) + suffix
