"""The model's observed variables, read into a sample and checked against their types and levels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Problems
from lcsyntax.graph.families.catalogue import allowing
from lcsyntax.graph.model import Model, Variable
from lcsyntax.sample.reading.rows import require_constant
from lcsyntax.sample.sample import Sample, exposure_of
from lcsyntax.sample.scales import (
    Observed,
    Scale,
    learn_scale,
    numbers_in,
    observe,
    used_by_category,
)
from lcsyntax.support.arrays import Floats, Indices, Mask
from lcsyntax.syntax.tree import Word


def with_variables(
    model: Model, table: DataTable, sample: Sample, blanked: Mask, scoring: bool
) -> Sample:
    """The `blanked` records get gaps for their outcomes. Scales not yet known are learnt."""
    sample = replace(sample, once={y.name: y.once for y in model.dependents if y.once})
    observed, scales, by_category = dict(sample.observed), sample.scales, used_by_category(model)
    problems = Problems()
    rated = [] if model.choice or model.options.choice.alternatives else model.having("attribute")
    for variable in (*model.dependents, *model.having("independent"), *rated):
        name = variable.name
        idle = variable.role != "dependent" and name not in model.predicting
        if variable.family.over_alternatives and model.dynamic:
            observed[name].codes[blanked] = -1
        if variable.family.over_alternatives or variable.lag_of or (scoring and idle):
            continue
        with problems.gather():
            if name not in scales:
                scales[name] = learn_scale(
                    variable, table, sample.rows, sample.weight_of(name), name in by_category
                )
            observed[name] = column = observe(variable, scales[name], table, sample.rows)
            if variable.role == "dependent":
                column.codes[blanked & (not variable.once)] = -1
                check_spread(variable, scales[name])
                _check_support(variable, table, sample.rows, column)
            if variable.family.has_exposure:
                exposure = _exposure(variable, table, sample.rows, column)
                _check_counts(variable, table, sample.rows, column, exposure)
                observed[exposure_of(name)] = Observed.of_numbers(exposure, np.nan)
    problems.raise_any()
    sample = replace(sample, observed=observed)
    _check_levels(model, table, sample)
    return sample


def check_spread(variable: Variable, scale: Scale) -> None:
    family = variable.family
    if (family.always_dispersed and scale.sd == 0) or (
        family.has_thresholds and len(scale.categories) < 2
    ):
        raise InputError(
            f"'{variable.name}' has one value only, so it cannot be modelled", variable.place
        )


def _check_support(variable: Variable, table: DataTable, rows: Indices, column: Observed) -> None:
    outside, allowed = variable.outside(column.levels[:-1])
    if outside.any() and (wrong := np.append(outside, False)[column.codes]).any():
        place = table.place(int(rows[np.argmax(wrong)]), table.column(variable.name))
        message = f"'{variable.name}' is {variable.family}, so it must be {allowed}"
        raise InputError(message, place, allowing(variable.family, column.values[np.argmax(wrong)]))


def _exposure(variable: Variable, table: DataTable, rows: Indices, counts: Observed) -> Floats:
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
    variable: Variable, table: DataTable, rows: Indices, counts: Observed, exposure: Floats
) -> None:
    ceiling = exposure if variable.family.capped_by_exposure else np.where(exposure == 0, 0, np.inf)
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


def _check_levels(model: Model, table: DataTable, sample: Sample) -> None:
    """What describes a group or a case can only depend on what is constant within it."""
    checked = set()
    for term in model.terms:
        outcome = model.variables[term.outcome.name]
        level = outcome.level if outcome.latent else outcome.once
        if level in ("", "dynamic"):
            continue
        columns = {parent.name: parent.name for parent in term.parents}
        if isinstance(outcome.exposure, Word):
            columns[exposure_of(outcome.name)] = outcome.exposure.text
        for key, name in columns.items():
            if key in sample.observed and (key, level) not in checked:
                checked.add((key, level))
                rule = f"a {level}, so it cannot predict that level's '{outcome.name}'"
                codes, owner = sample.observed[key].codes, sample.owner(level)
                require_constant(table, name, codes, sample.rows, owner, rule, term.place)
