"""The text report."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from lcsyntax.errors import plural
from lcsyntax.report.names import Names
from lcsyntax.report.tables.comparison import comparison_tables
from lcsyntax.report.tables.further import declared_tables
from lcsyntax.report.tables.layout import WIDTH, PrintedTable, paragraph, table_lines
from lcsyntax.results.document import deciding_bic, model_name
from lcsyntax.results.formatting import count, fixed
from lcsyntax.results.records import ModelReport, Report
from lcsyntax.results.section import FIT, Layout, Section, Table

_STATUS = {
    "converged": "Converged",
    "evaluated": "Evaluated at the start values",
    "not-converged": "NOT CONVERGED (status not-converged)",
    "failed": "FAILED (status failed)",
}


def model_heading(model: ModelReport, number: int, total: int) -> str:
    name = model_name(model)
    return f"Model {number}{': ' + name if name else ''}" if total > 1 or not name else name


def summary(model: ModelReport) -> list[str]:
    """The first lines of a model's report."""
    fit, sample, status = model["fit"], model["sample"], _STATUS[model["status"]]
    if model["status"] == "failed":
        return [f"{status}."]
    groups = f" in {count(sample['groups'])} groups" if sample["groups"] else ""
    parameters = f"{fit['parameters']} {plural('parameter', fit['parameters'])}"
    sizes = [
        f"{name} sizes: {', '.join(fixed(size, 3) for size in latent['sizes'])}."
        for name, latent in model["latent"].items()
        if 1 < len(latent.get("sizes", [])) <= 12
    ]
    dropped = sum(sample.get("dropped", {}).values())
    left_out = f"{dropped:,} row{'s were' if dropped > 1 else ' was'} left out; see Sample."
    return [
        f"{status}. Log-likelihood {fixed(fit['log_likelihood'])} with {parameters}; "
        f"{'design BIC' if 'design_bic' in fit else 'BIC'} {fixed(deciding_bic(fit), 2)}.",
        " ".join([f"{count(sample['cases'])} cases{groups}.", *sizes[:1]]),
        *sizes[1:],
        *([left_out] if dropped else []),
    ]


def _labelled(table: PrintedTable, names: Names) -> PrintedTable:
    rows = [[*map(names.term, row[: table.keys]), *row[table.keys :]] for row in table.rows]
    return replace(table, header=list(map(names.term, table.header)), rows=rows)


def model_tables(model: ModelReport, answers_only: bool = False) -> Iterator[PrintedTable]:
    """In reading order: first what the model says. One that failed shows only its inputs."""

    def wanted(section: Section, table: Table | Layout) -> bool:
        shown = model["status"] != "failed" or not section.compute
        return shown and (table.place < FIT or not answers_only)

    names = Names(model)
    return (_labelled(table, names) for table in declared_tables(model, names, wanted))


def warned_models(models: list[ModelReport]) -> Iterator[str]:
    """Name each model's warnings, so that a comparison is not read without them."""
    for number, model in enumerate(models, 1):
        if codes := dict.fromkeys(warning["code"] for warning in model["warnings"]):
            yield f"{model_heading(model, number, 2)} has warnings: {', '.join(codes)}."


def to_text(report: Report) -> str:
    models = report["models"]
    lines = [f"lcfit {report['version']}"]
    for table in comparison_tables(models):
        lines += ["", *table_lines(table)]
    if len(models) > 1:
        warned = [line for text in warned_models(models) for line in paragraph(text, rest="  ")]
        lines += ["", *warned] if warned else []
    for number, model in enumerate(models, 1):
        lines += ["", *paragraph(model_heading(model, number, len(models))), "=" * WIDTH]
        lines += [line for text in summary(model) for line in paragraph(text)]
        for warning in model["warnings"]:
            text = f"Warning ({warning['code']}): {warning['message']}"
            lines += ["", *paragraph(text, rest="  ")]
        for table in model_tables(model):
            lines += ["", *table_lines(table)]
    lines += ["", "Inputs (SHA-256)", "-" * 16]
    for source in report["inputs"]:
        lines += [*paragraph(f"{source['role']}: {source['name']}"), f"  {source['sha256']}"]
    return "\n".join(lines) + "\n"
