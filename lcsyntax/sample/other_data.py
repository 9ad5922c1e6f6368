"""Data that are read with the scales that other data gave."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lcsyntax.dataset.value_labels import label_notices
from lcsyntax.errors import Notice, listing
from lcsyntax.graph.model import Model
from lcsyntax.sample.model_frame import ModelFrame
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed, match_to_scale, moments
from lcsyntax.sample.variables import check_spread
from lcsyntax.support.tallying import tally


def other_data_notices(model: Model, model_frame: ModelFrame) -> list[Notice]:
    """Of value labels that differ from the fitted data's, and of values beyond a spline's knots."""
    sample, matches, beyond = model_frame.sample, [], []
    attributes = sample.choice_sets.attributes if sample.choice_sets else {}
    for name, column in (sample.observed | attributes).items():
        variable = model.variables.get(name)
        if variable is None or variable.family.over_alternatives:
            continue
        scale, (table, _) = sample.scales[name], model_frame.source(variable)
        if table.has(name):
            matches.append(match_to_scale(table, table.column(name), scale))
        if scale.knots:
            low, high, values = scale.knots[0], scale.knots[-1], column.values
            excess = np.maximum(low - values, values - high)
            if count := np.count_nonzero(excess > 0):
                beyond.append(
                    f"{count:,} of {name}, as far out as {values[excess.argmax()]:g} "
                    f"(it was fitted from {low:g} to {high:g})"
                )
    notices = label_notices(matches)
    if beyond:
        message = (
            f"Some values lie beyond the knots of their spline: {listing(beyond)}. The curve goes "
            "on there as a polynomial, which may be far off. Leave these rows out, or refit with "
            "data that cover them."
        )
        notices.append(Notice("beyond-knots", message))
    return notices


def with_own_moments(model: Model, sample: Sample, names: Iterable[str]) -> Sample:
    """The shares, means and SDs of these variables describe this sample, and fill its gaps."""
    scales, observed = dict(sample.scales), dict(sample.observed)
    for name in (name for name in names if name in observed):
        codes, values = observed[name].codes, observed[name].levels[:-1]
        mass = tally(codes, sample.record_weight, len(values))[:-1]
        if mass.sum() > 0:
            shares, variable = mass / mass.sum(), model.variables[name]
            mean, sd = moments(values, shares, variable)
            listed = tuple(shares.tolist()) if scales[name].categories else ()
            scales[name] = replace(scales[name], shares=listed, mean=mean, sd=sd)
            if variable.role == "dependent":
                check_spread(variable, scales[name])
            if variable.role != "attribute":
                observed[name] = Observed(codes, np.append(values, mean))
    return replace(sample, scales=scales, observed=observed)
