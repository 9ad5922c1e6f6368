"""Small simulated data sets, models and a shell for the tests of the workflows."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import NO_PRIORS

ITEMS = "dependent a nominal, b nominal, c nominal, d nominal;"


def model(variables, equations, options=""):
    return f"options {NO_PRIORS} {options}\nvariables {variables}\nequations {equations}\n"


def classes_model(count=2, options=""):
    return model(
        f"{ITEMS} independent x; latent Class nominal {count};",
        "Class <- 1 + x; a - d <- 1 + Class;",
        options,
    )


def two_level_model(options=""):
    return model(
        f"groupid school; {ITEMS} latent G group nominal 2, Class nominal 2;",
        "G <- 1; Class <- 1 + G; a - d <- 1 + Class;",
        options,
    )


def pupils(cases=400, seed=1):
    """Two classes that depend on `x` and on two kinds of school; the schools are interleaved."""
    rng = np.random.default_rng(seed)
    school, x = np.arange(cases) % 20, rng.normal(size=cases).round(2)
    second = rng.logistic(size=cases) < x + np.where(school < 7, 1.5, -1.5)
    items = {name: (rng.random(cases) < np.where(second, 0.85, 0.2)) * 1 for name in "abcd"}
    ids = [f"{k:04}" for k in range(cases)]
    return pd.DataFrame({"id": ids, "school": school, "x": x, **items})


def shell(script, folder="."):
    """Run a script in bash, with the `lcfit` that is installed beside this Python."""
    if sys.platform == "win32":
        pytest.skip("it needs a Unix shell")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        ["bash", "-e", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=900,
        check=False,
    )


MARKOV = "caseid school; dependent a nominal, b nominal, c nominal; latent S dynamic nominal 2;"
MOVES = "S[=0] <- 1; S <- 1 | S[-1]; a - c <- 1 | S;"
