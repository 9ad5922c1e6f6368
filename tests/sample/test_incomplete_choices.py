"""Choices with blank attributes, unequal sets and dropped ranks."""

import numpy as np
import pandas as pd
import pytest
from daily import model
from scipy.optimize import minimize
from support import by_label, fitted, warning_codes


def offers(sets=300, seed=1):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"set": np.arange(3 * sets) // 3, "price": rng.uniform(1, 4, 3 * sets)})
    utility = rng.gumbel(size=len(frame)) - frame["price"]
    return frame.assign(pick=1 * (utility == utility.groupby(frame["set"]).transform("max")))


def logit_maximum(frame):
    def loss(slope):
        utility = slope * frame["price"]
        return np.log(np.exp(utility).groupby(frame["set"]).sum()).sum() - utility @ frame["pick"]

    return -minimize(lambda t: loss(t[0]), [0.0]).fun


def choice_fit(frame, options="", terms="price", attributes="price"):
    variables = f"choicesetid set; dependent pick choice; attribute {attributes};"
    return fitted(model(variables, f"pick <- {terms};", options), frame)


@pytest.mark.parametrize("mode", ["", "zero", "unavailable", "exclude"])
def test_blank_attributes(mode):
    frame = offers()
    frame["price"] = frame["price"].mask(frame.index % 20 == 0)
    blank = frame["price"].isna()
    gone = frame["set"].isin(frame["set"][blank & ((frame["pick"] == 1) | (mode == "exclude"))])
    filled = mode in ("", "zero")
    fit = choice_fit(frame, f"missing excludeall attributes={mode};" * bool(mode))
    expected = logit_maximum(frame.fillna(0) if filled else frame[~gone & ~blank])
    assert fit["fit"]["log_likelihood"] == pytest.approx(expected)
    assert ("attribute-gaps" in warning_codes(fit)) == (mode == "")
    counts = [sum(fit["sample"][key].values()) for key in ("filled", "dropped", "set_aside")]
    assert counts == ([blank.sum(), 0, 0] if filled else [0, gone.sum(), (blank & ~gone).sum()])


def test_a_none_option_without_a_price_is_no_cause_for_warning():
    frame = offers().assign(none=lambda f: 1 * (f.index % 3 == 2))
    frame["price"] = frame["price"].mask(frame["none"] == 1)
    fit = choice_fit(frame.sample(frac=1, random_state=1), "", "price + none", "price, none")
    assert not warning_codes(fit)


def test_constants_by_position_in_unequal_sets():
    frame = offers()
    assert not warning_codes(choice_fit(frame, terms="1 + price"))
    unequal = frame[(frame.index % 7 > 0) | (frame["pick"] == 1)]
    assert warning_codes(choice_fit(unequal, terms="1 + price")) == {"position-constants"}


def test_an_attribute_that_is_constant_within_its_sets():
    frame = offers().assign(age=lambda f: 30 + f["set"] % 41 / 3)
    fit = choice_fit(frame, "", "price + age", "price, age")
    assert fit["fit"]["log_likelihood"] == pytest.approx(logit_maximum(frame))
    assert (fit["fit"]["parameters"], by_label(fit)["pick <- age"]["state"]) == (
        1,
        "not-identified",
    )


@pytest.mark.parametrize("stacked", [False, True])
def test_a_dropped_first_rank_still_leaves_the_set(folder, stacked):
    rng = np.random.default_rng(1)
    ranks = np.argsort(-(np.arange(3) + rng.gumbel(size=(200, 3))), axis=1)[:, :2]
    if stacked:  # two waves of first choices, of which `select` takes one
        ranks[:, 0] = rng.permutation(ranks[:, 1])
    (folder / "a.csv").write_text("alt,price\n1,0\n2,1\n3,2\n")
    (folder / "s.csv").write_text("set,a,b,c\n1,1,2,3\n")
    frame = pd.DataFrame({"id": np.arange(400) // 2, "set": 1, "y": ranks.ravel() + 1})
    fit = fitted(
        model(
            "caseid id; choicesetid set; select step = 1; dependent y ranking; attribute price;",
            "y <- price;",
            "choice = 3 alternatives 'a.csv' id=alt choicesets 's.csv' id=set;",
        ),
        frame.assign(step=frame.index % 2),
    )
    offered = pd.DataFrame({"set": np.arange(600) // 3, "price": np.arange(600) % 3})
    offered["pick"] = 1 * (offered["price"] == ranks[offered["set"], 1])
    left = stacked | (offered["price"] != ranks[offered["set"], 0])
    assert fit["fit"]["log_likelihood"] == pytest.approx(logit_maximum(offered[left]))
