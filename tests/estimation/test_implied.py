"""What a population implies, at random parameters: against the oracle, and against differences."""

from dataclasses import replace

import numpy as np
import pytest
from composed import Trial, random_frame
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from lcsyntax.estimation.implied.estimates import Estimates
from lcsyntax.estimation.implied.linearised import Linearised
from lcsyntax.estimation.implied.nodes import for_population
from lcsyntax.estimation.implied.population import Population
from lcsyntax.estimation.implied.questions import Who
from lcsyntax.summaries.implied.figures import Range, interval

A = "dependent a nominal; independent t, cx, cn nominal;"
CHAIN = f"caseid id; {A} latent S dynamic nominal 3"
MOVES = "S[=0] <- 1 + cx; a <- 1 + S + t; S <- (~tra) 1 | S[-1] + (~tra) t | S[-1]"
# In each, `a` is the outcome that the oracle is asked about.
MODELS = {
    "covariates": (f"{A} latent X nominal 3;", "X <- 1 + cx + cn; a <- 1 + X + t + t cn;"),
    "two levels": (
        f"groupid site; {A} independent gx; latent G group nominal 2, U group continuous, X "
        "nominal 2;",
        "G <- 1 + gx; U | G; X <- 1 + G + cx + (1) U; a <- 1 + X + G;",
    ),
    "random slopes": (
        f"caseid id; {A} latent F continuous, H continuous;",
        "F; H; F <-> H; F <- cx; a <- 1 + (1) F + (1) H t;",
    ),
    "joined factors": (
        f"{A} latent X ordinal 3, Y nominal 2;",
        "X Y <- 1 + cx; X <-> Y; a <- 1 + X + Y;",
    ),
    "a scale": (f"{A} latent X nominal 2;", "X <- 1; a <- 1 + X + t; a <<- cx + X;"),
    "an item that predicts": (
        f"{A} dependent c ordinal; latent X nominal 2;",
        "X <- 1 + cx; c <- 1 + X + t; a <- 1 + X + c;",
    ),
    "a chain": (f"{CHAIN};", f"{MOVES};"),
    "a mixture of chains": (f"{CHAIN}, X nominal 2;", f"{MOVES} X; X <- 1 + cn;"),
    "two chains": (
        f"{CHAIN}, R dynamic nominal 2;",
        f"{MOVES}; R[=0] <- 1 + S[=0]; R <- 1 + R[-1] + t | S;",
    ),
    "continuous time": (f"{CHAIN}; timeinterval e;", f"{MOVES};"),
}
OUTCOMES = {
    "ordered": "dependent o cumlogit;",
    "a count": "dependent k poisson zeroinflated overdispersed exposure=e;",
    "trials": "dependent some binomial truncated exposure=e;",
    "censored": "dependent floored continuous censored;",
    "gamma": "dependent positive gamma;",
    "normal": "dependent u continuous;",
}


def trial_of(name):
    if name in MODELS:
        frame = random_frame(cases=7, longest=3 if "caseid" in MODELS[name][0] else 1)
        return Trial(*MODELS[name], frame, "quadrature nodes=3; missing includedependent;")
    if name in OUTCOMES:
        y = OUTCOMES[name].split()[1]
        variables = f"{OUTCOMES[name]} independent t, cx; latent X nominal 2;"
        return Trial(variables, f"X <- 1 + cx; {y} <- 1 + X + t | X;")
    return Trial(
        f"caseid id; choicesetid set; dependent {name}; attribute price, brand nominal;"
        "independent cx; latent X nominal 2, F continuous;",
        "X <- 1 + cx; (1) F; {0} <- price | X + brand + price cx + price F; {0} <<- cx;".format(
            name.split()[0]
        ),
        random_frame(longest=2, alternatives=3),
        "quadrature nodes=3;",
    )


def population_of(trial, theta=None):
    theta = trial.theta if theta is None else theta
    return Population.of(Estimates(trial.structure, theta, np.full(len(theta), 1e-5)), trial.sample)


@pytest.mark.parametrize("name", MODELS)
def test_a_records_expectation_is_the_likelihood_of_that_answer_alone(name):
    trial = trial_of(name)
    population, frame, whole = population_of(trial), trial.frame, trial.oracle()
    each = Who(np.ones(len(frame)), np.arange(len(frame)), len(frame))
    found = population.total(each, population.expected("a")).means().value[:, 1, 0]
    for record, row in enumerate(trial.sample.rows):
        own = frame[frame["id"] == frame["id"][row]]
        own = own.assign(a=np.where(own.index == row, 2, np.nan))
        total = 0
        for c in (1, 2, 4) if "dependent c" in MODELS[name][0] else (1,):
            oracle = trial.oracle(frame=own.assign(c=c))
            oracle.categories = whole.categories
            total += np.exp(oracle.log_likelihood())
        assert found[record] == pytest.approx(total, rel=1e-9)


def everything(population):
    """Every kind of total, in groups, and with each variable held."""
    model, sample = population.structure.model, population.sample
    classes, found = [x for x in model.latents if x.discrete_latent], []
    y = model.dependents[0].name
    who = replace(population.answering(y), group=sample.all_records % 3, groups=3)
    for held in [(), *((x,) for x in classes)]:
        totals = population.total(who, population.expected(y), held)
        found += [totals.means(*classes), totals.counts(*classes)]
        if model.dynamic:
            moves = population.total(population.moving(), None, held)
            found.append(moves.counts(*population.structure.states.at("previous"), *classes))
    return Linearised.join([x.reshape(-1) for x in found])


@pytest.mark.parametrize(
    "name", [*MODELS, *OUTCOMES, "pick choice", "pick choice rrm", "ends maxdiff"]
)
def test_the_gradients_are_those_of_differences(name, monkeypatch):
    trial = trial_of(name)
    found = everything(population_of(trial))
    gradient = found.gradient_in(np.arange(len(trial.theta)))
    for step in 1e-5 * trial.rng.normal(size=(3, len(trial.theta))):
        up, down = (
            everything(population_of(trial, trial.theta + h).without_errors) for h in (step, -step)
        )
        assert 1e5 * gradient @ step == pytest.approx(5e4 * (up.value - down.value), abs=3e-5)
    for module in ("population", "states"):
        monkeypatch.setattr(f"lcsyntax.estimation.implied.{module}.CELLS_AT_ONCE", 7)
    in_parts = everything(population_of(trial))
    assert in_parts.value == pytest.approx(found.value)
    assert in_parts.gradient_in(np.arange(len(trial.theta))) == pytest.approx(gradient, abs=1e-7)


def test_holding_a_class_cuts_it_from_its_causes_and_not_from_its_effects():
    trial = Trial(
        f"{A} latent G nominal 2, X nominal 2;",
        "G <- 1 + cx; X <- 1 + G; a <- 1 + X + cx;",
        options="output parameters=first;",
    )
    b, population, cx = trial.coefficients(), population_of(trial), trial.frame["cx"].to_numpy()
    g, x = trial.model.latents
    chance = expit(b["a(2) <- 1"] + b["a(2) <- cx"] * cx[:, None] + [0, b["a(2) <- X(2)"]]).mean(
        axis=0
    )
    second = expit(b["X(2) <- 1"] + np.array([0, b["X(2) <- G(2)"]]))
    for latent, expected in ((x, chance), (g, chance[0] + second * (chance[1] - chance[0]))):
        totals = population.total(population.answering("a"), population.expected("a"), (latent,))
        assert totals.means(latent).value[0, 1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("declared", "distribution"),
    [
        (
            "k poisson overdispersed exposure=40",
            lambda m, d: stats.nbinom(1 / d, 1 / (1 + 40 * d * np.exp(m))),
        ),
        ("k binomial exposure=9", lambda m, d: stats.binom(9, expit(m))),
        ("positive gamma", lambda m, d: stats.gamma(1 / d, scale=d * np.exp(m))),
        ("share beta", lambda m, d: stats.beta(expit(m) / d, expit(-m) / d)),
        (
            "positive continuous truncated",
            lambda m, d: stats.truncnorm(-m / d**0.5, np.inf, m, d**0.5),
        ),
    ],
)
def test_an_outcome_that_predicts_has_its_own_distribution(declared, distribution):
    y = declared.split()[0]
    trial = Trial(
        f"dependent a nominal, {declared};",
        f"{y} <- 1; a <- 1 + {y};",
        options="output parameters=first;",
    )
    b, population = trial.coefficients(), population_of(trial)
    values = distribution(b[f"{y} <- 1"], b.get(y)).ppf((np.arange(20_000) + 0.5) / 20_000)
    found = population.total(population.answering("a"), population.expected("a")).means()
    assert found.value[0, 1, 0] == pytest.approx(
        expit(b["a(2) <- 1"] + b[f"a(2) <- {y}"] * values).mean(), abs=2e-4
    )


@pytest.mark.parametrize("rule", ["auto", "adaptive nodes=5"])
@pytest.mark.parametrize("intercept", [0, 1.5])
def test_adaptive_nodes_give_way_to_a_rule_that_is_fine_enough(rule, intercept):
    options = f"quadrature {rule}; output parameters=first;"
    trial = Trial(
        "caseid id; dependent a nominal; latent F continuous;",
        "(1) F; a <- 1 + F;",
        random_frame(longest=3),
        options,
    )
    theta = np.array([intercept, 6.0])
    structure, error = for_population(trial.structure, trial.sample, theta, trial.model.dependents)
    population = Population.of(Estimates(structure, theta, np.full(2, 1e-5)), trial.sample)
    found = population.total(population.answering("a"), population.expected("a")).means()[0, 1, 0]
    chances = expit(intercept + 6 * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000))
    assert error < 0.001 and found.value == pytest.approx(chances.mean(), abs=2e-4)
    assert found.gradient[0] == pytest.approx((chances * (1 - chances)).mean(), abs=2e-4)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 10**6))
def test_arithmetic_carries_the_gradient(seed):
    rng = np.random.default_rng(seed)
    own = [np.sort(rng.choice(5, rng.integers(4), replace=False)) for _ in range(2)]
    a, b = (
        Linearised(rng.uniform(1, 2, shape), rng.normal(size=(*shape, len(k))), k)
        for shape, k in zip([(2, 3), (3,)], own)
    )
    step = 1e-6 * rng.normal(size=5)

    def formula(a, b, exp):
        return (exp(a / b - a) * b + 2.0).sum(0) / a[1]

    found = formula(a, b, Linearised.exp)
    assert found.moved(step) == pytest.approx(
        formula(a.moved(step), b.moved(step), np.exp), abs=1e-8
    )


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.floats(0.001, 0.999), st.floats(1e-6, 50), st.sampled_from([(0, 1), (1, 5), (0, np.inf)]))
def test_an_interval_stays_within_its_range(share, se, ends):
    estimate = ends[0] + share * min(ends[1] - ends[0], 9)
    found = interval(np.array([estimate]), np.array([se]), Range(*ends))
    assert ends[0] <= found.low[0] < estimate < found.high[0] <= ends[1] + 1e-12
    if se < 1e-5:
        assert found.high[0] - found.low[0] == pytest.approx(2 * 1.959964 * se, rel=1e-3)
