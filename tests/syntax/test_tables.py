"""The kept parse tables never change what is parsed."""

import lark
import pytest

from lcsyntax.syntax.tables import load_parser

GRAMMAR = 'start: "a" NUMBER\nNUMBER: /[0-9]+/'


def number_in(parser, text="a12"):
    return parser.parse(text).children[0]


def test_tables_are_built_once(tmp_path, monkeypatch):
    kept = tmp_path / "new" / "tables.lalr"
    load_parser(GRAMMAR, kept)
    monkeypatch.setattr(lark.Lark, "__init__", None)
    assert number_in(load_parser(GRAMMAR, kept)) == "12"
    assert list(kept.parent.iterdir()) == [kept]


@pytest.mark.parametrize("length", [0, 3, 100, -1])
def test_damaged_tables_are_replaced(tmp_path, length):
    kept = tmp_path / "tables.lalr"
    load_parser(GRAMMAR, kept)
    damaged = kept.read_bytes()[:length]
    kept.write_bytes(damaged)
    assert number_in(load_parser(GRAMMAR, kept)) == "12"
    assert kept.read_bytes() != damaged


def test_another_grammar_or_lark_gets_new_tables(tmp_path, monkeypatch):
    kept, other = tmp_path / "tables.lalr", GRAMMAR.replace('"a"', '"b"')
    load_parser(GRAMMAR, kept)
    assert number_in(load_parser(other, kept), "b3") == "3"
    before = kept.read_bytes()
    monkeypatch.setattr(lark, "__version__", "0")
    load_parser(other, kept)
    assert kept.read_bytes()[:4] != before[:4]


def test_tables_that_cannot_be_kept_are_still_used(tmp_path):
    (tmp_path / "file").touch()
    assert number_in(load_parser(GRAMMAR, tmp_path / "file" / "tables.lalr")) == "12"
    assert number_in(load_parser(GRAMMAR, None)) == "12"
