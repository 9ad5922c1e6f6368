"""What the report says of random coefficients, against large samples drawn here."""

import re

import numpy as np
import pandas as pd
import pytest
from kinds import KINDS
from scipy.special import log_softmax
from scipy.stats import norm, qmc
from support import NO_PRIORS, by_label, command, fitted, message, warning_codes

import lcsyntax

PEOPLE, DRAWS = 400, 1_000_000
TASKS = "caseid id; choicesetid task; dependent y choice; independent z;"
BOTH = "attribute price random=neglognormal correlated, size random=normal correlated;"


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(4)
    shape, z = (PEOPLE, 8, 3), np.arange(PEOPLE)[:, None, None] % 2
    u, v = rng.multivariate_normal([0, 0], [[0.5, 0.25], [0.25, 0.6]], PEOPLE).T[:, :, None, None]
    price, size, brand = (
        rng.integers(1, 5, shape),
        rng.integers(0, 3, shape),
        rng.integers(1, 4, shape),
    )
    utility = -np.exp(0.4 * z + u - 0.4) * price + (0.8 + v) * size + 0.5 * (brand == 2)
    chosen = (utility + rng.gumbel(size=shape)).argmax(axis=2)[..., None] == np.arange(3)
    person, task, _ = np.indices(shape)
    columns = {"id": person, "task": task, "z": z + 0 * task, "price": price, "size": size}
    return pd.DataFrame(
        {k: x.ravel() for k, x in (columns | {"brand": brand, "y": 1 * chosen}).items()}
    )


def fit(study, attributes, equations, options=""):
    text = f"options {NO_PRIORS} {options} variables {TASKS} {attributes} equations {equations}"
    return fitted(text, study)


def estimates(model):
    return {label: row["estimate"] for label, row in by_label(model).items()}


def by_attribute(rows):
    return {row["attribute"]: row for row in rows}


@pytest.fixture(scope="module")
def correlated(study):
    return fit(
        study, BOTH, "y <- price + price z + size;", "output wtp=price parametercovariances;"
    )


def population(b):
    """Everyone's coefficients of the price and of the size."""
    both = b["price#log <-> size#random"]
    covariance = [[b["price#log"], both], [both, b["size#random"]]]
    noise = np.random.default_rng(0).standard_normal((DRAWS // 2, 2))
    u, v = (np.vstack([noise, -noise]) @ np.linalg.cholesky(covariance).T).T
    z = np.arange(DRAWS) % 2
    return -np.exp(b["price#log <- 1"] + b["price#log <- z"] * z + u), b["y <- size"] + v


def test_the_default_start_finds_the_values_that_were_drawn_from(correlated):
    assert (correlated["status"], correlated["warnings"]) == ("converged", [])
    truth = {"price#log <- 1": -0.4, "price#log <- z": 0.4, "y <- size": 0.8, "price#log": 0.5}
    for label, value in (truth | {"size#random": 0.6, "price#log <-> size#random": 0.25}).items():
        row = by_label(correlated)[label]
        assert abs(row["estimate"] - value) < 3 * row["se"] < 0.4, label


def test_the_coefficients_themselves_are_described(correlated):
    price, size = population(estimates(correlated))
    rows = by_attribute(correlated["random_coefficients"])
    for name, x in (("price", price), ("size", size)):
        expected = [x.mean(), x.std(), np.median(x), (x > 0).mean(), (x < 0).mean()]
        found = [
            rows[name][k] for k in ("mean", "sd", "median", "share_positive", "share_negative")
        ]
        assert found == pytest.approx(expected, abs=0.004)
    assert [row["distribution"] for row in rows.values()] == ["neglognormal", "normal"]
    (row,) = correlated["random_correlations"]
    assert row["correlation"] == pytest.approx(np.corrcoef(price, size)[0, 1], abs=0.004)
    slope = [x["estimate"] for x in correlated["part_worths"] if x["attribute"] == "price"]
    assert np.diff(slope) == pytest.approx(price.mean(), abs=0.004)


def test_the_willingness_to_pay_has_its_percentiles_and_their_errors(correlated):
    b, covariance = estimates(correlated), correlated["covariance"]

    def figures(b):
        price, size = population(b)
        return np.array([*np.quantile(size / -price, [0.05, 0.5, 0.95]), price.std()])

    (row,), (ratio,) = correlated["willingness_distribution"], correlated["willingness_to_pay"]
    price = by_attribute(correlated["random_coefficients"])["price"]
    names = ["percentile_5", "median", "percentile_95"]
    assert [*(row[x] for x in names), price["sd"]] == pytest.approx(figures(b), rel=0.02)
    slopes = np.array(
        [
            (figures(b | {x: b[x] + 0.02}) - figures(b | {x: b[x] - 0.02})) / 0.04
            for x in covariance["labels"]
        ]
    )
    errors = np.sqrt(np.diag(slopes.T @ covariance["matrix"] @ slopes))
    assert [*(row[f"{x}_se"] for x in names), price["sd_se"]] == pytest.approx(errors, rel=0.05)
    assert ratio["basis"] == "ratio of means"
    assert ratio["estimate"] == pytest.approx(b["y <- size"] / -price["mean"])


@pytest.mark.parametrize(
    ("declared", "equations", "variance"),
    [
        ("attribute price random=normal, size;", "y <- price + size;", "price#random"),
        ("attribute price, size; latent u continuous;", "y <- price + (1) price u + size;", "u"),
    ],
)
def test_a_normal_price_that_some_people_like_is_warned_of(study, declared, equations, variance):
    model = fit(study, declared, equations, "output wtp=price; quadrature auto;")
    b = estimates(model)
    share = norm.cdf(b["y <- price"] / b[variance] ** 0.5)
    assert f"above 0: {share:.0%}" in message(model, "price-sign")
    (row,) = model["willingness_distribution"]
    expected = b["y <- size"] / norm.ppf(0.5 + share, -b["y <- price"], b[variance] ** 0.5)
    assert (row["median"], row["price_share_positive"]) == pytest.approx((expected, share), 1e-3)


def test_without_random_coefficients_the_two_spaces_are_one_model(study):
    declared, equations = "attribute price, size, brand nominal;", "y <- price + size + brand;"
    usual, money = (
        fit(study, declared, equations, f"output wtp=price; {x}") for x in ("", "wtpspace price;")
    )
    assert money["fit"]["log_likelihood"] == pytest.approx(usual["fit"]["log_likelihood"])
    for key in ("willingness_to_pay", "part_worths"):
        assert [x["estimate"] for x in money[key]] == pytest.approx(
            [x["estimate"] for x in usual[key]], abs=1e-5
        )
    own, ratio = by_label(money)["y <- size"], by_attribute(usual["willingness_to_pay"])["size"]
    assert (own["estimate"], own["se"]) == pytest.approx((ratio["estimate"], ratio["se"]), rel=1e-4)


def test_in_money_the_willingness_to_pay_is_the_coefficient(study):
    model = fit(study, BOTH, "y <- price + size;", "wtpspace price; output wtp=price;")
    b, (row,), (mean,) = (
        estimates(model),
        model["willingness_distribution"],
        model["willingness_to_pay"],
    )
    assert (model["status"], model["warnings"]) == ("converged", [])
    expected = norm.ppf([0.05, 0.5], b["y <- size"], b["size#random"] ** 0.5)
    assert (row["percentile_5"], row["median"]) == pytest.approx(expected, abs=1e-4)
    assert mean["estimate"] == pytest.approx(b["y <- size"]) and "basis" not in mean


def test_a_saved_model_scores_and_gives_own_coefficients(study, folder):
    declared = "attribute price random=neglognormal, brand nominal coding=first random=normal;"
    text = f"""options {NO_PRIORS} variables {TASKS} {declared}
    equations y <- price + brand; (0.3) brand;"""
    study.to_csv("d.csv", index=False)
    lcsyntax.fit(text, "d.csv").to_json("r.json")
    command("predict", "r.json", "--data", "d.csv", "--coefficients", "--output", "p.csv")
    b = lcsyntax.load("r.json").models[0].tables["parameters"].set_index("label")["estimate"]
    person = pd.read_csv("p.csv").query("id == 7")
    grid = np.linspace(-5, 5, 31)
    u, second, third = (x.reshape(-1, 1) for x in np.meshgrid(grid, grid, grid))
    price = -np.exp(b["price#log <- 1"] + b["price#log"] ** 0.5 * u)
    utility = price * person["price"].to_numpy() + sum(
        (b[f"y <- brand({k})"] + 0.3**0.5 * x) * (person["brand"].to_numpy() == k)
        for k, x in ((2, second), (3, third))
    )
    totals = np.log(np.exp(utility).reshape(len(u), 8, 3).sum(axis=2)).sum(axis=1)
    weight = np.exp(utility @ person["y"] - totals - (u**2 + second**2 + third**2)[:, 0] / 2)
    assert person["y <- price"].iloc[0] == pytest.approx(
        weight @ price[:, 0] / weight.sum(), rel=0.01
    )


def test_four_coefficients_have_an_honest_error(study):
    """A third of the people always take the cheapest, so their posteriors are skewed."""
    frame = study[study["id"] < 120].copy()
    cheapest = frame.index.isin(frame.groupby(["id", "task"])["price"].idxmin())
    frame["y"] = frame["y"].where(frame["id"] % 3 > 0, 1 * cheapest)
    declared = "attribute price random, size random, brand nominal coding=first random;"
    model = fit(frame, declared, "y <- price + size + brand; (0.5) brand;")
    b = estimates(model)
    assert model["status"] == "converged" and "quadrature" not in warning_codes(model)
    means = [b[f"y <- {x}"] for x in ("price", "size", "brand(2)", "brand(3)")]
    slopes = means + norm.ppf(qmc.Sobol(4, seed=1).random(2**15)) * np.sqrt(
        [b["price#random"], b["size#random"], 0.5, 0.5]
    )
    total = 0.0
    for _, x in frame.groupby("id"):
        utility = slopes @ np.array([x["price"], x["size"], x["brand"] == 2, x["brand"] == 3])
        odds = np.exp(utility).reshape(-1, 8, 3).sum(axis=2)
        total += np.log(np.exp(utility @ x["y"].to_numpy() - np.log(odds).sum(axis=1)).mean())
    assert abs(model["fit"]["log_likelihood"] - total) < model["integration"]["error"] + 0.03 < 0.4


@pytest.mark.parametrize(
    ("declared", "equations", "options", "said"),
    [
        ("price random=lognorml", "y <- price;", "", "did you mean 'lognormal'"),
        ("price correlated", "y <- price;", "", "'correlated' needs 'random="),
        ("price, size random=normal", "y <- price;", "", "no term of its own"),
        (
            "price random=lognormal, size",
            "y <- price + price size;",
            "",
            "cannot depend on an attribute",
        ),
        ("price random=lognormal", "y <- (-) price;", "", "write it as 'price#log <- …'"),
        ("price random=lognormal", "y <- price; price#random;", "", "no random coefficient"),
        ("brand nominal random=lognormal", "y <- brand;", "", "only be random=normal"),
        ("price random", "y <- price;", "output invariance=z;", "combined with random="),
        ("price, size", "y <- size;", "wtpspace price;", "needs a term in 'price'"),
        ("price, size", "y <- price + price size;", "wtpspace price;", "a straight line"),
        ("price, size", "y <- price;", "wtpspace prize;", "did you mean 'price'"),
    ],
)
def test_refusals(study, declared, equations, options, said):
    with pytest.raises(lcsyntax.InputError, match=rf"(?s):\d+:\d+: error.*{re.escape(said)}"):
        fit(study, f"attribute {declared};", equations, options)


STEP_ONE = """options {} variables caseid id; choicesetid task; dependent y choice; independent z;
define big = size * size; attribute price random=neglognormal, size, big; latent K nominal 2;
equations K <- 1; y <- price + big | K;"""


def test_step_two_holds_the_random_coefficients_and_what_gives_them_meaning(study, folder):
    study = study.query("id < 120")
    lcsyntax.fit(STEP_ONE.format("quadrature nodes=9;"), study).to_json("one.json")
    second = STEP_ONE.format("quadrature nodes=9; measurement 'one.json';").replace("1;", "1 + z;")
    rows = by_label(fitted(second, study))
    assert {x for x in rows if rows[x]["state"] != "fixed"} == {
        f"K({k}) <- {x}" for k in "12" for x in "1z"
    }
    for old, new, said in (
        ("size * size", "size * 2", "'define big'"),
        ("options", "options wtpspace price;", "'wtpspace'"),
        ("options", "options nest near=(1 2);", "'nest'"),
        ("neglognormal", "lognormal", "has random=neglognormal"),
    ):
        with pytest.raises(lcsyntax.InputError, match=said):
            lcsyntax.fit(second.replace(old, new), study)


def test_classes_are_ordered_by_a_lognormal_coefficient(study):
    declared = "attribute price random=neglognormal; latent K nominal 2 order=price;"
    model = fit(study, declared, "K <- 1 + z; y <- price | K; price;", "quadrature nodes=9;")
    first, second = (row["median"] for row in model["random_coefficients"])
    assert first < second


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_lognormal_coefficient_of_the_wrong_sign_says_so(study):
    declared = "attribute price random=lognormal, size;"
    model = fit(study[study["id"] < 60], declared, "y <- price + size;", "output wtp=price;")
    assert any("coefficient of 'price' has gone to 0" in x["message"] for x in model["warnings"])


def test_a_coefficient_is_its_own_though_a_formula_uses_its_attribute(study):
    declared = (
        "attribute price random=neglognormal, size; define square = price^2;"
        "define root = sqrt(size); attribute square, root random=normal;"
    )
    few = study[study["id"] < 150]
    model = fit(few, declared, "y <- price + square + size + root;", "output wtp=price;")
    b, rows = estimates(model), by_attribute(model["random_coefficients"])
    assert list(rows) == ["price", "root"]
    assert not model.get("random_correlations")
    assert rows["price"]["mean"] == pytest.approx(-np.exp(b["price#log <- 1"] + b["price#log"] / 2))
    assert rows["root"]["sd"] == pytest.approx(b["root#random"] ** 0.5)
    assert any("needs the effect of 'price'" in x["message"] for x in model["warnings"])


@pytest.mark.parametrize(
    ("quadrature", "sd"), [("", 1.3), ("quadrature adaptive nodes=24;", 1.3), ("", 2.6)]
)
def test_a_wide_lognormal_coefficient_in_a_small_study_has_the_exact_estimates(quadrature, sd):
    rng = np.random.default_rng(4)
    shape = (150, 8, 3)
    price = rng.integers(1, 7, shape)
    taste = np.exp(rng.normal(-0.6, sd, (150, 1, 1)))
    chosen = (rng.gumbel(size=shape) - taste * price).argmax(axis=2)[..., None] == np.arange(3)
    person, task, _ = np.indices(shape)
    columns = {"id": person, "task": task, "z": task % 2, "price": price, "y": 1 * chosen}
    data = pd.DataFrame({name: x.ravel() for name, x in columns.items()})
    model = fit(data, "attribute price random=neglognormal;", "y <- price;", quadrature)
    grid = np.linspace(-7, 7, 281)

    def log_likelihood(b):
        utility = -np.exp(b[0] + b[1] ** 0.5 * grid) * price[..., None]
        logs = (log_softmax(utility, axis=2) * chosen[..., None]).sum(axis=(1, 2))
        return np.log(np.exp(logs) @ norm.pdf(grid) * (grid[1] - grid[0])).sum()

    rows = [by_label(model)[label] for label in ("price#log <- 1", "price#log")]
    b, steps = np.array([row["estimate"] for row in rows]), 1e-3 * np.eye(2)

    def slopes(b):
        return np.array([log_likelihood(b + h) - log_likelihood(b - h) for h in steps]) / 2e-3

    covariance = np.linalg.inv([(slopes(b - h) - slopes(b + h)) / 2e-3 for h in steps])
    errors = np.diag(covariance) ** 0.5
    assert np.abs(covariance @ slopes(b) / errors).max() < 0.05
    assert [row["se"] for row in rows] == pytest.approx(errors, rel=0.02)
    assert "boundary" not in warning_codes(model)


def test_a_range_from_one_class_can_be_ordered_by_a_coefficient(kinds_folder):
    text = KINDS["choice"].text().replace("K nominal 2", "K nominal 1:2 order=price")
    one, two = lcsyntax.fit(text).models
    slopes = two.parameters["estimate"].filter(like="price")
    assert one.status == "converged" and slopes.iloc[0] < slopes.iloc[1]
