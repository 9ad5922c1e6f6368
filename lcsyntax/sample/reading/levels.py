"""Outcomes that a case or a group gives once, though it has several rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import Notice, listing
from lcsyntax.graph.model import Model
from lcsyntax.sample.reading.rows import id_codes, owners, require_constant
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Indices, Ints
from lcsyntax.support.codes import factorise
from lcsyntax.syntax.tree import Word
from lcsyntax.warning_codes import Code

LEAST_CHANCE = 1e-6  # that answers which could vary agree in every case, for a warning


def _values_by_owner(
    model: Model, table: DataTable, name: str, level: str, rows: Indices
) -> tuple[Ints, Indices, Ints]:
    """The values that these rows have, their rows, and their owners in rising order."""
    owner = owners(model, table, level)
    value = id_codes(table, Word(name, "name", model.place))
    rows = rows[(value[rows] >= 0) & (owner[rows] >= 0)]
    rows = rows[np.argsort(owner[rows], kind="stable")]
    return value[rows], rows, owner[rows]


def varies_within(model: Model, table: DataTable, name: str, level: str, rows: Indices) -> bool:
    value, _, owner = _values_by_owner(model, table, name, level, rows)
    return bool(((value[1:] != value[:-1]) & (owner[1:] == owner[:-1])).any())


def with_single_answers(model: Model, table: DataTable, selected: Indices) -> DataTable:
    """Such an answer may stand in one row only. The owner's blank rows then get it too."""
    for y in (y for y in model.dependents if y.once and table.has(y.name)):
        value, rows, own = _values_by_owner(model, table, y.name, y.once, selected)
        rule = f"a {y.once}, but it is declared as one answer for each {y.once}"
        require_constant(table, y.name, value, rows, own, rule)
        column, owner = table.column(y.name), owners(model, table, y.once)
        source = np.full(owner.max() + 2, -1)
        source[own] = rows
        blank = table.values(column).missing[column.codes] & (source[owner] >= 0)
        if blank.any():
            codes = np.where(blank, column.codes[source[owner]], column.codes)
            table = table.holding(replace(column, file_codes=codes, repeats=1, spss=None))
    return table


def _repeats_one_answer(sample: Sample, name: str, level: str, below: str) -> bool:
    """Whether all answers within each owner agree, and too often for chance."""
    codes, records = sample.observed[name].codes, sample.first_records(below)
    if len(records) == sample.owner(level)[-1] + 1 or not sample.is_constant(name, below):
        return False
    records = records[codes[records] >= 0]
    codes, owner = codes[records], sample.owner(level)[records]
    together = owner[1:] == owner[:-1]
    if not together.any() or (codes[1:] != codes[:-1])[together].any():
        return False
    answers = codes[factorise(owner)[1]]  # one for each owner
    shares = np.bincount(answers) / len(answers)
    return bool((shares @ shares) ** together.sum() < LEAST_CHANCE)


def level_notices(model: Model, sample: Sample) -> Iterator[Notice]:
    found: dict[str, list[str]] = {}
    for y in (y for y in model.dependents if not y.family.has_attributes):
        in_groups = sample.grouped and y.once != "group" and not model.options.step3.asked
        if in_groups and _repeats_one_answer(sample, y.name, "group", "case"):
            found.setdefault("group", []).append(y.name)
        elif not y.once and _repeats_one_answer(sample, y.name, "case", "dynamic"):
            found.setdefault("case", []).append(y.name)
    for level, names in found.items():
        message = (
            f"These outcomes never vary within a {level}, yet each of its rows counts as another "
            f"answer: {listing(names)}. If they were measured once, add '{level}' after their type."
        )
        yield Notice(Code.REPEATED_ANSWER, message)
