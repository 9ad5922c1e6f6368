"""What is filled in or set aside is counted, and said."""

import numpy as np
import pandas as pd
import pytest
from daily import MARKOV, MOVES, model, pupils
from support import (
    exact_model,
    exact_table,
    fitted,
    least_squares,
    message,
    warning_codes,
)


def test_a_gap_in_a_nominal_predictor_has_the_mean_effect():
    frame = pupils().assign(g=lambda f: (f["school"] % 3).mask(f.index % 5 == 0))
    design = np.column_stack([(frame["g"] == k) + frame["g"].isna() / 3 for k in range(3)])
    options = "missing includeall; output parameters=first;"
    fit = fitted(
        model("dependent x continuous; independent g nominal;", "x <- 1 + g;", options), frame
    )
    assert fit["fit"]["log_likelihood"] == pytest.approx(least_squares(design, frame["x"]))
    assert fit["sample"]["filled"] == {"g, by the mean effect": 80}


def test_time_points_that_are_set_aside_or_closed_up():
    frame = pupils().assign(time=lambda f: f.index // 20)
    fit = fitted(model(MARKOV, MOVES), frame.assign(a=frame["a"].mask(frame.index % 9 == 0)))
    assert list(fit["sample"]["set_aside"].values()) == [45]
    assert "45 of the 400" in message(fit, "answers-set-aside")
    for condition, inner in (("time <> 5", True), ("time > 0", False), ("school < 15", False)):
        fit = fitted(model(f"select {condition}; {MARKOV}", MOVES), frame)
        assert ("chain-gaps" in warning_codes(fit)) == inner


def test_cases_without_any_answer_are_counted():
    frame = pd.concat([exact_table(), pd.DataFrame({"n": [7]})])
    fit = fitted(exact_model(options="missing includedependent;"), frame)
    assert (fit["sample"]["empty_cases"], fit["sample"]["cases"]) == (7, 1257)
    assert warning_codes(fit) == {"empty-cases"}


@pytest.mark.parametrize("declared", ["", "4"])
def test_a_label_shared_over_unequal_categories(declared):
    frame = pd.DataFrame({"p": [1, 2, 3] * 9, "q": [1, 3, 4] * 9})
    variables = f"dependent p ordinal {declared}, q ordinal {declared};"
    fit = fitted(model(variables, "p <- (t) 1; q <- (t) 1;"), frame)
    assert ("unequal-categories" in warning_codes(fit)) == (not declared)


@pytest.mark.parametrize(
    ("values", "suspect"),
    [
        ([-1, 1, 2, 3, 4, 5], "-1 in y"),
        ([-2, -1, 1, 2, 3, 4], "-2 in y, -1 in y"),
        ([-1, *range(11)], "-1 in y"),
        ([1, 2, 7, 9], "7 in y, 9 in y"),
        ([1, 2, 3, 4, 97], "97 in y"),
        ([-1, 0, 1], ""),
        ([-2, -1, 1, 2], ""),
        (range(-3, 4), ""),
        (range(1, 11), ""),
        ([1, 3, 5, 7, 9], ""),
    ],
)
def test_missing_codes(values, suspect):
    fit = fitted(
        "variables dependent y ordinal; equations y <- 1;", pd.DataFrame({"y": [*values] * 9})
    )
    found = [w["message"] for w in fit["warnings"] if w["code"] == "suspect-missing-code"]
    assert [text.partition(": ")[2].partition(". ")[0] for text in found] == [suspect] * bool(
        suspect
    )
