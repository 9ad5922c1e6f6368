"""What has been learned while reading one model block."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from lcsyntax.errors import InputError, Place, Problems, nearest
from lcsyntax.graph.reading import Construct, UnsupportedError, one_of
from lcsyntax.syntax.tree import Word, fold

if TYPE_CHECKING:
    from lcsyntax.graph.model import Variable


class AlreadyReportedError(Exception):
    """The name's declaration was faulty, so an error about its use would only be noise."""


class Scope:
    def __init__(self, problems: Problems, skipped_text: str) -> None:
        self.problems = problems
        self.constructs: list[Construct] = []
        self.misspelt: dict[Word, str] = {}
        self.variables: dict[str, Variable] = {}  # by folded name
        self.later: dict[str, Variable] = {}  # the covariates and distal outcomes
        self.faulty_names = set(re.findall(r"[\w.#]+", fold(skipped_text)))
        self.sound = not skipped_text

    @contextmanager
    def gather(self) -> Iterator[None]:
        try:
            yield
        except AlreadyReportedError:
            self.sound = False
        except InputError as error:
            self.sound = False
            self.problems.add(error)
            if isinstance(error, UnsupportedError):
                self.constructs.append(error.construct)

    def used(self, name: str, place: Place) -> None:
        self.constructs.append(Construct(name, "supported", place))

    def keyword(self, word: Word, choices: Collection[str], what: str) -> str:
        """Files that Latent GOLD runs have long words without their last letter: `emiteration`."""
        completed = [choice for choice in choices if choice[:-1] == word.key]
        if word.key not in choices and len(completed) == 1 and len(word.key) > 5:
            return self.misspelt.setdefault(word, completed[0])
        return one_of(word, choices, what)

    def lookup(self, word: Word) -> Variable:
        if word.key in self.variables:
            return self.variables[word.key]
        if word.key in self.faulty_names:
            raise AlreadyReportedError
        if x := self.later.get(word.key):
            message = f"'{word.text}' is related to the classes afterwards, so it has no equation"
            raise InputError(message, word.place, f"to model it here, declare it {x.role}")
        hint = nearest(word.text, (variable.name for variable in self.variables.values()))
        raise InputError(f"'{word.text}' is not declared under 'variables'", word.place, hint)
