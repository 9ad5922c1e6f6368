"""What a model may have that a figure derived from it must allow for.

A section lists those that it handles, and is left out of a model that has another. So a new feature
is safe before any section knows of it. summaries/features.py finds a model's features.
"""

from __future__ import annotations

from enum import Enum


class Feature(Enum):
    """The values complete "a model with …"."""

    CASE_WEIGHTS = "case weights"
    GROUP_WEIGHTS = "group weights"
    RECORD_WEIGHTS = "a repweight"
    SAMPLING_WEIGHTS = "sampling weights"
    TWO_STEP_WEIGHTS = "weights in two steps"
    CELL_WEIGHTS = "cell weights"
    STRATA = "strata or a population size"
    PSUS = "PSUs"
    TWO_LEVEL_WEIGHTS = "weights at two levels"
    REPLICATE_WEIGHTS = "replicate weights"
    COPIES = "imputed copies"

    GROUPS = "groups"
    SEVERAL_RECORDS = "several records for a case"
    SINGLE_ANSWERS = "an outcome of the whole case or group"
    GAPS = "gaps in the answers"
    CHAIN = "a Markov chain"
    CONTINUOUS_TIME = "a chain in continuous time"
    EXACT_ENTRY = "an exact time of entry"
    MISSED_WAVES = "cases that enter late or skip a wave"
    UNEVEN_WAVES = "cases that have times of their own"

    CONTINUOUS_LATENT = "a continuous latent variable"
    KNOWN_CLASSES = "known classes"
    STEP_TWO = "a saved measurement model"
    STEP_THREE = "step three"
    OUTCOMES_APART = "a step three that takes each outcome alone"

    FREE_GROUPS = "groups that differ in all their parameters"

    EXPOSURE = "an exposure"
    PRODUCTS = "a product of covariates, or of an attribute and a covariate"
    ATTRIBUTE_PRODUCTS = "a square or a product of attributes"
    SPLINES = "a spline"
    PREDICTING_OUTCOME = "an outcome that predicts"
    ASSOCIATIONS = "associated outcomes"
    CHOICES = "choices"
    SCALE_MODEL = "a scale model"
    REGRET = "random regret"
    RANDOM_COEFFICIENTS = "a declared random coefficient"
    LOGNORMAL_COEFFICIENTS = "a lognormal coefficient"
    WTP_SPACE = "coefficients in willingness-to-pay space"
    NESTS = "nests"
    FORMULAS = "a predictor that is a formula"
    LIMITS = "an outcome with a declared floor or ceiling"
    TWO_PARTS = "a two-part outcome"


def _named(names: str) -> frozenset[Feature]:
    return frozenset(Feature[name] for name in names.split())


# For what comes straight from the likelihood, which is written once for all models.
ANY_MODEL = frozenset(Feature)
# The test matrix tries these on every section that claims them. A new feature does not belong here
# until it has passed for all of those sections; before that, each that handles it names it.
TRIED = _named(
    """CASE_WEIGHTS GROUP_WEIGHTS RECORD_WEIGHTS SAMPLING_WEIGHTS TWO_STEP_WEIGHTS CELL_WEIGHTS
    STRATA PSUS COPIES GROUPS SEVERAL_RECORDS GAPS CHAIN CONTINUOUS_TIME UNEVEN_WAVES
    CONTINUOUS_LATENT KNOWN_CLASSES STEP_TWO STEP_THREE EXPOSURE PRODUCTS ATTRIBUTE_PRODUCTS SPLINES
    PREDICTING_OUTCOME ASSOCIATIONS CHOICES SCALE_MODEL REGRET OUTCOMES_APART
    SINGLE_ANSWERS MISSED_WAVES TWO_LEVEL_WEIGHTS REPLICATE_WEIGHTS FREE_GROUPS EXACT_ENTRY
    RANDOM_COEFFICIENTS LOGNORMAL_COEFFICIENTS WTP_SPACE NESTS FORMULAS LIMITS TWO_PARTS"""
)
