"""What the model expects if a predictor were different for everyone, the others as observed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from lcsyntax.compiler.families.base import Distribution
from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.implied.linearised import Linearised
from lcsyntax.estimation.implied.population import Population
from lcsyntax.graph.model import Variable
from lcsyntax.results.sections.effects import ClassCurveRow, MarginalEffectRow
from lcsyntax.sample.scales import Observed
from lcsyntax.summaries.effects.odds_ratios import reference_class
from lcsyntax.summaries.implied.figures import Implied, difference
from lcsyntax.summaries.implied.outcomes import averages, followers
from lcsyntax.support.labels import Label

CURVE_POINTS = 15
STEP = 1e-3  # of a predictor's SD, in the differences that give a slope
Effects = tuple[Label, dict[str, Linearised]]  # of one predictor, by outcome


def _covariates(structure: Structure, distributions: Iterable[Distribution]) -> list[str]:
    used = set().union(*(distribution.columns for distribution in distributions))
    return [x.name for x in structure.model.having("independent") if x.name in used]


def covariates_of_classes(structure: Structure) -> list[str]:
    return _covariates(structure, structure.class_distributions)


def _of_covariate(population: Population, outcomes: list[Variable], name: str) -> Iterator[Effects]:
    """The average slope of a numeric covariate; of a nominal one, contrasts with category one."""
    sample, outcomes = population.sample, followers(population.structure, outcomes, name)
    column, scale = sample.observed[name], sample.scales[name]
    step = STEP * (scale.sd or 1)
    columns = [
        Observed.everywhere(sample.records, column.levels, k) for k in range(len(scale.categories))
    ]
    columns = columns or [column.nudged(shift) for shift in (-step, step)]
    first, *others = (averages(population.at({name: x}), outcomes) for x in columns)
    distance = 1 if scale.categories else 2 * step
    for category, other in zip(scale.categories[1:] or [None], others):
        yield (
            Label.of(name, category),
            {y: difference(other[y], first[y]) / distance for y in first},
        )


def _of_classes(
    population: Population, outcomes: list[Variable], latent: Variable
) -> Iterator[Effects]:
    """Everyone in each class, against everyone in the reference class."""
    found = averages(population, followers(population.structure, outcomes, latent.name), latent)
    reference = reference_class(latent, "first")
    for k in range(latent.categories or 1):
        yield (
            Label.of(latent.name, k + 1),
            {y: difference(x[:, [k]], x[:, [reference]]) for y, x in found.items()},
        )


def marginal_effect_rows(implied: Implied) -> list[MarginalEffectRow]:
    """A covariate has no row for what it leaves unchanged. A reference class keeps its zeros."""
    population, model, rows = implied.population, implied.model, list[MarginalEffectRow]()
    classes = [x for x in model.latents if x.discrete_latent]
    outcomes = classes + [y for y in model.dependents if not y.family.over_alternatives]
    names = _covariates(population.structure, population.structure.distributions)
    found = [each for name in names for each in _of_covariate(population, outcomes, name)]
    found += [
        each for x in classes if x.categories != 1 for each in _of_classes(population, outcomes, x)
    ]
    for predictor, effects in found:
        for y, effect in effects.items():
            rows += [
                {
                    "predictor": predictor,
                    "outcome": Label.of(y, c),
                    "estimate": x,
                    "se": se,
                    **implied.per(y),
                }
                for c, (x,), (se,) in zip(
                    implied.categories(y), effect.value, implied.errors(effect)
                )
                if x or predictor.subject.variable not in names
            ]
    return rows


def class_curve_rows(implied: Implied) -> list[ClassCurveRow]:
    """Class probabilities over the range of each covariate."""
    population, rows = implied.population.without_errors, list[ClassCurveRow]()
    structure, sample = population.structure, population.sample
    for name in covariates_of_classes(structure):
        column, scale = sample.observed[name], sample.scales[name]
        grid = column.levels
        if not scale.categories:  # the last level stands for a gap; a 0/1 covariate has two more
            points = 2 if len(column.levels) <= 3 else CURVE_POINTS
            grid = np.linspace(column.values.min(), column.values.max(), points)
        own = (d.variables for d in structure.class_distributions if name in d.columns)
        latents = list({x.name: x for variables in own for x in variables}.values())
        for code, value in enumerate(scale.categories or grid.tolist()):
            there = population.at({name: Observed.everywhere(sample.records, grid, code)})
            rows += [
                {
                    "covariate": name,
                    "value": value,
                    "latent": latent,
                    "class": k,
                    "probability": size,
                }
                for latent, sizes in averages(there, latents).items()
                for k, size in enumerate(sizes.value[:, 0], 1)
            ]
    return rows
