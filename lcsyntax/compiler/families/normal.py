"""Normal outcomes, jointly if they covary or share exactly integrated latent variables."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Sequence

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, Lowered, assemble, parent_axes
from lcsyntax.compiler.families.base import Context, Distribution, Factor, ScoringTerms
from lcsyntax.compiler.forms import DISTURBANCE, Form
from lcsyntax.compiler.predictors import disturbance
from lcsyntax.engine.program import BlockCode
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.codes import combine

MANY_VALUES = 200  # of an outcome; with fewer, its own small table is quicker than a shared one

MOST_SCORED_WITH_GAPS = 4  # covarying members; the scoring equations have terms for each subset


def _log_density_terms(names: list[str], mean: Floats, covariance: Floats) -> ScoringTerms:
    """-(y - μ)' Σ⁻¹ (y - μ)/2 - log det Σ / 2, multiplied out, for a case that has all of y."""
    precision = np.linalg.inv(covariance)
    pull = np.einsum("sij,sj->si", precision, mean)
    given = tuple(Factor(name, "given") for name in names)
    terms = {given: 0.5 * (np.linalg.slogdet(precision)[1] - (pull * mean).sum(axis=1))}
    for i, name in enumerate(names):
        together = given[:i] + given[i + 1 :]
        terms[Factor(name), *together] = pull[:, i]
        for j, other in enumerate(names[: i + 1]):
            rest = tuple(factor for factor in together if factor.name != other)
            terms[Factor(other), Factor(name), *rest] = -precision[:, i, j] / (1 + (i == j))
    return terms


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
        columns = [sample.answers(member.name).take(records) for member in self.members]
        outcomes = np.column_stack([column.values for column in columns])
        outcomes = (outcomes - self.centre) / self.unit
        return outcomes, np.column_stack([column.codes >= 0 for column in columns])

    def lower(self, sample: Sample) -> list[Lowered]:
        columns = [sample.answers(member.name) for member in self.members]
        records = np.flatnonzero(np.any([column.codes >= 0 for column in columns], axis=0))
        outcomes = [
            Observed(column.codes[records], (column.levels - centre) / unit)
            for column, centre, unit in zip(columns, self.centre, self.unit)
        ]
        code, rows = self.block_of(self.forms, sample, records, outcomes)
        return self.with_prior_block([Lowered(code, self.axes, records, rows)], sample)

    def company(self, sample: Sample) -> Hashable:
        """The outcomes of a latent profile: a row for each record, not one for each value."""
        alone = len(self.members) == 1 and not (self.columns or self.exact_factors or self.once)
        many = len(sample.observed[self.members[0].name].levels) > MANY_VALUES
        return (Normal, self.axes) if alone and many else None

    def lower_in_company(self, company: Sequence[Normal], sample: Sample) -> list[Lowered]:
        if self is not company[0]:
            return self.with_prior_block([], sample)
        parts = zip(*(other.standardised(sample, sample.all_records) for other in company))
        values, seen = map(np.hstack, parts)
        records = np.flatnonzero(seen.any(axis=1))
        values, seen = values[records], seen[records]
        log_units = np.log([other.unit[0] for other in company]) + 0.5 * math.log(2 * math.pi)
        forms = [form for other in company for form in other.forms]
        layout = Layout.regular(
            1,
            len(forms),
            np.array([len(records)]),
            np.where(seen, values, np.nan),
            -(seen @ log_units),
        )
        frame = DesignPoints(sample, records[:1])
        code = assemble("independent_normal", forms, frame, layout, self.shape, self.tape)
        block = Lowered(code, self.axes, records, np.arange(len(records)))
        return self.with_prior_block([block], sample)

    def block_of(
        self, forms: list[Form], sample: Sample, records: Indices, outcomes: list[Observed]
    ) -> tuple[BlockCode, Indices]:
        """A block for these records' standardised outcomes, and the row of each record."""
        codes, triangle = [outcome.codes for outcome in outcomes], np.tril_indices(len(outcomes))
        design, _ = sample.patterns(set().union(*(form.names for form in forms)), records)
        pattern, first_of_pattern = combine(
            [design, *((column >= 0).view(np.int8) for column in codes)], len(records)
        )
        distinct, first = combine([pattern, *codes], len(records))
        order = np.argsort(pattern[first], kind="stable")
        values = np.column_stack([outcome.take(first[order]).values for outcome in outcomes])
        seen = np.column_stack([column[first[order]] >= 0 for column in codes])
        packed = np.take_along_axis(values, np.argsort(~seen, axis=1, kind="stable"), axis=1)
        unit = np.resize(self.unit, len(outcomes))
        constant = -(seen @ (np.log(unit) + 0.5 * math.log(2 * math.pi)))

        seen = np.column_stack([column[first_of_pattern] >= 0 for column in codes])
        used = np.hstack([seen, seen[:, triangle[0]] & seen[:, triangle[1]]])
        point, form = np.nonzero(used)
        rows = np.bincount(pattern[first], minlength=len(used))
        layout = Layout(used.sum(axis=1), form, point, rows, packed, constant)
        frame = DesignPoints(sample, records[first_of_pattern])
        kernel = "normal" if len(outcomes) > 1 else "independent_normal"
        code = assemble(kernel, forms, frame, layout, self.shape, self.tape)
        return code, np.argsort(order)[distinct]

    def with_prior_block(self, blocks: list[Lowered], sample: Sample) -> list[Lowered]:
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
        counts: list[Floats | None] = [None] * len(blocks)
        if self.prior_strength:
            rows = blocks[-1].code.rows
            weights = self.prior_strength / rows * self.states.even_weights(blocks[-1].axes)
            counts[-1] = np.tile(weights, (rows, 1))
        return counts

    def _mean_and_covariance(self, eta: Floats) -> tuple[Floats, Floats]:
        """The mean and covariance, from predictors along the last axis."""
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
        residual, loadings, gain = self.regression(self.forms, values, frame, shape)
        explained = np.einsum("nsjd,nsje->nsde", gain, loadings)
        return np.einsum("nsjd,nsj->nsd", gain, residual), np.eye(explained.shape[-1]) - explained

    def regression(
        self, forms: list[Form], values: Floats, frame: DesignPoints, shape: tuple[int, ...]
    ) -> tuple[Floats, Floats, Floats]:
        """y - μ, Λ and Σ⁻¹Λ per record and state, for forms of μ and Σ. A gap has zeros."""
        outcome, seen = self.standardised(frame.sample, frame.records)
        mean, covariance = self._mean_and_covariance(
            frame.evaluate(forms, values, shape).swapaxes(1, 2)
        )
        loadings = np.stack([frame.evaluate(row, values, shape) for row in self.loadings], axis=1)
        loadings = np.moveaxis(loadings, 3, 1) * seen[:, None, :, None]
        both = (seen[:, :, None] & seen[:, None, :])[:, None]
        gain = np.linalg.solve(np.where(both, covariance, np.eye(len(self.members))), loadings)
        return (outcome[:, None] - mean) * seen[:, None], loadings, gain

    def scoring_terms(self, values: Floats, frame: DesignPoints) -> ScoringTerms | None:
        """Those of each set of members that a case may have answered, unless there are too many."""
        mean, covariance = self._mean_and_covariance(self.predictors(values, frame)[0].T)
        mean = self.centre + self.unit * mean
        covariance = covariance * np.outer(self.unit, self.unit)
        names = np.array([member.name for member in self.members], object)
        if len(names) > MOST_SCORED_WITH_GAPS:
            needed = {(Factor(name, "needed"),): np.zeros(len(mean)) for name in names}
            return _log_density_terms(names.tolist(), mean, covariance) | needed
        terms: ScoringTerms = {}
        for seen in np.array(list(itertools.product((True, False), repeat=len(names)))[:-1]):
            gaps = tuple(Factor(name, "missing") for name in names[~seen])
            own = _log_density_terms(
                names[seen].tolist(), mean[:, seen], covariance[:, seen][:, :, seen]
            )
            terms |= {(*factors, *gaps): row for factors, row in own.items()}
        return terms

    def draw_gap(
        self, member: int, values: Floats, sample: Sample, state: Ints, rng: np.random.Generator
    ) -> Observed:
        """A draw of all members, moved by the regression on what the seen ones were drawn amiss."""
        pattern, frame = self.patterns(sample, sample.all_records)
        eta = self.predictors(values, frame)[pattern, :, state]
        outcome, seen = self.standardised(sample, sample.all_records)
        drawn = np.column_stack([c.values for c in self.draw(values, sample, state, rng)])
        covariance, both = self._mean_and_covariance(eta)[1], seen[:, :, None] & seen[:, None, :]
        amiss = ((outcome - (drawn - self.centre) / self.unit) * seen)[..., None]
        weights = np.linalg.solve(np.where(both, covariance, np.eye(len(self.members))), amiss)
        shift = (covariance[:, member] * weights[..., 0]).sum(axis=1) * self.unit[member]
        return Observed.of_numbers(drawn[:, member] + shift, self.centre[member])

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
