"""The manual's recipe for a new family, run as it is printed."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import expon
from support import NO_PRIORS, ROOT, by_label

import lcsyntax
from lcsyntax.compiler.families.catalogue import DISTRIBUTIONS
from lcsyntax.graph.families.catalogue import DECLARABLE

MODEL = f"""options {NO_PRIORS} output parameters=first;
variables dependent a exponential, b exponential; independent x; latent Class nominal 2;
equations Class <- 1; a <- 1 | Class + x; b <- 1 | Class;"""


@pytest.fixture
def exponential(monkeypatch):
    page, recipe = (ROOT / "docs/development/architecture.md").read_text("utf-8"), {}
    for block in re.findall(
        r"```python\n(.*?)```", page.partition("## Adding a family")[2], re.DOTALL
    ):
        exec(block, recipe)
    monkeypatch.setitem(DECLARABLE, "dependent", [*DECLARABLE["dependent"], recipe["EXPONENTIAL"]])
    monkeypatch.setitem(DISTRIBUTIONS, "exponential", recipe["Exponential"])


@pytest.fixture
def waits():
    rng = np.random.default_rng(1)
    slow, x = rng.random(1500) < 0.3, rng.normal(size=1500)
    a, b = rng.exponential(np.exp([2 * slow - 0.5 * x, 3 * slow]))
    return pd.DataFrame({"a": a, "b": b, "x": x})


def joint(theta, frame):
    return np.column_stack(
        [
            expit((2 * k - 1) * theta[0])
            * expon.pdf(frame.a, scale=np.exp(-theta[1 + k] - theta[3] * frame.x))
            * expon.pdf(frame.b, scale=np.exp(-theta[4 + k]))
            for k in (0, 1)
        ]
    )


def test_it_is_fitted_scored_and_simulated(exponential, waits):
    best = minimize(lambda t: -np.log(joint(t, waits).sum(axis=1)).sum(), [-1, 0, -2, 0.5, 0, -3])
    result = lcsyntax.fit(MODEL, waits, threads=1)
    model = json.loads(result.to_json())["models"][0]
    assert model["fit"]["log_likelihood"] == pytest.approx(-best.fun, abs=1e-5)
    assert by_label(model)["a <- x"]["estimate"] == pytest.approx(best.x[3], abs=1e-4)
    assert not model["warnings"]

    posterior = joint(best.x, waits)
    posterior /= posterior.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(result.predict(waits)["Class#2"], posterior[:, 1], atol=1e-3)

    drawn = result.simulate(cases=20_000, seed=1)
    means = drawn.groupby("Class#true").b.mean()
    np.testing.assert_allclose(means, np.exp(-best.x[4:]), rtol=0.05)


def test_its_support_is_checked(exponential, waits):
    waits.loc[3, "b"] = -1.0
    with pytest.raises(lcsyntax.InputError, match="'b' is exponential, so it must be above 0"):
        lcsyntax.fit(MODEL, waits, threads=1)


def test_nothing_outside_the_families_folders_asks_which_family_it_has():
    words = {family.word for family in DECLARABLE["dependent"]} - {"choice"}  # a statement too
    asking = re.compile(
        rf"""(==|!=|\bin) [({{\[]?"({"|".join(words)})"|\.word (==|!=|in) |"""
        r"isinstance\([^)]*\b(Normal|Logit|Cumulative|Choice|Poisson|Binomial)\b"
    )
    found = [
        f"{path.relative_to(ROOT)}: {line.strip()}"
        for path in (ROOT / "lcsyntax").rglob("*.py")
        if "families" not in path.parts and "report" not in path.parts
        for line in path.read_text("utf-8").splitlines()
        if asking.search(line)
    ]
    assert not found
