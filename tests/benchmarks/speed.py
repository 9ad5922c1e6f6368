"""Print the table of docs/performance.md: lcfit beside whichever peers are installed.

    python tests/benchmarks/speed.py [--lcfit COMMAND] [--released COMMAND] [--scale] [JOB ...]

`--released` names lcfit 1.0, which is the peer where no open program fits the model. `--scale`
instead fits ten times the cases of each job, and prints the growth in time and the peak memory.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import json
import shlex
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import jobs
import numpy as np
import peers

# Started from a small process, which adds nothing to the peak.
METER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3);"
    "u = resource.getrusage(resource.RUSAGE_CHILDREN); print(u.ru_utime + u.ru_stime, u.ru_maxrss)"
)
RELEASED = {"lcfit 1.0": None}
BINARY = {"StepMix": partial(peers.stepmix, kind="binary"), "poLCAParallel": peers.polca_parallel}
JOBS = {
    "binary": ("{:,} cases, 20 binary items, 5 classes", jobs.cluster, 100_000, BINARY | RELEASED),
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
        {"flexmix": peers.flexmix} | RELEASED,
    ),
    "regression": ("Mixture of 3 regressions, {:,} cases", jobs.regression, 20_000, RELEASED),
    "conjoint": ("Conjoint, {:,} respondents, 4 classes", jobs.conjoint, 600, RELEASED),
    "growth-mixture": (
        "Growth mixture, {:,} cases × 6",
        partial(jobs.growth, classes=2),
        300,
        RELEASED,
    ),
    "two-level": ("Two-level classes, {:,} groups of 30", jobs.two_level, 150, RELEASED),
    "step-three": ("Step three, {:,} cases", jobs.step_three, 100_000, RELEASED),
    "bootstrap": (
        "500 bootstrap replicates of {:,} cases, 3 classes against 2",
        jobs.bootstrap_test,
        1200,
        RELEASED,
    ),
}


def whole_command(command, text, frame, runs=1):
    """The least seconds of some runs, the log-likelihood, and the peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.lgs").write_text(text)
        frame.to_csv(Path(folder, "data.csv"), index=False)
        words = [
            "model.lgs",
            "--data",
            "data.csv",
            "--json",
            "report.json",
            "--threads",
            "1",
            "--quiet",
        ]
        metered = [sys.executable, "-c", METER, *shlex.split(command), *words]
        outputs = (subprocess.check_output(metered, cwd=folder) for _ in range(runs))
        seconds, kilobytes = min(tuple(map(float, output.split())) for output in outputs)
        fit = json.loads(Path(folder, "report.json").read_text())["models"][-1]["fit"]
    return seconds, fit["log_likelihood"], kilobytes / 1024


def race(arguments, title, make, size, rivals):
    text, frame = make(np.random.default_rng(1), size)
    ours, reached, _ = whole_command(arguments.lcfit, text, frame)
    for name, peer in rivals.items():
        try:
            if not (peer or arguments.released):
                raise peers.MissingError("--released")
            theirs, value, *_ = (
                peer(frame) if peer else whole_command(arguments.released, text, frame)
            )
        except peers.MissingError as missing:
            print(f"skipped {name}, for lack of {missing}", file=sys.stderr)
            continue
        cells = f"{ours:.1f} | {name} | {theirs:.1f} | {theirs / ours:.1f} | {reached - value:+.2f}"
        print(f"| {title.format(size)} | {cells} |", flush=True)


def scale(arguments, title, make, size, _):
    small, large = (
        whole_command(arguments.lcfit, *make(np.random.default_rng(1), n))
        for n in (size, 10 * size)
    )
    print(f"| {title.format(10 * size)} | {large[0] / small[0]:.1f} | {large[2]:.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lcfit", default="lcfit")
    parser.add_argument("--released")
    parser.add_argument("--scale", action="store_true")
    parser.add_argument("jobs", nargs="*", help=", ".join(JOBS))
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(f"no such job: {', '.join(unknown)}")
    header = ["Job", "lcfit, s", "Peer", "Peer, s", "Times faster", "Log-likelihood gained"]
    if arguments.scale:
        header = ["Job", "Times as long as a tenth of it", "Peak MB"]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name in arguments.jobs or JOBS:
        (scale if arguments.scale else race)(arguments, *JOBS[name])


if __name__ == "__main__":
    main()
