"""How well the data place each group, case or time point in a class, and on a factor."""

from __future__ import annotations

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.forms import DISTURBANCE, Form
from lcsyntax.compiler.predictors import disturbance
from lcsyntax.engine.estep.posteriors import cross_classify, entropy
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.graph.model import Variable
from lcsyntax.results.records import LatentSummary
from lcsyntax.support.arrays import Floats


def _distinct(evaluation: Evaluation, axes: tuple[int, ...], level: str) -> tuple[Floats, Floats]:
    """The distinct posteriors, and how many groups, cases or time points have each."""
    posterior, weight = evaluation.distinct_posterior(axes), evaluation.sample.level_weight(level)
    return posterior, np.bincount(evaluation.posterior_rows(level), weight, len(posterior)).astype(
        float
    )


def class_posterior(evaluation: Evaluation, latent: Variable) -> Floats:
    return evaluation.posterior((evaluation.structure.states.axis_of(latent),), latent.level)


def classification_row(
    evaluation: Evaluation, latent: Variable, sizes: list[float]
) -> LatentSummary:
    """Each R² is 1 - error(posteriors) / error(class sizes), for one measure of error.

    These are 1 - max p, the entropy -Σ p log p, and 1 - Σ p².
    """
    posterior, weight = _distinct(
        evaluation, (evaluation.structure.states.axis_of(latent),), latent.level
    )
    modal, proportional = cross_classify(posterior, weight)
    total, overall = weight.sum(), np.array(sizes)

    def explained(left: float, total: float) -> float | None:
        return 1 - left / total if total > 1e-12 else None

    error = max(0.0, 1 - float(modal.trace() / total))
    prior_entropy = entropy(overall[None], np.ones(1))
    return {
        "classification_error": error,
        "reduction_of_errors": explained(error, 1 - overall.max()),
        "entropy_r_squared": explained(entropy(posterior, weight) / total, prior_entropy),
        "standard_r_squared": explained(1 - proportional.trace() / total, 1 - overall @ overall),
        "modal_table": modal.tolist(),
        "proportional_table": proportional.tolist(),
    }


def total_entropy(evaluation: Evaluation) -> float | None:
    """Of the classes of groups, plus that of each lower level given the levels above it."""
    states, total = evaluation.structure.states, 0.0
    above: tuple[int, ...] = ()
    for level in ("group", "case", "dynamic"):
        own = tuple(axis for axis in states.at(level) if axis not in states.continuous)
        if own:
            posterior, weight = _distinct(evaluation, above + own, level)
            total += entropy(posterior, weight)
            if above:
                given = posterior.reshape(len(posterior), states.count(above), -1).sum(axis=2)
                total -= entropy(given, weight)
            above += own
    return max(total, 0.0) if above else None


def posterior_moments(evaluation: Evaluation, form: Form, level: str) -> tuple[Floats, Floats]:
    """The posterior mean and SD, per group, case or record, of a form in the latent variables.

    The mean is Σ_x form(x) P(x | y) (Vermunt 2003, equations 15 and 16; 2005, equation 8).
    """
    structure, states, records = (
        evaluation.structure,
        evaluation.structure.states,
        evaluation.sample.first_records(level),
    )
    slopes = [form.coefficient_of(disturbance(name)) for name in structure.exact]
    informative = structure.exact_factors if any(slopes) else None
    axes = states.at("group", "case") if informative else tuple(sorted(form.axes))
    plain = form.substitute(lambda atom: Form() if atom.level == DISTURBANCE else None)
    evaluated = DesignPoints(evaluation.sample, records).evaluate(
        [plain, *slopes], evaluation.values, states.shape(axes)
    )
    mean, loadings = evaluated[:, 0], evaluated[:, 1:]
    variance = (loadings**2).sum(axis=1)
    if informative:
        centre, spread = informative.disturbances(
            evaluation.values, evaluation.sample, states.shape(axes)
        )
        mean = mean + np.einsum("nds,nsd->ns", loadings, centre[records])
        variance = np.einsum("nds,nsde,nes->ns", loadings, spread[records], loadings)
    posterior = evaluation.posterior(axes, level)
    overall = (posterior * mean).sum(axis=1)
    total = (posterior * (variance + (mean - overall[:, None]) ** 2)).sum(axis=1)
    return overall, np.sqrt(np.maximum(total, 0))


def factor_scores(evaluation: Evaluation, latent: Variable) -> tuple[Floats, Floats]:
    """Of a continuous or an ordinal latent variable."""
    return posterior_moments(evaluation, evaluation.structure.score_of(latent), latent.level)


def posterior_summary(
    evaluation: Evaluation, latent: Variable
) -> dict[str, tuple[Floats, Floats | None]]:
    """Each class's posterior, and unless the variable is nominal, its score's mean and SD."""
    found: dict[str, tuple[Floats, Floats | None]] = {}
    if latent.discrete_latent:
        for k, posterior in enumerate(class_posterior(evaluation, latent).T, 1):
            found[f"{latent.name}({k})"] = posterior, None
    if latent.family.ordered:
        found[latent.name] = factor_scores(evaluation, latent)
    return found
