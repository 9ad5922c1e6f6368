"""The report's JSON Schema, generated from its types, and the check of a report against it.

`python -m lcsyntax.results.schema` rewrites the published copy, which a test keeps current.
"""

from __future__ import annotations

from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints, is_typeddict

from lcsyntax.results.json_text import layout
from lcsyntax.results.records import Report

PUBLISHED = Path(__file__).parents[1] / "report" / "schema.json"
Schema = dict[str, Any]

_NAMES = {str: "string", float: "number", int: "integer", bool: "boolean", NoneType: "null"}
_TYPES: dict[str, type | tuple[type, ...]] = {name: kind for kind, name in _NAMES.items()}
_TYPES |= {"number": (int, float), "object": dict, "array": list}


def schema_of(kind: Any) -> Schema:
    origin, arguments = get_origin(kind), get_args(kind)
    if is_typeddict(kind):
        fields = get_type_hints(kind)
        return {
            "type": "object",
            **({"description": kind.__doc__} if kind.__doc__ else {}),
            "required": [name for name in fields if name in kind.__required_keys__],
            "properties": {name: schema_of(field) for name, field in fields.items()},
        }
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin is list:
        return {"type": "array", "items": schema_of(arguments[0])}
    if origin is dict:
        return {"type": "object", "additionalProperties": schema_of(arguments[1])}
    if origin is UnionType:
        return {"type": [_NAMES[option] for option in arguments]}
    return {"type": _NAMES[kind]}


def report_schema() -> Schema:
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "lcfit report"}
    return heading | schema_of(Report)


def _numbers_as_wanted(items: list[Any], rule: Schema) -> bool:
    """A covariance matrix has too many entries for a call each."""
    return "number" in rule.get("type", ()) and set(map(type, items)) == {float}


def first_fault(value: Any, schema: Schema, path: str = "the report") -> str | None:
    """Checks the part of JSON Schema that `schema_of` writes."""
    kinds = schema.get("type", list(_TYPES))
    kinds = [kinds] if isinstance(kinds, str) else kinds
    if not any(isinstance(value, _TYPES[kind]) for kind in kinds):
        return f"{path} should be of type {' or '.join(kinds)}"
    if "enum" in schema and value not in schema["enum"]:
        return f"{path} should be one of {schema['enum']}"
    parts = []
    if isinstance(value, dict):
        if absent := [key for key in schema.get("required", ()) if key not in value]:
            return f"{path} has no '{absent[0]}'"
        known, others = schema.get("properties", {}), schema.get("additionalProperties")
        parts = [(item, known.get(key, others), f"{path}.{key}") for key, item in value.items()]
    elif isinstance(value, list) and not _numbers_as_wanted(value, schema.get("items", {})):
        parts = [(item, schema.get("items"), f"{path}[{k}]") for k, item in enumerate(value)]
    faults = (
        first_fault(item, rule, where.removeprefix("the report."))
        for item, rule, where in parts
        if rule
    )
    return next(filter(None, faults), None)


if __name__ == "__main__":
    PUBLISHED.write_text(layout(report_schema()) + "\n", encoding="utf-8")
