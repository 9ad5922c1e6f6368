"""Every file of models/ runs as shipped and finds the values that its data were drawn from."""

import itertools
import json
import re
import runpy
import shutil
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from support import ROOT, by_label, warning_codes

import lcsyntax

drawn = SimpleNamespace(**runpy.run_path(str(ROOT / "data" / "simulate.py")))
centred = drawn.centred
# Some 700 estimates are compared, so three standard errors would fail by chance.
LARGEST_Z = 4


def cells(label, values):
    """An array's entries by label; each {} of the label counts one axis from 1."""
    return {label.format(*np.add(at, 1)): value for at, value in np.ndenumerate(values)}


def items(chances, latent="Class"):
    return cells(f"y{{1}}(1) <- 1 | {latent}({{0}})", logit(chances) / 2)


def two_classes(term, contrast):
    """The effect-coded form of an effect on the logit of class 2 against class 1."""
    return cells("Class({}) <- " + term, [-contrast / 2, contrast / 2])


def class_effects(terms):
    return {
        label: value
        for term, effects in terms.items()
        for label, value in cells("Class({}) <- " + term, centred(effects)).items()
    }


def group_classes(sizes, logits):
    """For class logits given as group class by class."""
    logits = centred(logits)
    return (
        cells("GClass({}) <- 1", centred(np.log(sizes)))
        | class_effects({"1": logits.mean(axis=0)})
        | cells("Class({1}) <- GClass({0})", centred(logits, 0))
    )


def two_waves(sizes):
    early, late = np.log(sizes)
    return class_effects({"1": early, "late": late - early})


def values():
    given = drawn.VALUES
    return (
        group_classes(np.exp(given["GClass"]), given["Class"] + given["by GClass"])
        | class_effects({name: given[name] for name in ("NY_GDP_PCAP_CD", "SG_GEN_PARL_ZS")})
        | cells("value <- int{}({})", given["aims"])
        | cells("value <- int{}({}) Class({})", given["aims by Class"])
    )


def respondents():
    return {
        label: value
        for item, effects in drawn.RESPONDENTS.items()
        for label, value in cells(item + "({1}) <- F{0}", effects).items()
    }


def abortion():
    given = drawn.ABORTION
    truth = cells("yes <- 1 | Class({})", given["intercept"])
    for year, effects in enumerate(given["year"].T, 1983):
        truth |= cells(f"yes <- year({year}) | Class({{}})", effects)
    return truth | cells("yes <- religion({})", given["religion"])


def shoes():
    truth = class_effects(drawn.SHOE_BUYERS)
    for attribute, effects in drawn.SHOES.items():
        truth |= cells(f"bought <- {attribute} | Class({{}})", effects)
    return truth


def task_classes():
    given = drawn.TASK_CLASSES
    return items(given["chances"]) | group_classes(
        given["sizes"], np.outer(given["logits"], [0, 1])
    )


def random_intercept(given):
    truth = two_classes("1", given["mean"]) | two_classes("u", given["sd"])
    for name, effects in given.get("effects", {}).items():
        truth |= cells(f"Class({{}}) <- {name}({{}})", np.outer([-0.5, 0.5], effects))
    return truth


def senate():
    steepness = enumerate(drawn.SENATE["steepness"], 1)
    truth = {f"v{vote}(1) <- F * F": -value / 2 for vote, value in steepness}
    return truth | {"F <- republican": drawn.SENATE["polarization"]}


def markov():
    given = drawn.MARKOV
    return (
        items(given["chances"], "State")
        | cells("State[=0]({}) <- 1", centred(np.log(given["initial"])))
        | cells("State({1}) <- 1 | State[-1]({0})", centred(np.log(given["transitions"])))
    )


def tickets(scale=1):
    return {
        label: scale * value
        for name, effects in drawn.TRAVEL.items()
        for label, value in cells(f"chosen <- {name} | Class({{}})", effects).items()
    }


def spells():
    falls, recovers = np.log(drawn.SPELLS["intensities"])
    rates = {"State(2) <- 1 | State[-1](1)": falls, "State(1) <- 1 | State[-1](2)": recovers}
    return rates | items(drawn.SPELLS["chances"], "State")


MATHEMATICS = items(drawn.MATHEMATICS_CHANCES) | class_effects(drawn.MATHEMATICS)
TRUTH = {
    "features": cells("answer <- feature({1}) | Class({0})", drawn.FEATURES),
    "spells": spells(),
    "travel": tickets() | two_classes("business", 1.5),
    "travel_mixed": {f"chosen <- {name}": mean for name, (mean, _) in drawn.TASTES.items()}
    | {f"{name}#random": drawn.TASTES[name][1] ** 2 for name in ("hours", "changes")},
    "travel_money": {
        "price#log <- 1": drawn.MONEY["log"][0],
        "price#log <- business": drawn.MONEY["business"],
        "price#log": drawn.MONEY["log"][1] ** 2,
        "chosen <- hours": -drawn.MONEY["hours"][0],
        "chosen <- changes": -drawn.MONEY["changes"][0],
    },
    "commute": {f"mode <- {name}": drawn.COMMUTE[name] for name in ("cost", "time")}
    | {"mode#public <- 1": drawn.COMMUTE["lambda"]},
    "recovery": cells("score <- year | Class({})", drawn.RECOVERY["score"][:, 1])
    | cells("costs <- 1 | Class({})", drawn.RECOVERY["costs"])
    | cells("costs#zero <- 1 | Class({})", drawn.RECOVERY["zero"]),
    "travel_scale": tickets(2) | {"chosen <<- Care(2)": drawn.SCALE["careless"]},
    "visits": {name.replace("zero", "visits#zero"): b for name, b in drawn.VISITS.items()},
    "abortion": abortion(),
    "abortion_three_level": abortion() | group_classes([1, 1], np.log(drawn.ABORTION["sizes"])),
    "europe": random_intercept(drawn.EUROPE)
    | cells("rank <- aim({1}) | Class({0})", drawn.EUROPE["utility"]),
    "markov": markov(),
    "mathematics": MATHEMATICS | class_effects({"u": drawn.SCHOOL_SCALED[0]}),
    "mathematics_correlated": MATHEMATICS,
    "respondents": respondents(),
    "senate": senate(),
    "shoes": shoes(),
    "task_classes": task_classes(),
    "task_covariates": items(drawn.TASK_COVARIATES["chances"])
    | random_intercept(drawn.TASK_COVARIATES),
    "task_intercept": items(drawn.TASK_INTERCEPT["chances"])
    | random_intercept(drawn.TASK_INTERCEPT),
    "three_step_classify": items(drawn.THREE_STEP["chances"]),
    "three_step_relate": two_classes("1", drawn.THREE_STEP["mean"])
    | two_classes("x", drawn.THREE_STEP["x"]),
    "values": values(),
    "weighted_aims": two_waves(drawn.AIMS["sizes"])
    | cells("rank <- aim({1}) | Class({0})", drawn.AIMS["utility"])
    | {"rank <- order_late": drawn.AIMS["order_late"]},
    "work_values": items(drawn.WORK["chances"]) | two_waves(drawn.WORK["sizes"]),
}


def renumbered(truth, latent):
    pattern = re.compile(rf"(\b{latent}(?:\[.*?\])?\()(\d)")
    numbers = sorted({number for label in truth for _, number in pattern.findall(label)})
    for order in itertools.permutations(numbers):
        new = dict(zip(numbers, order))
        yield {pattern.sub(lambda m, to=new: m[1] + to[m[2]], k): v for k, v in truth.items()}


def mirrored(truth, pattern):
    yield truth
    if any(re.search(pattern, label) for label in truth):
        yield {k: -v if re.search(pattern, k) else v for k, v in truth.items()}


def equivalents(truth):
    """The same model under every numbering of classes and every order and direction of factors."""
    swapped = {re.sub(r"F([12])$", lambda m: f"F{3 - int(m[1])}", k): v for k, v in truth.items()}
    forms = [truth] if swapped == truth else [truth, swapped]
    for latent in ("GClass", "Class", "State"):
        forms = [new for form in forms for new in renumbered(form, latent)]
    for pattern in (" u$", " v$", "<- F1$", "<- F2$", "^F <- "):
        forms = [new for form in forms for new in mirrored(form, pattern)]
    return forms


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """Fits an example once, in a copy of the folders, since one of them writes a file."""
    copy = tmp_path_factory.mktemp("examples")
    for name in ("models", "data"):
        shutil.copytree(ROOT / name, copy / name)

    @cache
    def fit(name):
        if name == "three_step_relate":
            fit("three_step_classify")
        result = lcsyntax.fit(copy / "models" / f"{name}.lgs", threads=1)
        assert "Converged" in str(result)
        return json.loads(result.to_json())["models"][0]

    return fit


def test_every_example_is_tested_and_documented():
    names = {path.stem for path in (ROOT / "models").glob("*.lgs")}
    assert names == {*TRUTH, "tolerance"}
    page = (ROOT / "docs/reference/papers.md").read_text(encoding="utf-8")
    assert names == set(re.findall(r"models/(\w+)\.lgs", page))


def test_the_script_reproduces_the_simulated_files(tmp_path):
    drawn.write_all(tmp_path)
    shipped = {path.name for path in (ROOT / "data").glob("*.*")}
    assert shipped == {*drawn.FILES, "tolerance.csv", "simulate.py", "README.md"}
    for name in drawn.FILES:
        assert (tmp_path / name).read_text() == (ROOT / "data" / name).read_text(), name


@pytest.mark.parametrize("name", TRUTH)
def test_the_fit_recovers_the_generating_values(example, name):
    model = example(name)
    assert model["status"] == "converged"
    assert not warning_codes(model) & {"not-identified", "boundary"}
    rows = by_label(model)
    distances = [
        {
            label: abs(rows[label]["estimate"] - true) / rows[label]["se"]
            for label, true in form.items()
        }
        for form in equivalents(TRUTH[name])
    ]
    closest = min(distances, key=lambda z: sum(z.values()))
    assert {label: z for label, z in closest.items() if z > LARGEST_Z} == {}
    assert np.median([rows[label]["se"] for label in closest]) < 0.7  # or anything would pass


def test_correlated_school_effects_have_the_generating_covariance(example):
    rows = by_label(example("mathematics_correlated"))
    low_to_high = sorted((1, 2, 3), key=lambda k: rows[f"y1(1) <- 1 | Class({k})"]["estimate"])
    slopes = [[rows[f"Class({k}) <- u{u}"]["estimate"] for k in low_to_high] for u in (1, 2)]
    against_low = np.diff(slopes, axis=1).cumsum(axis=1)
    covariance = against_low.T @ against_low
    deviations = np.sqrt(np.diag(covariance))
    printed_errors = np.array([0.18, 0.27])
    assert (abs(deviations - [1.11, 2.25]) < 2.5 * printed_errors).all()
    assert covariance[0, 1] / deviations.prod() == pytest.approx(0.6, abs=0.25)


@pytest.mark.parametrize(("name", "count"), [("values", 6), ("senate", 20)])
def test_score_tests_do_not_reject_the_invariance_that_holds(example, name, count):
    tests = example(name)["score_tests"]
    assert len(tests) == count
    assert all(test["epc_interest"] for test in tests)
    assert min(test["p"] for test in tests) > 0.01 / count


def test_the_saturated_tolerance_model_reproduces_the_weighted_table(example):
    model = example("tolerance")
    assert (model["sample"]["cases"], model["fit"]["df"]) == (1713, 0)
    assert model["fit"]["l_squared"] == pytest.approx(0, abs=1e-6)
    table, rows = pd.read_csv(ROOT / "data" / "tolerance.csv"), by_label(model)
    shares = 0
    for k, size in enumerate(model["latent"]["Class"]["sizes"], 1):
        for y in ("y1", "y2", "y3"):
            effect = sum(rows[f"{y}(1) <- {term}"]["estimate"] for term in ("1", f"Class({k})"))
            size = size * drawn.logistic(2 * effect * np.where(table[y] == 1, 1, -1))
        shares = shares + size
    assert shares == pytest.approx(table.weighted_n / table.weighted_n.sum(), abs=1e-6)
