"""Data that are read with the scales that other data gave."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lcsyntax.errors import Notice, listing
from lcsyntax.graph.model import Model
from lcsyntax.sample.reading.variables import check_spread
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed, moments
from lcsyntax.support.tallying import tally
from lcsyntax.warning_codes import Code


def knot_notices(sample: Sample) -> list[Notice]:
    """Warn of values beyond the knots of their spline."""
    attributes, beyond = sample.choice_sets.attributes if sample.choice_sets else {}, []
    for name, column in (sample.observed | attributes).items():
        if name in sample.scales and (knots := sample.scales[name].knots):
            excess = np.maximum(knots[0] - column.values, column.values - knots[-1])
            if count := np.count_nonzero(excess > 0):
                beyond.append(
                    f"{count:,} of {name}, as far out as {column.values[excess.argmax()]:g} "
                    f"(it was fitted from {knots[0]:g} to {knots[-1]:g})"
                )
    message = (
        f"Some values lie beyond the knots of their spline: {listing(beyond)}. The curve goes "
        "on there as a polynomial, which may be far off. Leave these rows out, or refit with "
        "data that cover them."
    )
    return [Notice(Code.BEYOND_KNOTS, message)] if beyond else []


def with_own_moments(model: Model, sample: Sample, names: Iterable[str]) -> Sample:
    """The shares, means and SDs of these variables describe this sample, and fill its gaps."""
    scales, observed = dict(sample.scales), dict(sample.observed)
    for name in (name for name in names if name in observed):
        codes, values = observed[name].codes, observed[name].levels[:-1]
        mass = tally(codes, sample.weight_of(name), len(values))[:-1]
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
