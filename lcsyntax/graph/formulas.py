"""Arithmetic on labelled parameters: what `derive` and linear restrictions are made of."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from lcsyntax.errors import InputError, Place, nearest
from lcsyntax.graph.model import Formula, Selector
from lcsyntax.graph.reading import number
from lcsyntax.syntax.tree import Arithmetic, Name, Word

Value = Formula | Selector | float
Linear = list[tuple[float, Selector | None]]
FUNCTIONS = ("exp", "log", "sqrt")
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


def read_formula(written: Arithmetic | Word | Name, resolve: Callable[[Name], Value]) -> Value:
    """Whatever holds no parameter is worked out at once."""
    if isinstance(written, Word):
        return number(written)
    if isinstance(written, Name):
        return resolve(written)
    name, place = written.operator, written.place
    if name not in _OPERATORS and name not in FUNCTIONS:
        raise InputError(f"'{name}' is not a function", place, nearest(name, FUNCTIONS))
    operands = tuple(read_formula(operand, resolve) for operand in written.operands)
    formula = Formula(name, (0.0,) * (name in "+-" and len(operands) == 1) + operands)
    if name == "/" and operands[1] == 0:
        raise InputError("this divides by zero", place)
    if any(not isinstance(operand, float) for operand in operands):
        return formula
    try:
        value = float(evaluate(formula, {}, math))
    except (ArithmeticError, ValueError, TypeError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError("this has no finite value", place)
    return value


def selectors_in(value: Value) -> Iterator[Selector]:
    if isinstance(value, Selector):
        yield value
    elif isinstance(value, Formula):
        for operand in value.operands:
            yield from selectors_in(operand)


def evaluate(value: Value, parameters: Mapping[Selector, Any], functions: Any) -> Any:
    """`functions` is the module to take them from: `math`, or `numpy` for arrays."""
    if not isinstance(value, Formula):
        return parameters[value] if isinstance(value, Selector) else value
    function = _OPERATORS.get(value.operator) or getattr(functions, value.operator)
    return function(*(evaluate(operand, parameters, functions) for operand in value.operands))


def as_linear(value: Value, place: Place) -> Linear:
    """The formula as weights of parameters, with None for the constant."""
    if not isinstance(value, Formula):
        return [(1.0, value)] if isinstance(value, Selector) else [(value, None)]
    first, last = value.operands[0], value.operands[-1]

    def times(factor: float, other: Value) -> Linear:
        return [(factor * weight, selector) for weight, selector in as_linear(other, place)]

    if value.operator in "+-":
        return times(1, first) + times(1 if value.operator == "+" else -1, last)
    if value.operator in "*/" and isinstance(last, float):
        return times(last if value.operator == "*" else 1 / last, first)
    if value.operator == "*" and isinstance(first, float):
        return times(first, last)
    hint = "'derive' reports any function of the parameters"
    raise InputError("a restriction must be linear in the parameters", place, hint)
