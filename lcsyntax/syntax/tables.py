"""The grammar's parse tables. Building them takes longer than most fits, so they are kept.

They are kept where Python keeps this module's bytecode, and so are trusted no more than it is.
"""

from __future__ import annotations

import contextlib
import io
import os
import zlib
from pathlib import Path

import lark

_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = 4


def grammar_text() -> str:
    installed, checkout = _PACKAGE / "grammar", _PACKAGE.parent / "grammar"
    return ((installed if installed.is_dir() else checkout) / "lgs.lark").read_text("utf-8")


def load_parser(grammar: str, kept: Path | None) -> lark.Lark:
    """Tables that are missing, damaged or made from anything else are built again."""

    def checksum(tables: bytes) -> bytes:
        origin = f"{lark.__version__}\n{grammar}".encode()
        return zlib.crc32(origin + tables).to_bytes(_CHECKSUM_BYTES)

    stored = b""
    with contextlib.suppress(OSError):
        stored = kept.read_bytes() if kept else b""
    tables = stored[_CHECKSUM_BYTES:]
    if stored[:_CHECKSUM_BYTES] != checksum(tables):
        built = io.BytesIO()
        lark.Lark(grammar, parser="lalr", maybe_placeholders=False).save(built)
        tables = built.getvalue()
        if kept:
            _keep(kept, checksum(tables) + tables)
    return lark.Lark.load(io.BytesIO(tables))  # new tables too, so that every run parses alike


def _keep(path: Path, contents: bytes) -> None:
    """A folder that cannot be written costs only time."""
    partial = path.with_suffix(f".{os.getpid()}")
    with contextlib.suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(contents)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def tables_path() -> Path | None:
    return Path(__spec__.cached).with_suffix(".lalr") if __spec__ and __spec__.cached else None
