"""Data that can be fitted, but probably hold a mistake."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lcsyntax.dataset.numbers import spell
from lcsyntax.dataset.table import NOT_AVAILABLE, DataTable
from lcsyntax.errors import Notice, listing
from lcsyntax.graph.model import Model, Variable
from lcsyntax.sample.model_frame import ModelFrame
from lcsyntax.sample.scales import Scale
from lcsyntax.support.arrays import Indices
from lcsyntax.support.codes import distinct, occurring, pick
from lcsyntax.warning_codes import Code

MANY_CATEGORIES = 50
FINE_SCALE = 12  # values; with fewer, a common extreme is just a popular answer
_REPEATED_DIGITS = [int(digit * n) for digit in "987" for n in range(2, 7)]
_NINES = [10**digits - k for digits in range(2, 7) for k in range(2, 6)]  # 95 … 98, 995 …
_MISSING_CODES = [sign * code for sign in (1, -1) for code in (66, 666, *_NINES, *_REPEATED_DIGITS)]
_GAP_WORDS = {word.casefold() for word in NOT_AVAILABLE} | {"n/a", "#n/a", "null", "<na>"}
_ADVICE = {
    Code.AMBIGUOUS_MISSING: (
        "These are categories: {}. If they mark a gap, pass --missing {word}."
    ),
    Code.MIXED_COLUMN: (
        "Words among numbers make every value a text category: {}. Correct them, or pass --missing."
    ),
    Code.SIMILAR_CATEGORIES: "These count as different categories: {}.",
    Code.TEXT_ORDER: (
        "The text categories of {} are taken to be in alphabetical order. "
        "List them in order with categories=(…) or in an ordered categorical, "
        "or declare them nominal."
    ),
    Code.CONSTANT_VARIABLE: "These have one value only: {}.",
    Code.MANY_CATEGORIES: "Is this an id, or a measured value that should be continuous? {}.",
    Code.PILE_UP: (
        "Values pile up at a limit that the model does not have: {}. That biases the slopes, and "
        "can make a class of its own. Declare such an outcome {word}."
    ),
    Code.SUSPECT_MISSING_CODE: (
        "These values stand apart from the others and look like codes for a gap: {}. "
        "If so, pass --missing CODE, or declare the variable with missing=CODE."
    ),
}


class Finding(NamedTuple):
    code: Code
    what: str
    word: str = ""  # findings share a notice only if they share this


def data_notices(model: Model, model_frame: ModelFrame) -> list[Notice]:
    sample = model_frame.sample
    found: dict[tuple[Code, str], list[str]] = {}
    for variable in (*model.dependents, *model.having("independent"), *model.having("attribute")):
        if variable.family.over_alternatives or variable.none or variable.lag_of:
            continue
        source, rows = model_frame.source(variable)
        for code, what, word in _findings(variable, sample.scales[variable.name], source, rows):
            names_nests = variable is model.named(model.options.choice.nests_by)
            if not (code is Code.MANY_CATEGORIES and names_nests):
                found.setdefault((code, word), []).append(what)
    return model_frame.reading_notices(model) + [
        Notice(code, _ADVICE[code].format(listing(what), word=word))
        for (code, word), what in found.items()
    ]


def _findings(
    variable: Variable, scale: Scale, table: DataTable, rows: Indices
) -> Iterator[Finding]:
    name, column = variable.name, table.column(variable.name)
    values = table.values(column)
    codes = pick(column.codes, rows)
    seen = occurring(codes, len(column.texts)) & ~values.missing
    words = column.texts[values.words & seen].tolist()
    numbers = distinct(values.numbers[~values.words & seen])

    for word in words:
        if word.casefold() in _GAP_WORDS:
            yield Finding(Code.AMBIGUOUS_MISSING, f"'{word}' in {name}", word)
    if words and (len(numbers) > len(words) or 2 * values.words[codes].sum() < seen[codes].sum()):
        line = table.first_place(column, int(np.argmax(column.texts == words[0]))).line
        yield Finding(Code.MIXED_COLUMN, f"'{words[0]}' in {name} (line {line})")
    spellings: dict[str, str] = {}
    for word in words:
        other = spellings.setdefault(" ".join(word.casefold().split()), word)
        if other != word:
            yield Finding(Code.SIMILAR_CATEGORIES, f"'{other}' and '{word}' in {name}")
    unordered = not (variable.order or column.order)
    if len(words) > 2 and variable.family.ordered_categories and unordered:
        yield Finding(Code.TEXT_ORDER, name)
    constant = len(scale.categories) == 1 if scale.categories else scale.sd == 0
    if constant and not variable.inactive:
        yield Finding(Code.CONSTANT_VARIABLE, name)
    if len(scale.categories) > MANY_CATEGORIES and (scale.nominal or variable.family.categorical):
        yield Finding(Code.MANY_CATEGORIES, f"{name} has {len(scale.categories)} categories")
    if variable.role == "dependent" and variable.family.has_density:
        yield from _piles(variable, values.numbers[codes[seen[codes]]])
    stated = variable.order or variable.scores
    for code in () if stated else _stray_codes(numbers, bool(scale.categories)):
        yield Finding(Code.SUSPECT_MISSING_CODE, f"{spell(code)} in {name}")


def _piles(variable: Variable, numbers: np.ndarray) -> Iterator[Finding]:
    """An extreme value that is far commoner than those beside it, on a scale of many values."""
    values, counts = np.unique(numbers, return_counts=True)
    if len(values) < FINE_SCALE:
        return
    for end, beside, word in ((0, counts[1:4], "floor"), (-1, counts[-4:-1], "ceiling")):
        least = max(10, 0.02 * len(numbers), 2 * beside.max() + 3 * beside.max() ** 0.5)
        if counts[end] >= least and values[end] not in variable.limits:
            what = f"{counts[end] / len(numbers):.0%} of {variable.name} at {spell(values[end])}"
            two_part = values[end] == 0 and word == "floor"
            advice = "'continuous censored', with its floor= or ceiling="
            advice += ", or 'gamma zeroinflated' if 0 means none" if two_part else ""
            yield Finding(Code.PILE_UP, what, advice)


def _stray_codes(numbers: np.ndarray, categorical: bool) -> list[float]:
    """The usual missing-value codes, where they stand apart from the other distinct values."""
    if len(numbers) < 3:
        return []
    digits = [*range(-9, 0), *([7, 8, 9] if categorical else [9])]
    suspect = np.equal.outer([*_MISSING_CODES, *digits], numbers).any(axis=0)
    for k in np.flatnonzero(suspect & (numbers > 0)):  # what continues the scale belongs to it
        step = np.diff(numbers[:k][~suspect[:k]]).max(initial=1) if categorical else 1
        suspect[k] = k == 0 or suspect[k - 1] or numbers[k] - numbers[k - 1] > step
    rest = numbers[~suspect]
    if len(rest) < 2 or not suspect.any():
        return []
    low, high = rest[0], rest[-1]
    margin = max(high - low, 2) if categorical else 1.5 * (high - low) + 8
    consecutive = categorical and (np.diff(rest) == 1).all()
    above = numbers >= high + (3 if consecutive else max(margin, 3))
    # -2 and -1 belong to a scale that goes as far up, or that runs through 0 and not much further.
    small = numbers[suspect & (numbers < 0) & (numbers >= -9)]
    two_sided = (len(rest) <= 10 and set(-small) == set(rest) - {0}) or (
        low == 0 and -1 in small and high < max(3 - small[0], 0 if categorical else 100)
    )
    below = (numbers < low - margin) | ((numbers < 0) & (low >= 0))
    return numbers[suspect & (above | below) & ~(two_sided & np.isin(numbers, small))].tolist()
