"""The families that a model can declare. compiler/families has their formulas."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

from lcsyntax.graph.families.family import Dispersion, Family, Predictor, Support

LOGISTIC_VARIANCE = math.pi**2 / 3

NOMINAL = Family(
    "nominal",
    Support.CATEGORIES,
    ordered=False,
    predictor=Predictor.MULTINOMIAL,
    dispersion=Dispersion.NONE,
    prior="categorical",
    residual_variance=LOGISTIC_VARIANCE,
    exactly_integrable=False,
    log_concave=True,
)
ORDINAL = replace(NOMINAL, word="ordinal", ordered=True, predictor=Predictor.ADJACENT)
CUMULATIVE_LOGIT = replace(ORDINAL, word="cumlogit", predictor=Predictor.CUMULATIVE)
PROBIT = replace(CUMULATIVE_LOGIT, word="probit", residual_variance=1.0)
LOG_LOGS = [replace(PROBIT, word=f"loglog{k}", residual_variance=math.pi**2 / 6) for k in (1, 2)]
SEQUENTIAL_LOGITS = [replace(CUMULATIVE_LOGIT, word=f"seqlogit{k}") for k in (1, 2)]
RATING = replace(ORDINAL, word="rating", rated=True)
CONTINUOUS = Family(
    "continuous",
    Support.REAL,
    ordered=True,
    predictor=Predictor.MEAN,
    dispersion=Dispersion.VARIANCE,
    prior="variances",
    residual_variance=None,  # it is a parameter
    exactly_integrable=True,
    log_concave=True,
)
CENSORED = replace(
    CONTINUOUS, word="continuous censored", support=Support.NON_NEGATIVE, exactly_integrable=False
)
TRUNCATED = replace(CENSORED, word="continuous truncated", support=Support.POSITIVE, truncated=True)
GAMMA = replace(
    CENSORED,
    word="gamma",
    support=Support.POSITIVE,
    predictor=Predictor.SINGLE,
    dispersion=Dispersion.RELATIVE,
)
BETA = replace(GAMMA, word="beta", support=Support.PROPORTION, log_concave=False)
LOGNORMAL = replace(GAMMA, word="lognormal")
POISSON = Family(
    "poisson",
    Support.COUNTS,
    ordered=True,
    predictor=Predictor.SINGLE,
    dispersion=Dispersion.ON_REQUEST,
    prior="poisson",
    residual_variance=None,
    exactly_integrable=False,
    log_concave=True,
)
BINOMIAL = Family(
    "binomial",
    Support.TRIALS,
    ordered=True,
    predictor=Predictor.SINGLE,
    dispersion=Dispersion.ON_REQUEST,
    prior="categorical",
    residual_variance=LOGISTIC_VARIANCE,
    exactly_integrable=False,
    log_concave=True,
)
CHOICE = Family(
    "choice",
    Support.CHOICE,
    ordered=False,
    predictor=Predictor.CONDITIONAL,
    dispersion=Dispersion.NONE,
    prior="categorical",
    residual_variance=None,
    exactly_integrable=False,
    log_concave=True,
)
RANKING = replace(CHOICE, word="ranking", support=Support.RANKS)
BEST_WORSTS = [
    replace(RANKING, word=word, best_and_worst=True) for word in ("bestworst", "maxdiff")
]

# A word that modifies a type gives another family. Its own word has them in this order.
MODIFIERS = ("censored", "truncated", "zeroinflated", "oneinflated", "rrm")
MODIFIED = [
    CENSORED,
    TRUNCATED,
    *(replace(f, word=f"{f} truncated", truncated=True) for f in (POISSON, BINOMIAL)),
    *(
        replace(f, word=f"{f} zeroinflated", inflated=True, log_concave=False)
        for f in (POISSON, BINOMIAL, CENSORED)
    ),
    *(replace(f, word=f"{f} zeroinflated", inflated=True) for f in (GAMMA, LOGNORMAL, BETA)),
    replace(BETA, word="beta oneinflated", inflated_ones=True),
    replace(BETA, word="beta zeroinflated oneinflated", inflated=True, inflated_ones=True),
    *(replace(f, word=f"{f} rrm", additive=False, log_concave=False) for f in (CHOICE, RANKING)),
]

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
        PROBIT,
        *LOG_LOGS,
        *SEQUENTIAL_LOGITS,
        CONTINUOUS,
        GAMMA,
        LOGNORMAL,
        BETA,
        POISSON,
        BINOMIAL,
        CHOICE,
        RANKING,
        *BEST_WORSTS,
        RATING,
    ],
    "independent": [NUMERIC, NOMINAL],
    "attribute": [NUMERIC, NOMINAL],
    "latent": [NOMINAL, ORDINAL, CONTINUOUS],
}
# Latent GOLD's word for a covariate that enters by its scores.
SYNONYMS = {"independent": {"ordinal": NUMERIC}}


def default_family(role: str) -> Family:
    return DECLARABLE[role][0] if role in ("dependent", "latent") else UNTYPED


def modified(family: Family, modifiers: Collection[str]) -> Family | None:
    """None if there is no such family."""
    word = " ".join([family.word, *(word for word in MODIFIERS if word in modifiers)])
    return next((other for other in (family, *MODIFIED) if other.word == word), None)


def allowing(family: Family, value: float) -> str:
    """A hint for a value that the family cannot take."""
    if family is CENSORED:
        return "floor= and ceiling= give its limits"
    word = {0: "zeroinflated", 1: "oneinflated"}.get(value, "")  # type: ignore[call-overload]
    plain = next(x for x in DECLARABLE["dependent"] if x.word == family.word.split()[0])
    known = word and modified(plain, [*family.word.split(), word])
    return f"with '{word}', the value {value:g} has a probability of its own" if known else ""


def takes(family: Family, word: str) -> bool:
    """Whether a property of a declaration, such as `exposure`, applies to this family."""
    predictor = family in (NUMERIC, UNTYPED)
    return {
        "exposure": family.has_exposure,
        "overdispersed": family.dispersion is Dispersion.ON_REQUEST,
        "coding": family is UNTYPED or family.log_linear or family.over_alternatives,
        "scores": predictor or family.ordered_categories,
        "categories": predictor or family.categorical,
        "floor": family is CENSORED,
        "ceiling": family is CENSORED,
        "bspline": predictor,
        "none": predictor,
        "labels": predictor or family.categorical,
        "names": family.categorical,
        "order": family.unordered_categories,
        "reference": family.unordered_categories,
        "knownclass": family.categorical,
        "dynamic": family.categorical,
    }.get(word, True)
