"""The same choices in one file and in three."""

import numpy as np
import pandas as pd
import pytest
from composed import Trial, model_text, random_frame
from support import fitted

import lcsyntax
from lcsyntax.errors import InputError

VARIABLES = "caseid id; choicesetid set; attribute price, brand nominal; latent X nominal 2;"
FILES = "choice = 3 alternatives 'alternatives.csv' id=alt choicesets 'sets.csv' id=set;"
EVALUATE = "algorithm emiterations=0 nriterations=0; startvalues sets=0;"


def in_three_files(frame, name):
    """Write the alternatives and the sets; return one row per choice or rank."""
    frame = frame.assign(alt=frame.index + 100, position=frame.groupby("set").cumcount() + 1)
    frame[["alt", "price", "brand"]][::-1].to_csv("alternatives.csv", index=False)
    sets = frame.pivot(index="set", columns="position", values="alt").astype("Int64")
    sets.add_prefix("alt").to_csv("sets.csv")
    chosen = frame[frame[name] > 0].sort_values(["set", name])
    return pd.DataFrame({"id": chosen["id"], "set": chosen["set"], name: chosen["position"]})


def three_file_likelihood(name, scale, equations, answers, theta):
    start = "{" + " ".join(map(repr, theta.tolist())) + "}"
    variables = f"{VARIABLES} dependent {name} {scale};"

    return fitted(model_text(variables, equations + start, FILES + EVALUATE), answers)["fit"][
        "log_likelihood"
    ]


@pytest.mark.parametrize(("name", "scale"), [("pick", "choice"), ("rank", "ranking")])
@pytest.mark.parametrize("none_option", [False, True])
def test_both_formats_give_the_enumerated_likelihood(folder, name, scale, none_option):
    frame = random_frame(longest=3, alternatives=4)
    blank = none_option & ~frame["set"].duplicated()
    equations = f"X <- 1; {name} <- 1 + price | X" + (";" if none_option else " + brand;")
    variables, gappy = f"{VARIABLES} dependent {name} {scale};", frame.copy()
    gappy.loc[blank, ["price", "brand"]] = np.nan
    trial = Trial(variables, equations, gappy, "choice = 1;")
    expected = trial.oracle(frame=gappy.fillna({"price": 0})).log_likelihood()
    assert trial.evaluation().log_likelihood == pytest.approx(expected)
    answers = in_three_files(gappy, name)
    found = three_file_likelihood(name, scale, equations, answers, trial.theta)
    assert found == pytest.approx(expected)


def test_the_rows_of_a_set_need_not_follow_each_other():
    frame = random_frame(longest=3, alternatives=3)
    model = f"{VARIABLES} dependent rank ranking;", "X <- 1; rank <- brand + price | X;"
    shuffled = frame.sample(frac=1, random_state=1)
    first, second = (Trial(*model, rows, "choice = 1;").evaluation() for rows in (frame, shuffled))
    assert first.log_likelihood == pytest.approx(second.log_likelihood)


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("rank", 9, "no alternative in this position"),
        ("set", 77, "no choice set '77'"),
        ("rank", None, "twice"),
    ],
)
def test_bad_answers_in_three_files(folder, column, value, reason):
    answers = in_three_files(random_frame(alternatives=3), "rank").reset_index(drop=True)
    answers.loc[1, column] = value or answers.loc[0, column]
    text = model_text(f"{VARIABLES} dependent rank ranking;", "X <- 1; rank <- price | X;", FILES)
    with pytest.raises(InputError, match=reason):
        lcsyntax.fit(text, answers, threads=1)


def test_a_second_choice_does_not_stand_in_for_a_missing_first(folder):
    answers = in_three_files(random_frame(longest=2, alternatives=4), "rank").reset_index(drop=True)
    gappy = answers.assign(rank=answers["rank"].mask(answers.index.isin([0, 5])))
    model = "rank", "ranking", "X <- 1; rank <- price | X;"
    found, expected = (
        three_file_likelihood(*model, rows, np.array([0.2, -0.5, 0.9]))
        for rows in (gappy, answers.drop([0, 1, 5]))
    )
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(("scale", "reason"), [("choice", "a single 1"), ("ranking", "ties")])
def test_ties_in_one_file(scale, reason):
    frame = random_frame(alternatives=3).assign(pick=1)
    with pytest.raises(InputError, match=reason):
        Trial(
            f"{VARIABLES} dependent pick {scale};",
            "X <- 1; pick <- price | X;",
            frame,
            "choice = 1;",
        )


@pytest.mark.parametrize("files", [1, 3])
def test_a_word_in_a_numeric_attribute_is_named(folder, files):
    frame = random_frame(longest=3, alternatives=4)
    frame["price"] = (frame.index % 3).astype(str).where(frame.index != 5, "free")
    data, options = (in_three_files(frame, "pick"), FILES) if files == 3 else (frame, "")
    text = model_text(f"{VARIABLES} dependent pick choice;", "X <- 1; pick <- price;", options)
    messages = {w["code"]: w["message"] for w in fitted(text, data)["warnings"]}
    assert "'free' in price" in messages["mixed-column"]
