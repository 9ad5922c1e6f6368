"""Read the `equations` section into terms and restrictions."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any

from lcsyntax.errors import InputError, nearest
from lcsyntax.graph.formulas import as_linear, read_formula, selectors_in
from lcsyntax.graph.model import Derived, Formula, Reference, Restriction, Selector, Term
from lcsyntax.graph.reading import UnsupportedError, file_name, number, one_of
from lcsyntax.graph.scope import AlreadyReportedError, Scope
from lcsyntax.support import limits
from lcsyntax.syntax import tree

CODINGS = ("wei", "tra", "err", "ful", "nom", "eff")
_UNSUPPORTED_CODINGS = ("ord", "int", "dif", "fix", "fir", "las", "cat", "chol")


def read_terms(equations: list[tree.Equation], scope: Scope) -> list[Term]:
    terms: list[Term] = []
    for equation in equations:
        with scope.gather():
            for outcomes in _outcomes(equation, scope):
                for written in equation.terms:
                    with scope.gather():
                        terms.append(_term(equation, outcomes, written, scope))
                if len(terms) > limits.TERMS:
                    message = f"the model has more than the limit of {limits.TERMS:,} terms"
                    raise InputError(message, equation.left[0].word.place)
    return terms


def _expand(names: tuple[tree.Name, ...], scope: Scope) -> list[Reference]:
    references = []
    for name in names:
        if name.last is None:
            references.append(_reference(name, scope))
            continue
        first, last = scope.lookup(name.word), scope.lookup(name.last)
        peers = [v.name for v in scope.variables.values() if v.role == first.role]
        if last.name not in peers or peers.index(last.name) < peers.index(first.name):
            message = f"'{last.name}' is not declared after '{first.name}' and in the same role"
            raise InputError(message, name.last.place)
        references += map(Reference, peers[peers.index(first.name) : peers.index(last.name) + 1])
    return references


def _reference(name: tree.Name, scope: Scope) -> Reference:
    stem, _, part = name.word.text.rpartition("#")
    owner = scope.variables.get(tree.fold(stem))
    has_parts = part.lower() == "zero" or (owner and (owner.role == "dependent" or owner.random))
    if has_parts and part and name.word.key not in scope.variables and not name.subscript:
        return Reference(scope.lookup(replace(name.word, text=stem)).name, part=tree.fold(part))
    variable = scope.lookup(name.word)
    if name.subscript == "-1" and variable.role == "independent":
        lag = replace(variable, name=f"{variable.name}[-1]", lag_of=variable.name, columns=())
        return Reference(scope.variables.setdefault(tree.fold(lag.name), lag).name)
    if name.subscript and (name.subscript not in ("=0", "-1") or variable.level != "dynamic"):
        hint = "a dynamic latent variable has [=0] and [-1], and a covariate has [-1]"
        raise InputError(f"'{variable.name}' cannot take [{name.subscript}]", name.word.place, hint)
    return Reference(variable.name, name.subscript)


def _outcomes(equation: tree.Equation, scope: Scope) -> list[tuple[Reference, ...]]:
    left, right = _expand(equation.left, scope), _expand(equation.right, scope)
    scope.used(equation.kind, equation.left[0].word.place)
    for outcome in (outcome for outcome in left + right if outcome.part):
        if equation.kind != "regression" and not scope.variables[tree.fold(outcome.name)].random:
            raise InputError(f"'{outcome}' takes '<-' only", equation.left[0].word.place)
    if equation.kind == "scale":
        return [(replace(outcome, part="scale"),) for outcome in left]
    if equation.kind != "association":
        return [(outcome,) for outcome in left]
    if len(left) * len(right) > limits.TERMS:
        message = f"this is more than the limit of {limits.TERMS:,} terms"
        raise InputError(message, equation.left[0].word.place)
    pairs: dict[frozenset[Reference], tuple[Reference, ...]] = {}
    for a in left:
        for b in right:
            if a != b:
                pairs.setdefault(frozenset((a, b)), (a, b))
    if not pairs:
        raise InputError("'<->' needs two different variables", equation.right[0].word.place)
    return list(pairs.values())


def _term(
    equation: tree.Equation,
    outcomes: tuple[Reference, ...],
    written: tree.WrittenTerm,
    scope: Scope,
) -> Term:
    choice = scope.variables[tree.fold(outcomes[0].name)].family.over_alternatives
    names = [n for n in written.factors if not (choice and n.word.key == "_constants_")]
    factors = tuple(_reference(name, scope) for name in names)
    given = tuple(_reference(name, scope) for name in written.given)
    if len(factors + given) > limits.FACTORS_PER_TERM:
        message = f"a term holds at most {limits.FACTORS_PER_TERM} variables"
        raise InputError(message, written.place)
    if given:
        scope.used("| condition", written.place)
    if len(factors) > 1:
        scope.used("interaction", written.place)
    fields: dict[str, Any] = {}
    for coefficient in written.coefficients:
        for word in filter(None, (coefficient.value, *coefficient.codings)):
            field, value, construct = _modifier(word)
            if field in fields:
                raise InputError(f"this term already has a {construct}", word.place)
            fields[field] = value
            scope.used(construct, word.place)
    if "fixed" in fields and fields.keys() & {"label", "sign"}:
        raise InputError("a fixed term takes neither a label nor a sign", written.place)
    kind = "regression" if equation.kind == "scale" else equation.kind
    return Term(kind, outcomes, factors, given, written.place, starred=written.starred, **fields)


def _modifier(word: tree.Word) -> tuple[str, object, str]:
    if word.kind == "number":
        return "fixed", number(word), "fixed value"
    if word.is_name:
        return "label", word.key, "label"
    if word.text in "+-":
        return "sign", int(word.text + "1"), "sign"
    name = replace(word, text=word.text[1:].strip()[:3])
    if name.key in _UNSUPPORTED_CODINGS:
        raise UnsupportedError(f"~{name.key}", word.place)
    coding = one_of(name, CODINGS, "a coding")
    return "coding", coding, f"coding ~{coding}"


def take_start_file(block: tree.ModelBlock, scope: Scope) -> tuple[list[tree.Equation], list[Any]]:
    """A final `'theta.txt';` reads like a variance, but names the file of start values."""
    equations, assignments = list(block.equations), list(block.assignments)
    if equations and equations[-1].kind == "variance" and len(equations[-1].left) == 1:
        word, term = equations[-1].left[0].word, equations[-1].terms[0]
        plain = not (term.given or term.coefficients)
        if word.kind == "quoted" and word.key not in scope.variables and plain:
            return equations[:-1], [*assignments, tree.Assignment((), "~=", word, word.place)]
    return equations, assignments


def read_restriction(assignment: tree.Assignment, labels: set[str], scope: Scope) -> Restriction:
    targets = tuple(_selector(name, labels, scope) for name in assignment.targets)
    start, source = assignment.operator == "~=", assignment.source
    restriction = Restriction(targets, assignment.place, start=start)
    scope.used("start values" if start else "restriction", assignment.place)
    if isinstance(source, tuple):
        return replace(restriction, values=tuple(map(number, source)))
    if isinstance(source, tree.Arithmetic):
        value = read_formula(source, lambda name: _selector(name, labels, scope))
        if isinstance(value, float):
            return replace(restriction, values=(value,))
        if start:
            raise InputError("a start value must be a number", source.place)
        scope.used("linear restriction", assignment.place)
        return replace(restriction, linear=tuple(as_linear(value, source.place)))
    word = source.word if isinstance(source, tree.Name) else source
    if word.kind == "number":
        return replace(restriction, values=(number(word),))
    if word.kind == "quoted":
        return replace(restriction, values=file_name(word, []))
    if not targets:
        raise InputError(f"the statement '{word.text}' has no ';'", word.place)
    if start:
        raise InputError("a start value must be a number", word.place)
    if isinstance(source, tree.Name):
        return replace(restriction, equal_to=_selector(source, labels, scope))
    return replace(restriction, sign=int(word.text + "1"))


def read_derived(block: tree.ModelBlock, labels: set[str], scope: Scope) -> tuple[Derived, ...]:
    """A formula may name the values derived above it."""
    found: dict[str, Derived] = {}

    def resolve(name: tree.Name) -> Formula | Selector:
        if name.word.key not in found:
            return _selector(name, labels, scope)
        if name.subscript:
            hint = "put it on the labels in the formula, as in b[1]"
            raise InputError("a derived value takes no subscript", name.word.place, hint)
        return found[name.word.key].formula

    for word, written in block.derivations:
        with scope.gather():
            scope.used("derive", word.place)
            if word.key in found or word.key in labels:
                raise InputError(f"the name '{word.text}' is already in use", word.place)
            formula = read_formula(written, resolve)
            if isinstance(formula, float):
                hint = "label a term, as in y <- (b) x, and use that label"
                raise InputError(f"'{word.text}' names no parameter", word.place, hint)
            if (
                len(list(itertools.islice(selectors_in(formula), limits.OPERATORS + 1)))
                > limits.OPERATORS
            ):
                raise InputError(f"'{word.text}' is too long a formula", word.place)
            found[word.key] = Derived(word.text, formula, word.place)
    return tuple(found.values())


def _selector(name: tree.Name, labels: set[str], scope: Scope) -> Selector:
    word = name.word
    if word.key not in labels:
        if not scope.sound:
            raise AlreadyReportedError
        hint = nearest(word.text, labels) or f"label a term first, as in y <- ({word.text}) x"
        raise InputError(f"no term has the label '{word.text}'", word.place, hint)
    parts = name.subscript.split(",") if name.subscript else []
    if name.last or not all(part == "" or (part.isdigit() and int(part[:9])) for part in parts):
        raise InputError("a label takes [n] or [row,column], counted from 1", word.place)
    return Selector(word.key, word.place, tuple(int(p[:9]) if p else None for p in parts))
