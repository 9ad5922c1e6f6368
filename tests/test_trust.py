"""Fits that could be wrong without a word: each gives the right figure, or says that it may not."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from daily import model, pupils, shell
from scipy.optimize import minimize
from scipy.special import expit, log_softmax
from scipy.stats import norm
from support import by_label, exact_model, exact_table, fitted, lcfit, warning_codes

import lcsyntax


def message(fit, code):
    (text,) = {w["message"] for w in fit["warnings"] if w["code"] == code}
    return text


def least_squares(design, y):
    """The normal log-likelihood at its maximum."""
    residuals = y - design @ np.linalg.lstsq(design, y, rcond=None)[0]
    return norm.logpdf(residuals, scale=residuals.std(ddof=0)).sum()


# ---- score tests

PAIR = "caseweight n; dependent y1 - y5 nominal; latent C nominal 2;"
CELLS = np.indices([2] * 5).reshape(5, -1).T


def pair_logs(theta):
    """Two classes, five items and an association of the first two."""
    logits = [
        CELLS @ part + theta[11] * CELLS[:, 0] * CELLS[:, 1] for part in theta[1:11].reshape(2, 5)
    ]
    return np.logaddexp(*(log_softmax(logits, axis=1) + log_softmax([0, theta[0]])[:, None]))


@pytest.mark.parametrize("effect", [0.2, 1.0, 1.5, 2.0])
def test_the_reported_test_has_the_likelihood_ratios_size(effect):
    truth = np.array([0.3, *[-0.9] * 5, *[0.7] * 5, effect])
    counts = 2000 * np.exp(pair_logs(truth))
    restricted = minimize(lambda t: -counts @ pair_logs(np.append(t, 0)), truth[:11])
    ratio = 2 * (counts @ pair_logs(truth) + restricted.fun)
    frame = pd.DataFrame(CELLS, columns=[f"y{k}" for k in range(1, 6)]).assign(n=counts)
    equations = "C <- 1; y1 - y5 <- 1 + C; (0) y1 <-> y2;"
    fit = fitted(model(PAIR, equations, "output parameters=first scoretest;"), frame)
    (test,) = fit["score_tests"]
    assert test["reliable"] == (effect < 1) == ("unreliable-score-test" not in warning_codes(fit))
    assert test["reported"]["statistic"] == pytest.approx(ratio, rel=0.3 if effect < 1 else 1e-3)
    assert test["adjusted_p"] == pytest.approx(test["reported"]["p"])
    if effect >= 1:
        assert test["refit"]["estimates"]["y1(1) <-> y2(1)"] == pytest.approx(effect, abs=1e-3)


# ---- priors


@pytest.mark.parametrize("unit", [1, 1e-5])
def test_the_poisson_prior_adds_one_event_in_any_unit(unit):
    frame = pd.DataFrame({"x": [0, 1], "y": [10, 30], "e": [400 * unit, 600 * unit]})
    fit = fitted(
        "variables dependent y poisson exposure=e; independent x; equations y <- 1 + x;", frame
    )
    # Half an event for each of the two patterns, at the overall rate of 40 in 1000.
    expected = np.log((30.5 / (600 + 12.5)) / (10.5 / (400 + 12.5)))
    assert by_label(fit)["y <- x"]["estimate"] == pytest.approx(expected)


@pytest.mark.parametrize(("noise", "decides"), [(0.01, True), (1, False)])
def test_a_prior_that_decides_a_variance_is_named(noise, decides):
    x = np.linspace(-2, 2, 100)
    frame = pd.DataFrame({"x": x, "y": x + noise * np.random.default_rng(1).normal(size=100)})
    fit = fitted("variables dependent y continuous; independent x; equations y <- 1 + x;", frame)
    assert ("prior-influence" in warning_codes(fit)) == decides
    assert not decides or "bayes variances=0" in message(fit, "prior-influence")


@pytest.mark.parametrize("role", ["samplingweight w", "caseweight w", "samplingweight w rescale"])
def test_weights_that_sum_to_one(role):
    text = f"variables {role}; dependent a nominal; independent x; equations a <- 1 + x;"
    fit = fitted(text, pupils().assign(w=1 / 400))
    assert ("prior-influence" in warning_codes(fit)) == ("rescale" not in role)


@pytest.mark.parametrize("errors", ["robust", "standard"])
def test_a_robust_error_at_a_boundary_that_a_prior_holds(errors):
    frame = pd.DataFrame({"g": [1, 1, 2], "y": [0, 1, 0], "n": [50, 50, 100]})
    text = f"""options output standarderrors={errors};
    variables caseweight n; dependent y nominal; independent g nominal; equations y <- 1 + g;"""
    assert ("prior-influence" in warning_codes(fitted(text, frame))) == (errors == "robust")


# ---- three-step analysis


def classified(cases=20_000, seed=1):
    """Posteriors from one normal indicator; `y` is 0 and 1 in the classes, with noise."""
    rng = np.random.default_rng(seed)
    second = rng.random(cases) < 0.5
    posterior = expit(1.5 * rng.normal(1.5 * second - 0.75))
    y = second + 0.3 * rng.normal(size=cases)
    return pd.DataFrame({"p1": 1 - posterior, "p2": posterior, "y": y, "second": 1 * second})


def step_three(method, variables, equations, frame):
    declared = f"{variables} latent K nominal posterior=(p1 p2);"
    return fitted(model(declared, equations, f"step3 {method};"), frame)


def bch_weights(frame):
    posterior = frame[["p1", "p2"]].to_numpy()
    assigned = np.eye(2)[posterior.argmax(axis=1)]
    return assigned @ np.linalg.inv(posterior.T @ assigned / posterior.sum(axis=0)[:, None])


@pytest.mark.parametrize("method", ["modal bch", "modal ml"])
def test_rows_with_a_gap_count_in_the_classification_errors(method):
    frame = classified()
    lost = (frame["second"] == 1) & (frame.index % 10 < 7)
    fit = step_three(
        method, "dependent y continuous;", "y <- 1 | K;", frame.assign(y=frame["y"].mask(lost))
    )
    means = [by_label(fit)[f"y <- 1 | K({k})"]["estimate"] for k in (1, 2)]
    assert means == pytest.approx([0, 1], abs=0.05)
    assert fit["latent"]["K"]["sizes"][1] == pytest.approx(0.3 / 1.3, abs=0.02)
    if "bch" in method:
        weights = bch_weights(frame)[~lost]
        assert means == pytest.approx(frame["y"][~lost] @ weights / weights.sum(axis=0))


def test_select_defines_the_classification_errors_unless_all_are_asked_for():
    frame = classified().assign(half=lambda f: f.index % 2)
    frame["kept"] = 1 * ((frame["second"] == 0) | (frame.index % 10 > 6))

    def fit(column, errors=""):
        variables = f"select {column} = 1; dependent y continuous;"
        return step_three(f"modal bch {errors}", variables, "y <- 1 | K;", frame)

    assert "selected-errors" in warning_codes(fit("kept"))
    assert "selected-errors" not in warning_codes(fit("half")) | warning_codes(
        fit("kept", "errors=selected")
    )
    kept = frame["kept"] == 1
    for errors, weights in (
        ("", bch_weights(frame[kept])),
        ("errors=all", bch_weights(frame)[kept]),
    ):
        mean = by_label(fit("kept", errors))["y <- 1 | K(2)"]["estimate"]
        assert mean == pytest.approx(frame["y"][kept] @ weights[:, 1] / weights[:, 1].sum())


@pytest.mark.parametrize(
    ("variables", "equations"),
    [
        ("dependent event nominal;", "event <- 1 + K;"),
        ("dependent event cumlogit;", "event <- 1 + K;"),
        ("dependent event poisson;", "event <- 1 + K;"),
        ("independent event;", "K <- 1 + event;"),
    ],
)
def test_a_negative_bch_cell_goes_to_zero(variables, equations):
    frame = classified(2000)
    frame["event"] = 1 * ((frame["p2"] > 0.5) & (frame.index % 5 == 0))
    weights = bch_weights(frame)
    assert frame["event"] @ weights[:, 0] < 0
    fit = step_three("modal bch", variables, equations, frame)
    assert f"{frame['event'] @ weights[:, 0]:.3g} cases in K(1)" in message(fit, "negative-bch")
    assert fit["status"] == "converged"
    assert fit["fit"]["log_likelihood"] < 0
    if "dependent event n" in variables:  # all the events are in class 2, with all their weight
        shares = [r["estimate"] for r in fit["profile"] if r["category"] == "1" and r["class"]]
        in_second = frame["event"].sum() + weights[frame["event"] == 0, 1].sum()
        assert shares == pytest.approx([0, frame["event"].sum() / in_second], abs=1e-5)


def test_a_negative_bch_variance_is_named():
    frame = classified(2000)
    frame["y"] *= np.where(frame["p2"] > 0.5, 10, 0.1)
    mass = bch_weights(frame)[:, 0]
    variance = mass @ frame["y"] ** 2 / mass.sum() - (mass @ frame["y"] / mass.sum()) ** 2
    fit = step_three("modal bch", "dependent y continuous;", "y <- 1 | K; y | K;", frame)
    assert fit["status"] == "failed"
    assert f"K(1) is {variance:.4g}" in message(fit, "negative-bch")


# ---- choices


def offers(sets=300, seed=1):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"set": np.arange(3 * sets) // 3, "price": rng.uniform(1, 4, 3 * sets)})
    utility = rng.gumbel(size=len(frame)) - frame["price"]
    return frame.assign(pick=1 * (utility == utility.groupby(frame["set"]).transform("max")))


def logit_maximum(frame):
    def loss(slope):
        utility = slope * frame["price"]
        return np.log(np.exp(utility).groupby(frame["set"]).sum()).sum() - utility @ frame["pick"]

    return -minimize(lambda t: loss(t[0]), [0.0]).fun


def choice_fit(frame, options="", terms="price", attributes="price"):
    variables = f"choicesetid set; dependent pick choice; attribute {attributes};"
    return fitted(model(variables, f"pick <- {terms};", options), frame)


@pytest.mark.parametrize("mode", ["", "zero", "unavailable", "exclude"])
def test_blank_attributes(mode):
    frame = offers()
    frame["price"] = frame["price"].mask(frame.index % 20 == 0)
    blank = frame["price"].isna()
    gone = frame["set"].isin(frame["set"][blank & ((frame["pick"] == 1) | (mode == "exclude"))])
    filled = mode in ("", "zero")
    fit = choice_fit(frame, f"missing excludeall attributes={mode};" * bool(mode))
    expected = logit_maximum(frame.fillna(0) if filled else frame[~gone & ~blank])
    assert fit["fit"]["log_likelihood"] == pytest.approx(expected)
    assert ("attribute-gaps" in warning_codes(fit)) == (mode == "")
    counts = [sum(fit["sample"][key].values()) for key in ("filled", "dropped", "set_aside")]
    assert counts == ([blank.sum(), 0, 0] if filled else [0, gone.sum(), (blank & ~gone).sum()])


def test_a_none_option_without_a_price_is_no_cause_for_warning():
    frame = offers().assign(none=lambda f: 1 * (f.index % 3 == 2))
    frame["price"] = frame["price"].mask(frame["none"] == 1)
    fit = choice_fit(frame.sample(frac=1, random_state=1), "", "price + none", "price, none")
    assert not warning_codes(fit)


def test_constants_by_position_in_unequal_sets():
    frame = offers()
    assert not warning_codes(choice_fit(frame, terms="1 + price"))
    unequal = frame[(frame.index % 7 > 0) | (frame["pick"] == 1)]
    assert warning_codes(choice_fit(unequal, terms="1 + price")) == {"position-constants"}


def test_an_attribute_that_is_constant_within_its_sets():
    frame = offers().assign(age=lambda f: 30 + f["set"] % 41 / 3)
    fit = choice_fit(frame, "", "price + age", "price, age")
    assert fit["fit"]["log_likelihood"] == pytest.approx(logit_maximum(frame))
    assert (fit["fit"]["parameters"], by_label(fit)["pick <- age"]["state"]) == (
        1,
        "not-identified",
    )


@pytest.mark.parametrize("stacked", [False, True])
def test_a_dropped_first_rank_still_leaves_the_set(folder, stacked):
    rng = np.random.default_rng(1)
    ranks = np.argsort(-(np.arange(3) + rng.gumbel(size=(200, 3))), axis=1)[:, :2]
    if stacked:  # two waves of first choices, of which `select` takes one
        ranks[:, 0] = rng.permutation(ranks[:, 1])
    (folder / "a.csv").write_text("alt,price\n1,0\n2,1\n3,2\n")
    (folder / "s.csv").write_text("set,a,b,c\n1,1,2,3\n")
    frame = pd.DataFrame({"id": np.arange(400) // 2, "set": 1, "y": ranks.ravel() + 1})
    fit = fitted(
        model(
            "caseid id; choicesetid set; select step = 1; dependent y ranking; attribute price;",
            "y <- price;",
            "choice = 3 alternatives 'a.csv' id=alt choicesets 's.csv' id=set;",
        ),
        frame.assign(step=frame.index % 2),
    )
    offered = pd.DataFrame({"set": np.arange(600) // 3, "price": np.arange(600) % 3})
    offered["pick"] = 1 * (offered["price"] == ranks[offered["set"], 1])
    left = stacked | (offered["price"] != ranks[offered["set"], 0])
    assert fit["fit"]["log_likelihood"] == pytest.approx(logit_maximum(offered[left]))


# ---- gaps


def test_a_gap_in_a_nominal_predictor_has_the_mean_effect():
    frame = pupils().assign(g=lambda f: (f["school"] % 3).mask(f.index % 5 == 0))
    design = np.column_stack([(frame["g"] == k) + frame["g"].isna() / 3 for k in range(3)])
    options = "missing includeall; output parameters=first;"
    fit = fitted(
        model("dependent x continuous; independent g nominal;", "x <- 1 + g;", options), frame
    )
    assert fit["fit"]["log_likelihood"] == pytest.approx(least_squares(design, frame["x"]))
    assert fit["sample"]["filled"] == {"g, by the mean effect": 80}


MARKOV = "caseid school; dependent a nominal, b nominal, c nominal; latent S dynamic nominal 2;"
MOVES = "S[=0] <- 1; S <- 1 | S[-1]; a - c <- 1 | S;"


def test_time_points_that_are_set_aside_or_closed_up():
    frame = pupils().assign(time=lambda f: f.index // 20)
    fit = fitted(model(MARKOV, MOVES), frame.assign(a=frame["a"].mask(frame.index % 9 == 0)))
    assert list(fit["sample"]["set_aside"].values()) == [45]
    assert "45 of the 400" in message(fit, "answers-set-aside")
    for condition, inner in (("time <> 5", True), ("time > 0", False), ("school < 15", False)):
        fit = fitted(model(f"select {condition}; {MARKOV}", MOVES), frame)
        assert ("chain-gaps" in warning_codes(fit)) == inner


def test_cases_without_any_answer_are_counted():
    frame = pd.concat([exact_table(), pd.DataFrame({"n": [7]})])
    fit = fitted(exact_model(options="missing includedependent;"), frame)
    assert (fit["sample"]["empty_cases"], fit["sample"]["cases"]) == (7, 1257)
    assert warning_codes(fit) == {"empty-cases"}


@pytest.mark.parametrize("declared", ["", "4"])
def test_a_label_shared_over_unequal_categories(declared):
    frame = pd.DataFrame({"p": [1, 2, 3] * 9, "q": [1, 3, 4] * 9})
    variables = f"dependent p ordinal {declared}, q ordinal {declared};"
    fit = fitted(model(variables, "p <- (t) 1; q <- (t) 1;"), frame)
    assert ("unequal-categories" in warning_codes(fit)) == (not declared)


@pytest.mark.parametrize(
    ("values", "suspect"),
    [
        ([-1, 1, 2, 3, 4, 5], "-1 in y"),
        ([-2, -1, 1, 2, 3, 4], "-2 in y, -1 in y"),
        ([-1, *range(11)], "-1 in y"),
        ([1, 2, 7, 9], "7 in y, 9 in y"),
        ([1, 2, 3, 4, 97], "97 in y"),
        ([-1, 0, 1], ""),
        ([-2, -1, 1, 2], ""),
        (range(-3, 4), ""),
        (range(1, 11), ""),
        ([1, 3, 5, 7, 9], ""),
    ],
)
def test_missing_codes(values, suspect):
    fit = fitted(
        "variables dependent y ordinal; equations y <- 1;", pd.DataFrame({"y": [*values] * 9})
    )
    found = [w["message"] for w in fit["warnings"] if w["code"] == "suspect-missing-code"]
    assert [text.partition(": ")[2].partition(". ")[0] for text in found] == [suspect] * bool(
        suspect
    )


# ---- numerics


def test_a_long_chain_against_the_scaled_forward_algorithm():
    y = np.random.default_rng(1).normal(size=20_000)
    text = model(
        "caseid id; dependent y continuous; latent S dynamic nominal 2;",
        "S[=0] <- 1; S <- 1 | S[-1]; y <- 1 | S; y; {0 0.1 -0.1 -0.1 0.1 1}",
        "algorithm emiterations=0 nriterations=0;",
    )
    fit = fitted(text, pd.DataFrame({"id": 1, "y": y}))
    moves, belief, total = expit(np.array([[0.2, -0.2], [-0.2, 0.2]])), np.full(2, 0.5), 0
    for densities in norm.pdf(y[:, None], [-0.1, 0.1]):
        total += np.log(belief @ densities)
        belief = belief * densities / (belief @ densities) @ moves
    assert fit["fit"]["log_likelihood"] == pytest.approx(total, rel=1e-10)
    assert fit["fit"]["bic"] == pytest.approx(-2 * total + 6 * np.log(20_000))
    assert "bic-on-records" in warning_codes(fit)


def test_a_cubic_in_calendar_years():
    rng = np.random.default_rng(1)
    time = np.tile(np.arange(-4.0, 5), 30)
    y = 0.05 * time**3 + rng.normal(size=270)
    frame = pd.DataFrame({"y": y, "t": time + 2010, "t2": (time + 2010) ** 2})
    text = model("dependent y continuous; independent t, t2;", "y <- 1 + t + t2 + t * t2;")
    result = lcsyntax.fit(text, frame)
    design, cubic = np.vander(time, 4), result.parameters.loc["y <- t * t2"]
    slopes, (squares,) = np.linalg.lstsq(design, y, rcond=None)[:2]
    assert result.fit["log_likelihood"] == pytest.approx(least_squares(design, y))
    assert cubic["estimate"] == pytest.approx(slopes[0], rel=1e-6)
    assert cubic["se"] ** 2 == pytest.approx(
        squares / 270 * np.linalg.inv(design.T @ design)[0, 0], rel=1e-5
    )
    assert result.predict(frame)["y#"].to_numpy() == pytest.approx(design @ slopes, abs=1e-3)


@pytest.mark.parametrize(("nodes", "off"), [(10, True), (12, True), (100, False), (200, False)])
def test_adaptive_quadrature_is_checked_at_every_size(nodes, off):
    rng = np.random.default_rng(1)
    y = rng.logistic(size=900) < np.repeat(rng.normal(0, 7, 300), 3)
    variables = "caseid id; dependent y nominal; latent u continuous;"
    text = model(
        variables,
        "u; y <- 1 + (1) u;",
        f"quadrature adaptive nodes={nodes}; output parameters=first;",
    )
    fit = fitted(text, pd.DataFrame({"id": np.arange(900) // 3, "y": 1 * y}))
    estimate = {label: row["estimate"] for label, row in by_label(fit).items()}
    grid = np.linspace(-9, 9, 20_001)
    chance = expit(estimate["y(1) <- 1"] + np.sqrt(estimate["u"]) * grid)
    hits = y.reshape(300, 3).sum(axis=1)[:, None]
    exact = np.log(chance**hits * (1 - chance) ** (3 - hits) @ norm.pdf(grid) * 18 / 20_000).sum()
    assert (abs(fit["fit"]["log_likelihood"] - exact) > 0.05) == off
    assert ("quadrature" in warning_codes(fit)) == off


# ---- comparisons and warnings


@pytest.mark.parametrize("coding", ["effect", "first", "last"])
def test_npar_leaves_out_the_transitions_into_the_first_wave(coding):
    frame = pupils(900).assign(school=lambda f: f.index // 3, time=lambda f: f.index % 3)
    moves = MOVES.replace("1 | S[-1]", "1 | S[-1] + time")
    fit = fitted(
        model(f"independent time nominal; {MARKOV}", moves, f"output parameters={coding};"), frame
    )
    assert fit["fit"]["parameters"] == 1 + 2 + 1 + 6 == len(fit["covariance"]["labels"]) - 1


def test_bic_chooses_only_among_models_of_the_same_answers():
    def block(items, select=""):
        return f"model {model(f'{select} dependent {items};', f'{items} <- 1;')} end model\n"

    apart = lcsyntax.fit(block("a") + block("b") + block("a", "select school < 10;"), pupils())
    assert "*" not in str(apart).partition("Comparison")[2]
    with pytest.warns(UserWarning, match="BIC cannot choose"):
        assert apart.fit
    covariate = f"model {model('dependent a; independent x;', 'a <- 1 + x;')} end model\n"
    lines = str(lcsyntax.fit(block("a") + covariate + block("b"), pupils())).splitlines()
    assert ["*" in line for line in lines[-3:]] == [False, True, False]


def test_diff_compares_what_is_identified_beside_collinear_predictors(folder):
    frame = pupils().assign(m=lambda f: f.index % 2, f=lambda f: 1 - f.index % 2)
    text = model(
        "dependent a nominal, b nominal, c nominal; independent x, m, f; latent K nominal 2;",
        "K <- 1 + x + m + f; a - c <- 1 + K;",
    )
    lcsyntax.fit(text, frame).to_json("a.json")
    lcsyntax.fit(text, frame, seed=5).to_json("b.json")
    lcsyntax.fit(text, frame.assign(x=-frame["x"])).to_json("c.json")
    assert lcfit("diff", "a.json", "b.json").returncode == 0
    done = lcfit("diff", "a.json", "c.json")
    assert (done.returncode, "K(1) <- x" in done.stdout) == (1, True)


def test_a_class_of_two_outliers_is_small():
    y = np.append(np.random.default_rng(1).normal(size=200), [30, 31])
    text = "variables dependent y continuous; latent K nominal 2; equations K <- 1; y <- 1 + K;"
    assert "K(2) has 2" in message(fitted(text, pd.DataFrame({"y": y})), "small-class")


@pytest.mark.parametrize("groups", [8, 40])
def test_tests_on_few_groups(groups):
    text = (
        "options output standarderrors=robust; variables groupid g; dependent a; equations a <- 1;"
    )
    fit = fitted(text, pupils().assign(g=np.arange(400) % groups))
    assert ("few-groups" in warning_codes(fit)) == (groups == 8)


def test_movers_and_stayers_are_no_twins():
    paths = np.indices([2] * 4).reshape(4, -1).T
    stays = (np.diff(paths) == 0).sum(axis=1)
    counts = 2000 * (0.5**4 + 0.5 * (stays == 3))
    frame = pd.DataFrame({"id": np.arange(64) // 4, "y": paths.ravel(), "n": counts.repeat(4)})
    text = model(
        "caseid id; caseweight n; dependent y nominal; latent M nominal 2, S dynamic nominal 2;",
        "M <- 1; S[=0] <- 1; S <- (b~tra) 1 | M S[-1]; y <- (w~wei) S; b[3,] b[4,] = -100;"
        "w = {1 0 0 1};",
    )
    fit = fitted(text, frame)
    assert fit["latent"]["M"]["sizes"] == pytest.approx([0.5, 0.5], abs=1e-3)
    assert "twin-classes" not in warning_codes(fit)


def test_python_shows_every_warning_at_every_call():
    frame = pd.DataFrame({"y": [1, 2, 99] * 5, "x": 1})
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("default")
        for _ in range(2):
            result = lcsyntax.fit(
                "variables dependent y; independent x; equations y <- 1 + x;", frame
            )
    expected = sorted(f"({w['code']}) {w['message']}" for w in result.warnings * 2)
    assert sorted(str(warning.message) for warning in seen) == expected
    assert len(expected) >= 6
    assert {warning.filename for warning in seen} == {__file__}


def test_warnings_about_the_data_come_before_the_fit(folder):
    pupils().assign(a=lambda f: f["a"].mask(f.index == 0, 99)).to_csv("d.csv", index=False)
    (folder / "m.lgs").write_text(
        exact_model("3", "startvalues sets=1000000;").replace("caseweight n;", "")
    )
    done = shell("timeout 8 lcfit m.lgs --data d.csv --threads 1 2>&1 | head -1")
    assert done.stdout.startswith("lcfit: warning (suspect-missing-code)")


def test_a_full_standard_output_changes_no_file(folder):
    exact_table().to_csv("d.csv", index=False)
    (folder / "m.lgs").write_text(exact_model(options="outfile 'o.csv' classification;"))
    done = shell("lcfit m.lgs --data d.csv --json r.json > /dev/full")
    assert (done.returncode, {p.name for p in folder.iterdir()}) == (2, {"d.csv", "m.lgs"})


def test_an_outfile_of_too_many_simulations_is_refused(folder):
    with pytest.raises(lcsyntax.InputError, match="1,250,000,000 records"):
        lcsyntax.fit(exact_model(options="outfile 's.csv' simulation=1000000;"), exact_table())


def test_a_terminal_gets_escapes_and_a_file_the_cells(folder):
    frame = exact_table().assign(note="\x1b[31m")
    frame.to_csv("d.csv", index=False)
    lcsyntax.fit(exact_model(), frame).to_json("r.json")
    command = "lcfit predict r.json --data d.csv"
    terminal = f"import pty; pty.spawn({json.dumps(command.split())})"
    assert "\x1b" in shell(command).stdout
    shown = shell(f"python -c '{terminal}'").stdout
    assert "\\x1b[31m" in shown
    assert "\x1b" not in shown
