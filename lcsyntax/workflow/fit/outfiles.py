"""What a model's `outfile` statements write."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from lcsyntax.dataset.table import DataTable
from lcsyntax.dataset.writer import encode_table
from lcsyntax.estimation.adaptation import evaluate_at
from lcsyntax.graph.options import DEFAULT_SEED, Outfile
from lcsyntax.inference.covariance import Covariance
from lcsyntax.inference.simulation import Simulator, one_by_one
from lcsyntax.sample.model_frame import needed_columns
from lcsyntax.support.streams import Stream
from lcsyntax.workflow.fit.derived_files import derived_frame
from lcsyntax.workflow.fit.first_step import step_one_file
from lcsyntax.workflow.fit.preparation import Prepared
from lcsyntax.workflow.predict import scoring
from lcsyntax.workflow.simulate.simulated_rows import simulated_frame


def encode_with_labels(frame: pd.DataFrame, path: Path, table: DataTable) -> bytes:
    return encode_table(frame, path, {column.name: column.value_labels for column in table.columns})


def outfile_contents(
    outfile: Outfile, path: Path, prepared: Prepared, covariance: Covariance
) -> bytes:
    """The model's own columns, then those under `keep`, then the results."""
    evaluation = covariance.evaluation
    tabular = {".csv", ".sav", ".tsv"}.intersection(map(str.lower, path.suffixes))
    if outfile.derived == "errors" and not tabular:
        return step_one_file(covariance).encode()
    model, model_frame, table = (
        evaluation.model,
        prepared.model_frame,
        prepared.model_frame.data.table,
    )
    if outfile.derived:
        return encode_with_labels(derived_frame(outfile, prepared, covariance), path, table)
    wanted = [table.column(word.text) for word in (*needed_columns(model), *outfile.keep)]
    columns = list({column.position: column for column in wanted}.values())
    if outfile.simulations:
        rng = np.random.default_rng(
            [outfile.seed or model.options.seed or DEFAULT_SEED, Stream.OUTFILE_SIMULATION]
        )
        simulator = Simulator(evaluation.structure, evaluation.theta)
        frames = [
            simulated_frame(
                simulator, model_frame, one_by_one(model_frame.sample, rng), columns, rng, True
            )
            for _ in range(outfile.simulations)
        ]
        numbered = [frame.assign(**{"sim#": number}) for number, frame in enumerate(frames, 1)]
        return encode_with_labels(
            pd.concat(numbered) if len(frames) > 1 else frames[0], path, table
        )
    if prepared.sample is not model_frame.sample:  # step three has split the cases
        evaluation = evaluate_at(
            evaluation.structure, model_frame.sample.without_cell_weights(), evaluation.theta
        )
    scores: scoring.ScoredColumns = {}
    scores |= scoring.classification_columns(evaluation) if outfile.classification else {}
    scores |= (
        scoring.covariate_classification_columns(evaluation) if outfile.model_classification else {}
    )
    scores |= scoring.prediction_columns(evaluation) if outfile.prediction else {}
    frame = scoring.beside(
        scoring.input_frame(model, columns), scoring.by_row(evaluation, model_frame, scores)
    )
    return encode_with_labels(frame, path, table)
