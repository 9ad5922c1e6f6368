"""Random coefficients, nests and willingness-to-pay space, against formulas written out here."""

import itertools

import numpy as np
import pytest
from composed import Trial, check_derivatives, random_frame
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import log_softmax, logsumexp, softmax

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.lowering import lower
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.implied.questions import expectations
from lcsyntax.estimation.nodes.adaptation import evaluate_near

TASKS = "caseid id; choicesetid set; caseweight w; independent t, cx;"
FIRST = "output parameters=first;"
NODES = 4
NEST = "nest low=(1 2) by=brand;"


def offers(seed=0):
    frame = random_frame(seed, 9, 3, alternatives=5)
    frame["size"] = np.random.default_rng(seed).normal(size=len(frame)).round(1)
    return frame


def logit(v, task, _):
    return log_softmax(v)[task["pick"] == 1].sum()


def ranking(v, task, _):
    first, second = (task["rank"] == k for k in (1, 2))
    return log_softmax(v)[first].sum() + log_softmax(v[~first])[second[~first]].sum()


def maxdiff(v, task, _):
    pairs = np.subtract.outer(v, v) - 1e9 * np.eye(len(v))
    worst = task["ends"] == -1 if (task["ends"] == -1).any() else task["ends"] == 0
    return logsumexp(pairs[task["ends"] == 1][:, worst]) - logsumexp(pairs)


def nested(v, task, widths):
    """As the derivative of the generating function, Σ_nests (Σ y^(1/λ))^λ."""
    parts, whole = np.exp(v), 0.0
    alone = np.ones(len(v), bool)
    for brands, width in widths.items():
        if (own := np.isin(task["brand"], brands)).any():
            total = (parts[own] ** (1 / width)).sum()
            parts[own], whole = (
                parts[own] ** (1 / width) * total ** (width - 1),
                whole + total**width,
            )
            alone &= ~own
    return np.log(parts[task["pick"] == 1].sum() / (whole + parts[alone].sum()))


def log_likelihood(frame, states, utility, answer=logit, power=None):
    """`states` yields each state's probability, its coefficients and its nests, for a case."""
    total = 0.0
    for _, case in frame.groupby("id"):
        tasks = [{k: x.to_numpy() for k, x in task.items()} for _, task in case.groupby("set")]
        logs = [
            np.log(chance)
            + sum((x[power][0] if power else 1) * answer(utility(x, *b), x, nests) for x in tasks)
            for chance, b, nests in states(case.iloc[0])
        ]
        total += case["w"].iloc[0] * logsumexp(logs)
    return total


def normals(covariance, nodes=NODES):
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    root = np.linalg.cholesky(np.atleast_2d(covariance))
    for at in map(list, itertools.product(range(nodes), repeat=len(root))):
        yield (weights[at] / weights.sum()).prod(), root @ points[at]


def classes(b):
    return enumerate(softmax([0, b["X(2) <- 1"]]), 1)


def check(trial, expected, tolerance=1e-9):
    evaluation = trial.evaluation()
    assert evaluation.log_likelihood == pytest.approx(expected, rel=tolerance)
    check_derivatives(evaluation)


@pytest.mark.parametrize(
    ("declared", "answer"),
    [("pick choice", logit), ("rank ranking", ranking), ("ends maxdiff", maxdiff)],
)
@pytest.mark.parametrize(("kind", "sign"), [("lognormal", 1), ("neglognormal", -1)])
def test_correlated_coefficients_within_classes(declared, answer, kind, sign):
    y, frame = declared.split()[0], offers()
    trial = Trial(
        f"""{TASKS} dependent {declared}; latent X nominal 2;
        attribute price random={kind} correlated, size random=normal correlated;""",
        f"X <- 1; {y} <- price | X + price cx + size + size t; {y} <<- t;",
        frame,
        f"{FIRST} quadrature nodes={NODES};",
    )
    b = trial.coefficients()

    def states(case):
        for k, size in classes(b):
            both = b["price#log <-> size#random"]
            for weight, (u, v) in normals(
                [[b[f"price#log | X({k})"], both], [both, b["size#random"]]]
            ):
                log = b[f"price#log <- 1 | X({k})"] + b["price#log <- cx"] * case["cx"] + u
                yield size * weight, (sign * np.exp(log), b[f"{y} <- size"] + v), None

    def utility(x, price, size):
        unscaled = price * x["price"] + (size + b[f"{y} <- size t"] * x["t"]) * x["size"]
        return unscaled * np.exp(b[f"{y} <<- t"] * x["t"])

    check(trial, log_likelihood(frame, states, utility, answer))


@pytest.mark.parametrize("rule", ["adaptive nodes=25", "nodes=40"])
def test_panels_with_weighted_tasks(rule):
    frame = offers(1)
    trial = Trial(
        f"{TASKS} repweight rw; dependent pick choice; attribute price random=normal, size;",
        "pick <- price + size;",
        frame,
        f"quadrature {rule};",
    )
    b = trial.coefficients()

    def states(_):
        return ((w, (b["pick <- price"] + u,), None) for w, (u,) in normals(b["price#random"], 40))

    def utility(x, price):
        return price * x["price"] + b["pick <- size"] * x["size"]

    check(trial, log_likelihood(frame, states, utility, power="rw"), 1e-7)


@pytest.mark.parametrize("declared", ["pick choice", "rank ranking", "ends maxdiff"])
def test_panels_whose_nodes_have_moved_are_as_if_lowered_anew(declared):
    trial = Trial(
        f"""{TASKS} repweight rw; dependent {declared}; latent X nominal 2;
        attribute price random=lognormal, size random=normal;""",
        f"X <- 1; {declared.split()[0]} <- price | X + price cx + size + size t;",
        offers(),
        "bayes categorical=1; quadrature adaptive nodes=3;",
    )
    start = trial.evaluation()
    moved = evaluate_near(start.compiled, 1.3 * start.theta)
    assert not np.allclose(*(x.compiled.adaptations["case"].centre for x in (start, moved)))
    anew = Evaluation(lower(moved.structure, start.sample, moved.compiled.adaptations), moved.theta)
    assert moved.objective == anew.objective and (moved.gradient() == anew.gradient()).all()


def test_a_panel_has_the_prior_of_its_distinct_sets():
    frame = offers(3).assign(price=lambda x: x["set"] % 2 + x.groupby("set").cumcount())
    trial = Trial(
        f"{TASKS} dependent pick choice; attribute price random=lognormal;",
        "pick <- price;",
        frame,
        f"bayes categorical=2; quadrature nodes={NODES};",
    )
    b, chosen = trial.coefficients(), frame.assign(at=frame.groupby("set").cumcount())
    shares = np.bincount(chosen["at"], chosen["pick"] * chosen["w"]) ** 1.01
    sets = {tuple(task["price"]) for _, task in frame.groupby("set")}
    expected = sum(
        w
        * np.average(
            log_softmax(np.exp(b["price#log <- 1"] + u) * np.array(x)), weights=shares[: len(x)]
        )
        for w, (u,) in normals(b["price#log"])
        for x in sets
    )
    assert trial.evaluation().log_prior == pytest.approx(2 * expected / len(sets))
    check_derivatives(trial.evaluation())


@pytest.mark.parametrize("coding", ["first", "effect"])
def test_each_free_level_of_a_nominal_attribute_varies(coding):
    frame = offers()
    trial = Trial(
        f"{TASKS} dependent pick choice; attribute brand nominal 3 coding={coding} random=normal;",
        "pick <- brand;",
        frame,
        f"quadrature nodes={NODES};",
    )
    b, free = trial.coefficients(), (2, 3) if coding == "first" else (1, 2)

    def states(_):
        for weight, (u, v) in normals(np.diag([b[f"brand#{k}"] for k in free])):
            own = [0, u, v] if coding == "first" else [u, v, -u - v]
            yield weight, (np.add(own, [b[f"pick <- brand({k})"] for k in (1, 2, 3)]),), None

    check(trial, log_likelihood(frame, states, lambda x, levels: levels[x["brand"] - 1]))


@pytest.mark.parametrize("price", ["", "random=normal", "random=neglognormal"])
def test_willingness_to_pay_space(price):
    frame = offers(2)
    trial = Trial(
        f"{TASKS} dependent pick choice; attribute price {price}, size random=lognormal, brand;",
        "pick <- price + size + brand;",
        frame,
        f"wtpspace price; quadrature nodes={NODES};",
    )
    b = trial.coefficients()

    def states(_):
        spread = b.get("price#log", b.get("price#random", 1e-30))
        for weight, (u, v) in normals(np.diag([spread, b["size#log"]])):
            slope = -np.exp(b["price#log <- 1"] + u) if "log" in price else b["pick <- price"] + u
            yield weight, (slope, np.exp(b["size#log <- 1"] + v)), None

    def utility(x, slope, worth):
        return slope * (x["price"] - worth * x["size"] - b["pick <- brand"] * x["brand"])

    check(trial, log_likelihood(frame, states, utility))


def test_regret_with_a_lognormal_coefficient():
    frame = offers()
    trial = Trial(
        f"{TASKS} dependent pick choice rrm; attribute price random=neglognormal, size;",
        "pick <- price + size; pick <<- t;",
        frame,
        f"quadrature nodes={NODES};",
    )
    b = trial.coefficients()

    def states(_):
        return (
            (w, (-np.exp(b["price#log <- 1"] + u),), None) for w, (u,) in normals(b["price#log"])
        )

    def utility(x, price):
        pairs = ((price, x["price"]), (b["pick <- size"], x["size"]))
        regret = sum(np.logaddexp(0, slope * (y - y[:, None])).sum(axis=1) for slope, y in pairs)
        return -regret * np.exp(b["pick <<- t"] * x["t"])

    check(trial, log_likelihood(frame, states, utility))


@settings(max_examples=12)
@given(st.integers(0, 99), st.booleans(), st.booleans(), st.booleans())
def test_nests(seed, scaled, random, two):
    """The sets hold any number of each brand, so a nest may be empty or have one alternative."""
    frame = offers(seed)
    frame["brand"] += (frame["brand"] == 3) & (frame["size"] > 0)
    trial = Trial(
        f"""{TASKS} repweight rw; dependent pick choice; latent X nominal 2;
        attribute price {"random=neglognormal" * random}, size;""",
        f"X <- 1; pick <- price + size | X; pick#low <- 1 | X; {'pick <<- t;' * scaled}",
        frame,
        f"{FIRST} quadrature nodes={NODES}; {NEST} {'nest high=(3 4);' * two}",
        seed,
    )
    b = trial.coefficients()

    def states(_):
        for (k, size), (weight, (u,)) in itertools.product(
            classes(b), normals(b.get("price#log", 1))
        ):
            price = -np.exp(b["price#log <- 1"] + u) if random else b["pick <- price"]
            nests = {(1, 2): b[f"pick#low <- 1 | X({k})"]} | (
                {(3, 4): b["pick#high <- 1"]} if two else {}
            )
            yield size * weight, (price, b[f"pick <- size | X({k})"]), nests

    def utility(x, price, size):
        return (price * x["price"] + size * x["size"]) * np.exp(b.get("pick <<- t", 0) * x["t"])

    check(trial, log_likelihood(frame, states, utility, nested, "rw"))


@pytest.mark.parametrize("options", ["", NEST, "wtpspace price;", f"{NEST} wtpspace price;"])
def test_the_probabilities_of_the_reports_give_the_likelihood(options):
    trial = Trial(
        f"{TASKS} dependent pick choice; attribute price random=neglognormal, size;",
        "pick <- price + size; pick <<- t;",
        offers(),
        f"quadrature nodes={NODES}; {options}",
    )
    sample, evaluation = trial.sample, trial.evaluation()
    frame = DesignPoints(sample, sample.all_records)
    chances = expectations(trial.structure.choice, 0, evaluation.values, frame)
    own = np.log(chances[sample.all_records, sample.observed["pick"].codes])
    logs = np.add.reduceat(own, sample.first_records("case")) + np.log([w for w, _ in normals(1)])
    assert sample.case_weight @ logsumexp(logs, axis=1) == pytest.approx(evaluation.log_likelihood)
