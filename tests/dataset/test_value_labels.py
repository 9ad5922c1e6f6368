"""Answers are matched by their value labels, wherever two codings meet."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from daily import classes_model, model, pupils
from support import fitted, message, warning_codes

import lcsyntax

USUAL, REVERSED = {0: "No", 1: "Yes"}, {0: "yes", 1: "no"}
PANEL = model(
    "dependent y columns=(a b c d); latent S nominal dynamic 2;",
    "S[=0] <- 1; S <- 1 | S[-1]; y <- 1 | S; {0 1 -1 -2 2}",
    "algorithm emiterations=0 nriterations=0;",
)


def saved(frame, name="d.sav", **labels):
    pyreadstat.write_sav(frame, name, variable_value_labels=dict.fromkeys("abcd", USUAL) | labels)
    return name


def test_a_wave_in_reversed_codes_holds_the_same_answers(folder):
    frame = pupils()
    plain = fitted(PANEL, saved(frame))
    other = fitted(PANEL, saved(frame.assign(c=1 - frame["c"]), c=REVERSED))
    assert other["fit"]["log_likelihood"] == pytest.approx(plain["fit"]["log_likelihood"])
    assert "'yes' is 0 in c but 1 in a" in message(other, "labels-recoded")
    assert not warning_codes(plain) & {"labels-recoded", "labels-differ"}


def test_other_wording_for_the_same_codes_is_named(folder):
    other = fitted(PANEL, saved(pupils(), c={0: "Nein", 1: "Ja"}))
    assert "in c but" in message(other, "labels-differ")


def test_moved_labels_leave_an_unlabelled_code_without_a_match(folder):
    with pytest.raises(lcsyntax.InputError, match="the code 1 has no label by which to match"):
        fitted(PANEL, saved(pupils(), c={0: "Yes"}))


@pytest.mark.parametrize("name", ["a", "x"])
def test_new_cases_are_scored_by_their_labels(folder, name):
    frame = pupils().assign(x=lambda frame: 1 * (frame["x"] > 0))
    lcsyntax.fit(classes_model(), saved(frame, x=USUAL), threads=1).to_json("r.json")
    result = lcsyntax.load("r.json")
    with pytest.warns(UserWarning, match="labels-recoded"):
        other = result.predict(saved(frame.assign(**{name: 1 - frame[name]}), **{name: REVERSED}))
    assert other["Class#1"].tolist() == pytest.approx(result.predict(frame)["Class#1"].tolist())


def test_a_wide_answer_is_the_alternative_that_its_label_names(folder):
    counts = {"bus": 20, "car": 50, "train": 30}
    frame = pd.DataFrame({"y": np.repeat([1, 2, 3], list(counts.values())), "z": 0})
    pyreadstat.write_sav(frame, "d.sav", variable_value_labels={"y": dict(enumerate(counts, 1))})
    text = model(
        "dependent y choice; attribute z columns=(z z 1);",
        "y <- z;",
        "choice = wide alternatives=(train car bus);",
    )
    (effect,) = fitted(text, "d.sav")["parameters"]
    assert effect["estimate"] == pytest.approx(np.log(20 / 40), abs=1e-5)
