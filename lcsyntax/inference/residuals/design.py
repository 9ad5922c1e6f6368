"""The design effects of the bivariate residuals, for Rao and Scott's first-order correction.

A residual is built from the total of u, a row's product of two residuals. Its design effect is the
design's variance of that total, over the variance that it would have if the weights were counts of
independent units.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from lcsyntax.inference.residuals.indicators import Indicator
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.totals import DesignVariance, Matrix, by_psu
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.frozen import frozen


@frozen
class RowDesign:
    """The design as the rows of a residual see it, which may stand for several records."""

    variance: DesignVariance
    gather: Matrix  # PSUs × rows
    simple: Matrix  # units × rows: the squares of its products add up to that other variance
    weight: Floats  # per row

    @classmethod
    def of(cls, sample: Sample, records: Indices, row: Indices, weight: Floats) -> RowDesign:
        """Each of the `records` belongs to a `row`, and has a `weight`."""
        unit, rows = sample.owner("group")[records], int(row.max()) + 1
        amount = weight / np.where(sample.frequency > 0, sample.frequency, np.inf)[unit]
        gather = by_psu(sample, unit, row, amount, rows).tocsr()
        count, root = (
            sample.frequency.sum(),
            np.sqrt(sample.frequency / np.maximum(sample.weight, 1e-300))[unit],
        )
        root *= np.sqrt(count / (count - 1)) if count > 1 else 1
        simple = csr_array((amount * root, (unit, row)), (sample.units, rows))
        return cls(
            DesignVariance.of(sample), gather, simple, np.bincount(row, weight).astype(float)
        )

    def effect(self, products: Floats, seen: np.ndarray) -> float:
        """`products` is rows × anything. The effect is the mean over its columns."""
        weight = self.weight * seen
        if weight.sum() <= 0:
            return np.nan
        products = products.reshape(len(weight), -1)
        centred = (products - weight @ products / weight.sum()) * seen[:, None]
        simple = ((self.simple @ centred) ** 2).sum(axis=0)
        if not (varying := simple > 1e-12 * weight.sum()).any():
            return np.nan
        standardised = centred[:, varying] / np.sqrt(simple[varying])
        return self.variance.trace(self.gather @ standardised) / varying.sum()

    def of_pair(self, a: Indicator, b: Indicator, posterior: Floats) -> float:
        products = np.einsum("nas,nbs->nab", a.residuals() * posterior[:, None], b.residuals())
        return self.effect(products, a.seen & b.seen)

    def of_predictor(self, design: Floats, residuals: Floats, seen: np.ndarray) -> float:
        """`design` is rows × columns of a predictor, and `residuals` rows × categories."""
        centred = design - self.weight @ design / self.weight.sum()
        return self.effect(centred[:, :, None] * residuals[:, None], seen)
