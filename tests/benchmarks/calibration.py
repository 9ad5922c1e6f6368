"""Simulate the coverage of 95% intervals and the level of the 5% score and bootstrap tests.

The data are drawn here with numpy, not by lcfit. Every tested hypothesis is true.
"""

import argparse
import json
import math
from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.special import expit

import lcsyntax

ITEMS = list("abcd")
INTERCEPTS, SLOPE = np.array([-1.2, -1.0, -1.4, -0.8]), 2.4
MEASUREMENT = {f"{y}(1) <- 1": value for y, value in zip(ITEMS, INTERCEPTS)}
MEASUREMENT |= {f"{y}(1) <- Class(2)": SLOPE for y in ITEMS}
ONE_LEVEL = MEASUREMENT | {"Class(2) <- 1": -0.8}
TWO_LEVELS = MEASUREMENT | {
    "GClass(2) <- 1": -0.8,
    "Class(2) <- 1": -1.8,
    "Class(2) <- GClass(2)": 2.6,
}
SCORE_TEST = "a <- 1 + Class + (0) x; b - d <- 1 + Class;"
NO_TEST = "a - d <- 1 + Class;"


def answers(rng, class_logit):
    second = rng.random(len(class_logit)) < expit(class_logit)
    chance = expit(INTERCEPTS + SLOPE * second[:, None])
    frame = pd.DataFrame((rng.random(chance.shape) < chance).astype(int), columns=ITEMS)
    return frame.assign(x=rng.integers(0, 2, len(frame)))


def fit(frame, options, variables, equations):
    text = f"""options bayes latent=0 categorical=0; startvalues sets=4; {options}
    variables {variables} dependent a nominal, b nominal, c nominal, d nominal;
    equations {equations}"""
    return json.loads(lcsyntax.fit(text, frame, threads=1).to_json())["models"][0]


def estimates(frame, errors, variables, equations):
    options = f"output parameters=first standarderrors={errors} scoretest;"
    return fit(frame, options, variables + " independent x;", equations + SCORE_TEST)


def bootstrap(rng, frame, test, replicates, variables, equations):
    options = f"montecarlo {test} replicates={replicates} seed={rng.integers(1, 2**31)};"
    return fit(frame, options, variables, equations + NO_TEST)["bootstrap"][0]["p"]


def cluster(rng, replicates):
    """2,000 cases; the bootstrap tests L²."""
    frame, latent = answers(rng, np.full(2000, -0.8)), "latent Class nominal 2;"
    model = estimates(frame, "standard", latent, "Class <- 1;")
    return model, ONE_LEVEL, bootstrap(rng, frame, "L2", replicates, latent, "Class <- 1;")


def two_level(rng, replicates):
    """120 groups of 15; the bootstrap tests two group classes on 30 groups of 10 that have one."""
    variables = "groupid g; latent Class nominal 2, GClass group nominal 2;"
    equations = "GClass <- 1; Class <- 1 + GClass;"
    second = np.repeat(rng.random(120) < expit(-0.8), 15)
    frame = answers(rng, -1.8 + 2.6 * second).assign(g=np.arange(1800) // 15)
    model = estimates(frame, "standard", variables, equations)
    alike = answers(rng, np.full(300, -0.8)).assign(g=np.arange(300) // 10)
    return model, TWO_LEVELS, bootstrap(rng, alike, "LLdiff", replicates, variables, equations)


def surplus(rng, replicates):
    """500 cases. The bootstrap tests three classes against the true two, with four more items."""
    second = rng.random(500) < expit(-0.8)
    frame, latent = answers(rng, np.where(second, np.inf, -np.inf)), "latent Class nominal {};"
    model = estimates(frame, "standard", latent.format(2), "Class <- 1;")
    frame[["y1", "y2", "y3", "y4"]] = answers(rng, np.where(second, np.inf, -np.inf))[ITEMS]
    variables = latent.format(3) + " dependent y1 - y4 nominal;"
    equations = "Class <- 1; y1 - y4 <- 1 + Class;"
    return model, ONE_LEVEL, bootstrap(rng, frame, "LLdiff", replicates, variables, equations)


def weighted(rng, replicates):
    """About 2,400 cases; those with b = 0 are sampled at a third of the others' rate.

    Intervals and the score test use pseudo-ML with robust errors, the bootstrap cell weights.
    """
    frame, latent = answers(rng, np.full(4000, -0.8)), "latent Class nominal 2;"
    frame["w"] = np.where(frame["b"] == 0, 3.0, 1.0)
    frame = frame[rng.random(len(frame)) < 1 / frame["w"]]
    model = estimates(frame, "robust", "samplingweight w rescale;" + latent, "Class <- 1;")
    variables = "samplingweight w cell;" + latent
    return model, ONE_LEVEL, bootstrap(rng, frame, "L2", replicates, variables, "Class <- 1;")


def calibrate(design, replications, replicates, seed):
    outcomes = defaultdict(list)
    for replication in range(replications):
        model, truth, p = design(np.random.default_rng([seed, replication]), replicates)
        rows = [row for row in model["parameters"] if row["label"] in truth]
        assert len(rows) == len(truth)
        # An interval that does not exist counts as a miss.
        outcomes["covered"].append(
            [abs(r["estimate"] - truth[r["label"]]) <= 1.959964 * (r["se"] or 0) for r in rows]
        )
        outcomes["score"].append(model["score_tests"][0]["p"] <= 0.05)
        outcomes["bootstrap"].append(p <= 0.05)
    return {name: np.array(values, float) for name, values in outcomes.items()}


def percent(values):
    return f"{100 * values.mean():.1f} ({100 * values.std(ddof=1) / math.sqrt(len(values)):.1f})"


def main():
    designs = {"cluster": cluster, "two-level": two_level, "weighted": weighted, "surplus": surplus}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--replicates", type=int, default=19, help="per bootstrap test")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--design", choices=designs, action="append")
    arguments = parser.parse_args()
    print("Percentages, with Monte Carlo standard errors in brackets.\n")
    print("| Design | Coverage, mean | Coverage, range | Score test | Bootstrap test |")
    print("|---|---|---|---|---|")
    for name in arguments.design or designs:
        seed = 10 * arguments.seed + list(designs).index(name)
        found = calibrate(designs[name], arguments.replications, arguments.replicates, seed)
        each = 100 * found["covered"].mean(axis=0)
        cells = [name, percent(found["covered"].mean(axis=1))]
        cells += [f"{each.min():.1f} to {each.max():.1f}"]
        cells += [percent(found["score"]), percent(found["bootstrap"])]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
