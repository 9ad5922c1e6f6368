"""The parameter table with its errors, and Wald tests."""

from __future__ import annotations

import numpy as np

from lcsyntax.compiler.parameters import TermParameters
from lcsyntax.engine.landscape import inverse_root
from lcsyntax.engine.program import Floats
from lcsyntax.inference.identification import INVOLVED
from lcsyntax.inference.tails import Row, chi_squared_test, log_chi_squared_tail, p_fields
from lcsyntax.inference.uncertainty import MODEL_BASED, Uncertainty

_STATES = ("fixed", "boundary", "not-identified", "estimated")


def _states(uncertainty: Uncertainty, entry: TermParameters) -> list[str]:
    """Per coefficient."""
    directions, (used, gradients) = uncertainty.directions, uncertainty.term_gradients(entry)
    fixed = ~entry.slopes[1].any(axis=1)
    boundary = directions.involves(gradients, directions.boundary, used)
    if entry.term.kind == "variance":  # at zero, the derivative in the Cholesky factor vanishes too
        boundary |= (entry.slopes[1] @ directions.boundary[entry.slopes[0]]).any(axis=1) & ~fixed
    unknown = directions.involves(gradients, directions.undetermined, used)
    first_that_holds = np.argmax([fixed, boundary, unknown, np.ones_like(fixed)], axis=0)
    return [_STATES[k] for k in first_that_holds]


def parameter_rows(uncertainty: Uncertainty) -> list[Row]:
    point, rows = uncertainty.point, []
    for entry in point.structure.table.terms:
        used, gradients = uncertainty.term_gradients(entry)
        errors = uncertainty.errors(gradients, used)
        states = _states(uncertainty, entry)
        errors[np.not_equal(states, "estimated")] = np.nan
        effects = None
        if uncertainty.method not in MODEL_BASED:
            effects = (errors / uncertainty.errors(gradients, used, uncertainty.simple_random)) ** 2
        term, estimates = str(entry.term), entry.coefficients(point.free).tolist()
        for cell, (label, estimate) in enumerate(zip(entry.coded.labels, estimates)):
            z = estimate / errors[cell]
            row: Row = {"label": label, "term": term, "estimate": estimate}
            row |= {"se": errors[cell], "z": z, **p_fields(log_chi_squared_tail(z * z, 1))}
            row["state"] = states[cell]
            rows.append(row if effects is None else row | {"design_effect": effects[cell]})
    return rows


def _wald(uncertainty: Uncertainty, values: Floats, gradients: Floats, used: np.ndarray) -> Row:
    """Tests the combinations of these functions that vary and that the data determine."""
    scaled = gradients * uncertainty.directions.unit[used]
    combinations = inverse_root(scaled @ scaled.T)[0]
    loose = combinations.T @ gradients @ uncertainty.directions.undetermined[used]
    amounts, rotation = np.linalg.eigh(loose @ loose.T)
    combinations = combinations @ rotation[:, amounts < INVOLVED]
    slopes = combinations.T @ gradients
    covariance = slopes @ uncertainty.covariance[np.ix_(used, used)] @ slopes.T
    if not np.isfinite(covariance).all():
        return chi_squared_test(0, 0)
    root = inverse_root(covariance)[0]
    return chi_squared_test(float(((root.T @ combinations.T @ values) ** 2).sum()), root.shape[1])


def wald_rows(uncertainty: Uncertainty) -> list[Row]:
    """That a term is zero and, for a `|` term, that it is the same under every condition."""
    rows = []
    for entry in uncertainty.point.structure.table.terms:
        used, gradients = uncertainty.term_gradients(entry)
        if not len(used):
            continue
        values = entry.coefficients(uncertainty.point.free)
        free_part = values - entry.coded.coding @ entry.fixed
        row = {"term": str(entry.term), **_wald(uncertainty, free_part, gradients, used)}
        if entry.coded.conditions > 1:
            step = len(values) // entry.coded.conditions
            differences = values[step:] - values[:-step], gradients[step:] - gradients[:-step]
            row["equality"] = _wald(uncertainty, *differences, used)
        rows.append(row)
    return rows


def free_covariance(uncertainty: Uncertainty) -> Floats:
    """Of the free parameters; directions that the data do not determine count as fixed."""
    working = uncertainty.point.structure.working
    if working.plain:
        return uncertainty.covariance
    return uncertainty.jacobian @ uncertainty.covariance @ uncertainty.jacobian.T


def parameters_per_equation(uncertainty: Uncertainty) -> list[Row]:
    """A parameter that several equations share counts in the first."""
    counts: dict[str, int] = {}
    seen: set[int] = set()
    for entry in uncertainty.point.structure.table.terms:
        new = set(entry.slopes[0].tolist()) - seen
        name = " <-> ".join(map(str, entry.term.outcomes))
        counts[name] = counts.get(name, 0) + len(new)
        seen |= new
    return [{"equation": name, "parameters": count} for name, count in counts.items()]
