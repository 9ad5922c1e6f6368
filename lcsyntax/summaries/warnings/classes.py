"""Warnings about classes that are empty, tiny or alike."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lcsyntax.errors import Notice, listing
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.search.class_axes import least_share
from lcsyntax.estimation.search.record import Search
from lcsyntax.graph.model import Variable
from lcsyntax.results.sections.classes import LatentSummary, ProfileRow
from lcsyntax.warning_codes import Code

EMPTY_CLASS = 0.01  # expected members
TWIN_DISTANCE = 0.01  # in probability, or in SDs


def class_notices(
    evaluation: Evaluation,
    latents: dict[str, LatentSummary],
    profile: list[ProfileRow],
    unidentified: bool,
    search: Search,
) -> Iterator[Notice]:
    for name, summary in latents.items():
        latent, sizes = evaluation.model.variables[name], np.array(summary.get("sizes", []))
        members = sizes * evaluation.sample.unweighted().level_weight(latent.level).sum()
        empty = np.flatnonzero(members < EMPTY_CLASS * min(1, members.sum() / 10))
        if len(empty):
            classes = listing(f"{name}({k + 1})" for k in empty)
            yield Notice(Code.EMPTY_CLASS, f"Nobody is in {classes}. Use fewer classes.")
            message = f"The parameters of {classes}, which is empty, are not identified."
            yield Notice(Code.NOT_IDENTIFIED, message)
        if len(sizes) > 1 and latent.family.unordered_categories:
            yield from _small_classes(evaluation, latent, sizes, members.sum(), empty, search)
        rows = [
            r for r in profile if r["latent"] == name and r["class"] not in (empty + 1).tolist()
        ]
        # In step three the classes are those of step one, whether or not the outcomes differ.
        if (
            latent.family.unordered_categories
            and not latent.posterior
            and (twins := _twins(evaluation, name, rows, unidentified))
        ):
            message = f"These classes give the same answers: {listing(twins)}. Use fewer classes."
            yield Notice(Code.TWIN_CLASSES, message)


def _small_classes(
    evaluation: Evaluation,
    latent: Variable,
    sizes: np.ndarray,
    total: float,
    empty: np.ndarray,
    search: Search,
) -> Iterator[Notice]:
    least = least_share(evaluation.structure, evaluation.sample, latent)
    if sizes.min() < 2 * least:  # a prior may have lifted it above its share of the posteriors
        weight = evaluation.sample.level_weight(latent.level)
        sizes = np.minimum(sizes, np.average(evaluation.class_posterior(latent), 0, weight))
    small, members = sizes < least, sizes * total
    small[empty] = False
    if small.any():
        units = {"group": "groups", "case": "cases", "dynamic": "time points"}[latent.level]
        classes = (f"{latent.name}({k + 1}) has {members[k]:.3g}" for k in np.flatnonzero(small))
        message = (
            f"Too few {units} stand behind a class's own parameters: {listing(classes)}. Such a "
            "class describes outliers or its prior, and its errors and tests mean little. Use "
            "fewer classes, or let them share parameters."
        )
        if solid := next((m for m in search.maxima[1:] if not m.has_tiny_class), None):
            behind = search.maxima[0].objective - solid.objective
            message += (
                f" The best maximum without such a class is {solid.objective:.2f}, "
                f"which is {behind:.2f} lower."
            )
        yield Notice(Code.SMALL_CLASS, message)


def _twins(
    evaluation: Evaluation, name: str, profile: list[ProfileRow], unidentified: bool
) -> list[str]:
    """Classes that differ on one item only are as good as one; the information then shows it."""
    by_class: dict[int | None, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in profile:
        unit = evaluation.sample.scales[row["variable"]].sd if row["category"] is None else 1.0
        by_class[row["class"]][row["variable"]].append(row["estimate"] / (unit or 1.0))
    variables = evaluation.model.variables
    effects = [
        term
        for term in evaluation.model.terms
        if term.outcome.name != name and name in (parent.name for parent in term.parents)
    ]
    # Movers and stayers answer alike on average, as do classes of different spread or slope.
    if any(variables[term.outcome.name].level == "dynamic" for term in effects):
        return []
    profile_tells_all = all(
        len(term.parents) == 1 and term.kind == "regression"
        for term in effects
        if not variables[term.outcome.name].discrete_latent
    ) and not any(variables[term.outcome.name].continuous_latent for term in effects)
    twins = []
    for (a, first), (b, second) in itertools.combinations(by_class.items(), 2):
        distances = {y: np.abs(np.subtract(first[y], second[y])).max() for y in first}
        differing = [y for y, distance in distances.items() if distance > TWIN_DISTANCE]
        if not differing and (profile_tells_all or unidentified):
            twins.append(f"{name}({a}) and {name}({b})")
        elif len(differing) == 1 < len(first) and unidentified:
            twins.append(f"{name}({a}) and {name}({b}), but for {differing[0]}")
    return twins
