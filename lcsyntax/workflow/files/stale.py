"""Scripts for Latent GOLD seldom look at an exit code, so an earlier run's files must not stay."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from lcsyntax.errors import InputError, Place
from lcsyntax.graph.reading import FileName
from lcsyntax.support import limits
from lcsyntax.support.textfile import decode, read_bytes
from lcsyntax.syntax.tree import Word
from lcsyntax.workflow.files.outputs import is_stream, refuse_open_files
from lcsyntax.workflow.files.paths import Folder

# The text is searched and not parsed, since a model with mistakes must lose its old files too.
_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|//[^\n]*|/\*.*?\*/""", re.DOTALL)
_NAME = r"""'[^'\n]*'|"[^"\n]*"|['"]?[^\s;='"]+"""  # the closing quote may be what is amiss
_FILE = re.compile(rf"(?i)(?:\b(outfile\s*=?|write\w*\s*=)\s*)?({_NAME})")
_END_MODEL = re.compile(r"(?i)\bend\s*model\b")
_VERSION = re.compile(r"(?i)(?<![\w.#])version\s*=?\s*\d")
_LAYOUT = re.compile(r"(?i)\blayout\s*=\s*([\w.]+)")


def _text(model: Path, encoding: str | None) -> str:
    try:
        contents = read_bytes(model, limits.MODEL_FILE_BYTES) if model.is_file() else None
        text, notices = decode(contents) if contents else ("", [])
        text = decode(contents, encoding)[0] if contents and notices and encoding else text
    except InputError:
        return ""
    return _COMMENT.sub(lambda found: found[1] or " ", text)


def _files(model: Path, text: str, anywhere: bool) -> Iterator[tuple[set[Path], set[Path]]]:
    """For each model in the text, the files that it may read and those that it writes."""
    folder = Folder(model.parent, lambda _: None)
    for block in _END_MODEL.split(text):
        read, written = set[Path](), set[Path]()
        for keyword, name in set(_FILE.findall(block)):
            file = FileName(Word(name.strip("'\""), "quoted", Place(str(model))))
            with contextlib.suppress(InputError, OSError, ValueError):
                if keyword and not is_stream(path := folder.destination(file, anywhere)):
                    written.add(path.resolve())
                elif re.search(r"""['".]""", name) and re.search(r"[^\W\d]", name):
                    read.add(folder.require(file).resolve())
        yield read, written


@dataclass
class StaleFiles:
    """The files that a run is to replace. They wait as NAME.stale until it has done so."""

    inputs: set[Path]  # these stay, as does any file that is read before it is written
    layout: str  # as the command states it
    usual_layout: str
    encoding: str | None
    anywhere: bool
    paths: set[Path] = field(default_factory=set)

    def add(self, model: Path, listing: Path | None) -> None:
        text = _text(model, self.encoding)
        usual = "latentgold" if _VERSION.search(text) else self.usual_layout
        applies = (self.layout or [*_LAYOUT.findall(text), usual][0]).lower() == "latentgold"
        for read, written in _files(model, text, self.anywhere):
            self.inputs |= read - self.paths
            self.paths |= written - self.inputs if applies else set()
        if applies and listing and not is_stream(listing):
            self.paths |= {listing.resolve()} - self.inputs

    def set_aside(self) -> None:
        earlier = [path for path in self.paths if path.is_file() and os.access(path, os.W_OK)]
        refuse_open_files([*earlier, *map(_aside, earlier)])
        for path in earlier:
            path.replace(_aside(path))

    def discard_replaced(self) -> None:
        for path in self.paths:
            if path.is_file() and _aside(path).is_file():
                shutil.copymode(_aside(path), path)
                _aside(path).unlink()


def _aside(path: Path) -> Path:
    return path.with_name(f"{path.name}.stale")
