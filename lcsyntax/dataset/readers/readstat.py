"""SPSS and SAS files, through ReadStat. The codes are read, not their labels."""

from __future__ import annotations

import contextlib
import io
import re
from typing import Any

import numpy as np

from lcsyntax.dataset.frames import Chooser, Stored, header_of
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.table import SpssVariable
from lcsyntax.support.extras import require

_READERS = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
_DATE_FORMAT = re.compile(r"DATE|TIME|YY|YMD|8601|TOD|HHMM", re.IGNORECASE)
RENAMED = "lcfit name: "  # starts the label of a column whose name SPSS does not allow


def read_stored(kind: str, data: bytes, choose: Chooser, settings: ReadSettings) -> Stored:
    reader = getattr(require("pyreadstat", "spss", f"{kind} files"), _READERS[kind])
    encoding = {"encoding": _iconv_name(settings.encoding)} if settings.encoding else {}

    def read(**options: Any) -> Any:
        return reader(io.BytesIO(data), **options, **({} if "portable" in kind else encoding))

    about = read(metadataonly=True)[1]
    names = about.column_names
    header = header_of(
        [
            label.removeprefix(RENAMED) if label and label.startswith(RENAMED) else name
            for name, label in zip(names, about.column_labels)
        ]
    )
    wanted = {position: names[position] for position in choose(header)}
    frame, read_about = read(
        usecols=list(wanted.values()) or names[:1],
        disable_datetime_conversion=True,
        **({"user_missing": True} if kind == "SPSS" else {}),
    )
    dates, spss = {}, {}
    for position, name in wanted.items():
        cells, shown_as = frame[name], about.original_variable_types.get(name) or ""
        if ranges := read_about.missing_ranges.get(name, []):
            marked = np.any([cells.between(each["lo"], each["hi"]) for each in ranges], axis=0)
            frame[name] = cells.mask(marked)
        if _DATE_FORMAT.search(shown_as):
            with contextlib.suppress(OverflowError, ValueError):  # a number that is no date
                dates[position] = read(usecols=[name])[0][name]
        if kind.startswith("SPSS"):
            stored = cells.to_numpy() if ranges or position in dates else None
            spss[position] = SpssVariable(shown_as, ranges, stored)
    return Stored(
        header,
        len(frame),
        {position: frame[name] for position, name in wanted.items()},
        {position: about.variable_value_labels.get(name, {}) for position, name in wanted.items()},
        dates,
        labels=[None if x and x.startswith(RENAMED) else x for x in about.column_labels],
        spss=spss,
    )


def _iconv_name(encoding: str) -> str:
    return re.sub(r"^iso8859", "iso-8859", encoding.lower().replace("latin-1", "latin1")).upper()
