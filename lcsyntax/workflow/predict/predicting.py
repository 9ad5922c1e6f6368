"""`predict`: new cases scored with a saved model, a part at a time so that memory stays bounded."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lcsyntax.dataset.reader import read_table
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Place, listing
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.automatic import on_other_data
from lcsyntax.sample.checks.accounting import filled_values
from lcsyntax.sample.model_frame import (
    ModelFrame,
    build_model_frame,
    own_columns,
    stored_columns,
)
from lcsyntax.sample.reading.formulas import with_defined_columns
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.steps.other_data import knot_notices
from lcsyntax.sample.steps.scored_file import DESIGN_COLUMN, design_note
from lcsyntax.workflow.files.paths import Note
from lcsyntax.workflow.predict.saved import SavedModel
from lcsyntax.workflow.predict.scoring import (
    ScoredColumns,
    beside,
    by_row,
    classification_columns,
    input_frame,
    path_columns,
    prediction_columns,
)

FEWEST_ROWS, MOST_ROWS = 1_000, 20_000
MOST_ROW_STATES = 1_000_000


def predict(
    saved: SavedModel,
    data: Path | pd.DataFrame,
    settings: ReadSettings,
    note: Note,
    classes_only: bool = False,
    further: Sequence[Callable[[Evaluation], ScoredColumns]] = (),
) -> tuple[Iterator[pd.DataFrame], DataTable]:
    """The scored rows in parts, each worked out when it is asked for; and the input."""
    model = saved.model
    if classes_only and not model.latents:
        raise InputError(
            "the model has no latent variable, so --classes-only leaves nothing", Place(saved.file)
        )
    names = [word.text for word in stored_columns(model, scoring=True)]
    everything = not classes_only and (isinstance(data, Path) or bool(model.waves))
    table = with_defined_columns(
        model, read_table(data, names, saved.reading(settings), everything)
    )
    answers = [word.text for y in model.dependents for word in own_columns(y)]
    absent = [name for name in answers if not table.has(name)]
    if absent and len(absent) == len(names):
        raise InputError(
            f"the data hold none of the model's variables: {listing(absent)}",
            Place(table.file, table.header_line),
        )
    if absent:
        note(f"note: {table.file} has no column for {listing(absent)}; these count as gaps")
    model_frame = build_model_frame(model, saved.data(table), saved.scales)
    table = model_frame.data.table
    for notice in model_frame.reading_notices(model) + knot_notices(model_frame.sample):
        note(str(notice))
    if unused := listing(f"{what} ({count:,})" for what, count in model_frame.set_aside.items()):
        note(f"note: these were set aside: {unused}")
    if filled := filled_values(model, model_frame.sample):
        gaps = listing(f"{what} ({count:,})" for what, count in filled.items())
        note(f"note: gaps were filled: {gaps}")
    structure = saved.structure(model_frame.sample)
    theta, said = saved.theta(structure), set[str]()
    design = design_note(model, table) if isinstance(data, Path) and not classes_only else ""

    def scored(rows: slice, sample: Sample, first_record: int) -> pd.DataFrame:
        evaluation, notices = on_other_data(structure, sample.without_cell_weights(), theta)
        for notice in set(map(str, notices)) - said:
            said.add(notice)
            note(notice)
        if not np.isfinite(evaluation.objective):
            raise InputError("the saved model cannot be evaluated on these data", Place(table.file))
        columns = classification_columns(evaluation, without_answers=absent == answers)
        columns |= {} if classes_only else prediction_columns(evaluation)
        for more in further:
            columns |= more(evaluation)
        scores = by_row(evaluation, model_frame, columns, rows, first_record)
        scores = scores.astype({f"{x.name}#": "Int64" for x in model.latents if x.discrete_latent})
        if paths := path_columns(evaluation):  # last, since scripts may count the columns before
            states = by_row(evaluation, model_frame, paths, rows, first_record)
            scores[list(paths)] = states[list(paths)].astype("Int64")
        if classes_only:
            return scores
        if design:
            scores[DESIGN_COLUMN] = design
        if isinstance(data, Path) or model.waves:
            return beside(input_frame(None, table.columns, rows), scores)
        return beside(data.iloc[-len(table) :].iloc[rows], scores)

    states = structure.states.count(structure.states.at("group", "case", "dynamic"))
    size = max(FEWEST_ROWS, min(MOST_ROWS, MOST_ROW_STATES // states))
    return itertools.starmap(scored, _parts(model_frame, size)), table


def _parts(model_frame: ModelFrame, size: int) -> Iterator[tuple[slice, Sample, int]]:
    """Runs of about `size` rows that hold whole units: the rows, their sample and its first record.

    If the rows of different units are interleaved, there is one part.
    """
    sample, used = model_frame.sample, np.flatnonzero(model_frame.record_of_row >= 0)
    unit = sample.owner("group")[model_frame.record_of_row[used]]
    if len(used) <= size or (np.diff(unit) < 0).any():
        yield slice(None), sample, 0
        return
    borders = [*np.unique(unit[::size]).tolist(), sample.units]
    rows = [0, *used[np.searchsorted(unit, borders[1:-1])].tolist(), None]
    for k, (first, end) in enumerate(itertools.pairwise(borders)):
        part = sample.part(np.arange(first, end))
        yield slice(rows[k], rows[k + 1]), part, int(sample.record_start[sample.case_start[first]])
