"""The forms of a report that a command asks for, beside text and JSON."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple


class Forms(NamedTuple):
    full: bool = False  # the text has every model and table
    html: Path | None = None
    plots: Path | None = None
    tables: Path | None = None
    excel: Path | None = None
    docx: Path | None = None
    latex: Path | None = None

    @property
    def any_file(self) -> bool:
        return any(isinstance(form, Path) for form in self)

    @property
    def with_figures(self) -> bool:
        return bool(self.html or self.plots or self.docx)
