"""Small models on random data, evaluated by the engine and by the oracle at random parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd
from oracle import LINKS, Oracle
from support import NO_PRIORS

from lcsyntax.dataset.reader import read_table
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.graph.build import read_models
from lcsyntax.sample.model_frame import Data, needed_columns
from lcsyntax.workflow.fit.preparation import prepare

MANY_NODES = 32


def random_frame(seed=0, cases=12, longest=1, gaps=0.0, alternatives=0):
    """Noise in columns of every kind. `gx` and `gn` describe groups, `cx` and `cn` cases."""
    rng = np.random.default_rng(seed)
    case = np.repeat(np.arange(cases), rng.permutation(np.arange(cases) % longest + 1))
    group, size = np.sort(rng.permutation(np.arange(cases) ** 2 % 7 % 3))[case], len(case)

    def categories(values, count=size):
        return rng.permutation(np.resize(values, count))

    frame = pd.DataFrame({"id": case, "site": group, "set": np.arange(size)})
    frame["w"] = rng.choice([0.5, 1, 2, 3], cases)[case]
    frame["gx"], frame["gn"] = rng.normal(size=3).round(2)[group], group % 2 + 1
    frame["cx"] = rng.normal(size=cases).round(1)[case]
    frame["cn"] = categories([1, 2, 3], cases)[case]
    frame["t"], frame["n"] = rng.normal(size=size).round(1), categories([1, 2])
    frame["e"] = rng.integers(3, 6, size)
    outcomes = {name: categories([1, 2]) for name in ("a", "b")}
    outcomes |= {name: categories([1, 2, 4]) for name in ("c", "d", "o")}
    outcomes |= {name: rng.normal(0.3, 1.2, size).round(2) for name in ("u", "v", "z")}
    outcomes |= {name: categories([0, 1, 2, 3]) for name in ("k", "m", "q")}
    for name, values in outcomes.items():
        spare = pd.Series(values).duplicated() | (name in "uvz")
        hidden = spare & (rng.random(size) < gaps) & (frame.index % 3 > 0)
        frame[name] = np.where(hidden, np.nan, values)
    frame["positive"], frame["floored"] = np.exp(frame["u"] / 2).round(3), frame["v"].clip(0)
    frame["share"], frame["some"] = (1 / (1 + np.exp(frame["z"]))).round(3), frame["k"].clip(1)
    frame["gap"], frame["clock"] = np.resize([0.5, 2, 0, 1.3], size), np.resize([3, 1, 1, 2], size)
    frame["rw"], frame["gw"] = np.resize([1, 0.5, 2, 0, 0.5], size), group + 1
    if alternatives:
        frame = frame.loc[frame.index.repeat(categories([alternatives, alternatives - 1]))]
        frame = frame.reset_index(drop=True)
        frame["price"] = rng.integers(1, 5, len(frame)) / 2
        frame["brand"] = categories([1, 2, 3], len(frame))
        ranks = frame.groupby("set")["id"].transform(lambda rows: rng.permutation(len(rows)) + 1)
        frame["pick"], frame["rank"] = 1 * (ranks == 1), ranks.where(ranks <= 2, 0)
        frame["ends"] = frame["pick"] - ((ranks == 2) & (frame["set"] % 5 > 0))
    return frame


def model_text(variables, equations, options=""):
    priors = "" if "bayes" in options else NO_PRIORS
    return f"options {priors} {options}\nvariables\n{variables}\nequations\n{equations}\n"


class Trial:
    def __init__(self, variables, equations, frame=None, options="", seed=0):
        self.frame = random_frame() if frame is None else frame
        (self.model,) = read_models(model_text(variables, equations, options), "model.lgs")
        table = read_table(self.frame, [word.text for word in needed_columns(self.model)])
        prepared = prepare(self.model, Data(table), None)
        self.structure, self.sample = prepared.structure(self.model), prepared.sample
        self.labels = list(self.structure.table.labels)
        self.rng = np.random.default_rng(seed)
        self.theta = self._random_parameters()

    def _random_parameters(self):
        """Working parameters, well inside the domain."""
        table, working = self.structure.table, self.structure.working
        free = self.rng.uniform(-0.6, 0.6, table.size)
        for entry in table.terms:
            term, used = entry.term, entry.free >= 0
            own, variable = entry.free[used], self.model.variables[term.outcome.name]
            if term.kind == "variance" or term.coding == "wei":
                free[own] = self.rng.uniform(0.8, 1.4, len(own)) * (0.4 if variable.latent else 1)
            elif self.model.is_nest(term):
                free[own] = self.rng.uniform(0.4, 0.9, len(own))
            elif term.kind == "association" and variable.family.word == "continuous":
                free[own] *= 0.2 if variable.latent else 0.5
            elif variable.family.word in LINKS and not (term.factors or term.outcome.part):
                free[own] = free[own] / 2 - np.array(entry.coded.cells)[used, -1] + 0.5
        theta = working.from_free(free)
        return np.where(theta < working.lower, -theta, theta)

    def evaluation(self, theta=None, **arguments):
        return evaluate_at(
            self.structure, self.sample, self.theta if theta is None else theta, **arguments
        )

    def coefficients(self, theta=None):
        free = self.structure.working.to_free(self.theta if theta is None else theta)
        return {
            label: value
            for entry in self.structure.table.terms
            for label, value in zip(entry.coded.labels, entry.coefficients(free))
        }

    def oracle(self, theta=None, frame=None):
        """Where the engine claims the exact integral, the oracle takes many nodes."""
        rule = self.structure.integration
        exact = self.model.variables if rule.adaptive else rule.exact
        frame = self.frame if frame is None else frame
        return Oracle(self.model, frame, self.coefficients(theta), dict.fromkeys(exact, MANY_NODES))

    def check(self, tolerance=1e-9):
        """The log-likelihood and one slope against the oracle, then all the derivatives."""
        evaluation, rule = self.evaluation(), self.structure.integration
        tolerance = max(tolerance, 1e-6 * bool(rule.exact or rule.adaptive))
        expected = self.oracle().log_likelihood()
        assert np.isfinite(expected)
        np.testing.assert_allclose(evaluation.log_likelihood, expected, rtol=tolerance)
        step = 1e-6 * self.rng.normal(size=len(self.theta))
        rise = self.oracle(self.theta + step).log_likelihood() - expected
        slope = evaluation.gradient() @ step - step @ evaluation.observed_information() @ step / 2
        np.testing.assert_allclose(1e6 * slope, 1e6 * rise, atol=1e-5 + 1e3 * tolerance)
        check_derivatives(evaluation)
        return self


def check_derivatives(evaluation, step=1e-5):
    """Against central differences, at the nodes that the point has."""
    gradient, information = evaluation.gradient(), evaluation.observed_information()
    for k, change in enumerate(step * np.eye(len(gradient))):
        up, down = (replace(evaluation, theta=evaluation.theta + h) for h in (change, -change))
        high, high_gradient = up.objective, up.gradient()
        low, low_gradient = down.objective, down.gradient()
        close = {"rtol": 1e-5, "atol": 1e-5, "err_msg": evaluation.structure.table.labels[k]}
        np.testing.assert_allclose(gradient[k], (high - low) / (2 * step), **close)
        np.testing.assert_allclose(
            information[k], (low_gradient - high_gradient) / (2 * step), **close
        )


def prepared(text, frame):
    """The structure and the sample of a model."""
    model = read_models(text, "model")[0]
    ready = prepare(model, Data(read_table(frame, list(frame.columns))), None)
    return ready.structure(model), ready.sample


COVARIATES = {
    "classes": ("latent X nominal 3;", "X <- 1 + h + t; a c o <- 1 + X;"),
    "classes and an item": ("latent X nominal 2;", "X <- 1 + h; a o <- 1 + X; c <- 1 + X + h;"),
    "classes within groups": (
        "groupid site; latent G group nominal 2, X nominal 3;",
        "G <- 1; X <- 1 + G + h; a c o <- 1 + X;",
    ),
}


def with_covariates(name, cases=131):
    frame = random_frame(cases=cases)
    frame["h"] = np.random.default_rng(1).normal(size=cases)
    latent, equations = COVARIATES[name]
    items = "dependent a nominal, c nominal, o ordinal; independent h, t;"
    return Trial(f"{items} {latent}", equations, frame)
