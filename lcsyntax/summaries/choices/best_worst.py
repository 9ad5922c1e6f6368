"""Best-worst scores from 0 to 100."""

from __future__ import annotations

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.exponentials import ExponentialSum
from lcsyntax.compiler.families.choice import by_position
from lcsyntax.compiler.forms import Form
from lcsyntax.dataset.numbers import spell
from lcsyntax.results.sections.choices import BestWorstRow
from lcsyntax.sample.sample import CHOICE_SET, POSITION, ChoiceSets, Sample
from lcsyntax.summaries.choices.sets import offering
from lcsyntax.summaries.implied.figures import Implied, Range
from lcsyntax.summaries.implied.outcomes import by_joint_class
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import combine
from lcsyntax.support.labels import Label, Part

MOST_ITEMS = 200


def _items(sample: Sample, names: list[str], shown: Indices) -> ChoiceSets:
    """One set of all the distinct alternatives. Of attributes that are 0 or 1, the 1 names one."""
    assert sample.choice_sets
    columns = {name: sample.choice_sets.attributes[name].take(shown) for name in names}
    first = combine((column.codes for column in columns.values()), len(shown))[1]
    first = first[np.lexsort([column.codes[first] for column in columns.values()])]

    def named(name: str, item: int) -> list[Part]:
        column, categories = columns[name], sample.scales[name].categories
        code, marks = column.codes[item], not categories and {*column.levels.tolist()} <= {0, 1}
        if code < 0 or (marks and not column.levels[code]):
            return []
        return [
            Part(
                name,
                "",
                None if marks else categories[code] if categories else spell(column.levels[code]),
            )
        ]

    labels = tuple(
        Label(part for x in names for part in named(x, item)) or "(other)" for item in first
    )
    members = shown[first][None].astype(np.int32)
    return ChoiceSets(members, sample.choice_sets.attributes, ("",), labels)


def best_worst_rows(implied: Implied) -> list[BestWorstRow]:
    """An item's chance of beating a - 1 average ones, exp(u) / (exp(u) + a - 1), for utilities u
    that average 0 and sets of a items. Each respondent's chances are scaled to add up to 100.
    """
    population, choice, model = (
        implied.population,
        implied.population.structure.choice,
        implied.model,
    )
    sample, who = population.sample, population.answering(choice.name)
    assert sample.choice_sets
    members = sample.choice_sets.members[sample.observed[CHOICE_SET].codes]
    others = np.average((members >= 0).sum(axis=1), weights=who.weight) - 1
    shown = np.unique(members[(members >= 0) & (who.weight != 0)[:, None]])
    if option := model.none_option:
        shown = shown[sample.choice_sets.attributes[option.name].codes[shown] == 0]
    names = [x.name for x in model.having("attribute") if x.name in choice.columns and not x.none]
    if not names or (items := _items(sample, names, shown)).members.size > MOST_ITEMS:
        return []
    anywhere = Form.constant(1 / members.shape[1])
    form = choice.unsigned.uncentred().substitute(
        lambda x: anywhere if x.name == POSITION else None
    )
    utility = ExponentialSum.of(form, population.structure.integrate)

    def scores(values: Floats, frame: DesignPoints) -> Floats:
        available, points = choice.available(frame)
        scaled = choice.scaled(utility.evaluate(points, values, choice.shape), values, points)
        worth = by_position(scaled[:, 0], available, 0.0)
        chances = 1 / (
            1 + others * np.exp(np.minimum(worth.mean(axis=1, keepdims=True) - worth, 300))
        )
        return 100 * chances / chances.sum(axis=1, keepdims=True)

    totals = population.total(who, offering(population, items, 0, scores))
    classes, means = by_joint_class(model, totals, of_cases=True)
    figures = implied.figures(means[0], Range(0, 100))
    return [
        {"item": items.alternative_labels[item], "class": classes[k], **figures.row(item, k)}
        for item, k in np.ndindex(means.shape[1:])
    ]
