"""Does a pilot sample ever cost the best maximum? Search random large problems both ways.

    python tests/benchmarks/pilot.py [PROBLEMS [FIRST]]

Each has 100,000 cases and 3 to 6 classes, even or down to 1 case in 500, and is fitted with one
class too few, the right number, or one too many. In a third, 30 cases give an answer of
their own to every item.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys

import numpy as np
import pandas as pd

from lcsyntax.compiler.lowering import lower
from lcsyntax.dataset.reader import read_table
from lcsyntax.estimation.search.planning import plan_of, search_by_pilot, search_space
from lcsyntax.estimation.search.searcher import search
from lcsyntax.graph.build import read_models
from lcsyntax.parallel.workers import Workers
from lcsyntax.sample.model_frame import Data
from lcsyntax.workflow.fit.preparation import prepare

CASES = 100_000


def problem(rng):
    classes, (items, categories) = rng.integers(3, 7), rng.choice([(24, 2), (12, 4)])
    sizes = rng.choice([1, 0.3, 0.03, 0.002]) ** np.linspace(0, 1, classes)
    member = rng.choice(classes, CASES, p=sizes / sizes.sum())
    logits = rng.normal(0, rng.uniform(0.6, 1.3), (classes, items, categories))[member]
    answers = (logits + rng.gumbel(size=logits.shape)).argmax(axis=2)
    answers[: rng.choice([0, 0, 30])] = categories
    span, fitted = f"y0 - y{items - 1}", classes + rng.choice([-1, 0, 0, 1])
    model = (
        f"options bayes latent=1 categorical={rng.integers(2)};"
        f"variables dependent {span} nominal; latent Class nominal {fitted};"
        f"equations Class <- 1; {span} <- 1 + Class;"
    )
    name = f"{items} items, {classes} classes down to {sizes[-1]:g}, {fitted} fitted"
    return name, model, pd.DataFrame(answers).add_prefix("y")


def main(problems=200, first=0):
    gains = []
    for seed in range(first, first + problems):
        name, text, frame = problem(np.random.default_rng(seed))
        (model,) = read_models(text, "benchmark")
        ready = prepare(model, Data(read_table(frame, list(frame))), None)
        compiled, plan = lower(ready.structure(model), ready.sample), plan_of(model)
        piloted = search_by_pilot(compiled, plan, Workers())
        if piloted:  # otherwise the fit goes on exactly as without a pilot
            plain = search(search_space(compiled), plan, None, Workers())
            gains.append(piloted.maxima[0].solution.objective - plain.maxima[0].solution.objective)
        print(f"{seed}: {name}:", f"gain {gains[-1]:.3f}" if piloted else "no decisive pilot")
    lower_ones, higher = (sum(sign * gain > 0.005 for gain in gains) for sign in (-1, 1))
    print(f"{len(gains)} of {problems} decisive: {lower_ones} lower, {higher} higher than without")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
