"""`margins` and `market`, against calculations in numpy from the reported estimates."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.special import expit, softmax
from scipy.stats import norm
from support import NO_PRIORS, command, lcfit, message, warning_codes

import lcsyntax

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore:note")]
FIRST = f"options {NO_PRIORS} startvalues sets=4 moves=0; output parameters=first;"
FIGURES = ["estimate", "se", "low", "high"]


def delta(result, function):
    """A function of the free parameters by their labels, and its errors."""
    covariance = result.covariance
    free = result.parameters["estimate"][covariance.index]
    steps = 1e-5 * np.eye(len(free))
    slopes = np.array([np.ravel(function(free + h) - function(free - h)) / 2e-5 for h in steps]).T
    return np.ravel(function(free)), np.sqrt(
        ((slopes @ covariance.to_numpy()) * slopes).sum(axis=1)
    )


def agrees(rows, expected):
    rows = pd.DataFrame(rows)
    assert rows["estimate"].tolist() == pytest.approx(expected[0], rel=1e-5, abs=1e-8)
    assert rows["se"].astype(float).fillna(0).tolist() == pytest.approx(
        expected[1], rel=1e-3, abs=1e-8
    )


def answer(*words):
    command(*words, "--json", "answer.json")
    return json.loads(Path("answer.json").read_text("utf-8"))["models"][0]


def people():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"x": rng.normal(size=400).round(1), "sex": rng.choice([1, 2], 400)})
    second = rng.logistic(size=400) < frame["x"] + frame["sex"] - 1.5
    for name in "abc":
        frame[name] = 1 * (rng.logistic(size=400) < 4 * second - 2)
    frame["days"], frame["w"] = rng.choice([10, 30], 400), rng.choice([0.5, 3], 400)
    frame["visits"] = rng.poisson(frame["days"] * np.exp(second - 2 + 0.3 * frame["x"]))
    frame.assign(square=frame["x"] ** 2).to_csv("d.csv", index=False)
    return frame


MODEL = f"""infile 'd.csv' {FIRST} output marginaleffects; %s
variables samplingweight w; dependent a nominal, b nominal, c nominal, visits poisson exposure=days;
independent x, sex nominal labels=(Man 'A woman'); latent K nominal 2;
equations K <- 1 + x + sex; a b c <- 1 + K; visits <- 1 + K + x + x x sex;"""


def visits(b, frame):
    """The weighted mean rate: with everyone in class 1, in class 2, and overall. Then P(K = 2)."""
    x, woman = frame["x"], frame["sex"] == 2
    rate = np.exp(
        b["visits <- 1"] + b["visits <- x"] * x + b["visits <- x x sex(2)"] * x * x * woman
    )
    second, factor = (
        expit(b["K(2) <- 1"] + b["K(2) <- x"] * x + b["K(2) <- sex(2)"] * woman),
        np.exp(b["visits <- K(2)"]),
    )
    return np.average(
        [rate, rate * factor, rate * (1 + second * (factor - 1)), second], 1, frame["w"]
    )


def test_margins_and_their_contrasts_under_weights():
    frame = people()
    result = lcsyntax.fit(MODEL % "margins x=(-1 1);")

    def at(b):
        return np.array([visits(b, frame.assign(x=x)) for x in (-1, 1)])

    rows, gaps = (
        result.tables[x].query("variable == 'visits'") for x in ("margins", "margin_contrasts")
    )
    agrees(rows, delta(result, lambda b: np.append(at(b)[:, :2], at(b)[:, 2])))
    agrees(
        result.tables["margins"].query("variable == 'K' and category == '2'"),
        delta(result, lambda b: at(b)[:, 3]),
    )
    agrees(gaps[gaps["reference"].isna()], delta(result, lambda b: (at(b)[1] - at(b)[0])[:3]))
    agrees(gaps[gaps["reference"] == 1], delta(result, lambda b: at(b)[:, 1] - at(b)[:, 0]))
    assert gaps["p"].tolist() == pytest.approx(2 * norm.sf((gaps["estimate"] / gaps["se"]).abs()))
    assert rows["low"].tolist() == pytest.approx(
        rows["estimate"] * np.exp(-1.959964 * rows["se"] / rows["estimate"])
    )
    assert set(rows["per"]) == {"unit of days"} and "per unit of days" in " ".join(
        str(result).split()
    )


def test_marginal_effects_of_covariates_and_classes():
    frame, result = people(), lcsyntax.fit(MODEL % "")

    def effects(b):
        up, down = (visits(b, frame.assign(x=frame["x"] + h))[2] for h in (1e-3, -1e-3))
        man, woman = (visits(b, frame.assign(sex=k))[2] for k in (1, 2))
        return np.array([(up - down) / 2e-3, woman - man, 0, np.diff(visits(b, frame))[0]])

    rows = result.tables["marginal_effects"].query("outcome == 'visits'")
    assert rows["predictor"].tolist() == ["x", "sex(2)", "K(1)", "K(2)"]
    agrees(rows, delta(result, effects))


def test_the_option_the_command_and_the_method_agree():
    frame = people()
    result = lcsyntax.fit(MODEL % "margins sex=('A woman') days=365;")
    result.to_json("r.json")
    expected = result.tables["margins"]
    asked = pd.DataFrame(answer("margins", "r.json", "sex=a woman", "days=365")["margins"])
    at = {"sex": 2, "days": [365]}
    for rows in (asked, result.margins(at), lcsyntax.load("r.json").margins(at, data=frame)):
        assert rows[FIGURES].to_numpy() == pytest.approx(expected[FIGURES].to_numpy(), rel=1e-6)
    assert asked["at"][0] == {"sex": 2, "days": 365} and "per" not in asked
    agrees(
        asked.query("variable == 'visits'"),
        delta(result, lambda b: 365 * visits(b, frame.assign(sex=2))[:3]),
    )
    assert result.margins({"x": range(3)}, contrasts=True)["against_x"].max() == 1


def test_the_cases_are_needed_only_to_average_over():
    frame, result = people(), lcsyntax.fit(MODEL % "")
    result.to_json("r.json")
    frame[:99].to_csv("d.csv", index=False)
    with pytest.raises(lcsyntax.InputError, match=r"(?s)to average over sex.*--data"):
        command("margins", "r.json", "x=1")
    rows = [x for x in answer("margins", "r.json", "x=1", "sex=Man")["margins"] if "per" in x]
    agrees(rows, delta(result, lambda b: visits(b, frame.assign(x=1, sex=1))[:3]))
    frame[["x", "sex", "days"]][:50].to_csv("target.csv", index=False)
    assert "counts once" in command("margins", "r.json", "x=1", "--data", "target.csv")
    rows = [
        x
        for x in answer("margins", "r.json", "x=1", "--data", "target.csv")["margins"]
        if "per" in x
    ]
    agrees(rows, delta(result, lambda b: visits(b, frame[:50].assign(x=1, w=1))[:3]))


@pytest.mark.parametrize(
    ("stated", "shown"),
    [
        ("x=0:1:0.5", [0, 0.5, 1]),
        ("x=(2 -1:0)", [2, -1, 0]),
        ("x=1, 2", [1, 2]),
        ("sex", [1, 2]),
        ("sex=(2 Man)", [2, 1]),
    ],
)
def test_ways_to_state_values(stated, shown):
    people()
    lcsyntax.fit(MODEL % "").to_json("r.json")
    rows = answer("margins", "r.json", stated)["margins"]
    assert list(dict.fromkeys(next(iter(row["at"].values())) for row in rows)) == shown


@pytest.mark.parametrize(
    ("stated", "said"),
    [
        ("sexx=1", r"(?s):1:\d+: error: the model has no predictor 'sexx'.*did you mean 'sex'"),
        ("sex=(Mann)", r"(?s):1:\d+: error: 'sex' has no category 'Mann'.*did you mean 'Man'"),
        ("x=(old)", "expected a number"),
        ("x=(1 1)", "stated twice"),
        ("x=(3:1)", "a range rises"),
        ("x=(1:)", "a range rises"),
        ("x=(0:1000)", "over 500 values"),
        ("days", "needs values"),
        ("K=1", "is a latent variable"),
        ("a=1", "predicts nothing"),
    ],
)
def test_a_wrong_value_is_a_located_error(stated, said):
    people()
    with pytest.raises(lcsyntax.InputError, match=said):
        lcsyntax.fit(MODEL % f"margins {stated};")
    lcsyntax.fit(MODEL % "").to_json("r.json")
    with pytest.raises(lcsyntax.InputError, match=said):
        command("margins", "r.json", stated)


def test_values_that_the_data_do_not_support_get_a_warning():
    people()
    text = MODEL.replace("x x sex", "square").replace("independent x,", "independent x, square,")
    lcsyntax.fit(text % "").to_json("r.json")
    assert "square follows from x" in message(answer("margins", "r.json", "x=1"), "margins-tied")
    assert warning_codes(answer("margins", "r.json", "x=1", "square=1")) == {"pseudo-ml"}
    assert "x 9 (" in message(
        answer("margins", "r.json", "x=9", "square=1"), "margins-extrapolated"
    )


def test_a_covariate_of_three_steps_has_its_margins_there():
    frame = people()
    text = f"""infile 'd.csv' {FIRST} margins x=1;
    variables dependent a nominal, b nominal, c nominal; covariate x, sex nominal;
    latent K nominal 2; equations K <- 1; a b c <- 1 + K;"""
    result = lcsyntax.fit(text)
    first, third = result.models
    assert "margins" not in first.tables
    expected = delta(
        third,
        lambda b: expit(
            b["K(2) <- 1"] + b["K(2) <- x"] + b["K(2) <- sex(2)"] * (frame["sex"] - 1)
        ).mean(),
    )
    result.to_json("r.json")
    agrees(third.tables["margins"][1:], expected)
    agrees(answer("margins", "r.json", "x=1", "--model", "2")["margins"][1:], expected)


def test_a_saved_report_keeps_the_errors_of_nearly_collinear_predictors():
    text = "variables dependent a nominal; independent x; equations a <- 1 + x + x x;"
    centred = lcsyntax.fit("options margins x=0;" + text, people())
    people().assign(x=lambda d: d["x"] + 2000).to_csv("far.csv", index=False)
    Path("m.lgs").write_text("infile 'far.csv' " + text)
    command("m.lgs", "--json", "r.json")
    expected = centred.tables["margins"][["estimate", "se"]].to_numpy().T
    agrees(answer("margins", "r.json", "x=2000")["margins"], expected)
    older = json.loads(Path("r.json").read_text("utf-8"))
    del older["models"][0]["covariance_root"]
    Path("older.json").write_text(json.dumps(older))
    Path("m.lgs").write_text("infile 'far.csv' " + text.replace("x x;", "x x + x x x + x x x x;"))
    command("m.lgs", "--json", "quartic.json")
    for report in ("older.json", "quartic.json"):
        found = answer("margins", report, "x=2000")
        assert [row["se"] for row in found["margins"]] == [None, None]
        assert "saved-errors" in warning_codes(found)


def test_figures_of_a_second_step_have_the_errors_of_the_first_too():
    people()
    text = f"""infile 'd.csv' {FIRST} %s variables dependent a nominal, b nominal, c nominal; %s
    latent K nominal 2; equations K <- 1 %s; a b c <- 1 + K;"""
    Path("one.lgs").write_text(text % ("", "", ""))
    Path("two.lgs").write_text(text % ("measurement 'one.json'; margins;", "", ""))
    command("one.lgs", "--json", "one.json")
    command("two.lgs", "--json", "two.json")
    first, second = lcsyntax.load("one.json"), lcsyntax.load("two.json")

    def overall(b):
        ones = expit([b["a(1) <- 1"], b["a(1) <- 1"] + b["a(1) <- K(2)"]])
        return np.append(ones, ones @ softmax([0, b["K(2) <- 1"]]))

    # With nothing added, two steps are one maximum likelihood fit, and have its covariance.
    for rows in (second.tables["margins"], second.margins({})):
        agrees(rows.query("variable == 'a' and category == '1'"), delta(first, overall))
    older = json.loads(Path("two.json").read_text("utf-8"))
    del older["models"][0]["covariance_root"]
    Path("two.json").write_text(json.dumps(older))
    found = answer("margins", "two.json")
    assert {x["variable"] for x in found["margins"] if x["se"]} == {"K"}
    assert "saved-errors" in warning_codes(found)


def test_those_who_drop_out_count_as_much_at_a_stated_time():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame({"id": np.arange(400) // 4, "time": np.arange(400) % 4})
    frame["g"] = frame["id"] % 2
    frame["y"] = frame["time"] + 3 * frame["g"] + rng.normal(size=400)
    text = """options margins time=3; variables caseid id; dependent y continuous;
    independent time, g; equations y <- 1 + time + g; y;"""
    result = lcsyntax.fit(text, frame.query("g == 0 or time < 2"))
    expected = delta(result, lambda b: b["y <- 1"] + 3 * b["y <- time"] + b["y <- g"] / 2)
    agrees(result.tables["margins"], expected)


def conjoint(seed=1, cases=200):
    rng, rows = np.random.default_rng(seed), cases * 18
    case = np.arange(rows) // 18
    second, age = (rng.random(cases) < 0.4)[case], rng.integers(20, 70, cases)[case]
    frame = pd.DataFrame({"id": case, "task": np.arange(rows) // 3 % 6, "age": age})
    frame["region"] = np.where(rng.random(cases)[case] < 0.3 + 0.4 * second, "North", "South")
    frame["price"], frame["hours"], frame["brand"] = rng.integers(
        [1, 4, 1], [6, 10, 4], (rows, 3)
    ).T
    utility = (0.008 * age - 0.6 - 0.8 * second) * frame["price"] - 0.03 * frame["hours"] ** 2
    utility += (frame["brand"] == 2) * (2 * second - 1 + 0.1 * frame["price"]) + rng.gumbel(
        size=rows
    )
    ranks = utility.groupby([case, frame["task"]]).rank(ascending=False)
    frame.assign(pick=1 * (ranks == 1), ends=2 - ranks).to_csv("c.csv", index=False)
    OFFERS.to_csv("s.csv", index=False)
    return frame


OFFERS = pd.DataFrame(
    [
        ("now", "ours", 3, 5, "B"),
        ("now", "theirs", 2, 7, "A"),
        ("later", "new", 4, 4, "C"),
        ("later", "ours", 3, 5, "B"),
    ],
    columns=["scenario", "product", "price", "hours", "brand"],
)
CHOICES = f"""infile 'c.csv' {FIRST} %s
variables caseid id; choicesetid task; dependent pick choice; independent age;
attribute price label='Fare', hours, brand nominal labels=(A B C);
latent K nominal 2 names=(Plain Keen);
equations K <- 1; pick <- price | K + brand | K + price brand + price age + hours + hours hours;"""


def utility(b, k, price, hours, brand, age):
    own = [0, *(b[f"pick <- brand({j}) | K({k})"] for j in (2, 3))]
    slope = np.array([0, *(b[f"pick <- price brand({j})"] for j in (2, 3))])[brand - 1]
    slope = slope + b[f"pick <- price | K({k})"] + b["pick <- price age"] * age
    return (
        np.array(own)[brand - 1]
        + slope * price
        + b["pick <- hours"] * hours
        + b["pick <- hours hours"] * hours**2
    )


def own_shares(b, offers, ages):
    """Classes × respondents × products."""
    levels = (
        offers["price"].to_numpy(),
        offers["hours"].to_numpy(),
        offers["brand"].map("_ABC".index).to_numpy(),
    )
    return softmax([utility(b, k, *levels, np.asarray(ages)[:, None]) for k in (1, 2)], axis=2)


def shares(b, offers, ages):
    """Products × (class 1, class 2, overall)."""
    by_class, second = own_shares(b, offers, ages).mean(axis=1).T, expit(b["K(2) <- 1"])
    return np.column_stack([by_class, by_class @ [1 - second, second]])


def test_worths_are_averages_over_what_was_shown():
    frame, result = conjoint(), lcsyntax.fit(CHOICES % "output wtp=price;")
    shown = {name: frame[name].to_numpy() for name in ("price", "hours", "brand", "age")}

    def mean(b, **stated):
        return np.array([utility(b, k, **shown | stated).mean() for k in (1, 2)])

    def levels(b, name):
        return np.array([mean(b, **{name: np.full(len(frame), x)}) for x in np.unique(shown[name])])

    def willingness(b):
        price, hours = (
            mean(b, **{x: shown[x] + 0.5}) - mean(b, **{x: shown[x] - 0.5})
            for x in ("price", "hours")
        )
        return np.array([hours, *(levels(b, "brand")[1:] - levels(b, "brand")[0])]) / -price

    names, tables = ("price", "hours", "brand"), result.tables
    agrees(tables["willingness_to_pay"], delta(result, willingness))
    agrees(
        tables["part_worths"],
        delta(result, lambda b: np.vstack([(x := levels(b, n)) - x.mean(axis=0) for n in names])),
    )

    def importance(b):
        ranges = np.array([np.ptp(levels(b, name), axis=0) for name in names])
        return ranges / ranges.sum(axis=0)

    agrees(tables["importance"].rename(columns={"share": "estimate"}), delta(result, importance))
    assert f"hours (mean {frame['hours'].mean():.4g})" in tables["willingness_to_pay"]["over"][0]


def test_own_coefficients_take_in_their_products_under_any_origin_and_coding():
    frame = conjoint()
    text = CHOICES % "outfile 'own.csv' classification individualcoefficients;"
    b = lcsyntax.fit(text).parameters["estimate"]
    own = pd.read_csv("own.csv")
    shown = {name: frame[name].to_numpy() for name in ("price", "hours", "brand", "age")}
    for label, high, low in (
        ("price", [{"price": shown["price"] + 1}], [{}]),
        ("hours", [{"hours": shown["hours"] + 0.5}], [{"hours": shown["hours"] - 0.5}]),
        ("brand(2)", [{"brand": 2}], [{"brand": j} for j in (1, 2, 3)]),
    ):
        gaps = [
            np.subtract(
                *(
                    np.mean([utility(b, k, **shown | x) for x in side], axis=0)
                    for side in (high, low)
                )
            )
            for k in (1, 2)
        ]
        expected = (
            (own["K#1"] * gaps[0] + own["K#2"] * gaps[1]).groupby(frame["id"]).transform("mean")
        )
        assert own[f"pick <- {label}"].tolist() == pytest.approx(expected.tolist())
    moved = pd.read_csv("c.csv").eval("age = age - 40\nprice = price - 3\nhours = hours - 7")
    lcsyntax.fit(text.replace("parameters=first", "parameters=effect"), moved)
    pd.testing.assert_frame_equal(
        pd.read_csv("own.csv").filter(like="<-"), own.filter(like="<-"), atol=1e-4, check_like=True
    )


def test_shares_changes_and_a_demand_curve():
    ages, result = conjoint()["age"][::18], lcsyntax.fit(CHOICES % "")
    result.to_json("r.json")
    now, later = OFFERS[:2], OFFERS[2:]
    model = answer(
        "market", "r.json", "s.csv", "--base", "later", "--sweep", "price=2,4", "--product", "Ours"
    )
    agrees(
        model["shares"],
        delta(result, lambda b: np.vstack([shares(b, x, ages) for x in (now, later)])),
    )

    def changes(b):
        (ours, theirs), (new, ours_later) = shares(b, now, ages), shares(b, later, ages)
        return np.array([ours - ours_later, theirs, -new])

    def curve(b, factor=1):
        found = [shares(b, later.assign(price=[4, x * factor]), ages) for x in (2, 4)]
        return np.moveaxis(found, 0, 2)

    agrees(model["share_changes"], delta(result, changes))
    demand = pd.DataFrame(model["demand"])
    agrees(demand, delta(result, curve))
    for name, function in (
        ("revenue", lambda b: curve(b) * np.array([[4, 4], [2, 4]])[:, None]),
        ("elasticity", lambda b: np.log(curve(b, np.exp(1e-4)) / curve(b, np.exp(-1e-4))) / 2e-4),
    ):
        agrees({"estimate": demand[name], "se": demand[f"{name}_se"]}, delta(result, function))
    model = answer("market", "r.json", "s.csv", "--sweep", "brand", "--product", "theirs")
    expected = delta(
        result,
        lambda b: np.moveaxis([shares(b, now.assign(brand=["B", x]), ages) for x in "ABC"], 0, 2),
    )
    agrees(model["demand"], expected)


def test_each_respondent_counts_once_and_a_list_of_people_will_do():
    conjoint()
    frame = pd.read_csv("c.csv").query("age < 45 or task < 2")
    frame.to_csv("c.csv", index=False)
    Path("m.lgs").write_text(CHOICES % "")
    command("m.lgs", "--json", "r.json")
    result, ages = lcsyntax.load("r.json"), frame.groupby("id")["age"].first()
    pd.DataFrame({"age": [25, 60, 61]}).to_csv("p.csv", index=False)
    for data, own in (("c.csv", ages), ("p.csv", [25, 60, 61])):
        rows = answer("market", "r.json", "s.csv", "--data", data)["shares"]
        agrees(rows[:6], delta(result, lambda b, own=own: shares(b, OFFERS[:2], own)))
    for content, said in (("age,x\n25,1\n,1\n", "p.csv:3"), ("x\n1\n", "no column for age")):
        Path("p.csv").write_text(content)
        with pytest.raises(lcsyntax.InputError, match=said):
            command("market", "r.json", "s.csv", "--data", "p.csv")
    with pytest.raises(lcsyntax.InputError, match="has no margins"):
        command("margins", "r.json", "age")


def test_a_share_has_the_same_error_under_any_origin():
    conjoint()
    frame, found = pd.read_csv("c.csv"), []
    for origin in (0, 3000):
        frame.assign(price=frame["price"] + origin).to_csv("c.csv", index=False)
        OFFERS.assign(price=OFFERS["price"] + origin).to_csv("s.csv", index=False)
        text = CHOICES.replace("price brand + ", "") % "output shares='s.csv';"
        found.append(lcsyntax.fit(text).tables["shares"])
    agrees(found[1], found[0][["estimate", "se"]].to_numpy().T)


def test_shares_by_a_covariate_and_by_a_variable_that_the_model_lacks():
    frame, result = conjoint(), lcsyntax.fit(CHOICES % "")
    result.to_json("r.json")
    cases = result.predict("c.csv")[::18].astype({"age": int})
    rows = pd.DataFrame(
        answer("market", "r.json", "s.csv", "--by", "age", "--by", "region")["segment_shares"]
    )
    rows = rows.query("scenario == 'now' and product == 'ours'").set_index("category")
    assert rows["cases"].sum() == pytest.approx(400) and len(rows) == 7
    oldest = frame["age"][frame["age"] >= int(rows.index[4].split()[0])]
    agrees(rows[4:5], delta(result, lambda b: shares(b, OFFERS[:2], oldest)[0, 2]))
    own = own_shares(result.parameters["estimate"], OFFERS[:2], cases["age"])[:, :, 0]
    own = (cases[["K#1", "K#2"]] * own.T).sum(axis=1)
    assert rows["estimate"][5:].tolist() == pytest.approx(
        own.groupby(cases["region"]).mean().tolist()
    )
    assert rows["basis"].tolist() == ["model"] * 5 + ["answers"] * 2


def test_the_error_of_a_share_given_the_answers_is_the_jackknifes():
    conjoint(cases=80)
    frame, text = (
        pd.read_csv("c.csv"),
        CHOICES.replace(" + price brand + price age + hours + hours hours", ""),
    )
    result = lcsyntax.fit(text % "output standarderrors=robust;")
    result.to_json("r.json")
    start = "{" + " ".join(map(str, result.parameters["estimate"][result.covariance.index])) + "}"
    row = answer("market", "r.json", "s.csv", "--by", "region")["segment_shares"][0]

    def without(case):
        rest = frame[frame["id"] != case]
        refit = lcsyntax.fit((text % "").replace("sets=4", "sets=0") + start, rest, threads=1)
        b, north = refit.parameters["estimate"], refit.predict(rest).query("region == 'North'")
        gaps = [b[f"pick <- price | K({k})"] + b[f"pick <- brand(2) | K({k})"] for k in (1, 2)]
        return north[["K#1", "K#2"]].mean() @ expit(gaps)

    assert row["se"] == pytest.approx(np.std(list(map(without, range(80)))) * 79**0.5, rel=0.1)


def test_a_client_gets_labelled_tables_and_nothing_else():
    conjoint()
    command_line = (
        "market r.json s.csv --by region --sweep price --excel m.xlsx --html m.html --plots p"
    )
    lcsyntax.fit(CHOICES % "").to_json("r.json")
    command(*command_line.split(), "--json", "m.json", "--output", "m.txt")
    book = openpyxl.load_workbook("m.xlsx")
    assert book.sheetnames == [
        *("Contents", "Profile of K", "Part-worths", "Attribute importance", "Willingness to pay"),
        *("The products", "Shares of the products", "Changes in the shares", "Shares by region"),
        *("Demand Fare of ours", "Demand Fare of theirs", "Profile by posteriors"),
    ]
    assert {"Fare", "  B", "Keen"} <= {x.value for row in book["Part-worths"] for x in row}
    assert {path.stem for path in Path("p").iterdir()} == {
        "profile",
        "shares",
        "demand",
        "demand-2",
    }
    command("report", "m.json", "--output", "again.txt")
    assert Path("again.txt").read_bytes() == Path("m.txt").read_bytes()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--base latter", "(?s)no scenario 'latter'.*did you mean 'later'"),
        ("--sweep prize", "(?s)no attribute 'prize'.*did you mean 'price'"),
        ("--sweep brand=D", "has no category 'D'"),
        ("--sweep price --product our", "(?s)named 'our'.*did you mean 'ours'"),
        ("--product ours", "needs that"),
        ("--by regio", "did you mean 'region'"),
        ("--by hours", "no variable of the respondents"),
        ("--price brand", "must be numeric"),
    ],
)
def test_a_wrong_name_in_a_market_is_an_error(words, said):
    conjoint(cases=40)
    lcsyntax.fit(CHOICES % "").to_json("r.json")
    with pytest.raises(lcsyntax.InputError, match=said):
        command("market", "r.json", "s.csv", *words.split())


def test_a_mixed_logit_needs_no_data_and_constants_follow_their_alternative():
    conjoint()
    text = f"""infile 'c.csv' {FIRST} quadrature auto;
    variables caseid id; choicesetid task; dependent pick choice; attribute price;
    latent F continuous; equations (1) F; pick <- 1 + price + price F;"""
    result = lcsyntax.fit(text)
    result.to_json("r.json")
    Path("c.csv").unlink()
    Path("s.csv").write_text("product,alternative,price\nx,3,1\ny,1,8\n")
    model, draws = answer("market", "r.json", "s.csv"), norm.ppf((np.arange(4000) + 0.5) / 4000)
    b, rows = result.parameters["estimate"], {row["product"]: row for row in model["shares"]}
    expected = expit(
        b["pick(3) <- 1"] - 7 * (b["pick <- price"] + b["pick <- price F"] * draws)
    ).mean()
    assert rows["x"]["estimate"] == pytest.approx(expected, abs=3e-4)
    assert warning_codes(model) == {"shares-extrapolated"}


def test_best_worst_scores():
    conjoint()
    text = f"""infile 'c.csv' {FIRST} variables caseid id; choicesetid task; dependent ends maxdiff;
    attribute brand nominal labels=(A B C); latent K nominal 2;
    equations K <- 1; ends <- brand | K;"""
    result = lcsyntax.fit(text)

    def scores(b):
        u = np.array([[0, *(b[f"ends <- brand({j}) | K({k})"] for j in (2, 3))] for k in (1, 2)]).T
        odds = np.exp(u - u.mean(axis=0))
        scaled, second = (
            100 * (odds / (odds + 2)) / (odds / (odds + 2)).sum(axis=0),
            expit(b["K(2) <- 1"]),
        )
        return np.column_stack([scaled, scaled @ [1 - second, second]])

    rows = result.tables["best_worst_scores"]
    agrees(rows, delta(result, scores))
    assert rows["item_label"].tolist() == [*"AAABBBCCC"]


def test_a_saved_step_three_is_asked_on_the_cases_that_it_used():
    frame = people().assign(x=lambda own: own["x"].where(own.index >= 10))
    frame.to_csv("d.csv", index=False)
    Path("m.lgs").write_text(
        "infile 'd.csv' options margins sex; variables dependent a nominal, b nominal, c nominal;"
        "define twice = 2 * x; covariate twice, sex nominal; latent K nominal 1:3;"
        "equations K <- 1; a - c <- 1 + K;"
    )
    command("m.lgs", "--json", "r.json")
    in_the_fit = json.loads(Path("r.json").read_text("utf-8"))["models"][3]["margins"]
    asked = answer("margins", "r.json", "sex", "--model", 4, "--names", "A,B")
    for ours, theirs in zip(asked["margins"], in_the_fit, strict=True):
        assert ours["estimate"] == pytest.approx(theirs["estimate"])
    assert asked["classes"]["K"]["names"] == ["A", "B"]
    assert "--model 5" in lcfit("margins", "r.json", "sex", "--model", "K=3").stderr
    frame.assign(twice=2 * frame["x"]).to_csv("twice.csv", index=False)
    alone = lcsyntax.load("r.json").models[3].margins({"sex": None}, data="twice.csv")
    assert alone["estimate"].tolist() == pytest.approx([row["estimate"] for row in in_the_fit])


def test_a_sweep_in_another_scenario_and_a_paper_with_the_market():
    conjoint()
    lcsyntax.fit((CHOICES % "").replace("2 names=(Plain Keen)", "1:2")).to_json("r.json")
    sweep = [
        "market",
        "r.json",
        "s.csv",
        "--model",
        "K=2",
        "--sweep",
        "price=2,4",
        "--product",
        "new",
    ]
    model = answer(*sweep, "--sweep-in", "later", "--full", "--names", "Tom,Kim", "--latex", "tex")
    assert model["demand"] == answer(*sweep, "--base", "later")["demand"]
    assert {row["base"] for row in model["share_changes"]} == {"now"}
    files = {path.stem: path.read_text("utf-8") for path in Path("tex").iterdir()}
    assert "1 class" in files["comparison"] and "demand" in files
    assert "Kim" in files["shares"] and "Kim" in files["class-coefficients"]


def test_a_defined_nominal_attribute_is_given_by_its_label_or_by_its_sources():
    conjoint()
    frame = pd.read_csv("c.csv")
    frame.assign(b=1 * (frame["brand"] == 2), c=1 * (frame["brand"] == 3)).drop(
        columns="brand"
    ).to_csv("c.csv", index=False)
    text = (CHOICES % "output shares='s.csv';").replace(
        "attribute", "define brand = 1 + b + 2 * c; attribute"
    )
    result = lcsyntax.fit(text)
    result.to_json("r.json")
    expected = delta(
        result,
        lambda b: np.vstack([shares(b, x, frame["age"][::18]) for x in (OFFERS[:2], OFFERS[2:])]),
    )
    agrees(result.tables["shares"], expected)
    agrees(answer("market", "r.json", "s.csv")["shares"], expected)
    dummies = OFFERS.assign(b=1 * (OFFERS["brand"] == "B"), c=1 * (OFFERS["brand"] == "C"))
    dummies.drop(columns="brand").to_csv("s.csv", index=False)
    agrees(answer("market", "r.json", "s.csv")["shares"], expected)
    dummies.to_csv("s.csv", index=False)
    assert "'brand' is worked out from b, c" in lcfit("market", "r.json", "s.csv").stderr
