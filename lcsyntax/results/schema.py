"""The type of a whole report, from those of its sections: its JSON Schema, and the check."""

from typing import Annotated, Any, Literal, NotRequired, TypedDict

import msgspec

from lcsyntax.results.catalogue import SECTIONS
from lcsyntax.results.records import InputFile, Report

_FIELDS = {
    key: Annotated[section.content, msgspec.Meta(description=section.holds)]
    for key, section in SECTIONS.items()
}
LcfitModel: Any = TypedDict(  # type: ignore[misc]
    "LcfitModel",
    {key: kind if SECTIONS[key].required else NotRequired[kind] for key, kind in _FIELDS.items()},
)


class LcfitReport(TypedDict):
    format: Literal[1]
    version: NotRequired[str]
    inputs: NotRequired[list[InputFile]]
    models: list[LcfitModel]


def report_schema() -> dict[str, Any]:
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "lcfit report"}
    return heading | msgspec.json.schema(LcfitReport)


def first_fault(report: Report) -> str | None:
    try:
        msgspec.convert(report, LcfitReport)
    except msgspec.ValidationError as error:
        return str(error)
    return None
