"""The tables that a paper lays out in its own way: the profile, classification and odds ratios."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from lcsyntax.report.names import Names
from lcsyntax.report.tables.classes import own_profile, profile_note, with_classes
from lcsyntax.report.tables.effects import contrast, shown_odds_ratios
from lcsyntax.report.tables.layout import PrintedTable, grouped, stacked
from lcsyntax.results.derived import is_step_three
from lcsyntax.results.formatting import fixed
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.support.labels import parts

BATTERY = 3  # ratings, from which on their means and their probabilities get a table each


def _of(latent: str, model: ModelReport) -> str:
    """Its name, if there is another."""
    return f" of {latent}" if len(model["latent"]) > 1 else ""


def _item_rows(rows: Sequence[Row], names: Names, means_only: bool) -> list[list[str]]:
    """Of two answers one says all, and a mean stands beside the variable's name."""
    variable, answers = rows[0]["variable"], grouped(rows, "category")
    codes, title = [code for (code,) in answers if code is not None], names.variable(variable)
    if len(codes) == 2:
        shown = names.affirmative(variable, codes)
        return stacked(f"{title}: {names.category(variable, shown)}", answers[shown,])
    if (None,) in answers and (means_only or not codes):
        return stacked(f"{title} (mean)", answers[None,])
    cells = [[title, *[""] * len(answers[codes[0],])]]
    for (code,), own in answers.items():
        cells += stacked(f"  {'Mean' if code is None else names.category(variable, code)}", own)
    return cells


def profile_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    """Step three has the classes of step one, and its outcomes have a table of their own."""
    for name, latent, classes in () if is_step_three(model) else with_classes(model, names):
        own = own_profile(model, name)
        items = list(grouped(own, "variable").values())
        rated = [
            rows
            for rows in items
            if (None,) in (answers := grouped(rows, "category")) and len(answers) > 3
        ]
        apart = len(rated) >= BATTERY
        header = ["", *classes]
        header += ["Overall"] if own else []
        sizes = [{"estimate": x, "se": se} for x, se in zip(latent["sizes"], latent["sizes_se"])]
        cells = stacked("Class size", [*sizes, *([None] if own else [])]) if classes[1:] else []
        cells += [line for rows in items for line in _item_rows(rows, names, apart)]
        title = f"Sizes and profiles of the classes{_of(name, model)}"
        yield PrintedTable(title, header, cells, note=profile_note(model, own, names))
        cells = [line for rows in rated if apart for line in _item_rows(rows, names, False)]
        title = f"Probabilities of the answers in the classes{_of(name, model)}"
        yield PrintedTable(title, header, cells)


def classification_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    for name, latent, classes in () if is_step_three(model) else with_classes(model, names):
        if len(classes) < 2 or "average_posteriors" not in latent:
            continue
        assigned = [sum(column) for column in zip(*latent["modal_table"])]
        cells = [
            [title, *(fixed(value, decimals) for value in values)]
            for title, values, decimals in (
                ("Size in the model", latent["sizes"], 4),
                ("Share assigned", [count / sum(assigned) for count in assigned], 4),
                ("Average posterior of those assigned", latent["average_posteriors"], 4),
                ("Odds of correct classification", latent["odds_of_correct_classification"], 1),
            )
        ]
        note = (
            f"Assignment is to the likeliest class. The relative entropy is "
            f"{fixed(latent['relative_entropy'], 3)}, and the expected share of wrong assignments "
            f"{fixed(latent['classification_error'], 3)}."
        )
        header = ["", *classes]
        yield PrintedTable(
            f"Quality of the classification{_of(name, model)}", header, cells, note=note
        )


def odds_ratio_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    """A column for each class. A move is against staying, so its reference differs by row."""
    for (latent,), own in grouped(shown_odds_ratios(model), "latent").items():
        classes = sorted({row["class"] for row in own})
        cells = []
        for same in grouped(own, "predictor", "category", "given").values():
            by_class = {row["class"]: row for row in same}
            rows = stacked(
                contrast(same[0], names), [*map(by_class.get, classes)], "low", "high", "p"
            )
            cells += [[cell or "Reference" for cell in rows[0]], *rows[1:]]
        shown = partial(names.category, latent)
        references = {row["reference"] for row in own}
        against = shown(*references) if len(references) == 1 else "staying in the class"
        note = (
            f"The odds of each class against {against}: for one more unit of a covariate, or for "
            "one of its categories against another, with the other covariates held."
        )
        variable, suffix, _ = parts(latent).subject
        subject = "the first state" if suffix else "class membership"
        subject = "the transitions" if any("[-1]" in row["given"] for row in own) else subject
        title = f"Odds ratios of {subject}{_of(variable, model)}"
        yield PrintedTable(title, ["", *map(shown, classes)], cells, note=note)
