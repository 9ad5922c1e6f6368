"""Which class is called which: a standard order for a fit, and alignment with another solution."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from lcsyntax.compiler.forms import Atom
from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.implied.states import LatentDistribution
from lcsyntax.estimation.labels.symmetry import CONSTANT, Equation, Key, Relabelling, Symmetries
from lcsyntax.graph.model import Reference, Variable
from lcsyntax.support.arrays import Floats
from lcsyntax.support.disjoint_sets import sharing_sets

LARGEST_EFFECT = 5.0  # beyond this, estimates on the way to a boundary all look alike
_kind = attrgetter("family", "level", "categories", "scores")


class _Feature(NamedTuple):
    """A linear function of some free parameters, for each joint class."""

    parameters: np.ndarray
    weights: Floats
    constant: Floats

    def at(self, free: Floats) -> Floats:
        return self.constant + (free[self.parameters] @ self.weights).reshape(self.constant.shape)


class Labelling:
    """Works on *signatures*: each equation's predictors by class, in comparable units."""

    def __init__(self, structure: Structure, evidence: Mapping[str, Floats] | None = None) -> None:
        self.structure, self.model = structure, structure.model
        self.symmetries = Symmetries(structure, evidence)
        self.states = self.symmetries.states
        # Upper levels are told apart by their effects on lower ones, so those go first.
        self.latents = sorted(self.model.latents, key=lambda latent: latent.level == "group")

    def _typical(self, atom: Atom) -> tuple[float, float]:
        """A column's mean and SD."""
        scale = self.structure.scales.get(atom.name)
        if scale is None:
            return 0.0, 1.0
        if scale.knots:
            return 0.3, 0.3
        if atom.level >= 0:
            return scale.shares[atom.level] if scale.shares else 0.0, 0.5
        return scale.mean, scale.sd

    def _unit(self, key: Key) -> tuple[float, float]:
        """The origin and unit of an equation's outcome: a logit's need no change."""
        scales, variables = self.structure.scales, self.model.variables
        outcomes = [
            scales[owner.name] for owner in key.owners if owner.name in scales and not owner.part
        ]
        if not outcomes or any(
            not variables[owner.name].family.in_own_unit for owner in key.owners
        ):
            return 0.0, 1.0
        unit = math.prod(scale.sd for scale in outcomes) ** (2 if key.part == "variance" else 1)
        return outcomes[0].mean if key.part == "mean" else 0.0, unit

    @cached_property
    def _features(self) -> dict[Key, _Feature]:
        return self._features_of(self.symmetries.equations)

    def _features_of(self, equations: dict[Key, Equation]) -> dict[Key, _Feature]:
        """Each equation at the means of its columns, and the effect of one SD of each column."""
        merged: dict[Key, Equation] = {}
        for key, equation in equations.items():
            origin, unit = self._unit(key)
            mean, spread = np.reshape(list(map(self._typical, key.atoms)), (-1, 2)).prod(axis=0)
            at_means = merged.setdefault(key._replace(atoms=()), {})
            at_means.setdefault(CONSTANT, np.full(self.states.shape(()), -origin / unit))
            for k, weight in equation.items():
                at_means[k] = at_means.get(k, 0) + weight * (mean / unit)
            if key.atoms:
                merged[key] = {k: weight * (spread / unit) for k, weight in equation.items()}
        features = {}
        for key, equation in merged.items():
            parts = [equation.pop(CONSTANT, np.zeros(self.states.shape(()))), *equation.values()]
            table = np.empty((len(parts), *np.broadcast_shapes(*{part.shape for part in parts})))
            for row, part in enumerate(parts):
                table[row] = part
            weights = table[1:].reshape(-1, table[0].size)
            features[key] = _Feature(np.array(list(equation), int), weights, table[0])
        return features

    def signatures(
        self, theta: Floats, equations: dict[Key, Equation] | None = None
    ) -> list[Floats]:
        free = self.structure.working.to_free(theta)
        features = self._features if equations is None else self._features_of(equations)
        values = (feature.at(free) for feature in features.values())
        return [LARGEST_EFFECT * np.tanh(value / LARGEST_EFFECT) for value in values]

    def by_class(self, signatures: list[Floats], latent: Variable, settled: set[str]) -> Floats:
        """Classes × features, averaged over the variables that are not yet settled."""
        axis, classes = self.states.axis_of(latent), latent.categories or 1
        others = (a for a, other in enumerate(self.states.axes) if other.name not in settled)
        unsettled = tuple(a for a in others if a != axis)
        averaged = [s for s in signatures if s.shape[axis] > 1]
        if unsettled:
            averaged = [s.mean(axis=unsettled, keepdims=True) for s in averaged]
        parts = [signature.swapaxes(axis, 0).reshape(classes, -1) for signature in averaged]
        return np.hstack([np.zeros((classes, 0)), *parts])

    def _effects(self, theta: Floats, latent: Variable) -> Floats:
        """How a factor raises each outcome's mean, or the logit of its last category.

        Where it acts only together with a predictor, as in `F | g` or `price F`, that term counts.
        """
        last, in_products = {}, {}
        for (owners, part, atoms), signature in zip(self._features, self.signatures(theta)):
            if Reference(latent.name) in owners or part in ("variance", "covariance"):
                continue
            for axis in (self.states.axis(o) for o in owners if o in self.states.axes):
                signature = signature.take([-1], axis)
            if latent.continuous_latent and atoms == (Atom(latent.name),):
                last[owners] = signature.mean()
            elif latent.continuous_latent and atoms.count(Atom(latent.name)) == 1:
                in_products[owners] = signature.mean()
            elif latent.discrete_latent and not atoms:
                axis = self.states.axis_of(latent)
                last[owners] = (signature.take(-1, axis) - signature.take(0, axis)).mean()
        return np.array(list((in_products | last).values()))

    @cached_property
    def linked(self) -> dict[str, list[Variable]]:
        """For each variable, all that must be relabelled with it, found by trying.

        Such are the waves of a transition model that share their items' parameters. The first of
        them leads.
        """
        found: dict[str, list[Variable]] = {}
        for latent in self.latents:
            if latent.name not in found:
                alike = (
                    x
                    for x in self.latents
                    if (x.family, x.categories) == (latent.family, latent.categories)
                )
                peers = [x for x in alike if x.name not in found]
                options = ([latent], self._sharing(latent, peers), peers) if peers[1:] else ()
                own = next(filter(self._can_be_relabelled, options), [latent])
                found |= {x.name: own for x in own}
        return found

    def _sharing(self, latent: Variable, peers: list[Variable]) -> list[Variable]:
        """Those whose effects have a parameter in common with its own, be it through others."""
        table = self.structure.table
        effects = (
            table.parameters_of(
                [e for e in table.terms if x.name in (p.name for p in e.term.parents)]
            )
            for x in peers
        )
        sets = sharing_sets(own.tolist() for own in effects)
        return next([peers[k] for k in own] for own in sets if peers.index(latent) in own)

    def _can_be_relabelled(self, latents: list[Variable]) -> bool:
        changes = [_reversal(latents)]
        if latents[0].family.unordered_categories:
            changes = [
                renumbering(latents, order) for order in _exchanges(latents[0].categories or 1)
            ]
        return any(map(self.symmetries.transformation, changes))

    @property
    def leaders(self) -> list[Variable]:
        return [x for x in self.latents if self.linked[x.name][0] is x]

    def reversal(self, latent: Variable) -> Relabelling:
        return _reversal(self.linked[latent.name])

    def _peers(self) -> Iterator[tuple[Variable, Variable]]:
        """The pairs of variables that could change places."""
        return (
            (a, b) for a, b in itertools.combinations(self.model.latents, 2) if _kind(a) == _kind(b)
        )

    def _try(self, change: Relabelling, theta: Floats) -> Floats:
        changed = self.symmetries.apply(change, theta)
        return theta if changed is None else changed

    def standard(self, theta: Floats, latent_distribution: LatentDistribution) -> Floats:
        """Classes by falling size; factors raise the answers on balance, the stronger first."""
        table = latent_distribution.table(theta)
        for latent in self.leaders:
            if latent.family.ordered:
                if self._effects(theta, latent).sum() < 0:
                    theta = self._try(self.reversal(latent), theta)
            elif latent.categories != 1:
                features = self.by_class(self.signatures(theta), latent, set()).round(3)
                order = np.lexsort(
                    [*features.T[::-1][-50:], -latent_distribution.sizes(table, latent).round(5)]
                )
                theta = self._renumber(theta, latent, order)
        for a, b in [*self._peers()] * (len(self.latents) - 1):
            if np.abs(self._effects(theta, b)).sum() > np.abs(self._effects(theta, a)).sum():
                theta = self._try(Relabelling(swap=(a.name, b.name)), theta)
        return theta

    def _renumber(self, theta: Floats, latent: Variable, order: np.ndarray) -> Floats:
        """Put the classes in this order, as far as the restrictions allow."""
        if (order == np.arange(len(order))).all():
            return theta
        linked = self.linked[latent.name]
        whole = self.symmetries.apply(renumbering(linked, order.tolist()), theta)
        if whole is not None:
            return whole
        rank = np.argsort(order).tolist()
        pairs = itertools.combinations(range(len(rank)), 2) if len(rank) > 2 else ()
        for (i, j), exchange in zip(pairs, _exchanges(len(rank))):
            if rank[i] > rank[j]:
                changed = self.symmetries.apply(renumbering(linked, exchange), theta)
                if changed is not None:
                    theta, rank[i], rank[j] = changed, rank[j], rank[i]
        return theta

    def alignment(self, theta: Floats, reference: Floats) -> tuple[Floats, list[Relabelling]]:
        """The relabelled parameters most like `reference`, and the changes that give them."""
        target = self.signatures(reference)
        changes: list[Relabelling] = []

        def distance(candidate: Floats) -> float:
            return sum(((a - b) ** 2).sum() for a, b in zip(self.signatures(candidate), target))

        def after(steps: list[Relabelling]) -> Floats | None:
            result: Floats | None = theta
            for step in steps:
                result = None if result is None else self.symmetries.apply(step, result)
            return result

        options = [[self.reversal(latent)] for latent in self.leaders if latent.family.ordered]
        for a, b in self._peers():
            swap, flips = Relabelling(swap=(a.name, b.name)), [self.reversal(a), self.reversal(b)]
            options += [[swap], [swap, flips[0]], [swap, flips[1]], [swap, *flips]]
        for _ in range(2 if len(self.latents) > 1 else 1):
            settled: set[str] = set()
            for latent in (latent for latent in self.leaders if latent.family.unordered_categories):
                ours = self.by_class(self.signatures(theta), latent, settled)
                theirs = self.by_class(target, latent, settled)
                order = best_assignment(((theirs[:, None] - ours[None]) ** 2).sum(axis=2))
                step = renumbering(self.linked[latent.name], order)
                if order != tuple(sorted(order)) and (moved := after([step])) is not None:
                    theta, changes = moved, [*changes, step]
                settled |= step.orders.keys()
            for steps in options:
                if (moved := after(steps)) is not None and distance(moved) < distance(theta) - 1e-9:
                    theta, changes = moved, changes + steps
        return theta, changes


def renumbering(latents: list[Variable], order: Sequence[int]) -> Relabelling:
    return Relabelling({latent.name: tuple(order) for latent in latents})


def _reversal(latents: list[Variable]) -> Relabelling:
    if latents[0].continuous_latent:
        return Relabelling(flips=frozenset(latent.name for latent in latents))
    return renumbering(latents, range(latents[0].categories or 1)[::-1])


def _exchanges(classes: int) -> Iterator[list[int]]:
    """Each order in which two classes have changed places."""
    for i, j in itertools.combinations(range(classes), 2):
        yield [{i: j, j: i}.get(k, k) for k in range(classes)]


def best_assignment(cost: Floats) -> tuple[int, ...]:
    """The column for each row that makes the total cost least."""
    nearest = cost.argmin(axis=1)
    if len(set(nearest.tolist())) == len(cost):
        return tuple(nearest.tolist())
    if len(cost) <= 6:  # scipy.optimize takes longer to import than a small model takes to fit
        orders = itertools.permutations(range(len(cost)))
        return min(orders, key=lambda order: cost[range(len(cost)), order].sum())
    try:  # its compiled home, which the command line loads without the rest
        from scipy.optimize._lsap import linear_sum_assignment
    except ImportError:
        from scipy.optimize import linear_sum_assignment

    return tuple(linear_sum_assignment(cost)[1].tolist())
