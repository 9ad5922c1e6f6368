"""Values at which a user asks the model, checked against the scales of the variables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from lcsyntax.errors import InputError, Notice, listing, nearest
from lcsyntax.graph.definitions import worked_out_from
from lcsyntax.graph.margins import Meaning, meanings
from lcsyntax.graph.model import Model
from lcsyntax.graph.reading import number
from lcsyntax.sample.defined import check_values
from lcsyntax.sample.sample import INTERVAL, Sample, exposure_of
from lcsyntax.sample.scales import Observed, Scale
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import Item, Word, fold
from lcsyntax.warning_codes import Code


@frozen
class Stated:
    """A variable's values. Value k is the code `codes[k]` of the `levels`, in all the `columns`."""

    name: str
    columns: tuple[str, ...]
    shown: tuple[float | str, ...]
    codes: tuple[int, ...]
    levels: Floats

    def column(self, k: int, records: int) -> Observed:
        return Observed.everywhere(records, self.levels, self.codes[k])


def _numbers(words: Sequence[Word]) -> list[float]:
    """`1:4` is 1, 2, 3 and 4, and `0:1:0.25` goes in steps of 0.25."""
    runs: list[list[Word]] = []
    for before, word in zip([None, *words], words):
        if word.text != ":":
            if before and before.text == ":" and runs:
                runs[-1].append(word)
            else:
                runs.append([word])
    found = []
    for run in runs:
        first, last, step = [*map(number, run), *(number(run[0]), 1)[len(run) - 1 :]][:3]
        colons = sum(word.text == ":" for word in words)
        if len(run) > 3 or step <= 0 or last < first or len(words) != len(runs) + 2 * colons:
            raise InputError("a range rises, as in 1:4 or 0:1:0.25", run[0].place)
        if (count := (last - first) / step + 1e-9) >= limits.STATED_COMBINATIONS:
            raise InputError(
                f"this range has over {limits.STATED_COMBINATIONS} values", run[0].place
            )
        found += [float(f"{first + k * step:.12g}") if k else first for k in range(int(count) + 1)]
    return found


def _as_number(text: str) -> float | str:
    """A category that is a plain whole number is reported as one."""
    return int(text) if text.removeprefix("-").isdecimal() and str(int(text)) == text else text


def _category(word: Word, name: str, scale: Scale) -> int:
    by_label = {fold(label): k for k, label in enumerate(scale.value_labels) if label}
    known = by_label | {fold(code): k for k, code in enumerate(scale.categories)}
    for text in (word.text, f"{float(word.text):.15g}" if word.kind == "number" else word.text):
        if text in scale.categories:
            return scale.categories.index(text)
    if word.key in known:
        return known[word.key]
    hint = nearest(word.text, [*scale.categories, *filter(None, scale.value_labels)])
    raise InputError(f"'{name}' has no category '{word.text}'", word.place, hint)


def values_of(
    item: Item, name: str, scale: Scale, usual: Iterable[float], columns: tuple[str, ...] = ()
) -> Stated:
    """A bare name stands for all its categories, or for the `usual` numbers."""
    words = [word for word in (item.value, *(item.values or ())) if word and word.text != ","]
    if not (words or item.bare):
        raise InputError(f"'{item.word.text}' needs values, or no '='", item.word.place)
    if scale.categories:
        if any(word.text == ":" for word in words):
            words = [Word(f"{x:.15g}", "number", words[0].place) for x in _numbers(words)]
        codes = [_category(word, name, scale) for word in words] or range(len(scale.categories))
        shown = [_as_number(scale.categories[code]) for code in codes]
        levels = np.array([*scale.scores, scale.mean])
    else:
        numbers = _numbers(words) or list(dict.fromkeys(usual))
        if not numbers:
            raise InputError(f"'{name}' needs values", item.word.place, "write them after '='")
        codes, shown, levels = range(len(numbers)), [*numbers], np.array([*numbers, scale.mean])
    if len(set(shown)) < len(shown):
        raise InputError(f"a value of '{name}' is stated twice", item.word.place)
    return Stated(name, columns or (name,), tuple(shown), tuple(codes), levels)


def _usual(scale: Scale) -> list[float]:
    """Both values of a number that has two. Otherwise the mean, and one SD to either side."""
    low, high = scale.ends or (-math.inf, math.inf)
    if math.isclose((scale.mean - low) * (high - scale.mean), scale.sd**2):
        return [low, high]
    digits = 2 - math.floor(math.log10(scale.sd or 1))
    return [min(max(round(scale.mean + k * scale.sd, digits), low), high) for k in (-1, 0, 1)]


def _stated(item: Item, meaning: Meaning, model: Model, scales: Mapping[str, Scale]) -> Stated:
    """A predictor is set at every time point, so its lag is too."""
    name, lags = (
        meaning.name,
        (x.name for x in model.variables.values() if x.lag_of == meaning.name),
    )
    columns = (*([name, *lags] if meaning.predicts else []), *map(exposure_of, meaning.exposed))
    columns += (INTERVAL,) if meaning.interval else ()
    scale = scales[name] if meaning.predicts else Scale()
    found = values_of(item, name, scale, _usual(scale) if meaning.predicts else (), columns)
    if (meaning.exposed or meaning.interval) and found.levels[list(found.codes)].min() <= 0:
        raise InputError(f"the values of '{name}' must be above 0", item.word.place)
    return found


def read_stated(items: Sequence[Item], model: Model, scales: Mapping[str, Scale]) -> list[Stated]:
    found = [_stated(item, meaning, model, scales) for item, meaning in meanings(items, model)]
    if (count := math.prod(len(x.shown) for x in found)) > limits.STATED_COMBINATIONS:
        message = f"these values make {count:,} combinations"
        raise InputError(
            f"{message}, more than the limit of {limits.STATED_COMBINATIONS}", items[0].word.place
        )
    at = np.indices([len(x.codes) for x in found]).reshape(len(found), count)
    given = {x.name: Observed(np.array(x.codes, np.int32)[k], x.levels) for x, k in zip(found, at)}
    check_values(model, given, scales, lambda _: items[0].word.place)
    return found


def beyond(name: str, values: Floats, scale: Scale) -> list[str]:
    """A phrase for a value outside the range that the data had, if there is one."""
    if scale.categories or not scale.ends:
        return []
    low, high = scale.ends
    outside = values[(values < low) | (values > high)]
    return [f"{name} {x:g} (the study has {low:g} to {high:g})" for x in outside[:1]]


def _is_function_of(sample: Sample, name: str, other: str) -> bool:
    """Whether equal values of the other go with equal values, and near ones with near ones."""
    x, y = sample.observed[other], sample.observed[name]
    given = np.flatnonzero((x.codes >= 0) & (y.codes >= 0))
    order = given[np.argsort(x.values[given], kind="stable")]
    ties, steps = np.diff(x.values[order]) == 0, np.diff(y.values[order])
    if len(order) < 20 or not steps.any() or steps[ties].any():
        return False
    return bool(ties.mean() > 0.5 or (steps**2).mean() < 0.05 * y.values[order].var())


def stated_notices(stated: Sequence[Stated], model: Model, sample: Sample) -> list[Notice]:
    own = [x for x in stated if x.name in x.columns]
    notices = []
    if outside := [p for x in own for p in beyond(x.name, x.levels[:-1], sample.scales[x.name])]:
        message = (
            f"Some stated values lie beyond the data: {listing(outside)}. Their margins assume "
            "that the model goes on in the same way, and their intervals do not allow for that."
        )
        notices.append(Notice(Code.MARGINS_EXTRAPOLATED, message))
    set_columns = {column for x in stated for column in x.columns}
    free = [x for x in model.having("independent") if x.name in model.predicting and not x.lag_of]
    left = [
        f"{other} follows from {x.name}"
        for x in own
        for other in dict.fromkeys(
            worked_out_from(model, x.name)
            + [y.name for y in free if _is_function_of(sample, y.name, x.name)]
        )
        if other not in set_columns
    ]
    if left:
        message = (
            f"In the data, {listing(left)}, but it keeps its own values in the margins. So they "
            "describe combinations that cannot occur. State it too, or write a power or a product "
            "in the equation, as in 'x * x'."
        )
        notices.append(Notice(Code.MARGINS_TIED, message))
    return notices
