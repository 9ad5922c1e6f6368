"""Outcomes that predict other outcomes, spread over the values that the model gives them."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.structure import Structure
from lcsyntax.sample.sample import Sample, exposure_of
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.frozen import frozen

MOST_NODES = 15
MOST_CELLS = 3_000_000  # branches × states; past this, a continuous outcome gets fewer nodes


@frozen
class Branches:
    """Each record of `sample` is one branch."""

    sample: Sample
    mass: Floats  # branches × joint states
    rough: frozenset[str] = frozenset()  # the outcomes that had too few nodes

    @property
    def frame(self) -> DesignPoints:
        return DesignPoints(self.sample, np.arange(len(self.mass)))

    def copied(self, source: Indices, mass: Floats, new: dict[str, Observed]) -> Branches:
        observed = {name: x.take(source) for name, x in self.sample.observed.items()} | new
        return replace(self, sample=replace(self.sample, observed=observed), mass=mass)

    def merged(self, names: Set[str]) -> Branches:
        """With these columns alone, and the branches that are alike in them as one."""
        observed = {name: x for name, x in self.sample.observed.items() if name in names}
        fewer = replace(self, sample=replace(self.sample, observed=observed))
        pattern, first = fewer.sample.patterns(observed, np.arange(len(self.mass)))
        mass = np.column_stack([np.bincount(pattern, state) for state in self.mass.T]).astype(float)
        return fewer.copied(first, mass, {})


def mediators(structure: Structure, names: Set[str], given: Set[str]) -> list[tuple[str, set[str]]]:
    """The outcomes to spread out for these columns, parents first, and the columns needed before
    each. Those that are `given` keep their values.
    """
    ancestors, needed, found = structure.ancestors, set(names), []
    for name in (y for y in reversed(ancestors) if y not in given):
        if name in needed:
            # Outcomes that share an exact factor have one distribution, with them as columns.
            own = structure.outcomes[name][0].columns - (ancestors.keys() - ancestors[name])
            needed = (needed - {name}) | own | {exposure_of(name)}
            found.append((name, needed))
    return found[::-1]


def spread_over(
    branches: Branches, name: str, structure: Structure, values: Floats, levels: Floats
) -> Branches:
    """Split each branch by an outcome, which has these `levels` if it has categories."""
    (distribution, member), mass = structure.outcomes[name], branches.mass
    nodes = int(np.clip(MOST_CELLS // (mass.size * mass.shape[1]), 1, MOST_NODES))
    states = structure.states
    parents = states.index(distribution.axes, states.at("group", "case", "dynamic"))
    points, chances = distribution.likely_values(member, values, branches.frame, nodes)
    mass = mass[:, None] * chances[:, :, parents]
    if points.size == points.shape[1] and not distribution.variables[member].family.has_density:
        source, which = np.divmod(np.arange(mass[..., 0].size), mass.shape[1])
        levels = points.ravel() if distribution.variables[member].family.numeric else levels
        column = Observed(which.astype(np.int32), levels)
        return branches.copied(source, mass.reshape(len(source), -1), {name: column})
    source, which, state = np.nonzero(mass)
    column = Observed(np.arange(len(source), dtype=np.int32), points[source, which, parents[state]])
    mass = np.eye(mass.shape[2])[state] * mass[source, which]
    rough = branches.rough | ({name} if nodes < 5 else set())
    return replace(branches.copied(source, mass, {name: column}), rough=rough)
