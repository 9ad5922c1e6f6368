"""Intraclass correlations, and each group's own effects."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from lcsyntax.compiler.forms import DISTURBANCE, Form
from lcsyntax.compiler.predictors import Predictors
from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.implied.estimates import Estimates
from lcsyntax.estimation.implied.linearised import Linearised, union
from lcsyntax.graph.families.family import Dispersion
from lcsyntax.graph.model import Reference
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.results.sections.effects import GroupRow, IntraclassRow
from lcsyntax.summaries.classes.classification import posterior_moments, posterior_summary
from lcsyntax.summaries.implied.figures import Implied
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.support.labels import Label, parts


@frozen
class _Intercept:
    """A linear predictor at zero covariates, in terms of classes and standard disturbances."""

    label: str
    latent: bool
    form: Form
    residual: Form  # the variance about it
    levels: set[str]  # over which it varies


def _linear_predictors(predictors: Predictors, members: list[Reference]) -> dict[str, Form]:
    """Those that have a residual to compare with. Logits are against category one."""
    variable, first = predictors.model.variables[members[0].name], members[0]
    if variable.level != "case" or variable.continuous_latent:
        return {}
    family = variable.family
    if family.residual_variance is None and family.dispersion is not Dispersion.VARIANCE:
        return {}
    if family.numeric:
        return {str(member): predictors.mean(member) for member in members}
    if family.has_thresholds:
        return {str(first): predictors.thresholds(first)[0]}
    if family.log_linear and len(members) == 1:
        base, *others = predictors.logits(members)
        labels = predictors.scale(first).categories[1:]
        return {first.label(label): form - base for label, form in zip(labels, others)}
    return {}


def _intercepts(structure: Structure) -> Iterator[_Intercept]:
    predictors, variables = structure.predictors, structure.model.variables
    for members in predictors.sets:
        for label, form in _linear_predictors(predictors, members).items():
            outcome = next((member for member in members if str(member) == label), members[0])
            form = predictors.expand(form).substitute(
                lambda atom: None if atom.level == DISTURBANCE else Form.constant(atom.at_origin)
            )
            levels = {structure.states.levels[axis] for axis in form.axes}
            levels |= {variables[name].level for name in form.names}
            known = variables[outcome.name].family.residual_variance
            residual = predictors.covariance(outcome, outcome)
            if known is not None:
                residual = Form.constant(known)
            yield _Intercept(label, variables[outcome.name].latent, form, residual, levels)


def intraclass_rows(covariance: Covariance, implied: Implied) -> list[IntraclassRow]:
    """A level's share of the variance of a predictor and its residual.

    For a logit and a random intercept of variance τ², that is τ² / (τ² + π²/3) (Vermunt 2003,
    equation 8; 2005, equation 7).
    """
    population = implied.population
    structure, sample = population.structure, population.sample
    rows: list[IntraclassRow] = []
    repeated = sample.records > sample.cases and not structure.model.dynamic
    if not (sample.grouped or repeated):
        return []
    for intercept in _intercepts(structure):
        levels = ["group"] * sample.grouped + ["case"] * (repeated and not intercept.latent)
        form, residual = intercept.form, intercept.residual
        moves = (form.axes | residual.axes).intersection(structure.states.at("dynamic"))
        if moves or residual.names or not intercept.levels.intersection(levels):
            continue
        joint = population.total(population.everyone("case")).shares(
            *structure.states.at("group", "case")
        )
        parameters = union([structure.parameters_in([form, residual]), joint.parameters])
        correlations = partial(_correlations, intercept, levels, population.estimates, joint)
        rows += [
            {"outcome": intercept.label, "level": level, "estimate": estimate, "se": error}
            for level, estimate, error in zip(
                levels, *covariance.whole.delta(correlations, parameters)
            )
        ]
    return rows


def _correlations(
    intercept: _Intercept,
    levels: list[str],
    estimates: Estimates,
    shares: Linearised,
    theta: Floats,
) -> Floats:
    structure, states = estimates.structure, estimates.structure.states
    values, axes, within = structure.values(theta), states.at("group", "case"), states.at("case")
    joint = shares.moved(theta - estimates.theta).reshape(states.shape(axes))
    loadings = intercept.form.coefficients(values)
    by_state = loadings.pop((), 0.0)
    centred = by_state - (joint * by_state).sum()
    group_sizes = np.maximum(joint.sum(axis=within), 1e-300)
    between = ((joint * centred).sum(axis=within) ** 2 / group_sizes).sum()
    variance = {"group": between, "case": (joint * centred**2).sum() - between}
    for atoms, loading in loadings.items():
        if len(atoms) == 1:
            variance[structure.model.variables[atoms[0].name].level] += (joint * loading**2).sum()
    residual = intercept.residual.coefficients(values).get((), 0.0)
    if len(structure.parameters_in([intercept.residual])):  # which may differ by class
        residual = (joint * residual).sum()
    return np.cumsum([variance[level] for level in levels]) / (sum(variance.values()) + residual)


def group_rows(evaluation: Evaluation, ids: list[str]) -> list[GroupRow]:
    """Per group: its posterior classes, its random effects, and the intercepts they give it."""
    structure, sample = evaluation.structure, evaluation.sample
    columns: dict[str, tuple[Floats, Floats | None]] = {}
    for latent in (latent for latent in evaluation.model.latents if latent.level == "group"):
        columns |= posterior_summary(evaluation, latent)
    for intercept in _intercepts(structure):
        if intercept.levels == {"group"}:
            form = structure.with_nodes(intercept.form)
            columns[Label(parts(intercept.label).left, "<-")] = posterior_moments(
                evaluation, form, "group"
            )
    sizes = np.bincount(sample.unit, sample.share / sample.within_weight)
    return [
        {
            "group": name,
            "cases": sizes[g],
            "quantity": quantity,
            "mean": mean[g],
            "sd": None if sd is None else sd[g],
        }
        for g, name in enumerate(ids)
        for quantity, (mean, sd) in columns.items()
    ]
