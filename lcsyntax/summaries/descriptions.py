"""The sample seen through the posteriors: probability means, observed and fitted frequencies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from lcsyntax.dataset.numbers import spell
from lcsyntax.estimation.adaptation import evaluate_at
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.inference.fit_statistics import frequencies
from lcsyntax.results.sections import FrequencyRow, ProbabilityMeanRow, SetMeanRow
from lcsyntax.sample.cells import find_cells
from lcsyntax.sample.sample import Sample, Survey
from lcsyntax.summaries.classification import posterior_summary
from lcsyntax.summaries.estimated_values import (
    MOST_PATTERNS,
    commonest,
    describe,
    first_choice_cells,
)
from lcsyntax.support.arrays import Floats, Ints

RANGES = 5
Name = TypeVar("Name")


class _PosteriorMeans:
    """Each class's posterior and each factor's score, averaged over some of the records."""

    def __init__(self, evaluation: Evaluation) -> None:
        self.weight = evaluation.sample.record_weight
        self.weighted = {
            name: mean[evaluation.sample.owner(latent.level)] * self.weight
            for latent in evaluation.model.latents
            for name, (mean, _) in posterior_summary(evaluation, latent).items()
        }

    def by_code(self, codes: Ints, labels: Sequence[Name]) -> list[tuple[Name, str, float]]:
        """The label, quantity and mean, for the records of each code that has a label."""
        bins, count = codes.astype(np.intp) + 1, len(labels) + 1
        sizes = np.bincount(bins, self.weight, count)[1:count]
        totals = {name: np.bincount(bins, x, count)[1:] for name, x in self.weighted.items()}
        return [
            (labels[k], name, total[k] / sizes[k])
            for k in np.flatnonzero(sizes > 0).tolist()
            for name, total in totals.items()
        ]


def _categories(sample: Sample, name: str) -> tuple[Ints, list[str]]:
    """A numeric variable with many values is cut into ranges of about equal size."""
    column, labels = sample.observed[name], list(sample.scales[name].categories)
    if labels:
        return column.codes, labels
    mass = np.bincount(column.codes + 1, np.abs(sample.record_weight), len(column.levels))[1:]
    used = np.flatnonzero(mass > 0)
    share = (np.cumsum(mass[used]) - mass[used] / 2) / mass.sum()
    bins = np.arange(len(used))
    if len(used) > RANGES:
        bins = np.unique((share * RANGES).astype(int), return_inverse=True)[1]
    for k in range(bins.max(initial=-1) + 1):
        ends = column.levels[used[bins == k][[0, -1]]]
        labels.append(spell(ends[0]) if ends[0] == ends[1] else "{:.5g} to {:.5g}".format(*ends))
    code_of_level = np.full(len(column.levels), -1, np.int32)
    code_of_level[used] = bins
    return code_of_level[column.codes], labels


def probability_mean_rows(evaluation: Evaluation) -> list[ProbabilityMeanRow]:
    """The mean posterior and factor score of those who gave each answer: the bi-plot's points.

    For answer c that is Σ_i w_i P(x | y_i) / Σ_i w_i over the cases i that gave it (Vermunt,
    Applications, section 2.2).
    """
    means = _PosteriorMeans(evaluation)
    rows: list[ProbabilityMeanRow] = []
    for variable in (*evaluation.model.dependents, *evaluation.model.having("independent")):
        if not variable.family.over_alternatives:
            codes, labels = _categories(evaluation.sample, variable.name)
            rows += [
                {
                    "variable": variable.name,
                    "category": category,
                    "quantity": quantity,
                    "mean": mean,
                }
                for category, quantity, mean in means.by_code(codes, labels)
            ]
    return rows


def set_mean_rows(evaluation: Evaluation) -> list[SetMeanRow]:
    """The same for those who made each first choice."""
    sets, choice = evaluation.sample.choice_sets, evaluation.model.choice
    if not (choice and sets):
        return []
    labels = [
        (label, str(position + 1))
        for label in sets.set_labels[:MOST_PATTERNS]
        for position in range(sets.members.shape[1])
    ]
    codes = first_choice_cells(evaluation.sample, choice.name)
    return [
        {"set": label, "position": position, "quantity": quantity, "mean": mean}
        for (label, position), quantity, mean in _PosteriorMeans(evaluation).by_code(codes, labels)
    ]


def frequency_rows(evaluation: Evaluation) -> list[FrequencyRow]:
    """The commonest answer patterns. With groups, a case is fitted over all group classes."""
    sample, model = evaluation.sample, evaluation.model
    rows: list[FrequencyRow] = []
    if not model.tabulable or sample.class_information:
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
                "given": " ".join(f"{x}={describe(sample, x, records[0])}" for x in covariates),
                "observed": count,
                "expected": expected,
                "residual": (count - expected) / np.sqrt(expected),
            }
        )
    return rows


def _cells(evaluation: Evaluation) -> tuple[Ints, Floats, Floats]:
    """Of the commonest cells: a case, the count, and the log of the expected count."""
    table = frequencies(evaluation)
    shown = commonest(table.observed)
    return table.cells.first[shown], table.observed[shown], table.log_expected[shown]


def _cells_across_groups(evaluation: Evaluation) -> tuple[Ints, Floats, Floats]:
    """The same, with every case as a group of its own."""
    sample = evaluation.sample
    apart = replace(
        sample,
        unit=np.arange(sample.cases, dtype=np.int32),
        share=np.ones(sample.cases),
        frequency=sample.case_weight,
        weight=np.ones(sample.cases),
        survey=Survey.simple_random(sample.cases),
        structural_zero=None,
    )
    cells = find_cells(evaluation.model, apart)
    observed = np.bincount(cells.cell, apart.frequency).astype(float)
    shown = commonest(observed)
    cases = cells.first[shown]
    listed = evaluate_at(evaluation.structure.coarse, apart.with_units(cases), evaluation.theta)
    sizes = np.bincount(cells.table, apart.frequency)[cells.table[cases]]
    return cases, observed[shown], listed.unit_log_likelihoods() + np.log(sizes)
