"""What the model expects at stated values, and over time."""

from dataclasses import replace
from typing import NotRequired, TypedDict

from lcsyntax.results.features import TRIED
from lcsyntax.results.records import Estimate, Number, TestedEstimate
from lcsyntax.results.section import ALL, ANSWER, Identified, Layout, Section, by

_Outcome = TypedDict(
    "_Outcome",
    {"variable": str, "category": str | None, "latent": str | None, "class": int | None},
)


class MarginRow(_Outcome, Estimate):
    at: dict[str, float | str]
    per: NotRequired[str]


class MarginContrastRow(_Outcome, TestedEstimate):
    at: dict[str, float | str]
    against: dict[str, float | str]  # the value that is subtracted; empty between classes
    reference: int | None  # the class that is subtracted
    per: NotRequired[str]


class TrajectoryRow(_Outcome, Estimate):
    name: str  # of the curve: its outcome, or the first and last of its outcomes
    predictor: str | None  # the time
    time: float
    share: Number  # of the class
    observed_mean: Number  # null between the times of the answers
    cases: Number
    pooled: bool  # the answers are in spans of time, each at its mean time
    per: NotRequired[str]


CaseLine = TypedDict(
    "CaseLine",
    {
        "name": str,
        "latent": str | None,
        "class": int | None,
        "cases": int,  # in its class
        "times": list[float],
        "values": list[float],
    },
)

MARGINS = Section(
    "margins",
    list[MarginRow],
    "Probabilities and means at the values that `margins` states. A null class is everyone",
    compute=by("summaries.implied.margins.margin_sections", "implied_choices", "stated"),
    asked_by=lambda analysis: analysis.options.margins is not None,
    since=(1, 2),
    named_by=("variable", "category", "latent", "class", "at"),
    needs=Identified.COEFFICIENTS,
    tables=[Layout("margins.margin_tables", ANSWER + 1, in_listing=True)],
    handles=TRIED,
)
MARGIN_CONTRASTS = replace(
    MARGINS,
    key="margin_contrasts",
    content=list[MarginContrastRow],
    holds="A margin less that at an earlier value, or less that of an earlier class",
    named_by=(*MARGINS.named_by, "against", "reference"),
    by_numbering=("low", "high"),
    tables=[Layout("margins.contrast_tables", ANSWER + 1, in_listing=True)],
)
TRAJECTORIES = Section(
    "trajectories",
    list[TrajectoryRow],
    "In a growth model, each class's curve over time and its observed means",
    compute=by("summaries.time.trajectories.trajectory_rows"),
    applies=by("summaries.time.growth.may_grow", "model", "sample"),
    since=(1, 2),
    named_by=("name", "variable", "category", "latent", "class", "predictor", "time"),
    tables=[Layout("margins.trajectory_tables", ANSWER - 1)],
    paper=[Layout("paper.trajectory_tables", ANSWER - 1)],
    figures=("trajectories", "lines"),
    handles=TRIED,
)
CASE_LINES = Section(
    "case_lines",
    list[CaseLine],
    "With `figures`, the answers of some cases over time",
    compute=by("summaries.time.trajectories.case_lines"),
    asked_by=lambda analysis: "curves" in analysis.options.output.sections,
    applies=TRAJECTORIES.applies,
    even_empty=False,
    since=(1, 2),
    named_by=("name", "latent", "class"),
    no_result=ALL,
    tidy=None,
    handles=TRIED,
)
