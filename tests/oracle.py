"""A slow log-likelihood that lists every latent state and every Markov path.

It knows the parsed model, a frame of numbers and the coefficients by label, and shares no code with
the compiler or the engine. Choice data have one row per alternative.
"""

import functools
import itertools
import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

CHOICES = ("choice", "ranking")


def log_sum(logs, axis=0):
    return np.logaddexp.reduce(logs, axis=axis)


def expit(x):
    return 1 / (1 + np.exp(-x))


def split(rows, column):
    """The rows by their value in a column; without one, each row alone."""
    parts = {}
    for number, row in enumerate(rows):
        parts.setdefault(row[column] if column else number, []).append(row)
    return list(parts.values())


class Oracle:
    """A *scene* maps names to values: data, or arrays over the listed states. Classes count from 0.

    `nodes` gives the continuous latent variables that take another number than the model's.
    """

    def __init__(self, model, frame, coefficients, nodes=None):
        self.model, self.frame, self.coefficients = model, frame, coefficients
        self.variables, self.nodes = model.variables, nodes or {}
        self.column = {role: word.text for role, word in model.design.columns.items()}
        self.categories = functools.cache(self._categories)
        self.table = functools.cache(self._table)

    def _categories(self, name):
        variable = self.variables[name]
        if variable.latent:
            return list(range(variable.categories))
        if variable.family.word in CHOICES:
            return list(range(1, 1 + max(len(s) for c in self.cases() for s in self.records(c))))
        return sorted(self.frame[name].dropna().unique())

    def position(self, reference, scene):
        return np.searchsorted(self.categories(reference.name), scene[str(reference)])

    def score(self, reference, scene):
        variable = self.variables[reference.name]
        if variable.scores:
            return np.array(variable.scores)[self.position(reference, scene)]
        return scene[str(reference)] / (variable.categories - 1 if variable.discrete_latent else 1)

    def by_category(self, term):
        """For outcomes, factors and conditions: whether each has a coefficient per category."""
        always = term.coding in ("wei", "nom", "tra", "err")
        intercept = term.kind == "regression" and not term.factors
        attribute = any(self.variables[p.name].role == "attribute" for p in term.parents)
        outcome = {"nominal": True, "ordinal": intercept or always, "cumlogit": intercept}
        outcome |= dict.fromkeys(CHOICES, not attribute)
        factor = ("nominal", "ordinal") if term.coding in ("wei", "nom") else ("nominal",)
        return (
            [outcome.get(self.variables[r.name].family.word, False) for r in term.outcomes],
            [self.variables[r.name].family.word in factor for r in term.factors],
            [True] * len(term.given),
        )

    def _table(self, term):
        """The variables that index the term's coefficients, those that multiply them, and they."""
        references = term.outcomes + term.factors + term.given
        indexed = list(itertools.chain(*self.by_category(term)))
        names = [
            [f"{r}({c + self.variables[r.name].latent:g})" for c in self.categories(r.name)]
            if flag
            else [str(r)]
            for r, flag in zip(references, indexed)
        ]
        a, b = len(term.outcomes), len(term.outcomes) + len(term.factors)
        labels = [term.spell(c[:a], c[a:b], c[b:]) for c in itertools.product(*names)]
        scale = self.variables[term.outcome.name].family.word
        values = np.array([self.coefficients.get(label, np.nan) for label in labels])
        values = values.reshape([len(n) for n, flag in zip(names, indexed) if flag])
        assert not np.isnan(values[1:] if scale == "cumlogit" and indexed[0] else values).any()
        scored = term.outcomes * (scale == "ordinal" or term.kind == "association") + term.factors
        if scale == "continuous":
            scored = term.factors
        axes = [r for r, flag in zip(references, indexed) if flag]
        if term.coding == "wei":
            values = np.log(np.maximum(values, 1e-300))
        return axes, [r for r in scored if r not in axes], values

    def total(self, kind, outcomes, scene):
        """The sum of the terms of this kind that have exactly these outcomes."""
        total = np.zeros(self.size)
        for term in self.model.terms:
            if term.kind == kind and set(map(str, term.outcomes)) == set(outcomes):
                axes, scored, values = self.table(term)
                value = values[tuple(self.position(r, scene) for r in axes)]
                total = total + value * math.prod(self.score(r, scene) for r in scored)
        return total

    def covariance(self, names, scene):
        rows = [
            [self.total("variance" if a == b else "association", {a, b}, scene) for a in names]
            for b in names
        ]
        return np.transpose(rows, (2, 0, 1))

    def joined(self, names):
        sets = [[name] for name in names]
        for term in self.model.terms:
            ends = [s for s in sets if set(s) & set(map(str, term.outcomes))]
            if len(ends) == 2:
                sets = [s for s in sets if s not in ends] + [ends[0] + ends[1]]
        return [sorted(s, key=names.index) for s in sets]

    def log_categorical(self, names, scene):
        """Of the joint categories that agree with the scene; a gap agrees with all."""
        logits, agreeing = [], []
        for cell in itertools.product(*(self.categories(name.split("[")[0]) for name in names)):
            trial = scene | dict(zip(names, cell))
            logit = sum(self.total("regression", [name], trial) for name in names)
            logit += sum(
                self.total("association", pair, trial) for pair in itertools.combinations(names, 2)
            )
            agrees = math.prod(np.isnan(scene[n]) | (scene[n] == c) for n, c in zip(names, cell))
            logits.append(logit)
            agreeing.append(np.where(agrees, logit, -np.inf))
        return log_sum(agreeing) - log_sum(logits)

    def log_normal(self, names, scene):
        names = [name for name in names if not np.isnan(scene[name])]
        covariance = self.covariance(names, scene)
        residual = np.transpose([scene[n] - self.total("regression", [n], scene) for n in names])
        distance = (residual * np.linalg.solve(covariance, residual[..., None])[..., 0]).sum(axis=1)
        return -0.5 * (distance + np.linalg.slogdet(2 * np.pi * covariance)[1])

    def log_cumulative(self, name, scene):
        later = self.categories(name)[1:]
        at_least = [
            1,
            *(expit(self.total("regression", [name], scene | {name: c})) for c in later),
            0,
        ]
        k = self.categories(name).index(scene[name])
        return np.log(at_least[k] - at_least[k + 1])

    def log_count(self, name, scene):
        variable, y, eta = (
            self.variables[name],
            scene[name],
            self.total("regression", [name], scene),
        )
        exposure = variable.exposure or 1
        exposure = scene[exposure.text] if hasattr(exposure, "text") else exposure
        if variable.family.word == "binomial":
            ways = math.comb(int(exposure), int(y))
            return math.log(ways) + y * eta - exposure * np.logaddexp(0, eta)
        mean = exposure * np.exp(eta)
        if not variable.overdispersed:
            return y * np.log(mean) - mean - math.lgamma(y + 1)
        r = 1 / self.total("variance", [name], scene)
        ways = sum(np.log((r + k) / (k + 1)) for k in range(int(y)))
        return ways + r * np.log(r / (r + mean)) + y * np.log(mean / (r + mean))

    def log_ranking(self, name, rows, scene):
        utilities = [
            self.total("regression", [name], scene | row | {name: position + 1})
            for position, row in enumerate(rows)
        ]
        left, total = list(range(len(rows))), 0
        for _, chosen in sorted((row[name], k) for k, row in enumerate(rows) if row[name] > 0):
            total += utilities[chosen] - log_sum([utilities[k] for k in left])
            left.remove(chosen)
        return total

    def log_record(self, rows, scene):
        total = 0
        for names in self.joined([y.name for y in self.model.dependents]):
            scale = self.variables[names[0]].family.word
            if scale in CHOICES:
                total += self.log_ranking(names[0], rows, scene)
            elif all(np.isnan(scene[name]) for name in names):
                continue
            elif scale in ("nominal", "ordinal"):
                total += self.log_categorical(names, scene)
            elif scale == "continuous":
                total += self.log_normal(names, scene)
            elif scale == "cumlogit":
                total += self.log_cumulative(names[0], scene)
            else:
                total += self.log_count(names[0], scene)
        return total

    def latents(self, level):
        return [x for x in self.model.latents if x.level == level]

    def count(self, latent):
        return latent.categories or self.nodes.get(latent.name, self.model.options.nodes)

    def log_latents(self, level, scene):
        """Also turns node numbers into values in the scene. Declare predictors first."""
        total = np.zeros(self.size)
        for names in self.joined([x.name for x in self.latents(level) if x.continuous_latent]):
            rules = [hermegauss(self.count(self.variables[name])) for name in names]
            normal = np.array([points[scene[n]] for n, (points, _) in zip(names, rules)])
            total += sum(np.log(w / w.sum())[scene[n]] for n, (_, w) in zip(names, rules))
            noise = np.einsum(
                "sij,js->is", np.linalg.cholesky(self.covariance(names, scene)), normal
            )
            scene |= {n: self.total("regression", [n], scene) + e for n, e in zip(names, noise)}
        for names in self.joined([x.name for x in self.latents(level) if x.discrete_latent]):
            total += self.log_categorical(names, scene)
        for latent in self.latents(level):
            if latent.known_class and not np.isnan(
                known := scene[latent.known_class.variable.text]
            ):
                allowed = dict(latent.known_class.allowed).get(f"{known:g}")
                allowed = allowed or np.arange(latent.categories) == known - 1
                total += np.where(np.array(allowed)[scene[latent.name]], 0, -np.inf)
        return total

    def log_case(self, rows, group_row):
        """For each group state: log P(group state), and log P(case | group state)."""
        records, dynamic = self.records(rows), self.latents("dynamic")
        static = self.latents("group") + self.latents("case")
        sizes = [self.count(x) for x in static + dynamic * len(records)]
        self.size = math.prod(sizes)
        states = iter(np.indices(sizes).reshape(len(sizes), self.size))
        scene = group_row | {x.name: next(states) for x in static}
        log_group = self.log_latents("group", scene)
        scene |= rows[0]
        total = self.log_latents("case", scene)
        for time, record in enumerate(records):
            scene |= {f"{x.name}[-1]": scene[x.name] for x in dynamic if time}
            scene |= record[0] | {x.name: next(states) for x in dynamic}
            scene |= {f"{x.name}[=0]": scene[x.name] for x in dynamic}
            for names in self.joined([x.name + ("" if time else "[=0]") for x in dynamic]):
                total += self.log_categorical(names, scene)
            total += self.log_record(record, scene)
        shape = (math.prod(map(self.count, self.latents("group"))), -1)
        return log_group.reshape(shape)[:, 0], log_sum(total.reshape(shape), axis=1)

    def records(self, rows):
        return split(rows, self.column.get("choicesetid"))

    def cases(self):
        return split(self.frame.to_dict("records"), self.column.get("caseid"))

    def units(self):
        """Each group's log-likelihood, or without groups each case's, times its case weight."""
        groups = {}
        for number, case in enumerate(self.cases()):
            groups.setdefault(case[0].get(self.column.get("groupid"), number), []).append(case)
        result = []
        for cases in groups.values():
            total = 0
            for case in cases:
                log_group, log_case = self.log_case(case, cases[0][0])
                total += case[0].get(self.column.get("caseweight"), 1) * log_case
            result.append(log_sum(log_group + total))
        return np.array(result)

    def log_likelihood(self):
        return self.units().sum()
