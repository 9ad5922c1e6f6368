"""The shares of products: in each scenario, against a base scenario, and along one attribute."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lcsyntax.estimation.implied.linearised import Linearised
from lcsyntax.results.section import Sections
from lcsyntax.results.sections.choices import DemandRow, ShareChangeRow, ShareRow
from lcsyntax.sample.sample import ChoiceSets
from lcsyntax.sample.scales import Observed, Scale
from lcsyntax.sample.stated import Stated
from lcsyntax.summaries.choices.sets import offering
from lcsyntax.summaries.implied.figures import PROBABILITY, Figures, Implied, difference
from lcsyntax.summaries.implied.outcomes import by_joint_class
from lcsyntax.support.arrays import Floats

STEP = 1e-3  # of an attribute's SD, in the differences that give an elasticity


def products_of(market: ChoiceSets, scenario: int) -> list[tuple[int, str]]:
    """The position and name of each."""
    members = enumerate(market.members[scenario].tolist())
    return [(position, market.alternative_labels[k]) for position, k in members if k >= 0]


def _shares(
    implied: Implied, offers: Sequence[tuple[ChoiceSets, int]]
) -> tuple[list[str], Linearised]:
    """The classes' names, and scenarios × positions × (classes, then overall)."""
    population = implied.population
    assert implied.model.choice
    who = population.answering(implied.model.choice.name)
    totals = population.totals([(who, offering(population, *offer)) for offer in offers])
    names, shares = zip(*(by_joint_class(implied.model, each, of_cases=True) for each in totals))
    return names[0], Linearised.join(shares)


def _change_rows(
    implied: Implied, market: ChoiceSets, base: int, classes: list[str], shares: Linearised
) -> list[ShareChangeRow]:
    """Products are matched by name. One that a scenario lacks has no share there."""
    rows: list[ShareChangeRow] = []
    for scenario in (k for k in range(len(market.members)) if k != base):
        offered = [products_of(market, k) for k in (scenario, base)]
        now, before = ({name for _, name in products} for products in offered)
        if not now & before - {market.none}:
            continue
        for name in dict.fromkeys(name for products in offered for _, name in products):
            ours, theirs = (
                shares[k][np.array([p for p, own in products if own == name], int)].sum(0)
                for k, products in zip((scenario, base), offered)
            )
            gaps = implied.figures(difference(ours, theirs))
            gaps = gaps._replace(low=gaps.low.clip(-1), high=gaps.high.clip(max=1))
            labels = market.set_labels[scenario], market.set_labels[base]
            rows += [
                {
                    "scenario": labels[0],
                    "base": labels[1],
                    "product": name,
                    "class": label,
                    **gaps.tested(k),
                }
                for k, label in enumerate(classes)
            ]
    return rows


def share_sections(implied: Implied, market: ChoiceSets, base: int = 0) -> Sections:
    """First-choice shares, averaged over the respondents' covariates and random coefficients."""
    classes, shares = _shares(implied, [(market, k) for k in range(len(market.members))])
    figures = implied.figures(shares, PROBABILITY)
    rows: list[ShareRow] = [
        {"scenario": scenario, "product": product, "class": name, **figures.row(s, position, k)}
        for s, scenario in enumerate(market.set_labels)
        for position, product in products_of(market, s)
        for k, name in enumerate(classes)
    ]
    return Sections(shares=rows, share_changes=_change_rows(implied, market, base, classes, shares))


def _with_value(
    market: ChoiceSets, alternative: int, name: str, code: int, level: float | None, shift: float
) -> ChoiceSets:
    """One alternative gets this category, or else this number with its shift."""
    codes, levels = market.attributes[name].codes.copy(), market.attributes[name].levels
    if level is not None:
        code, levels = len(levels) - 1, np.insert(levels, -1, level)
    codes[alternative] = code
    column = Observed(codes, levels).nudged(shift * (np.arange(len(levels)) == code))
    return replace(market, attributes=market.attributes | {name: column})


def amounts(price: Scale) -> Floats:
    """What the levels of a nominal price spell, and 0 for a product without one."""
    numbers = [float(x) if re.fullmatch(r"[-+]?\d*\.?\d+", x) else np.nan for x in price.categories]
    return np.array([*numbers, 0])


def demand_rows(
    implied: Implied, market: ChoiceSets, base: int, changed: int, sweep: Stated, price: str | None
) -> list[DemandRow]:
    """Every product's share in the base scenario, as the one at the position `changed` changes.

    The revenue is the price times the share. The elasticity is ∂ log share / ∂ log attribute.
    """
    scale, alternative = implied.population.sample.scales[sweep.name], market.members[base, changed]
    values, step = sweep.levels[list(sweep.codes)], STEP * (scale.sd or 1)

    def markets(shift: float) -> list[tuple[ChoiceSets, int]]:
        levels = [None if scale.categories else value for value in values]
        return [
            (_with_value(market, alternative, sweep.name, *x, shift), base)
            for x in zip(sweep.codes, levels)
        ]

    offers = markets(0)
    classes, shares = _shares(implied, offers)
    figures, further = implied.figures(shares, PROBABILITY), dict[str, Figures]()
    if price:
        asked, columns = (
            implied.population.sample.scales[price],
            (x.attributes[price] for x, _ in offers),
        )
        prices = np.array([amounts(asked)[x.codes] if asked.nominal else x.values for x in columns])
        sales = [prices[:, market.members[base], None] * part for part in figures]
        further["revenue"] = Figures(sales[0], np.abs(sales[1]), *np.sort(sales[2:], axis=0))
    if not scale.categories:
        low, high = (_shares(implied, markets(shift))[1] for shift in (-step, step))
        further["elasticity"] = implied.figures(
            (high - low) / shares * (values[:, None, None] / (2 * step))
        )
    rows: list[DemandRow] = []
    for position, product in products_of(market, base):
        for k, v in np.ndindex(len(classes), len(values)):
            row = {
                "scenario": market.set_labels[base],
                "changed": market.alternative_labels[alternative],
                "attribute": sweep.name,
                "value": sweep.shown[v],
                "product": product,
                "class": classes[k],
                **figures.row(v, position, k),
            }
            for name, own in further.items():
                row |= zip(
                    (name, f"{name}_se", f"{name}_low", f"{name}_high"),
                    own.row(v, position, k).values(),
                )
            rows.append(row)  # type: ignore[arg-type]
    return rows
