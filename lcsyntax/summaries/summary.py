"""One model's part of the report, as plain data."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import Notice
from lcsyntax.estimation.adaptation import evaluate_at
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.latent_distribution import LatentDistribution
from lcsyntax.estimation.tangent import tangent_if_quicker
from lcsyntax.inference.fit_statistics import fit_row
from lcsyntax.inference.fixed_terms.interest import of_interest
from lcsyntax.inference.hypotheses import estimates
from lcsyntax.inference.hypotheses.paired import paired_rows
from lcsyntax.inference.hypotheses.power import power_rows
from lcsyntax.inference.hypotheses.vuong import vuong_test
from lcsyntax.inference.residuals.bivariate import residual_rows
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.inference.uncertainty.pooling import Pooled
from lcsyntax.inference.uncertainty.step_one import classified_variable, error_logits
from lcsyntax.inference.validation import cross_validate
from lcsyntax.parallel.workers import Workers
from lcsyntax.parameters.latent_gold_order import coefficient_order
from lcsyntax.results.records import (
    ErrorMethod,
    FitStatistics,
    IntegrationSummary,
    LatentSummary,
    Results,
)
from lcsyntax.results.sections import (
    BootstrapTest,
    ResidualRow,
    Sections,
    SetShareRow,
)
from lcsyntax.sample.sample import ChoiceSets, Sample
from lcsyntax.summaries.classes import descriptions, loadings
from lcsyntax.summaries.classes.class_differences import difference_sections
from lcsyntax.summaries.classes.classification import (
    Moments,
    all_factor_scores,
    classification_row,
    factor_reliability,
    model_classification,
    total_entropy,
)
from lcsyntax.summaries.classes.profiles import Profiles
from lcsyntax.summaries.classes.structure_profiles import (
    class_profile_rows,
    longitudinal_rows,
    transition_rows,
)
from lcsyntax.summaries.classes.waves import wave_sections
from lcsyntax.summaries.display import class_displays, drawn_scores
from lcsyntax.summaries.effects import marginal_effects, random_effects
from lcsyntax.summaries.effects.coefficients import coefficient_sections
from lcsyntax.summaries.effects.derived_values import derived_rows
from lcsyntax.summaries.effects.marginal_effects import covariates_of_classes
from lcsyntax.summaries.effects.odds_ratios import odds_ratio_rows
from lcsyntax.summaries.maxima import best_solutions, iteration_rows, search_summary
from lcsyntax.summaries.prediction import estimated_values, markets, predictions
from lcsyntax.summaries.prediction.holdout import Holdout
from lcsyntax.summaries.prediction.scoring_equations import scoring_rows
from lcsyntax.summaries.warnings import caveats, diagnostics
from lcsyntax.summaries.warnings.prior_influence import prior_notices
from lcsyntax.summaries.warnings.quadrature import quadrature_notices

LISTED_GROUPS = 2_000
LARGEST_UNASKED_COVARIANCE = 400
LARGEST_UNASKED_CURVES = 20_000  # records × covariates
MOST_UNASKED_ITEMS = 100  # for the largest residual


@dataclass(frozen=True)
class Analysis:
    fit: Fit
    covariance: Covariance
    cases: float
    group_ids: list[str]
    whole_cases: Sample  # before step three split them and added their assignments
    table: DataTable
    smaller: Covariance | None = None  # of the model before it in a range
    named: Evaluation | None = None  # the model that `LLdiff=` names
    holdout: Holdout | None = None
    market: ChoiceSets | None = None
    pooled: Pooled | None = None

    @property
    def evaluation(self) -> Evaluation:
        return self.fit.evaluation

    @cached_property
    def latent_distribution(self) -> LatentDistribution:
        return LatentDistribution(self.evaluation.structure, self.evaluation.sample)

    @cached_property
    def classified(self) -> Evaluation:
        """Step three's classification is that by its own outcomes and covariates."""
        evaluation = self.evaluation
        if not evaluation.model.options.step3.asked:
            return evaluation
        return evaluate_at(evaluation.structure, self.whole_cases, evaluation.theta)

    @cached_property
    def factor_scores(self) -> dict[str, Moments]:
        return all_factor_scores(self.evaluation)

    @cached_property
    def set_profile(self) -> list[SetShareRow]:
        return estimated_values.set_profile_rows(self.evaluation, self.latent_distribution)

    @cached_property
    def averages(self) -> LatentDistribution:
        """The same for margins alone, near the estimates."""
        return tangent_if_quicker(self.latent_distribution, self.evaluation.theta)


# What each word of the `output` option adds. Sizes, profiles and classification are always given.
SECTIONS: dict[str, Callable[[Analysis], Sections]] = {
    "probmeans": lambda a: {"probability_means": descriptions.probability_mean_rows(a.evaluation)},
    "bivariateresiduals": lambda a: {"bivariate_residuals": residual_rows(a.evaluation)},
    "frequencies": lambda a: {"frequencies": descriptions.frequency_rows(a.evaluation)},
    "estimatedvalues": lambda a: {
        "estimated_values": estimated_values.estimated_value_rows(
            a.covariance, a.latent_distribution
        ),
        "latent_estimated_values": estimated_values.class_value_rows(
            a.covariance, a.latent_distribution
        ),
    },
    "predictionstatistics": lambda a: predictions.prediction_sections(a.evaluation),
    "profile": lambda a: {"posterior_profile": descriptions.posterior_profile_rows(a.evaluation)},
    "setprofile": lambda a: {"set_profile": a.set_profile},
    "loadings": lambda a: {"loadings": loadings.loading_rows(a.evaluation)},
    "marginaleffects": lambda a: {
        "marginal_effects": marginal_effects.marginal_effect_rows(a.covariance)
    },
    "curves": lambda a: {"class_curves": marginal_effects.class_curve_rows(a.covariance)},
    "scoringequations": lambda a: {"scoring_equations": scoring_rows(a.evaluation, a.table)},
    "iterationdetails": lambda a: {"iterations": iteration_rows(a.fit)},
}


def summarise(analysis: Analysis, workers: Workers) -> tuple[Results, list[Notice]]:
    fit, covariance, evaluation = analysis.fit, analysis.covariance, analysis.evaluation
    model, options, directions = evaluation.model, evaluation.model.options, covariance.directions
    outcomes = (evaluation.structure.outcomes[y.name][0] for y in model.dependents)
    predicted = any(d.columns and not d.variables[0].family.over_alternatives for d in outcomes)
    population = analysis.latent_distribution if predicted else analysis.averages
    profiles = Profiles(covariance, population)
    sizes, profile = profiles.report()
    latents = _latent_summaries(analysis, sizes)
    parameters = estimates.parameter_rows(covariance)
    estimated = {row["label"] for row in parameters if row["state"] == "estimated"}
    report: Results = {
        "fit": fit_row(
            evaluation, analysis.cases, total_entropy(analysis.classified), directions.uninformed
        ),
        "search": search_summary(fit.search, options.starts.seed) | best_solutions(fit, estimated),
        "latent": latents,
        "standard_errors": cast(ErrorMethod, {"method": covariance.method, **covariance.details}),
        "identification": {
            "rank": directions.root.shape[1],
            "boundary": directions.boundary.shape[1],
            "not_identified": directions.collinear.shape[1] + directions.hidden.shape[1],
            "collinear": directions.collinear.shape[1],
            "uninformed": directions.uninformed,
        },
        "equations": estimates.parameters_per_equation(covariance),
        "parameters": parameters,
        "wald_tests": estimates.wald_rows(covariance),
        "paired_comparisons": paired_rows(covariance),
        "score_tests": [],
        "bivariate_residuals": [],
        "profile": profile,
        "classes": class_displays(model),
    }
    notices = [
        *diagnostics.search_notices(fit),
        *diagnostics.identification_notices(fit, covariance, latents, profile),
        *quadrature_notices(fit),
        *caveats.method_notices(covariance),
        *prior_notices(covariance, fit.unweighted or evaluation),
        *diagnostics.equation_notices(evaluation.structure),
    ]
    _add_ties_to_other_models(report, analysis)
    notices += _add_uses(report, analysis, workers)
    if (effect := covariance.design_effect) is not None:
        report["standard_errors"]["design_effect"] = effect
    if fit.integration_error is not None:
        report["integration"] = _integration_summary(evaluation, fit.integration_error.bound)
    if options.output.score_test:
        notices += _add_score_tests(report, analysis, estimated, workers)
    sections = _model_sections(analysis) | difference_sections(profiles, _distal(profiles))
    report |= cast(Sections, {k: rows for k, rows in sections.items() if rows})
    wanted = options.output.sections | (
        {"bivariateresiduals"} if options.montecarlo.all_chi_squared else set()
    )
    if evaluation.sample.records * len(model.having("independent")) <= LARGEST_UNASKED_CURVES:
        wanted |= {"curves"} if covariates_of_classes(evaluation.structure) else set()
    for word, section in SECTIONS.items():
        if word in wanted:
            report |= section(analysis)
    if model.variant and (
        "bivariateresiduals" in wanted or len(model.dependents) <= MOST_UNASKED_ITEMS
    ):
        residuals = report["bivariate_residuals"] or residual_rows(evaluation)
        items = {y.name for y in model.dependents}
        values = [r["value"] for r in residuals if items.issuperset(r["variables"])]
        report["fit"]["largest_residual"] = max(filter(np.isfinite, values), default=None)
    if "setprobmeans" in wanted:
        shares = {f"{x}({k})": v for x in sizes for k, v in enumerate(sizes[x]["sizes"], 1)}
        means = descriptions.set_mean_rows(evaluation, analysis.set_profile, shares)
        report["set_probability_means"] = means
    if options.montecarlo.has_tests:
        from lcsyntax.inference.hypotheses.bootstrap import bootstrap_rows

        report["bootstrap"], by_pair, more = bootstrap_rows(fit, workers, analysis.named)
        _add_bootstrap_p(report["bivariate_residuals"], by_pair)
        notices += more
    if len(evaluation.theta) <= LARGEST_UNASKED_COVARIANCE or "parametercovariances" in wanted:
        matrix = estimates.free_covariance(covariance).tolist()
        report["covariance"] = {"labels": list(evaluation.structure.table.labels), "matrix": matrix}
    return report, notices


def _distal(profiles: Profiles) -> list[str]:
    """The outcomes whose class means are compared: those that did not define the classes."""
    structure, options = profiles.structure, profiles.structure.model.options
    if not (
        options.step3.asked or options.measurement or "classdifferences" in options.output.sections
    ):
        return []
    outcomes = profiles.outcomes.items()
    return [name for name, (own, _) in outcomes if len(structure.parameters_of([own]))]


def _add_score_tests(
    report: Results, analysis: Analysis, estimated: set[str], workers: Workers
) -> list[Notice]:
    from lcsyntax.inference.fixed_terms.invariance import (
        Tested,
        invariance_notices,
        partial_invariance,
    )
    from lcsyntax.inference.fixed_terms.score_tests import score_test_rows

    fit, model = analysis.fit, analysis.evaluation.model
    tests, notices = score_test_rows(
        analysis.covariance, fit.unweighted, report["parameters"], workers
    )
    report["score_tests"] = tests
    report["parameters_of_interest"] = of_interest(analysis.evaluation.structure, estimated)
    if model.options.output.invariance:
        tested = Tested(fit, report["parameters"], tests)
        report["invariance"] = tested.verdicts()
        notices += invariance_notices(model)
        if model.options.output.partial_invariance:
            report["partial_invariance"], more = partial_invariance(tested, analysis.cases, workers)
            notices += more
    return notices


def _latent_summaries(
    analysis: Analysis, sizes: dict[str, LatentSummary]
) -> dict[str, LatentSummary]:
    evaluation, population = analysis.evaluation, analysis.latent_distribution
    covariates = any(d.columns for d in evaluation.structure.class_distributions)
    table = population.table(population.structure.values(evaluation.theta)) if covariates else None
    found: dict[str, LatentSummary] = {}
    for x in evaluation.model.latents:
        row: LatentSummary = {"level": x.level, "scale": x.family.word}
        found[x.name] = row
        if x.continuous_latent:
            weight = evaluation.sample.level_weight(x.level)
            row["standard_r_squared"] = factor_reliability(*analysis.factor_scores[x.name], weight)
            continue
        row |= sizes[x.name] | classification_row(analysis.classified, x, sizes[x.name]["sizes"])
        if table is not None:
            row["model_classification"] = model_classification(population, table, x)
    return found


def _add_ties_to_other_models(report: Results, analysis: Analysis) -> None:
    """The test against the model before it, and what step three or Latent GOLD's scripts need."""
    covariance = analysis.covariance
    evaluation = analysis.evaluation
    model = analysis.evaluation.model
    if analysis.smaller and (test := vuong_test(covariance, analysis.smaller, analysis.cases)):
        report["vlmr"] = test
    if (order := coefficient_order(evaluation.structure.table, model)) != sorted(order):
        report["latent_gold_order"] = order
    scored = any(outfile.classification for outfile in model.options.files.outfiles)
    if scored and (latent := classified_variable(model)):
        slopes = (error_logits(evaluation, latent, kind)[1] for kind in ("modal", "proportional"))
        modal, proportional = ((s @ covariance.matrix @ s.T).tolist() for s in slopes)
        classes = latent.categories or 1
        report["step_one"] = {"classes": classes, "modal": modal, "proportional": proportional}


def _add_uses(report: Results, analysis: Analysis, workers: Workers) -> list[Notice]:
    """What is derived from the model, and how it fares on other data."""
    covariance, evaluation, notices = analysis.covariance, analysis.evaluation, list[Notice]()
    options = evaluation.model.options
    report["fit"] |= cast(
        FitStatistics, markets.choice_fit(analysis.classified, report["fit"]["parameters"])
    )
    if evaluation.model.derived:
        report["derived"], notices = derived_rows(covariance)
    if options.output.price:
        report["willingness_to_pay"] = markets.willingness_rows(covariance)
    if analysis.market:
        report["shares"] = markets.share_rows(
            covariance, analysis.latent_distribution, analysis.market
        )
    if options.output.wald_power:
        report["wald_power"] = power_rows(evaluation)
    if analysis.holdout:
        report["holdout"] = analysis.holdout.summary()
    if options.output.folds:
        report["validation"], more = cross_validate(evaluation, workers)
        notices += more
    if analysis.pooled:
        report["imputations"] = analysis.pooled.summary
        notices += analysis.pooled.notices
    return notices


def _integration_summary(evaluation: Evaluation, error: float) -> IntegrationSummary:
    states, integration = evaluation.structure.states, evaluation.structure.integration
    methods = dict.fromkeys(cubature.method for cubature in states.cubatures.values())
    return {
        "method": "adaptive " * integration.adaptive + " and ".join(methods),
        "dimensions": len(states.continuous),
        "points": states.count(states.continuous),
        "fineness": integration.fineness or 0,
        "error": error,
    }


def _model_sections(analysis: Analysis) -> Sections:
    """The sections that come with a kind of model, unasked."""
    evaluation, latent_distribution = analysis.evaluation, analysis.latent_distribution
    sections = coefficient_sections(analysis.covariance, analysis.averages)
    sections["transitions"] = transition_rows(analysis.covariance, latent_distribution)
    sections["class_profile"] = class_profile_rows(analysis.covariance, analysis.averages)
    sections["longitudinal_profile"] = longitudinal_rows(evaluation)
    sections["odds_ratios"] = odds_ratio_rows(analysis.covariance)
    sections |= wave_sections(analysis.covariance, latent_distribution)
    if scores := drawn_scores(evaluation, analysis.factor_scores):
        sections["factor_scores"] = scores
    sections["intraclass_correlations"] = random_effects.intraclass_rows(
        analysis.covariance, analysis.averages
    )
    if 0 < len(analysis.group_ids) <= LISTED_GROUPS:
        sections["groups"] = random_effects.group_rows(evaluation, analysis.group_ids)
    return sections


def _add_bootstrap_p(rows: list[ResidualRow], by_pair: dict[Hashable, BootstrapTest]) -> None:
    for row in rows:
        if test := by_pair.get(tuple(row["variables"])):
            row |= {"bootstrap_p": test["p"], "monte_carlo_se": test["monte_carlo_se"]}
