"""`simulate`: find a model's parameter values and a design to draw on."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lcsyntax.dataset.reader import read_table
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Notice, listing
from lcsyntax.estimation.estimator import estimate
from lcsyntax.estimation.search.planning import EstimationError
from lcsyntax.estimation.start_order import in_expected_order
from lcsyntax.estimation.starts import given_values, structure_for
from lcsyntax.graph.model import Model, SampleDesign
from lcsyntax.graph.options import DEFAULT_SEED
from lcsyntax.inference.drawing.simulation import Simulator
from lcsyntax.parallel.workers import Workers
from lcsyntax.sample.model_frame import Data, build_model_frame, stored_columns
from lcsyntax.sample.reading.formulas import with_defined_columns
from lcsyntax.sample.reading.known_classes import add_known_classes
from lcsyntax.sample.reading.rows import weights_in
from lcsyntax.sample.reading.survey import with_design
from lcsyntax.sample.scales import Scale
from lcsyntax.sample.steps.other_data import knot_notices
from lcsyntax.support.frozen import frozen
from lcsyntax.support.streams import Stream
from lcsyntax.warning_codes import Code
from lcsyntax.workflow.files.loading import Loader
from lcsyntax.workflow.files.model_file import ModelSource
from lcsyntax.workflow.files.paths import Note
from lcsyntax.workflow.fit.preparation import prepare
from lcsyntax.workflow.predict.saved import SavedModel
from lcsyntax.workflow.simulate.invented_rows import Nesting, declared_scales, invented_rows
from lcsyntax.workflow.simulate.simulated_rows import simulate_like

GROUP_SIZE = 20
RECORDS_PER_CASE = 5


@frozen
class Request:
    cases: int
    data: Path | pd.DataFrame | None
    settings: ReadSettings
    note: Note
    seed: int | None = None
    group_size: int | None = None
    records: int | None = None

    def generator(self, model: Model) -> np.random.Generator:
        return np.random.default_rng(
            [self.seed or model.options.starts.seed or DEFAULT_SEED, Stream.SIMULATE_COMMAND]
        )

    def invent(
        self,
        model: Model,
        scales: dict[str, Scale],
        sets: DataTable | None,
        usual: Nesting,
        rng: np.random.Generator,
    ) -> DataTable:
        if covariates := [x.name for x in model.having("independent")]:
            self.note(
                f"note: {listing(covariates)} drawn independently; "
                "pass --data to copy real covariates"
            )
        nesting = Nesting(
            self.cases, self.group_size or usual.group_size, self.records or usual.records
        )
        return read_table(invented_rows(model, scales, sets, nesting, rng), [], everything=True)

    def refuse_nesting(self) -> None:
        if self.group_size or self.records:
            raise InputError("--group-size and --records apply only when there are no data to copy")


def simulate_saved(saved: SavedModel, request: Request) -> pd.DataFrame:
    model, counts, rng = saved.model, saved.row["sample"], request.generator(saved.model)
    if request.data is None:
        groups, cases, records = (counts[key] or 1 for key in ("groups", "cases", "records"))
        usual = Nesting(
            request.cases, max(1, round(cases / groups)), max(1, round(records / cases))
        )
        table = request.invent(model, saved.scales, saved.choice_tables()[1], usual, rng)
    else:
        request.refuse_nesting()
        names = [word.text for word in stored_columns(model)]
        table = read_table(request.data, names, saved.reading(request.settings))
        table = with_defined_columns(model, table)
    model_frame = build_model_frame(model, saved.data(table), saved.scales)
    structure = saved.structure()
    table = model_frame.data.table
    for notice in model_frame.reading_notices(model) + knot_notices(model_frame.sample):
        request.note(str(notice))
    if (weight := model.design.columns.get("caseweight")) and table.has(weight.text):
        weights = {"caseweight": weights_in(table, weight, model_frame.use.kept, "case weight")}
        weighted = replace(model, design=SampleDesign({"caseweight": weight}))
        model_frame = replace(
            model_frame, sample=with_design(weighted, table, model_frame.sample, weights)
        )
    if all(table.has(x.known_class.variable.text) for x in model.latents if x.known_class):
        sample = add_known_classes(model, table, model_frame.sample)
        model_frame = replace(model_frame, sample=sample)
    return simulate_like(
        Simulator(structure, saved.theta(structure)), model_frame, request.cases, rng
    )


def simulate_source(source: ModelSource, request: Request, workers: Workers) -> pd.DataFrame:
    """At the model's start values if it gives them all, and otherwise at its estimates."""
    models = [model for block in source.models for model in block.class_counts()]
    if len(models) > 1:
        raise InputError(
            "simulate needs one model, but this file has several",
            models[1].place,
            "choose with --set, or simulate from a report",
        )
    model, loader, rng = models[0], Loader(request.settings), request.generator(models[0])
    if request.data is None and not (model.infile and source.folder.find(model.infile)):
        if model.infile:
            request.note(
                f"{model.infile.word.place}: note: the data file is not there, "
                "so the design is made up"
            )
        model, scales = source.with_numbers(model, None), declared_scales(model)
        tables = loader.choice_tables(source, model, None)
        usual = Nesting(request.cases, GROUP_SIZE, RECORDS_PER_CASE)
        rows = request.invent(model, scales, tables[1] if tables else None, usual, rng)
        alternatives, sets = tables or (None, None)
        model_frame = build_model_frame(model, Data(rows, alternatives, sets), scales)
        model = in_expected_order(model, model_frame.sample)
        structure = structure_for(model, model_frame.sample)
        theta = given_values(structure) if structure.table.size else np.zeros(0)
        if theta is None:
            hint = (
                f"give all {structure.table.size} as {{…}} after the equations, "
                "or pass --data to estimate them"
            )
            raise InputError("there are no parameter values to simulate from", model.place, hint)
    else:
        request.refuse_nesting()
        prepared = prepare(*loader.load(source, model, request.data))
        model_frame, structure = prepared.model_frame, prepared.structure(prepared.model)
        theta = given_values(structure)
        if theta is None:
            try:
                theta = estimate(structure, prepared.sample, workers).evaluation.theta
            except EstimationError as error:
                raise InputError(f"the model could not be fitted: {error}", model.place) from None
    if remark := structure.model.start_order:
        request.note(str(Notice(Code.START_ORDER, remark)))
    return simulate_like(Simulator(structure, theta), model_frame, request.cases, rng)
