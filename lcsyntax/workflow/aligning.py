"""One saved solution with its classes and factors labelled like another's."""

from __future__ import annotations

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.labels.labelling import Labelling
from lcsyntax.estimation.labels.symmetry import Relabelling
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.results.sections.parameters import ParameterRow
from lcsyntax.support.arrays import Floats
from lcsyntax.workflow.predict.saved import SavedModel


def aligned(old: SavedModel, new: SavedModel) -> tuple[ModelReport, list[Relabelling]]:
    """The new report with its parameters labelled like the old one's, and the steps to that."""
    structure = new.structure()
    before = {row["label"]: row["estimate"] or 0.0 for row in old.row["parameters"]}
    classes = [[(x.name, x.categories) for x in side.model.latents] for side in (old, new)]
    reported = {row["label"] for row in new.row["parameters"]}
    if classes[0] != classes[1] or not reported.issuperset(structure.table.labels):
        return new.row, []
    free, labelling = new.free(structure), Labelling(structure)
    reference = np.array(
        [before.get(label, value) for label, value in zip(structure.table.labels, free)]
    )
    changes = labelling.alignment(new.theta(structure), structure.working.from_free(reference))[1]
    if not changes:
        return new.row, []
    jacobian = np.eye(len(free))
    for change in changes:
        transform = labelling.symmetries.transformation(change)
        assert transform
        free, jacobian = transform(free), transform.jacobian(len(free)) @ jacobian
    parameters = _relabelled_parameters(new.row, structure, free, jacobian, old.row)
    return new.row | {"parameters": parameters}, changes


def renumbered_otherwise(
    old: ModelReport, new: ModelReport, done: list[Relabelling]
) -> list[Relabelling]:
    """Classes that have the same sizes in another order, though `aligned` found no way to that.

    Such are scale classes in dummy coding, where the other parameters change with the reference.
    """
    found = []
    aligned_already = {name for step in done for name in (*step.orders, *(step.swap or ()))}
    for name in (name for name in old["latent"] if name not in aligned_already):
        ours, theirs = (np.array(x["latent"][name].get("sizes", [])) for x in (old, new))
        order = theirs.argsort()[ours.argsort().argsort()]
        if np.allclose(ours, theirs[order], 0, 1e-4) and not np.allclose(ours, theirs, 0, 1e-4):
            found.append(Relabelling({name: tuple(order.tolist())}))
    return found


def _relabelled_parameters(
    new: ModelReport, structure: Structure, free: Floats, jacobian: Floats, old: ModelReport
) -> list[ParameterRow]:
    """A coefficient that only changed label or sign keeps its error; others get a new one."""
    reported, before = ({row["label"]: row for row in side["parameters"]} for side in (new, old))
    gradients: dict[str, Floats] = {}
    for entry in structure.table.terms:
        used, slopes = entry.slopes
        gradients |= dict(zip(entry.coded.labels, slopes @ np.eye(len(free))[used]))
    known: dict[bytes, Row] = {
        (sign * g + 0.0).round(8).tobytes(): reported.get(label, {})
        for label, g in gradients.items()
        for sign in (1, -1)
    }
    matrix = np.array(new["covariance"]["matrix"] if "covariance" in new else [], float)
    rows: list[ParameterRow] = []
    for entry in structure.table.terms:
        for label, estimate in zip(entry.coded.labels, entry.coefficients(free).tolist()):
            gradient = gradients[label] @ jacobian
            row: Row = before.get(label, {})
            source = known.get((gradient.round(8) + 0.0).tobytes())
            if source is None and row.get("se") and matrix.shape == jacobian.shape:
                error = float(np.sqrt(max(gradient @ matrix @ gradient, 0)))
                source = {"se": error, "state": "estimated"}
            row = source or row
            rows.append({"label": label, "estimate": estimate, "se": row.get("se")})
            if "state" in row:
                rows[-1]["state"] = row["state"]
    return rows
