"""The models and parameters that a reader wants first."""

from __future__ import annotations

import re
from collections import defaultdict

from lcsyntax.results.document import lowest_bic, rivals
from lcsyntax.results.records import ModelReport
from lcsyntax.support.labels import parts

_BY_THE_MEAN = ("continuous", "poisson")  # whose coefficients follow from the mean in each class


def ranges(models: list[ModelReport]) -> list[list[ModelReport]]:
    """The runs of models that differ in their numbers of classes alone. Any other is by itself."""

    def block(model: ModelReport) -> tuple[str, str]:
        return model["title"], re.sub(r"=\d+", "", model.get("variant", ""))

    runs: list[list[ModelReport]] = []
    for model in rivals(models):
        run = runs[-1] if runs else []
        if run and block(run[0]) == block(model) and _counts(run[-1]) < _counts(model):
            run.append(model)
        else:
            runs.append([model])
    return runs


def constraint_of(model: ModelReport) -> str:
    """Under `multigroup`: equal, invariant or free."""
    first = model.get("variant", "").partition(" ")[0]
    return "" if "=" in first else first


def blocks(models: list[ModelReport]) -> list[list[ModelReport]]:
    """The models that one block of a file stands for: its range, under each constraint."""
    found: list[list[ModelReport]] = []
    for run in ranges(models):
        if found and constraint_of(run[0]) in ("invariant", "free"):
            found[-1] += run
        else:
            found.append(run)
    return found


def _counts(model: ModelReport) -> list[int]:
    return list(map(int, re.findall(r"=(\d+)(?= |$)", model.get("variant", ""))))


def model_number(model: ModelReport, models: list[ModelReport]) -> int:
    """Its place among them, from 1. It is found by identity, since two models can be equal."""
    return next(k for k, other in enumerate(models, 1) if other is model)


def with_later_steps(model: ModelReport, models: list[ModelReport]) -> list[ModelReport]:
    """This one of the models, and the steps three that follow from it."""
    number = model_number(model, models)
    return [model, *(x for x in models if x.get("follows") == number and x is not model)]


def first_step(model: ModelReport, models: list[ModelReport]) -> ModelReport:
    """The model itself, unless it follows from another of these."""
    return models[model["follows"] - 1] if "follows" in model and models[1:] else model


def leading(models: list[ModelReport]) -> list[ModelReport]:
    """Of each range, the model with the lowest BIC and its later steps."""
    return [x for run in ranges(models) for x in with_later_steps(lowest_bic(run), models)]


def beyond_the_profile(model: ModelReport) -> ModelReport:
    """The model without the parameters that the classes' sizes and profile say more plainly.

    Those are the equations that have nothing but one variable's classes on their right.
    """
    classes = {name for name, latent in model["latent"].items() if "sizes" in latent}
    profiled = {row["variable"] for row in model.get("profile", []) if row["latent"]}
    plain = (x for x in model.get("variables", []) if x["categories"] or x["type"] in _BY_THE_MEAN)
    profiled = profiled.intersection(x["name"] for x in plain) | classes
    parents: dict[str, set[str]] = defaultdict(set)
    for label in (parts(row["label"]) for row in model["parameters"]):
        if label.arrow == "<-":
            parents[label.subject.reference] |= {x.reference for x in label.right + label.given}
    said = {
        outcome
        for outcome, own in parents.items()
        if outcome in profiled and own <= classes and len(own) == (outcome not in classes)
    }

    def is_wanted(text: str) -> bool:
        return parts(text).arrow != "<-" or parts(text).subject.reference not in said

    return model | {
        "parameters": [row for row in model["parameters"] if is_wanted(row["label"])],
        "wald_tests": [row for row in model["wald_tests"] if is_wanted(row["term"])],
    }
