"""Results per row of the data: posteriors, factor scores and predicted values."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from lcsyntax.compiler.accounting import filled_values
from lcsyntax.compiler.intake import Intake, needed_columns, take_in
from lcsyntax.dataset.reader import read_table
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.table import Column, Table
from lcsyntax.errors import InputError, Place, listing
from lcsyntax.graph.model import CHOICES, Model
from lcsyntax.inference.classification import class_posterior, factor_scores
from lcsyntax.inference.point import Point, locate
from lcsyntax.inference.population import Population
from lcsyntax.inference.predictions import predicted
from lcsyntax.syntax.tree import fold
from lcsyntax.workflow.paths import Note
from lcsyntax.workflow.saved import SavedModel

Scores = dict[str, np.ndarray]  # per record


def _class_columns(name: str, probabilities: np.ndarray) -> Scores:
    columns = {f"{name}#{k + 1}": column for k, column in enumerate(probabilities.T)}
    return columns | {f"{name}#": probabilities.round(12).argmax(axis=1) + 1.0}


def classification_columns(point: Point) -> Scores:
    columns: Scores = {}
    for latent in point.model.latents:
        owner = point.sample.owner(latent.level)
        if latent.discrete_latent:
            columns |= _class_columns(latent.name, class_posterior(point, latent)[owner])
        if latent.scale != "nominal":
            mean, spread = factor_scores(point, latent)
            columns |= {latent.name: mean[owner], f"{latent.name}_std": spread[owner]}
    return columns


def covariate_classification_columns(point: Point) -> Scores:
    columns: Scores = {}
    population = Population(point.structure, point.sample)
    table = population.table(population.structure.values(point.theta))
    for latent in (latent for latent in point.model.latents if latent.discrete_latent):
        columns |= _class_columns(
            f"M{latent.name}", (table @ population.membership(latent))[population.row_of_record]
        )
    return columns


def prediction_columns(point: Point) -> Scores:
    """`y#category` is a probability, and `y#` the likeliest category or the mean."""
    columns: Scores = {}
    for y in point.model.dependents:
        values, labels = predicted(point, y.name), point.sample.scales[y.name].categories
        if y.scale in ("nominal", *CHOICES):
            if y.scale in CHOICES:
                labels = tuple(str(k + 1) for k in range(values.shape[1]))
            best = np.array(labels, dtype=object)[values.argmax(axis=1)]
        else:
            labels, best = labels[: values.shape[1] - 1], values[:, -1]
        columns |= {f"{y.name}#{label}": column for label, column in zip(labels, values.T)}
        columns[f"{y.name}#"] = best
    return columns


def by_row(point: Point, intake: Intake, scores: Scores) -> pd.DataFrame:
    """In the order of the input. An unused row has gaps, and its reason under `excluded`."""
    record, used = intake.record_of_row, intake.record_of_row >= 0
    choice = point.model.choice
    columns = {name: values[record] for name, values in scores.items()}
    if choice and intake.position_of_row is not None and f"{choice.name}#" in columns:
        shares = np.array(
            [columns.pop(f"{choice.name}#{k + 1}") for k in range(intake.position_of_row.max() + 1)]
        )
        columns[f"{choice.name}#"] = shares[intake.position_of_row, np.arange(len(record))]
    frame = pd.DataFrame(
        {
            name: np.where(used, values, np.array(None))
            if values.dtype == object
            else np.where(used, _rounded(values), np.nan)
            for name, values in columns.items()
        },
        index=range(len(record)),
    )
    if not used.all():
        frame["excluded"] = np.array([None, *intake.use.reasons], dtype=object)[intake.use.status]
    return frame


def _rounded(values: np.ndarray) -> np.ndarray:
    """To 12 digits, past which a probability is only rounding."""
    scale = 10.0 ** (
        11 - np.floor(np.log10(np.maximum(np.abs(np.nan_to_num(values)), 1e-10))).clip(max=11)
    )
    return np.round(values * scale) / scale


def input_frame(
    model: Model, columns: Iterable[Column], rows: np.ndarray | slice = slice(None)
) -> pd.DataFrame:
    """The cells as they were read. A date that the model takes for a number stays one."""
    columns, modelled = list(columns), set(map(fold, model.variables))
    texts = (c.texts if fold(c.name) in modelled else c.shown for c in columns)
    frame = pd.DataFrame(
        {
            k: pd.Series(distinct[column.codes[rows]], dtype=object)
            for k, (column, distinct) in enumerate(zip(columns, texts))
        }
    )
    return frame.set_axis([column.name for column in columns], axis=1)


def beside(inputs: pd.DataFrame, scores: pd.DataFrame) -> pd.DataFrame:
    """An input column that has a new column's name is kept, with `_input` after its name."""
    renamed = inputs.rename(columns={name: f"{name}_input" for name in scores.columns})
    return pd.concat([renamed, scores.set_axis(inputs.index)], axis=1)


def predict(
    saved: SavedModel, data: Path | pd.DataFrame, settings: ReadSettings, note: Note
) -> tuple[pd.DataFrame, Table]:
    model = saved.model
    names = [y.name for y in model.dependents] + [
        word.text for word in needed_columns(model, scoring=True)
    ]
    table = read_table(data, names, saved.reading(settings), everything=isinstance(data, Path))
    absent = [y.name for y in model.dependents if not table.has(y.name)]
    if absent and len(absent) == len(model.dependents) and not needed_columns(model, scoring=True):
        raise InputError(
            f"the data hold none of the model's variables: {listing(absent)}",
            Place(table.file, table.header_line),
        )
    for notice in table.notices:
        note(f"note: {notice.message}")
    if absent:
        note(f"note: {table.file} has no column for {listing(absent)}; these count as gaps")
    intake = take_in(model, saved.data(table), saved.scales)
    if filled := filled_values(model, intake.sample):
        gaps = listing(f"{what} ({count:,})" for what, count in filled.items())
        note(f"note: gaps were filled: {gaps}")
    structure = saved.structure(intake.sample.records == intake.sample.cases)
    point = locate(structure, intake.sample, saved.theta(structure))
    if not np.isfinite(point.objective):
        raise InputError("the saved model cannot be evaluated on these data", Place(table.file))
    scores = by_row(point, intake, classification_columns(point) | prediction_columns(point))
    scores = scores.astype({f"{x.name}#": "Int64" for x in model.latents if x.discrete_latent})
    inputs = input_frame(model, table.columns) if isinstance(data, Path) else data[-len(table) :]
    return beside(inputs, scores), table
