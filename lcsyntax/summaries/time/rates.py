"""A chain in continuous time: its rates, their ratios by covariate, and how long a state lasts.

The rates are exp of the mean log rate over the sample's moves. With linear terms alone, that is the
rate at the covariates' means.
"""

from __future__ import annotations

import itertools

import numpy as np

from lcsyntax.compiler.exponentials import ExponentialSum
from lcsyntax.compiler.families.transitions import RULED_OUT, Intensities
from lcsyntax.estimation.implied.linearised import Linearised
from lcsyntax.results.section import Sections
from lcsyntax.results.sections.time import HazardRatioRow, Move, RateRow, SojournRow
from lcsyntax.summaries.implied.figures import POSITIVE, Implied
from lcsyntax.summaries.implied.predictor_means import MeanPredictor


def _hazard_ratios(
    implied: Implied, log_rate: MeanPredictor, move: Move, given: list[str]
) -> list[HazardRatioRow]:
    """exp of the mean change in the log rate: per unit, or against the first category."""
    rows: list[HazardRatioRow] = []
    for name in (name for name in implied.model.variables if name in log_rate.names):
        categories = (
            implied.population.sample.scales[name].categories if log_rate.by_category(name) else ()
        )
        effects = log_rate.effects(name, len(categories))
        logs, ratios = implied.figures(effects), implied.figures(effects.exp(), POSITIVE)
        rows += [
            {
                **move,
                "given": given[k],
                "predictor": name,
                "category": categories[c + 1] if categories else None,
                "baseline": categories[0] if categories else None,
                **logs.tested(c, k),
                **ratios.row(c, k),
            }
            for c, k in np.ndindex(effects.shape)
            if effects.value[c, k] or effects.gradient[c, k].any()
        ]
    return rows


def rate_sections(implied: Implied) -> Sections:
    population, states = implied.population, implied.population.structure.states
    rates, ratios, sojourns = list[RateRow](), list[HazardRatioRow](), list[SojournRow]()
    for chain in population.structure.class_distributions:
        weight = population.moving().weight
        if not (isinstance(chain, Intensities) and weight.any()):
            continue
        pattern, points = chain.patterns(population.sample, records := np.flatnonzero(weight))
        weight, name = np.bincount(pattern, weight[records]).astype(float), chain.members[0].name
        axes = tuple(axis for axis in chain.static if axis not in states.continuous)
        given, leaving = states.names(axes), dict[int, Linearised]()
        for (r, s), form in zip(itertools.permutations(range(chain.size), 2), chain.log_rates):
            log_rate = MeanPredictor(
                population.estimates, ExponentialSum.plain(form), axes, points, weight
            )
            mean = log_rate.mean()
            move: Move = {"latent": name, "from": r + 1, "to": s + 1}
            possible = mean.value > RULED_OUT
            rate = mean.exp() * possible.astype(float)
            figures, leaving[r] = implied.figures(rate, POSITIVE), rate + leaving.get(r, 0.0)
            over = log_rate.over(chain.columns)
            rates += [
                {**move, "given": given[k], **figures.row(k), **over}
                for k in np.flatnonzero(possible).tolist()
            ]
            own = _hazard_ratios(implied, log_rate, move, given)
            ratios += [row for row in own if possible[given.index(row["given"])]]
        for r, rate in leaving.items():
            left = np.flatnonzero(rate.value > 0)
            figures = implied.figures(Linearised.of(1.0) / rate[left], POSITIVE)
            sojourns += [
                {"latent": name, "class": r + 1, "given": given[k], **figures.row(n), **over}
                for n, k in enumerate(left)
            ]
    return Sections(rates=rates, hazard_ratios=ratios, sojourn_times=sojourns)
