"""A relabelling is offered exactly when it leaves the likelihood as it is."""

import numpy as np
import pytest
from composed import Trial, random_frame

from lcsyntax.estimation.labels.symmetry import Relabelling, Symmetries

ROTATE, REVERSE = Relabelling({"X": (1, 2, 0)}), Relabelling({"X": (2, 1, 0)})
FLIP, SWAP = Relabelling(flips=frozenset("F")), Relabelling(swap=("F", "X"))
ITEMS = "a c o u k <- 1 + X;"
CHAIN = "X[=0] <- 1; X <- (~tra) 1 | X[-1] + (~tra) t | X[-1];"
TWO = "F continuous, X continuous"


def relabelled(latent, equations, change, options=""):
    trial = Trial(
        "groupid site; caseid id; independent cx, t;"
        f"dependent a, c nominal, o cumlogit, u continuous, k poisson; latent {latent};",
        equations,
        random_frame(longest=2),
        options + "quadrature nodes=4;",
    )
    return trial, Symmetries(trial.structure).apply(change, trial.theta)


@pytest.mark.parametrize("coding", ["effect", "first"])
@pytest.mark.parametrize(
    ("latent", "equations", "change"),
    [
        ("X nominal 3", f"X <- 1 + cx; {ITEMS} u | X; a <-> c | X;", ROTATE),
        ("X nominal 3", "X <- 1; a c o u k <- 1 | X + t | X;", ROTATE),
        ("X nominal 3", "X <- 1; a u k <- 1 + (s) X; c o <- 1;", ROTATE),
        ("X nominal 3", "X <- 1; c <- (~wei) X; a o u k <- 1 + X;", ROTATE),
        ("X ordinal 3", f"X <- 1 + cx; {ITEMS}", REVERSE),
        ("X group nominal 3, Y nominal 2", f"X <- 1; Y <- 1 + X; a <- Y; {ITEMS}", ROTATE),
        ("X dynamic nominal 3", CHAIN + ITEMS, ROTATE),
        ("F continuous", "(1) F; F <- cx; a c o u k <- 1 + F + F * F;", FLIP),
        (TWO, f"F; X; F <-> X; a c <- F; {ITEMS}", FLIP),
        (TWO, "(1) F; (1) X; a c o u k <- 1 + F + X;", SWAP),
        ("F ordinal 2, X ordinal 2", "F X <- 1; F <-> X; a c o u k <- 1 + F + X;", SWAP),
    ],
)
def test_relabelling_keeps_likelihood_and_prior(latent, equations, change, coding):
    options = f"bayes latent=1 categorical=1 variances=1 poisson=1; output parameters={coding};"
    trial, theta = relabelled(latent, equations, change, options)
    assert not np.allclose(theta, trial.theta)
    old, new = trial.evaluation(), trial.evaluation(theta)
    assert (new.log_likelihood, new.log_prior) == pytest.approx((old.log_likelihood, old.log_prior))


def test_relabelling_moves_the_posteriors():
    trial, theta = relabelled("X nominal 3", f"X <- 1; {ITEMS}", ROTATE)
    old, new = (trial.evaluation(values).posterior((0,), "case") for values in (trial.theta, theta))
    np.testing.assert_allclose(new, old[:, [1, 2, 0]])


@pytest.mark.parametrize(
    ("latent", "equations", "change"),
    [
        ("X ordinal 3", f"X <- 1; {ITEMS}", ROTATE),
        ("X ordinal 3 scores=(0 1 5)", f"X <- 1; {ITEMS}", REVERSE),
        ("X nominal 3 knownclass=cn", f"X <- 1; {ITEMS}", ROTATE),
        ("X nominal 3", f"X <- 1; {ITEMS} u <- (s) t | X; s[1] = 0;", ROTATE),
        ("X nominal 3", "X <- 1; a <- 1 + (+) X; c o u k <- 1 + X;", ROTATE),
        ("X nominal 3", f"X <- (p~wei) 1; p = {{0.2 0.3 0.5}}; {ITEMS}", ROTATE),
        ("F continuous", "F; a <- 1 + (1) F; c o u k <- 1 + F;", FLIP),
        (TWO, f"(1) F; (1) X; a c <- F; {ITEMS}", SWAP),
    ],
)
def test_a_restriction_that_tells_the_labels_apart_forbids_it(latent, equations, change):
    assert relabelled(latent, equations, change)[1] is None
