"""The parameter table with its errors, and Wald tests."""

from __future__ import annotations

import numpy as np

from lcsyntax.inference.hypotheses.tails import chi_squared_test, log_chi_squared_tail, p_and_log10
from lcsyntax.inference.uncertainty.covariance import MODEL_BASED, Covariance, Uncertainty
from lcsyntax.inference.uncertainty.identification import INVOLVED
from lcsyntax.parameters.table import TermParameters
from lcsyntax.results.records import ChiSquaredTest
from lcsyntax.results.sections.parameters import EquationRow, ParameterRow, State, WaldRow
from lcsyntax.support.arrays import Floats
from lcsyntax.support.linear import inverse_root

_STATES: tuple[State, ...] = ("fixed", "boundary", "not-identified", "estimated")


def _states(covariance: Covariance, entry: TermParameters) -> list[State]:
    """Whether each coefficient is fixed, on a boundary, not identified or estimated."""
    directions, (used, gradients) = covariance.directions, covariance.term_gradients(entry)
    fixed = ~entry.slopes[1].any(axis=1)
    boundary = directions.involves(gradients, directions.boundary, used)
    if entry.term.kind == "variance":  # at zero, the derivative in the Cholesky factor vanishes too
        boundary |= (entry.slopes[1] @ directions.boundary[entry.slopes[0]]).any(axis=1) & ~fixed
    unknown = directions.involves(gradients, directions.undetermined, used)
    first_that_holds = np.argmax([fixed, boundary, unknown, np.ones_like(fixed)], axis=0)
    return [_STATES[k] for k in first_that_holds]


def parameter_rows(covariance: Covariance) -> list[ParameterRow]:
    evaluation, rows = covariance.evaluation, []
    for entry in evaluation.structure.table.terms:
        if evaluation.model.is_unwritten(entry.term):
            continue
        used, gradients = covariance.term_gradients(entry)
        errors = covariance.errors(gradients, used)
        states = _states(covariance, entry)
        errors[np.not_equal(states, "estimated")] = np.nan
        effects = None
        if covariance.method not in MODEL_BASED:
            effects = (errors / covariance.errors(gradients, used, covariance.simple_random)) ** 2
        term, estimates = entry.term.spelling, entry.coefficients(evaluation.free).tolist()
        for cell, (label, estimate) in enumerate(zip(entry.coded.labels, estimates)):
            z = np.nan if evaluation.model.is_nest(entry.term) else estimate / errors[cell]
            row: ParameterRow = {
                "label": label,
                "term": term,
                "estimate": estimate,
                "se": errors[cell],
                "z": z,
            }
            row["p"], row["log10_p"] = p_and_log10(log_chi_squared_tail(z * z, 1))
            row["state"] = states[cell]
            rows.append(row if effects is None else row | {"design_effect": effects[cell]})
    return rows


def wald_test(
    covariance: Uncertainty, values: Floats, gradients: Floats, used: np.ndarray
) -> ChiSquaredTest:
    """W = c' (G Σ G')⁻¹ c, for functions c with gradients G and the covariance Σ.

    Only the combinations of c that vary, and that the data determine, are tested and counted.
    """
    scaled = gradients * covariance.directions.unit[used]
    combinations = inverse_root(scaled @ scaled.T)[0]
    loose = combinations.T @ gradients @ covariance.directions.undetermined[used]
    if (loose**2).sum() >= INVOLVED:
        amounts, rotation = np.linalg.eigh(loose @ loose.T)
        combinations = combinations @ rotation[:, amounts < INVOLVED]
    slopes = combinations.T @ gradients
    matrix = slopes @ covariance.matrix[np.ix_(used, used)] @ slopes.T
    if not np.isfinite(matrix).all():
        return chi_squared_test(0, 0)
    root = inverse_root(matrix)[0]
    return chi_squared_test(float(((root.T @ combinations.T @ values) ** 2).sum()), root.shape[1])


def can_vanish(values: Floats, slopes: Floats) -> bool:
    """Whether the restrictions let these linear functions of the parameters all be zero.

    If not, as for b and 1 - b, the hypothesis is false by construction and has no test.
    """
    left = values - slopes @ np.linalg.lstsq(slopes, values, rcond=None)[0]
    return bool(np.abs(left).max() <= 1e-9 * np.abs(values).max())


def wald_rows(covariance: Covariance) -> list[WaldRow]:
    """That a term is zero, but for its fixed values; and that a `|` term is the same throughout."""
    rows: list[WaldRow] = []
    for entry in covariance.evaluation.structure.table.terms:
        used, gradients = covariance.term_gradients(entry)
        is_nest = covariance.evaluation.model.is_nest(entry.term)  # whose λ cannot be 0
        if not len(used) or (is_nest and entry.coded.conditions == 1):
            continue
        values, slopes = entry.coefficients(covariance.evaluation.free), entry.slopes[1]
        free_part = values - entry.fixed_part
        row: WaldRow = {"term": entry.term.spelling, **chi_squared_test(0, 0)}
        if not is_nest and (not entry.has_constants or can_vanish(free_part, slopes)):
            row |= wald_test(covariance, free_part, gradients, used)
        if entry.coded.conditions > 1:
            step = len(values) // entry.coded.conditions
            gaps, *derivatives = (x[step:] - x[:-step] for x in (values, gradients, slopes))
            possible = not entry.has_constants or can_vanish(gaps, derivatives[1])
            test = wald_test(covariance, gaps, derivatives[0], used)
            row["equality"] = test if possible else chi_squared_test(0, 0)
        rows.append(row)
    return rows


def free_covariance(covariance: Covariance) -> Floats:
    """Of the free parameters; directions that the data do not determine count as fixed."""
    working = covariance.evaluation.structure.working
    if working.plain:
        return covariance.matrix
    return covariance.jacobian @ covariance.matrix @ covariance.jacobian.T


def parameters_per_equation(covariance: Covariance) -> list[EquationRow]:
    """A parameter that several equations share counts in the first."""
    counts: dict[str, int] = {}
    seen: set[int] = set()
    for entry in covariance.evaluation.structure.table.terms:
        new = set(entry.slopes[0].tolist()) - seen
        name = " <-> ".join(map(str, entry.term.outcomes))
        counts[name] = counts.get(name, 0) + len(new)
        seen |= new
    rows: list[EquationRow] = [{"equation": x, "parameters": n} for x, n in counts.items()]
    model = covariance.evaluation.model
    for row in rows:
        if model.numeraire and model.choice and row["equation"] == model.choice.name:
            row["in_units_of"] = model.numeraire.name
    return rows
