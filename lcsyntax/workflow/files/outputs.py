"""Output files: checked before the work starts, and then written whole or not at all."""

from __future__ import annotations

import os
import shutil
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from lcsyntax.errors import InputError, Place
from lcsyntax.support.textfile import STANDARD_INPUT
from lcsyntax.workflow.files.sharing import check_replaceable, is_open_elsewhere, locked, patiently

STANDARD_OUTPUT = Path("-")
# Held while files are being put in place, so that an interrupted run can wait for that to end.
WRITING = threading.Lock()


def is_stream(path: Path) -> bool:
    """Written through, not replaced. /dev/stdout may stand for a file that is being added to."""
    redirected = path.parent == Path("/dev/fd") or path in map(Path, ("/dev/stdout", "/dev/stderr"))
    return path.exists() and (redirected or not (path.is_file() or path.is_dir()))


def _cannot_write(path: Path, error: Exception | str, place: Place | None = None) -> InputError:
    if isinstance(error, OSError) and is_open_elsewhere(error):
        message = f"cannot write {path}: another program has it open"
        return InputError(message, place, "close it there, for instance in Excel")
    return InputError(f"cannot write {path}: {getattr(error, 'strerror', None) or error}", place)


def refuse_open_files(paths: Iterable[Path]) -> None:
    """Before the first of some files is replaced, so that all are or none."""
    for path in paths:
        try:
            check_replaceable(path)
        except OSError as error:
            raise _cannot_write(path, error) from None


class Outputs:
    def __init__(self) -> None:
        self._inputs: list[Path] = []
        self._reserved: dict[Path, tuple[Path, Place | None]] = {}
        self._appended: dict[Path, bytes] = {}  # and the header that a new file gets
        self.contents: dict[Path, bytes] = {}

    def protect(self, *inputs: Path | None) -> None:
        """Name inputs, which no output may replace."""
        for path in filter(None, inputs):
            path = Path("/dev/stdin") if path == STANDARD_INPUT else path  # it may be a file too
            self._inputs.append(path)
            for output, place in self._reserved.values():
                _refuse_same(output, path, place)

    def reserve(self, path: Path, place: Place | None = None, make_folder: bool = False) -> None:
        try:
            resolved = path.resolve()
            for source in self._inputs:
                _refuse_same(path, source, place)
            if resolved in self._reserved and not is_stream(path):
                raise InputError(f"two outputs would both be written to {path}", place)
            if path.is_dir():
                raise _cannot_write(path, "it is a folder", place)
            if path.exists() and not os.access(path, os.W_OK):
                raise _cannot_write(path, "it is read-only", place)
            if not is_stream(path):
                folder = next(p for p in resolved.parents if p.exists() or not make_folder)
                probe = _temporary_in(folder)  # on Windows, tempfile would try for hours
                probe.open("xb").close()
                patiently(probe.unlink)
                check_replaceable(resolved)
        except (OSError, RuntimeError) as error:
            raise _cannot_write(path, error, place) from None
        self._reserved[resolved] = path, place

    def add(self, path: Path, content: bytes | str) -> None:
        if path.resolve() not in self._reserved:
            self.reserve(path, make_folder=True)
        data = content.encode(errors="replace") if isinstance(content, str) else content
        self.contents[path.resolve()] = self.contents.get(path.resolve(), b"") + data

    def replace(self, path: Path, content: bytes | str | None) -> None:
        """In place of what an earlier model of this run wrote there. None leaves no file."""
        self.contents.pop(path.resolve(), None)
        if content is not None:
            self.add(path, content)

    def append(self, path: Path, content: bytes, header: bytes) -> None:
        self._appended[path.resolve()] = header
        self.add(path, content)

    def write_in_parts(self, path: Path, parts: Iterable[bytes]) -> None:
        """Write a reserved file that is too large to hold; it too is replaced only when whole."""
        try:
            if is_stream(path):
                with path.open("ab") as stream:
                    stream.writelines(parts)
                return
            with WRITING, _staged(path.resolve(), parts) as temporary:
                patiently(temporary.replace, path.resolve())
        except OSError as error:
            raise _cannot_write(path, error) from None

    def commit(self, print_report: Callable[[], None] = lambda: None) -> None:
        """Every file is written under another name first, so a full disk changes none of them."""
        with WRITING, ExitStack() as stack:
            staged = []
            path = Path()
            try:
                for folder in sorted({resolved.parent for resolved in self._appended}):
                    stack.enter_context(locked(folder))
                for resolved, content in self.contents.items():
                    path = self._reserved[resolved][0]
                    if is_stream(path):
                        with path.open("ab") as stream:
                            stream.write(content)
                        continue
                    if resolved in self._appended:
                        earlier = patiently(resolved.read_bytes) if resolved.exists() else b""
                        start = earlier or self._appended[resolved]
                        content = start.removesuffix(b"\n") + b"\n" + content if start else content
                    staged.append((stack.enter_context(_staged(resolved, [content])), resolved))
                refuse_open_files(resolved for _, resolved in staged)
                path = Path("standard output")
                print_report()
                for temporary, path in staged:
                    patiently(temporary.replace, path)
            except OSError as error:
                raise _cannot_write(path, error) from None
        self.contents = {}


def _refuse_same(output: Path, source: Path, place: Place | None) -> None:
    if output.is_file() and source.is_file() and output.samefile(source):
        raise InputError(f"writing {output} would overwrite an input", place, "choose another name")


def _temporary_in(folder: Path) -> Path:
    return folder / f".lcfit-{os.urandom(6).hex()}.tmp"


@contextmanager
def _staged(path: Path, parts: Iterable[bytes]) -> Iterator[Path]:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = _temporary_in(path.parent)
    try:
        with temporary.open("xb") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        yield temporary
    finally:
        temporary.unlink(missing_ok=True)


def write_file(path: Path, content: bytes | str) -> None:
    outputs = Outputs()
    outputs.add(path, content)
    outputs.commit()
