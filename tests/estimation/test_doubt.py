"""The search goes on while in doubt, finds small classes, and says how sure it is."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support import NO_PRIORS, fitted, message, warning_codes

import lcsyntax
from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import Solution
from lcsyntax.estimation.search.record import Maximum, Search


def cluster(items, classes, options=""):
    span = f"y0 - y{items - 1}"
    return (
        f"options {NO_PRIORS} {options} variables dependent {span} nominal;"
        f"latent C nominal {classes}; equations C <- 1; {span} <- 1 + C;"
    )


def answers(chances, sizes, seed=1):
    rng = np.random.default_rng(seed)
    member = np.repeat(np.arange(len(sizes)), sizes)
    return pd.DataFrame(1 * (rng.random((len(member), chances.shape[1])) < chances[member]))


def log_likelihood(frame, chances, sizes):
    y = frame.to_numpy()
    logs = y @ np.log(chances).T + (1 - y) @ np.log1p(-chances).T + np.log(sizes / np.sum(sizes))
    return np.logaddexp.reduce(logs, axis=1).sum()


def test_doubt_follows_its_formula():
    best = Maximum(Solution(np.zeros(1), -1.0, Termination.CONVERGED), starts=4, moves=2)
    assert Search([best], starts=12, collapsed=3).doubt == pytest.approx((1 - 4 / 10) / 6)


@pytest.mark.parametrize(("seed", "pilot"), [(1, 0), (2, 0), (1, 1000), (3, 1000)])
def test_a_few_yea_sayers_among_many_get_their_class(seed, pilot):
    chances = np.vstack([np.random.default_rng(0).uniform(0.15, 0.6, (2, 25)), np.full(25, 0.99)])
    sizes = [5000, 3000, 8]
    frame = answers(chances, sizes).add_prefix("y")
    model = fitted(cluster(25, 3), frame, seed=seed, overrides={"pilot": pilot})
    assert model["fit"]["log_likelihood"] > log_likelihood(frame, chances, sizes)
    assert min(model["latent"]["C"]["sizes"]) == pytest.approx(8 / 8008, rel=0.3)


def test_classes_get_to_explain_what_a_factor_would_take():
    """The model without the factor is nested, so no fit may end below its true parameters."""
    chances = np.array([0.08, 0.5, 0.92])[:, None].repeat(8, axis=1)
    frame = answers(chances, [300, 300, 300]).add_prefix("y")
    text = cluster(8, "3, F continuous", "startvalues sets=4 moves=0;")
    text = text.replace("1 + C;", "1 + C + F; (1) F;")
    for seed in (1, 2):
        reached = fitted(text, frame, seed=seed)["fit"]["log_likelihood"]
        assert reached > log_likelihood(frame, chances, [300, 300, 300])


def noise():
    return answers(np.full((1, 9), 0.5), [300]).add_prefix("y")


def test_doubt_buys_more_starts_and_moves_0_forbids_them():
    searched, bare = (fitted(cluster(9, 3, more), noise()) for more in ("", "startvalues moves=0;"))
    assert (bare["search"]["starts"], bare["search"]["moves"]) == (16, 0)
    assert searched["search"]["starts"] > 16
    assert searched["search"]["doubt"] < bare["search"]["doubt"]


def test_the_verdict_is_printed_and_the_warning_says_what_to_set():
    result = lcsyntax.fit(cluster(9, 4, "startvalues sets=2 moves=0;"), noise())
    assert "The chance that the search missed a better maximum" in " ".join(str(result).split())
    (message,) = (w["message"] for w in result.warnings if w["code"] == "best-not-replicated")
    assert "sets=64 moves=64" in message


def test_more_classes_never_fit_worse_even_from_one_poor_start():
    text = cluster(9, "1:6", "startvalues sets=1 moves=1;")
    for seed in range(1, 4):
        values = lcsyntax.fit(text, noise(), seed=seed).comparison["log_likelihood"]
        assert values.diff().min() > -1e-6


def test_collapsed_starts_are_replaced():
    y = [0, 0, 0, *np.random.default_rng(5).normal([2] * 10 + [9] * 10)]
    text = (
        f"options {NO_PRIORS} startvalues moves=0; variables dependent y continuous;"
        "latent C nominal 3; equations C <- 1; y <- 1 + C; y | C;"
    )
    search = fitted(text, pd.DataFrame({"y": y}))["search"]
    assert search["collapsed"] > 0 and search["starts"] - search["collapsed"] >= 15


def test_a_maximum_on_a_handful_of_cases_names_the_best_without_one():
    rng = np.random.default_rng(1)
    y = np.concatenate([rng.normal(-2, 1, 60), rng.normal(2, 1, 60), [15, 15.1]])
    text = (
        f"options {NO_PRIORS} variables dependent y continuous;"
        "latent C nominal 2; equations C <- 1; y <- 1 + C; y | C;"
    )
    model = fitted(text, pd.DataFrame({"y": y}))
    by_hand = norm.logpdf(y[:120], y[:120].mean(), y[:120].std()).sum() + 120 * np.log(120 / 122)
    by_hand += norm.logpdf(y[120:], 15.05, 0.05).sum() + 2 * np.log(2 / 122)
    assert model["fit"]["log_likelihood"] == pytest.approx(by_hand, abs=1e-3)
    solid = next(m for m in model["search"]["maxima"] if not m["small_class"])
    (message,) = (w["message"] for w in model["warnings"] if w["code"] == "small-class")
    assert f"without such a class is {solid['objective']:.2f}" in message


def test_a_factor_that_varies_between_classes_alone_gets_moderate_loadings():
    rng = np.random.default_rng(2)
    level = rng.choice([-2.0, 0, 2], 400)
    frame = pd.DataFrame(level[:, None] * [1, 0.8, 1.2, 0.6] + rng.normal(size=(400, 4)))
    text = (
        f"options {NO_PRIORS} variables dependent y0 - y3 continuous; latent C nominal 3,"
        "F continuous; equations C <- 1; (0) F; F <- C; y0 <- 1 + (1) F; y1 - y3 <- 1 + F;"
    )
    model = fitted(text, frame.add_prefix("y"))
    loadings = [row["estimate"] for row in model["parameters"] if row["label"].endswith("<- F")]
    assert loadings == pytest.approx([1, 0.8, 1.2, 0.6], abs=0.15)
    assert "best-not-replicated" not in warning_codes(model)


def test_a_model_far_behind_in_a_range_gets_a_light_search_and_says_so():
    data = answers(np.full((1, 9), 0.5), [2000]).add_prefix("y")
    result, alone = lcsyntax.fit(cluster(9, "1:4"), data), fitted(cluster(9, 4), data)["search"]
    searches = [model["search"] for model in json.loads(result.to_json())["models"]]
    assert not (searches[0]["light"] or alone["light"])
    assert searches[3]["light"] and searches[3]["moves"] < alone["moves"]
    assert "they got a lighter search" in " ".join(str(result).split())
    advice = message(json.loads(result.to_json())["models"][3], "best-not-replicated")
    assert "Fit it alone" in advice and "sets=" not in advice
    tested = lcsyntax.fit(cluster(9, "3:4", "montecarlo LLdiff replicates=2;"), data)
    assert not any(model["search"]["light"] for model in json.loads(tested.to_json())["models"])
