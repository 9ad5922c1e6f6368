"""The uncertainty of a saved model, from what its report holds."""

from __future__ import annotations

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import InputError, Place, listing
from lcsyntax.estimation.implied.linearised import Linearised
from lcsyntax.inference.uncertainty.covariance import Uncertainty
from lcsyntax.inference.uncertainty.identification import Directions
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.support.linear import symmetric_root
from lcsyntax.workflow.predict.saved import SavedModel

PRECISION = 1e-13  # of a number in a report
_NONE = (
    "The report has no covariance of the estimates, so there are no errors. Fit the model again "
    "with 'output parametercovariances;'."
)
_HELD = (
    "The report lacks the covariance of the saved measurement model, so figures that depend on it "
    "have no errors. Fit the model again."
)
_ROUNDED = (
    "Some predictors are so nearly collinear that the report's digits do not suffice. The figures "
    "without an error may be off. Centre the predictors, or ask in the model file."
)


@frozen
class Stored(Uncertainty):
    """An error that the report's digits cannot give is left out, and `doubts` says so."""

    root: Floats  # R, with R R' the covariance
    precision: float  # of a variance, relative to the sum of the sizes of its terms
    rounding: Floats  # of each estimate
    doubts: list[str]

    def errors(
        self, gradients: Floats, parameters: np.ndarray, matrix: Floats | None = None
    ) -> Floats:
        variances = ((gradients @ self.root[parameters]) ** 2).sum(axis=1)
        sizes = (np.abs(gradients) @ np.sqrt(np.diag(self.matrix))[parameters]) ** 2
        loose = self.directions.involves(gradients, self.directions.undetermined, parameters)
        rounded = self.precision * sizes > 0.02 * variances
        rounded |= (np.abs(gradients) @ self.rounding[parameters]) ** 2 > 1e-4 * variances
        if (rounded & (variances > 0)).any():
            self.doubts.append(_ROUNDED)
        return np.sqrt(np.where(loose | rounded | (variances <= 0), np.nan, variances))

    def between(self, figures: Linearised) -> Floats:
        parts = figures.rows @ self.root[figures.parameters]
        return parts @ parts.T


def stored_uncertainty(
    saved: SavedModel, structure: Structure, theta: Floats
) -> tuple[Stored, Floats]:
    """And a small step for each parameter."""
    labels, row = structure.table.labels, saved.row
    if exact := row.get("covariance_root"):
        known, numbers = exact["labels"], np.array(exact["root"], float)
    else:
        stored = row.get("covariance", {"labels": [], "matrix": []})
        known, numbers = stored["labels"], np.array(stored["matrix"], float)
    place = {label: k for k, label in enumerate(labels)}
    if unknown := [label for label in known if label not in place]:
        message = f"the report's covariance names {listing(unknown)}, which its model lacks"
        raise InputError(message, Place(saved.file))
    if numbers.size != len(known) ** 2:
        raise InputError("the report's covariance is damaged", Place(saved.file))
    numbers = np.nan_to_num(numbers).reshape(len(known), len(known))
    root = np.zeros((len(labels), len(known)))
    root[[place[label] for label in known]] = numbers if exact else symmetric_root(numbers)

    to_working: np.ndarray = np.eye(len(labels))
    if not structure.working.plain:
        to_working = np.linalg.pinv(structure.working.jacobian(theta), 1e-14)
    root = to_working @ root
    matrix = root @ root.T
    unit = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1))
    lacking = {*labels} - {*known}
    doubts = [_HELD if known else _NONE] * bool(lacking)
    lacking |= {x["label"] for x in row["parameters"] if x.get("state") == "not-identified"}
    loose = to_working[:, [label in lacking for label in labels]]
    loose /= np.maximum(np.linalg.norm(loose / unit[:, None], axis=0), 1e-300)
    none = np.zeros((len(labels), 0))
    directions = Directions(none, unit, none, none, loose, none, 1, 0)
    given_others = np.linalg.norm(np.linalg.pinv(root / unit[:, None], 1e-7), axis=0)
    steps = np.minimum(0.003 * unit / np.maximum(given_others, 1), 1e-3 * (1 + np.abs(theta)))
    precision, rounding = PRECISION ** (2 if exact else 1), PRECISION * np.abs(theta)
    return Stored(directions, matrix, root, precision, rounding, doubts), steps
