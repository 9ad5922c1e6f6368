"""The report as tidy tables: one row per fact, for CSV files and data frames."""

from __future__ import annotations

import csv
import io
from typing import cast

from lcsyntax.report.names import CLASS_FIELDS, VARIABLE_FIELDS, Names
from lcsyntax.report.tables.coefficients import interval_rows
from lcsyntax.results.document import Row, comparison_rows, model_name
from lcsyntax.results.records import ModelReport, Report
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
            flat[key] = "; ".join(value) if isinstance(value, list) else value
    return flat


def model_tables(model: ModelReport) -> dict[str, list[Row]]:
    counts = {key: value for key, value in model["sample"].items() if not isinstance(value, dict)}
    tables: dict[str, list[Row]] = {"fit": [{"status": model["status"], **counts, **model["fit"]}]}
    tables["sizes"] = [
        {"latent": name, "class": k, "size": size, "se": error}
        for name, latent in model["latent"].items()
        for k, (size, error) in enumerate(
            zip(latent.get("sizes", []), latent.get("sizes_se", [])), 1
        )
    ]
    tables["classification"] = [
        {
            "latent": name,
            "class": k,
            "average_posterior": average,
            "odds_of_correct_classification": odds,
        }
        | {key: latent[key] for key in ("relative_entropy", "entropy_r_squared")}
        for name, latent in model["latent"].items()
        for k, (average, odds) in enumerate(
            zip(
                latent.get("average_posteriors", []),
                latent.get("odds_of_correct_classification", []),
            ),
            1,
        )
    ]
    for name, rows in model.items():
        if isinstance(rows, list) and rows and isinstance(rows[0], dict):
            tables[name] = list(map(_flat, rows))
    for name in ("holdout", "validation", "vlmr"):
        figures = cast(Row, model.get(name, {}))
        tables[name] = (
            [{k: v for k, v in figures.items() if not isinstance(v, list)}] if figures else []
        )
    tables["holdout_prediction_statistics"] = (
        list(model["holdout"]["prediction_statistics"]) if "holdout" in model else []
    )
    tables["epc"] = [
        {"term": test["term"], "kind": kind, "label": label, "change": change}
        | {"reliable": test.get("reliable", True), "real": real.get(label)}
        for test in model["score_tests"]
        for kind, expected, real in (
            ("self", test["epc_self"], test.get("refit", {}).get("estimates", {})),
            ("interest", test["epc_interest"], test.get("refit", {}).get("changes", {})),
        )
        for label, change in expected.items()
    ]
    tables["coefficient_intervals"] = interval_rows(model)
    tables["maxima"] = list(map(_flat, model.get("search", {}).get("maxima", [])))
    if partial := model.get("partial_invariance"):
        tables |= {
            f"partial_{key}": list(partial[key]) for key in ("steps", "estimates", "invariance")
        }
    names = Names(model)
    return {name: _with_labels(rows, names) for name, rows in tables.items() if rows}


def _with_labels(rows: list[Row], names: Names) -> list[Row]:
    """Each column that has labels gets one more for them, at the end."""
    if not (names.of_variables or any(names.of_categories.values())):
        return rows
    known = (*VARIABLE_FIELDS, *CLASS_FIELDS, "category", "baseline", "label", "given", "quantity")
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


def to_csv(rows: list[Row]) -> str:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in [dict(zip(columns, columns)), *rows]:
        cells = map(row.get, columns)
        writer.writerow(spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in cells)
    return out.getvalue()
