"""What a model's `outfile` statements write."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from lcsyntax.compiler.intake import needed_columns
from lcsyntax.dataset.table import Table
from lcsyntax.dataset.writer import encode_table
from lcsyntax.graph.options import DEFAULT_SEED, Outfile
from lcsyntax.inference.point import Point, locate
from lcsyntax.inference.simulation import Simulator, one_by_one
from lcsyntax.workflow import scoring
from lcsyntax.workflow.derived_files import derived_frame
from lcsyntax.workflow.preparation import Prepared
from lcsyntax.workflow.simulated_rows import simulated_frame


def encode_with_labels(frame: pd.DataFrame, path: Path, table: Table) -> bytes:
    return encode_table(frame, path, {column.name: column.value_labels for column in table.columns})


def outfile_contents(outfile: Outfile, path: Path, prepared: Prepared, point: Point) -> bytes:
    """The model's own columns, then those under `keep`, then the results."""
    model, intake, table = point.model, prepared.intake, prepared.intake.data.table
    if outfile.derived:
        return encode_with_labels(derived_frame(outfile, prepared, point), path, table)
    wanted = [table.column(word.text) for word in (*needed_columns(model), *outfile.keep)]
    columns = list({column.position: column for column in wanted}.values())
    if outfile.simulations:
        rng = np.random.default_rng([outfile.seed or model.options.seed or DEFAULT_SEED, 6])
        simulator = Simulator(point.structure, point.theta)
        frames = [
            simulated_frame(simulator, intake, one_by_one(intake.sample, rng), columns, rng, True)
            for _ in range(outfile.simulations)
        ]
        numbered = [frame.assign(**{"sim#": number}) for number, frame in enumerate(frames, 1)]
        return encode_with_labels(
            pd.concat(numbered) if len(frames) > 1 else frames[0], path, table
        )
    if prepared.sample is not intake.sample:  # step three has split the cases
        point = locate(point.structure, intake.sample, point.theta)
    scores: scoring.Scores = {}
    scores |= scoring.classification_columns(point) if outfile.classification else {}
    scores |= (
        scoring.covariate_classification_columns(point) if outfile.model_classification else {}
    )
    scores |= scoring.prediction_columns(point) if outfile.prediction else {}
    frame = scoring.beside(
        scoring.input_frame(model, columns), scoring.by_row(point, intake, scores)
    )
    return encode_with_labels(frame, path, table)
