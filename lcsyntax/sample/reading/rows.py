"""Ids, weights and nesting, read from the rows of a table."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from lcsyntax.dataset.numbers import is_long_id
from lcsyntax.dataset.table import Column, DataTable
from lcsyntax.errors import InputError, Place
from lcsyntax.graph.model import Model
from lcsyntax.sample.scales import numbers_in
from lcsyntax.support.arrays import Floats, Indices, Ints, Mask
from lcsyntax.support.codes import combine, factorise
from lcsyntax.syntax.tree import Word


def gaps_in(table: DataTable, column: Column) -> Mask:
    missing = table.values(column).missing
    return missing.take(column.codes) if missing.any() else np.zeros(len(table), bool)


def id_codes(table: DataTable, word: Word) -> Ints:
    """Ids are text, so 007 is not 7; only a spreadsheet's 7.0 is. A gap is -1."""
    column = table.column(word.text, word.place)
    texts = column.texts
    if re.search(r"\.0+$", "\n".join(texts), re.MULTILINE):
        texts = np.array([re.sub(r"^(-?[0-9]+)\.0+$", r"\1", text) for text in texts], dtype=object)
    codes = (
        factorise(texts)[0] if texts is not column.texts else np.arange(len(texts), dtype=np.int32)
    )
    return np.where(table.values(column).missing, np.int32(-1), codes)[column.codes]


def nesting_ids(model: Model) -> dict[str, Word]:
    columns = model.design.columns
    return {role: columns[role] for role in ("groupid", "caseid", "choicesetid") if role in columns}


def copy_codes(model: Model, table: DataTable) -> list[Ints]:
    """The imputed copy of each row, if there are copies. Their ids repeat, but are not the same."""
    word = model.design.columns.get("imputationid")
    return [id_codes(table, word)] if word and table.has(word.text) else []


def task_ids(model: Model, table: DataTable) -> list[Ints]:
    """What tells the tasks of one case apart."""
    roles = model.design.columns
    return [id_codes(table, roles[role]) for role in ("choicesetid", "timeid") if role in roles]


def owners(model: Model, table: DataTable, level: str) -> Ints:
    """The group or case of every row of the table, in no order; -1 where it lacks an id."""
    ids = nesting_ids(model)
    if "caseid" in ids or not (model.choice and model.options.choice.files == 1):
        ids.pop("choicesetid", None)
    if level == "group":
        ids = {"groupid": ids["groupid"]}
    elif not ids.keys() - {"groupid"}:
        return np.arange(len(table), dtype=np.int32)
    codes = [*(id_codes(table, word) for word in ids.values()), *copy_codes(model, table)]
    return np.where(np.min(codes, axis=0) < 0, np.int32(-1), combine(codes, len(table))[0])


def nest(model: Model, table: DataTable, rows: Indices) -> tuple[Indices, Ints, Ints | None]:
    """The rows in order of group, case and time; the case of each, and the group of each case."""
    ids, copy = nesting_ids(model), [codes[rows] for codes in copy_codes(model, table)]
    case_id, group_id = ids.get("caseid"), ids.get("groupid")
    if model.choice and model.options.choice.files == 1:
        case_id = case_id or ids["choicesetid"]
    group = combine([id_codes(table, group_id)[rows], *copy], len(rows))[0] if group_id else None
    case = np.arange(len(rows), dtype=np.int32)
    if case_id:
        case = combine(
            [id_codes(table, case_id)[rows], *(copy if group is None else [group])], len(rows)
        )[0]
    key = case if group is None else group.astype(np.int64) * len(rows) + case
    word = model.design.columns.get("timeid")
    if word or (key[1:] < key[:-1]).any():
        times = [numbers_in(table, table.column(word.text), rows, "the timeid")] if word else []
        order = np.lexsort([*times, key])
        rows, case = rows[order], factorise(case[order])[0]
        group = None if group is None else group[order]
    return rows, case, None if group is None else group[np.flatnonzero(np.diff(case, prepend=-1))]


def matching_texts(table: DataTable, column: Column, value: str) -> Mask:
    same = (column.texts == value) | (column.shown == value) | (column.texts == value.strip('"'))
    try:
        return same if is_long_id(value) else same | (table.values(column).numbers == float(value))
    except ValueError:
        return same


def weights_in(table: DataTable, word: Word, rows: Indices, what: str) -> Floats:
    """The weight in each row of the data; only `rows` are checked."""
    column = table.column(word.text, word.place)
    weights = numbers_in(table, column, rows, f"the {what}")
    for fault, wrong in (
        ("missing", np.isnan(weights)),
        ("negative", weights < 0),
        ("too large to work with", weights > 1e100),
    ):
        if wrong.any():
            place = table.place(int(rows[np.argmax(wrong)]), column)
            raise InputError(f"the {what} '{column.name}' is {fault} here", place)
    return table.values(column).numbers[column.codes]


def require_constant(
    table: DataTable,
    name: str,
    values: NDArray[np.generic],
    rows: Indices,
    owner: Indices,
    rule: str,
    asked_at: Place | None = None,
) -> None:
    """`values` and `rows` are sorted by `owner`; `rule` ends the sentence "x varies within …"."""
    changes = (values[1:] != values[:-1]) & (owner[1:] == owner[:-1])
    if not changes.any():
        return
    column, first = table.column(name), int(np.argmax(changes))
    before, after = (table.place(int(rows[index]), column) for index in (first, first + 1))
    message = f"'{name}' varies within {rule}"
    if asked_at:
        raise InputError(
            message, asked_at, also=(f"it differs from line {before.line} here", after)
        )
    raise InputError(message, after, also=("its other value", before))
