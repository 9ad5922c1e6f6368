"""The statistics that Latent GOLD prints, each against its definition worked out in numpy."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import expit, logsumexp, softmax
from scipy.stats import chi2, f
from support import NO_PRIORS, by_label, fitted

import lcsyntax
from lcsyntax.inference.hypotheses import vuong
from lcsyntax.inference.hypotheses.tails import weighted_chi_squared_tail

ITEMS = list("abcde")


def simulated(cases=900, seed=3, strength=1.4):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=cases).round(1)
    member = rng.random(cases) < expit(-0.4 + x)
    answers = rng.random((cases, 5)) < expit(np.where(member, strength, -strength))[:, None]
    return pd.DataFrame(1 * answers, columns=ITEMS).assign(x=x)


def cluster(classes="2", output="", covariates=""):
    return f"""options {NO_PRIORS} output parameters=first {output};
    variables dependent {", ".join(f"{y} nominal" for y in ITEMS)}; latent K nominal {classes};
    {"independent x;" * bool(covariates)}
    equations K <- 1 {covariates}; a - e <- 1 | K;"""


def joint_logs(theta, answers):
    """For one class (5 parameters) or two (11)."""
    sizes = softmax([0, *theta[: len(theta) % 5]])
    logits = theta[len(theta) % 5 :].reshape(5, -1)
    return np.log(sizes) + answers @ logits - np.logaddexp(0, logits).sum(axis=0)


def case_logs(theta, answers):
    return logsumexp(joint_logs(theta, answers), axis=1)


def slopes(function, theta, step=1e-4):
    steps = step * np.eye(len(theta))
    return np.array([function(theta + h) - function(theta - h) for h in steps]).T / (2 * step)


@pytest.fixture(scope="module")
def by_hand():
    answers = simulated(strength=0.6)[ITEMS].to_numpy()
    starts = np.zeros(5), np.append(0.1, np.tile([-0.5, 0.5], 5))
    fits = [minimize(lambda t: -case_logs(t, answers).sum(), s, tol=1e-9).x for s in starts]
    report = lcsyntax.fit(cluster("1:2"), simulated(strength=0.6), threads=1).to_json()
    return answers, fits, json.loads(report)["models"][1]


def test_vlmr(by_hand):
    answers, fits, model = by_hand
    scores = [slopes(lambda t: case_logs(t, answers), theta) for theta in fits]
    inverse = [
        np.linalg.inv(-slopes(lambda t: slopes(lambda u: case_logs(u, answers).sum(), t), theta))
        for theta in fits
    ]
    (s0, s1), (v0, v1) = scores, inverse
    blocks = [[s1.T @ s1 @ v1, s1.T @ s0 @ v0], [-s0.T @ s1 @ v1, -s0.T @ s0 @ v0]]
    weights = np.linalg.eigvals(np.block(blocks)).real
    ratio = 2 * (case_logs(fits[1], answers) - case_logs(fits[0], answers)).sum()
    test = model["vlmr"]
    assert test["statistic"] == pytest.approx(ratio, abs=1e-4)
    assert test["mean"] == pytest.approx(weights.sum(), rel=2e-3)
    assert test["sd"] == pytest.approx(np.sqrt(2 * weights @ weights), rel=2e-3)
    assert test["adjusted_statistic"] == pytest.approx(ratio / (1 + 1 / (6 * np.log(900))))
    drawn = np.random.default_rng(0).chisquare(1, (200_000, len(weights))) @ weights
    assert test["p"] == pytest.approx((drawn > ratio).mean(), abs=0.003)


def test_the_statistics_of_the_table_and_the_classes(by_hand):
    answers, (_, theta), model = by_hand
    patterns, n = np.unique(answers, axis=0, return_counts=True)
    m, fit = 900 * np.exp(case_logs(theta, patterns)), model["fit"]
    assert fit["cressie_read"] == pytest.approx(1.8 * n @ ((n / m) ** (2 / 3) - 1), abs=2e-3)
    assert fit["dissimilarity_index"] == pytest.approx(np.abs(n - m).sum() / 1800, abs=1e-5)
    assert fit["bic_l_squared"] == pytest.approx(2 * n @ np.log(n / m) - 20 * np.log(900), abs=1e-3)
    posterior = softmax(joint_logs(theta, answers), axis=1)
    entropy = -(posterior * np.log(posterior)).sum()
    awe = -2 * case_logs(theta, answers).sum() + 2 * entropy + 22 * (1.5 + np.log(900))
    assert fit["awe"] == pytest.approx(awe, abs=0.05)
    latent = model["latent"]["K"]
    assert latent["relative_entropy"] == pytest.approx(1 - entropy / 900 / np.log(2), abs=1e-4)
    sure = [posterior[posterior.argmax(axis=1) == k, k].mean() for k in (0, 1)]
    assert sorted(latent["average_posteriors"]) == pytest.approx(sorted(sure), abs=1e-4)


@settings(deadline=None, max_examples=60, derandomize=True)
@given(st.integers(1, 40), st.integers(1, 40), st.floats(0.05, 8), st.floats(0.01, 50))
def test_the_tail_of_weighted_chi_squares(first, second, ratio, unit):
    same = weighted_chi_squared_tail(unit * ratio * first, np.full(first, unit))
    assert same == pytest.approx(chi2.sf(ratio * first, first), abs=1e-6)
    weights = np.append(np.full(first, 1 / first), np.full(second, -ratio / second))
    assert weighted_chi_squared_tail(0.0, unit * weights) == pytest.approx(
        f.sf(ratio, first, second), abs=1e-3
    )


def test_a_paired_comparison_is_the_squared_z_of_the_contrast():
    model = fitted(cluster(), simulated())
    labels, matrix = model["covariance"]["labels"], np.array(model["covariance"]["matrix"])
    contrast = np.zeros(len(labels))
    contrast[[labels.index(f"a(1) <- 1 | K({k})") for k in (1, 2)]] = 1, -1
    gap = contrast @ [by_label(model)[label]["estimate"] for label in labels]
    (row,) = (row for row in model["paired_comparisons"] if row["term"] == "a <- 1 | K")
    assert (row["statistic"], row["df"]) == pytest.approx(
        (gap**2 / (contrast @ matrix @ contrast), 1)
    )


def test_model_classification_and_the_profile_of_a_covariate():
    data = simulated()
    result = lcsyntax.fit(cluster(output="profile", covariates="+ x"), data, threads=1)
    model, estimate = json.loads(result.to_json())["models"][0], result.parameters["estimate"]
    second = expit(estimate["K(2) <- 1"] + estimate["K(2) <- x"] * data["x"])
    error = model["latent"]["K"]["model_classification"]["classification_error"]
    assert error == pytest.approx(np.minimum(second, 1 - second).mean())
    posterior = result.predict(data)[["K#1", "K#2"]].to_numpy()
    means = [row["estimate"] for row in model["posterior_profile"]]
    assert means == pytest.approx(data["x"].to_numpy() @ posterior / posterior.sum(axis=0))


STEP_THREE = f"""infile 'p.csv' options {NO_PRIORS} step3 modal ml %s; output parameters=first;
variables independent x; latent K nominal posterior=(K#1 K#2); equations K <- 1 + x;"""
FROM_FILE = f"""infile 'p.csv' options {NO_PRIORS} output parameters=first;
variables dependent 'K#' nominal; independent x; latent C nominal 2;
equations C <- 1 + x; 'K#' <- (e~err) 1 | C; e = '%s';"""


def test_step_one_uncertainty_by_report_and_by_file(folder):
    """V3 + G V1 G', with G from refits of step three at shifted values of step one."""
    data = simulated(strength=1.0)
    files = "writeclassificationerrors='e.txt'; outfile 'p.csv' classification keep x"
    lcsyntax.fit(cluster(output=files), data, threads=1).to_json("one.json")
    answers, assigned = data[ITEMS].to_numpy(), pd.read_csv("p.csv")["K#"].to_numpy() - 1
    one = json.loads((folder / "one.json").read_text())["models"][0]
    theta = np.array([by_label(one)[label]["estimate"] for label in one["covariance"]["labels"]])

    def third(first):
        counts = softmax(joint_logs(first, answers), axis=1).T @ np.eye(2)[assigned]
        errors = (counts / counts.sum(axis=1, keepdims=True))[:, assigned]

        def loss(t):
            second = expit(t[0] + t[1] * data["x"].to_numpy())
            return -np.log((1 - second) * errors[0] + second * errors[1]).sum()

        return minimize(loss, [0, 1], jac="3-point", tol=1e-8).x

    moved = slopes(third, theta, 1e-3)
    added = np.diag(moved @ np.array(one["covariance"]["matrix"]) @ moved.T)

    def variances(text):
        rows = fitted(text, None)["parameters"]
        return np.array([row["se"] for row in rows if row["se"]]) ** 2

    plain = variances(STEP_THREE % "")
    assert variances(STEP_THREE % "stepone='one.json'") == pytest.approx(plain + added, rel=5e-3)
    blocks = (folder / "e.txt").read_text().partition("Step1Gradients")[0]
    (folder / "f.txt").write_text(blocks)
    assert variances(FROM_FILE % "f.txt") == pytest.approx(plain + added, rel=5e-3)


@pytest.mark.parametrize("units", [5, 20])
def test_the_vlmr_weights_with_fewer_and_more_units_than_parameters(units):
    rng = np.random.default_rng(0)
    scores, weight = rng.normal(size=(units, 9)), rng.uniform(1, 3, units)
    signed = (scores.T * weight) @ scores * np.repeat([1, -1], [6, 3])
    expected = np.sort(np.linalg.eigvals(signed).real)
    found = vuong._weights_of_squares([(0, scores[:2]), (2, scores[2:])], weight, 6, 9)
    assert np.sort(found) == pytest.approx(expected[np.abs(expected) > 1e-9])
