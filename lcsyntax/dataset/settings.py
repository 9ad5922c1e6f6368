"""How the user says that files are to be read."""

from __future__ import annotations

from lcsyntax.support.frozen import frozen

DECIMAL_MARKS = {"point": ".", "comma": ","}


@frozen
class ReadSettings:
    """The last three come from the model file, and the rest from the command line."""

    missing: tuple[str, ...] = ()
    encoding: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    quote: str | None = None
    own_missing: tuple[tuple[str, str], ...] = ()  # a folded column name, and a code of its own
