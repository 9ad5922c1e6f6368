"""Strata with one PSU. The figures marked R come from its survey package 4.5."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import NO_PRIORS, fitted
from survey_data import survey

import lcsyntax


def logit(strata, options="", more=""):
    return f"""options {NO_PRIORS} output parameters=first {options}; montecarlo replicates=20;
    variables samplingweight w; stratumid {strata}; psuid psu; {more}
    dependent y nominal; independent x; equations y <- 1 + x;"""


def errors(model):
    return [row["se"] for row in model["parameters"] if row["se"]]


def lonely(count):
    """The first PSUs get a stratum each, or in `together` one for them all."""
    frame = survey()
    alone = frame["psu"].isin(frame["psu"].unique()[:count])
    return frame.assign(
        apart=np.where(alone, 100 + frame["psu"], frame["stratum"]),
        together=np.where(alone, 100, frame["stratum"]),
    )


@pytest.mark.parametrize("method", ["complex", "jackknife", "npbootstrap"])
def test_merging_is_as_if_the_data_had_one_stratum_for_them(method):
    options, frame = f"standarderrors={method}", lonely(4)
    model = fitted(logit("apart lonely=merge", options), frame)
    assert errors(model) == pytest.approx(errors(fitted(logit("together", options), frame)))
    assert model["sample"]["lonely_strata"] == 4


def test_those_that_select_leaves_out_are_merged_too():
    frame = lonely(4)
    select = f"select psu != {frame['psu'][0]};"
    expected = errors(fitted(logit("together", more=select), frame))
    assert errors(fitted(logit("apart lonely=merge", more=select), frame)) == pytest.approx(
        expected
    )


def test_a_single_one_joins_the_smallest_stratum():
    frame = lonely(2).assign(wide=lambda x: x["together"].where(x["together"] == 100, 1))
    last = frame["psu"] == frame["psu"].iloc[-1]
    frame = frame.assign(apart=frame["wide"].mask(last, 7), together=frame["wide"].mask(last, 100))
    expected = errors(fitted(logit("together"), frame))
    assert errors(fitted(logit("apart lonely=merge"), frame)) == pytest.approx(expected)


def test_certainty_is_that_of_r():
    assert errors(fitted(logit("apart lonely=certainty"), lonely(4))) == pytest.approx(
        [0.128536018, 0.124587741], rel=1e-5
    )


def test_without_the_option_they_are_counted_and_refused():
    with pytest.raises(lcsyntax.InputError, match=r"(?s)4 strata are like that.*lonely=merge"):
        lcsyntax.fit(logit("apart"), lonely(4))
    with pytest.raises(lcsyntax.InputError, match="has one PSU"):
        lcsyntax.fit(logit("psu lonely=certainty"), survey())
    with pytest.raises(lcsyntax.InputError, match="has one PSU"):
        lcsyntax.fit(logit("one lonely=merge"), survey().assign(one=1, psu=1))


def test_step_three_and_the_paper_keep_the_option(folder):
    frame, rng = lonely(4), np.random.default_rng(1)
    chance = np.where(frame["y"] == frame["y"][0], 0.85, 0.2)[:, None]
    frame = frame.join(pd.DataFrame(1 * (rng.random((480, 4)) < chance)).add_prefix("i"))
    text = """variables samplingweight w; stratumid {}; psuid psu; dependent i0 - i3;
    covariate x; latent C nominal 2; equations C <- 1; i0 - i3 <- 1 + C;"""
    ours, expected = (
        lcsyntax.fit(text.format(x), frame) for x in ("apart lonely=merge", "together")
    )
    steps = [json.loads(result.to_json())["models"][-1] for result in (ours, expected)]
    assert "follows" in steps[0] and errors(steps[0]) == pytest.approx(errors(steps[1]))
    ours.to_latex("tex")
    assert "single sampling unit (4) were merged" in " ".join(
        Path("tex/methods.tex").read_text("utf-8").split()
    )
