"""Samples in which a fitted model is true, for the bootstrap tests."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.graph.model import Model, Weighting
from lcsyntax.inference.drawing.simulation import Simulator, one_by_one
from lcsyntax.inference.fit_statistics import Frequencies, frequencies, has_table
from lcsyntax.inference.uncertainty.expected import enumerable, expected_tables
from lcsyntax.sample.resampling import Clusters
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.frozen import frozen

SMALL_TABLE = 5_000
WEIGHTED_TABLE = 70_000
MOST_IN_EMPTY_CELLS = 0.02  # of the expected counts, which no reweighting can put there


@frozen
class _CellDraws:
    """Replicates as new counts for a listed table, which is far quicker than case by case."""

    full: Sample  # every cell, at its expected frequency
    table: Ints

    def draw(self, rng: np.random.Generator) -> Sample:
        expected = np.split(self.full.frequency, np.flatnonzero(np.diff(self.table)) + 1)
        counts = np.concatenate([_multinomial(part, rng) for part in expected])
        return replace(self.full, frequency=counts.astype(float))


@frozen
class _CaseDraws:
    sample: Sample
    simulator: Simulator
    full: None = None

    def draw(self, rng: np.random.Generator) -> Sample:
        return self.simulator.draw(one_by_one(self.sample, rng), rng)[0]


@frozen
class _DesignDraws:
    """A bootstrap of the PSUs, moved so that the model holds in the table that is drawn from.

    A cell with the weighted count n, of which the model expects m, has n* in a bootstrap sample.
    It gets m + √(m/n) (n* - n), whose spread suits a cell of the size m under this design.
    """

    full: Sample
    clusters: Clusters
    table: Frequencies

    def draw(self, rng: np.random.Generator) -> Sample:
        sample, cell = self.full, self.table.cells.cell
        observed, expected = self.table.observed, np.exp(self.table.log_expected)
        drawn = np.bincount(cell, sample.level_weight("group") * self.clusters.bootstrap(rng))
        counts = np.maximum(expected + np.sqrt(expected / observed) * (drawn - observed), 0)
        return replace(sample, frequency=sample.frequency * (counts / observed)[cell])


# Where every draw is `full` with other frequencies, a model need be compiled only once.
Draws = _CellDraws | _CaseDraws | _DesignDraws


def _multinomial(expected: Floats, rng: np.random.Generator) -> np.ndarray:
    """A fractional total is rounded at random."""
    total = expected.sum()
    size = int(total + rng.uniform(1e-6, 1 - 1e-6))
    return rng.multinomial(size, expected / total) if size else np.zeros(len(expected))


def drawn_by_cell(evaluation: Evaluation) -> bool:
    """Only a listed table can carry cell weights into the draws, so it may be larger for them."""
    if evaluation.structure.integration.adaptive:
        return False
    if evaluation.compiled.cells:
        return enumerable(evaluation, WEIGHTED_TABLE)
    return bool((evaluation.sample.weight == 1).all()) and enumerable(evaluation, SMALL_TABLE)


def _covariates(evaluation: Evaluation) -> set[str]:
    return {x.name for x in evaluation.model.having("independent") if not x.inactive}


def _needs_the_design(model: Model) -> bool:
    """Strata alone only make a sample more even, so they may be ignored."""
    design = model.design
    return bool(design.pseudo_likelihood or design.replicates or "psuid" in design.columns)


def _by_design(null: Evaluation) -> _DesignDraws | None:
    design = null.model.design
    if design.replicates or design.weighting is not Weighting.PSEUDO_ML or not has_table(null):
        return None
    table, sample = frequencies(null), null.sample
    if np.exp(table.log_expected).sum() < (1 - MOST_IN_EMPTY_CELLS) * table.observed.sum():
        return None
    return _DesignDraws(sample, Clusters.of(sample, [table.cells.cell]), table)


def null_draws(null: Evaluation, larger: Evaluation) -> Draws | None:
    """Samples from `null`, for `larger` too. None if they would ignore the design."""
    same_tables = _covariates(larger) <= _covariates(null)
    if _needs_the_design(null.model):
        return _by_design(null) if same_tables else None
    if same_tables and drawn_by_cell(null):
        return _CellDraws(*expected_tables(null))
    return _CaseDraws(null.sample, Simulator(null.structure, null.theta))
