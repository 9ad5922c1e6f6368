"""How the classes relate to each other, and how they and the outcomes move over time."""

from __future__ import annotations

from functools import partial

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.latent_distribution import LatentDistribution
from lcsyntax.graph.model import Reference, Variable
from lcsyntax.inference.residuals.longitudinal import Course, shares_states
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.results.sections.classes import ClassProfileRow
from lcsyntax.results.sections.time import LongitudinalRow, TransitionRow
from lcsyntax.support.arrays import Floats
from lcsyntax.support.labels import Label

MOST_TIME_POINTS = 100


def _by_rows(joint: np.ndarray) -> Floats:
    return joint / np.maximum(joint.sum(axis=1, keepdims=True), 1e-300)


def _transitions(population: LatentDistribution, latent: Variable, theta: Floats) -> Floats:
    states = population.states
    before, now = (states.axis(Reference(latent.name, time)) for time in ("-1", ""))
    pair = states.index((before, now), range(len(states.axes)))
    flows = population.flows(population.structure.values(theta))
    return _by_rows(np.bincount(pair, flows).reshape(states.sizes[now], -1))


def transition_rows(covariance: Covariance, population: LatentDistribution) -> list[TransitionRow]:
    """P(state | previous state), averaged over the moves that the model expects."""
    rows: list[TransitionRow] = []
    for latent in covariance.evaluation.model.latents:
        if latent.level == "dynamic" and population.time.any():
            function = partial(_transitions, population, latent)
            shares, errors = covariance.delta(function, population.parameters)
            rows += [
                {
                    "latent": latent.name,
                    "from": i + 1,
                    "to": j + 1,
                    "probability": p,
                    "se": errors[i, j],
                }
                for (i, j), p in np.ndenumerate(shares)
            ]
    return rows


def _within(
    population: LatentDistribution, given: Variable, own: Variable, theta: Floats
) -> Floats:
    axes = population.states.axis_of(given), population.states.axis_of(own)
    table = population.table(population.structure.values(theta))
    return _by_rows(population.margin(table, axes, own.level).reshape(given.categories or 1, -1))


def class_profile_rows(
    covariance: Covariance, population: LatentDistribution
) -> list[ClassProfileRow]:
    """For each latent variable with classes that predicts another, as a group's or a wave's."""
    model, rows = covariance.evaluation.model, list[ClassProfileRow]()
    pairs = dict.fromkeys(
        (parent.name, entry.term.outcome.name)
        for entry in covariance.evaluation.structure.structural_terms
        for parent in entry.term.parents
        if parent.name != entry.term.outcome.name and not entry.vanishes
    )
    for given, own in ((model.variables[a], model.variables[b]) for a, b in pairs):
        if given.discrete_latent and own.discrete_latent:
            function = partial(_within, population, given, own)
            shares, errors = covariance.delta(function, population.parameters)
            rows += [
                {
                    "latent": own.name,
                    "class": k + 1,
                    "given": Label.of(given.name, j + 1),
                    "estimate": share,
                    "se": errors[j, k],
                }
                for (j, k), share in np.ndenumerate(shares)
            ]
    return rows


def longitudinal_rows(evaluation: Evaluation) -> list[LongitudinalRow]:
    """The share of each state, and each outcome's distribution, at every time point."""
    sample, model = evaluation.sample, evaluation.model
    if (
        not model.dynamic
        or shares_states(sample)
        or np.diff(sample.record_start).max() > MOST_TIME_POINTS
    ):
        return []
    course, rows = Course(evaluation), list[LongitudinalRow]()
    population = course.population
    static = [x for x in model.latents if x.discrete_latent and x.level != "dynamic"]
    within = {"overall": np.ones(course.prior.shape[1])}
    if static:
        names = population.states.names(map(population.states.axis_of, static))
        within = dict(zip(names, population.membership(*static).T)) | within

    def add(name: str, labels: list[str | None], source: str, sums: Floats, sizes: Floats) -> None:
        states = model.variables[name].latent
        totals, sizes = course.by_time(sums, states), course.by_time(sizes[:, None], states)
        rows.extend(
            {
                "variable": name,
                "category": labels[m],
                "time": t + 1,
                "class": source,
                "estimate": v / sizes[t, 0],
            }
            for (t, m), v in np.ndenumerate(totals)
            if sizes[t, 0] > 0
        )

    for latent in (x for x in model.latents if x.level == "dynamic"):
        states: list[str | None] = [str(k + 1) for k in range(latent.categories or 1)]
        for source, inside in within.items():
            mass = course.prior * inside
            add(latent.name, states, source, mass @ population.membership(latent), mass.sum(axis=1))
    for name in course.outcomes:
        y = course.indicator(name)
        labels: list[str | None] = [*sample.scales[name].categories] if y.categorical else [None]
        for source, inside in within.items():
            mass = course.prior * inside * y.seen[:, None]
            add(name, labels, source, np.einsum("nms,ns->nm", y.expected(), mass), mass.sum(axis=1))
        add(name, labels, "observed", y.observed, 1.0 * y.seen)
    return rows
