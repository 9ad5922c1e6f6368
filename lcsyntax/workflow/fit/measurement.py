"""Two-step estimation: the measurement model that a saved report supplies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lcsyntax.errors import InputError, listing
from lcsyntax.estimation.starts import structure_for
from lcsyntax.graph.model import Model
from lcsyntax.results.document import read_report
from lcsyntax.results.records import ModelReport
from lcsyntax.sample.sample import Sample
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats
from lcsyntax.support.textfile import read_bytes
from lcsyntax.workflow.files.model_file import Input, ModelSource
from lcsyntax.workflow.predict.saved import SavedModel


@dataclass(frozen=True)
class Measurement:
    """A saved model's estimates, to be held fixed, and their covariance."""

    estimates: dict[str, float]
    labels: list[str]
    covariance: Floats

    def check(self, block: Model, sample: Sample) -> None:
        assert block.options.measurement
        place = block.options.measurement.word.place
        model = replace(next(block.class_counts()), start_values=None)
        labels = structure_for(model, sample).table.labels
        if not self.estimates:
            message = "the saved model measures none of this model's dependent variables"
            raise InputError(message, place)
        if absent := listing(label for label in self.estimates if label not in labels):
            message = f"the saved measurement model has parameters that this one lacks: {absent}"
            hint = "use the same equations, coding and categories in both steps"
            raise InputError(message, place, hint)


def read_step_one(source: ModelSource, model: Model, data: Path | None) -> Floats | None:
    """The covariance of the classification errors, from the report that `step3 stepone=` names."""
    file = model.options.step_one
    if file is None:
        return None
    path = source.folder.require(file, data)
    source.inputs.append(Input.of("step one", read_bytes(path, limits.REPORT_FILE_BYTES), path))
    (classes,) = (x.categories or 1 for x in model.latents if x.posterior)
    stored = (saved.get("step_one") for saved in read_report(path)["models"])
    found = [
        s["modal" if model.options.assignment == "modal" else "proportional"]
        for s in stored
        if s and s["classes"] == classes
    ]
    if len(found) != 1:
        message = (
            f"the report must hold the classification errors of one model with {classes} classes, "
            f"but holds {len(found)}"
        )
        hint = "a model of cases stores them when it has an outfile with 'classification'"
        raise InputError(message, file.word.place, hint)
    if [len(row) for row in found[0]] != [classes**2 - 1] * (classes**2 - 1):
        raise InputError("the report's classification errors are damaged", file.word.place)
    return np.nan_to_num(np.array(found[0], float))


def read_measurement(source: ModelSource, model: Model, data: Path | None) -> Measurement | None:
    file = model.options.measurement
    if file is None:
        return None
    path = source.folder.require(file, data)
    source.inputs.append(Input.of("measurement", read_bytes(path, limits.REPORT_FILE_BYTES), path))
    classes = [x for x in model.latents if x.discrete_latent and x.level != "group"]

    def matches(saved: ModelReport) -> bool:
        counts = {name: len(latent.get("sizes", [])) for name, latent in saved["latent"].items()}
        alike = all(counts.get(x.name) == x.categories for x in classes)
        return alike and saved["status"] != "failed"

    found = list(filter(matches, read_report(path)["models"]))
    if len(found) != 1 or any(x.most_categories for x in classes):
        wanted = listing(f"{x.name} with {x.categories} classes" for x in classes) or "this kind"
        message = f"the report must hold one model of {wanted}, but holds {len(found)}"
        raise InputError(message, file.word.place)
    covariance = found[0].get("covariance")
    if covariance is None:
        hint = "refit with 'output parametercovariances'"
        raise InputError("the report has no covariance matrix", file.word.place, hint)
    observed, labels = {y.name for y in model.dependents}, covariance["labels"]
    terms = SavedModel.of(found[0], str(path)).model.terms
    measuring = {term.spelling for term in terms if term.outcome.name in observed}
    estimates = {
        row["label"]: row["estimate"]
        for row in found[0]["parameters"]
        if row["label"] in labels and row["term"] in measuring
    }
    return Measurement(estimates, labels, np.nan_to_num(np.array(covariance["matrix"], float)))
