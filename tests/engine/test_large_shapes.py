"""The arrangements that only larger samples call for, each against the oracle and differences."""

import numpy as np
import pandas as pd
import pytest
from composed import COVARIATES, Trial, random_frame, with_covariates
from lcsyntax.engine.density.across import shared_design
from lcsyntax.engine.density.alternatives import has_dense_alternatives

from lcsyntax.estimation import evaluation as evaluations
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.parallel.workers import Threads


@pytest.mark.parametrize("name", COVARIATES)
def test_tiles_across_patterns(name):
    trial = with_covariates(name)
    blocks = trial.evaluation().compiled.program.blocks
    assert any(shared_design(block) for block in blocks)
    trial.check()


@pytest.mark.parametrize("classes", [1, 5])
def test_choices_among_many_attributes(classes):
    frame = random_frame(cases=110, longest=3, alternatives=4)
    names = [f"f{k}" for k in range(10)]
    frame[names] = np.random.default_rng(1).integers(3, size=(len(frame), 10)) / 2
    trial = Trial(
        f"caseid id; choicesetid set; dependent pick choice; attribute f0 - f9;"
        f"latent X nominal {classes};",
        f"X <- 1; pick <- f0 | X + f1 | X + {' + '.join(names[2:])};",
        frame,
        "choice = 1;",
    )
    assert any(map(has_dense_alternatives, trial.evaluation().compiled.program.blocks[1:]))
    trial.check()


def test_classes_with_parameters_of_their_own():
    Trial(
        "dependent u continuous, v continuous, z continuous; independent t; latent X nominal 4;",
        "X <- 1; u - z <- 1 | X + t | X; u - z | X; u <-> v | X; u <-> z | X;",
        random_frame(cases=250),
    ).check()


@pytest.mark.parametrize("states", [3, 5, 9])
def test_a_chain_that_is_rescaled_on_its_way(states):
    """Against the forward recursion in logs."""
    frame = pd.DataFrame({"id": 1, "y": np.random.default_rng(1).integers(6, size=400)})
    trial = Trial(
        f"caseid id; dependent y nominal; latent S nominal dynamic {states};",
        "S[=0] <- 1; S <- 1 | S[-1]; y <- 1 | S;",
        frame,
    )
    values, each = trial.coefficients(), range(1, states + 1)

    def log_softmax(labels):
        logits = np.vectorize(values.get)(labels)
        return logits - np.logaddexp.reduce(logits, axis=-1, keepdims=True)

    moves = log_softmax([[f"S({j}) <- 1 | S[-1]({i})" for j in each] for i in each])
    answers = log_softmax([[f"y({m}) <- 1 | S({i})" for m in range(6)] for i in each])
    forward = log_softmax([f"S[=0]({j}) <- 1" for j in each]) + answers[:, frame["y"][0]]
    for y in frame["y"][1:]:
        forward = np.logaddexp.reduce(forward[:, None] + moves) + answers[:, y]
    evaluation, step = trial.evaluation(), 1e-6 * trial.rng.normal(size=len(trial.theta))
    assert evaluation.log_likelihood == pytest.approx(np.logaddexp.reduce(forward), rel=1e-12)
    up, down = (trial.evaluation(trial.theta + h).objective for h in (step, -step))
    assert evaluation.gradient() @ step == pytest.approx((up - down) / 2, rel=1e-5)


@pytest.mark.parametrize("name", COVARIATES)
def test_the_information_in_parts_has_the_same_bytes_on_any_threads(name, monkeypatch):
    whole = with_covariates(name, 700).evaluation()
    expected = whole.observed_information()
    monkeypatch.setattr(evaluations, "_parts_of_information", lambda program: 3)
    threads = Threads(2)
    alone, together = (
        Evaluation(whole.compiled, whole.theta).observed_information(w) for w in (None, threads)
    )
    threads.close()
    assert alone.tobytes() == together.tobytes()
    assert alone == pytest.approx(expected, abs=1e-9)
