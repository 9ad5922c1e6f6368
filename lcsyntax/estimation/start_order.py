"""Start values may be in lcfit's order or in Latent GOLD's, and a file does not say which."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import InputError, Notice
from lcsyntax.estimation.starts import given_values, structure_for
from lcsyntax.graph.model import Model
from lcsyntax.parameters.latent_gold_order import file_order, free_order
from lcsyntax.parameters.table import build_table
from lcsyntax.sample.sample import Sample
from lcsyntax.warning_codes import Code


def _from_latent_gold(model: Model, sample: Sample, held: Mapping[str, float] | None) -> Model:
    """The model itself if the two orders give the same values."""
    if model.start_values is None or not isinstance(values := model.start_values.values, tuple):
        return model
    order = free_order(build_table(model, sample.scales, held), model)
    if len(order) != len(values):
        return model
    ours = tuple(value for _, value in sorted(zip(order, values)))
    if ours == values:
        return model
    return replace(model, start_values=replace(model.start_values, values=ours))


def _log_likelihood(model: Model, sample: Sample, held: Mapping[str, float] | None) -> float:
    from lcsyntax.estimation.nodes.adaptation import evaluate_at  # `check` seldom needs the engine

    try:
        structure = structure_for(model, sample, held)
    except InputError:  # the values break a sign or an order
        return -np.inf
    theta = given_values(structure)
    assert theta is not None
    evaluation = evaluate_at(structure.coarse, sample, theta)
    return evaluation.log_likelihood if np.isfinite(evaluation.objective) else -np.inf


def in_better_order(model: Model, sample: Sample, held: Mapping[str, float] | None) -> Model:
    """With its start values in lcfit's order, having tried both readings on the data."""
    theirs = _from_latent_gold(model, sample, held)
    if theirs is model:
        return model
    readings = [("lcfit's", model), ("Latent GOLD's", theirs)][:: -1 if model.versioned else 1]
    values = [_log_likelihood(reading, sample, held) for _, reading in readings]
    best = int(values[1] > values[0] + 1e-6)
    said = [f"{value:.2f}" if np.isfinite(value) else "none" for value in values]
    remark = (
        f"The start values were read in {readings[best][0]} order, which gives the log-likelihood "
        f"{said[best]}; {readings[1 - best][0]} order gives {said[1 - best]}."
    )
    return replace(readings[best][1], start_order=remark)


def in_order_of_file(model: Model, sample: Sample) -> Model:
    """The same without data: only a file with Latent GOLD's `version` line has its order."""
    theirs = _from_latent_gold(model, sample, None) if model.versioned else model
    remark = (
        "The start values were read in Latent GOLD's order, because the file has a 'version' line. "
        "Without that line they are read equation by equation, as lcfit 1.0 read them, which "
        "here gives another model."
    )
    return model if theirs is model else replace(theirs, start_order=remark)


def written_order_notices(structure: Structure) -> list[Notice]:
    """Warn if `writeparameters` does not list the parameters as the equations do."""
    model, table = structure.model, structure.table
    file = model.options.files.parameters
    if not file or file_order(table, model) == list(range(table.size)):
        return []
    message = (
        f"'{file.word.text}' lists the parameters in Latent GOLD's order, because the model file "
        "has a 'version' line. Without that line they go equation by equation, as in lcfit 1.0. "
        "'lcfit check' prints the order."
    )
    return [Notice(Code.PARAMETER_ORDER, message)]
