"""Renumbering classes, and flipping or swapping factors, wherever that leaves the model the same.

With the continuous latent variables left symbolic, every equation is linear in the free parameters.
So a relabelling is tried by least squares, and the likelihood is the same if that fits exactly.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lcsyntax.compiler.families.tree_logit import edge_logits, tree_of
from lcsyntax.compiler.forms import VALUE, Atoms, Form
from lcsyntax.compiler.integration import Integration
from lcsyntax.compiler.predictors import Predictors
from lcsyntax.compiler.states import StateSpace
from lcsyntax.compiler.structure import Structure
from lcsyntax.graph.model import Reference
from lcsyntax.parameters.working import choose_working
from lcsyntax.support.arrays import Floats
from lcsyntax.support.disjoint_sets import sharing_sets
from lcsyntax.support.frozen import frozen
from lcsyntax.support.linear import least_squares

CONSTANT = -1
Equation = dict[int, Floats]  # each free parameter's weight over the classes, and the constant's


class Key(NamedTuple):
    """Whose equation, which part of it, and the coefficient of which column."""

    owners: frozenset[Reference]
    part: Hashable
    atoms: Atoms


@frozen
class Relabelling:
    """New class k of a variable is its old class `orders[name][k]`."""

    orders: dict[str, tuple[int, ...]] = field(default_factory=dict)
    flips: frozenset[str] = frozenset()  # continuous variables that change sign
    swap: tuple[str, str] | None = None  # two variables that change places


# A group that has equations of its own: for each covariate or latent variable that defines it, its
# category from 0 and that category's score.
Group = Mapping[str, tuple[int, float]]


@frozen
class AffineMap:
    """new[parameters] = matrix @ old[sources] + shift, for each part."""

    parts: list[tuple[np.ndarray, np.ndarray, Floats, Floats]]

    def __call__(self, theta: Floats) -> Floats:
        result = theta.copy()
        for parameters, sources, matrix, shift in self.parts:
            result[parameters] = matrix @ theta[sources] + shift
        return result

    def jacobian(self, size: int) -> Floats:
        result = np.eye(size)
        for parameters, sources, matrix, _ in self.parts:
            result[parameters] = 0
            result[np.ix_(parameters, sources)] = matrix
        return result


class Symmetries:
    """Without `evidence`, log P(what is known | class), any known class is taken to be unique."""

    def __init__(self, structure: Structure, evidence: Mapping[str, Floats] | None = None) -> None:
        self.structure, self.model, self.evidence = structure, structure.model, evidence or {}
        self.states = StateSpace.of(self.model, Integration(0, drawn=True))

    def _predictors(self) -> Predictors:
        """In the free parameters. The structure's own serve where they would be the same."""
        structure = self.structure
        if structure.working.plain and structure.states == self.states:
            return structure.predictors
        working = choose_working(structure.spreads, plain=True)
        return Predictors(self.model, structure.scales, structure.table, working, self.states)

    @cached_property
    def equations(self) -> dict[Key, Equation]:
        ones = np.ones(self.states.shape(()))
        equations: dict[Key, Equation] = {}
        for owners, part, form in _all_forms(self._predictors()):
            for (atoms, nodes), weight in form.terms.items():
                equation = equations.setdefault(Key(frozenset(owners), part, atoms), {})
                equation[nodes[0] - 1 if nodes else CONSTANT] = weight * ones
        return equations

    def in_group(self, group: Group) -> dict[Key, Equation]:
        """The equations for the members of one group."""
        classes = {
            axis: group[reference.name][0]
            for axis, reference in enumerate(self.states.axes)
            if reference.name in group
        }
        found: dict[Key, Equation] = defaultdict(dict)
        for key, equation in self.equations.items():
            own = [(atom.level, *group[atom.name]) for atom in key.atoms if atom.name in group]
            factor = math.prod(score if level == VALUE else level == k for level, k, score in own)
            others = tuple(atom for atom in key.atoms if atom.name not in group)
            total = found[key._replace(atoms=others)]
            for k, weight in equation.items() if factor else ():
                for axis in [axis for axis in classes if weight.shape[axis] > 1]:
                    weight = weight.take([classes[axis]], axis)
                total[k] = total.get(k, 0) + factor * weight
        return {key: equation for key, equation in found.items() if equation}

    def relabelled(
        self, equations: dict[Key, Equation], change: Relabelling
    ) -> dict[Key, Equation]:
        names = dict([change.swap, change.swap[::-1]]) if change.swap else {}

        def renamed(reference: Reference) -> Reference:
            return replace(reference, name=names.get(reference.name, reference.name))

        axes = [self.states.axes.index(renamed(axis)) for axis in self.states.axes]

        def renumbered(weight: Floats) -> Floats:
            for axis, reference in enumerate(self.states.axes):
                if reference.name in change.orders and weight.shape[axis] > 1:
                    weight = weight.take(change.orders[reference.name], axis)
            return weight.transpose(axes)

        result = {}
        for (owners, part, atoms), equation in equations.items():
            flipped = sum(atom.name in change.flips for atom in atoms)
            flipped += sum(owner.name in change.flips for owner in owners) * (part != "variance")
            column = tuple(sorted(x._replace(name=names.get(x.name, x.name)) for x in atoms))
            key = Key(frozenset(map(renamed, owners)), part, column)
            result[key] = {k: (-1) ** flipped * renumbered(w) for k, w in equation.items()}
        return result

    def _contradicts_evidence(self, change: Relabelling) -> bool:
        for name in (*change.orders, *change.flips, *(change.swap or ())):
            latent, logs = self.model.variables[name], self.evidence.get(name)
            if latent.known_class or latent.posterior:
                order = change.orders.get(name)
                if latent.posterior or logs is None or not order or (logs[:, order] != logs).any():
                    return True
        return False

    def transformation(self, change: Relabelling) -> AffineMap | None:
        """The map from old to new free parameters, or None if the relabelled model is another."""
        if self._contradicts_evidence(change):
            return None
        return _solved(self.equations, self.relabelled(self.equations, change))

    def within_groups(self, changes: Sequence[tuple[Group, Relabelling]]) -> AffineMap | None:
        """The same for a change in each group. The likelihood must still be checked."""
        old, new = dict[Key, Equation](), dict[Key, Equation]()
        for number, (group, change) in enumerate(changes):
            own = self.in_group(group)
            for whole, part in ((old, own), (new, self.relabelled(own, change))):
                whole |= {key._replace(part=(key.part, number)): x for key, x in part.items()}
        return _solved(old, new)

    def apply(self, change: Relabelling, working: Floats) -> Floats | None:
        return self.moved(self.transformation(change), working)

    def moved(self, transform: AffineMap | None, working: Floats) -> Floats | None:
        """The relabelled working parameters, or None if they would break a restriction."""
        space = self.structure.working
        if transform is None:
            return None
        result = space.from_free(transform(space.to_free(working)))
        return np.maximum(result, space.lower) if (result >= space.lower - 1e-12).all() else None


def _solved(old: dict[Key, Equation], new: dict[Key, Equation]) -> AffineMap | None:
    keys = list(old | new)
    parts: list[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]] = []
    for members in sharing_sets([k for k in old.get(key, {}) if k != CONSTANT] for key in keys):
        pairs = [(old.get(keys[m], {}), new.get(keys[m], {})) for m in members]
        shapes = [
            np.broadcast_shapes(*(w.shape for side in pair for w in side.values()))
            for pair in pairs
        ]
        parameters, design = _stack([before for before, _ in pairs], shapes)
        sources, target = _stack([after for _, after in pairs], shapes)
        target[:, 0] -= design[:, 0]
        solution = least_squares(design[:, 1:], target).round(12)
        if np.abs(design[:, 1:] @ solution - target).max() > 1e-8:
            return None
        parts.append((parameters, sources, solution[:, 1:], solution[:, 0]))
    return AffineMap(parts)


def _stack(equations: list[Equation], shapes: list[tuple[int, ...]]) -> tuple[np.ndarray, Floats]:
    """The parameters, and a row per equation and state: the constant, then their weights."""
    parameters = sorted({k for equation in equations for k in equation} - {CONSTANT})
    column = {k: index for index, k in enumerate([CONSTANT, *parameters])}
    blocks = []
    for equation, shape in zip(equations, shapes):
        block = np.zeros((*shape, len(column)))
        for k, weight in equation.items():
            block[..., column[k]] = weight
        blocks.append(block.reshape(-1, len(column)))
    return np.array(parameters, int), np.vstack(blocks)


def _all_forms(predictors: Predictors) -> list[tuple[list[Reference], Hashable, Form]]:
    forms: list[tuple[list[Reference], Hashable, Form]] = []
    for members in predictors.sets:
        variable = predictors.model.variables[members[0].name]
        if (
            not variable.latent
            and variable.family.log_linear
            and (tree := tree_of(members, predictors))
        ):
            cells = edge_logits(members, predictors, tree)
            forms += _by_outcome(predictors, members, "logit", cells)
        elif variable.family.log_linear:
            logits = predictors.logits(members, cell_weights=False)
            centre = Form.sum(logits) * (1 / len(logits))
            forms += _by_outcome(predictors, members, "logit", [form - centre for form in logits])
        elif variable.family.has_thresholds:
            thresholds = predictors.thresholds(members[0])
            forms += [(members, step, form) for step, form in enumerate(thresholds)]
        else:
            for i, first in enumerate(members):
                forms.append(([first], "mean", predictors.mean(first)))
                forms.append(([first], "variance", predictors.covariance(first, first)))
                forms += [
                    ([first, b], "covariance", predictors.covariance(first, b)) for b in members[:i]
                ]
    parts = [outcome for outcome in predictors.by_outcome if outcome.part]
    forms += [([outcome], outcome.part, predictors.mean(outcome)) for outcome in parts]
    for number, entry in enumerate(predictors.entries):
        if entry.term.coding == "wei":
            weights = list(predictors.term_forms(entry, logs=False).values())
            forms += _by_outcome(
                predictors, list(entry.term.outcomes), ("weights", number), weights
            )
    return forms


def _by_outcome(
    predictors: Predictors, members: list[Reference], part: Hashable, forms: list[Form]
) -> list[tuple[list[Reference], Hashable, Form]]:
    """A latent variable's own classes are states too, so its forms merge into one."""
    if not predictors.model.variables[members[0].name].latent:
        return [(members, (part, category), form) for category, form in enumerate(forms)]
    states = predictors.states
    axes = list(map(states.axis, members))
    category = states.index(axes, axes).reshape(states.shape(axes))
    parts = (form * Form.constant(1.0 * (category == k)) for k, form in enumerate(forms))
    return [(members, part, Form.sum(parts))]
