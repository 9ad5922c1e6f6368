"""How the effect of an attribute on the utility is spread over the population.

Given a respondent's class and covariates, such a *taste* is a normal variable or a multiple of the
exponential of one. So its moments have closed forms, and its quantiles need few dimensions.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.exponentials import LARGEST_EXPONENT, normal_parts
from lcsyntax.compiler.forms import DISTURBANCE, Atom, Form
from lcsyntax.compiler.predictors import ONE, disturbance
from lcsyntax.sample.scales import Observed
from lcsyntax.summaries.implied.predictor_means import Average, MeanPredictor, sums_by
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.frozen import frozen
from lcsyntax.support.special import ndtr

MOST_POINTS = 1_000_000  # over all kinds of respondent
FIBONACCI = (233, 377, 610, 987, 1597, 2584, 4181, 6765, 10946, 17711, 28657, 46368, 75025)


class Spread(NamedTuple):
    """factor × v, or factor × exp(v), for a normal v; by kind of respondent, in one class."""

    factor: Floats
    centre: Floats
    loadings: Floats  # kinds × disturbances
    exponentiated: bool

    @property
    def sd(self) -> Floats:
        """Of v."""
        return np.asarray(np.linalg.norm(self.loadings, axis=1))

    @property
    def mean(self) -> Floats:
        return self.at(0.5 * self.sd[:, None] if self.exponentiated else np.zeros(1))[:, 0]

    def at(self, scores: Floats) -> Floats:
        """Kinds × the values at these standard scores of v."""
        v = self.centre[:, None] + self.sd[:, None] * scores
        return self.factor[:, None] * (
            np.exp(np.minimum(v, LARGEST_EXPONENT)) if self.exponentiated else v
        )

    def covariance(self, other: Spread, weight: Floats) -> float:
        """Within the kinds and between them. Cov(exp u, v) = E(exp u) Cov(u, v)."""
        within = (self.loadings * other.loadings).sum(axis=1)
        within = (
            np.expm1(np.minimum(within, 300))
            if self.exponentiated and other.exponentiated
            else within
        )
        for x in (self, other):
            within = within * (x.mean if x.exponentiated else x.factor)
        first, second = (x.mean - weight @ x.mean for x in (self, other))
        return float(weight @ (within + first * second))

    def share_positive(self, weight: Floats) -> float:
        if self.exponentiated:
            return float(weight @ (self.factor > 0))
        z = np.sign(self.factor) * self.centre / np.maximum(self.sd, 1e-150)
        return float(weight @ np.where(self.sd * self.factor != 0, ndtr(z), z > 0))


@frozen
class Taste:
    factor: Form
    centre: Form
    loadings: dict[Atom, Form]
    exponentiated: bool

    @property
    def forms(self) -> list[Form]:
        return [self.factor, self.centre, *self.loadings.values()]

    @property
    def distribution(self) -> str:
        return "lognormal" if self.exponentiated else "normal"


class Tastes:
    """Those of a utility whose disturbances are not yet nodes. An attribute's effect is averaged
    over each respondent's own alternatives.
    """

    def __init__(self, utility: MeanPredictor) -> None:
        self.utility, self.sample = utility, utility.points.sample
        self.structure, self.case = (
            utility.estimates.structure,
            self.sample.case[utility.points.records],
        )
        self.columns: dict[str, Observed] = {}

    def _taste(self, name: str, own_column: Callable[[tuple[Atom, ...]], Floats]) -> Taste | None:
        """None if it has another distribution, as a sum of two lognormal variables has."""
        shares = np.bincount(self.case, self.utility.shares(name), self.sample.cases)
        found = []
        for summand in self.utility.predictor.summands:
            terms = []
            for (atoms, nodes), weight in self.utility.terms_in(summand, name).terms.items():
                sums = own_column(tuple(atom for atom in atoms if atom.level != DISTURBANCE))
                # Those who never saw the attribute have its mean column.
                means = np.where(shares != 0, sums / np.where(shares != 0, shares, 1), sums.sum())
                unit = np.abs(means).max() or 1.0
                column = Observed.of_numbers(np.round(means / unit, 8))  # differences leave noise
                self.columns[key := f"\ntaste {len(self.columns)}"] = column.take(self.sample.case)
                kept = (Atom(key), *(atom for atom in atoms if atom.level == DISTURBANCE))
                terms.append(Form({(kept, nodes): weight * unit}))
            found += [summand._replace(factor=Form.sum(terms))] if terms else []
        if len(found) != 1:
            return None
        factor, exponent = found[0]
        taste = Taste(
            factor if exponent else ONE, *normal_parts(exponent or factor), bool(exponent)
        )
        return None if any(normal_parts(form)[1] for form in taste.forms) else taste

    def _by_case(self, average: Average) -> Callable[[tuple[Atom, ...]], Floats]:
        add = partial(sums_by, self.case, self.sample.cases)
        return cache(lambda atoms: average(atoms, add))

    def of_unit(self, name: str) -> Taste | None:
        slopes = self._by_case(self.utility.column_slopes(name))
        return self._taste(name, lambda atoms: slopes(atoms)[0])

    def of_contrast(self, name: str, contrast: Floats) -> Taste | None:
        """Between the categories of an attribute."""
        levels = self._by_case(
            self.utility.columns_at(name, self.utility.levels_of(name, len(contrast)))
        )
        return self._taste(name, lambda atoms: contrast @ levels(atoms))

    def kinds(self, tastes: Sequence[Taste]) -> tuple[DesignPoints, Floats]:
        """The respondents who differ in these, and their shares."""
        sample = replace(self.sample, observed=self.sample.observed | self.columns)
        names = set().union(*(form.names for taste in tastes for form in taste.forms))
        kind, first = sample.patterns(names, self.utility.points.records)
        weight = np.bincount(kind, self.utility.weight)
        return DesignPoints(sample, first), weight / weight.sum()

    def parameters(self, tastes: Sequence[Taste]) -> Indices:
        return self.structure.parameters_in(form for taste in tastes for form in taste.forms)

    def spreads(self, taste: Taste, theta: Floats, kinds: DesignPoints) -> list[Spread]:
        """One for each joint class of the utility."""
        structure = self.structure
        sources = [disturbance(x.name) for x in structure.model.latents if x.continuous_latent]
        forms = [taste.factor, taste.centre, *(taste.loadings.get(x, Form()) for x in sources)]
        values = kinds.evaluate(
            forms, structure.values(theta), structure.states.shape(self.utility.axes)
        )
        return [
            Spread(x[:, 0], x[:, 1], x[:, 2:], taste.exponentiated)
            for x in np.moveaxis(values, 2, 0)
        ]


@cache
def _lattice(points: int) -> Floats:
    """Pairs of standard normal scores: a Fibonacci lattice, which is its own mirror image."""
    step, k = FIBONACCI[FIBONACCI.index(points) - 1], np.arange(points)
    scores = np.array(list(map(NormalDist().inv_cdf, ((k + 0.5) / points).tolist())))
    half = np.array([scores, scores[k * step % points]])
    return np.hstack([half, -half])


def ratios(gain: Spread, loss: Spread | None = None) -> Floats:
    """Kinds × equally likely values of the gain, or of its ratio to the loss."""
    fitting = [n for n in FIBONACCI[1:] if 2 * n * len(gain.centre) <= MOST_POINTS]
    first, second = _lattice(max(fitting, default=FIBONACCI[1]))
    if loss is None:
        return gain.at(first)
    together = (gain.loadings * loss.loadings).sum(axis=1) / np.maximum(gain.sd * loss.sd, 1e-300)
    together = together.clip(-1, 1)[:, None]
    with np.errstate(all="ignore"):  # a price coefficient may have gone to 0
        return gain.at(together * first + np.sqrt(1 - together**2) * second) / loss.at(first)


class Quantiles:
    """Of values that move with the parameters. A quantile moves as the mean of those beside it."""

    BESIDE = 0.01  # of the population, to either side

    def __init__(self, values: Floats, weight: Floats, levels: Sequence[float]) -> None:
        order = np.argsort(values, axis=None)
        mass = weight.repeat(values.shape[1])[order] / values.shape[1]
        below = mass.cumsum() - mass / 2
        self.found = np.interp(levels, below, values.ravel()[order])
        near = [np.abs(below - level) < self.BESIDE for level in levels]
        self.beside = [(order[own], mass[own] / mass[own].sum()) for own in near]
        self.found -= self._means(values)

    def _means(self, values: Floats) -> Floats:
        return np.array([shares @ values.ravel()[points] for points, shares in self.beside])

    def __call__(self, values: Floats) -> Floats:
        return np.asarray(self.found + self._means(values))
