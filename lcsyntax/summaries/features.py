"""The features that a model and its data have."""

from __future__ import annotations

from lcsyntax.graph.model import Model, Weighting
from lcsyntax.results.features import Feature
from lcsyntax.sample.reading.time import has_uneven_waves
from lcsyntax.sample.sample import Sample


def products_of_predictors(model: Model) -> list[list[str]]:
    """The observed variables of each term that has several."""
    terms = (term for term in model.terms if term.fixed != 0)
    names = ([x.name for x in term.parents if not model.variables[x.name].latent] for term in terms)
    return [own for own in names if len(own) > 1]


def _attributes_in_products(model: Model) -> set[str]:
    """The attributes that are multiplied by an attribute."""
    attributes = {x.name for x in model.having("attribute")}
    products = ([x for x in own if x in attributes] for own in products_of_predictors(model))
    return {name for own in products if len(own) > 1 for name in own}


def features_of(model: Model, sample: Sample) -> frozenset[Feature]:
    columns, weighting, outcomes = model.design.columns, model.design.weighting, model.dependents
    terms = [term for term in model.terms if term.fixed != 0]
    parents = [model.variables[x.name] for term in terms for x in term.parents]
    covariates = {x.name for x in model.having("independent")}
    has: dict[Feature, object] = {
        Feature.CASE_WEIGHTS: "caseweight" in columns,
        Feature.GROUP_WEIGHTS: "groupweight" in columns,
        Feature.RECORD_WEIGHTS: "repweight" in columns,
        Feature.SAMPLING_WEIGHTS: "samplingweight" in columns and weighting is Weighting.PSEUDO_ML,
        Feature.TWO_STEP_WEIGHTS: weighting.in_two_steps,
        Feature.CELL_WEIGHTS: weighting is Weighting.CELL,
        Feature.STRATA: columns.keys() & {"stratumid", "populationsize"},
        Feature.PSUS: "psuid" in columns,
        Feature.TWO_LEVEL_WEIGHTS: "withinweight" in columns,
        Feature.REPLICATE_WEIGHTS: model.design.replicates,
        Feature.COPIES: "imputationid" in columns,
        Feature.GROUPS: sample.grouped,
        Feature.SEVERAL_RECORDS: sample.records > sample.cases,
        Feature.SINGLE_ANSWERS: sample.once,
        Feature.GAPS: any(sample.observed[y.name].codes.min() < 0 for y in outcomes),
        Feature.CHAIN: model.dynamic,
        Feature.CONTINUOUS_TIME: "timeinterval" in columns,
        Feature.EXACT_ENTRY: model.with_exact_entry,
        Feature.MISSED_WAVES: not sample.has_row.all(),
        Feature.UNEVEN_WAVES: has_uneven_waves(model, sample),
        Feature.CONTINUOUS_LATENT: any(x.continuous_latent for x in model.latents),
        Feature.KNOWN_CLASSES: any(x.known_class for x in model.latents),
        Feature.STEP_TWO: model.options.measurement,
        Feature.STEP_THREE: model.options.step3.asked,
        Feature.OUTCOMES_APART: model.takes_outcomes_apart,
        Feature.FREE_GROUPS: model.constraint == "free",
        Feature.EXPOSURE: any(y.exposure not in (None, 1) for y in outcomes),
        Feature.PRODUCTS: any(covariates & {*own} for own in products_of_predictors(model)),
        Feature.ATTRIBUTE_PRODUCTS: _attributes_in_products(model),
        Feature.SPLINES: any(x.spline for x in parents),
        Feature.PREDICTING_OUTCOME: any(x.role == "dependent" for x in parents),
        Feature.ASSOCIATIONS: any(
            term.kind == "association" and not model.variables[term.outcome.name].latent
            for term in terms
        ),
        Feature.CHOICES: model.choice,
        Feature.SCALE_MODEL: any(term.outcome.part == "scale" for term in terms),
        Feature.REGRET: any(not y.family.additive for y in outcomes),
        Feature.RANDOM_COEFFICIENTS: any(x.random for x in model.latents),
        Feature.LOGNORMAL_COEFFICIENTS: any(x.exponentiated for x in model.latents),
        Feature.WTP_SPACE: model.numeraire,
        Feature.NESTS: model.options.choice.nests,
        Feature.FORMULAS: any(x.formula for x in parents),
        Feature.LIMITS: any(y.limits != y.family.limits for y in outcomes),
        Feature.TWO_PARTS: any(y.family.parts and y.family.has_density for y in outcomes),
    }
    return frozenset(feature for feature in Feature if has[feature])
