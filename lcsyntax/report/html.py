"""The HTML report: one page that needs no other file, no network and no scripts."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from pathlib import Path

import jinja2

from lcsyntax.report.figures.checks import class_count_charts
from lcsyntax.report.figures.gallery import model_charts
from lcsyntax.report.figures.style import Chart, house_style
from lcsyntax.report.tables.comparison import comparison_tables
from lcsyntax.report.tables.layout import PrintedTable
from lcsyntax.report.text import model_heading, model_tables, summary, warned_models
from lcsyntax.results.catalogue import SECTIONS
from lcsyntax.results.records import Report, Row
from lcsyntax.support.escaping import printable

TEMPLATE = Path(__file__).with_name("page.html")
COLUMNS_PER_PANEL = 9  # what a printed page holds


def to_html(report: Report) -> str:
    models = report["models"]
    with house_style():
        comparison = {
            "figures": _figures(class_count_charts(models)),
            "tables": list(comparison_tables(models)),
            "warnings": list(warned_models(models)),
        }
        sections = [
            {
                "heading": model_heading(model, number, len(models)),
                "status": model["status"],
                "summary": " ".join(summary(model)),
                "warnings": model["warnings"],
                "parts": _in_reading_order(_figures(model_charts(model)), model_tables(model)),
            }
            for number, model in enumerate(models, 1)
        ]
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    page = environment.from_string(TEMPLATE.read_text(encoding="utf-8")).render(
        version=report["version"],
        inputs=report["inputs"],
        comparison=comparison,
        models=sections,
        panels=_panels,
    )
    return printable(page)


def _in_reading_order(figures: list[Row], tables: Iterable[PrintedTable]) -> list[Row]:
    """A figure stands before the table that it draws, and those without one before the fit."""
    parts: list[Row] = []
    tables = list(tables)
    placed = {name for table in tables for name in SECTIONS[table.section].figures}
    for table in tables:
        names = SECTIONS[table.section].figures
        due = [
            figure
            for figure in figures
            if figure["name"] in names or (table.section == "fit" and figure["name"] not in placed)
        ]
        figures = [figure for figure in figures if figure not in due]
        parts += [
            *({"figure": f, "title": f["title"]} for f in due),
            {"table": table, "title": table.title},
        ]
    return parts + [{"figure": figure, "title": figure["title"]} for figure in figures]


def _figures(charts: Iterable[Chart]) -> list[Row]:
    """As images, not inline SVG: an image can run nothing, and its ids cannot clash."""
    return [
        {
            "name": chart.name,
            "title": chart.title,
            "caption": chart.caption,
            "svg": base64.b64encode(chart.image("svg")).decode("ascii"),
        }
        for chart in charts
    ]


def _panels(table: PrintedTable) -> list[range]:
    """The value columns in runs; a wide table continues below, as paper cannot scroll."""
    columns = range(table.keys, len(table.header))
    if len(columns) <= COLUMNS_PER_PANEL + 2:
        return [columns]
    return [columns[k : k + COLUMNS_PER_PANEL] for k in range(0, len(columns), COLUMNS_PER_PANEL)]
