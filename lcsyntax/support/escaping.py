"""Users' text stays text, on a terminal and in a spreadsheet."""

from __future__ import annotations

import re

_CONTROL = "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
_NUMBER = re.compile(r"[-+][0-9.,]+([eE][-+]?[0-9]+)?")


def printable(text: str) -> str:
    """Show control characters as escapes, so that they cannot steer a terminal."""
    if text.isprintable():
        return text
    return re.sub(_CONTROL, lambda match: match[0].encode("unicode_escape").decode(), text)


def one_line(text: str) -> str:
    """Printable, and without the characters that XML refuses."""
    return re.sub("[\t\n\u2028\u2029\ufffe\uffff]", " ", printable(text))


def spreadsheet_safe(cell: str) -> str:
    """A leading quote keeps a spreadsheet from running the cell as a formula."""
    formula = cell.lstrip()[:1] in ("=", "+", "-", "@") and not _NUMBER.fullmatch(cell)
    return "'" + cell if formula else cell
