"""The sample seen through the posteriors: probability means, observed and fitted frequencies."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from lcsyntax.dataset.numbers import spell
from lcsyntax.engine.estep.posteriors import modal_classes
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.implied.nodes import prior_classes
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.graph.model import Model, Variable
from lcsyntax.inference.fit_statistics import frequencies
from lcsyntax.results.sections.checks import FrequencyRow
from lcsyntax.results.sections.choices import SetMeanRow
from lcsyntax.results.sections.classes import ProbabilityMeanRow, ProfileRow
from lcsyntax.sample.cells import find_cells
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.steps.bch import bch_weights
from lcsyntax.sample.steps.step_three import classification_errors
from lcsyntax.summaries.analysis import Analysis
from lcsyntax.summaries.choices.sets import first_choice_cells
from lcsyntax.summaries.classes.classification import posterior_summary
from lcsyntax.summaries.implied.outcomes import MOST_PATTERNS
from lcsyntax.summaries.prediction.estimated_values import commonest, describe
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import pick
from lcsyntax.support.labels import Label, Span

RANGES = 5
Name = TypeVar("Name")


def counting_weights(sample: Sample, model: Model, name: str) -> Floats:
    """A case counts once for what is constant within it, however many records it has."""
    by_record = sample.records == sample.cases or model.dynamic
    if by_record or name in sample.once or not sample.is_constant(name, "case"):
        return sample.weight_of(name)
    return sample.shared_weight("case")


def _quantities(evaluation: Evaluation, from_covariates: bool = False) -> dict[str, Floats]:
    """Per record, each class's probability and each factor's score."""
    sample, latents = evaluation.sample, evaluation.model.latents
    if not from_covariates:
        return {
            name: mean[sample.owner(latent.level)]
            for latent in latents
            for name, (mean, _) in posterior_summary(evaluation, latent).items()
        }
    return {
        Label.of(name, k): chances
        for name, classes in prior_classes(evaluation).items()
        for k, chances in enumerate(classes.T, 1)
    }


def _means_by_code(
    quantities: dict[str, Floats], weight: Floats, codes: Ints, labels: Sequence[Name]
) -> list[tuple[Name, str, float]]:
    """The label, quantity and mean, for the records of each code that has a label."""
    bins, count = codes.astype(np.intp) + 1, len(labels) + 1
    sizes = np.bincount(bins, weight, count)[1:count]
    totals = {name: np.bincount(bins, weight * x, count)[1:] for name, x in quantities.items()}
    return [
        (labels[k], name, total[k] / sizes[k])
        for k in np.flatnonzero(sizes > 0).tolist()
        for name, total in totals.items()
    ]


def categories_or_ranges(sample: Sample, name: str, weight: Floats) -> tuple[Ints, list[str]]:
    """A numeric variable with many values is cut where the count is nearest to each fifth."""
    column, labels = sample.observed[name], list(sample.scales[name].categories)
    if labels:
        return column.codes, labels
    mass = np.bincount(column.codes + 1, np.abs(weight), len(column.levels))[1:]
    used = np.flatnonzero(mass > 0)
    ends, running = np.arange(len(used)), np.cumsum(mass[used]) / sample.mean_weight
    if len(used) > RANGES:
        fifths = np.floor(np.arange(1, RANGES) * running[-1] / RANGES + 1e-6)
        ends = np.unique([*(np.abs(running - fifth).argmin() for fifth in fifths), len(used) - 1])
    for first, last in zip(used[np.append(0, ends[:-1] + 1)[: len(ends)]], used[ends]):
        low, high = column.levels[[first, last]] + 0.0  # not -0
        labels.append(spell(low) if low == high else Span(f"{low:.5g}", f"{high:.5g}"))
    code_of_level = np.full(len(column.levels), -1, np.int32)
    code_of_level[used] = np.searchsorted(ends, np.arange(len(used)))
    return code_of_level[column.codes], labels


def probability_mean_rows(evaluation: Evaluation) -> list[ProbabilityMeanRow]:
    """The mean posterior and factor score of those who gave each answer: the bi-plot's points.

    For answer c that is Σ_i w_i P(x | y_i) / Σ_i w_i over the cases i that gave it (Vermunt,
    Applications, section 2.2). `probmeans=model` takes P(x | covariates) for the posterior.
    """
    sample, model = evaluation.sample, evaluation.model
    quantities = _quantities(evaluation, model.options.output.variant_of("probmeans") == "model")
    rows: list[ProbabilityMeanRow] = []
    for variable in (*model.dependents, *model.having("independent")):
        if not variable.family.over_alternatives:
            weight = counting_weights(sample, model, variable.name)
            means = _means_by_code(
                quantities, weight, *categories_or_ranges(sample, variable.name, weight)
            )
            rows += [
                {"variable": variable.name, "category": category, "quantity": name, "mean": mean}
                for category, name, mean in means
            ]
    return rows


def _class_weights(evaluation: Evaluation, latent: Variable) -> Floats:
    """Classes × records: the posteriors, or under `profile=bch` the BCH weights."""
    posterior, options = evaluation.class_posterior(latent), evaluation.model.options
    if options.output.variant_of("profile") == "bch" and not options.step3.asked:
        assigned = np.eye(posterior.shape[1])[modal_classes(posterior)]
        weight = evaluation.sample.level_weight(latent.level)
        inverse = bch_weights(classification_errors(posterior, assigned, weight))
        posterior = assigned @ inverse if inverse is not None else posterior * np.nan
    return np.ascontiguousarray(pick(posterior, evaluation.sample.owner(latent.level)).T)


def posterior_profile_rows(
    evaluation: Evaluation, covariates: Sequence[Variable] = ()
) -> list[ProfileRow]:
    """P(z = c | k) = Σ_{i: z_i = c} w_i p_ik / Σ_i w_i p_ik, and the mean of z with such weights.

    It is given for the covariates, and under `profile=posterior` or `=bch` for the outcomes too.
    """
    sample, model, rows = evaluation.sample, evaluation.model, list[ProfileRow]()
    variables = [*covariates] or model.having("independent")
    if model.options.output.variant_of("profile") in ("posterior", "bch"):
        variables = [y for y in model.dependents if not y.family.over_alternatives] + variables
    for latent in (x for x in model.latents if x.discrete_latent and variables):
        shares = _class_weights(evaluation, latent)
        for variable in variables:
            column, scale = sample.observed[variable.name], sample.scales[variable.name]
            weight = counting_weights(sample, model, variable.name) * (column.codes >= 0)
            found: dict[str | None, Floats] = {}
            if scale.categories:
                counts = [
                    np.bincount(column.codes + 1, weight * p, len(column.levels)) for p in shares
                ]
                found = dict(zip(scale.categories, np.transpose(counts)[1:]))
            if not scale.nominal:
                found[None] = shares @ (weight * column.values)
            sizes = np.maximum(shares @ weight, 1e-300)
            rows += [
                {
                    "variable": variable.name,
                    "category": c,
                    "latent": latent.name,
                    "class": k,
                    "estimate": v,
                }
                for c, totals in found.items()
                for k, v in enumerate((totals / sizes).tolist(), 1)
            ]
    return rows


def set_mean_rows(analysis: Analysis) -> list[SetMeanRow]:
    """The classes of those who make each first choice, by Bayes' rule from the set profile.

    Latent variables that it has no columns for get their mean posteriors.
    """
    evaluation, sample, choice = analysis.evaluation, analysis.sample, analysis.model.choice
    if not (choice and (sets := sample.choice_sets)):
        return []
    latents, profile = analysis.profiles.sizes, analysis.section("set_profile")
    sizes = {Label.of(x, k): v for x in latents for k, v in enumerate(latents[x]["sizes"], 1)}
    labels = [
        (label, str(position + 1))
        for label in sets.set_labels[:MOST_PATTERNS]
        for position in range(sets.members.shape[1])
    ]
    joint: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for row in (row for row in profile if row["class"] in sizes):
        joint[row["set"], str(row["position"])][row["class"]] = sizes[row["class"]] * row["share"]
    codes = first_choice_cells(sample, choice.name)
    means = _means_by_code(_quantities(evaluation), sample.answer_weight, codes, labels)
    return [
        {
            "set": cell[0],
            "position": cell[1],
            "quantity": name,
            "mean": joint[cell][name] / sum(joint[cell].values()) if name in joint[cell] else mean,
        }
        for cell, name, mean in means
    ]


def frequency_rows(evaluation: Evaluation) -> list[FrequencyRow]:
    """The commonest answer patterns. With groups, a case is fitted over all group classes."""
    sample, model = evaluation.sample, evaluation.model
    rows: list[FrequencyRow] = []
    if not model.countable or sample.class_information:
        return []
    covariates = [x.name for x in model.having("independent") if not x.inactive]
    for case, count, log_expected in zip(
        *(_cells_across_groups if sample.grouped else _cells)(evaluation)
    ):
        records = range(sample.record_start[case], sample.record_start[case + 1])
        answers = (" ".join(describe(sample, y.name, r) for y in model.dependents) for r in records)
        expected = np.exp(max(log_expected, -690))
        rows.append(
            {
                "answers": "; ".join(answers),
                "given": " ".join(f"{x}={_over_records(sample, x, records)}" for x in covariates),
                "observed": count,
                "expected": expected,
                "residual": (count - expected) / np.sqrt(expected),
            }
        )
    return rows


def _over_records(sample: Sample, name: str, records: range) -> str:
    """A covariate's value, or each of them if it changes within the case."""
    values = [describe(sample, name, record) for record in records]
    return ";".join(values) if len(set(values)) > 1 else values[0]


def _cells(evaluation: Evaluation) -> tuple[Ints, Floats, Floats]:
    """Of the commonest cells: a case, the count, and the log of the expected count."""
    table = frequencies(evaluation)
    shown = commonest(table.observed)
    return table.cells.first[shown], table.observed[shown], table.log_expected[shown]


def _cells_across_groups(evaluation: Evaluation) -> tuple[Ints, Floats, Floats]:
    """The commonest cells, with every case as a group of its own."""
    apart = evaluation.sample.cases_apart()
    cells = find_cells(evaluation.model, apart)
    observed = np.bincount(cells.cell, apart.frequency).astype(float)
    shown = commonest(observed)
    cases = cells.first[shown]
    listed = evaluate_at(evaluation.structure.coarse, apart.with_units(cases), evaluation.theta)
    sizes = np.bincount(cells.table, apart.frequency)[cells.table[cases]]
    return cases, observed[shown], listed.unit_log_likelihoods() + np.log(sizes)
