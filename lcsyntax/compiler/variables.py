"""The model's observed variables, read into a sample and checked against their types and levels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.compiler.rows import Mask, require_constant
from lcsyntax.compiler.sample import Sample, exposure_of
from lcsyntax.compiler.scales import (
    Observed,
    Rows,
    Scale,
    learn_scale,
    numbers_in,
    observe,
    used_by_category,
)
from lcsyntax.dataset.table import Table
from lcsyntax.engine.program import Floats
from lcsyntax.errors import InputError, Problems
from lcsyntax.graph.model import CHOICES, Model, Variable
from lcsyntax.syntax.tree import Word


def with_variables(
    model: Model, table: Table, sample: Sample, blanked: Mask, scoring: bool
) -> Sample:
    """The `blanked` records get gaps for their outcomes. Scales not yet known are learnt."""
    observed, scales, by_category = dict(sample.observed), sample.scales, used_by_category(model)
    problems = Problems()
    for variable in (*model.dependents, *model.having("independent")):
        name = variable.name
        idle = variable.role != "dependent" and name not in model.predicting
        if variable.scale in CHOICES and model.dynamic:
            observed[name].codes[blanked] = -1
        if variable.scale in CHOICES or (scoring and idle):
            continue
        with problems.gather():
            if name not in scales:
                scales[name] = learn_scale(
                    variable, table, sample.rows, sample.record_weight, name in by_category
                )
            observed[name] = column = observe(variable, scales[name], table, sample.rows)
            if variable.role == "dependent":
                column.codes[blanked] = -1
                _check_spread(variable, scales[name])
            if variable.scale in ("poisson", "binomial"):
                exposure = _exposure(variable, table, sample.rows, column)
                _check_counts(variable, table, sample.rows, column, exposure)
                observed[exposure_of(name)] = Observed.of_numbers(exposure, np.nan)
    problems.raise_any()
    sample = replace(sample, observed=observed)
    _check_levels(model, table, sample)
    return sample


def _check_spread(variable: Variable, scale: Scale) -> None:
    if (variable.scale == "continuous" and scale.sd == 0) or (
        variable.scale == "cumlogit" and len(scale.categories) < 2
    ):
        raise InputError(
            f"'{variable.name}' has one value only, so it cannot be modelled", variable.place
        )


def _exposure(variable: Variable, table: Table, rows: Rows, counts: Observed) -> Floats:
    if not isinstance(variable.exposure, Word):
        return np.full(len(rows), variable.exposure or 1.0)
    column = table.column(variable.exposure.text, variable.exposure.place)
    what = f"the exposure of '{variable.name}'"
    exposure = numbers_in(table, column, rows, what)
    if (wrong := ((counts.codes >= 0) & np.isnan(exposure)) | (exposure < 0)).any():
        place = table.place(int(rows[wrong].min()), column)
        raise InputError(f"{what} is missing or negative", place)
    return exposure


def _check_counts(
    variable: Variable, table: Table, rows: Rows, counts: Observed, exposure: Floats
) -> None:
    ceiling = exposure if variable.scale == "binomial" else np.where(exposure == 0, 0, np.inf)
    wrong = (counts.codes >= 0) & ((counts.values < 0) | (counts.values > ceiling))
    if not wrong.any():
        return
    index = int(np.argmax(wrong))
    place = table.place(int(rows[index]), table.column(variable.name))
    if counts.values[index] < 0:
        raise InputError(f"the count '{variable.name}' is negative", place)
    raise InputError(
        f"the count '{variable.name}' is above its exposure of {exposure[index]:g}",
        place,
        "" if variable.exposure else "give the number of trials with exposure=",
    )


def _check_levels(model: Model, table: Table, sample: Sample) -> None:
    checked = set()
    for term in model.terms:
        outcome = model.variables[term.outcome.name]
        if not outcome.latent or outcome.level == "dynamic":
            continue
        for parent in term.parents:
            if parent.name in sample.observed and (parent.name, outcome.level) not in checked:
                checked.add((parent.name, outcome.level))
                rule = f"a {outcome.level}, so it cannot predict that level's '{outcome.name}'"
                codes, owner = sample.observed[parent.name].codes, sample.owner(outcome.level)
                require_constant(table, parent.name, codes, sample.rows, owner, rule, term.place)
