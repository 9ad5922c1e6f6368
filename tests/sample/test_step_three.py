"""Classification errors and BCH weights with gaps, selections and negative cells."""

import numpy as np
import pandas as pd
import pytest
from daily import model
from scipy.special import expit
from support import by_label, fitted, message, warning_codes


def classified(cases=20_000, seed=1):
    """Posteriors from one normal indicator; `y` is 0 and 1 in the classes, with noise."""
    rng = np.random.default_rng(seed)
    second = rng.random(cases) < 0.5
    posterior = expit(1.5 * rng.normal(1.5 * second - 0.75))
    y = second + 0.3 * rng.normal(size=cases)
    return pd.DataFrame({"p1": 1 - posterior, "p2": posterior, "y": y, "second": 1 * second})


def step_three(method, variables, equations, frame):
    declared = f"{variables} latent K nominal posterior=(p1 p2);"
    return fitted(model(declared, equations, f"step3 {method};"), frame)


def bch_weights(frame):
    posterior = frame[["p1", "p2"]].to_numpy()
    assigned = np.eye(2)[posterior.argmax(axis=1)]
    return assigned @ np.linalg.inv(posterior.T @ assigned / posterior.sum(axis=0)[:, None])


@pytest.mark.parametrize("method", ["modal bch", "modal ml"])
def test_rows_with_a_gap_count_in_the_classification_errors(method):
    frame = classified()
    lost = (frame["second"] == 1) & (frame.index % 10 < 7)
    fit = step_three(
        method, "dependent y continuous;", "y <- 1 | K;", frame.assign(y=frame["y"].mask(lost))
    )
    means = [by_label(fit)[f"y <- 1 | K({k})"]["estimate"] for k in (1, 2)]
    assert means == pytest.approx([0, 1], abs=0.05)
    assert fit["latent"]["K"]["sizes"][1] == pytest.approx(0.3 / 1.3, abs=0.02)
    if "bch" in method:
        weights = bch_weights(frame)[~lost]
        assert means == pytest.approx(frame["y"][~lost] @ weights / weights.sum(axis=0))


def test_select_defines_the_classification_errors_unless_all_are_asked_for():
    frame = classified().assign(half=lambda f: f.index % 2)
    frame["kept"] = 1 * ((frame["second"] == 0) | (frame.index % 10 > 6))

    def fit(column, errors=""):
        variables = f"select {column} = 1; dependent y continuous;"
        return step_three(f"modal bch {errors}", variables, "y <- 1 | K;", frame)

    assert "selected-errors" in warning_codes(fit("kept"))
    assert "selected-errors" not in warning_codes(fit("half")) | warning_codes(
        fit("kept", "errors=selected")
    )
    kept = frame["kept"] == 1
    for errors, weights in (
        ("", bch_weights(frame[kept])),
        ("errors=all", bch_weights(frame)[kept]),
    ):
        mean = by_label(fit("kept", errors))["y <- 1 | K(2)"]["estimate"]
        assert mean == pytest.approx(frame["y"][kept] @ weights[:, 1] / weights[:, 1].sum())


@pytest.mark.parametrize(
    ("variables", "equations"),
    [
        ("dependent event nominal;", "event <- 1 + K;"),
        ("dependent event cumlogit;", "event <- 1 + K;"),
        ("dependent event poisson;", "event <- 1 + K;"),
        ("independent event;", "K <- 1 + event;"),
    ],
)
def test_a_negative_bch_cell_goes_to_zero(variables, equations):
    frame = classified(2000)
    frame["event"] = 1 * ((frame["p2"] > 0.5) & (frame.index % 5 == 0))
    weights = bch_weights(frame)
    assert frame["event"] @ weights[:, 0] < 0
    fit = step_three("modal bch", variables, equations, frame)
    assert f"{frame['event'] @ weights[:, 0]:.3g} cases in K(1)" in message(fit, "negative-bch")
    assert fit["status"] == "converged"
    assert fit["fit"]["log_likelihood"] < 0
    if "dependent event n" in variables:  # all the events are in class 2, with all their weight
        shares = [r["estimate"] for r in fit["profile"] if r["category"] == "1" and r["class"]]
        in_second = frame["event"].sum() + weights[frame["event"] == 0, 1].sum()
        assert shares == pytest.approx([0, frame["event"].sum() / in_second], abs=1e-5)


def test_a_negative_bch_variance_is_named():
    frame = classified(2000)
    frame["y"] *= np.where(frame["p2"] > 0.5, 10, 0.1)
    mass = bch_weights(frame)[:, 0]
    variance = mass @ frame["y"] ** 2 / mass.sum() - (mass @ frame["y"] / mass.sum()) ** 2
    method = "modal bch; startvalues sets=1"
    fit = step_three(method, "dependent y continuous;", "y <- 1 | K; y | K;", frame)
    assert fit["status"] == "failed"
    assert f"K(1) is {variance:.4g}" in message(fit, "negative-bch")


@pytest.mark.parametrize("by_class", [True, False])
def test_kept_gaps_that_depend_on_the_class_are_named(by_class):
    rng = np.random.default_rng(1)
    second = rng.random(4000) < 0.4
    p = expit(2 * rng.normal(2 * second - 1) + np.log(0.4 / 0.6))
    y = np.where(
        rng.random(4000) < (0.7 * second if by_class else 0.3), np.nan, rng.normal(2 * second)
    )
    text = model(
        "dependent y continuous; latent C nominal posterior=(p1 p2);",
        "y <- 1 | C;",
        "step3 modal ml; missing includeall;",
    )
    fit = fitted(text, pd.DataFrame({"y": y, "p1": 1 - p, "p2": p}))
    assert ("gaps-by-class" in warning_codes(fit)) == by_class
