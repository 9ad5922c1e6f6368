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


@pytest.mark.parametrize("asked", ["classification prediction", "imputation=2", "simulation=1"])
def test_written_files_are_in_the_one_coding(folder, asked):
    frame = pupils().assign(c=lambda frame: frame["c"].where(frame.index % 3 > 0))
    written = []
    for labels, answers in ((USUAL, frame["c"]), (REVERSED, 1 - frame["c"])):
        options = f"options missing includedependent; outfile 'out.sav' {asked} keep c;"
        text = PANEL.replace("emiterations=0 nriterations=0", "tolerance=1e-8")
        fitted(text.replace("options", options), saved(frame.assign(c=answers), c=labels))
        written.append(pyreadstat.read_sav("out.sav", apply_value_formats=True)[0])
    pd.testing.assert_frame_equal(*written)
    assert written[0]["c"].isna().any() == (asked != "imputation=2")


def test_step_two_goes_on_in_the_codes_of_step_one(folder):
    frame = pupils().assign(k=lambda frame: frame["d"].where(frame.index < 40))
    text = model(
        "dependent a nominal, b nominal, c continuous, d nominal;"
        "latent K nominal 2 knownclass=k(0: 1 0, 1: 0 1);",
        "K <- 1; a - d <- 1 + K;",
    )
    lcsyntax.fit(text, saved(frame, k=USUAL), threads=1).to_json("one.json")
    flipped = frame.assign(**{name: 1 - frame[name] for name in "abcdk"})
    saved(flipped, "other.sav", **dict.fromkeys("abcdk", REVERSED))
    text = text.replace("options", "options measurement 'one.json';")
    same, other = (lcsyntax.fit(text, name, threads=1) for name in ("d.sav", "other.sav"))
    assert other.fit["log_likelihood"] == pytest.approx(same.fit["log_likelihood"])
    pd.testing.assert_frame_equal(other.predict("other.sav"), same.predict("d.sav"))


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
