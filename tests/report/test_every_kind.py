"""Every kind of model, in every form of output."""

import json
from pathlib import Path

import jsonschema
import openpyxl
import pandas as pd
import pytest
from kinds import KINDS
from support import EVERY_SECTION, ROOT, command

SCHEMA = jsonschema.Draft202012Validator(
    json.loads((ROOT / "lcsyntax/report/schema.json").read_text("utf-8"))
)
FILES = "writeparameters='start.txt' write='write.csv' append='append.csv'"


def forms(stem):
    files = f"--output {stem}.txt --html {stem}.html --tables {stem} --excel {stem}.xlsx"
    return [*files.split(), "--full", "--latex", f"{stem}-tex"]


@pytest.mark.parametrize("sections", ["", EVERY_SECTION])
@pytest.mark.parametrize("kind", KINDS)
def test_the_listing_and_the_write_rows(kinds_folder, kind, sections):
    Path("m.lgs").write_text(KINDS[kind].text(f"{sections} {FILES}"))
    command("m.lgs", "/b", "--json", "r.json")
    report = json.loads(Path("r.json").read_text("utf-8"))
    SCHEMA.validate(report)
    listing, value = Path("m.lst").read_bytes(), report["models"][-1]["fit"]["log_likelihood"]
    assert f"Log-likelihood (LL)\t{value:.4f}".encode() in listing
    rows = Path("write.csv").read_text("utf-8").partition("\n")[2]
    assert rows == Path("append.csv").read_text("utf-8") and "Parameters" in rows
    assert not any(word in listing for word in (b"\tNone", b"\tnan"))


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_report_is_shown_in_every_form_as_the_fit_showed_it(kinds_folder, kind):
    Path("m.lgs").write_text(KINDS[kind].text(EVERY_SECTION))
    command("m.lgs", "--json", "r.json", *forms("fit"))
    command("report", "r.json", "--plots", "plots", *forms("again"))
    for name in ("fit.txt", "fit.html", *map(str, Path().glob("fit*/*"))):
        assert Path(name).read_bytes() == Path(name.replace("fit", "again", 1)).read_bytes(), name
    value = pd.read_csv("fit/fit.csv")["log_likelihood"].iloc[-1]
    for name in ("fit.txt", "fit.html"):
        assert f"{-value:.4f}" in Path(name).read_text("utf-8")
    assert f"{-value:,.2f}" in Path("fit-tex/comparison.tex").read_text("utf-8")
    cells = (
        x for sheet in openpyxl.load_workbook("again.xlsx") for row in sheet.values for x in row
    )
    assert pytest.approx(value) in [x for x in cells if isinstance(x, float)]
    drawn = [{x.stem for x in Path().glob(f"plots/*.{end}")} for end in ("pdf", "png")]
    assert drawn[0] == drawn[1] and len(drawn[0]) == Path("fit.html").read_text("utf-8").count(
        "<figure"
    )
