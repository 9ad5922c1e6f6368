"""How the classes and the outcomes move over time."""

from dataclasses import replace
from functools import partial
from typing import NotRequired, TypedDict

from lcsyntax.results.features import TRIED, Feature
from lcsyntax.results.formatting import fixed, number
from lcsyntax.results.records import Estimate, Number, OfClass, TestedEstimate
from lcsyntax.results.section import (
    ANSWER,
    DETAILS,
    INTERVAL,
    Layout,
    Section,
    Table,
    by,
)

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


class WaveShareRow(OfClass):
    latent: str
    wave: str
    estimate: Number
    se: Number


WaveTransitionRow = TypedDict(
    "WaveTransitionRow",
    {"latent": str, "wave": str, "from": int, "to": int, "probability": Number, "se": Number},
)


LongitudinalRow = TypedDict(
    "LongitudinalRow",
    {"variable": str, "category": str | None, "time": int, "class": str, "estimate": Number},
)

Move = TypedDict("Move", {"latent": str, "from": int, "to": int})


class RateRow(Move, Estimate):
    given: str  # the classes, if the rates differ by them
    over: NotRequired[str]


class HazardRatioRow(Move, TestedEstimate):
    given: str
    predictor: str
    category: str | None
    baseline: str | None


class SojournRow(OfClass, Estimate):
    latent: str
    given: str
    over: NotRequired[str]


TRANSITIONS = Section(
    "transitions",
    list[TransitionRow],
    "The probability of each next state, averaged over the moves",
    compute=by("summaries.time.waves.transition_rows"),
    applies=lambda analysis: analysis.model.dynamic and not analysis.model.with_exact_entry,
    named_by=("latent", "from", "to"),
    tables=[
        Table(
            "Transitions",
            ("probability",),
            "The probability of each next state, averaged over the moves.",
            across="to",
            place=ANSWER + 8,
        )
    ],
    handles=TRIED,
)
WAVE_SHARES = Section(
    "wave_shares",
    list[WaveShareRow],
    "The classes at each wave: a time point from 1, or one of a chain of latent variables",
    compute=by("summaries.time.waves.wave_sections"),
    applies=lambda analysis: analysis.model.dynamic or len(analysis.model.latents) > 1,
    since=(1, 1),
    named_by=("latent", "wave", "class"),
    tables=[Layout("effects.wave_tables", ANSWER + 4)],
    figures=("transitions",),
    handles=TRIED - {Feature.UNEVEN_WAVES},
)
WAVE_TRANSITIONS = replace(
    WAVE_SHARES,
    key="wave_transitions",
    content=list[WaveTransitionRow],
    holds="The moves into each wave from the one before it",
    named_by=("latent", "wave", "from", "to"),
    tables=(),
    figures=(),
)
LONGITUDINAL_PROFILE = Section(
    "longitudinal_profile",
    list[LongitudinalRow],
    "The states and outcomes at each time point: by class, `overall` and `observed`",
    compute=by("summaries.time.longitudinal.longitudinal_rows", "implied"),
    applies=TRANSITIONS.applies,
    since=(1, 1),
    named_by=("variable", "category", "class", "time"),
    tables=[
        Table(
            "Profile over time",
            ("estimate",),
            "The model's shares and means at each time point, and those observed.",
            across="time",
            show=partial(fixed, decimals=3),
            place=DETAILS + 4,
            in_listing=False,
            on_request="profile",
        )
    ],
    handles=TRIED - {Feature.UNEVEN_WAVES},
)
_AT_MEANS = "Any covariates and random effects are at their means over the moves."
RATES = Section(
    "rates",
    list[RateRow],
    "In continuous time, the moves per unit of time from one state to another",
    compute=by("summaries.time.rates.rate_sections", "implied"),
    applies=lambda analysis: "timeinterval" in analysis.model.design.columns,
    since=(1, 2),
    named_by=("latent", "given", "from", "to"),
    in_own_units=True,
    tables=[
        Table(
            "Rates", INTERVAL, f"Moves per unit of time. {_AT_MEANS}", show=number, place=ANSWER + 8
        )
    ],
    handles=TRIED,
)
HAZARD_RATIOS = replace(
    RATES,
    key="hazard_ratios",
    content=list[HazardRatioRow],
    holds="The factor by which a covariate changes each rate",
    named_by=("latent", "predictor", "category", "baseline", "given", "from", "to"),
    tables=[Layout("effects.hazard_ratio_tables", ANSWER + 8, in_listing=True)],
    varies_with=("unit",),
)
SOJOURN_TIMES = replace(
    RATES,
    key="sojourn_times",
    content=list[SojournRow],
    holds="The mean time that a stay in each state lasts",
    named_by=("latent", "given", "class"),
    tables=[Table("Mean sojourn times", INTERVAL, _AT_MEANS, show=number, place=ANSWER + 8)],
)
