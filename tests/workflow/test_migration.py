"""Latent GOLD's files and habits, end to end. All data are simulated or computed."""

import csv
import itertools
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from composed import Trial
from scipy.optimize import minimize
from scipy.special import expit
from support import NO_PRIORS, by_label, exact_model, exact_table, fitted, lcfit

import lcsyntax
from lcsyntax.errors import InputError
from lcsyntax.estimation.initial import initial_values
from lcsyntax.workflow.files.model_file import read_source
from lcsyntax.workflow.migrating import migrate

OPTIONS = f"options {NO_PRIORS} startvalues sets=3 seed=1; output parameters=first;"
ITEMS = "a nominal, b nominal, c nominal, d nominal"
STEP_ONE = f"variables dependent {ITEMS}; latent K nominal 2; equations K <- 1; a - d <- 1 | K;"
POSTERIOR = "latent K nominal posterior=(K#1 K#2)"
OLD = """//LG5.1//\r
version = 5.1\r
infile 'K:\\Users\\me\\TABLE.csv' delim = comma\r
model\r
title Größe;\r
options // keep me\r
   algorithm emtolerance=0,01 emiteration=100 tolerance=1e-008;\r
   output profile betaopts=wl outfile 'D:\\out\\post.txt' classification;\r
variables /* and\r
me */ caseweight n; dependent a, b, c nominal, d;\r
   latent Class 2;\r
equations Class <- 1; a - d <- 1 + Class;\r
end model\r
"""


def simulated(cases=1500):
    rng = np.random.default_rng(5)
    x = rng.integers(0, 2, cases)
    true = rng.random(cases) < expit(-0.6 + 1.2 * x)
    items = {y: (rng.random(cases) < np.where(true, 0.8, 0.2)).astype(int) for y in "abcd"}
    return pd.DataFrame(items | {"x": x, "z": true + rng.normal(size=cases), "true": true + 1})


@pytest.fixture(scope="module")
def scored():
    data = simulated()
    predicted = lcsyntax.fit(OPTIONS + STEP_ONE, data, threads=1).predict(data)
    return data.assign(**{name: predicted[name].astype(float) for name in ("K#1", "K#2")})


@pytest.fixture
def old(folder):
    exact_table().to_csv("table.csv", index=False)
    (folder / "old.lgs").write_bytes(OLD.encode("cp1252"))
    return folder / "old.lgs"


def estimated(model, field="estimate"):
    return np.array([row[field] for row in model["parameters"] if row["state"] == "estimated"])


def assignment(data, kind):
    posterior = data[["K#1", "K#2"]].to_numpy()
    assigned = posterior if kind == "proportional" else np.eye(2)[posterior.argmax(axis=1)]
    return assigned, posterior.T @ assigned / posterior.sum(axis=0)[:, None]


def test_check_lists_constructs_and_parameters_without_heavy_imports(old):
    (old.parent / "alone.lgs").write_text(exact_model())
    command = [sys.executable, "-X", "importtime", "-m", "lcsyntax", "check", old, "alone.lgs"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    for text in ("display only: betaopts", "9 parameters", "without data", "2 of 2 files pass"):
        assert text in done.stdout
    assert " pandas" not in done.stderr
    assert " scipy" not in done.stderr
    assert not (old.parent / "post.txt").exists()


def test_check_finds_absent_columns_beside_other_mistakes(folder):
    block = f"model {exact_model()} end model\n"
    (folder / "m.lgs").write_text(
        block.replace("+ Class", "+ Clas") + block.replace("t n;", "t w;")
    )
    done = lcfit("check", "m.lgs", "--data", "-", input=exact_table().to_csv(index=False))
    assert (done.returncode, done.stdout.split("\n")[0]) == (2, "m.lgs: 2 problems")
    assert "'Clas' is not declared" in done.stderr and "no column 'w'" in done.stderr


def test_check_names_what_is_not_supported(old):
    old.write_text(exact_model(options="rotation; output profl;"))
    done = lcfit("check", old)
    assert done.returncode == 2
    assert "2 problems" in done.stdout
    assert "not supported: rotation" in done.stdout


def test_migrate_is_portable_idempotent_and_fits_the_same(old):
    new = old.with_name("new.lgs")
    assert lcfit("migrate", old, "--output", new).returncode == 0
    text = new.read_bytes().decode()
    kept = ("Größe", "// keep me", "/* and\nme */", "'table.csv'", "'post.txt'", "=0.01", "sets=16")
    assert [part for part in (*kept, "a ordinal") if part not in text] == []
    assert migrate(read_source(new, print), new.parent) == text
    with pytest.warns(UserWarning, match="note"):
        before = fitted(old, None)
    assert fitted(new, None) == before | {"named": ["parameters", *before["named"]]}


def test_a_word_without_its_last_letter_is_noted_and_migrated(folder):
    notes = []
    source = read_source(
        exact_model(options="startvalue sets=2;").replace("b nominal", "b nomina"), notes.append
    )
    assert "<model>:4:26: note: 'nomina' was read as 'nominal'" in notes
    again = read_source(migrate(source, folder), notes.append)
    assert len(notes) == 2 and again.models[0].options == source.models[0].options


def test_migrate_never_overwrites_unasked(old):
    assert lcfit("migrate", old, "--output", old).returncode == 2
    assert old.read_bytes() == OLD.encode("cp1252")


@pytest.mark.parametrize(("flags", "name"), [(["/b"], "old.lst"), (["/B", "/o", "x.txt"], "x.txt")])
def test_listing(old, flags, name):
    old.write_text("infile 'table.csv' " + exact_model(options="output profile;"))
    assert lcfit(old, *flags).returncode == 0
    rows = [line.split("\t") for line in (old.parent / name).read_text("latin-1").splitlines()]
    second = {row[0]: row[1] for row in rows if len(row) > 1}
    n = exact_table()["n"]
    assert float(second["Log-likelihood (LL)"]) == pytest.approx(n @ np.log(n / 1250), abs=1e-4)
    assert second["Number of parameters (Npar)"] == "9"
    start = rows.index(["Regression Parameters", ""])
    assert rows[start + 2][:3] == ["Class(1)", "<-", "1"]
    assert float(second["Size"]) == 0.5


def test_write_append_and_start_value_files(folder):
    files = "output write='w.csv' append='a.csv' writeparameters='p.txt';"
    for _ in range(2):
        model = fitted(exact_model(options=files), exact_table())
    written, appended = ((folder / name).read_text().splitlines() for name in ("w.csv", "a.csv"))
    assert appended == written + written[1:]
    sections = {row[4]: row[5:] for row in csv.reader(written)}
    assert float(sections["Statistics"][0]) == pytest.approx(model["fit"]["log_likelihood"])
    values = np.loadtxt("p.txt")
    assert np.array(sections["Parameters"], float) == pytest.approx(values)
    evaluate = exact_model(options="algorithm emiterations=0 nriterations=0;")
    for start in ("'p.txt'", "{" + " ".join(map(str, values)) + "}"):
        again = fitted(evaluate + start, exact_table())
        assert again["fit"]["log_likelihood"] == pytest.approx(model["fit"]["log_likelihood"])
    (folder / "p.txt").write_text("1\noops\n")
    with pytest.raises(InputError, match=r"p\.txt:2:1"):
        fitted(evaluate + "'p.txt'", exact_table())


def test_simulated_parameters_have_the_estimates_distribution(folder):
    model = fitted(exact_model(options="output write='w.csv' simulateparameters;"), exact_table())
    rows = list(csv.reader((folder / "w.csv").read_text().splitlines()))
    draws = np.array([row[5:] for row in rows[3::3]], float)
    free = [by_label(model)[label] for label in model["covariance"]["labels"]]
    assert draws.shape == (500, 9)
    assert draws.mean(axis=0) == pytest.approx([row["estimate"] for row in free], abs=0.02)
    assert draws.std(axis=0) == pytest.approx([row["se"] for row in free], rel=0.15)


def test_exemplary_data_bch_weights_and_a_bare_outfile(folder):
    options = "output writeexemplary='e.txt' writeBCH='b.txt'; outfile 'bare.txt';"
    data = simulated(600)
    text = f"{OPTIONS} {options} outfile 'p.txt' classification; {STEP_ONE}"
    model = fitted(text, data)
    cells, posterior, weights, bare = (pd.read_table(f"{f}.txt") for f in ("e", "p", "b", "bare"))
    assert (len(cells), cells["frequency"].sum()) == (16, pytest.approx(600))
    again = fitted(
        OPTIONS + STEP_ONE.replace("variables", "variables caseweight frequency;"), cells
    )
    assert again["fit"]["l_squared"] == pytest.approx(0, abs=1e-5)
    assert estimated(again) == pytest.approx(estimated(model), abs=1e-3)
    inverse = np.linalg.inv(assignment(posterior, "modal")[1])
    assert weights[["BCH#1", "BCH#2"]].to_numpy() == pytest.approx(inverse)
    assert bare.equals(data[[*"abcd"]])


def test_written_classification_errors_and_estimated_values(folder):
    options = (
        "output estimatedvalues writeclassificationerrors='d.tsv' writeestimatedvalues='v.txt';"
    )
    model = fitted(
        f"{OPTIONS} {options} outfile 'p.txt' classification; {STEP_ONE}", simulated(600)
    )
    errors, values, posterior = map(pd.read_table, ("d.tsv", "v.txt", "p.txt"))
    assert errors[["K#1", "K#2"]].to_numpy() == pytest.approx(assignment(posterior, "modal")[1])
    reported = [row["estimate"] for row in model["estimated_values"]]
    assert values["estimate"].tolist() == pytest.approx(reported)


def test_an_outfile_has_a_seed_of_its_own(folder):
    seeds = {"a": 1, "b": 1, "c": 2}
    files = " ".join(f"outfile '{f}.txt' simulation=1 seed={seed};" for f, seed in seeds.items())
    fitted(f"{OPTIONS} {files} {STEP_ONE}", simulated(100))
    a, b, c = (pd.read_table(f"{f}.txt") for f in seeds)
    assert a.equals(b)
    assert not a.equals(c)


def test_pca_starts_from_the_principal_components():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(
        rng.normal(size=(200, 4)) @ rng.normal(size=(4, 4)), columns=["y1", "y2", "y3", "y4"]
    )
    trial = Trial(
        "dependent y1 - y4 continuous; latent F continuous, G continuous;",
        "(1) F; (1) G; y1 - y4 <- 1 + F + G; y1 - y4;",
        data,
        "startvalues pca;",
    )
    structure = trial.structure
    start = structure.working.to_free(initial_values(structure, trial.sample))
    rows = structure.table.coefficients(start)
    variances, components = np.linalg.eigh(data.corr())
    for factor, k in (("F", -1), ("G", -2)):
        loadings = [abs(rows[f"{y} <- {factor}"]) for y in data]
        expected = abs(components[:, k]) * np.sqrt(variances[k]) * data.std(ddof=0)
        assert loadings == pytest.approx(expected.tolist())


def test_ipw_weights_stay_out_of_the_classification_errors(scored):
    data = scored.assign(w=np.where(scored["K#1"] > 0.8, 4.0, 1.0))
    text = f"""{OPTIONS} step3 modal bch; variables samplingweight w rescale ipw;
        dependent z continuous; {POSTERIOR}; equations z <- 1 | K;"""
    assigned, errors = assignment(data, "modal")
    weights = assigned @ np.linalg.inv(errors) * data[["w"]].to_numpy()
    means = data["z"].to_numpy() @ weights / weights.sum(axis=0)
    assert estimated(fitted(text, data))[:2] == pytest.approx(means, abs=1e-5)
    assert estimated(fitted(text.replace(" ipw", ""), data))[:2] != pytest.approx(means, abs=1e-3)


def test_select_and_inactive():
    data = simulated(600)
    declared = "variables select x = 1 and not z > 2; independent z inactive;"
    model = fitted(OPTIONS + STEP_ONE.replace("variables", declared), data)
    plain = fitted(OPTIONS + STEP_ONE, data.query("x == 1 and z <= 2"))
    for key in ("log_likelihood", "df"):
        assert model["fit"][key] == pytest.approx(plain["fit"][key])


def test_known_classes_give_the_complete_data_likelihood():
    data = simulated(600)
    text = OPTIONS + STEP_ONE.replace("nominal 2", "nominal 2 knownclass=true(1: 1 0, 2: 0 1)")
    sizes = data.groupby("true")["a"].transform("size")
    cells = [data.groupby(["true", y])[y].transform("size") / sizes for y in "abcd"]
    expected = np.log([sizes / 600, *cells]).sum()
    assert fitted(text, data)["fit"]["log_likelihood"] == pytest.approx(expected)


def test_cell_weights_multiply():
    text = f"""{OPTIONS} variables caseweight n; dependent y nominal; latent K nominal 2;
        equations K <- 1; y <- (w~wei) K; w = {{.9 .1 .2 .8}};"""
    model = fitted(text, pd.DataFrame({"y": [1, 2], "n": [69, 31]}))
    assert model["latent"]["K"]["sizes"] == pytest.approx([0.7, 0.3], abs=1e-5)


@pytest.mark.parametrize("correction", ["ml", "bch", "none"])
@pytest.mark.parametrize("kind", ["modal", "proportional"])
@pytest.mark.parametrize("distal", [False, True])
def test_step_three_maximises_its_objective(scored, kind, correction, distal):
    assigned, errors = assignment(scored, kind)
    if correction == "bch":
        assigned = assigned @ np.linalg.inv(errors)
    x, z = scored["x"].to_numpy()[:, None], scored["z"].to_numpy()[:, None]

    def by_case(theta):
        joint = expit(np.array([-1, 1]) * (theta[0] + (0 if distal else theta[1] * x)))
        if distal:
            mean = theta[1] + np.array([0, theta[2]])
            joint = joint * np.exp(-((z - mean) ** 2) / (2 * theta[3])) / np.sqrt(theta[3])
        return (assigned * np.log(joint @ errors if correction == "ml" else joint)).sum(axis=1)

    body = f"independent x; {POSTERIOR}; equations K <- 1 + x;"
    if distal:
        body = f"dependent z continuous; {POSTERIOR}; equations K <- 1; z <- 1 + K;"
    options = f"{OPTIONS} step3 {kind} {correction}; output standarderrors=robust;"
    model = fitted(f"{options} variables {body}", scored)
    theta = estimated(model)
    best = minimize(lambda t: -by_case(t).mean(), theta + 0.05, tol=1e-9).x
    assert theta == pytest.approx(best, abs=1e-4)

    def slopes(function, at):
        return (
            np.array([function(at + h) - function(at - h) for h in 1e-4 * np.eye(len(at))]) / 2e-4
        )

    scores = slopes(by_case, theta)
    bread = np.linalg.inv(slopes(lambda t: slopes(by_case, t).sum(axis=1), theta))
    sandwich = np.sqrt(np.diag(bread @ scores @ scores.T @ bread))
    assert estimated(model, "se") == pytest.approx(sandwich, rel=2e-3)


def test_propensities_divide_the_bch_weights(scored):
    p = scored.groupby("x")["K#1"].transform("mean")
    data = scored.assign(p1=p, p2=1 - p)
    text = f"""{OPTIONS} step3 proportional bch; variables dependent z continuous;
        {POSTERIOR} propensity=(p1 p2); equations z <- 1 | K;"""
    assigned, errors = assignment(data, "proportional")
    weights = assigned @ np.linalg.inv(errors) / data[["p1", "p2"]].to_numpy()
    means = data["z"].to_numpy() @ weights / weights.sum(axis=0)
    assert estimated(fitted(text, data))[:2] == pytest.approx(means, abs=1e-5)
    with pytest.raises(InputError, match="above 0"):
        fitted(text, data.assign(p1=0))


def test_a_dynamic_variable_without_equations_is_one_class_per_record(scored):
    text = f"""{OPTIONS} step3 modal ml; variables {{}} dependent z continuous;
        {POSTERIOR} {{}}; equations z <- 1 + K;"""
    flat = fitted(text.format("", ""), scored)
    panel = fitted(text.format("caseid id;", "dynamic"), scored.assign(id=scored.index // 3))
    assert estimated(panel) == pytest.approx(estimated(flat), abs=1e-5)


@pytest.mark.parametrize("name", ["post.txt", "post.sav"])
def test_step_three_reads_the_outfile_of_step_one(folder, scored, name):
    if name.endswith(".sav"):
        pytest.importorskip("pyreadstat")
    simulated().to_csv("data.csv", index=False)
    third = f"{OPTIONS} step3 modal ml; variables independent x; {POSTERIOR}; equations K <- 1 + x;"
    both = f"""infile 'data.csv' model {OPTIONS} outfile '{name}' classification keep x;
        {STEP_ONE} end model infile '{name}' model {third} end model"""
    together = json.loads(lcsyntax.fit(both, threads=1).to_json())["models"][1]
    expected = estimated(fitted(third, scored))
    assert estimated(together) == pytest.approx(expected, abs=1e-5)
    assert estimated(fitted(third, name)) == pytest.approx(expected, abs=1e-5)
    (folder / name).unlink()
    elsewhere = both.replace("'data.csv'", "'absent.csv'")  # other data replace this one only
    assert (
        json.loads(lcsyntax.fit(elsewhere, "data.csv", threads=1).to_json())["models"][1]
        == together
    )


def test_two_step_errors_account_for_step_one(folder):
    data = simulated()
    first = lcsyntax.fit(OPTIONS + STEP_ONE, data, threads=1)
    report = json.loads(first.to_json("step1.json"))
    second = STEP_ONE.replace("latent", "independent x; latent").replace("K <- 1;", "K <- 1 + x;")
    text = f"{OPTIONS} measurement 'step1.json'; {second}"
    model = fitted(text, data)
    assert abs(estimated(model)[1]) == pytest.approx(1.2, abs=0.3)
    held = by_label(report["models"][0])
    for label in (label for label in held if label[0] in "abcd"):
        assert by_label(model)[label]["estimate"] == pytest.approx(held[label]["estimate"])
    report["models"][0]["covariance"]["matrix"] = np.zeros((9, 9)).tolist()
    (folder / "step1.json").write_text(json.dumps(report))
    assert (estimated(model, "se") > estimated(fitted(text, data), "se")).all()
    with pytest.raises(InputError, match="3 classes"):
        fitted(text.replace("nominal 2", "nominal 3"), data)


def test_markov_model_with_covariates_gaps_and_unequal_lengths():
    rng = np.random.default_rng(2)
    case = np.repeat(np.arange(30), rng.integers(1, 5, 30))
    y = np.where(rng.random(len(case)) < 0.15, np.nan, rng.integers(0, 2, len(case)))
    y[np.unique(case, return_index=True)[1]] = np.arange(30) % 2
    data = pd.DataFrame({"id": case, "y": y, "x": rng.normal(size=len(case))})
    text = f"""{OPTIONS} algorithm emiterations=0 nriterations=0; missing includedependent;
        variables caseid id; dependent y nominal; independent x; latent S nominal dynamic 2;
        equations S[=0] <- 1 + x; S <- (~tra) 1 | S[-1] + (~tra) x | S[-1]; y <- 1 | S;
        {{0.2 0.5  -1 -2  0.3 -0.4  -1.5 1}}"""
    expected = 0
    for _, rows in data.groupby("id"):
        x, y, total = rows["x"].to_numpy(), rows["y"].to_numpy(), 0
        for path in map(np.array, itertools.product((0, 1), repeat=len(rows))):
            leave = np.where(path[:-1], -2 - 0.4 * x[1:], -1 + 0.3 * x[1:])
            total += (
                expit((2 * path[0] - 1) * (0.2 + 0.5 * x[0]))
                * expit(np.where(np.diff(path), leave, -leave)).prod()
                * np.nanprod(expit((2 * y - 1) * np.where(path, 1, -1.5)))
            )
        expected += np.log(total)
    assert fitted(text, data)["fit"]["log_likelihood"] == pytest.approx(expected)


def test_ml_takes_distal_outcomes_one_at_a_time(scored):
    def step_three(*outcomes, options=""):
        declared = ", ".join(f"{y} continuous" for y in outcomes)
        text = f"""{OPTIONS} step3 modal ml; {options} variables dependent {declared}; {POSTERIOR};
            equations K <- 1; {" ".join(outcomes)} <- 1 + K;"""
        return fitted(text, scored.assign(copy=scored["z"]))

    alone, both = step_three("z", options="output standarderrors=robust;"), step_three("z", "copy")
    for field in ("estimate", "se"):
        assert estimated(both, field)[:3] == pytest.approx(estimated(alone, field)[:3], abs=1e-5)
