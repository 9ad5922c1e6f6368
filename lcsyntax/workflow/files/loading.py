"""The data files that a model names."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from lcsyntax.dataset.reader import read_table
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Notice, Problems, listing
from lcsyntax.graph.model import Model
from lcsyntax.graph.reading import FileName
from lcsyntax.sample.choices.nests import with_named_alternatives
from lcsyntax.sample.choices.products import product_table
from lcsyntax.sample.model_frame import Data, stored_columns
from lcsyntax.sample.reading.formulas import source_columns, source_names, with_defined_columns
from lcsyntax.sample.steps.class_names import naming_columns, with_stored_names
from lcsyntax.sample.steps.scored_file import (
    DESIGN_COLUMN,
    design_words,
    remembered_design,
    with_remembered_design,
)
from lcsyntax.support import limits
from lcsyntax.support.textfile import Contents, read_bytes
from lcsyntax.syntax.tree import Word
from lcsyntax.warning_codes import Code
from lcsyntax.workflow.files.model_file import Input, ModelSource
from lcsyntax.workflow.files.step_one import read_step_one
from lcsyntax.workflow.fit.measurement import Measurement, read_measurement

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Loader:
    """Reads each file once. `pending` holds outputs of earlier models that are not yet on disk."""

    settings: ReadSettings = field(default_factory=ReadSettings)
    pending: Mapping[Path, bytes] = field(default_factory=dict)
    _last: dict[str, tuple[Path, Contents]] = field(default_factory=dict)
    _tables: dict[object, DataTable] = field(default_factory=dict)

    def load(
        self, source: ModelSource, model: Model, data: Path | pd.DataFrame | None
    ) -> tuple[Model, Data, Measurement | None]:
        """`data` replaces the model's `infile`."""
        if data is None:
            if model.infile is None:
                hint = "add infile 'data.csv', or pass --data FILE"
                raise InputError("the model names no data", model.place, hint)
            data = source.folder.require(model.infile, None, self.pending)
        path = data if isinstance(data, Path) else None
        table = self.main_table(source, model, data)
        if first := remembered_design(model, table):
            table = self.main_table(source, model, data, design_words(first))
            model = with_remembered_design(model, table, first)
        alternatives, sets = self.choice_tables(source, model, path) or (None, None)
        model, products = with_named_alternatives(model, alternatives or table), None
        if file := model.options.output.products:
            names = [x.name for x in model.having("attribute") if not x.none]
            names += source_names(model, names)
            products = self._table(
                source, "products", source.folder.require(file, path), file, names
            )
            products = product_table(model, products)
        tables = Data(table, alternatives, sets, read_step_one(source, model, path), products)
        named = with_stored_names(source.with_numbers(model, path, self.pending), table)
        return named, tables, read_measurement(source, model, path)

    def main_table(
        self,
        source: ModelSource,
        model: Model,
        data: Path | pd.DataFrame,
        also: Sequence[Word] = (),
    ) -> DataTable:
        words = [*stored_columns(model), *also]
        words += [word for outfile in model.options.files.outfiles for word in outfile.keep]
        words += [word for latent in model.latents for word in latent.propensity]
        words = source_columns(model, words)
        names = [word.text for word in words]
        names += [name for latent in model.latents for name in naming_columns(latent)]
        names += [DESIGN_COLUMN] if model.options.step3.asked else []
        if isinstance(data, Path):
            table = self._table(source, "data", data, model.infile, names)
        else:
            table = read_table(data, names, self.settings)
            source.inputs.append(Input("data", table.file, table.sha256))
        problems = Problems()
        for word in words:
            with problems.gather():
                table.column(word.text, word.place)
        problems.raise_any()
        return with_defined_columns(model, table, fitting=True)

    def choice_tables(
        self, source: ModelSource, model: Model, data: Path | None
    ) -> list[DataTable]:
        attributes, tables = source_names(model, (x.name for x in model.having("attribute"))), []
        for role, file, names in (
            ("alternatives", model.options.choice.alternatives, attributes),
            ("choice sets", model.options.choice.sets, []),
        ):
            if file and file.id_column:
                path = source.folder.require(file, data)
                table = self._table(source, role, path, file, [file.id_column.text, *names])
                tables.append(with_defined_columns(model, table) if names else table)
        return tables

    def _table(
        self, source: ModelSource, role: str, path: Path, file: FileName | None, names: list[str]
    ) -> DataTable:
        if path.resolve() in self.pending:
            contents, on_disk = Contents.of(str(path), self.pending[path.resolve()]), None
        else:
            if role not in self._last or self._last[role][0] != path:
                self._last[role] = path, read_bytes(path, limits.DATA_FILE_BYTES)
            on_disk, contents = self._last[role]
        source.inputs.append(Input.of(role, contents, on_disk))
        settings = self.settings
        if file:
            settings = replace(settings, delimiter=file.delimiter, quote=file.quote)
        key = role, contents.name, contents.sha256, settings, tuple(names)
        if key not in self._tables:
            sets = role == "choice sets"  # any number of columns, under any names
            self._tables[key] = table = read_table(
                contents, names, settings, sets or role == "products"
            )
            table.notices += _position_notices(table) if sets else []
        return self._tables[key]


def _position_notices(sets: DataTable) -> list[Notice]:
    numbered = [match for name in sets.header if (match := re.fullmatch(r"(\D*)(\d{1,9})", name))]
    numbers = [int(match[2]) for match in numbered]
    if len({match[1] for match in numbered}) != 1 or numbers == sorted(numbers):
        return []
    message = (
        "A response counts the columns of the choice sets from the left, whatever their names. "
        f"They stand in the order {listing(match[0] for match in numbered)}."
    )
    return [Notice(Code.SET_COLUMN_ORDER, message)]
