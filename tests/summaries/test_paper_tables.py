"""Odds ratios, class differences and waves, on data whose classes are observed without error."""

import numpy as np
import pandas as pd
import pytest
from daily import classes_model, model, pupils
from scipy.stats import chi2, norm
from support import fitted

import lcsyntax

COUNTS = np.array([[50, 30, 20], [15, 45, 60]])  # by the covariate and the class


def known():
    rng = np.random.default_rng(1)
    x, k = (index.repeat(COUNTS.ravel()) for index in np.indices(COUNTS.shape).reshape(2, -1))
    return pd.DataFrame(
        {"x": x, "k": k + 1, "y": rng.normal(k, 1 + k), "b": rng.binomial(1, 0.3 + 0.1 * k)}
    )


@pytest.mark.parametrize("coding", ["effect", "first", "last"])
@pytest.mark.parametrize("kind", ["numeric", "nominal coding=first"])
def test_odds_ratios_are_those_of_the_table(coding, kind):
    variables = f"dependent b nominal; independent x {kind}; latent K nominal 3 knownclass=k;"
    fit = fitted(
        model(variables, "K <- 1 + x; b <- 1 + K;", f"output parameters={coding};"), known()
    )
    assert len(fit["odds_ratios"]) == 6
    assert fit["classes"]["K"]["reference"] == (3 if coding == "last" else 1)
    for row in fit["odds_ratios"]:
        table = COUNTS[:, [row["reference"] - 1, row["class"] - 1]]
        ratio, error = (
            table[0, 0] * table[1, 1] / table[0, 1] / table[1, 0],
            np.sqrt((1 / table).sum()),
        )
        expected = ratio * np.exp(norm.ppf([0.5, 0.025, 0.975]) * error)
        assert [row["estimate"], row["low"], row["high"]] == pytest.approx(expected, rel=1e-4)


def test_a_covariate_in_a_product_has_no_odds_ratio():
    variables = "dependent b nominal; independent x, y; latent K nominal 3 knownclass=k;"
    fit = fitted(model(variables, "K <- 1 + x + y + y * y; b <- 1 + K;"), known())
    assert {row["predictor"] for row in fit["odds_ratios"]} == {"x"}


def test_class_differences_are_those_of_the_group_means():
    frame = known()
    variables = "dependent y continuous, b nominal; latent K nominal 3 knownclass=k;"
    fit = fitted(
        model(variables, "K <- 1; y b <- 1 + K; y | K;", "output classdifferences;"), frame
    )
    for name, test in zip("yb", fit["class_tests"], strict=True):
        groups = frame.groupby("k")[name]
        means, variances = groups.mean(), groups.var(ddof=0) / groups.size()
        wald = ((means - np.average(means, weights=1 / variances)) ** 2 / variances).sum()
        assert (test["statistic"], test["p"]) == pytest.approx((wald, chi2.sf(wald, 2)), rel=1e-3)
        rows = [row for row in fit["class_differences"] if row["variable"] == name]
        assert len(rows) == 3
        for row in rows:
            first, second = row["first"], row["second"]
            expected = means[first] - means[second], np.sqrt(variances[first] + variances[second])
            assert (row["estimate"], row["se"]) == pytest.approx(expected, abs=1e-5)


def test_an_outcome_that_the_model_makes_alike_in_all_classes_has_no_test():
    variables = "dependent y continuous, b nominal; latent K nominal 3 knownclass=k;"
    text = model(variables, "K <- 1; y <- 1 + K; b <- 1;", "output classdifferences;")
    fit = fitted(text, known())
    assert [(row["df"], row["p"] is None) for row in fit["class_tests"]] == [(2, False), (0, True)]
    rows = [row for row in fit["class_differences"] if row["variable"] == "b"]
    assert [(row["estimate"], row["p"]) for row in rows] == [(0, None)] * 3


@pytest.mark.parametrize("dynamic", [False, True])
def test_waves_are_those_of_the_turnover_tables(dynamic):
    rng = np.random.default_rng(2)
    states = np.cumsum(rng.random((400, 3)) < [0.3, 0.2, 0.4], axis=1) % 2
    frame = pd.DataFrame(states, columns=["a1", "a2", "a3"])
    if dynamic:
        variables = "dependent a nominal columns=(a1 - a3); independent wave# nominal;"
        variables += "latent S nominal dynamic 2;"
        equations = "S[=0] <- 1; S <- 1 | S[-1] wave#; a <- (e) 1 | S; e = {9 -9};"
    else:
        variables = "dependent a1 - a3 nominal; latent S1 - S3 nominal 2;"
        equations = "S1 <- 1; S2 <- 1 + S1; S3 <- 1 + S2; e = {9 -9};"
        equations += "a1 <- (e) 1 | S1; a2 <- (e) 1 | S2; a3 <- (e) 1 | S3;"
    fit = fitted(model(variables, equations), frame)
    assert (len(fit["wave_shares"]), len(fit["wave_transitions"])) == (6, 8)
    for row in fit["wave_shares"]:
        share = (states[:, int(row["wave"][-1]) - 1] == row["class"] - 1).mean()
        expected = share, np.sqrt(share * (1 - share) / 400)
        assert (row["estimate"], row["se"]) == pytest.approx(expected, abs=1e-5)
    for row in fit["wave_transitions"]:
        wave = int(row["wave"][-1]) - 1
        moved = states[states[:, wave - 1] == row["from"] - 1, wave] == row["to"] - 1
        expected = moved.mean(), moved.std() / np.sqrt(len(moved))
        assert (row["probability"], row["se"]) == pytest.approx(expected, abs=1e-5)


def test_a_range_opens_with_its_comparison():
    text = model(
        "dependent y continuous, b nominal; latent K nominal 1:2;", "K <- 1; y b <- 1 + K;"
    )
    result = lcsyntax.fit(text, known(), threads=1)
    assert str(result).splitlines()[2] == "Comparison"
    first, second = (row for _, row in result.comparison.iterrows())
    assert first["caic"] - first["bic"] == pytest.approx(3)
    assert first["largest_residual"] >= 0
    assert second["smallest_class"] == result.models[1].tables["sizes"]["size"].min() < 0.5


def test_an_odds_ratio_that_the_data_do_not_determine_is_not_given():
    frame = pupils().assign(twice=lambda d: 2 * d["x"], odd=lambda d: d["school"] % 2)
    text = classes_model().replace("independent x", "independent x, twice, odd")
    rows = fitted(text.replace("1 + x", "1 + x + twice + odd"), frame)["odds_ratios"]
    assert {row["predictor"] for row in rows if row["estimate"] is None} == {"x", "twice"}
