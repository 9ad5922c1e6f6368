"""Which parameters are free, in which order, and what the restricted ones are."""

import numpy as np
import pytest
from composed import Trial, model_text, random_frame
from support import by_label, exact_table, fitted

ITEMS = "dependent a nominal, b nominal, c nominal; latent X nominal 2;"
EXACT = "caseweight n; dependent a nominal, b nominal, c nominal, d nominal; latent X nominal 2"


def test_parameters_run_by_equation_then_term_with_the_outcome_fastest():
    trial = Trial(
        "independent cn nominal; dependent c nominal, u continuous; latent X nominal 3;",
        "c <- X + 1; X <- 1; u <- X cn; u | X;",
    )
    assert trial.labels == [
        *(f"c({c}) <- X({x})" for x in (1, 2) for c in (1, 2)),
        *("c(1) <- 1", "c(2) <- 1", "X(1) <- 1", "X(2) <- 1"),
        *(f"u <- X({x}) cn({k})" for k in (1, 2) for x in (1, 2)),
        *(f"u | X({x})" for x in (1, 2, 3)),
    ]


def test_an_ordinal_variable_of_one_class_has_no_slopes():
    variables = "independent cx; dependent a, c; latent X ordinal 1;"
    assert len(Trial(variables, "X <- 1 + cx; a c <- 1 + X;").labels) == 1 + 2


def test_start_values_follow_that_order():
    options = "algorithm emiterations=0 nriterations=0; startvalues sets=0;"
    text = model_text(
        f"{EXACT};", "X <- 1; a - d <- 1 + X; {0" + " 0 0.69314718056" * 4 + "}", options
    )
    frame = exact_table()
    expected = frame["n"] @ np.log(frame["n"] / frame["n"].sum())
    assert fitted(text, frame)["fit"]["log_likelihood"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("coding", "zero"),
    [("effect", (1, 1, 1)), ("first", (1, 0, 0)), ("last", (0, 0, 1)), ("2", (0, 1, 0))],
)
def test_codings(coding, zero):
    trial = Trial(
        f"dependent c nominal coding={coding}; latent X nominal 3 coding={coding};",
        "X <- 1; c <- 1 + X;",
    ).check()
    values = trial.coefficients()
    table = np.array([[values[f"c({c}) <- X({x})"] for c in (1, 2, 4)] for x in (1, 2, 3)])
    np.testing.assert_allclose([table @ zero, zero @ table], 0, atol=1e-14)
    assert np.linalg.matrix_rank(table) == 2
    assert [values[label] for label in trial.labels] == list(trial.theta)


@pytest.mark.parametrize(
    "equations", ["a b <- 1 + (s) X;", "a <- 1 + (s) X; b <- 1 + (r) X; r = s;"]
)
def test_equal_terms_share_one_parameter(equations):
    trial = Trial(ITEMS, f"X <- 1; c <- 1; {equations}").check()
    values = trial.coefficients()
    assert len(trial.labels) == 6
    assert values["a(1) <- X(1)"] == values["b(1) <- X(1)"] != 0


def test_single_parameters_are_fixed_and_equated_by_index():
    trial = Trial(
        ITEMS, "X <- (0.3) 1; a b <- 1; c <- (s) 1 | X; s[1,2] = -0.7; s[2,1] = s[1,1];"
    ).check()
    values = trial.coefficients()
    assert trial.labels == ["a(1) <- 1", "b(1) <- 1", "c(1) <- 1 | X(1)", "c(2) <- 1 | X(2)"]
    assert (values["X(1) <- 1"], values["c(2) <- 1 | X(1)"]) == (0.3, -0.7)
    assert values["c(1) <- 1 | X(2)"] == values["c(1) <- 1 | X(1)"]


def test_one_label_across_families_and_variances():
    trial = Trial(
        "independent t; dependent u continuous, v continuous, k poisson; latent F continuous;",
        "(1) F; u v k <- 1 + (s) F + (s) t; (r) u; (r) v;",
    ).check()
    assert len(trial.labels) == 5


def test_fixed_probabilities():
    frame = random_frame()
    trial = Trial(
        "dependent a nominal; latent X nominal 2;",
        "X <- (p~wei) 1; a <- (r~wei) X; p = {0.25 0.75}; r = {1 0 0.4 0.6};",
        frame,
    )
    assert trial.labels == []
    expected = np.log(np.where(frame["a"] == 1, 0.25 + 0.75 * 0.4, 0.75 * 0.6)).sum()
    assert trial.evaluation().log_likelihood == pytest.approx(expected)


def test_partly_free_cell_weights():
    Trial(ITEMS, "X <- 1; a <- (r~wei) X; b c <- 1 + X; r[1] = 1; r[2] = 0; r[3] = 1;").check()


def test_transition_coding_takes_staying_as_the_reference():
    trial = Trial(
        "caseid id; dependent c nominal; latent S dynamic nominal 3;",
        "S[=0] <- 1; S <- (~tra) 1 | S[-1]; c <- (~err) 1 | S;",
        random_frame(longest=3),
    ).check()
    values = trial.coefficients()
    assert len(trial.labels) == 2 + 6 + 6
    assert [values[f"S({k}) <- 1 | S[-1]({k})"] for k in (1, 2, 3)] == [0, 0, 0]
    assert [values[f"c({c}) <- 1 | S({k})"] for k, c in enumerate((1, 2, 4), 1)] == [0, 0, 0]


def test_a_mover_stayer_model_never_moves_its_stayers():
    Trial(
        "caseid id; dependent a nominal; latent X nominal 2, S dynamic nominal 2;",
        "X <- 1; S[=0] <- 1 | X; S <- (s~tra) 1 | X S[-1]; a <- 1 + S; s[1] = -100; s[2] = -100;",
        random_frame(longest=4),
    ).check()


@pytest.mark.parametrize("coding", ["effect", "first", "last"])
@pytest.mark.parametrize(("sign", "direction"), [("+", 1), ("-", -1)])
def test_every_point_within_the_bounds_keeps_the_order(coding, sign, direction):
    trial = Trial(
        "independent t; dependent c nominal, d ordinal; latent X nominal 4;",
        f"X <- 1; c <- 1 + ({sign}) X; d <- 1 + ({sign}) X + ({sign}) t;",
        options=f"output parameters={coding};",
    ).check()
    values = trial.coefficients()
    table = np.array([[values[f"c({c}) <- X({x})"] for c in (1, 2, 4)] for x in (1, 2, 3, 4)])
    assert (direction * np.diff(np.diff(table, axis=0)) > 0).all()
    assert (direction * np.diff([values[f"d <- X({x})"] for x in (1, 2, 3, 4)]) > 0).all()
    assert direction * values["d <- t"] > 0


def test_a_sign_that_the_data_oppose_holds_the_estimate_at_zero():
    frame = random_frame(cases=30).assign(u=lambda rows: rows["u"] + 2 * rows["t"])
    text = model_text("independent t; dependent u continuous;", "u <- 1 + (-) t;")
    estimates = by_label(fitted(text, frame))
    assert estimates["u <- t"]["estimate"] == 0
    assert estimates["u <- 1"]["estimate"] == pytest.approx(frame["u"].mean(), abs=1e-6)


def test_a_monotone_fit_pools_the_means_that_break_the_order():
    frame = random_frame(cases=30)
    frame["u"] += frame["cn"].map({1: 0, 2: 9, 3: 5})
    text = model_text("independent cn nominal; dependent u continuous;", "u <- 1 + (+) cn;")
    rows = by_label(fitted(text, frame))
    means = [rows["u <- 1"]["estimate"] + rows[f"u <- cn({k})"]["estimate"] for k in (1, 2, 3)]
    pooled = frame.groupby(frame["cn"] > 1)["u"].mean()
    assert means == pytest.approx([pooled[False], pooled[True], pooled[True]], abs=1e-5)


@pytest.mark.parametrize(
    "latent",
    [
        "X nominal 3 knownclass=known",
        "X nominal 3 knownclass=known(1: 1 0 0, 2: 0 1 1, 3: 1 1 1)",
        "X group nominal 2 knownclass=gn",
    ],
)
def test_known_classes(latent):
    frame = random_frame().assign(known=lambda rows: rows["cn"].where(rows.index % 4 > 0))
    variables = f"groupid site; dependent a, c; latent {latent};"
    Trial(variables, "X <- 1; a c <- 1 + X;", frame).check()


def test_a_multiple_group_model_is_the_sum_of_its_groups():
    frame = random_frame(cases=24)
    both = Trial(f"independent n nominal; {ITEMS}", "X <- 1 | n; a - c <- 1 | n + X | n;", frame)
    values, total = both.check().coefficients(), 0
    for group, rows in frame.groupby("n"):
        alone = Trial(ITEMS, "X <- 1; a - c <- 1 + X;", rows)
        theta = np.array([values[f"{label} | n({group})"] for label in alone.labels])
        total += alone.evaluation(theta).log_likelihood
    assert len(both.labels) == 2 * len(alone.labels)
    assert both.evaluation().log_likelihood == pytest.approx(total)


def test_a_fixed_covariance_larger_than_the_observed_variances_can_be_fitted():
    text = model_text("dependent u continuous, v continuous;", "u v <- 1; (6) u <-> v;")
    rows = by_label(fitted(text, random_frame()))
    assert rows["u"]["estimate"] * rows["v"]["estimate"] > 36


def test_a_factor_may_supply_all_the_variance_of_its_indicator():
    frame = random_frame()
    text = model_text("dependent u continuous; latent F continuous;", "F; u <- 1 + (1) F; (0) u;")
    variance = by_label(fitted(text, frame))["F"]["estimate"]
    assert variance == pytest.approx(frame["u"].var(ddof=0), abs=1e-4)


@pytest.mark.parametrize("dispersion", ["(0) m;", "(s) m | X; s[1] = 0; s[2] = 1e-6;"])
def test_a_dispersion_fixed_at_zero_gives_the_poisson(dispersion):
    variables = "dependent m poisson {}; latent X nominal 2;"
    equations = "X <- 1; m <- 1 + X;"
    poisson = Trial(variables.format(""), equations).evaluation()
    limit = Trial(variables.format("overdispersed"), equations + dispersion).evaluation()
    assert limit.log_likelihood == pytest.approx(poisson.log_likelihood, abs=1e-4)
