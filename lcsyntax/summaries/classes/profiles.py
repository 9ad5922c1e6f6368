"""Class sizes and class profiles, with errors by the delta method."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.families.base import Distribution
from lcsyntax.estimation.latent_distribution import LatentDistribution
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.results.sections.classes import LatentSummary, ProfileRow
from lcsyntax.support.arrays import Floats, Indices

CELLS_AT_ONCE = 100_000


def expectations(
    distribution: Distribution, member: int, values: Floats, frame: DesignPoints
) -> Floats:
    """Records × (categories, then the mean unless the outcome is nominal) × states."""
    probabilities = distribution.probabilities(member, values, frame)
    if not distribution.variables[member].family.ordered:
        assert probabilities is not None
        return probabilities
    mean = distribution.moments(member, values, frame)[0][:, None]
    return mean if probabilities is None else np.concatenate([probabilities, mean], axis=1)


def expectation_labels(distribution: Distribution, member: int) -> list[str | None]:
    """The category of each expectation. None stands for the mean."""
    variable = distribution.variables[member]
    categories = distribution.scales[member].categories if variable.family.categorical else ()
    return [*categories, *([] if variable.family.unordered_categories else [None])]


class Profiles:
    """Each outcome's distribution by class, averaged over other latent variables and predictors.

    Most parameters change one outcome only, so only that is worked out again for the errors.
    """

    def __init__(self, covariance: Covariance, latent_distribution: LatentDistribution) -> None:
        self.covariance, self.latent_distribution = covariance, latent_distribution
        self.structure = structure = latent_distribution.structure
        model = structure.model
        self.latents = [latent for latent in model.latents if latent.discrete_latent]
        self.outcomes = {
            y.name: structure.outcomes[y.name]
            for y in model.dependents
            if not y.family.over_alternatives
        }
        self.membership = np.hstack(
            [*map(latent_distribution.membership, self.latents), latent_distribution.membership()]
        )
        self.values = structure.values(covariance.evaluation.theta)
        self.masses = self._masses(self.values, latent_distribution.table(self.values))
        self.expected = {
            y: self._expected(y, self.values, self.masses[y][0]) for y in self.outcomes
        }

    def _masses(self, values: Floats, table: Floats) -> dict[str, tuple[DesignPoints, Floats]]:
        population = self.latent_distribution
        keys = {
            name: (frozenset(d.columns), population.sample.once.get(name))
            for name, (d, _) in self.outcomes.items()
        }
        masses = {
            key: population.implied_mass(values, table, key[0], name)
            for key, name in dict(zip(keys.values(), keys)).items()
        }
        return {name: masses[key] for name, key in keys.items()}

    def _expected(self, name: str, values: Floats, frame: DesignPoints) -> Floats:
        distribution, member = self.outcomes[name]
        by_parents = expectations(distribution, member, values, frame)
        return self.latent_distribution.spread_out(by_parents, distribution)

    def _by_class(self, expected: Floats, mass: Floats) -> Floats:
        """Categories × (all classes, then overall), after any axis of solutions."""
        totals = np.einsum("um...s,us->...ms", expected, mass) @ self.membership
        return totals / np.maximum(mass.sum(axis=0) @ self.membership, 1e-300)

    def _evaluate(self, values: Floats, changed: list[str]) -> dict[str | None, Floats]:
        """The profile of each outcome, and under None, the sizes."""
        table = self.latent_distribution.table(values)
        sizes = [self.latent_distribution.sizes(table, latent) for latent in self.latents]
        result: dict[str | None, Floats] = {None: np.concatenate([np.zeros(0), *sizes])}
        for name, (frame, mass) in self._masses(values, table).items():
            expected = self.expected[name]
            if name in changed or frame is not self.masses[name][0]:
                expected = self._expected(name, values, frame)
            result[name] = self._by_class(expected, mass)
        return result

    def _own_slopes(self, name: str, parameters: list[int]) -> Iterator[tuple[int, Floats]]:
        """A profile's derivatives in parameters that leave the masses alone, many at a time."""
        (distribution, member), (frame, mass) = self.outcomes[name], self.masses[name]
        at_once = max(1, CELLS_AT_ONCE // (mass.size * (len(distribution.forms) + 2)))
        for first in range(0, len(parameters), at_once):
            some = parameters[first : first + at_once]
            ups, downs, distances = zip(*map(self.covariance.nudged, some))
            values = np.column_stack(list(map(self.structure.values, ups + downs)))
            found = expectations(distribution, member, values, frame)
            found = found.reshape(*found.shape[:2], 2 * len(some), -1)
            profiles = self._by_class(
                self.latent_distribution.spread_out(found, distribution), mass
            )
            up, down = profiles.reshape(2, len(some), -1)
            yield from zip(some, (up - down) / np.array(distances)[:, None])

    def _slopes(self) -> dict[str | None, dict[int, Floats]]:
        """The derivatives of each result of `_evaluate`, in each parameter that it depends on."""
        structure = self.structure
        predicting = [d for y, (d, _) in self.outcomes.items() if y in structure.model.predicting]
        mixing = structure.parameters_of([*structure.class_distributions, *predicting]).tolist()
        own = {y: structure.parameters_of([d]).tolist() for y, (d, _) in self.outcomes.items()}
        slopes: dict[str | None, dict[int, Floats]] = defaultdict(dict)
        for parameter in mixing:
            *ends, distance = self.covariance.nudged(parameter)
            changed = [name for name in own if parameter in own[name]]
            up, down = (self._evaluate(structure.values(theta), changed) for theta in ends)
            for key in up:
                slopes[key][parameter] = (up[key] - down[key]).ravel() / distance
        for name, parameters in own.items():
            slopes[name].update(self._own_slopes(name, [k for k in parameters if k not in mixing]))
        return slopes

    @cached_property
    def linearised(self) -> dict[str | None, tuple[Floats, Floats, Indices]]:
        """Each result of `_evaluate`, its gradients, and the parameters that those are in."""
        result, slopes = {}, self._slopes()
        for key, value in self._evaluate(self.values, []).items():
            gradients = np.array(list(slopes[key].values())).reshape(len(slopes[key]), value.size).T
            result[key] = value, gradients, np.array(list(slopes[key]), int)
        return result

    def report(self) -> tuple[dict[str, LatentSummary], list[ProfileRow]]:
        """The sizes of each latent variable, and the rows of the profile."""
        found = {
            key: (value, self.covariance.errors(gradients, used).reshape(value.shape))
            for key, (value, gradients, used) in self.linearised.items()
        }
        classes = [(x.name, k + 1) for x in self.latents for k in range(x.categories or 1)]
        sizes: dict[str, LatentSummary] = {
            x.name: {"sizes": [], "sizes_se": []} for x in self.latents
        }
        for (latent, _), size, error in zip(classes, *(part.tolist() for part in found[None])):
            sizes[latent]["sizes"].append(size)
            sizes[latent]["sizes_se"].append(error)
        columns = [*classes, (None, None)]
        rows: list[ProfileRow] = []
        for name, outcome in self.outcomes.items():
            for category, estimates, errors in zip(expectation_labels(*outcome), *found[name]):
                rows += [
                    {
                        "variable": name,
                        "category": category,
                        "latent": x,
                        "class": k,
                        "estimate": e,
                        "se": se,
                    }
                    for (x, k), e, se in zip(columns, estimates.tolist(), errors.tolist())
                ]
        return sizes, rows
