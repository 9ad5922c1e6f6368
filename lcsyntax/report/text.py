"""The text report."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from lcsyntax.errors import plural
from lcsyntax.report.names import Names
from lcsyntax.report.tables.comparison import comparison_tables
from lcsyntax.report.tables.further import Wanted, declared_tables, labelled
from lcsyntax.report.tables.layout import WIDTH, PrintedTable, paragraph, table_lines
from lcsyntax.report.tables.main import error_note, search_note
from lcsyntax.results.document import deciding_bic, model_name
from lcsyntax.results.formatting import count, fixed
from lcsyntax.results.records import ModelReport, Report
from lcsyntax.results.section import Layout, Section, Table
from lcsyntax.results.selection import beyond_the_profile, leading

_STATUS = {
    "converged": "Converged",
    "evaluated": "Evaluated at the start values",
    "not-converged": "NOT CONVERGED (status not-converged)",
    "failed": "FAILED (status failed)",
}
_OF_STEP_ONE = ("profile", "latent", "fit", "parameters")  # which say little in a later step
_OTHER_MODELS = (
    "Of a range, the model with the lowest BIC follows. --full shows them all. If you saved the "
    "report with --json, 'lcfit report FILE --model {}' shows {}, and so on."
)
_OTHER_TABLES = (
    "--full adds every parameter and the rarer tables, such as the profile's errors and the maxima "
    "found. It works with 'lcfit report' too."
)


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


def model_tables(model: ModelReport, wanted: Wanted = lambda *_: True) -> Iterator[PrintedTable]:
    """In reading order: first what the model says. One that failed shows only its inputs."""
    names, fitted = Names(model), model["status"] != "failed"
    tables = declared_tables(model, names, lambda x, y: (fitted or not x.compute) and wanted(x, y))
    return (labelled(table, names) for table in tables)


def _short_tables(model: ModelReport, leads: bool) -> Iterator[PrintedTable]:
    """What the model asks for by name and, if it leads its range, what most readers need."""
    requested: list[str] = model.get("requested", [])
    named: list[str] = model.get("named", requested)

    def wanted(section: Section, table: Table | Layout) -> bool:
        word = section.asked_by
        if (word in requested and word not in named) or table.on_request not in ("", *named):
            return False
        if "follows" in model and section.key in _OF_STEP_ONE:
            return leads and section.key in named
        return leads or callable(word) or (word in named and word != "profile")  # which all have

    for key, tables in groupby(model_tables(model, wanted), lambda table: table.section):
        if key == "parameters" and key not in named:
            tables = model_tables(beyond_the_profile(model), lambda x, _: x.key == "parameters")
        yield from tables


def warned_models(models: list[ModelReport]) -> Iterator[str]:
    """Name each model's warnings, so that a comparison is not read without them."""
    for number, model in enumerate(models, 1):
        if codes := dict.fromkeys(warning["code"] for warning in model["warnings"]):
            yield f"{model_heading(model, number, 2)} has warnings: {', '.join(codes)}."


def _model_lines(model: ModelReport, full: bool, leads: bool) -> list[str]:
    """Empty for a model that has nothing to show."""
    tables = list(model_tables(model) if full else _short_tables(model, leads))
    if not (tables or leads):
        return []
    lines = [line for text in summary(model) for line in paragraph(text)]
    for warning in model["warnings"]:
        lines += ["", *paragraph(f"Warning ({warning['code']}): {warning['message']}", rest="  ")]
    for table in tables:
        lines += ["", *table_lines(table)]
    if not full and "standard_errors" in model and "shown" not in model:
        with_errors = any(table.section == "parameters" for table in tables)
        closing = paragraph(search_note(model) + ("" if with_errors else error_note(model)))
        lines += ["", *closing] if closing else []
    return lines


def to_text(report: Report, full: bool = False) -> str:
    """Unless it is `full`, a range shows its best model alone, and rare tables are left out."""
    models = report["models"]
    leaders = set(map(id, models if full else leading(models)))
    lines = [f"lcfit {report['version']}"]
    for table in comparison_tables(models):
        lines += ["", *table_lines(table)]
    if len(models) > 1:
        warned = [line for text in warned_models(models) for line in paragraph(text, rest="  ")]
        lines += ["", *warned] if warned else []
    for number, model in [x for x in enumerate(models, 1) if id(x[1]) not in leaders][:1]:
        lines += ["", *paragraph(_OTHER_MODELS.format(number, model["variant"]))]
    for number, model in sorted(enumerate(models, 1), key=lambda x: id(x[1]) not in leaders):
        if own := _model_lines(model, full, id(model) in leaders):
            lines += ["", *paragraph(model_heading(model, number, len(models))), "=" * WIDTH, *own]
    if not (full or all("shown" in model for model in models)):
        lines += ["", *paragraph(_OTHER_TABLES)]
    lines += ["", "Inputs (SHA-256)", "-" * 16]
    for source in report["inputs"]:
        lines += [*paragraph(f"{source['role']}: {source['name']}"), f"  {source['sha256']}"]
    return "\n".join(lines) + "\n"
