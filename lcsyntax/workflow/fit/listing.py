"""The listing of some of a report's model files, with what it says of their files and settings."""

from __future__ import annotations

import time
from collections.abc import Sequence

from lcsyntax.graph.model import Model
from lcsyntax.graph.option_words import STATEMENTS
from lcsyntax.graph.printer import design_columns, spell_number
from lcsyntax.report.listing.document import Origin, to_listing
from lcsyntax.results.records import Report
from lcsyntax.workflow.files.model_file import ModelSource


def _settings(model: Model) -> dict[str, str]:
    options, found = model.options, {}
    for statement in ("algorithm", "startvalues", "bayes", "quadrature"):
        for word, setting in STATEMENTS[statement].items():
            value = options.value(setting.field) if setting.field else None
            if value is not None and not isinstance(value, bool):
                found[f"{statement} {word}"] = spell_number(value)
    others = {"parameters": options.output.coding, "standarderrors": options.output.standard_errors}
    return found | {"missing": options.missing} | others


def _origin(source: ModelSource, model: Model) -> Origin:
    data = next(read for read in source.inputs if read.role == "data")
    facts = data.path.stat() if data.path and data.path.is_file() else None
    date = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(facts.st_mtime)) if facts else "."
    path, size = str(data.path or data.name), facts.st_size if facts else None
    columns = {
        k: x for k, x in design_columns(model.design).items() if k.endswith(("id", "weight"))
    }
    return Origin(source.inputs[0].name, path, size, date, _settings(model), columns)


def listing_of(report: Report, sources: Sequence[ModelSource], own: Sequence[ModelSource]) -> str:
    """`sources` gave the report's models, in order; those of `own` are listed."""
    blocks = [(s, block) for s in sources for block in s.models for _ in block.class_counts()]
    remaining, listed = iter(blocks), []
    origins_by_number: dict[int | None, tuple[ModelSource, Model]] = {}
    for number, model in enumerate(report["models"], 1):
        source, block = origins_by_number.get(model.get("follows")) or next(remaining)
        origins_by_number[number] = source, block
        if any(source is other for other in own):
            listed.append((model, _origin(source, block)))
    models, origins = map(list, zip(*listed))
    return to_listing(report | {"models": models}, origins)
