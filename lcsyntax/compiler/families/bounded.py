"""What continuous outcomes with a bound share."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered, assemble, parent_axes
from lcsyntax.compiler.cubature import gauss_hermite
from lcsyntax.compiler.families.base import Context
from lcsyntax.compiler.families.links import PROBIT
from lcsyntax.compiler.families.univariate import Univariate
from lcsyntax.compiler.forms import Form
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats

TINY = 1e-300


class Bounded(Univariate):
    """The prior is that of a normal variance, on the dispersion d.

    It is -a/(2K) Σ_k (log d_k + D/d_k), for K classes and the dispersion D of all the data.
    """

    def __init__(self, members: list[Reference], context: Context) -> None:
        super().__init__(members, context)
        self.dispersion_prior, self.prior_strength = self.prior_strength, 0.0

    def pseudo_observation(self, mean: float) -> tuple[float, float]:
        return 0.5, 1.0

    @abstractmethod
    def exceeded_by(self, eta: Floats, share: Floats) -> Floats:
        """The value that this share of the values above 0 exceeds."""

    def chance_of_zero(self, eta: Floats, exposure: Floats) -> Floats:
        return np.zeros_like(eta[:, 0])

    def plain_values(self, eta: Floats, exposure: Floats, nodes: int) -> tuple[Floats, Floats]:
        """Zero, and the quantiles that match a normal variable's nodes."""
        points, weights = gauss_hermite(nodes)
        zero = self.chance_of_zero(eta, exposure)
        levels = [0 * zero, *(self.exceeded_by(eta, share) for share in PROBIT.inverse(-points))]
        chances = [zero, *(weight * (1 - zero) for weight in weights)]
        return np.stack(levels, axis=1), np.stack(chances, axis=1)

    def lower(self, sample: Sample) -> list[Lowered]:
        if not self.dispersion_prior:
            return super().lower(sample)
        overall, nobody = self.start_variance(0), np.zeros(0, np.int32)
        forms = [Form(), self.forms[1] * (1 / overall)]
        axes, shape = parent_axes(forms, self.states)
        frame = DesignPoints(sample, sample.patterns(forms[1].names, sample.all_records)[1])
        ones = np.ones(len(frame))
        layout = Layout.regular(
            len(frame), 2, ones.astype(int), ones[:, None], -0.5 * math.log(overall) * ones
        )
        code = assemble("independent_normal", forms, frame, layout, shape, self.tape)
        return [*super().lower(sample), Lowered(code, axes, nobody, nobody)]

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        if not self.dispersion_prior:
            return [None]
        rows, even = blocks[1].code.rows, self.states.even_weights(blocks[1].axes)
        return [None, np.tile(self.dispersion_prior / rows * even, (rows, 1))]
