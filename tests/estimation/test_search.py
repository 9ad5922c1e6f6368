from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import NO_PRIORS

from lcsyntax.compiler.lowering import lower
from lcsyntax.dataset.reader import read_table
from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import StoppingRule
from lcsyntax.estimation.search import group_moves, moves, starting
from lcsyntax.estimation.search.planning import plan_of, search_space
from lcsyntax.estimation.search.policies import Budget
from lcsyntax.estimation.search.searcher import search
from lcsyntax.graph.build import read_models
from lcsyntax.parallel.workers import Threads, Workers
from lcsyntax.sample.model_frame import Data
from lcsyntax.workflow.fit.preparation import prepare

MODEL = f"""options {NO_PRIORS} startvalues sets=4;
variables groupid site; dependent y1 - y6 nominal; independent z;
  latent G group nominal 5, Class nominal 3;
equations G <- 1; Class <- 1 + G + z; y1 - y6 <- 1 + Class;"""


@pytest.fixture(scope="module")
def problem():
    """Large groups that differ in every way, so that there are many maxima."""
    rng = np.random.default_rng(4)
    group = np.repeat(np.arange(24), 400)
    z = rng.normal(size=24).round(2)
    logits = (rng.normal(size=(24, 3)) + z[:, None] * [0, 0.5, -0.5])[group]
    classes = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    chances = np.array([[0.85] * 6, [0.15] * 6, [0.85] * 3 + [0.15] * 3])[classes]
    frame = pd.DataFrame(1 * (rng.random(chances.shape) < chances))
    frame = frame.set_axis([f"y{j}" for j in range(1, 7)], axis=1).assign(site=group, z=z[group])
    model = read_models(MODEL, "model")[0]
    prepared = prepare(model, Data(read_table(frame, list(frame))), None)
    return search_space(lower(prepared.structure(model), prepared.sample)), plan_of(model)


def test_em_and_newton_never_fall_and_end_where_the_gradient_vanishes(problem):
    space, _ = problem
    engine = space.engines.get()
    start = space.random_start(np.random.default_rng(1))
    solution = engine.climb(start, StoppingRule(200, 0.01, 50, 1e-10))
    assert solution.termination == Termination.CONVERGED
    assert np.diff(solution.em_history + solution.newton_history).min() > -1e-7
    assert engine.evaluate(solution.theta) == pytest.approx(solution.objective, abs=1e-8)
    assert np.abs(engine.gradient()).max() < 1e-4


@pytest.mark.parametrize(
    "move",
    [
        group_moves.redraw_structure,
        group_moves.reassign_groups,
        group_moves.soften,
        lambda space, theta, rng: group_moves.regroup_from(space, theta)(space, theta, rng),
        moves.split_and_merge,
        moves.shake,
        moves.seed_on_worst,
        moves.seed_on_misfits,
        moves.seed_anywhere,
        starting.from_cases,
        starting.from_partition,
    ],
)
def test_a_move_leaves_the_engine_on_the_true_likelihood(problem, move):
    space, _ = problem
    engine, rng = space.engines.get(), np.random.default_rng(2)
    origin = engine.climb(space.random_start(rng), StoppingRule(30)).theta
    theta, tempering = move(space, origin, rng)
    solution = engine.climb(theta, StoppingRule(3), tempering)
    assert not np.array_equal(solution.theta, origin)
    assert engine.evaluate(solution.theta) == pytest.approx(solution.objective, abs=1e-8)


def test_moves_improve_on_the_starts_and_can_be_switched_off(problem):
    space, plan = problem
    gains = []
    for seed in range(1, 5):
        few = replace(plan, seed=(seed,), sets=1)
        plain = search(space, replace(few, moves=0), None, Workers())
        moved = search(space, replace(few, moves=64), None, Workers())
        assert (plain.moves, moved.moves) == (0, 64)
        gains.append(moved.maxima[0].solution.objective - plain.maxima[0].solution.objective)
    assert min(gains) > -1e-6
    assert max(gains) > 1


def test_threads_do_not_change_the_search(problem):
    space, plan = problem
    threads = Threads(3)
    found = [search(space, replace(plan, moves=40), None, w) for w in (Workers(), threads)]
    threads.close()
    alone, together = ([m.solution.theta.tobytes() for m in f.maxima] for f in found)
    assert alone == together


def test_asking_for_more_starts_does_not_cost_the_moves(monkeypatch):
    """Four classes of pure noise have many maxima. Without doubt there would be four moves."""
    monkeypatch.setattr(Budget, "work", 0)
    answers = np.random.default_rng(3).integers(3, size=(300, 8))
    frame = pd.DataFrame(answers, columns=[f"y{j}" for j in range(1, 9)])
    text = """options startvalues sets=160; variables dependent y1 - y8 nominal;
        latent Class nominal 4; equations Class <- 1; y1 - y8 <- 1 + Class;"""
    model = read_models(text, "model")[0]
    prepared = prepare(model, Data(read_table(frame, list(frame))), None)
    space = search_space(lower(prepared.structure(model), prepared.sample))
    found = search(space, plan_of(model), None, Workers())
    assert found.doubt > Budget.slight_doubt and found.moves > 2 * Budget.round
