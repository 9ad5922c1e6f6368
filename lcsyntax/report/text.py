"""The text report."""

from __future__ import annotations

from collections.abc import Iterator

from lcsyntax.report.tables import main as main_tables
from lcsyntax.report.tables.further import further_tables
from lcsyntax.report.tables.layout import WIDTH, PrintedTable, count, fixed, paragraph, table_lines
from lcsyntax.report.tables.score_tests import score_test_tables
from lcsyntax.results.document import model_name
from lcsyntax.results.records import ModelReport, Report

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
    parameters = f"{fit['parameters']} parameter{'s' * (fit['parameters'] != 1)}"
    sizes = [
        f"{name} sizes: {', '.join(fixed(size, 3) for size in latent['sizes'])}."
        for name, latent in model["latent"].items()
        if 1 < len(latent.get("sizes", [])) <= 12
    ]
    return [
        f"{status}. Log-likelihood {fixed(fit['log_likelihood'])} with {parameters}; "
        f"BIC {fixed(fit['bic'], 2)}.",
        " ".join([f"{count(sample['cases'])} cases{groups}.", *sizes[:1]]),
        *sizes[1:],
    ]


def model_tables(model: ModelReport) -> Iterator[PrintedTable]:
    """In reading order, without the empty ones."""
    parts = [main_tables.sample_tables]
    if model["status"] != "failed":
        parts += [
            main_tables.fit_tables,
            main_tables.search_tables,
            main_tables.parameter_tables,
            score_test_tables,
            main_tables.class_tables,
            further_tables,
        ]
    return (table for part in parts for table in part(model) if table.rows)


def to_text(report: Report) -> str:
    models = report["models"]
    lines = [f"lcfit {report['version']}"]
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
    if len(models) > 1:
        lines += ["", *table_lines(main_tables.comparison_table(models))]
    return "\n".join(lines) + "\n"
