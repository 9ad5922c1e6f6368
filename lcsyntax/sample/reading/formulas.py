"""The values of `define`'s formulas, on the columns of a table or of a sample."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lcsyntax.dataset.numbers import spell
from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Place, listing, nearest
from lcsyntax.graph.definitions import defined_columns
from lcsyntax.graph.expressions import COMPARISONS, CONDITIONS, EQUALITIES, Expression
from lcsyntax.graph.model import Model
from lcsyntax.sample.reading.selection import compared_columns, selected_rows
from lcsyntax.sample.scales import numbers_in
from lcsyntax.support.arrays import Floats, Indices, Mask
from lcsyntax.syntax.tree import Word, fold

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda a, b=0: a + b,
    "-": lambda a, b=None: -a if b is None else a - b,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "=": lambda a, *values: np.any(
        [a == value for value in np.broadcast_arrays(a, *values)[1:]], axis=0
    ),
}


class Operand(NamedTuple):
    """A variable's code at each point, and what each code stands for."""

    codes: Indices
    numbers: Floats  # NaN for a word
    texts: Iterable[tuple[str, str]] = ()  # with any value label
    gaps: Mask | None = None  # by default the last code, as in a sample

    @property
    def missing(self) -> Mask:
        return self.codes < 0 if self.gaps is None else self.gaps[self.codes]

    def shown(self, point: int) -> str:
        code = self.codes[point]
        return (
            list(self.texts)[code][0] if np.isnan(self.numbers[code]) else spell(self.numbers[code])
        )

    def having(self, text: str) -> Mask:
        """By code."""
        found = np.zeros(len(self.numbers), bool)
        for code, texts in enumerate(self.texts):
            found[code] = text in texts
        return found


def values_of(
    formula: Expression,
    operands: Mapping[str, Operand],
    compared: Mapping[str, Operand] | None = None,
) -> Floats:
    """A condition is 1 or 0, and reads the `compared` operands if there are such.

    What is undefined, such as log 0, is NaN and makes the whole so.
    """
    operator, parts = formula.operator, formula.operands
    operands = compared if compared and operator in (*COMPARISONS, *CONDITIONS) else operands
    if isinstance(formula.value, Word):
        operand = operands[formula.value.key]
        return operand.numbers[operand.codes]
    if not parts:
        return np.asarray(formula.value, float)
    if (
        operator in EQUALITIES
        and isinstance(word := parts[0].value, Word)
        and not any(x.sources for x in parts[1:])
    ):
        operand = operands[word.key]
        matches = (
            operand.having(x.value)
            if isinstance(x.value, str)
            else operand.numbers == values_of(x, operands)
            for x in parts[1:]
        )
        return 1.0 * (np.any(list(matches), axis=0)[operand.codes] == (operator == "="))
    values = [values_of(part, operands, compared) for part in parts]
    with np.errstate(all="ignore"):
        result = np.asarray(_OPERATIONS[operator.lstrip("!")](*values), float)
    result = 1 - result if operator == "!=" else result
    undefined = np.any(np.isnan(np.broadcast_arrays(result, *values)), axis=0) | np.isinf(result)
    return np.where(undefined, np.nan, result)


def with_gaps(formula: Expression, operands: Mapping[str, Operand]) -> tuple[Floats, Mask]:
    """The values, and where a source has a gap."""
    return values_of(formula, operands), np.any([x.missing for x in operands.values()], axis=0)


def check_texts(formula: Expression, operands: Mapping[str, Operand]) -> None:
    """A text that never occurs is most likely misspelt."""
    for part in formula.operands:
        check_texts(part, operands)
        word, text = formula.operands[0].value, part.value
        if (
            isinstance(text, str)
            and isinstance(word, Word)
            and not operands[word.key].having(text).any()
        ):
            known = [x for texts in operands[word.key].texts for x in texts if x]
            hint = nearest(text, known[:1000])
            raise InputError(f"'{word.text}' never has the value '{text}'", word.place, hint)


def undefined_at(
    name: str, formula: Expression, operands: Mapping[str, Operand], point: int, place: Place
) -> InputError:
    values = (f"{word.text} = {operands[word.key].shown(point)}" for word in formula.sources)
    message = f"the formula of '{name}' has no value for {listing(values)}"
    return InputError(message, place, also=("the formula", formula.sources[0].place))


def source_columns(model: Model, words: Iterable[Word]) -> list[Word]:
    """With the columns that a formula needs in place of the one that it defines."""
    sources = {name.key: formula.sources for name, formula in defined_columns(model)}
    return list({x.key: x for word in words for x in sources.get(word.key, [word])}.values())


def source_names(model: Model, names: Iterable[str]) -> list[str]:
    return [x.text for x in source_columns(model, (Word(x, "name", model.place) for x in names))]


def _operand(table: DataTable, word: Word) -> Operand:
    column = table.column(word.text)
    values, labels = table.values(column), column.value_labels
    texts = [(text, labels.get(text, "")) for text in column.texts]
    return Operand(column.codes, values.numbers, texts, values.missing)


def with_missing_codes(model: Model, table: DataTable) -> DataTable:
    """Each variable's own, in all of its columns."""
    return table.with_missing(
        (name, code.text)
        for x in (*model.variables.values(), *model.later)
        for code in x.missing
        for name in (x.name, *(word.text for word in x.columns if word.is_name))
    )


def with_defined_columns(model: Model, table: DataTable, fitting: bool = False) -> DataTable:
    """Those whose sources the table has. In `fitting`, rows that are not selected may have none."""
    table, found = with_missing_codes(model, table), {}
    for defined, formula in defined_columns(model):
        if all(table.has(word.text) for word in formula.sources):
            operands = {word.key: _operand(table, word) for word in formula.sources}
            found[defined.text] = formula, operands, *with_gaps(formula, operands)
    if not found:
        return table
    longer = table.with_numbers(
        {x: np.where(gaps, np.nan, y) for x, (*_, y, gaps) in found.items()}
    )
    selecting = (
        compared_columns(model.design.selection) if fitting and model.design.selection else []
    )
    can_select = selecting and all(longer.has(word.text) for word in selecting)
    for name, (formula, operands, values, gaps) in found.items():
        own = can_select and fold(name) not in (word.key for word in selecting)
        rows = np.flatnonzero(~gaps & (selected_rows(model, longer) if own else True))
        for word in (word for word in formula.sources if word.key in formula.used_as_numbers):
            numbers_in(table, table.column(word.text), rows, f"part of the formula of '{name}'")
        if fitting:
            check_texts(formula, operands)
        for row in rows[np.isnan(values[rows])][:1].tolist():
            place = table.place(row, table.column(formula.sources[0].text))
            raise undefined_at(name, formula, operands, row, place)
    return longer
