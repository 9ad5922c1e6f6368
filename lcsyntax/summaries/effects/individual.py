"""Each respondent's own coefficients, given their answers.

A coefficient is the effect of its predictor on the linear predictor, averaged over the respondent's
own records and alternatives. So it takes in every product that the predictor is part of. Categories
are measured from their mean. An intercept is where the numeric predictors are 0.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.exponentials import ExponentialSum
from lcsyntax.compiler.forms import FIRST_BASIS, VALUE, Atom, Atoms, Form
from lcsyntax.compiler.predictors import Predictors
from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.graph.model import Reference
from lcsyntax.parameters.table import TermParameters
from lcsyntax.sample.sample import POSITION, RANK
from lcsyntax.sample.scales import Observed
from lcsyntax.summaries.classes.classification import Moments, moments_of_each


class _Coefficient(NamedTuple):
    outcome: Reference
    category: tuple[int, ...]  # of the outcome, if it has a predictor for each
    factors: Atoms
    conditions: Atoms


def _coefficients(
    predictors: Predictors, entry: TermParameters
) -> Iterator[tuple[str, _Coefficient]]:
    """Those of a term, named by their observed variables."""
    term, coded, variables = entry.term, entry.coded, predictors.model.variables
    factors, given = (
        tuple(p for p in side if not variables[p.name].latent)
        for side in (term.factors, term.given)
    )
    named = replace(coded, term=replace(term, factors=factors, given=given), declared=())
    by_category = {axis.reference for axis in coded.axes if axis.side == "factors"}
    for cell in coded.cells:
        sides: dict[str, list[Atom]] = defaultdict(list)
        category = []
        for axis, level in zip(coded.axes, cell):
            variable = variables[axis.reference.name]
            if axis.side == "outcomes" and not variable.family.over_alternatives:
                category.append(level)
            elif not variable.latent:
                sides[axis.side] += predictors.indicator(axis.reference, level).columns[0]
        own = [
            *sides["outcomes"],
            *sides["factors"],
            *(predictors.value(f).columns[0][0] for f in factors if f not in by_category),
        ]
        yield (
            named.label(cell),
            _Coefficient(term.outcome, tuple(category), tuple(own), tuple(sides["given"])),
        )


def _in_category(form: Form, structure: Structure, name: str, level: int | None) -> Form:
    """With a nominal variable in this category, or with None, evenly in all."""
    assert name != POSITION or structure.model.choice
    scale = structure.scales[structure.model.choice.name if name == POSITION else name]  # type: ignore[union-attr]

    def indicator(atom: Atom) -> Form | None:
        if atom.name != name or atom.level < 0:
            return None
        return Form.constant(
            1 / len(scale.categories) if level is None else 1.0 * (atom.level == level)
        )

    return form.substitute(indicator)


def _derivative(form: Form, atom: Atom, order: int) -> Form:
    """The derivative of this order in a numeric column, over order!."""
    terms = []
    for (atoms, nodes), weight in form.terms.items():
        if (power := atoms.count(atom)) >= order:
            left = [a for a in atoms if a != atom] + [atom] * (power - order)
            terms.append(Form({(tuple(sorted(left)), nodes): weight * math.comb(power, order)}))
    return Form.sum(terms)


def _effect(whole: Form, coefficient: _Coefficient, structure: Structure) -> Form:
    """What is left of the linear predictor: a form in latent variables and other predictors."""
    variables = structure.model.variables
    for atom in coefficient.conditions:
        whole = _in_category(whole, structure, atom.name, atom.level)
    for atom, order in Counter(coefficient.factors).items():
        if atom.level == VALUE or atom.level <= FIRST_BASIS:
            whole = _derivative(whole, atom, order)
        else:
            own, mean = (_in_category(whole, structure, atom.name, k) for k in (atom.level, None))
            whole = own - mean
    if all(atom.name == POSITION for atom in coefficient.factors):
        for name in (name for name in whole.names if not variables[name].latent):
            whole = _in_category(whole, structure, name, None)
        whole = whole.substitute(lambda atom: None if variables[atom.name].latent else Form())
    return whole


def _as_written(whole: Form, coefficient: _Coefficient, structure: Structure) -> Form:
    """Latent GOLD's: the terms that have just these observed variables."""
    wanted, latent = (
        sorted(coefficient.factors + coefficient.conditions),
        {x.name for x in structure.model.latents},
    )
    return Form(
        {
            (tuple(a for a in atoms if a.name in latent), nodes): weight
            for (atoms, nodes), weight in whole.terms.items()
            if [a for a in atoms if a.name not in latent] == wanted
        }
    )


def _own_forms(structure: Structure) -> dict[str, tuple[str, Form]]:
    """By label, the outcome and the form of each coefficient that differs between respondents."""
    predictors, model, labels = structure.predictors, structure.model, dict[str, _Coefficient]()
    wholes: dict[tuple[Reference, tuple[int, ...]], Form] = defaultdict(Form)
    for entry in predictors.entries:
        term = entry.term
        if (
            term.kind == "regression"
            and term.coding != "wei"
            and term.outcome.name in structure.outcomes
        ):
            labels |= _coefficients(predictors, entry)
            for category, form in predictors.term_forms(entry).items():
                wholes[term.outcome, category] += form.uncentred()
    written = {
        k: _as_written(wholes[x.outcome, x.category], x, structure) for k, x in labels.items()
    }
    found = {label: form for label, form in written.items() if form.axes or form.names}
    for label, x in () if model.versioned else labels.items():
        whole = wholes[x.outcome, x.category]
        if x.category and model.variables[x.outcome.name].family.log_linear:
            every = [form for (y, category), form in wholes.items() if y == x.outcome and category]
            whole = whole - Form.sum(every) * (1 / len(every))
        form = _effect(whole, x, structure)
        if label in found or form.axes or form.names:
            found[label] = form
    return {label: (labels[label].outcome.name, form) for label, form in found.items()}


def _own_mean(evaluation: Evaluation, outcome: str, atoms: Atoms, level: str) -> Observed:
    """A product of columns, averaged over each respondent's records or alternatives."""
    sample = evaluation.sample
    points, option = DesignPoints(sample, sample.all_records), evaluation.model.none_option
    if evaluation.model.variables[outcome].family.over_alternatives:
        first = np.flatnonzero(sample.observed[RANK].codes == 0)
        points = evaluation.structure.choice.available(DesignPoints(sample, first))[1]
    weight = np.abs(sample.answer_weight[points.records]) + 1e-100
    if option and points.alternatives is not None:
        weight *= points.column((Atom(option.name),)) == 0
    owner = sample.owner(level)
    sums, sizes = (
        np.bincount(owner[points.records], x) for x in (weight * points.column(atoms), weight)
    )
    return Observed(owner, sums / np.maximum(sizes, 1e-300))


def individual_coefficients(evaluation: Evaluation) -> dict[str, Moments]:
    """Per record, Σ_x P(x | y) β_x and the SD of β_x, over classes and continuous effects alike."""
    structure, sample = evaluation.structure, evaluation.sample
    level, latent = (
        "dynamic" if evaluation.model.dynamic else "case",
        {x.name for x in evaluation.model.latents},
    )
    means, forms = dict[str, Observed](), {}
    for label, (outcome, form) in _own_forms(structure).items():
        terms = []
        for (atoms, nodes), weight in form.terms.items():
            kept = tuple(atom for atom in atoms if atom.name in latent)
            if observed := tuple(atom for atom in atoms if atom.name not in latent):
                name = f"\nmean {outcome} {observed}"
                means[name] = means.get(name) or _own_mean(evaluation, outcome, observed, level)
                kept = (Atom(name), *kept)
            terms.append(Form({(kept, nodes): weight}))
        forms[str(label)] = ExponentialSum.of(Form.sum(terms), structure.integrate)
    if means:
        compiled = replace(
            evaluation.compiled, sample=replace(sample, observed=sample.observed | means)
        )
        evaluation = Evaluation(compiled, evaluation.theta)
    owner, found = sample.owner(level), moments_of_each(evaluation, list(forms.values()), level)
    return {label: (mean[owner], spread[owner]) for label, (mean, spread) in zip(forms, found)}
