"""How often does the search miss the best maximum, and does it say so?

    python tests/benchmarks/search.py [--seeds N] [--samples N] [MODEL.lgs ...]

Without files it fits simulated problems of every kind, most with classes too many or too few, since
those have many maxima. The best maximum is the highest of all the seeds and of one long search,
but for those with a class of a handful of cases.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import itertools
import json
import warnings
from collections import Counter
from functools import partial
from multiprocessing import Pool
from typing import NamedTuple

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


DOUBTS = (0, 0.02, 0.05, 0.2, 1)
# Whether the fit reached the best maximum, and whether it warned.
OUTCOMES = {
    (True, False): "Reached",
    (True, True): "Reached, but warned",
    (False, True): "Missed and warned",
    (False, False): "Missed in silence",
}


class End(NamedTuple):
    height: float = -np.inf
    sound: float = -np.inf  # the best maximum without a class of a handful of cases
    doubt: float = 1
    warned: bool = True


def fit(task):
    name, sample, seed, overrides = task
    warnings.simplefilter("ignore")
    model = PROBLEMS[name](np.random.default_rng(7 + sample)) if name in PROBLEMS else (name,)
    report = lcsyntax.fit(*model, seed=seed, threads=1, overrides=overrides).to_json()
    found = json.loads(report)["models"][-1]
    if found["status"] != "converged":
        return End()
    maxima = found["search"]["maxima"]
    return End(
        maxima[0]["objective"],
        max((m["objective"] for m in maxima if not m["small_class"]), default=-np.inf),
        found["search"]["doubt"],
        any(warning["code"] == "best-not-replicated" for warning in found["warnings"]),
    )


def show(name, counts):
    print(f"| {name} | {counts.total()} |", *(f"{counts[key]} |" for key in OUTCOMES), flush=True)


def show_calibration(fits):
    print(
        "\n| Doubt | Fits | Mean doubt | Missed a sound maximum | Missed any |\n" + "|---" * 5 + "|"
    )
    for low, high in itertools.pairwise(DOUBTS):
        if own := [fit for fit in fits if low < fit[0] <= high]:
            shares = (f"{share:.0%} |" for share in np.mean(own, axis=0))
            print(f"| {low:.0%} to {high:.0%} | {len(own)} |", *shares)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--samples", type=int, default=3, help="of each simulated problem")
    parser.add_argument("models", nargs="*")
    arguments, total, fits = parser.parse_args(), Counter(), []
    names, seeds = arguments.models or PROBLEMS, range(1, arguments.seeds + 1)
    samples = range(1 if arguments.models else arguments.samples)
    runs = [(1000, {"sets": 400, "moves": 1200}), *((seed, {}) for seed in seeds)]
    print(f"| Problem | Fits | {' | '.join(OUTCOMES.values())} |\n{'|---' * 6}|")
    with Pool() as pool:
        results = pool.imap(fit, [(x, k, *run) for x in names for k in samples for run in runs])
        for name in names:
            counts = Counter()
            for _ in samples:
                ends = [next(results) for _ in runs]
                best, sound = np.max([end[:2] for end in ends], axis=0) - SAME
                counts.update((end.height > sound, end.warned) for end in ends[1:])
                fits += [(end.doubt, end.height < sound, end.height < best) for end in ends[1:]]
            show(name, counts)
            total += counts
    show("All", total)
    show_calibration(fits)


if __name__ == "__main__":
    main()
