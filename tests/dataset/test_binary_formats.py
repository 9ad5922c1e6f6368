"""SPSS, Stata, Excel and Parquet files, written here by their own libraries."""

import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from support import exact_model, exact_table, fitted

from lcsyntax import InputError
from lcsyntax.dataset.reader import read_table
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.dataset.writer import encode_table

WRITERS = {
    "d.sav": pyreadstat.write_sav,
    "d.zsav": lambda frame, name: pyreadstat.write_sav(frame, name, compress=True),
    "d.dta": lambda frame, name: frame.to_stata(name, write_index=False),
    "new.dta": lambda frame, name: frame.to_stata(name, write_index=False, version=118),
    "d.xlsx": lambda frame, name: frame.to_excel(name, index=False),
    "d.parquet": pd.DataFrame.to_parquet,
}


def numbers(table, name):
    column = table.column(name)
    return table.values(column).numbers[column.codes].tolist()


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_fit_and_a_cut_off_file_is_refused(folder, name):
    WRITERS[name](exact_table(), name)
    assert fitted(exact_model(), name)["fit"]["bic"] == pytest.approx(6265.308)
    whole = (folder / name).read_bytes()
    (folder / name).write_bytes(whole[: len(whole) * 9 // 10])
    with pytest.raises(InputError, match=f"{name}: error: cannot read this"):
        read_table(folder / name, ["a"])


@pytest.mark.parametrize("name", WRITERS)
def test_stored_numbers_do_not_depend_on_the_decimal_mark(folder, name):
    WRITERS[name](pd.DataFrame({"x": [1.234, np.nan, 2], "t": ["é", "b", "c"]}), name)
    table = read_table(folder / name, ["x", "t"], ReadSettings(decimal=","))
    assert numbers(table, "x") == pytest.approx([1.234, np.nan, 2], nan_ok=True)
    assert table.column("t").cells().tolist() == ["é", "b", "c"]


@pytest.mark.parametrize("name", ["d.dta", "d.parquet"])
def test_single_precision_keeps_its_short_form(folder, name):
    WRITERS[name](pd.DataFrame({"x": np.float32([0.1, 0.7])}), name)
    assert numbers(read_table(folder / name, ["x"]), "x") == [0.1, 0.7]


def test_spss_missing_codes_and_labels_go_in_and_out(folder):
    frame = pd.concat([exact_table(), exact_table().head(2).assign(a=[9, 97])], ignore_index=True)
    labels = {0: "never", 1: "always", 9: "refused"}
    pyreadstat.write_sav(
        frame.assign(id=[f"{k:03}" for k in range(18)]),
        "d.sav",
        variable_value_labels={"a": labels},
        missing_ranges={"a": [9, {"lo": 90, "hi": 99}]},
    )
    model = fitted(exact_model(options="outfile 'out.sav' classification keep id;"), "d.sav")
    assert model["sample"]["dropped"] == {"missing a": 2}
    assert model["variables"][0]["categories"] == ["0", "1"]
    assert model["variables"][0]["value_labels"] == ["never", "always"]
    out, meta = pyreadstat.read_sav("out.sav")
    assert meta.variable_value_labels["a"] == labels
    assert out.id[7] == "007" and out.a.isna().sum() == 2
    assert out.loc[15, ["Class#1", "Class#2"]].max() == pytest.approx(0.99611, abs=1e-5)


def test_stata_labels_do_not_reorder_the_codes(folder):
    labels = {"a": {0: "never", 1: "always"}}
    exact_table().to_stata("d.dta", write_index=False, value_labels=labels)
    assert fitted(exact_model(), "d.dta")["variables"][0]["value_labels"] == ["never", "always"]


@pytest.mark.parametrize(("version", "word"), [(117, "äö"), (118, "да")])
def test_the_private_names_of_pandas_stata_reader_still_mean_the_same(
    folder, monkeypatch, version, word
):
    """They give the label sets, the formats, the rows, the version and the next row to read."""
    monkeypatch.setattr("lcsyntax.dataset.readers.stata.CELLS_AT_ONCE", 7)
    frame = pd.DataFrame({"n": range(5), "t": word, "day": pd.date_range("1960-01-03", periods=5)})
    labels, dates = {"n": {4: "last"}}, {"day": "td"}
    frame.to_stata(
        "d.dta", write_index=False, version=version, value_labels=labels, convert_dates=dates
    )
    table = read_table(folder / "d.dta", list(frame), ReadSettings(encoding="cp1251"))
    assert numbers(table, "n") == [0, 1, 2, 3, 4] and table.column("n").value_labels == {
        "4": "last"
    }
    assert table.column("day").dates["2"].startswith("1960-01-03")
    assert table.column("t").texts[0] == ("дц" if version == 117 else word)


def test_the_sheet_and_header_are_found_by_the_model_s_names(folder):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Answers")
    for row in (["Survey"], [], ["id", " X "], [1, 2], [], [2, "3"], ["Total", 5]):
        sheet.append(row)
    book.save("d.xlsx")
    table = read_table(folder / "d.xlsx", ["id", "x"])
    assert numbers(table, "x") == [2, 3, 5] and table.lines.tolist() == [4, 6, 7]
    assert {notice.code for notice in table.notices} == {"total-row", "sheet-chosen"}


def test_a_zip_archive_of_several_files_is_named_as_such(folder):
    with zipfile.ZipFile("d.zip", "w") as archive:
        archive.writestr("e.csv", "a\n2\n")
        archive.writestr("d.csv", "a\n1\n")
    with pytest.raises(InputError, match="unpack it first"):
        read_table(folder / "d.zip", ["a"])


@pytest.mark.parametrize(
    ("name", "module"), [("d.sav", "pyreadstat"), ("d.xlsx", "openpyxl"), ("d.parquet", "pyarrow")]
)
def test_a_missing_extra_is_named(folder, monkeypatch, name, module):
    WRITERS[name](exact_table(), name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {module}"):
        read_table(folder / name, ["a"])


def test_a_written_spss_file_does_not_carry_the_time(folder):
    (folder / "d.sav").write_bytes(encode_table(exact_table(), folder / "d.sav"))
    frame, metadata = pyreadstat.read_sav("d.sav")
    assert frame["n"].sum() == 1250
    assert metadata.creation_time.timetuple()[1:6] == (1, 1, 0, 0, 0)
