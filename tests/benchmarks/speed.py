"""Print the table of docs/performance.md: lcfit beside the fastest peer that is installed.

python tests/benchmarks/speed.py [--lcfit COMMAND] [JOB ...]
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import json
import shlex
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jobs
import numpy as np
import peers

# Started from a small process, which adds nothing to the peak.
METER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3);"
    "u = resource.getrusage(resource.RUSAGE_CHILDREN); print(u.ru_utime + u.ru_stime, u.ru_maxrss)"
)
SHORT = 5  # seconds; a shorter run is noisy, and the best of three counts


def polcas(classes):
    return {
        name: partial(peers.polca, classes=classes, package=name)
        for name in ("poLCA", "poLCAParallel")
    }


JOBS = {
    "tiny": (
        "{:,} cases, 5 binary items, 2 classes",
        partial(jobs.cluster, items=5, classes=2, spread=1.5),
        500,
        polcas(classes=2),
    ),
    "binary": (
        "{:,} cases, 20 binary items, 5 classes",
        jobs.cluster,
        100_000,
        {"StepMix": partial(peers.stepmix, kind="binary"), "poLCAParallel": peers.polca},
    ),
    "range": (
        "1 to 7 classes, {:,} cases, 12 three-point items",
        partial(jobs.cluster, items=12, levels=3, classes=4, fitted="1:7"),
        3000,
        polcas(classes="1:7"),
    ),
    "sweep": (
        "1 to 10 classes, {:,} cases, 30 five-point items",
        partial(jobs.cluster, items=30, levels=5, spread=0.5, fitted="1:10"),
        2000,
        {"poLCAParallel": partial(peers.polca, classes="1:10")},
    ),
    "bootstrap": (
        "Bootstrap test of 3 classes against 2, {:,} cases, 200 replicates",
        jobs.bootstrap_test,
        1200,
        {"poLCAParallel": peers.polca_bootstrap},
    ),
    "weak-bootstrap": (
        "The same with 4 three-point items, {:,} cases, 500 replicates",
        partial(jobs.bootstrap_test, items=4, levels=3, replicates=500),
        1200,
        {"poLCAParallel": partial(peers.polca_bootstrap, replicates=500)},
    ),
    "jackknife": (
        "Jackknife of {:,} cases, 3 classes",
        jobs.jackknife,
        500,
        {"poLCA": peers.polca_jackknife},
    ),
    "covariates": (
        "{:,} cases, 24 five-point items, 6 covariates, 5 classes",
        partial(jobs.cluster, items=24, levels=5, spread=0.5, covariates=6),
        5000,
        {"StepMix": partial(peers.stepmix, kind="categorical")},
    ),
    "profiles": (
        "{:,} cases, 10 continuous items, 5 classes",
        jobs.profiles,
        40_000,
        {"scikit-learn": peers.scikit_learn},
    ),
    "covariances": (
        "{:,} such cases, with full covariances",
        partial(jobs.profiles, full=True),
        10_000,
        {"scikit-learn": partial(peers.scikit_learn, covariance="full")},
    ),
    "markov": ("Markov, {:,} cases × 12 waves", jobs.markov, 500, {"hmmlearn": peers.hmmlearn}),
    "long-chain": (
        "One chain of {:,} steps",
        jobs.long_chain,
        20_000,
        {"hmmlearn": peers.hmmlearn},
    ),
    "transitions": (
        "Markov with covariates, {:,} cases × 10",
        jobs.transitions,
        1000,
        {"LMest": peers.lmest},
    ),
    "visits": (
        "Continuous time, {:,} cases × 10",
        partial(jobs.transitions, uneven=True),
        300,
        {"msm": peers.msm},
    ),
    "growth": ("Linear mixed model, {:,} cases × 6", jobs.growth, 30_000, {"lme4": peers.lme4}),
    "logistic": (
        "Logistic mixed model, {:,} cases × 15",
        jobs.mixed_logistic,
        800,
        {"lme4": peers.lme4},
    ),
    "mixed-logit": (
        "Mixed logit, {:,} respondents, 5 random coefficients",
        jobs.mixed_logit,
        300,
        {"xlogit": peers.xlogit},
    ),
    "irt": ("Two-dimensional IRT, {:,} × 30", jobs.item_response, 4000, {"mirt": peers.mirt}),
    "counts": (
        "Poisson mixture regression, {:,} cases",
        jobs.counts,
        1000,
        {"flexmix": partial(peers.flexmix, classes=2, family="poisson")},
    ),
    "regression": (
        "Mixture of 3 regressions, {:,} cases",
        jobs.regression,
        5000,
        {"flexmix": partial(peers.flexmix, classes=3, family="gaussian")},
    ),
    "conjoint": (
        "Conjoint, {:,} respondents, 4 classes",
        jobs.conjoint,
        600,
        {"flexmix": peers.flexmix_conjoint},
    ),
    "growth-mixture": (
        "Growth mixture, {:,} cases × 6",
        partial(jobs.growth, classes=2),
        300,
        {"lcmm": peers.lcmm},
    ),
    "two-level": (
        "Two-level classes, {:,} groups of 30",
        jobs.two_level,
        150,
        {"glca": peers.glca},
    ),
    "step-three": (
        "Step three, {:,} cases",
        jobs.step_three,
        100_000,
        {"StepMix": peers.stepmix_step_three},
    ),
}


class Run(NamedTuple):
    seconds: float  # of the processor
    log_likelihood: float
    megabytes: float
    by_the_clock: float
    report: bytes


def whole_command(command, text, frame, threads=1):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.lgs").write_text(text)
        frame.to_csv(Path(folder, "data.csv"), index=False)
        words = f"model.lgs --data data.csv --json report.json --threads {threads} --quiet".split()
        start = time.perf_counter()
        metered = [sys.executable, "-c", METER, *shlex.split(command), *words]
        seconds, kilobytes = map(float, subprocess.check_output(metered, cwd=folder).split())
        clock, report = time.perf_counter() - start, Path(folder, "report.json").read_bytes()
    reached = json.loads(report)["models"][-1]["fit"]["log_likelihood"]
    return Run(seconds, reached, kilobytes / 1024, clock, report)


def steadied(measure, *arguments):
    first = measure(*arguments)
    return min([first, *(measure(*arguments) for _ in range(2 if first[0] < SHORT else 0))])


def fastest_peer(rivals, frame):
    """Its seconds, its log-likelihood and its name; None if none is installed."""
    found = []
    for name, peer in rivals.items():
        try:
            found.append((*steadied(peer, frame), name))
        except peers.MissingError as missing:
            print(f"skipped {name}, for lack of {missing}", file=sys.stderr)
    return min(found, default=None)


def row(arguments, title, make, size, rivals):
    job, larger = (make(np.random.default_rng(1), n) for n in (size, 10 * size))
    ours, against = steadied(whole_command, arguments.lcfit, *job), ["none timed", "", "", ""]
    if peer := fastest_peer(rivals, job[1]):
        seconds, reached, name = peer
        gain = "" if np.isnan(reached) else f"{ours.log_likelihood - reached:+z.2f}"
        against = [
            name,
            f"{seconds:.{1 + (seconds < 0.5)}f}",
            f"{seconds / ours.seconds:.1f}",
            gain,
        ]
    one, two = (whole_command(arguments.lcfit, *larger, threads=n) for n in (1, 2))
    if one.report != two.report:
        raise SystemExit(f"the threads changed the report of: {title.format(10 * size)}")
    scaled = (
        f"{one.seconds:.1f}",
        f"{one.megabytes:.0f}",
        f"{one.by_the_clock / two.by_the_clock:.1f}",
    )
    return [title.format(size), f"{ours.seconds:.1f}", *against, *scaled]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lcfit", default="lcfit")
    parser.add_argument("jobs", nargs="*", help=", ".join(JOBS))
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(f"no such job: {', '.join(unknown)}")
    header = ["Job", "lcfit, s", "Fastest peer", "Peer, s", "Times faster", "Log-likelihood gained"]
    header += ["Tenfold, s", "Tenfold, MB", "Gain from two threads"]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name in arguments.jobs or JOBS:
        print(f"| {' | '.join(row(arguments, *JOBS[name]))} |", flush=True)


if __name__ == "__main__":
    main()
