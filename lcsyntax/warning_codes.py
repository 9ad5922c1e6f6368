"""Every warning that lcfit gives. Their page of the manual is made from this."""

from __future__ import annotations

from enum import Enum, StrEnum


class Topic(Enum):
    FILES = "Reading the files"
    VARIABLES = "The variables"
    CHOICES = "Choices"
    MODEL = "The model"
    SOLUTION = "The solution"
    DESIGN = "Weights and the design"
    TESTS = "Errors and tests"
    STEP_THREE = "Step three"


class Code(StrEnum):
    """Its text is stable. `since` is the release that brought it.

    One that is no `result` tells how this run went, so `diff` does not compare it.
    """

    topic: Topic
    meaning: str
    since: tuple[int, int]
    result: bool

    def __new__(
        cls,
        text: str,
        topic: Topic,
        meaning: str,
        since: tuple[int, int] = (1, 0),
        result: bool = True,
    ) -> Code:
        code = str.__new__(cls, text)
        code._value_, code.topic, code.meaning = text, topic, meaning
        code.since, code.result = since, result
        return code

    ENCODING_ASSUMED = (
        "encoding-assumed",
        Topic.FILES,
        "The file is not UTF-8, and was read as Windows-1252. `--encoding` names another",
    )
    HEADER_ROWS = (
        "header-rows",
        Topic.FILES,
        "A survey tool's further header rows were skipped",
        (1, 1),
    )
    SHEET_CHOSEN = ("sheet-chosen", Topic.FILES, "The workbook has several sheets")
    TOTAL_ROW = ("total-row", Topic.FILES, "The last row starts with `Total` or `Sum`")
    SET_COLUMN_ORDER = (
        "set-column-order",
        Topic.FILES,
        "The choice sets' columns are numbered out of order, such as `alt2`, `alt1`",
    )
    LABELS_RECODED = (
        "labels-recoded",
        Topic.FILES,
        "A value label has another code than in the fitted data or the first wave, so the column "
        "was [recoded](data.md#value-labels)",
        (1, 2),
    )
    LABELS_DIFFER = (
        "labels-differ",
        Topic.FILES,
        "The same code has another value label there",
        (1, 2),
    )

    AMBIGUOUS_MISSING = (
        "ambiguous-missing",
        Topic.VARIABLES,
        "`NA`, `n/a`, `NULL` or the like is a category; see `--missing`",
    )
    SUSPECT_MISSING_CODE = (
        "suspect-missing-code",
        Topic.VARIABLES,
        "A value stands apart, such as `-1` or `97` beside 1 to 5, or `7` and `9` beside 1 and 2",
    )
    PILE_UP = (
        "pile-up",
        Topic.VARIABLES,
        "Many values of an outcome are its lowest or highest, but the model has no such"
        " [limit](language.md#bounded-outcomes)",
        (1, 2),
        False,
    )
    PRICE_SIGN = (
        "price-sign",
        Topic.CHOICES,
        "A random price coefficient is above 0 for some people, so the mean"
        " [willingness to pay](choice.md#willingness-to-pay) does not exist",
        (1, 2),
        False,
    )
    NEST_AT_BOUND = (
        "nest-at-bound",
        Topic.CHOICES,
        "A [nest's](choice.md#nested-logit) λ is 1 or nearly 0; it says what that means",
        (1, 2),
    )
    MIXED_COLUMN = (
        "mixed-column",
        Topic.VARIABLES,
        "A word among numbers makes every value a text category",
    )
    SIMILAR_CATEGORIES = (
        "similar-categories",
        Topic.VARIABLES,
        "Two categories are alike, as `Yes` beside `yes`",
    )
    TEXT_ORDER = (
        "text-order",
        Topic.VARIABLES,
        "An ordinal variable holds text, which is ordered alphabetically",
    )
    CONSTANT_VARIABLE = ("constant-variable", Topic.VARIABLES, "A variable has one value only")
    MANY_CATEGORIES = (
        "many-categories",
        Topic.VARIABLES,
        "A variable has more than 50 categories, as when an id is fitted",
    )
    BEYOND_KNOTS = (
        "beyond-knots",
        Topic.VARIABLES,
        "New or held-out cases lie outside the range that a spline was fitted on",
        (1, 2),
    )
    MARGINS_EXTRAPOLATED = (
        "margins-extrapolated",
        Topic.VARIABLES,
        "A value in [`margins`](../how-to/margins.md) lies outside the range of the data",
        (1, 2),
    )
    MARGINS_TIED = (
        "margins-tied",
        Topic.VARIABLES,
        "A predictor such as a ready-made square follows from one in `margins`, but was not set",
        (1, 2),
    )
    EMPTY_CASES = ("empty-cases", Topic.VARIABLES, "Cases without any answer count in N", (1, 1))
    FILLED_OUTCOME = (
        "filled-outcome",
        Topic.VARIABLES,
        "An outcome that predicts has gaps, and its mean stands in for them",
        (1, 2),
    )
    UNEQUAL_COPIES = (
        "unequal-copies",
        Topic.VARIABLES,
        "The imputed copies differ in their numbers of rows",
        (1, 2),
    )
    REPEATED_ANSWER = (
        "repeated-answer",
        Topic.VARIABLES,
        "An outcome never varies within a case or a group, but counts in each of its rows",
        (1, 2),
    )
    ANSWERS_SET_ASIDE = (
        "answers-set-aside",
        Topic.VARIABLES,
        "Markov time points with a gap lost their other answers",
        (1, 1),
    )
    CHAIN_GAPS = (
        "chain-gaps",
        Topic.VARIABLES,
        "The steps of a chain are not equally long, or its cases start at different times",
        (1, 1),
    )

    ATTRIBUTE_GAPS = (
        "attribute-gaps",
        Topic.CHOICES,
        "Blank attributes add nothing. It is quiet where they are blank by design: for an "
        "alternative without any attribute, or always at one position or label",
        (1, 1),
    )
    POSITION_CONSTANTS = (
        "position-constants",
        Topic.CHOICES,
        "One-file data have constants, which belong to a row's position, and sets of different "
        "sizes",
        (1, 1),
    )
    SHARES_EXTRAPOLATED = (
        "shares-extrapolated",
        Topic.CHOICES,
        "A product has a number outside the range that respondents were shown",
        (1, 1),
    )
    SHARES_SCENARIOS = (
        "shares-scenarios",
        Topic.CHOICES,
        "The [scenarios](market.md#the-file-of-scenarios) of the products look like a slip",
        (1, 2),
    )
    SHARES_BY_POSITION = (
        "shares-by-position",
        Topic.CHOICES,
        "The products get the model's constants by the order of their rows",
        (1, 2),
    )

    ROUGH_AVERAGES = (
        "rough-averages",
        Topic.MODEL,
        "Profiles, margins and shares could not be "
        "[integrated](../how-to/margins.md#how-it-is-computed) "
        "finely",
        (1, 2),
    )
    SAVED_ERRORS = (
        "saved-errors",
        Topic.MODEL,
        "A report holds too little to give the errors of `lcfit margins` or `lcfit market`",
        (1, 2),
    )
    NO_EQUATION = (
        "no-equation",
        Topic.MODEL,
        "A latent variable has no equation, so its classes are of equal size",
    )
    LEFT_OUT = (
        "left-out",
        Topic.MODEL,
        "A section is [not known to be right](sections.md#when-a-section-is-left-out) for a "
        "feature of this model, so the report lacks it",
        (1, 2),
    )
    CLASSES_MATCHED = (
        "classes-matched",
        Topic.MODEL,
        "Each group has classes of its own, which were "
        "[matched by their profiles](search.md#one-maximum-one-report)",
        (1, 2),
    )
    UNEQUAL_CATEGORIES = (
        "unequal-categories",
        Topic.MODEL,
        "A shared label equates the parameters of variables whose categories differ",
        (1, 1),
    )
    START_ORDER = (
        "start-order",
        Topic.MODEL,
        "The start values could be read in "
        "[several orders](latent-gold-files.md#the-order-of-parameters);"
        " it says which was taken",
        (1, 1),
        False,
    )
    PARAMETER_ORDER = (
        "parameter-order",
        Topic.MODEL,
        "`writeparameters` has Latent GOLD's order, which is not that of the equations",
        (1, 2),
        False,
    )
    TOO_FEW_WEIGHTS = (
        "too-few-weights",
        Topic.MODEL,
        "A list of `~wei` weights stops short, and was filled with 1 as Latent GOLD does",
        (1, 2),
    )
    ROWS_NOT_DRAWN = (
        "rows-not-drawn",
        Topic.MODEL,
        "Rows of a [design](latent-gold-files.md#simulation) "
        "have gaps, so nothing was drawn for them",
        (1, 2),
    )
    SIMULATED_FROM_FIT = (
        "simulated-from-fit",
        Topic.MODEL,
        "Start values are given, but the data are "
        "[drawn](latent-gold-files.md#simulation) from the fit",
        (1, 2),
        False,
    )
    UNDEFINED_VALUE = (
        "undefined-value",
        Topic.MODEL,
        "A `derive` has no value at the estimates",
        (1, 1),
    )

    FAILED = ("failed", Topic.SOLUTION, "The model could not be fitted")
    NOT_CONVERGED = (
        "not-converged",
        Topic.SOLUTION,
        "The climb stopped before it reached a maximum",
    )
    BEST_NOT_REPLICATED = (
        "best-not-replicated",
        Topic.SOLUTION,
        "A better maximum [may have been missed](search.md#how-sure-it-is); the message says what"
        " to set",
        (1, 0),
        False,
    )
    COLLAPSED_STARTS = (
        "collapsed-starts",
        Topic.SOLUTION,
        "In some starts a variance went to 0",
        (1, 0),
        False,
    )
    BOUNDARY = (
        "boundary",
        Topic.SOLUTION,
        "A probability is 0 or 1, or an estimate is on its bound",
    )
    NOT_IDENTIFIED = ("not-identified", Topic.SOLUTION, "Other parameter values fit equally well")
    NOT_POSITIVE_DEFINITE = (
        "not-positive-definite",
        Topic.SOLUTION,
        "The log-likelihood curves upward: at the solution, which is then no maximum, or along a "
        "term of a score test",
    )
    EMPTY_CLASS = ("empty-class", Topic.SOLUTION, "Nobody is in a class")
    TWIN_CLASSES = ("twin-classes", Topic.SOLUTION, "Two classes are the same")
    SMALL_CLASS = (
        "small-class",
        Topic.SOLUTION,
        "A class has too few members for its own parameters",
        (1, 1),
    )
    PRIOR_INFLUENCE = (
        "prior-influence",
        Topic.SOLUTION,
        "The priors move the estimates much, or decide between two maxima",
        (1, 1),
    )
    QUADRATURE = (
        "quadrature",
        Topic.SOLUTION,
        "[More nodes](integration.md) change the log-likelihood or the standard errors",
    )
    QUADRATURE_UNCHECKED = (
        "quadrature-unchecked",
        Topic.SOLUTION,
        "The model is too large to tell whether they would",
    )

    REPLICATE_WEIGHTS = (
        "replicate-weights",
        Topic.DESIGN,
        "The replicate weights are not on the scale of the sampling weight",
        (1, 2),
    )
    PSEUDO_ML = (
        "pseudo-ml",
        Topic.DESIGN,
        "With sampling weights, the plain information criteria are not valid",
    )
    WEIGHTS_UNUSED = (
        "weights-unused",
        Topic.DESIGN,
        "Two-step weighting has no equation of a latent variable to weight",
    )
    SPARSE_CELLS = (
        "sparse-cells",
        Topic.DESIGN,
        "Most cells hold one case, so cell weights change little",
    )
    STRUCTURAL_ZEROS = (
        "structural-zeros",
        Topic.DESIGN,
        "Only some patterns of predictors and gaps have a structural zero",
    )
    FEW_PSUS = (
        "few-psus",
        Topic.DESIGN,
        "The design has fewer degrees of freedom than the model has parameters",
    )
    FEW_GROUPS = (
        "few-groups",
        Topic.DESIGN,
        "Tests rest on few groups or PSUs, so their p-values are too small",
        (1, 1),
    )
    FEW_IMPUTATIONS = (
        "few-imputations",
        Topic.DESIGN,
        "There are too few imputed copies for so much missing information",
        (1, 1),
    )
    BIC_ON_RECORDS = (
        "bic-on-records",
        Topic.DESIGN,
        "There are too few cases to give BIC a penalty, so it counts the records",
        (1, 1),
    )

    SIMULATED_INFORMATION = (
        "simulated-information",
        Topic.TESTS,
        "The expected information was simulated, since the outcomes cannot be listed",
    )
    REPLICATES_FAILED = (
        "replicates-failed",
        Topic.TESTS,
        "Some replicates or folds failed, and were left out",
        (1, 0),
        False,
    )
    UNSTABLE_REPLICATES = (
        "unstable-replicates",
        Topic.TESTS,
        "Resampled errors are far above the linearised ones, as when replicates reach a boundary",
        (1, 0),
        False,
    )
    BOOTSTRAP = ("bootstrap", Topic.TESTS, "A bootstrap test could not be made, or is approximate")
    NO_SCORE_TESTS = (
        "no-score-tests",
        Topic.TESTS,
        "`scoretest` was asked for, but no term is fixed at (0)",
    )
    FIRST_STEP_TESTS = (
        "first-step-tests",
        Topic.TESTS,
        "Under two-step weighting, the score tests describe the unweighted step",
    )
    UNRELIABLE_SCORE_TEST = (
        "unreliable-score-test",
        Topic.TESTS,
        "A score test and its EPC cannot be relied on, so the term was refitted",
        (1, 1),
    )
    INVARIANCE_UNADJUSTED = (
        "invariance-unadjusted",
        Topic.TESTS,
        "The grouping predicts no latent variable, so real differences between the groups look "
        "like bias",
        (1, 1),
    )
    INVARIANCE_MEANS_ONLY = (
        "invariance-means-only",
        Topic.TESTS,
        "The items also have variances, associations, extra zeros or scales. Those are not "
        "tested, and the message says how to do it",
        (1, 2),
    )
    INVARIANCE_STOPPED = (
        "invariance-stopped",
        Topic.TESTS,
        "With one more term free, the model would not converge or would not be identified",
        (1, 1),
    )

    STEP3_ERRORS = (
        "step3-errors",
        Topic.STEP_THREE,
        "Model-based errors take the parts into which step three splits a case for cases",
    )
    NEGATIVE_BCH = (
        "negative-bch",
        Topic.STEP_THREE,
        "BCH weights add up to a negative count or variance",
        (1, 1),
    )
    SWITCHED_CLASSES = (
        "switched-classes",
        Topic.STEP_THREE,
        "The imputed copies numbered their classes differently, or cannot be matched",
        (1, 2),
    )
    VARYING_POSTERIORS = (
        "varying-posteriors",
        Topic.STEP_THREE,
        "The rows of one case or group have different posteriors, and the first are used",
        (1, 2),
    )
    REPEATED_ROWS = (
        "repeated-rows",
        Topic.STEP_THREE,
        "The rows of a scored file seem to repeat their case, but there is no `caseid`",
        (1, 2),
    )
    NO_STEP_THREE = (
        "no-step-three",
        Topic.STEP_THREE,
        "The covariates or distal outcomes could not be related to these classes",
        (1, 2),
    )
    SELECTED_ERRORS = (
        "selected-errors",
        Topic.STEP_THREE,
        "`select` moves the classification errors",
        (1, 1),
    )
    GAPS_BY_CLASS = (
        "gaps-by-class",
        Topic.STEP_THREE,
        "The gaps in an outcome differ by class, but are taken for random",
        (1, 1),
    )
