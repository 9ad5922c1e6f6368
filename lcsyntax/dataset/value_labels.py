"""Columns that hold the same answers under different codes are matched by their value labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from lcsyntax.dataset.table import Column, DataTable
from lcsyntax.errors import InputError, Notice, listing
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import fold
from lcsyntax.warning_codes import Code

RECODED, REWORDED = Code.LABELS_RECODED, Code.LABELS_DIFFER
_ADVICE = {
    RECODED: (
        "The same value labels have different codes: {}. These answers were recoded by their "
        "labels, and have the second codes in the model, its results and any file that is written."
    ),
    REWORDED: (
        "The same codes have different value labels: {}. They are taken to be the same answers; "
        "if they are not, recode them."
    ),
}


@frozen
class Match:
    """A column in the codes of another, and the first difference that was found, if any."""

    column: Column
    warning: Code | None = None
    example: str = ""


def _plain(label: str) -> str:
    return " ".join(fold(label).split())


def match_labels(
    table: DataTable, column: Column, reference: Mapping[str, str], source: str
) -> Match:
    """`reference` gives the label of each code in `source`, which is a phrase for messages.

    If some label has another code there, every answer must be found by its label: the codes
    are then no guide to the others.
    """
    if not (reference and column.value_labels):
        return Match(column)
    codes_of: dict[str, list[str]] = {}
    for code, label in reference.items():
        codes_of.setdefault(_plain(label), []).append(code)
    labels = {
        x: column.value_labels.get(x, "") for x in column.texts[~table.values(column).missing]
    }
    found = {code: codes_of.get(_plain(label), []) for code, label in labels.items()}
    moved = [code for code, theirs in found.items() if theirs and code not in theirs]
    if not moved:
        for code in (x for x in labels if labels[x] and x in reference and not found[x]):
            ours, theirs = labels[code], reference[code]
            example = f"{code} is '{ours}' in {column.name} but '{theirs}' in {source}"
            return Match(column, REWORDED, example)
        return Match(column)
    code = min(moved)
    example = f"'{labels[code]}' is {code} in {column.name} but {found[code][0]} in {source}"
    for code in (x for x, theirs in found.items() if len(theirs) != 1 and x not in theirs):
        raise InputError(
            f"the value labels disagree: {example}, and the code {code} has no label by which "
            "to match it",
            table.first_place(column, column.texts.tolist().index(code)),
            "give both the same codes and labels",
        )
    texts = [found[text][0] if text in moved else text for text in column.texts]
    recoded = Column.of(column.name, column.position, column.file_codes, texts)
    column = replace(column, file_codes=recoded.file_codes, texts=recoded.texts)
    if column.spss:  # its user-missing codes may be answers in the other coding
        column = replace(column, spss=replace(column.spss, missing=[], cells=None))
    return Match(replace(column, value_labels=dict(reference)), RECODED, example)


def label_notices(matches: Iterable[Match]) -> list[Notice]:
    examples: dict[Code, list[str]] = {}
    for match in matches:
        if match.warning:
            examples.setdefault(match.warning, []).append(match.example)
    return [Notice(code, _ADVICE[code].format(listing(each, 3))) for code, each in examples.items()]
