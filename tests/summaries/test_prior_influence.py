"""Priors weigh the same in any unit, and one that decides an estimate is named."""

import numpy as np
import pandas as pd
import pytest
from daily import pupils
from support import by_label, fitted, message, warning_codes


@pytest.mark.parametrize("unit", [1, 1e-5])
def test_the_poisson_prior_adds_one_event_in_any_unit(unit):
    frame = pd.DataFrame({"x": [0, 1], "y": [10, 30], "e": [400 * unit, 600 * unit]})
    fit = fitted(
        "variables dependent y poisson exposure=e; independent x; equations y <- 1 + x;", frame
    )
    # Half an event for each of the two patterns, at the overall rate of 40 in 1000.
    expected = np.log((30.5 / (600 + 12.5)) / (10.5 / (400 + 12.5)))
    assert by_label(fit)["y <- x"]["estimate"] == pytest.approx(expected)


@pytest.mark.parametrize(("noise", "decides"), [(0.01, True), (1, False)])
def test_a_prior_that_decides_a_variance_is_named(noise, decides):
    x = np.linspace(-2, 2, 100)
    frame = pd.DataFrame({"x": x, "y": x + noise * np.random.default_rng(1).normal(size=100)})
    fit = fitted("variables dependent y continuous; independent x; equations y <- 1 + x;", frame)
    assert ("prior-influence" in warning_codes(fit)) == decides
    assert not decides or "bayes variances=0" in message(fit, "prior-influence")


@pytest.mark.parametrize("role", ["samplingweight w", "caseweight w", "samplingweight w rescale"])
def test_weights_that_sum_to_one(role):
    text = f"variables {role}; dependent a nominal; independent x; equations a <- 1 + x;"
    fit = fitted(text, pupils().assign(w=1 / 400))
    assert ("prior-influence" in warning_codes(fit)) == ("rescale" not in role)


@pytest.mark.parametrize("errors", ["robust", "standard"])
def test_a_robust_error_at_a_boundary_that_a_prior_holds(errors):
    frame = pd.DataFrame({"g": [1, 1, 2], "y": [0, 1, 0], "n": [50, 50, 100]})
    text = f"""options output standarderrors={errors};
    variables caseweight n; dependent y nominal; independent g nominal; equations y <- 1 + g;"""
    assert ("prior-influence" in warning_codes(fitted(text, frame))) == (errors == "robust")
