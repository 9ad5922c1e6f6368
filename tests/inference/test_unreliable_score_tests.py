"""A score test that is far off gives way to the refit."""

import numpy as np
import pandas as pd
import pytest
from daily import model
from scipy.optimize import minimize
from scipy.special import expit, log_softmax
from support import fitted, warning_codes

PAIR = "caseweight n; dependent y1 - y5 nominal; latent C nominal 2;"
CELLS = np.indices([2] * 5).reshape(5, -1).T


def pair_logs(theta):
    """Two classes, five items and an association of the first two."""
    logits = [
        CELLS @ part + theta[11] * CELLS[:, 0] * CELLS[:, 1] for part in theta[1:11].reshape(2, 5)
    ]
    return np.logaddexp(*(log_softmax(logits, axis=1) + log_softmax([0, theta[0]])[:, None]))


@pytest.mark.parametrize("effect", [0.2, 1.0, 1.5, 2.0])
def test_the_reported_test_has_the_likelihood_ratios_size(effect):
    truth = np.array([0.3, *[-0.9] * 5, *[0.7] * 5, effect])
    counts = 2000 * np.exp(pair_logs(truth))
    restricted = minimize(lambda t: -counts @ pair_logs(np.append(t, 0)), truth[:11])
    ratio = 2 * (counts @ pair_logs(truth) + restricted.fun)
    frame = pd.DataFrame(CELLS, columns=[f"y{k}" for k in range(1, 6)]).assign(n=counts)
    equations = "C <- 1; y1 - y5 <- 1 + C; (0) y1 <-> y2;"
    fit = fitted(model(PAIR, equations, "output parameters=first scoretest;"), frame)
    (test,) = fit["score_tests"]
    assert test["reliable"] == (effect < 1) == ("unreliable-score-test" not in warning_codes(fit))
    assert test["reported"]["statistic"] == pytest.approx(ratio, rel=0.3 if effect < 1 else 1e-3)
    assert test["adjusted_p"] == pytest.approx(test["reported"]["p"])
    if effect >= 1:
        assert test["refit"]["estimates"]["y1(1) <-> y2(1)"] == pytest.approx(effect, abs=1e-3)


def test_a_large_change_in_a_plain_logit_is_refitted():
    rng = np.random.default_rng(3)
    x = rng.normal(size=2000)
    frame = pd.DataFrame({"x": x, "y": 1 * (rng.random(2000) < expit(3 * x))})
    text = model("dependent y binomial; independent x;", "y <- 1 + (0) x;", "output scoretest;")
    (test,) = fitted(text, frame)["score_tests"]
    assert not test["reliable"]
    assert test["refit"]["estimates"]["y <- x"] == pytest.approx(3, abs=0.3)
