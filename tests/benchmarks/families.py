"""Print the time of each further family over that of its nearest common one, as whole commands.

    python tests/benchmarks/families.py [--lcfit COMMAND] [--cases N]

Both are fitted to the same 100,000 cases: two classes, with four outcomes that depend on a
predictor. The choice models have as many tasks, five to a respondent.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from jobs import columns, written
from speed import whole_command

ITEMS = 4


def outcomes(make, declared, cases):
    rng = np.random.default_rng(1)
    x = rng.integers(-2, 3, cases)
    eta = (rng.integers(0, 2, cases) * 1.6 - 0.5 + 0.2 * x)[:, None] + np.zeros(ITEMS)
    variables = f"dependent y1 - y{ITEMS} {declared}; independent x; latent C nominal 2;"
    text = written(variables, f"C <- 1; y1 - y{ITEMS} <- 1 + x + C;")
    return text, columns("y", make(rng, eta)).assign(x=x)


def graded(rng, eta):
    return np.digitize(eta + rng.logistic(size=eta.shape), [-1, 0, 1, 2])


def amounts(rng, eta):
    return rng.gamma(4, np.exp(eta) / 4).round(4) + 1e-4


def spending(rng, eta):
    return amounts(rng, eta) * (rng.random(eta.shape) > 0.2)


def floored(rng, eta):
    return np.maximum(0, rng.normal(eta + 0.5)).round(4)


def positive(rng, eta):
    return abs(rng.normal(eta + 2)).round(4) + 1e-4


def proportions(rng, eta):
    return rng.beta(1 + 3 * np.exp(eta), 4).round(4).clip(1e-4, 1 - 1e-4)


def counts(rng, eta, least=0, zeros=0):
    return np.maximum(least, rng.poisson(np.exp(eta + 1))) * (rng.random(eta.shape) >= zeros)


def successes(rng, eta, zeros=0):
    return rng.binomial(8, rng.beta(4 * np.exp(eta), 4)) * (rng.random(eta.shape) >= zeros)


def tasks(declared, cases):
    """Five tasks a respondent. A ranking has the best and the second, and the rest the worst."""
    rng = np.random.default_rng(1)
    x = rng.integers(0, 5, (cases // 5, 5, 4, 2))
    taste = np.array([[-1, 0.2], [0.1, 0.8]])[rng.integers(0, 2, cases // 5)]
    order = np.argsort(-np.einsum("ptja,pa->ptj", x, taste) - rng.gumbel(size=x.shape[:3]))
    answers = {"choice": [1, 0, 0, 0], "ranking": [1, 2, 0, 0]}.get(declared[:7].strip())
    y = np.array(answers or [1, 0, 0, -1])[np.argsort(order)]
    person, task, _ = np.indices(y.shape).reshape(3, -1)
    frame = pd.DataFrame({"id": person, "task": task, "y": y.ravel()})
    variables = f"caseid id; choicesetid task; dependent y {declared}; attribute a, b;"
    text = written(f"{variables} latent C nominal 2;", "C <- 1; y <- a | C + b | C;")
    return text, frame.assign(a=x[..., 0].ravel(), b=x[..., 1].ravel())


BINOMIAL = "binomial exposure=8"
RIVALS = [
    *((w, "cumlogit", partial(outcomes, graded)) for w in ("probit", "loglog1", "seqlogit1")),
    ("continuous censored", "continuous", partial(outcomes, floored)),
    ("continuous truncated", "continuous", partial(outcomes, positive)),
    ("gamma", "continuous", partial(outcomes, amounts)),
    ("lognormal", "continuous", partial(outcomes, amounts)),
    ("gamma zeroinflated", "continuous", partial(outcomes, spending)),
    ("beta", "continuous", partial(outcomes, proportions)),
    ("poisson truncated", "poisson", partial(outcomes, partial(counts, least=1))),
    ("poisson zeroinflated", "poisson", partial(outcomes, partial(counts, zeros=0.2))),
    (f"{BINOMIAL} overdispersed", BINOMIAL, partial(outcomes, successes)),
    (f"{BINOMIAL} zeroinflated", BINOMIAL, partial(outcomes, partial(successes, zeros=0.2))),
    ("bestworst", "ranking", tasks),
    ("maxdiff", "ranking", tasks),
    ("choice rrm", "choice", tasks),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lcfit", default="lcfit")
    parser.add_argument("--cases", type=int, default=100_000)
    arguments = parser.parse_args()
    print("| Family | Seconds | Nearest | Times as long |\n|---|---|---|---|")
    for further, common, make in RIVALS:
        ours, theirs = (
            whole_command(arguments.lcfit, *make(word, arguments.cases))[0]
            for word in (further, common)
        )
        print(f"| `{further}` | {ours:.1f} | `{common}` | {ours / theirs:.1f} |", flush=True)


if __name__ == "__main__":
    main()
