"""Exact and automatic integration, against dense normal densities and fine grids."""

import json

import numpy as np
import pandas as pd
import pytest
from composed import Trial, model_text, random_frame
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, fdtri, log_expit, logsumexp, ndtri
from scipy.stats import multivariate_normal, norm, qmc
from support import ROOT, by_label, fitted, warning_codes

import lcsyntax
from lcsyntax.compiler.cubature import _f_quantiles

OUTCOMES = "dependent u continuous, v continuous; independent t, n nominal, cx, gx;"
POOLED = {
    "a slope by class": (
        "caseid id; latent X nominal 2, F continuous, K continuous;",
        "X <- 1 + cx; F | X; K; u <- 1 | X + t + (1) F + (1) K t; v <- 1 + n + F; u | X; v;",
        "case",
    ),
    "variances by record": (
        "caseid id; latent F continuous;",
        "F <- cx; F; u <- 1 + (1) F; v <- 1 + F | n; u | n; v; u <-> v;",
        "case",
    ),
    "cases in group classes": (
        "groupid site; caseid id; latent G group nominal 2, F continuous;",
        "G <- 1; F; u <- 1 + G + (1) F; v <- 1 + t;",
        "case",
    ),
    "a two-level factor": (
        "groupid site; latent G group nominal 2, H group continuous, F continuous;",
        "G <- 1; H | G; H <- gx; F <- H; F; u <- 1 + (1) F + t; v <- 1 + F + H;",
        "group",
    ),
}


@pytest.mark.parametrize("gaps", [0, 0.3])
@pytest.mark.parametrize("name", POOLED)
def test_pooled_effects_against_the_oracle(name, gaps):
    variables, equations, level = POOLED[name]
    frame = random_frame(cases=9, longest=4 if "caseid" in variables else 1, gaps=gaps)
    trial = Trial(OUTCOMES + variables, equations, frame, "missing includeall;")
    assert trial.structure.integration.pooled == level and not trial.structure.rules
    trial.check()


def test_eight_group_effects_and_their_posterior_means():
    rng = np.random.default_rng(1)
    group, x = np.arange(60).repeat(15), rng.normal(size=(900, 7))
    design = np.column_stack([np.ones(900), x])
    y = (design * rng.normal(size=(60, 8))[group]).sum(axis=1) + rng.normal(size=900)
    frame = pd.DataFrame(x).add_prefix("x").assign(g=group, y=y)
    latents = ", ".join(f"u{k} group continuous" for k in range(8))
    slopes = "".join(f" + (1) u{k + 1} x{k}" for k in range(7))
    text = model_text(
        f"groupid g; dependent y continuous; independent x0 - x6; latent {latents};",
        "".join(f"u{k};" for k in range(8)) + f"y <- 1 + (1) u0{slopes}; y;",
    )
    fit = fitted(text, frame)
    estimate = {label: row["estimate"] for label, row in by_label(fit).items()}
    spread, total = np.diag([estimate[f"u{k}"] for k in range(8)]), 0
    for g in range(60):
        z, e = design[group == g], y[group == g] - estimate["y <- 1"]
        covariance = z @ spread @ z.T + estimate["y"] * np.eye(15)
        total += multivariate_normal.logpdf(e, cov=covariance)
    assert fit["fit"]["log_likelihood"] == pytest.approx(total, abs=1e-7)
    last = {row["quantity"]: row for row in fit["groups"] if row["group"] == "59"}
    gain = spread @ z.T @ np.linalg.inv(covariance)
    found = [[last[f"u{k}"][key] for k in range(8)] for key in ("mean", "sd")]
    np.testing.assert_allclose(found, [gain @ e, np.diag(spread - gain @ z @ spread) ** 0.5], 1e-6)


def test_a_cases_own_factor_beside_its_groups():
    rng = np.random.default_rng(2)
    group = np.arange(40).repeat(3)
    y = rng.normal(size=(40, 1))[group] + rng.normal(size=(120, 1)) + rng.normal(size=(120, 2))
    frame = pd.DataFrame(y, columns=["a", "b"]).assign(g=group)
    text = model_text(
        "groupid g; dependent a continuous, b continuous; latent H group continuous, F continuous;",
        "H; F; a b <- (1) H + (1) F; (e) a; (e) b;",
    )
    result = lcsyntax.fit(text, frame, threads=1)
    h, f, e = (result.parameters.estimate[label] for label in ("H", "F", "a"))
    shares = np.kron(np.eye(3), np.ones((2, 1)))
    gain = f * shares.T @ np.linalg.inv(h + f * shares @ shares.T + e * np.eye(6))
    scores = result.predict(frame)
    np.testing.assert_allclose(scores.F, (y.reshape(40, 6) @ gain.T).ravel(), atol=1e-8)
    np.testing.assert_allclose(scores.F_std[:3] ** 2, f - f * np.diag(gain @ shares), atol=1e-8)


def mixed_logit(dimensions, options):
    rng = np.random.default_rng(dimensions)
    x = rng.normal(size=(80, 12, dimensions))
    eta = (x * rng.normal(0.4, 0.9, (80, 1, dimensions))).sum(axis=2)
    y = 1 * (eta + rng.logistic(size=eta.shape) > 0)
    frame = pd.DataFrame(x.reshape(-1, dimensions)).add_prefix("x")
    each = range(dimensions)
    text = model_text(
        f"caseid id; dependent y binomial; independent {', '.join(frame)};"
        f"latent {', '.join(f'u{k} continuous' for k in each)};",
        "".join(f"(1) u{k};" for k in each)
        + "y <- "
        + " + ".join(f"x{k} + x{k} u{k}" for k in each)
        + ";",
        options,
    )
    return text, frame.assign(id=np.arange(80).repeat(12), y=y.ravel()), x, y


@pytest.mark.parametrize(
    ("dimensions", "options"), [(1, "quadrature auto;"), (3, "quadrature auto;"), (5, "")]
)
def test_random_coefficients_against_many_points(dimensions, options):
    text, frame, x, y = mixed_logit(dimensions, options)
    result = lcsyntax.fit(text, frame, threads=1)
    fit = json.loads(result.to_json())["models"][0]
    mean, sd = (
        np.array([by_label(fit)[label.format(k)]["estimate"] for k in range(dimensions)])
        for label in ("y <- x{0}", "y <- x{0} u{0}")
    )
    points = ndtri(qmc.Sobol(dimensions, seed=1).random(2**14))
    logs = np.array(
        [log_expit((2 * b - 1) * ((mean + sd * points) @ a.T)).sum(axis=1) for a, b in zip(x, y)]
    )
    total = logsumexp(logs, axis=1, keepdims=True)
    assert fit["fit"]["log_likelihood"] == pytest.approx((total - np.log(2**14)).sum(), abs=0.15)
    assert fit["integration"]["dimensions"] == dimensions and fit["integration"]["error"] < 0.25
    assert fit["status"] == "converged" and not fit["warnings"]
    assert "The log-likelihood's error is at most about" in " ".join(str(result).split())
    # The observed information, as the complete data's less the variance of the score.
    information = 0
    for a, b, posterior in zip(x, y, np.exp(logs - total)):
        chance, factor = expit((mean + sd * points) @ a.T), np.hstack([0 * points + 1, points])
        score = np.tile((b - chance) @ a, 2) * factor
        centred = score - posterior @ score
        information = information - (centred.T * posterior) @ centred
        for row, p in zip(np.tile(a, 2), chance.T):
            information = information + np.outer(row, row) * (
                (factor.T * (posterior * p * (1 - p))) @ factor
            )
    errors = [
        by_label(fit)[f"y <- x{k}" + f" u{k}" * s]["se"] for s in (0, 1) for k in range(dimensions)
    ]
    np.testing.assert_allclose(errors, np.diag(np.linalg.inv(information)) ** 0.5, rtol=0.04)
    scores = result.predict(frame).u0[::12]
    np.testing.assert_allclose(scores, np.exp(logs - total) @ points[:, 0], atol=0.05)


def test_named_nodes_are_not_replaced():
    text, frame, *_ = mixed_logit(5, "quadrature nodes=10;")
    with pytest.raises(lcsyntax.InputError, match="quadrature auto"):
        lcsyntax.fit(text, frame)
    with pytest.raises(lcsyntax.InputError, match="chooses its own nodes"):
        lcsyntax.fit(text.replace("quadrature", "quadrature auto"), frame)


def test_items_with_a_trait_in_each_class_against_a_fine_grid():
    rng = np.random.default_rng(3)
    eta = 2 * rng.normal(size=(600, 1)) + 2 * rng.choice([-1, 1], (600, 1)) * np.resize([1, -1], 12)
    y = 1 * (eta + rng.logistic(size=eta.shape) > 0)
    text = model_text(
        "dependent y0 - y11 binomial; latent C nominal 2, F continuous;",
        "C <- 1; (1) F; y0 - y11 <- 1 | C + F;",
        "quadrature auto; output parameters=first; startvalues sets=4;",
    )
    fit = fitted(text, pd.DataFrame(y).add_prefix("y"))
    value = {label: row["estimate"] for label, row in by_label(fit).items()}
    grid, slopes = np.linspace(-8, 8, 401), np.array([value[f"y{j} <- F"] for j in range(12)])
    parts = []
    for k, sign in ((1, -1), (2, 1)):
        eta = [value[f"y{j} <- 1 | C({k})"] for j in range(12)] + np.outer(grid, slopes)
        prior = log_expit(sign * value["C(2) <- 1"]) + norm.logpdf(grid) + np.log(0.04)
        parts.append(y @ log_expit(eta).T + (1 - y) @ log_expit(-eta).T + prior)
    expected = logsumexp(np.hstack(parts), axis=1).sum()
    assert fit["fit"]["log_likelihood"] == pytest.approx(expected, abs=0.1)
    assert fit["integration"]["method"] == "grid" and "quadrature" not in warning_codes(fit)


def test_each_pooled_outcome_is_listed_by_its_own_predictors():
    text = model_text(
        OUTCOMES + "caseid id; latent F continuous;",
        "F; u <- 1 + n + (1) F; v <- 1 + F;",
        "output estimatedvalues;",
    )
    rows = fitted(text, random_frame(cases=40, longest=3))["estimated_values"]
    found = {(row["variable"], row["pattern"]) for row in rows}
    assert found == {("u", "n=1"), ("u", "n=2"), ("v", "")}


def test_factor_scores_in_runs_of_cases_are_the_posterior_means(monkeypatch):
    monkeypatch.setattr("lcsyntax.summaries.classes.classification.MOST_POSTERIOR_CELLS", 500)
    frame = pd.read_csv(ROOT / "data" / "protest.csv")[:300]
    result = lcsyntax.fit(
        "options output parameters=first; variables dependent y1 - y5 nominal;"
        "latent F continuous; equations (1) F; y1 - y5 <- 1 + F;",
        frame,
    )
    estimate, (nodes, weights) = result.parameters["estimate"], hermegauss(10)
    for item in (f"y{k}" for k in range(1, 6)):
        chance = expit(estimate[f"{item}(1) <- 1"] + estimate[f"{item}(1) <- F"] * nodes)
        weights = weights * np.where(frame[[item]] == 1, chance, 1 - chance)
    expected = weights @ nodes / weights.sum(axis=1)
    assert result.predict(frame)["F"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("dimensions, count", [(4, 6), (4, 768), (8, 10), (40, 42), (40, 5376)])
def test_the_radii_rest_on_the_quantiles_of_f(dimensions, count):
    df, shares = dimensions * (1 + 4 / count), (np.arange(count) + 0.5) / count
    expected = fdtri(dimensions, df, shares)
    assert _f_quantiles(dimensions, df, shares) == pytest.approx(expected, rel=1e-5)
