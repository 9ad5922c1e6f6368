"""`define`: a variable that is a formula of others.

A numeric predictor stays a formula in the equations, and its sources are the model's variables. So
it follows them wherever they are set. Any other is worked out once, as a column of the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from lcsyntax.errors import InputError, nearest
from lcsyntax.graph.expressions import COMPARISONS, CONDITIONS, EQUALITIES, Expression
from lcsyntax.graph.families.catalogue import NOMINAL, NUMERIC, UNTYPED
from lcsyntax.graph.formulas import FUNCTIONS
from lcsyntax.graph.model import Definition, Model, Variable
from lcsyntax.graph.reading import number
from lcsyntax.graph.scope import Scope
from lcsyntax.support import limits
from lcsyntax.syntax.tree import Arithmetic, ModelBlock, Name, Word, fold

_SPELLINGS = {"==": "=", "<>": "!=", "~=": "!="}


def read_definitions(block: ModelBlock, scope: Scope) -> tuple[Definition, ...]:
    """A formula may name those above it, which are written out in it."""
    found: dict[str, Definition] = {}
    defined = {word.key for word, _ in block.definitions}

    def read(written: Arithmetic | Word | Name, text: bool = False) -> Expression:
        if isinstance(written, Word):
            return Expression("number", (), number(written))
        if isinstance(written, Name):
            word = written.word
            if text and word.kind == "quoted":
                return Expression("text", (), word.text)
            if word.key in defined and word.key not in found:
                hint = "a formula may use those above it, and needs a name that no column of it has"
                raise InputError(f"'{word.text}' is not yet defined here", word.place, hint)
            return found[word.key].formula if word.key in found else Expression("name", (), word)
        operator, place = _SPELLINGS.get(written.operator, written.operator), written.place
        if operator.isidentifier() and operator not in (*FUNCTIONS, *CONDITIONS):
            raise InputError(f"'{operator}' is not a function", place, nearest(operator, FUNCTIONS))
        first, *rest = written.operands
        if len(rest) > 1 and operator not in EQUALITIES:
            raise InputError(f"'{operator}' needs one number", place)
        operands = (read(first), *(read(x, operator in EQUALITIES) for x in rest))
        if operands[0].operator != "name" and any(x.operator == "text" for x in operands):
            raise InputError("only a variable can be compared with text", place)
        return Expression(operator, operands)

    for word, written in block.definitions:
        with scope.gather():
            scope.used("define", word.place)
            if word.key in found:
                raise InputError(f"'{word.text}' is defined twice", word.place)
            formula = read(written)
            if formula.size > 2 * limits.OPERATORS:
                raise InputError(f"'{word.text}' is too long a formula", word.place)
            if not formula.sources:
                raise InputError(f"'{word.text}' names no variable", word.place)
            found[word.key] = Definition(word, formula)
    return tuple(found.values())


def _stays_a_formula(model: Model, x: Variable, formula: Expression) -> bool:
    by_category = any(
        x.name in (y.name for y in (term.parents if term.coding in ("wei", "nom") else term.given))
        for term in model.terms
    )
    numeric = x.family in (NUMERIC, UNTYPED) and not (x.spline or x.scores or x.order or x.none)
    numeric = numeric and not x.missing
    lagged = any(y.lag_of == x.name for y in model.variables.values())
    a_group = x.role == "independent" and formula.operator in (*CONDITIONS, *COMPARISONS)
    predicts = x.name in model.predicting or bool(x.random)
    return numeric and predicts and not (by_category or lagged or a_group)


def _source(model: Model, x: Variable, formula: Expression, word: Word) -> Variable:
    """Its declaration, or else the one that its use implies."""
    if declared := next((y for y in model.variables.values() if fold(y.name) == word.key), None):
        if declared.role not in ("independent", x.role):
            message = (
                f"the {x.role} '{x.name}' cannot be a formula of the {declared.role} '{word.text}'"
            )
            raise InputError(message, word.place)
        return replace(declared, inactive=False)
    role = "independent" if model.options.choice.wide_alternatives else x.role
    if role == "attribute" and len(formula.sources) > 1:
        hint = "declare it as an attribute, or as an independent if it describes the respondent"
        raise InputError(f"'{word.text}' is not declared under 'variables'", word.place, hint)
    family = UNTYPED if word.key in formula.used_as_numbers else NOMINAL
    return Variable(word.text, role, family, word.place, typed=family is NOMINAL)


def with_definitions(model: Model, definitions: tuple[Definition, ...]) -> Model:
    model = replace(model, definitions=definitions)
    columns: dict[str, Word] = {}  # the predictors that are worked out once, by their formulas
    for name, formula in definitions:
        x = next((x for x in model.variables.values() if fold(x.name) == name.key), None)
        if x and (x.latent or x.columns):
            what = "latent" if x.latent else "read from its 'columns'"
            raise InputError(f"'{x.name}' is {what}, so it cannot be defined", name.place)
        if x and x.name in model.predicting and not _stays_a_formula(model, x, formula):
            columns[formula.spelt(str)] = name
        elif x and _stays_a_formula(model, x, formula):
            formula = formula.with_names(columns)
            sources = {word.key: _source(model, x, formula, word) for word in formula.sources}
            if x.role == "attribute" and all(y.role != "attribute" for y in sources.values()):
                hint = (
                    "in wide data, write a formula of an attribute, or list formulas in 'columns'"
                )
                raise InputError(f"'{x.name}' is the same for all alternatives", name.place, hint)
            x = replace(
                x, family=NUMERIC, formula=formula.naming({k: y.name for k, y in sources.items()})
            )
            named = {y.name: y for y in (x, *sources.values())}
            model = replace(model, variables=model.variables | named)
    return model


def worked_out_from(model: Model, name: str) -> list[str]:
    """The predictors that are columns made from this variable, and so do not follow it."""
    made = {
        word.key
        for word, formula in defined_columns(model)
        if fold(name) in (source.key for source in formula.sources)
    }
    return [
        x.name
        for x in model.variables.values()
        if x.name in model.predicting and made & {fold(x.name), *(word.key for word in x.columns)}
    ]


def defined_columns(model: Model) -> Iterator[Definition]:
    """Those that are worked out as columns of the data."""
    formulas = {fold(x.name) for x in model.variables.values() if x.formula}
    return (x for x in model.definitions if x.name.key not in formulas)
