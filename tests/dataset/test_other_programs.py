"""Files as survey tools and statistical programs write them."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from daily import model
from support import by_label, exact_model, exact_table, fitted, warning_codes

import lcsyntax
from lcsyntax import InputError
from lcsyntax.dataset.reader import read_table
from lcsyntax.dataset.settings import ReadSettings


def cells(path, name, **settings):
    return read_table(path, [name], ReadSettings(**settings)).column(name).cells().tolist()


EXPORTS = {
    "qualtrics": (["ResponseId", "q"], [["Response ID", "Why?\nSay"], ['{"ImportId":"r"}', "{}"]]),
    "qualtrics without ids": (["StartDate", "q"], [["Start Date", "Why?"]]),
    "surveymonkey": (["Respondent ID", "q"], [["", "Response"]]),
    "plain": (["Respondent ID", "q"], []),
}


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.parametrize("name", ["d.csv", "d.xlsx", "frame"])
def test_a_survey_tools_header_rows(folder, export, name):
    names, headings = EXPORTS[export]
    frame = pd.DataFrame([*headings, ["", "1"], ["R2", "2"]], columns=names)
    if name != "frame":
        (frame.to_csv if name == "d.csv" else frame.to_excel)(name, index=False)
    table = read_table(frame if name == "frame" else folder / name, ["q"])
    assert table.column("q").cells().tolist() == ["1", "2"]
    assert [notice.code for notice in table.notices] == ["header-rows"] * bool(headings)


@pytest.mark.parametrize("source", ["frame", "d.parquet", "listed"])
def test_the_order_of_text_categories(folder, source):
    levels = ["low", "so so", "unused", "high"]
    codes = pd.DataFrame({"y": [0, 0, 1, 0, 1, 3, 1, 3, 3, 0, 3], "x": np.arange(11)})
    frame = codes.assign(
        y=pd.Categorical.from_codes(codes["y"], levels, ordered=source != "listed")
    )
    frame.to_parquet("d.parquet")
    listed = "categories=(low 'so so' unused high)" * (source == "listed")
    text = model(f"dependent y ordinal {listed}; independent x;", "y <- 1 + x;")
    result = lcsyntax.fit(text, source if "." in source else frame)
    expected = fitted(model("dependent y ordinal; independent x;", "y <- 1 + x;"), codes)
    slope = by_label(expected)["y <- x"]["estimate"]
    assert result.parameters.loc["y <- x", "estimate"] == pytest.approx(slope)
    assert not result.warnings
    assert "y#so so" in result.predict(frame)


def test_a_category_that_is_not_listed_is_an_error():
    text = "variables dependent y categories=(low high); equations y <- 1;"
    with pytest.raises(InputError, match=r"3:1: error: 'mid' is not among"):
        lcsyntax.fit(text, pd.DataFrame({"y": ["low", "high", "mid"]}))


@pytest.mark.parametrize("name", ["d.dta", "d.sav"])
def test_a_date_is_its_number_in_the_model_and_a_date_when_kept(folder, name):
    dates = pd.to_datetime(["2001-01-01", "2002-01-01", "2004-01-01"])
    frame = pd.DataFrame({"t": dates, "born": dates, "y": [1.0, 2.5, 2.0]})
    if name == "d.dta":
        frame.to_stata(name, write_index=False, convert_dates={"t": "ty", "born": "td"})
        numbers = [2001, 2002, 2004]
    else:
        pyreadstat.write_sav(frame, name)
        numbers = (dates - pd.Timestamp("1970-01-01")).total_seconds()
    text = model(
        "dependent y continuous; independent t;", "y <- 1 + t;", "outfile 'o.csv' keep born;"
    )
    slope = by_label(fitted(text, name))["y <- t"]["estimate"]
    assert slope == pytest.approx(np.polyfit(numbers, frame["y"], 1)[0])
    assert pd.read_csv("o.csv")["born"].str[:10].tolist()[2] == "2004-01-01"


def test_long_ids_stay_apart(folder):
    ids = [2**62 + 1, 2**62 + 2, None]
    pd.DataFrame({"id": pd.array(ids, "Int64"), "y": [1, 2, 1]}).to_parquet("d.parquet")
    assert cells(folder / "d.parquet", "id") == [str(ids[0]), str(ids[1]), ""]
    text = f"variables select id = {ids[1]}; dependent y nominal; equations y <- 1;"
    assert fitted(text, "d.parquet")["sample"]["cases"] == 1


def test_a_formula_without_a_result_and_a_hidden_sheet(folder):
    book = openpyxl.Workbook()
    book.active.sheet_state = "hidden"
    for sheet, value in ((book.active, 1), (book.create_sheet("now"), 2)):
        for row in (["y", "z"], [value, 5], [None, "=A2*2"]):
            sheet.append(row)
    book.active = 1
    book.save("d.xlsx")
    assert cells(folder / "d.xlsx", "y") == ["2"]
    with pytest.raises(InputError, match="the formula in B3 of 'now' has no saved result"):
        cells(folder / "d.xlsx", "z")


def test_an_odd_unused_column_does_no_harm(folder):
    essay = b'"' + "é, ".encode() * 100_000 + b'\xff"'
    (folder / "d.csv").write_bytes(b"y,essay\n1," + essay + b"\n2,\n")
    assert cells(folder / "d.csv", "y") == ["1", "2"]
    frame = pd.DataFrame({"y": [1, 2], "when": [1e300, 0.0]})
    pyreadstat.write_sav(frame, "d.sav", variable_format={"when": "DATE11"})
    assert cells(folder / "d.sav", "y") == ["1", "2"]


@pytest.mark.parametrize("name", ["d.sav", "d.dta"])
def test_the_encoding_of_a_binary_file(folder, name):
    frame = pd.DataFrame({"y": ["XYZ"]})
    pyreadstat.write_sav(frame, name) if name == "d.sav" else frame.to_stata(name)
    (folder / name).write_bytes(
        (folder / name).read_bytes().replace(b"XYZ", "мир".encode("cp1251"))
    )
    assert cells(folder / name, "y", encoding="cp1251") == ["мир"]


@pytest.mark.parametrize("quote", ["'", None])
def test_single_quotes_beside_an_inch(folder, quote):
    (folder / "d.dat").write_text("'y' 'size'\n'a b' '12\" pizza'\n")
    assert cells(folder / "d.dat", "size", quote=quote) == ['12" pizza']


def test_names_that_kept_their_double_quotes(folder):
    (folder / "d.csv").write_text('"y","x"\n1,0\n3,1\n4,2\n')
    text = """infile 'd.csv' quote=single
    variables dependent '"y"' continuous; independent '"x"'; equations "y" <- 1 + "x";"""
    assert by_label(fitted(text, None))['"y" <- "x"']["estimate"] == pytest.approx(1.5)


def test_a_portable_file_and_a_zip_of_one_file(folder):
    pyreadstat.write_por(exact_table().rename(columns=str.upper), "d.por")
    with zipfile.ZipFile("d.zip", "w") as archive:
        archive.write("d.por", "folder/d.por")
        archive.writestr("__MACOSX/._d.por", "")
    for name in ("d.por", "d.zip"):
        assert fitted(exact_model(), name)["fit"]["bic"] == pytest.approx(6265.308)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("d.rds", "readRDS"), ("d.pkl", "pickle"), ("d.feather", "Feather"), ("d.csv.xz", "xz file")],
)
def test_other_formats_are_named(folder, name, cause):
    writers = {"d.pkl": "to_pickle", "d.feather": "to_feather", "d.csv.xz": "to_csv"}
    (folder / name).write_bytes(gzip.compress(b"X\n\x00\x00\x00\x03"))
    if name in writers:
        getattr(exact_table(), writers[name])(name)
    with pytest.raises(InputError, match=cause):
        read_table(folder / name, ["a"])


@pytest.mark.parametrize("name", ["post.sav", "post.csv.gz", "post.sav.gz"])
def test_the_next_model_reads_any_outfile(folder, name):
    frame = exact_table().assign(a=lambda f: np.where(f["a"], "yes, sure", "no (never)"))
    frame.assign(**{"with": frame["b"], "1st wave " + "é" * 40: frame["c"]}).to_csv("d.csv")
    kept = f"'with', '1st wave {'é' * 40}'"
    first = exact_model(options=f"outfile '{name}' classification prediction keep {kept};")
    second = model(
        f"caseweight n; independent {kept}; dependent 'a#yes, sure' continuous;",
        "'a#yes, sure' <- 1 + 'with';",
    )
    text = f"infile 'd.csv' model {first} end model infile '{name}' model {second} end model"
    later = lcsyntax.fit(text).models[1]
    assert later.tables["profile"]["estimate"].item() == pytest.approx(0.5)
    assert not warning_codes({"warnings": later.warnings})


def test_a_missing_code_takes_no_place_in_a_stored_order():
    levels = ["low", "DK", "mid", "high"]
    answers = pd.Categorical(np.repeat(levels, [10, 5, 20, 30]), levels, ordered=True)
    text = "variables dependent y ordinal; equations y <- 1;"
    fit = fitted(text, pd.DataFrame({"y": answers}), missing=["DK"])
    assert fit["saved"]["scales"]["y"]["scores"] == [1, 2, 3]
