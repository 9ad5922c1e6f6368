"""How the classes and the outcomes move over time."""

from dataclasses import replace
from functools import partial
from typing import NotRequired, TypedDict

from lcsyntax.results.features import TRIED, Feature
from lcsyntax.results.formatting import fixed
from lcsyntax.results.records import Number, OfClass
from lcsyntax.results.section import (
    ANSWER,
    DETAILS,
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


TRANSITIONS = Section(
    "transitions",
    list[TransitionRow],
    "The probability of each next state, averaged over the moves",
    compute=by(
        "summaries.classes.structure_profiles.transition_rows", "covariance", "latent_distribution"
    ),
    applies=lambda analysis: analysis.model.dynamic,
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
    compute=by("summaries.classes.waves.wave_sections", "covariance", "latent_distribution"),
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
    compute=by("summaries.classes.structure_profiles.longitudinal_rows", "evaluation"),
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
        )
    ],
    handles=TRIED - {Feature.UNEVEN_WAVES},
)
