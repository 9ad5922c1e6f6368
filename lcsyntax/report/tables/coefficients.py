"""The coefficients of regression and choice models by class, and willingness to pay."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import PrintedTable, taken_at, under_headings
from lcsyntax.results.derived import Z_95
from lcsyntax.results.formatting import number
from lcsyntax.results.glossary import INTERVAL_HEADINGS, SE_ROW, heading
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.results.sections.choices import PERCENTILES
from lcsyntax.support.labels import Label, parts


class Coefficient(NamedTuple):
    term: str  # as the model writes it, without a level
    title: str
    level: str
    row: Row

    @property
    def name(self) -> str:
        return f"{self.title}: {self.level}" if self.level else self.title


def _by_class(model: ModelReport) -> list[Row]:
    """The coefficients by class, or in a choice model without classes, its parameters."""
    if rows := model.get("class_coefficients"):
        return list(rows)
    attributes = tuple(x["name"] for x in model.get("variables", []) if x["role"] == "attribute")
    return [
        {"label": r["label"], "by_class": {"": r["estimate"]}, "by_class_se": {"": r["se"]}}
        for r in model["parameters"]
        if any(x.variable in attributes for x in parts(r["label"]).right[:1])
        and parts(r["label"]).arrow != "<->"
        and (r["se"] or r["estimate"])
    ]


def coefficients(model: ModelReport, names: Names) -> list[Coefficient]:
    """Named by their predictors alone, if they all have one outcome."""
    rows, found = _by_class(model), []
    one_outcome = len({parts(row["label"]).left for row in rows}) == 1
    for row in rows:
        label = parts(row["label"])
        if one_outcome and label.right:
            label = Label(label.right, given=label.given)
        term = label.changed(lambda part: part._replace(category=None))
        found.append(Coefficient(term, *names.effect(label), row))
    return found


def money_note(model: ModelReport) -> str:
    return "".join(
        f" The coefficients of {row['equation']} are in units of {price}, but for that of {price}."
        for row in model.get("equations", [])
        if (price := row.get("in_units_of"))
    )


def coefficient_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    cells = []
    shown = coefficients(model, names) if model.get("class_coefficients") else []
    classes = list(dict.fromkeys(name for each in shown for name in each.row["by_class"]))
    for each in shown:
        row = each.row
        estimates = [*map(row["by_class"].get, classes), row["mean"], row["sd"]]
        errors = [*map(row.get("by_class_se", {}).get, classes), row["mean_se"], row["sd_se"]]
        name = each.name if names.labelled else row["label"]
        cells += [[name, *map(number, estimates)], [SE_ROW, *map(number, errors)]]
    note = "Each coefficient within the classes, and its mean and SD over them." + money_note(model)
    header = ["", *map(names.joint_class, classes), "Mean", "SD"]
    yield PrintedTable("Coefficients by class", header, cells, note=note, most=320)


def interval_rows(model: ModelReport) -> list[Row]:
    """Tidy rows: each coefficient in each class, ± 1.96 standard errors."""
    rows: list[Row] = []
    for row in _by_class(model):
        for name, estimate in row["by_class"].items():
            error = row.get("by_class_se", {}).get(name)
            low, high = (
                estimate + side * Z_95 * error if error and estimate is not None else None
                for side in (-1, 1)
            )
            figures = {"estimate": estimate, "se": error, "low": low, "high": high}
            rows.append({"label": row["label"], "class": name or "all", **figures})
    return rows


def _with_intervals(
    title: str, rows: list[tuple[str, Row]], names: Names, note: str
) -> PrintedTable:
    cells = [
        [
            name,
            names.field(row, "class"),
            *(number(row[k]) for k in ("estimate", "se", "low", "high")),
        ]
        for name, row in rows
    ]
    if all(row["class"] == "all" for _, row in rows):
        cells = [[name, *figures] for name, _, *figures in cells]
        return PrintedTable(title, ["", *INTERVAL_HEADINGS], cells, note=note, most=300)
    return under_headings(
        PrintedTable(title, ["", "", *INTERVAL_HEADINGS], cells, 2, note, most=300)
    )


def interval_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    titles = {each.row["label"]: each.name for each in coefficients(model, names)}
    rows = [(titles[row["label"]], row) for row in interval_rows(model)]
    yield _with_intervals("Coefficients with intervals", rows, names, money_note(model).strip())


def paid_for(model: ModelReport, row: Row, names: Names) -> str:
    """Such as `Brand: B against A`."""
    (title, level), name = names.effect(row["attribute"]), parts(row["attribute"]).subject.variable
    first = {x["name"]: x["categories"][0] for x in model.get("variables", []) if x["categories"]}
    if level and name in first:
        title += f": {level} against {names.category(name, first[name])}"
    return title


def _unit(rows: list[Row], names: Names) -> str:
    price = names.variable(rows[0]["price"]) if rows and "price" in rows[0] else "the price"
    return f"In units of {price}: for one more unit, or for one level against another."


def spread_of_willingness_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    names, rows = (
        names if names.labelled else Names(model),
        model.get("willingness_distribution", []),
    )
    columns = ["median", "median_se", *(x for x in PERCENTILES if x != "median")]
    keys = ["class"] if any(row["class"] != "all" for row in rows) else []
    cells = [
        [
            paid_for(model, row, names),
            *(names.field(row, x) for x in keys),
            *(number(row[x]) for x in columns),
        ]
        for row in rows
    ]
    note = _unit(rows, names)
    note += " The percentiles say how people differ, not how uncertain an estimate is."
    header: list[str] = list(map(heading, ["attribute", *keys, *columns]))
    yield PrintedTable("Willingness to pay over people", header, cells, 1 + len(keys), note, 80)


def willingness_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    """It has labels in the listing too."""
    names, own = names if names.labelled else Names(model), model.get("willingness_to_pay", [])
    rows = [(paid_for(model, row, names), row) for row in own]
    ratio = (
        "The price has a random coefficient, so this is the mean gain over the mean loss, and not "
        "the mean willingness to pay. "
        if any("basis" in row for row in own)
        else ""
    )
    note = (
        f"{ratio}{_unit(own, names)} A negative figure is what people would pay to avoid it. The "
        "interval is Fieller's, and has no bounds where the price has no clear effect. "
        f"{taken_at(own, names)}"
    ).strip()
    yield _with_intervals("Willingness to pay", rows, names, note)
