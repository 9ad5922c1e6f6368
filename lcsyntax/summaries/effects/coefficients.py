"""Class-specific regression coefficients as random coefficients, and what follows from them."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.implied.linearised import Linearised, union
from lcsyntax.graph.model import LEVELS, Reference
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.parameters.table import TermParameters
from lcsyntax.results.section import Sections
from lcsyntax.results.sections.effects import ClassCoefficientRow, CoefficientCovarianceRow
from lcsyntax.summaries.implied.figures import Implied
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen

MOST_COVARYING = 40  # coefficients whose pairs are listed


@frozen
class ClassCoefficients:
    """An outcome's coefficients by joint class: `weights[label, class] @ [free, 1]`."""

    labels: list[str]
    axes: tuple[int, ...]
    parameters: np.ndarray
    weights: Floats

    def at(self, free: Floats) -> Floats:
        return self.weights @ np.append(free[self.parameters], 1)


def _class_coefficients(structure: Structure, outcome: str) -> ClassCoefficients | None:
    """None unless the outcome has observed predictors, and coefficients that differ by class."""
    states, variables = structure.states, structure.model.variables
    entries = [
        entry
        for entry in structure.predictors.regressions(Reference(outcome))
        if entry.term.coding != "wei"
        and not any(variables[p.name].continuous_latent for p in entry.term.parents)
    ]
    parents = {parent for entry in entries for parent in entry.term.parents}
    axes = tuple(sorted(states.axis(parent) for parent in parents if variables[parent.name].latent))
    if len(axes) in (0, len(parents)):
        return None
    parameters = structure.table.parameters_of(entries)
    rows: dict[str, Floats] = {}
    for entry in entries:
        for label, weights in _contributions(structure, entry, axes, parameters):
            rows[label] = rows.get(label, 0) + weights
    return ClassCoefficients(list(rows), axes, parameters, np.array(list(rows.values())))


def _contributions(
    structure: Structure,
    entry: TermParameters,
    axes: tuple[int, ...],
    parameters: np.ndarray,
) -> list[tuple[str, Floats]]:
    term, states, predictors = entry.term, structure.states, structure.predictors
    latent = {p for p in term.parents if predictors.model.variables[p.name].latent}
    observed = replace(
        term,
        factors=tuple(f for f in term.factors if f not in latent),
        given=tuple(g for g in term.given if g not in latent),
    )
    slopes = np.zeros((len(entry.coded.cells), len(parameters) + 1))
    slopes[:, np.searchsorted(parameters, entry.slopes[0])] = entry.slopes[1]
    slopes[:, -1] = entry.coded.coding @ entry.fixed
    scored = np.ones(states.count(axes))
    for factor in term.factors:
        if factor in latent and all(axis.reference != factor for axis in entry.coded.axes):
            classes = states.index([states.axis(factor)], axes)
            scored *= np.array(predictors.scale(factor).scores)[classes]
    found = []
    for cell, row in zip(entry.coded.cells, slopes):
        holds = scored.copy()
        for axis, level in zip(entry.coded.axes, cell):
            if axis.reference in latent:
                holds *= states.index([states.axis(axis.reference)], axes) == level
        found.append(
            (replace(entry.coded, term=observed, declared=()).label(cell), np.outer(holds, row))
        )
    return found


def coefficient_sections(covariance: Covariance, implied: Implied) -> Sections:
    """Coefficients by class, and their means, SDs and covariances over the classes."""
    population, free = implied.population, covariance.whole.evaluation.free
    structure, moments, covariances = population.structure, [], []
    for y in implied.model.dependents:
        if found := _class_coefficients(structure, y.name):
            level = max((structure.states.levels[axis] for axis in found.axes), key=LEVELS.index)
            shares = population.total(population.everyone(level)).shares(*found.axes)[0]
            moments += _moment_rows(found, shares, covariance.whole)
            covariances += _covariance_rows(found.labels, found.at(free), shares.value)
    return Sections(class_coefficients=moments, coefficient_covariances=covariances)


def _centred(values: Floats, shares: Floats) -> Floats:
    """Exactly zero for a coefficient that is the same in every class."""
    return (values - (values @ shares)[:, None]) * (np.ptp(values, axis=1, keepdims=True) > 0)


def _moment_rows(
    found: ClassCoefficients, shares: Linearised, covariance: Covariance
) -> list[ClassCoefficientRow]:
    """Σ_x P(x) β_x, and the SD of β_x over the classes (Vermunt, Applications, section 3)."""
    evaluation = covariance.evaluation

    def moments(theta: Floats) -> Floats:
        sizes = shares.moved(theta - evaluation.theta)
        values = found.at(evaluation.structure.working.to_free(theta))
        spread = np.sqrt(_centred(values, sizes) ** 2 @ sizes)
        return np.column_stack([values @ sizes, spread, values])

    estimates, errors = covariance.delta(moments, union([found.parameters, shares.parameters]))
    names = evaluation.structure.states.names(found.axes)
    return [
        {
            "label": label,
            "by_class": dict(zip(names, values)),
            "by_class_se": dict(zip(names, own_errors)),
            "mean": mean,
            "mean_se": mean_error,
            "sd": sd,
            "sd_se": sd_error,
        }
        for label, (mean, sd, *values), (mean_error, sd_error, *own_errors) in zip(
            found.labels, estimates.tolist(), errors.tolist()
        )
    ]


def _covariance_rows(
    labels: list[str], values: Floats, shares: Floats
) -> list[CoefficientCovarianceRow]:
    centred = _centred(values, shares)
    covariance = (centred * shares) @ centred.T
    sds = np.sqrt(np.diag(covariance))
    return [
        {
            "labels": [labels[a], labels[b]],
            "covariance": covariance[a, b],
            "correlation": covariance[a, b] / (sds[a] * sds[b]),
        }
        for a, b in itertools.combinations(np.flatnonzero(sds > 0)[:MOST_COVARYING], 2)
    ]
