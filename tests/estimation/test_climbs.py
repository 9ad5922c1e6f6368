"""Accelerated EM, climbs that end at a known maximum, and guided ones, against plain numpy."""

import numpy as np
import pandas as pd
import pytest
from support import NO_PRIORS

from lcsyntax.compiler.lowering import lower
from lcsyntax.dataset.reader import read_table
from lcsyntax.engine.solution import StoppingRule
from lcsyntax.estimation.search.planning import search_space
from lcsyntax.estimation.search.trials import summit_at
from lcsyntax.graph.build import read_models
from lcsyntax.sample.model_frame import Data
from lcsyntax.workflow.fit.preparation import prepare

ITEMS = 7
TO_THE_TOP = StoppingRule(2000, 1e-9)


def problem(chances, classes, cases=3000):
    rng = np.random.default_rng(3)
    y = 1 * (rng.random((cases, ITEMS)) < chances[rng.integers(len(chances), size=cases)])
    frame = pd.DataFrame(y).add_prefix("y")
    text = (
        f"options {NO_PRIORS} variables dependent y0 - y6 nominal; latent C nominal {classes};"
        "equations C <- 1; y0 - y6 <- 1 + C;"
    )
    model = read_models(text, "model")[0]
    prepared = prepare(model, Data(read_table(frame, list(frame))), None)
    return y, search_space(lower(prepared.structure(model), prepared.sample))


def plain_em(y, weight, chances, tolerance):
    """The log-likelihood after each step."""
    sizes, path = np.full(len(chances), 1 / len(chances)), [-np.inf]
    while len(path) < 2 or path[-1] - path[-2] > tolerance:
        joint = sizes * np.exp(y @ np.log(chances).T + (1 - y) @ np.log1p(-chances).T)
        path.append(weight @ np.log(joint.sum(axis=1)))
        counts = weight[:, None] * joint / joint.sum(axis=1, keepdims=True)
        sizes, chances = counts.sum(axis=0) / weight.sum(), counts.T @ y / counts.sum(0)[:, None]
    return np.array(path[1:])


OVERLAPPING = np.array([[0.38] * ITEMS, [0.62] * ITEMS])


def test_acceleration_reaches_the_maximum_of_plain_em_in_a_fraction_of_its_steps():
    y, space = problem(OVERLAPPING, 2)
    path = plain_em(y, np.ones(len(y)), OVERLAPPING, 1e-10)
    climb = space.engines.get().climb(space.random_start(np.random.default_rng(1)), TO_THE_TOP)
    assert climb.objective == pytest.approx(path[-1], abs=1e-6)
    assert np.diff(climb.em_history).min() > -1e-8
    assert climb.em_iterations < len(path) / 5


@pytest.mark.parametrize("iterations", range(1, 12))
def test_a_climb_keeps_to_its_iterations_and_leaves_the_engine_at_its_end(iterations):
    space = problem(OVERLAPPING, 3)[1]
    engine = space.engines.get()
    climb = engine.climb(space.random_start(np.random.default_rng(2)), StoppingRule(iterations))
    counts = engine.counts.copy()
    assert climb.em_iterations == iterations
    assert engine.evaluate(climb.theta) == pytest.approx(climb.objective, abs=1e-8)
    assert engine.counts == pytest.approx(counts)


def test_a_summit_ends_the_climbs_that_lead_to_it_and_no_others():
    """Two classes for three alike clusters have three maxima of nearly one height."""
    clusters = np.full((3, ITEMS), 0.15)
    clusters[0, :2] = clusters[1, 2:4] = clusters[2, 4:6] = 0.85
    space = problem(clusters, 2)[1]
    engine = space.engines.get()
    starts = [space.random_start(np.random.default_rng(seed)) for seed in range(20)]
    whole = [engine.climb(start, TO_THE_TOP) for start in starts]
    assert len({round(climb.objective, 3) for climb in whole}) == 3
    for top in {round(climb.objective, 3): climb for climb in whole}.values():
        rule = StoppingRule(2000, 1e-9, summit=summit_at(space, top))
        for start, alone in zip(starts, whole):
            cut = engine.climb(start, rule)
            assert cut.objective == pytest.approx(alone.objective, abs=1e-5)
            same = abs(alone.objective - top.objective) < 1e-5
            assert (cut.em_iterations < alone.em_iterations) == same


def test_twin_classes_are_no_summit():
    space = problem(OVERLAPPING, 2)[1]
    twins = space.engines.get().climb(space.centre, TO_THE_TOP)
    apart = space.engines.get().climb(space.random_start(np.random.default_rng(1)), TO_THE_TOP)
    assert twins.converged and twins.objective < apart.objective - 1
    assert summit_at(space, twins) is None and summit_at(space, apart) is not None


def test_a_guided_climb_finds_the_maximum_for_other_weights():
    y, space = problem(OVERLAPPING, 2)
    engine, program = space.engines.get(), space.program
    top = engine.climb(space.random_start(np.random.default_rng(1)), TO_THE_TOP)
    inverse = np.linalg.inv(engine.observed_information())
    # The units are the answer patterns, and all those with a common answer gain half their weight.
    counts = pd.DataFrame(y).groupby(list(range(ITEMS))).transform("size").to_numpy()
    common = np.median(program.unit_weight)
    engine.reweigh(
        program.unit_weight * (1 + (program.unit_weight > common) / 2), program.prior_count
    )
    moved = engine.climb_guided(top.theta, inverse, 1e-9)
    wanted = plain_em(y, 1 + (counts > common) / 2, OVERLAPPING, 1e-10)[-1]
    assert moved.converged
    assert engine.evaluate(moved.theta) == pytest.approx(wanted, abs=1e-6)
