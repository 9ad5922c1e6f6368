"""Trajectories, paths and rates, against calculations of their own and against R's msm."""

import itertools

import numpy as np
import pandas as pd
import pytest
from composed import Trial, random_frame
from scipy.linalg import expm
from scipy.special import expit
from support import NO_PRIORS, command, fitted, warning_codes

import lcsyntax

pytestmark = pytest.mark.usefixtures("folder")
FIRST = f"options {NO_PRIORS} startvalues sets=4 moves=0; output parameters=first"
LONG = "caseid id; latent K nominal 2;"


def panel(jitter=0.0):
    rng, case, wave = np.random.default_rng(3), np.arange(600) // 4, np.arange(600) % 4
    age = rng.normal(size=150).round(1)[case]
    second, time = rng.logistic(size=150)[case] < age, wave + rng.uniform(-jitter, jitter, 600)
    level = 3 * second + time * (1 - 1.5 * second) + 0.4 * age
    frame = pd.DataFrame({"id": case, "time": time.round(3), "age": age, "wave": wave})
    frame["y"], frame["b"] = (
        (level + rng.normal(size=600)).round(2),
        1 * (rng.logistic(size=600) < level - 2),
    )
    return frame.assign(square=frame["time"] ** 2, noise=rng.normal(size=600))


def test_a_curve_is_that_of_the_classs_own_members():
    frame = panel()
    text = f"""{FIRST}; variables {LONG} dependent y continuous, b nominal; independent time, age;
    equations K <- 1 + age; y <- 1 | K + time | K + time time + age; b <- 1 | K + time | K;"""
    result = lcsyntax.fit(text, frame, threads=1)
    b, rows = result.parameters["estimate"], result.tables["trajectories"].dropna(subset="class")
    posterior = result.predict(frame)
    for row in rows.itertuples():
        k, t = int(row[5]), row.time
        member = expit((2 * k - 3) * (b["K(2) <- 1"] + b["K(2) <- age"] * frame["age"]))
        expected = (
            b[f"y <- 1 | K({k})"] + b[f"y <- time | K({k})"] * t + b["y <- time time"] * t * t
        )
        expected += b["y <- age"] * np.average(frame["age"], weights=member)
        if row.variable == "b":
            expected = expit(b[f"b(1) <- 1 | K({k})"] + b[f"b(1) <- time | K({k})"] * t)
        assert (row.estimate, row.share) == pytest.approx((expected, member.mean()))
        weight = posterior[f"K#{k}"] * (frame["time"] == t)
        if weight.any():
            assert row.observed_mean == pytest.approx(
                np.average(frame[row.variable], weights=weight)
            )
            assert row.cases == pytest.approx(weight.sum())
    assert rows["time"].nunique() == 25 and rows["observed_mean"].notna().sum() == 16


def test_a_ready_made_square_and_wide_data_give_the_same_curve():
    frame = panel()
    equations = "equations K <- 1; F; y <- 1 | K + time | K + {} + (1) F;"
    latent = "latent K nominal 2, F continuous;"
    long = f"{FIRST}; variables caseid id; {latent} dependent y continuous; independent time"
    wide = frame.pivot(index="id", columns="wave", values="y").add_prefix("y")
    columns = "dependent y continuous columns=(y0 - y3); independent time columns=(0 1 2 3);"
    factors = (
        f"{FIRST}; variables dependent y0 - y3 continuous;"
        "latent K nominal 2, I continuous, S continuous, Q continuous;"
        "equations K <- 1; I <- 1 | K; S <- 1 | K; Q <- 1; I; (0) S; (0) Q;"
        + "".join(f"y{t} <- (1) I + ({t}) S + ({t * t}) Q; (e) y{t};" for t in range(4))
    )
    expected, *others = (
        pd.DataFrame(model["trajectories"]).dropna(subset="observed_mean")
        for model in (
            fitted(f"{long}; {equations.format('time time')}", frame[::-1]),
            fitted(f"{long}, square; {equations.format('square')}", frame),
            fitted(f"{FIRST}; variables {latent} {columns} {equations.format('time time')}", wide),
            fitted(factors, wide),
        )
    )
    figures = ["time", "estimate", "se", "observed_mean", "cases"]
    for other in others:
        assert other[figures].to_numpy() == pytest.approx(expected[figures].to_numpy(), abs=2e-3)


@pytest.mark.parametrize(("jitter", "spans"), [(0.2, 4), (0.5, 10)])
def test_individual_times_are_pooled_under_a_spline(jitter, spans):
    frame = panel(jitter)
    text = f"""{FIRST} figures; variables {LONG} dependent y continuous;
    independent time bspline degree=2 knots=1; equations K <- 1; y <- 1 | K + time | K;"""
    model = fitted(text, frame)
    rows = pd.DataFrame(model["trajectories"]).fillna({"class": 0})
    everyone = rows[(rows["class"] == 0) & rows["observed_mean"].notna()]
    assert len(everyone) == spans and everyone["pooled"].all()
    for name, column in (("time", "time"), ("y", "observed_mean")):
        assert np.average(everyone[column], weights=everyone["cases"]) == pytest.approx(
            frame[name].mean(), abs=1e-5
        )
    assert (rows["time"].min(), rows["time"].max()) == (frame["time"].min(), frame["time"].max())
    truth = np.where(
        rows["class"] == rows["class"][rows["estimate"].idxmin()],
        rows["time"],
        3 - rows["time"] / 2,
    )
    assert ((rows["estimate"] - truth).abs() < 4 * rows["se"] + 0.3)[rows["class"] > 0].all()
    cases = {tuple(zip(x["time"], x["y"])) for _, x in frame.groupby("id")}
    assert {tuple(zip(x["times"], x["values"])) for x in model["case_lines"]} < cases


def test_only_a_growth_model_gets_the_figures_unasked(folder):
    panel().to_csv("d.csv", index=False)
    text = f"""infile 'd.csv' options {{}} variables {LONG} dependent y continuous, b nominal;
    independent {{}}; equations K <- 1; y b <- 1 | K + {{}} | K;"""
    for name, option, drawn in (
        ("time", "", True),
        ("noise", "", False),
        ("noise", "output trajectories=noise;", True),
    ):
        (folder / "m.lgs").write_text(text.format(option, name, name))
        command("m.lgs", "--plots", plots := f"{name}{len(option)}", "--output", "r.txt")
        for stem in ("trajectories", "trajectories-2", "lines", "lines-2"):
            assert (folder / plots / f"{stem}.png").exists() == drawn
    with pytest.raises(lcsyntax.InputError, match=r"(?s)the time.*did you mean 'time'"):
        lcsyntax.fit(text.format("output trajectories=tim;", "time", "time"))


@pytest.mark.parametrize("classes", [1, 2])
def test_the_path_is_the_likeliest_of_all(classes):
    frame = random_frame(cases=10, longest=4)
    trial = Trial(
        "caseid id; dependent u continuous, a nominal; independent t; latent X nominal "
        f"{classes}, S dynamic nominal 3;",
        "X <- 1; S[=0] <- 1; S <- (~tra) 1 | S[-1] X + (~tra) t | S[-1]; u a <- 1 | S;",
        frame,
        "output parameters=first;",
    )
    b, evaluation = trial.coefficients(), trial.evaluation()
    modal = evaluation.class_posterior(trial.model.latents[0]).argmax(axis=1) + 1

    def log_chance(logits, k):
        return logits[k] - np.logaddexp.reduce(logits)

    def score(path, rows, x):
        total = log_chance([b[f"S[=0]({s}) <- 1"] for s in (1, 2, 3)], path[0] - 1)
        for before, now, row in zip([0, *path], path, rows):
            total -= (row.u - b[f"u <- 1 | S({now})"]) ** 2 / (2 * b["u"])
            total += log_chance([0, b[f"a(2) <- 1 | S({now})"]], int(row.a) - 1)
            terms = (f"1 | S[-1]({before}) X({x})", 1), (f"t | S[-1]({before})", row.t)
            logits = [
                sum(b.get(f"S({s}) <- {term}", 0) * v for term, v in terms) for s in (1, 2, 3)
            ]
            total += log_chance(logits, now - 1)
        return total

    expected = []
    for (_, rows), x in zip(frame.groupby("id"), modal):
        paths = list(itertools.product((1, 2, 3), repeat=len(rows)))
        expected += paths[np.argmax([score(path, list(rows.itertuples()), x) for path in paths])]
    assert (evaluation.best_paths()["S"] + 1).tolist() == expected


def test_the_path_makes_no_forbidden_move_where_the_modal_states_do():
    """The first state is 1 or 2, and the likeliest second one can follow only the less likely."""
    text = """options outfile 'o.csv' classification;
    variables caseid id; dependent y nominal; latent S dynamic nominal 3;
    equations S[=0] <- (i~wei) 1; S <- (m~wei) S[-1]; y <- 1;
    i = {0.55 0.45 0}; m = {0.5 0.5 0  0 0 1  0 0 1};"""
    frame = pd.DataFrame({"id": [1, 1, 2, 2], "y": [1, 2, 2, 1]})
    result = lcsyntax.fit(text, frame)
    for scored in (pd.read_csv("o.csv"), result.predict(frame)):
        assert scored["S#"].tolist() == [1, 3, 1, 3] and scored["S#path"].tolist() == [2, 3, 2, 3]


def visits():
    """Healthy, ill or dead, at yearly visits. A death has its own time."""
    random, rows = np.random.RandomState(5), []
    for case in range(250):
        male, state, now, seen = case % 2, 0, 0.0, 0.0
        rates = np.array([[0, 0.25 * 1.6**male, 0.05], [0.3, 0, 0.3]])
        rows.append((case, 0.0, 1, male))
        while seen < 5 and state < 2:
            now += random.exponential(1 / rates[state].sum())
            while seen + 1 < min(now, 5.5):
                seen += 1
                rows.append((case, 1.0, state + 1, male))
            state = random.choice(3, p=rates[state] / rates[state].sum())
            if state == 2 and seen < 5:
                rows.append((case, np.ceil((now - seen) * 50) / 50, 3, male))
    return pd.DataFrame(rows, columns=["id", "gap", "status", "male"])


ILLNESS = f"""options {NO_PRIORS} startvalues sets=2 moves=0; margins gap=2.5 male=1;
variables caseid id; timeinterval gap; dependent status nominal; independent male;
latent S dynamic nominal 3 {{}};
equations S[=0] <- (i~wei) 1; S <- (q~tra) 1 | S[-1] + (b~tra) male | S[-1]; status <- (w~wei) S;
i = {{{{1 0 0}}}}; w = {{{{1 0 0 0 1 0 0 0 1}}}}; q[3,] = -100; b[1,2] = 0; b[2,] = 0; b[3,] = 0;"""
# From msm 1.8.2 on these data: the log-likelihood; the rates 1-2, 1-3, 2-1 and 2-3, the hazard
# ratio and the sojourn times, each with its interval; and P(2.5) of a healthy man.
MSM = {
    "": (
        -928.30456,
        [0.32087, 0.26963, 0.38184, 0.096286, 0.070282, 0.13191, 0.22389, 0.15341, 0.32674,
         0.39613, 0.31537, 0.49758, 1.417, 1.0256, 1.9578, 2.3972, 2.0825, 2.7594,
         1.6129, 1.3202, 1.9704],
        [0.37619, 0.26638, 0.35742],
    ),
    "exact=3": (
        -797.28263,
        [0.35248, 0.29596, 0.41979, 0.057361, 0.033082, 0.09946, 0.20363, 0.13957, 0.2971,
         0.43615, 0.35062, 0.54255, 1.4348, 1.0552, 1.951, 2.44, 2.1183, 2.8104,
         1.563, 1.2905, 1.8932],
        [0.37399, 0.28726, 0.33875],
    ),
}  # fmt: skip


@pytest.mark.parametrize("exact", MSM)
def test_continuous_time_agrees_with_msm(exact):
    model, (likelihood, intervals, chances) = fitted(ILLNESS.format(exact), visits()), MSM[exact]
    assert model["fit"]["log_likelihood"] == pytest.approx(likelihood, abs=1e-4)
    rows = model["rates"] + model["hazard_ratios"] + model["sojourn_times"]
    found = [row[key] for row in rows for key in ("estimate", "low", "high")]
    assert found == pytest.approx(intervals, rel=2e-3)
    healthy = [row["estimate"] for row in model["margins"] if row["at"]["S[-1]"] == 1]
    assert healthy == pytest.approx(chances, abs=1e-4) and not warning_codes(model)
    assert ("transitions" in model) == (model["fit"]["l_squared"] is not None) == (not exact)


def test_any_interval_comes_from_the_saved_report_alone():
    lcsyntax.fit(ILLNESS.format("exact=3"), visits()).to_json("r.json")
    result = lcsyntax.load("r.json")
    rates, b = np.zeros((3, 3)), result.parameters["estimate"]
    for r, s in ((1, 2), (1, 3), (2, 1), (2, 3)):
        rates[r - 1, s - 1] = np.exp(b[f"S({s}) <- 1 | S[-1]({r})"])
    rows = result.margins({"gap": 7, "male": 0})
    found = rows.pivot(index="at_S[-1]", columns="category", values="estimate").to_numpy()
    assert found == pytest.approx(expm(7 * (rates - np.diag(rates.sum(axis=1)))), abs=1e-9)
    with pytest.raises(lcsyntax.InputError, match="nothing can be drawn"):
        result.simulate(10, data=visits())


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("exact=3", "exact=2", r"(?s)must be absorbing.*q\[2,\] = -100"),
        ("exact=3", "exact=4", "of which 4 is one"),
        ("timeinterval gap;", "independent gap;", "needs a dynamic variable and a 'timeinterval'"),
        ("margins", "montecarlo LLdiff; margins", "nothing can be drawn"),
        ("gap=2.5", "gap=0", "must be above 0"),
    ],
)
def test_an_exact_time_needs_its_model(old, new, said):
    with pytest.raises(lcsyntax.InputError, match=said):
        lcsyntax.fit(ILLNESS.format("exact=3").replace(old, new), visits())


@pytest.mark.parametrize(
    ("options", "label"), [("", "label='Years'"), ("output trajectories=years;", "")]
)
def test_a_defined_time_gives_the_curves_of_a_column(options, label):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.arange(240) // 4, "day": np.tile([0, 365, 730, 1460], 60)})
    frame["y"] = frame["day"] / 365 + rng.normal(size=240)
    text = """options output figures; {} variables caseid id; dependent y continuous; {}
    equations y <- 1 + years;"""
    defined = f"define years = day / 365 - 1; independent years {label};"
    ours = fitted(text.format(options, defined), frame)
    plain = fitted(text.format("", "independent years;"), frame.eval("years = day / 365 - 1"))
    for key in ("predictor", "time", "estimate", "se"):
        seen = ([r[key] for r in x["trajectories"] if r["cases"]] for x in (ours, plain))
        assert next(seen) == pytest.approx(next(seen))
    assert ours["case_lines"][0]["times"] == [-1, 0, 1, 3]
