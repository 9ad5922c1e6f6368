"""Replicate weights, weights at two levels, and the tests and criteria under a design.

The figures marked R come from its survey package 4.5, on the data of survey_data.py.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logsumexp
from scipy.stats import chi2
from support import NO_PRIORS, by_label, exact_model, exact_table, fitted, message, warning_codes
from survey_data import survey

import lcsyntax
from lcsyntax.sample.resampling import deal
from lcsyntax.sample.sample import Sample

DESIGN = "samplingweight w; stratumid stratum; psuid psu;"


def logit(design, options=""):
    return f"""options {NO_PRIORS} output parameters=first; {options}
    variables {design} dependent y nominal; independent x; equations y <- 1 + x;"""


def errors(model):
    return [row["se"] for row in model["parameters"] if row["se"]]


@pytest.mark.parametrize(
    ("replicates", "in_r"),
    [
        ("brr1 - brr16 brr", [0.16961776, 0.12930558]),
        ("fay1 - fay16 fay=0.3", [0.16854428, 0.12771106]),
        ("one1 - one24 jackknife", [0.14243915, 0.11959256]),
        ("two1 - two24 scale=0.5", [0.16758519, 0.12806838]),
        (f"two1 - two12, two13 - two24 scale=({'0.5 ' * 24})", [0.16758519, 0.12806838]),
        ("brr1 - brr16 sdr", [0.33923552, 0.25861116]),
        ("brr1 - brr16 bootstrap", [0.17518047, 0.13354623]),
    ],
)
def test_replicate_errors_are_those_of_r(replicates, in_r):
    model = fitted(logit(f"samplingweight w; replicateweights {replicates};"), survey())
    assert errors(model) == pytest.approx(in_r, rel=1e-5)
    assert "replicate-weights" not in warning_codes(model)


def test_a_saved_model_keeps_its_replicates_and_scores_data_without_them():
    result = lcsyntax.fit(
        logit("samplingweight w; replicateweights fay1 - fay16 fay=0.5;"), survey()
    )
    assert "replicateweights fay1 - fay16 scale=0.25;" in result.to_json()
    assert len(result.predict(survey()[["x"]])) == 480


@pytest.mark.parametrize(
    ("replicates", "cell", "said"),
    [
        ("brr1 - brr16 brr", -1, r":6:\d+: .*replicate weight 'brr2' is negative"),
        ("brr1 - brr16 brr", np.nan, r":6:\d+: .*replicate weight 'brr2' is missing"),
        ("brr1 - brr16", 1, "needs its scheme"),
        ("brr1 brr1 brr", 1, "each named once"),
        ("brr1 - brr16 fay=1", 1, "below 1"),
        ("brr1 - brr16 scale=(1 2)", 1, "one for each of 16"),
        ("brr1 - brr16 brr; psuid psu", 1, "take no psuid"),
        ("brr1 - brr16 brr; groupid psu", 1, "varies within a group"),
    ],
)
def test_bad_replicate_weights_are_located(folder, replicates, cell, said):
    frame = survey()
    frame.loc[4, "brr2"] = cell
    frame.to_csv("survey.csv", index=False)
    with pytest.raises(lcsyntax.InputError, match=said):
        lcsyntax.fit(logit(f"replicateweights {replicates};"), "survey.csv")


def test_replicate_factors_are_not_taken_for_weights():
    frame = survey()
    frame[list(frame.filter(like="fay"))] = frame.filter(like="fay").div(frame["w"], axis=0)
    model = fitted(logit("samplingweight w; replicateweights fay1 - fay16 fay=0.3;"), frame)
    assert "multiply each by 'w'" in message(model, "replicate-weights")


def test_weights_at_two_levels_give_the_estimates_and_errors_of_r():
    frame = survey().assign(gw=lambda x: 1 + x["stratum"] % 3)
    model = fitted(logit("groupid psu; groupweight gw; samplingweight w within;"), frame)
    estimates = [row["estimate"] for row in model["parameters"] if row["se"]]
    assert estimates == pytest.approx([0.4921398, 0.58576875], rel=1e-6)
    assert errors(model) == pytest.approx([0.17730666, 0.10550609], rel=1e-5)
    assert (model["sample"]["groups"], model["sample"]["cases"]) == (24, 480)


def test_a_weight_within_is_the_exponent_of_its_case_given_the_group():
    frame = survey().assign(gw=lambda x: 1.5 + x["stratum"] % 3)
    text = f"""options {NO_PRIORS} algorithm emiterations=0 nriterations=0; output parameters=first;
    variables groupid psu; groupweight gw; samplingweight w within; dependent y nominal;
    latent G group nominal 2; equations G <- 1; y <- 1 | G; {{0.3 -0.5 1}}"""
    own = frame["w"] / frame.groupby("psu")["w"].transform("mean")
    logs = pd.DataFrame({b: own * (frame["y"] * b - np.logaddexp(0, b)) for b in (-0.5, 1)})
    groups = logsumexp(
        logs.groupby(frame["psu"]).sum() + np.array([0, 0.3]), axis=1
    ) - np.logaddexp(0, 0.3)
    expected = groups @ frame.groupby("psu")["gw"].first()
    assert fitted(text, frame)["fit"]["log_likelihood"] == pytest.approx(expected)


def test_the_design_aic_is_that_of_r():
    fit = fitted(logit(DESIGN), survey())["fit"]
    assert (fit["effective_parameters"], fit["design_aic"]) == pytest.approx(
        (4.0014965, 589.890498)
    )


def test_the_design_bic_has_the_effect_of_the_design_alone():
    frame = survey()
    model, x = fitted(logit(DESIGN), frame), np.column_stack([np.ones(480), frame["x"]])
    chance = expit(x @ [row["estimate"] for row in model["parameters"] if row["se"]])
    w, residual = (frame["w"] / frame["w"].mean()).to_numpy(), frame["y"].to_numpy() - chance
    information, squares = ((x.T * w * v) @ x for v in (chance * (1 - chance), residual**2))
    effect = 4.0014965 / np.linalg.solve(information, squares).trace()  # R's, over this
    penalty = 2 * effect * np.log(480 / effect)
    assert model["fit"]["design_bic"] == pytest.approx(589.890498 - 2 * 4.0014965 + penalty)


@pytest.mark.parametrize(
    "design", ["samplingweight one;", "samplingweight one cell; stratumid one2;"]
)
def test_in_a_simple_random_sample_it_is_the_bic_even_near_a_boundary(design):
    rng = np.random.default_rng(0)
    chance = np.where(rng.random((900, 1)) < 0.4, [1, 1, 0.9, 0], [0, 0.2, 0.3, 0.7])
    frame = pd.DataFrame(1 * (rng.random((900, 4)) < chance), columns=[*"abcd"]).assign(
        one=1, one2=1
    )
    text = f"""variables {design} dependent a, b, c, d; latent K nominal 2;
    equations K <- 1; a b c d <- 1 + K;"""
    fit = fitted(text, frame)["fit"]
    assert fit["effective_parameters"] < 8 and fit["design_bic"] == pytest.approx(
        fit["bic"], abs=0.5
    )


def test_the_corrected_x_squared_is_that_of_r():
    variables = f"{DESIGN} dependent a nominal, b nominal;"
    text = f"options {NO_PRIORS} variables {variables} equations a b <- 1;"
    fit = fitted(text, survey())["fit"]
    assert fit["x_squared"] / fit["table_design_effect"] / 4 == pytest.approx(1.70453, rel=1e-5)
    # R's p is 0.188 to the second order, and 0.146 to the first.
    assert 0.146 < fit["x_squared_p"] < 0.188


def test_an_even_design_leaves_the_test_of_fit_as_it_is():
    frame = exact_table().assign(w=1000)
    plain = fitted(exact_model("1"), frame.assign(n=frame["n"] // 20 + 5))["fit"]
    text = exact_model("1").replace("caseweight n;", "caseweight n; samplingweight w;")
    fit = fitted(text, frame.assign(n=frame["n"] // 20 + 5))["fit"]
    assert fit["table_design_effect"] == pytest.approx(1000, rel=0.01)
    assert fit["l_squared_p"] == pytest.approx(chi2.sf(plain["l_squared"], 11), rel=0.3)


def test_the_design_bic_chooses_where_raw_weights_would_mislead():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(0, 2, (400, 4)), columns=[*"abcd"]).assign(n=1, w=500)
    text = exact_model("1:2").replace("caseweight n;", "samplingweight w;")
    result = lcsyntax.fit(text, frame)
    assert result.comparison["bic"].idxmin() == 1 and result.fit["parameters"] == 4
    assert "Class=1 *" in str(result)


def test_power_has_the_design_of_the_wald_test():
    model = fitted(logit(DESIGN, "output waldpower=0.8;"), survey())
    wald = (0.66526218 / 0.12771337) ** 2  # R
    assert model["wald_power"][1]["cases"] == np.ceil(7.84886 * 480 / wald)


def clustered_items(items):
    """One class is true; each item has PSU effects of its own."""
    rng, psu = np.random.default_rng(3), np.repeat(np.arange(40), 15)
    normals = 2 * rng.normal(size=(40, items))[psu] + rng.normal(size=(600, items))
    return pd.DataFrame(1 * (normals > 0)).add_prefix("q").assign(psu=psu)


def with_class_tests(items):
    text = f"""options montecarlo L2 LLdiff replicates=19; variables psuid psu;
    dependent q0 - q{items - 1} nominal; latent K nominal 1:2;
    equations K <- 1; q0 - q{items - 1} <- 1 + K;"""
    return [x._model for x in lcsyntax.fit(text, clustered_items(items), threads=1).models]


def test_the_bootstrap_keeps_to_the_psus_and_is_what_is_reported():
    one, two = with_class_tests(4)
    assert chi2.sf(one["fit"]["l_squared"], 11) < 0.01 and two["vlmr"]["p"] < 0.01
    assert one["bootstrap"][0]["p"] > 0.05
    assert two["vlmr"]["reported_p"] == two["bootstrap"][-1]["p"] > 0.05


def test_the_bootstrap_and_l_squared_decline_a_sparse_table():
    _, two = with_class_tests(12)
    assert two["bootstrap"] == []
    assert two["vlmr"]["reported_p"] is two["fit"]["l_squared_p"] is None
    assert "bootstrap" in warning_codes(two)


def test_vlmr_alone_is_not_shown_as_a_test():
    result = lcsyntax.fit(exact_model("1:2"), exact_table())
    assert result.comparison["reported_p"].isna().all() and result.comparison["vlmr_p"][1] < 0.01
    assert "No valid p-value" in " ".join(str(result).split())


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.01, 500), min_size=1, max_size=20), st.integers(2, 10))
def test_folds_share_out_any_frequencies(counts, folds):
    numbers = np.arange(len(counts), dtype=np.int32)
    sample = Sample.of({}, numbers, numbers, None).with_units(numbers, np.array(counts))
    unit, fold, amount = deal(sample, folds, np.random.default_rng(1))
    assert np.bincount(unit, amount) == pytest.approx(counts)
    assert all(len(set(fold[unit == k])) > 1 for k, count in enumerate(counts) if count > 40)


def test_sampling_weights_get_robust_errors_unless_others_are_asked_for():
    robust, standard = (
        by_label(fitted(logit("samplingweight w;", x), survey()))["y(1) <- x"]["se"]
        for x in ("", "output standarderrors;")
    )
    assert robust > 10 * standard
