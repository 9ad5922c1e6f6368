"""The tables that a paper lays out in its own way: the profile, classification and odds ratios."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

from lcsyntax.report.names import Names
from lcsyntax.report.tables import choices, coefficients, margins
from lcsyntax.report.tables.classes import own_profile, profile_note, with_classes
from lcsyntax.report.tables.effects import contrast, shown_odds_ratios
from lcsyntax.report.tables.layout import (
    PrintedTable,
    by_record_note,
    grouped,
    stacked,
    variable_lines,
)
from lcsyntax.results.derived import is_step_three
from lcsyntax.results.formatting import count, fixed, number, p_value
from lcsyntax.results.glossary import DF, P
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.support.labels import parts

BATTERY = 3  # ratings, from which on their means and their probabilities get a table each
WIDE = 10_000  # the ratio of an odds ratio's limits


def _of(latent: str, model: ModelReport) -> str:
    """Its name, if there is another."""
    return f" of {latent}" if sum("sizes" in x for x in model["latent"].values()) > 1 else ""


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
        title = f"Sizes{' and profiles' if own else ''} of the classes{_of(name, model)}"
        yield PrintedTable(title, header, cells, note=profile_note(model, own, names))
        cells = [line for rows in rated if apart for line in _item_rows(rows, names, False)]
        title = f"Probabilities of the answers in the classes{_of(name, model)}"
        yield PrintedTable(title, header, cells)


def description_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    note = "The share of each category, or the mean, with cases weighted by their posteriors."
    if is_step_three(model):
        note += " These use the covariates too, to correct for wrong assignments."
    for name, _, classes in with_classes(model, names):
        own = (row for row in model.get("posterior_profile", []) if row["latent"] == name)
        cells = []
        for rows in grouped(own, "variable").values():
            answers = grouped(rows, "category").values()
            figures = [[number(row["estimate"]) for row in same] for same in answers]
            cells += variable_lines([same[0] for same in answers], figures, names)
        title = f"Description of the classes{_of(name, model)}"
        yield PrintedTable(title, ["", *classes], cells, note=note + by_record_note(model))


def classification_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    for name, latent, classes in () if is_step_three(model) else with_classes(model, names):
        if len(classes) < 2 or "average_posteriors" not in latent:
            continue
        figures = [("Size in the model", latent["sizes"], 4)]
        note = f"The relative entropy is {fixed(latent['relative_entropy'], 3)}."
        if "assigned_cases" in latent:
            figures.append(("Number assigned", latent["assigned_cases"], 0))
            figures.append(("Share assigned", latent["assigned_shares"], 4))
        if model["sample"].get("empty_cases"):  # whom the classification table puts in a class
            note += " The cases without any answer are not assigned."
        else:
            wrong = fixed(latent["classification_error"], 3)
            note += f" The expected share of wrong assignments is {wrong}."
        figures.append(("Average posterior of those assigned", latent["average_posteriors"], 4))
        cells = [[title, *(fixed(x, decimals) for x in own)] for title, own, decimals in figures]
        odds = latent["odds_of_correct_classification"]
        shown = ("> 1,000" if x and x > 1000 else fixed(x, 1) for x in odds)
        cells.append(["Odds of correct classification", *shown])
        if model["sample"].get("weighted"):
            note += " All but the number assigned are weighted."
        note = f"Assignment is to the likeliest class. {note}"
        header = ["", *classes]
        yield PrintedTable(
            f"Quality of the classification{_of(name, model)}", header, cells, note=note
        )


def _joint_tests(model: ModelReport, latent: str) -> dict[str, Row]:
    """By covariate, where it has just one term."""
    found = defaultdict(list)
    for row in model["wald_tests"]:
        if (term := parts(row["term"])).subject.reference == latent:
            for part in term.right:
                found[part.reference].append(row)
    return {name: own[0] for name, own in found.items() if len(own) == 1}


def _covariate_rows(
    rows: list[Row], classes: list[int], test: Row | None, names: Names
) -> list[list[str]]:
    """Several contrasts stand under the covariate's name, which has the test of them all."""
    title, contrasts = names.field(rows[0], "predictor"), grouped(rows, "category", "given")
    headed = len(contrasts) > 1
    cells = [[title, *[""] * len(classes)]] if headed else []
    for same in contrasts.values():
        key, by_class = contrast(same[0], names), {row["class"]: row for row in same}
        key = f"  {key.removeprefix(title).lstrip(':, ')}" if headed else key
        first, *under = stacked(key, [*map(by_class.get, classes)], "low", "high", "p")
        cells += [[cell or "Reference" for cell in first], *under]
    if test:
        cells[0] += [number(test["statistic"], 2), count(test["df"]), p_value(test)]
    return cells


def odds_ratio_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    """A column for each class. A move is against staying, so its reference differs by row."""
    for (latent,), own in grouped(shown_odds_ratios(model), "latent").items():
        classes = sorted({row["class"] for row in own})
        tests = _joint_tests(model, latent)
        tested = 3 if tests else 0
        cells = [
            (line + [""] * 3)[: 1 + len(classes) + tested]
            for (predictor,), rows in grouped(own, "predictor").items()
            for line in _covariate_rows(rows, classes, tests.get(predictor), names)
        ]
        shown = partial(names.category, latent)
        references = {row["reference"] for row in own}
        against = shown(*references) if len(references) == 1 else "staying in the class"
        note = (
            f"The odds of each class against {against}: for one more unit of a covariate, or for "
            "one of its categories against another, with the other covariates held."
        )
        note += " Wald tests that a covariate has no effect at all." if tests else ""
        if any(row["low"] and row["high"] and row["high"] > WIDE * row["low"] for row in own):
            note += " A very wide interval means that a class has hardly any cases on one side."
        header = ["", *map(shown, classes), *["Wald", DF, P][:tested]]
        variable, suffix, _ = parts(latent).subject
        subject = "the first state" if suffix else "class membership"
        subject = "the transitions" if any("[-1]" in row["given"] for row in own) else subject
        title = f"Odds ratios of {subject}{_of(variable, model)}"
        yield PrintedTable(title, header, cells, note=note)


def _overall(model: ModelReport, section: str) -> ModelReport:
    return model | {section: [row for row in model.get(section, []) if row["class"] == "overall"]}


def change_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    return choices.change_tables(_overall(model, "share_changes"), names)


def demand_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    return choices.demand_tables(_overall(model, "demand"), names)


def willingness_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    """With several classes, each has a column."""
    rows = model.get("willingness_to_pay", [])
    classes = [names.field(own[0], "class") for own in grouped(rows, "class").values()]
    for table in coefficients.willingness_tables(model, names):
        cells = [
            line
            for own in grouped(rows, "attribute").values()
            for line in stacked(coefficients.paid_for(model, own[0], names), own, "low", "high")
        ]
        yield replace(table, header=["", *classes], rows=cells) if classes[1:] else table


def importance_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    """A numeric attribute is named with the range on which its importance depends."""
    levels, cells = grouped(model.get("part_worths", []), "attribute"), []
    for (name,), own in grouped(model.get("importance", []), "attribute").items():
        key = names.field(own[0], "attribute")
        if (shown := levels[name,]) and not names.has_categories(name):
            key += f", {shown[0]['category']} to {shown[-1]['category']}"
        cells += stacked(key, [{**row, "estimate": row["share"]} for row in own])
    caution = "Noise alone gives an attribute some range, so a small share may mean no effect."
    for table in choices.importance_tables(model, names):
        yield replace(table, rows=cells, note=f"{table.note} {caution}")


def trajectory_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    """A column for each class: first its curve, and then what was observed."""
    for own in grouped(model.get("trajectories", []), "name", "category").values():
        curves = list(grouped(own, "latent", "class").values())
        header = [names.variable(own[0]["predictor"] or "Time")]
        header += [margins.class_heading(curve[0], names) for curve in curves]
        fitted, seen = [], []
        for rows in zip(*curves):
            if any(row["observed_mean"] is not None for row in rows):
                time = margins.time_label(model, rows[0], names)
                fitted += stacked(time, rows)
                counted = ((margins.observed_mean(row), fixed(row["cases"], 0)) for row in rows)
                seen.append([time, *chain.from_iterable(counted)])
        what = margins.quantity(own[0], names)
        curve_note, seen_note = margins.trajectory_notes(own, names)
        yield PrintedTable(f"Trajectories: {what}", header, fitted, note=curve_note)
        pairs = [header[0], *(x for name in header[1:] for x in (name, "n"))]
        yield PrintedTable(f"Observed over time: {what}", pairs, seen, note=seen_note)
