"""The blocks that stand in for larger or more numerous ones, against the oracle and each other."""

import numpy as np
import pandas as pd
import pytest
from composed import Trial, model_text, random_frame
from support import fitted

import lcsyntax
from lcsyntax.compiler.families import tree_logit

ITEMS = "dependent a nominal, b nominal, c nominal, d ordinal, o ordinal; independent n nominal;"
TREE = "X <- 1; a b c <- 1 + X; d o <- 1 + X + n; a <-> c; c <-> d | X; o <-> c; b <-> o;"


def kernels(trial):
    return [block.kernel.name for block in trial.evaluation().compiled.program.blocks]


@pytest.mark.parametrize("gaps", [0, 0.3])
def test_a_tree_of_associations(gaps):
    frame = random_frame(cases=20, gaps=gaps)
    trial = Trial(ITEMS + "latent X nominal 3;", TREE, frame, "missing includeall;").check()
    assert kernels(trial) == ["logit", "tree_logit"]


def test_a_tree_has_the_prior_profile_and_residuals_of_its_whole_table(monkeypatch):
    options = "bayes categorical=5; output bivariateresiduals; startvalues sets=2;"
    text = model_text(ITEMS + "latent X nominal 1;", TREE, options)
    tree = fitted(text, random_frame(cases=200))
    monkeypatch.setattr(tree_logit, "LARGEST_TABLE", 1000)
    table = fitted(text, random_frame(cases=200))
    assert tree["fit"]["log_prior"] == pytest.approx(table["fit"]["log_prior"])
    for section, key in (
        ("profile", "estimate"),
        ("profile", "se"),
        ("bivariate_residuals", "value"),
    ):
        found, expected = (np.array([row[key] for row in m[section]], float) for m in (tree, table))
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_chain_of_twenty_items_is_a_markov_chain():
    rng = np.random.default_rng(1)
    answers = np.cumsum(rng.choice(3, (3000, 20), p=[0.6, 0.3, 0.1]), axis=1) % 3
    frame = pd.DataFrame(answers).add_prefix("y")
    links = "".join(f"y{j} <-> y{j + 1};" for j in range(19))
    text = model_text("dependent y0 - y19 nominal;", "y0 - y19 <- 1;" + links)
    result = lcsyntax.fit(text, frame, threads=1)
    tables = [pd.crosstab(answers[:, j], answers[:, j + 1]).to_numpy() for j in range(19)]
    expected = sum((n * np.log(n / n.sum(axis=1, keepdims=True))).sum() for n in tables)
    first = np.bincount(answers[:, 0])
    assert result.fit["log_likelihood"] == pytest.approx(expected + first @ np.log(first / 3000))
    drawn = result.simulate(cases=30_000, seed=1)
    np.testing.assert_allclose(pd.crosstab(drawn.y18, drawn.y19) / 10, tables[18], rtol=0.2)


def test_the_outcomes_of_a_profile_share_a_block():
    frame = random_frame(cases=500, gaps=0.1)
    variables = "dependent u continuous, v continuous, z continuous; latent X nominal 3;"
    equations = "X <- 1; u v z <- 1 | X; u | X; v; z | X;"
    trial = Trial(variables, equations, frame, "missing includeall;").check()
    assert kernels(trial) == ["logit", "independent_normal"]


def test_many_states_as_matrix_products():
    variables = "caseid id; choicesetid set; dependent pick choice; attribute price, brand nominal;"
    equations = "(1) F; (1) K; pick <- price + brand + price F + brand K;"
    frame, options = random_frame(longest=3, alternatives=3), "choice=1; quadrature nodes=7;"
    Trial(variables + "latent F continuous, K continuous;", equations, frame, options).check()
