"""Figures of what the classes mean: their answers, their means and their coefficients."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from lcsyntax.report.figures.style import (
    GREY,
    Chart,
    blank_figure,
    canvas,
    class_labels,
    distinct_short,
    legend,
    legend_above,
    look,
    name_ticks,
    short,
    wrapped,
)
from lcsyntax.report.names import Names
from lcsyntax.report.tables.classes import own_profile
from lcsyntax.report.tables.coefficients import coefficients
from lcsyntax.report.tables.layout import grouped
from lcsyntax.results.derived import Interval, normal_interval, probability_interval
from lcsyntax.results.records import ModelReport, Row

POINTS_PER_PROFILE = 24
MEANS_PER_PROFILE = 60
LONGEST_SLANTED_LABEL = 20  # longer ones are listed down the side
MOST_NAMED_ANSWERS = 7


class Position(NamedTuple):
    """One place along a profile, with a value per class."""

    variable: str
    label: str
    values: dict[str, Interval]


class Profile(NamedTuple):
    positions: list[Position]
    axis: str
    caption: str
    answers: dict[float, str] | None = None  # the scale that all its items share


def profile_charts(model: ModelReport) -> Iterator[Chart]:
    names, drawn = Names(model), False
    for latent in (name for name, about in model["latent"].items() if "sizes" in about):
        rows = [
            r for r in own_profile(model, latent) if r["latent"] and r.get("estimate") is not None
        ]
        items = {name: own for (name,), own in grouped(rows, "variable").items()}
        for profile in filter(lambda p: p.positions, _profiles(model, names, items)):
            drawn = True
            yield from _pages(profile, latent, class_labels(model, latent))
    if not drawn:
        yield from _coefficient_charts(model, names)


def _profiles(model: ModelReport, names: Names, items: dict[str, list[Row]]) -> Iterator[Profile]:
    """A rating is drawn as its mean, and an item without an order as its probabilities."""
    answers = {x: list(dict.fromkeys(r["category"] for r in rows)) for x, rows in items.items()}
    rated = [x for x, own in answers.items() if None in own and len(own) != 3]
    scales = Counter(tuple(own) for own in answers.values())
    nominal = [x for x, own in answers.items() if scales[tuple(own)] > 2 and _is_scale(own)]
    if means := [x for x in rated if len(answers[x]) > 1]:
        yield _mean_profile(model, names, {x: items[x] for x in means})
    if nominal:
        yield _scored_profile(names, {x: items[x] for x in nominal})
    yield _answer_profile(names, {x: rows for x, rows in items.items() if x not in rated})
    yield _mean_profile(model, names, {x: items[x] for x in rated if x not in means})


def _is_scale(categories: list[str | None]) -> bool:
    """Four or more whole numbers in a row: a Likert item that was declared nominal."""
    return len(categories) > 3 and any(
        categories == [str(k + first) for k in range(len(categories))] for first in (0, 1)
    )


def _shared_answers(names: Names, items: dict[str, list[Row]]) -> dict[float, str] | None:
    scales = {
        tuple(
            dict.fromkeys(
                (r["category"], names.field(r, "category")) for r in rows if r["category"]
            )
        )
        for rows in items.values()
    }
    if len(scales) != 1 or not all(code.lstrip("-").isdecimal() for code, _ in next(iter(scales))):
        return None
    return {float(code): label for code, label in scales.pop()} or None


def _answer_profile(names: Names, items: dict[str, list[Row]]) -> Profile:
    positions = []
    for variable, rows in items.items():
        categories = grouped((row for row in rows if row["category"] is not None), "category")
        codes = [code for (code,) in categories]
        for category in [names.affirmative(variable, codes)] if len(codes) == 2 else codes:
            cells = categories[category,]
            label = f"{names.variable(variable)}: {names.category(variable, category)}"
            values = {
                str(r["class"]): probability_interval(r["estimate"], r.get("se")) for r in cells
            }
            positions.append(Position(variable, label, values))
    caption = "The probability of each answer in each class, with 95% intervals."
    drawn = (interval for position in positions for interval in position.values.values())
    if any(min(p, 1 - p) < 0.05 and high - low > 0.5 for p, low, high in drawn):
        caption += " They are worked out on the logit scale, so near 0 or 1 they can be very wide."
    return Profile(positions, "Probability", caption)


def _mean_profile(model: ModelReport, names: Names, items: dict[str, list[Row]]) -> Profile:
    """Variables on different scales share an axis only after standardising."""
    moments = {x["name"]: (x["mean"], x["sd"]) for x in model.get("variables", []) if x.get("sd")}
    answers, positions = _shared_answers(names, items), []
    scored = model["saved"]["scales"] if "saved" in model else {}
    if answers and any(scored[x]["scores"] != list(answers) for x in items if x in scored):
        answers = None
    standardise = len(items) > 1 and not answers and items.keys() <= moments.keys()
    for name, rows in items.items():
        centre, unit = moments[name] if standardise else (0, 1)
        values = {
            str(row["class"]): normal_interval(row["estimate"], row.get("se"), centre, unit)
            for row in rows
            if row["category"] is None
        }
        positions.append(Position(name, names.variable(name), values))
    axis = "Mean, in SDs from the sample mean" if standardise else "Mean"
    return Profile(
        positions, axis, "The mean of each variable in each class, with 95% intervals.", answers
    )


def _scored_profile(names: Names, items: dict[str, list[Row]]) -> Profile:
    positions = []
    for name, rows in items.items():
        means = {
            str(k): sum(float(row["category"]) * row["estimate"] for row in own)
            for (k,), own in grouped(rows, "class").items()
        }
        values = {k: Interval(mean, mean, mean) for k, mean in means.items()}
        positions.append(Position(name, names.variable(name), values))
    caption = (
        "The mean code of each item in each class. Items that are declared ordinal get intervals."
    )
    return Profile(positions, "Mean", caption, _shared_answers(names, items))


def _whole_items(positions: list[Position], most: int) -> list[list[Position]]:
    """Pages of about equal length, none of which cuts an item."""
    target, pages = len(positions) / math.ceil(len(positions) / most), [list[Position]()]
    for _, run in itertools.groupby(positions, lambda position: position.variable):
        item = list(run)
        if pages[-1] and (len(pages[-1]) >= target or len(pages[-1]) + len(item) > most):
            pages.append([])
        pages[-1] += item
    return pages


def _draw(
    axes: Axes,
    shown: Sequence[Position],
    classes: dict[str, str],
    sideways: bool,
    joined: bool = True,
) -> list[tuple[Any, str]]:
    runs = [
        [x for x, _ in run]
        for _, run in itertools.groupby(enumerate(shown), lambda p: p[1].variable)
    ]
    runs = [list(range(len(shown)))] if len(runs) == len(shown) else runs
    for run in runs[1:]:
        (axes.axhline if sideways else axes.axvline)(run[0] - 0.5, color="#cccccc", linewidth=0.6)
    entries, apart = [], not joined or len(shown) == 1
    spread = 0.6 if apart else 0.4 if sideways else min(0.5, 0.04 * len(shown))
    for k, (name, label) in enumerate(classes.items()):
        cells = np.array([p.values.get(name, (np.nan,) * 3) for p in shown])
        at = np.arange(len(shown)) + (k - (len(classes) - 1) / 2) * spread / len(classes)
        whiskers = axes.hlines if sideways else axes.vlines
        whiskers(at, cells[:, 1], cells[:, 2], color=look(k)["color"], linewidth=0.9)
        points = (
            (cells[run, 0], at[run]) if sideways else (at[run], cells[run, 0]) for run in runs
        )
        lines = [axes.plot(*xy, linestyle="-" if joined else "", **look(k))[0] for xy in points]
        entries.append((lines[0], label))
    return entries


def _listed(labels: list[str]) -> list[str]:
    return [wrapped(label, 44, 4) for label in distinct_short(labels, 160)]


def _list_down(axes: Axes, labels: list[str]) -> None:
    axes.set_yticks(range(len(labels)), _listed(labels), fontsize=8)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(False)
    axes.grid(axis="x")


def _pages(profile: Profile, latent: str, classes: dict[str, str]) -> Iterator[Chart]:
    means = profile.axis != "Probability"
    pages = _whole_items(profile.positions, MEANS_PER_PROFILE if means else POINTS_PER_PROFILE)
    for number, shown in enumerate(pages, 1):
        labels = [position.label for position in shown]
        sideways = max(map(len, labels)) > LONGEST_SLANTED_LABEL and len(shown) > 1
        lines = 1 + max(label.count("\n") for label in _listed(labels))
        pitch = max(0.34 if len(shown) <= POINTS_PER_PROFILE else 0.26, 0.14 * lines + 0.03)
        height = 1.1 + pitch * len(shown)
        figure, axes = canvas(profile.axis, "", height) if sideways else canvas("", profile.axis)
        entries = _draw(axes, shown, classes, sideways)
        scale, limit = (axes.xaxis, axes.set_xlim) if sideways else (axes.yaxis, axes.set_ylim)
        if not means:
            limit(-0.03, 1.03)
        elif answers := profile.answers:
            limit(min(answers) - 0.1, max(answers) + 0.1)
            if len(answers) <= MOST_NAMED_ANSWERS:
                scale.set_ticks(
                    list(answers), [wrapped(x, 12, 4) for x in answers.values()], fontsize=8
                )
        if sideways:
            _list_down(axes, labels)
            legend_above(figure, entries)
        else:
            name_ticks(axes, labels)
            legend(axes, entries, latent)
        part = f", part {number} of {len(pages)}" if len(pages) > 1 else ""
        part += f": {labels[0]}" if len(shown) == 1 else ""
        yield Chart("profile", f"Profile of {latent}{part}", profile.caption, figure)


def _coefficient_charts(model: ModelReport, names: Names) -> Iterator[Chart]:
    """Each attribute has a panel with its own scale, as a price's coefficient is per unit."""
    slopes = {x["name"] for x in model.get("variables", []) if not x.get("none")}
    positions = []
    for term, title, level, row in coefficients(model, names):
        errors = row.get("by_class_se", {})
        values = {
            k: normal_interval(x, errors.get(k))
            for k, x in row["by_class"].items()
            if x is not None
        }
        plain = title == names.variable(term)
        label = level or (("per unit" if term in slopes else "") if plain else title)
        positions.append(Position(term, label, values))
    sized = {
        f"{latent}({k})": label
        for latent in model["latent"]
        for k, label in class_labels(model, latent).items()
    }
    classes = {k: sized.get(k) or names.joint_class(k) for x in positions for k in x.values}
    pages = _whole_items(positions, POINTS_PER_PROFILE) if classes else []
    for number, shown in enumerate(pages, 1):
        panels = [list(run) for _, run in itertools.groupby(shown, lambda p: p.variable)]
        figure = blank_figure(
            0.3 + 0.5 * len(panels) + len(shown) * min(0.6, 0.14 + 0.07 * len(classes))
        )
        grid = figure.subplots(len(panels), squeeze=False, height_ratios=list(map(len, panels)))
        for axes, panel in zip(grid[:, 0], panels):
            axes.axvline(0, color=GREY, linewidth=0.8)
            entries = _draw(axes, panel, classes, sideways=True, joined=False)
            _list_down(axes, [position.label for position in panel])
            axes.set_title(short(names.variable(panel[0].variable), 70), loc="left", fontsize=8.5)
        grid[-1, 0].set_xlabel("Coefficient")
        if len(classes) > 1:
            legend_above(figure, entries)
        title = "Coefficients" + (" of the classes" if len(classes) > 1 else "")
        title += f", part {number} of {len(pages)}" if len(pages) > 1 else ""
        yield Chart("profile", title, "With 95% intervals. Each panel has its own scale.", figure)
