"""Integer codes for distinct values and combinations, numbered in order of first appearance."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcsyntax.support.arrays import Ints
from lcsyntax.support.hashing import distinct_keys, distinct_small_keys

_INT32_KEYS = 2**31 - 1


def factorise(keys: NDArray[Any]) -> tuple[Ints, Ints]:
    """Each key's code, and where each code first appears."""
    if keys.dtype == object:
        known: dict[object, int] = {}
        keys = np.array([known.setdefault(key, len(known)) for key in keys.tolist()], np.int64)
    if keys.dtype == np.int32 and len(keys):
        low = int(keys.min())
        size = int(keys.max()) - low + 1
        if size <= min(16 * len(keys), _INT32_KEYS):
            return distinct_small_keys(keys - low if low else np.ascontiguousarray(keys), size)
    wide = keys + 0.0 if keys.dtype == float else keys.astype(np.int64, copy=False)  # -0.0 is 0.0
    return distinct_keys(np.ascontiguousarray(wide).view(np.uint64))


def combine(columns: Iterable[NDArray[np.integer]], length: int) -> tuple[Ints, Ints]:
    """The same for the rows of several columns of codes, in which -1 is a value too."""
    key: NDArray[np.signedinteger] = np.zeros(length, np.int32)
    size = 1
    for column in columns:
        gaps = int(column.min(initial=0) < 0)
        base = int(column.max(initial=0)) + 1 + gaps
        if size * base >= 2**62:
            key, first = factorise(key)
            size = len(first)
        size *= base
        key = key.astype(np.int64, copy=False) if size > _INT32_KEYS else key
        key *= base
        key += column
        if gaps:
            key += 1
    if size == 1:
        return np.zeros(length, np.int32), np.zeros(min(length, 1), np.int32)
    return factorise(key)


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """The distinct values in rising order. np.unique's first call would import numpy.ma."""
    rising = np.sort(values, axis=None)
    return np.concatenate([rising[:1], rising[1:][rising[1:] != rising[:-1]]])


def median(values: NDArray[Any]) -> float:
    """As np.median, which would import numpy.ma too."""
    middle = [(len(values) - 1) // 2, len(values) // 2]
    return np.nan if np.isnan(values).any() else float(np.partition(values, middle)[middle].mean())


def occurring(codes: Ints, size: int) -> NDArray[np.bool_]:
    """Which of range(size) are among the codes. The first few usually show them all."""
    seen = np.zeros(size, bool)
    seen[codes[:1000]] = True
    if not seen.all():
        seen[codes] = True
    return seen


def pick(values: NDArray[Any], rows: NDArray[np.integer]) -> NDArray[Any]:
    """`values[rows]`, not to be written to. Mostly that is all rows in order, and needs no copy."""
    if len(rows) == len(values) > 0 and rows[0] == 0 and (rows[1:] > rows[:-1]).all():
        return values
    return values.take(rows, axis=0)


def starts_of(lengths: NDArray[np.integer]) -> Ints:
    """Where consecutive lists of these lengths start, and where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=starts[1:])
    return starts


def position_in_run(keys: NDArray[np.integer]) -> Ints:
    """0, 1, 2, … within each run of equal keys."""
    index = np.arange(len(keys), dtype=np.int32)
    opens = np.ones(len(keys), bool)
    opens[1:] = keys[1:] != keys[:-1]
    return index - np.maximum.accumulate(index * opens)


def gather_lists(starts: NDArray[np.integer], chosen: NDArray[np.integer]) -> tuple[Ints, Ints]:
    """The elements of the chosen lists, one list after another, and whose they are."""
    lengths = starts[chosen + 1] - starts[chosen]
    owner = np.repeat(np.arange(len(chosen), dtype=np.int32), lengths)
    return (starts[chosen][owner] + position_in_run(owner)).astype(np.int32), owner


def sequence_codes(owner: NDArray[np.integer], values: NDArray[np.integer], owners: int) -> Ints:
    """One code for each distinct sequence of values; `owner` is sorted."""
    if len(owner) == owners and (owner[1:] > owner[:-1]).all():
        return values.astype(np.int32)
    starts = starts_of(np.bincount(owner, minlength=owners))
    lengths = np.diff(starts)
    codes = np.zeros(owners, np.int64)
    alive, used, step = np.flatnonzero(lengths), 1, 0
    while len(alive):
        longer, first = combine([codes[alive], values[starts[alive] + step]], len(alive))
        codes[alive] = longer + used
        used, step = used + len(first), step + 1
        # A sequence that is already unlike every other needs no more comparing.
        alive = alive[(lengths[alive] > step) & (np.bincount(longer)[longer] > 1)]
    return factorise(codes)[0]
