"""Each respondent's own coefficients, given their answers."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from lcsyntax.compiler.forms import Form
from lcsyntax.compiler.predictors import ONE, Predictors
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.parameters.table import TermParameters
from lcsyntax.summaries.classes.classification import posterior_moments
from lcsyntax.support.arrays import Floats


def _parts(predictors: Predictors, entry: TermParameters, free: Floats) -> list[tuple[str, Form]]:
    """Each coefficient of a term, named by its observed variables and times its latent ones."""
    term, coded, variables = entry.term, entry.coded, predictors.model.variables
    latent = {parent for parent in term.parents if variables[parent.name].latent}
    factors, given = (
        tuple(p for p in side if p not in latent) for side in (term.factors, term.given)
    )
    named = replace(coded, term=replace(term, factors=factors, given=given), declared=())
    scored, parts = ONE, []
    for factor in term.factors:
        if factor in latent and all(axis.reference != factor for axis in coded.axes):
            scored *= predictors.value(factor)
    for cell, value in zip(coded.cells, entry.coefficients(free).tolist()):
        form = scored * value
        for axis, level in zip(coded.axes, cell):
            form = (
                form * predictors.indicator(axis.reference, level)
                if axis.reference in latent
                else form
            )
        parts.append((named.label(cell), form))
    return parts


def individual_coefficients(evaluation: Evaluation) -> dict[str, tuple[Floats, Floats]]:
    """Per record, Σ_x P(x | y) β_x and the SD of β_x, over classes and continuous effects alike."""
    structure, model = evaluation.structure, evaluation.model
    forms: dict[str, list[Form]] = defaultdict(list)
    for entry in structure.predictors.entries:
        term = entry.term
        if (
            term.kind == "regression"
            and term.coding != "wei"
            and term.outcome.name in structure.outcomes
        ):
            for label, form in _parts(structure.predictors, entry, evaluation.free):
                forms[label].append(form)
    level = "dynamic" if model.dynamic else "case"
    owner, found = evaluation.sample.owner(level), {}
    for label, form in ((label, Form.sum(parts)) for label, parts in forms.items()):
        if form.axes or form.names:
            mean, spread = posterior_moments(evaluation, structure.integrate(form), level)
            found[str(label)] = mean[owner], spread[owner]
    return found
