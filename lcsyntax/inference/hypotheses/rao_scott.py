"""Rao and Scott's corrections: chi-squared statistics and information criteria under a design.

Such a statistic is distributed as Σ λ χ²₁. The *design effects* λ are the eigenvalues of M, the
design's variance of what is tested, in units in which the likelihood takes it to be the identity.
"""

from __future__ import annotations

import math

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.inference.hypotheses.tails import log_chi_squared_tail
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.sample.cells import Cells
from lcsyntax.sample.totals import DesignVariance, by_psu
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.support.linear import inverse_root

MOST_CELLS = 2000  # that were observed. A larger table is too sparse for any chi-squared test


@frozen
class DesignEffects:
    """`rank` design effects, which were estimated on `design_df` degrees of freedom."""

    total: float
    squares: float
    rank: int
    design_df: float

    @classmethod
    def of(cls, matrix: Floats, rank: int, design_df: float) -> DesignEffects | None:
        if not (rank > 0 and design_df > 1 and matrix.trace() > 0):
            return None
        return cls(float(matrix.trace()), float((matrix**2).sum()), rank, design_df)

    @property
    def mean(self) -> float:
        return self.total / self.rank

    def log_p(self, statistic: float, df: float) -> float:
        """The second-order test: statistic / (df × mean λ) is F on df mean(λ)² / mean(λ²) df.

        Estimated λ scatter more than the true ones, so Σ λ² is freed of a Wishart matrix's bias.
        """
        from scipy.special import fdtrc

        nu, least = self.design_df, self.total**2 / self.rank
        squares = max((self.squares - self.total**2 / nu) / (1 - 1 / nu) / (1 + 2 / nu), least)
        ratio, fewer = statistic / (df * self.mean), df * least / squares
        tail = float(fdtrc(fewer, nu * self.total**2 / squares, ratio))
        return (
            math.log(tail)
            if tail > 1e-290
            else min(log_chi_squared_tail(ratio * fewer, fewer), -667)
        )


def effects_on_table(evaluation: Evaluation, cells: Cells, df: float) -> DesignEffects | None:
    """For L² and X². M = P V P, with V the variance of the cells' counts over their roots.

    P projects on what neither the tables' totals nor the cells' scores span. None for a
    sparse table, whose observed cells hold less than half of the degrees of freedom.
    """
    sample, size = evaluation.sample, len(cells.first)
    if size > MOST_CELLS or evaluation.model.design.weighting.in_two_steps:
        return None
    sample = sample.unweighted() if sample.cell_weighted else sample
    root = np.sqrt(np.bincount(cells.cell, sample.level_weight("group")))
    amount = sample.weight / np.where(root > 0, root, np.inf)[cells.cell]
    counts = by_psu(sample, np.arange(sample.units), cells.cell, amount, size)
    scores = np.vstack([run for _, run in evaluation.unit_scores()])
    scores = scores[evaluation.compiled.pattern_of_case[cells.first]]
    tables = cells.table[cells.first, None] == np.arange(cells.table.max() + 1)
    fitted = np.hstack([tables, scores]) * root[:, None]
    basis = fitted @ inverse_root(fitted.T @ fitted)[0]
    if (rank := int((root > 0).sum()) - basis.shape[1]) < df / 2:
        return None
    left = DesignVariance.of(sample).matrix(counts)
    for _ in ("rows", "columns"):
        left = (left - basis @ (basis.T @ left)).T
    return DesignEffects.of(left, rank, sample.design_df)


def effects_on_contrasts(
    covariance: Covariance, gradients: Floats, design_df: float
) -> DesignEffects | None:
    """For the likelihood ratio of functions with the gradients G: M = (G I⁻¹ G')⁻¹ G V G'."""
    whitened = (
        inverse_root(gradients @ covariance.directions.inverse @ gradients.T)[0].T @ gradients
    )
    matrix = whitened @ covariance.design_based @ whitened.T
    return DesignEffects.of(matrix, len(whitened), design_df)


def design_criteria(covariance: Covariance, parameters: int, cases: float) -> dict[str, float]:
    """With weights that average 1, p parameters, the information I and the design's covariance V:

        design AIC = -2 log L + 2 p tr(I V) / rank I
        design BIC = -2 log L + p δ log(N / δ),  δ = tr(I V) / tr(I V₀)

    The first is Lumley and Scott's (2015). The second is theirs with the likelihood ratio over δ in
    place of the Wald statistic, which does not exist between numbers of classes, and times δ.
    V₀ is the sandwich of a simple random sample, in which this is therefore the plain BIC. The rank
    in its place would lower the penalty for each estimate that a prior holds off a boundary.
    The logarithm is at least 2, as in the AIC.
    """
    evaluation, root = covariance.evaluation, covariance.directions.root
    sample = evaluation.sample
    unit = 1 if sample.cell_weighted else np.average(sample.weight, weights=sample.frequency)
    trace = (covariance.design_based * evaluation.observed_information()).sum() / unit
    simple = (covariance.directions.inverse * evaluation.outer_products()).sum()
    if not (trace > 0 and simple > 0):
        return {}
    deviance, effect = -2 * evaluation.log_likelihood / unit, trace / simple
    effective = parameters * trace / root.shape[1]
    return {
        "design_aic": deviance + 2 * effective,
        "design_bic": deviance + parameters * effect * math.log(max(cases / effect, math.e**2)),
        "effective_parameters": effective,
    }
