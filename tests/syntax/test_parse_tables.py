"""The parse tables come from the build, and a run leaves the package as it was."""

import shutil
from pathlib import Path

import pytest
from lark import Lark
from support import ROOT, lcfit

import lcsyntax
from lcsyntax.syntax.parse_tables import load_parser, write_tables

TEXT = "variables dependent y; equations y <- 1 + (b) x; b = 2;"


@pytest.fixture
def grammar(tmp_path):
    return Path(shutil.copy(ROOT / "grammar" / "lgs.lark", tmp_path))


def test_shipped_tables_parse_as_the_grammar_does(grammar, monkeypatch):
    expected = Lark(grammar.read_text("utf-8"), parser="lalr", maybe_placeholders=False).parse(TEXT)
    write_tables(grammar, grammar.parent)
    monkeypatch.setattr(Lark, "__init__", None)  # so the tables cannot be built again
    assert load_parser(grammar).parse(TEXT) == expected


def test_the_tables_of_another_grammar_are_neither_used_nor_replaced(grammar):
    write_tables(grammar, grammar.parent)
    before = grammar.with_suffix(".lalr").read_bytes()
    grammar.write_text('start: "other"\n')
    assert load_parser(grammar).parse("other").data == "start"
    assert grammar.with_suffix(".lalr").read_bytes() == before


def test_a_run_writes_nothing_into_the_package(tmp_path):
    package = shutil.copytree(
        Path(lcsyntax.__file__).parent,
        tmp_path / "lcsyntax",
        ignore=shutil.ignore_patterns("__pycache__", "*.lalr"),
    )
    shutil.copytree(ROOT / "grammar", package / "grammar", dirs_exist_ok=True)

    def files():
        return {x for x in package.rglob("*") if x.is_file() and x.suffix != ".pyc"}

    before = files()
    assert lcfit(ROOT / "models" / "tolerance.lgs", cwd=tmp_path).returncode == 0
    assert files() == before
