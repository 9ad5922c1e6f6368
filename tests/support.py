"""What tests of several parts share. All data here are computed or simulated."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner
from scipy.stats import norm

import lcsyntax
from lcsyntax import cli
from lcsyntax.results.catalogue import SECTIONS

ROOT = Path(__file__).parents[1]
NO_PRIORS = "bayes latent=0 categorical=0 variances=0 poisson=0;"
WORDS = sorted({x.asked_by for x in SECTIONS.values() if isinstance(x.asked_by, str)})
# Only a cluster model may ask for scoring equations.
EVERY_SECTION = " ".join(["identification", *(x for x in WORDS if x != "scoringequations")])


def exact_table():
    """Exactly two classes of size 0.5, with item probabilities 0.8 and 0.2; N = 1250 in `n`."""
    rows = [
        (*cell, 4 ** sum(cell) + 4 ** (4 - sum(cell)))
        for cell in itertools.product((0, 1), repeat=4)
    ]
    return pd.DataFrame(rows, columns=[*"abcd", "n"])


def exact_model(classes="2", options=""):
    return f"""options {NO_PRIORS} {options}
variables
  caseweight n;
  dependent a nominal, b nominal, c nominal, d nominal;
  latent Class nominal {classes};
equations
  Class <- 1;
  a - d <- 1 + Class;
"""


def fitted(text, data, **arguments):
    """The first model of the JSON report."""
    return json.loads(lcsyntax.fit(text, data, threads=1, **arguments).to_json())["models"][0]


def by_label(model):
    return {row["label"]: row for row in model["parameters"]}


def warning_codes(model):
    return {warning["code"] for warning in model["warnings"]}


def lcfit(*arguments, **options):
    """Run the command in a process of its own."""
    command = [sys.executable, "-m", "lcsyntax", *map(str, arguments)]
    options = {"capture_output": True, "encoding": "utf-8", "timeout": 300} | options
    return subprocess.run(command, check=False, **options)


def command(*arguments):
    """Run the command in this process, which is quicker. It must succeed; gives its stderr."""
    words = list(map(str, arguments))
    done = CliRunner().invoke(cli.lcfit, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stderr


def message(fit, code):
    (text,) = {w["message"] for w in fit["warnings"] if w["code"] == code}
    return text


def least_squares(design, y):
    """The normal log-likelihood at its maximum."""
    residuals = y - design @ np.linalg.lstsq(design, y, rcond=None)[0]
    return norm.logpdf(residuals, scale=residuals.std(ddof=0)).sum()
