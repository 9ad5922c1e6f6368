"""Small readers for the words of a statement, shared by options and declarations."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

from lcsyntax.errors import InputError, Place, nearest
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import Item, Word


@frozen
class Construct:
    """One piece of the language that a model uses, as `lcfit check` lists it."""

    name: str
    support: Literal["supported", "display only", "another optimiser", "not supported"]
    place: Place


@frozen
class FileName:
    word: Word
    delimiter: str | None = None
    quote: str | None = None
    id_column: Word | None = None


class UnsupportedError(InputError):
    """Latent GOLD has this construct and lcfit does not."""

    def __init__(self, name: str, place: Place, hint: str = "") -> None:
        super().__init__(f"'{name}' is not supported", place, hint)
        self.construct = Construct(name, "not supported", place)


DELIMITERS = {"comma": ",", "tab": "\t", "space": " ", "blank": " ", "semicolon": ";", "bar": "|"}
FILE_SETTINGS = ("delim", "delimiter", "quote", "id")
QUOTES = {"single": "'", "double": '"', "none": ""}


def value_of(item: Item) -> Word:
    if item.value is None or item.values is not None:
        name = item.word.text
        raise InputError(f"'{name}' needs one value", item.word.place, f"write {name}=…")
    return item.value


def no_value(item: Item) -> None:
    if not item.bare:
        raise InputError(f"'{item.word.text}' takes no value", item.word.place)


def number(word: Word, least: float = float("-inf")) -> float:
    if word.kind != "number":
        raise InputError(f"expected a number, found '{word.text}'", word.place)
    if float(word.text) < least:
        raise InputError(f"this number must be at least {least:g}", word.place)
    return float(word.text)


def whole_number(word: Word, least: int, most: int) -> int:
    value = number(word, least)
    if re.fullmatch(r"[1-9][0-9]{0,2}\.000", word.text):
        message = f"this may mean {value:g} or {value:g}000"
        raise InputError(message, word.place, "write it without a separator")
    if value != int(value):
        raise InputError(f"expected a whole number, found {word.text}", word.place)
    if value > most:
        raise InputError(f"{word.text} is more than the limit of {most:,}", word.place)
    return int(value)


def one_of(word: Word, choices: Collection[str], what: str) -> str:
    if word.key in choices:
        return word.key
    raise InputError(f"'{word.text}' is not {what}", word.place, nearest(word.text, choices))


def numbered_range(first: Word, last: Word) -> list[Word]:
    start, stop = (re.fullmatch(r"(.*?)([0-9]{1,5})", word.text) for word in (first, last))
    if not (start and stop and start[1] == stop[1] and int(start[2]) <= int(stop[2])):
        message = "a range needs one stem and rising numbers, as in q1 - q6"
        raise InputError(message, first.place)
    numbers = range(int(start[2]), int(stop[2]) + 1)
    return [replace(first, text=f"{start[1]}{n:0{len(start[2])}}") for n in numbers]


def name_of(item: Item) -> Word:
    if not (item.word.is_name and item.bare and item.word.text):
        hint = "put quotes round a name that starts with a digit or holds a blank"
        raise InputError(f"expected a name, found '{item.word.text}'", item.word.place, hint)
    return item.word


def with_ranges(words: list[Word]) -> tuple[Word, ...]:
    """A list of names, in which `q1 - q6` stands for six."""
    words = list(words)
    while dash := next((i for i in range(1, len(words) - 1) if words[i].text == "-"), 0):
        words[dash - 1 : dash + 2] = numbered_range(words[dash - 1], words[dash + 1])
    return tuple(words)


def listed(item: Item) -> tuple[Word, ...]:
    words = [word for word in item.values or () if word.text != ","]
    if item.value or not words:
        hint = f"write {item.word.text}=(… …)"
        raise InputError(f"'{item.word.text}' needs a list", item.word.place, hint)
    return with_ranges(words)


def file_name(word: Word, settings: list[Item]) -> FileName:
    if word.kind != "quoted" or not word.text:
        raise InputError("expected a file name in quotes", word.place)
    delimiter = quote = id_column = None
    for item in settings:
        key = one_of(item.word, FILE_SETTINGS, "a setting of a file")
        value = value_of(item)
        if key == "id":
            id_column = value
        elif key == "quote":
            quote = QUOTES[one_of(value, QUOTES, "a kind of quote")]
        elif value.text in DELIMITERS.values():
            delimiter = value.text
        else:
            delimiter = DELIMITERS[one_of(value, DELIMITERS, "a delimiter")]
    return FileName(word, delimiter, quote, id_column)
