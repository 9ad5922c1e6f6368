"""The forms in which one report is written."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from lcsyntax.errors import InputError
from lcsyntax.report.text import to_text
from lcsyntax.results.document import to_json
from lcsyntax.results.records import Report
from lcsyntax.support.extras import require
from lcsyntax.support.frozen import frozen
from lcsyntax.workflow.files.model_file import ModelSource
from lcsyntax.workflow.files.outputs import STANDARD_OUTPUT, Outputs, refuse_open_files


@frozen
class Publication:
    text: Path | None
    json: Path | None
    html: Path | None
    plots: Path | None
    tables: Path | None
    excel: Path | None
    listings: dict[Path, list[ModelSource]]

    def reserve(self, outputs: Outputs) -> None:
        """Whatever would stop the writing is found before the fit."""
        files = list(filter(None, (self.text, self.json, self.html, self.excel, *self.listings)))
        if self.excel:
            require("openpyxl", "excel", "Excel workbooks")
            if self.excel.suffix.lower() != ".xlsx":
                raise InputError(f"the name of a workbook ends in .xlsx, unlike {self.excel}")
        if files.count(STANDARD_OUTPUT) > 1:
            raise InputError("only one report can go to standard output")
        for path in files:
            if path != STANDARD_OUTPUT:
                outputs.reserve(path)
        for folder, name in ((self.tables, "comparison.csv"), (self.plots, "figure.pdf")):
            if folder:
                outputs.reserve(folder / name, make_folder=True)
        for module in ("matplotlib", "jinja2") if self.html or self.plots else ():
            require(module, "plot", "Figures and HTML reports")
        if self.tables:
            from lcsyntax.report.tidy import is_table_file

            refuse_open_files(filter(is_table_file, self.tables.glob("*.csv")))
        if self.plots:
            from lcsyntax.report.figures.gallery import is_figure_file

            refuse_open_files(filter(is_figure_file, self.plots.glob("*")))

    def stage(self, report: Report, sources: Sequence[ModelSource], outputs: Outputs) -> str:
        """Return what goes to standard output."""
        contents = {
            path: render(report)
            for path, render in ((self.text, to_text), (self.json, to_json))
            if path
        }
        for path, own in self.listings.items():
            from lcsyntax.workflow.fit.listing import listing_of

            contents[path] = listing_of(report, sources, own)
        if self.tables:
            from lcsyntax.report.tidy import report_tables, to_csv

            contents |= {
                self.tables / f"{name}.csv": to_csv(rows)
                for name, rows in report_tables(report).items()
            }
        if self.html:
            from lcsyntax.report.html import to_html

            contents[self.html] = to_html(report)
        if self.excel:
            from lcsyntax.report.workbook import to_workbook

            outputs.add(self.excel, to_workbook(report))
        if self.plots:
            from lcsyntax.report.figures.gallery import figure_files

            for name, image in figure_files(report).items():
                outputs.add(self.plots / name, image)
        printed = contents.pop(STANDARD_OUTPUT, "")
        for path, content in contents.items():
            outputs.add(path, content)
        return printed
