"""Information criteria and the chi-squared statistics of the frequency table."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.cells import Cells, find_cells, inverse_weights, table_sizes, tabulable
from lcsyntax.compiler.sample import Sample
from lcsyntax.engine.program import Floats
from lcsyntax.frozen import frozen
from lcsyntax.inference.point import Point
from lcsyntax.inference.tails import Row, log_chi_squared_tail, p_fields

FEWEST_CASES = 8


@frozen
class Frequencies:
    """Per observed cell."""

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


def has_table(point: Point) -> bool:
    return tabulable(point.model) and not point.sample.grouped and not point.sample.evidence


def frequencies(point: Point, cells: Cells | None = None) -> Frequencies:
    """With cell weights these are the unweighted frequencies, which is what keeps L² valid."""
    sample, weighted = point.sample, point.compiled.cells
    cells = cells or weighted or find_cells(point.model, sample)
    counts = sample.frequency if weighted else sample.frequency * sample.weight
    unit = np.arange(sample.units) if sample.grouped else point.compiled.pattern_of_case
    logs, table = point.engine.unit_log_likelihoods()[unit[cells.first]], cells.table[cells.first]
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


def untruncated(point: Point) -> Sample:
    """The sample with its structural zeros filled in at the counts that the model expects."""
    sample, cells, zeros = point.sample, point.compiled.cells, point.sample.structural_zero
    if not cells or zeros is None or not zeros.any():
        return sample
    empty = cells.first[inverse_weights(sample, cells) == 0]
    chance = np.exp(point.engine.unit_log_likelihoods()[point.compiled.pattern_of_case[empty]])
    table, size = cells.table[empty], np.bincount(cells.table, sample.case_weight)
    frequency, weight = sample.frequency.copy(), sample.weight.copy()
    frequency[empty] = size[table] * chance / (1 - np.bincount(table, chance)[table])
    weight[empty] = 1
    return replace(sample, frequency=frequency, weight=weight)


def _free_cells(point: Point, cells: Cells) -> float:
    """The cells that can be filled, less one, in every table that holds a case."""
    sample = point.sample
    possible = table_sizes(point.model, sample, cells)
    if point.compiled.cells:
        zeros = cells.table[cells.first[inverse_weights(sample, cells) == 0]]
        possible -= np.bincount(zeros, minlength=len(possible))
    return float((possible - 1)[np.bincount(cells.table, sample.frequency) > 0].sum())


def counted_cases(point: Point, cases: float) -> float:
    """Sampling weights that are not rescaled count as cases, as they do in the log-likelihood."""
    sample = point.sample
    if point.compiled.cells:
        return cases
    return cases * float(sample.case_weight.sum() / (sample.frequency[sample.unit] @ sample.share))


def penalised_by_records(sample: Sample) -> bool:
    """With one series, ln N is 0; and with under 8, BIC would penalise less than AIC."""
    return sample.case_count.sum() < FEWEST_CASES <= sample.counted_records


def fit_row(point: Point, cases: float, entropy: float | None, uninformed: int) -> Row:
    sample, size = point.sample, len(point.theta) - uninformed
    deviance, n = -2 * point.log_likelihood, counted_cases(point, cases)
    bic_n = counted_cases(point, sample.counted_records) if penalised_by_records(sample) else n
    row: Row = {
        "log_likelihood": point.log_likelihood,
        "log_prior": point.log_prior,
        "parameters": size,
        "bic": deviance + size * math.log(bic_n),
        "aic": deviance + 2 * size,
        "aic3": deviance + 3 * size,
        "caic": deviance + size * (math.log(bic_n) + 1),
        "sabic": deviance + size * math.log((bic_n + 2) / 24),
        "bic_groups": deviance + size * math.log(sample.frequency.sum())
        if sample.grouped and sample.frequency.sum() > 1
        else None,
    }
    row |= dict.fromkeys(
        ("entropy", "clc", "icl_bic", "l_squared", "x_squared", "df", "l_squared_p", "x_squared_p")
    )
    if entropy is not None:
        row |= {
            "entropy": entropy,
            "clc": deviance + 2 * entropy,
            "icl_bic": row["bic"] + 2 * entropy,
        }
    if has_table(point):
        table = frequencies(point)
        df = round(min(_free_cells(point, table.cells), n), 6) - size
        row |= {"l_squared": max(table.l_squared, 0.0), "x_squared": max(table.x_squared, 0.0)}
        row["df"] = int(df) if df == int(df) else df
        for name in ("l_squared", "x_squared") if df > 0 else ():
            row |= p_fields(log_chi_squared_tail(row[name], df), f"{name}_p")
    return row
