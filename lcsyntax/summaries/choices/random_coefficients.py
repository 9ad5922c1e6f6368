"""The distributions of random coefficients and of the willingness to pay, in each class."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lcsyntax.errors import Notice, listing
from lcsyntax.graph.model import Reference
from lcsyntax.results.section import Sections
from lcsyntax.results.sections.choices import PERCENTILES
from lcsyntax.sample.sample import POSITION
from lcsyntax.summaries.analysis import Analysis
from lcsyntax.summaries.choices.tastes import Quantiles, Taste, Tastes, ratios
from lcsyntax.summaries.choices.utilities import in_money, mean_utility, price_of, priced
from lcsyntax.summaries.implied.figures import Implied
from lcsyntax.support.arrays import Floats
from lcsyntax.support.labels import Label
from lcsyntax.warning_codes import Code

Row = dict[str, Any]
WRONG_SIGN = 0.01  # the share of people from which a ratio of the means is worth a warning
VANISHED = 1e-4  # of a coefficient that matters


def _random_tastes(implied: Implied, tastes: Tastes) -> Iterator[tuple[str, Taste]]:
    """A level is set against what its coding sets it against."""
    model, scales = implied.model, implied.population.sample.scales
    assert model.choice
    written = {
        x.name for t in model.terms if t.outcome == Reference(model.choice.name) for x in t.factors
    }
    attributes = [
        x for x in model.variables.values() if x.role == "attribute" and x.name in written
    ]
    for x in (model.choice, *attributes):
        name, categories = POSITION if x is model.choice else x.name, scales[x.name].categories
        found: dict[str | None, Taste | None]
        if not tastes.utility.by_category(name):
            found = {} if name == POSITION else {None: tastes.of_unit(name)}
        else:
            each, coding = np.eye(len(categories)), model.coding_of(x)
            number = {"effect": 0, "first": 1, "last": len(each)}.get(coding, coding)
            contrasts = each - (each[int(number) - 1] if number else 1 / len(each))
            found = {
                c: tastes.of_contrast(name, k) for c, k in zip(categories, contrasts) if k.any()
            }
        yield from (
            (Label.of(x.name, c), taste) for c, taste in found.items() if taste and taste.loadings
        )


def _classes(tastes: Tastes) -> list[str]:
    return [name or "all" for name in tastes.structure.states.names(tastes.utility.axes)]


def _with_errors(
    implied: Implied, names: list[str], function: Callable[[Floats], Floats], parameters: np.ndarray
) -> list[Row]:
    figures = implied.population.estimates.by_differences(function, parameters)
    return [
        {key: x for name, *pair in zip(names, *own) for key, x in zip((name, f"{name}_se"), pair)}
        for own in zip(figures.value, implied.errors(figures))
    ]


def _described(implied: Implied, tastes: Tastes, label: str, taste: Taste) -> Iterator[Row]:
    (kinds, weight), theta = tastes.kinds([taste]), implied.population.estimates.theta
    fitted = tastes.spreads(taste, theta, kinds)
    medians = [Quantiles(ratios(x), weight, [0.5]) for x in fitted]

    def figures(theta: Floats) -> Floats:
        return np.array(
            [
                [
                    weight @ x.mean,
                    x.covariance(x, weight) ** 0.5,
                    *median(ratios(x)),
                    x.share_positive(weight),
                ]
                for x, median in zip(tastes.spreads(taste, theta, kinds), medians)
            ]
        )

    rows = _with_errors(
        implied, ["mean", "sd", "median", "share_positive"], figures, tastes.parameters([taste])
    )
    for name, row, x in zip(_classes(tastes), rows, fitted):
        negative = x._replace(factor=-x.factor).share_positive(weight)
        sign = "neg" if taste.exponentiated and negative > 0.5 else ""
        named = {"attribute": label, "class": name, "distribution": sign + taste.distribution}
        yield named | row | {"share_negative": negative}


def _correlations(implied: Implied, tastes: Tastes, pair: dict[str, Taste]) -> Iterator[Row]:
    """For two tastes that share a disturbance or a covariate."""
    (kinds, weight), (first, second) = tastes.kinds(both := list(pair.values())), pair
    varying = (len(tastes.kinds([taste])[1]) > 1 for taste in both)
    if not (both[0].loadings.keys() & both[1].loadings.keys() or all(varying)):
        return

    def figures(theta: Floats) -> Floats:
        spreads = zip(*(tastes.spreads(taste, theta, kinds) for taste in both))
        moments = np.array(
            [[x.covariance(y, weight) for x, y in ((a, b), (a, a), (b, b))] for a, b in spreads]
        )
        return np.asarray(
            moments[:, :1] / np.maximum(moments[:, 1:].prod(axis=1, keepdims=True), 1e-300) ** 0.5
        )

    rows = _with_errors(implied, ["correlation"], figures, tastes.parameters(both))
    for name, row in zip(_classes(tastes), rows):
        if abs(row["correlation"]) > 1e-12 or row["correlation_se"] > 1e-9:  # not 0 by design
            yield {"attribute": first, "other": second, "class": name, **row}


def _vanished(implied: Implied, rows: list[Row]) -> Iterator[Notice]:
    """A lognormal coefficient gets as near as it can to the sign that it may not have."""
    spreads = implied.population.structure.spreads
    for row in (row for row in rows if row["distribution"].endswith("lognormal")):
        name = row["attribute"]
        if name in spreads.scales and abs(row["median"]) < VANISHED * spreads.coefficient(name):
            where = "" if row["class"] == "all" else f" in {row['class']}"
            message = (
                f"The {row['distribution']} coefficient of '{name}'{where} has gone to 0, so the "
                "data want no effect or the other sign. Use random=lognormal for one above 0, "
                "neglognormal for one below, or normal."
            )
            yield Notice(Code.BOUNDARY, message)


def coefficient_sections(analysis: Analysis) -> Sections:
    """As the equation has them: before any scale model, and under `wtpspace` in money."""
    implied = analysis.implied
    structure = implied.population.structure
    written = structure.predictors.mean(structure.choice.members[0])
    utility = mean_utility(implied.population, written, expected=False)
    tastes = Tastes(replace(utility, through_formulas=False))
    random = dict(_random_tastes(implied, tastes))
    pairs = map(dict, itertools.combinations(random.items(), 2))
    rows = [row for x in random.items() for row in _described(implied, tastes, *x)]
    analysis.notices.extend(_vanished(implied, rows))
    return Sections(
        random_coefficients=rows,
        random_correlations=[row for pair in pairs for row in _correlations(implied, tastes, pair)],
    )


@np.errstate(invalid="ignore")  # a price coefficient of 0 leaves no ratio
def _willingness(implied: Implied, tastes: Tastes, gain: Taste, loss: Taste) -> list[Row]:
    (kinds, weight), theta = tastes.kinds([gain, loss]), implied.population.estimates.theta

    def values(theta: Floats) -> Iterator[Floats]:
        return map(ratios, *(tastes.spreads(taste, theta, kinds) for taste in (gain, loss)))

    quantiles = [Quantiles(x, weight, list(PERCENTILES.values())) for x in values(theta)]
    rows = _with_errors(
        implied,
        list(PERCENTILES),
        lambda theta: np.array([own(x) for own, x in zip(quantiles, values(theta))]),
        tastes.parameters([gain, loss]),
    )
    wrong = (1 - x.share_positive(weight) for x in tastes.spreads(loss, theta, kinds))
    return [row | {"price_share_positive": share} for row, share in zip(rows, wrong)]


def willingness_over_people(implied: Implied, price: str = "") -> tuple[list[Row], list[Notice]]:
    """The quantiles of gain / loss, as `willingness_rows` defines the two."""
    population, price = implied.population, price or price_of(implied.model)
    tastes = Tastes(mean_utility(population, in_money(population.structure), expected=False))
    if not (cost := tastes.of_unit(price)):
        return [], [_no_known_form([price])]
    loss, rows, lacking = replace(cost, factor=cost.factor * -1.0), [], []
    for name, shown, categories in priced(implied, tastes.utility, price):
        each = np.eye(len(categories))
        gains: dict[str | None, Taste | None] = {
            c: tastes.of_contrast(name, k - each[0]) for c, k in zip(categories[1:], each[1:])
        }
        for category, gain in (gains or {None: tastes.of_unit(name)}).items():
            if not gain:
                lacking.append(shown)
            elif gain.loadings or loss.loadings:
                found = zip(_classes(tastes), _willingness(implied, tastes, gain, loss))
                label = Label.of(shown, category)
                rows += [
                    {"attribute": label, "class": k, **row, "price": price} for k, row in found
                ]
    return rows, _sign_notices(rows) + ([_no_known_form(lacking)] if lacking else [])


def _no_known_form(names: list[str]) -> Notice:
    message = (
        "The willingness to pay over people is left out where it needs the effect of "
        f"{listing(map(repr, dict.fromkeys(names)))}. That is a sum of a lognormal coefficient and "
        "other terms, so it is neither normal nor lognormal."
    )
    return Notice(Code.LEFT_OUT, message)


def _sign_notices(rows: list[Row]) -> list[Notice]:
    liking = {row["class"]: row["price_share_positive"] for row in rows}
    wrong = {name: share for name, share in liking.items() if share > WRONG_SIGN}
    shares = (f"{x:.0%}{'' if k == 'all' else f' in {k}'}" for k, x in wrong.items())
    message = (
        f"Some people have a price coefficient above 0: {listing(shares)}. Their willingness to "
        "pay means nothing, and with coefficients near 0 it has no mean. Report the median, or "
        "declare the price random=neglognormal."
    )
    return [Notice(Code.PRICE_SIGN, message)] if wrong else []


def willingness_distribution(analysis: Analysis) -> list[Row]:
    rows, notices = willingness_over_people(analysis.implied)
    analysis.notices.extend(notices)
    return rows
