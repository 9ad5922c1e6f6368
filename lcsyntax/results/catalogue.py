"""Every section of a model's report, in the order of the JSON. A new one gets a line here."""

from __future__ import annotations

import pkgutil

from lcsyntax.results.records import ModelReport
from lcsyntax.results.section import ALL, Section

# Each is a module of results/sections, and a name in it.
_DECLARED = (
    "inputs:TITLE",
    "inputs:VARIANT",
    "inputs:STATUS",
    "inputs:WARNINGS",
    "inputs:DATA_SHA256",
    "inputs:OUTCOMES_CHECKSUM",
    "inputs:REQUESTED",
    "inputs:SAMPLE",
    "inputs:VARIABLES",
    "solution:FIT_STATISTICS",
    "solution:SEARCH",
    "classes:LATENT",
    "parameters:PARAMETERS",
    "parameters:WALD_TESTS",
    "fixed_terms:SCORE_TESTS",
    "checks:BIVARIATE_RESIDUALS",
    "parameters:STANDARD_ERRORS",
    "solution:IDENTIFICATION",
    "parameters:EQUATIONS",
    "parameters:PAIRED_COMPARISONS",
    "classes:PROFILE",
    "classes:CLASSES",
    "solution:VLMR",
    "parameters:LATENT_GOLD_ORDER",
    "parameters:STEP_ONE",
    "parameters:DERIVED",
    "choices:WILLINGNESS_TO_PAY",
    "choices:SHARES",
    "parameters:WALD_POWER",
    "checks:HOLDOUT",
    "checks:VALIDATION",
    "parameters:IMPUTATIONS",
    "solution:INTEGRATION",
    "fixed_terms:PARAMETERS_OF_INTEREST",
    "fixed_terms:INVARIANCE",
    "fixed_terms:PARTIAL_INVARIANCE",
    "effects:CLASS_COEFFICIENTS",
    "effects:COEFFICIENT_COVARIANCES",
    "choices:IMPORTANCE",
    "time:TRANSITIONS",
    "classes:CLASS_PROFILE",
    "time:LONGITUDINAL_PROFILE",
    "effects:ODDS_RATIOS",
    "time:WAVE_SHARES",
    "time:WAVE_TRANSITIONS",
    "classes:FACTOR_SCORES",
    "effects:INTRACLASS_CORRELATIONS",
    "effects:GROUPS",
    "classes:CLASS_TESTS",
    "classes:CLASS_DIFFERENCES",
    "classes:PROBABILITY_MEANS",
    "checks:FREQUENCIES",
    "classes:ESTIMATED_VALUES",
    "classes:LATENT_ESTIMATED_VALUES",
    "checks:PREDICTION_STATISTICS",
    "checks:PREDICTION_TABLE",
    "classes:POSTERIOR_PROFILE",
    "choices:SET_PROFILE",
    "classes:LOADINGS",
    "effects:MARGINAL_EFFECTS",
    "effects:CLASS_CURVES",
    "classes:SCORING_EQUATIONS",
    "solution:ITERATIONS",
    "choices:SET_PROBABILITY_MEANS",
    "solution:BOOTSTRAP",
    "parameters:COVARIANCE",
    "parameters:COVARIANCE_ROOT",
    "multigroup:GROUP_TEST",
    "multigroup:GROUP_SHARES",
    "margins:MARGINS",
    "margins:MARGIN_CONTRASTS",
    "margins:TRAJECTORIES",
    "margins:CASE_LINES",
    "time:RATES",
    "time:HAZARD_RATIOS",
    "time:SOJOURN_TIMES",
    "choices:PART_WORTHS",
    "choices:BEST_WORST_SCORES",
    "choices:RANDOM_COEFFICIENTS",
    "choices:RANDOM_CORRELATIONS",
    "choices:WILLINGNESS_DISTRIBUTION",
    "choices:NESTS",
    "classes:JOINT_PROFILE",
    "choices:SHARE_CHANGES",
    "choices:SEGMENT_SHARES",
    "choices:DEMAND",
    "choices:PRODUCTS",
    "inputs:SAVED",
    "inputs:LABEL_PARTS",
    "inputs:FOLLOWS",
    "inputs:SHOWN",
    "inputs:NAMED",
)
SECTIONS: dict[str, Section] = {
    section.key: section
    for section in (pkgutil.resolve_name(f"lcsyntax.results.sections.{x}") for x in _DECLARED)
}
RESULTS = {key: section for key, section in SECTIONS.items() if section.no_result != ALL}


def shown_sections(model: ModelReport) -> list[Section]:
    """All, unless the report answers one question."""
    return [x for key, x in SECTIONS.items() if key in model.get("shown", SECTIONS)]
