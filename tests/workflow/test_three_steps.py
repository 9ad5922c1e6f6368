"""Three steps in one model, scored files that remember their design, and several groups."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import chi2
from support import NO_PRIORS, by_label, command, fitted, message, warning_codes

import lcsyntax

pytestmark = pytest.mark.usefixtures("folder")
OPTIONS = f"options {NO_PRIORS} startvalues sets=4 moves=0; output parameters=first;"
ITEMS = "dependent q1 - q4 nominal; latent K nominal 2 order=q1"
CLUSTER = "K <- 1; q1 - q4 <- 1 + K;"


def answers(second, rng, sure=0.8):
    drawn = rng.random((len(second), 4)) < np.where(second, sure, 1 - sure)[:, None]
    return pd.DataFrame(1.0 * drawn, columns=["q1", "q2", "q3", "q4"])


def people(cases=600, seed=1):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=cases).round(2)
    second = rng.random(cases) < expit(x - 0.3)
    return answers(second, rng).assign(
        id=np.arange(cases),
        psu=np.arange(cases) // 10,
        g=rng.integers(1, 4, cases),
        w=rng.uniform(0.5, 2, cases).round(2),
        x=x,
        z=(second + rng.normal(size=cases)).round(2),
    )


def models(variables, equations, frame, options=""):
    text = f"{OPTIONS} {options} variables {variables} equations {equations}"
    return json.loads(lcsyntax.fit(text, frame, threads=1).to_json())["models"]


def third(variables, equations, data, method="modal bch"):
    declared = f"{variables} latent K nominal posterior=(K#1 K#2);"
    return fitted(f"{OPTIONS} step3 {method}; variables {declared} equations {equations}", data)


def test_bch_means_and_errors_by_hand():
    """The errors are the sandwich's, plus those of step one by differences."""
    frame = people()
    first, distal = models(f"samplingweight w; {ITEMS}; distal z continuous;", CLUSTER, frame)
    labels, y, w = first["covariance"]["labels"], frame.filter(like="q").to_numpy(), frame["w"]
    theta = np.array([by_label(first)[label]["estimate"] for label in labels])

    def posterior(theta):
        chances = expit(theta[1::2] + np.outer([0, 1], theta[2::2]))
        joint = np.exp(y @ np.log(chances.T) + (1 - y) @ np.log1p(-chances.T) + [0, theta[0]])
        return joint / joint.sum(axis=1, keepdims=True)

    assigned = np.eye(2)[posterior(theta).argmax(axis=1)]

    def difference(theta):
        counts = (posterior(theta).T * w.to_numpy()) @ assigned
        weights = (
            assigned @ np.linalg.inv(counts / counts.sum(axis=1)[:, None]) * w.to_numpy()[:, None]
        )
        weights /= weights.sum(axis=0)
        means = frame["z"].to_numpy() @ weights
        return means @ [-1, 1], (weights * (frame[["z"]].to_numpy() - means)) @ [-1, 1]

    value, influence = difference(theta)
    slopes = np.array([(difference(theta + h)[0] - value) / 1e-6 for h in 1e-6 * np.eye(9)])
    variance = influence @ influence * 600 / 599 + slopes @ first["covariance"]["matrix"] @ slopes
    row = by_label(distal)["z <- K(2)"]
    assert (row["estimate"], row["se"]) == pytest.approx((value, variance**0.5), rel=1e-4)
    assert distal["standard_errors"]["with_step_one"] and distal["class_tests"]


def test_one_model_gives_what_two_files_give():
    design, frame = "samplingweight w; psuid psu;", people()
    outfile = "outfile 'scored.csv' classification keep x;"
    variables = f"{design} {ITEMS} names=(Low High); covariate x;"
    result = lcsyntax.fit(f"{OPTIONS} {outfile} variables {variables} equations {CLUSTER}", frame)
    result.models[0].to_json("first.json")
    ours = result.models[1]._model
    theirs = third("independent x;", "K <- 1 + x;", "scored.csv", "modal ml stepone='first.json'")
    for key in ("estimate", "se"):
        found, expected = ([row[key] or 0 for row in x["parameters"]] for x in (ours, theirs))
        assert found == pytest.approx(expected, rel=1e-4)
    assert (
        ours["sample"]["design"]
        == theirs["sample"]["design"]
        == {"samplingweight": "w", "psuid": "psu"}
    )
    assert "High against Low" in str(result)
    alone = third("independent x;", "K <- 1 + x;", "scored.csv", "modal ml design=none")
    assert "design" not in alone["sample"]
    pd.read_csv("scored.csv").drop(columns="psu").to_csv("scored.csv", index=False)
    with pytest.raises(lcsyntax.InputError, match=r"needs psu, which this file no longer has"):
        third("independent x;", "K <- 1 + x;", "scored.csv")


def test_a_range_is_compared_without_its_steps_three_in_every_form():
    people().to_csv("people.csv", index=False)
    declared = "dependent q1 - q4 nominal; latent K nominal 1:2; distal z continuous; covariate x;"
    Path("m.lgs").write_text(
        f"infile 'people.csv' {OPTIONS} variables {declared} equations {CLUSTER}"
    )
    command(
        "m.lgs", "/b", "--json", "r.json", "--html", "r.html", "--excel", "r.xlsx", "--tables", "t"
    )
    result = lcsyntax.load("r.json")
    found = [(x._model["title"], x._model.get("follows")) for x in result.models]
    assert found == [("", None), ("", None), ("Covariates of K", 2), ("Distal outcomes of K", 2)]
    assert result.comparison["model"].tolist() == ["K=1", "K=2"] and result.fit["parameters"] == 9
    assert "Distal outcomes" in Path("m.lst").read_text("utf-8")
    command("diff", "r.json", "r.json")


def test_a_growth_model_counts_each_person_once_by_either_way():
    rng, frame = np.random.default_rng(2), people(200)
    long = frame.loc[frame.index.repeat(4)].assign(t=np.tile(range(4), 200))
    long["y"] = (long["t"] * (long["x"] > 0) + rng.normal(size=800)).round(2)
    wide = frame.join(long.pivot(index="id", columns="t", values="y").add_prefix("y"))
    growth, latent = "K <- 1; y <- 1 | K + t | K;", "latent K nominal 2; distal z continuous;"
    outfile = "outfile 'scored.csv' classification keep z;"
    last_row = long.assign(z=long["z"].where(long["t"] == 3))
    found = [
        models(f"caseid id; dependent y continuous; independent t; {latent}", growth, last_row)[1],
        models(
            f"dependent y continuous columns=(y0 - y3); independent t columns=(0 1 2 3); {latent}",
            growth,
            wide,
            outfile,
        )[1],
        third("dependent z continuous;", "z <- 1 + K;", "scored.csv"),
    ]
    rows = [by_label(model)["z <- K(2)"] for model in found]
    assert [model["sample"]["cases"] for model in found] == [200] * 3
    assert [row["estimate"] for row in rows] == pytest.approx([rows[0]["estimate"]] * 3)
    assert [row["se"] for row in rows] == pytest.approx([rows[0]["se"]] * 3, rel=0.02)
    forgetful = pd.read_csv("scored.csv").drop(columns="design#")
    said = message(third("dependent z continuous;", "z <- 1 + K;", forgetful), "repeated-rows")
    assert "800 rows come in 200 runs" in said and not warning_codes(found[2])


def test_cases_are_assigned_without_their_group_so_its_traits_are_not_overstated():
    rng, group = np.random.default_rng(3), np.repeat(np.arange(400), 25)
    kind = rng.random(400) < 0.5
    second = rng.random(10_000) < np.where(kind, 0.8, 0.2)[group]
    frame = answers(second, rng, 0.75).assign(school=group, z=kind[group] + 0.0)
    frame["size"] = (kind + rng.normal(size=400))[group]
    variables = f"groupid school; {ITEMS}, G group nominal 2 order=q1;"
    variables += "distal z continuous, size continuous group;"
    _, of_cases, of_groups = models(variables, f"G <- 1; {CLUSTER} K <- G;", frame)
    true = frame["z"][second].mean() - frame["z"][~second].mean()
    assert by_label(of_cases)["z <- K(2)"]["estimate"] == pytest.approx(true, abs=0.04)
    assert of_cases["standard_errors"]["method"] == "robust"
    sizes = frame.groupby("school")["size"].first()
    assert of_groups["sample"]["cases"] == 400
    true = sizes[kind].mean() - sizes[~kind].mean()
    assert by_label(of_groups)["size <- G(2)"]["estimate"] == pytest.approx(true, abs=0.05)


def test_covariates_of_a_chain_predict_its_moves_and_outcomes_go_by_wave():
    rng, x = np.random.default_rng(4), np.random.default_rng(5).integers(0, 2, 3000)
    state = [rng.random(3000) < 0.4]
    for _ in range(2):
        state.append(state[-1] ^ (rng.random(3000) < expit(np.where(state[-1], -1.5, x - 1.5))))
    state = np.transpose(state).ravel()
    frame = answers(state, rng).assign(id=np.repeat(range(3000), 3), x=x.repeat(3))
    frame["z"] = (state + rng.normal(size=9000)).round(2)
    frame.loc[rng.random(9000) < 0.1, ["q1", "q2", "q3", "q4"]] = np.nan
    _, covariates, distal = models(
        "caseid id; dependent q1 - q4 nominal; latent S dynamic nominal 2 order=q1;"
        " covariate x; distal z continuous;",
        "S[=0] <- 1; S <- (~tra) 1 | S[-1]; q1 - q4 <- 1 + S;",
        frame,
        "missing includedependent;",
    )
    rows = by_label(covariates) | by_label(distal)
    truth = {"S(2) <- x | S[-1](1)": 1, "S(1) <- x | S[-1](2)": 0, "S(2) <- 1 | S[-1](1)": -1.5}
    for label, value in (truth | {"z <- S(2)": 1}).items():
        assert abs(rows[label]["estimate"] - value) < 3 * rows[label]["se"] < 0.6, label
    assert covariates["sample"]["records"] == 9000 and not warning_codes(covariates)


def test_a_scored_chain_stays_in_continuous_time():
    frame = people().assign(id=lambda x: x["id"] // 3, gap=lambda x: x["g"] / 2)
    moves, chain = "K[=0] <- 1; K <- (~tra) 1 | K[-1];", "caseid id; latent K dynamic nominal"
    variables = f"timeinterval gap; dependent q1 - q4 nominal; {chain} 2;"
    models(variables, f"{moves} q1 - q4 <- 1 + K;", frame, "outfile 's.csv' classification;")
    text = f"{OPTIONS} step3; variables {chain} posterior=(K#1 K#2); equations {moves}"
    assert fitted(text, "s.csv")["sample"]["design"] == {"caseid": "id", "timeinterval": "gap"}


def test_a_case_without_an_answer_gets_no_class_and_stays_out_of_step_three():
    frame = people()
    frame.loc[:199, ["q1", "q2", "q3", "q4"]] = np.nan
    options = "missing includedependent; outfile 'scored.csv' classification keep z;"
    _, ours = models(f"{ITEMS}; distal z continuous;", CLUSTER, frame, options)
    _, fewer = models(f"{ITEMS}; distal z continuous;", CLUSTER, frame[200:])
    assert pd.read_csv("scored.csv")["K#"].isna().tolist() == [True] * 200 + [False] * 400
    theirs = third("dependent z continuous;", "z <- 1 + K;", "scored.csv")
    assert theirs["sample"]["dropped"] == {"no answer in step one": 200}
    estimates = [by_label(model)["z <- K(2)"]["estimate"] for model in (ours, theirs, fewer)]
    assert estimates == pytest.approx([estimates[2]] * 3, rel=1e-5)


@pytest.mark.parametrize("method", ["modal ml", "proportional ml", "modal bch", "modal none"])
def test_copies_that_number_their_classes_differently_are_aligned(method):
    frame = people(300)
    scored = lcsyntax.fit(f"{OPTIONS} variables {ITEMS}; equations {CLUSTER}", frame).predict(frame)
    one = scored[["id", "z", "K#1", "K#2"]]
    swapped = one.rename(columns={"K#1": "K#2", "K#2": "K#1"}).sample(frac=1, random_state=1)
    both = pd.concat([one.assign(copy=1), swapped.assign(copy=2)])
    pooled = third(
        "imputationid copy; caseid id; dependent z continuous;", "z <- 1 + K;", both, method
    )
    single = third("dependent z continuous;", "z <- 1 + K;", one, method)
    for key in ("estimate", "se"):
        ours, theirs = (by_label(model)["z <- K(2)"][key] for model in (pooled, single))
        assert ours == pytest.approx(theirs, rel=1e-5)
    assert "copy 2. They were renumbered" in message(pooled, "switched-classes")
    unmatched = third(
        "imputationid copy; dependent z continuous;", "z <- 1 + K;", both, "modal none"
    )
    assert "in no order" in message(unmatched, "switched-classes")


@pytest.mark.parametrize(
    ("variables", "equations", "said"),
    [
        ("distal q1 nominal;", "", r"'q1' cannot both shape the classes"),
        ("covariate x;", "K <- x;", r"'x' is related to the classes afterwards"),
        ("covariate x group;", "", r"no group classes"),
        ("covariate nowhere;", "", r"no column 'nowhere'"),
        ("distal z poisson;", "", r"'z' is (negative|poisson)"),
    ],
)
def test_faults_are_found_before_any_fit(monkeypatch, variables, equations, said):
    monkeypatch.setattr("lcsyntax.workflow.fit.fitting.analyse_all", None)
    with pytest.raises(lcsyntax.InputError, match=rf":\d+:\d+: .*{said}"):
        models(f"{ITEMS}; {variables}", CLUSTER + equations, people())


def test_the_new_words_may_still_name_variables():
    names = ["covariate", "distal", "case", "multigroup"]
    frame = people().rename(columns=dict(zip(["q1", "q2", "q3", "q4"], names)))
    (model,) = models(f"dependent {', '.join(names)};", f"{' '.join(names)} <- 1;", frame)
    assert model["fit"]["parameters"] == 4


def test_several_groups_are_the_three_models_written_by_hand():
    frame = people(900).assign(g=lambda x: 1 + (x["x"] > 0))
    equal, invariant, free = found = models(f"{ITEMS};", CLUSTER, frame, "multigroup g;")
    (pooled,) = models(f"{ITEMS};", CLUSTER, frame)
    (sizes,) = models(f"{ITEMS}; independent g nominal;", f"{CLUSTER} K <- g;", frame)
    apart = [models(f"{ITEMS};", CLUSTER, rows)[0] for _, rows in frame.groupby("g")]
    values = [x["fit"]["log_likelihood"] for x in (pooled, sizes, *apart)]
    expected = [*values[:2], sum(values[2:])]
    assert [x["fit"]["log_likelihood"] for x in found] == pytest.approx(expected)
    for model, gain, df in zip((invariant, free), np.diff(expected), (1, 8)):
        assert model["group_test"]["df"] == df
        assert model["group_test"]["p"] == pytest.approx(chi2.sf(2 * gain, df), rel=1e-3)
    for key, name in (("estimate", "sizes"), ("se", "sizes_se")):
        shares = [value for x in apart for value in x["latent"]["K"][name]]
        assert [row[key] for row in free["group_shares"]] == pytest.approx(shares, abs=1e-4)
    assert "group_test" not in equal


def test_a_group_within_one_psu_gets_no_test():
    frame = people().assign(psu=lambda x: x["psu"].where(x["g"] < 3, -1))
    invariant = models(f"psuid psu; {ITEMS};", CLUSTER, frame, "multigroup g;")[1]
    assert invariant["group_test"]["p"] is None and "one PSU" in message(invariant, "few-psus")


@pytest.mark.parametrize(
    ("variables", "equations", "said"),
    [
        ("independent g nominal;", "K <- g;", "adds 'g' to the equations itself"),
        ("latent F continuous;", "(1) F; q1 <- F;", "no continuous latent"),
        ("covariate g;", "", "no other role"),
    ],
)
def test_what_the_groups_cannot_repeat_is_refused(variables, equations, said):
    with pytest.raises(lcsyntax.InputError, match=said):
        models(f"{ITEMS}; {variables}", CLUSTER + equations, people(), "multigroup g;")
