"""What was fitted travels with the fit: into step two, and to the cases that it scores."""

import numpy as np
import pandas as pd
import pytest
from daily import model
from scipy.interpolate import BSpline
from scipy.optimize import minimize_scalar
from scipy.stats import norm
from support import by_label, fitted, message

import lcsyntax

SPLINE = "independent x bspline degree=2 knots=1;"


def cases(count, low, high, seed):
    rng = np.random.default_rng(seed)
    x, second = rng.uniform(low, high, count).round(3), rng.random(count) < 0.3
    y = 3 * second + np.sin(x) + rng.normal(0, 0.7, count)
    items = {name: 1 + rng.binomial(2, 0.2 + 0.6 * second) for name in "ab"}
    return pd.DataFrame({"x": x, "y": y, **items})


def curved(options="", spline=SPLINE):
    return model(
        f"dependent y continuous; {spline} latent K nominal 2;", "K <- 1; y <- 1 | K + x;", options
    )


def rated(options="", items="a ordinal, b nominal", latent=""):
    return model(
        f"dependent y continuous, {items}; latent K nominal 2 {latent};",
        "K <- 1; y a b <- 1 + K;",
        options,
    )


def step_one(text, data, **arguments):
    result = lcsyntax.fit(text, data, threads=1, **arguments)
    result.to_json("one.json")
    return result


def test_step_two_keeps_the_knots_of_step_one(folder):
    first, second = cases(401, 0, 6, 1), cases(300, 1, 3, 2)
    saved = step_one(curved(), first).parameters["estimate"].to_numpy()
    means, slopes, variance = saved[-6:-4], saved[-4:-1], saved[-1]
    knots = np.repeat(first["x"].quantile([0, 0.5, 1]), [3, 1, 3])
    rest = (second["y"] - BSpline(knots, [0, *slopes], 2)(second["x"])).to_numpy()
    density = norm.pdf(rest[:, None], means, variance**0.5)
    best = minimize_scalar(lambda p: -np.log(density @ [p, 1 - p]).sum(), bounds=(0, 1))
    two = fitted(curved("measurement 'one.json';"), second)
    assert two["fit"]["log_likelihood"] == pytest.approx(-best.fun, abs=1e-4)


def test_values_beyond_the_knots_are_named_wherever_the_curve_is_used(folder):
    result, far = step_one(curved(), cases(400, 0, 6, 1)), cases(300, 1, 60, 2)
    with pytest.warns(UserWarning, match="beyond-knots"):
        result.predict(far)
    with pytest.warns(UserWarning, match="beyond-knots"):
        result.simulate(50, data=far)
    assert "as far out as 59." in message(
        fitted(curved("measurement 'one.json';"), far), "beyond-knots"
    )
    held = curved().replace("dependent", "holdout cases x > 30; dependent", 1)
    assert "of x" in message(fitted(held, far), "beyond-knots")
    assert result.simulate(500)["x"].astype(float).between(0, 6).all()


def test_step_two_keeps_categories_that_its_data_lack_and_the_missing_codes(folder):
    first = cases(500, 0, 1, 1)
    one = step_one(rated("missing includedependent;"), first, missing=[9])
    second = first[first["a"] > 1].assign(b=lambda frame: frame["b"].where(frame.index > 20, 9))
    two = fitted(rated("missing includedependent; measurement 'one.json';"), second)
    assert [x["categories"] for x in two["variables"][1:]] == [["1", "2", "3"]] * 2
    label = "b(3) <- K(2)"
    assert by_label(two)[label]["estimate"] == pytest.approx(one.parameters["estimate"][label])


def test_an_order_that_holds_is_accepted_and_another_refused(folder):
    data, second = cases(500, 0, 1, 1), "measurement 'one.json';"
    step_one(rated(latent="order=(2 1) names=(few many)"), data)
    for order in ("order=(2 1)", ""):
        two = lcsyntax.fit(rated(second, latent=order), data, threads=1)
        assert "few" in str(two) and two.tables["sizes"]["size"].iloc[0] < 0.4
    for order in ("order=(1 2)", "order=y"):
        with pytest.raises(lcsyntax.InputError, match="in another order"):
            fitted(rated(second, latent=order), data)


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        (
            curved(),
            curved("%s", SPLINE.replace("degree=2 knots=1", "degree=1 knots=2")),
            "degree=2",
        ),
        (rated(), rated("%s", "a ordinal scores=(0 1 5), b nominal"), "other scores"),
        (rated(), rated("%s", "a ordinal, b nominal categories=(3 2 1)"), "in that order"),
        (rated(), rated("%s", "a cumlogit, b nominal"), "the type ordinal"),
        (rated(), rated("%s output parameters=first;"), "coding"),
    ],
)
def test_step_two_may_not_change_what_the_estimates_mean(folder, first, second, said):
    step_one(first, data := cases(400, 0, 6, 1))
    with pytest.raises(lcsyntax.InputError, match=said) as raised:
        fitted(second % "measurement 'one.json';", data)
    assert "saved measurement model" in str(raised.value)
