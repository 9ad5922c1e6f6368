"""Well-conditioned columns for predictors that are nearly collinear, such as powers of a year.

If the column m of a term is nearly Σ r_j m_j, over the columns of earlier terms of its equation,
the engine gets m - Σ r_j m_j in its place. The earlier terms' working parameters take up the
difference, so the model is the same; and the information is not the difference of huge numbers.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import field

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.forms import Atom, Atoms
from lcsyntax.graph.model import Model, Reference, Term
from lcsyntax.parameters.coding import scale_of
from lcsyntax.parameters.table import ParameterTable, TermParameters
from lcsyntax.parameters.working import Shift
from lcsyntax.sample.sample import CHOICE_SET, Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen

NEARLY_COLLINEAR = 1e-2  # what is left of a column's length beside the earlier ones
COLLINEAR = 1e-13  # what rounding leaves


@frozen
class Centring:
    """The terms that get another column, and how the earlier parameters make up for it."""

    columns: dict[Term, Atom] = field(default_factory=dict)
    shifts: list[Shift] = field(default_factory=list)


@frozen
class _Column:
    """A product of numeric predictors, and the terms of one equation that multiply it."""

    atoms: Atoms
    entries: list[TermParameters] = field(default_factory=list)

    @property
    def parameters(self) -> np.ndarray:
        return np.concatenate([entry.slopes[0] for entry in self.entries])


def find_centring(model: Model, table: ParameterTable, sample: Sample) -> Centring:
    centring = Centring()
    for columns in _equations(model, table, table.terms).values():
        if len(columns) > 1:
            _centre(columns, 0, model, sample, centring)
    return centring


def extended_centring(
    centring: Centring, model: Model, table: ParameterTable, sample: Sample, freed: Collection[Term]
) -> Centring:
    """Also for terms that were fixed at zero. At zero, the others' working values stay the same."""
    centring = Centring(dict(centring.columns), list(centring.shifts))
    equations = _equations(model, table, [e for e in table.terms if e.term not in freed])
    for entry in (entry for entry in table.terms if entry.term in freed):
        for key, (column,) in _equations(model, table, [entry]).items():
            others = [other for other in equations.get(key, []) if other.atoms != column.atoms]
            if column.atoms and others:
                _centre([*others, column], len(others), model, sample, centring)
    return centring


def _equations(
    model: Model, table: ParameterTable, entries: Iterable[TermParameters]
) -> dict[object, list[_Column]]:
    """Their columns by rising degree. Terms take part if their parameters are theirs alone."""
    uses = np.bincount(
        np.concatenate([[table.size], *(e.slopes[0] for e in table.terms)]).astype(int)
    )
    for order in table.orders:
        uses[order.parameters] += 1
    equations: dict[object, dict[Atoms, _Column]] = defaultdict(dict)
    for entry in entries:
        term, own = entry.term, entry.slopes[0]
        linear = term.kind == "regression" and term.coding != "wei"
        linear &= model.variables[term.outcome.name].family.additive
        factors = (model.variables[factor.name] for factor in term.factors)
        linear &= not (model.numeraire or any(x.spline or x.formula for x in factors))
        if linear and len(own) and (uses[own] == 1).all() and not entry.fixed.any():
            indexing = {axis.reference for axis in entry.coded.axes if axis.side == "factors"}
            scored = sorted(factor for factor in term.factors if factor not in indexing)
            latent = tuple(factor for factor in scored if model.variables[factor.name].latent)
            atoms = tuple(Atom(factor.name) for factor in scored if factor not in latent)
            within_sets = any(model.variables[atom.name].role == "attribute" for atom in atoms)
            within_sets &= model.choice is not None
            column = equations[term.outcome, latent, within_sets].setdefault(atoms, _Column(atoms))
            column.entries.append(entry)
    return {
        key: sorted(columns.values(), key=lambda column: len(column.atoms))
        for key, columns in equations.items()
    }


def _data(columns: list[_Column], sample: Sample) -> Floats:
    """Points × columns. Attributes count by their differences within a choice set."""
    names = {atom.name for column in columns for atom in column.atoms}
    if names <= sample.observed.keys():
        frame = DesignPoints(sample, sample.all_records)
        return np.array([frame.column(column.atoms) for column in columns]).T
    assert sample.choice_sets
    records = sample.patterns([CHOICE_SET, *(names & sample.observed.keys())], sample.all_records)[
        1
    ]
    members = sample.choice_sets.members[sample.observed[CHOICE_SET].codes[records]]
    owner, position = np.nonzero(members >= 0)
    frame = DesignPoints(sample, records[owner], members[owner, position], position)
    data = np.array([frame.column(column.atoms) for column in columns]).T
    return data - data[np.searchsorted(owner, owner)]


def _plainly_independent(data: Floats) -> bool:
    products = data.T @ data
    length = np.sqrt(np.diag(products))
    if not (length.all() and np.isfinite(products).all()):
        return False
    return bool(np.linalg.eigvalsh(products / np.outer(length, length))[0] > NEARLY_COLLINEAR)


def _centre(
    columns: list[_Column], first: int, model: Model, sample: Sample, centring: Centring
) -> None:
    """Add to `centring` those from `first` on that need it."""
    data = _data(columns, sample)
    if _plainly_independent(data):
        return
    # The triangular factor stands for the data: it has their lengths and angles.
    root = np.asarray(np.linalg.qr(data, "r"))
    length = np.linalg.norm(root, axis=0)
    left = np.zeros(len(columns))
    left[: len(root)] = np.abs(np.diagonal(root))
    sound = left > COLLINEAR * length
    for k, column in enumerate(columns[first:], first):
        if not sound[k] or left[k] > NEARLY_COLLINEAR * length[k]:
            continue
        shares = {j: _absorption(columns[j], column, model, sample) for j in range(k) if sound[j]}
        able = {j: share for j, share in shares.items() if share is not None}
        if not able:
            continue
        earlier = list(able)
        scaled = root[:, earlier] / length[earlier]
        slopes = np.linalg.lstsq(scaled, root[:, k], rcond=0)[0] / length[earlier]
        parts = [(-float(slope), columns[j].atoms) for j, slope in zip(earlier, slopes)]
        atom = Atom(f"\ncentred {len(centring.columns)}", parts=((1.0, column.atoms), *parts))
        centring.columns.update((entry.term, atom) for entry in column.entries)
        centring.shifts.extend(
            Shift(columns[j].parameters, column.parameters, -slope * able[j])
            for j, slope in zip(earlier, slopes)
        )


def _absorption(earlier: _Column, later: _Column, model: Model, sample: Sample) -> Floats | None:
    """How the earlier parameters must move to copy a move of the later ones; None if they cannot.

    An intercept by class can take up a common slope's shift, but not the other way round.
    """
    entries, scales = earlier.entries + later.entries, sample.scales
    outcome = entries[0].term.outcome
    axes = {
        (axis.reference, axis.side == "outcomes"): len(axis.labels)
        for entry in entries
        for axis in entry.coded.axes
    }
    own: tuple[Reference, bool] = outcome, True
    cells = np.array(list(itertools.product(*map(range, axes.values()))), int)
    level = dict(zip(axes, cells.T))
    variable, patterns = model.variables[outcome.name], []
    for entry in entries:
        index = np.zeros(len(cells), int)
        for axis in entry.coded.axes:
            index = index * len(axis.labels) + level[axis.reference, axis.side == "outcomes"]
        patterns.append(entry.slopes[1][index])
        scored = all(axis.side != "outcomes" for axis in entry.coded.axes)
        if variable.family.scored and scored and own in level:
            patterns[-1] *= np.array(scale_of(variable, scales).scores)[level[own], None]
    pattern = np.hstack(patterns)
    if variable.family.log_linear and own in level:  # logits count by differences
        table = pattern.reshape(*axes.values(), -1)
        table -= table.mean(axis=list(axes).index(own), keepdims=True)
    before, after = np.hsplit(pattern, [len(earlier.parameters)])
    share = np.linalg.lstsq(before, after, rcond=None)[0].astype(float)
    share[np.abs(share) < 1e-12] = 0
    return share if np.abs(before @ share - after).max() < 1e-9 else None
