"""The engine's parameters, in which every inequality is a simple bound.

They are the free parameters, except that an ordered term is held as its steps, an unrestricted
covariance matrix of random effects as a square root, which may pass through singular, and
nearly collinear terms as the coefficients of centred columns (compiler/centring.py).
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lcsyntax.errors import InputError, listing
from lcsyntax.graph.checks import joined_sets
from lcsyntax.graph.model import Model, Reference
from lcsyntax.parameters.orders import Order
from lcsyntax.parameters.spreads import Spreads
from lcsyntax.parameters.table import TermParameters
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import distinct
from lcsyntax.support.frozen import frozen

SMALLEST_LATENT_VARIANCE = 1e-8  # of its usual size
SMALLEST_DISPERSION = 1e-6
SMALLEST_CELL_WEIGHT = 1e-12


@frozen
class CovarianceCell:
    """The covariance matrix under one combination of its conditions: free parameters, or -1."""

    condition: dict[Reference, int]
    free: Ints
    fixed: Floats
    ties: dict[tuple[int, int], Mapping[int, float]]  # what linear restrictions add to `fixed`

    @property
    def settled(self) -> np.ndarray:
        """Where no parameter has a say."""
        settled = self.free < 0
        for cell in self.ties:
            settled[cell] = False
        return settled

    def at(self, free: Floats) -> Floats:
        matrix = np.where(self.free >= 0, free[self.free], self.fixed)
        for cell, parts in self.ties.items():
            matrix[cell] += sum(weight * free[k] for k, weight in parts.items())
        return matrix


def covariance_cells(members: list[Reference], terms: list[TermParameters]) -> list[CovarianceCell]:
    entries = [
        e
        for e in terms
        if e.term.kind != "regression" and e.term.outcome in members and not e.vanishes
    ]
    sizes = {axis.reference: len(axis.labels) for entry in entries for axis in entry.coded.axes}
    cells = []
    for levels in itertools.product(*map(range, sizes.values())):
        condition = dict(zip(sizes, levels))
        free = np.full((len(members), len(members)), -1, np.int32)
        fixed, ties = np.zeros(free.shape), {}
        for entry in entries:
            cell = entry.coded.cells.index(
                tuple(condition[axis.reference] for axis in entry.coded.axes)
            )
            i, j = (members.index(entry.term.outcomes[end]) for end in (0, -1))
            free[i, j] = free[j, i] = entry.free[cell]
            fixed[i, j] = fixed[j, i] = entry.fixed[cell]
            if cell in entry.ties:
                ties[i, j] = ties[j, i] = entry.ties[cell]
        cells.append(CovarianceCell(condition, free, fixed, ties))
    return cells


def check_fixed_covariances(
    model: Model, members: list[Reference], terms: list[TermParameters]
) -> None:
    """Refuse fixed variances and covariances that no values of the free ones can complete."""
    if not model.variables[members[0].name].family.exactly_integrable:
        return
    # A continuous latent variable may be constant, or supply all the variance of an outcome.
    least = -1e-12 if any(latent.continuous_latent for latent in model.latents) else 1e-12
    own = [e.term for e in terms if e.term.kind != "regression" and e.term.outcome in members]
    for cell in covariance_cells(members, terms):
        fixed = np.flatnonzero(np.diagonal(cell.settled)).tolist()
        for part in (*zip(fixed), *itertools.combinations(fixed, 2), fixed):
            index = np.ix_(part, part)
            if not part or not cell.settled[index].all():
                continue
            unit = np.sqrt(np.diagonal(cell.fixed[index]))
            unit = np.where(unit > 0, unit, 1)
            if np.linalg.eigvalsh(cell.fixed[index] / np.outer(unit, unit))[0] < least:
                names = [members[k] for k in part]
                raise InputError(
                    f"the fixed covariance matrix of {listing(map(str, names))} "
                    "is not positive definite",
                    [term for term in own if set(term.outcomes) <= set(names)][-1].place,
                )


class Shift(NamedTuple):
    """free[targets] += matrix @ working[sources], which undoes the centring of a column."""

    targets: np.ndarray
    sources: np.ndarray
    matrix: Floats


@frozen
class Root:
    """A covariance matrix as R R', where R = weights * working[index].

    R is the Cholesky factor, or with `units` D it is D S for a symmetric S. A Cholesky factor whose
    first variable hardly varies turns all the others' disturbances when its correlations change,
    which takes the posteriors far from their nodes. A symmetric root turns them least.
    """

    index: Ints  # a symmetric matrix of parameter numbers
    units: Floats | None = None

    @property
    def weights(self) -> Floats:
        ones = np.ones(self.index.shape)
        return np.tril(ones) if self.units is None else self.units[:, None] * ones

    def at(self, working: Floats) -> Floats:
        return self.weights * working[self.index]

    def working_of(self, covariance: Floats) -> Floats:
        """A matrix whose lower triangle holds the working parameters."""
        if self.units is None:
            return _semidefinite_factor(covariance)
        variances, axes = np.linalg.eigh(covariance / np.outer(self.units, self.units))
        return (axes * np.sqrt(variances.clip(0))) @ axes.T


@frozen
class Working:
    orders: tuple[Order, ...]
    roots: tuple[Root, ...]
    lower: Floats
    shifts: Sequence[Shift]

    @property
    def plain(self) -> bool:
        return not (self.orders or self.roots or self.shifts)

    def to_free(self, working: Floats) -> Floats:
        free = self.to_centred(working)
        for targets, sources, matrix in self.shifts:
            free[targets] += matrix @ working[sources]
        return free

    def to_centred(self, working: Floats) -> Floats:
        """The free parameters of the model with its centred columns."""
        free = working.copy()
        for order in self.orders:
            free[order.parameters] = np.linalg.solve(order.steps, working[order.parameters])
        for root in self.roots:
            free[root.index] = root.at(working) @ root.at(working).T
        return free

    def from_free(self, free: Floats) -> Floats:
        working = free.copy()
        for targets, sources, matrix in reversed(self.shifts):
            working[targets] -= matrix @ working[sources]
        for order in self.orders:
            working[order.parameters] = order.steps @ free[order.parameters]
        for root in self.roots:
            lower = np.tril_indices(len(root.index))
            working[root.index[lower]] = root.working_of(free[root.index])[lower]
        return working

    def jacobian(self, working: Floats) -> Floats:
        """The derivatives of the free parameters (rows) in the working ones."""
        jacobian = self.centred_jacobian(working)
        for targets, sources, matrix in self.shifts:
            jacobian[np.ix_(targets, sources)] += matrix
        return jacobian

    def centred_jacobian(self, working: Floats) -> Floats:
        jacobian = np.eye(len(working))
        for order in self.orders:
            jacobian[np.ix_(order.parameters, order.parameters)] = np.linalg.inv(order.steps)
        for root in self.roots:
            for k in distinct(root.index):
                change = (root.weights * (root.index == k)) @ root.at(working).T
                jacobian[root.index, k] = change + change.T
        return jacobian


def _semidefinite_factor(matrix: Floats) -> Floats:
    factor = np.zeros(matrix.shape)
    for j in range(len(matrix)):
        pivot = matrix[j, j] - factor[j] @ factor[j]
        if pivot > 0:
            factor[j:, j] = (matrix[j:, j] - factor[j:] @ factor[j]) / np.sqrt(pivot)
    return factor


def choose_working(spreads: Spreads, plain: bool, shifts: Sequence[Shift] = ()) -> Working:
    """With `plain`, the working parameters are the free ones, but for the centring."""
    model, table = spreads.model, spreads.table
    orders = () if plain else table.orders
    roots = () if plain else _unrestricted_covariances(spreads)
    lower = np.full(table.size, -np.inf)
    for entry in table.terms:
        outcome = model.variables[entry.term.outcome.name]
        own = entry.free[entry.free >= 0]
        if entry.term.coding == "wei":
            lower[own] = SMALLEST_CELL_WEIGHT
        elif entry.term.kind == "variance":
            least = (
                SMALLEST_LATENT_VARIANCE * spreads.sd(outcome.name) ** 2 if outcome.latent else 0.0
            )
            least = SMALLEST_DISPERSION if outcome.overdispersed else least
            lower[own] = np.maximum(lower[own], least)
    for order in orders:
        lower[order.parameters] = np.maximum(lower[order.parameters], order.least)
    for root in roots:
        lower[root.index] = -np.inf
    return Working(orders, roots, lower, shifts)


def _unrestricted_covariances(spreads: Spreads) -> tuple[Root, ...]:
    model, table = spreads.model, spreads.table
    terms = [entry for entry in table.terms if not entry.vanishes]
    uses = Counter(k for entry in terms for k in entry.free.tolist())
    uses.update(k for entry in terms for parts in entry.ties.values() for k in parts)
    uses.update(k for order in table.orders for k in order.parameters.tolist())
    candidates: dict[bytes, Root] = {}
    for members in joined_sets(model, [entry.term for entry in terms]):
        variables = [model.variables[member.name] for member in members]
        if variables[0].continuous_latent:
            symmetric = len(members) > 1 and all(x.coefficient_of for x in variables)
            units = np.array([spreads.sd(x.name) for x in variables]) if symmetric else None
            for cell in covariance_cells(members, terms):
                candidates[cell.free.tobytes()] = Root(cell.free, units)
    matrices = Counter(k for root in candidates.values() for k in distinct(root.index).tolist())
    return tuple(
        root
        for root in candidates.values()
        if all(k >= 0 and uses[k] == matrices[k] == 1 for k in root.index.ravel().tolist())
    )
