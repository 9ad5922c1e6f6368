"""Adaptive nodes find every class's posterior, and the stated error covers the real one.

The integrals are worked out in numpy, on fine grids or on Sobol points that follow nothing.
"""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import log_expit, logsumexp, ndtri
from scipy.stats import norm, poisson, qmc
from support import NO_PRIORS, by_label, fitted, message, warning_codes

import lcsyntax
from lcsyntax.compiler.quadrature import Adaptation, Rule
from lcsyntax.estimation.nodes import integration_error

GRID = np.linspace(-9, 9, 1801)
MASS = norm.logpdf(GRID) + np.log(0.01)
GIVEN = "algorithm emiterations=0 nriterations=0;"


def fit_of(model, frame, options, values=None):
    listed = "" if values is None else "{" + " ".join(map(str, values)) + "}"
    return fitted(f"options {NO_PRIORS} output parameters=first; {options} {model} {listed}", frame)


def estimates(fit):
    return [by_label(fit)[label]["estimate"] for label in fit["covariance"]["labels"]]


def assert_covered(fit, integral):
    real = abs(fit["fit"]["log_likelihood"] - integral)
    assert real <= fit["integration"]["error"] + 1e-4 <= 0.2501
    assert not warning_codes(fit) & {"quadrature", "quadrature-unchecked"}


def large_counts(level, known=False):
    """Each class puts the effect in a narrow place of its own; the items tell the classes apart."""
    rng = np.random.default_rng(1)
    second, effect = rng.random((80, 1)) < 0.35, rng.normal(size=(80, 1))
    y = rng.poisson(np.exp(4.5 + 0.8 * second + 0.7 * effect), (80, 4))
    q = 1 * (rng.random((80, 4)) < np.where(second, 0.85, 0.2))
    told = np.where(known & (np.arange(80)[:, None] < 30), 1 + second, np.nan)

    def integral(size, base, shift, loading, item, item_shift):
        parts = [
            log_expit((2 * k - 1) * size)
            + MASS
            + poisson.logpmf(y[..., None], np.exp(base + k * shift + loading * GRID)).sum(axis=1)
            + log_expit((2 * q - 1) * (item + k * item_shift)).sum(axis=1, keepdims=True)
            + np.where(told == 2 - k, -np.inf, 0)
            for k in (0, 1)
        ]
        return logsumexp(np.hstack(parts), axis=1).sum()

    of_groups = "group" if level == "group" else ""
    model = f"""variables {level}id id; dependent y poisson, q nominal;
        latent F {of_groups} continuous, C {of_groups} nominal 2 {"knownclass=told" * known};
        equations (1) F; C <- 1; y <- 1 + C + F; q <- 1 + C;"""
    columns = {"id": np.arange(80).repeat(4), "told": told.repeat(4), "y": y, "q": q}
    return model, pd.DataFrame({name: x.ravel() for name, x in columns.items()}), integral


@pytest.mark.parametrize("rule", ["auto", "adaptive nodes=7"])
@pytest.mark.parametrize(("level", "known"), [("case", False), ("group", False), ("case", True)])
def test_no_class_is_lost(level, known, rule):
    model, frame, integral = large_counts(level, known)
    values = [-0.6, 4.5, 0.8, 0.7, -1.4, 3.1]
    fit = fit_of(model, frame, f"quadrature {rule}; {GIVEN}", values)
    assert fit["fit"]["log_likelihood"] == pytest.approx(integral(*values), abs=1e-3)
    assert "quadrature" not in warning_codes(fit)


def test_the_maximum_with_large_counts_is_no_lower_than_the_truth():
    model, frame, integral = large_counts("case")
    fit = fit_of(model, frame, "quadrature auto;")
    assert_covered(fit, integral(*estimates(fit)))
    assert fit["fit"]["log_likelihood"] > integral(-0.6, 4.5, 0.8, 0.7, -1.4, 3.1)


@pytest.mark.parametrize(("base", "loading"), [(-6, 3), (12, 2), (0, 9)])
def test_nodes_find_a_posterior_from_far_away(base, loading):
    y = np.array([0, 1, 7, 60, 400])
    model = "variables caseid id; dependent y poisson; latent F continuous; equations (1) F;"
    frame = pd.DataFrame({"id": np.arange(10) // 2, "y": y.repeat(2)})
    fit = fit_of(f"{model} y <- 1 + F;", frame, f"quadrature auto; {GIVEN}", [base, loading])
    grid = np.linspace(-12, 12, 48001)
    logs = 2 * poisson.logpmf(y[:, None], np.exp(base + loading * grid)) + norm.logpdf(grid)
    assert_covered(fit, logsumexp(logs + np.log(0.0005), axis=1).sum())


def strong_tastes(dimensions, seed):
    """Many people always answer alike, so their posteriors are skewed."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(30, 8, dimensions))
    eta = (x * rng.normal(0.5, 3, (30, 1, dimensions))).sum(axis=2)
    y = 1 * (eta + rng.logistic(size=eta.shape) > 0)
    points, each = ndtri(qmc.Sobol(dimensions, seed=1).random(2**17)), range(dimensions)

    def integral(values):
        tastes = np.array(values[::2]) + np.array(values[1::2]) * points
        logs = (log_expit((2 * b - 1) * (tastes @ a.T)).sum(axis=1) for a, b in zip(x, y))
        return sum(logsumexp(own) - np.log(len(points)) for own in logs)

    frame = pd.DataFrame(x.reshape(-1, dimensions)).add_prefix("x")
    model = f"""variables caseid id; dependent y binomial; independent {", ".join(frame)};
        latent {", ".join(f"u{k} continuous" for k in each)};
        equations {"".join(f"(1) u{k};" for k in each)}
        y <- {" + ".join(f"x{k} + x{k} u{k}" for k in each)};"""
    return model, frame.assign(id=np.arange(30).repeat(8), y=y.ravel()), integral


@pytest.mark.parametrize(("dimensions", "seed"), [(2, 1), (3, 2), (4, 3), (4, 4), (5, 5)])
def test_nodes_do_not_run_away_from_skewed_posteriors(dimensions, seed):
    model, frame, integral = strong_tastes(dimensions, seed)
    values = [0.5, 3] * dimensions
    assert_covered(fit_of(model, frame, f"quadrature auto; {GIVEN}", values), integral(values))


@pytest.mark.parametrize("seed", [7, 10])
def test_the_error_is_that_at_the_estimates(seed):
    model, frame, integral = strong_tastes(4, seed)
    fit = fit_of(model, frame, "quadrature auto;")
    assert_covered(fit, integral(estimates(fit)))


def test_a_climb_does_not_leave_its_nodes_behind():
    """On nodes that stay where they are, these coefficients would grow without end."""
    model, frame, integral = strong_tastes(4, 6)
    fit = fit_of(model, frame, "quadrature auto;")
    reached = fit["fit"]["log_likelihood"]
    assert reached > integral([0.5, 3] * 4)
    assert abs(reached - integral(estimates(fit))) < fit["integration"]["error"]


def test_points_that_follow_nothing_notice_nodes_in_the_wrong_place(monkeypatch):
    """The nodes of every rung are left in one wrong place, so the ladder alone sees no error."""
    standard = Rule.standard

    def astray(rule, row, seed):
        nodes = standard(rule, row, seed)
        return Adaptation(row, nodes.centre + 3, nodes.spread / 100)

    monkeypatch.setattr(Rule, "standard", astray)
    monkeypatch.setattr("lcsyntax.estimation.nodes.adaptation.MOST_TURNS", 1)
    monkeypatch.setattr("lcsyntax.estimation.nodes.automatic.error_by_finer", lambda *_: 0.0)
    model, frame, integral = strong_tastes(4, 3)
    fit = fit_of(model, frame, f"quadrature auto; {GIVEN}", [0.5, 3] * 4)
    real = integral([0.5, 3] * 4) - fit["fit"]["log_likelihood"]
    assert real > 100 and fit["integration"]["error"] == pytest.approx(real, rel=0.2)
    assert "quadrature" in warning_codes(fit)


def rival_explanations():
    """A high answer may come from the group's effect or from the case's class: two peaks."""
    rng = np.random.default_rng(2)
    y = 4 * (rng.random((100, 3)) < 0.3) + 2 * rng.normal(size=(100, 1))
    y += 0.4 * rng.normal(size=y.shape)
    classes = [
        log_expit((2 * k - 1) * -0.85) + norm.logpdf(y[..., None], 4 * k + 2 * GRID, 0.4)
        for k in (0, 1)
    ]
    model = """variables groupid g; dependent y continuous; latent F group continuous, C nominal 2;
        equations (1) F; C <- 1; y <- 1 + C + F; y; {-0.85 0 4 2 0.16}"""
    frame = pd.DataFrame({"g": np.arange(100).repeat(3), "y": y.ravel()})
    return model, frame, logsumexp(MASS + np.logaddexp(*classes).sum(axis=1), axis=1).sum()


def test_a_grid_takes_over_where_posteriors_have_two_peaks():
    model, frame, integral = rival_explanations()
    fit = fit_of(model, frame, f"quadrature auto; {GIVEN}")
    assert fit["integration"]["method"] == "grid"
    assert_covered(fit, integral)


@pytest.mark.parametrize("rule", ["", "quadrature adaptive nodes=9;"])
def test_named_nodes_that_miss_a_peak_say_so(rule):
    model, frame, integral = rival_explanations()
    fit = fit_of(model, frame, f"{rule} {GIVEN}")
    assert integral - fit["fit"]["log_likelihood"] > 1
    assert "'quadrature auto'" in message(fit, "quadrature")


def test_effects_of_groups_and_of_cases_on_large_counts():
    rng = np.random.default_rng(3)
    eta = 4 + 0.6 * rng.normal(size=(12, 1, 1)) + 0.5 * rng.normal(size=(12, 3, 1))
    y = rng.poisson(np.exp(eta), (12, 3, 2))
    total = np.linspace(-5, 5, 2001)  # of both effects
    likelihood = poisson.pmf(y[..., None], np.exp(4 + total)).prod(axis=2)
    by_group_effect = likelihood @ (0.005 * norm.pdf(total[:, None], 0.6 * GRID[300:-300], 0.5))
    integral = logsumexp(np.log(by_group_effect).sum(axis=1) + MASS[300:-300], axis=1).sum()
    model = """variables groupid g; caseid id; dependent y poisson;
        latent H group continuous, F continuous; equations (1) H; (1) F; y <- 1 + H + F;"""
    frame = pd.DataFrame({"g": np.arange(72) // 6, "id": np.arange(72) // 2, "y": y.ravel()})
    assert_covered(fit_of(model, frame, f"quadrature auto; {GIVEN}", [4, 0.6, 0.5]), integral)


@pytest.mark.parametrize(("fitted_size", "new_size"), [(25, 2), (3, 60)])
def test_an_automatic_rule_is_refined_for_other_data(fitted_size, new_size):
    """A small group's posterior has a peak for each class, and a large one's is narrow."""
    rng = np.random.default_rng(3)
    group = np.repeat(np.arange(70), [fitted_size] * 40 + [new_size] * 30)
    y = 1.5 * rng.normal(size=70)[group] + 3 * (rng.random(len(group)) < 0.4)
    frame = pd.DataFrame({"g": group, "y": y + 0.4 * rng.normal(size=len(group))})
    result = lcsyntax.fit(
        f"""options {NO_PRIORS} quadrature auto; output parameters=first;
        variables groupid g; holdout cases g > 39; dependent y continuous;
        latent F group continuous, K nominal 2;
        equations (1) F; K <- 1; y <- 1 | K + F; y; {{-0.4 0 3 1.5 0.16}}""",
        frame,
        overrides={"startvalues.sets": 0},
    )
    size, first, second, loading, variance = result.parameters["estimate"][result.covariance.index]
    new = frame[group > 39]
    answers = new["y"].to_numpy().reshape(30, new_size, 1)
    by_class = [
        log_expit(side * size) + norm.logpdf(answers, mean + loading * GRID, variance**0.5)
        for side, mean in ((-1, first), (1, second))
    ]
    joint = MASS + np.logaddexp(*by_class).sum(axis=1)
    totals = logsumexp(joint, axis=1)
    assert result.tables["holdout"]["log_likelihood"][0] == pytest.approx(totals.sum(), abs=0.05)
    means = np.exp(joint - totals[:, None]) @ GRID
    assert result.predict(new)["F"].to_numpy()[::new_size] == pytest.approx(means, abs=0.01)


@pytest.mark.parametrize(("base", "too_coarse"), [(4.0, True), (-1.5, False)])
def test_fixed_nodes_are_checked_in_a_sample_where_all_cases_take_too_long(
    base, too_coarse, monkeypatch
):
    monkeypatch.setattr(integration_error, "SAMPLED_CHECK_CELLS", 0)
    rng = np.random.default_rng(4)
    y = rng.poisson(np.exp(base + 0.5 * rng.normal(size=(600, 1))), (600, 3))
    logs = poisson.logpmf(y[..., None], np.exp(base + 0.5 * GRID)).sum(axis=1)
    model = "variables caseid id; dependent y poisson; latent F continuous;"
    frame = pd.DataFrame({"id": np.arange(1800) // 3, "y": y.ravel()})
    fit = fit_of(f"{model} equations (1) F; y <- 1 + F;", frame, GIVEN, [base, 0.5])
    real = abs(logsumexp(logs + MASS, axis=1).sum() - fit["fit"]["log_likelihood"])
    assert (real > 0.05) == too_coarse == ("quadrature" in warning_codes(fit))
    if too_coarse:
        said = re.search(r"by (\S+) or more, to judge by \d+ of the", message(fit, "quadrature"))
        assert real / 10 < float(said[1]) < real
