"""Renews the files that follow from the catalogues: python tests/generated.py"""

from pathlib import Path

from lcsyntax.results.catalogue import SECTIONS
from lcsyntax.results.features import Feature
from lcsyntax.results.glossary import Figure, Naming
from lcsyntax.results.json_text import layout
from lcsyntax.results.schema import report_schema
from lcsyntax.warning_codes import Code, Topic

ROOT = Path(__file__).parents[1]
WARNINGS = """# Warnings

A warning has a code, which is the same in every release, and a message that names the cause and
what to do. The report lists them under `warnings`. Those about the data also go to standard error
before the fit, unless `--quiet`.
"""
SECTIONS_OPENING = """# The sections of a report

Each model of the [JSON report](reports.md#the-json-report) has these keys, as far as they apply to
it. A section that is a list of rows is also a tidy table of the same name. Where a word is given,
it asks for the section in the `output` option.
"""
LEFT_OUT = """
## When a section is left out

The estimates and their errors come from one likelihood, which serves every model. Each figure that
is derived from them is given only for the features of a model that it has been
[tested with](../development/architecture.md#the-test-matrix). For any other it is left out, and
the warning `left-out` names the section and the feature. These are the gaps:
{}"""
GLOSSARY = """
## Columns

Several names mean the same, since released names do not change. These say what a row is about:
{}
The others are its figures. A name that ends in `_se` or `_p` is an error or a p-value too.
{}"""


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def warnings_page():
    topics = {topic: [code for code in Code if code.topic is topic] for topic in Topic}
    return WARNINGS + "".join(
        f"\n## {topic.value}\n" + table(["Code", "Means"], ([f"`{x}`", x.meaning] for x in codes))
        for topic, codes in topics.items()
    )


def _listed(features):
    return "; ".join(feature.value for feature in Feature if feature in features)


def sections_page():
    rows = (
        [f"`{key}`", f"`{x.asked_by}`" if isinstance(x.asked_by, str) else "", x.holds]
        for key, x in SECTIONS.items()
    )
    columns = (
        table(
            ["Columns", "Hold"],
            ([", ".join(map("`{}`".format, x.columns)), x.meaning] for x in kinds),
        )
        for kinds in (Naming, Figure)
    )
    gaps = (
        [f"`{key}`", _listed(set(Feature) - x.handles), _listed(x.except_rows)]
        for key, x in SECTIONS.items()
        if x.compute and (x.handles != set(Feature) or x.except_rows)
    )
    return (
        SECTIONS_OPENING
        + table(["Key", "Word", "Holds"], rows)
        + LEFT_OUT.format(table(["Section", "Left out with", "Some rows left out with"], gaps))
        + GLOSSARY.format(*columns)
    )


def generated():
    return {
        "docs/reference/warnings.md": warnings_page(),
        "docs/reference/sections.md": sections_page(),
        "lcsyntax/report/schema.json": layout(report_schema()) + "\n",
    }


if __name__ == "__main__":
    for name, text in generated().items():
        (ROOT / name).write_text(text, "utf-8", newline="\n")
