"""How well the data place each group, case or time point in a class, and on a factor."""

from __future__ import annotations

import numpy as np

from lcsyntax.compiler.blocks import Frame
from lcsyntax.compiler.families.normal import Normal
from lcsyntax.compiler.forms import DISTURBANCE, Form
from lcsyntax.compiler.predictors import disturbance
from lcsyntax.engine.posteriors import cross_classify, entropy
from lcsyntax.engine.program import Floats
from lcsyntax.graph.model import Variable
from lcsyntax.inference.point import Point
from lcsyntax.inference.tails import Row


def _distinct(point: Point, axes: tuple[int, ...], level: str) -> tuple[Floats, Floats]:
    """The distinct posteriors, and how many groups, cases or time points have each."""
    posterior, weight = point.distinct_posterior(axes), point.sample.level_weight(level)
    return posterior, np.bincount(point.posterior_rows(level), weight, len(posterior)).astype(float)


def class_posterior(point: Point, latent: Variable) -> Floats:
    return point.posterior((point.structure.states.axis_of(latent),), latent.level)


def classification_row(point: Point, latent: Variable, sizes: list[float]) -> Row:
    """The baseline is to know the model's class sizes and nothing else."""
    posterior, weight = _distinct(point, (point.structure.states.axis_of(latent),), latent.level)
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


def total_entropy(point: Point) -> float | None:
    """Of the classes of groups, plus that of each lower level given the levels above it."""
    states, total = point.structure.states, 0.0
    above: tuple[int, ...] = ()
    for level in ("group", "case", "dynamic"):
        own = tuple(axis for axis in states.at(level) if axis not in states.continuous)
        if own:
            posterior, weight = _distinct(point, above + own, level)
            total += entropy(posterior, weight)
            if above:
                given = posterior.reshape(len(posterior), states.count(above), -1).sum(axis=2)
                total -= entropy(given, weight)
            above += own
    return max(total, 0.0) if above else None


def posterior_moments(point: Point, form: Form, level: str) -> tuple[Floats, Floats]:
    """The posterior mean and SD, per group, case or record, of a form in the latent variables."""
    structure, states, records = (
        point.structure,
        point.structure.states,
        point.sample.first_records(level),
    )
    slopes = [form.coefficient_of(disturbance(name)) for name in structure.exact]
    normals = (d for d in structure.distributions if isinstance(d, Normal))
    # The outcomes that tell of the exactly integrated variables, if the form holds any.
    informative = next((d for d in normals if any(slopes) and any(map(any, d.loadings))), None)
    axes = states.at("group", "case") if informative else tuple(sorted(form.axes))
    plain = form.substitute(lambda atom: Form() if atom.level == DISTURBANCE else None)
    evaluated = Frame(point.sample, records).evaluate(
        [plain, *slopes], point.values, states.shape(axes)
    )
    mean, loadings = evaluated[:, 0], evaluated[:, 1:]
    variance = (loadings**2).sum(axis=1)
    if informative:
        centre, spread = informative.disturbances(point.values, point.sample, states.shape(axes))
        mean = mean + np.einsum("nds,nsd->ns", loadings, centre[records])
        variance = np.einsum("nds,nsde,nes->ns", loadings, spread[records], loadings)
    posterior = point.posterior(axes, level)
    overall = (posterior * mean).sum(axis=1)
    total = (posterior * (variance + (mean - overall[:, None]) ** 2)).sum(axis=1)
    return overall, np.sqrt(np.maximum(total, 0))


def factor_scores(point: Point, latent: Variable) -> tuple[Floats, Floats]:
    """Of a continuous or an ordinal latent variable."""
    return posterior_moments(point, point.structure.score_of(latent), latent.level)


def posterior_summary(point: Point, latent: Variable) -> dict[str, tuple[Floats, Floats | None]]:
    """Each class's posterior, and unless the variable is nominal, its score's mean and SD."""
    found: dict[str, tuple[Floats, Floats | None]] = {}
    if latent.discrete_latent:
        for k, posterior in enumerate(class_posterior(point, latent).T, 1):
            found[f"{latent.name}({k})"] = posterior, None
    if latent.scale != "nominal":
        found[latent.name] = factor_scores(point, latent)
    return found
