"""Class-specific regression coefficients as random coefficients, and what follows from them."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.parameters import TermParameters
from lcsyntax.engine.program import Floats
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import LEVELS, Reference
from lcsyntax.inference.population import Population
from lcsyntax.inference.tails import Row
from lcsyntax.inference.uncertainty import Uncertainty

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


def _class_coefficients(population: Population, outcome: str) -> ClassCoefficients | None:
    """None unless the outcome has observed predictors, and coefficients that differ by class."""
    structure, states = population.structure, population.states
    variables = structure.model.variables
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
        for label, weights in _contributions(population, entry, axes, parameters):
            rows[label] = rows.get(label, 0) + weights
    return ClassCoefficients(list(rows), axes, parameters, np.array(list(rows.values())))


def _contributions(
    population: Population, entry: TermParameters, axes: tuple[int, ...], parameters: np.ndarray
) -> list[tuple[str, Floats]]:
    term, states, predictors = entry.term, population.states, population.structure.predictors
    latent = {p for p in term.parents if predictors.model.variables[p.name].latent}
    observed = replace(
        term,
        factors=tuple(f for f in term.factors if f not in latent),
        given=tuple(g for g in term.given if g not in latent),
    )
    slopes = entry.coded.coding @ np.column_stack([entry.free[:, None] == parameters, entry.fixed])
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
        found.append((replace(entry.coded, term=observed).label(cell), np.outer(holds, row)))
    return found


def coefficient_sections(uncertainty: Uncertainty, population: Population) -> dict[str, list[Row]]:
    """Coefficients by class, their means, SDs and covariances over the classes, and importance."""
    model, theta = population.structure.model, uncertainty.point.theta
    moments, covariances = [], []
    for found in filter(None, (_class_coefficients(population, y.name) for y in model.dependents)):
        shares = _shares(population, found.axes, theta)
        moments += _moment_rows(found, shares, uncertainty, population)
        covariances += _covariance_rows(found.labels, found.at(uncertainty.point.free), shares)
    return {
        "class_coefficients": moments,
        "coefficient_covariances": covariances,
        "importance": _importance(population, model.choice.name, theta) if model.choice else [],
    }


def _shares(population: Population, axes: tuple[int, ...], theta: Floats) -> Floats:
    level = max((population.states.levels[axis] for axis in axes), key=LEVELS.index, default="case")
    return population.margin(population.table(population.structure.values(theta)), axes, level)


def _centred(values: Floats, shares: Floats) -> Floats:
    """Exactly zero for a coefficient that is the same in every class."""
    return (values - (values @ shares)[:, None]) * (np.ptp(values, axis=1, keepdims=True) > 0)


def _moment_rows(
    found: ClassCoefficients, shares: Floats, uncertainty: Uncertainty, population: Population
) -> list[Row]:
    point, sizing = uncertainty.point, population.parameters

    def moments(theta: Floats) -> Floats:
        same_sizes = (theta[sizing] == point.theta[sizing]).all()
        sizes = shares if same_sizes else _shares(population, found.axes, theta)
        values = found.at(population.structure.working.to_free(theta))
        return np.column_stack([values @ sizes, np.sqrt(_centred(values, sizes) ** 2 @ sizes)])

    estimates, errors = uncertainty.delta(moments, np.union1d(found.parameters, sizing))
    names = population.states.names(found.axes)
    return [
        {
            "label": label,
            "by_class": dict(zip(names, values)),
            "mean": mean,
            "mean_se": mean_error,
            "sd": sd,
            "sd_se": sd_error,
        }
        for label, values, (mean, sd), (mean_error, sd_error) in zip(
            found.labels, found.at(point.free).tolist(), estimates, errors
        )
    ]


def _covariance_rows(labels: list[str], values: Floats, shares: Floats) -> list[Row]:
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


def _importance(population: Population, outcome: str, theta: Floats) -> list[Row]:
    """The range of utility that each attribute's main effect spans, and its share of all ranges."""
    structure, sets = population.structure, population.sample.choice_sets
    assert sets
    form = structure.predictors.mean(Reference(outcome))
    coefficients, states = form.coefficients(structure.values(theta)), population.states
    axes = tuple(sorted(form.axes))
    ranges = {}
    for name, column in sets.attributes.items():
        own = [atoms for atoms in coefficients if {atom.name for atom in atoms} == {name}]
        codes = np.unique(column.codes[column.codes >= 0])
        utilities = np.zeros((len(codes), *states.shape(axes)))
        for atoms in own:
            value = math.prod(codes == k if k >= 0 else column.levels[codes] for _, k, _ in atoms)
            utilities += np.multiply.outer(value, coefficients[atoms] * np.ones(states.shape(axes)))
        if own:
            ranges[name] = np.ptp(utilities.reshape(len(codes), -1), axis=0)
    total = np.maximum(sum(ranges.values()), 1e-300)
    return [
        {"attribute": name, "class": label or "all", "range": span, "share": span / whole}
        for name, spans in ranges.items()
        for label, span, whole in zip(states.names(axes), spans, total)
    ]
