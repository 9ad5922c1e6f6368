"""Information criteria and the chi-squared statistics of the frequency table."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.inference.hypotheses.tails import log_chi_squared_tail, p_and_log10
from lcsyntax.results.sections.solution import FitStatistics
from lcsyntax.sample.cell_weights import inverse_weights
from lcsyntax.sample.cells import Cells, find_cells, table_sizes
from lcsyntax.sample.sample import COPY, REPLICATION_WEIGHT, Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen

FEWEST_CASES = 8


@frozen
class Frequencies:
    """The observed and expected count of each observed cell."""

    cells: Cells
    observed: Floats
    log_expected: Floats

    @property
    def l_squared(self) -> float:
        seen = self.observed > 0
        return float(
            2 * self.observed[seen] @ (np.log(self.observed[seen]) - self.log_expected[seen])
        )

    @property
    def x_squared(self) -> float:
        seen = self.observed > 0
        ratios = np.exp(np.minimum(np.log(self.observed[seen]) - self.log_expected[seen], 600))
        return float(self.observed[seen] @ (ratios - 1))

    @property
    def cressie_read(self) -> float:
        """1.8 Σ n ((n/m)^(2/3) - 1)."""
        seen = self.observed > 0
        logs = np.minimum(np.log(self.observed[seen]) - self.log_expected[seen], 600)
        return float(1.8 * self.observed[seen] @ np.expm1(2 / 3 * logs))

    @property
    def dissimilarity(self) -> float:
        """Σ |n - m| / 2N over all cells: the share of cases that would have to move."""
        missed = np.maximum(self.observed - np.exp(self.log_expected), 0)
        return float(missed.sum() / self.observed.sum())


def has_table(evaluation: Evaluation) -> bool:
    return (
        evaluation.model.countable
        and not evaluation.sample.grouped
        and not evaluation.sample.class_information
        and not evaluation.sample.observed.keys() & {REPLICATION_WEIGHT, COPY}
    )


def frequencies(evaluation: Evaluation, cells: Cells | None = None) -> Frequencies:
    """With cell weights these are the unweighted frequencies, which is what keeps L² valid."""
    sample, weighted = evaluation.sample, evaluation.compiled.cells
    cells = cells or weighted or find_cells(evaluation.model, sample)
    counts = sample.frequency if weighted else sample.frequency * sample.weight
    unit = np.arange(sample.units) if sample.grouped else evaluation.compiled.pattern_of_case
    logs, table = evaluation.unit_log_likelihoods()[unit[cells.first]], cells.table[cells.first]
    if weighted:
        z = inverse_weights(sample, cells)
        logs += (
            np.log(np.maximum(z, 1e-300))
            - np.log1p(np.bincount(table, (z - 1) * np.exp(logs)))[table]
        )
    sizes = np.maximum(np.bincount(cells.table, counts), 1e-300)
    return Frequencies(
        cells, np.bincount(cells.cell, counts).astype(float), logs + np.log(sizes)[table]
    )


def untruncated(evaluation: Evaluation) -> Sample:
    """The sample with its structural zeros filled in at the counts that the model expects."""
    sample = evaluation.sample
    cells = evaluation.compiled.cells
    zeros = evaluation.sample.structural_zero
    if not cells or zeros is None or not zeros.any():
        return sample
    empty = cells.first[inverse_weights(sample, cells) == 0]
    chance = np.exp(evaluation.unit_log_likelihoods()[evaluation.compiled.pattern_of_case[empty]])
    table, size = cells.table[empty], np.bincount(cells.table, sample.case_weight)
    frequency, weight = sample.frequency.copy(), sample.weight.copy()
    frequency[empty] = size[table] * chance / (1 - np.bincount(table, chance)[table])
    weight[empty] = 1
    return replace(sample, frequency=frequency, weight=weight)


def _free_cells(evaluation: Evaluation, cells: Cells) -> float:
    """The cells that can be filled, less one, in every table that holds a case."""
    sample = evaluation.sample
    possible = table_sizes(evaluation.model, sample, cells)
    if evaluation.compiled.cells:
        zeros = cells.table[cells.first[inverse_weights(sample, cells) == 0]]
        possible -= np.bincount(zeros, minlength=len(possible))
    return float((possible - 1)[np.bincount(cells.table, sample.frequency) > 0].sum())


def counted_cases(evaluation: Evaluation, cases: float) -> float:
    """Sampling weights that are not rescaled count as cases, as they do in the log-likelihood."""
    sample = evaluation.sample
    if evaluation.compiled.cells:
        return cases
    return cases * float(sample.case_weight.sum() / sample.case_count.sum())


def penalised_by_records(sample: Sample) -> bool:
    """With one series, ln N is 0; and with under 8, BIC would penalise less than AIC."""
    return sample.case_count.sum() < FEWEST_CASES <= sample.counted_records


def _penalties(n: float) -> dict[str, float]:
    """Each criterion's price of a parameter."""
    log = math.log(n)
    return {"bic": log, "aic": 2, "aic3": 3, "caic": log + 1, "sabic": math.log((n + 2) / 24)}


def _chi_squared(evaluation: Evaluation, n: float, size: int, bic_n: float) -> dict[str, Any]:
    """A criterion on L² is L² - df × its price of a parameter. The p-values allow for a design."""
    table, design = frequencies(evaluation), evaluation.model.design
    free = _free_cells(evaluation, table.cells)
    df = round(min(free, n), 6) - size
    row: dict[str, Any] = {"df": int(df) if df == int(df) else df}
    tail: Callable[[float, float], float] = log_chi_squared_tail
    if design.complex:
        from lcsyntax.inference.hypotheses.rao_scott import effects_on_table

        effects = effects_on_table(evaluation, table.cells, free - size) if df > 0 else None
        tail = effects.log_p if effects else lambda *_: math.nan
    for name in ("l_squared", "x_squared", "cressie_read"):
        row[name] = max(getattr(table, name), 0.0)
        if df > 0:
            row[f"{name}_p"], row[f"log10_{name}_p"] = p_and_log10(tail(row[name], df))
    row |= {f"{k}_l_squared": row["l_squared"] - df * v for k, v in _penalties(bic_n).items()}
    row["dissimilarity_index"] = table.dissimilarity
    return row | ({"table_design_effect": effects.mean} if design.complex and effects else {})


def fit_row(
    evaluation: Evaluation, cases: float, entropy: float | None, uninformed: int
) -> FitStatistics:
    """Each criterion is -2 log L + k × parameters.

    k is log N (BIC), 2 (AIC), 3 (AIC3), log N + 1 (CAIC) or log((N + 2) / 24) (SABIC). CLC and
    ICL-BIC add twice the entropy of the posteriors to -2 log L and to BIC, and AWE adds
    2 (1.5 + log N) × parameters to CLC.
    """
    sample, size = evaluation.sample, len(evaluation.theta) - uninformed
    deviance, n = -2 * evaluation.log_likelihood, counted_cases(evaluation, cases)
    bic_n = counted_cases(evaluation, sample.counted_records) if penalised_by_records(sample) else n
    bic_n = evaluation.model.options.output.bic_cases or bic_n
    row: dict[str, Any] = {
        "log_likelihood": evaluation.log_likelihood,
        "log_prior": evaluation.log_prior,
        "parameters": size,
        **{name: deviance + size * price for name, price in _penalties(bic_n).items()},
        **dict.fromkeys(("bic_groups", "entropy", "clc", "icl_bic", "l_squared", "x_squared")),
        **dict.fromkeys(("df", "l_squared_p", "x_squared_p")),
    }
    if sample.grouped and sample.frequency.sum() > 1:
        prices = _penalties(sample.frequency.sum())
        row |= {f"{k}_groups": deviance + size * prices[k] for k in ("bic", "caic", "sabic")}
    if entropy is not None:
        row |= {"entropy": entropy, "clc": deviance + 2 * entropy}
        row["icl_bic"] = row["bic"] + 2 * entropy
        row["awe"] = row["clc"] + 2 * size * (1.5 + math.log(bic_n))
    if has_table(evaluation):
        row |= _chi_squared(evaluation, n, size, bic_n)
    return cast(FitStatistics, row)
