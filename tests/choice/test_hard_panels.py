"""Four correlated coefficients on long panels whose posteriors are skewed and have steep sides.

The reference holds its points fixed in the coefficients themselves, so that the parameters only
change their weights, and differences of its log-likelihood are smooth.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm, qmc
from support import NO_PRIORS, by_label, fitted, message, warning_codes

from lcsyntax.inference.uncertainty import random_points

PEOPLE, TASKS, NAMES = 80, 16, ["a", "b", "c", "d"]
PAIRS = list(zip(*np.triu_indices(4, 1)))
LABELS = [f"y <- {x}" for x in NAMES] + [f"{x}#random" for x in NAMES]
LABELS += [f"{NAMES[i]}#random <-> {NAMES[j]}#random" for i, j in PAIRS]


def choices(rng, tastes):
    """The first attribute is rare, and the others are the constants of three of four brands."""
    shape = (len(tastes), TASKS, 4)
    x = np.zeros((*shape, 4))
    x[..., 0], x[:, :, 1:, 1:] = rng.random(shape) < 0.3, np.eye(3)
    utility = np.einsum("ptja,pa->ptj", x, tastes) + rng.gumbel(size=shape)
    person, task, position = np.indices(shape)
    chosen = 1 * (utility.argmax(axis=2)[..., None] == position)
    frame = pd.DataFrame(x.reshape(-1, 4), columns=NAMES)
    return frame.assign(id=person.ravel(), task=task.ravel(), y=chosen.ravel())


def fit(frame, names):
    attributes = ", ".join(f"{x} random=normal correlated" for x in names)
    return fitted(
        f"options {NO_PRIORS} variables caseid id; choicesetid task; dependent y choice;"
        f"attribute {attributes}; equations y <- {' + '.join(names)};",
        frame,
    )


@pytest.fixture(scope="module")
def study():
    rng, sd = np.random.default_rng(2), np.array([1.2, 2.5, 3, 3])
    covariance = np.outer(sd, sd) * (0.4 + 0.6 * np.eye(4))
    return choices(rng, rng.multivariate_normal([1, -1, -1, 0.5], covariance, PEOPLE))


def density(b):
    covariance = np.diag(b[4:8])
    for (i, j), value in zip(PAIRS, b[8:]):
        covariance[i, j] = covariance[j, i] = value
    return multivariate_normal(b[:4], covariance)


def reference(study, b):
    """The log-likelihood at b, and the standard errors."""
    own = density(b)
    noise = norm.ppf(qmc.Sobol(4, seed=1).random(2**16))
    points = own.mean + 1.15 * noise @ np.linalg.cholesky(own.cov).T
    drawn = multivariate_normal(own.mean, 1.15**2 * own.cov).pdf(points)
    sets, which = np.unique(study[NAMES].to_numpy().reshape(-1, 4, 4), axis=0, return_inverse=True)
    odds = np.exp(sets @ points.T)
    logs = np.log(odds / odds.sum(axis=1, keepdims=True)).reshape(-1, len(points))
    counts = np.zeros((PEOPLE, len(sets), 4))
    people = np.arange(PEOPLE).repeat(TASKS)
    np.add.at(counts, (people, which.ravel()), study["y"].to_numpy().reshape(-1, 4))
    answers = np.exp(counts.reshape(PEOPLE, -1) @ logs) / (drawn * len(points))

    def at(b):
        return np.log(answers @ density(b).pdf(points)).sum()

    steps, hessian = 1e-3 * np.eye(len(b)), np.zeros((len(b), len(b)))
    middle, even = at(b), [at(b + step) + at(b - step) for step in steps]
    for i, j in zip(*np.triu_indices(len(b))):
        both = at(b + steps[i] + steps[j]) + at(b - steps[i] - steps[j])
        hessian[i, j] = hessian[j, i] = (both - even[i] - even[j] + 2 * middle) / 2e-6
    return middle, np.sqrt(np.diag(np.linalg.inv(-hessian)))


def test_the_default_start_converges_with_an_honest_error_and_right_standard_errors(study):
    model = fit(study, NAMES)
    assert (model["status"], model["warnings"]) == ("converged", [])
    rows = [by_label(model)[label] for label in LABELS]
    exact, errors = reference(study, np.array([row["estimate"] for row in rows]))
    assert abs(model["fit"]["log_likelihood"] - exact) < model["integration"]["error"] < 0.3
    assert [row["se"] for row in rows] == pytest.approx(errors, rel=0.04)


def test_standard_errors_that_stay_noisy_are_warned_of(study, monkeypatch):
    mean_of = random_points._mean_of
    monkeypatch.setattr(random_points, "_mean_of", lambda x: mean_of(x)._replace(noise=0.2))
    monkeypatch.setattr(random_points, "FOLLOWING_FINENESS", 0)
    model = fit(study[study["id"] < 40], NAMES)
    assert "uncertain by about 20%" in message(model, "quadrature")


def test_coefficients_that_move_together_are_named():
    rng = np.random.default_rng(1)
    one = rng.normal(size=(PEOPLE, 1))
    model = fit(choices(rng, one * [0, 2, 2, 0]), ["b", "c"])
    assert warning_codes(model) == {"boundary"}
    assert "'b#random', 'c#random' is singular" in message(model, "boundary")
    assert model["random_correlations"][0]["correlation"] == pytest.approx(1, abs=1e-4)
