"""A nested logit in each layout of the data, its tests and its shares."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import norm
from support import NO_PRIORS, by_label, fitted, message

import lcsyntax

pytestmark = pytest.mark.usefixtures("folder")
MODES, TASKS = np.array(["car", "bus", "rail"]), 1500
WIDE = "choice = wide alternatives=(car bus rail) available=(1 1 open);"
COLUMNS = "dependent y choice; attribute cost columns=(car bus rail);"
LONG = "choicesetid task; dependent y choice; attribute cost"


def chances(cost, open_, slope, width):
    odds = np.exp(slope * cost[:, 1:] / width) * np.column_stack([open_**0, open_])
    total = odds.sum(axis=1, keepdims=True)
    parts = np.column_stack([np.exp(slope * cost[:, 0]), odds * total ** (width - 1)])
    return parts / parts.sum(axis=1, keepdims=True)


def trips(width=0.5):
    rng = np.random.default_rng(2)
    cost, open_ = rng.integers(1, 4, (TASKS, 3)), 1 * (rng.random(TASKS) < 0.8)
    y = (chances(cost, open_, -0.8, width).cumsum(axis=1) < rng.random((TASKS, 1))).sum(axis=1)
    return pd.DataFrame(cost, columns=MODES).assign(open=open_, y=MODES[y], task=range(TASKS))


def long(wide):
    rows = wide.melt(["task", "y", "open"], var_name="mode", value_name="cost")
    rows = rows[(rows["mode"] != "rail") | (rows["open"] == 1)]
    return rows.assign(y=1 * (rows["y"] == rows["mode"])).sample(frac=1, random_state=1)


def fit(data, options, variables, equations="y <- cost;"):
    return fitted(
        f"options {NO_PRIORS} {options} variables {variables} equations {equations}", data
    )


def in_three_files(wide):
    offers = pd.DataFrame(
        [(f"{m}{c}", m, c) for m in MODES for c in (1, 2, 3)], columns=["id", "mode", "cost"]
    )
    sets = pd.DataFrame({m: m + wide[m].astype(str) for m in MODES}).assign(task=wide["task"])
    sets["rail"] = sets["rail"].where(wide["open"] == 1)
    offers.to_csv("a.csv", index=False)
    sets.to_csv("s.csv", index=False)
    return wide.assign(y=wide["y"].map({m: k for k, m in enumerate(MODES, 1)}))


def test_every_layout_gives_the_maximum_and_the_test_against_one():
    wide = trips()
    cost, taken = wide[MODES].to_numpy(), wide["y"].to_numpy()[:, None] == MODES

    def loss(b):
        return -np.log(chances(cost, wide["open"].to_numpy(), *b)[taken]).sum()

    best = minimize(loss, [-1, 0.6], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-9})
    steps = 1e-4 * np.eye(2)
    curve = [
        [
            loss(best.x + a + b)
            - loss(best.x + a - b)
            - loss(best.x - a + b)
            + loss(best.x - a - b)
            for a in steps
        ]
        for b in steps
    ]
    se = np.linalg.inv(np.array(curve) / 4e-8)[1, 1] ** 0.5
    files = "choice = 3 alternatives 'a.csv' id=id choicesets 's.csv' id=task;"
    for model in (
        fit(wide, f"{WIDE} nest public=(bus rail);", COLUMNS),
        fit(long(wide), "nest public=(bus rail) by=mode;", f"{LONG};"),
        fit(long(wide), "nest public=(bus rail);", f"{LONG}, mode nominal;"),
        fit(in_three_files(wide), f"{files} nest public=(bus rail) by=mode;", f"{LONG};"),
        fit(
            in_three_files(wide),
            f"{files} nest public=(bus1 bus2 bus3 rail1 rail2 rail3);",
            f"{LONG};",
        ),
    ):
        (row,) = model["nests"]
        assert [test["term"] for test in model["wald_tests"] if "#" in test["term"]] == []
        assert (model["fit"]["log_likelihood"], model["warnings"]) == (pytest.approx(-best.fun), [])
        assert (row["estimate"], row["se"]) == pytest.approx((best.x[1], se), rel=1e-4)
        assert np.log(row["p"]) == pytest.approx(norm.logcdf((best.x[1] - 1) / se), rel=1e-3)


def test_a_nest_at_its_bound_is_the_plain_logit():
    wide = trips(1.8)
    model, plain = fit(wide, f"{WIDE} nest public=(bus rail);", COLUMNS), fit(wide, WIDE, COLUMNS)
    assert "is 1, its upper bound" in message(model, "nest-at-bound")
    assert [model["nests"][0][x] for x in ("estimate", "se", "p")] == [1, None, 1]
    ours, theirs = (by_label(x)["y <- cost"] for x in (model, plain))
    assert (ours["estimate"], ours["se"]) == pytest.approx(
        (theirs["estimate"], theirs["se"]), rel=1e-5
    )


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_products_are_nested_by_their_names(layout):
    products = pd.DataFrame({"product": ["rail", "car", "bus"], "cost": [1, 2, 3]})
    products.assign(mode=products["product"]).to_csv("p.csv", index=False)
    options = "output shares='p.csv'; nest public=(bus rail)"
    if layout == "wide":
        model = fit(trips(), f"{WIDE} {options};", COLUMNS)
    else:
        model = fit(long(trips()), f"{options} by=mode;", f"{LONG};")
    slope, width = (by_label(model)[x]["estimate"] for x in ("y <- cost", "y#public <- 1"))
    expected = dict(zip(MODES, chances(np.array([[2, 3, 1]]), np.ones(1), slope, width)[0]))
    assert {x["product"]: x["estimate"] for x in model["shares"]} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("nests", "equations", "said"),
    [
        ("nest public=(bus rial)", "", "did you mean 'rail'"),
        ("nest public=(bus rail bus)", "", "'bus' is in a nest already"),
        ("nest public=(bus rail) road=(car bus)", "", "'bus' is in a nest already"),
        ("nest public=(bus)", "", "at least two alternatives"),
        ("nest public=(bus rail car)", "", "cannot hold all the alternatives"),
        ("nest public=(bus rail)", "y#pubic <- 1;", "nor a nest of 'y'"),
        ("nest public=(bus rail)", "y#public <- (1.2) 1;", "above 0 and at most 1"),
        ("nest public=(bus rail)", "y#public <- cost;", "cannot predict it"),
    ],
)
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_refusals(nests, equations, said, layout):
    given = (
        (trips(), f"{WIDE} {nests};", COLUMNS)
        if layout == "wide"
        else (long(trips()), f"{nests} by=mode;", f"{LONG};")
    )
    with pytest.raises(lcsyntax.InputError, match=rf"(?s):\d+:\d+: error.*{re.escape(said)}"):
        fit(*given, f"y <- cost; {equations}")


def test_names_that_no_attribute_has_ask_for_their_column():
    with pytest.raises(lcsyntax.InputError, match="by=mode"):
        fit(long(trips()), "nest public=(bus rail);", f"{LONG};")


def test_a_faulty_nest_is_one_error():
    with pytest.raises(lcsyntax.InputError) as raised:
        fit(trips(), f"{WIDE} nest public=(bus);", COLUMNS, "y <- cost; y#public <- 1;")
    assert len(raised.value.problems) == 1
