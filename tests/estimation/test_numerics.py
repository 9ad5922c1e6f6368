"""Long chains, collinear powers and coarse quadrature."""

import numpy as np
import pandas as pd
import pytest
from daily import model
from scipy.special import expit, log_softmax
from scipy.stats import norm
from support import by_label, fitted, least_squares, warning_codes

import lcsyntax


def test_a_long_chain_against_the_scaled_forward_algorithm():
    y = np.random.default_rng(1).normal(size=20_000)
    text = model(
        "caseid id; dependent y continuous; latent S dynamic nominal 2;",
        "S[=0] <- 1; S <- 1 | S[-1]; y <- 1 | S; y; {0 0.1 -0.1 -0.1 0.1 1}",
        "algorithm emiterations=0 nriterations=0;",
    )
    fit = fitted(text, pd.DataFrame({"id": 1, "y": y}))
    moves, belief, total = expit(np.array([[0.2, -0.2], [-0.2, 0.2]])), np.full(2, 0.5), 0
    for densities in norm.pdf(y[:, None], [-0.1, 0.1]):
        total += np.log(belief @ densities)
        belief = belief * densities / (belief @ densities) @ moves
    assert fit["fit"]["log_likelihood"] == pytest.approx(total, rel=1e-10)
    assert fit["fit"]["bic"] == pytest.approx(-2 * total + 6 * np.log(20_000))
    assert "bic-on-records" in warning_codes(fit)


def test_a_cubic_in_calendar_years():
    rng = np.random.default_rng(1)
    time = np.tile(np.arange(-4.0, 5), 30)
    y = 0.05 * time**3 + rng.normal(size=270)
    frame = pd.DataFrame({"y": y, "t": time + 2010, "t2": (time + 2010) ** 2})
    text = model("dependent y continuous; independent t, t2;", "y <- 1 + t + t2 + t * t2;")
    result = lcsyntax.fit(text, frame)
    design, cubic = np.vander(time, 4), result.parameters.loc["y <- t * t2"]
    slopes, (squares,) = np.linalg.lstsq(design, y, rcond=None)[:2]
    assert result.fit["log_likelihood"] == pytest.approx(least_squares(design, y))
    assert cubic["estimate"] == pytest.approx(slopes[0], rel=1e-6)
    assert cubic["se"] ** 2 == pytest.approx(
        squares / 270 * np.linalg.inv(design.T @ design)[0, 0], rel=1e-5
    )
    assert result.predict(frame)["y#"].to_numpy() == pytest.approx(design @ slopes, abs=1e-3)


@pytest.mark.parametrize(("nodes", "off"), [(10, True), (12, True), (100, False), (200, False)])
def test_adaptive_quadrature_is_checked_at_every_size(nodes, off):
    rng = np.random.default_rng(1)
    y = rng.logistic(size=900) < np.repeat(rng.normal(0, 7, 300), 3)
    variables = "caseid id; dependent y nominal; latent u continuous;"
    text = model(
        variables,
        "u; y <- 1 + (1) u;",
        f"quadrature adaptive nodes={nodes}; output parameters=first;",
    )
    fit = fitted(text, pd.DataFrame({"id": np.arange(900) // 3, "y": 1 * y}))
    estimate = {label: row["estimate"] for label, row in by_label(fit).items()}
    grid = np.linspace(-9, 9, 20_001)
    chance = expit(estimate["y(1) <- 1"] + np.sqrt(estimate["u"]) * grid)
    hits = y.reshape(300, 3).sum(axis=1)[:, None]
    exact = np.log(chance**hits * (1 - chance) ** (3 - hits) @ norm.pdf(grid) * 18 / 20_000).sum()
    assert (abs(fit["fit"]["log_likelihood"] - exact) > 0.05) == off
    assert ("quadrature" in warning_codes(fit)) == off


def test_a_cubic_in_calendar_years_as_attributes():
    rng = np.random.default_rng(2)
    age = rng.integers(-10, 11, (600, 3)).astype(float)
    chosen = (0.1 * age - 0.01 * age**2 + 0.002 * age**3 + rng.gumbel(size=age.shape)).argmax(
        axis=1
    )
    frame = pd.DataFrame({"id": np.arange(600).repeat(3), "set": 1})
    frame["y"] = 1 * (chosen[:, None] == np.arange(3)).ravel()
    frame = frame.assign(**{f"x{k}": (2010 + age.ravel()) ** k for k in (1, 2, 3)})
    variables = "caseid id; choicesetid set; dependent y choice; attribute x1, x2, x3;"
    fit = fitted(model(variables, "y <- x1 + x2 + x3;", "choice=1; bayes categorical=0;"), frame)

    design, slopes = np.stack([age, age**2, age**3], axis=2), np.zeros(3)
    for _ in range(20):
        chance = np.exp(log_softmax(design @ slopes, axis=1))
        centred = design - np.einsum("na,nak->nk", chance, design)[:, None]
        covariance = np.linalg.inv(np.einsum("na,naj,nak->jk", chance, centred, centred))
        slopes += covariance @ centred[np.arange(600), chosen].sum(axis=0)
    cubic = by_label(fit)["y <- x3"]
    assert [cubic["estimate"], cubic["se"]] == pytest.approx(
        [slopes[2], covariance[2, 2] ** 0.5], rel=1e-4
    )
