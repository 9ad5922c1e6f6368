"""Simulated jobs of every kind of model. Each takes a generator and a size, and gives (text, data).

Priors are off, so that other programs' log-likelihoods can be compared.
"""

import numpy as np
import pandas as pd

NO_PRIORS = "bayes latent=0 categorical=0 variances=0 poisson=0;"


def written(variables, equations, options=""):
    return f"options {NO_PRIORS} {options}\nvariables {variables}\nequations {equations}\n"


def columns(prefix, values):
    return pd.DataFrame(values, columns=[f"{prefix}{k + 1}" for k in range(values.shape[1])])


def terms(prefix, count, form="{}"):
    return " + ".join(form.format(f"{prefix}{k + 1}") for k in range(count))


def draw(rng, logits):
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True)).cumsum(axis=-1)
    return (odds < rng.random((*odds.shape[:-1], 1)) * odds[..., -1:]).sum(axis=-1)


def members(rng, cases, classes):
    return rng.choice(classes, cases, p=rng.dirichlet(np.full(classes, 12.0)))


def cluster(rng, cases, items=20, levels=2, classes=5, spread=1.0, covariates=0, fitted=None):
    x = rng.normal(size=(cases, covariates)).round(3)
    member = draw(rng, x @ rng.normal(0, 0.4, (covariates, classes)) + rng.normal(0, 0.3, classes))
    logits = rng.normal(0, spread, (items, classes, levels))
    y = np.column_stack([1 + draw(rng, item[member]) for item in logits])
    declared = f"independent x1 - x{covariates};" * bool(covariates)
    return written(
        f"dependent y1 - y{items} nominal; {declared} latent C nominal {fitted or classes};",
        f"C <- 1{' + ' * bool(covariates)}{terms('x', covariates)}; y1 - y{items} <- 1 + C;",
    ), columns("y", y).join(columns("x", x))


def profiles(rng, cases, items=10, classes=5, full=False, fitted=None, rounding=3):
    member = members(rng, cases, classes)
    roots = np.eye(items) + full * rng.normal(0, 0.2, (classes, items, items))
    noise = (
        np.einsum("nij,nj->ni", roots[member], rng.normal(size=(cases, items)))
        if full
        else (rng.normal(size=(cases, items)) * rng.uniform(0.6, 1.4, (classes, items))[member])
    )
    span = f"y1 - y{items}"
    return written(
        f"dependent {span} continuous; latent C nominal {fitted or classes};",
        f"C <- 1; {span} <- 1 | C; {span} | C;" + f"{span} <-> {span} | C;" * full,
    ), columns("y", (rng.normal(0, 0.8, (classes, items))[member] + noise).round(rounding))


def regression(rng, cases, predictors=12, classes=3, fitted=None):
    x, member = rng.normal(size=(cases, predictors)).round(3), members(rng, cases, classes)
    y = (x * rng.normal(0, 0.5, (classes, predictors))[member]).sum(axis=1) + member / 2
    return written(
        f"dependent y continuous; independent x1 - x{predictors};"
        f"latent C nominal {fitted or classes};",
        f"C <- 1; y <- 1 | C + {terms('x', predictors, '{} | C')}; y | C;",
    ), columns("x", x).assign(y=(y + rng.normal(size=cases)).round(3))


def counts(rng, cases, classes=2, fitted=None):
    x, member = rng.normal(size=(cases, 4)).round(2), members(rng, cases, classes)
    rate = np.exp(member + (x * rng.normal(0, 0.3, (classes, 4))[member]).sum(axis=1))
    return written(
        f"dependent y poisson; independent x1 - x4; latent C nominal {fitted or classes};",
        f"C <- 1; y <- 1 | C + {terms('x', 4, '{} | C')};",
    ), columns("x", x).assign(y=rng.poisson(rate))


def choices(rng, tastes, tasks=10, offered=3):
    people, attributes = tastes.shape
    levels = rng.integers(3, size=(people, tasks, offered, attributes)) - 1
    chosen = draw(rng, np.einsum("ntoa,na->nto", levels, tastes))
    person, task, position = np.unravel_index(np.arange(levels[..., 0].size), levels.shape[:3])
    return columns("a", levels.reshape(-1, attributes)).assign(
        id=person, task=task, position=position, y=1 * (chosen[person, task] == position)
    )


CHOICE_ROLES = "caseid id; choicesetid task; dependent y choice;"


def conjoint(rng, people, attributes=15, classes=4, fitted=None):
    tastes = rng.normal(0, 0.6, (classes, attributes))[members(rng, people, classes)]
    return written(
        f"{CHOICE_ROLES} attribute a1 - a{attributes}; latent C nominal {fitted or classes};",
        f"C <- 1; y <- {terms('a', attributes, '{} | C')};",
        "choice = 1;",
    ), choices(rng, tastes)


def mixed_logit(rng, people, attributes=5):
    varying = " + ".join(f"a{k} u{k}" for k in range(1, attributes + 1))
    return written(
        f"{CHOICE_ROLES} attribute a1 - a{attributes}; latent u1 - u{attributes} continuous;",
        f"(1) u1 - u{attributes}; y <- {terms('a', attributes)} + {varying};",
        "choice = 1; quadrature auto;",
    ), choices(rng, rng.normal(rng.normal(0, 0.6, attributes), 0.7, (people, attributes)))


def markov(rng, cases, waves=12, states=3, levels=6, fitted=None):
    path = [members(rng, cases, states)]
    for _ in range(waves - 1):
        path.append(np.where(rng.random(cases) < 0.8, path[-1], rng.integers(states, size=cases)))
    y = draw(rng, rng.normal(0, 1.5, (states, levels))[np.transpose(path).ravel()])
    return written(
        f"caseid id; dependent y nominal; latent S nominal dynamic {fitted or states};",
        "S[=0] <- 1; S <- 1 | S[-1]; y <- 1 | S;",
    ), pd.DataFrame({"id": np.repeat(np.arange(cases), waves), "y": y})


def growth(rng, cases, waves=6, classes=1):
    case, member = np.repeat(np.arange(cases), waves), members(rng, cases, classes)
    time = (np.tile(np.arange(waves), cases) + rng.random(len(case)) / 2).round(2)
    start, slope = rng.normal([2 * member, 0.5 - 0.6 * member], [[1], [0.3]])[:, case]
    y = (start + slope * time + rng.normal(size=len(case))).round(3)
    latent, by = (f"C nominal {classes}, ", " | C") if classes > 1 else ("", "")
    return written(
        f"caseid id; dependent y continuous; independent time; latent {latent}u continuous,"
        "v continuous;",
        f"{'C <- 1;' * bool(by)} u; v; u <-> v; y <- 1{by} + time{by} + (1) u + (1) v time;",
    ), pd.DataFrame({"id": case, "time": time, "y": y})


def mixed_logistic(rng, cases, records=15):
    case = np.repeat(np.arange(cases), records)
    x, effects = rng.normal(size=(len(case), 2)).round(2), rng.normal(0, 0.8, (cases, 2))[case]
    logit = effects[:, 0] + x[:, 0] * (0.5 + effects[:, 1]) - 0.4 * x[:, 1]
    return written(
        "caseid id; dependent y binomial; independent x1, x2; latent u continuous, v continuous;",
        "u; v; u <-> v; y <- 1 + x1 + x2 + (1) u + (1) v x1;",
        "quadrature auto;",
    ), columns("x", x).assign(id=case, y=1 * (rng.logistic(size=len(case)) < logit))


def item_response(rng, cases):
    traits = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], cases).repeat(15, axis=1)
    logit = rng.normal(size=30) + rng.uniform(0.7, 1.8, 30) * traits
    return written(
        "dependent y1 - y30; latent F continuous, G continuous;",
        "(1) F; (1) G; F <-> G; y1 - y15 <- 1 + F; y16 - y30 <- 1 + G;",
        "quadrature auto;",
    ), columns("y", 1 * (rng.logistic(size=logit.shape) < logit))


def two_level(rng, groups, size=30, kinds=3, classes=3):
    group = np.repeat(np.arange(groups), size)
    x = rng.normal(size=(len(group), 2)).round(2)
    shift = rng.normal(0, 1, (kinds, classes))[members(rng, groups, kinds)][group]
    member = draw(rng, shift + x @ rng.normal(0, 0.4, (2, classes)))
    y = 1 * (rng.random((len(group), 10)) < rng.uniform(0.1, 0.9, (classes, 10))[member])
    return written(
        "groupid site; dependent y1 - y10 nominal; independent x1, x2;"
        f"latent G group nominal {kinds}, C nominal {classes};",
        "G <- 1; C <- 1 + G + x1 + x2; y1 - y10 <- 1 + C;",
    ), columns("y", y).join(columns("x", x)).assign(site=group)


def step_three(rng, cases, classes=4):
    x = rng.normal(size=(cases, 5)).round(3)
    member = draw(rng, x @ rng.normal(0, 0.4, (5, classes)))
    evidence = 2 * (2 * np.eye(classes)[member] + rng.normal(size=(cases, classes)))
    posterior = np.exp(evidence) * np.bincount(member)
    return written(
        f"independent x1 - x5; latent C nominal posterior=(p1 - p{classes});",
        f"C <- 1 + {terms('x', 5)};",
        "step3 proportional ml;",
    ), columns("p", (posterior / posterior.sum(axis=1, keepdims=True)).round(6)).join(
        columns("x", x)
    )


def bootstrap_test(rng, cases, items=8, levels=2, replicates=200):
    text, frame = cluster(rng, cases, items=items, levels=levels, classes=2, fitted=3)
    return text.replace("options", f"options montecarlo LLdiff replicates={replicates};"), frame


def jackknife(rng, cases):
    text, frame = cluster(rng, cases, items=10, classes=3, covariates=2)
    return text.replace("options", "options output standarderrors=jackknife;"), frame


def transitions(rng, cases, waves=10, states=3, uneven=False):
    """Three items. The moves depend on two covariates, or else on the time between the waves."""
    x = rng.normal(size=(waves, cases, 2)).round(2)
    gap = rng.uniform(0.2, 2, (waves, cases)).round(3)
    stay = np.exp(-0.3 * gap) if uneven else 1 / (1 + np.exp(-1.2 - x @ [0.6, -0.4]))
    path = [members(rng, cases, states)]
    for chance in stay[1:]:
        other = rng.integers(states, size=cases)
        path.append(np.where(rng.random(cases) < chance, path[-1], other))
    logits = rng.normal(0, 1.5, (3, states, 3))[:, np.transpose(path).ravel()]
    frame = columns("y", draw(rng, logits).T).join(columns("x", x.swapaxes(0, 1).reshape(-1, 2)))
    declared = "timeinterval gap;" if uneven else "independent x1, x2;"
    moves = "(~tra) 1 | S[-1]" if uneven else "1 | S[-1] + x1 | S[-1] + x2 | S[-1]"
    return written(
        f"caseid id; {declared} dependent y1 - y3 nominal; latent S nominal dynamic {states};",
        f"S[=0] <- 1; S <- {moves}; y1 - y3 <- 1 | S;",
    ), frame.assign(id=np.repeat(np.arange(cases), waves), gap=gap.T.ravel())


def long_chain(rng, steps):
    return markov(rng, 1, waves=steps)
