"""What the model predicts for each record, given the posteriors, and how well."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.families.base import Distribution, ExactFactors
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.implied.questions import expectations
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.graph.model import Variable
from lcsyntax.results.section import Sections
from lcsyntax.results.sections.checks import PredictionCountRow, PredictionErrorRow
from lcsyntax.sample.cells import outcomes_per_record
from lcsyntax.sample.sample import RANK, Sample, exposure_of
from lcsyntax.support.arrays import Floats, Mask

CELLS_AT_ONCE = 500_000  # records × states


def _without_answers(evaluation: Evaluation, names: list[str]) -> Evaluation:
    blind = evaluation.sample.without_cell_weights().with_gaps(dict.fromkeys(names, True))
    return evaluate_at(evaluation.structure.coarse, blind, evaluation.theta)


def predicted(
    evaluation: Evaluation, name: str, variant: str = "posterior", answers: Sample | None = None
) -> Floats:
    """Records × (categories, then the mean): the expectation under each record's posterior.

    `marginal` takes the classes given the covariates alone, and `conditional` given the other
    outcomes too. `hblike` predicts from the record's own mean coefficients. `answers` has the
    earlier ranks of a set, where the evaluation has not seen them.
    """
    sample, model = answers or evaluation.sample, evaluation.model
    if variant in ("marginal", "conditional"):
        hidden = [y.name for y in model.dependents if variant == "marginal" or y.name == name]
        evaluation = _without_answers(evaluation, hidden)
    distribution, member = evaluation.structure.outcomes[name]
    seen = replace(
        evaluation.sample, observed=evaluation.sample.observed | {name: sample.observed[name]}
    )
    if variant == "hblike":
        posterior = evaluation.posterior(distribution.axes, "dynamic")
        frame = DesignPoints(seen, sample.all_records, posterior=posterior)
        result = np.einsum(
            "nms,ns->nm", expectations(distribution, member, evaluation.values, frame), posterior
        )
    else:
        result = _under_posteriors(evaluation, distribution, member, seen)
    if (exact := distribution.exact_factors) and any(exact.loadings[member]):
        result[:, 0] += sample.scales[name].sd * _shift_by_exact_factors(evaluation, exact, member)
    if exposure_of(name) in sample.observed:
        result *= sample.observed[exposure_of(name)].values[:, None]
    return result


def _under_posteriors(
    evaluation: Evaluation, distribution: Distribution, member: int, sample: Sample
) -> Floats:
    """A run of records at a time, since a fine quadrature has thousands of states."""
    posterior, rows = (
        evaluation.distinct_posterior(distribution.axes),
        evaluation.posterior_rows("dynamic"),
    )
    runs = []
    for records in np.array_split(
        sample.all_records, -(-sample.records * posterior.shape[1] // CELLS_AT_ONCE)
    ):
        pattern, frame = distribution.patterns(sample, records)
        parts = expectations(distribution, member, evaluation.values, frame).swapaxes(0, 1)
        own = posterior[rows[records]]
        runs.append(np.column_stack([np.einsum("ns,ns->n", p[pattern], own) for p in parts]))
    return np.vstack(runs)


def _shift_by_exact_factors(
    evaluation: Evaluation, distribution: ExactFactors, member: int
) -> Floats:
    """What the exactly integrated factors add to each prediction, in SDs of the outcome."""
    states = evaluation.structure.states
    everyone = DesignPoints(evaluation.sample, evaluation.sample.all_records)
    axes = states.at("group", "case")
    means = distribution.disturbances(evaluation.values, evaluation.sample, states.shape(axes))[0]
    loadings = everyone.evaluate(
        distribution.loadings[member], evaluation.values, states.shape(axes)
    )
    return np.einsum("nds,nsd,ns->n", loadings, means, evaluation.posterior(axes, "dynamic"))


def prediction_sections(
    evaluation: Evaluation, answers: Sample | None = None, among: Mask | None = None
) -> Sections:
    """The errors of the predictions, against those of one prediction for everyone.

    That one's share of misclassified answers is what it expects itself, as in Latent GOLD. The
    `answers` may be others than the evaluation saw, and count only `among` some records. Then it
    is the share that it gets wrong.
    """
    variant = evaluation.model.options.output.variant_of("predictionstatistics")
    sample, statistics, tables = answers or evaluation.sample, [], []
    for y in evaluation.model.dependents:
        prediction = predicted(evaluation, y.name, variant, answers)
        column = sample.observed[y.name]
        for name, records in _answers(sample, y, among):
            weight = sample.weight_of(y.name)[records]
            share = weight / weight.sum()
            errors: Mapping[str, tuple[float, ...]]
            if y.family.numeric:
                errors = _numeric_errors(sample, y, records, prediction[records, 0], share)
            else:
                labels = sample.scales[y.name].categories
                model, seen = prediction[records, : len(labels)], column.codes[records]
                baseline = (weight @ model) * (model > 0)
                baseline /= baseline.sum(axis=1, keepdims=True)
                base, left = (_categorical_errors(p, seen, share) for p in (baseline, model))
                even = (model > 0) / (model > 0).sum(axis=1, keepdims=True)
                blind = _categorical_errors(even, seen, share)
                blind["misclassified"] = share @ (1 - even.max(axis=1))
                if answers is None:
                    base["misclassified"] = share @ (1 - baseline.max(axis=1))
                errors = {kind: (base[kind], left[kind], blind[kind]) for kind in base}
                tables += _confusion_rows(name, labels, seen, model.argmax(axis=1), weight)
            statistics += [_error_row(name, kind, *pair) for kind, pair in errors.items()]
    return Sections(prediction_statistics=statistics, prediction_table=tables)


def _answers(sample: Sample, y: Variable, among: Mask | None) -> list[tuple[str, np.ndarray]]:
    """The records that have an answer, named; a ranking's by rank."""
    seen = (sample.observed[y.name].codes >= 0) & (sample.weight_of(y.name) != 0)
    seen &= True if among is None else sample.wholly_in(among, y.name)
    parts = {y.name: seen}
    if y.family.sequential:
        ranks = sample.observed[RANK].codes
        parts = {f"{y.name}[rank {r + 1}]": seen & (ranks == r) for r in range(ranks.max() + 1)}
    return [(name, np.flatnonzero(part)) for name, part in parts.items() if part.any()]


def _error_row(name: str, kind: str, *errors: float) -> PredictionErrorRow:
    baseline, model, *even = errors
    row: PredictionErrorRow = {
        "variable": name,
        "error": kind,
        "baseline": baseline,
        "model": model,
    }
    row["r_squared"] = 1 - model / baseline if baseline > 0 else None
    if even:
        row |= {"baseline_0": even[0], "r_squared_0": 1 - model / even[0] if even[0] > 0 else None}
    return row


def _confusion_rows(
    name: str, labels: tuple[str, ...], seen: np.ndarray, modal: np.ndarray, weight: Floats
) -> list[PredictionCountRow]:
    counts = np.bincount(seen * len(labels) + modal, weight, len(labels) ** 2)
    return [
        {"variable": name, "observed": observed, "predicted": predicted, "count": count}
        for (observed, predicted), count in zip(itertools.product(labels, repeat=2), counts)
    ]


def _categorical_errors(probabilities: Floats, seen: np.ndarray, share: Floats) -> dict[str, float]:
    of_seen = probabilities[np.arange(len(seen)), seen]
    return {
        "squared": share @ (1 - 2 * of_seen + np.einsum("nm,nm->n", probabilities, probabilities)),
        "minus log-likelihood": -share @ np.log(np.maximum(of_seen, 1e-300)),
        "absolute": 2 * share @ (1 - of_seen),
        "misclassified": share @ (probabilities.argmax(axis=1) != seen),
    }


def _numeric_errors(
    sample: Sample, y: Variable, records: np.ndarray, model: Floats, share: Floats
) -> dict[str, tuple[float, float]]:
    seen, exposure = sample.observed[y.name].values[records], np.ones(len(records))
    if exposure_of(y.name) in sample.observed:
        exposure = sample.observed[exposure_of(y.name)].values[records]
    base, left = seen - exposure * (share @ seen) / (share @ exposure), seen - model
    return {
        "squared": (share @ base**2, share @ left**2),
        "absolute": (share @ np.abs(base), share @ np.abs(left)),
    }


def choice_fit(evaluation: Evaluation, parameters: float) -> dict[str, float]:
    """McFadden's ρ² = 1 - log L / log L₀, against equal shares; adjusted, with log L - parameters.

    The hit rate is the share of first choices that are the likeliest, given the case's posterior.
    """
    sample, model = evaluation.sample, evaluation.model
    if not (choice := model.choice):
        return {}
    weight, chosen = sample.answer_weight, sample.observed[choice.name].codes
    first = (chosen >= 0) & (sample.observed[RANK].codes == 0)
    hits = predicted(evaluation, choice.name).argmax(axis=1) == chosen
    found = {"hit_rate": float(weight[first] @ hits[first] / max(weight[first].sum(), 1e-300))}
    null = -float(weight @ np.log(outcomes_per_record(model, sample, choice.name)))
    if len(model.dependents) == 1 and not sample.class_information and null < 0:
        found["rho_squared"] = 1 - evaluation.log_likelihood / null
        found["adjusted_rho_squared"] = 1 - (evaluation.log_likelihood - parameters) / null
    return found
