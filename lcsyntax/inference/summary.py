"""One model's part of the report, as plain data."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from lcsyntax.engine.search import Search
from lcsyntax.engine.solution import Ending
from lcsyntax.engine.workers import Workers
from lcsyntax.errors import Notice
from lcsyntax.frozen import frozen
from lcsyntax.graph.options import DEFAULT_SEED
from lcsyntax.inference import (
    caveats,
    descriptions,
    diagnostics,
    estimated_values,
    estimates,
    loadings,
    marginal_effects,
    predictions,
    random_effects,
)
from lcsyntax.inference.classification import classification_row, total_entropy
from lcsyntax.inference.coefficients import coefficient_sections
from lcsyntax.inference.estimation import Fit
from lcsyntax.inference.fit_statistics import fit_row
from lcsyntax.inference.point import Point
from lcsyntax.inference.population import Population
from lcsyntax.inference.prior_influence import prior_notices
from lcsyntax.inference.profiles import Profiles, transition_rows
from lcsyntax.inference.residuals import residual_rows
from lcsyntax.inference.tails import Row
from lcsyntax.inference.uncertainty import Uncertainty

LISTED_MAXIMA = 10
LISTED_ESTIMATES = 100  # per maximum
LISTED_GROUPS = 2_000
LARGEST_UNASKED_COVARIANCE = 400


@frozen
class Analysis:
    fit: Fit
    uncertainty: Uncertainty
    cases: float
    group_ids: list[str]

    @property
    def point(self) -> Point:
        return self.fit.point

    @cached_property
    def population(self) -> Population:
        return Population(self.point.structure, self.point.sample)


# What each word of the `output` option adds. Sizes, profiles and classification are always given.
SECTIONS: dict[str, Callable[[Analysis], dict[str, list[Row]]]] = {
    "probmeans": lambda a: {"probability_means": descriptions.probability_mean_rows(a.point)},
    "bivariateresiduals": lambda a: {"bivariate_residuals": residual_rows(a.point)},
    "frequencies": lambda a: {"frequencies": descriptions.frequency_rows(a.point)},
    "estimatedvalues": lambda a: {
        "estimated_values": estimated_values.estimated_value_rows(a.point, a.population)
    },
    "predictionstatistics": lambda a: predictions.prediction_sections(a.point),
    "setprofile": lambda a: {
        "set_profile": estimated_values.set_profile_rows(a.point, a.population)
    },
    "setprobmeans": lambda a: {"set_probability_means": descriptions.set_mean_rows(a.point)},
    "loadings": lambda a: {"loadings": loadings.loading_rows(a.point)},
    "marginaleffects": lambda a: {
        "marginal_effects": marginal_effects.marginal_effect_rows(a.uncertainty)
    },
    "curves": lambda a: {"class_curves": marginal_effects.class_curve_rows(a.uncertainty)},
    "iterationdetails": lambda a: {"iterations": _iteration_rows(a.fit)},
}


def summarise(analysis: Analysis, workers: Workers) -> tuple[Row, list[Notice]]:
    fit, uncertainty, point = analysis.fit, analysis.uncertainty, analysis.point
    model, options, directions = point.model, point.model.options, uncertainty.directions
    sizes, profile = Profiles(uncertainty, analysis.population).report()
    latents: dict[str, Row] = {x.name: {"level": x.level, "scale": x.scale} for x in model.latents}
    for name, row in sizes.items():
        latents[name] |= row | classification_row(point, model.variables[name], row["sizes"])
    parameters = estimates.parameter_rows(uncertainty)
    estimated = {row["label"] for row in parameters if row["state"] == "estimated"}
    report: Row = {
        "fit": fit_row(point, analysis.cases, total_entropy(point), directions.uninformed),
        "search": search_summary(fit.search, options.seed) | _best_solutions(analysis, estimated),
        "latent": latents,
        "standard_errors": {"method": uncertainty.method, **uncertainty.details},
        "identification": {
            "rank": directions.root.shape[1],
            "boundary": directions.boundary.shape[1],
            "not_identified": directions.collinear.shape[1] + directions.hidden.shape[1],
            "collinear": directions.collinear.shape[1],
            "uninformed": directions.uninformed,
        },
        "equations": estimates.parameters_per_equation(uncertainty),
        "parameters": parameters,
        "wald_tests": estimates.wald_rows(uncertainty),
        "score_tests": [],
        "bivariate_residuals": [],
        "profile": profile,
    }
    notices = [
        *diagnostics.search_notices(fit),
        *diagnostics.identification_notices(fit, uncertainty, latents, profile),
        *diagnostics.quadrature_notices(point),
        *caveats.method_notices(uncertainty),
        *prior_notices(uncertainty, fit.step_one or point),
        *diagnostics.equation_notices(point.structure),
    ]
    if options.score_test:
        from lcsyntax.inference.score_tests import score_test_rows

        report["score_tests"], more = score_test_rows(uncertainty, fit.step_one, estimated, workers)
        report["parameters_of_interest"] = _of_interest(point, estimated)
        notices += more
    report |= {name: rows for name, rows in _model_sections(analysis).items() if rows}
    wanted = options.sections | ({"bivariateresiduals"} if options.bootstrap_all else set())
    for word, section in SECTIONS.items():
        if word in wanted:
            report |= section(analysis)
    if options.bootstrap_l2 or options.bootstrap_all or options.bootstrap_difference:
        from lcsyntax.inference.bootstrap import bootstrap_rows

        report["bootstrap"], by_pair, more = bootstrap_rows(fit, workers)
        _add_bootstrap_p(report["bivariate_residuals"], by_pair)
        notices += more
    if len(point.theta) <= LARGEST_UNASKED_COVARIANCE or "parametercovariances" in wanted:
        matrix = estimates.free_covariance(uncertainty).tolist()
        report["covariance"] = {"labels": list(point.structure.table.labels), "matrix": matrix}
    return report, notices


def _model_sections(analysis: Analysis) -> dict[str, list[Row]]:
    """The sections that come with a kind of model, unasked."""
    point, population = analysis.point, analysis.population
    values = population.structure.values(point.theta)
    chains = [latent for latent in point.model.latents if latent.level == "dynamic"]
    sections = coefficient_sections(analysis.uncertainty, population)
    sections["transitions"] = [
        row for latent in chains for row in transition_rows(population, values, latent)
    ]
    sections["intraclass_correlations"] = random_effects.intraclass_rows(
        analysis.uncertainty, population
    )
    if 0 < len(analysis.group_ids) <= LISTED_GROUPS:
        sections["groups"] = random_effects.group_rows(point, analysis.group_ids)
    return sections


def _add_bootstrap_p(rows: list[Row], by_pair: dict[Hashable, Row]) -> None:
    for row in rows:
        if test := by_pair.get(tuple(row["variables"])):
            row |= {"bootstrap_p": test["p"], "monte_carlo_se": test["monte_carlo_se"]}


def _of_interest(point: Point, estimated: set[str]) -> list[str]:
    """The covariates' effects on latent variables; failing those, all that describes them."""
    structure, variables = point.structure, point.model.variables
    structural = structure.structural_terms
    effects = [e for e in structural if not all(variables[p.name].latent for p in e.term.parents)]
    for entries in (effects, structural, structure.table.terms):
        if labels := [label for e in entries for label in e.coded.labels if label in estimated]:
            return labels
    return []


def search_summary(search: Search, seed: int) -> Row:
    counts: Row = vars(search) | {"maxima": []}
    return {"seed": seed or DEFAULT_SEED, **counts}


def _best_solutions(analysis: Analysis, estimated: set[str]) -> Row:
    """The distinct maxima, with their structural estimates after aligning the classes."""
    fit, point = analysis.fit, analysis.fit.step_one or analysis.point
    structure, labels = point.structure, _of_interest(point, estimated)
    rows: list[Row] = []
    for maximum in fit.search.maxima[:LISTED_MAXIMA]:
        solution = maximum.solution
        theta = fit.labelling.alignment(solution.theta, point.theta)[0] if rows else point.theta
        coefficients = structure.table.coefficients(structure.working.to_free(theta))
        rows.append(
            {
                "objective": solution.objective,
                "starts": maximum.starts,
                "moves": maximum.moves,
                "converged": solution.ending == Ending.CONVERGED,
                "estimates": {label: coefficients[label] for label in labels[:LISTED_ESTIMATES]},
            }
        )
    return {
        "em_iterations": fit.solution.em_iterations,
        "newton_iterations": fit.solution.newton_iterations,
        "maxima": rows,
    }


def _iteration_rows(fit: Fit) -> list[Row]:
    steps = [("EM", value) for value in fit.solution.em_history]
    steps += [("Newton-Raphson", value) for value in fit.solution.newton_history]
    gains = np.diff([value for _, value in steps], prepend=np.nan)
    return [
        {"iteration": number, "algorithm": algorithm, "objective": value, "gain": gain}
        for number, ((algorithm, value), gain) in enumerate(zip(steps, gains), 1)
    ]
