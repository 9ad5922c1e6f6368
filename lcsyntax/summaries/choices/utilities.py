"""What each attribute is worth: part-worths, importance and willingness to pay.

All three are differences in utility, averaged over the respondents and the alternatives that they
were shown (implied/predictor_means.py).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lcsyntax.compiler.exponentials import ExponentialSum
from lcsyntax.compiler.forms import Form
from lcsyntax.compiler.structure import Structure
from lcsyntax.dataset.numbers import spell
from lcsyntax.estimation.implied.linearised import Linearised
from lcsyntax.estimation.implied.population import Population
from lcsyntax.graph.model import Model
from lcsyntax.results.derived import Z_95
from lcsyntax.results.section import Sections
from lcsyntax.results.sections.choices import ImportanceRow, PartWorthRow, WillingnessRow
from lcsyntax.sample.sample import CHOICE_SET, POSITION, Sample
from lcsyntax.summaries.implied.figures import Implied, difference
from lcsyntax.summaries.implied.predictor_means import MeanPredictor, terms_in
from lcsyntax.support.arrays import Floats
from lcsyntax.support.codes import occurring
from lcsyntax.support.labels import Label

MOST_LEVELS, EVEN_LEVELS = 9, 3  # a number with more values has part-worths at so many even steps
RANGE_POINTS = 101  # at which a curved utility's range is taken, if the attribute has more values


def mean_utility(population: Population, form: Form, expected: bool = True) -> MeanPredictor:
    """Over the alternatives of the first choices, other than "none".

    Unless it is `expected`, the form keeps its disturbances.
    """
    choice, sample = population.structure.choice, population.sample
    weight = population.answering(choice.name).weight
    pattern, frame = choice.patterns(sample, records := np.flatnonzero(weight))
    points = choice.available(frame)[1]
    weight = np.bincount(pattern, weight[records])[points.owners].astype(float)
    if (option := population.structure.model.none_option) and sample.choice_sets:
        weight *= sample.choice_sets.attributes[option.name].codes[points.alternatives] == 0
    utility = ExponentialSum.of(form, population.structure.predictors.expand)
    axes, utility = tuple(sorted(utility.axes)), utility.expected() if expected else utility
    return MeanPredictor(population.estimates, utility, axes, points, weight)


def in_money(structure: Structure) -> Form:
    """The utility; or under `wtpspace`, that over minus the price's coefficient."""
    if not structure.model.numeraire:
        return structure.choice.unsigned
    price, _, worth = structure.predictors.in_wtp_space(structure.choice.members[0])
    return worth - price


def price_of(model: Model) -> str:
    price = model.named(model.options.output.price) or model.numeraire
    assert price
    return price.name


def priced(
    implied: Implied, utility: MeanPredictor, price: str
) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """What has a willingness to pay: its column, its name, and any categories."""
    model, scales = implied.model, implied.population.sample.scales
    assert model.choice
    formulas = [x.formula for x in model.variables.values() if x.formula]
    stepped = (x for x in utility.names if any(formula.steps_in(x) for formula in formulas))
    paid = {*model.variables[price].sources, *(x for x in stepped if not utility.by_category(x))}
    attributes = (x.name for x in model.having("attribute") if x.name not in paid and not x.none)
    for name in (name for name in (POSITION, *attributes) if name in utility.names):
        shown = model.choice.name if name == POSITION else name
        yield name, shown, scales[shown].categories if utility.by_category(name) else ()


def _mean_scale(population: Population, utility: MeanPredictor) -> Linearised:
    """The geometric mean of any scale factor, in each class that the utility tells apart."""
    scale, states = population.structure.choice.scale, population.structure.states
    if not scale:
        return Linearised.of(1.0)
    others = tuple(sorted(scale.axes - states.continuous - {*utility.axes}))
    axes = tuple(sorted(utility.axes + others))
    logs = replace(utility, predictor=ExponentialSum.plain(scale), axes=axes).mean()
    logs = logs[np.argsort(states.index(utility.axes + others, axes))].reshape(
        -1, states.count(others)
    )
    counts = population.total(population.everyone("dynamic")).counts(*utility.axes, *others)
    counts = counts.reshape(*logs.shape)
    return ((logs * counts).sum(1) / counts.sum(1)).exp()


def _values(population: Population, name: str) -> Floats:
    """A numeric attribute's distinct values, or its categories' scores."""
    sample = population.sample
    assert sample.choice_sets
    column = sample.choice_sets.attributes[name]
    if sample.scales[name].categories:
        return column.levels[:-1]
    return column.levels[:-1][occurring(column.codes, len(column.levels))[:-1]]


def _share_seen(sample: Sample, name: str, values: Floats) -> float:
    """Of a numeric attribute's whole range, the mean over the cases of what their sets span."""
    assert sample.choice_sets
    column, members = sample.choice_sets.attributes[name], sample.choice_sets.members
    given = (members >= 0) & (column.codes[members] >= 0)
    offered, sets = np.where(given, column.values[members], np.nan), sample.observed[CHOICE_SET]
    low, high = (
        end.reduceat(end.reduce(offered, axis=1)[sets.codes], sample.first_records("case"))
        for end in (np.fmin, np.fmax)
    )
    return float(np.average(np.nan_to_num(high - low), weights=sample.case_weight) / np.ptp(values))


def worth_sections(implied: Implied) -> Sections:
    """Each level's utility less the mean of its attribute's levels; the range that the attribute
    spans; and that range's share of the sum of the ranges, whose error takes each attribute's best
    and worst level as known.
    """
    population = implied.population
    utility = mean_utility(population, population.structure.choice.unsigned)
    classes = [name or "all" for name in population.structure.states.names(utility.axes)]
    scale, worths, ranges = _mean_scale(population, utility), list[PartWorthRow](), {}
    seen = dict[str, Any]()
    for x in implied.model.having("attribute"):
        if x.none or x.name not in utility.names:
            continue
        values = shown = _values(population, x.name)
        labels = population.sample.scales[x.name].categories
        if not labels and len(values) > MOST_LEVELS:
            shown = np.linspace(values[0], values[-1], EVEN_LEVELS)
            seen[x.name] = {"seen": _share_seen(population.sample, x.name, values)}
            curved = x.name in utility.partners(x.name)
            if len(values) > RANGE_POINTS or not curved:
                values = np.linspace(values[0], values[-1], RANGE_POINTS if curved else 2)
        worth, each = utility.at(x.name, values), np.arange(len(classes))
        highest, lowest = worth.value.argmax(axis=0), worth.value.argmin(axis=0)
        ranges[x.name] = (worth[highest, each] - worth[lowest, each]) * scale
        levels = utility.at(x.name, shown)
        figures, over = (
            implied.figures(difference(levels, levels.mean(0)) * scale),
            utility.over(utility.partners(x.name) - {x.name}),
        )
        labels = labels or tuple(spell(float(f"{value:.6g}")) for value in shown)
        worths += [
            {
                "attribute": x.name,
                "category": labels[c],
                "class": classes[k],
                **figures.row(c, k),
                **over,
            }
            for c, k in np.ndindex(levels.shape)
        ]
    total, importance = sum(ranges.values(), Linearised.of(0.0)), list[ImportanceRow]()
    for name, spans in ranges.items():
        shares, over = spans / total, utility.over(utility.partners(name) - {name})
        over |= seen.get(name, {})
        importance += [
            {"attribute": name, "class": label, "range": span, "share": share, **over, "se": error}
            for label, span, share, error in zip(
                classes, spans.value, shares.value, implied.errors(shares)
            )
        ]
    return Sections(part_worths=worths, importance=importance)


def _fieller(value: Floats, covariance: Floats) -> tuple[float, float]:
    """The ratios r that the test of a - r b = 0 accepts at 5%. Unbounded, if b = 0 is accepted."""
    (aa, ab), (_, bb) = np.outer(value, value) - Z_95**2 * covariance
    if not bb > 0:
        return math.nan, math.nan
    half = math.sqrt(max(ab * ab - aa * bb, 0))
    return (ab - half) / bb, (ab + half) / bb


def willingness_rows(implied: Implied, price: str = "") -> list[WillingnessRow]:
    """The mean gain in utility over the mean loss for one more unit of the price, in each class.

    A gain is that of one more unit, or of a level in place of the first. A "none" option has no
    such figure: its constant depends on how the other attributes are coded.
    """
    structure, price = implied.population.structure, price or price_of(implied.model)
    form = in_money(structure)
    utility, rows = mean_utility(implied.population, form), list[WillingnessRow]()
    classes, loss = structure.states.names(utility.axes), utility.slope(price)[0] * -1.0
    random = ExponentialSum.of(terms_in(form, price), structure.predictors.expand).random
    for name, shown, categories in priced(implied, utility, price):
        gains, over = (
            utility.effects(name, len(categories)),
            utility.over(utility.partners(name) | utility.partners(price)),
        )
        errors = implied.errors(gains / loss)
        for (c, category), k in itertools.product(
            enumerate(categories[1:] or [None]), range(len(classes))
        ):
            pair = Linearised.stack([gains[c, k], loss[k]])
            (gain, cost), error = pair.value, errors[c, k] if pair.value[1] else math.nan
            low, high = (
                _fieller(pair.value, implied.uncertainty.between(pair))
                if error > 0
                else (math.nan,) * 2
            )
            rows.append(
                {
                    "attribute": Label.of(shown, category),
                    "class": classes[k] or "all",
                    "estimate": gain / cost if cost else math.nan,
                    "se": error,
                    "low": low,
                    "high": high,
                    "price": price,
                    **over,
                    **({"basis": "ratio of means"} if random else {}),  # type: ignore[typeddict-item]
                }
            )
    return rows
