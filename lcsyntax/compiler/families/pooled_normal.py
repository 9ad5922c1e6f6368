"""Normal outcomes whose random effects are shared by all the records of a case or a group.

Record t has the outcomes y_t = μ_t + Λ_t u + e_t, with u standard normal and e_t ~ N(0, W). The
means μ and loadings Λ are linear in columns of the data. Records with the same W and the same gaps
form a *stratum*, and an orthogonal rotation of its records leaves the e_t as they are. So take the
QR decomposition of its columns, with those of Λ first, then those of μ, then y. In the rows of R:

- the first few, one for each column of Λ, hold all that depends on u. Those of one owner are
  jointly normal, with the covariances Λ_s Λ_t' + W if s = t and Λ_s Λ_t' otherwise;
- the next are independent N(μ_t, W);
- the rest are zero, and independent N(0, W).

The likelihood is exact, and its cost hardly grows with the number of records.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Lowered
from lcsyntax.compiler.families.base import Context
from lcsyntax.compiler.families.normal import Normal
from lcsyntax.compiler.forms import Atom, Atoms, Form
from lcsyntax.graph.model import Reference
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices, Mask
from lcsyntax.support.codes import combine, position_in_run
from lcsyntax.support.frozen import frozen

ROUNDING = 1e-12  # what is left of a column that the earlier ones span, as a share of its length


@frozen
class _Rotated:
    """Rows of R, in the order of their owners."""

    record: Indices  # one of the row's stratum
    pivot: Indices  # the row's first column; past the last one for a row of zeros
    values: Floats  # rows × columns

    def take(self, rows: Indices | Mask) -> _Rotated:
        return _Rotated(self.record[rows], self.pivot[rows], self.values[rows])


def _rotate(columns: Floats, records: Indices, sizes: Indices) -> _Rotated:
    """Modified Gram-Schmidt in all strata at once. `columns` is columns × records, by stratum."""
    starts, parts = np.cumsum(sizes) - sizes, []
    lengths, left = np.sqrt(np.add.reduceat(columns**2, starts, axis=1)), sizes.copy()
    for k, column in enumerate(columns):
        length = np.sqrt(np.add.reduceat(column**2, starts))
        new = (length > ROUNDING * lengths[k]) & (left > 0)
        direction = column * np.repeat(np.divide(new, length, where=new, out=0.0 * length), sizes)
        row = np.zeros((len(columns), len(sizes)))
        row[k:] = np.add.reduceat(columns[k:] * direction, starts, axis=1)
        columns[k + 1 :] -= direction * np.repeat(row[k + 1 :], sizes, axis=1)
        parts.append((np.flatnonzero(new), np.full(new.sum(), k), row.T[new]))
        left -= new
    zeros = np.repeat(np.arange(len(sizes)), left)
    parts.append((zeros, np.full(len(zeros), len(columns)), np.zeros((len(zeros), len(columns)))))
    stratum, pivot, values = map(np.concatenate, zip(*parts))
    return _Rotated(records[starts][stratum], pivot, values).take(
        np.argsort(stratum, kind="stable")
    )


class PooledNormal(Normal):
    def __init__(self, members: list[Reference], context: Context) -> None:
        super().__init__(members, context)
        self.level, variables = context.pooled, context.predictors.model.variables
        self.shared = np.array([variables[name].level == self.level for name in context.exact])
        self.pooled_loadings = [list(itertools.compress(row, self.shared)) for row in self.loadings]
        own = [list(itertools.compress(row, ~self.shared)) for row in self.loadings]
        self.within = [
            Form.sum([residual, *map(Form.__mul__, own[i], own[j])])
            for residual, i, j in zip(self.residual, *self.triangle)
        ]
        self.means = self.forms[: len(members)]
        loading = sorted({c for row in self.pooled_loadings for form in row for c in form.columns})
        self.loading_columns = len(loading)
        self.rotated = list(dict.fromkeys([*loading, *(c for m in self.means for c in m.columns)]))
        self.constant = sorted({column for form in self.within for column in form.columns})

    @property
    def all_forms(self) -> list[Form]:
        return super().all_forms + self._joint_forms(2)

    def columns_of(self, member: int) -> set[str]:
        return (
            self.means[member].names
            | self.forms[len(self.members) + member * (member + 3) // 2].names
        )

    @staticmethod
    def _at(form: Form, position: int, kind: str, columns: list[Atoms]) -> Form:
        """The form on the columns of one row of R."""
        return Form(
            {
                ((Atom(f"{kind} {position} {columns.index(atoms)}"),), nodes): weight
                for (atoms, nodes), weight in form.terms.items()
            }
        )

    def _joint_forms(self, positions: int, pooled: bool = True) -> list[Form]:
        """The means and covariances of so many rows of R, with the members running fastest."""
        size = len(self.members)
        cells = list(itertools.product(range(positions), range(size)))
        loadings = [
            [self._at(form, s, "rotated", self.rotated) for form in self.pooled_loadings[i]]
            for s, i in cells
        ]
        forms = [self._at(self.means[i], s, "rotated", self.rotated) for s, i in cells]
        for a, b in zip(*np.tril_indices(len(cells))):
            (s, i), (t, j) = cells[a], cells[b]
            parts = list(map(Form.__mul__, loadings[a], loadings[b])) if pooled else []
            if s == t:
                parts.append(
                    self._at(self.within[i * (i + 1) // 2 + j], s, "constant", self.constant)
                )
            forms.append(Form.sum(parts))
        return forms

    def lower(self, sample: Sample) -> list[Lowered]:
        outcomes, seen = self.standardised(sample, sample.all_records)
        records, owner = np.flatnonzero(seen.any(axis=1)), sample.owner(self.level)
        alike = sample.patterns(set().union(*(form.names for form in self.within)), records)[0]
        stratum = combine([owner[records], alike, *seen[records].T.astype(np.int8)], len(records))[
            0
        ]
        records = records[np.argsort(stratum, kind="stable")]
        frame = DesignPoints(sample, records)
        columns = np.vstack([*map(frame.column, self.rotated), (outcomes * seen)[records].T])
        rows = _rotate(columns, records, np.bincount(stratum))
        dependent = rows.pivot < self.loading_columns
        blocks = [
            self._block(sample, rows.take(dependent), seen, pooled=True),
            self._block(sample, rows.take(~dependent), seen, pooled=False),
        ]
        return self.with_prior_block([block for block in blocks if block], sample)

    def _block(self, sample: Sample, rows: _Rotated, seen: Mask, pooled: bool) -> Lowered | None:
        """With `pooled`, an owner's rows form one observation; otherwise each row is one."""
        if not len(rows.record):
            return None
        position = np.zeros(len(rows.record), np.int32)
        if pooled:
            position = position_in_run(sample.owner(self.level)[rows.record])
        observation, first = np.cumsum(position == 0) - 1, rows.record[position == 0]
        frame, positions = DesignPoints(sample, rows.record), int(position.max()) + 1

        def spread(values: Floats, s: int, absent: float = 0.0) -> Observed:
            column = np.full(len(first), absent)
            column[observation[position == s]] = values[position == s]
            return Observed.of_numbers(column)

        answers = np.where(seen[rows.record], rows.values[:, len(self.rotated) :], np.nan)
        columns, outcomes = {}, []
        for s in range(positions):
            for k in range(len(self.rotated)):
                columns[f"rotated {s} {k}"] = spread(rows.values[:, k], s)
            for k, atoms in enumerate(self.constant):
                columns[f"constant {s} {k}"] = spread(frame.column(atoms), s)
            outcomes += [spread(answer, s, np.nan) for answer in answers.T]
        code, row = self.block_of(
            self._joint_forms(positions, pooled),
            replace(sample, observed=columns),
            np.arange(len(first)),
            outcomes,
        )
        return Lowered(code, self.axes, first, row, "group" if self.level == "group" else "record")

    def disturbances(
        self, values: Floats, sample: Sample, shape: tuple[int, ...]
    ) -> tuple[Floats, Floats]:
        """The shared u has the posterior covariance V = (I + Σ Λ'W⁻¹Λ)⁻¹ and mean V Σ Λ'W⁻¹(y - μ).

        A record's own disturbances, with loadings B, have the mean B'W⁻¹(y - μ - Λu) given u.
        """
        frame, owner = DesignPoints(sample, sample.all_records), sample.owner(self.level)
        residual, loadings, gain = self.regression(self.means + self.within, values, frame, shape)
        pull = np.einsum("nsjd,nsj->nsd", gain, residual)
        explained = np.einsum("nsjd,nsje->nsde", gain, loadings)
        shared, own, starts = self.shared, ~self.shared, sample.first_records(self.level)
        information = np.add.reduceat(explained[..., shared, :][..., shared], starts)
        covariance = np.linalg.inv(np.eye(shared.sum()) + information)
        mean = np.einsum("gsde,gse->gsd", covariance, np.add.reduceat(pull[..., shared], starts))
        if not own.any():
            return mean[owner], np.asarray(covariance[owner], float)
        # Every disturbance as `start + slope u`, plus for the record's own, noise.
        identity = np.eye(len(shared))
        slope = np.where(shared[:, None], identity, -explained)[..., shared]
        noise = (identity - explained) * np.outer(own, own)
        centre = pull * own + np.einsum("nsde,nse->nsd", slope, mean[owner])
        return centre, noise + slope @ covariance[owner] @ slope.swapaxes(2, 3)
