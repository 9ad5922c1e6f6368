"""Text files as people save them give the values of a clean file, or a message with the cause."""

import gzip
import math
import unicodedata

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import exact_model, exact_table, fitted, warning_codes

from lcsyntax import InputError
from lcsyntax.dataset.reader import read_table
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.support.textfile import Contents

NAMES = ["âge", "town", "pay", "ok"]
CLEAN = "âge,town,pay,ok\n1,Zürich,1200.5,1\n2,Le Mans,-3.25,0\n1,Zürich,,1\n"
VALUES = [[1, 2, 1], ["Zürich", "Le Mans", "Zürich"], [1200.5, -3.25, None], [1, 0, 1]]
HEADER, *ROWS = CLEAN.splitlines()


def table_of(data, names=NAMES, **options):
    contents = Contents.of("d.csv", data.encode() if isinstance(data, str) else data)
    return read_table(contents, names, ReadSettings(**options))


def values_of(table, names=NAMES):
    found = []
    for column in map(table.column, names):
        values = table.values(column)
        meanings = [
            None if gap else text if word else number
            for text, number, gap, word in zip(
                column.texts, values.numbers, values.missing, values.words
            )
        ]
        found.append([meanings[code] for code in column.codes])
    return found


def each_cell(form, delimiter=","):
    lines = (delimiter.join(map(form.format, line.split(","))) for line in CLEAN.splitlines())
    return "\n".join(lines) + "\n"


SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{f"{code} unmarked": CLEAN.encode(code) for code in ("utf-16-le", "utf-16-be")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crlf converted twice": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": 'âge  town      pay  ok\n 1 Zürich 1200.5 1\n 2 "Le Mans" -3.25 0\n1 Zürich . 1\n',
    "decimal commas": SEMICOLONS,
    "excel's sep line": "sep=;\n" + SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1200", "1.200"),
    "thousands blanks": SEMICOLONS.replace("1200", "1\u202f200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "typeset minus": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.replace("1200.5", "１２００．５"),
    "quoted": each_cell('"{}"'),
    "single quotes": each_cell("'{}'"),
    "blanks": each_cell(" {}\u00a0"),
    "blanks and quotes": each_cell('"{}"', ", "),
    "upper-case names": CLEAN.replace(HEADER, HEADER.upper()),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "title": "Survey of 2020\n\n" + CLEAN,
    "title from a spreadsheet": "Survey of 2020,,,\n,,,\n" + CLEAN,
    "comments above": "# made by a, b, c, d, e\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators in rows": HEADER + "\n" + ",\n".join(ROWS) + ",\n",
    "write.csv": "\n".join(f'"{k or ""}",{row}' for k, row in enumerate([HEADER, *ROWS])),
    "write.table": "\n".join([HEADER, *(f'"{k}",{row}' for k, row in enumerate(ROWS, 1))]),
    "1.0 beside 1": CLEAN.replace("\n1,", "\n1.0,", 1),
    "TRUE and FALSE": CLEAN.replace(",1\n", ",TRUE\n").replace(",0\n", ",False\n"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "an unused column twice": CLEAN.replace("\n", ",x,x\n"),
    "line break in a cell": CLEAN.replace("\n", ',"x,\ny"\n'),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(form):
    assert values_of(table_of(FORMS[form])) == VALUES


REFUSED = {
    r"d.csv:3:\d+: error: this row has 3 cells, but the header has 4": CLEAN.replace(",0\n", "\n"),
    r"d.csv:3:\d+: error: this row has 5 cells": CLEAN.replace("Le Mans", "Le,Mans"),
    r"d.csv:1:17: error: two columns are named 'pay'": CLEAN.replace("\n", ",pay\n"),
    r"d.csv:3:3: error: a quote is not closed": CLEAN.replace("Le", '"Le'),
    r"d.csv:5:1: error: this row repeats the header": CLEAN + CLEAN,
    r"d.csv:3:\d+: error: this column mixes decimal marks": SEMICOLONS.replace("3,25", "3.25"),
    r"'1.200' may mean 1.200 or 1200": "âge;town;pay;ok\n1;x;1.200;1\n",
    r"d.csv:5:3: error: this line is not UTF-8": CLEAN.encode() + "1,Zürich,1,1".encode("cp1252"),
    r"d.csv:2: error: this is not a text file": CLEAN.replace("Z", "\0"),
    r"no rows under the header": HEADER,
    r"the file is empty": "\n \n",
    r"(?s)no column 'town'.*did you mean 'towns'": CLEAN.replace("town", "towns"),
    r"old Excel file": b"\xd0\xcf\x11\xe0" + bytes(100),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_ambiguous_or_broken_is_refused_with_its_place(cause):
    with pytest.raises(InputError, match=cause):
        values_of(table_of(REFUSED[cause]))


def test_options_settle_what_the_file_leaves_open():
    for mark, expected in ((",", 1200), (".", 1.2)):
        assert values_of(table_of("x;y\n1.200;1\n", ["x"], decimal=mark), "x") == [[expected]]
    russian = "x\nда\n".encode("cp1251")
    assert values_of(table_of(russian, ["x"], encoding="cp1251"), "x") == [["да"]]
    assert [notice.code for notice in table_of(russian, ["x"]).notices] == ["encoding-assumed"]
    gaps = table_of("x\n-99.0\n?\n3\n", ["x"], missing=("-99", "?"))
    assert values_of(gaps, "x") == [[None, None, 3]]


def test_a_row_of_totals_draws_a_warning():
    (notice,) = table_of("id,x\n1,2\n2,3\nTotal,5\n,\n", ["x"]).notices
    assert notice.code == "total-row" and "line 4" in notice.message


def test_gzip_is_read_and_a_cut_off_file_is_refused(tmp_path):
    path, packed = tmp_path / "d.gz", gzip.compress(CLEAN.encode())
    path.write_bytes(packed)
    assert values_of(read_table(path, NAMES)) == VALUES
    for lost in (1, 8, 30):
        path.write_bytes(packed[:-lost])
        with pytest.raises(InputError, match=r"d.gz:\d+: error: the gzip file is cut off"):
            read_table(path, NAMES)


@pytest.mark.parametrize(
    ("cells", "code", "said"),
    [
        (["yes", "no", "Yes"], "similar-categories", "'yes' and 'Yes' in a"),
        ([1, 2, 3, -99], "suspect-missing-code", "-99 in a"),
        ([1, 2, 3, 999], "suspect-missing-code", "999 in a"),
        ([1, 2, 3, 4, 5, 9], "suspect-missing-code", "9 in a"),
        ([0, 1, 0, 1, 0, "refused", "?"], "mixed-column", "'refused' in a (line 6)"),
        (["yes", "no", "NA"], "ambiguous-missing", "--missing NA"),
        ([1, 1, 1], "constant-variable", ": a."),
        (list(range(1, 11)), None, ""),
    ],
)
def test_probable_mistakes_draw_a_warning(cells, code, said):
    model = fitted("variables dependent a nominal; equations a <- 1;", pd.DataFrame({"a": cells}))
    found = {warning["code"]: warning["message"] for warning in model["warnings"]}
    assert said in found[code] if code else not found


def test_a_word_in_a_continuous_column_is_an_error(folder):
    (folder / "d.csv").write_text("x,y\n1,1.5\n1,n/a\n1,2\n")
    with pytest.raises(InputError, match=r"d.csv:3:3: error: 'n/a' is not a number"):
        fitted("variables dependent y continuous; equations y <- 1;", "d.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_syntax_pasted_from_a_pdf(folder, encoding):
    exact_table().to_csv("my data.csv", index=False)
    text = "infile ‘my data.csv’\n" + exact_model().replace(" ", "\u00a0")
    (folder / "m.lgs").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert fitted("m.lgs", None)["fit"]["bic"] == pytest.approx(6265.308)


def test_choice_files_are_read_like_the_data_and_positions_count_from_the_left(folder):
    text = """options choice = 3 alternatives 'a.csv' id=alt choicesets 's.csv' id=set;
variables choicesetid set; dependent y choice; attribute price; equations y <- price;"""
    (folder / "a.csv").write_text("Prices\r\nALT;Price\r\n1;0,5\r\n2;1,5\r\n", encoding="utf-16")
    for header, sign, codes in (("p1,p2", -1, set()), ("p2,p1", 1, {"set-column-order"})):
        (folder / "s.csv").write_text(f"set,{header}\nA,{header.replace('p', '')}\n")
        model = fitted(
            text, pd.DataFrame({"set": "A", "y": [1, 1, 1, 2]}), overrides={"categorical": 0}
        )
        assert model["parameters"][0]["estimate"] == pytest.approx(sign * math.log(3), abs=1e-4)
        assert warning_codes(model) == codes


def test_unsorted_cases_and_groups_give_the_same_fit():
    text = """variables groupid site; caseid id; dependent y nominal;
latent G group nominal 2, X nominal 2; equations G <- 1; X <- 1 + G; y <- 1 + X;
{0.2 0.1 0.7 -0.3 0.9}"""
    text = "options algorithm emiterations=0 nriterations=0; startvalues sets=0;" + text
    rows = [(k // 12, k // 3 % 4, k * k % 7 % 2) for k in range(60)]
    frame = pd.DataFrame(rows, columns=["site", "id", "y"])
    tidy, shuffled = (fitted(text, f) for f in (frame, frame.sample(frac=1, random_state=1)))
    assert shuffled["sample"] == tidy["sample"] and tidy["sample"]["cases"] == 20
    assert shuffled["fit"]["log_likelihood"] == pytest.approx(tidy["fit"]["log_likelihood"])


PIECES = [*"ab,,;\t |\n\n\r\"'.-10é#\0\u00a0\x1c\u2028", "a,b\n", "1,500", "NA", "1e999", "\ufeff"]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=40).map("".join)
STARTS = [b"", b"a,b\n", b"a b\n", b"\xff\xfe", b"PK\x03\x04", b"<stata_dta>", b"'a';'b'\n"]


@settings(max_examples=600)
@given(st.sampled_from(STARTS), st.binary(max_size=60) | TEXTS.map(str.encode), st.booleans())
def test_any_bytes_give_a_table_or_an_input_error(start, rest, everything):
    try:
        table = read_table(Contents.of("d.csv", start + rest), ["a", "b"], everything=everything)
        for column in table.columns:
            assert len(column.codes) == len(table)
            assert table.place(len(table) - 1, column).line > table.header_line
            table.values(column)
    except InputError as error:
        assert "d.csv" in str(error)


CELLS = st.text('xy1 ,;"é\n', max_size=20).map(lambda text: f"k{text}k")


@settings(max_examples=150)
@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=5), st.sampled_from(",;\t"))
def test_what_pandas_writes_is_read_back(rows, delimiter):
    text = pd.DataFrame(rows, columns=["a", "b"]).to_csv(index=False, sep=delimiter)
    assert list(zip(*values_of(table_of(text, ["a", "b"]), "ab"))) == rows
