"""The share of each class at each wave, and the transitions between waves.

A panel is written with one dynamic variable, or with a variable for each wave: `C2 <- 1 + C1`.
"""

from __future__ import annotations

import itertools
from functools import partial

import numpy as np

from lcsyntax.estimation.latent_distribution import LatentDistribution
from lcsyntax.graph.model import Model, Reference, Variable
from lcsyntax.inference.residuals.longitudinal import shares_states
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.results.section import Sections
from lcsyntax.results.sections.time import WaveShareRow, WaveTransitionRow
from lcsyntax.support.arrays import Floats

MOST_WAVES = 30


def _chains(model: Model) -> list[list[Variable]]:
    """Runs of variables of the cases, with as many classes, of which each predicts the next."""
    chains: list[list[Variable]] = []
    for latent in (x for x in model.latents if x.discrete_latent and x.level == "case"):
        own = [t for t in model.terms if t.outcome.name == latent.name and t.fixed != 0]
        parents = {parent.name for term in own for parent in term.parents}
        ends = (
            c for c in chains if c[-1].name in parents and c[-1].categories == latent.categories
        )
        if chain := next(ends, None):
            chain.append(latent)
        else:
            chains.append([latent])
    return [chain for chain in chains if len(chain) > 1 and chain[0].categories != 1]


def _chain_flows(population: LatentDistribution, chain: list[Variable], table: Floats) -> Floats:
    """Steps × from × to, as shares of the cases."""
    axes = map(population.states.axis_of, chain)
    joint = [population.margin(table, pair, "case") for pair in itertools.pairwise(axes)]
    return np.reshape(joint, (len(joint), chain[0].categories or 1, -1))


def _markov_flows(
    population: LatentDistribution, latent: Variable, table: Floats, moves: Floats
) -> Floats:
    """Steps × from × to, as shares of the cases that are there at the later wave."""
    states, later = population.states, np.flatnonzero(population.time)
    before = table.reshape(moves.shape[:3])[later - 1]
    joint = (before[..., None] * moves[later]).reshape(len(later), -1)
    steps = np.eye(population.time.max())[population.time[later] - 1]
    flows = (steps.T * population.row_weights["dynamic"][later]) @ joint
    axes = tuple(states.axis(Reference(latent.name, time)) for time in ("-1", ""))
    pair, classes = states.index(axes, range(len(states.axes))), latent.categories or 1
    flows = np.array([np.bincount(pair, step).astype(float) for step in flows]).reshape(
        -1, classes, classes
    )
    return flows / np.maximum(flows.sum(axis=(1, 2), keepdims=True), 1e-300)


def _with_first_wave(population: LatentDistribution, latent: Variable, table: Floats) -> Floats:
    weight = population.row_weights[latent.level] * (population.time == 0)
    return weight @ table @ population.membership(latent) / weight.sum()


def _shares_and_transitions(
    population: LatentDistribution, chain: list[Variable], theta: Floats
) -> Floats:
    """Waves × (the shares, then a row of transitions for each class) × classes."""
    values = population.structure.values(theta)
    if len(chain) > 1:
        table = population.table(values)
        flows = _chain_flows(population, chain, table)
    else:
        table, moves = population.table_and_moves(values)
        flows = _markov_flows(population, chain[0], table, moves)
    result = np.zeros((len(flows) + 1, flows.shape[1] + 1, flows.shape[2]))
    result[0, 0], result[1:, 0] = _with_first_wave(population, chain[0], table), flows.sum(axis=1)
    result[1:, 1:] = flows / np.maximum(flows.sum(axis=2, keepdims=True), 1e-300)
    return result


def wave_sections(covariance: Covariance, population: LatentDistribution) -> Sections:
    model, waves = covariance.evaluation.model, int(population.time.max()) + 1
    chains = _chains(model)
    if 1 < waves <= MOST_WAVES and not shares_states(population.sample):
        chains += [[x] for x in model.latents if x.level == "dynamic" and x.categories != 1]
    shares, transitions = list[WaveShareRow](), list[WaveTransitionRow]()
    for chain in chains:
        function = partial(_shares_and_transitions, population, chain)
        values, errors = covariance.delta(function, population.parameters)
        for (t, i, k), value in np.ndenumerate(values):
            name, error = chain[0].name, errors[t, i, k]
            wave = chain[t].name if len(chain) > 1 else str(t + 1)
            if i == 0:
                shares.append(
                    {"latent": name, "wave": wave, "class": k + 1, "estimate": value, "se": error}
                )
            elif t:
                transitions.append(
                    {
                        "latent": name,
                        "wave": wave,
                        "from": i,
                        "to": k + 1,
                        "probability": value,
                        "se": error,
                    }
                )
    return Sections(wave_shares=shares, wave_transitions=transitions)
