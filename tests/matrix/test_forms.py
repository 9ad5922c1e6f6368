"""Every section that a model has, in every form of output."""

import html
import json
from pathlib import Path

import jsonschema
import openpyxl
import pandas as pd
import pytest
from matrix.models import HOSTS, study
from support import command

import lcsyntax
from lcsyntax.results.catalogue import SECTIONS
from lcsyntax.results.schema import report_schema
from lcsyntax.results.section import Table


def closed(schema):
    """So that a name which the types lack is a fault."""
    if not isinstance(schema, dict):
        return schema
    inner = {key: closed(value) for key, value in schema.items()}
    return inner | {"additionalProperties": False} if "properties" in schema else inner


@pytest.mark.parametrize("host", HOSTS)
def test_each_declared_table_is_in_each_form(folder, host):
    study(host).fit([])
    Path("m.lgs").write_text(study(host).text())
    forms = "--json r.json --output r.txt --html r.html --excel r.xlsx --tables tables --latex tex"
    command("m.lgs", "--listing", "--full", *forms.split())
    report = json.loads(Path("r.json").read_text("utf-8"))
    jsonschema.validate(report, closed(report_schema()))
    text, page, listing = (
        Path(x).read_text("utf-8", "replace") for x in ("r.txt", "r.html", "m.lst")
    )
    paper = "".join(path.read_text("utf-8") for path in Path("tex").iterdir())
    sheets = {sheet["A1"].value: sheet for sheet in openpyxl.load_workbook("r.xlsx")}
    model, loaded = report["models"][-1], lcsyntax.load("r.json").models[-1].tables
    for key, section in SECTIONS.items():
        if not model.get(key):
            continue
        rows = model[key] if section.named_by else [model[key]]
        if section.tidy == "own_table" and isinstance(rows[0], dict):
            assert len(loaded[key]) == len(rows) <= len(pd.read_csv(f"tables/{key}.csv")), key
        for table in (x for x in section.paper_tables if isinstance(x, Table) and not x.only):
            assert len(report["models"]) > 1 or f"\\caption{{{table.title}}}" in paper, key
        for table in (table for table in section.tables if isinstance(table, Table)):
            own = list(filter(table.only, rows)) if table.only else rows
            if not own:
                continue
            first = min(own, key=table.order) if table.order else own[0]
            figure = next(first[name] for name in table.values if name in first)
            printed = table.show(figure)
            assert printed in text.rpartition(f"\n{table.title}\n")[2], key
            assert printed in html.unescape(page).partition(table.title)[2], key
            assert not table.in_listing or printed in listing.partition(table.title)[2], key
            cells = {x for row in sheets[table.title].values for x in row}
            assert figure is None or cells & {figure, printed}, key
