"""A population with the uncertainty of its estimates, and figures with errors and intervals."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcsyntax.errors import Notice
from lcsyntax.estimation.implied.estimates import Estimates
from lcsyntax.estimation.implied.linearised import Linearised
from lcsyntax.estimation.implied.nodes import for_population
from lcsyntax.estimation.implied.population import Population
from lcsyntax.estimation.implied.questions import expectation_labels
from lcsyntax.graph.model import Model
from lcsyntax.inference.hypotheses.tails import log_chi_squared_tail, p_and_log10
from lcsyntax.inference.uncertainty.covariance import Covariance, Uncertainty
from lcsyntax.results.derived import Z_95
from lcsyntax.results.records import Estimate, TestedEstimate
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import Word
from lcsyntax.warning_codes import Code

ROUNDING = 1e-9, 1e-6  # relative: of an estimate, and of its gradient by differences
NOTICEABLE_ERROR = 0.005  # of the integration, in one record's probability


class Range(NamedTuple):
    low: float = -math.inf
    high: float = math.inf


ANY, POSITIVE, PROBABILITY = Range(), Range(0), Range(0, 1)


class Figures(NamedTuple):
    estimate: Floats
    se: Floats
    low: Floats
    high: Floats

    def row(self, *index: int) -> Estimate:
        estimate, se, low, high = (float(array[index]) for array in self)
        return {"estimate": estimate, "se": se, "low": low, "high": high}

    def tested(self, *index: int) -> TestedEstimate:
        z = self.estimate[index] / self.se[index]
        p, log10_p = p_and_log10(log_chi_squared_tail(z * z, 1))
        return {**self.row(*index), "p": p, "log10_p": log10_p}


def interval(estimate: Floats, se: Floats, within: Range) -> Figures:
    """± 1.96 errors, on the log scale of a figure with a floor, or the logit scale of one with a
    ceiling too. So it stays within them.
    """
    low, high = within
    half = np.multiply.outer([-Z_95, Z_95], se)
    if low == -math.inf < high < math.inf:
        mirrored = interval(-estimate, se, Range(-high))
        return Figures(estimate, se, -mirrored.high, -mirrored.low)
    if low == -math.inf:
        return Figures(estimate, se, *(estimate + half))
    above, below = np.maximum(estimate - low, 1e-300), np.maximum(high - estimate, 1e-300)
    factor = np.exp(np.clip(half / above + half / below, -300, 300))
    if high == math.inf:
        return Figures(estimate, se, *(low + above * factor))
    ends = low + (high - low) * above * factor / (above * factor + below)
    on_edge = np.minimum(above, below) < 1e-6 * (high - low)
    return Figures(estimate, se, *np.where(on_edge, np.nan, ends))


def difference(first: Linearised, second: Linearised) -> Linearised:
    """Exactly zero where the model makes two figures alike, so that rounding is never tested."""
    gap = first - second
    size, slope = np.abs(first.value), np.abs(first.gradient).max(axis=-1, initial=0)
    alike = np.abs(gap.value) <= ROUNDING[0] * size
    alike &= np.abs(gap.gradient).max(axis=-1, initial=0) <= ROUNDING[1] * slope
    return gap * np.where(alike, 0.0, 1.0)


def compared(categories: list[str | None]) -> list[int]:
    """The mean if there is one. Otherwise the categories, of which two need only the second."""
    count = len(categories)
    return [count - 1] if count <= 2 or None in categories else list(range(count))


@frozen
class Implied:
    population: Population
    uncertainty: Uncertainty

    @classmethod
    def of(
        cls, covariance: Covariance, notices: list[Notice] | None = None, choices: bool = False
    ) -> Implied:
        sample, said = covariance.evaluation.sample, [] if notices is None else notices
        return cls.on(sample, covariance.whole.estimates, covariance.whole, said, choices)

    @classmethod
    def on(
        cls,
        sample: Sample,
        estimates: Estimates,
        uncertainty: Uncertainty,
        notices: list[Notice],
        choices: bool,
    ) -> Implied:
        """With nodes that are fine enough for every outcome; for a choice only on request."""
        model = estimates.structure.model
        outcomes = [y for y in model.dependents if choices or not y.family.over_alternatives]
        structure, error = for_population(estimates.structure, sample, estimates.theta, outcomes)
        if error > NOTICEABLE_ERROR:
            message = (
                "No affordable rule integrates the continuous latent variables out of the model's "
                f"averages well. Profiles, margins, effects and shares may be off by {error:.2g}, "
                "or by that share of a mean. The estimates are not affected."
            )
            notices.append(Notice(Code.ROUGH_AVERAGES, message))
        return cls(Population.of(replace(estimates, structure=structure), sample), uncertainty)

    @property
    def model(self) -> Model:
        return self.population.structure.model

    def errors(self, figures: Linearised) -> Floats:
        return self.uncertainty.errors_of(figures)

    def figures(self, figures: Linearised, within: Range = ANY) -> Figures:
        return interval(figures.value, self.errors(figures), within)

    def categories(self, name: str) -> list[str | None]:
        """What is expected of an outcome or a latent variable. None stands for the mean."""
        if (variable := self.model.variables[name]).latent:
            return [str(k + 1) for k in range(variable.categories or 1)]
        return expectation_labels(*self.population.structure.outcomes[name])

    def range_of(self, name: str, category: str | None) -> Range:
        """Of a probability or a mean. A count's is per unit of its exposure."""
        if category is not None:
            return PROBABILITY
        y, scores = self.model.variables[name], self.population.sample.scales[name].scores
        return Range(min(scores), max(scores)) if y.family.categorical else Range(*y.limits)

    def per(self, name: str) -> dict:
        """The field that says what a count's mean is per, unless its exposure is 1."""
        exposure = self.model.variables[name].exposure
        if isinstance(exposure, Word):
            return {"per": f"unit of {exposure.text}"}
        trials = self.model.variables[name].family.capped_by_exposure
        return {} if exposure in (None, 1) else {"per": "trial" if trials else "unit of exposure"}
