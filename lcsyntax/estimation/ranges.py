"""The models of a range of class counts, each of which lends starts to those next to it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.estimator import Fit, estimate
from lcsyntax.estimation.search.neighbours import Neighbour
from lcsyntax.estimation.search.planning import EstimationError
from lcsyntax.estimation.search.policies import (
    Budget,
    Ranges,
)
from lcsyntax.parallel.workers import Workers
from lcsyntax.sample.sample import Sample
from lcsyntax.support.frozen import frozen

Attempt = Fit | EstimationError | np.linalg.LinAlgError


def class_counts(structure: Structure) -> np.ndarray:
    return np.array([latent.categories or 0 for latent in structure.model.latents])


def has_one_class_more(larger: Structure, smaller: Structure) -> bool:
    steps = class_counts(larger) - class_counts(smaller)
    return bool(steps.sum() == 1 and steps.min() >= 0)


@frozen
class _Range:
    structures: Sequence[Structure]
    sample: Sample
    workers: Workers
    solutions: dict[int, Neighbour]
    objectives: dict[int, float]  # as the search measures them

    def out_of_the_running(self, number: int) -> float:
        """The objective below which no missed maximum would give this model the lowest BIC.

        A test between the models needs every maximum, and a survey design has a BIC of its own.
        """
        model, size = self.structures[number].model, self.structures[number].table.size
        if (
            model.options.montecarlo.fewer_classes
            or model.design.complex
            or self.sample.mean_weight != 1
        ):
            return -np.inf
        each = np.log(max(self.sample.frequency.sum(), 1)) / 2 - Ranges.reach_per_parameter
        more = {k: size - self.structures[k].table.size for k in self.objectives}
        needed = (self.objectives[k] + each * n - Ranges.reach for k, n in more.items() if n > 0)
        return max(needed, default=-np.inf)

    def fit(self, number: int, larger: Sequence[Neighbour] = ()) -> Attempt:
        structure = self.structures[number]
        smaller = [
            solution
            for other, solution in self.solutions.items()
            if has_one_class_more(structure, self.structures[other])
        ]
        try:
            least = self.out_of_the_running(number)
            fit = estimate(structure, self.sample, self.workers, [*larger, *smaller], least)
        except (EstimationError, np.linalg.LinAlgError) as error:
            return error
        if fit.searched and len(self.structures) > 1:
            self.solutions[number] = fit.searched.as_neighbour()
            if fit.searched.solution.converged:
                self.objectives[number] = fit.searched.solution.objective
        return fit

    def can_gain_from_next(self, number: int, fit: Attempt) -> bool:
        options, larger = self.structures[number].model.options, self.solutions.get(number + 1)
        return bool(
            isinstance(fit, Fit)
            and larger
            and fit.searched
            and options.starts.sets
            and options.starts.moves != 0
            and not fit.search.light
            and fit.search.doubt > Budget.doubt_for_second_try
            and has_one_class_more(self.structures[number + 1], self.structures[number])
            and fit.searched.is_beaten_from(larger, self.workers)
        )


def estimate_range(
    structures: Sequence[Structure], sample: Sample, workers: Workers
) -> Iterator[Attempt]:
    """In order. A fit is held back until the next is known, as that may show a better maximum."""
    models = _Range(structures, sample, workers, {}, {})
    fit = models.fit(0)
    for number in range(len(structures) - 1):
        following = models.fit(number + 1)
        if models.can_gain_from_next(number, fit):
            fit = models.fit(number, [models.solutions[number + 1]])
            if _is_below(following, fit):
                following = models.fit(number + 1)
        yield fit
        fit = following
    yield fit


def _is_below(fit: Attempt, other: Attempt) -> bool:
    if not (isinstance(fit, Fit) and isinstance(other, Fit)):
        return False
    return fit.solution.objective < other.solution.objective
