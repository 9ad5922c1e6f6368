"""The report as tidy tables: one row per fact, for CSV files and data frames."""

from __future__ import annotations

import contextlib
import csv
import io
from pathlib import Path

from lcsyntax.report.names import Names
from lcsyntax.report.tables.coefficients import interval_rows
from lcsyntax.results.catalogue import shown_sections
from lcsyntax.results.document import comparison_rows, model_name
from lcsyntax.results.glossary import Figure, Naming
from lcsyntax.results.records import ModelReport, Report, Row
from lcsyntax.results.section import function_named
from lcsyntax.support.escaping import spreadsheet_safe


def _flat(row: Row) -> Row:
    flat: dict[str, object] = {}
    for key, value in row.items():
        if key in ("variables", "labels"):
            flat |= dict(zip(("first", "second"), value))
        elif isinstance(value, dict) and key not in ("epc_self", "epc_interest", "estimates"):
            prefix = "" if key == "by_class" else f"{key}_"
            flat |= {
                prefix + name: item for name, item in value.items() if not isinstance(item, dict)
            }
        elif not isinstance(value, dict):
            flat[key] = "; ".join(map(str, value)) if isinstance(value, list) else value
    return flat


Tables = dict[str, list[Row]]
# They stand before the fit's own columns, so a further one would move those.
_COUNTS = ("rows", "groups", "cases", "records", "strata", "psus", "rows_used", "empty_cases")


def own_table(model: ModelReport, key: str) -> Tables:
    """A section's rows; or of a record, its single figures as one row."""
    content = model.get(key)
    if isinstance(content, dict):
        return {key: [{k: v for k, v in content.items() if not isinstance(v, list | dict)}]}
    return {key: list(map(_flat, content))} if isinstance(content, list) else {}


def fit_tables(model: ModelReport, key: str) -> Tables:
    counts = {name: x for name, x in model["sample"].items() if name in _COUNTS}
    return {key: [{"status": model["status"], **counts, **model[key]}]}


def maxima_tables(model: ModelReport, key: str) -> Tables:
    return own_table(model.get(key, {}), "maxima")


def class_tables(model: ModelReport, key: str) -> Tables:
    def by_class(columns: dict[str, str], shared: tuple[str, ...] = ()) -> list[Row]:
        return [
            {"latent": name, "class": k}
            | dict(zip(columns, values))
            | {x: latent[x] for x in shared}
            for name, latent in model[key].items()
            for k, values in enumerate(zip(*(latent.get(x, []) for x in columns.values())), 1)
        ]

    odds = "odds_of_correct_classification"
    return {
        "sizes": by_class({"size": "sizes", "se": "sizes_se"}),
        "classification": by_class(
            {"average_posterior": "average_posteriors", odds: odds},
            ("relative_entropy", "entropy_r_squared"),
        ),
    }


def holdout_tables(model: ModelReport, key: str) -> Tables:
    errors = model.get(key, {}).get("prediction_statistics", [])
    return own_table(model, key) | {"holdout_prediction_statistics": errors}


def epc_tables(model: ModelReport, key: str) -> Tables:
    changes: list[Row] = [
        {"term": test["term"], "kind": kind, "label": label, "change": change}
        | {"reliable": test.get("reliable", True), "real": real.get(label)}
        for test in model[key]
        for kind, expected, real in (
            ("self", test["epc_self"], test.get("refit", {}).get("estimates", {})),
            ("interest", test["epc_interest"], test.get("refit", {}).get("changes", {})),
        )
        for label, change in expected.items()
    ]
    return own_table(model, key) | {"epc": changes}


def coefficient_tables(model: ModelReport, key: str) -> Tables:
    return own_table(model, key) | {"coefficient_intervals": interval_rows(model)}


def partial_invariance_tables(model: ModelReport, key: str) -> Tables:
    parts = ("steps", "estimates", "invariance") if key in model else ()
    return {f"partial_{part}": model[key][part] for part in parts}


def model_tables(model: ModelReport) -> Tables:
    tables: Tables = {}
    for section in (x for x in shown_sections(model) if x.tidy):
        tables |= function_named(f"report.tidy.{section.tidy}")(model, section.key)
    names = Names(model)
    return {name: _remarks_last(_with_labels(rows, names)) for name, rows in tables.items() if rows}


def _remarks_last(rows: list[Row]) -> list[Row]:
    """They came after the columns of labels did, whose places scripts may rely on."""
    remarks = Figure.TAKEN_AT.columns
    if not rows[0].keys() & remarks:
        return rows
    return [dict(sorted(row.items(), key=lambda item: item[0] in remarks)) for row in rows]


def _with_labels(rows: list[Row], names: Names) -> list[Row]:
    """Each column that has labels gets one more for them, at the end."""
    if not (names.of_variables or any(names.of_categories.values())):
        return rows
    known = (
        *Naming.VARIABLE.columns,
        *Naming.CLASS.columns,
        "category",
        "baseline",
        "label",
        "given",
        "quantity",
        "item",
    )
    for key in (key for key in known if key in rows[0]):
        shown = [None if row.get(key) is None else names.field(row, key) for row in rows]
        if any(text not in (None, str(row.get(key))) for text, row in zip(shown, rows)):
            column = "description" if key == "label" else f"{key}_label"
            rows = [{**row, column: text} for text, row in zip(shown, rows)]
    return rows


def report_tables(report: Report) -> dict[str, list[Row]]:
    """The tables of all models stacked, with a column that names the model."""
    tables: dict[str, list[Row]] = {"comparison": comparison_rows(report["models"])}
    for number, model in enumerate(report["models"], 1):
        for name, rows in model_tables(model).items():
            renamed = (
                {("model_error" if key == "model" else key): value for key, value in row.items()}
                for row in rows
            )
            tables.setdefault(name, []).extend(
                {"model": model_name(model) or str(number)} | row for row in renamed
            )
    return tables


def is_table_file(path: Path) -> bool:
    """Whether an earlier run wrote it, by its first column."""
    if path.is_file():  # opening a pipe would wait
        with contextlib.suppress(OSError), path.open("rb") as file:
            return file.read(6) == b"model,"
    return False


def to_csv(rows: list[Row]) -> str:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in [dict(zip(columns, columns)), *rows]:
        cells = map(row.get, columns)
        writer.writerow(spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in cells)
    return out.getvalue()
