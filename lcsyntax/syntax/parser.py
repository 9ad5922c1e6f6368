"""Run the grammar, and turn its failures into messages."""

from __future__ import annotations

import itertools
import re
from functools import cache
from pathlib import Path

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from lcsyntax.errors import InputError, Place, Problems, nearest
from lcsyntax.support import limits
from lcsyntax.syntax.builder import TreeBuilder
from lcsyntax.syntax.parse_tables import load_parser
from lcsyntax.syntax.tree import ModelFile

MOST_ERRORS = 20
_LIGATURES = str.maketrans({"ﬀ": "ff", "ﬁ": "fi", "ﬂ": "fl", "ﬃ": "ffi", "ﬄ": "ffl"})
_DASHES = str.maketrans("−–", "--")
_STATEMENT_BOUNDARIES = {"SEMICOLON", "OPTIONS", "VARIABLES", "_EQUATIONS"}
_OPERATORS = {"_PLUS", "_DASH", "TIMES", "_SLASH", "_CARET", "SIGN", "_AND", "_OR", "_NOT"}
_SECTION_START = re.compile(r"\s*(variables|equations|end\s+model)(?=\s|$)", re.IGNORECASE)
_KEYWORDS = {
    "_VERSION": "version",
    "INFILE": "infile",
    "_MODEL": "model",
    "_END_MODEL": "end model",
    "_TITLE": "title",
    "OPTIONS": "options",
    "VARIABLES": "variables",
    "_EQUATIONS": "equations",
}
_EXPECTED = {
    "SEMICOLON": "';'",
    "NAME": "a name",
    "NUMBER": "a number",
    "DECIMAL": "a number",
    "VERSION_NUMBER": "a number",
    "ONE": "'1'",
    "_ARROW": "'<-'",
    "_BOTH_WAYS": "'<->'",
    "_PLUS": "'+'",
    "_BAR": "'|'",
    "_EQUALS": "'='",
    "ASSIGN": "'='",
    "COMPARE": "a comparison",
    "_CLOSE": "')'",
    "_CLOSE_BRACE": "'}'",
}


@cache
def parser_for(language: str) -> Lark:
    package = Path(__file__).parents[1]
    folder = package / "grammar" if (package / "grammar").is_dir() else package.parent / "grammar"
    return load_parser(folder / f"{language}.lark")


def parse(text: str, file: str, problems: Problems | None = None) -> ModelFile:
    """Parse a model file. Given `problems`, faulty statements go there and the rest is returned."""
    text = text.translate(_LIGATURES)
    builder = TreeBuilder(text, file)
    found = problems or Problems()
    remaining, skipped = text.translate(_DASHES), ""
    for _ in range(MOST_ERRORS):
        tokens: list[Token] = []
        try:
            tree = _run(remaining, tokens, builder)
        except UnexpectedInput as error:
            if unended := _unended_section(tokens, builder):
                found.add(unended)
                break
            found.add(_explain(error, tokens, builder))
            start, end = _faulty_statement(error, tokens, remaining)
            if start >= end:
                break
            skipped += remaining[start:end] + "\n"
            blank = re.sub(r"[^\n]", " ", remaining[start:end])
            remaining = remaining[:start] + blank + remaining[end:]
        else:
            with found.gather():
                result = builder.model_file(tree, skipped)
                if problems or not skipped:
                    return result
            break
    found.raise_any()
    raise AssertionError("a failed parse always leaves a problem")


def _run(text: str, tokens: list[Token], builder: TreeBuilder) -> Tree[Token]:
    parser = parser_for("lgs").parse_interactive(text)
    depth = negations = operators = 0
    for token in parser.iter_parse():
        tokens.append(token)
        depth += (token.type == "_OPEN") - (token.type == "_CLOSE")
        negations = 0 if token.type == "SEMICOLON" else negations + (token.type == "_NOT")
        in_formula = token.type in ("ASSIGN", "_DERIVE") or (
            operators and token.type != "SEMICOLON"
        )
        operators = max(operators, 1) + (token.type in _OPERATORS) if in_formula else 0
        operators *= token.type != "_CLOSE_BRACE"
        if operators > limits.OPERATORS:
            message = f"a formula has more than the limit of {limits.OPERATORS} operators"
            raise InputError(message, builder.place(token))
        if max(depth, negations) > limits.NESTING:
            message = f"conditions are nested more than the limit of {limits.NESTING} deep"
            raise InputError(message, builder.place(token))
    return parser.feed_eof(tokens[-1] if tokens else None)


def _unended_section(tokens: list[Token], builder: TreeBuilder) -> InputError | None:
    """Without a ';' before it, a section's keyword passes for a name, and the rest is nonsense."""
    for before, token in itertools.pairwise(tokens):
        keyword = _SECTION_START.match(builder.lines[(token.line or 1) - 1])
        swallowed = token.type == "NAME" and before.type not in _STATEMENT_BOUNDARIES
        if keyword and swallowed and token.column == keyword.start(1) + 1:
            return InputError(f"a ';' is missing before '{keyword[1]}'", _after(before, builder))
    return None


def _after(token: Token, builder: TreeBuilder) -> Place:
    return builder.place_at(token.end_line or 1, token.end_column or 1, 1)


def _faulty_statement(error: UnexpectedInput, tokens: list[Token], text: str) -> tuple[int, int]:
    position = error.pos_in_stream or 0
    ends = [t.end_pos or 0 for t in tokens if t.type in _STATEMENT_BOUNDARIES]
    start = max((end for end in ends if end <= position), default=None)
    at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    if start is None or at_end:
        return 0, 0
    return start, text.find(";", position) + 1


def _explain(error: UnexpectedInput, tokens: list[Token], builder: TreeBuilder) -> InputError:
    if isinstance(error, UnexpectedCharacters):
        place = builder.place_at(error.line, error.column, 1)
        if error.char in "'\"‘“":
            return InputError("this quote is not closed on its line", place)
        if builder.text.startswith("/*", error.pos_in_stream or 0):
            return InputError("this comment is never closed", place, "end it with */")
        hint = "put quotes round a name that holds it"
        typed = builder.text[error.pos_in_stream or 0]
        return InputError(f"the character '{typed}' has no meaning here", place, hint)
    assert isinstance(error, UnexpectedToken)
    accepted = error.accepts or error.expected
    wanted = list(dict.fromkeys(text for name, text in _EXPECTED.items() if name in accepted))
    keywords = [word for name, word in _KEYWORDS.items() if name in accepted]
    if not tokens and error.token.type == "$END":
        return InputError("the file holds no model", Place(builder.file, 1, 1))
    if error.token.type == "$END":
        place = _after(tokens[-1], builder)
        wanted = ["'variables'"] if "variables" in keywords else wanted
        return InputError(f"the file ends where it needs {_either(wanted)}", place)
    # Out of place, a word is matched by the loosest pattern, which takes the rest of the line.
    found = re.match(r"[\w.#]+|'[^']*'|<->?|\S", error.token)
    word = builder.as_typed(error.token)[: found.end() if found else None]
    place = builder.place_at(error.line, error.column, len(word))
    hint = ""
    if word[0] in "'\"" and len(word) == 1:
        return InputError("this quote is not closed on its line", place)
    if error.token.startswith("/*"):
        return InputError("this comment is never closed", place, "end it with */")
    if "NAME" not in accepted and keywords:
        wanted, hint = [f"'{keyword}'" for keyword in keywords], nearest(word, keywords)
        if len(tokens) <= 1 and not hint.startswith("did you mean"):
            hint = "is this a model file? Data go after --data"
    elif "SEMICOLON" in accepted and word in ("<-", "<->"):
        hint = "is the ';' missing after the statement before, or the word 'equations'?"
    return InputError(f"expected {_either(wanted)}, found '{word}'", place, hint)


def _either(choices: list[str]) -> str:
    if len(choices) < 2:
        return choices[0] if choices else "something else"
    return f"{', '.join(choices[:-1])} or {choices[-1]}"
