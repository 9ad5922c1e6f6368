"""How often does the search miss the best maximum, and does it say so?

    python tests/benchmarks/search.py [--seeds N] [MODEL.lgs ...]

Without files it fits simulated problems of every kind, most with classes too many or too few, since
those have many maxima. The best maximum is the highest of all the seeds and of one long search.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import warnings
from collections import Counter
from functools import partial
from multiprocessing import Pool

import jobs
import numpy as np

import lcsyntax

SAME = 0.01
PROBLEMS = {
    "binary items, 2 classes too many": partial(
        jobs.cluster, cases=600, items=10, classes=3, fitted=5
    ),
    "binary items, 2 too few": partial(jobs.cluster, cases=1500, items=14, classes=6, fitted=4),
    "weak five-point items": partial(jobs.cluster, cases=500, items=8, levels=5, spread=0.5),
    "covariates": partial(jobs.cluster, cases=500, items=9, classes=3, covariates=2, fitted=4),
    "profiles, 1 too many": partial(jobs.profiles, cases=400, items=4, classes=3, fitted=4),
    "profiles, 2 too few": partial(jobs.profiles, cases=500, items=5, classes=6, fitted=4),
    "full covariances": partial(jobs.profiles, cases=300, items=4, classes=3, full=True),
    "regressions": partial(jobs.regression, cases=400, predictors=3, classes=4, fitted=3),
    "counts, 1 too many": partial(jobs.counts, cases=400, fitted=3),
    "conjoint, 1 too many": partial(jobs.conjoint, people=80, attributes=5, classes=2, fitted=3),
    "Markov, 1 too many": partial(jobs.markov, cases=150, states=3, fitted=4),
    "growth mixture": partial(jobs.growth, cases=100, classes=3),
    "two levels": partial(jobs.two_level, groups=30, size=20, kinds=4),
}


def fit(task):
    name, seed, overrides = task
    warnings.simplefilter("ignore")
    model = PROBLEMS[name](np.random.default_rng(7)) if name in PROBLEMS else (name,)
    report = lcsyntax.fit(*model, seed=seed, threads=1, overrides=overrides).to_json()
    found = json.loads(report)["models"][-1]
    warned = any(warning["code"] == "best-not-replicated" for warning in found["warnings"])
    if found["status"] != "converged":
        return -np.inf, True
    return found["fit"]["log_likelihood"] + found["fit"]["log_prior"], warned


def show(name, counts):
    print(f"| {name} | {counts.total()} |", *(f"{counts[key]} |" for key in OUTCOMES), flush=True)


# Whether the fit reached the best maximum, and whether it warned.
OUTCOMES = {
    (True, False): "Reached",
    (True, True): "Reached, but warned",
    (False, True): "Missed and warned",
    (False, False): "Missed in silence",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("models", nargs="*")
    arguments, total = parser.parse_args(), Counter()
    names, seeds = arguments.models or PROBLEMS, range(1, arguments.seeds + 1)
    runs = [(1000, {"sets": 300, "moves": 600}), *((seed, {}) for seed in seeds)]
    print(f"| Problem | Fits | {' | '.join(OUTCOMES.values())} |\n{'|---' * 6}|")
    with Pool() as pool:
        results = pool.imap(fit, [(name, *run) for name in names for run in runs])
        for name in names:
            ends = [next(results) for _ in runs]
            best = max(value for value, _ in ends)
            counts = Counter((value > best - SAME, warned) for value, warned in ends[1:])
            show(name, counts)
            total += counts
    show("All", total)


if __name__ == "__main__":
    main()
