"""Score tests, bootstrap tests, bivariate residuals and tail probabilities."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from inference import by_hand as hand
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import log_ndtr
from support import NO_PRIORS, by_label, exact_model, exact_table, fitted, warning_codes

import lcsyntax
from lcsyntax.inference.hypotheses.tails import benjamini_hochberg, chi_squared_test

DATA = hand.draw(600)
ANSWERS = DATA[hand.ITEMS].to_numpy(float)
RESTRICTED = "Class <- 1; a <- 1 + Class + (0) x; b - d <- 1 + Class;"


def extended(theta):
    return hand.logs(theta, ANSWERS, np.outer(DATA["x"], [theta[9], 0, 0, 0]))


def residuals(model):
    return {tuple(row["variables"]): row["value"] for row in model["bivariate_residuals"]}


@pytest.mark.parametrize("robust", [False, True])
def test_score_test_and_epc(robust):
    weight = (DATA["w"] / DATA["w"].mean()).to_numpy() if robust else np.ones(600)
    output = "scoretest standarderrors" + "=robust" * robust
    model = hand.fit(DATA, output, "samplingweight w;" * robust + "independent x;", RESTRICTED)
    theta = np.append(hand.column(model, "estimate"), 0)
    inverse = np.linalg.inv(hand.information(lambda t: weight @ extended(t), theta))
    scores = weight[:, None] * hand.slopes(extended, theta)
    change = inverse @ scores.sum(axis=0)
    variance = inverse @ (600 * np.cov(scores.T)) @ inverse if robust else inverse
    (row,) = model["score_tests"]
    assert row["statistic"] == pytest.approx(change[9] ** 2 / variance[9, 9], rel=1e-3)
    assert row["epc_self"]["a(1) <- x"] == pytest.approx(change[9], rel=1e-3)
    assert_allclose([row["epc_interest"][label] for label in hand.LABELS], change[:9], atol=1e-5)


def test_refit_gives_the_real_change():
    model = hand.fit(DATA, "scoretest=refit", "independent x;", RESTRICTED)
    theta = np.append(hand.column(model, "estimate"), 0)
    freed = hand.maximum(lambda t: extended(t).sum(), theta)
    refit = model["score_tests"][0]["refit"]
    ratio = 2 * (extended(freed) - extended(theta)).sum()
    assert (refit["statistic"], refit["df"]) == pytest.approx((ratio, 1), abs=1e-6)
    assert_allclose([refit["changes"][k] for k in hand.LABELS], (freed - theta)[:9], atol=1e-5)


def test_refit_counts_only_the_new_dimensions():
    equations = "Class <- 1; a <- 1 + Class + x + (0) x | Class; b - d <- 1 + Class;"
    (row,) = hand.fit(DATA, "scoretest=refit", "independent x;", equations)["score_tests"]
    assert (row["parameters"], row["df"], row["refit"]["df"]) == (2, 1, 1)


def test_every_pair_of_many_items_can_be_tested():
    frame = pd.DataFrame(np.random.default_rng(2).integers(0, 3, (200, 8))).add_prefix("y")
    pairs = list(itertools.combinations(frame, 2))
    model = fitted(
        f"""options {NO_PRIORS} output scoretest; variables dependent {" nominal, ".join(frame)}
        nominal; equations y0 - y7 <- 1; {" ".join(f"(0) {a} <-> {b};" for a, b in pairs)}""",
        frame,
    )
    pearson = [stats.chi2_contingency(pd.crosstab(frame[a], frame[b]))[0] for a, b in pairs]
    assert_allclose([row["statistic"] for row in model["score_tests"]], pearson, rtol=1e-5)


def test_score_test_of_an_association_is_pearsons_statistic():
    model = fitted(
        f"""options {NO_PRIORS} output scoretest=refit; variables dependent a nominal, b nominal;
        equations a b <- 1; (0) a <-> b;""",
        DATA,
    )
    (row,), table = model["score_tests"], pd.crosstab(DATA["a"], DATA["b"])
    assert row["statistic"] == pytest.approx(stats.chi2_contingency(table, False)[0])
    assert row["refit"]["statistic"] == pytest.approx(stats.chi2_contingency(table, False, 0)[0])


@pytest.mark.parametrize("statistic", [3.84, 1200, 1400, 18_000])
def test_tiny_p_values(statistic):
    exact = {
        1: math.log(2) + log_ndtr(-math.sqrt(statistic)),
        4: math.log1p(statistic / 2) - statistic / 2,
    }
    for df, log_p in exact.items():
        row = chi_squared_test(statistic, df)
        assert row["log10_p"] == pytest.approx(log_p / math.log(10), rel=1e-10)
        assert row["p"] == pytest.approx(math.exp(log_p), rel=1e-8, abs=1e-300)


def test_benjamini_hochberg():
    p = np.array([0.04, 0.001, 0.9, 0.03, 0.2])
    assert_allclose(np.exp(benjamini_hochberg(np.log(p))), stats.false_discovery_control(p))


def test_bootstrap_agrees_with_chi_squared_in_a_full_table():
    model = hand.fit(hand.draw(3000, 3), options="montecarlo allchi2 replicates=299;")
    for row in model["bootstrap"]:
        assert row["failed"] == 0
        assert row["p"] * 300 == pytest.approx(round(row["p"] * 300))
        assert row["p"] == pytest.approx(model["fit"][row["test"] + "_p"], abs=0.09)
        assert row["monte_carlo_se"] == pytest.approx(math.sqrt(row["p"] * (1 - row["p"]) / 299))
    assert all(0 < row["bootstrap_p"] <= 1 for row in model["bivariate_residuals"])


def test_bootstrap_likelihood_ratio_finds_two_classes():
    text = hand.text(options="montecarlo LLdiff replicates=19;", classes="1:3")
    one, two, three = (m._model for m in lcsyntax.fit(text, DATA, threads=1).models)
    assert not one.get("bootstrap")
    ratio = 2 * (two["fit"]["log_likelihood"] - one["fit"]["log_likelihood"])
    assert (two["bootstrap"][0]["statistic"], two["bootstrap"][0]["p"]) == pytest.approx(
        (ratio, 0.05)
    )
    assert three["bootstrap"][0]["p"] > 0.05


@pytest.mark.parametrize("variables", ["", "groupid psu;"])
def test_replicates_do_not_depend_on_the_threads(variables):
    options = "montecarlo allchi2 LLdiff replicates=12; missing includeall;"
    text = hand.text("standarderrors=npbootstrap", variables, options=options).replace(
        NO_PRIORS, ""
    )
    data = DATA.assign(a=DATA["a"].mask(DATA.index % 7 == 0))
    assert len({lcsyntax.fit(text, data, threads=n).to_json() for n in (1, 3)}) == 1


def test_a_restriction_that_needs_every_class_stops_the_likelihood_ratio():
    equations = "Class <- 1; a <- 1 + (s) Class; b - d <- 1 + Class; s[1] = 3;"
    with pytest.raises(lcsyntax.InputError, match="'LLdiff' cannot drop a class of 'Class'"):
        hand.fit(DATA, equations=equations, options="montecarlo LLdiff;")


def test_a_bootstrap_without_a_table_says_so():
    model = hand.fit(DATA, "", "groupid psu;", options="montecarlo L2 replicates=3;")
    assert "bootstrap" in warning_codes(model)


@pytest.mark.parametrize(("classes", "value"), [("1", 162), ("2", 0)])
def test_residuals_of_the_exact_table(classes, value):
    model = fitted(exact_model(classes, "output bivariateresiduals;"), exact_table())
    assert list(residuals(model).values()) == pytest.approx([value] * 6, abs=1e-6)


def test_residuals_of_other_pairs_without_classes():
    rng = np.random.default_rng(4)
    frame = DATA.assign(u=rng.normal(size=600) + DATA["a"] / 3, v=rng.normal(size=600) + DATA["w"])
    model = fitted(
        f"""options {NO_PRIORS} output bivariateresiduals; variables groupid psu;
        dependent a nominal, u continuous, v continuous; independent w, stratum nominal;
        equations a u v <- 1; u; v;""",
        frame,
    )
    found = residuals(model)
    for x, y in [("u", "v"), ("a", "u"), ("w", "a"), ("w", "v")]:
        assert found[x, y] == pytest.approx(600 * frame[x].corr(frame[y]) ** 2, rel=1e-5)
    for name, x, df in [("stratum", "stratum", 2), ("(groups)", "psu", 23)]:
        pearson = stats.chi2_contingency(pd.crosstab(frame[x], frame["a"]))[0]
        assert found[name, "a"] == pytest.approx(pearson / df, rel=1e-5)


def test_residual_of_an_overdispersed_count_with_an_exposure():
    rng = np.random.default_rng(6)
    frame = pd.DataFrame({"e": rng.integers(1, 9, 300), "v": rng.normal(size=300)})
    frame["q"] = rng.poisson(frame["e"] * rng.gamma(2, 0.5, 300))
    model = fitted(
        f"""options {NO_PRIORS} output bivariateresiduals;
        variables dependent q poisson overdispersed exposure=e, v continuous;
        equations q v <- 1; q; v;""",
        frame,
    )
    mean = frame["e"] * math.exp(by_label(model)["q <- 1"]["estimate"])
    variance = mean + by_label(model)["q"]["estimate"] * mean**2
    products = (frame["q"] - mean) / np.sqrt(variance) * stats.zscore(frame["v"])
    assert residuals(model)["q", "v"] == pytest.approx(products.sum() ** 2 / 300, rel=1e-5)


def test_refit_leaves_the_saddle_of_a_zero_loading():
    rng = np.random.default_rng(5)
    logits = np.repeat(rng.normal(size=40), 8)
    frame = pd.DataFrame({"g": np.arange(320) // 8, "y": 1 * (rng.logistic(size=320) < logits)})
    fixed, free = (
        fitted(
            f"""options {NO_PRIORS} startvalues sets=2; output scoretest=refit; variables groupid g;
            dependent y nominal; latent U group continuous; equations (1) U; y <- 1 + {term};""",
            frame,
        )
        for term in ("(0) U", "U")
    )
    (row,) = fixed["score_tests"]
    assert row["statistic"] is None
    assert "unreliable-score-test" in warning_codes(fixed)
    assert row["refit"]["log_likelihood"] == pytest.approx(free["fit"]["log_likelihood"])


def test_two_step_weighting_tests_the_first_step():
    weighted, plain = (
        hand.fit(DATA, "scoretest standarderrors=robust", weight + "independent x;", RESTRICTED)
        for weight in ("samplingweight w twostep;", "")
    )
    for field in ("statistic", "epc_self", "epc_interest"):
        assert weighted["score_tests"][0][field] == pytest.approx(plain["score_tests"][0][field])
    assert "first-step-tests" in warning_codes(weighted)
