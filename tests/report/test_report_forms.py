"""The JSON report, the text report and the tidy tables, with every section asked for."""

import io
import json
import re

import jsonschema
import pandas as pd
import pytest
from daily import ITEMS, classes_model, model, pupils, two_level_model
from support import command, fitted

import lcsyntax
from lcsyntax.report.tables.layout import PrintedTable, table_lines
from lcsyntax.report.tidy import report_tables, to_csv
from lcsyntax.results.formatting import p_statement, p_value, ratios
from lcsyntax.results.schema import report_schema

OUTPUT = """startvalues sets=3; output parameters=first profile probmeans bivariateresiduals
classification estimatedvalues frequencies predictionstatistics iterationdetails identification
loadings marginaleffects parametercovariances scoretest;"""
MODELS = {
    "sweep": classes_model("1:2", OUTPUT),
    "score-test": classes_model(2, OUTPUT) + "(0) a <-> b;",
    "bootstrap": model(
        f"{ITEMS} latent K nominal 2;",
        "K <- 1; a - d <- 1 + K;",
        "montecarlo replicates=5 allchi2 LLdiff; output bivariateresiduals;",
    ),
    "two-level": two_level_model(OUTPUT),
    "random-effect": model(
        "groupid school; dependent a nominal; independent x; latent u group continuous;",
        "(1) u; a <- 1 + x + u;",
        OUTPUT,
    ),
    "failed": model(
        "dependent a continuous; latent C nominal 2;", "C <- 1; a <- 1 | C; a | C;", OUTPUT
    ),
}


@pytest.fixture(scope="module", params=MODELS)
def result(request):
    return lcsyntax.fit(MODELS[request.param], pupils(), threads=1)


def test_the_json_report_follows_its_schema(result):
    jsonschema.validate(json.loads(result.to_json()), report_schema())


def test_the_json_report_has_no_name_that_its_types_lack(result):
    def closed(schema):
        if not isinstance(schema, dict):
            return schema
        inner = {key: closed(value) for key, value in schema.items()}
        return inner | {"additionalProperties": False} if "required" in schema else inner

    jsonschema.validate(json.loads(result.to_json()), closed(report_schema()))


def test_the_text_report_fits_80_columns_and_shows_the_estimates(result):
    text = result.to_text(full=True)
    assert max(map(len, text.splitlines())) <= 80
    for label, row in result.parameters.iterrows():
        if row["state"] == "estimated" and abs(row["estimate"]) > 0.001:
            lines = (line for line in text.splitlines() if line.startswith(label))
            assert any(f"{row['estimate']:.4f}" in line for line in lines)


def test_tidy_tables_hold_one_value_per_cell(result):
    report = json.loads(result.to_json())
    for rows in report_tables(report).values():
        assert not any(isinstance(cell, dict | list) for row in rows for cell in row.values())
        frame = pd.read_csv(io.StringIO(to_csv(rows)))
        assert (frame.columns[0], len(frame)) == ("model", len(rows))


def test_an_expected_change_in_small_units_is_not_rounded_to_zero():
    text = classes_model(options="output scoretest;") + "a <- (0) x;"
    data = pupils()
    result = lcsyntax.fit(text, data.assign(x=data.x * 1e6), threads=1)
    shown = str(result).partition("Freeing a <- x\n")[2].split("\n")[0].split()
    change = result.tables["epc"].set_index("label")["change"][" ".join(shown[:3])]
    assert float(shown[5]) == pytest.approx(change, rel=0.01) and 0 < abs(change) < 1e-5


def test_a_wide_table_continues_below():
    lines = table_lines(PrintedTable("T", ["", *map(str, range(30))], [["row", *["0.1234"] * 30]]))
    assert max(map(len, lines)) <= 80
    assert "".join(lines).count("0.1234") == 30


def test_a_p_value_below_the_smallest_double_is_printed():
    assert p_value({"p": 0.0, "log10_p": -4078.5}) == "3.2e-4079"
    assert p_statement({"p": 0.0, "log10_p": -2e108}, "p") == "p < 1e-9999"


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([0.999749, 0.999681, 0.999812], "0.99975 0.99968 0.99981"),
        ([1.0063, 0.9984, 1.014], "1.006 0.998 1.014"),
        ([1, None, None], "1.000 . ."),
        ([0.02, 0.0004, 2], "0.020 0.000400 2.000"),
    ],
)
def test_an_odds_ratio_can_be_told_from_1_and_0(values, text):
    assert ratios(values) == text.split()


def test_an_item_may_be_named_step3(folder):
    outputs = []
    for name in ("step3", "task3"):
        pupils().rename(columns={"a": name}).to_csv("d.csv", index=False)
        (folder / "m.lgs").write_text(
            classes_model().replace("a nominal", f"{name} nominal").replace("a - d", f"{name} - d")
        )
        command("m.lgs", "--data", "d.csv", "--output", "m.txt", "--listing")
        text = (folder / "m.txt").read_text("utf-8").partition("Inputs")[0]
        text += (folder / "m.lst").read_text("latin-1")
        outputs.append(re.sub(r"\b[0-9a-f]{64}\b|\d\d:\d\d:\d\d", "", text).replace(name, "a"))
    assert outputs[0] == outputs[1]


def test_the_baseline_of_held_out_answers_is_what_it_gets_wrong():
    data = pd.DataFrame({"id": range(30), "y": [1] * 15 + [2] * 5 + [1] * 4 + [2] * 6})
    text = "variables holdout cases id >= 20; dependent y nominal; equations y <- 1;"
    rows = fitted(text, data)["holdout"]["prediction_statistics"]
    (row,) = (row for row in rows if row["error"] == "misclassified")
    assert (row["baseline"], row["model"]) == pytest.approx((0.6, 0.6))
