"""What the figures of a default report cost, beside the fit that they describe.

    python tests/benchmarks/figures.py FOLDER...

Each folder holds a model.lgs and its data.csv. Everything runs on one thread, in one process.
"""

import sys
import time
from collections import Counter
from pathlib import Path

import lcsyntax
from lcsyntax.workflow.fit import analysis

STAGES = {"estimate_range": "search", "estimate_covariance": "errors", "summarise": "figures"}
spent = Counter()


def timed(name):
    function = getattr(analysis, name)

    def wrapped(*arguments, **named):
        start = time.perf_counter()
        result = function(*arguments, **named)
        result = iter(list(result)) if name == "estimate_range" else result
        spent[STAGES[name]] += time.perf_counter() - start
        return result

    setattr(analysis, name, wrapped)


if __name__ == "__main__":
    for stage in STAGES:
        timed(stage)
    print("| Job | Search | Errors | Figures | Figures / search |\n|---|---|---|---|---|")
    for folder in map(Path, sys.argv[1:]):
        spent.clear()
        lcsyntax.fit(folder / "model.lgs", folder / "data.csv", threads=1)
        seconds = " | ".join(f"{spent[stage]:.2f} s" for stage in STAGES.values())
        print(f"| {folder.name} | {seconds} | {spent['figures'] / spent['search']:.3f} |")
