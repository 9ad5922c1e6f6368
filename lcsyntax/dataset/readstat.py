"""SPSS and SAS files, through ReadStat. The codes are read, not their labels."""

from __future__ import annotations

import contextlib
import io
import re
from typing import Any

import numpy as np

from lcsyntax.dataset.frames import Chooser, Stored, header_of
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.table import UserMissing
from lcsyntax.support.extras import require

_READERS = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
_DATE_FORMAT = re.compile(r"DATE|TIME|YY|YMD|8601|TOD|HHMM", re.IGNORECASE)
_RESERVED = {"ALL", "AND", "BY", "EQ", "GE", "GT", "LE", "LT", "NE", "NOT", "OR", "TO", "WITH"}
_LONGEST_NAME = 64  # bytes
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
    dates, user_missing = {}, {}
    for position, name in wanted.items():
        if ranges := read_about.missing_ranges.get(name):
            cells = frame[name]
            marked = np.any([cells.between(each["lo"], each["hi"]) for each in ranges], axis=0)
            frame[name] = cells.mask(marked)
            if cells.dtype == float:
                user_missing[position] = UserMissing(ranges, cells.where(marked).to_numpy())
        if _DATE_FORMAT.search(about.original_variable_types.get(name) or ""):
            with contextlib.suppress(OverflowError, ValueError):  # a number that is no date
                dates[position] = read(usecols=[name])[0][name]
    return Stored(
        header,
        len(frame),
        {position: frame[name] for position, name in wanted.items()},
        {position: about.variable_value_labels.get(name, {}) for position, name in wanted.items()},
        dates,
        labels=[None if x and x.startswith(RENAMED) else x for x in about.column_labels],
        user_missing=user_missing,
    )


def _iconv_name(encoding: str) -> str:
    return re.sub(r"^iso8859", "iso-8859", encoding.lower().replace("latin-1", "latin1")).upper()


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
