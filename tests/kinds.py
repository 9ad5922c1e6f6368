"""One small model of every kind, on simulated data. A new kind of model gets a line here."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit


class Kind(NamedTuple):
    variables: str
    equations: str
    options: str = ""
    data: str = "people.csv"
    versioned: bool = False

    def text(self, output=""):
        options = f"{self.options} output {output or 'profile'};".strip()
        body = f"options {options}\nvariables {self.variables}\nequations {self.equations}\n"
        if self.versioned:
            return f"version = 6.0\ninfile '{self.data}'\nmodel\n{body}end model\n"
        return f"infile '{self.data}'\n{body}"


ITEMS = "dependent a nominal, b nominal, c nominal, d nominal;"
TWO = "latent K nominal 2;"
CLUSTER = "K <- 1; a - d <- 1 + K;"
COVARIATE = "K <- 1 + x; a - d <- 1 + K;"
STATES = "S[=0] <- 1; S <- (~tra) 1 | S[-1]; a - d <- 1 | S;"
ASSIGNED = "latent K nominal posterior=(K#1 K#2);"
TASKS = "caseid id; choicesetid task; attribute price, brand nominal;"
FILES = "choice = 3 alternatives 'offers.csv' id=offer choicesets 'sets.csv' id=set;"
WIDE = "choice = wide alternatives=(first second third);"
NEST = "nest near=(second third);"
NODES = "quadrature nodes=20;"  # `auto` would give two spellings of a study different rules
PRICES = "caseid id; dependent pick choice; attribute price columns=(price1 - price3);"


def _chosen(declared, equations, latent=TWO, options=""):
    return Kind(f"{TASKS} dependent {declared}; {latent}", equations, options, "tasks.csv")


# The later steps read what `cluster` writes, so it comes first.
KINDS = {
    "cluster": Kind(
        f"{ITEMS} {TWO}", CLUSTER, "outfile 'classified.csv' classification keep x, u;"
    ),
    "covariates": Kind(
        f"{ITEMS} independent x, g nominal; {TWO}",
        "K <- 1 + x + g; a - c <- 1 + K; d <- 1 + K + (0) x;",
        "output scoretest;",
    ),
    "mixed_items": Kind(
        f"dependent o ordinal, u continuous, v continuous, n poisson; {TWO}",
        "K <- 1; o u v n <- 1 + K; u | K; v; u <-> v;",
        "missing includedependent;",
    ),
    "restricted": Kind(
        f"{ITEMS} {TWO}", "K <- 1; a b <- 1 + (s) K; c <- 1 + (+) K; d <- 1 + K + c; a <-> b;"
    ),
    "known_classes": Kind(f"{ITEMS} latent K nominal 2 knownclass=known(1: 1 0, 2: 0 1);", CLUSTER),
    "discrete_factor": Kind(f"{ITEMS} latent K ordinal 3;", CLUSTER),
    "rasch": Kind(f"{ITEMS} latent F continuous;", "F; a - d <- 1 + (1) F;"),
    "factor": Kind(
        "dependent u continuous, v continuous, o ordinal; independent x; latent F continuous;",
        "(1) F; F <- x; u v o <- 1 + F; u; v;",
    ),
    "normal_factor": Kind(
        "dependent u continuous, v continuous, floored continuous; latent F continuous;",
        "(1) F; u v floored <- 1 + F;",
    ),
    "automatic_nodes": Kind(
        f"{ITEMS} latent F continuous;", "F; a - d <- 1 + (1) F;", "quadrature auto;"
    ),
    "adaptive_nodes": Kind(
        "caseid id; dependent n poisson; latent K nominal 2, F continuous;",
        "K <- 1; F; n <- 1 + K + (1) F;",
        "bayes poisson=0; quadrature adaptive nodes=10;",
    ),
    "latent_gold_order": Kind(
        f"dependent u continuous, floored continuous; {TWO}",
        "K <- 1; u <- 1 + K; u; floored <- 1 + K; floored;",
        versioned=True,
    ),
    "regression": Kind("dependent u continuous, a nominal; independent x;", "u a <- 1 + x;"),
    "random_intercept": Kind(
        "groupid site; dependent a nominal; independent x; latent U group continuous;",
        "U; a <- 1 + x + (1) U;",
    ),
    "class_regression": Kind(
        f"caseid id; dependent u continuous; independent x; {TWO}", "K <- 1; u <- 1 | K + x | K; u;"
    ),
    "growth_mixture": Kind(
        "caseid id; dependent u continuous; independent wave; latent K nominal 2, F continuous;",
        "K <- 1; F; u <- 1 | K + wave | K + (1) F; u;",
    ),
    "group_classes": Kind(
        f"groupid site; {ITEMS} latent G group nominal 2, K nominal 2;",
        "G <- 1; K <- 1 + G; a - d <- 1 + K;",
    ),
    "group_factor": Kind(
        f"groupid site; {ITEMS} latent U group continuous, K nominal 2;",
        "(1) U; K <- 1 + U; a - d <- 1 + K;",
    ),
    "markov": Kind(f"caseid id; {ITEMS} latent S dynamic nominal 2;", STATES),
    "mixture_markov": Kind(
        f"caseid id; {ITEMS} dependent u continuous; latent K nominal 2, S dynamic nominal 2;",
        "K <- 1; S[=0] <- 1; S <- 1 + S[-1] + K; a - d <- 1 | S; u <- 1 + K;",
    ),
    "continuous_time": Kind(
        f"caseid id; timeinterval gap; {ITEMS} latent S dynamic nominal 2;", STATES
    ),
    "wide_panel": Kind(
        "dependent y columns=(a b c d); latent S dynamic nominal 2;",
        "S[=0] <- 1; S <- 1 | S[-1]; y <- 1 | S;",
    ),
    "survey": Kind(
        f"samplingweight w rescale; stratumid g; psuid id; {ITEMS} independent x; {TWO}", COVARIATE
    ),
    "weights_in_two_steps": Kind(f"samplingweight w twostep; {ITEMS} {TWO}", CLUSTER),
    "cell_weights": Kind(f"samplingweight w cell; {ITEMS} {TWO}", CLUSTER),
    "step_three_ml": Kind(
        f"independent x; {ASSIGNED}", "K <- 1 + x;", "step3 modal ml;", "classified.csv"
    ),
    "step_three_bch": Kind(
        f"dependent u continuous; {ASSIGNED}",
        "u <- 1 + K;",
        "step3 proportional bch;",
        "classified.csv",
    ),
    "step_three_corrected": Kind(
        f"independent x; {ASSIGNED}",
        "K <- 1 + x;",
        "step3 modal ml stepone='cluster.json';",
        "classified.csv",
    ),
    "step_two": Kind(f"{ITEMS} independent x; {TWO}", COVARIATE, "measurement 'cluster.json';"),
    "counts": Kind(
        f"dependent n poisson overdispersed, o binomial exposure=3, a cumlogit, b nominal; {TWO}",
        "K <- 1; n o a b <- 1 + K;",
    ),
    "further_families": Kind(
        "dependent amount gamma, share beta, floored continuous censored, o probit,"
        f" n poisson zeroinflated; {TWO}",
        "K <- 1; amount share floored o n <- 1 + K;",
    ),
    "bounded": Kind(
        "dependent capped continuous censored floor=0 ceiling=3, spent lognormal zeroinflated,"
        f" part beta zeroinflated oneinflated; {TWO}",
        "K <- 1; capped spent part <- 1 + K;",
    ),
    "defined": Kind(
        f"define e = exp(x / 2); define high = u > 1; {ITEMS} dependent high nominal;"
        f" independent e; {TWO}",
        "K <- 1 + e; a - high <- 1 + K;",
    ),
    "spline": Kind(f"{ITEMS} independent x bspline degree=2 knots=1; {TWO}", COVARIATE),
    "holdout": Kind(f"holdout cases id > 60; {ITEMS} {TWO}", CLUSTER),
    "imputed": Kind(f"imputationid wave; {ITEMS} independent x; {TWO}", COVARIATE),
    "invariance": Kind(
        f"{ITEMS} independent g nominal; {TWO}",
        "K <- 1 + g; a - d <- 1 + K;",
        "output invariance=g partialinvariance;",
    ),
    "class_counts": Kind(
        f"{ITEMS} latent K nominal 1:2;", CLUSTER, "montecarlo replicates=20 L2 LLdiff;"
    ),
    "uses": Kind(
        f"{ITEMS} independent x; {TWO}",
        COVARIATE,
        "output scoringequations classdifferences waldpower=0.8 validationLL=2 figures;",
    ),
    "labelled": Kind(
        ITEMS.replace("nominal", "nominal labels=(No Yes)") + " independent x label='Age';"
        " latent K nominal 2 order=a names=(Low High);",
        COVARIATE,
    ),
    "choice": _chosen("pick choice", "K <- 1; pick <- price | K + brand;"),
    "mixed_logit": _chosen(
        "pick choice", "(1) F; pick <- price + price F + brand;", "latent F continuous;"
    ),
    "random_coefficients": Kind(
        "caseid id; choicesetid task; dependent pick choice;"
        " attribute price random=normal, brand nominal;",
        "pick <- price + brand;",
        f"{NODES} output wtp=price;",
        "tasks.csv",
    ),
    "nested": Kind(f"{PRICES} {TWO}", "K <- 1; pick <- 1 + price | K;", f"{WIDE} {NEST}"),
    "ranking": _chosen("rank ranking", "K <- 1; rank <- price | K + brand;"),
    "best_worst": _chosen("ends bestworst", "K <- 1; ends <- price | K + brand;"),
    "scaled": _chosen("pick choice; independent x", "K <- 1; pick <- price | K; pick <<- x;"),
    "market": _chosen(
        "pick choice",
        "pick <- (p) price + (b) brand; derive ratio = b / p;",
        "",
        "output wtp=price shares='offers.csv';",
    ),
    "maxdiff": _chosen("ends maxdiff", "K <- 1; ends <- price | K + brand;"),
    "regret": _chosen("pick choice rrm", "K <- 1; pick <- price | K + brand;"),
    "rating": Kind(
        f"caseid id; dependent rank rating; attribute price; {TWO}",
        "K <- 1; rank <- 1 | K + price | K;",
        data="tasks.csv",
    ),
    "three_files": Kind(
        f"caseid id; choicesetid set; dependent pick choice; attribute price; {TWO}",
        "K <- 1; pick <- price | K;",
        FILES,
    ),
    "wide_choice": Kind(f"{PRICES} {TWO}", "K <- 1; pick <- 1 + price | K;", WIDE),
}


def tables(cases=80, waves=3):
    """Two classes, a factor and two kinds of site. Each case has a task at each wave."""
    rng, rows = np.random.default_rng(8), cases * waves
    case = np.arange(rows) // waves
    site, x = case % 10, rng.normal(size=cases).round(1)[case]
    second = (rng.logistic(size=cases)[case] < x + np.where(site < 4, 2, -2)) * 1
    state = second ^ (rng.random(rows) < 0.06)
    trait = 0.7 * rng.normal(size=cases)[case]
    people = pd.DataFrame({"id": case + 1, "wave": np.arange(rows) % waves + 1, "site": site})
    people["x"], people["g"] = x, case % 2 + 1
    people["w"], people["gap"] = rng.choice([0.5, 1, 2], cases)[case], rng.integers(1, 4, rows)
    people["known"] = pd.Series(second + 1, dtype="Int64").where(case % 8 == 0)
    for name in "abcd":
        people[name] = 1 + (rng.logistic(size=rows) < 3.4 * state - 1.9 + 0.5 * trait)
    people["o"] = rng.binomial(3, expit(2 * state - 1 + trait))
    people["n"] = rng.negative_binomial(4, 4 / (5.5 + 4 * state)) * (rng.random(rows) < 0.85)
    u, v, z = 2.5 * second + trait + 0.3 * x + rng.normal(0, 0.8, (3, rows))
    people["u"], people["v"], people["floored"] = u, np.where(case % 30 == 7, np.nan, v), z.clip(0)
    people["amount"], people["share"] = np.exp(u / 3), expit(v / 2)
    people["capped"], people["part"] = z.clip(0, 3), (0.3 + v / 5).clip(0, 1)
    people["spent"] = people["amount"] * (people["n"] > 0)

    offers = pd.DataFrame({"offer": range(6), "price": [1, 2, 3, 1.5, 2.5, 4], "brand": [1, 2] * 3})
    members = np.array([rng.permutation(6)[:3] for _ in range(8)])
    sets = pd.DataFrame(members, columns=["first", "second", "third"])
    people["set"] = (case + 3 * people["wave"]) % 8
    shown = members[people["set"]]
    price, brand = offers["price"].to_numpy()[shown], offers["brand"].to_numpy()[shown]
    utility = (0.3 - 2 * second[:, None]) * price + 0.5 * brand + rng.gumbel(size=shown.shape)
    rank = (-utility).argsort(axis=1).argsort(axis=1) + 1
    people[["price1", "price2", "price3"]], people["pick"] = price, rank.argmin(axis=1) + 1
    tasks = pd.DataFrame({"id": case.repeat(3) + 1, "task": people["wave"].to_numpy().repeat(3)})
    tasks = tasks.assign(x=x.repeat(3), price=price.ravel(), brand=brand.ravel(), rank=rank.ravel())
    tasks = tasks.assign(pick=1 * (tasks["rank"] == 1), ends=2 - tasks["rank"])
    return {
        "people.csv": people.round(2),
        "tasks.csv": tasks,
        "offers.csv": offers,
        "sets.csv": sets.rename_axis("set").reset_index(),
    }


def write_tables(folder):
    for name, table in tables().items():
        table.to_csv(folder / name, index=False, float_format="%g", lineterminator="\n")
