"""From a table to a sample: select the rows, nest them, and type the columns."""

from __future__ import annotations

from dataclasses import field, replace
from functools import partial

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import Notice, Place, Problems
from lcsyntax.graph.model import CASE_NUMBER, WAVE_NUMBER, Model, Variable
from lcsyntax.sample.choices import attribute_gaps, choice_data
from lcsyntax.sample.choices.wide_choices import answer_notices, wide_records
from lcsyntax.sample.defined import check_defined
from lcsyntax.sample.reading.codings import Codings, in_one_coding
from lcsyntax.sample.reading.formulas import source_columns
from lcsyntax.sample.reading.known_classes import add_known_classes
from lcsyntax.sample.reading.levels import with_single_answers
from lcsyntax.sample.reading.panels import lengthened
from lcsyntax.sample.reading.rows import gaps_in, nest, weights_in
from lcsyntax.sample.reading.selection import (
    RowUse,
    Selection,
    compared_columns,
    select_rows,
    selected_rows,
)
from lcsyntax.sample.reading.survey import with_design
from lcsyntax.sample.reading.time import time_columns, with_every_wave, with_lags
from lcsyntax.sample.reading.variables import with_variables
from lcsyntax.sample.sample import RANK, REPLICATION_WEIGHT, Sample
from lcsyntax.sample.scales import Observed, Scale
from lcsyntax.support.arrays import Floats, Indices, Ints, Mask
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import Word, fold

INCOMPLETE_TIME_POINTS = "answers of time points with a gap"
_FOR_SCORING = (
    "groupid", "caseid", "choicesetid", "repscale", "repweight", "timeid", "timeinterval",
    "imputationid",
)  # fmt: skip


@frozen
class Data:
    table: DataTable
    alternatives: DataTable | None = None
    choice_sets: DataTable | None = None
    step_one_covariance: Floats | None = None  # of the logits that the posteriors give
    products: DataTable | None = None  # whose shares are wanted
    codings: Codings = field(default_factory=dict)  # the value labels that the tables are to follow


@frozen
class ModelFrame:
    """A sample, and the way back from it to the rows of the table."""

    sample: Sample
    data: Data
    use: RowUse
    record_of_row: Indices  # -1 for a row that is not used
    position_of_row: Indices | None  # a row's place in its set, in one-file choice data
    set_aside: dict[str, int] = field(default_factory=dict)  # parts of used rows, by reason
    described: tuple[DataTable, Indices] | None = None  # the rows that attributes came from
    held: Mask | None = None  # per record, whether `holdout` names it

    def source(self, variable: Variable) -> tuple[DataTable, Indices]:
        """The table and the rows that a variable was read from."""
        if variable.role == "attribute" and (listed := self.data.alternatives):
            return listed, np.arange(len(listed))
        own = self.data.table, self.sample.rows
        return self.described or own if variable.role == "attribute" else own

    def reading_notices(self, model: Model) -> list[Notice]:
        """What was noticed in reading the files."""
        data = self.data
        tables = data.table, data.alternatives, data.choice_sets
        notices = [notice for table in tables if table for notice in table.notices]
        notices += (
            answer_notices(model, data.table) if model.options.choice.wide_alternatives else []
        )
        return notices


def needed_columns(model: Model, scoring: bool = False) -> list[Word]:
    """The columns of the main data that a model reads, ids first; of a wide panel, in long form."""
    roles = model.design.columns
    words = [word for role, word in roles.items() if not scoring or role in _FOR_SCORING]
    words += () if scoring else model.design.replicates
    words += [Word(WAVE_NUMBER, "name", model.place)] if model.waves else []
    words += [word for word in model.options.choice.available if word.is_name]
    for variable in model.variables.values():
        elsewhere = variable.role == "attribute" and model.options.choice.files == 3
        optional = (
            scoring and variable.name not in model.predicting and variable.role != "attribute"
        )
        made = variable.none or variable.lag_of or variable.formula
        if not (variable.latent or elsewhere or optional or made):
            words += (
                own_columns(variable)
                if not model.waves
                else own_columns(replace(variable, columns=()))
            )
        if isinstance(variable.exposure, Word):
            words.append(variable.exposure)
        if not scoring:
            known = variable.known_class.variable if variable.known_class else None
            words += filter(None, (known, *variable.posterior, variable.errors_differ_by))
    for condition in (
        () if scoring else filter(None, (model.design.selection, model.design.holdout))
    ):
        words += compared_columns(condition)
    return list({word.key: word for word in words}.values())


def own_columns(variable: Variable) -> list[Word]:
    words = variable.columns or (Word(variable.name, "name", variable.place),)
    return [word for word in words if word.is_name]


def stored_columns(model: Model, scoring: bool = False) -> list[Word]:
    """The same as they are in the file. New cases may lack their answers, which come first."""
    words = [word for y in model.dependents for word in own_columns(y)] * scoring
    long = {fold(x.name): own_columns(x) for x in model.variables.values() if x.columns}
    long |= {CASE_NUMBER: [], WAVE_NUMBER: []}
    for word in needed_columns(model, scoring):
        words += long.get(word.key, [word]) if model.waves else [word]
    for x in () if scoring else model.later:
        words += [*own_columns(x), *([x.exposure] if isinstance(x.exposure, Word) else [])]
    return source_columns(model, words)


def build_model_frame(
    model: Model,
    data: Data,
    scales: dict[str, Scale] | None = None,
    held_too: bool = False,
    known: dict[str, Scale] | None = None,
) -> ModelFrame:
    """With `scales`, the rows are new cases to score: gaps stay, and weights and `select` rest.

    With `held_too` they are instead the fit's own rows, and those that it held out. A fit learns
    its scales from the data, except those that are `known`.
    """
    scoring = scales is not None and not held_too
    data = data if held_too else _recoded(model, data, scales or known or {})
    table = lengthened(model, data.table, scoring)
    _require_columns(model, table, scoring)
    if any(y.once for y in model.dependents):
        selected = np.flatnonzero(selected_rows(model, table, scoring))
        table = with_single_answers(model, table, selected)
    data = replace(data, table=table)
    selection, scales = select_rows(model, table, scoring, held_too), dict(scales or known or {})
    record_of_row, position_of_row, set_aside = np.full(len(table), -1), None, {}
    if model.choice:
        _drop_incomplete_tasks(model, data, selection, scales)
    (rows, case, group), described = nest(model, table, selection.use.kept), None
    if model.choice is None:
        sample = Sample.of(scales, rows, case, group)
        record_of_row[rows] = np.arange(len(rows))
        if data.alternatives and data.choice_sets:
            sets = choice_data.read_choice_sets(model, data.alternatives, data.choice_sets, scales)
            sample.observed.update(choice_data.rated_attributes(model, table, rows, sets))
    else:
        choices = _choice_records(model, data, rows, case, selection, scales)
        set_aside["answers whose task lacks its first"] = choices.without_first
        if model.options.attribute_gaps == "unavailable":
            choices, withdrawn = attribute_gaps.without_incomplete(model, choices)
            set_aside["alternatives with a gap in an attribute"] = withdrawn
        observed = choice_data.choice_columns(model, choices, scales)
        sample = Sample.of(scales, rows[choices.source], case[choices.source], group)
        observed |= choice_data.task_columns(model, table, sample.rows, choices.rank)
        sample = replace(sample, observed=observed, choice_sets=choices.sets)
        record_of_row[rows], described = choices.record_of_row, choices.described
        if choices.position_of_row is not None:
            position_of_row = np.full(len(table), -1)
            position_of_row[rows] = choices.position_of_row

    sample.observed.update(_record_columns(model, table, sample))
    if not scoring:
        sample = with_design(model, table, sample, selection.weights)
    blanked = selection.blanked[sample.rows]
    if blanked.any():
        outcomes = (y for y in model.dependents if not y.once)
        names = (y.name if table.has(y.name) else own_columns(y)[0].text for y in outcomes)
        answers = [~gaps_in(table, table.column(name))[sample.rows] for name in names]
        set_aside[INCOMPLETE_TIME_POINTS] = int((blanked & np.any(answers, axis=0)).sum())
    held = selection.held[sample.rows]
    if not held_too:
        blanked, set_aside["answers that are held out"] = blanked | held, int(held.sum())
    if model.choice and not data.choice_sets:  # a set's other answers count once, not once per rank
        blanked |= sample.observed[RANK].codes > 0
    sample = with_variables(model, table, sample, blanked, scoring)
    if not scoring:
        sample = add_known_classes(model, table, sample)
    if model.dynamic:
        sample, source = with_every_wave(model, sample, learning=not (scoring or held_too))
        record_of_row = np.append(np.flatnonzero(sample.has_row), -1)[record_of_row]
        sample, held = with_lags(model, sample), held[source] & sample.has_row
    elif model.options.step3.asked and not scoring and _rows_only_repeat(model, sample):
        record_of_row = np.append(sample.case, -1)[record_of_row]
        held, sample = held[: sample.cases], sample.with_records(sample.first_records("case"))
    check_defined(model, sample, partial(_place_of_formula, model, table, sample))
    set_aside = {reason: count for reason, count in set_aside.items() if count}
    return ModelFrame(
        sample, data, selection.use, record_of_row, position_of_row, set_aside, described, held
    )


def _place_of_formula(
    model: Model, table: DataTable, sample: Sample, x: Variable, record: int
) -> Place:
    """In the record's row, at a source if the table has one."""
    names = (word.text for name in x.sources for word in own_columns(model.variables[name]))
    column = next(map(table.column, filter(table.has, names)), table.columns[0])
    return table.place(int(sample.rows[record]), column)


def _rows_only_repeat(model: Model, sample: Sample) -> bool:
    """Whether one record says all about a case, as in the scored file of a growth model."""
    once = sample.records > sample.cases and all(y.once for y in model.dependents)
    names = sample.observed.keys() - {REPLICATION_WEIGHT}
    return once and all(sample.is_constant(name, "case") for name in names)


def _recoded(model: Model, data: Data, scales: dict[str, Scale]) -> Data:
    table, codings = in_one_coding(model, data.table, data.codings, scales)
    alternatives = data.alternatives
    if alternatives:
        alternatives, codings = in_one_coding(model, alternatives, codings, scales)
    return replace(data, table=table, alternatives=alternatives, codings=codings)


def _record_columns(model: Model, table: DataTable, sample: Sample) -> dict[str, Observed]:
    roles, found = model.design.columns, {}
    if word := roles.get("repweight"):
        weights = weights_in(table, word, sample.rows, "replication weight")
        found[REPLICATION_WEIGHT] = Observed.of_numbers(weights[sample.rows], 1)
    return found | (time_columns(model, table, sample) if model.dynamic else {})


def _choice_records(
    model: Model,
    data: Data,
    rows: Indices,
    case: Ints,
    selection: Selection,
    scales: dict[str, Scale],
) -> choice_data.ChoiceRecords:
    if model.options.choice.wide_alternatives:
        return wide_records(model, data.table, rows, scales)
    if not (data.alternatives and data.choice_sets):
        return choice_data.one_file_records(model, data.table, rows, case, scales)
    sets = choice_data.read_choice_sets(model, data.alternatives, data.choice_sets, scales)
    return choice_data.three_file_records(
        model, data.table, rows, case, sets, selection.passed_ranks
    )


def _drop_incomplete_tasks(
    model: Model, data: Data, selection: Selection, scales: dict[str, Scale]
) -> None:
    if model.options.attribute_gaps in ("unavailable", "exclude"):
        rows, case, _ = nest(model, data.table, selection.use.kept)
        choices = _choice_records(model, data, rows, case, selection, dict(scales))
        unusable, reason = attribute_gaps.unusable_records(model, choices)
        selection.use.drop(rows[unusable[choices.record_of_row]], reason)
        selection.use.require_some(data.table)


def _require_columns(model: Model, table: DataTable, scoring: bool) -> None:
    """New cases may lack any answer."""
    optional = {y.name for y in model.dependents} if scoring else set()
    if scoring and (copies := model.design.columns.get("imputationid")):
        optional.add(copies.text)
    problems = Problems()
    for word in needed_columns(model, scoring):
        if word.text not in optional:
            with problems.gather():
                table.column(word.text, None if scoring else word.place)
    problems.raise_any()
