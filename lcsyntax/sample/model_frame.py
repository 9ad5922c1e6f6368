"""From a table to a sample: select the rows, nest them, and type the columns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import Problems
from lcsyntax.graph.model import Model
from lcsyntax.sample import attribute_gaps, choice_data
from lcsyntax.sample.known_classes import add_known_classes
from lcsyntax.sample.rows import gaps_in, nest, nesting_ids
from lcsyntax.sample.sample import RANK, Sample
from lcsyntax.sample.scales import Scale
from lcsyntax.sample.selection import RowUse, Selection, compared_columns, select_rows
from lcsyntax.sample.survey import with_design
from lcsyntax.sample.variables import with_variables
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.syntax.tree import Word

INCOMPLETE_TIME_POINTS = "answers of time points with a gap"


@dataclass(frozen=True)
class Data:
    table: DataTable
    alternatives: DataTable | None = None
    choice_sets: DataTable | None = None
    step_one_covariance: Floats | None = None  # of the logits that the posteriors give


@dataclass(frozen=True)
class ModelFrame:
    """A sample, and the way back from it to the rows of the table."""

    sample: Sample
    data: Data
    use: RowUse
    record_of_row: Indices  # -1 for a row that is not used
    position_of_row: Indices | None  # a row's place in its set, in one-file choice data
    set_aside: dict[str, int] = field(default_factory=dict)  # parts of used rows, by reason


def needed_columns(model: Model, scoring: bool = False) -> list[Word]:
    """The columns of the main data file that a model reads, ids first."""
    words = list((nesting_ids(model) if scoring else model.design.columns).values())
    words += [model.design.columns["repscale"]] if "repscale" in model.design.columns else []
    for variable in model.variables.values():
        elsewhere = variable.role == "attribute" and model.options.choice_files == 3
        optional = scoring and variable.name not in model.predicting
        if not (variable.latent or elsewhere or optional):
            words.append(Word(variable.name, "name", variable.place))
        if isinstance(variable.exposure, Word):
            words.append(variable.exposure)
        if not scoring:
            known = variable.known_class.variable if variable.known_class else None
            words += filter(None, (known, *variable.posterior, variable.errors_differ_by))
    if model.design.selection and not scoring:
        words += compared_columns(model.design.selection)
    return list({word.key: word for word in words}.values())


def build_model_frame(
    model: Model, data: Data, scales: dict[str, Scale] | None = None
) -> ModelFrame:
    """With `scales`, the rows are new cases to score: gaps stay, and weights and `select` rest."""
    table, scoring = data.table, scales is not None
    _require_columns(model, table, scoring)
    selection, scales = select_rows(model, table, scoring), dict(scales or {})
    record_of_row, position_of_row, set_aside = np.full(len(table), -1), None, {}
    if model.choice:
        _drop_incomplete_tasks(model, data, selection, scales)
    rows, case, group = nest(model, table, selection.use.kept)
    if model.choice is None:
        sample = Sample.of(scales, rows, case, group)
        record_of_row[rows] = np.arange(len(rows))
    else:
        choices = _choice_records(model, data, rows, case, selection, scales)
        if model.options.attribute_gaps == "unavailable":
            choices, withdrawn = attribute_gaps.without_incomplete(model, choices)
            set_aside["alternatives with a gap in an attribute"] = withdrawn
        observed = choice_data.choice_columns(model.choice, choices, scales)
        sample = Sample.of(scales, rows[choices.source], case[choices.source], group)
        observed |= choice_data.task_columns(model, table, sample.rows)
        sample = replace(sample, observed=observed, choice_sets=choices.sets)
        record_of_row[rows] = choices.record_of_row
        if choices.position_of_row is not None:
            position_of_row = np.full(len(table), -1)
            position_of_row[rows] = choices.position_of_row

    if not scoring:
        sample = with_design(model, table, sample, selection.weights)
    blanked = selection.blanked[sample.rows]
    if blanked.any():
        answers = [~gaps_in(table, table.column(y.name))[sample.rows] for y in model.dependents]
        set_aside[INCOMPLETE_TIME_POINTS] = int((blanked & np.any(answers, axis=0)).sum())
    if position_of_row is not None:  # a set's other answers count once, not once per rank
        blanked |= sample.observed[RANK].codes > 0
    sample = with_variables(model, table, sample, blanked, scoring)
    if not scoring:
        sample = add_known_classes(model, table, sample)
    set_aside = {reason: count for reason, count in set_aside.items() if count}
    return ModelFrame(sample, data, selection.use, record_of_row, position_of_row, set_aside)


def _choice_records(
    model: Model,
    data: Data,
    rows: Indices,
    case: Ints,
    selection: Selection,
    scales: dict[str, Scale],
) -> choice_data.ChoiceRecords:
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
    problems = Problems()
    for word in needed_columns(model, scoring):
        if word.text not in optional:
            with problems.gather():
                table.column(word.text, None if scoring else word.place)
    problems.raise_any()
