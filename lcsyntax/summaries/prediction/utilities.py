"""A choice's utility for a typical respondent, and how much of it each attribute decides."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from lcsyntax.compiler.forms import DISTURBANCE, FIRST_BASIS, Atom, Form
from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.graph.model import Reference
from lcsyntax.results.sections.choices import ImportanceRow
from lcsyntax.sample.sample import POSITION


def mean_utility(structure: Structure, varying: Collection[str]) -> Form:
    """With all other predictors at their means, and continuous latent variables at theirs."""
    assert structure.model.choice

    def typical(atom: Atom) -> Form | None:
        if atom.level == DISTURBANCE:
            return Form()
        if atom.name == POSITION or atom.name in varying:
            return None
        scale = structure.scales[atom.name]
        if scale.knots:
            return Form.constant(scale.basis(np.array([scale.mean]), FIRST_BASIS - atom.level)[0])
        return Form.constant(scale.shares[atom.level] if atom.level >= 0 else scale.mean)

    predictors = structure.predictors
    utility = predictors.mean(Reference(structure.model.choice.name))
    return predictors.expand(utility).uncentred().substitute(typical)


def importance_rows(evaluation: Evaluation) -> list[ImportanceRow]:
    """The range of utility that each attribute spans, and its share of the sum of the ranges."""
    structure, sets = evaluation.structure.coarse, evaluation.sample.choice_sets
    assert sets
    states, values, ranges = structure.states, structure.values(evaluation.theta), {}
    axes = tuple(sorted(mean_utility(structure, sets.attributes).axes))
    for name, column in sets.attributes.items():
        coefficients = mean_utility(structure, [name]).coefficients(values)
        own = [atoms for atoms in coefficients if {atom.name for atom in atoms} == {name}]
        codes = np.unique(column.codes[column.codes >= 0])
        utilities = np.zeros((len(codes), *states.shape(axes)))
        for atoms in own:
            value = math.prod(codes == k if k >= 0 else column.levels[codes] for _, k, _ in atoms)
            utilities += np.multiply.outer(value, coefficients[atoms] * np.ones(states.shape(axes)))
        if own and not structure.model.variables[name].none:
            ranges[name] = np.ptp(utilities.reshape(len(codes), -1), axis=0)
    total = np.maximum(sum(ranges.values()), 1e-300)
    return [
        {"attribute": name, "class": label or "all", "range": span, "share": span / whole}
        for name, spans in ranges.items()
        for label, span, whole in zip(states.names(axes), spans, total)
    ]
