"""Do the tests hold their level, and the intervals their coverage, under each design?

    python tests/benchmarks/designs.py --replications 400 [plain weighted clustered imputed]

All data are simulated. The population has two classes, five binary items, a covariate and a distal
outcome that go with the classes, and a covariate, an outcome and a grouping that do not.
"""

import argparse
import contextlib
import json
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr

import lcsyntax

CASES, PSU_SIZE, COPIES = 1000, 10, 10
LOW, HIGH = 0.2, 0.8
ITEMS = [f"y{k}" for k in range(1, 6)]
DECLARED = {
    "plain": "",
    "weighted": "samplingweight w;",
    "clustered": "stratumid stratum; psuid psu;",
    "imputed": "imputationid imputation#;",
}
STEP_THREE = {
    "Class(2) <- 1": -0.4,
    "Class(2) <- x": 0.8,
    "z <- 1": 0.0,
    "z <- Class(2)": 0.7,
}
MEASUREMENT = {f"{y}(1) <- 1": logit(LOW) for y in ITEMS}
MEASUREMENT |= {f"{y}(1) <- Class(2)": logit(HIGH) - logit(LOW) for y in ITEMS}


def population(rng, cases, correlation):
    """Each variable has PSU effects of its own, which leave its margins as they are."""
    psu = np.arange(cases) // PSU_SIZE

    def normal():
        shared = rng.normal(size=psu[-1] + 1)[psu]
        return correlation**0.5 * shared + (1 - correlation) ** 0.5 * rng.normal(size=cases)

    x = normal()
    second = ndtr(normal()) < expit(-0.4 + 0.8 * x)
    columns = {y: 1.0 * (ndtr(normal()) < np.where(second, HIGH, LOW)) for y in ITEMS}
    columns |= {"x": x, "idle": normal(), "z": 0.7 * second + normal(), "unrelated": normal()}
    return pd.DataFrame(columns).round(3).assign(g=1 * (normal() > 0), psu=psu, stratum=psu % 5)


def fit(variables, equations, frame, options="", classes="2"):
    text = f"""options startvalues sets=4 moves=0; output parameters=first; {options}
    variables {variables} dependent y1 - y5 nominal; latent Class nominal {classes} order=y1;
    equations y1 - y5 <- 1 + Class; {equations}"""
    return json.loads(lcsyntax.fit(text, frame, threads=1).to_json())["models"]


def sample(design, rng):
    if design == "weighted":  # by an answer and by the outcome, at rates from 1 to 1/4
        frame = population(rng, 2 * CASES, 0)
        rate = np.where(frame["y1"] == 1, 1, 0.5) * np.where(frame["z"] > 0, 1, 0.5)
        return frame.assign(w=1 / rate)[rng.random(len(frame)) < rate]
    frame = population(rng, CASES, 0.4 * (design == "clustered"))
    if design != "imputed":
        return frame
    gaps = np.where(frame["x"] > 0, 0.25, 0.1)
    for name in ("y2", "y3", "y4", "z"):
        frame[name] = frame[name].mask(rng.random(CASES) < gaps)
    # The imputations keep every association that is tested later.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        fit(
            "dependent z continuous; independent x, idle, unrelated, g nominal;",
            "Class <- 1 + x + idle + unrelated + g; y1 - y5 <- g + Class g; z <- 1 + Class;",
            frame,
            f"outfile 'f.csv' imputation={COPIES} seed={rng.integers(2**31)};"
            " missing includedependent;",
        )
        return pd.read_csv("f.csv")


def covered(model, truth):
    rows = [row for row in model["parameters"] if row["label"] in truth]
    return {x["label"]: abs(x["estimate"] - truth[x["label"]]) < 1.96 * x["se"] for x in rows}


def replication(design, seed):
    warnings.simplefilter("ignore")
    frame, declared = sample(design, np.random.default_rng([seed, 1])), DECLARED[design]
    later = "covariate x, idle; distal z continuous, unrelated continuous;"
    first, covariates, distal = fit(f"{declared} {later}", "Class <- 1;", frame)
    truth = STEP_THREE.items()
    found = covered(first, MEASUREMENT)
    found |= covered(covariates, {k: v for k, v in truth if k.startswith("Class")})
    found |= covered(distal, {k: v for k, v in truth if k.startswith("z")})
    p = {
        "Wald, covariate": covariates["wald_tests"][-1]["p"],
        "Wald, distal outcome": distal["class_tests"][-1]["p"],
        "L²": first["fit"]["l_squared_p"],
        "X²": first["fit"]["x_squared_p"],
    }
    _, invariant, free = fit(declared, "Class <- 1;", frame, "multigroup g;")
    p |= {"Equal groups": invariant["group_test"]["p"], "Invariance": free["group_test"]["p"]}
    if design != "imputed":
        options = f"output scoretest; montecarlo L2 replicates=19 seed={seed + 1};"
        (model,) = fit(declared, "Class <- 1; (0) y1 <-> y2;", frame, options)
        test = model["score_tests"][0]
        p |= {"Score": test.get("reported", test)["p"], "Bootstrap L²": model["bootstrap"][0]["p"]}
        options = f"montecarlo LLdiff replicates=19 seed={seed + 1};"
        two, three = fit(declared, "Class <- 1;", frame, options, "2:3")
        p["Bootstrap, a third class"] = three["vlmr"]["reported_p"]
        p["VLMR (not reported)"] = three["vlmr"].get("design_p", three["vlmr"]["p"])
        bics = [x["fit"].get("design_bic", x["fit"]["bic"]) for x in (two, three)]
        found["BIC takes a third class"] = bics[1] < bics[0]
    return found | {name: value <= 0.05 for name, value in p.items() if value is not None}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DECLARED))
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    for design in arguments.designs:
        with ProcessPoolExecutor(arguments.workers) as pool:
            rows = pool.map(partial(replication, design), range(arguments.replications))
            results = pd.DataFrame(list(rows)).astype(float)
        table = pd.DataFrame({"%": 100 * results.mean(), "samples": results.count()})
        print(f"\n{design}\n{table.round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main()
