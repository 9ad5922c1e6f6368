"""What the classes mean, and how well the cases are classified."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from lcsyntax.errors import listing
from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import PrintedTable, grouped, pivot, taken_at
from lcsyntax.results.derived import is_step_three
from lcsyntax.results.formatting import count, fixed, number, p_value
from lcsyntax.results.glossary import DF, HIGH, LOW, SE, SE_ROW, P
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.results.sections.classes import LatentSummary

_STEP_THREE_NOTE = (
    "As in Latent GOLD, these figures and the entropy say how well this step's own outcomes and "
    "covariates classify. They are not those of step one. "
)


def with_classes(
    model: ModelReport, names: Names
) -> Iterator[tuple[str, LatentSummary, list[str]]]:
    for name, latent in model["latent"].items():
        if "sizes" in latent:
            yield name, latent, [names.category(name, k + 1) for k in range(len(latent["sizes"]))]


def own_profile(model: ModelReport, latent: str) -> list[Row]:
    """The profile of the items that measure this variable; if none does, of all."""
    items = model["classes"][latent]["items"] if latent in model.get("classes", {}) else []
    rows = (row for row in model.get("profile", []) if row["latent"] in (latent, None))
    return [row for row in rows if row["variable"] in items or not items]


def _by_class(
    rows: Sequence[Row], names: Names, field: str, first: list[list[str]]
) -> tuple[list[list[str]], int]:
    """The rows of a profile, and its number of key columns. A label has a line of its own."""
    cells = pivot(
        rows,
        lambda row: (row["variable"], names.field(row, "category")),
        lambda row: str(row["class"]),
        lambda row: (
            fixed(row.get(field)) if row["category"] is not None else number(row.get(field))
        ),
    )[1]
    if not any(row[0] in names.of_variables for row in cells):
        return first + cells, 2
    lines, last = [[row[0] or f"  {row[1]}", *row[2:]] for row in first], None
    for variable, category, *values in cells:
        if variable != last:
            lines.append([names.heading(last := variable), *[""] * len(values)])
        lines.append([f"  {category}", *values])
    return lines, 1


def _older_rates(model: ModelReport, own: Sequence[Row]) -> str:
    rates = [x["name"] for x in model.get("variables", []) if "exposure" in x and own]
    return f"For {listing(rates)}, the mean is per unit of the exposure." if rates else ""


def profile_note(model: ModelReport, own: Sequence[Row], names: Names) -> str:
    note = "The probability of each answer, or the mean, in each class." if own else ""
    if own and any(x["role"] == "independent" for x in model.get("variables", [])):
        note += (
            " It is averaged over the predictors of all the records, each weighted by its chance "
            "of the class given the covariates."
        )
    return f"{note} {taken_at(own, names) or _older_rates(model, own)}".strip()


def profile_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    for name, latent, classes in with_classes(model, names):
        own = own_profile(model, name)
        sizes = [
            ["Size", "", *map(fixed, latent["sizes"]), *([""] if own else [])],
            ["", "s.e.", *map(fixed, latent["sizes_se"]), *([""] if own else [])],
        ]
        yield from _mean_tables(own, names, name, classes, latent["sizes"])
        rows, keys = _by_class(own, names, "estimate", sizes)
        header = [*[""] * keys, *classes, *(["Overall"] if own else [])]
        note = profile_note(model, own, names)
        yield PrintedTable(f"Profile of {name}", header, rows, keys, note, most=400)


def _mean_tables(
    own: Sequence[Row], names: Names, latent: str, classes: list[str], sizes: list[float]
) -> Iterator[PrintedTable]:
    """A battery of ratings is read more easily from its means than from all its probabilities."""
    cells, rated = [], 0
    for (variable,), rows in grouped(own, "variable").items():
        answers = grouped(rows, "category")
        codes, title = [code for (code,) in answers if code is not None], names.variable(variable)
        if len(codes) == 2:
            shown = names.affirmative(variable, codes)
            title += f": {names.category(variable, shown)}"
        elif (None,) in answers:
            shown, rated = None, rated + bool(codes)
        else:
            continue
        cells.append([title, *(number(row["estimate"], 2) for row in answers[shown,])])
    if rated > 2:
        first = ["Size", *(fixed(size, 2) for size in sizes), ""]
        yield PrintedTable(
            f"Item means by {latent}", ["", *classes, "Overall"], [first, *cells], most=200
        )


def profile_error_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    for name, _, classes in with_classes(model, names):
        rows, keys = _by_class(own_profile(model, name), names, "se", [])
        header = [*[""] * keys, *classes, "Overall"]
        yield PrintedTable(
            f"Standard errors of the profile of {name}", header, rows, keys, most=400
        )


def outcome_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    for name, _, classes in with_classes(model, names):
        yield from _outcome_tables(model, names, name, classes)


def _in_the_affirmative(difference: Row, answers: list[str], names: Names) -> Row:
    """The difference in the second of two answers, or if that is a denial, in the first."""
    if answers[1:] != [difference["category"]]:
        return difference
    if (shown := names.affirmative(difference["variable"], answers)) == answers[1]:
        return difference
    mirrored = {"estimate": "estimate", "low": "high", "high": "low"}
    figures = {key: difference[x] and -difference[x] for key, x in mirrored.items()}
    return {**difference, **figures, "category": shown}


def _outcome_tables(
    model: ModelReport, names: Names, latent: str, classes: list[str]
) -> Iterator[PrintedTable]:
    """Distal outcomes: their means with errors, and which classes differ."""
    profile = grouped(
        (r for r in model.get("profile", []) if r["latent"] == latent), "variable", "category"
    )
    pairs = [
        _in_the_affirmative(row, [c for x, c in profile if x == row["variable"] and c], names)
        for row in model.get("class_differences", [])
        if row["latent"] == latent
    ]
    tests = {
        row["variable"]: row for row in model.get("class_tests", []) if row["latent"] == latent
    }
    means, differences = [], []
    for (variable, category), own in grouped(pairs, "variable", "category").items():
        title = names.variable(variable) + (
            f": {names.category(variable, category)}" if category is not None else ""
        )
        test, cells = tests.pop(variable, None), profile[variable, category]
        wald = (
            [number(test["statistic"], 2), count(test["df"]), p_value(test)] if test else [""] * 3
        )
        if test and sum(row["variable"] == variable for row in pairs) > len(own):
            means.append([names.variable(variable), *[""] * len(cells), *wald])  # of all its rows
            wald = [""] * 3
        means.append([title, *(number(row["estimate"]) for row in cells), *wald])
        means.append([SE_ROW, *(number(row["se"]) for row in cells), "", "", ""])
        differences.append([title, *[""] * 5])
        for row in own:
            pair = f"  {names.field(row, 'first')} - {names.field(row, 'second')}"
            figures = (number(row[key]) for key in ("estimate", "se", "low", "high"))
            differences.append([pair, *figures, p_value(row)])
    note = (
        "Each outcome's mean, or the probability of a category, and the Wald test that the classes "
        "are equal in it. The means are not adjusted for covariates."
    )
    yield PrintedTable(
        f"Outcomes by {latent}", ["", *classes, "Wald", DF, P], means, note=note, most=200
    )
    header = ["", "Difference", SE, LOW, HIGH, P]
    note = "The p-values are not adjusted for the number of pairs."
    yield PrintedTable(
        f"Pairwise differences by {latent}", header, differences, note=note, most=200
    )


def classification_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    factors = [
        [name, fixed(latent["standard_r_squared"])]
        for name, latent in model["latent"].items()
        if "sizes" not in latent and "standard_r_squared" in latent
    ]
    note = "The share of each factor's variance that its scores explain."
    yield PrintedTable("Reliability of the factors", ["", "R²"], factors, note=note)
    for name, latent, classes in (each for each in with_classes(model, names) if len(each[2]) > 1):
        note = (
            f"Relative entropy {fixed(latent['relative_entropy'])}, as Mplus prints it. "
            if "relative_entropy" in latent
            else ""
        )
        note += (
            f"Entropy R² {fixed(latent['entropy_r_squared'])}, as Latent GOLD prints it. "
            f"Classification errors {fixed(latent['classification_error'])}; "
            f"reduction of errors {fixed(latent['reduction_of_errors'])}; "
            f"standard R² {fixed(latent['standard_r_squared'])}. "
        )
        if alone := latent.get("model_classification"):
            note += (
                f"The covariates alone give errors of {fixed(alone['classification_error'])} and "
                f"an entropy R² of {fixed(alone['entropy_r_squared'])}. "
            )
        if "relative_entropy" in latent and is_step_three(model):
            note += _STEP_THREE_NOTE
        rows = [
            [title, *(number(value, decimals) for value in latent[key])]
            for key, title, decimals in (
                ("sizes", "Size", 3),
                ("average_posteriors", "Average posterior", 3),
                ("odds_of_correct_classification", "Odds of correct classification", 1),
            )
            if key in latent
        ]
        yield PrintedTable(f"Classification on {name}", ["", *classes], rows, note=note.strip())


def assignment_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    for name, latent, classes in (each for each in with_classes(model, names) if len(each[2]) > 1):
        rows = [
            [kind if k == 0 else "", classes[k], *(fixed(cell, 1) for cell in row)]
            for kind in ("modal", "proportional")
            for k, row in enumerate(latent[f"{kind}_table"])
        ]
        note = "Rows are the true classes, columns the assigned ones."
        yield PrintedTable(f"Classification table of {name}", ["", "", *classes], rows, 2, note)
