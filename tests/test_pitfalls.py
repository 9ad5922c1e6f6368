"""Kinds of fault that users report against latent class programs. All data are simulated."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import NO_PRIORS, by_label, exact_model, exact_table, fitted, lcfit, warning_codes

import lcsyntax
from lcsyntax import InputError

EXACT_LL = -3100.564945


def model_of(items, classes=2, options="", variables="", covariates=""):
    dependents = ", ".join(f"{item} nominal" for item in items)
    equations = "\n".join(f"{item} <- 1 + Class;" for item in items)
    return f"""options {NO_PRIORS} {options}
variables {variables}
  dependent {dependents};
  latent Class nominal {classes};
equations
  Class <- 1 {covariates};
  {equations}
"""


def expanded():
    table = exact_table()
    return table.loc[table.index.repeat(table.n), list("abcd")].reset_index(drop=True)


def simulated(cases=300):
    rng = np.random.default_rng(1)
    x = rng.normal(size=cases)
    member = rng.random(cases) < 1 / (1 + np.exp(-0.5 - x))
    items = rng.random((cases, 4)) < np.where(member, 0.85, 0.15)[:, None]
    return pd.DataFrame(items.astype(int), columns=list("abcd")).assign(
        x=x,
        z=rng.integers(0, 2, cases),
        y=3 * member + rng.normal(size=cases),
        w=rng.uniform(0.5, 2, cases),
        stratum=np.arange(cases) % 3,
        psu=np.arange(cases) % 30,
    )


def message(model, code):
    return " ".join(w["message"] for w in model["warnings"] if w["code"] == code)


def column(model, key):
    return [row[key] for row in model["parameters"]]


def run_command(folder, text, frame):
    (folder / "m.lgs").write_text(text, encoding="utf-8")
    frame.to_csv(folder / "d.csv", index=False)
    done = lcfit("m.lgs", "--data", "d.csv", "--json", "r.json", "--threads", 1)
    assert "Traceback" not in done.stderr
    return done, json.loads((folder / "r.json").read_text(encoding="utf-8"))["models"]


def own_variances(classes):
    return f"""options {NO_PRIORS}
variables dependent y continuous; latent Class nominal {classes};
equations Class <- 1; y <- 1 + Class; y | Class;"""


def test_collapsed_starts_are_counted_and_skipped():
    y = [0, 0, 0, *np.random.default_rng(5).normal([2] * 10 + [9] * 10)]
    model = fitted(own_variances(3), pd.DataFrame({"y": y}))
    assert model["status"] == "converged"
    assert 0 < model["search"]["collapsed"] < model["search"]["starts"]
    closest = np.diff(np.unique(y)).min()  # a class of two distinct values has the least variance
    least = min(by_label(model)[f"y | Class({k})"]["estimate"] for k in (1, 2, 3))
    assert least > 0.9 * closest**2 / 4


def test_if_every_start_collapses_the_message_is_plain(folder):
    frame = pd.DataFrame({"y": [1, 1, 1, 1, 2, 3, 4, 9]})
    done, (model,) = run_command(folder, own_variances(3), frame)
    assert (done.returncode, model["status"]) == (3, "failed")
    assert model["search"]["collapsed"] > 0.9 * model["search"]["starts"]
    assert "collapsed" in done.stderr


def test_one_bad_model_does_not_end_a_sweep(folder):
    frame = pd.DataFrame({"y": [1, 2, 3, 7, 8, 9.5]})
    done, models = run_command(folder, own_variances("1:7"), frame)
    statuses = [model["status"] for model in models]
    assert (done.returncode, len(models)) == (3, 7)
    assert statuses[:2] == ["converged"] * 2 and "failed" in statuses[:-1]
    for model in models[2:]:  # six values hold two classes at most
        assert {"failed", "empty-class", "twin-classes"} & {w["code"] for w in model["warnings"]}
    assert by_label(models[0])["y <- 1"]["estimate"] == approx(frame.y.mean())


@pytest.mark.parametrize(("classes", "expected"), [(1, 8000 * np.log(0.5)), (2, 4 * np.log(0.5))])
def test_two_thousand_items_do_not_underflow(classes, expected):
    items = [f"q{k}" for k in range(2000)]
    frame = pd.DataFrame(np.repeat([[0], [0], [1], [1]], 2000, axis=1), columns=items)
    model = fitted(model_of(items, classes, "startvalues sets=2;"), frame)
    assert model["fit"]["log_likelihood"] == approx(expected, abs=1e-3)


def test_the_report_says_how_often_the_best_value_was_reached():
    result = lcsyntax.fit(exact_model(), exact_table(), seed=4711, threads=1)
    model = json.loads(result.to_json())["models"][0]
    assert model["search"]["seed"] == 4711 and "4711" in str(result)
    assert model["search"]["maxima"][0]["objective"] == approx(EXACT_LL)
    assert model["search"]["maxima"][0]["starts"] > 1
    assert "best-not-replicated" not in warning_codes(model)
    once = fitted(exact_model(options="startvalues sets=1 moves=0;"), exact_table())
    assert "best-not-replicated" in warning_codes(once)


def test_a_boundary_is_not_a_failure():
    frame = pd.DataFrame([[1] * 4] * 50 + [[0] * 4] * 50, columns=list("abcd"))
    model = fitted(model_of("abcd", options="output standarderrors;"), frame)
    assert model["status"] == "converged"
    assert "a(0)" in message(model, "boundary")
    assert by_label(model)["Class(1) <- 1"]["se"] == approx(0.1, rel=1e-3)


def test_a_class_too_many_is_named():
    model = fitted(exact_model("3"), exact_table())
    assert model["fit"]["df"] == 1
    assert "not-identified" in warning_codes(model)
    said = " ".join(warning["message"] for warning in model["warnings"])
    assert "Class(" in said


def test_parameters_are_counted_by_each_item_s_own_categories():
    rng = np.random.default_rng(0)
    counts = {"a": 2, "b": 3, "c": 4}
    frame = pd.DataFrame({name: rng.integers(0, k, 200) for name, k in counts.items()})
    model = fitted(model_of("abc", options="output profile;"), frame)
    assert model["fit"]["parameters"] == 13
    assert [row["parameters"] for row in model["equations"]] == [1, 2, 4, 6]
    shown = {(row["variable"], row["category"]) for row in model["profile"]}
    assert shown == {(name, str(c)) for name, k in counts.items() for c in range(k)}


def numbers_of(tree):
    if isinstance(tree, dict | list):
        branches = tree.values() if isinstance(tree, dict) else tree
        return [number for branch in branches for number in numbers_of(branch)]
    return [tree] if isinstance(tree, int | float) else []


def test_case_weights_reach_every_figure():
    options = "output standarderrors profile probmeans classification bivariateresiduals;"
    weighted = fitted(exact_model(options=options), exact_table())
    plain = fitted(model_of("abcd", options=options), expanded())
    assert weighted["fit"]["bic"] == approx(6265.308, abs=1e-3)
    assert weighted["latent"]["Class"]["classification_error"] == approx(0.104)
    for section in weighted.keys() - {"sample", "search", "saved"}:
        assert numbers_of(weighted[section]) == approx(numbers_of(plain[section]), abs=1e-5)


SURVEY = model_of(
    "abcd",
    options="output standarderrors=complex;",
    variables="samplingweight w; stratumid stratum; psuid psu;",
)


def test_the_scale_of_sampling_weights_does_not_matter():
    frame = simulated()
    one, ten = fitted(SURVEY, frame), fitted(SURVEY, frame.assign(w=frame.w * 10))
    for key in ("estimate", "se"):
        assert column(ten, key) == approx(column(one, key), abs=1e-5)


def test_a_negative_weight_and_a_lone_psu_are_named():
    frame = simulated()
    with pytest.raises(InputError, match=r":5:\d+: error: the sampling weight 'w' is negative"):
        fitted(SURVEY, frame.assign(w=frame.w.where(frame.index != 4, -1)))
    with pytest.raises(InputError, match="the stratum '2' has one PSU"):
        fitted(SURVEY, frame.assign(psu=frame.psu.where(frame.stratum != 2, 2)))


def test_bootstrap_replicates_use_the_priors():
    """The prior alone makes L² large. Replicates fitted without it would hardly ever reach it."""
    text = exact_model(options="montecarlo replicates=19 L2;")
    model = fitted(text.replace("categorical=0", "categorical=100"), exact_table())
    test = model["bootstrap"][0]
    assert model["fit"]["l_squared_p"] < 0.01 and test["p"] > 0.1
    assert (test["replicates"], test["failed"]) == (19, 0)
    assert test["p"] * 20 == approx(round(test["p"] * 20))


def test_the_bootstrap_p_value_is_never_zero():
    model = fitted(exact_model("1", "montecarlo replicates=19 L2;"), exact_table())
    assert model["bootstrap"][0]["p"] == approx(1 / 20)


def test_residuals_and_the_covariance_matrix_are_reported():
    options = "output bivariateresiduals parametercovariances;"
    for classes, residual in (("1", 162), ("2", 0)):
        model = fitted(exact_model(classes, options), exact_table())
        values = [row["value"] for row in model["bivariate_residuals"]]
        assert values == approx([residual] * 6, abs=1e-6)
    labels, matrix = model["covariance"]["labels"], np.array(model["covariance"]["matrix"])
    assert matrix.shape == (9, 9)
    assert np.sqrt(np.diag(matrix)) == approx([by_label(model)[label]["se"] for label in labels])


def test_one_column_in_two_roles_points_at_both_lines():
    with pytest.raises(InputError) as caught:
        fitted(model_of("abcd", variables="groupid a;"), expanded())
    problem = caught.value.problems[0]
    assert {problem.place.line, problem.also[1].line} == {2, 3}


def test_an_id_fitted_as_an_item_draws_a_warning():
    model = fitted(model_of(["a", "id"], 1), simulated(200).assign(id=range(200)))
    assert "id has 200 categories" in message(model, "many-categories")


@pytest.mark.parametrize("codes", [(-1, 5), ("no", "yes"), (False, True)])
def test_any_codes_will_do(codes):
    frame = exact_table()
    frame[list("abcd")] = frame[list("abcd")].map(codes.__getitem__)
    model = fitted(exact_model(), frame)
    assert model["fit"]["log_likelihood"] == approx(EXACT_LL)
    variable = model["variables"][0]
    assert variable["type"] == "nominal"
    assert [c.lower() for c in variable["categories"]] == [str(c).lower() for c in codes]


def test_classes_can_be_joined_back(folder):
    frame = simulated(120).assign(g=["007", "7", "b", "a"] * 30, id=[f"{k:04}" for k in range(120)])
    frame = frame.astype({"a": object}).iloc[::-1].reset_index(drop=True)
    frame.loc[5, "a"] = None
    frame.to_csv("d.csv", index=False)
    text = """options outfile 'out.csv' classification keep id;
variables groupid g; dependent a nominal, b nominal, c nominal, d nominal;
  latent H group nominal 2, Class nominal 2;
equations H <- 1; Class <- 1 + H; a - d <- 1 + Class;"""
    assert fitted(text, "d.csv")["sample"]["groups"] == 4
    out = pd.read_csv("out.csv", dtype={"g": str, "id": str})
    assert out.g.tolist() == frame.g.tolist() and out.id.tolist() == frame.id.tolist()
    assert out.excluded.dropna().to_dict() == {5: "missing a"}
    assert out["Class#1"].isna().tolist() == out.excluded.notna().tolist()
    assert (out.groupby("g")["H#1"].nunique() == 1).all()
    assert abs(out["Class#1"].corr(out[list("abcd")].sum(axis=1))) > 0.9


def test_new_cases_can_be_scored(folder):
    result = lcsyntax.fit(exact_model(), exact_table(), threads=1)
    (folder / "new.csv").write_text("d,c,b,a\n1,1,1,1\n,,,1\n")
    best = result.predict("new.csv")[["Class#1", "Class#2"]].max(axis=1)
    assert best.tolist() == approx([0.99611, 0.8], abs=1e-5)
    (folder / "new.csv").write_text("d,c,b,a\n1,1,1,1\n1,7,1,1\n")
    with pytest.raises(InputError, match=r"new.csv:3:3: .*'7' of 'c'"):
        result.predict("new.csv")


@pytest.mark.parametrize(
    "written", ["Sepal.Length", "Cluster#1", "'nominal'", "latent_x", "âge", "'my item'"]
)
def test_legal_names_are_accepted(written):
    frame = exact_table().rename(columns={"a": written.strip("'")})
    result = lcsyntax.fit(model_of([written, *"bcd"], variables="caseweight n;"), frame, threads=1)
    assert result.fit["log_likelihood"] == approx(EXACT_LL)
    assert len(result.predict(frame)) == 16


def test_units_do_not_change_the_fit():
    text = f"""options {NO_PRIORS} output standarderrors;
variables dependent a nominal, b nominal, y continuous; independent x, z; latent Class nominal 2;
equations Class <- 1 + x + z; a b y <- 1 + Class; y;"""
    frame = simulated()
    tame = fitted(text, frame)
    wild = fitted(text, frame.assign(x=frame.x * 1e6 + 4e6, y=frame.y + 1e6))
    assert (wild["status"], wild["warnings"]) == ("converged", [])
    assert wild["fit"]["log_likelihood"] == approx(tame["fit"]["log_likelihood"], abs=1e-5)
    for label, factor in (("Class(1) <- x", 1e6), ("Class(1) <- z", 1), ("y <- Class(1)", 1)):
        for key in ("estimate", "se"):
            assert by_label(wild)[label][key] * factor == approx(by_label(tame)[label][key], 1e-4)


def test_collinear_predictors_are_named():
    frame = simulated().assign(cents=lambda t: 100 * t.x)
    text = model_of("abcd", variables="independent x, z, cents;", covariates="+ x + z + cents")
    said = message(fitted(text, frame), "not-identified")
    assert "<- x" in said and "<- cents" in said and "<- z" not in said


def test_non_convergence_cannot_be_missed(folder):
    options = "algorithm emiterations=1 nriterations=0; startvalues sets=1 iterations=0;"
    done, (model,) = run_command(folder, exact_model(options=options), exact_table())
    assert (done.returncode, model["status"]) == (3, "not-converged")
    assert "not-converged" in done.stdout and "not-converged" in done.stderr
