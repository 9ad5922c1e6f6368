"""The rows of a report's sections. The names are those of the JSON report."""

from typing import TYPE_CHECKING, Any, NotRequired, Required, TypedDict

if TYPE_CHECKING:  # most figures are never null, so readers are not made to prove it each time
    Undefined = Any
else:
    Undefined = None

Number = float | Undefined


class ResidualRow(TypedDict):
    variables: list[str]
    value: Number
    bootstrap_p: NotRequired[Number]
    monte_carlo_se: NotRequired[Number]


# A null category is the mean; a null latent variable is the whole population.
ProfileRow = TypedDict(
    "ProfileRow",
    {
        "variable": str,
        "category": str | None,
        "latent": str | None,
        "class": int | None,
        "estimate": NotRequired[Number],
        "se": NotRequired[Number],
    },
)


class ClassCoefficientRow(TypedDict, total=False):
    """Regression coefficients by class."""

    label: Required[str]
    by_class: Required[dict[str, Number]]
    by_class_se: dict[str, Number]
    mean: Number
    mean_se: Number
    sd: Number
    sd_se: Number


class CoefficientCovarianceRow(TypedDict, total=False):
    """Their covariances over classes."""

    labels: Required[list[str]]
    covariance: Number
    correlation: Number


# Attribute importance.
ImportanceRow = TypedDict(
    "ImportanceRow",
    {"attribute": str, "class": str, "range": NotRequired[Number], "share": NotRequired[Number]},
)


# Average transition probabilities.
TransitionRow = TypedDict(
    "TransitionRow",
    {
        "latent": str,
        "from": int,
        "to": int,
        "probability": NotRequired[Number],
        "se": NotRequired[Number],
    },
)


# The classes of one latent variable within each class of another.
ClassProfileRow = TypedDict(
    "ClassProfileRow",
    {"latent": str, "class": int, "given": str, "estimate": Number, "se": Number},
)


# By time point, from 1: in each class of cases, `overall`, and as `observed`.
LongitudinalRow = TypedDict(
    "LongitudinalRow",
    {"variable": str, "category": str | None, "time": int, "class": str, "estimate": Number},
)


class IntraclassRow(TypedDict):
    """Shares of variance by level."""

    outcome: str
    level: str
    estimate: NotRequired[Number]
    se: NotRequired[Number]


class GroupRow(TypedDict, total=False):
    """Posterior means per group."""

    group: Required[str]
    quantity: Required[str]
    cases: Number
    mean: Number
    sd: Number


class ProbabilityMeanRow(TypedDict):
    """Mean posteriors and factor scores by category."""

    variable: str
    category: str
    quantity: str
    mean: NotRequired[Number]


class FrequencyRow(TypedDict, total=False):
    """The commonest answer patterns."""

    answers: Required[str]
    given: Required[str]
    observed: Number
    expected: Number
    residual: Number


# Probabilities and means by predictor pattern.
EstimatedValueRow = TypedDict(
    "EstimatedValueRow",
    {
        "variable": str,
        "pattern": str,
        "class": str,
        "category": str | None,
        "estimate": NotRequired[Number],
        "se": NotRequired[Number],
    },
)


class PredictionErrorRow(TypedDict, total=False):
    """Errors of the posterior predictions."""

    variable: Required[str]
    error: Required[str]
    baseline: Number
    model: Number
    r_squared: Number
    baseline_0: Number  # with equal probabilities
    r_squared_0: Number


class PredictionCountRow(TypedDict):
    """Observed against predicted categories."""

    variable: str
    observed: str
    predicted: str
    count: NotRequired[Number]


# First-choice shares per set.
SetShareRow = TypedDict(
    "SetShareRow",
    {
        "set": str,
        "alternative": str,
        "class": str,
        "position": int,
        "share": NotRequired[Number],
        "count": NotRequired[Number],
    },
)


class SetMeanRow(TypedDict):
    """Mean posteriors by first choice."""

    set: str
    position: str
    quantity: str
    mean: NotRequired[Number]


class LoadingRow(TypedDict):
    """Standardised loadings."""

    variable: str
    factor: str
    loading: NotRequired[Number]
    communality: NotRequired[Number]


class MarginalEffectRow(TypedDict):
    """Average marginal effects."""

    predictor: str
    outcome: str
    estimate: NotRequired[Number]
    se: NotRequired[Number]


# Class probabilities along a covariate.
ClassCurveRow = TypedDict(
    "ClassCurveRow",
    {
        "covariate": str,
        "latent": str,
        "value": float | str,
        "class": int,
        "probability": NotRequired[Number],
    },
)


class IterationRow(TypedDict):
    """The climb to the best solution."""

    algorithm: str
    iteration: int
    objective: NotRequired[Number]
    gain: NotRequired[Number]


class BootstrapTest(TypedDict, total=False):
    statistic: Number
    p: Number
    monte_carlo_se: Number
    replicates: Number
    failed: Number


class BootstrapRow(BootstrapTest):
    """Parametric bootstrap tests."""

    test: str
    latent: NotRequired[str]
    against: NotRequired[str]  # the title of the null model
    null_log_likelihood: NotRequired[Number]


class Estimate(TypedDict):
    """With its 95% interval."""

    estimate: Number
    se: Number
    low: Number
    high: Number


class DerivedRow(Estimate):
    name: str


_InClass = TypedDict("_InClass", {"class": str})


class WillingnessRow(Estimate, _InClass):
    """In units of the price. The interval is Fieller's, and null where it has no bounds."""

    attribute: str


class ShareRow(Estimate, _InClass):
    scenario: str
    product: str


# A class's score is the sum of its coefficients times their terms.
ScoringRow = TypedDict("ScoringRow", {"term": str, "class": int, "coefficient": Number, "sql": str})


class PowerRow(TypedDict):
    """Of a Wald test at 5%."""

    term: str
    hypothesis: str  # that it is zero, or equal under all its conditions
    df: Number
    cases: Number
    power: Number


_OfClass = TypedDict("_OfClass", {"class": int})


class OddsRatioRow(_OfClass):
    """Of a class against the `reference`: per unit, or for a `category` against the `baseline`."""

    latent: str
    reference: int
    predictor: str
    category: str | None
    baseline: str | None
    given: str
    estimate: Number
    low: Number
    high: Number
    log_se: Number
    p: Number
    log10_p: Number


class ClassTestRow(TypedDict):
    """The Wald test that an outcome's mean, or its distribution, is the same in all classes."""

    variable: str
    latent: str
    statistic: Number
    df: Number
    p: Number
    log10_p: NotRequired[Number]


class ClassDifferenceRow(Estimate):
    """The first class less the second, in the mean or in the probability of a category."""

    variable: str
    category: str | None
    latent: str
    first: int
    second: int
    p: Number
    log10_p: Number


class WaveShareRow(_OfClass):
    """A wave is a time point from 1, or in a chain of latent variables, one of those."""

    latent: str
    wave: str
    estimate: Number
    se: Number


# Into the wave, from the one before it.
WaveTransitionRow = TypedDict(
    "WaveTransitionRow",
    {"latent": str, "wave": str, "from": int, "to": int, "probability": Number, "se": Number},
)


class InvarianceRow(TypedDict):
    """`moves` is the estimate of interest that freeing the term would change most gravely."""

    term: str
    verdict: str
    test: str
    statistic: Number
    df: Number
    adjusted_p: Number
    log10_adjusted_p: Number
    moves: NotRequired[str]
    estimate: NotRequired[Number]
    se: NotRequired[Number]
    if_freed: NotRequired[Number]  # by the refit if `test` is not the score test
    by_epc: NotRequired[Number]
    epc_only: NotRequired[bool]  # the EPC reverses its sign, but the refit does not


class FactorScores(TypedDict):
    """Of some cases or time points, and their categories on a covariate. It serves a figure."""

    scores: dict[str, list[Number]]
    covariate: str | None
    categories: list[str]


class Sections(TypedDict, total=False):
    """Those that come with a kind of model, or with a word of the `output` option."""

    bivariate_residuals: list[ResidualRow]
    profile: list[ProfileRow]
    posterior_profile: list[ProfileRow]  # of covariates, and on request of the outcomes
    class_profile: list[ClassProfileRow]
    longitudinal_profile: list[LongitudinalRow]
    class_coefficients: list[ClassCoefficientRow]
    coefficient_covariances: list[CoefficientCovarianceRow]
    importance: list[ImportanceRow]
    transitions: list[TransitionRow]
    intraclass_correlations: list[IntraclassRow]
    groups: list[GroupRow]
    probability_means: list[ProbabilityMeanRow]
    frequencies: list[FrequencyRow]
    estimated_values: list[EstimatedValueRow]
    latent_estimated_values: list[EstimatedValueRow]  # the classes, by pattern of their covariates
    prediction_statistics: list[PredictionErrorRow]
    prediction_table: list[PredictionCountRow]
    set_profile: list[SetShareRow]
    set_probability_means: list[SetMeanRow]
    loadings: list[LoadingRow]
    marginal_effects: list[MarginalEffectRow]
    class_curves: list[ClassCurveRow]
    iterations: list[IterationRow]
    bootstrap: list[BootstrapRow]
    derived: list[DerivedRow]
    willingness_to_pay: list[WillingnessRow]
    shares: list[ShareRow]
    scoring_equations: list[ScoringRow]
    wald_power: list[PowerRow]
    odds_ratios: list[OddsRatioRow]
    class_tests: list[ClassTestRow]
    class_differences: list[ClassDifferenceRow]
    wave_shares: list[WaveShareRow]
    wave_transitions: list[WaveTransitionRow]
    invariance: list[InvarianceRow]
    factor_scores: FactorScores
