"""`predict` and `outfile`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from daily import ITEMS, classes_model, model, pupils, two_level_model
from support import exact_model, exact_table, lcfit

import lcsyntax
from lcsyntax.workflow.predict import predicting

pytestmark = pytest.mark.usefixtures("folder")


def fit(text, data):
    """Through the file, so that only what the report holds is used."""
    lcsyntax.fit(text, data, threads=1).to_json("report.json")
    return lcsyntax.load("report.json")


def test_posteriors_with_gaps_and_reordered_columns():
    Path("new.csv").write_text("d,id,c,b,a\n1,007,1,1,1\n,7,,,1\n,1e3,,,\n")
    scored = fit(exact_model(), exact_table()).predict("new.csv")
    high = f"Class#{scored['Class#'][0]}"
    assert list(scored[high]) == pytest.approx([256 / 257, 0.8, 0.5], abs=1e-5)
    assert list(scored["id"]) == ["007", "7", "1e3"]
    assert list(scored.columns[:5]) == ["d", "id", "c", "b", "a"]
    assert scored["b#1"][1] == pytest.approx(0.8 * 0.8 + 0.2 * 0.2, abs=1e-5)


def test_the_fit_s_missing_codes_hold_for_new_cases():
    lcsyntax.fit(classes_model(), pupils(), threads=1, missing=[-99]).to_json("report.json")
    Path("new.csv").write_text("x,a,b,c,d\n-99,1,0,1,0\n,1,0,1,0\n")
    coded, empty = lcsyntax.load("report.json").predict("new.csv")["Class#1"]
    assert coded == empty


def test_an_unseen_category_is_named_with_row_and_column():
    Path("new.csv").write_text("a,b,c,d\n1,1,1,1\n0,0,5,0\n")
    with pytest.raises(lcsyntax.InputError, match=r"new.csv:3.*") as error:
        fit(exact_model(), exact_table()).predict("new.csv")
    assert "'5'" in str(error.value)
    assert "'c'" in str(error.value)


def test_two_levels_agree_with_the_outfile_in_the_order_of_the_input():
    data = pupils()
    data.loc[5, "a"] = np.nan
    result = fit(two_level_model("outfile 'out.csv' classification keep id;"), data)
    written = pd.read_csv("out.csv", dtype={"id": str})
    assert list(written["id"]) == list(data["id"])
    assert list(written["excluded"].notna()) == list(data.index == 5)
    complete = data.drop(index=5).sample(frac=1, random_state=1)
    scored = result.predict(complete)
    assert list(scored.index) == list(complete.index)
    for column in ("G#1", "Class#1", "Class#"):
        assert list(scored[column]) == pytest.approx(list(written[column][scored.index]), abs=1e-8)
    assert (scored.groupby("school")["G#1"].nunique() == 1).all()
    assert ((scored["G#"] == 2) == (scored["school"] < 7)).mean() > 0.8


def test_factor_scores_equal_the_normal_posterior():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(200, 1)) + rng.normal(size=(200, 3)), columns=[*"abc"])
    variables = "dependent a continuous, b continuous, c continuous; latent F continuous;"
    result = fit(model(variables, "(1) F; a - c <- 1 + F; a; b; c;"), data)
    mean, loading, variance = (
        result.parameters["estimate"][[y + term for y in "abc"]].to_numpy()
        for term in (" <- 1", " <- F", "")
    )
    precision, scored = 1 + (loading**2 / variance).sum(), result.predict(data)
    expected = (data.to_numpy() - mean) @ (loading / variance) / precision
    assert scored["F"].to_numpy() == pytest.approx(expected, abs=1e-6)
    assert scored["F_std"].to_numpy() == pytest.approx(precision**-0.5, abs=1e-6)


def test_choice_shares_for_a_set_that_was_never_shown():
    rng = np.random.default_rng(1)
    price = rng.integers(1, 5, (300, 3))
    utility = rng.gumbel(size=price.shape) - price
    chosen = (utility == utility.max(axis=1, keepdims=True)) * 1
    data = pd.DataFrame(
        {"id": np.arange(900) // 3, "set": 1, "price": price.ravel(), "y": chosen.ravel()}
    )
    variables = "caseid id; choicesetid set; dependent y choice; attribute price;"
    result = fit(model(variables, "y <- price;", "choice = 1;"), data)
    slope = result.parameters["estimate"]["y <- price"]
    new = pd.DataFrame({"id": [1] * 4 + [2] * 2, "set": 1, "price": [1, 2, 2.5, 6, 3, 1]})
    odds = np.exp(slope * new["price"])
    with pytest.warns(UserWarning, match="no column"):
        shares = result.predict(new)["y#"]
    assert list(shares) == pytest.approx(list(odds / odds.groupby(new["id"]).transform("sum")))
    drawn = result.simulate(2000, data=data, seed=1)
    assert (drawn.groupby("id")["y"].sum() == 1).all()
    again = lcsyntax.fit(model(variables, "y <- price;", "choice = 1;"), drawn, threads=1)
    assert again.parameters["estimate"]["y <- price"] == pytest.approx(slope, abs=0.15)


def test_outfile_prediction_and_one_file_per_class_count():
    data = pupils()
    fit(classes_model("1:2", "outfile 'out.txt' prediction keep id;"), data)
    one, two = (pd.read_csv(f"out-{k}.txt", sep="\t") for k in (1, 2))
    assert one["a#1"].to_numpy() == pytest.approx(data["a"].mean())
    assert two["a#1"].mean() == pytest.approx(data["a"].mean(), abs=1e-5)
    assert "school" not in two


def test_outfile_without_contents_copies_the_columns():
    fit(classes_model(1, "outfile 'out.csv' keep id;"), pupils())
    assert set(pd.read_csv("out.csv")) == {"id", "x", *"abcd"}


def test_outfile_simulation_keeps_the_design_and_the_gaps():
    data = pupils()
    data.loc[3, "b"] = np.nan
    options = "missing includedependent; outfile 'out.csv' simulation=2;"
    fit(classes_model(2, options), data)
    first, second = (part for _, part in pd.read_csv("out.csv").groupby("sim#"))
    assert list(first["x"]) == list(second["x"]) == list(data["x"])
    assert list(first["b"].isna()) == list(data.index == 3)
    assert list(first["a"]) != list(second["a"])


def test_data_without_the_models_variables_are_refused():
    result = fit(model(ITEMS, "a - d <- 1;"), pupils())
    with pytest.raises(lcsyntax.InputError, match="none of the model's variables"):
        result.predict(pd.DataFrame({"z": [1]}))


def test_the_class_columns_alone(folder):
    exact_table().to_csv("table.csv", index=False)
    (folder / "model.lgs").write_text(exact_model())
    lcfit("model.lgs", "--data", "table.csv", "--json", "report.json")
    lines = lcfit("predict", "report.json", "--data", "table.csv", "--classes-only").stdout.split()
    assert lines[0] == "Class#1,Class#2,Class#" and len(lines) == 17
    assert max(map(float, lines[1].split(",")[:2])) == pytest.approx(256 / 257)


@pytest.mark.parametrize("shuffled", [False, True])
def test_scoring_in_parts_gives_each_row_its_groups_posterior(monkeypatch, shuffled):
    rng = np.random.default_rng(1)
    group = np.arange(40).repeat(rng.integers(1, 9, 40))
    frame = pd.DataFrame({"site": group, "x": rng.normal(size=len(group))})
    frame["y"] = 3 * (group % 2) + frame.x + rng.normal(size=len(group))
    frame.loc[[0, 50, len(frame) - 1], "site"] = np.nan
    frame = frame.sample(frac=1, random_state=1) if shuffled else frame
    text = """variables groupid site; dependent y continuous; independent x;
    latent G group nominal 2;
    equations G <- 1; y <- 1 | G + x;"""
    result = lcsyntax.fit(text, frame, threads=1)
    monkeypatch.setattr(predicting, "FEWEST_ROWS", 1)
    monkeypatch.setattr(predicting, "MOST_ROWS", 5)
    scored, value = result.predict(frame), result.parameters.estimate
    logs = []
    for k in (1, 2):
        residual = frame.y - value[f"y <- 1 | G({k})"] - value["y <- x"] * frame.x
        squares = (residual**2).groupby(frame.site).transform("sum")
        logs.append(value[f"G({k}) <- 1"] - squares / (2 * value["y"]))
    expected = 1 / (1 + np.exp(logs[1] - logs[0]))
    np.testing.assert_allclose(scored["G#1"], expected, atol=1e-9)
    assert scored.index.equals(frame.index) and scored.excluded.notna().sum() == 3
