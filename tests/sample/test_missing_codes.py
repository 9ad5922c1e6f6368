"""`missing=` of one variable gives what blank cells would give."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lcsyntax

MODEL = """options missing includedependent; {options}
variables dependent y1 - y4 {items}; {more} latent K nominal 2;
equations K <- 1; y1 - y4 <- 1 + K; {terms}"""


def study():
    """With the codes, and with blanks. A 9 is an answer in `age`."""
    rng = np.random.default_rng(2)
    member = rng.random(400) < 0.5
    items = 1 + (rng.random((400, 4)) < np.where(member, 0.85, 0.2)[:, None])
    codes = np.where(rng.random((400, 4)) < 0.1, rng.integers(8, 10, (400, 4)), items)
    coded = pd.DataFrame(codes, columns=["y1", "y2", "y3", "y4"]).assign(
        age=rng.integers(7, 12, 400),
        pay=np.where(rng.random(400) < 0.1, -1, rng.integers(1, 9, 400)),
    )
    blank = coded.assign(pay=coded["pay"].mask(coded["pay"] < 0))
    return coded, blank.assign(**{y: coded[y].mask(coded[y] > 2) for y in coded.columns[:4]})


def text(items="", more="", terms="", options=""):
    return MODEL.format(items=items, more=more, terms=terms, options=options)


def fits(result):
    return [model["fit"]["log_likelihood"] for model in json.loads(result.to_json())["models"]]


@pytest.mark.parametrize(
    ("more", "terms"),
    [
        ("independent age, pay {};", "K <- age + pay;"),
        ("covariate age, pay {};", ""),
        ("distal pay continuous {};", ""),
        ("independent pay {}; define lp = log(pay); independent lp;", "K <- lp;"),
        ("independent pay {}; define lp = log(pay); distal lp continuous;", ""),
        ("independent pay {}; select pay < 5;", ""),
    ],
)
def test_own_codes_are_as_blanks(more, terms):
    coded, blank = study()
    ours = lcsyntax.fit(text("missing=(8 9)", more.format("missing=-1"), terms), coded)
    assert fits(ours) == pytest.approx(fits(lcsyntax.fit(text("", more.format(""), terms), blank)))


def test_a_saved_model_keeps_them(folder):
    coded, blank = study()
    first = lcsyntax.fit(text("missing=(8 9)", options="output scoringequations;"), coded)
    first.to_json("first.json")
    expected = lcsyntax.fit(text(), blank).predict(blank)["K#1"]
    scored = lcsyntax.load("first.json").predict(coded)
    assert scored["K#1"].to_numpy() == pytest.approx(expected, abs=1e-5)
    assert scored["y1"].astype(int).equals(coded["y1"])
    second = text(more="independent age;", terms="K <- age;", options="measurement='first.json';")
    assert fits(lcsyntax.fit(second, coded)) == pytest.approx(fits(lcsyntax.fit(second, blank)))
    sql = json.loads(first.to_json())["models"][0]["scoring_equations"]
    assert "NULLIF" in json.dumps(sql) and ", 9)" in json.dumps(sql)


def test_they_hold_in_every_column_of_a_wide_panel():
    model = """options missing includedependent; variables dependent y columns=(y1 - y4) {};
    latent S nominal dynamic 2; equations S[=0] <- 1; S <- 1 | S[-1]; y <- 1 | S;"""
    coded, blank = study()
    expected = fits(lcsyntax.fit(model.format(""), blank))
    assert fits(lcsyntax.fit(model.format("missing=(8 9)"), coded)) == pytest.approx(expected)


def test_a_value_label_may_stand_for_its_code(folder):
    coded, blank = study()
    labels = {y: {1: "No", 2: "Yes", 8: "Unsure", 9: "Refused"} for y in coded.columns[:4]}
    coded.to_stata("d.dta", value_labels=labels, write_index=False)
    ours = lcsyntax.fit(text("missing=(Unsure Refused)"), "d.dta")
    assert fits(ours) == pytest.approx(fits(lcsyntax.fit(text(), blank)))


def test_what_is_no_code_is_refused():
    with pytest.raises(lcsyntax.InputError, match="'9' cannot be both missing and a category"):
        lcsyntax.fit(text("categories=(1 2 9) missing=9"), study()[0])
    with pytest.raises(lcsyntax.InputError, match="is no code"):
        lcsyntax.fit(text("missing=(8:9)"), study()[0])


def test_an_unlisted_na_is_taken_for_a_likely_gap(folder):
    Path("d.csv").write_text("y\nLow\nHigh\nNA\n")
    model = "variables dependent y nominal categories=(Low High); equations y <- 1;"
    with pytest.raises(lcsyntax.InputError, match="pass --missing NA"):
        lcsyntax.fit(model, "d.csv")
