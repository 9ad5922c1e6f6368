"""A report stores the parts of its labels, so that no reader has to take the text apart."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from lcsyntax.results.records import ModelReport
from lcsyntax.results.sections.inputs import LabelParts
from lcsyntax.support.labels import Label, Part

_WITHOUT_LABELS = (
    "title",
    "warnings",
    "sample",
    "variables",
    "classes",
    "saved",
    "label_parts",
    "shown",
    "named",
)


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {change(key): _with_texts(item, change) for key, item in value.items()}
    if isinstance(value, list) and value and not isinstance(value[0], float):
        return [_with_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def stored_parts(model: ModelReport) -> dict[str, LabelParts]:
    """The parts of every label in the report that is more than a name."""
    found: dict[str, Any] = {}

    def note(values: Iterable[Any]) -> None:
        for x in values:
            if isinstance(x, Label):
                if x and x not in found and x != x.subject.variable:
                    sides = {side: getattr(x, side) for side in ("left", "arrow", "right", "given")}
                    found[x] = {side: value for side, value in sides.items() if value}
                    found[x] |= {"joint": x.joint} if len(x.right) > 1 else {}
            elif isinstance(x, dict):
                note(itertools.chain.from_iterable(x.items()))
            elif isinstance(x, list) and x and not isinstance(x[0], float):
                note(x)

    note([model])
    return found


def _label(stored: Any) -> Label:
    left, right, given = ([Part(*x) for x in stored.get(k, ())] for k in ("left", "right", "given"))
    return Label(left, stored.get("arrow", ""), right, given, stored.get("joint", " "))


def _reader_of_older_labels(model: ModelReport) -> Callable[[str], str]:
    """Before lcfit 1.2 there was only the text. The variables' names show where its parts begin."""
    known = [*model["latent"], *(x["name"] for x in model.get("variables", []))]
    names = "|".join(map(re.escape, sorted(known, key=len, reverse=True)))
    signs = r"<->|<<-|<-|\||\*|1(?= |$)"
    token = re.compile(
        rf"({names})(\[=0\]|\[-1\]|#\w+)?(?:\((.*?)\))?(?=$| (?:{signs}|{names}))|({signs})", re.S
    )

    def read(text: str) -> str:
        sides: list[list[Part]] = [[], [], []]
        side, arrow, joint = 0, "", " "
        for match in token.finditer(text):
            if not (sign := match[4]):
                sides[side].append(Part(match[1], match[2] or "", match[3]))
            elif sign == "|":
                side = 2
            elif sign != "1":
                side, arrow, joint = 1, arrow or sign, f" {sign} " if arrow else " "
        label = Label(sides[0], arrow, sides[1], sides[2], joint)
        return label if sides[0] and label == text else text

    return cache(read)


def with_parts(model: ModelReport) -> ModelReport:
    """A report that was read from JSON, with its labels as the fit had them."""
    labels = {text: _label(stored) for text, stored in model.get("label_parts", {}).items()}
    labels = {text: label for text, label in labels.items() if label.left and label == text}
    read = (lambda x: labels.get(x) or x) if labels else _reader_of_older_labels(model)
    return {k: x if k in _WITHOUT_LABELS else _with_texts(x, read) for k, x in model.items()}
