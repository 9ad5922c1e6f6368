"""What is derived from a model, and how it fares on other data, each worked out by hand."""

import json
import sqlite3

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import chi2, ncx2, norm
from support import NO_PRIORS, by_label, fitted, least_squares, warning_codes

import lcsyntax


def written(variables, equations, options=""):
    options = f"{NO_PRIORS} output parameters=first; {options}"
    return f"options {options} variables {variables} equations {equations}"


def study(people=150):
    rng = np.random.default_rng(4)
    x = np.stack([rng.integers(1, 5, (people, 6, 3)), rng.integers(0, 2, (people, 6, 3))], axis=3)
    taste = np.array([[-1.2, 0.5], [-0.4, 2.5]])[np.arange(people) % 3 // 2]
    pick = (np.einsum("ptja,pa->ptj", x, taste) + rng.gumbel(size=x.shape[:3])).argmax(axis=2)
    person, task, position = np.indices(x.shape[:3]).reshape(3, -1)
    columns = {"id": person, "task": task, "price": x[..., 0].ravel(), "eco": x[..., 1].ravel()}
    return pd.DataFrame(columns).assign(y=1 * (pick[person, task] == position)), x, pick


def choice(options="", more="", derived=""):
    return written(
        "caseid id; choicesetid task; dependent y choice; attribute price, eco;"
        f"latent K nominal 2; {more}",
        f"K <- 1; y <- (p) price | K + (e) eco | K; {derived}",
        options,
    )


def parameters(model):
    labels = model["covariance"]["labels"]
    return np.array([by_label(model)[k]["estimate"] for k in labels]), np.array(
        model["covariance"]["matrix"]
    )


def chances(theta, x):
    """Classes last."""
    return softmax(x @ theta[1:].reshape(2, 2), axis=-2)


def joint_logs(theta, x, pick):
    own = np.take_along_axis(chances(theta, x), pick[..., None, None], axis=2)[:, :, 0]
    return np.log(softmax([0, theta[0]])) + np.log(own).sum(axis=1)


def slopes(function, theta):
    return (
        np.array([function(theta + h) - function(theta - h) for h in 1e-5 * np.eye(len(theta))]).T
        / 2e-5
    )


def errors(function, theta, matrix):
    return np.sqrt(np.diag(slopes(function, theta) @ matrix @ slopes(function, theta).T))


def test_what_a_client_is_shown(folder):
    (frame, x, pick), offer = study(), np.array([[1.5, 0], [3, 1]])
    (folder / "new.csv").write_text("product,price,eco\ncheap,1.5,0\ngreen,3,1\n")
    options = "output wtp=price shares='new.csv';"
    options += "outfile 'o.csv' individualcoefficients logdensities cooksd;"
    derived = "derive w = -e / p; derive odd = log(-e[1] / p[1]) ^ 2 + exp(p[2]);"
    model = fitted(choice(options, derived=derived), frame)
    (theta, matrix), scored = parameters(model), pd.read_csv("o.csv").groupby("id").first()

    def column(section, key):
        return [row[key] for row in model[section]]

    def ratios(t):
        return np.append(-t[3:] / t[1:3], np.log(-t[3] / t[1]) ** 2 + np.exp(t[2]))

    def shares(t):
        return np.column_stack([chances(t, offer), chances(t, offer) @ softmax([0, t[0]])]).ravel()

    assert column("derived", "name") == ["w[1]", "w[2]", "odd"]
    for section, function, count in (
        ("derived", ratios, 3),
        ("willingness_to_pay", ratios, 2),
        ("shares", shares, 6),
    ):
        assert column(section, "estimate") == pytest.approx(function(theta)[:count])
        assert column(section, "se") == pytest.approx(
            errors(function, theta, matrix)[:count], rel=1e-4
        )
    for end in (model["willingness_to_pay"][1][key] for key in ("low", "high")):
        contrast = np.array([0, 0, end, 0, 1])
        assert abs(contrast @ theta) / np.sqrt(contrast @ matrix @ contrast) == pytest.approx(
            norm.ppf(0.975)
        )
    posterior = softmax(joint_logs(theta, x, pick), axis=1)
    assert scored["y <- eco"].tolist() == pytest.approx(posterior @ theta[3:])
    assert scored["y <- eco SD"].tolist() == pytest.approx(
        np.sqrt(posterior.prod(axis=1)) * np.ptp(theta[3:]), abs=1e-8
    )
    hits = np.einsum("ptjk,pk->ptj", chances(theta, x), posterior).argmax(axis=2) == pick
    assert model["fit"]["hit_rate"] == pytest.approx(hits.mean())

    def case_logs(t):
        return logsumexp(joint_logs(t, x, pick), axis=1)

    scores = slopes(case_logs, theta)
    assert scored["logdensity#"].tolist() == pytest.approx(case_logs(theta))
    assert scored["cooksd#"].tolist() == pytest.approx(
        ((scores @ matrix) * scores).sum(axis=1), rel=1e-5
    )


@pytest.mark.parametrize(
    ("what", "people", "tasks"), [("replications task >= 4", 150, 4), ("cases id >= 100", 100, 6)]
)
def test_held_out_answers_are_predicted_without_themselves(folder, what, people, tasks):
    frame, x, pick = study()
    model = fitted(choice("outfile 'o.csv' prediction;", f"holdout {what};"), frame)
    theta, held = parameters(model)[0], model["holdout"]
    fit_logs = joint_logs(theta, x[:people, :tasks], pick[:people, :tasks])
    assert model["fit"]["log_likelihood"] == pytest.approx(logsumexp(fit_logs, axis=1).sum())
    everything = logsumexp(joint_logs(theta, x, pick), axis=1).sum()
    assert held["log_likelihood"] == pytest.approx(everything - logsumexp(fit_logs, axis=1).sum())
    posterior = softmax(np.vstack([fit_logs, np.tile([0, theta[0]], (150 - people, 1))]), axis=1)
    expected = np.einsum("ptjk,pk->ptj", chances(theta, x), posterior)
    assert pd.read_csv("o.csv")["y#"].tolist() == pytest.approx(expected.ravel())
    left_out = np.ones((150, 6), bool)
    left_out[:people, :tasks] = False
    assert held["hit_rate"] == pytest.approx((expected.argmax(axis=2) == pick)[left_out].mean())


def lines(cases=40, seed=1):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=cases).round(2)
    return pd.DataFrame({"x": x, "y": (0.3 * x + rng.normal(size=cases)).round(2)})


def regression(options="", more="", terms="1 + x"):
    return written(f"dependent y continuous; independent x; {more}", f"y <- {terms};", options)


def test_leave_one_out_validation():
    frame, total = lines(), 0
    for k in frame.index:
        rest = frame.drop(index=k)
        line = np.poly1d(np.polyfit(rest["x"], rest["y"], 1))
        total += norm.logpdf(
            frame["y"][k], line(frame["x"][k]), np.std(rest["y"] - line(rest["x"]))
        )
    assert fitted(regression("output validationLL=40;"), frame)["validation"][
        "log_likelihood"
    ] == pytest.approx(total)


def test_a_bootstrap_against_a_named_model():
    frame, options = lines(60), "montecarlo LLdiff='flat' replicates=400;"
    flat = written("dependent y continuous;", "y <- 1;")
    text = f"model title 'flat'; {flat} end model model {regression(options)} end model"
    (test,) = json.loads(lcsyntax.fit(text, frame, threads=1).to_json())["models"][1]["bootstrap"]
    design = np.column_stack([np.ones(60), frame["x"]])
    ratio = 2 * (least_squares(design, frame["y"]) - least_squares(design[:, :1], frame["y"]))
    assert test["statistic"] == pytest.approx(ratio)
    assert test["p"] == pytest.approx(chi2.sf(ratio, 1), abs=3 * test["monte_carlo_se"] + 0.01)
    with pytest.raises(lcsyntax.InputError, match="no earlier model has the title 'flat'"):
        lcsyntax.fit(regression(options), frame)
    with pytest.raises(lcsyntax.InputError, match="other rows or weights"):
        lcsyntax.fit(text.replace("independent x;", "independent x; select x > 0;"), frame)


def test_rubins_rules():
    copies = [
        lines().assign(m=m, y=lambda f, m=m: f["y"].where(f.index > 9, lines(seed=m)["y"]))
        for m in (2, 3, 4)
    ]
    fits = [np.polyfit(c["x"], c["y"], 1, cov=True) for c in copies]
    slopes, variances = [f[0][0] for f in fits], [f[1][0, 0] * 38 / 40 for f in fits]
    model = fitted(regression(more="imputationid m;"), pd.concat(copies))
    row = by_label(model)["y <- x"]
    assert row["estimate"] == pytest.approx(np.mean(slopes))
    assert row["se"] ** 2 == pytest.approx(
        np.mean(variances) + 4 / 3 * np.var(slopes, ddof=1), rel=1e-5
    )
    assert model["sample"]["cases"] == 40


def mixed(cases=600):
    rng = np.random.default_rng(8)
    z = rng.normal(size=cases).round(1)
    k = 1 * (rng.logistic(size=cases) < z)
    noise = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], cases)
    a = 1 * (rng.random(cases) < 0.2 + 0.6 * k)
    return pd.DataFrame(
        {
            "z": z,
            "g": rng.choice(["m", "f'"], cases),
            "u": 2 * k + noise[:, 0],
            "v": noise[:, 1] - k,
            "a": a,
        }
        | {
            "b": a ^ (rng.random(cases) < 0.1),
            "n": rng.poisson(1 + 3 * k),
            "w": rng.gamma(2 + 3 * k),
        }
    ).round(3)


def cluster(options):
    return written(
        "dependent u continuous, v continuous, a nominal, b nominal, n poisson, w gamma;"
        "independent z, g nominal; latent K nominal 2;",
        "K <- 1 + z + g; u v a b n w <- 1 | K; u | K; w | K; u <-> v; a <-> b;",
        options,
    )


SCORING = cluster("missing includeall; output scoringequations;")


def scored_in_a_database(result, stored):
    table = result.tables["scoring_equations"].query("`class` == 2")
    score = " + ".join(f"{row.coefficient!r} * {row.sql}" for row in table.itertuples())
    with sqlite3.connect(":memory:") as database:
        database.create_function("LN", 1, lambda value: value and np.log(value))
        stored.to_sql("cases", database)
        scores = pd.read_sql(f"SELECT {score} AS s FROM cases", database)["s"]
    return 1 / (1 + np.exp(-scores))


def assert_a_database_agrees(stored, source, text=SCORING, **reading):
    result = lcsyntax.fit(text, source, threads=1, **reading)
    assert scored_in_a_database(result, stored).tolist() == pytest.approx(
        result.predict(source)["K#2"].tolist(), abs=1e-8
    )


@pytest.mark.parametrize("gap", [None, -99, "refused"])
def test_a_database_scores_by_the_equations(gap):
    frame = mixed()
    for k, name in enumerate("zganwuv"):
        frame[name] = frame[name].where(frame.index % (11 + k) > 0, gap or np.nan)
    assert_a_database_agrees(frame, frame, missing=[gap] if gap else [])


def test_the_equations_take_an_exposure_and_numbers_stored_as_text():
    frame = mixed().assign(e=lambda frame: 1 + frame.index % 3)
    frame.loc[:30, ["a", "z"]] = -99
    text = SCORING.replace("n poisson", "n poisson exposure=e")
    assert_a_database_agrees(frame.astype(str), frame, text, missing=[-99])


def test_a_gap_among_many_covarying_items_leaves_no_score():
    rng, names = np.random.default_rng(1), list("abcde")
    frame = pd.DataFrame(rng.normal(size=(200, 5)) + rng.choice([0, 3], (200, 1)), columns=names)
    text = written(
        f"dependent {', '.join(f'{x} continuous' for x in names)}; latent K nominal 2;",
        "K <- 1; a - e <- 1 + K; a <-> b; b <-> c; c <-> d; d <-> e;",
        "output scoringequations;",
    )
    result, new = lcsyntax.fit(text, frame, threads=1), frame[:2].assign(c=[1.5, np.nan])
    expected = [result.predict(new)["K#2"][0], np.nan]
    assert scored_in_a_database(result, new).tolist() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("kind", [bool, str])
def test_the_equations_read_booleans_however_a_database_stores_them(kind):
    frame = mixed().astype({"a": bool}).assign(z=lambda frame: frame["z"] > 0)
    assert_a_database_agrees(frame.astype({"a": kind, "z": kind}), frame)


@pytest.mark.parametrize("texts", [["007", "7", "x", " x", ""], ["007", "010", "1"]])
def test_the_equations_tell_text_from_the_number_that_it_looks_like(texts):
    frame = mixed().assign(g=lambda frame: np.resize(texts, len(frame)))
    assert_a_database_agrees(frame, frame)


def test_the_equations_know_the_missing_codes_of_an_spss_file(folder):
    frame = mixed()
    frame.loc[:20, "z"], frame.loc[15:30, "n"], frame.loc[25:50, "g"] = -9, 97, "X"
    ranges = {"z": [-9], "n": [{"lo": 90, "hi": 99}], "g": ["X"]}
    pyreadstat.write_sav(frame, "d.sav", missing_ranges=ranges)
    assert_a_database_agrees(frame, "d.sav")


def test_imputations_keep_what_was_seen_and_restore_what_was_not(folder):
    whole = mixed(1500)
    frame = whole.assign(
        u=whole["u"].where(whole["v"] < 0),
        b=whole["b"].where(whole["n"] < 3),
        n=whole["n"].where(whole["z"] > -1),
    )
    fitted(cluster("missing includedependent; outfile 'i.csv' imputation=4;"), frame)
    copies = pd.read_csv("i.csv")
    assert copies["imputation#"].value_counts().to_dict() == dict.fromkeys(range(1, 5), 1500)
    for name in "ubn":
        filled, seen = copies[name].to_numpy().reshape(4, -1), frame[name].notna()
        assert (filled[:, seen] == frame[name][seen].to_numpy()).all()
        assert filled[:, ~seen].mean() == pytest.approx(
            whole[name][~seen].mean(), abs=0.15 * whole[name].std()
        )
        assert filled[:, ~seen].std() == pytest.approx(whole[name][~seen].std(), rel=0.15)
    assert (copies["a"] == copies["b"]).mean() == pytest.approx(0.9, abs=0.03)
    pooled = fitted(
        cluster("").replace("independent z", "imputationid imputation#; independent z"), copies
    )
    row = by_label(pooled)["u <-> v"]
    assert abs(row["estimate"] - 0.7) < 3 * row["se"]
    assert "few-imputations" in warning_codes(pooled)


@pytest.mark.parametrize("wanted", [0.8, 200])
def test_the_power_of_a_wald_test(wanted):
    frame = pd.DataFrame({"x": [0, 1] * 50, "y": [0, 0, 1, 1] * 25})
    text = written(
        "dependent y nominal; independent x;", "y <- 1 + x; {0 0.5}", f"output waldpower={wanted};"
    )
    row = fitted(text, frame)["wald_power"][1]
    per_case = 0.25 / (2 / 0.25 + 2 * (1 + np.exp(0.5)) * (1 + np.exp(-0.5)))
    power = ncx2.sf(chi2.isf(0.05, 1), 1, per_case * np.array([row["cases"] - 1, row["cases"]]))
    assert row["power"] == pytest.approx(power[1])
    assert power[0] < wanted <= power[1] if wanted < 1 else row["cases"] == wanted
