"""Rows to simulate on when there are no data: the nesting, and covariates drawn one by one."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError
from lcsyntax.graph.model import Model
from lcsyntax.inference.drawing.simulation import check_simulated_size
from lcsyntax.sample.scales import Scale
from lcsyntax.sample.template import declared_scale
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import Word
from lcsyntax.workflow.simulate.simulated_rows import widened

USE_DATA = "pass --data with rows whose design the simulation can copy"


@frozen
class Nesting:
    cases: int
    group_size: int
    records: int  # per case


def declared_scales(model: Model) -> dict[str, Scale]:
    """Of the observed variables, from their declarations alone."""
    scales = {}
    for variable in model.variables.values():
        if variable.latent or variable.role == "attribute" or variable.family.over_alternatives:
            continue
        if variable.spline:
            raise InputError(
                f"the knots of '{variable.name}' come from data", variable.place, USE_DATA
            )
        scales[variable.name] = declared_scale(variable)
    return scales


def invented_rows(
    model: Model,
    scales: dict[str, Scale],
    sets: DataTable | None,
    nesting: Nesting,
    rng: np.random.Generator,
) -> pd.DataFrame:
    roles, choice = model.design.columns, model.choice
    if model.with_attributes and not (choice and sets):
        raise InputError("these choice data cannot be made up", model.place, USE_DATA)
    for role in sorted(roles.keys() & {"timeinterval", "repscale"}):
        raise InputError(f"the {role} cannot be made up", roles[role].place, USE_DATA)
    shown = np.zeros(model.waves or (nesting.records if "caseid" in roles else 1), dtype=object)
    if choice and sets and model.options.choice.sets and model.options.choice.sets.id_column:
        labels = sets.column(model.options.choice.sets.id_column.text).cells()
        ranks = (
            min(max(1, round(nesting.records / len(labels))), len(sets.columns) - 2)
            if choice.family.sequential
            else 1
        )
        ranks = 2 if choice.family.best_and_worst else ranks
        shown = np.repeat(labels, ranks) if "caseid" in roles else shown
    check_simulated_size(nesting.cases * len(shown))
    case = np.repeat(np.arange(nesting.cases), len(shown))
    owners = {"group": case // nesting.group_size, "case": case, "dynamic": np.arange(len(case))}
    columns: dict[str, object] = {}
    for role, word in roles.items():
        if role == "choicesetid":
            columns[word.text] = (
                np.tile(shown, nesting.cases)
                if "caseid" in roles
                else rng.choice(labels, len(case))
            )
        elif role == "timeid":
            columns[word.text] = owners["dynamic"] % len(shown) + 1
        elif role in ("groupid", "caseid") or role.endswith("weight"):
            columns[word.text] = owners[role.removesuffix("id")] + 1 if role.endswith("id") else 1
    columns |= {word.text: 1 for word in model.design.replicates}
    in_formulas = {name for x in model.variables.values() if x.formula for name in x.sources}
    for x in (x for x in model.having("independent") if not x.lag_of):
        predicted = [
            model.variables[t.outcome.name]
            for t in model.terms
            if x.name in (p.name for p in t.parents)
        ]
        levels = {y.level if y.latent else y.once for y in predicted}
        owner = owners[next((level for level in ("group", "case") if level in levels), "dynamic")]
        scale = scales[x.name]
        if scale.categories:
            values = rng.choice(
                scale.categories, owner[-1] + 1, p=np.divide(scale.shares, sum(scale.shares))
            )
        elif scale.sd > 0 and np.isclose(scale.sd**2, scale.mean * (1 - scale.mean), atol=0):
            values = rng.binomial(1, scale.mean, owner[-1] + 1)  # the moments of a 0/1 variable
        else:
            drawn = rng.normal(scale.mean, scale.sd, owner[-1] + 1)
            values = np.array([f"{value:.5g}" for value in drawn])
            # Beyond the data's range a spline says nothing, and a formula may have no value.
            if ends := scale.knots or (scale.ends if x.name in in_formulas else ()):
                values = values.astype(float).clip(ends[0], ends[-1])
        columns[x.name] = values[owner]
    for y in model.dependents:
        if isinstance(y.exposure, Word):
            raise InputError(f"the exposure of '{y.name}' cannot be made up", y.place, USE_DATA)
        columns[y.name] = np.full(len(case), np.nan)
    return widened(model, pd.DataFrame(columns), case, owners["dynamic"] % len(shown))
