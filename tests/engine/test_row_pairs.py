"""The information by pairs of rows, which many cases with few distinct answers call for."""

import numpy as np
import pandas as pd
import pytest
from composed import Trial, random_frame
from lcsyntax.engine.density.tables import CellTables
from lcsyntax.engine.estep.upward_downward import EStep
from lcsyntax.engine.information.row_pairs import row_pairs_if_cheaper
from support import NO_PRIORS

from lcsyntax.compiler.lowering import lower
from lcsyntax.estimation.evaluation import Evaluation

ITEMS = "dependent a nominal, b nominal, c nominal, o ordinal, k poisson;"
MODELS = {
    "gaps and weights": (
        f"caseweight w; {ITEMS} latent X nominal 3;",
        "X <- 1; a - k <- 1 + X;",
        {"gaps": 0.2},
    ),
    "records that repeat a row": (
        "caseid id; dependent a nominal, c nominal; latent X nominal 2;",
        "X <- 1; a c <- 1 + X;",
        {"longest": 4},
    ),
    "a covariate, shared parameters and two latent variables": (
        f"{ITEMS} independent cn nominal; latent X nominal 2, Y nominal 2;",
        "X <- 1 + cn; Y <- 1 + X; a b <- 1 + (s) X; c o k <- 1 + Y;",
        {},
    ),
}


def uses_row_pairs(trial):
    program = trial.evaluation().compiled.program
    return row_pairs_if_cheaper(EStep(program, CellTables(program))) is not None


@pytest.mark.parametrize("name", MODELS)
def test_information_matches_differences(name):
    variables, equations, shape = MODELS[name]
    trial = Trial(variables, equations, random_frame(cases=300, **shape), "missing includeall;")
    assert uses_row_pairs(trial)
    trial.check()


def test_more_cases_than_are_kept_at_once_add_up_as_their_halves_do():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.integers(3, size=(70_000, 12))).add_prefix("y")
    variables = "dependent y0 - y11 nominal; latent X nominal 9;"
    theta, parts = rng.normal(0, 0.3, 8 + 9 * 24), []
    for rows in (frame, frame[:35_000], frame[35_000:]):
        trial = Trial(variables, "X <- 1; y0 - y11 <- 1 + X;", rows, NO_PRIORS)
        assert uses_row_pairs(trial)
        evaluation = Evaluation(lower(trial.structure, trial.sample), theta)
        parts.append(evaluation.observed_information())
    assert parts[0] == pytest.approx(parts[1] + parts[2], abs=1e-7)


def test_a_measured_outcome_has_too_many_rows():
    variables = "dependent u continuous, v continuous; latent X nominal 2;"
    trial = Trial(variables, "X <- 1; u v <- 1 + X; u; v;", random_frame(cases=2000))
    assert not uses_row_pairs(trial)
