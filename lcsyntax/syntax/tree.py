"""The syntax tree. It records what was written and where, and gives it no meaning."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass, field
from typing import Literal

from lcsyntax.errors import Place
from lcsyntax.support.frozen import frozen


def fold(name: str) -> str:
    """The form in which names are compared: any letter case, any way of writing an accent.

    Under `quote=single`, Latent GOLD keeps the double quotes of a header that R wrote.
    """
    if len(name) > 2 and name[0] == name[-1] == '"':
        name = name[1:-1]
    return unicodedata.normalize("NFKC", name).casefold()


@frozen
class Word:
    text: str  # without quotes; numbers have a decimal point
    kind: Literal["name", "quoted", "number", "counts", "mark"]
    place: Place
    start: int = 0  # offsets in the source text
    end: int = 0

    @property
    def key(self) -> str:
        return fold(self.text)

    @property
    def is_name(self) -> bool:
        return self.kind in ("name", "quoted")


@frozen
class Item:
    """A word of a statement: `word`, `word=value`, `word=(values)` or `word=value(values)`."""

    word: Word
    value: Word | None = None
    values: tuple[Word, ...] | None = None

    @property
    def bare(self) -> bool:
        return self.value is None and self.values is None


@frozen
class Statement:
    """The first item is the keyword. `end` is the semicolon, unless it was left out."""

    items: tuple[Item, ...]
    end: Word | None = None


@frozen
class Comparison:
    variable: Word
    operator: str
    values: tuple[Word, ...]


@frozen
class Logic:
    operator: Literal["and", "or", "not"]
    operands: tuple[Comparison | Logic, ...]


@frozen
class Name:
    word: Word
    subscript: str = ""  # "=0", "-1", or a cell such as "2,1"
    last: Word | None = None  # the end of a range


@frozen
class Coefficient:
    value: Word | None
    codings: tuple[Word, ...]


@frozen
class WrittenTerm:
    coefficients: tuple[Coefficient, ...]
    factors: tuple[Name, ...]  # none for the intercept
    given: tuple[Name, ...]
    place: Place
    starred: bool = False


@frozen
class Equation:
    kind: Literal["regression", "scale", "variance", "association"]
    left: tuple[Name, ...]
    terms: tuple[WrittenTerm, ...]
    right: tuple[Name, ...] = ()


@frozen
class Arithmetic:
    """An operator, or the name of a function, with its operands."""

    operator: str
    operands: tuple[Arithmetic | Word | Name, ...]
    place: Place


@frozen
class Assignment:
    """A restriction (`=`) or a start value (`~=`); without targets, start values for everything."""

    targets: tuple[Name, ...]
    operator: str
    source: tuple[Word, ...] | Word | Name | Arithmetic
    place: Place


@dataclass
class ModelBlock:
    """One `model … end model`."""

    variables_keyword: Word
    infile: Statement | None = None
    version: float | None = None  # that of Latent GOLD's `version` line, if the file has one
    title: str = ""
    options_keyword: Word | None = None
    options: list[Statement] = field(default_factory=list)
    declarations: list[Statement] = field(default_factory=list)
    selections: list[Comparison | Logic] = field(default_factory=list)
    holdouts: list[tuple[Word, Comparison | Logic]] = field(default_factory=list)
    definitions: list[tuple[Word, Arithmetic | Word | Name]] = field(default_factory=list)
    derivations: list[tuple[Word, Arithmetic | Word | Name]] = field(default_factory=list)
    equations: list[Equation] = field(default_factory=list)
    assignments: list[Assignment] = field(default_factory=list)


@frozen
class ModelFile:
    text: str
    blocks: tuple[ModelBlock, ...]
    words: tuple[Word, ...]  # every name and number, in order
    skipped: str = ""  # the statements that did not parse
