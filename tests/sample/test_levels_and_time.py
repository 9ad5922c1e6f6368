"""Outcomes of a whole case or group, and time that goes by its value."""

import numpy as np
import pandas as pd
import pytest
from composed import check_derivatives, prepared
from scipy.linalg import expm
from scipy.special import expit, logsumexp
from scipy.stats import bernoulli, multivariate_normal, norm
from support import NO_PRIORS, fitted, message, warning_codes

import lcsyntax
from lcsyntax.estimation.nodes.adaptation import evaluate_at

AS_GIVEN = "algorithm emiterations=0 nriterations=0; output parameters=first;"


def visits():
    """30 people in 6 schools, with up to 4 visits each."""
    rng, case = np.random.default_rng(2), np.repeat(np.arange(30), 4)
    frame = pd.DataFrame({"school": case // 5, "id": case, "t": np.tile([1, 2, 3, 4], 30)})
    frame["y"], frame["x"] = rng.normal(size=(2, 120)).round(2)
    frame["a"], frame["gap"] = rng.integers(0, 2, 120), rng.choice([0.5, 1, 2], 120)
    frame["ill"], frame["score"] = rng.integers(0, 2, 30)[case], rng.normal(size=30).round(2)[case]
    frame["urban"], frame["n"] = case // 5 % 2, rng.integers(1, 4, 30)[case]
    return frame.assign(kept=1 * ((rng.random(120) < 0.7) | (frame["t"] == 3)))


def text(variables, equations, options=AS_GIVEN):
    return f"options {NO_PRIORS} {options} variables {variables} equations {equations}"


def log_likelihood(variables, equations, frame, options=""):
    """At the start values; its derivatives are checked too."""
    written = text(variables, equations, AS_GIVEN + options)
    structure, sample = prepared(written, frame)
    theta = structure.working.from_free(np.array(structure.model.start_values.values))
    check_derivatives(evaluate_at(structure, sample, theta))
    return fitted(written, frame)["fit"]["log_likelihood"]


def test_a_case_and_a_group_answer_once_whatever_the_weights():
    frame = visits().query("kept == 1").assign(r=lambda x: x["t"] / 2)
    found = log_likelihood(
        "groupid school; caseid id; caseweight n; repweight r;"
        " dependent y continuous, ill nominal case, urban nominal group;"
        " latent G group nominal 2, K nominal 2;",
        "G <- 1; K <- 1 | G; y <- 1 | K + ill; (1) y; ill <- 1 | K; urban <- 1 | G;"
        " {0.2 -1 1 -0.5 0.5 0.3 -1 0.7 0.4 -0.8}",
        frame,
    )
    expected = 0
    for _, school in frame.groupby("school"):
        logs = bernoulli.logpmf([0, 1], expit(0.2))
        logs += bernoulli.logpmf(school["urban"].iloc[0], expit([0.4, -0.8]))
        for _, rows in school.groupby("id"):
            ill = rows["ill"].iloc[0]
            own = [rows["r"] @ norm.logpdf(rows["y"], mean + 0.3 * ill) for mean in (-0.5, 0.5)]
            own += bernoulli.logpmf(ill, expit([-1, 0.7]))
            prior = bernoulli.logpmf([0, 1], expit([[-1], [1]]))
            logs += rows["n"].iloc[0] * logsumexp(prior + own, axis=1)
        expected += logsumexp(logs)
    assert found == pytest.approx(expected)


def test_a_single_normal_answer_shares_an_exact_random_effect():
    found = log_likelihood(
        "caseid id; dependent y continuous, score continuous case; latent U continuous;",
        "(1) U; y <- 1 + (0.8) U; score <- 1 + (0.5) U; (1) y; (1) score; {0.1 -0.2}",
        visits(),
    )
    loadings = np.array([0.8] * 4 + [0.5])
    joint = multivariate_normal([0.1] * 4 + [-0.2], np.outer(loadings, loadings) + np.eye(5))
    people = [[*rows["y"], rows["score"].iloc[0]] for _, rows in visits().groupby("id")]
    assert found == pytest.approx(joint.logpdf(people).sum())


ONCE = text("caseid id; dependent y continuous, ill nominal case;", "y ill <- 1;", "")


def test_the_answer_may_stand_in_one_row_even_if_that_is_dropped():
    frame = visits().assign(y=lambda x: x["y"].mask(x["t"] == 4))
    sparse = frame.assign(ill=frame["ill"].where(frame["t"] == 4))
    assert fitted(ONCE, sparse)["fit"] == fitted(ONCE, frame)["fit"]
    drawn = lcsyntax.fit(ONCE, frame).simulate(40, data=frame)
    assert drawn.groupby("id")["ill"].nunique().max() == 1 < drawn["ill"].nunique()


def test_an_answer_that_varies_within_its_case_is_located(folder):
    frame = visits()
    frame.loc[6, "ill"] = 1 - frame.loc[6, "ill"]
    frame.to_csv("visits.csv", index=False)
    with pytest.raises(
        lcsyntax.InputError, match=r"visits.csv:8:\d+: .*'ill' varies within a case"
    ):
        lcsyntax.fit(ONCE, "visits.csv")


@pytest.mark.parametrize(
    ("variables", "equations", "said"),
    [
        ("dependent ill group;", "ill <- 1;", "needs a groupid"),
        ("caseid id; dependent ill case; independent x;", "ill <- x;", "'x' varies within a case"),
        ("caseid id; dependent ill case, a;", "ill a <- 1; ill <-> a;", "of one level"),
        ("groupid school; dependent urban group; latent K nominal 2;", "urban <- K;", "varies"),
        ("caseid id; dependent y continuous; independent x;", "y <- x[-1];", "a later state"),
    ],
)
def test_what_cannot_be_at_that_level_is_refused(variables, equations, said):
    with pytest.raises(lcsyntax.InputError, match=said):
        lcsyntax.fit(text(variables, equations, ""), visits())


def test_an_outcome_that_never_varies_within_its_unit_is_named():
    declared = "groupid school; caseid id; dependent a, ill%s, urban%s;"
    model = fitted(text(declared % ("", ""), "a ill urban <- 1;", ""), visits())
    said = sorted(x["message"] for x in model["warnings"] if x["code"] == "repeated-answer")
    assert len(said) == 2 and "ill. If" in said[0] and "urban. If" in said[1]
    quiet = fitted(text(declared % (" case", " group"), "a ill urban <- 1;", ""), visits())
    assert not warning_codes(quiet)


CHAIN = "caseid id; dependent a nominal; latent S dynamic nominal 2;"
STATES = "S[=0] <- 1; a <- 1 | S; S <- (~tra) 1 | S[-1] %s; {0.4 -1 1.2 -0.7 -1.5 %s}"


def forward(frame, move):
    """`move` takes a case's rows, the time before and the time now, and gives their transitions."""
    total = 0
    for _, rows in frame.groupby("id"):
        rows, alpha, before = rows.set_index("t"), bernoulli.pmf([0, 1], expit(0.4)), None
        for t, row in rows[rows["kept"] == 1].iterrows():
            alpha = alpha @ move(rows, before, t) * bernoulli.pmf(row["a"], expit([-1, 1.2]))
            before = t
        total += np.log(alpha.sum())
    return total


def one_step(up, down):
    return np.array([[1 - expit(up), expit(up)], [expit(down), 1 - expit(down)]])


def by_waves(rows, before, t):
    return np.linalg.matrix_power(one_step(-0.7, -1.5), t - (before or 1))


def test_every_chain_starts_at_the_first_wave_and_steps_by_waves():
    frame, equations = visits(), STATES % ("", "")
    expected = pytest.approx(forward(frame, by_waves))
    assert log_likelihood(f"{CHAIN} timeid t;", equations, frame.query("kept == 1")) == expected
    wide = frame.assign(a=frame["a"].where(frame["kept"] == 1)).pivot(index="id", columns="t")["a"]
    declared = "dependent a nominal columns=(a1 - a4); latent S dynamic nominal 2; select a >= 0;"
    assert log_likelihood(declared, equations, wide.add_prefix("a")) == expected


def test_the_added_waves_are_counted_but_get_no_rows():
    frame = visits().query("kept == 1")
    result = lcsyntax.fit(text(f"{CHAIN} timeid t;", STATES % ("", "")), frame)
    missed = frame.groupby("id")["t"].max().sum() - len(frame)
    assert result._model["sample"]["filled"] == {"missed waves, by blank answers": missed}
    assert "chain-gaps" not in warning_codes(result._model)
    late = frame[frame["id"] == frame.query("t > 1").groupby("id")["t"].min().idxmax()]
    alone, together = (result.predict(x).loc[late.index, "S#1"] for x in (late, frame))
    assert alone.tolist() == pytest.approx(together.tolist())
    assert not result.simulate(30, data=frame).duplicated(["id", "t"]).any()


def test_a_latent_gold_file_and_times_of_a_case_s_own_go_by_rows_and_say_so():
    frame, written = visits().query("kept == 1"), text(f"{CHAIN} timeid t;", STATES % ("", ""))
    expected = forward(frame, lambda _, before, t: one_step(-0.7, -1.5) if before else np.eye(2))
    for model in (
        fitted(written, frame.assign(t=frame["t"] + 10 * frame["id"])),
        fitted(
            f"version = 6.0 model {written.split('{')[0]} end model".replace(AS_GIVEN, ""), frame
        ),
    ):
        assert "chain-gaps" in warning_codes(model) and not model["sample"]["filled"]
        assert model["status"] != "evaluated" or model["fit"]["log_likelihood"] == pytest.approx(
            expected
        )


def test_a_predictor_of_the_states_that_a_missed_wave_lacks_is_named():
    equations = STATES % ("+ (~tra) x | S[-1]", "0 0")
    model = fitted(
        text(f"{CHAIN} timeid t; independent x;", equations), visits().query("kept == 1")
    )
    assert "depend on x" in message(model, "chain-gaps")


@pytest.mark.parametrize("time", ["", "timeid t;"])
def test_a_dropped_visit_passes_its_interval_on_and_a_lag_starts_the_interval(time):
    def move(rows, before, t):
        if before is None:
            return np.eye(2)
        up, down = np.exp(np.array([-0.7, -1.5]) + np.array([0.6, -0.3]) * rows["x"][before])
        return expm(np.array([[-up, up], [down, -down]]) * rows["gap"].loc[before + 1 : t].sum())

    declared = f"{CHAIN} {time} timeinterval gap; independent x; select kept = 1;"
    equations = STATES % ("+ (~tra) x[-1] | S[-1]", "0.6 -0.3")
    assert log_likelihood(declared, equations, visits()) == pytest.approx(forward(visits(), move))


def test_a_second_sample_with_the_same_ids_adds_no_time():
    other = visits().assign(t=lambda x: x["t"] + 0.5, kept=0)
    written = text(f"{CHAIN} timeid t; timeinterval gap; select kept = 1;", STATES % ("", ""))
    alone, stacked = (
        fitted(written, pd.concat([visits().assign(kept=1), *x])) for x in ([], [other])
    )
    assert stacked["fit"] == alone["fit"] and "another sample" in message(stacked, "chain-gaps")


def test_a_lag_is_saved_and_takes_the_raw_column_of_new_data():
    lagged = visits().assign(before=lambda x: x.groupby("id")["x"].shift(fill_value=0))
    ours, theirs = (
        lcsyntax.fit(
            text(f"{CHAIN} independent {x};", STATES % (f"+ (~tra) {term} | S[-1]", "1 -1")), lagged
        )
        for x, term in (("x", "x[-1]"), ("before", "before"))
    )
    assert ours.predict(visits())["S#1"].tolist() == pytest.approx(
        theirs.predict(lagged)["S#1"].tolist()
    )
    assert "x" in ours.simulate(10)
