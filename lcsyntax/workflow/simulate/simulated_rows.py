"""Simulated data as rows, in the layout that the model reads."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from lcsyntax.dataset.table import Column
from lcsyntax.errors import InputError
from lcsyntax.graph.model import CASE_NUMBER, WAVE_NUMBER, Model, Variable
from lcsyntax.inference.drawing.simulation import Simulator, check_simulated_size, one_by_one
from lcsyntax.sample.model_frame import ModelFrame, needed_columns, own_columns
from lcsyntax.sample.sample import RANK, Sample
from lcsyntax.sample.scales import Observed, Scale
from lcsyntax.support.codes import gather_lists, starts_of
from lcsyntax.workflow.predict.scoring import input_frame


def simulated_frame(
    simulator: Simulator,
    model_frame: ModelFrame,
    sample: Sample,
    columns: list[Column],
    rng: np.random.Generator,
    keep_gaps: bool,
) -> pd.DataFrame:
    """`sample` holds copies of the intake's cases. Ids are numbered anew; case weights are 1."""
    model, table = simulator.structure.model, model_frame.data.table
    drawn, classes = simulator.draw(sample, rng, keep_gaps)
    record, response = sample.all_records[sample.has_row], None
    rows = sample.rows[record]
    if model.choice and model_frame.position_of_row is not None:
        rows, record, response = _one_file_rows(model_frame, drawn, model.choice)
    elif model.choice and model.options.choice.wide_alternatives:
        record = record[sample.observed[RANK].codes[record] == 0]
        rows = sample.rows[record]
    frame = input_frame(model, columns, rows)

    def put(name: str, values: Any) -> None:
        if table.has(name) and table.column(name).name in frame:
            frame[table.column(name).name] = values

    for y in model.dependents:
        column, scale = drawn.observed[y.name], sample.scales[y.name]
        if y.family.over_alternatives and model.options.choice.wide_alternatives:
            for rank, word in enumerate(own_columns(y)):
                later = np.minimum(record + rank, sample.records - 1)
                codes = np.where(
                    sample.observed[RANK].codes[later] == rank, column.codes[later], -1
                )
                frame[table.column(word.text).name if table.has(word.text) else word.text] = (
                    cells_of(Observed(codes, column.levels), scale)
                )
        elif y.family.over_alternatives:
            position = np.where(column.codes < 0, np.nan, column.codes + 1)[record]
            put(y.name, position if response is None else response)
        else:
            put(y.name, cells_of(column.take(record), scale))
    case, roles = sample.case[record], model.design.columns
    renewed = {
        "groupid": sample.unit[case] + 1,
        "caseid": case + 1,
        "caseweight": 1,
        "groupweight": 1,
    }
    if response is not None and "caseid" not in roles:
        renewed["choicesetid"] = case + 1
    for role in renewed.keys() & roles.keys():
        put(roles[role].text, renewed[role])
    for axis in simulator.states.at("group", "case", "dynamic"):
        frame[f"{simulator.states.axes[axis].name}#true"] = classes[axis, record] + 1
    return widened(model, frame, case, rows % (model.waves or 1))


def cells_of(column: Observed, scale: Scale) -> np.ndarray:
    if scale.categories:
        return np.array([*scale.categories, None], dtype=object)[column.codes]
    return np.where(column.codes < 0, np.nan, [float(f"{value:.8g}") for value in column.values])


def widened(model: Model, frame: pd.DataFrame, case: np.ndarray, wave: np.ndarray) -> pd.DataFrame:
    """Back to one row a case, if the model reads a wide panel."""
    if not model.waves:
        return frame
    names = {
        x.name: [w.text * w.is_name for w in x.columns]
        for x in model.variables.values()
        if x.columns
    }
    for state in (f"{x.name}#true" for x in model.latents if x.level == "dynamic"):
        names[state] = [f"{state}{k + 1}" for k in range(model.waves)]
    first, columns = np.unique(case, return_index=True)[1], dict[str, np.ndarray]()
    for name in (name for name in frame.columns if name not in (CASE_NUMBER, WAVE_NUMBER)):
        values = frame[name].to_numpy()
        if name not in names:
            columns.setdefault(name, values[first])  # a wave under `keep` stays as it was drawn
            continue
        table = np.full(
            (len(first), model.waves), np.nan, object if values.dtype == object else float
        )
        table[case, wave] = values
        columns |= {own: column for own, column in zip(names[name], table.T) if own}
    return pd.DataFrame(columns)


def _one_file_rows(
    model_frame: ModelFrame, drawn: Sample, choice: Variable
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per alternative of every task: its source row, its task's first record, and its rank."""
    used = np.flatnonzero(model_frame.record_of_row >= 0)
    by_task = used[np.argsort(model_frame.record_of_row[used], kind="stable")]
    starts = starts_of(
        np.bincount(model_frame.record_of_row[used], minlength=model_frame.sample.records)
    )
    records = np.flatnonzero(drawn.has_row)
    rank, chosen = (drawn.observed[name].codes[records] for name in (RANK, choice.name))
    first = records[rank == 0]
    members, task = gather_lists(starts, model_frame.record_of_row[drawn.rows[first]])
    response = np.zeros(len(task))
    sizes, owner = np.bincount(task), np.cumsum(rank == 0) - 1
    marked = (chosen >= 0) & (chosen < sizes[owner])  # an implied "none" has no row
    marks = np.where(rank > 0, -1, 1) if choice.family.best_and_worst else rank + 1
    response[(starts_of(sizes)[owner] + chosen)[marked]] = marks[marked]
    return by_task[members], first[task], response


def resampled(sample: Sample, cases: int, rng: np.random.Generator) -> Sample:
    """Exactly so many cases, on whole units of the sample: each once before any comes again."""
    check_simulated_size(cases * sample.records / sample.cases)
    if sample.grouped or (sample.frequency == 1).all():
        sample = one_by_one(sample, rng)
        units = np.concatenate(
            [rng.permutation(sample.units) for _ in range(-(-cases // sample.cases))]
        )
        units = units[: np.searchsorted(np.cumsum(np.diff(sample.case_start)[units]), cases) + 1]
    else:
        units = rng.choice(sample.units, cases, p=sample.frequency / sample.frequency.sum())
    return sample.with_units(units).with_cases(np.arange(cases))


def simulate_like(
    simulator: Simulator, model_frame: ModelFrame, cases: int, rng: np.random.Generator
) -> pd.DataFrame:
    model, table = simulator.structure.model, model_frame.data.table
    if model.options.step3.asked:
        raise InputError(
            "step three has no model for the assignments, so it cannot be simulated", model.place
        )
    columns = [table.column(word.text) for word in needed_columns(model) if table.has(word.text)]
    return simulated_frame(
        simulator, model_frame, resampled(model_frame.sample, cases, rng), columns, rng, False
    )
