"""The search on a pilot sample: the same maximum as without it, or else it does not count."""

import numpy as np
import pandas as pd
import pytest
from support import NO_PRIORS, by_label, fitted

import lcsyntax
from lcsyntax.estimation.search import planning as searching
from lcsyntax.sample.sample import Sample

PROFILES = np.array([[0.85] * 8, [0.15] * 8, [0.85] * 4 + [0.15] * 4])


def answers(sizes, cases, seed=1):
    rng = np.random.default_rng(seed)
    member = rng.choice(len(sizes), cases, p=sizes)
    frame = pd.DataFrame(1 * (rng.random((cases, 8)) < PROFILES[member])).add_prefix("y")
    return frame.assign(member=member)


def model(classes=3, roles="", options="", more=""):
    return (
        f"options {NO_PRIORS} {options} variables {roles} dependent y0 - y7 nominal;"
        f"latent Class nominal {classes}; equations Class <- 1{more}; y0 - y7 <- 1 + Class;"
    )


def with_and_without(text, frame, size):
    return (fitted(text, frame, overrides={"pilot": n}) for n in (size, 0))


def assert_same_fit(ours, theirs):
    assert ours["status"] == "converged"
    assert ours["fit"]["log_likelihood"] == pytest.approx(theirs["fit"]["log_likelihood"], abs=1e-6)
    for label, row in by_label(theirs).items():
        for key in ("estimate", "se"):
            assert by_label(ours)[label][key] == pytest.approx(row[key], abs=1e-5)


@pytest.mark.parametrize(
    "roles, more",
    [
        ("", ""),
        ("caseweight w;", ""),
        ("samplingweight w rescale; independent x;", " + x"),
        ("groupid site;", ""),
    ],
)
def test_a_decisive_pilot_leads_to_the_maximum_of_all_the_data(roles, more):
    rng, frame = np.random.default_rng(2), answers([0.5, 0.3, 0.2], 6000)
    frame = frame.assign(w=rng.integers(1, 5, 6000), x=rng.normal(size=6000), site=frame.index // 2)
    piloted, plain = with_and_without(model(roles=roles, more=more), frame, 800)
    assert (piloted["search"]["pilot"], plain["search"]["pilot"]) == (800, 0)
    assert piloted["search"]["dropped"] + piloted["search"]["maxima"][0]["starts"] == 16
    assert_same_fit(piloted, plain)


def test_answers_that_the_pilot_never_saw_are_not_left_impossible():
    frame = answers([0.5, 0.3, 0.2], 6000)
    frame.loc[frame.groupby("member").head(2).index, "y0"] = 2
    piloted, plain = with_and_without(model(), frame, 500)
    assert piloted["search"]["pilot"] == 500
    assert_same_fit(piloted, plain)


def test_a_probability_that_is_zero_in_the_pilot_alone_does_not_stay_there():
    rng = np.random.default_rng(1)
    chances = np.array([[0.5] + [0.72] * 7, [0.003] + [0.28] * 7])[rng.integers(2, size=100_000)]
    frame = pd.DataFrame(1 * (rng.random(chances.shape) < chances)).add_prefix("y")
    plain = fitted(model(2), frame)
    for seed in range(1, 5):
        piloted = fitted(model(2), frame, seed=seed, overrides={"pilot": 600})
        assert piloted["search"]["pilot"] == 600
        assert_same_fit(piloted, plain)


def test_a_class_too_small_for_the_pilot_is_found_in_all_the_data():
    piloted, plain = with_and_without(model(), answers([0.6, 0.392, 0.008], 40_000), 300)
    assert piloted == plain
    assert min(piloted["latent"]["Class"]["sizes"]) == pytest.approx(0.008, abs=0.004)


def test_two_ways_to_merge_classes_that_fit_about_as_well_are_left_to_all_the_data():
    piloted, plain = with_and_without(model(2), answers([0.33, 0.33, 0.34], 20_000), 1000)
    assert piloted == plain


def test_a_pilot_that_misleads_is_found_out_on_all_the_data(monkeypatch):
    frame = answers([0.45, 0.45, 0.1], 20_000).sort_values("member", key=lambda k: k == 1)
    monkeypatch.setattr(searching, "pilot_sample", lambda s, n, _: s.with_units(np.arange(n)))
    piloted, plain = with_and_without(model(2), frame, 2000)
    assert piloted == plain


def many_distinct_cases():
    rng = np.random.default_rng(3)
    return answers([0.6, 0.4], 41_000).assign(x=rng.normal(size=41_000))


def test_very_many_distinct_cases_get_a_pilot_unasked_and_the_report_says_so():
    frame, text = many_distinct_cases(), model(2, "independent x;", more=" + x")
    assert "pilot sample of 4,000 cases" in " ".join(str(lcsyntax.fit(text, frame)).split())
    assert fitted(text, frame.round())["search"]["pilot"] == 0


def test_there_is_no_pilot_unasked_where_an_outlier_could_decide():
    frame, text = many_distinct_cases(), model(2, "independent x;", more=" + x")
    frame.loc[0, "x"] = 9
    assert fitted(text, frame)["search"]["pilot"] == 0
    measured = model(2, "dependent x continuous;") + "x <- 1 + Class; x;"
    assert fitted(measured, frame)["search"]["pilot"] == 0


@pytest.mark.parametrize("options", ["startvalues sets=2 pilot=500;", "startvalues pilot=2000;"])
def test_there_is_no_pilot_with_too_few_starts_or_cases(options):
    assert fitted(model(options=options), answers([0.5, 0.3, 0.2], 2000))["search"]["pilot"] == 0


def test_units_are_drawn_in_proportion_to_their_weight():
    sample = Sample.of({}, np.arange(4), np.arange(4, dtype=np.int32), None)
    sample.frequency[:], sample.weight[:] = [10, 0, 30, 20], [1, 1, 1, 3]
    drawn = searching.pilot_sample(sample, 20, np.random.default_rng(1))
    assert np.bincount(drawn.rows).tolist() == [2, 0, 6, 12]
    assert (drawn.case_weight == 1).all()
