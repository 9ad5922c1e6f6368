"""`predictionstatistics=hblike` applies a model's own link to each case's mean coefficients."""

import numpy as np
import pandas as pd
import pytest
from daily import model
from scipy.special import expit, softmax
from scipy.stats import norm, poisson
from support import fitted

OPTIONS = (
    "algorithm emiterations=0 nriterations=0; output parameters=first predictionstatistics=hblike;"
)
CASE, BETA = np.arange(240) // 4, np.array([[0.2, 1.5], [-0.6, 0.1]])  # intercept, slope by class


def posteriors(likelihoods):
    """From records × classes, for two classes of equal size; for each record."""
    return softmax(np.log(likelihoods).reshape(-1, 4, 2).sum(axis=1), axis=1)[CASE]


def squared_error(variables, equations, frame):
    text = model(f"caseid id; {variables} latent K nominal 2;", f"K <- 1; {equations}", OPTIONS)
    return fitted(text, frame)["prediction_statistics"][0]["model"]


@pytest.mark.parametrize(
    ("kind", "chance"),
    [
        ("cumlogit", expit),
        ("nominal", expit),
        ("probit", norm.cdf),
        ("loglog1", lambda z: np.exp(-np.exp(-z))),
        ("loglog2", lambda z: 1 - np.exp(-np.exp(z))),
    ],
)
def test_a_binary_outcome(kind, chance):
    rng = np.random.default_rng(1)
    x, y = rng.uniform(-1, 1, 240), rng.integers(0, 2, 240)
    eta = BETA[:, 0] + np.outer(x, BETA[:, 1])
    weights = posteriors(np.where(y[:, None], chance(eta), 1 - chance(eta)))
    found = squared_error(
        f"dependent y {kind}; independent x;",
        "y <- 1 | K + x | K; {0 0.2 -0.6 1.5 0.1}",
        pd.DataFrame({"id": CASE, "x": x, "y": y}),
    )
    assert found == pytest.approx(2 * np.mean((y - chance((weights * eta).sum(axis=1))) ** 2))


def test_a_truncated_count():
    rng = np.random.default_rng(2)
    x, y = rng.uniform(-1, 1, 240), rng.integers(1, 5, 240)
    eta = BETA[:, 0] + np.outer(x, BETA[:, 1])
    weights = posteriors(poisson.pmf(y[:, None], np.exp(eta)) / poisson.sf(0, np.exp(eta)))
    rate = np.exp((weights * eta).sum(axis=1))
    found = squared_error(
        "dependent y poisson truncated; independent x;",
        "y <- 1 | K + x | K; {0 0.2 -0.6 1.5 0.1}",
        pd.DataFrame({"id": CASE, "x": x, "y": y}),
    )
    assert found == pytest.approx(np.mean((y - rate / poisson.sf(0, rate)) ** 2))


@pytest.mark.parametrize("kind", ["choice", "choice rrm"])
def test_a_choice(kind):
    rng = np.random.default_rng(3)
    x, chosen = rng.uniform(-2, 2, (240, 3)), np.eye(3)[rng.integers(0, 3, 240)]

    def shares(slope):
        regret = np.logaddexp(0, slope[:, None, None] * (x[:, None] - x[:, :, None])).sum(axis=2)
        return softmax(-regret if "rrm" in kind else slope[:, None] * x, axis=1)

    likelihoods = [(shares(np.full(240, slope)) * chosen).sum(axis=1) for slope in BETA[:, 1]]
    expected = shares(posteriors(np.transpose(likelihoods)) @ BETA[:, 1])
    frame = pd.DataFrame({"id": CASE.repeat(3), "x": x.ravel(), "y": chosen.ravel()})
    found = squared_error(
        f"choicesetid task; dependent y {kind}; attribute x;",
        "y <- x | K; {0 1.5 0.1}",
        frame.assign(task=frame.index // 3),
    )
    assert found == pytest.approx(((chosen - expected) ** 2).sum(axis=1).mean())
