"""Normal outcomes, jointly if they covary or share exactly integrated latent variables."""

from __future__ import annotations

import math

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered, assemble, parent_axes
from lcsyntax.compiler.families.base import Context, Distribution
from lcsyntax.compiler.forms import DISTURBANCE, Form
from lcsyntax.compiler.predictors import disturbance
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import combine


class Normal(Distribution):
    """y ~ N(μ, Ψ + ΛΛ'), with residual covariances Ψ and loadings Λ on the exact disturbances.

    The forms are the means, then the lower triangle of the covariances, all standardised.
    """

    def __init__(self, members: list[Reference], context: Context) -> None:
        predictors = context.predictors
        scales = list(map(predictors.scale, members))
        self.centre = np.array([scale.mean for scale in scales])
        self.unit = np.array([scale.sd for scale in scales])
        self.triangle = np.tril_indices(len(members))
        means = [
            (context.integrate(predictors.mean(member)) - Form.constant(scale.mean))
            * (1 / scale.sd)
            for member, scale in zip(members, scales)
        ]
        self.loadings = [
            [mean.coefficient_of(disturbance(name)) for name in context.exact] for mean in means
        ]
        self.residual = [
            predictors.covariance(members[i], members[j]) * float(1 / (self.unit[i] * self.unit[j]))
            for i, j in zip(*self.triangle)
        ]
        covariances = [
            Form.sum([residual, *map(Form.__mul__, self.loadings[i], self.loadings[j])])
            for residual, i, j in zip(self.residual, *self.triangle)
        ]
        means = [
            m.substitute(lambda atom: Form() if atom.level == DISTURBANCE else None) for m in means
        ]
        super().__init__(members, means + covariances, context)

    def standardised(self, sample: Sample, records: np.ndarray) -> tuple[Floats, np.ndarray]:
        """Records × members: the outcomes, and where they were seen."""
        columns = [sample.observed[member.name].take(records) for member in self.members]
        outcomes = np.column_stack([column.values for column in columns])
        outcomes = (outcomes - self.centre) / self.unit
        return outcomes, np.column_stack([column.codes >= 0 for column in columns])

    def lower(self, sample: Sample) -> list[Lowered]:
        codes = [sample.observed[member.name].codes for member in self.members]
        records = np.flatnonzero(np.any([column >= 0 for column in codes], axis=0))
        codes = [column[records] for column in codes]
        design, _ = sample.patterns(self.columns, records)
        pattern, first_of_pattern = combine(
            [design, *((column >= 0).view(np.int8) for column in codes)], len(records)
        )
        distinct, first = combine([pattern, *codes], len(records))
        order = np.argsort(pattern[first], kind="stable")
        outcome, seen = self.standardised(sample, records[first[order]])
        packed = np.take_along_axis(outcome, np.argsort(~seen, axis=1, kind="stable"), axis=1)
        constant = -(seen @ (np.log(self.unit) + 0.5 * math.log(2 * math.pi)))

        seen = self.standardised(sample, records[first_of_pattern])[1]
        used = np.hstack([seen, seen[:, self.triangle[0]] & seen[:, self.triangle[1]]])
        point, form = np.nonzero(used)
        rows = np.bincount(pattern[first], minlength=len(used))
        layout = Layout(used.sum(axis=1), form, point, rows, packed, constant)
        frame = DesignPoints(sample, records[first_of_pattern])
        code = assemble("normal", self.forms, frame, layout, self.shape, self.tape)
        blocks = [Lowered(code, self.axes, records, np.argsort(order)[distinct])]
        return [*blocks, self._prior_block(sample)] if self.prior_strength else blocks

    @property
    def all_forms(self) -> list[Form]:
        return self.forms + self.residual

    @property
    def exact_factors(self) -> Normal | None:
        return self if any(map(any, self.loadings)) else None

    def start_intercepts(self, member: int, sample: Sample) -> float:
        return self.scales[member].mean

    def _prior_block(self, sample: Sample) -> Lowered:
        """The log prior is -a/(2K) Σ_k [log det Ψ_k + tr(D Ψ_k⁻¹)], for K classes.

        D is the diagonal of the observed variances, so these are residuals with the scatter D.
        """
        size, nobody = len(self.members), np.zeros(0, np.int32)
        forms = [Form()] * size + self.residual
        axes, shape = parent_axes(forms, self.states)
        names = set().union(*(form.names for form in forms))
        frame = DesignPoints(sample, sample.patterns(names, sample.all_records)[1])
        outcome = np.tile(math.sqrt(size) * np.eye(size), (len(frame), 1))
        constant = np.full(len(outcome), -np.log(self.unit).sum())
        layout = Layout.regular(
            len(frame), len(forms), np.full(len(frame), size), outcome, constant
        )
        return Lowered(
            assemble("normal", forms, frame, layout, shape, self.tape), axes, nobody, nobody
        )

    def prior_counts(self, sample: Sample, blocks: list[Lowered]) -> list[Floats | None]:
        if len(blocks) == 1:
            return [None]
        rows = blocks[1].code.rows
        weights = self.prior_strength / rows * self.states.even_weights(blocks[1].axes)
        return [None, np.tile(weights, (rows, 1))]

    def _mean_and_covariance(self, eta: Floats) -> tuple[Floats, Floats]:
        """From predictors along the last axis."""
        size = len(self.members)
        covariance = np.zeros((*eta.shape[:-1], size, size))
        covariance[..., *self.triangle] = covariance[..., *self.triangle[::-1]] = eta[..., size:]
        return eta[..., :size], covariance

    def moments(self, member: int, values: Floats, frame: DesignPoints) -> tuple[Floats, Floats]:
        mean = frame.evaluate([self.forms[member]], values, self.shape)[:, 0]
        variance = self.pair_moments(member, member, values, frame)[:, 0, 0]
        return self.centre[member] + self.unit[member] * mean, variance

    def pair_moments(self, first: int, second: int, values: Floats, frame: DesignPoints) -> Floats:
        column, row = sorted((first, second))
        form = self.forms[len(self.members) + row * (row + 1) // 2 + column]
        covariance = frame.evaluate([form], values, self.shape)[:, None]
        return self.unit[first] * self.unit[second] * covariance

    def disturbances(
        self, values: Floats, sample: Sample, shape: tuple[int, ...]
    ) -> tuple[Floats, Floats]:
        """The posterior mean and covariance of the exactly integrated disturbances.

        Records × states of `shape` × disturbances (× disturbances).
        """
        frame = DesignPoints(sample, sample.all_records)
        outcome, seen = self.standardised(sample, frame.records)
        mean, covariance = self._mean_and_covariance(
            frame.evaluate(self.forms, values, shape).swapaxes(1, 2)
        )
        loadings = np.stack([frame.evaluate(row, values, shape) for row in self.loadings], axis=1)
        loadings = np.moveaxis(loadings, 3, 1) * seen[:, None, :, None]
        both = (seen[:, :, None] & seen[:, None, :])[:, None]
        gain = np.linalg.solve(np.where(both, covariance, np.eye(len(self.members))), loadings)
        residual = (outcome[:, None] - mean) * seen[:, None]
        explained = np.einsum("nsjd,nsje->nsde", gain, loadings)
        return np.einsum("nsjd,nsj->nsd", gain, residual), np.eye(explained.shape[-1]) - explained

    def draw(
        self, values: Floats, sample: Sample, state: Ints, rng: np.random.Generator
    ) -> list[Observed]:
        pattern, frame = self.patterns(sample, sample.all_records)
        mean, covariance = self._mean_and_covariance(self.predictors(values, frame).swapaxes(1, 2))
        spread, directions = np.linalg.eigh(covariance)
        root = (directions * np.sqrt(np.maximum(spread, 0))[..., None, :])[pattern, state]
        noise = np.einsum(
            "nij,nj->ni", root, rng.standard_normal((sample.records, len(self.members)))
        )
        drawn = self.centre + self.unit * (mean[pattern, state] + noise)
        return list(map(Observed.of_numbers, drawn.T, self.centre))
