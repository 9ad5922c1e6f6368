"""A formula of variables, as a tree. sample/reading/formulas.py works out its values."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import field, replace
from functools import cached_property

from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import Word

EQUALITIES = ("=", "!=")
COMPARISONS = (*EQUALITIES, "<", "<=", ">", ">=")
CONDITIONS = ("and", "or", "not")


@frozen
class Expression:
    """An operator or a function of its operands; or a `number`, a `text` or a `name`."""

    operator: str
    operands: tuple[Expression, ...] = field(default=())
    value: float | str | Word = 0.0

    @cached_property
    def size(self) -> int:
        return 1 + sum(operand.size for operand in self.operands)

    def _names(self, as_numbers: bool) -> Iterator[Word]:
        if isinstance(self.value, Word):
            yield self.value
        matched = self.operator in EQUALITIES and not any(x.sources for x in self.operands[1:])
        for operand in self.operands:
            if not (as_numbers and matched and operand.operator == "name"):
                yield from operand._names(as_numbers)

    @cached_property
    def sources(self) -> list[Word]:
        """The variables that it names, each once."""
        return list({word.key: word for word in self._names(False)}.values())

    @property
    def used_as_numbers(self) -> set[str]:
        """Their keys, but for those that are only matched with values."""
        return {word.key for word in self._names(True)}

    def linear_in(self, name: str) -> bool:
        """Whether it is a straight line in this variable, by its form alone."""
        holding = [x for x in self.operands if name in (word.text for word in x.sources)]
        shaped = self.operator in ("+", "-") or (
            len(holding) == 1
            and (self.operator == "*" or (self.operator == "/" and holding[0] is self.operands[0]))
        )
        return not holding or (shaped and all(x.linear_in(name) for x in holding))

    def steps_in(self, name: str) -> bool:
        """Whether a condition reads this variable."""
        if self.operator in (*COMPARISONS, *CONDITIONS):
            return name in (word.text for word in self.sources)
        return any(x.steps_in(name) for x in self.operands)

    def with_names(self, names: Mapping[str, Word]) -> Expression:
        """With a name in place of each part whose spelling has one."""
        if word := names.get(self.spelt(str)):
            return Expression("name", (), word)
        return replace(self, operands=tuple(x.with_names(names) for x in self.operands))

    def naming(self, spellings: Mapping[str, str]) -> Expression:
        """With each variable spelt as it was declared."""
        if isinstance(word := self.value, Word):
            return replace(self, value=replace(word, text=spellings[word.key]))
        return replace(self, operands=tuple(x.naming(spellings) for x in self.operands))

    def spelt(self, name: Callable[[str], str]) -> str:
        if isinstance(self.value, Word):
            return (
                f"({name(self.value.text)})"
                if name(self.value.text) != self.value.text
                else self.value.text
            )
        if isinstance(self.value, str):
            return f'"{self.value}"' if "'" in self.value else f"'{self.value}'"
        if not self.operands:
            return f"{self.value:.17g}" if self.value % 1 == 0 else repr(self.value)
        first, *rest = (
            f"({x.spelt(name)})"
            if x.operands or (x.operator == "number" and x.spelt(name)[0] == "-")
            else x.spelt(name)
            for x in self.operands
        )
        if rest:
            return f"{first} {self.operator} {', '.join(rest)}"
        return f"{self.operator}({self.operands[0].spelt(name)})"
