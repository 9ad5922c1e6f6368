"""Outcomes with limits, or with a probability of their own at an end, against scipy."""

import numpy as np
import pandas as pd
import pytest
from composed import Trial, check_derivatives, random_frame
from scipy import stats
from scipy.special import expit, logsumexp, softmax
from support import fitted, message, warning_codes

import lcsyntax
from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.inference.drawing.simulation import Simulator

INSIDE = {
    "continuous": lambda eta, d: stats.norm(eta, d**0.5),
    "gamma": lambda eta, d: stats.gamma(1 / d, scale=d * np.exp(eta)),
    "lognormal": lambda eta, d: stats.lognorm(d**0.5, scale=np.exp(eta)),
    "beta": lambda eta, d: stats.beta(expit(eta) / d, expit(-eta) / d),
}
# What each is made of, and its least and greatest value.
OUTCOMES = {
    "continuous censored floor=-0.5 ceiling=1.5": ("u", -0.5, 1.5),
    "continuous censored ceiling=0": ("u", -np.inf, 0),
    "continuous censored floor=0.5": ("u", 0.5, np.inf),
    "lognormal": ("positive", 0, np.inf),
    "lognormal zeroinflated": ("u", 0, np.inf),
    "gamma zeroinflated": ("u", 0, np.inf),
    "beta zeroinflated": ("u", 0, 0.9),
    "beta oneinflated": ("u", 0.1, 1),
    "beta zeroinflated oneinflated": ("u", 0, 1),
}


def trial_of(declared, classes):
    frame, (column, *ends) = random_frame(1, 30, 2, 0.2), OUTCOMES[declared]
    parts = "".join(f"y#{x} <- 1 + t + X;" for x in ("zero", "one") if f"{x}inflated" in declared)
    return Trial(
        f"""caseid id; repweight rw; independent t; dependent y {declared};
        latent X nominal {classes};""",
        f"X <- 1; y <- 1 + t + X; y | X; {parts}",
        frame.assign(y=frame[column].clip(*ends)),
        "output parameters=first; missing includedependent;",
    )


def masses_and_density(declared, b, t, k):
    """The values that have a probability, the share that is left, and its distribution."""

    def predictor(y):
        return b[f"{y} <- 1"] + b[f"{y} <- t"] * t + b[f"{y} <- X({k})"]

    inside, (_, low, high) = (
        INSIDE[declared.split()[0]](predictor("y"), b[f"y | X({k})"]),
        OUTCOMES[declared],
    )
    if "censored" in declared:
        return {low: inside.cdf(low), high: inside.sf(high)}, 1.0, inside
    logits = {
        end: predictor(f"y#{x}")
        for end, x in enumerate(("zero", "one"))
        if f"{x}inflated" in declared
    }
    rest, *chances = softmax([0, *logits.values()])
    return dict(zip(logits, chances)), rest, inside


@pytest.mark.parametrize("declared", OUTCOMES)
def test_the_likelihood_and_its_derivatives(declared):
    trial = trial_of(declared, 2)
    b, total = trial.coefficients(), 0.0
    for _, case in trial.frame.dropna(subset="y").groupby("id"):
        logs = np.log(softmax([0, b["X(2) <- 1"]]))
        for row, k in ((row, k) for row in case.itertuples() for k in (1, 2)):
            masses, rest, inside = masses_and_density(declared, b, row.t, k)
            logs[k - 1] += row.rw * np.log(masses.get(row.y) or rest * inside.pdf(row.y))
        total += logsumexp(logs)
    assert trial.evaluation().log_likelihood == pytest.approx(total)
    check_derivatives(trial.evaluation())


@pytest.mark.parametrize("declared", OUTCOMES)
def test_moments_nodes_and_draws(declared):
    trial = trial_of(declared, 1)
    t, (_, low, high) = trial.sample.observed["t"].values[0], OUTCOMES[declared]
    masses, rest, inside = masses_and_density(declared, trial.coefficients(), t, 1)
    within = {"lb": low, "ub": high} if "censored" in declared else {}
    mean, square = (
        rest * inside.expect(lambda y, k=k: y**k, **within)
        + sum(p * y**k for y, p in masses.items() if p)
        for k in (1, 2)
    )
    distribution, values = trial.structure.outcomes["y"][0], trial.structure.values(trial.theta)
    frame = DesignPoints(trial.sample, np.zeros(1, int))
    assert np.ravel(distribution.moments(0, values, frame)) == pytest.approx(
        [mean, square - mean**2], rel=1e-5
    )
    levels, chances = distribution.likely_values(0, values, frame, 20)
    assert (levels * chances).sum() == pytest.approx(mean, rel=1e-3)
    many = trial.sample.with_cases(np.zeros(20_000, int), unit=np.zeros(20_000, np.int32))
    drawn = Simulator(trial.structure, trial.theta).draw(many, np.random.default_rng(1), False)[0]
    drawn = drawn.observed["y"].values[many.first_records("case")]
    assert stats.ttest_1samp(drawn, mean).pvalue > 1e-3
    assert [(drawn == y).mean() for y in masses] == pytest.approx(list(masses.values()), abs=0.012)


def scores(low, high):
    rng = np.random.default_rng(1)
    x = rng.normal(size=800)
    return pd.DataFrame(
        {"x": x, "y": (60 + 20 * x + rng.normal(0, 15, 800)).round().clip(low, high)}
    )


def fit(declared, data):
    return fitted(f"variables dependent y {declared}; independent x; equations y <- 1 + x;", data)


@pytest.mark.parametrize(
    ("declared", "limits", "said"),
    [
        ("continuous", (-99, 90), "y at 90"),
        ("continuous censored", (30, 999), "y at 30"),
        ("continuous censored floor=30", (30, 90), "y at 90"),
        ("gamma", (30, 999), "y at 30"),
    ],
)
def test_a_pile_at_a_limit_that_the_model_lacks_is_warned_of(declared, limits, said):
    assert said in message(fit(declared, scores(*limits)), "pile-up")


def test_no_pile_is_seen_at_a_declared_limit_or_on_a_coarse_scale():
    assert not warning_codes(fit("continuous censored floor=30 ceiling=90", scores(30, 90)))
    assert not warning_codes(fit("continuous", scores(-99, 999)))
    assert not warning_codes(fit("continuous", scores(30, 70) // 10))


@pytest.mark.parametrize(
    ("declared", "low", "said"),
    [
        ("continuous censored floor=30 ceiling=80", 30, r":\d+:2: .*at least 30 and at most 80"),
        ("continuous censored floor=90 ceiling=30", 30, "ceiling must be above the floor"),
        ("continuous floor=30", 30, "(?s)'floor' does not apply.*y censored floor="),
        ("lognormal", 0, "with 'zeroinflated', the value 0"),
        ("gamma oneinflated", 30, "there is no type"),
    ],
)
def test_refusals(declared, low, said):
    with pytest.raises(lcsyntax.InputError, match=said):
        fit(declared, scores(low, 90))
