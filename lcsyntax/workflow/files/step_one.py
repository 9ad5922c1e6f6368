"""The uncertainty of the classification errors, from the report that `step3 stepone=` names."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from lcsyntax.errors import InputError
from lcsyntax.graph.model import Model
from lcsyntax.results.document import read_report, require_release
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats
from lcsyntax.support.textfile import read_bytes
from lcsyntax.workflow.files.model_file import Input, ModelSource


def read_step_one(source: ModelSource, model: Model, data: Path | None) -> Floats | None:
    """The covariance of the errors' logits."""
    file = model.options.step3.first_report
    if file is None:
        return None
    path = source.folder.require(file, data)
    source.inputs.append(Input.of("step one", read_bytes(path, limits.REPORT_FILE_BYTES), path))
    (classes,) = (x.categories or 1 for x in model.latents if x.posterior)
    report = read_report(path)
    require_release(report, (1, 1), "the uncertainty of step one's errors", file.word.place)
    stored = (saved.get("step_one") for saved in report["models"])
    found = [
        s["modal" if model.options.step3.assignment == "modal" else "proportional"]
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
