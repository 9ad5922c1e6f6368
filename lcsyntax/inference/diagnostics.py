"""Warnings about the solution: its identification, its classes, the search and the quadrature."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.states import linear_normal
from lcsyntax.engine.program import Floats
from lcsyntax.errors import InputError, Notice, listing
from lcsyntax.graph.model import Model
from lcsyntax.inference.estimation import Fit
from lcsyntax.inference.identification import Directions, find_directions, without_priors
from lcsyntax.inference.point import Point, locate
from lcsyntax.inference.population import Population
from lcsyntax.inference.profiles import Profiles
from lcsyntax.inference.searching import effort_of
from lcsyntax.inference.tails import Row
from lcsyntax.inference.uncertainty import Uncertainty

EMPTY_CLASS = 0.01  # expected members
TWIN_DISTANCE = 0.01  # in probability, or in SDs
QUADRATURE_SHIFT = 0.05
MOST_FINE_STATES = 4_000


def _names(uncertainty: Uncertainty, directions: Directions, which: Floats) -> str:
    """The free parameters that change along these directions."""
    moving = directions.involves(uncertainty.jacobian, which)
    # The root of a variance at zero has a direction of its own, in which the variance is flat.
    moving |= which[:, np.count_nonzero(which, axis=0) == 1].any(axis=1)
    return uncertainty.point.structure.table.listed(moving)


def _hidden_by_priors(point: Point, directions: Directions) -> Uncertainty | None:
    """Priors give every direction some curvature. If they could be all of it, look without them."""
    prior = point.compiled.program.prior_count.sum()
    if not prior or directions.least_fraction > 10 * prior / point.sample.case_weight.sum():
        return None
    plain = without_priors(point)
    solution = plain.engine.climb(point.theta, effort_of(point.model.options))
    if not solution.usable or point.model.options.evaluate_only:
        return None
    plain = Point.of(plain.compiled, solution.theta, plain.engine)
    found = find_directions(plain, plain.engine.observed_information())
    if not found.hidden.size:
        return None
    return Uncertainty(plain, found, found.inverse, "standard")


def identification_notices(
    fit: Fit, uncertainty: Uncertainty, latents: dict[str, Row], profile: list[Row]
) -> list[Notice]:
    point, directions, notices = fit.step_one or fit.point, uncertainty.directions, []
    size = len(point.theta)
    if directions.boundary.size:
        message = (
            "Some probabilities are 0 or 1, or estimates lie on a bound. These parameters have "
            "no standard error, and the others' are conditional on them: "
            f"{_names(uncertainty, directions, directions.boundary)}."
        )
        notices.append(Notice("boundary", message))
    if directions.collinear.size:
        message = (
            "Predictors are collinear, or terms say the same thing, so these parameters are not "
            f"identified: {_names(uncertainty, directions, directions.collinear)}."
        )
        notices.append(Notice("not-identified", message))
    hiding = directions if directions.hidden.size else None
    if not hiding and (plain := _hidden_by_priors(point, directions)):
        # Priors also hold twins apart and fill empty classes.
        hiding = plain.directions
        latents, profile = Profiles(plain, Population(point.structure, point.sample)).report()
    if hiding:
        rank = size - hiding.hidden.shape[1] - hiding.collinear.shape[1]
        message = (
            f"The information has rank {rank} for {size} parameters. Other values of these fit "
            f"equally well: {_names(uncertainty, hiding, hiding.hidden)}."
        )
        if hiding is not directions:
            message += " Their errors come from the priors."
        notices.append(Notice("not-identified", message))
    if directions.rising.size:
        names = _names(uncertainty, directions, directions.rising)
        message = f"This is not a maximum: the log-likelihood curves upward along {names}."
        notices.append(Notice("not-positive-definite", message))
    return notices + list(_class_notices(point, latents, profile, bool(hiding)))


def _class_notices(
    point: Point, latents: dict[str, Row], profile: list[Row], unidentified: bool
) -> Iterator[Notice]:
    for name, summary in latents.items():
        latent = point.model.variables[name]
        members = np.array(summary.get("sizes", [])) * point.sample.level_weight(latent.level).sum()
        empty = np.flatnonzero(members < EMPTY_CLASS * min(1, members.sum() / 10))
        if len(empty):
            classes = listing(f"{name}({k + 1})" for k in empty)
            yield Notice("empty-class", f"Nobody is in {classes}. Use fewer classes.")
            message = f"The parameters of {classes}, which is empty, are not identified."
            yield Notice("not-identified", message)
        rows = [r for r in profile if r["latent"] == name and r["class"] - 1 not in empty]
        if latent.scale == "nominal" and (twins := _twins(point, name, rows, unidentified)):
            message = f"These classes give the same answers: {listing(twins)}. Use fewer classes."
            yield Notice("twin-classes", message)


def _twins(point: Point, name: str, profile: list[Row], unidentified: bool) -> list[str]:
    """Classes that differ on one item only are as good as one; the information then shows it."""
    by_class: dict[int, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in profile:
        unit = point.sample.scales[row["variable"]].sd if row["category"] is None else 1.0
        by_class[row["class"]][row["variable"]].append(row["estimate"] / (unit or 1.0))
    profile_tells_all = all(
        len(term.parents) == 1 and term.kind == "regression"
        for term in point.model.terms
        if any(parent.name == name for parent in term.parents)
        and not point.model.variables[term.outcome.name].latent
    )
    twins = []
    for (a, first), (b, second) in itertools.combinations(by_class.items(), 2):
        distances = {y: np.abs(np.subtract(first[y], second[y])).max() for y in first}
        differing = [y for y, distance in distances.items() if distance > TWIN_DISTANCE]
        if not differing and (profile_tells_all or unidentified):
            twins.append(f"{name}({a}) and {name}({b})")
        elif len(differing) == 1 < len(first) and unidentified:
            twins.append(f"{name}({a}) and {name}({b}), but for {differing[0]}")
    return twins


def equation_notices(model: Model) -> Iterator[Notice]:
    explained = {outcome.name for term in model.terms for outcome in term.outcomes}
    for x in model.latents:
        if (x.categories or 1) > 1 and x.name not in explained:
            message = f"'{x.name}' has no equation, so its classes are taken to be of equal size."
            yield Notice("no-equation", message)


def search_notices(fit: Fit) -> Iterator[Notice]:
    search, options = fit.search, fit.point.model.options
    if fit.status == "not-converged":
        message = (
            f"The estimates have not converged within emiterations={options.em_iterations} and "
            f"nriterations={options.newton_iterations}. Allow more iterations before using them."
        )
        yield Notice("not-converged", message)
    best = search.maxima[0]
    classes = any((latent.categories or 1) > 1 for latent in fit.point.model.latents)
    searched = classes and options.start_sets and fit.status != "evaluated"
    if searched and best.starts + best.moves < 2:
        message = (
            "The best maximum was reached once, so a better one may exist. "
            "Try more start sets, or another seed."
        )
        yield Notice("best-not-replicated", message)
    if search.collapsed:
        message = (
            f"In {search.collapsed} of {search.starts} starts a variance collapsed to zero. "
            "They were skipped."
        )
        yield Notice("collapsed-starts", message)


def quadrature_notices(point: Point) -> Iterator[Notice]:
    """Evaluate the solution again with a finer, adaptive rule."""
    structure, integration = point.structure, point.structure.integration
    if not structure.rules or linear_normal(point.model, point.model.terms, ("group", "case")):
        return
    if integration.adaptive and integration.nodes >= 10:
        return
    states = structure.states
    discrete = states.count(set(range(len(states.axes))) - states.continuous)
    nodes = max(3, min(15, int((MOST_FINE_STATES / discrete) ** (1 / len(states.continuous)))))
    try:
        finer = structure.with_integration(replace(integration, nodes=nodes, adaptive=True))
        value = locate(
            finer, point.sample, point.theta, bool(point.compiled.cells), tolerance=0.05
        ).log_likelihood
    except InputError:
        message = "The model is too large to check its quadrature with a finer rule."
        yield Notice("quadrature-unchecked", message)
        return
    if abs(value - point.log_likelihood) > QUADRATURE_SHIFT:
        message = (
            f"With {nodes} adaptive nodes the log-likelihood at these estimates is {value:.2f}, "
            f"not {point.log_likelihood:.2f}, so the estimates and errors are off too. "
            "Use 'quadrature adaptive nodes=15'."
        )
        yield Notice("quadrature", message)
