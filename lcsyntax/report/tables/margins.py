"""Margins, their contrasts, and trajectories."""

from __future__ import annotations

from collections.abc import Iterator

from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import PrintedTable, grouped, taken_at
from lcsyntax.results.formatting import fixed, number, p_value
from lcsyntax.results.glossary import (
    INTERVAL_HEADINGS,
    P,
)
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.results.section import INTERVAL

FEWEST_SEEN = 3


def _figures(row: Row) -> list[str]:
    return [number(row[key]) for key in INTERVAL]


def quantity(row: Row, names: Names) -> str:
    """Such as `Mean of visits`, or `P(smokes = Yes)`."""
    name = (
        names.variable(row["variable"])
        if row.get("name") in (None, row["variable"])
        else row["name"]
    )
    return (
        f"Mean of {name}"
        if row["category"] is None
        else f"P({name} = {names.field(row, 'category')})"
    )


def class_heading(row: Row, names: Names, key: str = "class") -> str:
    if row[key] is None:
        return "Overall"
    name = names.field(row, key)
    return f"{row['latent']} {name}" if name == str(row[key]) else name


def _shown(rows: list[Row]) -> list[Row]:
    """Of two categories, the second says all."""
    categories = {
        y: list(grouped(own, "category")) for (y,), own in grouped(rows, "variable").items()
    }
    return [r for r in rows if categories[r["variable"]][:-1] != [(r["category"],)]]


def margin_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    rows, cells = model.get("margins", []), []
    by_class = any(row["latent"] for row in rows)
    for own in grouped(_shown(rows), "variable", "category").values():
        cells.append([quantity(own[0], names), *[""] * (4 + by_class)])
        for same in sorted(
            grouped(own, "latent", "class").values(), key=lambda x: not x[0]["latent"]
        ):
            alike = len(same) > 1 and len({tuple(_figures(row)) for row in same}) == 1
            for k, row in enumerate(same[:1] if alike else same):
                who = ["" if k else class_heading(row, names)] if by_class else []
                first, *rest = *who, "at all values" if alike else names.stated(row["at"])
                cells.append([f"  {first}", *rest, *_figures(row)])
    note = "What the model expects if everyone had these values"
    note += ", and in a class's rows were in that class." if by_class else "."
    note += f" Other predictors keep their values in the sample. {taken_at(rows, names)}"
    header = [*[""] * (1 + by_class), *INTERVAL_HEADINGS]
    yield PrintedTable("Margins", header, cells, 1 + by_class, note.strip(), most=400)


def contrast_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    rows = [row for row in model.get("margin_contrasts", []) if row["estimate"] != 0]
    for title, between_values in (("values", True), ("classes", False)):
        chosen, cells = [row for row in rows if bool(row["against"]) == between_values], []
        for own in grouped(chosen, "variable", "category").values():
            cells.append([quantity(own[0], names), *[""] * 6])
            for row in own:
                held = names.stated({x: v for x, v in row["at"].items() if x not in row["against"]})
                if between_values:
                    now = names.stated({x: row["at"][x] for x in row["against"]})
                    pair = f"{now} less {names.stated(row['against']).rpartition(' = ')[2]}"
                    several = any(other["latent"] for other in own)
                    held = ", ".join(
                        filter(None, [class_heading(row, names) if several else "", held])
                    )
                else:
                    pair = (
                        f"{class_heading(row, names)} less {class_heading(row, names, 'reference')}"
                    )
                cells.append([f"  {pair}", held, *_figures(row), p_value(row)])
        note = (
            f"The p-values are not adjusted for the number of contrasts. {taken_at(chosen, names)}"
        )
        header = ["", "", "Difference", *INTERVAL_HEADINGS[1:], P]
        yield PrintedTable(f"Contrasts between {title}", header, cells, 2, note.strip(), most=200)


def time_label(model: ModelReport, row: Row, names: Names) -> str:
    """A category's label, or the number."""
    scale = model.get("saved", {}).get("scales", {}).get(row["predictor"], {})
    codes = dict(zip(scale.get("scores", ()), scale.get("categories", ())))
    return names.category(
        row["predictor"] or "",
        codes.get(row["time"], f"{row['time']:.{4 if row['pooled'] else 5}g}"),
    )


def observed_mean(row: Row) -> str:
    """Less than half a case has none worth showing."""
    return number(row["observed_mean"] if row["cases"] >= 0.5 else None)


def trajectory_notes(rows: list[Row], names: Names) -> tuple[str, str]:
    """On the curves, and on the observed means."""
    curve = "The model's mean for each class, over any other predictors and random effects."
    seen = "The observed means and their counts are weighted by the posteriors."
    if any(row["observed_mean"] is not None and row["cases"] < FEWEST_SEEN for row in rows):
        curve += " Where a class has hardly any answers, its curve is an extrapolation."
    if rows[0]["pooled"]:
        seen += (
            " Answers at nearby times are pooled at their mean time, so a case may give several."
        )
    return f"{curve} {taken_at(rows, names)}".strip(), seen


def trajectory_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    """At the times of the answers. The report's JSON and tidy table have those between them too."""
    for own in grouped(model.get("trajectories", []), "name", "category").values():
        cells = []
        for curve in grouped(own, "latent", "class").values():
            share = f" ({curve[0]['share']:.1%})" if curve[0]["latent"] else ""
            cells.append([class_heading(curve[0], names) + share, *[""] * 6])
            cells += [
                [
                    f"  {time_label(model, row, names)}",
                    *_figures(row),
                    observed_mean(row),
                    fixed(row["cases"], 1),
                ]
                for row in curve
                if row["observed_mean"] is not None
            ]
        note = " ".join(trajectory_notes(own, names))
        counted = "Answers" if own[0]["pooled"] else "Cases"
        header = [
            names.variable(own[0]["predictor"] or "Time"),
            *INTERVAL_HEADINGS,
            "Observed",
            counted,
        ]
        title = quantity(own[0], names)
        yield PrintedTable(f"Trajectories: {title}", header, cells, note=note.strip(), most=200)
