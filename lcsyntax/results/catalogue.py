"""Every section of a model's report, with what a reader of it must know besides its type."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum, auto

Release = tuple[int, int]
ALL = ("*",)  # stands for every field


class Identified(IntEnum):
    """How much of a model the data determine."""

    NOTHING = auto()  # but the distribution of the answers
    CLASSES = auto()  # but not the coefficient of each predictor, since some are collinear
    COEFFICIENTS = auto()


@dataclass(frozen=True)
class Section:
    """A list of rows, or one record. Any field that is not listed here is a figure."""

    key: str
    named_by: tuple[str, ...] = ()  # the fields that tell its rows apart
    since: Release = (1, 0)
    no_result: tuple[str, ...] = ()  # how it was computed or is shown, which may differ by seed
    by_numbering: tuple[str, ...] = ()  # other values, not only places, if classes are renumbered
    by_seed: bool = False  # its figures are random, and have no Monte Carlo error
    wald: tuple[str, ...] = ()  # statistics that are divided by the estimates' covariance
    in_own_units: bool = False  # so an estimate may be tiny and still matter
    needs: Identified = Identified.CLASSES  # without which its figures are arbitrary


_PROFILE = ("latent", "variable", "category", "class")
_VALUES = ("variable", "pattern", "category", "class")
_PAIR = ("latent", "first", "second")
_CHANGES = ("moves", "estimate", "se", "if_freed", "by_epc", "epc_only")
SECTIONS = {
    section.key: section
    for section in (
        # The fit
        Section("status", needs=Identified.NOTHING),
        Section("sample", needs=Identified.NOTHING),
        Section("fit", needs=Identified.NOTHING),
        Section("warnings", ("code",), no_result=("message",)),
        Section("latent"),
        Section("standard_errors", no_result=("replicates", "failed"), wald=("design_effect",)),
        Section("identification"),
        Section("equations", ("equation",)),
        Section("imputations", since=(1, 1), by_numbering=("missing_information",)),
        # The parameters and their tests
        Section(
            "parameters",
            ("label",),
            no_result=("term",),
            wald=("design_effect",),
            in_own_units=True,
            needs=Identified.NOTHING,
        ),
        Section("covariance", by_numbering=ALL),
        Section("derived", ("name",), (1, 1), by_numbering=ALL, in_own_units=True),
        Section("wald_tests", ("term",), by_numbering=ALL, wald=("statistic", "equality")),
        Section("paired_comparisons", ("term", *_PAIR), (1, 1), wald=("statistic",)),
        Section("wald_power", ("term", "hypothesis"), (1, 1), by_numbering=ALL),
        Section("score_tests", ("term",), by_numbering=("epc_self", "epc_interest", "refit")),
        Section("invariance", ("term",), (1, 1), by_numbering=_CHANGES),
        Section("partial_invariance", since=(1, 1), by_numbering=("estimates", "invariance")),
        Section("step_one", since=(1, 1), by_numbering=ALL),
        # What the classes are like
        Section("profile", ("variable", "category", "latent", "class"), needs=Identified.NOTHING),
        Section("posterior_profile", _PROFILE, (1, 1)),
        Section("class_profile", ("latent", "given", "class"), (1, 1)),
        Section("class_tests", ("variable", "latent"), (1, 1), wald=("statistic",)),
        Section("class_differences", ("variable", "category", *_PAIR), (1, 1)),
        Section("probability_means", ("variable", "category", "quantity")),
        Section("estimated_values", _VALUES),
        Section("latent_estimated_values", _VALUES, (1, 1)),
        Section("loadings", ("variable", "factor")),
        Section(
            "scoring_equations",
            ("term", "class"),
            (1, 1),
            ("sql",),
            by_numbering=ALL,
            needs=Identified.COEFFICIENTS,
        ),
        # Covariates, groups and time
        Section(
            "odds_ratios",
            ("latent", "predictor", "category", "baseline", "given", "class", "reference"),
            (1, 1),
        ),
        Section(
            "marginal_effects",
            ("predictor", "outcome"),
            in_own_units=True,
            needs=Identified.COEFFICIENTS,
        ),
        Section(
            "class_curves", ("covariate", "value", "latent", "class"), needs=Identified.COEFFICIENTS
        ),
        Section("class_coefficients", ("label",)),
        Section("coefficient_covariances", ("labels",)),
        Section("intraclass_correlations", ("outcome", "level")),
        Section("groups", ("group", "quantity")),
        Section("transitions", ("latent", "from", "to")),
        Section("wave_shares", ("latent", "wave", "class"), (1, 1)),
        Section("wave_transitions", ("latent", "wave", "from", "to"), (1, 1)),
        Section("longitudinal_profile", ("variable", "category", "class", "time"), (1, 1)),
        # Choices
        Section("importance", ("attribute", "class")),
        Section("willingness_to_pay", ("attribute", "class"), (1, 1), in_own_units=True),
        Section("shares", ("scenario", "product", "class"), (1, 1)),
        Section("set_profile", ("set", "alternative", "class")),
        Section("set_probability_means", ("set", "position", "quantity")),
        # Checks of the model
        Section("bivariate_residuals", ("variables",)),
        Section("frequencies", ("answers", "given"), needs=Identified.NOTHING),
        Section("prediction_statistics", ("variable", "error")),
        Section("prediction_table", ("variable", "observed", "predicted")),
        Section(
            "bootstrap", ("test",), no_result=("replicates", "failed"), needs=Identified.NOTHING
        ),
        Section("vlmr", since=(1, 1)),
        Section("holdout", since=(1, 1)),
        Section("validation", since=(1, 1), by_seed=True),
        # What was asked, how it was computed, and what only serves a display
        *(
            Section(key, no_result=ALL)
            for key in (
                *("title", "variant", "requested", "data_sha256", "outcomes_checksum"),
                *("variables", "saved", "search", "integration", "classes", "factor_scores"),
                *("latent_gold_order", "parameters_of_interest"),
            )
        ),
        Section("iterations", ("iteration", "algorithm"), no_result=ALL),
    )
}
RESULTS = {key: section for key, section in SECTIONS.items() if section.no_result != ALL}
