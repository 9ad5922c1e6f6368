"""SQL that reads a database's column as lcfit read the fitted one."""

from __future__ import annotations

import re

import numpy as np

from lcsyntax.dataset.numbers import is_long_id, parse_numbers, spell
from lcsyntax.dataset.table import Column, DataTable
from lcsyntax.sample.scales import Scale
from lcsyntax.support.frozen import frozen

_TRUTH = {"TRUE": "1", "FALSE": "0"}


def _text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


@frozen
class SqlColumn:
    value: str  # NULL where lcfit sees a gap
    textual: bool

    def literal(self, category: str) -> str:
        return _text(category) if self.textual else _TRUTH.get(category, category)

    @classmethod
    def of(cls, table: DataTable, name: str, scale: Scale | None) -> SqlColumn:
        column = table.column(name)
        values, sql = table.values(column), '"' + column.name.replace('"', '""') + '"'
        words, answers = set(column.texts[values.words]), column.texts[~values.missing]
        if scale and any(x in words or is_long_id(x) for x in scale.categories):
            return cls(_text_value(sql, table, column), True)
        if any(text.upper() in _TRUTH for text in answers):  # stored as a boolean, 0/1 or text
            shown = f"UPPER(CAST({sql} AS CHAR(5)))"
            cases = (f"WHEN {shown} IN ('{x}', '{k}', '{k}.0') THEN {k}" for x, k in _TRUTH.items())
            others = set(values.numbers[~values.missing]) - {0, 1}
            rest = f" ELSE {_number_value(sql, table, column)}" if others else ""
            return cls(f"CASE {' '.join(cases)}{rest} END", False)
        return cls(_number_value(sql, table, column), False)


def _marked_in_file(column: Column) -> list[tuple[float | str, float | str]]:
    return [(x["lo"], x["hi"]) for x in column.spss.missing] if column.spss else []


def _text_value(sql: str, table: DataTable, column: Column) -> str:
    found = column.texts[table.values(column).missing]
    codes = [
        "",
        *table.missing_codes(column),
        *found,
        *(str(low) for low, _ in _marked_in_file(column)),
    ]
    sql = f"TRIM({sql})"
    for code in dict.fromkeys(codes):
        sql = f"NULLIF({sql}, {_text(code)})"
    return sql


def _number_value(sql: str, table: DataTable, column: Column) -> str:
    codes = np.array(table.missing_codes(column), dtype=object)
    numbers = parse_numbers(codes, ".", lambda: None, ",") if len(codes) else np.zeros(0)
    words = [code for code in codes[np.isnan(numbers)] if code in column.texts]
    ranges = [(x, x) for x in numbers[~np.isnan(numbers)].tolist()] + _marked_in_file(column)
    words += [low for low, _ in ranges if isinstance(low, str)]
    may_be_text = words or ranges or any(re.match(r"0\d", text) for text in column.texts)
    value = f"CAST({sql} AS FLOAT)" if may_be_text else sql
    if words:
        listed = ", ".join(map(_text, words))
        value = f"CASE WHEN CAST({sql} AS CHAR(80)) IN ({listed}) THEN NULL ELSE {value} END"
    for low, high in dict.fromkeys(ranges):
        if isinstance(low, str) or isinstance(high, str):
            continue
        if low == high:
            value = f"NULLIF({value}, {spell(low)})"
        else:
            ends = [
                f"{value} {x} {spell(end)}"
                for x, end in (("<", low), (">", high))
                if abs(end) < 1e300
            ]
            value = f"CASE WHEN {' OR '.join(ends)} THEN {value} END"
    return value
