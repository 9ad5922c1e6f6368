"""What a report keeps of a model, and the model rebuilt from that alone."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import cast

import numpy as np

from lcsyntax.compiler.integration import choose_integration
from lcsyntax.compiler.structure import Structure
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.table import Column, DataTable
from lcsyntax.errors import InputError, Place, listing
from lcsyntax.graph.build import read_models
from lcsyntax.graph.model import Model
from lcsyntax.graph.printer import specification
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.results.sections.inputs import SavedScale, SavedState
from lcsyntax.sample.model_frame import Data, ModelFrame
from lcsyntax.sample.reading.codings import Codings
from lcsyntax.sample.sample import POSITION, Sample
from lcsyntax.sample.scales import Scale
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen

_OPTIONAL = ("knots", "ends", "blanks")


def saved_state(model: Model, model_frame: ModelFrame, automatic: bool) -> SavedState:
    """`automatic` says whether lcfit chose the quadrature, be it unasked."""
    if automatic:
        model = replace(model, options=model.options.changed({"quadrature.automatic": True}))
    scales = {
        name: cast(SavedScale, {k: v for k, v in vars(scale).items() if v or k not in _OPTIONAL})
        for name, scale in model_frame.sample.scales.items()
        if name != POSITION
    }
    state: SavedState = {"specification": specification(model), "scales": scales}
    if codes := model_frame.data.table.settings.missing:
        state["missing"] = list(codes)
    if model_frame.data.codings:
        state["value_labels"] = model_frame.data.codings
    for name, table in (
        ("alternatives", model_frame.data.alternatives),
        ("choice_sets", model_frame.data.choice_sets),
    ):
        if table:
            state[name] = [
                [column.name, *_portable_cells(table, column)] for column in table.columns
            ]
    return state


def _portable_cells(table: DataTable, column: Column) -> list[str]:
    """The cells as they read without the file's own decimal mark and missing-value codes."""
    values = table.values(column)
    texts = [
        "." if gap else text if np.isnan(number) or text.isalnum() else repr(number)
        for text, number, gap in zip(column.texts, values.numbers.tolist(), values.missing)
    ]
    return [texts[code] for code in column.codes]


def _scale(saved: SavedScale) -> Scale:
    known = {field.name for field in fields(Scale)}
    values: Row = {
        k: tuple(v) if isinstance(v, list) else v for k, v in saved.items() if k in known
    }
    return Scale(**values)


def _table(name: str, columns: list[list[str]] | None) -> DataTable | None:
    if not columns:
        return None
    rows = np.arange(len(columns[0]) - 1)
    built = [
        Column.of(column[0], position, rows, column[1:]) for position, column in enumerate(columns)
    ]
    return DataTable(name, "", [column.name for column in built], built, rows + 1, delimiter=",")


@frozen
class SavedModel:
    row: ModelReport
    model: Model
    scales: dict[str, Scale]
    file: str

    @classmethod
    def of(cls, row: ModelReport, file: str) -> SavedModel:
        if "saved" not in row:
            raise InputError("this model failed, so it has no estimates", Place(file))
        scales = {name: _scale(scale) for name, scale in row["saved"]["scales"].items()}
        model = read_models(row["saved"]["specification"], f"{file} (saved model)")[0]
        for variable in model.variables.values():
            scale = scales.get(variable.name)
            sound = (
                scale
                and len(scale.scores) == len(scale.categories)
                and (
                    len(scale.shares) == len(scale.categories) or variable.family.over_alternatives
                )
                and (scale.sd > 0 or not variable.family.always_dispersed)
                and (
                    not variable.spline
                    or len(scale.knots) == sum(variable.spline) + variable.spline[0] + 2
                )
            )
            if not (variable.latent or sound):
                raise InputError(
                    f"the report's saved scale of '{variable.name}' is missing or damaged",
                    Place(file),
                )
        named = {
            name: replace(latent, value_labels=tuple(shown["names"]))
            for name, shown in row.get("classes", {}).items()
            if (latent := model.variables.get(name)) and len(shown["names"]) == latent.categories
        }
        return cls(row, replace(model, variables=model.variables | named), scales, file)

    def reading(self, settings: ReadSettings) -> ReadSettings:
        """What marked a gap in the fitted data does so in new data too."""
        return replace(settings, missing=(*self.row["saved"].get("missing", ()), *settings.missing))

    def choice_tables(self) -> list[DataTable | None]:
        saved: Row = self.row["saved"]
        return [
            _table(f"{self.file} ({name})", saved.get(name))
            for name in ("alternatives", "choice_sets")
        ]

    @property
    def codings(self) -> Codings:
        """Before lcfit 1.2 a number's value labels were kept only with its variable."""
        rows = self.row.get("variables", [])
        older = {x["name"]: x["labelled_values"] for x in rows if "labelled_values" in x}
        return older | self.row["saved"].get("value_labels", {})

    def data(self, table: DataTable) -> Data:
        alternatives, sets = self.choice_tables()
        return Data(table, alternatives, sets, codings=self.codings)

    def structure(self, sample: Sample | None = None) -> Structure:
        integration = choose_integration(self.model, sample)
        if integration.automatic and (used := self.row.get("integration")):
            grid = used["method"] == "grid"
            seed = self.row["search"]["seed"]
            integration = replace(integration, grid=grid, adaptive=not grid, seed=seed)
            fineness = min(max(used["fineness"], 0), integration.finest)
            integration = replace(integration, fineness=fineness)
        return Structure(self.model, self.scales, integration)

    def free(self, structure: Structure) -> Floats:
        estimates = {row["label"]: row["estimate"] for row in self.row["parameters"]}
        if absent := [label for label in structure.table.labels if estimates.get(label) is None]:
            raise InputError(f"the report has no estimate of {listing(absent)}", Place(self.file))
        return np.array([estimates[label] for label in structure.table.labels], float)

    def theta(self, structure: Structure) -> Floats:
        return np.maximum(
            structure.working.from_free(self.free(structure)), structure.working.lower
        )
