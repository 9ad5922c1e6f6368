"""lark's parse tables, which the build ships beside each grammar to save time at every start.

Nothing is written at run time: pip would leave such a file behind, and its folder would then hide
the next install. setup.py runs this file on its own, so it imports nothing of lcfit.
"""

from __future__ import annotations

import contextlib
import hashlib
import sys
from pathlib import Path

import lark


def _built(grammar: Path) -> lark.Lark:
    return lark.Lark(grammar.read_text("utf-8"), parser="lalr", maybe_placeholders=False)


def _stamp(grammar: Path) -> bytes:
    """The first line of a file of tables. They hold for one grammar, lark and Python only."""
    digest = hashlib.sha256(grammar.read_bytes()).hexdigest()
    return f"{digest} {lark.__version__} {sys.version_info[:2]}\n".encode()


def write_tables(grammar: Path, folder: Path) -> None:
    with (folder / f"{grammar.stem}.lalr").open("wb") as file:
        file.write(_stamp(grammar))
        _built(grammar).save(file)


def load_parser(grammar: Path) -> lark.Lark:
    """Load the parser from the shipped tables if they match, or else build it."""
    with contextlib.suppress(OSError), grammar.with_suffix(".lalr").open("rb") as file:
        if file.readline() == _stamp(grammar):
            return lark.Lark.load(file)
    return _built(grammar)
