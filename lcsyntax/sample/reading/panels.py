"""Wide panel data, where a row is a case and `columns=(…)` lists a variable's waves."""

from __future__ import annotations

import numpy as np

from lcsyntax.dataset.stacking import Part, StackedTable, stacked
from lcsyntax.dataset.table import Column, DataTable
from lcsyntax.errors import InputError
from lcsyntax.graph.model import CASE_NUMBER, WAVE_NUMBER, Model, Variable
from lcsyntax.sample.reading.rows import copy_codes, id_codes, nesting_ids
from lcsyntax.support.codes import combine


def parts_of(variable: Variable, table: DataTable, optional: bool = False) -> list[Part]:
    """A number among the columns stands for itself. An `optional` column may be absent."""
    return [
        word.text
        if not word.is_name
        else "."
        if optional and not table.has(word.text)
        else table.column(word.text, word.place)
        for word in variable.columns
    ]


def lengthened(model: Model, table: DataTable, scoring: bool = False) -> DataTable:
    """The table with a row for each case and wave."""
    if not model.waves or isinstance(table, StackedTable):
        return table
    runs: dict[str, list[Part]] = {WAVE_NUMBER: [str(k + 1) for k in range(model.waves)]}
    if model.design.columns["caseid"].text == CASE_NUMBER:
        rows = np.arange(len(table))
        numbers = Column.of(CASE_NUMBER, len(table.header), rows, list(map(str, rows + 1)))
        runs[CASE_NUMBER] = [numbers] * model.waves
    else:
        _require_one_row_a_case(model, table)
    for x in (x for x in (*model.variables.values(), *model.later) if x.columns):
        runs[x.name] = parts_of(x, table, scoring and x.role == "dependent")
    return stacked(table, runs, model.waves)


def _require_one_row_a_case(model: Model, table: DataTable) -> None:
    ids = [id_codes(table, word) for word in nesting_ids(model).values()]
    case, first = combine([*ids, *copy_codes(model, table)], len(table))
    again = (first[case] != np.arange(len(table))) & (np.min(ids, axis=0) >= 0)
    if again.any():
        column, row = table.column(model.design.columns["caseid"].text), int(again.argmax())
        also = "its first row", table.place(int(first[case[row]]), column)
        raise InputError("in wide data a case has one row", table.place(row, column), also=also)
