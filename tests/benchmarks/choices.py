"""Print the time of lognormal and nested logits over that of their plain twins, as whole commands.

    python tests/benchmarks/choices.py [--lcfit COMMAND] [--swissmetro FILE]

Each pair is fitted to the same simulated choices. With the file of the Swissmetro survey, its panel
model of four random coefficients is also fitted by lcfit and, with ever more draws, by xlogit.
"""

import argparse

import numpy as np
import pandas as pd
import peers
from jobs import CHOICE_ROLES, choices, draw, terms, written
from speed import steadied, whole_command


def lognormal(people, random):
    """All coefficients vary, and the first is -exp of a normal."""
    rng = np.random.default_rng(1)
    tastes = rng.normal(rng.normal(0, 0.6, random), 0.7, (people, random))
    tastes[:, 0] = -np.exp(rng.normal(-0.2, 0.7, people))
    others = "".join(f", a{k} random=normal" for k in range(2, random + 1))
    texts = [
        written(
            f"{CHOICE_ROLES} attribute a1 random={word}{others};", f"y <- {terms('a', random)};"
        )
        for word in ("neglognormal", "normal")
    ]
    title = f"Lognormal, {people:,} respondents, {random} random coefficients"
    return title, texts, choices(rng, tastes)


def nested(people, classes):
    """Ten tasks of two nests of three alternatives, with λ = 0.5."""
    rng = np.random.default_rng(1)
    x = rng.integers(0, 5, (people, 10, 2, 3, 4))
    tastes = rng.normal(0, 0.5, (classes, 4))[rng.integers(classes, size=people)]
    within = 2 * np.einsum("ptgja,pa->ptgj", x, tastes)
    upper = np.logaddexp.reduce(within, axis=3, keepdims=True)
    chosen = draw(rng, (within - upper / 2).reshape(people, 10, 6))
    person, task, position = np.indices((people, 10, 6)).reshape(3, -1)
    frame = pd.DataFrame(x.reshape(-1, 4), columns=["a1", "a2", "a3", "a4"])
    frame = frame.assign(id=person, task=task, y=1 * (chosen[person, task] == position))
    variables = f"{CHOICE_ROLES} attribute a1 - a4; latent C nominal {classes};"
    texts = [
        written(variables, f"C <- 1; y <- {terms('a', 4, '{} | C')};", options)
        for options in ("nest first=(1 2 3) second=(4 5 6);", "")
    ]
    return f"Nested, {people:,} respondents, {classes} class{'es' * (classes > 1)}", texts, frame


def swissmetro(command, file):
    """Commuting and business trips; the time and each alternative's constant vary."""
    raw, modes = pd.read_csv(file, sep=None, engine="python"), ("TRAIN", "SM", "CAR")
    raw = raw[raw.PURPOSE.isin([1, 3]) & (raw.CHOICE > 0)]
    frame = pd.concat(
        pd.DataFrame(
            {
                "id": raw.ID,
                "task": raw.index,
                "position": k,
                "y": 1 * (k + 1 == raw.CHOICE),
                "available": raw[f"{mode}_AV"],
                "cost": raw[f"{mode}_CO"] * ((raw.GA == 0) | (mode == "CAR")) / 100,
                "a1": raw[f"{mode}_TT"] / 100,
                **{f"a{j + 2}": int(j == k) for j in range(3)},
            }
        )
        for k, mode in enumerate(modes)
    ).sort_values(["task", "position"])
    text = written(
        f"{CHOICE_ROLES} select available = 1; attribute cost, a1 - a4 random=normal;",
        "y <- cost + a1 + a2 + (0) a3 + a4;",
    )
    seconds, value, megabytes, *_ = whole_command(command, text, frame)
    print("\n| Program | Seconds | Log-likelihood |\n|---|---|---|")
    print(f"| lcfit, in {megabytes:.0f} MB | {seconds:.1f} | {value:.2f} |", flush=True)
    for draws in (500, 2000):
        seconds, value = peers.xlogit(frame, draws, ["cost"], avail=frame["available"])
        print(f"| xlogit, {draws:,} draws | {seconds:.1f} | {value:.2f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lcfit", default="lcfit")
    parser.add_argument("--swissmetro")
    arguments = parser.parse_args()
    print("| Model | Seconds | Times its twin's |\n|---|---|---|")
    for title, texts, frame in (
        lognormal(2000, 2),
        lognormal(500, 5),
        nested(10_000, 1),
        nested(1000, 3),
    ):
        ours, twin = (steadied(whole_command, arguments.lcfit, text, frame)[0] for text in texts)
        print(f"| {title} | {ours:.1f} | {ours / twin:.1f} |", flush=True)
    if arguments.swissmetro:
        swissmetro(arguments.lcfit, arguments.swissmetro)


if __name__ == "__main__":
    main()
