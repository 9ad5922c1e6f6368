"""The families that a model can declare. compiler/families has their formulas."""

from __future__ import annotations

import math
from dataclasses import replace

from lcsyntax.graph.families.family import Dispersion, Family, Link, Support

LOGISTIC_VARIANCE = math.pi**2 / 3

NOMINAL = Family(
    "nominal",
    Support.CATEGORIES,
    ordered=False,
    link=Link.MULTINOMIAL,
    dispersion=Dispersion.NONE,
    prior="categorical",
    residual_variance=LOGISTIC_VARIANCE,
    exactly_integrable=False,
)
ORDINAL = replace(NOMINAL, word="ordinal", ordered=True, link=Link.ADJACENT)
CUMULATIVE_LOGIT = replace(ORDINAL, word="cumlogit", link=Link.CUMULATIVE)
CONTINUOUS = Family(
    "continuous",
    Support.REAL,
    ordered=True,
    link=Link.IDENTITY,
    dispersion=Dispersion.VARIANCE,
    prior="variances",
    residual_variance=None,  # it is a parameter
    exactly_integrable=True,
)
POISSON = Family(
    "poisson",
    Support.COUNTS,
    ordered=True,
    link=Link.LOG,
    dispersion=Dispersion.ON_REQUEST,
    prior="poisson",
    residual_variance=None,
    exactly_integrable=False,
)
BINOMIAL = Family(
    "binomial",
    Support.TRIALS,
    ordered=True,
    link=Link.LOGIT,
    dispersion=Dispersion.NONE,
    prior="categorical",
    residual_variance=LOGISTIC_VARIANCE,
    exactly_integrable=False,
)
CHOICE = Family(
    "choice",
    Support.CHOICE,
    ordered=False,
    link=Link.CONDITIONAL,
    dispersion=Dispersion.NONE,
    prior="categorical",
    residual_variance=None,
    exactly_integrable=False,
)
RANKING = replace(CHOICE, word="ranking", support=Support.RANKS)

# Predictors are not modelled, so only their support and order matter.
NUMERIC = replace(
    CONTINUOUS, word="numeric", dispersion=Dispersion.NONE, prior=None, exactly_integrable=False
)
UNTYPED = replace(NUMERIC, word="")  # numeric, unless the data hold text

# By role; the first is the default of dependent and latent variables.
DECLARABLE: dict[str, list[Family]] = {
    "dependent": [
        ORDINAL,
        NOMINAL,
        CUMULATIVE_LOGIT,
        CONTINUOUS,
        POISSON,
        BINOMIAL,
        CHOICE,
        RANKING,
    ],
    "independent": [NUMERIC, NOMINAL],
    "attribute": [NUMERIC, NOMINAL],
    "latent": [NOMINAL, ORDINAL, CONTINUOUS],
}


def default_family(role: str) -> Family:
    return DECLARABLE[role][0] if role in ("dependent", "latent") else UNTYPED


def takes(family: Family, word: str) -> bool:
    """Whether a property of a declaration, such as `exposure`, applies to this family."""
    predictor = family in (NUMERIC, UNTYPED)
    return {
        "exposure": family.has_exposure,
        "overdispersed": family.dispersion is Dispersion.ON_REQUEST,
        "coding": family is UNTYPED or family.log_linear or family.over_alternatives,
        "scores": predictor or family.ordered_categories,
        "categories": predictor or family.categorical,
        "knownclass": family.categorical,
        "dynamic": family.categorical,
    }.get(word, True)
