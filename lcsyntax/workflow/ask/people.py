"""Cases to average over that have not answered: a list of people, or just anyone."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Place
from lcsyntax.graph.model import Model
from lcsyntax.sample.model_frame import ModelFrame, own_columns, stored_columns
from lcsyntax.sample.reading.codings import in_one_coding
from lcsyntax.sample.reading.rows import weights_in
from lcsyntax.sample.reading.selection import RowUse
from lcsyntax.sample.sample import CHOICE_SET, INTERVAL, RANK, Sample, exposure_of
from lcsyntax.sample.scales import Observed, observe
from lcsyntax.workflow.predict.saved import SavedModel

WEIGHTS = ("caseweight", "samplingweight", "withinweight", "groupweight")


def anyone(saved: SavedModel, cases: int = 1) -> Sample:
    """Cases with one record, or one move if there is a chain. None of their values may matter."""
    model, case = saved.model, np.arange(cases, dtype=np.int32).repeat(1 + saved.model.dynamic)
    sample, records = Sample.of(dict(saved.scales), np.arange(len(case)), case, None), len(case)
    observed = {name: Observed.everywhere(records, np.ones(1), 0) for name in (CHOICE_SET, RANK)}
    for name, scale in saved.scales.items():
        variable = model.variables.get(name)
        if variable and not (variable.role == "attribute" and model.choice):
            levels = np.array([*(scale.scores or [scale.mean]), scale.mean])
            observed[name] = Observed.everywhere(records, levels, -(variable.role == "dependent"))
        if variable and variable.family.has_exposure:
            fixed = variable.exposure if isinstance(variable.exposure, float) else 1.0
            observed[exposure_of(name)] = Observed.everywhere(records, np.array([fixed]), 0)
    if model.dynamic:
        observed[INTERVAL] = Observed.of_numbers(np.tile([0.0, 1.0], cases))
    for lag in (x for x in model.variables.values() if x.lag_of):
        observed[lag.name] = observed[lag.lag_of]
    return replace(sample, observed=observed)


def is_list_of_people(model: Model, table: DataTable) -> bool:
    """It has no answers, and lacks more than those: ids, attributes or a stated predictor."""
    answers = {word.key: word.text for y in model.dependents for word in own_columns(y)}
    others = (word.text for word in stored_columns(model, True) if word.key not in answers)
    if model.dynamic or any(map(table.has, answers.values())):
        return False
    return not all(map(table.has, others))


def people(saved: SavedModel, table: DataTable, needed: Collection[str]) -> ModelFrame:
    """Each row is a case, with the `needed` predictors and any of the model's weights."""
    model, rows = saved.model, np.arange(len(table))
    table = in_one_coding(model, table, saved.codings, saved.scales, wide=False)[0]
    sample = anyone(saved, len(rows))
    for name in needed:
        if name not in model.variables or not table.has(name):
            message = f"these cases have no column for {name}, which the model needs"
            raise InputError(message, Place(table.file))
        column = observe(model.variables[name], saved.scales[name], table, rows)
        if (gaps := column.codes < 0).any():
            place = table.place(int(gaps.argmax()), table.column(name))
            raise InputError(f"this case has no '{name}'", place, "fill it in, or remove the row")
        sample.observed[name] = column
    for role, word in model.design.columns.items():
        if role in WEIGHTS and table.has(word.text):
            weight = weights_in(table, word, rows, "weight")
            if not (sample.weight * weight).any():
                raise InputError(f"every '{word.text}' is 0", Place(table.file))
            sample = replace(sample, weight=sample.weight * weight)
    return ModelFrame(sample, saved.data(table), RowUse(np.zeros(len(rows), np.int16)), rows, None)
