"""What was fitted, and to which data. Even a model that failed has most of these."""

from functools import partial
from typing import Literal, NotRequired, Required, TypedDict

from lcsyntax.results.features import TRIED
from lcsyntax.results.records import Number
from lcsyntax.results.section import (
    ALL,
    APPENDIX,
    FULL,
    Identified,
    Layout,
    Section,
    by,
)


class WarningRow(TypedDict):
    code: str
    message: str


class SampleSummary(TypedDict, total=False):
    rows: Number
    groups: Required[Number]
    cases: Required[Number]
    records: Required[Number]
    weighted: bool  # by sampling weights; absent if not
    strata: Number
    lonely_strata: int  # those that had one PSU
    psus: Number
    dropped: dict[str, int]
    rows_used: Number
    set_aside: dict[str, int]
    filled: dict[str, int]
    empty_cases: Number
    records_per_case: list[int]  # the fewest and the most, if they differ
    alternatives: list[int]  # the fewest and the most in a choice set
    cases_dropped: int  # the ids without any row that is used
    gaps: dict[str, Number]  # by outcome, the records that are used but lack it
    design: dict[str, str]  # of a step three, with what it took over from step one


class DescriptiveRow(TypedDict):
    variable: str
    category: str | None  # null for the mean
    estimate: Number
    cases: Number
    sd: NotRequired[Number]


class VariableRow(TypedDict):
    name: str
    role: str
    type: str
    categories: list[str]
    label: NotRequired[str]
    level: NotRequired[str]  # case or group, for an outcome that is measured once
    none: NotRequired[bool]  # the attribute that marks a "none" option
    labelled_values: NotRequired[dict[str, str]]  # of a variable without categories
    value_labels: NotRequired[list[str]]
    mean: NotRequired[Number]
    sd: NotRequired[Number]
    exposure: NotRequired[str]  # the column or the number, unless it is 1
    distinct_values: NotRequired[int]  # of a numeric covariate, for Latent GOLD's listing
    listed_values: NotRequired[list[Number]]  # all of them, or the lowest and the highest


class SavedScale(TypedDict):
    nominal: bool
    categories: list[str]
    scores: list[float]
    value_labels: NotRequired[list[str]]
    shares: list[float]
    mean: float
    sd: float
    knots: NotRequired[list[float]]
    ends: NotRequired[list[float]]
    blanks: NotRequired[bool]


class SavedState(TypedDict, total=False):
    specification: Required[str]
    missing: list[str]
    value_labels: dict[str, dict[str, str]]  # those of the data, by variable and code
    scales: Required[dict[str, SavedScale]]
    alternatives: list[list[str]]
    choice_sets: list[list[str]]


PartRow = tuple[str, str, str | None]  # a variable; any [=0], [-1] or #zero; and its category


class LabelParts(TypedDict, total=False):
    left: list[PartRow]
    arrow: str
    right: list[PartRow]
    given: list[PartRow]
    joint: str


_of_the_job = partial(Section, compute=None, no_result=ALL)

TITLE = _of_the_job("title", str, "The model's title", required=True)
VARIANT = _of_the_job("variant", str, "Its class counts from a range, such as `Class=3`")
STATUS = Section(
    "status",
    Literal["converged", "evaluated", "not-converged", "failed"],
    "`converged`, `evaluated` (no iterations were asked for), `not-converged` or `failed`",
    compute=None,
    required=True,
    needs=Identified.NOTHING,
)
WARNINGS = Section(
    "warnings",
    list[WarningRow],
    "The [warnings](warnings.md)",
    compute=None,
    required=True,
    named_by=("code",),
    no_result=("message",),
)
DATA_SHA256 = _of_the_job("data_sha256", str, "The checksum of the data")
OUTCOMES_CHECKSUM = _of_the_job(
    "outcomes_checksum", str, "Equal for models whose information criteria can be compared"
)
REQUESTED = _of_the_job("requested", list[str], "The words that asked for sections", tidy=None)
NAMED = _of_the_job(
    "named",
    list[str],
    "The words of `output` that the model itself has, whose tables the short report keeps",
    since=(1, 2),
    tidy=None,
)
SAMPLE = Section(
    "sample",
    SampleSummary,
    "Groups, cases, records and [what was left out or filled in](data.md#missing-values)",
    compute=None,
    required=True,
    needs=Identified.NOTHING,
    tidy=None,
    tables=[
        Layout("main.sample_tables", APPENDIX + 3),
        Layout("main.variable_tables", APPENDIX + 3, on_request=FULL),
    ],
)
VARIABLES = _of_the_job("variables", list[VariableRow], "Their types, categories and labels")
LARGEST_UNASKED_DESCRIPTION = 1_000_000  # records × variables
DESCRIPTIVES = Section(
    "descriptives",
    list[DescriptiveRow],
    "The variables' weighted shares or means, and unweighted counts; unasked in small samples",
    compute=by("summaries.descriptives.descriptive_rows", "model", "whole_cases"),
    asked_by=lambda analysis: "curves" in analysis.options.output.sections,
    unasked=lambda analysis: (
        analysis.sample.records * len(analysis.model.variables) <= LARGEST_UNASKED_DESCRIPTION
    ),
    even_empty=False,
    since=(1, 2),
    named_by=("variable", "category"),
    needs=Identified.NOTHING,
    tables=[Layout("main.descriptive_tables", APPENDIX + 3, on_request=FULL)],
    handles=TRIED,
    varies_with=("origin", "unit"),
)
SAVED = _of_the_job(
    "saved",
    SavedState,
    "The model, its scales and any `--missing` codes, for scoring and simulation",
    tidy=None,
)
FOLLOWS = _of_the_job(
    "follows",
    int,
    "For the step three of a `covariate` or `distal`, the number of its step one among the models",
    since=(1, 2),
    tidy=None,
)
SHOWN = _of_the_job(
    "shown",
    list[str],
    "In a report of `lcfit margins` or `lcfit market`, the sections that its other forms show",
    since=(1, 2),
    tidy=None,
)
LABEL_PARTS = _of_the_job(
    "label_parts",
    dict[str, LabelParts],
    "The variables and categories that each label is made of",
    since=(1, 2),
    tidy=None,
)
