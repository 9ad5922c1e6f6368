"""Passes that are cut into parts: the oracle's likelihood, and the same bytes on any threads."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from composed import COVARIATES, Trial, with_covariates
from hypothesis import given, settings
from random_models import models

from lcsyntax.engine import team
from lcsyntax.engine.core import Engine
from lcsyntax.engine.density import in_parts
from lcsyntax.engine.estep import spares, upward_downward
from lcsyntax.engine.solution import StoppingRule
from lcsyntax.parallel.workers import Threads


@contextmanager
def in_tiny_parts():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(team, "SMALLEST_PART", 1)
        patch.setattr(in_parts, "REPEATED_WORK", 0)
        patch.setattr(spares, "SPARE_ROW_WORK", 0)
        patch.setattr(upward_downward, "BATCH", 2)
        yield


@settings(max_examples=60)
@given(models())
def test_random_models(model):
    with in_tiny_parts():
        Trial(*model).check()


@pytest.mark.parametrize("name", COVARIATES)
def test_a_climb_has_the_same_bytes_on_any_threads(name):
    trial = with_covariates(name, 700)
    program, rule = trial.evaluation().compiled.program, StoppingRule(6, 0, 1)
    whole, ends = Engine(program).climb(trial.theta, rule), []

    def climb(program, rule):
        return Engine(program).climb(trial.theta, rule).theta

    with in_tiny_parts():
        assert len(in_parts.cuts_of(max(program.blocks, key=lambda block: block.rows))) == 9
        for threads in map(Threads, (1, 2, 5)):
            with threads.helping():
                ends.append(climb(program, rule))
            ends += threads.map(climb, program, [rule] * 3, "climbs")
            threads.close()
    assert len({end.tobytes() for end in ends}) == 1
    assert ends[0] == pytest.approx(whole.theta, abs=1e-7)


def test_a_pass_does_not_wait_for_a_busy_pool():
    trial, released = with_covariates("classes"), threading.Event()
    expected = trial.oracle().log_likelihood()
    with in_tiny_parts(), ThreadPoolExecutor(1) as pool, team.helped_by(pool, 1):
        busy = pool.submit(released.wait, 60)
        found = trial.evaluation().log_likelihood
        assert not busy.done()
        released.set()
    assert found == pytest.approx(expected, rel=1e-12)


def test_a_later_part_gets_a_spare_for_a_place_that_is_taken():
    key = np.array([0, 1, 0, 2, 0, 2, 1], np.int32)
    own, opening = spares.with_spares(10 * key, key, np.full(7, 3, np.int32), [0, 2, 5, 7], 100)
    assert own.tolist() == [0, 10, 100, 20, 100, 103, 106]
    assert opening.tolist() == [2, 5, 6]
