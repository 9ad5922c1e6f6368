"""`simulate`: find a model's parameter values and a design to draw on."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lcsyntax.compiler.intake import Data, needed_columns, take_in
from lcsyntax.compiler.rows import weights_in
from lcsyntax.compiler.scales import Scale
from lcsyntax.compiler.starts import given_values, structure_for
from lcsyntax.compiler.survey import with_design
from lcsyntax.dataset.reader import read_table
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.table import Table
from lcsyntax.engine.workers import Workers
from lcsyntax.errors import InputError, listing
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import Design, Model
from lcsyntax.graph.options import DEFAULT_SEED
from lcsyntax.inference.estimation import estimate
from lcsyntax.inference.searching import EstimationError
from lcsyntax.inference.simulation import Simulator
from lcsyntax.workflow.invented_rows import Nesting, declared_scales, invented_rows
from lcsyntax.workflow.loading import Loader
from lcsyntax.workflow.model_file import Source
from lcsyntax.workflow.paths import Note
from lcsyntax.workflow.preparation import prepare
from lcsyntax.workflow.saved import SavedModel
from lcsyntax.workflow.simulated_rows import simulate_like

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
        return np.random.default_rng([self.seed or model.options.seed or DEFAULT_SEED, 7])

    def invent(
        self,
        model: Model,
        scales: dict[str, Scale],
        sets: Table | None,
        usual: Nesting,
        rng: np.random.Generator,
    ) -> Table:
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
        names = [word.text for word in needed_columns(model)]
        table = read_table(request.data, names, saved.reading(request.settings))
    intake, structure = take_in(model, saved.data(table), saved.scales), saved.structure()
    if (weight := model.design.columns.get("caseweight")) and table.has(weight.text):
        weights = {"caseweight": weights_in(table, weight, intake.use.kept, "case weight")}
        weighted = replace(model, design=Design({"caseweight": weight}))
        intake = replace(intake, sample=with_design(weighted, table, intake.sample, weights))
    return simulate_like(Simulator(structure, saved.theta(structure)), intake, request.cases, rng)


def simulate_source(source: Source, request: Request, workers: Workers) -> pd.DataFrame:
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
        intake = take_in(model, Data(rows, *tables), scales)
        structure = structure_for(model, intake.sample)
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
        intake, structure = prepared.intake, prepared.structure(prepared.model)
        theta = given_values(structure)
        if theta is None:
            try:
                theta = estimate(structure, prepared.sample, workers).point.theta
            except EstimationError as error:
                raise InputError(f"the model could not be fitted: {error}", model.place) from None
    return simulate_like(Simulator(structure, theta), intake, request.cases, rng)
