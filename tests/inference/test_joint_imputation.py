"""Imputations must keep what the data say of the gaps, and no more than that."""

import numpy as np
import pandas as pd
import pytest
from support import NO_PRIORS, fitted, warning_codes

import lcsyntax

pytestmark = pytest.mark.usefixtures("folder")


def copies(variables, equations, frame, count=5, missing="includedependent"):
    options = f"{NO_PRIORS} startvalues sets=2 moves=0; missing {missing};"
    outfile = f"outfile 'filled.csv' imputation={count};"
    lcsyntax.fit(f"options {options} {outfile} variables {variables} equations {equations}", frame)
    return pd.read_csv("filled.csv")


def test_those_whom_a_frequency_stands_for_each_get_a_draw():
    frame = pd.DataFrame({"a": [0, 1, np.nan], "n": [300, 700, 400.5]})
    filled = copies("caseweight n; dependent a nominal;", "a <- 1;", frame)
    for _, copy in filled.groupby("imputation#"):
        assert copy["n"].sum() == 1400.5 and copy["n"].tolist()[:2] == [300, 700]
        assert np.average(copy["a"], weights=copy["n"]) == pytest.approx(0.7, abs=0.03)


def test_a_split_case_or_group_gets_ids_of_its_own():
    frame = pd.DataFrame({"g": np.repeat([1, 2, 3], 4), "id": np.repeat(np.arange(6), 2)})
    frame = frame.assign(y=[1, np.nan, *range(10)], n=[3, 3, *[1] * 10], times=[2] * 4 + [1] * 8)
    declared = "groupid g; groupweight times; caseid id; caseweight n; select id < 9;"
    first = copies(f"{declared} dependent y continuous;", "y <- 1;", frame).query(
        "`imputation#` == 1"
    )
    assert first.groupby(["g", "id"]).size().tolist() == [2] * 12
    assert (first[["n", "times"]] == 1).all(axis=None) and first["y"].nunique() == 10 + 6


@pytest.mark.parametrize("level", ["groupid", "caseid"])
def test_rows_that_share_an_effect_are_drawn_with_one(level):
    rng, owner = np.random.default_rng(1), np.repeat(np.arange(150), 6)
    y = 2 * rng.normal(size=150)[owner] + rng.normal(size=900)
    frame = pd.DataFrame({"g": owner, "y": np.where(owner < 80, y, np.nan)})
    variables = f"{level} g; dependent y continuous; latent U {level[:-2]} continuous;"
    drawn = copies(variables, "U; y <- 1 + (1) U;", frame).query("g >= 80")
    by_owner = drawn.groupby(["imputation#", "g"])["y"]
    seen = frame.dropna().groupby("g")["y"]
    assert by_owner.var().mean() == pytest.approx(seen.var().mean(), rel=0.15)
    assert by_owner.mean().var() == pytest.approx(seen.mean().var(), rel=0.3)


def test_the_gaps_of_a_chain_follow_each_other():
    rng = np.random.default_rng(2)
    state = (rng.random((400, 4)) < [0.5, 0.05, 0.05, 0.05]).cumsum(axis=1) % 2
    y = 6 * state + rng.normal(size=state.shape)
    y[200:] = np.nan
    declared = "dependent y continuous columns=(y0 - y3); latent S dynamic nominal 2;"
    filled = copies(
        declared, "S[=0] <- 1; S <- 1 | S[-1]; y <- 1 | S;", pd.DataFrame(y).add_prefix("y")
    )
    high = filled.filter(like="y").to_numpy().reshape(5, 400, 4)[:, 200:] > 3
    assert np.diff(high).mean() == pytest.approx(
        np.diff(state[:200]).astype(bool).mean(), abs=0.025
    )


@pytest.mark.parametrize("family", ["continuous", "nominal"])
def test_a_gap_in_a_predicting_outcome_is_drawn_given_what_it_predicts(family):
    rng = np.random.default_rng(3)
    a = rng.normal(size=600) if family == "continuous" else rng.integers(0, 2, 600)
    b = 2 * a + 0.7 * rng.normal(size=600)
    frame = pd.DataFrame({"a": np.where(rng.random(600) < 0.4, np.nan, a), "b": b})
    filled = copies(
        f"dependent a {family}, b continuous;", "a <- 1; b <- 1 + a;", frame, 3, "includeall"
    )
    slope, intercept = np.polyfit(filled["a"], filled["b"], 1)
    assert slope == pytest.approx(np.polyfit(a, b, 1)[0], abs=0.12)
    assert (filled["b"] - intercept - slope * filled["a"]).std() == pytest.approx(0.7, abs=0.06)


def test_an_answer_of_the_case_is_drawn_once():
    rng, case = np.random.default_rng(4), np.repeat(np.arange(60), 3)
    score = np.where(case < 30, rng.normal(size=60)[case], np.nan)
    frame = pd.DataFrame({"id": case, "score": score})
    filled = copies("caseid id; dependent score continuous case;", "score <- 1;", frame)
    assert (filled.groupby(["imputation#", "id"])["score"].nunique() == 1).all()
    assert filled["score"].nunique() == 30 + 5 * 30


def test_a_late_entrant_s_own_answer_is_drawn_too():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame({"id": np.repeat(np.arange(40), 3), "t": [1, 2, 3] * 40})
    frame["y"], frame["ill"] = rng.normal(size=120), (frame["id"] % 2).where(frame["id"] < 30)
    variables = "caseid id; timeid t; dependent y continuous, ill case; latent S dynamic nominal 1;"
    late = frame[(frame["t"] > 1) | (frame["id"] < 35)]
    filled = copies(variables, "S[=0] <- 1; S <- 1; y ill <- 1;", late)
    assert len(filled) == 5 * len(late) and filled["ill"].notna().all()


def test_replicate_weights_spread_the_copies_as_their_psus_do():
    rng, psu = np.random.default_rng(6), np.repeat(np.arange(20), 40)
    y = rng.normal(size=20)[psu] + rng.normal(size=800)
    frame = pd.DataFrame({f"r{k + 1}": (psu != k) * 20 / 19 for k in range(20)})
    frame["y"] = np.where(np.arange(800) % 2, y, np.nan)
    filled = copies(
        "replicateweights r1 - r20 jackknife; dependent y continuous;", "y <- 1;", frame, 60
    )
    means = filled["y"].to_numpy().reshape(60, 800)[:, ::2].mean(axis=1)
    expected = frame.groupby(psu)["y"].mean().var() / 20 + frame["y"].var() / 400
    assert means.std() == pytest.approx(expected**0.5, rel=0.25)


def test_gaps_that_a_mean_stands_in_for_and_unequal_copies_are_named():
    frame = pd.DataFrame({"a": [1, 2, np.nan, 4, 3, 0, 2], "b": [0, 1, 3, 2, 5, 1, 1.5]})
    text = "options missing includeall; variables %s dependent a continuous, b continuous;"
    text += "equations a <- 1; b <- 1 + a;"
    assert "filled-outcome" in warning_codes(fitted(text % "", frame))
    unequal = pd.concat([frame.assign(m=1), frame[:6].assign(m=2)]).dropna()
    codes = warning_codes(fitted(text % "imputationid m;", unequal))
    assert "unequal-copies" in codes and "filled-outcome" not in codes
