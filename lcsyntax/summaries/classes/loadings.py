"""Standardised coefficients of each outcome's model-implied linear regression on the factors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.compiler.forms import Form
from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import InputError
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.latent_distribution import LatentDistribution
from lcsyntax.results.sections.classes import LoadingRow
from lcsyntax.support.arrays import Floats


def loading_rows(evaluation: Evaluation) -> list[LoadingRow]:
    factors = [x for x in evaluation.model.latents if x.family.ordered or x.categories == 2]
    structure = _with_nodes(evaluation.structure.coarse) if factors else None
    if structure is None:
        return []
    latent_distribution = LatentDistribution(structure, evaluation.sample)
    values = structure.values(evaluation.theta)
    forms = [structure.score_of(factor) for factor in factors]
    rows: list[LoadingRow] = []
    for y in (y for y in evaluation.model.dependents if not y.family.over_alternatives):
        loadings, communality = _regression(y.name, forms, latent_distribution, values)
        rows += [
            {"variable": y.name, "factor": x.name, "loading": loading, "communality": communality}
            for x, loading in zip(factors, loadings)
        ]
    return rows


def _with_nodes(structure: Structure) -> Structure | None:
    """Nodes also for the factors that were integrated exactly; None if that makes too many."""
    if not structure.exact:
        return structure
    nodes = structure.integration.nodes if structure.rules else 2  # two give a mean and variance
    try:
        return structure.with_integration(
            replace(structure.integration, nodes=nodes, exact=frozenset(), pooled="")
        )
    except InputError:
        return None


def _regression(
    name: str, factors: list[Form], latent_distribution: LatentDistribution, values: Floats
) -> tuple[Floats, float]:
    """A nominal outcome of three or more categories has no sign; it gets their root mean square."""
    distribution, member = latent_distribution.structure.outcomes[name]
    columns = distribution.columns.union(*(form.names for form in factors))
    frame, mass = latent_distribution.implied_mass(
        values, latent_distribution.table(values), columns, name
    )
    scores = frame.evaluate(
        factors, values, latent_distribution.states.shape(latent_distribution.axes)
    )
    if distribution.variables[member].family.unordered_categories:
        means = distribution.probabilities(member, values, frame)
        assert means is not None
        variances = means * (1 - means)
    else:
        means, variances = (part[:, None] for part in distribution.moments(member, values, frame))
    means, variances = (
        latent_distribution.spread_out(part, distribution) for part in (means, variances)
    )
    scores, means = (x - np.einsum("uds,us->d", x, mass)[:, None] for x in (scores, means))
    among, across = (np.einsum("uds,ues,us->de", scores, x, mass) for x in (scores, means))
    total = max(np.einsum("ums,us->", means**2 + variances, mass), 1e-300)
    slopes = np.linalg.pinv(among) @ across
    sizes = np.sqrt((slopes**2).sum(axis=1) * np.diag(among) / total)
    signs = np.sign(slopes[:, -1]) if slopes.shape[1] <= 2 else 1
    return signs * sizes, float((slopes * across).sum() / total)
