"""The ids, weights and survey design that a step three takes over from its step one."""

from __future__ import annotations

from dataclasses import replace

from lcsyntax.graph.model import (
    SURVEY_ROLES,
    WAVE_NUMBER,
    WEIGHT_ROLES,
    Model,
    SampleDesign,
    Weighting,
)
from lcsyntax.syntax.tree import Word

_KEPT = (
    "groupid",
    "caseid",
    "timeid",
    "timeinterval",
    "caseweight",
    "groupweight",
    "repweight",
    "imputationid",
)


def handed_on(model: Model) -> SampleDesign:
    """All of a model's design that a later step needs."""
    design, columns = model.design, dict(model.design.columns)
    if model.choice and model.options.choice.files == 1 and "caseid" not in columns:
        columns["caseid"] = columns["choicesetid"]
    if model.waves and model.dynamic:
        columns["timeid"] = Word(WAVE_NUMBER, "name", model.place)
    return SampleDesign(
        {k: word for k, word in columns.items() if k in (*_KEPT, *WEIGHT_ROLES, *SURVEY_ROLES)},
        rescale=design.rescale or design.weighting is not Weighting.PSEUDO_ML,
        lonely=design.lonely,
        replicates=design.replicates,
        replicate_scales=design.replicate_scales,
    )


def with_cases_at(design: SampleDesign, level: str) -> SampleDesign:
    """The design in which each group, case or (for "dynamic") row is a case.

    Rows that belong together stay together, as a group.
    """
    roles: dict[str, str | None] = {"timeid": None, "timeinterval": None}  # None drops a role
    if level == "group":
        roles |= dict.fromkeys(("caseid", "caseweight", "withinweight"))
        roles |= {"groupid": "caseid", "groupweight": "caseweight"}
        # The weight of a member becomes that of its row. There can be only one.
        own = [x for x in ("repweight", "caseweight", "withinweight") if x in design.columns]
        roles |= dict.fromkeys(own[:1], "repweight")
    elif level == "dynamic" and "groupid" in design.columns:
        roles["caseid"] = None
    elif level == "dynamic" and "caseid" in design.columns:
        roles |= {"caseid": "groupid", "caseweight": "groupweight"}
    renamed = ((roles.get(role, role), word) for role, word in design.columns.items())
    return replace(design, columns={role: word for role, word in renamed if role})


def completed(own: SampleDesign, first: SampleDesign) -> SampleDesign:
    """What step three declares itself comes first, and takes the place of its like."""
    taken = {word.key for role, word in own.columns.items() if role not in SURVEY_ROLES}
    columns = {k: word for k, word in first.columns.items() if word.key not in taken}
    lonely = (own if "stratumid" in own.columns else first).lonely
    if own.replicates or own.columns.keys() & set(WEIGHT_ROLES):
        columns, first = {k: x for k, x in columns.items() if k not in WEIGHT_ROLES}, own
    if own.replicates:
        columns = {k: word for k, word in columns.items() if k not in SURVEY_ROLES}
    return replace(
        own,
        columns=columns | own.columns,
        rescale=first.rescale,
        lonely=lonely,
        replicates=own.replicates if own.names_its_psus else first.replicates,
        replicate_scales=own.replicate_scales if own.names_its_psus else first.replicate_scales,
    )
