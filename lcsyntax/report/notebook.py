"""What a notebook shows of a result: its summary, its warnings and the tables that answer first."""

from __future__ import annotations

from html import escape

from lcsyntax.report.tables.comparison import comparison_tables
from lcsyntax.report.tables.layout import PrintedTable
from lcsyntax.report.text import model_heading, model_tables, summary
from lcsyntax.results.records import ModelReport, Report
from lcsyntax.results.section import FIT
from lcsyntax.support.escaping import printable

KEY = ' style="text-align: left; white-space: pre-wrap"'


def _table(table: PrintedTable) -> str:
    def row(cells: list[str], tag: str) -> str:
        marked = (
            f"<{tag}{KEY * (k < table.keys)}>{escape(x)}</{tag}>" for k, x in enumerate(cells)
        )
        return f"<tr>{''.join(marked)}</tr>"

    body = "".join(row(cells, "td") for cells in table.rows[: table.most])
    hidden = len(table.rows) - len(table.rows[: table.most])
    note = table.note + (f" {hidden:,} more rows are in .tables." if hidden else "")
    return (
        f"<h4>{escape(table.title)}</h4>"
        f"<table><thead>{row(table.header, 'th')}</thead><tbody>{body}</tbody></table>"
        f"<p><small>{escape(note)}</small></p>"
    ) + (f"<pre>{escape(table.verbatim)}</pre>" if table.verbatim else "")


def to_fragment(report: Report, model: ModelReport) -> str:
    models = report["models"]
    parts = list(map(_table, comparison_tables(models)))
    parts.append(f"<h3>{escape(model_heading(model, models.index(model) + 1, len(models)))}</h3>")
    parts.append(f"<p>{escape(' '.join(summary(model)))}</p>")
    for warning in model["warnings"]:
        parts.append(
            f"<p><b>Warning ({escape(warning['code'])}):</b> {escape(warning['message'])}</p>"
        )
    parts += map(_table, model_tables(model, lambda _, table: table.place < FIT))
    # These classes keep a label with dollar signs from being set as a formula.
    return printable(f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>')
