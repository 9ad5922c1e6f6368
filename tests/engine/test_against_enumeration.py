"""The compiled likelihood and its derivatives against brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from composed import Trial, check_derivatives, random_frame
from hypothesis import given, note, settings
from oracle import Oracle, expit
from random_models import GAPS, LATENTS, OUTCOMES, PREDICTORS, models


@settings(max_examples=120)
@given(models())
def test_random_models(model):
    note("\n".join(part for part in model if isinstance(part, str)))
    Trial(*model).check()


@pytest.mark.parametrize("name", OUTCOMES)
@pytest.mark.parametrize("latent", ["X", "R", "F", "G", "H"])
def test_every_family_with_every_kind_of_latent_variable(name, latent):
    Trial(
        f"groupid site; caseid id; caseweight w; independent t; dependent {name} {OUTCOMES[name]};"
        f"latent {latent} {LATENTS[latent]};",
        f"{latent} <- 1; {name} <- 1 + t + {latent};",
        random_frame(longest=2, gaps=0.3),
        GAPS,
    ).check()


MARKOV = "caseid id; dependent a nominal, u continuous; latent "
CHOICE = "caseid id; choicesetid set; attribute price, brand nominal; latent X nominal 2;"
EXAMPLES = {
    "no latent variable": ("dependent c nominal, d;", "c <- 1 + t; d <- 1 + c + n;"),
    "associations with gaps": (
        "dependent a nominal, c nominal, d ordinal; latent X nominal 2;",
        "X <- 1; a c d <- 1 + X; a <-> c | X; c <-> d;",
    ),
    "covariances with gaps": (
        "dependent u continuous, v continuous, z continuous; latent X nominal 2;",
        "X <- 1; u - z <- 1 + X + t; u | X; v | X; z; u <-> v | X; v <-> z;",
    ),
    "dispersion by class": (
        "dependent m poisson overdispersed; latent X nominal 2;",
        "X <- 1; m <- 1 + X; m | X;",
    ),
    "constant exposure": (
        "dependent k poisson exposure=2.5, q binomial exposure=3; latent X nominal 2;",
        "X <- 1; k q <- 1 + X;",
    ),
    "correlated ordinal factors": (
        "dependent c, d, o cumlogit; latent R ordinal 2, L ordinal 3 scores=(-1 0 2);",
        "R <- 1 + t; L <- 1; R <-> L; c - o <- 1 + R + L;",
    ),
    "a squared factor": ("dependent a, c; latent F continuous;", "(1) F; a c <- 1 + F + F * F;"),
    "codings": (
        "dependent c nominal coding=2, d ordinal; latent X nominal 3 coding=last;",
        "X <- 1 + cn; c <- 1 + X + X n; d <- 1 + (~nom) X;",
    ),
    "three levels": (
        "groupid site; caseid id; dependent a, u continuous;"
        "latent G group nominal 2, X nominal 2 coding=first;",
        "G <- 1 + gx; X <- 1 + G + cx; a u <- 1 + X + G + t | X;",
    ),
    "markov": (
        MARKOV + "S dynamic nominal 3;",
        "S[=0] <- 1 + cx; S <- (~tra) 1 | S[-1] + (~tra) t | S[-1]; a u <- 1 + S;",
    ),
    "mixture markov in groups": (
        "groupid site; caseweight w;"
        + MARKOV
        + "G group nominal 2, X nominal 2, S dynamic nominal 2;",
        "G <- 1; X <- 1 + G; S[=0] <- 1 + X; S <- 1 | S[-1] X + G;a <- 1 + S + G; u <- 1 + S + X;",
    ),
    "two chains": (
        MARKOV + "S dynamic nominal 2, Y dynamic ordinal 2;",
        "S[=0] <- 1; Y[=0] <- 1 + S[=0]; S <- 1 + S[-1] + Y[-1]; Y <- 1 + S + Y[-1];"
        "a <- 1 + S; u <- 1 + Y;",
    ),
    "choice": (
        CHOICE + "dependent pick choice;",
        "X <- 1; pick <- 1 + brand + price | X + price t;",
    ),
    "ranking": (CHOICE + "dependent rank ranking;", "X <- 1 + cx; rank <- brand | X + price;"),
    "ranking beside an item": (
        CHOICE + "dependent rank ranking, a;",
        "X <- 1; rank <- price | X; a <- 1 + X;",
    ),
    "correlated effects": (
        "groupid site; dependent a; latent H group continuous, J group continuous, X nominal 2;",
        "H; J; H <-> J; X <- 1 + (1) H; a <- 1 + X + (1) J t;",
    ),
    "correlated effects with a fixed variance": (
        "dependent a, c; latent F continuous, L continuous;",
        "(1) F; L; F <-> L; a <- 1 + F; c <- 1 + L;",
    ),
}


def example(name):
    variables, equations = EXAMPLES[name]
    choice = "choicesetid" in variables
    frame = random_frame(1, 12, 1 + 2 * ("caseid" in variables), 0.4 * ("gaps" in name), 4 * choice)
    options = GAPS + "quadrature nodes=4;" + "choice = 1;" * choice
    return Trial(PREDICTORS + variables, equations, frame, options)


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name):
    example(name).check()


@pytest.mark.parametrize("name", ["covariances with gaps", "three levels", "markov", "ranking"])
def test_unit_scores_sum_to_the_gradient_and_are_each_units_slope(name):
    trial = example(name)
    evaluation = trial.evaluation()
    scores = np.vstack([part for _, part in evaluation.unit_scores()])
    if not trial.sample.grouped:
        scores = scores[evaluation.compiled.pattern_of_case]
    np.testing.assert_allclose(scores.sum(axis=0), evaluation.gradient(), atol=1e-10)
    step = 1e-5 * trial.rng.normal(size=len(trial.theta))
    rise = trial.oracle(trial.theta + step).units() - trial.oracle(trial.theta - step).units()
    np.testing.assert_allclose(scores @ step, rise / 2, atol=1e-10)


def test_many_cases_with_few_long_ones():
    """Enough cases for fused tables, merged duplicates and several batches."""
    frame = random_frame(cases=400, gaps=0.2)
    frame["id"] = np.maximum(frame["id"], 5)
    Trial(
        "caseid id; dependent a, b, c, d, o; latent X nominal 5;",
        "X <- 1; a - o <- 1 + X;",
        frame,
        GAPS,
    ).check()


def test_free_covariances_of_effects_are_held_as_a_cholesky_factor():
    trial = example("correlated effects")
    (h, j, both), values = trial.theta[:3], trial.coefficients()
    found = [values["H"], values["J"], values["H <-> J"]]
    np.testing.assert_allclose(found, [h**2, j**2 + both**2, h * both])
    singular = trial.theta * (np.arange(len(trial.theta)) != 1)
    check_derivatives(trial.evaluation(singular))


def normal_log_density(residual, covariance):
    distance = residual @ np.linalg.solve(covariance, residual)
    return -0.5 * (distance + np.linalg.slogdet(2 * np.pi * covariance)[1])


def test_a_factor_model_is_integrated_exactly():
    trial = Trial(
        "dependent u continuous, v continuous, z continuous; latent F continuous;",
        "(1) F; u - z <- 1 + F;",
        options="quadrature nodes=2;",
    ).check()
    values = trial.coefficients()
    mean, loading, variance = (
        np.array([values[y + t] for y in "uvz"]) for t in (" <- 1", " <- F", "")
    )
    covariance = np.outer(loading, loading) + np.diag(variance)
    rows = trial.frame[[*"uvz"]].to_numpy()
    expected = sum(normal_log_density(row - mean, covariance) for row in rows)
    assert trial.evaluation().log_likelihood == pytest.approx(expected, abs=1e-10)


def test_nested_normal_effects_are_integrated_exactly():
    trial = Trial(
        "groupid site; caseid id; independent t; dependent u continuous;"
        "latent H group continuous, F continuous;",
        "H; F; u <- 1 + (1) H + (1) F t;",
        random_frame(longest=3),
    ).check()
    values, frame = trial.coefficients(), trial.frame
    g, case, t, u = (frame[name].to_numpy() for name in ("site", "id", "t", "u"))
    covariance = values["H"] * (g[:, None] == g) + values["u"] * np.eye(len(u))
    covariance += values["F"] * (case[:, None] == case) * np.outer(t, t)
    expected = normal_log_density(u - values["u <- 1"], covariance)
    assert trial.evaluation().log_likelihood == pytest.approx(expected, abs=1e-6)


def test_adaptive_nodes_find_a_narrow_posterior_that_fixed_ones_miss():
    model = (
        "groupid site; dependent k poisson; latent H group continuous;",
        "(2) H; k <- 1 + (1) H;",
        random_frame(cases=45),
    )
    fixed, adaptive = (Trial(*model, f"quadrature {how} nodes=7;") for how in ("", "adaptive"))
    grid, exact = np.linspace(-8, 8, 4001), 0
    eta = adaptive.theta[0] + grid
    for _, counts in model[2].groupby("site")["k"]:
        ways = np.prod(np.array([1.0, 1, 2, 6])[counts.astype(int)])
        density = np.exp(counts.sum() * eta - len(counts) * np.exp(eta) - grid**2 / 4) / ways
        exact += np.log(density.sum() * (grid[1] - grid[0]) / np.sqrt(4 * np.pi))
    assert adaptive.evaluation().log_likelihood == pytest.approx(exact, abs=1e-3)
    assert abs(fixed.check().evaluation().log_likelihood - exact) > 0.1


def test_adaptive_nodes_at_two_levels_with_classes():
    Trial(
        "groupid site; dependent a, k poisson;"
        "latent H group continuous, F continuous, X nominal 2;",
        "H; F; X <- 1 + H; a k <- 1 + X + F + H;",
        options="quadrature adaptive nodes=8;",
    ).check()


def test_cell_weights():
    """A cell's probability is z P / Σ z P, with z its count over its weighted count, or 1."""
    frame = random_frame(cases=15)
    trial = Trial(
        "samplingweight w cell; dependent a, b, c; latent X nominal 2;",
        "X <- 1; a - c <- 1 + X;",
        frame,
    )
    cells = pd.DataFrame(itertools.product([1, 2], [1, 2], [1, 2, 4]), columns=[*"abc"])
    weights = (frame["w"] / frame["w"].mean()).groupby([frame[y] for y in "abc"])
    seen = weights.agg(["size", "mean"]).reindex(pd.MultiIndex.from_frame(cells))
    assert seen["size"].isna().any()
    mass = np.exp(Oracle(trial.model, cells, trial.coefficients()).units()) / seen["mean"].fillna(1)
    evaluation = trial.evaluation()
    assert evaluation.log_likelihood == pytest.approx(
        (seen["size"] * np.log(mass / mass.sum())).sum()
    )
    check_derivatives(evaluation)


def log_softmax(logits):
    return logits - np.logaddexp.reduce(logits, axis=-1, keepdims=True)


def shares(column):
    raised = column.value_counts().sort_index().to_numpy() ** 1.01
    return raised / raised.sum()


@pytest.mark.parametrize("kind", ["latent", "categorical", "variances", "poisson"])
def test_priors(kind):
    kinds = ("latent", "categorical", "variances", "poisson")
    trial = Trial(
        "independent cn nominal; latent X nominal 2;"
        "dependent c nominal, o cumlogit, u continuous, v continuous, k poisson;",
        "X <- 1 | cn; c - k <- 1 | X; u | X; v | X; u <-> v | X;",
        random_frame(cases=14),
        f"bayes {' '.join(f'{k}={3 * (k == kind)}' for k in kinds)};",
    )
    values, frame = trial.coefficients(), trial.frame

    def by_class(*labels):
        return np.array([[values[f"{label} | X({t})"] for label in labels] for t in (1, 2)])

    sizes = np.array([[values[f"X({t}) <- 1 | cn({u})"] for t in (1, 2)] for u in (1, 2, 3)])
    nominal = log_softmax(by_class("c(1) <- 1", "c(2) <- 1", "c(4) <- 1"))
    cumulative = -np.diff(expit(by_class("o(2) <- 1", "o(4) <- 1")), prepend=1, append=0)
    covariance = by_class("u", "u <-> v", "u <-> v", "v").reshape(2, 2, 2)
    spread = np.linalg.solve(covariance, np.diag(frame[["u", "v"]].var(ddof=0)))
    rate = by_class("k <- 1")
    per_class = {
        "latent": log_softmax(sizes).mean(axis=0),
        "categorical": nominal @ shares(frame["c"]) + np.log(cumulative) @ shares(frame["o"]),
        "variances": -(np.linalg.slogdet(covariance)[1] + np.trace(spread, axis1=1, axis2=2)) / 2,
        "poisson": rate - np.exp(rate) / frame["k"].mean(),
    }
    evaluation = trial.evaluation()
    assert evaluation.log_prior == pytest.approx(3 * per_class[kind].mean())
    assert evaluation.log_likelihood == pytest.approx(trial.oracle().log_likelihood())
    check_derivatives(evaluation)
