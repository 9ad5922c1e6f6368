"""One maximum gives one report, whichever labels the search happened to end on."""

import numpy as np
import pandas as pd
import pytest
from matrix.models import data
from support import NO_PRIORS, by_label, fitted, warning_codes

WAVES = ", ".join(f"s{i}_{t} nominal" for i in "123" for t in "123")
SHARED = " ".join(f"s{i}_{t} <- (i{i}) 1 | C{t};" for i in "123" for t in "123")
ITEMS, K = "dependent a nominal, b nominal, c nominal, d nominal;", "latent K nominal 2;"
MODELS = {
    "transitions": (
        "wide",
        f"dependent {WAVES}; latent C1 nominal 2, C2 nominal 2, C3 nominal 2;",
        f"C1 <- 1; C2 <- 1 + C1; C3 <- 1 + C2; {SHARED}",
    ),
    "shared_loadings": (
        "people.csv",
        "dependent f1 - f3 continuous, u continuous, v continuous, floored continuous;"
        " latent F continuous, G continuous;",
        "(1) F; (1) G; F <-> G; f1 <- 1 + (p) F; f2 f3 <- 1 + F;"
        " u <- 1 + (p) G; v floored <- 1 + G;",
    ),
    "groups": (
        "people.csv",
        f"{ITEMS} independent g nominal; {K}",
        "K <- 1 + g; a - d <- 1 | g + K | g;",
    ),
    "numeric_groups": (
        "people.csv",
        f"{ITEMS} independent g; {K}",
        "K <- 1 + g; a - d <- 1 + g + K + K g;",
    ),
    "known_groups": (
        "people.csv",
        f"{ITEMS} latent G nominal 2 knownclass=g, K nominal 2;",
        "G <- 1; K <- 1 + G; a - d <- 1 | G K;",
    ),
    "chains_by_group": (
        "people.csv",
        "caseid id; dependent s1 - s3 nominal; independent g nominal; latent S dynamic nominal 2;",
        "S[=0] <- 1 | g; S <- 1 | S[-1] g; s1 - s3 <- 1 | S g;",
    ),
    "two_kinds_of_group": (
        "people.csv",
        f"{ITEMS} independent g nominal, half nominal; {K}",
        "K <- 1 | g half; a - d <- 1 | g half K;",
    ),
    "groups_with_some_known": (
        "people.csv",
        f"{ITEMS} independent g nominal; latent K nominal 2 knownclass=known;",
        "K <- 1 | g; a - d <- 1 | g K;",
    ),
    "loadings_by_class": (
        "people.csv",
        f"{ITEMS} dependent f1 - f3 continuous; {K} latent F continuous;",
        "K <- 1; (1) F; a - d <- 1 + K; f1 - f3 <- 1 + F | K;",
    ),
    "loadings_by_sex": (
        "people.csv",
        "dependent f1 - f3 continuous; independent g nominal; latent F continuous;",
        "(1) F; f1 - f3 <- 1 + F | g;",
    ),
    "one_class_known": (
        "people.csv",
        f"{ITEMS} dependent s1 - s3 nominal; latent K nominal 3 knownclass=first(1: 1 0 0);",
        "K <- 1; a - d <- 1 + K; s1 - s3 <- 1 + K;",
    ),
    "scale_classes": (
        "tasks.csv",
        "caseid id; choicesetid task; attribute price, brand nominal; dependent pick choice;"
        " latent K nominal 2, C nominal 2;",
        "K <- 1; C <- 1; pick <- price | K + brand; pick <<- C;",
    ),
    "growth_means": (
        "people.csv",
        f"caseid id; dependent u continuous, n poisson; independent wave; {K} latent F continuous;",
        "K <- 1; F <- K; F; u <- 1 + wave | K + (1) F; n <- 1 + K;",
    ),
}


def frame(name):
    people = data()["people.csv"]
    if name == "wide":
        wide = people.pivot(index="id", columns="wave", values=["s1", "s2", "s3"])
        return wide.set_axis([f"{item}_{wave}" for item, wave in wide.columns], axis=1)
    sure = (people[["s1", "s2", "s3"]] == 2).all(axis=1) & (people["id"] % 3 == 0)
    return (
        people.assign(first=np.where(sure, 1, np.nan), half=1 * (people["id"] > 100))
        if name == "people.csv"
        else data()[name]
    )


@pytest.mark.parametrize("name", MODELS)
def test_every_seed_gives_the_same_estimates(name):
    table, variables, equations = MODELS[name]
    text = f"options output parameters=first; variables {variables} equations {equations}"
    first, *others = (fitted(text, frame(table), seed=seed) for seed in range(1, 6))
    assert ("classes-matched" in warning_codes(first)) == ("group" in name)
    for other in others:
        for label, row in by_label(other).items():
            assert row["estimate"] == pytest.approx(by_label(first)[label]["estimate"], abs=0.01)


def three_groups():
    """The same three classes in each group, whose sizes rank differently."""
    rng = np.random.default_rng(2)
    chances = np.array([[0.9] * 6, [0.9] * 3 + [0.1] * 3, [0.1] * 6])
    group = np.arange(3000) % 3
    true = (group + rng.choice(3, 3000, p=[0.6, 0.25, 0.15]) * (1 + (group == 2))) % 3
    answers = 1 * (rng.random((3000, 6)) < chances[true])
    return pd.DataFrame(answers, columns=[f"y{k}" for k in range(1, 7)]).assign(
        g=group, id=np.arange(3000) // 3
    )


GROUPED = "dependent y1 - y6 nominal; independent g nominal; latent K nominal 3; equations"


def test_classes_are_matched_across_groups_by_their_profiles():
    text = f"options {NO_PRIORS} variables {GROUPED} K <- 1 | g; y1 - y6 <- 1 | g K;"
    rows = by_label(fitted(text, three_groups()))
    for item in ("y1", "y6"):
        logits = [
            [rows[f"{item}(1) <- 1 | g({g}) K({k})"]["estimate"] for k in "123"] for g in "012"
        ]
        assert (np.sign(logits) == np.sign(logits[0])).all()


def test_groups_that_lie_within_a_case_are_not_relabelled():
    """The equations alone would allow it, but a case's records then share their class."""
    variables = f"caseid id; {ITEMS} independent wave nominal; {K}"
    text = f"variables {variables} equations K <- 1; a - d <- 1 | wave K;"
    assert not warning_codes(fitted(text, data()["people.csv"]))
