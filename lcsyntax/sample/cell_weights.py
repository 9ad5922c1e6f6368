"""Sampling weights as the cell weights z of a frequency table (see estimation/weighting.py)."""

from __future__ import annotations

import numpy as np

from lcsyntax.engine.program import CellWeights
from lcsyntax.sample.cells import Cells
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Ints


def mean_weights(sample: Sample, cells: Cells) -> Floats:
    """The mean weight in each table; 1 for one that holds structural zeros only."""
    size = np.bincount(cells.table, sample.frequency)
    weighted = np.bincount(cells.table, sample.frequency * sample.weight)
    return np.divide(weighted, size, out=np.ones(len(size)), where=size > 0)


def inverse_weights(sample: Sample, cells: Cells) -> Floats:
    """z_j = n_j / n_j^(w), the count of cell j over its weighted count (Vermunt and Magidson).

    The weights are first rescaled to a mean of 1 in every table. An empty cell has z = 1, and a
    structural zero z = 0.
    """
    weighted = sample.frequency * sample.weight
    scale = mean_weights(sample, cells)[cells.table[cells.first]]
    count, weighted_count = (np.bincount(cells.cell, w) for w in (sample.frequency, weighted))
    z = np.divide(count * scale, weighted_count, out=np.ones(len(count)), where=weighted_count > 0)
    if sample.structural_zero is not None:
        z[(np.bincount(cells.cell, sample.structural_zero) > 0) & (count == 0)] = 0
    return z


def cell_weights(sample: Sample, cells: Cells, program_unit: Ints) -> CellWeights:
    """`program_unit` says which distinct unit of the program each unit of the sample became."""
    z, units = inverse_weights(sample, cells), int(program_unit.max()) + 1
    table = np.zeros(units, np.int32)
    table[program_unit] = cells.table
    logs = np.log(np.where(z > 0, z, 1))[cells.cell]
    frequency = np.maximum(np.bincount(program_unit, sample.frequency), 1e-300)
    return CellWeights(
        table,
        np.bincount(program_unit[cells.first], z - 1, units).astype(float),
        np.bincount(program_unit, sample.frequency * logs) / frequency,
    )
