"""Where a compiled model's classes lie, and how small one may be."""

from __future__ import annotations

from collections import Counter

from lcsyntax.compiler.lowering import Compiled
from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.search.space import ClassAxis
from lcsyntax.graph.model import Variable
from lcsyntax.sample.sample import Sample

FEWEST_MEMBERS = {"group": 1.5, "case": 5, "dynamic": 5}


def _own_parameters(structure: Structure, latent: Variable) -> int:
    """The most that a class has to itself in one distribution, such as a mean and covariances."""
    counts = Counter[int]()
    number = {m.name: k for k, members in enumerate(structure.predictors.sets) for m in members}
    for entry in structure.table.terms:
        term, classes = entry.term, latent.categories or 1
        if latent.name in (parent.name for parent in term.parents):
            contrasted = any(
                a.reference.name == latent.name and a.constrained for a in entry.coded.axes
            )
            counts[number[term.outcome.name]] += len(entry.slopes[0]) // (classes - contrasted)
    return max(counts.values(), default=0)


def least_share(structure: Structure, sample: Sample, latent: Variable) -> float:
    """Below it a class is a mere handful, or has fewer records than parameters of its own."""
    if not (latent.family.unordered_categories and (own := _own_parameters(structure, latent))):
        return 0.0
    units = float(sample.unweighted().level_weight(latent.level).sum())
    return max(FEWEST_MEMBERS[latent.level] / units, own / sample.counted_records)


def class_axes(compiled: Compiled) -> list[ClassAxis]:
    structure, states = compiled.structure, compiled.structure.states
    found = []
    for latent in (latent for latent in structure.model.latents if (latent.categories or 1) > 1):
        places = []
        for number, block in enumerate(compiled.blocks):
            axes = block.own + block.axes
            positions = tuple(
                1 + p for p, axis in enumerate(axes) if states.axes[axis].name == latent.name
            )
            if positions and len(block.code.parameters) and block.code.rows:
                places.append((number, (-1, *(states.sizes[axis] for axis in axes)), positions))
        size, own = latent.categories or 1, states.axis_of(latent)
        before = states.count(axis for axis in states.at("case") if axis < own)
        after = states.count(axis for axis in states.at("case") if axis > own)
        shape, assigned = (before, size, after), bool(latent.posterior)
        least = least_share(structure, compiled.sample, latent)
        found.append(ClassAxis(latent.name, size, latent.level, places, shape, least, assigned))
    return found
