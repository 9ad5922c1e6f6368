"""`diff`: match the models of two reports, align their classes, and compare them."""

from __future__ import annotations

import copy
import difflib
from collections import Counter
from pathlib import Path
from typing import cast

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import listing
from lcsyntax.estimation.labelling import Labelling
from lcsyntax.estimation.symmetry import Relabelling
from lcsyntax.report.diff import (
    COMPARED,
    Change,
    Settings,
    as_of_1_0,
    compare_models,
    describe_changes,
)
from lcsyntax.results.document import Row, model_name, read_report
from lcsyntax.results.records import ModelReport, ParameterRow, Report, ScoreTestRow
from lcsyntax.results.sections import ProfileRow
from lcsyntax.support.arrays import Floats
from lcsyntax.workflow.files.yaml_file import read_yaml
from lcsyntax.workflow.predict.saved import SavedModel

# What can be relabelled from the report alone, or does not depend on the labels.
_ALIGNABLE = (
    "status",
    "sample",
    "fit",
    "latent",
    "warnings",
    "parameters",
    "profile",
    "score_tests",
    "bivariate_residuals",
    "bootstrap",
    "frequencies",
    "prediction_statistics",
)
_BY_CLASS = {"sizes", "sizes_se", "average_posteriors", "odds_of_correct_classification"}
_IDENTIFIED_ANYWAY = (
    "status",
    "sample",
    "fit",
    "parameters",
    "profile",
    "bootstrap",
    "frequencies",
)


def read_settings(config: Path | None, rtol: float | None, atol: float | None) -> Settings:
    """Flags replace the file's general tolerances, not those of a section."""
    given: dict[str, dict[str, float]] = {"": {}}
    ignore: tuple[str, ...] = ()
    if config:
        top = read_yaml(config).mapping(("rtol", "atol", "sections", "ignore"))
        given[""] = {key: top[key].amount() for key in ("rtol", "atol") if key in top}
        for name, node in top["sections"].mapping(COMPARED).items() if "sections" in top else ():
            given[name] = {
                key: value.amount() for key, value in node.mapping(("rtol", "atol")).items()
            }
        ignore = tuple(node.text() for node in top["ignore"].items()) if "ignore" in top else ()
    given[""] |= {
        key: value for key, value in (("rtol", rtol), ("atol", atol)) if value is not None
    }
    return Settings(given, ignore)


def _by_name(report: Report) -> dict[str, ModelReport]:
    seen: Counter[str] = Counter()
    models = {}
    for model in report["models"]:
        name = model_name(model) or "Model"
        seen[name] += 1
        models[name + f" {seen[name]}" * (seen[name] > 1)] = model
    return models


def diff_reports(old_path: Path, new_path: Path, settings: Settings) -> tuple[str, bool]:
    """The text that says what moved, and whether anything did."""
    old, new = _by_name(read_report(old_path)), _by_name(read_report(new_path))
    if len(old) == len(new) == 1:
        old = dict(zip(new, old.values()))
    parts, changed = [], False
    for name in old | new:
        notes: list[str] = []
        if name in old and name in new:
            changes = _compare(
                old[name], new[name], (str(old_path), str(new_path)), settings, notes
            )
        else:
            before, after = ("given" if name in side else None for side in (old, new))
            changes = [Change("models", name, before, after)]
            changes = [] if settings.ignores("models", name) else changes
        parts.append(describe_changes(name, notes, changes))
        changed |= bool(changes)
    return "".join(parts), changed


def _compare(
    old: ModelReport, new: ModelReport, files: tuple[str, str], settings: Settings, notes: list[str]
) -> list[Change]:
    if old.get("data_sha256") != new.get("data_sha256"):
        notes.append("The data differ: their SHA-256 is not the same.")
    (old, _), (new, unknown) = as_of_1_0(old, new), as_of_1_0(new, old)
    if unknown:
        notes.append(f"The new report has warnings that lcfit 1.0 lacked: {listing(unknown)}.")
    sections: tuple[str, ...] = COMPARED
    if "saved" in old and "saved" in new:
        was, now = (side["saved"]["specification"].splitlines() for side in (old, new))
        lines = [line for line in difflib.unified_diff(was, now, n=0) if line[:2] in ("- ", "+ ")]
        notes += ["The model differs:"] * bool(lines) + [
            " ".join(line.split()) for line in lines[:10]
        ]
        aligned = _aligned(SavedModel.of(old, files[0]), SavedModel.of(new, files[1]))
        if aligned:
            new, sections = aligned, _ALIGNABLE
            old = {**old, "score_tests": list(map(_label_free, old["score_tests"]))}
            notes.append(
                "Classes or factors were relabelled to match. "
                "Sections that only follow from the parameters were skipped."
            )
    if all("not-identified" in _codes(side) and not _only_collinear(side) for side in (old, new)):
        old, new = _identified_part(old, new), _identified_part(new, old)
        sections = tuple(section for section in sections if section in _IDENTIFIED_ANYWAY)
        what = "its fit and identified parameters were" if old["parameters"] else "its fit was"
        notes.append(f"The model is not identified, so only {what} compared.")
    return compare_models(old, new, settings, sections)


def _codes(model: ModelReport) -> set[str]:
    return {warning["code"] for warning in model["warnings"]}


def _only_collinear(model: ModelReport) -> bool:
    """Then the classes, and all that follows from them, are identified."""
    found, warned = model.get("identification", {}), [w["code"] for w in model["warnings"]]
    return warned.count("not-identified") == 1 and 0 < found.get("collinear", 0) == found.get(
        "not_identified"
    )


def _identified_part(model: ModelReport, other: ModelReport) -> ModelReport:
    """Twin or empty classes can be split in many ways, even where an estimate has an error."""
    arbitrary = {"twin-classes", "empty-class"} & (_codes(model) | _codes(other))
    labels = {row["label"] for row in other["parameters"] if row["se"] and not arbitrary}
    overall: list[ProfileRow] = [
        {**row, "se": None} for row in model.get("profile", []) if row["latent"] is None
    ]
    return {
        **model,
        "parameters": [row for row in model["parameters"] if row["se"] and row["label"] in labels],
        "profile": overall,
        "fit": {**model["fit"], "entropy": None, "clc": None, "icl_bic": None, "awe": None},
    }


def _label_free(test: ScoreTestRow) -> ScoreTestRow:
    kept = {key: test[key] for key in ("term", "statistic", "df")}
    return cast(ScoreTestRow, kept)


def _aligned(old: SavedModel, new: SavedModel) -> ModelReport | None:
    """The new report with its classes numbered like the old one's; None if they already are."""
    structure = new.structure()
    before = {row["label"]: row["estimate"] or 0.0 for row in old.row["parameters"]}
    classes = [[(x.name, x.categories) for x in side.model.latents] for side in (old, new)]
    reported = {row["label"] for row in new.row["parameters"]}
    if classes[0] != classes[1] or not reported.issuperset(structure.table.labels):
        return None
    free, labelling = new.free(structure), Labelling(structure)
    reference = np.array(
        [before.get(label, value) for label, value in zip(structure.table.labels, free)]
    )
    changes = labelling.alignment(new.theta(structure), structure.working.from_free(reference))[1]
    if not changes:
        return None
    row, jacobian = copy.deepcopy(new.row), np.eye(len(free))
    for change in changes:
        transform = labelling.symmetries.transformation(change)
        assert transform
        free, jacobian = transform(free), transform.jacobian(len(free)) @ jacobian
        _relabel_classes(row, change)
    row["parameters"] = _relabelled_parameters(new.row, structure, free, jacobian, old.row)
    row["score_tests"] = list(map(_label_free, row["score_tests"]))
    return row


def _relabel_classes(model: ModelReport, change: Relabelling) -> None:
    names = dict([change.swap, change.swap[::-1]]) if change.swap else {}
    model["latent"] = {names.get(name, name): latent for name, latent in model["latent"].items()}
    for name, order in change.orders.items():
        latent = model["latent"][name]
        for key in _BY_CLASS & latent.keys():
            latent[key] = [latent[key][k] for k in order]
        for key in {"modal_table", "proportional_table"} & latent.keys():
            latent[key] = [[latent[key][i][j] for j in order] for i in order]
    for row in model.get("profile", []):
        if row["latent"] is None or row["class"] is None:
            continue
        if row["latent"] in change.orders:
            row["class"] = change.orders[row["latent"]].index(row["class"] - 1) + 1
        row["latent"] = names.get(row["latent"], row["latent"])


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
