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
