"""How the user says that files are to be read."""

from __future__ import annotations

from lcsyntax.support.frozen import frozen

DECIMAL_MARKS = {"point": ".", "comma": ","}


@frozen
class ReadSettings:
    """`delimiter` and `quote` come from the model file; the rest from the command line."""

    missing: tuple[str, ...] = ()
    encoding: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    quote: str | None = None
