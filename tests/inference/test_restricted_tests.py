"""Wald tests and formulas under linear restrictions, against least squares."""

import numpy as np
import pandas as pd
import pytest
from daily import model
from hypothesis import given, settings
from hypothesis import strategies as st
from support import by_label, fitted

from lcsyntax.graph.build import read_models

rng = np.random.default_rng(1)
FRAME = pd.DataFrame({"x": rng.normal(size=200), "z": rng.normal(size=200), "g": [1, 2] * 100})
FRAME["y"] = 0.9 * FRAME.x + 0.1 * FRAME.z + rng.normal(size=200)
VARIABLES = "dependent y continuous; independent x, z, g nominal;"


def wald_tests(equations):
    return {row["term"]: row for row in fitted(model(VARIABLES, equations), FRAME)["wald_tests"]}


def slope_and_variance(y, x):
    design = np.column_stack([np.ones(len(y)), x])
    estimates, (squares,), *_ = np.linalg.lstsq(design, y, rcond=None)
    return estimates[1], squares / len(y) * np.linalg.inv(design.T @ design)[1, 1]


@pytest.mark.parametrize(("constant", "weight"), [(1, -1), (-0.5, 2), (0, 3)])
def test_the_constant_of_a_restriction_is_part_of_the_coefficient(constant, weight):
    a, variance = slope_and_variance(FRAME.y - constant * FRAME.z, FRAME.x + weight * FRAME.z)
    tests = wald_tests(f"y <- 1 + (a) x + (b) z; b = {constant} + {weight} * a;")
    assert tests["y <- x"]["statistic"] == pytest.approx(a**2 / variance)
    expected = (constant + weight * a) ** 2 / (weight**2 * variance)
    assert tests["y <- z"]["statistic"] == pytest.approx(expected)


def test_a_hypothesis_that_the_restrictions_rule_out_has_no_test():
    a, variance = slope_and_variance(
        FRAME.y - FRAME.x * (FRAME.g == 2), FRAME.x * np.where(FRAME.g == 1, 1, -1)
    )
    test = wald_tests("y <- 1 + (b) x | g; b[2] = 1 - b[1];")["y <- x | g"]
    assert (test["statistic"], test["df"]) == (None, 0)
    assert test["equality"]["statistic"] == pytest.approx((1 - 2 * a) ** 2 / (4 * variance))
    assert wald_tests("y <- 1 + (b) x | g; b[2] = 1 + b[1];")["y <- x | g"]["equality"]["df"] == 0


def test_a_fixed_value_is_left_out_of_the_test():
    b, variance = slope_and_variance(FRAME.y - FRAME.x * (FRAME.g == 1), FRAME.x * (FRAME.g == 2))
    test = wald_tests("y <- 1 + (b) x | g; b[1] = 1;")["y <- x | g"]
    assert test["statistic"] == pytest.approx(b**2 / variance)
    assert test["equality"]["statistic"] == pytest.approx((b - 1) ** 2 / variance)


def test_a_power_binds_tighter_than_the_sign_of_a_number():
    equations = "y <- 1 + (a) x + (b) z; b = -2^2 * a; derive d = exp(-0.5^2 * a);"
    fit = fitted(model(VARIABLES, equations), FRAME)
    a = slope_and_variance(FRAME.y, FRAME.x - 4 * FRAME.z)[0]
    assert by_label(fit)["y <- z"]["estimate"] == pytest.approx(-4 * a)
    assert fit["derived"][0]["estimate"] == pytest.approx(np.exp(-0.25 * a))


_numbers = st.sampled_from(["2", "3", "0.5", "-2", "+3", "-.5", "- 2"])
_powers = st.builds(
    "{}^{}".format, _numbers | _numbers.map("({})".format), st.sampled_from(["2", "-1", "-2^1"])
)
_formulas = st.recursive(
    _numbers | _powers,
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from(["+", " -", "-", "*", " - "]), inner)
        | inner.map("({})".format)
        | inner.map("-({})^2".format)
    ),
    max_leaves=5,
)


@settings(max_examples=150)
@given(_formulas)
def test_formulas_read_as_python_reads_them(formula):
    (read,) = read_models(model(VARIABLES, f"y <- 1 + (a) x; a = {formula};"), "model")
    assert read.restrictions[0].values == pytest.approx((eval(formula.replace("^", "**")),))
