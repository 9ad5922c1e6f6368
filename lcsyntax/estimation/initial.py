"""A valid first point, from the scale of each variable: all classes alike, moderate loadings."""

from __future__ import annotations

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.parameters.table import TermParameters
from lcsyntax.parameters.working import covariance_cells
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats


def initial_values(structure: Structure, sample: Sample) -> Floats:
    """Plain start values, in the working parameters."""
    theta = np.zeros(structure.table.size)
    with_intercept = set()
    for entry in structure.table.terms:
        term = entry.term
        if term.kind == "regression" and not term.factors and term.coding != "wei":
            if term.outcome in with_intercept:
                continue
            with_intercept.add(term.outcome)
        free = entry.free >= 0
        if free.any():
            theta[entry.free[free]] = np.resize(_guess(structure, sample, entry), len(free))[free]
    if structure.model.options.starts.principal_components:
        _load_on_components(structure, sample, theta)
    for index, value in structure.table.suggested.items():
        theta[index] = value
    _make_room_for_covariances(structure, theta)
    return np.maximum(structure.working.from_free(theta), structure.working.lower)


def _load_on_components(structure: Structure, sample: Sample, theta: Floats) -> None:
    """Give the k-th continuous factor the loadings of the outcomes' k-th principal component."""
    model = structure.model
    factors = [latent.name for latent in model.latents if latent.continuous_latent]
    items = [y.name for y in model.dependents if y.family.ordered and not y.family.has_exposure]
    if not (factors and items):
        return
    standard = np.zeros((sample.records, len(items)))  # a gap counts as the mean
    for column, name in zip(standard.T, items):
        observed, continuous = sample.observed[name], model.variables[name].family.numeric
        seen = observed.codes >= 0
        values = (observed.values if continuous else observed.codes)[seen]
        column[seen] = (values - values.mean()) / (values.std() or 1)
    weight = np.abs(sample.record_weight)
    variances, components = np.linalg.eigh((standard.T * weight) @ standard / weight.sum())
    loadings = dict(zip(factors, (components * np.sqrt(np.abs(variances))).T[::-1]))
    for entry in structure.table.terms:
        outcome, parents = entry.term.outcome.name, [factor.name for factor in entry.term.factors]
        if outcome in items and len(parents) == 1 and parents[0] in loadings:
            unit = structure.spreads.unit(outcome) / structure.spreads.sd(parents[0])
            theta[entry.free[entry.free >= 0]] = unit * loadings[parents[0]][items.index(outcome)]


def _make_room_for_covariances(structure: Structure, theta: Floats) -> None:
    """Widen free variances until they can hold the covariances that are fixed or suggested."""
    for members in structure.predictors.sets:
        if (
            len(members) < 2
            or not structure.model.variables[members[0].name].family.exactly_integrable
        ):
            continue
        for cell in covariance_cells(members, structure.predictors.entries):
            variances = [k for k in np.diagonal(cell.free) if k >= 0]
            for factor in 2.0 ** np.arange(40 if variances else 0):
                matrix = cell.at(theta)
                matrix[np.diag_indices(len(members))] *= np.where(
                    np.diagonal(cell.free) >= 0, factor, 1
                )
                if np.linalg.eigvalsh(matrix)[0] > 0:
                    theta[variances] *= 2 * factor if factor > 1 else 1
                    break


def _guess(structure: Structure, sample: Sample, entry: TermParameters) -> float | Floats:
    term, variables, spreads = entry.term, structure.model.variables, structure.spreads
    outcome = variables[term.outcome.name]
    if term.coding == "wei":
        return 1.0
    if term.kind == "variance":
        if outcome.latent:
            return spreads.sd(outcome.name) ** 2
        distribution, member = structure.outcomes[outcome.name]
        return distribution.start_variance(member)
    latent = [factor.name for factor in term.factors if variables[factor.name].continuous_latent]
    if len(latent) == 1:
        others = [factor.name for factor in term.factors if factor.name != latent[0]]
        return 0.5 * spreads.unit(outcome.name) / (spreads.sd(latent[0]) * spreads.size(others))
    price = structure.model.numeraire
    if price and [x.name for x in term.factors] == [price.name]:  # at 0 nothing else would count
        return -0.5 * spreads.coefficient(price.name)
    if outcome.exponentiated and term.kind == "regression" and not term.factors:
        return float(np.log(0.5 * spreads.coefficient(outcome.coefficient_of)))
    if term.kind != "regression" or term.factors or outcome.continuous_latent:
        return 0.0
    if term.outcome.part:
        return {"zero": -1.0, "one": -1.0, "scale": 0.0}.get(term.outcome.part, 0.8)
    if outcome.latent:
        own = next(d for d in structure.class_distributions if term.outcome in d.members)
        return own.start_intercepts(0, sample)
    distribution, member = structure.outcomes[outcome.name]
    return distribution.start_intercepts(member, sample)
