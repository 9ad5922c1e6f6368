import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from daily import ITEMS, classes_model, model, pupils, two_level_model
from support import by_label, exact_model, exact_table, fitted

import lcsyntax
from lcsyntax.workflow.comparing import diff_reports, read_settings

pytestmark = pytest.mark.usefixtures("folder")


def save(name, text, data, **arguments):
    content = lcsyntax.fit(text, data, threads=1, **arguments).to_json(f"{name}.json")
    return json.loads(content)["models"][0]


def diff(config=None, rtol=None, atol=None):
    if config is not None:
        Path("diff.yaml").write_text(config)
    settings = read_settings(None if config is None else Path("diff.yaml"), rtol, atol)
    return diff_reports(Path("old.json"), Path("new.json"), settings)


def assert_same():
    text, changed = diff()
    assert not changed, text
    return text


def with_boundary():
    data = exact_table()
    data["n"] = [
        round(sum(n * np.prod(np.where(row, p, 1 - p)) for n, p in BOUNDARY_CLASSES))
        for row in data[[*"abcd"]].to_numpy()
    ]
    data.loc[0, "n"] += 30  # pushes the first class's probability of `a` against zero
    return data


BOUNDARY_CLASSES = [(600, np.array([0, 0.2, 0.2, 0.2])), (400, np.array([0.7, 0.8, 0.8, 0.8]))]
EVERYTHING = "output profile bivariateresiduals probmeans classification;"


@pytest.mark.parametrize(
    ("text", "data"),
    [
        (classes_model(options=EVERYTHING), pupils()),
        (two_level_model(EVERYTHING), pupils()),
        (exact_model(options=EVERYTHING), exact_table()),
        (exact_model(options=EVERYTHING), with_boundary()),
        (exact_model("3", "output parameters=first;"), exact_table()),
    ],
    ids=["covariate", "two-level", "equal-sizes", "boundary", "not-identified"],
)
def test_another_seed_gives_no_difference(text, data):
    save("old", text, data, seed=1)
    for seed in (2, 3):
        save("new", text, data, seed=seed)
        assert_same()


@pytest.mark.parametrize("coding", ["effect", "first", "last"])
@pytest.mark.parametrize("data", [pupils().assign(n=1), with_boundary()], ids=["inner", "boundary"])
def test_relabelled_classes_are_aligned(coding, data):
    text = exact_model(options=f"startvalues sets=0; output parameters={coding} profile;")
    old = save("old", text + "{0" + " 0 1" * 4 + "}", data)
    new = save("new", text + "{0" + " 0 -1" * 4 + "}", data)
    assert old["latent"]["Class"]["sizes"] == pytest.approx(
        new["latent"]["Class"]["sizes"][::-1], abs=1e-5
    )
    assert "relabelled" in assert_same()


@pytest.mark.parametrize(
    ("latent", "equation", "first"), [("continuous", "(1) F;", ""), ("ordinal 2", "F <- 1;", "0")]
)
def test_a_flipped_factor_is_aligned(latent, equation, first):
    text = model(
        f"{ITEMS} latent F {latent};", f"{equation} a - d <- 1 + F;", "startvalues sets=0;"
    )
    old = save("old", text + "{" + first + " 0 1" * 4 + "}", pupils())
    new = save("new", text + "{" + first + " 0 -1" * 4 + "}", pupils())
    assert by_label(old)["a(1) <- F"]["estimate"] * by_label(new)["a(1) <- F"]["estimate"] < 0
    assert "relabelled" in assert_same()


@pytest.fixture
def changed_data(folder):
    data = pupils()
    save("old", classes_model(), data)
    data.loc[:59, "c"] = 1
    save("new", classes_model(), data)


@pytest.mark.usefixtures("changed_data")
def test_a_real_change_is_listed_largest_first():
    text, changed = diff()
    rows = [line for line in text.splitlines() if line.startswith("parameters/")]
    moves = [abs(float(row.split()[-1])) for row in rows if ": " not in row]
    assert changed
    assert "The data differ" in text
    assert rows[0].startswith("parameters/c(")
    assert moves == sorted(moves, reverse=True)


@pytest.mark.usefixtures("changed_data")
def test_tolerances_and_ignored_rows():
    assert not diff(rtol=10.0, atol=10.0)[1]
    text, changed = diff("atol: 1e6\nsections:\n  parameters: {atol: 1e-3}\nignore: ['a(*']\n")
    assert changed
    assert "parameters/c(" in text
    assert "fit/" not in text
    assert "parameters/a(" not in text


def test_a_changed_model_and_a_lost_model_are_named():
    save("old", classes_model("1:2"), pupils())
    save("new", classes_model("2:2").replace("1 + x", "1 + (0) x"), pupils())
    text, changed = diff()
    assert changed
    assert "Class=1" in text
    save("old", classes_model(), pupils())
    assert "The model differs" in diff()[0]


def test_a_lost_parameter_is_a_difference():
    row = save("old", exact_model(), exact_table())
    lost = row["parameters"].pop(2)["label"]
    Path("new.json").write_text(json.dumps({"format": 1, "models": [row]}))
    text, changed = diff()
    assert changed and f"parameters/{lost}" in text


def test_a_failed_model_differs_from_a_fitted_one():
    text = model(
        "dependent y continuous; latent Class nominal 3;",
        "Class <- 1; y <- 1 | Class; y | Class;",
    )
    data = pd.DataFrame({"y": [1, 1, 1, 1, 2, 2, 2, 9]})
    assert save("new", text, data)["status"] == "failed"
    save("old", text, data, overrides={"Class": 1})
    assert diff()[0].count("failed") >= 1


def test_the_version_and_the_search_are_not_results():
    report = {"format": 1, "version": "0", "inputs": []}
    row = fitted(classes_model(), pupils(), overrides={"sets": 3})
    Path("old.json").write_text(json.dumps(report | {"models": [row]}))
    save("new", classes_model(), pupils())
    assert_same()


@pytest.mark.parametrize(
    ("config", "place", "cause"),
    [
        ("rtol: [1\n", "diff.yaml:2:1", "not valid YAML"),
        ("rtol: 1\nignor: x\n", "diff.yaml:2:1", "ignore"),
        ("sections:\n  fit: {atol: -1}\n", "diff.yaml:2:15", "at least 0"),
        ("", "diff.yaml:1", "empty"),
    ],
)
def test_a_malformed_configuration_has_place_and_cause(config, place, cause):
    with pytest.raises(lcsyntax.InputError, match=f"(?s){place}.*{cause}"):
        diff(config)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:300], r"new.json:\d+:\d+.*not valid JSON"),
        (lambda text: "[]", "not an lcfit report"),
        (lambda text: text.replace('"format": 1', '"format": 9'), "format 9"),
        (lambda text: text.replace('"estimate"', '"x"', 1), r"`estimate`.*parameters\[0\]"),
    ],
)
def test_a_malformed_report_has_place_and_cause(damage, message):
    save("old", exact_model(), exact_table())
    Path("new.json").write_text(damage(Path("old.json").read_text("utf-8")), "utf-8")
    with pytest.raises(lcsyntax.InputError, match=message):
        diff()
