"""The model's own tables that `writeBCH`, `writeexemplary` and their kin ask for."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lcsyntax.compiler.step_three import classification_errors
from lcsyntax.engine.program import Floats
from lcsyntax.errors import InputError, Place
from lcsyntax.graph.options import Outfile
from lcsyntax.inference.classification import class_posterior
from lcsyntax.inference.estimated_values import estimated_value_rows
from lcsyntax.inference.expected import LARGEST_TABLE, enumerable, expected_tables
from lcsyntax.inference.point import Point
from lcsyntax.inference.population import Population
from lcsyntax.workflow.preparation import Prepared


def derived_frame(outfile: Outfile, prepared: Prepared, point: Point) -> pd.DataFrame:
    place = outfile.file.word.place
    if outfile.derived == "values":
        return pd.DataFrame(estimated_value_rows(point, Population(point.structure, point.sample)))
    if outfile.derived == "exemplary":
        return _exemplary_data(prepared, point, place)
    name, errors = _modal_errors(point)
    if outfile.derived == "errors":
        return _by_class(name, f"{name}#", errors)
    if np.linalg.cond(errors) > 1e10:
        message = f"there are no BCH weights: some class of '{name}' is assigned to no case"
        raise InputError(message, place)
    return _by_class(f"{name}#", "BCH#", np.linalg.inv(errors))


def _modal_errors(point: Point) -> tuple[str, Floats]:
    """The latent variable, and P(modal class of the column | true class of the row)."""
    (latent,) = (x for x in point.model.latents if x.discrete_latent)
    posterior, weight = class_posterior(point, latent), point.sample.level_weight(latent.level)
    assigned = np.eye(posterior.shape[1])[posterior.argmax(axis=1)]
    return latent.name, classification_errors(posterior, assigned, weight)


def _by_class(rows: str, prefix: str, matrix: np.ndarray) -> pd.DataFrame:
    columns = {f"{prefix}{k}": column for k, column in enumerate(matrix.T, 1)}
    return pd.DataFrame({rows: np.arange(len(matrix)) + 1} | columns)


def _exemplary_data(prepared: Prepared, point: Point, place: Place) -> pd.DataFrame:
    """Every response pattern, for every pattern of predictors, at its expected frequency."""
    if not enumerable(point):
        message = f"exemplary data need a table of at most {LARGEST_TABLE:,} cells"
        raise InputError(message, place)
    model, table = point.model, prepared.intake.data.table
    cells = expected_tables(point)[0]
    columns: dict[str, np.ndarray] = {"caseid": cells.case + 1}
    for x in model.having("independent"):
        if not x.inactive:
            column = table.column(x.name)
            columns[x.name] = column.texts[column.codes[cells.rows]]
    for y in model.dependents:
        observed = cells.observed[y.name]
        labels = np.array([*cells.scales[y.name].categories, None], dtype=object)
        columns[y.name] = labels[observed.codes]
    if clash := {"caseid", "frequency"} & {name.casefold() for name in model.variables}:
        raise InputError(f"exemplary data have a column '{min(clash)}' of their own", place)
    return pd.DataFrame(columns | {"frequency": cells.record_weight})
