"""Choice data with one row for each task, and a column for each attribute of each alternative."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from lcsyntax.dataset.stacking import stacked
from lcsyntax.dataset.table import DataTable
from lcsyntax.dataset.value_labels import REWORDED, Match, label_notices, match_labels
from lcsyntax.errors import InputError, Notice, listing
from lcsyntax.graph.model import Model, Variable
from lcsyntax.sample.choices.choice_data import ChoiceRecords, distinct_sets, read_attributes
from lcsyntax.sample.reading.panels import parts_of
from lcsyntax.sample.reading.rows import matching_texts
from lcsyntax.sample.scales import Scale, numbers_in
from lcsyntax.support.arrays import Indices, Ints, Mask
from lcsyntax.syntax.tree import Word, fold


def answer_columns(choice: Variable) -> tuple[Word, ...]:
    return choice.columns or (Word(choice.name, "name", choice.place),)


def _available(model: Model, table: DataTable, rows: Indices) -> Mask:
    """Tasks × alternatives."""
    offered = np.ones((len(rows), len(model.options.choice.wide_alternatives)), bool)
    for k, word in enumerate(model.options.choice.available):
        if not word.is_name:
            offered[:, k] = word.text != "0"
            continue
        column = table.column(word.text, word.place)
        flags = numbers_in(table, column, rows, "an availability")
        if (wrong := ~np.isin(flags, (0, 1))).any():
            place = table.place(int(rows[wrong.argmax()]), column)
            raise InputError(f"the availability '{column.name}' must be 0 or 1", place)
        offered[:, k] = flags
    if (empty := ~offered.any(axis=1)).any():
        place = table.place(int(rows[empty.argmax()]), table.columns[0])
        raise InputError("this task has no available alternative", place)
    return offered


def _by_position(model: Model, table: DataTable, word: Word) -> Match:
    """The answers, with the codes whose labels are alternatives turned into their positions."""
    names = model.options.choice.wide_alternatives
    positions = {str(k): x.text for k, x in enumerate(names, 1) if all(n.is_name for n in names)}
    return match_labels(table, table.column(word.text), positions, "'alternatives'")


def answer_notices(model: Model, table: DataTable) -> list[Notice]:
    """Of labels that mention another alternative than the one at their code's position."""
    assert model.choice
    names, misfits = model.options.choice.wide_alternatives, []
    for word in (word for word in answer_columns(model.choice) if table.has(word.text)):
        match = _by_position(model, table, word)
        for k, name in enumerate(names, 1) if match.warning == REWORDED else ():
            label = match.column.value_labels.get(str(k), "")
            mentioned = {x.key for x in names} & set(re.findall(r"\w+", fold(label)))
            if mentioned and name.key not in mentioned:
                example = f"{k} is '{label}' in {word.text} but '{name.text}' in 'alternatives'"
                misfits.append(replace(match, example=example))
    return label_notices(misfits)


def _chosen(model: Model, table: DataTable, word: Word, rows: Indices, offered: Mask) -> Ints:
    """An answer or its value label names its alternative.

    Unless the names are numbers, it may give its position.
    """
    if not table.has(word.text):
        return np.full(len(rows), -1, np.int32)
    column, names = _by_position(model, table, word).column, model.options.choice.wide_alternatives
    table = table.holding(column)
    found = np.where(table.values(column).missing, np.int32(-1), np.int32(-2))
    folded, numbered = np.array(list(map(fold, column.texts))), any(not n.is_name for n in names)
    for k, name in enumerate(names):
        found[matching_texts(table, column, name.text if numbered else str(k + 1))] = k
        found[folded == name.key] = k
    chosen = found[column.codes[rows]]
    for fault, wrong in (
        (f"is none of {listing(name.text for name in names)}", chosen == -2),
        ("is not available in this task", (chosen >= 0) & ~offered[np.arange(len(rows)), chosen]),
    ):
        if wrong.any():
            row = int(rows[wrong.argmax()])
            raise InputError(
                f"the answer '{column.texts[column.codes[row]]}' {fault}", table.place(row, column)
            )
    return chosen


def wide_records(
    model: Model, table: DataTable, rows: Indices, scales: dict[str, Scale]
) -> ChoiceRecords:
    assert model.choice
    offered, words = _available(model, table, rows), answer_columns(model.choice)
    size, (task, position) = offered.shape[1], np.nonzero(offered)
    long = stacked(table, {x.name: parts_of(x, table) for x in model.having("attribute")}, size)
    cells = rows[task] * size + position
    sets, set_of_task = distinct_sets(
        read_attributes(model, long, cells, scales), task, position, size
    )
    chosen = np.column_stack([_chosen(model, table, word, rows, offered) for word in words])
    without_first = int((chosen[chosen[:, 0] < 0] >= 0).sum())
    chosen[chosen[:, 0] < 0] = -1
    for rank in range(1, len(words)):
        given, earlier = chosen[:, rank] >= 0, chosen[:, :rank]
        for fault, wrong in (
            ("follows a gap", given & (earlier < 0).any(axis=1)),
            (
                "repeats an earlier one of its task",
                given & (earlier == chosen[:, [rank]]).any(axis=1),
            ),
        ):
            if wrong.any():
                place = table.place(int(rows[wrong.argmax()]), table.column(words[rank].text))
                raise InputError(f"this answer {fault}", place)
    source, ranks = np.nonzero((chosen >= 0) | (np.arange(len(words)) == 0) | (chosen[:, :1] < 0))
    first = np.flatnonzero(ranks == 0)
    return ChoiceRecords(
        source,
        set_of_task[source],
        ranks.astype(np.int32),
        chosen[source, ranks],
        sets,
        first,
        None,
        (long, cells),
        without_first,
    )
