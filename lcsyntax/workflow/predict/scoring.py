"""Results per row of the data: posteriors, factor scores and predicted values."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lcsyntax.dataset.spss_writer import Labels
from lcsyntax.dataset.table import Column, DataTable
from lcsyntax.engine.estep.posteriors import modal_classes
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.implied.nodes import prior_classes
from lcsyntax.graph.model import LEVELS, Model, Variable
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.sample.model_frame import ModelFrame
from lcsyntax.sample.sample import class_information_of
from lcsyntax.summaries.classes.classification import factor_scores
from lcsyntax.summaries.effects.individual import individual_coefficients
from lcsyntax.summaries.prediction.predictions import predicted
from lcsyntax.syntax.tree import fold

ScoredColumns = dict[str, np.ndarray]  # per record


def _class_columns(
    latent: Variable,
    probabilities: np.ndarray,
    prefix: str = "",
    assigned: np.ndarray | bool = True,
) -> ScoredColumns:
    name, modal = prefix + latent.name, modal_classes(probabilities)
    columns = {f"{name}#{k + 1}": column for k, column in enumerate(probabilities.T)}
    columns[f"{name}#"] = np.where(assigned, modal + 1.0, np.nan)
    if latent.value_labels:
        columns[f"{name}#name"] = np.array([*latent.value_labels, None], dtype=object)[
            np.where(assigned, modal, -1)
        ]
    return columns


def file_labels(model: Model, table: DataTable, same_rows: bool = True) -> Labels:
    """The labels of the input, and the names of the classes."""
    of_columns: dict[str, str] = {}
    of_values = {}
    for x in (latent for latent in model.latents if latent.value_labels):
        of_values[f"{x.name}#"] = {str(k): name for k, name in enumerate(x.value_labels, 1)}
        of_values |= {f"{x.name}#path": of_values[f"{x.name}#"]} if x.level == "dynamic" else {}
        of_columns |= {f"{x.name}#{k}": f"P({name})" for k, name in enumerate(x.value_labels, 1)}
    inputs = {column.name: column for column in table.columns}
    return Labels(inputs, same_rows, of_columns, of_values, table.byte_order_mark)


def _is_assigned(evaluation: Evaluation, level: str) -> np.ndarray:
    """Per record, whether its case or group has any answer."""
    model, sample = evaluation.model, evaluation.sample
    answers = [
        *(y.name for y in model.dependents),
        *map(class_information_of, sample.class_information),
    ]
    return sample.answered(answers, level)[sample.owner(level)] | model.options.step3.asked


def classification_columns(evaluation: Evaluation, without_answers: bool = False) -> ScoredColumns:
    """A case without any answer gets no modal class, unless the data are all `without_answers`."""
    columns: ScoredColumns = {}
    latents = evaluation.model.latents
    if evaluation.model.as_latent_gold:
        latents = sorted(latents, key=lambda x: (x.discrete_latent, LEVELS.index(x.level)))
    for latent in latents:
        owner = evaluation.sample.owner(latent.level)
        if latent.discrete_latent:
            level = "group" if latent.level == "group" else "case"
            assigned = _is_assigned(evaluation, level) | without_answers
            columns |= _class_columns(
                latent, evaluation.class_posterior(latent)[owner], "", assigned
            )
        if latent.family.ordered:
            mean, spread = factor_scores(evaluation, latent)
            columns |= {latent.name: mean[owner], f"{latent.name}_std": spread[owner]}
    return columns


def path_columns(evaluation: Evaluation) -> ScoredColumns:
    """Unlike the modal states, the likeliest path never makes a move that the model rules out."""
    if not evaluation.model.dynamic:
        return {}
    assigned = _is_assigned(evaluation, "case")
    return {
        f"{x}#path": np.where(assigned, path + 1.0, np.nan)
        for x, path in evaluation.best_paths().items()
    }


def covariate_classification_columns(evaluation: Evaluation) -> ScoredColumns:
    columns: ScoredColumns = {}
    for name, chances in prior_classes(evaluation).items():
        columns |= _class_columns(evaluation.model.variables[name], chances, "M")
    return columns


def prediction_columns(evaluation: Evaluation) -> ScoredColumns:
    """`y#category` is a probability, and `y#` the likeliest category or the mean."""
    columns: ScoredColumns = {}
    for y in evaluation.model.dependents:
        values, labels = predicted(evaluation, y.name), evaluation.sample.scales[y.name].categories
        if not y.family.ordered:
            if y.family.over_alternatives and not evaluation.model.options.choice.wide_alternatives:
                labels = tuple(str(k + 1) for k in range(values.shape[1]))
            best = np.array(labels, dtype=object)[values.argmax(axis=1)]
        else:
            labels, best = labels[: values.shape[1] - 1], values[:, -1]
        columns |= {f"{y.name}#{label}": column for label, column in zip(labels, values.T)}
        columns[f"{y.name}#"] = best
    return columns


def coefficient_columns(evaluation: Evaluation) -> ScoredColumns:
    """Each coefficient that the latent variables change: its posterior mean, and its SD."""
    columns: ScoredColumns = {}
    for label, (mean, spread) in individual_coefficients(evaluation).items():
        columns |= {label: mean, f"{label} SD": spread}
    return columns


def _engine_units(evaluation: Evaluation) -> np.ndarray:
    """The engine holds equal cases once."""
    sample = evaluation.sample
    if sample.grouped:
        return np.arange(sample.units)
    return evaluation.compiled.pattern_of_case[sample.case[sample.first_records(sample.unit_level)]]


def density_columns(evaluation: Evaluation) -> ScoredColumns:
    """The log-likelihood of each case or, with groups, of its group."""
    values = evaluation.unit_log_likelihoods()[_engine_units(evaluation)]
    return {"logdensity#": values[evaluation.sample.owner("group")]}


def influence_columns(covariance: Covariance) -> ScoredColumns:
    """Cook's distance g' V g of each case or, with groups, of its group."""
    evaluation, sample = covariance.evaluation, covariance.evaluation.sample
    runs = (((g @ covariance.matrix) * g).sum(axis=1) for _, g in evaluation.unit_scores())
    values = np.concatenate(list(runs))[_engine_units(evaluation)] * sample.weight**2
    return {"cooksd#": values[sample.owner("group")]}


def by_row(
    evaluation: Evaluation,
    model_frame: ModelFrame,
    scores: ScoredColumns,
    rows: slice = slice(None),
    first_record: int = 0,
) -> pd.DataFrame:
    """In the order of the input. An unused row has gaps, and its reason under `excluded`.

    The scores are those of these `rows`, whose records start at `first_record`.
    """
    used = model_frame.record_of_row[rows] >= 0
    record = np.where(used, model_frame.record_of_row[rows] - first_record, -1)
    choice, in_order = evaluation.model.choice, np.array_equal(record, np.arange(len(record)))
    columns = {name: values if in_order else values[record] for name, values in scores.items()}
    if choice and model_frame.position_of_row is not None and f"{choice.name}#" in columns:
        shares = np.array(
            [
                columns.pop(f"{choice.name}#{k + 1}")
                for k in range(model_frame.position_of_row.max() + 1)
            ]
        )
        columns[f"{choice.name}#"] = shares[
            model_frame.position_of_row[rows], np.arange(len(record))
        ]
    frame = pd.DataFrame(
        {
            name: np.where(used, values, np.array(None))
            if values.dtype == object
            else np.where(used, _rounded(values), np.nan)
            for name, values in columns.items()
        },
        index=range(len(record)),
        copy=False,
    )
    if model_frame.record_of_row.min() < 0:
        frame["excluded"] = np.array([None, *model_frame.use.reasons], dtype=object)[
            model_frame.use.status[rows]
        ]
    return frame


def _rounded(values: np.ndarray) -> np.ndarray:
    """Round to 12 digits, past which a probability is only noise."""
    scale = 10.0 ** (
        11 - np.floor(np.log10(np.maximum(np.abs(np.nan_to_num(values)), 1e-10))).clip(max=11)
    )
    return np.round(values * scale) / scale


def input_frame(
    model: Model | None, columns: Iterable[Column], rows: np.ndarray | slice = slice(None)
) -> pd.DataFrame:
    """The cells as they were read. A date that `model` takes for a number stays one."""
    columns, modelled = list(columns), set(map(fold, model.variables if model else ()))
    texts = (c.texts if fold(c.name) in modelled else c.shown for c in columns)
    frame = pd.DataFrame(
        {
            k: pd.Series(distinct[column.codes_of(rows)], dtype=object)
            for k, (column, distinct) in enumerate(zip(columns, texts))
        }
    )
    return frame.set_axis([column.name for column in columns], axis=1)


def beside(inputs: pd.DataFrame, scores: pd.DataFrame) -> pd.DataFrame:
    """An input column that has a new column's name is kept, with `_input` after its name."""
    renamed = inputs.rename(columns={name: f"{name}_input" for name in scores.columns})
    return pd.concat([renamed, scores.set_axis(inputs.index)], axis=1)
