"""A choice study's tables for a client: part-worths, importance, scores and the market."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from lcsyntax.errors import listing
from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import PrintedTable, grouped, pivot, taken_at, under_headings
from lcsyntax.results.formatting import Cell, fixed, number, p_value
from lcsyntax.results.glossary import (
    INTERVAL_HEADINGS,
    SE,
    SE_ROW,
    P,
    heading,
)
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.results.section import INTERVAL
from lcsyntax.support.labels import parts

LEAST_SEEN = 0.25  # of an attribute's range; with less, its levels were tailored to each respondent


def _by_class(
    rows: list[Row], names: Names, key: Callable[[Row], tuple[str, ...]], decimals: int
) -> tuple[list[str], list[list[str]]]:
    """A column for each class, and the errors in a line of their own. One class gets intervals."""
    if len({row["class"] for row in rows}) == 1:
        return INTERVAL_HEADINGS, [
            [*key(row), *(number(row[x], decimals) for x in INTERVAL)] for row in rows
        ]

    def table_of(field: str) -> tuple[list[str], list[list[str]]]:
        return pivot(
            rows, key, lambda r: names.field(r, "class"), lambda r: number(r[field], decimals)
        )

    (classes, estimates), errors = table_of("estimate"), table_of("se")[1]
    cells, keys = [], len(key(rows[0])) if rows else 0
    for line, error in zip(estimates, errors):
        cells += [line, [*line[: keys - 1], SE_ROW, *error[keys:]]]
    return classes, cells


def _constants_note(model: ModelReport) -> str:
    outcomes = {x["name"] for x in model.get("variables", []) if x["role"] == "dependent"}
    labels = (parts(row["label"]) for row in model["parameters"] if row["estimate"])
    own = (x for x in labels if x.arrow == "<-" and x.subject.reference in outcomes)
    if any(not x.right and x.subject.category is not None for x in own):
        return " The alternatives' constants, such as those of brands, are left out."
    return ""


def _tailored_note(model: ModelReport, names: Names) -> str:
    rows = (row for row in model.get("importance", []) if row.get("seen", 1) < LEAST_SEEN)
    seen = {f"{row['seen']:.0%} of that of {names.field(row, 'attribute')}": None for row in rows}
    if not seen:
        return ""
    return (
        " The ranges are those of all respondents together, and on average each saw only "
        f"{listing(seen)}. So these figures overstate what such an attribute means for one choice; "
        "compare the coefficients or the willingness to pay."
    )


def product_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    columns, cells = pivot(
        model.get("products", []),
        lambda row: (row["scenario"], names.field(row, "product")),
        lambda row: names.field(row, "attribute"),
        lambda row: swept_value(row, names),
    )
    yield PrintedTable("The products", ["Scenario", "Product", *columns], cells, 2, most=300)


def part_worth_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    rows = model.get("part_worths", [])
    columns, cells = _by_class(
        rows, names, lambda r: (names.field(r, "attribute"), names.field(r, "category")), 4
    )
    note = (
        "The utility of each level, less the mean of its attribute's levels. "
        f"{taken_at(rows, names)}"
    )
    note = f"{note.strip()}{_constants_note(model)}{_tailored_note(model, names)}"
    yield under_headings(
        PrintedTable("Part-worths", ["", "", *columns], cells, 2, note.strip(), most=200)
    )


def random_coefficient_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    rows: list[Row] = list(model.get("random_coefficients", []))
    named = ["attribute", "class"] if any(row["class"] != "all" for row in rows) else ["attribute"]
    cells = [
        [
            *(names.field(row, field) for field in named),
            row["distribution"],
            *(number(row[x], 4) for x in ("mean", "mean_se", "sd", "sd_se", "median")),
            fixed(row["share_positive"]),
        ]
        for row in rows
    ]
    header = [*map(heading, named), "Distribution", "Mean", SE, "SD", SE, "Median"]
    note = (
        "How each coefficient itself is spread over people, and the share of them for whom it is "
        "above 0."
    )
    yield PrintedTable(
        "Random coefficients", [*header, "> 0"], cells, len(named) + 1, note, most=200
    )


def nest_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    rows: list[Row] = list(model.get("nests", []))
    cells = [
        [
            names.field(row, "label"),
            row["alternatives"],
            *(fixed(row[x]) for x in ("estimate", "se", "correlation")),
            number(row["z"], 2),
            p_value(row),
        ]
        for row in rows
    ]
    note = (
        "The smaller λ, the closer substitutes are a nest's alternatives. z and the one-sided p "
        "test λ = 1, which is the plain logit."
    )
    header = ["Nest", "Alternatives", "λ", SE, "Correlation", "z", P]
    yield PrintedTable("Nests", header, cells, 2, note)


def importance_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    rows = model.get("importance", [])
    columns, cells = pivot(
        rows,
        lambda r: (names.field(r, "attribute"),),
        lambda r: names.field(r, "class"),
        lambda r: fixed(r["share"]),
    )
    note = (
        f"Each attribute's range of utility, as a share of all the ranges. {taken_at(rows, names)}"
    )
    note = f"{note.strip()}{_constants_note(model)}{_tailored_note(model, names)}"
    yield PrintedTable(
        "Attribute importance", ["Attribute", *columns], cells, note=note.strip(), most=80
    )


def best_worst_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    rows = model.get("best_worst_scores", [])
    overall = {row["item"]: row["estimate"] or 0 for row in rows}
    rows = sorted(rows, key=lambda row: -round(overall[row["item"]], 6))
    columns, cells = _by_class(rows, names, lambda row: (names.field(row, "item"),), 2)
    note = (
        "Each item's chance of being the best in a set of average items, scaled so that all add up "
        "to 100. An item with twice the score has twice that chance."
    )
    yield PrintedTable("Best-worst scores", ["Item", *columns], cells, note=note, most=400)


def change_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    for (base,), rows in grouped(model.get("share_changes", []), "base").items():
        keys = ["scenario", "product", *["class"] * any(x["class"] != "overall" for x in rows)]
        cells = [
            [
                *(names.field(row, key) for key in keys),
                *(fixed(row[x]) for x in INTERVAL),
                p_value(row),
            ]
            for row in rows
        ]
        note = f"Each product's share, less its share in the scenario '{base}'."
        header = [*map(heading, keys), "Change", *INTERVAL_HEADINGS[1:], P]
        yield PrintedTable("Changes in the shares", header, cells, len(keys), note, most=300)


def segment_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    for (variable, basis), rows in grouped(
        model.get("segment_shares", []), "variable", "basis"
    ).items():
        keys = ("scenario", "product", "category")
        cells = [
            [
                *(names.field(row, key) for key in keys),
                *(fixed(row[x]) for x in INTERVAL),
                fixed(row["cases"], 0),
            ]
            for row in rows
        ]
        note = "The model's shares, averaged over the respondents in each category."
        if basis == "answers":
            note = (
                "The choice model's equations lack this variable, so each respondent's tastes are "
                "judged by their answers. That understates the differences between its categories."
            )
        header = ["Scenario", "Product", names.variable(variable), *INTERVAL_HEADINGS, "Cases"]
        yield PrintedTable(
            f"Shares by {names.variable(variable)}", header, cells, 3, note, most=300
        )


def swept_value(row: Row, names: Names) -> str:
    value = row["value"]
    text = value if isinstance(value, str) else f"{value:.10g}"
    shown = names.category(row["attribute"], text)
    return Cell(text, value) if shown == text and not isinstance(value, str) else shown


def demand_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    for rows in grouped(model.get("demand", []), "changed", "attribute").values():
        first = rows[0]
        changed, attribute = names.field(first, "changed"), names.field(first, "attribute")
        further = [key for key in ("revenue", "elasticity") if key in first]
        cells, by_class = [], any(row["class"] != "overall" for row in rows)
        ordered = sorted(
            rows, key=lambda row: (row["product"] != row["changed"], row["class"] != "overall")
        )
        for own in grouped(ordered, "product", "class").values():
            named = [names.field(own[0], "product"), *[names.field(own[0], "class")] * by_class]
            cells += [
                [
                    *named,
                    swept_value(row, names),
                    *(fixed(row[x]) for x in INTERVAL),
                    *(number(row[x]) for x in further),
                ]
                for row in own
            ]
        note = (
            f"The shares in the scenario '{first['scenario']}', as the {attribute} of {changed} "
            "changes."
        )
        note += (
            " The revenue is per respondent: the price times the share."
            if "revenue" in first
            else ""
        )
        note += (
            f" The elasticity is the per cent change in the share for 1% more {attribute}."
            if "elasticity" in first
            else ""
        )
        if any(row["product"] != row["changed"] for row in rows):
            note += f" In every row the {attribute} is that of {changed}"
            note += "; a rival's revenue is at its own price" if "revenue" in first else ""
            note += "."
        keys = ["Product", *["Class"] * by_class]
        header = [*keys, attribute, "Share", *INTERVAL_HEADINGS[1:], *map(heading, further)]
        yield PrintedTable(
            f"Demand: {attribute} of {changed}", header, cells, len(keys), note, most=300
        )
