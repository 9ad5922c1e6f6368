"""The file of imputed copies: every input row in every copy, with its gaps filled."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from lcsyntax.dataset.stacking import StackedTable
from lcsyntax.dataset.table import DataTable
from lcsyntax.estimation.estimator import Fit
from lcsyntax.graph.model import CASE_NUMBER, Model
from lcsyntax.inference.drawing.imputation import imputed_copies
from lcsyntax.inference.drawing.simulation import check_simulated_size
from lcsyntax.sample.model_frame import ModelFrame, build_model_frame, own_columns
from lcsyntax.sample.reading.rows import gaps_in, owners
from lcsyntax.support.codes import position_in_run
from lcsyntax.syntax.tree import Word
from lcsyntax.workflow.predict.scoring import beside, input_frame
from lcsyntax.workflow.simulate.simulated_rows import cells_of, widened


def _part_of(level: str) -> str:
    """A column that numbers the parts of a group or case. No file can have such a name."""
    return f"\n{level} part"


def _split(model: Model, table: DataTable, level: str) -> tuple[Model, DataTable]:
    """A group or case with a gap and a frequency above 1 becomes that many, each of weight 1."""
    roles = model.design.columns
    if not (word := roles.get(f"{level}weight")):
        return model, table
    identified = f"{level}id" in roles and roles[f"{level}id"].text != CASE_NUMBER
    owner = owners(model, table, level) if identified else np.arange(len(table))
    columns = (x.text for y in model.dependents for x in own_columns(y))
    gap = np.any([gaps_in(table, table.column(name)) for name in columns], axis=0)
    column = table.column(word.text)
    weight = table.values(column).numbers[column.codes]
    split = (np.bincount(owner + 1, gap)[owner + 1] > 0) & (owner >= 0) & (weight > 1)
    if not split.any():
        return model, table
    parts = np.where(split, np.ceil(weight - 1e-9), 1)
    check_simulated_size(parts.sum(), word.place)
    rows = np.repeat(np.arange(len(table)), parts.astype(int))
    part = position_in_run(rows)
    new = {
        column.name: np.where(
            split[rows], np.minimum(weight[rows] - part, 1).round(9), weight[rows]
        )
    }
    if identified:  # the ids stay as they are until the end, since `select` may read them
        hidden = Word(f"\n{level}", "name", word.place)
        new[hidden.text] = np.where(owner < 0, np.nan, owner)[rows] * parts.max() + part
        new[_part_of(level)] = 1.0 * part
        model = replace(model, design=replace(model.design, columns=roles | {f"{level}id": hidden}))
    return model, table.with_rows(rows).with_numbers(new)


def _one_by_one(model: Model, fitted: ModelFrame) -> ModelFrame:
    """Those whom one row stands for need a draw each."""
    table = fitted.data.table
    table = whole = table.wide if isinstance(table, StackedTable) and table.wide else table
    for level in ("group", "case"):
        model, table = _split(model, table, level)
    if table is whole:
        return fitted
    return build_model_frame(model, replace(fitted.data, table=table), known=fitted.sample.scales)


def imputed_frame(
    fit: Fit, fitted: ModelFrame, names: list[str], copies: int, rng: np.random.Generator
) -> pd.DataFrame:
    """With these columns. A row that the fit did not use keeps its gaps."""
    model, frames = fit.evaluation.model, []
    model_frame = _one_by_one(model, fitted)
    sample, table = model_frame.sample, model_frame.data.table
    given = input_frame(model, map(table.column, names))
    for level in (level for level in ("group", "case") if table.has(_part_of(level))):
        column = table.column(_part_of(level))
        name = table.column(model.design.columns[f"{level}id"].text).name
        suffixes = [f"#{part + 1:.0f}" if part else "" for part in table.values(column).numbers]
        given[name] += np.array(suffixes, dtype=object)[column.codes]
    for number, complete in enumerate(
        itertools.islice(imputed_copies(fit, sample, rng), copies), 1
    ):
        frame = given.copy()
        for y in model.dependents:
            column = table.column(y.name)
            gaps = np.flatnonzero(gaps_in(table, column)[sample.rows] & sample.has_row)
            drawn = cells_of(complete.observed[y.name].take(gaps), sample.scales[y.name])
            cells = frame[column.name].to_numpy(copy=True)
            cells[sample.rows[gaps]] = [cell if cell is None else str(cell) for cell in drawn]
            frame[column.name] = cells
        frame = widened(model, frame, *np.divmod(np.arange(len(frame)), model.waves or 1))
        frames.append(beside(frame, pd.DataFrame({"imputation#": [number] * len(frame)})))
    return pd.concat(frames)
