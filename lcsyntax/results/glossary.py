"""What each column of a section's rows stands for.

Released names cannot change, so several mean the same. A new section takes the first of its kind.
"""

from __future__ import annotations

from enum import Enum


class Column(Enum):
    """Its columns, and what they hold."""

    def __init__(self, columns: str, meaning: str) -> None:
        self.columns, self.meaning = columns.split(), meaning


class Naming(Column):
    """The fields that tell rows apart."""

    VARIABLE = "variable predictor covariate attribute other", "An observed variable"
    CATEGORY = "category baseline observed predicted value", "One of its categories or values"
    LATENT = "latent factor", "A latent variable"
    CLASS = (
        "class reference from to first second",
        "A class by its number from 1; or as text, a class of any variable, such as `Class(2)`",
    )
    TERM = (
        "label term given quantity outcome equation labels variables",
        "A coefficient, a term or a part of one, as the model writes it",
    )
    OTHER = (
        "name group wave time level set position alternative scenario product pattern answers "
        "test hypothesis error iteration algorithm code item base changed",
        "Any other name",
    )
    VALUES = "at against", "The stated values of some variables, by their names"


class Figure(Column):
    """All other fields. One that ends in `_se`, `_p`, `_low` or `_high` is of that kind too."""

    ESTIMATE = (
        "estimate probability share mean loading coefficient by_class sd range covariance "
        "correlation communality epc_self epc_interest if_freed by_epc power "
        "observed_mean revenue elasticity median percentile_5 percentile_25 percentile_75 "
        "percentile_95 share_positive share_negative price_share_positive",
        "What the model says of the population",
    )
    SERIES = "times values", "A case's time points, and its answers at them"
    ERROR = "se", "Its standard error"
    LIMIT = "low high", "The ends of its 95% interval"
    Z = "z", "The estimate over its error"
    STATISTIC = (
        "statistic value residual equality reported refit design_effect objective gain "
        "null_log_likelihood model baseline baseline_0 r_squared r_squared_0",
        "A test statistic, or a measure of fit",
    )
    DF = "df parameters", "A number of degrees of freedom or of parameters"
    P = "p", "A p-value. One too small for a double is 0, with `log10_p` beside it"
    COUNT = "count cases observed expected replicates failed", "A count"
    SEEN = "seen", "The share of an attribute's range that a respondent was shown on average"
    TEXT = (
        "state verdict test reliable moves epc_only term latent against position sql message "
        "basis pooled distribution alternatives",
        "A remark on the row",
    )
    TAKEN_AT = (
        "per over price in_units_of",
        "The exposure that a count is per, what a figure was averaged over, and the price it is in",
    )


_HEADINGS = {
    "se": "s.e.",
    "r_squared": "R²",
    "r_squared_0": "R²(0)",
    "baseline_0": "Baseline(0)",
    "monte_carlo_se": "Monte Carlo s.e.",
    "low": "2.5%",
    "high": "97.5%",
    "median_se": "s.e.",
    "correlation_se": "s.e.",
    **{f"percentile_{k}": f"{k}%" for k in (5, 25, 75, 95)},
    "df": "df",
    "p": "p",
}
_FIGURES = {name: kind for kind in Figure for name in kind.columns}


class Heading(str):
    """That of a column, or of a row of errors. Unlike a user's text, it knows what it heads."""

    column: str

    def __new__(cls, text: str, column: str) -> Heading:
        own = super().__new__(cls, text)
        own.column = "se" if column.endswith("_se") else column
        return own


def heading(column: str) -> Heading:
    return Heading(_HEADINGS.get(column) or column.replace("_", " ").capitalize(), column)


INTERVAL_HEADINGS: list[str] = [heading(column) for column in ("estimate", "se", "low", "high")]
SE, LOW, HIGH, DF, P = map(heading, ("se", "low", "high", "df", "p"))
SE_ROW = Heading(f"  {SE}", "se")  # the key of a row that has the errors of the one above it


def kind_of(column: str) -> Figure | None:
    ending = column.rpartition("_")[2]
    return _FIGURES.get(ending if ending in ("se", "p", "low", "high") else column)
