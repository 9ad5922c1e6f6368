"""How much time lies between the records of a case."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Notice
from lcsyntax.graph.model import Model
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed, numbers_in
from lcsyntax.support.arrays import Floats
from lcsyntax.support.codes import position_in_run
from lcsyntax.warning_codes import Code


def _steps(model: Model, table: DataTable, sample: Sample) -> Floats:
    """How much the timeid rises at each record. A case's first record has NaN."""
    column = table.column(model.design.columns["timeid"].text)
    steps = np.diff(numbers_in(table, column, sample.rows, "the timeid"), prepend=np.nan)
    return np.where(position_in_run(sample.case) > 0, steps, np.nan)


def intervals(model: Model, table: DataTable, sample: Sample) -> Observed:
    """Records with the same timeid are no time apart, whatever their `timeinterval` says."""
    roles, moving = model.design.columns, position_in_run(sample.case) > 0
    if "timeid" in roles:
        moving &= _steps(model, table, sample) > 0
    if not (word := roles.get("timeinterval")):
        return Observed.of_numbers(moving.astype(float))
    column = table.column(word.text, word.place)
    given = numbers_in(table, column, sample.rows, "the timeinterval")
    for fault, wrong in (("negative", given < 0), ("missing", moving & ~np.isfinite(given))):
        if wrong.any():
            place = table.place(int(sample.rows[wrong].min()), column)
            raise InputError(f"the timeinterval '{column.name}' is {fault} here", place)
    return Observed.of_numbers(np.where(moving, given, 0))


def has_uneven_waves(model: Model, table: DataTable, sample: Sample) -> bool:
    """Whether the records in the same place of their cases differ in their timeid."""
    roles = model.design.columns
    if not model.dynamic or "timeid" not in roles or "timeinterval" in roles:
        return False
    times = numbers_in(table, table.column(roles["timeid"].text), sample.rows, "the timeid")
    place = position_in_run(sample.case)
    return bool((times != times[np.unique(place, return_index=True)[1]][place]).any())


def spacing_notices(model: Model, table: DataTable, sample: Sample) -> Iterator[Notice]:
    if "timeid" not in model.design.columns or "timeinterval" in model.design.columns:
        return
    steps = _steps(model, table, sample)
    steps = steps[steps > 0]
    if len(steps) and steps.max() > 1.5 * steps.min():
        message = (
            f"The timeid rises by {steps.min():g} to {steps.max():g} from one record to the next, "
            "but each counts as one step of the chain. Add rows with blank answers for the time "
            "points between them, or give the distances as a 'timeinterval'."
        )
        yield Notice(Code.CHAIN_GAPS, message)
