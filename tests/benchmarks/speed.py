"""Time lcfit beside whichever peers are installed: one thread each, the same number of starts.

    python tests/benchmarks/speed.py [--reference FOLDER] [JOB ...]

FOLDER holds `cases/`, `data/` and `estep_floor.c`; these are other people's and are not shipped.
A job whose peer or data is missing is skipped, and says so. Times are processor seconds, and as
other work only ever adds to them, each is the least of up to five runs, for every program alike.
The job of 100,000 cases has its own rule; see `large`.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import functools
import gzip
import importlib.util
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from lcsyntax.compiler.lowering import lower
from lcsyntax.dataset.reader import read_table
from lcsyntax.engine.core import Engine
from lcsyntax.estimation.estimator import estimate
from lcsyntax.graph.build import read_models
from lcsyntax.inference.bootstrap import bootstrap_rows
from lcsyntax.parallel.workers import Workers
from lcsyntax.sample.model_frame import Data
from lcsyntax.workflow.fit.preparation import prepare

NO_PRIORS = "bayes latent=0 categorical=0 variances=0 poisson=0;"
SCRATCH = Path(tempfile.mkdtemp())
PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3);"
    "u = resource.getrusage(resource.RUSAGE_CHILDREN); print(u.ru_utime + u.ru_stime, u.ru_maxrss)"
)


class MissingError(Exception):
    pass


def least(measure):
    """`measure` returns seconds first. It is repeated until it has had five runs or a minute."""

    @functools.wraps(measure)
    def repeated(*arguments):
        runs = []
        while len(runs) < 5 and sum(run[0] for run in runs) < 60:
            runs.append(measure(*arguments))
        return min(runs, key=lambda run: run[0])

    return repeated


@least
def command(*arguments):
    """Seconds and peak megabytes of a process, started from a small one that adds no peak."""
    output = subprocess.check_output([sys.executable, "-c", PEAK, *map(str, arguments)], text=True)
    seconds, kilobytes = map(float, output.split())
    return seconds, kilobytes / 1024


def whole_command(model, data, *more, timer=command):
    report = SCRATCH / "report.json"
    seconds, megabytes = timer(
        sys.executable, "-m", "lcsyntax", model, "--data", data, "--json", report,
        "--threads", 1, "--quiet", *more,
    )  # fmt: skip
    return seconds, megabytes, json.loads(report.read_text())["models"][0]["fit"]["log_likelihood"]


@least
def in_r(package, frame, call, value):
    """Seconds that the last call takes in R, and a value of its result `m`."""
    if not shutil.which("Rscript"):
        raise MissingError("R")
    frame.to_csv(SCRATCH / "peer.csv", index=False)
    before, _, timed = call.rpartition(";")
    script = (
        f"if (!suppressMessages(require({package}))) quit(status=9); set.seed(1);"
        f"d <- read.csv('{SCRATCH / 'peer.csv'}'); {before}\n"
        f"t <- system.time(m <- {timed}); cat('\\n', t[1] + t[2], sprintf('%.3f', {value}))"
    )
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=False)
    if done.returncode == 9:
        raise MissingError(package)
    done.check_returncode()
    return tuple(map(float, done.stdout.split()[-2:]))


def in_stepmix(frame):
    if not importlib.util.find_spec("stepmix"):
        raise MissingError("StepMix")
    from stepmix.stepmix import StepMix

    frame = frame - 1
    peer = StepMix(5, measurement="binary", n_init=10, random_state=1, verbose=0, progress_bar=0)
    start = time.process_time()
    peer.fit(frame)
    return time.process_time() - start, peer.score(frame) * len(frame)


def prepared(text, frame):
    model = read_models(text, "benchmark")[0]
    ready = prepare(model, Data(read_table(frame, list(frame.columns))), None)
    return ready.structure(model), ready.sample


@least
def fit_alone(text, frame):
    structure, sample = prepared(text, frame)
    start = time.process_time()
    fit = estimate(structure, sample, Workers())
    return time.process_time() - start, fit


@least
def bootstrap_alone(fit):
    start = time.process_time()
    rows = bootstrap_rows(fit, Workers())
    return time.process_time() - start, rows


def cluster_model(items, latent, equations="Class <- 1;", options="", roles=""):
    declared = ", ".join(f"{item} nominal" for item in items)
    return (
        f"options {NO_PRIORS} {options} variables {roles} dependent {declared}; latent {latent};"
        f"equations {equations} {items[0]} - {items[-1]} <- 1 + Class;"
    )


def binary_items(cases, items, classes=5, spread=0.4, seed=1):
    rng = np.random.default_rng(seed)
    profiles = rng.uniform(0.5 - spread, 0.5 + spread, (classes, items))
    probabilities = profiles[rng.integers(classes, size=cases)]
    answers = 1 + (rng.random((cases, items), np.float32) < probabilities).astype(np.int8)
    return pd.DataFrame(answers, columns=[f"y{j + 1}" for j in range(items)])


def saved(text, frame):
    (SCRATCH / "model.lgs").write_text(text)
    frame.to_csv(SCRATCH / "data.csv", index=False)
    return SCRATCH / "model.lgs", SCRATCH / "data.csv"


def show(work, ours, peer, theirs, note=""):
    print(f"{work}: lcfit {ours:.3g}, {peer} {theirs:.3g}; peer/lcfit {theirs / ours:.2f}. {note}")


def polca(items, classes, more):
    formula = f"cbind({', '.join(items)}) ~ 1"
    return (
        f"poLCAParallel::poLCA({formula}, d, nclass={classes}, n.thread=1, verbose=FALSE, {more})"
    )


def values(reference):
    folder = reference / "data" / "wvs"
    for file in folder.glob("inglehart*"):
        shutil.copyfile(file, SCRATCH / file.name)
    data = SCRATCH / "wvs.csv"
    data.write_bytes(gzip.decompress((folder / "wvs.csv.gz").read_bytes()))
    reading = f"import pandas; pandas.read_csv('{data}')"
    theirs = command(sys.executable, "-c", reading)[0]
    seconds, megabytes, value = whole_command(reference / "cases" / "wvs-appendix-b.lgs", data)
    note = f"lcfit/pandas {seconds / theirs:.1f}; {megabytes:.0f} MB; LL {value:.2f}"
    show("appendix B", seconds, "pandas", theirs, note)


def in_polca_parallel(frame):
    return in_r.__wrapped__("poLCAParallel", frame, polca(list(frame), 5, "nrep=10"), "m$llik")


def large(reference, spread=0.4, draws=6):
    """The peers' times differ twofold between draws of the data, so several draws are added up.

    A peer runs once a draw, long enough to average the machine's drift out. So lcfit does not get
    its least time either, but the mean of three runs before each peer and after the last.
    """
    work = f"100,000 cases, probabilities .5 ± {spread}"
    peers = {"StepMix": in_stepmix, "poLCAParallel": in_polca_parallel}
    ours, theirs = [], {name: [] for name in peers}

    def three_runs(files):
        return [whole_command(*files, timer=command.__wrapped__) for _ in range(3)]

    for seed in range(1, draws + 1):
        frame = binary_items(100_000, 20, spread=spread, seed=seed)
        text = cluster_model(list(frame), "Class nominal 5", options="startvalues sets=10;")
        files = saved(text, frame)
        runs, notes = three_runs(files), []
        for name, peer in peers.items():
            try:
                seconds, reached = peer(frame)
            except MissingError as missing:
                notes.append(f"skipped {name}, for lack of {missing}")
                continue
            theirs[name].append(seconds)
            notes.append(f"{name} {seconds:.1f} s, LL {reached:.3f}")
            runs += three_runs(files)
        ours.append(np.mean([run[0] for run in runs]))
        mine = f"lcfit {ours[-1]:.2f} s (least {min(runs)[0]:.2f}), LL {runs[0][2]:.3f}"
        print(f"{work}, draw {seed}:", "; ".join([mine, *notes]), flush=True)
    for name, seconds in theirs.items():
        if seconds:
            ratios = np.divide(seconds, ours)
            note = f"By draw {ratios.min():.0f} to {ratios.max():.0f}"
            show(work, np.mean(ours), name, np.mean(seconds), note)


def overlapping(reference):
    large(reference, spread=0.2, draws=1)


def e_step(reference):
    frame = binary_items(100_000, 20)
    program = lower(*prepared(cluster_model(list(frame), "Class nominal 5"), frame)).program
    engine, theta = Engine(program), np.random.default_rng(1).normal(0, 0.5, program.parameters)
    times = []
    for _ in range(200):
        start = time.process_time()
        engine.evaluate(theta)
        times.append(time.process_time() - start)
    source, floor = reference / "estep_floor.c", SCRATCH / "floor"
    if not (source.exists() and shutil.which("cc")):
        raise MissingError("estep_floor.c or a C compiler")
    subprocess.run(["cc", "-O3", "-march=native", source, "-lm", "-o", floor], check=True)
    theirs = float(subprocess.check_output([floor]).split()[0])
    show("E-step, ns a pattern", min(times) / len(program.case_weight) * 1e9, "floor", theirs)


def election(reference):
    frame = pd.read_csv(reference / "data" / "election.csv").iloc[:, :12].dropna().astype(int)
    text = cluster_model(list(frame), "Class nominal 3", options="startvalues sets=10;")
    seconds, fit = fit_alone(text, frame)
    call = polca(list(frame), 3, "nrep=10, calc.se=FALSE, calc.chisq=FALSE")
    theirs, reached = in_r("poLCAParallel", frame, call, "m$llik")
    show(
        "election",
        seconds,
        "poLCAParallel",
        theirs,
        f"LL {fit.evaluation.objective:.3f}, {reached}",
    )


def citizenship(reference):
    frame = pd.read_csv(reference / "data" / "citizenship.csv.gz")
    items = list(frame.columns[2:14])
    frame = frame[["COUNTRY", *items]].dropna()
    frame[items] = frame[items].astype(int) + 1
    latent, equations = "G group nominal 3, Class nominal 4", "G <- 1; Class <- 1 + G;"
    text = cluster_model(items, latent, equations, "startvalues sets=10;", "groupid COUNTRY;")
    seconds, fit = fit_alone(text, frame)
    iterations = 30  # the peers need more, so their times are lower bounds
    peers = {
        "glca": (
            f"glca(item({', '.join(items)}) ~ 1, group=COUNTRY, data=d, nclass=4, ncluster=3,"
            f"n.init=1, maxiter={iterations}, std.err=FALSE, seed=1, verbose=FALSE)",
            "m$gof$loglik",
        ),
        "multilevLCA": (
            "d[-1] <- d[-1] - 1; multiLCA(d, names(d)[-1], iT=4, id_high='COUNTRY', iM=3,"
            f"maxIter={iterations}, extout=TRUE, verbose=FALSE)",
            "tail(m$LLKSeries, 1)",
        ),
    }
    for peer, (call, value) in peers.items():
        try:
            theirs, reached = in_r(peer, frame, call, value)
        except MissingError as missing:
            print(f"citizenship: skipped {peer}, for lack of {missing}")
            continue
        note = (
            f"Stopped after {iterations} iterations; LL {fit.evaluation.objective:.1f}, {reached}"
        )
        show("citizenship, a start", seconds / 10, peer, theirs, note)


def poisson_mixture(reference):
    frame = pd.read_csv(reference / "data" / "biochemists.csv")
    terms = " + ".join(f"{x} | Class" for x in ["1", *frame.columns[1:]])
    seconds, fit = fit_alone(
        f"options {NO_PRIORS} startvalues sets=10; variables dependent art poisson;"
        "independent fem, mar, kid5, phd, ment; latent Class nominal 2;"
        f"equations Class <- 1; art <- {terms};",
        frame,
    )
    family = "FLXMRglm(family='poisson')"
    call = f"stepFlexmix(art ~ ., data=d, k=2, nrep=10, verbose=FALSE, model={family})"
    theirs, reached = in_r("flexmix", frame, call, "logLik(m)")
    show(
        "Poisson mixture",
        seconds,
        "flexmix",
        theirs,
        f"LL {fit.evaluation.objective:.3f}, {reached}",
    )


def grouped_logit(groups, nodes):
    rng = np.random.default_rng(1)
    group, x = np.repeat(np.arange(groups), 20), rng.normal(size=20 * groups).round(4)
    logit = 0.5 * x - 0.3 + rng.normal(size=groups)[group]
    frame = pd.DataFrame({"g": group, "x": x, "y": 1 * (rng.logistic(size=len(x)) < logit)})
    text = (
        f"options {NO_PRIORS} quadrature adaptive nodes={nodes}; startvalues sets=0;"
        "variables caseid g; dependent y binomial; independent x; latent u continuous;"
        "equations (1) u; y <- 1 + x + u;"
    )
    return text, frame


def random_intercept(reference):
    text, frame = grouped_logit(500, 25)
    seconds, fit = fit_alone(text, frame)
    theirs, reached = in_r(
        "lme4", frame, "glmer(y ~ x + (1 | g), d, binomial, nAGQ=25)", "logLik(m)"
    )
    show(
        "random intercept", seconds, "lme4", theirs, f"LL {fit.evaluation.objective:.3f}, {reached}"
    )


def bootstrap(reference):
    table = pd.read_csv(reference / "data" / "gss82_table.csv")
    frame = table.loc[table.index.repeat(table.freq)].drop(columns="freq")
    options = "montecarlo LLdiff replicates=500 sets=4;"
    fit = fit_alone(cluster_model(list(frame), "Class nominal 3", options=options), frame)[1]
    seconds, _ = bootstrap_alone(fit)
    fits = [polca(list(frame), classes, "nrep=10") for classes in (2, 3)]
    call = f"a <- {fits[0]}; b <- {fits[1]}; blrt(a, b, n_bootstrap=500, n_thread=1, n_rep=5)"
    theirs, _ = in_r("poLCAParallel", frame, call, "m$p_value")
    show("bootstrap, 5 starts a model", seconds, "poLCAParallel", theirs)


def scale(reference):
    def items(cases, count):
        frame = binary_items(cases, count)
        return cluster_model(list(frame), "Class nominal 5", options="startvalues sets=10;"), frame

    for name, small, big in (
        ("cases", lambda: items(100_000, 20), lambda: items(1_000_000, 20)),
        ("items", lambda: items(5_000, 20), lambda: items(5_000, 200)),
        ("groups", lambda: grouped_logit(200, 5), lambda: grouped_logit(2_000, 5)),
        ("nodes", lambda: grouped_logit(200, 5), lambda: grouped_logit(200, 50)),
    ):
        before, after = (whole_command(*saved(*make())) for make in (small, big))
        print(f"ten times the {name}: {after[0] / before[0]:.1f} times the time, {after[1]:.0f} MB")
    files = saved(*items(5_000, 20))
    few, many = (whole_command(*files, "--set", f"sets={sets}")[1] for sets in (10, 1000))
    print(f"10 and 1000 starts: {few:.0f} and {many:.0f} MB")


JOBS = (
    values,
    large,
    overlapping,
    e_step,
    election,
    citizenship,
    poisson_mixture,
    random_intercept,
    bootstrap,
    scale,
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", type=Path, default=Path("reference"))
    parser.add_argument("jobs", nargs="*", help=", ".join(job.__name__ for job in JOBS))
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - {job.__name__ for job in JOBS}:
        parser.error(f"no such job: {', '.join(unknown)}")
    for job in JOBS:
        try:
            if job.__name__ in (arguments.jobs or [job.__name__]):
                job(arguments.reference.resolve())
        except (MissingError, FileNotFoundError) as missing:
            print(f"{job.__name__}: skipped, for lack of {missing}")
        sys.stdout.flush()
    shutil.rmtree(SCRATCH)


if __name__ == "__main__":
    main()
