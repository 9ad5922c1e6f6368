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
from lcsyntax.workflow.files.forms import Forms
from lcsyntax.workflow.files.model_file import ModelSource
from lcsyntax.workflow.files.outputs import STANDARD_OUTPUT, Outputs, refuse_open_files


@frozen
class Publication:
    text: Path | None
    json: Path | None
    forms: Forms
    listings: dict[Path, list[ModelSource]]

    def reserve(self, outputs: Outputs) -> None:
        """Whatever would stop the writing is found before the fit."""
        forms = self.forms
        files = list(
            filter(
                None, (self.text, self.json, forms.html, forms.excel, forms.docx, *self.listings)
            )
        )
        if forms.excel:
            require("openpyxl", "excel", "Excel workbooks")
            if forms.excel.suffix.lower() != ".xlsx":
                raise InputError(f"the name of a workbook ends in .xlsx, unlike {forms.excel}")
        if forms.docx:
            from lcsyntax.workflow.paper.files import check_word_file

            check_word_file(forms.docx)
        if files.count(STANDARD_OUTPUT) > 1:
            raise InputError("only one report can go to standard output")
        for path in files:
            if path != STANDARD_OUTPUT:
                outputs.reserve(path)
        for folder, name in (
            (forms.tables, "comparison.csv"),
            (forms.plots, "figure.pdf"),
            (forms.latex, "results.tex"),
        ):
            if folder:
                outputs.reserve(folder / name, make_folder=True)
        for module in ("matplotlib", "jinja2") if forms.html or forms.plots else ():
            require(module, "plot", "Figures and HTML reports")
        if forms.tables:
            from lcsyntax.report.tidy import is_table_file

            refuse_open_files(filter(is_table_file, forms.tables.glob("*.csv")))
        if forms.plots:
            from lcsyntax.report.figures.gallery import is_figure_file

            refuse_open_files(filter(is_figure_file, forms.plots.glob("*")))
        if forms.latex:
            from lcsyntax.workflow.paper.files import earlier_latex_files

            earlier_latex_files(forms.latex)

    def stage(
        self,
        report: Report,
        sources: Sequence[ModelSource],
        outputs: Outputs,
        among: Report | None = None,
        chosen: int | None = None,
    ) -> str:
        """Return what goes to standard output.

        A report of one model may be the `chosen` one `among` others, which a paper compares too.
        """
        forms, contents = self.forms, dict[Path, str]()
        if self.text:
            contents[self.text] = to_text(report, forms.full)
        if self.json:
            contents[self.json] = to_json(report)
        for path, own in self.listings.items():
            from lcsyntax.workflow.fit.listing import listing_of

            contents[path] = listing_of(report, sources, own)
        if forms.tables:
            from lcsyntax.report.tidy import report_tables, to_csv

            contents |= {
                forms.tables / f"{name}.csv": to_csv(rows)
                for name, rows in report_tables(report).items()
            }
        if forms.html:
            from lcsyntax.report.html import to_html

            contents[forms.html] = to_html(report)
        if forms.excel:
            from lcsyntax.report.workbook import to_workbook

            outputs.add(forms.excel, to_workbook(report))
        if forms.docx or forms.latex:
            from lcsyntax.workflow.paper.files import stage_paper

            stage_paper(among or report, forms, outputs, chosen)
        if forms.plots:
            from lcsyntax.report.figures.gallery import figure_files

            for name, image in figure_files(report).items():
                outputs.add(forms.plots / name, image)
        printed = contents.pop(STANDARD_OUTPUT, "")
        for path, content in contents.items():
            outputs.add(path, content)
        return printed
