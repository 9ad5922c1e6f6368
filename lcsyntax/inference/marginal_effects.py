"""What the model expects if a covariate were different for everyone, the others as observed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.families.base import Distribution
from lcsyntax.compiler.sample import Sample
from lcsyntax.compiler.scales import Observed
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.program import Floats
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import CHOICES
from lcsyntax.inference.population import Population
from lcsyntax.inference.profiles import expectation_labels, expectations
from lcsyntax.inference.tails import Row
from lcsyntax.inference.uncertainty import Uncertainty

CURVE_POINTS = 15


def _with_column(structure: Structure, sample: Sample, name: str, column: Observed) -> Population:
    return Population(structure, replace(sample, observed=sample.observed | {name: column}))


def _at_level(
    structure: Structure, sample: Sample, name: str, levels: Floats, code: int
) -> Population:
    return _with_column(
        structure, sample, name, Observed(np.full(sample.records, code, np.int32), levels)
    )


def _averages(population: Population, theta: Floats) -> dict[str, float]:
    """Every class size, and every outcome's overall probabilities or mean."""
    structure = population.structure
    values = structure.values(theta)
    table = population.table(values)
    found: dict[str, float] = {}
    for latent in (latent for latent in structure.model.latents if latent.discrete_latent):
        found |= {
            f"{latent.name}({k + 1})": size
            for k, size in enumerate(population.sizes(table, latent))
        }
    for name, (distribution, member) in structure.outcomes.items():
        if structure.model.variables[name].scale not in CHOICES:
            frame, mass = population.implied_mass(values, table, distribution.columns)
            expected = population.spread_out(
                expectations(distribution, member, values, frame), distribution
            )
            labels = [
                name if c is None else f"{name}({c})"
                for c in expectation_labels(distribution, member)
            ]
            found |= dict(zip(labels, np.einsum("ums,us->m", expected, mass)))
    return found


def _covariates(structure: Structure, distributions: Iterable[Distribution]) -> list[str]:
    used = set().union(*(distribution.columns for distribution in distributions))
    return [x.name for x in structure.model.having("independent") if x.name in used]


@frozen
class _Contrast:
    """Two populations that differ in one covariate, by `distance`."""

    label: str
    high: Population
    low: Population
    distance: float = 1.0

    def effects(self, theta: Floats) -> Floats:
        high, low = (np.array(list(_averages(p, theta).values())) for p in (self.high, self.low))
        return (high - low) / self.distance


def _contrasts(structure: Structure, sample: Sample, name: str) -> Iterator[_Contrast]:
    """The average slope of a numeric covariate; of a nominal one, contrasts with category one."""
    column, scale = sample.observed[name], sample.scales[name]
    if scale.categories:
        first = _at_level(structure, sample, name, column.levels, 0)
        for code, label in enumerate(scale.categories[1:], 1):
            other = _at_level(structure, sample, name, column.levels, code)
            yield _Contrast(f"{name}({label})", other, first)
    else:
        step = 1e-3 * (scale.sd or 1)
        high, low = (
            _with_column(structure, sample, name, Observed(column.codes, column.levels + shift))
            for shift in (step, -step)
        )
        yield _Contrast(name, high, low, 2 * step)


def marginal_effect_rows(uncertainty: Uncertainty) -> list[Row]:
    point, rows = uncertainty.point, []
    structure = point.structure.coarse
    parameters = structure.parameters_of(structure.distributions)
    for name in _covariates(structure, structure.distributions):
        for contrast in _contrasts(structure, point.sample, name):
            outcomes = _averages(contrast.high, point.theta)
            rows += [
                {"predictor": contrast.label, "outcome": outcome, "estimate": effect, "se": error}
                for outcome, effect, error in zip(
                    outcomes, *uncertainty.delta(contrast.effects, parameters)
                )
                if abs(effect) > 1e-10
            ]
    return rows


def class_curve_rows(uncertainty: Uncertainty) -> list[Row]:
    """Class probabilities over the range of each covariate."""
    point, rows = uncertainty.point, []
    structure, sample = point.structure.coarse, point.sample
    values = structure.values(point.theta)
    for name in _covariates(structure, structure.class_distributions):
        column, scale = sample.observed[name], sample.scales[name]
        grid = column.levels
        if not scale.categories:
            grid = np.linspace(column.values.min(), column.values.max(), CURVE_POINTS)
        latents = [
            x for d in structure.class_distributions if name in d.columns for x in d.variables
        ]
        for code, value in enumerate(scale.categories or grid.tolist()):
            population = _at_level(structure, sample, name, grid, code)
            table, where = population.table(values), {"covariate": name, "value": value}
            rows += [
                where | {"latent": latent.name, "class": k, "probability": size}
                for latent in latents
                for k, size in enumerate(population.sizes(table, latent), 1)
            ]
    return rows
