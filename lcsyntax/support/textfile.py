"""Reading a file as text, however it was saved: the one place that decodes input."""

from __future__ import annotations

import codecs
import gzip
import hashlib
import io
import re
import sys
import zlib
from pathlib import Path
from typing import BinaryIO

from lcsyntax.errors import InputError, Notice, Place
from lcsyntax.support import limits
from lcsyntax.support.frozen import frozen
from lcsyntax.warning_codes import Code

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
STANDARD_INPUT = Path("-")


class StrayBytesError(InputError):
    """A UTF-8 file holds a few bytes of another encoding."""


@frozen
class Contents:
    """A file's bytes, decompressed, and the digest of the file as stored."""

    name: str
    data: bytes
    sha256: str

    @classmethod
    def of(cls, name: str, data: bytes, limit: int = limits.DATA_FILE_BYTES) -> Contents:
        """From the bytes as they are stored."""
        plain = _decompress(data, limit, name) if data[:2] == b"\x1f\x8b" else data
        return cls(name, plain, hashlib.sha256(data).hexdigest())


def read_bytes(path: Path, limit: int) -> Contents:
    name = "<stdin>" if path == STANDARD_INPUT else str(path)
    try:
        if path == STANDARD_INPUT:
            if sys.stdin is None:
                raise OSError("standard input is closed")
            stored = _read_within(sys.stdin.buffer, limit, name, "holds")
        else:
            if path.stat().st_size > limit:
                raise _too_large(name, "holds", limit)
            with path.open("rb") as file:
                stored = _read_within(file, limit, name, "holds")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file: {reason}", Place(name)) from None
    return Contents.of(name, stored, limit)


def _too_large(name: str, verb: str, limit: int) -> InputError:
    return InputError(f"the file {verb} more than the limit of {limit:,} bytes", Place(name))


def _read_within(file: BinaryIO, limit: int, name: str, verb: str) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(1 << 25):
        size += len(chunk)
        if size > limit:
            raise _too_large(name, verb, limit)
        chunks.append(chunk)
    return b"".join(chunks)


def _decompress(stored: bytes, limit: int, name: str) -> bytes:
    """Large contents are counted first and not kept, so that a bomb costs no memory."""
    chunks, size, lines = [], 0, 1
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(stored)) as file:
            while chunk := file.read1(1 << 22):
                size += len(chunk)
                lines += chunk.count(b"\n")
                if size > limit:
                    raise _too_large(name, "expands to", limit)
                if size <= limit // 10:
                    chunks.append(chunk)
        return b"".join(chunks) if size <= limit // 10 else gzip.decompress(stored)
    except (EOFError, OSError, zlib.error) as error:
        cause = "is cut off" if isinstance(error, EOFError) else f"is damaged ({error})"
        raise InputError(
            f"the gzip file {cause}", Place(name, lines), "copy or compress the file again"
        ) from None


def decode(contents: Contents, encoding: str | None = None) -> tuple[str, list[Notice]]:
    """The text, with "\\n" for every line end, and a notice if its code page had to be assumed."""
    data, notices = contents.data, []
    declared = _marked_encoding(data) or encoding
    try:
        text = data.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"'{encoding}' is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if declared:
            raise InputError(f"this is not {declared} text", Place(contents.name, line)) from None
        text = data.decode("cp1252", errors="surrogateescape")
        if _is_mostly_utf8(data):
            hint = "correct this line, or name the file's code page with --encoding"
            message = "this line is not UTF-8, though other parts of the file are"
            raise StrayBytesError(message, Place(contents.name, line), hint) from None
        text = re.sub("[\udc80-\udcff]", lambda match: chr(ord(match[0]) - 0xDC00), text)
        message = (
            f"{Path(contents.name).name} is not UTF-8 (line {line}) and was read as Windows-1252; "
            "if its letters look wrong, name its code page with --encoding"
        )
        notices.append(Notice(Code.ENCODING_ASSUMED, message))
    if "\r" in text:
        text = re.sub("\r+\n", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    if "\x00" in text:
        place = Place(contents.name, text.count("\n", 0, text.index("\x00")) + 1)
        raise InputError("this is not a text file: it holds a NUL byte", place)
    return text.lstrip("\ufeff").rstrip("\x1a"), notices


def as_utf8(contents: Contents, encoding: str | None = None) -> tuple[bytes, list[Notice]]:
    """The same text as bytes. A large plain file is spared the copies."""
    data = contents.data
    if not encoding and data.isascii() and not any(byte in data for byte in b"\r\x00\x1a"):
        return data, []
    text, notices = decode(contents, encoding)
    return text.encode(errors="replace"), notices


def _is_mostly_utf8(data: bytes) -> bool:
    """Under a code page its accents would be garbled, and one category could become two."""
    text = data.decode(errors="replace")
    accents = len(text) - len(text.encode("ascii", errors="ignore"))
    return accents >= 2 * text.count("\ufffd")


def has_byte_order_mark(data: bytes) -> bool:
    return data.startswith(tuple(mark for mark, _ in _MARKS))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]  # without a mark, UTF-16 shows as a zero in every other byte
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8 > 2 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
