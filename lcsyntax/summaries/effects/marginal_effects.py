"""What the model expects if a covariate were different for everyone, the others as observed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lcsyntax.compiler.families.base import Distribution
from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.latent_distribution import LatentDistribution
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.results.sections.effects import ClassCurveRow, MarginalEffectRow
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.summaries.classes.profiles import expectation_labels, expectations
from lcsyntax.support.arrays import Floats
from lcsyntax.support.labels import Label

CURVE_POINTS = 15


def _with_column(
    structure: Structure, sample: Sample, name: str, column: Observed
) -> LatentDistribution:
    return LatentDistribution(structure, replace(sample, observed=sample.observed | {name: column}))


def _at_level(
    structure: Structure, sample: Sample, name: str, levels: Floats, code: int
) -> LatentDistribution:
    return _with_column(
        structure, sample, name, Observed(np.full(sample.records, code, np.int32), levels)
    )


def _averages(latent_distribution: LatentDistribution, theta: Floats) -> list[tuple[str, float]]:
    """Every class size, and every outcome's overall probabilities or mean."""
    structure = latent_distribution.structure
    values = structure.values(theta)
    table = latent_distribution.table(values)
    found: list[tuple[str, float]] = []
    for latent in (latent for latent in structure.model.latents if latent.discrete_latent):
        sizes = enumerate(latent_distribution.sizes(table, latent), 1)
        found += [(Label.of(latent.name, k), size) for k, size in sizes]
    for name, (distribution, member) in structure.outcomes.items():
        if not structure.model.variables[name].family.over_alternatives:
            frame, mass = latent_distribution.implied_mass(
                values, table, distribution.columns, name
            )
            expected = latent_distribution.spread_out(
                expectations(distribution, member, values, frame), distribution
            )
            labels = [Label.of(name, c) for c in expectation_labels(distribution, member)]
            found += zip(labels, np.einsum("ums,us->m", expected, mass))
    return found


def _covariates(structure: Structure, distributions: Iterable[Distribution]) -> list[str]:
    used = set().union(*(distribution.columns for distribution in distributions))
    return [x.name for x in structure.model.having("independent") if x.name in used]


def covariates_of_classes(structure: Structure) -> list[str]:
    return _covariates(structure, structure.class_distributions)


@dataclass(frozen=True)
class _Contrast:
    """Two populations that differ in one covariate, by `distance`."""

    label: str
    high: LatentDistribution
    low: LatentDistribution
    distance: float = 1.0

    def effects(self, theta: Floats) -> Floats:
        high, low = (np.array([x for _, x in _averages(p, theta)]) for p in (self.high, self.low))
        return (high - low) / self.distance


def _contrasts(structure: Structure, sample: Sample, name: str) -> Iterator[_Contrast]:
    """The average slope of a numeric covariate; of a nominal one, contrasts with category one."""
    column, scale = sample.observed[name], sample.scales[name]
    if scale.categories:
        first = _at_level(structure, sample, name, column.levels, 0)
        for code, label in enumerate(scale.categories[1:], 1):
            other = _at_level(structure, sample, name, column.levels, code)
            yield _Contrast(Label.of(name, label), other, first)
    else:
        step = 1e-3 * (scale.sd or 1)
        high, low = (
            _with_column(structure, sample, name, Observed(column.codes, column.levels + shift))
            for shift in (step, -step)
        )
        yield _Contrast(name, high, low, 2 * step)


def marginal_effect_rows(covariance: Covariance) -> list[MarginalEffectRow]:
    evaluation = covariance.evaluation
    rows: list[MarginalEffectRow] = []
    structure = evaluation.structure.coarse
    parameters = structure.parameters_of(structure.distributions)
    for name in _covariates(structure, structure.distributions):
        for contrast in _contrasts(structure, evaluation.sample, name):
            outcomes = [label for label, _ in _averages(contrast.high, evaluation.theta)]
            rows += [
                {"predictor": contrast.label, "outcome": outcome, "estimate": effect, "se": error}
                for outcome, effect, error in zip(
                    outcomes, *covariance.delta(contrast.effects, parameters)
                )
                if abs(effect) > 1e-10
            ]
    return rows


def class_curve_rows(covariance: Covariance) -> list[ClassCurveRow]:
    """Class probabilities over the range of each covariate."""
    evaluation = covariance.evaluation
    rows: list[ClassCurveRow] = []
    structure, sample = evaluation.structure.coarse, evaluation.sample
    values = structure.values(evaluation.theta)
    for name in covariates_of_classes(structure):
        column, scale = sample.observed[name], sample.scales[name]
        grid = column.levels
        if not scale.categories:  # the last level stands for a gap; a 0/1 covariate has two more
            points = 2 if len(column.levels) <= 3 else CURVE_POINTS
            grid = np.linspace(column.values.min(), column.values.max(), points)
        latents = [
            x for d in structure.class_distributions if name in d.columns for x in d.variables
        ]
        for code, value in enumerate(scale.categories or grid.tolist()):
            latent_distribution = _at_level(structure, sample, name, grid, code)
            table = latent_distribution.table(values)
            rows += [
                {
                    "covariate": name,
                    "value": value,
                    "latent": latent.name,
                    "class": k,
                    "probability": size,
                }
                for latent in latents
                for k, size in enumerate(latent_distribution.sizes(table, latent), 1)
            ]
    return rows
