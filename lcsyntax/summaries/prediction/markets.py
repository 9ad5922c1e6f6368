"""What a choice study tells its client: fit, willingness to pay, and the shares of products."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.forms import Atom, Form
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.latent_distribution import LatentDistribution
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.results.derived import Z_95, probability_interval
from lcsyntax.results.sections.choices import ShareRow, WillingnessRow
from lcsyntax.sample.cells import outcomes_per_record
from lcsyntax.sample.sample import POSITION, RANK, REPLICATION_SCALE, ChoiceSets
from lcsyntax.summaries.prediction.estimated_values import averaged_by_class, offering
from lcsyntax.summaries.prediction.predictions import predicted
from lcsyntax.summaries.prediction.utilities import mean_utility
from lcsyntax.support.arrays import Floats
from lcsyntax.support.labels import Label
from lcsyntax.syntax.tree import fold


def choice_fit(evaluation: Evaluation, parameters: float) -> dict[str, float]:
    """McFadden's ρ² = 1 - log L / log L₀, against equal shares; adjusted, with log L - parameters.

    The hit rate is the share of first choices that are the likeliest, given the case's posterior.
    """
    sample, model = evaluation.sample, evaluation.model
    if not (choice := model.choice):
        return {}
    weight, chosen = sample.answer_weight, sample.observed[choice.name].codes
    first = (chosen >= 0) & (sample.observed[RANK].codes == 0)
    hits = predicted(evaluation, choice.name).argmax(axis=1) == chosen
    found = {"hit_rate": float(weight[first] @ hits[first] / max(weight[first].sum(), 1e-300))}
    null = -float(weight @ np.log(outcomes_per_record(model, sample, choice.name)))
    if len(model.dependents) == 1 and not sample.class_information and null < 0:
        found["rho_squared"] = 1 - evaluation.log_likelihood / null
        found["adjusted_rho_squared"] = 1 - (evaluation.log_likelihood - parameters) / null
    return found


def _fieller(value: Floats, covariance: Floats) -> tuple[float, float]:
    """The ratios r that the test of a - r b = 0 accepts at 5%. Unbounded, if b = 0 is accepted."""
    (aa, ab), (_, bb) = np.outer(value, value) - Z_95**2 * covariance
    if not bb > 0:
        return math.nan, math.nan
    half = math.sqrt(max(ab * ab - aa * bb, 0))
    return (ab - half) / bb, (ab + half) / bb


def willingness_rows(covariance: Covariance) -> list[WillingnessRow]:
    """-β / β_price in each class: for one more unit, or for a level in place of the first.

    A "none" option has no such figure: its constant depends on how the other attributes are coded.
    """
    structure, model = covariance.evaluation.structure.coarse, covariance.evaluation.model
    assert model.choice and model.options.output.price
    price = next(name for name in model.variables if fold(name) == model.options.output.price.key)
    utility = mean_utility(structure, [x.name for x in model.having("attribute")])
    states = structure.states
    by_atom = {
        atoms[0]: Form(
            {((), nodes): w for (own, nodes), w in utility.terms.items() if own == atoms}
        )
        for atoms in utility.columns
        if len(atoms) == 1
    }
    gains: dict[str, Form] = {}
    unpriced = price, model.none_option and model.none_option.name
    priced = {atom.name for atom in by_atom if atom.name not in unpriced}
    for name in (name for name in (POSITION, *model.variables) if name in priced):
        shown = model.choice.name if name == POSITION else name
        if Atom(name) in by_atom:
            gains[shown] = by_atom[Atom(name)]
            continue
        first, *others = (
            by_atom.get(Atom(name, k), Form())
            for k in range(len(structure.scales[shown].categories))
        )
        gains |= {
            Label.of(shown, c): form - first
            for c, form in zip(structure.scales[shown].categories[1:], others)
        }
    forms = [*gains.values(), by_atom.get(Atom(price), Form()) * -1.0]
    axes = tuple(sorted(set().union(*(f.axes for f in forms))))
    parameters = structure.parameters_in(forms)
    anywhere = DesignPoints(covariance.evaluation.sample, np.zeros(1, int))

    def coefficients(theta: Floats) -> Floats:
        return anywhere.evaluate(forms, structure.values(theta), states.shape(axes))[0]

    values = coefficients(covariance.evaluation.theta)
    slopes = covariance.gradients(coefficients, parameters).reshape(*values.shape, len(parameters))
    rows: list[WillingnessRow] = []
    for (a, label), (k, name) in itertools.product(enumerate(gains), enumerate(states.names(axes))):
        pair, gradients = values[[a, -1], k], slopes[[a, -1], k]
        ratio = pair[0] / pair[1] if pair[1] else math.nan
        error = covariance.errors(
            (gradients[:1] - ratio * gradients[1:]) / (pair[1] or math.nan), parameters
        )[0]
        low, high = _fieller(
            pair, gradients @ covariance.matrix[np.ix_(parameters, parameters)] @ gradients.T
        )
        low, high = (low, high) if error > 0 else (math.nan, math.nan)
        rows.append(
            {
                "attribute": label,
                "class": name or "all",
                "estimate": ratio,
                "se": error,
                "low": low,
                "high": high,
            }
        )
    return rows


def share_rows(
    covariance: Covariance, population: LatentDistribution, market: ChoiceSets
) -> list[ShareRow]:
    """First-choice shares in each scenario, averaged over the sample's covariates."""
    structure, choice = population.structure, population.structure.model.choice
    assert choice
    distribution = structure.outcomes[choice.name][0]
    names = distribution.columns - {REPLICATION_SCALE}

    def by_class(theta: Floats) -> tuple[list[str], Floats]:
        values = structure.values(theta)
        frame, mass = population.mass(population.table(values), names)
        frame = DesignPoints(replace(frame.sample, choice_sets=market), frame.records)
        total = mass.sum(axis=0, keepdims=True)
        chances = (
            distribution.probabilities(0, values, offering(frame, k))
            for k in range(len(market.members))
        )
        pooled = [
            np.einsum("ums,us->ms", population.spread_out(c, distribution), mass)
            for c in chances
            if c is not None
        ]
        return averaged_by_class(
            population, np.array(pooled) / np.maximum(total, 1e-300), total, True
        )

    classes = by_class(covariance.evaluation.theta)[0]
    parameters = np.union1d(structure.parameters_of([distribution]), population.parameters)
    shares, errors = covariance.delta(lambda theta: by_class(theta)[1], parameters)
    rows: list[ShareRow] = []
    for (scenario, position, k), share in np.ndenumerate(shares):
        if (product := market.members[scenario, position]) >= 0:
            error = float(errors[scenario, position, k])
            _, low, high = (
                probability_interval(share, error) if error > 0 else (0, math.nan, math.nan)
            )
            rows.append(
                {
                    "scenario": market.set_labels[scenario],
                    "product": market.alternative_labels[product],
                    "class": classes[k],
                }
                | {"estimate": share, "se": error, "low": low, "high": high}  # type: ignore[arg-type]
            )
    return rows
