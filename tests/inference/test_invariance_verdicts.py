"""`output invariance=g;` on exact tables, where it is known which item is biased."""

import itertools

import numpy as np
import pandas as pd
import pytest
from daily import model
from scipy.special import expit
from support import ROOT, by_label, fitted, message, warning_codes

import lcsyntax

VARIABLES = "caseweight n; dependent y1 - y5 nominal; independent g; latent K nominal 2;"
EQUATIONS = "K <- 1 + g; y1 - y5 <- 1 + K;"


def table(bias, difference):
    """`bias` is the direct effect on y2, and `difference` the real one in the classes."""
    cells = np.array(list(itertools.product((0, 1), repeat=6)))
    g, y = cells[:, :1], cells[:, 1:]
    chances = expit(np.array([-1.3, 1.3])[:, None, None] + bias * g * (np.arange(5) == 1))
    sizes = expit(np.array([[-1], [1]]) * (difference * g.T - 0.5))
    frame = pd.DataFrame(cells, columns=["g", *(f"y{k}" for k in range(1, 6))])
    return frame.assign(
        n=2500 * (sizes * np.where(y, chances, 1 - chances).prod(axis=2)).sum(axis=0)
    )


def verdicts(rows):
    return {row["term"]: row["verdict"] for row in rows if row["verdict"] != "holds"}


def test_the_terms_are_those_written_by_hand():
    frame = table(0.3, 1)
    asked = fitted(model(VARIABLES, EQUATIONS, "output invariance=g;"), frame)
    by_hand = EQUATIONS.replace("1 + K", "1 + K + (0) g + (0) K g")
    assert (
        asked["score_tests"]
        == fitted(model(VARIABLES, by_hand, "output scoretest;"), frame)["score_tests"]
    )
    assert len(asked["invariance"]) == 10


def test_each_verdict():
    text = model(VARIABLES, EQUATIONS, "output invariance=g;")
    clean = fitted(text, table(0, 1))
    assert (verdicts(clean["invariance"]), clean["warnings"]) == ({}, [])
    assert verdicts(fitted(text, table(0.5, 1))["invariance"]) == {"y2 <- g": "fails"}
    worst = fitted(text, table(1.5, 0))["invariance"][0]
    assert (worst["term"], worst["verdict"]) == ("y2 <- g", "changes a conclusion")
    assert worst["if_freed"] == pytest.approx(0, abs=worst["se"])


@pytest.mark.parametrize(
    ("word", "difference"), [("partialinvariance", 0), ("partialinvariance=all", 1)]
)
def test_the_partial_model_is_the_true_one(word, difference):
    frame = table(1.5, difference)
    partial = fitted(model(VARIABLES, EQUATIONS, f"output invariance=g {word};"), frame)[
        "partial_invariance"
    ]
    (step,), (estimate,) = partial["steps"], partial["estimates"]
    assert (step["term"], verdicts(partial["invariance"])) == ("y2 <- g", {})
    assert step["log_likelihood"] == pytest.approx(frame["n"] @ np.log(frame["n"] / 2500))
    assert abs(estimate["estimate"]) == pytest.approx(difference / 2, abs=1e-4)
    again = fitted(model(VARIABLES, partial["equations"].removeprefix("equations")), frame)
    assert again["fit"]["bic"] == pytest.approx(step["bic"])


def test_only_the_named_estimates_decide():
    fit = fitted(
        model(VARIABLES, EQUATIONS, "output invariance=g interest='y5 <- K';"), table(1.5, 0)
    )
    assert set(verdicts(fit["invariance"]).values()) == {"fails"}
    assert {by_label(fit)[row["moves"]]["term"] for row in fit["invariance"]} == {"y5 <- K"}


def test_mirror_images_are_not_shown():
    text = str(lcsyntax.fit(model(VARIABLES, EQUATIONS, "output invariance=g;"), table(0.3, 1)))
    shown = text[text.index("EPC-interest\n") : text.index("\nSample\n")]
    assert ("K(2) <- g" in shown, "K(1) <- g" in shown, "y2(0)" in shown) == (True, False, False)


def test_what_the_model_frees_is_not_tested():
    equations = "K <- 1 + g; y1 <- 1 + K + g; y2 <- 1 + K + g | K; y3 - y5 <- 1 + K;"
    rows = fitted(model(VARIABLES, equations, "output invariance=g;"), table(0, 1))["invariance"]
    assert [row["term"] for row in rows if row["term"] < "y3"] == ["y1 <- K g"]


def test_a_choice_model_tests_its_attributes():
    result = lcsyntax.fit(ROOT / "models" / "travel.lgs", overrides={"invariance": "business"})
    terms = {
        f"chosen <- {a} {x}business" for a in ("price", "hours", "changes") for x in ("", "Class ")
    }
    assert set(result.tables["invariance"]["term"]) == terms
    assert set(result.tables["invariance"]["verdict"]) == {"holds"}


def test_groups_that_predict_nothing_are_named():
    fit = fitted(
        model(VARIABLES, EQUATIONS.replace(" + g", ""), "output invariance=g;"), table(0, 1)
    )
    assert "invariance-unadjusted" in warning_codes(fit)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("invariance=country", "neither a covariate nor"),
        ("invariance=y1", "neither a covariate nor"),
        ("invariance=K", "other than its own"),
        ("partialinvariance", "needs invariance="),
        ("interest=g", "needs invariance= or scoretest"),
        ("invariance=g interest=(g h)", "'h' names no variable"),
    ],
)
def test_bad_requests(words, said):
    with pytest.raises(lcsyntax.InputError, match=said):
        lcsyntax.fit(model(VARIABLES, EQUATIONS, f"output {words};"), table(0, 1))


def statistics(fit):
    return {row["term"]: row["statistic"] for row in fit["invariance"]}


@pytest.mark.parametrize(
    ("option", "latent"), [("parameters=first", ""), ("parameters=last", ""), ("", "coding=2")]
)
def test_a_verdict_does_not_depend_on_the_coding(option, latent):
    variables, frame = VARIABLES.replace("g;", "g nominal;"), table(0.6, 1)
    effect = fitted(model(variables, EQUATIONS, "output invariance=g;"), frame)
    variables = variables.replace("nominal 2", f"nominal 2 {latent}")
    dummy = fitted(model(variables, EQUATIONS, f"output invariance=g {option};"), frame)
    assert verdicts(dummy["invariance"]) == {"y2 <- g": "fails"}
    assert statistics(dummy) == pytest.approx(statistics(effect), abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_coding_does_not_choose_between_the_score_test_and_the_refit(seed):
    rng, variables = np.random.default_rng(seed), VARIABLES.replace("g;", "g nominal;")
    frame = table(1, 1).assign(n=lambda frame: rng.poisson(frame["n"] / 12))
    effect, dummy = (
        fitted(model(variables, EQUATIONS, f"output invariance=g parameters={coding};"), frame)
        for coding in ("effect", "first")
    )
    assert statistics(dummy) == pytest.approx(statistics(effect), abs=1e-3)


def test_a_partial_model_in_dummy_coding_is_the_one_that_was_fitted():
    frame = table(0, 1)
    agree = (frame.y1 == frame.y2) & (frame.y2 == frame.y3)
    frame["n"] *= np.where(agree & (frame.g == 1), 3, 1)
    options = "output parameters=first invariance=g partialinvariance=all;"
    partial = fitted(model(VARIABLES, EQUATIONS, options), frame)["partial_invariance"]
    assert "(~eff) K g" in partial["equations"]
    equations = partial["equations"].removeprefix("equations")
    again = fitted(model(VARIABLES, equations, "output parameters=first;"), frame)
    assert again["fit"]["bic"] == pytest.approx(partial["steps"][-1]["bic"])


def factor_data(bias, slope):
    rng = np.random.default_rng(4)
    g = np.arange(1500) % 2
    factor = g + rng.normal(size=1500)
    y = factor[:, None] + rng.normal(size=(1500, 5))
    y[:, 0] += g * (bias + slope * factor)
    return pd.DataFrame(y, columns=[f"y{k}" for k in range(1, 6)]).assign(g=g, late=g + 10)


def factor_model(first_item="", group="g nominal", options="invariance=g"):
    name = group.split()[0]
    return model(
        f"dependent y1 - y5 continuous; independent {group}; latent F continuous;",
        f"(1) F; F <- {name}; y1 <- 1 + F {first_item}; y2 - y5 <- 1 + F;",
        f"output {options};",
    )


@pytest.mark.parametrize("slope", [0, 0.25])
def test_a_loading_is_tested_with_its_intercept_free_wherever_the_factor_is_zero(slope):
    frame = factor_data(0.25, slope)
    direct, both = (
        fitted(factor_model(terms, options="profile"), frame)["fit"]["log_likelihood"]
        for terms in ("+ g", "+ g + F g")
    )
    ratio, found = 2 * (both - direct), []
    for group, words in (
        ("g nominal", "invariance=g"),
        ("g nominal", "invariance=g parameters=first"),
        ("late", "invariance=late"),
    ):
        fit = fitted(factor_model("", group, f"{words} scoretest=refit"), frame)
        (test,) = (row for row in fit["score_tests"] if row["term"].startswith("y1 <- F "))
        assert test["refit"]["statistic"] == pytest.approx(ratio, abs=1e-3)
        found.append(test["statistic"])
    assert found == pytest.approx([ratio] * 3, rel=0.15, abs=0.2)
    assert found == pytest.approx([found[0]] * 3, rel=1e-3)


def test_a_freed_loading_takes_its_intercept_along():
    options = "invariance=g partialinvariance=all"
    fit = fitted(factor_model(options=options), factor_data(-0.3, 0.6))
    assert fit["partial_invariance"]["steps"][0]["term"] == "y1 <- F g"
    assert "y1 <- 1 + F + g + F g;" in fit["partial_invariance"]["equations"]


def test_untested_variances_are_named():
    frame = factor_data(0, 0)
    said = message(fitted(factor_model("; y1 | g"), frame), "invariance-means-only")
    assert "'y2', 'y3', 'y4', 'y5'." in said and "'y2 | g'" in said and "y1" not in said


def test_the_limit_on_parameters_counts_one_tested_term_at_a_time(monkeypatch):
    text, frame = model(VARIABLES, EQUATIONS, "output invariance=g;"), table(0.3, 1)
    together = statistics(fitted(text, frame))
    monkeypatch.setattr("lcsyntax.support.limits.PARAMETERS", 13)
    assert statistics(fitted(text, frame)) == pytest.approx(together, abs=1e-6)
    monkeypatch.setattr("lcsyntax.support.limits.PARAMETERS", 12)
    with pytest.raises(lcsyntax.InputError, match="with 'y1 <- g' freed for its score test"):
        fitted(text, frame)
