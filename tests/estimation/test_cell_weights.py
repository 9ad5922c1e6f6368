import itertools

import numpy as np
import pandas as pd
import pytest
from inference import by_hand as hand
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from support import NO_PRIORS, by_label, exact_table, fitted, warning_codes

from lcsyntax.errors import InputError

DATA = hand.draw(1500)
CELL = "samplingweight w cell;"


def table_of(frame, cells=hand.CELLS):
    """The counts n and the inverse cell weights z, which are 1 for an empty cell."""
    inside = np.isclose(frame[hand.ITEMS].to_numpy(float)[:, None], cells, equal_nan=True).all(2)
    n, weighted = inside.sum(axis=0), (frame["w"] / frame["w"].mean()).to_numpy() @ inside
    return cells, n, np.divide(n, weighted, out=np.ones(len(n)), where=n > 0)


def fitted_counts(theta, table, shift=0.0):
    cells, n, z = table
    mass = z * np.exp(hand.logs(theta, cells, shift))
    return n.sum() * mass / mass.sum()


def log_likelihood(theta, table, shift=0.0):
    n = table[1]
    return n[n > 0] @ np.log(fitted_counts(theta, table, shift)[n > 0] / n.sum())


def check(model, function, labels=hand.LABELS):
    """The estimates are the function's maximum, and the errors follow from its curvature."""
    theta = hand.column(model, "estimate", labels)
    assert model["fit"]["log_likelihood"] == pytest.approx(function(theta), abs=1e-6)
    assert_allclose(hand.slopes(function, theta), 0, atol=1e-3)
    expected = hand.errors(np.linalg.inv(hand.information(function, theta)))
    assert_allclose(hand.column(model, "se", labels), expected, rtol=1e-3)
    return theta


def test_likelihood_and_chi_squared_statistics():
    model, table = hand.fit(DATA, "standarderrors", CELL), table_of(DATA)
    n, m = table[1], fitted_counts(check(model, lambda t: log_likelihood(t, table)), table)
    found = [model["fit"][name] for name in ("l_squared", "x_squared", "df")]
    assert found == pytest.approx([2 * n @ np.log(n / m), ((n - m) ** 2 / m).sum(), 6])


def test_a_grouping_covariate_makes_a_table_per_group():
    equations = "Class <- 1 + x; a - d <- 1 + Class;"
    model = hand.fit(DATA, "standarderrors", CELL + "independent x;", equations)
    tables = [table_of(part) for _, part in DATA.groupby("x")]

    def function(t):
        return sum(log_likelihood(t + x * t[9] * np.eye(10)[0], tables[x]) for x in (0, 1))

    check(model, function, [*hand.LABELS, "Class(2) <- x"])
    assert model["fit"]["df"] == 20


def test_gaps_make_a_table_per_pattern():
    data = DATA.assign(a=DATA["a"].mask(DATA.index % 4 == 0))
    model = hand.fit(data, "standarderrors", CELL, options="missing includeall;")
    gaps = np.column_stack([np.full(8, np.nan), hand.CELLS[:8, 1:]])
    tables = table_of(data.dropna()), table_of(data[data["a"].isna()], gaps)
    check(model, lambda t: sum(log_likelihood(t, table) for table in tables))
    assert model["fit"]["df"] == 15 + 7 - 9


@pytest.mark.parametrize("structural", [True, False])
def test_structural_and_sampling_zeros(structural):
    data = DATA[DATA[hand.ITEMS].sum(axis=1) < 4].assign(n=1)
    zero = pd.DataFrame([dict.fromkeys(hand.ITEMS, 1) | {"n": 0, "w": 0 if structural else 1}])
    frame = pd.concat([data, zero], ignore_index=True)[[*hand.ITEMS, "n", "w"]]
    table = table_of(data)
    table[2][-1] = not structural
    model = hand.fit(frame, "standarderrors", CELL + "caseweight n;")
    theta = hand.column(model, "estimate")
    assert model["fit"]["log_likelihood"] == pytest.approx(log_likelihood(theta, table))
    assert model["fit"]["df"] == 6 - structural
    if structural:
        check(model, lambda t: log_likelihood(t, table))


def without_last_cell(covariates):
    """The exact table for each covariate value, but with 1 1 1 1 as a structural zero."""
    table = exact_table().assign(w=1)
    table.loc[15, ["n", "w"]] = 0
    return pd.concat([table.assign(x=x) for x in covariates], ignore_index=True)


def test_a_structural_zero_leaves_no_residual():
    model = hand.fit(without_last_cell([0]), "bivariateresiduals", CELL + "caseweight n;")
    assert_allclose([row["value"] for row in model["bivariate_residuals"]], 0, atol=1e-5)


def test_a_table_of_structural_zeros_alone_changes_nothing():
    arguments = (
        "standarderrors=robust",
        CELL + "caseweight n; independent x;",
        "Class <- 1 + x; a - d <- 1 + Class;",
        "montecarlo L2 replicates=3;",
    )
    plain = hand.fit(without_last_cell([0, 1]), *arguments)
    more = hand.fit(without_last_cell([0, 1, 2]).drop(range(32, 47)), *arguments)
    assert (more["fit"]["df"], more["bootstrap"][0]["failed"]) == (plain["fit"]["df"], 0)
    assert_allclose(hand.column(more, "se"), hand.column(plain, "se"), rtol=1e-4)


@pytest.mark.parametrize("marked", [True, False])
def test_a_table_without_the_structural_zeros_is_noticed(marked):
    frame = without_last_cell([0, 1])[: 31 + marked]
    equations = "Class <- 1 + x; a - d <- 1 + Class;"
    model = hand.fit(frame, "", CELL + "caseweight n; independent x;", equations)
    assert ("structural-zeros" in warning_codes(model)) != marked


def test_a_structural_zero_is_refused_with_groups():
    with pytest.raises(InputError, match="structural zero"):
        hand.fit(without_last_cell([0, 1]), "", CELL + "caseweight n; groupid x;")


def test_robust_errors_allow_for_estimated_weights():
    data = hand.draw(6000)
    robust, jackknife, expected, standard = (
        hand.column(hand.fit(data, f"standarderrors={method}", CELL), "se")
        for method in ("robust", "jackknife", "expected", "standard")
    )
    assert_allclose(robust, jackknife, rtol=0.02)
    assert_allclose(expected, standard, rtol=0.05)


def test_a_group_is_one_cell():
    data = DATA.assign(g=DATA.index)
    plain, grouped = (hand.fit(data, "standarderrors", CELL + v) for v in ("", "groupid g;"))
    for field in ("estimate", "se"):
        assert_allclose(hand.column(grouped, field), hand.column(plain, field), rtol=1e-5)


def test_a_known_class_is_one_more_answer():
    data = DATA.assign(k=DATA["x"] + 1, w=DATA["w"] + 3 * DATA["a"] * DATA["b"] + DATA["x"])
    known = hand.fit(data, "", CELL, classes="2 knownclass=k")
    observed = fitted(
        f"""options {NO_PRIORS} variables {CELL} dependent k nominal, a, b, c, d;
        equations k <- 1; a - d <- 1 + k;""",
        data,
    )
    assert known["fit"]["log_likelihood"] == pytest.approx(observed["fit"]["log_likelihood"])
    with pytest.raises(InputError, match="overlap"):
        hand.fit(data, "", CELL, classes="3 knownclass=k(1: 1 1 0, 2: 0 1 1)")


def test_rankings():
    orders = np.array(list(itertools.permutations(range(3))))
    n, w = np.array([40, 25, 20, 9, 8, 5]), np.array([1, 2, 1, 3, 1, 2])
    frame = pd.DataFrame(
        {"id": case, "set": 1, "rank": place + 1, "price": price, "n": n[case], "w": w[case]}
        for case, order in enumerate(orders)
        for price, place in enumerate(np.argsort(order))
    )
    model = fitted(
        f"""options {NO_PRIORS} choice = 1; variables caseid id; choicesetid set; caseweight n;
        {CELL} dependent rank ranking; attribute price; equations rank <- price;""",
        frame,
    )

    def deviance(slope):
        worth = np.exp(slope * orders)
        mass = (worth / worth[:, ::-1].cumsum(axis=1)[:, ::-1]).prod(axis=1) / w
        return 2 * n @ np.log(n / (n.sum() * mass / mass.sum()))

    best = minimize_scalar(deviance)
    assert by_label(model)["rank <- price"]["estimate"] == pytest.approx(best.x, abs=1e-5)
    assert (model["fit"]["l_squared"], model["fit"]["df"]) == pytest.approx((best.fun, 4))


def test_forty_items_need_only_the_observed_cells():
    rng = np.random.default_rng(5)
    chance = np.where(rng.random((300, 1)) < 0.4, 0.9, 0.05)
    frame = pd.DataFrame(1 * (rng.random((300, 40)) < chance)).add_prefix("y")
    names = list(frame)
    frame["w"] = 1 + frame["y0"] + frame["y1"]
    model = fitted(
        f"""options {NO_PRIORS} startvalues sets=2; output parameters=first; variables {CELL}
        dependent {", ".join(f"{y} nominal" for y in names)}; latent Class nominal 2;
        equations Class <- 1; y0 - y39 <- 1 + Class;""",
        frame,
    )
    cells = frame.groupby(names)["w"].agg(["size", "mean"]).reset_index()
    ones = np.array([r["estimate"] for r in model["profile"] if r["category"] == "1"])
    classes = np.array([r["class"] for r in model["profile"] if r["category"] == "1"])
    chances = sum(
        size * np.where(cells[names], ones[classes == k], 1 - ones[classes == k]).prod(axis=1)
        for k, size in enumerate(model["latent"]["Class"]["sizes"], 1)
    )
    z = frame["w"].mean() / cells["mean"]
    expected = cells["size"] @ np.log(z * chances / (1 + (z - 1) @ chances))
    assert model["status"] == "converged"
    assert model["fit"]["log_likelihood"] == pytest.approx(expected)
