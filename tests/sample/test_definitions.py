"""A variable that is a formula fits as a prepared column does, and follows its sources."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, softmax
from support import NO_PRIORS, by_label, command, fitted, message

import lcsyntax
from lcsyntax.graph.build import read_models
from lcsyntax.graph.printer import specification

FORMULAS = {
    "x / 100": lambda d: d.x / 100,
    "log(x) - sqrt(x) * exp(-z)": lambda d: np.log(d.x) - np.sqrt(d.x) * np.exp(-d.z),
    "-x ^ 2 + 2 ^ -z": lambda d: -(d.x**2) + 2.0**-d.z,
    "x-1 - (z -1) * -2": lambda d: d.x - 1 + 2 * (d.z - 1),
    "x * (z = 0)": lambda d: d.x * (d.z == 0),
    "x * (z <> 0, 2)": lambda d: d.x * (d.z == 1),
    "(x > 3) * (x - 3)": lambda d: (d.x - 3).clip(0),
    "x >= 3 and not z = 1 or town = 'St Ann'": lambda d: (
        1 * ((d.x >= 3) & (d.z != 1) | (d.town == "St Ann"))
    ),
    "x * (town != 'St Ann') + (z < x)": lambda d: d.x * (d.town != "St Ann") + (d.z < d.x),
    "'x' * 1e-3": lambda d: d.x / 1000,
}


def people():
    rng = np.random.default_rng(3)
    x, z = rng.uniform(1, 6, 300).round(1), rng.integers(0, 3, 300)
    data = pd.DataFrame({"x": x, "z": z, "town": rng.choice(["St Ann", "Ely"], 300)})
    return data.assign(
        u=np.log(x) + rng.normal(size=300), a=1 * (rng.logistic(size=300) < 2 * np.log(x) - 2)
    )


def fit(variables, equations, data=None, options=""):
    options = f"{NO_PRIORS} output parameters=first; {options}"
    text = f"options {options} variables {variables} equations {equations}"
    return fitted(text, people() if data is None else data)


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("role", ["predictor", "outcome"])
def test_a_formula_is_its_column_also_in_a_saved_model(formula, role, folder):
    data, outcome = people(), "f" if role == "outcome" else "u"
    f, other = FORMULAS[formula](data), "u" if role == "outcome" else "f"
    text = f"""options {NO_PRIORS} variables define f = {formula};
    dependent {outcome} continuous; independent {other}; equations {outcome} <- 1 + {other};"""
    lcsyntax.fit(text, data).to_json("r.json")
    x, y = (data.u, f) if role == "outcome" else (f, data.u)
    expected = np.polyval(np.polyfit(x, y, 1), x)
    assert lcsyntax.load("r.json").predict(data)[f"{outcome}#"].to_numpy() == pytest.approx(
        expected, abs=1e-5
    )


@settings(max_examples=30)
@given(
    st.recursive(
        st.sampled_from(["x", "z", "2", "-1.5"]),
        lambda x: st.tuples(x, st.sampled_from("+-*"), x).map(lambda t: f"({t[0]} {t[1]} {t[2]})"),
        max_leaves=6,
    )
)
def test_a_saved_formula_reads_back_as_itself(formula):
    text = f"variables define f = x * {formula}; dependent u; independent f; equations u <- 1 + f;"
    (model,) = read_models(text, "m")
    assert read_models(specification(model), "m")[0].definitions[0].formula.spelt(
        str
    ) == model.definitions[0].formula.spelt(str)
    assert pd.eval(model.definitions[0].formula.spelt(str), local_dict={"x": 3, "z": 5}) == pd.eval(
        f"x * {formula}", local_dict={"x": 3, "z": 5}
    )


def test_margins_and_effects_are_in_the_raw_variable():
    model = fit(
        "define l = log(x); define s = l * (z = 0); dependent a nominal; independent l, s;",
        "a <- 1 + l + s;",
        options="margins x=(2 5); output marginaleffects;",
    )
    data = people()
    one, slope, more = (by_label(model)[f"a(1) <- {x}"]["estimate"] for x in "1ls")

    def mean(x, z=data.z):
        return expit(one + (slope + more * (z == 0)) * np.log(x)).mean()

    margins = [row["estimate"] for row in model["margins"] if row["category"] == "1"]
    assert margins == pytest.approx([mean(2), mean(5)])
    effects = {
        row["predictor"]: row["estimate"]
        for row in model["marginal_effects"]
        if "(1)" in row["outcome"]
    }
    change = mean(data.x, 1) - mean(data.x, 0)
    assert effects == pytest.approx(
        {"x": (mean(data.x + 1e-6) - mean(data.x)) / 1e-6, "z(1)": change, "z(2)": change}, rel=1e-4
    )


def test_a_slope_meets_no_jump_and_stays_in_the_domain():
    data = people().assign(x=lambda d: np.exp(3 * d.x).where(d.z > 0, 50))
    variables = "define f = log(x) * (x > 50); dependent u continuous; independent f;"
    model = fit(variables, "u <- 1 + f;", data, "output marginaleffects;")
    expected = by_label(model)["u <- f"]["estimate"] * ((data.x > 50) / data.x).mean()
    assert model["marginal_effects"][0]["estimate"] == pytest.approx(expected, rel=1e-6)


def test_a_group_is_a_variable_of_its_own_and_says_that_it_does_not_follow():
    model = fit(
        "define old = x > 4; dependent a nominal; independent old nominal, x;",
        "a <- 1 + old + x;",
        options="margins x=(2 5);",
    )
    assert "old follows from x" in message(model, "margins-tied")
    assert "a(1) <- old(1)" in by_label(model)


def test_a_formula_may_weigh_and_select_and_need_have_no_value_in_other_rows():
    data = people()
    model = fit(
        "define w = 1 / z; define y = log(z) + u; select z > 0; caseweight w;"
        " dependent y continuous;",
        "y <- 1;",
    )
    kept = data[data.z > 0]
    assert by_label(model)["y <- 1"]["estimate"] == pytest.approx(
        np.average(np.log(kept.z) + kept.u, weights=1 / kept.z)
    )


def test_a_gap_in_a_source_is_a_gap():
    data = people()
    data.loc[:9, "x"] = None
    variables = "define l = log(x); dependent u continuous; independent l;"
    assert fit(variables, "u <- 1 + l;", data)["sample"]["cases"] == 290
    filled = np.log(data.x).fillna(np.log(data.x).mean())
    model = fit(variables, "u <- 1 + l;", data, "missing includeall;")
    assert by_label(model)["u <- l"]["estimate"] == pytest.approx(
        np.polyfit(filled, data.u, 1)[0], rel=1e-5
    )


def trips():
    rng = np.random.default_rng(5)
    fare, hours, card = (
        rng.integers(1, 5, (600, 3)) * 100,
        rng.integers(1, 4, (600, 3)),
        np.arange(600) % 4 == 0,
    )
    utility = -np.log(fare) * ~card[:, None] - 0.5 * hours + rng.gumbel(size=(600, 3))
    columns = {
        "fare": fare,
        "hours": hours,
        "y": 1 * (utility == utility.max(axis=1, keepdims=True)),
    }
    return pd.DataFrame(
        {"task": np.arange(600).repeat(3), "card": 1 * card.repeat(3)}
        | {k: x.ravel() for k, x in columns.items()}
    )


TRIPS = """options output wtp=fare; variables choicesetid task; dependent y choice;
define cost = log(fare) * (card = 0); attribute fare, cost, hours; independent card nominal;
equations y <- cost + hours;"""


def test_the_simulator_takes_the_raw_attribute_and_each_respondents_own_card(folder):
    data = trips()
    data.to_csv("d.csv", index=False)
    lcsyntax.fit(TRIPS, "d.csv").to_json("r.json")
    Path("p.csv").write_text("product,fare,hours\na,100,3\nb,400,1\n")
    command(
        "market", "r.json", "p.csv", "--data", "d.csv", "--sweep", "fare=200", "--json", "m.json"
    )
    model = json.loads(Path("m.json").read_text("utf-8"))["models"][0]
    cost, hours = (
        by_label(json.loads(Path("r.json").read_text("utf-8"))["models"][0])[f"y <- {x}"][
            "estimate"
        ]
        for x in ("cost", "hours")
    )

    def shares(fares):
        time = hours * np.array([3, 1])
        return 0.75 * softmax(cost * np.log(fares) + time) + 0.25 * softmax(time)

    assert [row["estimate"] for row in model["shares"]] == pytest.approx(shares([100, 400]))
    assert [row["estimate"] for row in model["demand"][:2]] == pytest.approx(shares([200, 400]))
    loss = -cost * ((1 - data["card"]) / data["fare"]).mean()
    assert model["willingness_to_pay"][0]["estimate"] == pytest.approx(hours / loss, rel=1e-5)
    worths = [row["estimate"] for row in model["part_worths"] if row["attribute"] == "fare"]
    assert np.diff(worths) == pytest.approx(0.75 * cost * np.diff(np.log([1, 2, 3, 4])))
    Path("p.csv").write_text("product,fare,hours\na,100,3\nb,0,1\n")
    for arguments in (["p.csv"], ["p.csv", "--data", "d.csv"]):
        with pytest.raises(lcsyntax.InputError, match=r"p\.csv:3.* no value for fare = 0"):
            command("market", "r.json", *arguments)


def test_wide_columns_may_be_formulas_or_be_in_one():
    data = trips()
    wide = data.assign(k=np.arange(1800) % 3 + 1).pivot(index=["task", "card"], columns="k")
    wide = wide.set_axis([f"{x}{k}" for x, k in wide], axis=1).reset_index()
    wide["y"] = wide[["y1", "y2", "y3"]].to_numpy().argmax(axis=1) + 1
    each = "".join(f"define c{k} = log(fare{k}) * (1 - card);" for k in "123")
    for variables in (
        f"{each} attribute cost columns=(c1 - c3);",
        "define cost = log(fare) * (1 - card); attribute cost, fare columns=(fare1 - fare3);",
    ):
        text = f"""options choice = wide alternatives=(a b c); variables dependent y choice;
        {variables} attribute hours columns=(hours1 - hours3); equations y <- cost + hours;"""
        assert fitted(text, wide)["fit"]["log_likelihood"] == pytest.approx(
            fitted(TRIPS, data)["fit"]["log_likelihood"]
        )


@pytest.mark.parametrize(
    ("defined", "options", "said"),
    [
        ("f = log(z)", "", "no value for z = 0"),
        ("f = (1 / z > 1)", "", "no value for z = 0"),
        ("f = log(x)", "margins x=(0 1);", "no value for x = 0"),
        ("f = log(x)", "margins f=(0 1);", "it follows x"),
        ("f = town * 2", "", "no value for town ="),
        ("f = x * (town = 'Eli')", "", "did you mean 'Ely'"),
        ("f = system(x)", "", "'system' is not a function"),
        ("f = f / 100", "", "'f' is not yet defined"),
        ("f = 3", "", "names no variable"),
        ("f = x; define f = z", "", "defined twice"),
        ("f = xx + 1", "", "no column 'xx'"),
        ("f = u * x", "", "cannot be a formula of the dependent"),
    ],
)
def test_refusals(defined, options, said):
    with pytest.raises(lcsyntax.InputError, match=rf"(?s):\d+:\d+: error.*{re.escape(said)}"):
        fit(
            f"define {defined}; dependent u continuous; independent f;",
            "u <- 1 + f;",
            options=options,
        )


def test_the_new_words_are_still_names():
    names = ["define", "random", "nest", "floor", "lognormal", "wtpspace"]
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(30, 6)), columns=names)
    model = fit(
        f"dependent define continuous; independent {', '.join(names[1:])};",
        f"define <- 1 + {' + '.join(names[1:])};",
        data,
    )
    assert model["fit"]["parameters"] == 7


def test_a_formula_follows_a_condition_that_it_is_built_on():
    variables = "define old = x > 4; define both = old * z; dependent u continuous;"
    model = fit(
        f"{variables} independent old, z, both;",
        "u <- 1 + old + z + both;",
        options="output marginaleffects;",
    )
    data = people()
    old = 1 * (data.x > 4)
    b = np.linalg.lstsq(np.c_[old**0, old, data.z, old * data.z], data.u, rcond=None)[0]
    effects = {row["predictor"]: row["estimate"] for row in model["marginal_effects"]}
    assert effects["old"] == pytest.approx(b[1] + b[3] * data.z.mean(), rel=1e-4)


def test_classes_with_slopes_of_a_formula_are_in_order_of_size():
    rng, data = np.random.default_rng(1), people()
    data["u"] = np.where(np.arange(300) < 90, 6, -2) * np.log(data.x) + rng.normal(size=300)
    for seed in (1, 2, 3):
        model = fit(
            "define l = log(x); dependent u continuous; independent l; latent K nominal 2;",
            "K <- 1; u <- 1 | K + l | K;",
            data,
            f"startvalues seed={seed};",
        )
        assert model["latent"]["K"]["sizes"] == pytest.approx([0.7, 0.3], abs=0.03)


def test_a_blank_attribute_is_zero_in_a_formula():
    data = trips().assign(toll=np.where(np.arange(1800) % 5, np.nan, 50))
    text = """variables choicesetid task; dependent y choice; define cost = fare + toll;
    attribute fare, toll, cost; equations y <- cost;"""
    blank, zero = (fitted(text, x)["fit"]["log_likelihood"] for x in (data, data.fillna(0)))
    assert blank == pytest.approx(zero)


def test_a_sweep_follows_a_lognormal_formula_and_refuses_a_nominal_one(folder):
    trips().to_csv("d.csv", index=False)
    Path("p.csv").write_text("scenario,fare,hours\n1,100,3\n1,400,1\n2,200,3\n2,400,1\n")
    text = """variables choicesetid task; dependent y choice; define cost = log(fare);
    define slow = hours > 2; attribute fare, hours, cost random=neglognormal, slow nominal;
    equations y <- cost + hours + slow; (0.3) cost;"""
    lcsyntax.fit(text, "d.csv").to_json("r.json")
    command("market", "r.json", "p.csv", "--sweep", "fare=200", "--json", "m.json")
    model = json.loads(Path("m.json").read_text("utf-8"))["models"][0]
    b = by_label(model)["y <- hours"]["estimate"], by_label(model)["y <- slow(1)"]["estimate"]
    z = np.linspace(-6, 6, 601)
    slope = -np.exp(by_label(model)["cost#log <- 1"]["estimate"] + 0.3**0.5 * z)
    share = np.average(expit(slope * np.log(0.5) + 2 * sum(b)), weights=np.exp(-(z**2) / 2))
    assert model["demand"][0]["estimate"] == pytest.approx(share, abs=1e-4)
    with pytest.raises(lcsyntax.InputError, match="slow is worked out from 'hours'"):
        command("market", "r.json", "p.csv", "--sweep", "hours")


def test_a_step_has_no_willingness_to_pay():
    with pytest.raises(lcsyntax.InputError, match="'cost' has a step in 'fare'"):
        lcsyntax.fit(TRIPS.replace("log(fare)", "(fare > 200)"), trips())


def test_invented_covariates_stay_where_a_formula_has_a_value(folder):
    text = "variables define f = log(x - 0.9); independent f; dependent u continuous;"
    Path("m.lgs").write_text(f"model {text} equations u <- 1 + f; end model")
    people().to_csv("d.csv", index=False)
    command("m.lgs", "--data", "d.csv", "--json", "r.json")
    command("simulate", "r.json", "--cases", "500", "--output", "s.csv")
    assert pd.read_csv("s.csv")["x"].agg(["count", "min"]).tolist() == [500, 1]
