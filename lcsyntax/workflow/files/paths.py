"""Paths in a model file, which may have been written on another machine."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from lcsyntax.errors import InputError
from lcsyntax.graph.reading import FileName
from lcsyntax.support.frozen import frozen

Note = Callable[[str], None]


def base_name(file: FileName) -> str:
    return PureWindowsPath(file.word.text).name


def is_foreign(file: FileName) -> bool:
    """On a Windows drive or share, in a folder that this machine does not have."""
    path = Path(file.word.text)
    on_a_drive = re.match(r"[A-Za-z]:|\\\\", file.word.text)
    return bool(on_a_drive) and not (path.is_absolute() and os.path.isdir(path.parent))  # noqa: PTH112


@frozen
class Folder:
    """The model file's folder, from which its paths count."""

    path: Path
    note: Note

    @property
    def quiet(self) -> Folder:
        return replace(self, note=lambda _: None)

    def as_written(self, file: FileName) -> Path:
        return self.path / file.word.text.replace("\\", "/")

    def find(
        self, file: FileName, data: Path | None = None, promised: Collection[Path] = ()
    ) -> Path | None:
        """As written, or by base name beside the model or data. `promised` files are to come."""
        try:
            written = self.as_written(file)
            if written.resolve() in promised or written.is_file():
                return written
            for folder, where in ((self.path, "model"), *([(data.parent, "data")] if data else [])):
                path = folder / base_name(file)
                if not (path.resolve() in promised or path.is_file()):
                    alike = (p for p in folder.iterdir() if p.name.lower() == path.name.lower())
                    path = min(alike, default=path)
                if path.resolve() in promised or path.is_file():
                    self.note(
                        f"{file.word.place}: note: using {path.name} beside the {where}, "
                        f"as '{file.word.text}' is not there"
                    )
                    return path
        except (OSError, RuntimeError):
            pass
        return None

    def is_among(self, file: FileName | None, promised: Collection[Path]) -> bool:
        path = self.quiet.find(file, None, promised) if file and promised else None
        return path is not None and path.resolve() in promised

    def require(
        self, file: FileName, data: Path | None = None, promised: Collection[Path] = ()
    ) -> Path:
        path = self.find(file, data, promised)
        if path is None:
            hint = f"put {base_name(file)} beside the model file, or correct the path"
            raise InputError(f"cannot find the file '{file.word.text}'", file.word.place, hint)
        return path

    def destination(self, file: FileName, anywhere: bool) -> Path:
        """A model file is data, so it may write only inside its own folder or the working one."""
        path = self.as_written(file)
        if is_foreign(file):
            path = self.path / base_name(file)
            self.note(
                f"{file.word.place}: note: writing {path.name} beside the model, "
                f"as '{file.word.text}' is on another machine"
            )
        try:
            inside = any(
                path.resolve().is_relative_to(root.resolve()) for root in (self.path, Path.cwd())
            )
        except (OSError, RuntimeError) as error:
            raise InputError(f"cannot write '{file.word.text}': {error}", file.word.place) from None
        if not (inside or anywhere):
            message = f"'{file.word.text}' lies outside the model's folder and the working folder"
            raise InputError(
                message, file.word.place, "change the path, or allow it with --write-anywhere"
            )
        return path
