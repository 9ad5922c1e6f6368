"""What must hold for every kind of model, whatever the data's units, origin, coding and format."""

import functools
import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from support import NO_PRIORS, fitted, warning_codes

import lcsyntax

ITEMS = "dependent a nominal, b nominal, c nominal, d nominal;"
CLASSES = "latent K nominal 2;"
PANEL = "caseid id;"
# Per kind: its variables and equations. Each has a term fixed at zero, for a score test.
KINDS = {
    "cluster": (
        f"{ITEMS} independent x, g nominal; {CLASSES}",
        "K <- 1 + x + g; a <- 1 + K + (0) x; b - d <- 1 + K;",
    ),
    "ordinal": (
        f"dependent o ordinal, p cumlogit, a nominal, b nominal; independent x, x2; {CLASSES}",
        "K <- 1; o p <- 1 + K + x + x2; a <- 1 + K + (0) x; b <- 1 + K;",
    ),
    "profile": (
        f"dependent u continuous, v continuous, a nominal; independent x; {CLASSES}",
        "K <- 1; u <- 1 + K + x; v <- 1 + K + (0) x; a <- 1 + K; u | K; v | K; u <-> v;",
    ),
    "regression": (
        f"{PANEL} dependent u continuous; independent x, x2, g nominal; {CLASSES}",
        "K <- 1; u <- 1 | K + x | K + x2 + (0) g;",
    ),
    "counts": (
        f"{PANEL} dependent j poisson exposure=e, m poisson overdispersed exposure=e,"
        f"q binomial exposure=5; independent x, g nominal; {CLASSES}",
        "K <- 1; j <- 1 + K + x + (0) g; m <- 1 + K + x; q <- 1 + K + x;",
    ),
    "factor": (
        "dependent u continuous, v continuous, z continuous; independent x, g nominal;"
        "latent F continuous;",
        "F; F <- g; u <- 1 + (1) F + x; v <- 1 + F + (0) g; z <- 1 + F;",
    ),
    "mixed": (
        f"{PANEL} dependent a nominal; independent x, g nominal; latent F continuous;",
        "F; a <- 1 + x + (0) g + (1) F;",
    ),
    "two-level": (
        f"groupid site; {ITEMS} independent x; latent G group nominal 2, K nominal 2;",
        "G <- 1; K <- 1 + G + x; a <- 1 + K + (0) x; b - d <- 1 + K;",
    ),
    "markov": (
        f"{PANEL} {ITEMS} independent x; latent K dynamic nominal 2;",
        "K[=0] <- 1; K <- (~tra) 1 | K[-1] + (~tra) x | K[-1]; a <- 1 | K + (0) x; b - d <- 1 | K;",
    ),
    "choice": (
        f"{PANEL} choicesetid set; dependent pick choice; attribute x, g nominal, e; {CLASSES}",
        "K <- 1; pick <- x | K + g + (0) e;",
    ),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def simulated(kind, seed):
    """120 cases of 4 rows, in 24 sites. Half of the cases are in each class."""
    rng = np.random.default_rng(seed)
    case = np.arange(480) // 4
    site, x, g = case // 5, rng.normal(size=480).round(2), rng.integers(1, 4, 480)
    second = (rng.random(120) < np.where(site[::4] % 2, 0.85, 0.15))[case]
    second ^= (rng.random(480) < 0.15) & (kind in ("markov", "mixed"))
    level, exposure = 3.0 * second - 1.5, rng.integers(1, 6, 480)
    frame = pd.DataFrame({"id": case, "site": site, "x": x, "g": g, "e": exposure})
    frame["w"] = rng.choice([1.0, 2.0, 3.0], 24)[site]
    for name in "abcd":
        frame[name] = 1 * (rng.logistic(size=480) < level)
    for name in "op":
        frame[name] = np.digitize(level + 0.4 * x + rng.logistic(size=480), [-1, 1])
    for name in "uvz":
        frame[name] = (level + 0.5 * x * (name == "u") + rng.normal(size=480)).round(3)
    rate = exposure * np.exp(level / 3 + 0.2 * x)
    frame["j"], frame["m"] = rng.poisson(rate), rng.poisson(rate * rng.gamma(2, 0.5, 480))
    frame["q"] = rng.binomial(5, expit(level / 2 + 0.3 * x))
    if kind == "choice":  # each row is an alternative; a case has 4 sets of 3
        frame = pd.concat([frame] * 3, ignore_index=True).assign(set=np.arange(1440) % 480)
        frame["x"], frame["g"] = rng.normal(size=1440).round(2), rng.integers(1, 4, 1440)
        frame["e"] = rng.integers(1, 6, 1440)
        utility = np.tile(level, 3) * frame["x"] + rng.gumbel(size=1440)
        frame["pick"] = 1 * (utility == utility.groupby(frame["set"]).transform("max"))
    return frame


def text(kind, options="", variables=""):
    declared, equations = KINDS[kind]
    options += " startvalues sets=6; algorithm tolerance=1e-10;"
    options += " output scoretest bivariateresiduals;"
    return f"options {options} variables {variables} {declared} equations {equations}"


def fit(kind, frame, options="", variables=""):
    return fitted(text(kind, options, variables), frame.assign(x2=frame["x"] ** 2))


@functools.cache
def reference(kind, options="", variables=""):
    return fit(kind, simulated(kind, 1), options, variables)


def assert_alike(model, expected, log_jacobian=0.0):
    """The figures that no rewriting of the data may change."""

    def figures(fit):
        sizes = [size for x in fit["latent"].values() for size in sorted(x.get("sizes", []))]
        tests = [test["reported"]["statistic"] for test in fit["score_tests"]]
        return [*sizes, *tests, fit["fit"]["entropy"] or 0, fit["fit"]["parameters"]]

    assert model["status"] == expected["status"] == "converged"
    assert model["fit"]["log_likelihood"] + log_jacobian == pytest.approx(
        expected["fit"]["log_likelihood"], abs=2e-4
    )
    assert figures(model) == pytest.approx(figures(expected), rel=2e-3, abs=2e-3)
    assert warning_codes(model) ^ warning_codes(expected) <= {"best-not-replicated"}


def highest_power_test(kind, model):
    power = "x2" if "x2" in KINDS[kind][1] else "x"
    terms = [t for t in model["wald_tests"] if power in t["term"].split()]
    assert terms
    return [test["statistic"] for test in terms]


@every_kind
@settings(max_examples=3)
@given(unit=st.sampled_from([1e-6, 1e-2, 1e5]), origin=st.sampled_from([-3e4, 2e3, 0]))
def test_the_unit_and_origin_of_a_predictor(kind, unit, origin):
    frame = simulated(kind, 1)
    model = fit(kind, frame.assign(x=(frame["x"] + origin) * unit))
    assert_alike(model, reference(kind))
    expected = highest_power_test(kind, reference(kind))
    assert highest_power_test(kind, model) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("kind", ["profile", "regression", "factor"])
@settings(max_examples=3)
@given(unit=st.sampled_from([1e-6, 1e3, 1e8]), origin=st.sampled_from([1e5, -50, 0]))
def test_the_unit_and_origin_of_an_outcome(kind, unit, origin):
    frame = simulated(kind, 1)
    model = fit(kind, frame.assign(u=(frame["u"] + origin) * unit))
    assert_alike(model, reference(kind), len(frame) * np.log(unit))


@pytest.mark.parametrize("unit", [1e-7, 1e6])
def test_the_unit_of_an_exposure(unit):
    frame = simulated("counts", 1)
    assert_alike(fit("counts", frame.assign(e=frame["e"] * unit)), reference("counts"))


@pytest.mark.parametrize("shift", [-1, 1000])
def test_the_origin_of_ordered_categories(shift):
    frame = simulated("ordinal", 1)
    model = fit("ordinal", frame.assign(o=frame["o"] + shift, p=frame["p"] + shift))
    assert_alike(model, reference("ordinal"))


@every_kind
@pytest.mark.parametrize("coding", ["first", "last"])
def test_the_coding_with_gaps_in_predictors(kind, coding):
    frame = simulated(kind, 1)
    if kind != "choice":
        frame = frame.assign(g=frame["g"].mask(frame.index % 7 == 0))
    models = (
        fit(kind, frame, f"missing includeall; output parameters={name};")
        for name in (coding, "effect")
    )
    if kind == "factor":  # its mean is zero for the reference category, and the intercepts adjust
        first, second = (model["fit"]["log_likelihood"] for model in models)
        assert first == pytest.approx(second, abs=2e-4)
    else:
        assert_alike(*models)


@every_kind
@pytest.mark.parametrize("scale", [1e-6, 1e5])
def test_the_scale_of_sampling_weights_without_priors(kind, scale):
    options, variables = f"{NO_PRIORS} output standarderrors=robust;", "samplingweight w;"
    frame, expected = simulated(kind, 1), reference(kind, options, variables)
    model = fit(kind, frame.assign(w=frame["w"] * scale), options, variables)
    assert model["fit"]["log_likelihood"] / scale == pytest.approx(
        expected["fit"]["log_likelihood"], rel=1e-7
    )
    for section, figure in (("wald_tests", "statistic"), ("score_tests", "adjusted_p")):
        ours, theirs = ([row[figure] for row in fit[section]] for fit in (model, expected))
        assert ours == pytest.approx(theirs, rel=5e-3, abs=1e-4)
    assert warning_codes(model) ^ warning_codes(expected) <= {"best-not-replicated"}


WRITERS = {
    "d.csv.gz": lambda frame, name: frame.to_csv(name, index=False, sep=";", decimal=","),
    "d.zip": lambda frame, name: frame.to_csv(name, index=False),
    "d.sav": pyreadstat.write_sav,
    "d.xpt": pyreadstat.write_xport,
    "d.dta": lambda frame, name: frame.to_stata(name, write_index=False),
    "d.xlsx": lambda frame, name: frame.to_excel(name, index=False),
    "d.parquet": pd.DataFrame.to_parquet,
}


@pytest.mark.parametrize(("kind", "name"), list(zip(KINDS, [*WRITERS, *WRITERS])))
def test_the_file_format(kind, name, folder):
    frame = simulated(kind, 1)
    WRITERS[name](frame.assign(x2=frame["x"] ** 2), name)
    assert_alike(fitted(text(kind), name), reference(kind))


@every_kind
@settings(max_examples=3)
@given(
    seed=st.integers(0, 99),
    mode=st.sampled_from(["includedependent", "excludeall", "includeall"]),
)
def test_every_row_and_gap_is_accounted_for(kind, seed, mode):
    frame, rng = simulated(kind, 1).assign(x2=lambda f: f["x"] ** 2), np.random.default_rng(seed)
    for name in ("x", "g", "a", "u", "o", "j", "id"):
        frame[name] = frame[name].mask(rng.random(len(frame)) < 0.03)
    result = lcsyntax.fit(text(kind, f"missing {mode};", "select site > 0;"), frame, threads=1)
    model = json.loads(result.to_json())["models"][0]
    sample = model["sample"]
    assert len(frame) == sample["rows"] == sample["rows_used"] + sum(sample["dropped"].values())
    assert sample["dropped"]["not selected"] == (frame["site"] == 0).sum()
    used = frame[(frame["site"] > 0) & (frame["id"].notna() | (PANEL not in KINDS[kind][0]))]
    if kind != "choice":
        assert sample["records"] == sample["rows_used"]
        kept = mode == "includeall" or kind == "markov"
        assert sample["filled"].get("x, by its mean", 0) == kept * used["x"].isna().sum()
    if "continuous," not in KINDS[kind][0] and kind != "regression":
        assert model["fit"]["log_likelihood"] < 0
