"""From lark's parse tree to the syntax tree."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any, Literal

from lark import Token, Tree

from lcsyntax.errors import InputError, Place
from lcsyntax.syntax.tree import (
    Arithmetic,
    Assignment,
    Coefficient,
    Comparison,
    Equation,
    Item,
    Logic,
    ModelBlock,
    ModelFile,
    Name,
    Statement,
    Word,
    WrittenTerm,
)

_QUOTES = "'\"‘’“”„"
_OPERATORS = {
    "either": "or",
    "both": "and",
    "denied": "not",
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "power": "^",
}


def _subtrees(tree: Tree[Token], *rules: str) -> list[Tree[Token]]:
    return [child for child in tree.children if isinstance(child, Tree) and child.data in rules]


def _tokens(tree: Tree[Token], *types: str) -> list[Token]:
    return [child for child in tree.children if isinstance(child, Token) and child.type in types]


class TreeBuilder:
    def __init__(self, text: str, file: str) -> None:
        self.text, self.file = text, file
        self.lines = text.split("\n")
        self.words: list[Word] = []

    def place_at(self, line: int, column: int, length: int) -> Place:
        return Place(self.file, line, column, self.lines[line - 1], length)

    def place(self, token: Token) -> Place:
        return self.place_at(token.line or 1, token.column or 1, len(token))

    def as_typed(self, token: Token) -> str:
        """A token itself has plain dashes for typeset ones."""
        return self.text[token.start_pos : token.end_pos]

    def word(self, token: Any) -> Word:
        text = str(token)
        kind: Literal["name", "quoted", "number", "counts", "mark"] = "mark"
        if token.type in ("NUMBER", "DECIMAL"):
            kind, text = "number", text.replace(",", ".")
            if not math.isfinite(float(text)):
                raise InputError("this number is too large", self.place(token))
            before = self.words[-1] if self.words else None
            if before and before.kind == "number" and before.end == token.start_pos:
                message = f"'{before.text}{token}' is not a number"
                raise InputError(message, before.place, "put a blank between two numbers")
        elif token.type == "COUNTS":
            kind = "counts"
        elif text[0] in _QUOTES:
            kind, text = "quoted", self.as_typed(token)[1:-1]
        elif text[0].isalpha() or text[0] == "_" or token.type == "NAME":
            kind = "name"
        self.words.append(Word(text, kind, self.place(token), token.start_pos, token.end_pos))
        return self.words[-1]

    def model_file(self, tree: Tree[Token], skipped: str) -> ModelFile:
        blocks, infile, version = [], None, None
        for line in _subtrees(tree, "version")[:1]:
            major, minor, *_ = re.split("[.,]", f"{_tokens(line, 'VERSION_NUMBER')[0]}.")
            version = float(f"{major}.{minor}")
        for child in _subtrees(tree, "infile", "model", "bare_model"):
            if child.data == "infile":
                infile = self.statement(child)
            else:
                blocks.append(self.block(child, infile))
                blocks[-1].version = version
        words = tuple(sorted(self.words, key=lambda word: word.start))
        return ModelFile(self.text, tuple(blocks), words, skipped)

    def block(self, tree: Tree[Token], infile: Statement | None) -> ModelBlock:
        (variables,) = _subtrees(tree, "variables")
        block = ModelBlock(self.word(variables.children[0]), infile)
        for title in _subtrees(tree, "title"):
            text = "".join(map(self.as_typed, _tokens(title, "TITLE_TEXT")))
            text = text.removeprefix("=").strip()
            quoted = len(text) > 1 and text[0] in _QUOTES and text[-1] in _QUOTES
            block.title = text[1:-1] if quoted else text
        for options in _subtrees(tree, "options"):
            block.options_keyword = self.word(options.children[0])
            for option in _subtrees(options, "option", "outfile"):
                block.options += map(self.statement, [option, *_subtrees(option, "outfile")])
        block.declarations = list(map(self.statement, _subtrees(variables, "declaration")))
        block.selections = [self.condition(s.children[1]) for s in _subtrees(variables, "select")]
        for holdout in _subtrees(variables, "holdout"):
            keyword, condition = holdout.children[:2]
            block.holdouts.append((self.word(keyword), self.condition(condition)))
        for child in _subtrees(variables, "define"):
            name, formula = child.children[:2]
            block.definitions.append((self.word(name), self.arithmetic(formula)))
        for equations in _subtrees(tree, "equations"):
            for child in _subtrees(equations, "derive"):
                name, formula = child.children[:2]
                block.derivations.append((self.word(name), self.arithmetic(formula)))
            for child in _subtrees(equations, "regression", "scale", "variance", "association"):
                block.equations.append(self.equation(child))
            for child in _subtrees(equations, "restriction", "start_values", "start_file"):
                block.assignments.append(self.assignment(child))
        return block

    def statement(self, tree: Tree[Token]) -> Statement:
        items, end = [], None
        for child in tree.children:
            if isinstance(child, Token) and child.type == "SEMICOLON":
                end = self.word(child)
            elif isinstance(child, Token):
                items.append(Item(self.word(child)))
            elif child.data == "setting":
                name, *value = map(self.word, _tokens(child, "NAME", "DECIMAL"))
                lists = [tuple(map(self.word, v.children)) for v in _subtrees(child, "values")]
                items.append(Item(name, value[0] if value else None, lists[0] if lists else None))
        return Statement(tuple(items), end)

    def condition(self, tree: Any) -> Comparison | Logic:
        if tree.data == "comparison":
            variable, *values = map(self.word, _tokens(tree, "NAME", "NUMBER"))
            return Comparison(variable, "".join(_tokens(tree, "COMPARE")), tuple(values))
        operands = tuple(map(self.condition, tree.children))
        if tree.data == "negation":
            return Logic("not", operands)
        if len(operands) == 1:
            return operands[0]
        return Logic("or" if tree.data == "any_of" else "and", operands)

    def names(self, tree: Tree[Token]) -> tuple[Name, ...]:
        names = []
        for child in _subtrees(tree, "name", "span"):
            first, *last = map(self.word, _tokens(child, "NAME"))
            subscript = re.sub(r"[\s\[\]]", "", "".join(_tokens(child, "LAG", "CELL")))
            names.append(Name(first, subscript, last[0] if last else None))
        return tuple(names)

    def term(self, tree: Tree[Token]) -> WrittenTerm:
        coefficients = []
        for child in _subtrees(tree, "coefficient"):
            value = [self.word(token) for token in _tokens(child, "NUMBER", "SIGN", "NAME")]
            codings = tuple(map(self.word, _tokens(child, "CODING")))
            coefficients.append(Coefficient(value[0] if value else None, codings))
        given = tuple(name for child in _subtrees(tree, "given") for name in self.names(child))
        shown = _subtrees(tree, "name", "names") or [tree]
        first = (_tokens(tree, "ONE") or [next(shown[0].scan_values(bool))])[0]
        starred = bool(_tokens(tree, "TIMES"))
        return WrittenTerm(tuple(coefficients), self.names(tree), given, self.place(first), starred)

    def equation(self, tree: Any) -> Equation:
        left, *right = map(self.names, _subtrees(tree, "names"))
        terms = _subtrees(tree, "term") or [tree]
        return Equation(tree.data, left, tuple(map(self.term, terms)), *right)

    def arithmetic(self, tree: Any) -> Arithmetic | Word | Name:
        if tree.data == "number":
            return self.word(tree.children[0])
        if tree.data == "name":
            return self.names(Tree("names", [tree]))[0]
        operands = tuple(self.arithmetic(c) for c in tree.children if isinstance(c, Tree))
        first, base = next(tree.scan_values(bool)), operands[0]
        if tree.data == "brackets":
            return base
        if tree.data == "power" and tree.children[0].data == "number" and first.startswith("-"):
            # A number's token holds its sign, but a power binds tighter: -2^2 is -(2^2).
            assert isinstance(base, Word)
            unsigned = replace(base, text=base.text[1:])
            return Arithmetic(
                "-", (Arithmetic("^", (unsigned, operands[1]), base.place),), base.place
            )
        operator = "".join(_tokens(tree, "COMPARE")) or _OPERATORS.get(tree.data, first.lower())
        return Arithmetic(operator, operands, self.place(first))

    def assignment(self, tree: Tree[Token]) -> Assignment:
        targets = tuple(name for child in _subtrees(tree, "names") for name in self.names(child))
        source: tuple[Word, ...] | Word | Name | Arithmetic
        if lists := _subtrees(tree, "numbers"):
            numbers = _tokens(lists[0], "DECIMAL")
            if len(numbers) == 1 and "," in numbers[0]:  # one value may stand for all of a label's
                hint = f"write {numbers[0].replace(',', '.')} or {numbers[0].replace(',', ' ')}"
                raise InputError("this may be one number or two", self.place(numbers[0]), hint)
            source = tuple(map(self.word, numbers))
            place = source[0].place if source else Place(self.file)
        elif single := _tokens(tree, "SIGN", "NAME"):
            source = self.word(single[0])
            place = source.place
        else:
            source, place = self.arithmetic(tree.children[2]), targets[0].word.place
        operator = "".join(_tokens(tree, "ASSIGN")) or "~="
        return Assignment(targets, operator, source, targets[0].word.place if targets else place)
