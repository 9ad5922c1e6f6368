import numpy as np
import pandas as pd
import pytest
from inference import by_hand as hand
from numpy.testing import assert_allclose
from scipy.special import expit
from support import NO_PRIORS, by_label, fitted, warning_codes

DATA = hand.draw(600)
ANSWERS, WEIGHT = DATA[hand.ITEMS].to_numpy(float), (DATA["w"] / DATA["w"].mean()).to_numpy()
DESIGN = "samplingweight w; stratumid stratum; psuid psu; populationsize size;"


def bread_and_scores(theta, weight):
    bread = np.linalg.inv(hand.information(lambda t: weight @ hand.logs(t, ANSWERS), theta))
    return bread, weight[:, None] * hand.slopes(lambda t: hand.logs(t, ANSWERS), theta)


def design_variance(influence):
    """Three strata, each with 8 PSUs out of 20, 30 and 40."""
    totals = pd.DataFrame(influence).groupby(DATA["psu"]).sum().to_numpy()
    return sum(8 * (1 - 8 / (20 + 10 * h)) * np.cov(totals[h::3].T) for h in range(3))


def test_observed_information_wald_tests_and_delta_method():
    model = hand.fit(DATA, "standarderrors")
    theta = hand.column(model, "estimate")
    covariance = bread_and_scores(theta, np.ones(600))[0]
    assert_allclose(hand.column(model, "se"), hand.errors(covariance), rtol=1e-4)
    wald = next(row for row in model["wald_tests"] if row["term"] == "a <- Class")
    assert (wald["statistic"], wald["df"]) == pytest.approx(
        (theta[2] ** 2 / covariance[2, 2], 1), rel=1e-4
    )
    gradient = hand.slopes(lambda t: expit([t[0], t[1] + t[2]]), theta)
    size, chance = hand.errors(gradient @ covariance @ gradient.T)
    assert_allclose(model["latent"]["Class"]["sizes_se"], size, rtol=1e-3)
    profile = {(r["variable"], r["category"], r["class"]): r["se"] for r in model["profile"]}
    assert profile["a", "1", 2] == pytest.approx(chance, rel=1e-3)


def test_expected_information():
    model = hand.fit(DATA, "standarderrors=expected")
    theta = hand.column(model, "estimate")
    scores = hand.slopes(lambda t: hand.logs(t, hand.CELLS), theta)
    information = 600 * (scores.T * np.exp(hand.logs(theta, hand.CELLS))) @ scores
    assert_allclose(hand.column(model, "se"), hand.errors(np.linalg.inv(information)), rtol=1e-4)


def test_robust_errors_and_design_effects():
    model = hand.fit(DATA, "standarderrors=robust", "samplingweight w rescale;")
    bread, scores = bread_and_scores(hand.column(model, "estimate"), WEIGHT)
    sandwich = bread @ (600 * np.cov(scores.T)) @ bread
    assert_allclose(hand.column(model, "se"), hand.errors(sandwich), rtol=1e-4)
    assert_allclose(hand.column(model, "design_effect"), np.diag(sandwich / bread), rtol=1e-3)
    assert "pseudo-ml" in warning_codes(model)


def test_strata_psus_and_population_sizes():
    model = hand.fit(DATA, "standarderrors=complex", DESIGN)
    bread, scores = bread_and_scores(hand.column(model, "estimate"), WEIGHT)
    expected = hand.errors(design_variance(scores @ bread))
    assert_allclose(hand.column(model, "se"), expected, rtol=1e-4)


@pytest.mark.parametrize("psus", ["psuid psu;", ""])
def test_a_selection_is_a_domain_of_the_design(psus):
    """The third stratum keeps one of its 8 PSUs, and the others keep 6."""
    inside = (DATA["psu"] < np.where(DATA["stratum"] == 2, 3, 18)) & (DATA.index % 5 > 0)
    data = DATA.assign(inside=1 * inside, size=DATA["size"] * (1 if psus else 25))
    design = DESIGN.replace("psuid psu;", psus) + "select inside = 1;"
    linear, jackknife = (
        by_label(
            fitted(
                f"""options {NO_PRIORS} output standarderrors={method};
                variables {design} dependent x continuous; equations x <- 1; x;""",
                data,
            )
        )["x <- 1"]
        for method in ("complex", "jackknife")
    )
    weight = WEIGHT * inside / (WEIGHT @ inside)
    influence = weight * (DATA["x"] - weight @ DATA["x"])
    by_case = influence.groupby(DATA["stratum"]).var() @ (200 * (1 - 8 / np.array([20, 30, 40])))
    variance = design_variance(influence) if psus else by_case
    assert linear["se"] == pytest.approx(np.sqrt(variance), rel=1e-5)
    assert jackknife["se"] == pytest.approx(linear["se"], rel=0.05)


@pytest.mark.parametrize("method", ["complex", "jackknife"])
def test_the_scale_of_the_weights_changes_nothing(method):
    one, ten = (
        hand.fit(DATA.assign(w=DATA["w"] * k), f"standarderrors={method}", DESIGN) for k in (1, 10)
    )
    for field in ("estimate", "se", "design_effect"):
        assert_allclose(hand.column(one, field), hand.column(ten, field), rtol=1e-4)


def test_jackknife_deletes_one_psu_at_a_time():
    model = hand.fit(DATA, "standarderrors=jackknife", DESIGN)
    theta, variance = hand.column(model, "estimate"), 0
    cell = (ANSWERS @ [8, 4, 2, 1]).astype(int)
    for psu in range(24):
        weight = WEIGHT * np.where(DATA["stratum"] == psu % 3, 8 / 7, 1) * (DATA["psu"] != psu)
        counts = np.bincount(cell, weight, 16)
        moved = hand.maximum(lambda t, n=counts: n @ hand.logs(t, hand.CELLS), theta)
        variance += 7 / 8 * (1 - 8 / (20 + 10 * (psu % 3))) * (moved - theta) ** 2
    wanted = {"method": "jackknife", "replicates": 24, "failed": 0}
    assert model["standard_errors"].items() >= wanted.items()
    assert_allclose(hand.column(model, "se"), np.sqrt(variance), rtol=1e-4)


@pytest.mark.parametrize("design", ["", DESIGN])
@pytest.mark.parametrize("method", ["jackknife", "npbootstrap"])
def test_replication_agrees_with_linearisation(method, design):
    data, options = hand.draw(3000), "montecarlo replicates=200;"
    linear = hand.column(hand.fit(data, "standarderrors=complex", design), "se")
    model = hand.fit(data, f"standarderrors={method}", design, options=options)
    assert_allclose(hand.column(model, "se"), linear, rtol=0.03 if method == "jackknife" else 0.2)


def test_groups_are_the_units_of_robust_errors():
    grouped = hand.fit(DATA, "standarderrors=robust", "groupid psu;")
    clustered = hand.fit(DATA, "standarderrors=complex", "psuid psu;")
    assert_allclose(hand.column(grouped, "se"), hand.column(clustered, "se"), rtol=1e-5)


@pytest.mark.parametrize("method", ["twostep", "twostep=single"])
def test_two_step_weighting(method):
    model = hand.fit(DATA, "standarderrors", f"samplingweight w {method};")
    first = hand.column(hand.fit(DATA), "estimate")
    theta = first.copy()
    for _ in range(200 if method == "twostep" else 1):
        joint = hand.joint(theta, ANSWERS)
        sizes = WEIGHT @ (joint / joint.sum(axis=1, keepdims=True))
        theta[0] = np.log(sizes[1] / sizes[0])
    assert_allclose(hand.column(model, "estimate"), theta, atol=1e-5)
    data, variables = hand.draw(3000), DESIGN.replace(" w;", f" w {method};")
    linear, jackknife = (
        hand.column(hand.fit(data, f"standarderrors={kind}", variables), "se")
        for kind in ("complex", "jackknife")
    )
    assert_allclose(linear, jackknife, rtol=0.03)


def test_wald_test_of_equality():
    equations = "Class <- 1; a <- 1 + Class + x | Class; b - d <- 1 + Class;"
    model = hand.fit(DATA, "standarderrors", "independent x;", equations)
    labels = [f"a(1) <- x | Class({k})" for k in (1, 2)]
    at = [model["covariance"]["labels"].index(label) for label in labels]
    covariance = np.array(model["covariance"]["matrix"])[np.ix_(at, at)]
    values, contrast = hand.column(model, "estimate", labels), np.array([1, -1])
    row = next(row for row in model["wald_tests"] if "x" in row["term"])
    assert row["statistic"] == pytest.approx(values @ np.linalg.solve(covariance, values))
    assert row["equality"]["statistic"] == pytest.approx(
        (contrast @ values) ** 2 / (contrast @ covariance @ contrast)
    )


def test_intraclass_correlation_of_a_balanced_normal_model():
    rng, groups, size = np.random.default_rng(2), 60, 5
    y = rng.normal(size=(groups, 1)) + rng.normal(size=(groups, size))
    frame = pd.DataFrame({"g": np.arange(y.size) // size, "y": y.ravel()})
    model = fitted(
        f"""options {NO_PRIORS} variables groupid g; dependent y continuous;
        latent U group continuous; equations (1) U; y <- 1 + U; y;""",
        frame,
    )
    within = y.var(axis=1, ddof=1).mean()
    between = y.mean(axis=1).var() - within / size
    rho = between / (between + within)
    error = (1 - rho) * (1 + (size - 1) * rho) * np.sqrt(2 / (groups * size * (size - 1)))
    (row,) = model["intraclass_correlations"]
    assert (row["estimate"], row["se"]) == pytest.approx((rho, error), rel=1e-3)
    assert by_label(model)["y"]["estimate"] == pytest.approx(within, rel=1e-5)
