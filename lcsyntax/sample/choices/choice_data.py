"""Choice sets from the three-file and the one-file format, and one record per choice or rank."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.dataset.numbers import is_long_id, spell
from lcsyntax.dataset.table import Column, DataTable
from lcsyntax.errors import InputError, nearest
from lcsyntax.graph.model import Model, Variable
from lcsyntax.sample.reading.rows import (
    copy_codes,
    gaps_in,
    id_codes,
    nesting_ids,
    require_constant,
    task_ids,
)
from lcsyntax.sample.sample import CHOICE_SET, POSITION, RANK, REPLICATION_SCALE, SET_ID, ChoiceSets
from lcsyntax.sample.scales import (
    Observed,
    Scale,
    learn_scale,
    numbers_in,
    observe,
    used_by_category,
)
from lcsyntax.support.arrays import Floats, Indices, Ints, Mask
from lcsyntax.support.codes import combine, position_in_run
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import Word


@frozen
class ChoiceRecords:
    """`source` indexes the rows that were given; ranks of one task follow each other."""

    source: Indices
    choice_set: Ints
    rank: Ints
    chosen: Ints  # a position in the set, or -1
    sets: ChoiceSets
    record_of_row: Indices
    position_of_row: Indices | None = None  # in the one-file format
    described: tuple[DataTable, Indices] | None = None  # the rows that the attributes came from
    without_first: int = 0  # answers that were set aside, since their task's first is missing


def read_attributes(
    model: Model, table: DataTable, rows: Indices, scales: dict[str, Scale]
) -> dict[str, Observed]:
    by_category = used_by_category(model)
    attributes = [x for x in model.having("attribute") if not x.none]
    for variable in attributes:
        if variable.name not in scales:
            weight = np.ones(len(rows))
            scale = learn_scale(variable, table, rows, weight, variable.name in by_category)
            blanks = gaps_in(table, table.column(variable.name))[rows].any()
            scales[variable.name] = replace(scale, blanks=bool(blanks))
    return {v.name: observe(v, scales[v.name], table, rows) for v in attributes}


def _keys(table: DataTable, column: Column) -> list[str | None]:
    """Per distinct text, the form in which an id is looked up in another file."""
    values = table.values(column)
    return [
        None if gap else text if np.isnan(number) or is_long_id(text) else spell(number)
        for text, number, gap in zip(column.texts, values.numbers, values.missing)
    ]


def _index(table: DataTable, word: Word) -> dict[str, int]:
    column = table.column(word.text, word.place)
    keys, index = _keys(table, column), {}
    for row, code in enumerate(column.codes):
        key = keys[code]
        if key is None or key in index:
            fault = "missing" if key is None else "used twice"
            raise InputError(f"this id is {fault}", table.place(row, column))
        index[key] = row
    return index


def _look_up(
    table: DataTable, column: Column, rows: Indices, index: dict[str, int], what: str
) -> Ints:
    found = np.array([-1 if key is None else index.get(key, -2) for key in _keys(table, column)])
    codes = found.astype(np.int32)[column.codes[rows]]
    if (codes == -2).any():
        row = int(rows[np.argmax(codes == -2)])
        text = column.texts[column.codes[row]]
        raise InputError(
            f"there is no {what} '{text}'", table.place(row, column), nearest(text, index)
        )
    return codes


def read_choice_sets(
    model: Model, alternatives: DataTable, sets: DataTable, scales: dict[str, Scale]
) -> ChoiceSets:
    alternatives_file, sets_file = model.options.choice.alternatives, model.options.choice.sets
    assert alternatives_file and alternatives_file.id_column and sets_file and sets_file.id_column
    alternative_index = _index(alternatives, alternatives_file.id_column)
    set_index, set_id = _index(sets, sets_file.id_column), sets.column(sets_file.id_column.text)
    rows, columns = np.arange(len(sets)), [c for c in sets.columns if c is not set_id]
    members = [_look_up(sets, column, rows, alternative_index, "alternative") for column in columns]
    if (len(members) < 2) if model.choice else (len(members) != 1):
        needed = "at least two alternatives" if model.choice else "one alternative, to be rated"
        raise InputError(f"a choice set needs {needed}", sets.place(0, sets.columns[0]))
    attributes = read_attributes(model, alternatives, np.arange(len(alternatives)), scales)
    return ChoiceSets(
        np.column_stack(members), attributes, tuple(set_index), tuple(alternative_index)
    )


def _set_of_rows(model: Model, table: DataTable, rows: Indices, sets: ChoiceSets) -> Ints:
    word, index = model.design.columns["choicesetid"], {s: k for k, s in enumerate(sets.set_labels)}
    return _look_up(table, table.column(word.text, word.place), rows, index, "choice set")


def rated_attributes(
    model: Model, table: DataTable, rows: Indices, sets: ChoiceSets
) -> dict[str, Observed]:
    """The attributes of the one alternative in each row's set."""
    alternative = sets.members[_set_of_rows(model, table, rows, sets), 0]
    if (alternative < 0).any():
        column = table.column(model.design.columns["choicesetid"].text)
        raise InputError(
            "this set has no alternative", table.place(int(rows[alternative.argmin()]), column)
        )
    return {name: column.take(alternative) for name, column in sets.attributes.items()}


def three_file_records(
    model: Model, table: DataTable, rows: Indices, case: Ints, sets: ChoiceSets, passed: Indices
) -> ChoiceRecords:
    """Each row is one choice: the position, from 1, in its set. A ranking's rows are its ranks.

    The `passed` rows are ranks that are not modelled, but whose alternatives have left the set.
    """
    choice, choice_set = model.choice, _set_of_rows(model, table, rows, sets)
    assert choice
    source, rank = np.arange(len(rows)), np.zeros(len(rows), np.int32)
    if choice.family.sequential:
        task = combine([case, choice_set], len(rows))[0]
        source = np.argsort(task, kind="stable")
        rank, choice_set, rows = position_in_run(task[source]), choice_set[source], rows[source]
    if choice.family.best_and_worst and ((rank > 1).any() or len(passed)):
        row = int(passed[0] if len(passed) else rows[np.argmax(rank > 1)])
        place = table.place(row, table.column(model.design.columns["choicesetid"].text))
        raise InputError(
            "a case has two rows for a set, its best and then its worst alternative", place
        )
    chosen = np.full(len(rows), -1, np.int32)
    if table.has(choice.name):
        chosen = _positions(table, table.column(choice.name), rows, sets, choice_set)
        _check_ranked_once(table, table.column(choice.name), rows, rank, chosen)
    if len(passed):
        passed_set = _set_of_rows(model, table, passed, sets)
        taken = _positions(table, table.column(choice.name), passed, sets, passed_set)
        gone = _taken_before(row_tasks(model, table), rows, passed, taken, sets)
        sets, choice_set = _reduced_sets(sets, choice_set, gone)
    return ChoiceRecords(source, choice_set, rank, chosen, sets, np.argsort(source))


def _taken_before(
    task: Ints, rows: Indices, passed: Indices, taken: Ints, sets: ChoiceSets
) -> Mask:
    """Rows × positions: whether a passed rank above the row, in its task, took the position."""
    taken_in = np.full((task.max() + 1, sets.members.shape[1]), len(task))
    taken_in[task[passed], taken] = passed
    return taken_in[task[rows]] < rows[:, None]


def _reduced_sets(sets: ChoiceSets, choice_set: Ints, gone: Mask) -> tuple[ChoiceSets, Ints]:
    """Each set without the positions that are `gone` becomes a further set."""
    affected = np.flatnonzero(gone.any(axis=1))
    kind, first = combine([choice_set[affected], *gone[affected].T.astype(np.int8)], len(affected))
    whole, without = choice_set[affected[first]], gone[affected[first]]
    labels = tuple(
        f"{sets.set_labels[index]} without {' '.join(map(str, np.flatnonzero(positions) + 1))}"
        for index, positions in zip(whole, without)
    )
    members = np.vstack([sets.members, np.where(without, np.int32(-1), sets.members[whole])])
    choice_set = choice_set.copy()
    choice_set[affected] = len(sets.members) + kind
    return replace(sets, members=members, set_labels=sets.set_labels + labels), choice_set


def _positions(
    table: DataTable, column: Column, rows: Indices, sets: ChoiceSets, choice_set: Ints
) -> Ints:
    numbers = numbers_in(table, column, rows, "a position in a choice set")
    inside = np.isin(numbers, np.arange(1, sets.members.shape[1] + 1))
    chosen = np.where(inside, numbers - 1, -1).astype(np.int32)
    offered = inside & (sets.members[choice_set, chosen] >= 0)
    if (outside := ~offered & ~np.isnan(numbers)).any():
        message = "the choice set has no alternative in this position"
        raise InputError(message, table.place(int(rows[np.argmax(outside)]), column))
    return chosen


def _check_ranked_once(
    table: DataTable, column: Column, rows: Indices, rank: Ints, chosen: Ints
) -> None:
    for back in range(1, rank.max() + 1):
        twice = (chosen[back:] == chosen[:-back]) & (rank[back:] >= back) & (chosen[back:] >= 0)
        if twice.any():
            place = table.place(int(rows[back + np.argmax(twice)]), column)
            raise InputError("this case ranks the same alternative twice in one set", place)


def row_tasks(model: Model, table: DataTable) -> Ints:
    """The task of every row of the table."""
    ids = [id_codes(table, word) for word in nesting_ids(model).values()]
    return combine([*ids, *task_ids(model, table), *copy_codes(model, table)], len(table))[0]


def tasks_of(model: Model, table: DataTable, rows: Indices, case: Ints) -> Ints:
    """A *task* is one set, as put to one case."""
    return combine([case, *(codes[rows] for codes in task_ids(model, table))], len(rows))[0]


def _is_none(model: Model, table: DataTable, rows: Indices) -> Mask:
    """The rows of a listed "none" option: all their attributes are 0 or blank."""
    marked = np.full(len(rows), bool(model.none_option and model.none_option.none == "listed"))
    for x in (x for x in model.having("attribute") if marked.any() and not x.none):
        values = table.values(column := table.column(x.name, x.place))
        marked &= (values.missing | (values.numbers == 0))[column.codes[rows]]
    return marked


def offers(
    model: Model, table: DataTable, rows: Indices, task: Indices, scales: dict[str, Scale]
) -> tuple[dict[str, Observed], Indices, Indices]:
    """The attributes, task and position of each row, and then of any implied "none" options.

    Such an option has no attribute but its own.
    """
    option, none = model.none_option, _is_none(model, table, rows)
    position: Indices = position_in_run(task)
    attributes = read_attributes(model, table, rows[~none], scales)
    if option is None:
        return attributes, task, position
    if option.none == "listed" and not none.any() and option.name not in scales:
        hint = "if the option has no row of its own, write none=implied"
        raise InputError("no row has 0 or a gap in all its attributes", option.place, hint)
    for name, column in attributes.items():
        codes = np.full(len(none), -1, np.int32)
        codes[~none] = column.codes
        attributes[name] = Observed(codes, column.levels)
    attributes[option.name] = Observed(none.astype(np.int32), np.array([0.0, 1.0, 0.0]))
    if option.none == "implied":
        every = np.arange(task.max() + 1)
        attributes, task, position = with_none_options(option, attributes, task, position, every)
    marks = attributes[option.name].codes
    scales.setdefault(option.name, Scale(mean=float(marks.mean()), sd=float(marks.std())))
    return attributes, task, position


def with_none_options(
    option: Variable,
    attributes: dict[str, Observed],
    task: Indices,
    position: Indices,
    tasks: Indices,
) -> tuple[dict[str, Observed], Indices, Indices]:
    """With one more alternative at the end of each of these tasks."""
    longer = {}
    for name, column in attributes.items():
        added = np.full(len(tasks), 1 if name == option.name else -1, np.int32)
        longer[name] = Observed(np.append(column.codes, added), column.levels)
    return longer, np.append(task, tasks), np.append(position, np.bincount(task)[tasks])


def one_file_records(
    model: Model, table: DataTable, rows: Indices, case: Ints, scales: dict[str, Scale]
) -> ChoiceRecords:
    """Each row is an alternative. Unchosen ones hold 0 or a gap."""
    assert model.choice
    task = tasks_of(model, table, rows, case)
    order = np.argsort(task, kind="stable")
    rows, task, unsort = rows[order], task[order], np.argsort(order)
    _check_constant_in_tasks(model, table, rows, task)
    position, none = position_in_run(task), _is_none(model, table, rows)
    sets, set_of_task = distinct_sets(*offers(model, table, rows, task, scales))
    picked, without_first = _picked(model, table, rows, task)
    unanswered = np.flatnonzero((position == 0) & ~np.isin(task, task[picked]))
    instead = np.full(len(unanswered), -1, np.int32)
    if model.none_option and model.none_option.none == "implied" and table.has(model.choice.name):
        seen = np.bincount(task, ~gaps_in(table, table.column(model.choice.name))[rows]) > 0
        seen &= np.bincount(task, ranks_given(model.choice, table, rows, task)[1]) == 0
        instead[:] = np.where(seen, np.bincount(task), -1)[task[unanswered]]
    source, chosen = np.concatenate([picked, unanswered]), np.append(position[picked], instead)
    by_task = np.argsort(task[source], kind="stable")
    source, rank = source[by_task], position_in_run(task[source[by_task]])
    return ChoiceRecords(
        source=order[source],
        choice_set=set_of_task[task[source]],
        rank=rank,
        chosen=chosen[by_task],
        sets=sets,
        record_of_row=np.flatnonzero(rank == 0)[task][unsort],
        position_of_row=position[unsort],
        described=(table, np.sort(rows[~none])),
        without_first=without_first,
    )


def _check_constant_in_tasks(model: Model, table: DataTable, rows: Indices, task: Ints) -> None:
    ranked = bool(model.choice and model.choice.family.sequential)  # each rank has its own scale
    roles = ("caseweight", "samplingweight", "withinweight", "groupweight", "timeinterval")
    for role in (*roles, *(["repscale", "repweight"] if not ranked else [])):
        if (word := model.design.columns.get(role)) and table.has(word.text):
            column = table.column(word.text)
            weights = np.nan_to_num(table.values(column).numbers)[column.codes[rows]]
            require_constant(table, word.text, weights, rows, task, "a choice set")
    for variable in (*model.having("independent"), *model.dependents):
        if variable is not model.choice and table.has(variable.name):
            codes = id_codes(table, Word(variable.name, "name", variable.place))[rows]
            rule = "a choice set; declare it an attribute"
            require_constant(table, variable.name, codes, rows, task, rule, variable.place)


def distinct_sets(
    attributes: dict[str, Observed], task: Indices, position: Indices, positions: int = 0
) -> tuple[ChoiceSets, Ints]:
    """Rows with equal attributes are one alternative. Also gives each task's set."""
    alternative, first_row = combine((column.codes for column in attributes.values()), len(task))
    members = np.full((task[-1] + 1, positions or position.max() + 1), -1, np.int32)
    members[task, position] = alternative
    set_of_task, first_task = combine(members.T, len(members))
    sets = ChoiceSets(
        members[first_task],
        {name: column.take(first_row) for name, column in attributes.items()},
        _numbered(len(first_task)),
        _numbered(len(first_row)),
    )
    return sets, set_of_task


def ranks_given(
    choice: Variable, table: DataTable, rows: Indices, task: Ints
) -> tuple[Floats, Mask]:
    """Per row of one-file data its rank or 0, and whether its task has later ranks but no first.

    The worst is rank 2.
    """
    rank = np.nan_to_num(numbers_in(table, table.column(choice.name), rows, f"a {choice.family}"))
    if choice.family.best_and_worst:
        rank = np.where(rank == -1, 2, np.where(rank == 2, -1, rank))
    last = 2 if choice.family.best_and_worst else np.bincount(task)[task] * choice.family.sequential
    later = (rank > 1) & (rank <= last) & (rank % 1 == 0)
    headless = (np.bincount(task, later) > 0) & (np.bincount(task, (rank != 0) & ~later) == 0)
    return rank, headless[task]


def _picked(model: Model, table: DataTable, rows: Indices, task: Ints) -> tuple[Indices, int]:
    """Which of the rows were chosen, by task and rank; and how many follow a missing first."""
    choice = model.choice
    assert choice
    if not table.has(choice.name):
        return np.zeros(0, int), 0
    column, (ranks, headless) = table.column(choice.name), ranks_given(choice, table, rows, task)
    response = np.where(headless, 0, ranks)
    picked = np.flatnonzero(response)
    picked = picked[np.lexsort((response[picked], task[picked]))]
    expected = position_in_run(task[picked]) + 1
    wrong = (response[picked] != expected) | ((expected > 1) & (not choice.family.sequential))
    wrong |= (expected > 2) & choice.family.best_and_worst
    if wrong.any():
        rule = "the ranks 1, 2, 3, … without ties or holes"
        rule = "one best, 1, then at most one worst, -1" if choice.family.best_and_worst else rule
        rule = rule if choice.family.sequential else "a single 1"
        place = table.place(int(rows[picked[np.argmax(wrong)]]), column)
        raise InputError(f"a choice set holds {rule}, and 0 for its other alternatives", place)
    return picked, int(np.count_nonzero(ranks[headless]))


def choice_columns(
    model: Model, choices: ChoiceRecords, scales: dict[str, Scale]
) -> dict[str, Observed]:
    (sets, positions), choice = choices.sets.members.shape, model.choice
    assert choice
    labels = tuple(word.text for word in model.options.choice.wide_alternatives) or _numbered(
        positions
    )
    scores = tuple(np.arange(1.0, positions + 1).tolist())
    scales[POSITION] = scales.setdefault(choice.name, Scale(True, labels, scores))
    return {
        choice.name: Observed(choices.chosen, np.arange(1.0, positions + 2)),
        CHOICE_SET: Observed(choices.choice_set, np.arange(sets + 1.0)),
        RANK: Observed(choices.rank, np.arange(choices.rank.max() + 2.0)),
    }


def task_columns(model: Model, table: DataTable, rows: Indices, rank: Ints) -> dict[str, Observed]:
    """What else describes each record's task."""
    columns, found = model.design.columns, {}
    if model.options.choice.files == 1 and "choicesetid" in columns:
        found[SET_ID] = Observed(id_codes(table, columns["choicesetid"])[rows], np.zeros(0))
    if word := columns.get("repscale"):
        column = table.column(word.text, word.place)
        scale = numbers_in(table, column, rows, "the repscale")
        if np.isnan(scale).any():
            place = table.place(int(rows[np.isnan(scale)].min()), column)
            raise InputError(f"the repscale '{column.name}' is missing here", place)
        found[REPLICATION_SCALE] = Observed.of_numbers(scale, 1)
    if model.choice and model.choice.family.best_and_worst:
        given = found[REPLICATION_SCALE].values if word else 1.0
        found[REPLICATION_SCALE] = Observed.of_numbers(np.where(rank > 0, -given, given), 1)
    return found


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(str(number + 1) for number in range(count))
