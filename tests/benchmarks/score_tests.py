"""Simulate the level and power of the test that lcfit reports for a direct effect fixed at zero.

The data are drawn here with numpy: two classes and five binary items, of which the first has a
direct effect on the second. The likelihood-ratio test comes from a fit with the effect free.
"""

import argparse
import json
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import chi2

import lcsyntax

ITEMS = [f"y{k}" for k in range(1, 6)]
MODEL = """options startvalues sets=6; output parameters=first {output};
variables dependent y1 - y5 nominal; latent Class nominal 2;
equations Class <- 1; y1 - y5 <- 1 + Class; {coefficient} y1 <-> y2;"""


def draw(rng, cases, effect, separation):
    logits = np.outer(separation * (rng.random(cases) < 0.4) - separation / 2, np.ones(5))
    answers = rng.random(logits.shape) < expit(logits)
    answers[:, 1] = rng.random(cases) < expit(logits[:, 1] + effect * (answers[:, 0] - 0.5))
    return pd.DataFrame(answers.astype(int), columns=ITEMS)


def fit(frame, output, coefficient):
    text = MODEL.format(output=output, coefficient=coefficient)
    return json.loads(lcsyntax.fit(text, frame, threads=1).to_json())["models"][0]


def outcome(frame):
    """Whether the score, the reported and the likelihood-ratio test reject, and if lcfit warned."""
    fixed, free = fit(frame, "scoretest", "(0)"), fit(frame, "", "")
    (test,) = fixed["score_tests"]
    ratio = 2 * (free["fit"]["log_likelihood"] - fixed["fit"]["log_likelihood"])
    p_values = test["p"], test["reported"]["p"], chi2.sf(ratio, 1)
    return [*(p is not None and p <= 0.05 for p in p_values), not test["reliable"]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=300)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--separation", type=float, default=1.6, help="of the classes, in logits")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print("Percentages of rejections at 5%.\n")
    print("| Direct effect | Score test | Reported test | Likelihood ratio | Found unreliable |")
    print("|---|---|---|---|---|")
    for row, effect in enumerate((0, 0.25, 0.5, 1, 1.5, 2)):
        generators = (
            np.random.default_rng([given.seed, row, k]) for k in range(given.replications)
        )
        found = [outcome(draw(rng, given.cases, effect, given.separation)) for rng in generators]
        shares = (f"{100 * share:.1f}" for share in np.mean(found, axis=0))
        print(f"| {effect} |", " | ".join(shares), "|", flush=True)


if __name__ == "__main__":
    main()
