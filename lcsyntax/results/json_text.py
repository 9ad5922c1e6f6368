"""JSON with one row to a line."""

from __future__ import annotations

import json
from typing import Any

_CONTAINERS = {dict, list}
_on_one_line = json.JSONEncoder(ensure_ascii=False, allow_nan=False, check_circular=False).encode


def layout(value: Any, indent: str = "") -> str:
    if not (value and isinstance(value, dict | list)):
        return _on_one_line(value)
    if isinstance(value, list) and _CONTAINERS.isdisjoint(map(type, value[:50])):
        return _on_one_line(value)
    if isinstance(value, dict) and len(indent) >= 4 and len(row := _on_one_line(value)) < 400:
        return row
    inner = indent + " "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + layout(item, inner) for item in value) + f"\n{indent}]"
    lines = (f"{inner}{layout(key, inner)}: {layout(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
