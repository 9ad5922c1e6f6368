"""How well the data place each group, case or time point in a class, and on a factor."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.exponentials import ExponentialSum, Summand, normal_parts
from lcsyntax.compiler.forms import Form
from lcsyntax.compiler.predictors import disturbance
from lcsyntax.engine.estep.posteriors import cross_classify, entropy, modal_classes
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.implied.states import LatentDistribution
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.graph.model import LEVELS, Variable
from lcsyntax.results.sections.classes import ClassificationStatistics, LatentSummary
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.steps.step_three import classification_errors
from lcsyntax.support.arrays import Floats
from lcsyntax.support.labels import Label

if TYPE_CHECKING:
    from lcsyntax.summaries.analysis import Analysis

MOST_POSTERIOR_CELLS = 6_000_000  # cases × states, at once
Moments = tuple[Floats, Floats]


def _distinct(evaluation: Evaluation, axes: tuple[int, ...], level: str) -> tuple[Floats, Floats]:
    """The distinct posteriors, and how many groups, cases or time points have each."""
    posterior, weight = evaluation.distinct_posterior(axes), evaluation.sample.level_weight(level)
    return posterior, np.bincount(evaluation.posterior_rows(level), weight, len(posterior)).astype(
        float
    )


def modal_errors(evaluation: Evaluation) -> tuple[str, Floats]:
    """The one variable with classes, and P(modal class of the column | true class of the row)."""
    (latent,) = (x for x in evaluation.model.latents if x.discrete_latent)
    posterior = evaluation.class_posterior(latent)
    assigned = np.eye(posterior.shape[1])[modal_classes(posterior)]
    sample, outcomes = evaluation.sample, [y.name for y in evaluation.model.dependents]
    weight = sample.level_weight(latent.level) * sample.answered(outcomes, latent.level)
    return latent.name, classification_errors(posterior, assigned, weight)


def _statistics(posterior: Floats, weight: Floats, sizes: Floats) -> ClassificationStatistics:
    """Each R² is 1 - error(posteriors) / error(class sizes), for one measure of error.

    These are 1 - max p, the entropy -Σ p log p, and 1 - Σ p². One class leaves no error.
    """
    modal, proportional = cross_classify(posterior, weight)
    total, prior_entropy = weight.sum(), entropy(sizes[None], np.ones(1))

    def explained(left: float, total: float) -> float:
        return 1 - left / total if total > 1e-12 else 1.0

    error = max(0.0, 1 - float(modal.trace() / total))
    return {
        "classification_error": error,
        "reduction_of_errors": explained(error, 1 - sizes.max()),
        "entropy_r_squared": explained(entropy(posterior, weight) / total, prior_entropy),
        "standard_r_squared": explained(1 - proportional.trace() / total, 1 - float(sizes @ sizes)),
    }


def _answering_weight(evaluation: Evaluation, sample: Sample, level: str, rows: int) -> Floats:
    """How many of those in the sample who gave any answer have each distinct posterior."""
    weight = sample.level_weight(level)
    if level != "dynamic" and (outcomes := [y.name for y in evaluation.model.dependents]):
        weight = weight * sample.answered(outcomes, level)
    return np.bincount(evaluation.posterior_rows(level), weight, rows).astype(float)


def classification_row(
    evaluation: Evaluation, latent: Variable, sizes: list[float]
) -> LatentSummary:
    """The relative entropy is 1 - entropy / (N log K). A class's odds of correct classification
    are those of the average posterior of its members, over those of its size.
    """
    axes, overall = (evaluation.structure.states.axis_of(latent),), np.array(sizes)
    posterior, weight = _distinct(evaluation, axes, latent.level)
    modal, proportional = cross_classify(posterior, weight)
    answering, counted = (
        _answering_weight(evaluation, sample, latent.level, len(weight))
        for sample in (evaluation.sample, evaluation.sample.counted)
    )
    sure = cross_classify(posterior, answering)[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = 1 - entropy(posterior, answering) / (answering.sum() * np.log(len(sizes)))
        average = sure.diagonal() / sure.sum(axis=0)
        odds = average / (1 - average) * (1 - overall) / overall
    return {
        **_statistics(posterior, weight, overall),
        "relative_entropy": relative if len(sizes) > 1 else None,
        "average_posteriors": average.tolist(),
        "odds_of_correct_classification": odds.tolist() if len(sizes) > 1 else [None],
        "modal_log_posterior": weight @ np.log(posterior.max(axis=1)),
        "modal_table": modal.tolist(),
        "proportional_table": proportional.tolist(),
        "assigned_cases": np.bincount(modal_classes(posterior), counted, len(sizes)).tolist(),
        "assigned_shares": (sure.sum(axis=0) / max(sure.sum(), 1e-300)).tolist(),
    }


def model_classification(
    population: LatentDistribution, table: Floats, latent: Variable
) -> ClassificationStatistics:
    """How well the covariates alone classify."""
    chances, weight = table @ population.membership(latent), population.row_weights[latent.level]
    return _statistics(np.ascontiguousarray(chances), weight, population.sizes(table, latent))


def factor_reliability(mean: Floats, spread: Floats, weight: Floats) -> float:
    """The standard R²: 1 - the mean posterior variance over the total posterior variance."""
    between = np.average((mean - np.average(mean, weights=weight)) ** 2, weights=weight)
    total = between + np.average(spread**2, weights=weight)
    return float(between / total) if total > 0 else np.nan


def latent_summaries(analysis: Analysis) -> dict[str, LatentSummary]:
    sizes = analysis.profiles.sizes
    evaluation, population = analysis.evaluation, analysis.implied.population
    covariates = any(d.columns for d in evaluation.structure.class_distributions)
    table = population.latent.table(population.estimates.theta) if covariates else None
    found: dict[str, LatentSummary] = {}
    for x in evaluation.model.latents:
        row: LatentSummary = {"level": x.level, "scale": x.family.word}
        found[x.name] = row
        if x.continuous_latent:
            weight = evaluation.sample.level_weight(x.level)
            row["standard_r_squared"] = factor_reliability(*analysis.factor_scores[x.name], weight)
            continue
        row |= sizes[x.name] | classification_row(analysis.classified, x, sizes[x.name]["sizes"])
        if table is not None:
            row["model_classification"] = model_classification(population.latent, table, x)
    return found


def _path_entropy(evaluation: Evaluation) -> float:
    """Of the classes and the whole path, given any nodes: log P(y) - E[log P(y, states) | y]."""
    if evaluation.compiled.cells:
        sample = evaluation.sample.without_cell_weights()
        evaluation = evaluate_at(evaluation.structure, sample, evaluation.theta)
    total = evaluation.objective - evaluation.complete_objective()
    states = evaluation.structure.states
    for level in ("group", "case"):
        if nodes := tuple(axis for axis in states.at(level) if axis in states.continuous):
            total -= entropy(*_distinct(evaluation, nodes, level))
    return max(total, 0.0)


def total_entropy(evaluation: Evaluation) -> float | None:
    """The entropy of the classes of groups, plus that of the classes of cases given those."""
    if evaluation.model.dynamic:
        return _path_entropy(evaluation)
    states, total = evaluation.structure.states, 0.0
    above: tuple[int, ...] = ()
    for level in ("group", "case"):
        own = tuple(axis for axis in states.at(level) if axis not in states.continuous)
        if own:
            posterior, weight = _distinct(evaluation, above + own, level)
            total += entropy(posterior, weight)
            if above:
                given = posterior.reshape(len(posterior), states.count(above), -1).sum(axis=2)
                total -= entropy(given, weight)
            above += own
    return max(total, 0.0) if above else None


def _in_runs(evaluation: Evaluation) -> Iterator[Evaluation]:
    """On runs of units, where a table of all cases by all nodes would be too large.

    Adaptive nodes have such tables anyway.
    """
    structure, sample, states = evaluation.structure, evaluation.sample, evaluation.structure.states
    cells = sample.cases * states.count(states.at("group", "case"))
    runs = min(sample.units, math.ceil(cells / MOST_POSTERIOR_CELLS))
    if runs < 2 or structure.integration.adaptive or not states.continuous:
        yield evaluation
        return
    for units in np.array_split(np.arange(sample.units), runs):
        yield evaluate_at(structure, sample.part(units), evaluation.theta)


def posterior_moments(evaluation: Evaluation, form: Form, level: str) -> tuple[Floats, Floats]:
    """The posterior mean and SD, per group, case or record, of a form in the latent variables.

    The mean is Σ_x form(x) P(x | y) (Vermunt 2003, equations 15 and 16; 2005, equation 8).
    """
    return moments_of_each(evaluation, [ExponentialSum.plain(form)], level)[0]


def moments_of_each(
    evaluation: Evaluation, forms: list[ExponentialSum], level: str
) -> list[Moments]:
    """The forms share the posteriors."""
    runs = []
    for part in _in_runs(evaluation):
        posterior = cache(partial(part.posterior, level=level))
        exact = part.structure.exact_factors
        disturbances = (
            cache(partial(exact.disturbances, part.values, part.sample)) if exact else None
        )
        runs.append([_moments(part, form, level, posterior, disturbances) for form in forms])
    return [(mean, spread) for mean, spread in np.concatenate(runs, axis=2)]


def _moments(
    evaluation: Evaluation,
    quantity: ExponentialSum,
    level: str,
    posterior_over: Callable[[tuple[int, ...]], Floats],
    disturbances: Callable[[tuple[int, ...]], Moments] | None,
) -> Moments:
    structure, states = evaluation.structure, evaluation.structure.states
    records = evaluation.sample.first_records(level)
    (form, exponent), *others = quantity.summands  # only a linear one is integrated exactly
    slopes = [form.coefficient_of(disturbance(name)) for name in structure.exact]
    informative = disturbances if any(slopes) else None
    axes = states.at("group", "case") if informative else tuple(sorted(quantity.axes))
    plain = ExponentialSum((Summand(normal_parts(form)[0], exponent), *others))
    alike = not (informative or any(x.names for x in (*plain.forms, *slopes)))
    points = DesignPoints(evaluation.sample, records[:1] if alike else records)
    shape = states.shape(axes)
    mean = plain.evaluate(points, evaluation.values, shape)[:, 0]
    loadings = points.evaluate(slopes, evaluation.values, shape)
    variance = (loadings**2).sum(axis=1)
    if informative:
        centre, spread = informative(states.shape(axes))
        mean = mean + np.einsum("nds,nsd->ns", loadings, centre[records])
        variance = np.einsum("nds,nsde,nes->ns", loadings, spread[records], loadings)
    posterior = posterior_over(axes)
    overall = np.einsum("ns,ns->n", posterior, mean)
    departure = mean - overall[:, None]
    total = np.einsum("ns,ns,ns->n", posterior, departure, departure)
    total += np.einsum("ns,ns->n", posterior, variance)
    return overall, np.sqrt(np.maximum(total, 0))


def factor_scores(evaluation: Evaluation, latent: Variable) -> tuple[Floats, Floats]:
    """The posterior means and SDs of a continuous or an ordinal latent variable."""
    return posterior_moments(evaluation, evaluation.structure.score_of(latent), latent.level)


def all_factor_scores(evaluation: Evaluation) -> dict[str, Moments]:
    found: dict[str, Moments] = {}
    for level in LEVELS:
        if factors := [
            x for x in evaluation.model.latents if x.family.ordered and x.level == level
        ]:
            forms = [ExponentialSum.plain(evaluation.structure.score_of(x)) for x in factors]
            found |= zip((x.name for x in factors), moments_of_each(evaluation, forms, level))
    return found


def posterior_summary(
    evaluation: Evaluation, latent: Variable
) -> dict[str, tuple[Floats, Floats | None]]:
    """Each class's posterior, and unless the variable is nominal, its score's mean and SD."""
    found: dict[str, tuple[Floats, Floats | None]] = {}
    if latent.discrete_latent:
        for k, posterior in enumerate(evaluation.class_posterior(latent).T, 1):
            found[Label.of(latent.name, k)] = posterior, None
    if latent.family.ordered:
        found[latent.name] = factor_scores(evaluation, latent)
    return found
