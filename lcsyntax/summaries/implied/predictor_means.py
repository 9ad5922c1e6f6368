"""A linear predictor averaged over the sample, with one variable set to stated values.

The average of a linear predictor is that predictor at the averages of its columns, products and
squares included. So it depends on no origin and no coding, and needs no pass for each value.
"""

from __future__ import annotations

from collections.abc import Callable, Set
from dataclasses import replace
from functools import cached_property, partial
from operator import methodcaller

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.exponentials import ExponentialSum, Summand
from lcsyntax.compiler.forms import Atom, Atoms, Form
from lcsyntax.estimation.implied.estimates import Estimates
from lcsyntax.estimation.implied.linearised import Linearised
from lcsyntax.sample.sample import POSITION
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.frozen import frozen

STEP = 1e-4  # of a variable's SD, in the differences that give a slope
# From a column's atoms and a way to add up over the points, to its values × those sums.
Average = Callable[[Atoms, Callable[[Floats], Floats]], Floats]


def _holds(atom: Atom, name: str, through_formulas: bool) -> bool:
    return name == atom.name or (through_formulas and name in atom.names)


def sums_by(group: Indices, groups: int, values: Floats) -> Floats:
    return np.bincount(group, values, groups).astype(float)


def terms_in(form: Form, name: str, through_formulas: bool = True) -> Form:
    terms = form.uncentred().terms.items()
    return Form({k: w for k, w in terms if any(_holds(x, name, through_formulas) for x in k[0])})


@frozen
class MeanPredictor:
    """Its figures are values × the joint classes of `axes`. Continuous latent variables are
    averaged over. Unless it goes `through_formulas`, a formula stays put while its variables move.
    """

    estimates: Estimates
    predictor: ExponentialSum
    axes: tuple[int, ...]
    points: DesignPoints
    weight: Floats
    through_formulas: bool = True

    @cached_property
    def _columns(self) -> list[tuple[Atoms, set[str]]]:
        """Each, with the variables of the exponent that multiplies it."""
        summands = self.predictor.summands
        return [(own, x.exponent.names) for x in summands for own in x.factor.uncentred().columns]

    @property
    def names(self) -> set[str]:
        return self.predictor.names

    def partners(self, name: str) -> set[str]:
        """The variables on which this one's effect depends. With a square, it is among them."""
        found = set[str]()
        for atoms, in_exponent in self._columns:
            if name in (names := [x for atom in atoms for x in atom.names]):
                names.remove(name)
                curved = any(
                    x.formula and name in x.names and not x.formula.linear_in(name) for x in atoms
                )
                found.update(names, in_exponent, [name] if curved else [])
        return found | (
            {name} if name != POSITION and self.points.sample.scales[name].knots else set()
        )

    def by_category(self, name: str) -> bool:
        """Whether its categories have effects of their own, and not just one slope."""
        nominal = name != POSITION and self.points.sample.scales[name].nominal
        atoms = (atom for atoms, _ in self._columns for atom in atoms)
        own = (atom for atom in atoms if _holds(atom, name, self.through_formulas))
        return any(nominal or atom.level >= 0 for atom in own)

    def _by_class(self, form: Form) -> tuple[list[Atoms], Linearised]:
        """The form's columns, and their coefficients as classes × columns."""
        states, (columns, coefficients) = (
            self.estimates.structure.states,
            self.estimates.coefficients(form),
        )
        nodes = tuple(sorted(form.axes & states.continuous))
        weights = states.even_weights(nodes).reshape(*states.shape(nodes), 1)
        by_class = (
            (coefficients * weights)
            .sum(nodes)
            .reshape(states.count(form.axes - {*nodes}), len(columns))
        )
        return columns, by_class[states.index(sorted(form.axes - {*nodes}), self.axes)]

    def _averaged(self, summand: Summand, average: Average, rows: int) -> Linearised:
        """Points that have one exponent are added up first."""
        columns, by_class = self._by_class(summand.factor)
        if not summand.exponent:
            sums = [average(atoms, np.sum) for atoms in columns]
            return (by_class[None] * np.reshape(sums, (len(columns), rows)).T[:, None]).sum(2)
        kind, first = self.points.sample.patterns(summand.exponent.names, self.points.records)
        frame, (own, slopes) = (
            DesignPoints(self.points.sample, first),
            self._by_class(summand.exponent),
        )
        factors = (slopes[None] * np.transpose(list(map(frame.column, own)))[:, None]).sum(2).exp()
        total = Linearised.of(np.zeros((rows, 1)))
        for c, atoms in enumerate(columns):
            by_kind = average(atoms, partial(sums_by, kind, len(first)))
            total = total + (factors[None] * by_kind[:, :, None]).sum(1) * by_class[None, :, c]
        return total

    def terms_in(self, summand: Summand, name: str) -> Form:
        return terms_in(summand.factor, name, self.through_formulas)

    def _total(self, name: str | None, average: Average, rows: int) -> Linearised:
        """Of the terms that hold this variable, or of all."""
        first, *rest = (
            self._averaged(x._replace(factor=self.terms_in(x, name)) if name else x, average, rows)
            for x in self.predictor.summands
        )
        return sum(rest, first)

    def _column(self, name: str) -> Observed:
        sample = self.points.sample
        if name in sample.observed:
            return sample.observed[name].take(self.points.records)
        assert sample.choice_sets and self.points.alternatives is not None
        return sample.choice_sets.attributes[name].take(self.points.alternatives)

    def _frame_of(self, name: str, levels: Floats) -> DesignPoints:
        """One point for each of these levels of a variable."""
        each = np.arange(len(levels), dtype=np.int32)
        sample = replace(self.points.sample, observed={name: Observed(each, levels)})
        return DesignPoints(sample, each, positions=each)

    def shares(self, name: str) -> Floats:
        """The weights of the points. An alternative without this attribute does not count."""
        sets = self.points.sample.choice_sets
        attribute = sets and name in sets.attributes
        weight = self.weight * (self._column(name).codes >= 0) if attribute else self.weight
        return weight / max(weight.sum(), 1e-300)

    def mean(self) -> Linearised:
        shares = self.weight / self.weight.sum()
        return self._total(
            None, lambda atoms, add: add(shares * self.points.column(atoms))[None], 1
        )[0]

    def over(self, names: Set[str]) -> dict:
        """The field that names what a figure was averaged over, with the means of the numbers."""
        scales, said = self.points.sample.scales, ["the alternatives"] if POSITION in names else []
        for name in (name for name in self.estimates.structure.model.variables if name in names):
            mean = self.shares(name) @ self._column(name).values
            said.append(name if scales[name].nominal else f"{name} (mean {mean:.4g})")
        return {"over": ", ".join(said)} if said else {}

    def columns_at(self, name: str, levels: Floats) -> Average:
        """With the variable at each of these values, or in each category."""
        frame, shares = self._frame_of(name, levels), self.shares(name)

        def average(atoms: Atoms, add: Callable[[Floats], Floats]) -> Floats:
            if self.through_formulas and any(x.formula and name in x.names for x in atoms):
                each = (
                    self.points.changing(name, partial(_at_level, levels, k))
                    for k in range(len(levels))
                )
                return np.array([add(_weighted(shares, points.column(atoms))) for points in each])
            own, others = (tuple(x for x in atoms if (x.name == name) == k) for k in (True, False))
            return np.multiply.outer(frame.column(own), add(shares * self.points.column(others)))

        return average

    def column_slopes(self, name: str) -> Average:
        """The derivatives in a numeric variable or in a formula, at the points' own values."""
        shares, sample = self.shares(name), self.points.sample
        if self.estimates.structure.model.variables[name].formula:

            def slopes(atoms: Atoms) -> Floats:
                own = [k for k, atom in enumerate(atoms) if atom.name == name]
                return len(own) * self.points.column(atoms[: own[0]] + atoms[own[0] + 1 :])
        else:
            step = STEP * (sample.scales[name].sd or 1)
            low, high = (
                self.points.changing(name, methodcaller("nudged", x)) for x in (-step, step)
            )

            def slopes(atoms: Atoms) -> Floats:
                held = tuple(x for x in atoms if x.formula and not self.through_formulas)
                moving = tuple(x for x in atoms if x not in held)
                change = high.column(moving) - low.column(moving)
                return self.points.column(held) * change / (2 * step)

        return lambda atoms, add: add(_weighted(shares, slopes(atoms)))[None]

    def levels_of(self, name: str, categories: int) -> Floats:
        scores = () if name == POSITION else self.points.sample.scales[name].scores
        return np.array(scores or range(categories), float)

    def at(self, name: str, levels: Floats) -> Linearised:
        """The part that the variable decides, at each of these values or in each category."""
        return self._total(name, self.columns_at(name, levels), len(levels))

    def slope(self, name: str) -> Linearised:
        """The derivative in a numeric variable, averaged over its own values too."""
        return self._total(name, self.column_slopes(name), 1)

    def effects(self, name: str, categories: int) -> Linearised:
        """Of one more unit; or of each later category in place of the first."""
        if not categories:
            return self.slope(name)
        levels = self.at(name, self.levels_of(name, categories))
        return levels[1:] - levels[:1]


def _at_level(levels: Floats, code: int, column: Observed) -> Observed:
    return Observed.everywhere(len(column.codes), levels, code)


def _weighted(shares: Floats, column: Floats) -> Floats:
    """A formula need have no value where a point does not count."""
    return np.where(shares != 0, shares * column, 0.0)
