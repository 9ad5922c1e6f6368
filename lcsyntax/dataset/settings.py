"""How the user says that files are to be read."""

from __future__ import annotations

from dataclasses import dataclass

DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class ReadSettings:
    """`delimiter` and `quote` come from the model file; the rest from the command line."""

    missing: tuple[str, ...] = ()
    encoding: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    quote: str | None = None
