"""The JSON report: making it strict, writing it, and reading it back."""

from __future__ import annotations

import json
import math
import unicodedata
from pathlib import Path
from typing import Any

from lcsyntax import limits
from lcsyntax.errors import InputError, Place
from lcsyntax.textfile import decode, read_bytes

FORMAT = 1
SCHEMA = Path(__file__).with_name("schema.json")
SUCCEEDED = ("converged", "evaluated")
Report = dict[str, Any]
Row = dict[str, Any]

_JSON_TYPES: dict[str, type | tuple[type, ...]] = {
    "object": dict,
    "array": list,
    "string": str,
    "number": (int, float),
    "integer": int,
    "boolean": bool,
    "null": type(None),
}
_CONTAINERS = {dict, list}
_on_one_line = json.JSONEncoder(ensure_ascii=False, allow_nan=False, check_circular=False).encode


def plain(value: Any) -> Any:
    """Only JSON's own types: null for what is not finite, and numbers to 13 digits."""
    if isinstance(value, float):
        return float(f"{value:.13g}") + 0.0 if math.isfinite(value) else None
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return plain(value.tolist()) if hasattr(value, "tolist") else value


def to_json(report: Report) -> str:
    """One row to a line, so that a line-by-line diff shows what changed."""
    return _layout(report, "") + "\n"


def _layout(value: Any, indent: str) -> str:
    if not (value and isinstance(value, dict | list)):
        return _on_one_line(value)
    if isinstance(value, list) and _CONTAINERS.isdisjoint(map(type, value[:50])):
        return _on_one_line(value)
    if isinstance(value, dict) and len(indent) >= 4 and len(row := _on_one_line(value)) < 400:
        return row
    inner = indent + " "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"
    lines = (f"{inner}{_layout(key, inner)}: {_layout(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def read_report(path: Path) -> Report:
    contents = read_bytes(path, limits.REPORT_FILE_BYTES)
    text, place = unicodedata.normalize("NFC", decode(contents)[0]), Place(contents.name)

    def refuse_constant(word: str) -> None:
        line = text.count("\n", 0, text.index(word)) + 1
        raise InputError(f"{word} is not JSON", Place(contents.name, line))

    try:
        report = json.loads(text, parse_constant=refuse_constant)
    except json.JSONDecodeError as error:
        place = Place(contents.name, error.lineno, error.colno, text.split("\n")[error.lineno - 1])
        cut_off = text.startswith("{") and error.lineno > text.rstrip().count("\n")
        hint = "is the file cut off?" if cut_off else "give a report as --json wrote it"
        raise InputError(f"this is not valid JSON: {error.msg}", place, hint) from None
    except (RecursionError, ValueError):
        raise InputError(
            "this JSON is nested too deeply, or holds an absurd number", place
        ) from None
    if (
        isinstance(report, dict)
        and isinstance(report.get("format"), int)
        and report["format"] > FORMAT
    ):
        message = f"the report has format {report['format']}, and this lcfit reads up to {FORMAT}"
        raise InputError(message, place, "install a newer lcfit")
    schema = json.loads(SCHEMA.read_text(encoding="utf-8"))
    if fault := _first_fault(report, schema, schema["$defs"], "the report"):
        raise InputError(f"this is not an lcfit report: {fault}", place)
    return report


def _first_fault(value: Any, schema: Row, definitions: Row, path: str) -> str | None:
    """Checks the part of JSON Schema that lcfit's own schema uses."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    kinds = schema.get("type", list(_JSON_TYPES))
    kinds = [kinds] if isinstance(kinds, str) else kinds
    if not any(isinstance(value, _JSON_TYPES[kind]) for kind in kinds):
        return f"{path} should be of type {' or '.join(kinds)}"
    if "enum" in schema and value not in schema["enum"]:
        return f"{path} should be one of {schema['enum']}"
    parts = []
    if isinstance(value, dict):
        if absent := [key for key in schema.get("required", ()) if key not in value]:
            return f"{path} has no '{absent[0]}'"
        known, others = schema.get("properties", {}), schema.get("additionalProperties")
        parts = [(item, known.get(key, others), f"{path}.{key}") for key, item in value.items()]
    elif isinstance(value, list):
        parts = [
            (item, schema.get("items"), f"{path}[{index}]") for index, item in enumerate(value)
        ]
    faults = (
        _first_fault(item, rule, definitions, where.removeprefix("the report."))
        for item, rule, where in parts
        if rule
    )
    return next(filter(None, faults), None)


def model_name(model: Row) -> str:
    """What models are matched by: the title, and the counts that were taken from a range."""
    return " ".join(filter(None, [model["title"], model.get("variant", "")]))


def outcomes_of(model: Row) -> str:
    """Information criteria compare only models for which this is the same."""
    if "outcomes_checksum" in model:
        return str(model["outcomes_checksum"])
    # Reports of lcfit 1.0 tell only this much.
    dependents = [x["name"] for x in model.get("variables", []) if x["role"] == "dependent"]
    return repr((model.get("data_sha256"), model["sample"], sorted(dependents)))


def comparable(models: list[Row]) -> bool:
    return len({outcomes_of(model) for model in models if model["fit"]["bic"] is not None}) < 2


def comparison_rows(models: list[Row]) -> list[Row]:
    rows = []
    for number, model in enumerate(models, 1):
        fit, classes = model["fit"], [x for x in model["latent"].values() if "sizes" in x]
        tests = {row["test"]: row["p"] for row in model.get("bootstrap", [])}
        rows.append(
            {"model": model_name(model) or str(number), "status": model["status"]}
            | {
                key: fit.get(key)
                for key in ("log_likelihood", "parameters", "bic", "aic", "aic3", "bic_groups")
            }
            | {key: fit.get(key) for key in ("l_squared", "df", "l_squared_p")}
            | {
                key: classes[-1][key] if classes else None
                for key in ("classification_error", "entropy_r_squared")
            }
            | {
                "l_squared_bootstrap_p": tests.get("l_squared"),
                "fewer_classes_p": tests.get("likelihood_ratio"),
                "outcomes": outcomes_of(model),
            }
        )
    return rows
