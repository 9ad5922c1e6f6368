"""Figures of what a model found: profiles, bi-plots, covariate curves and group effects."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lcsyntax.report.figures.style import (
    COLOURS,
    GREY,
    LONGEST_LEGEND,
    Chart,
    canvas,
    label_points,
    legend,
    look,
    name_ticks,
    short,
)
from lcsyntax.results.derived import Interval, normal_interval, probability_interval
from lcsyntax.results.document import Row
from lcsyntax.results.records import ModelReport

POINTS_PER_PROFILE = 24
MOST_NAMED_GROUPS = 60
MOST_LABELLED_POINTS = 60


class Position(NamedTuple):
    """One place on a profile's x axis, with a value per class."""

    variable: str
    label: str
    values: dict[str, Interval]


def _grouped(rows: Iterable[Row], *keys: str) -> dict[tuple, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return groups


def _category_names(model: ModelReport) -> dict[tuple[str, str], str]:
    return {
        (variable["name"], category): label
        for variable in model.get("variables", [])
        for category, label in zip(variable["categories"], variable.get("value_labels", []))
        if label
    }


def _class_names(model: ModelReport, latent: str) -> dict[str, str]:
    sizes = model["latent"][latent].get("sizes", [])
    return {str(k): f"{k}" if s is None else f"{k} ({s:.0%})" for k, s in enumerate(sizes, 1)}


def profile_charts(model: ModelReport) -> Iterator[Chart]:
    known = [r for r in model.get("profile", []) if r["latent"] and r.get("estimate") is not None]
    for (latent,), rows in _grouped(known, "latent").items():
        classes = _class_names(model, latent)
        answers = [row for row in rows if row["category"] is not None]
        categorical = {row["variable"] for row in answers}
        means = [row for row in rows if row["variable"] not in categorical]
        caption = "The probability of each answer in each class, with 95% intervals."
        positions = _answer_positions(model, answers)
        yield from _profile_pages(positions, latent, classes, "Probability", caption)
        positions, axis = _mean_positions(model, means)
        caption = "The mean of each variable in each class, with 95% intervals."
        yield from _profile_pages(positions, latent, classes, axis, caption)
    if not known:
        yield from _coefficient_profiles(model)


def _answer_positions(model: ModelReport, rows: list[Row]) -> list[Position]:
    names, positions = _category_names(model), []
    variables = {k: _grouped(own, "category") for (k,), own in _grouped(rows, "variable").items()}
    # Of two answers, the first is only the mirror image of the second.
    binary = all(len(categories) == 2 for categories in variables.values())
    for variable, categories in variables.items():
        for (category,), cells in list(categories.items())[binary:]:
            label = f"{variable}: {names.get((variable, category), category)}"
            values = {
                str(r["class"]): probability_interval(r["estimate"], r.get("se")) for r in cells
            }
            positions.append(Position(variable, label, values))
    return positions


def _mean_positions(model: ModelReport, rows: list[Row]) -> tuple[list[Position], str]:
    """Several variables share an axis only after standardising."""
    groups = {name: own for (name,), own in _grouped(rows, "variable").items()}
    scales = {x["name"]: (x["mean"], x["sd"]) for x in model.get("variables", []) if x.get("sd")}
    standardise = len(groups) > 1 and groups.keys() <= scales.keys()
    positions = []
    for name, own in groups.items():
        centre, unit = scales[name] if standardise else (0, 1)
        values = {
            str(row["class"]): normal_interval(row["estimate"], row.get("se"), centre, unit)
            for row in own
        }
        positions.append(Position(name, name, values))
    return positions, "Mean, in SDs from the sample mean" if standardise else "Mean"


def _coefficient_profiles(model: ModelReport) -> Iterator[Chart]:
    """Choice models have no answer probabilities; their classes differ in the utilities."""
    rows = model.get("class_coefficients", [])
    outcomes = {row["label"].partition("<- ")[0] for row in rows}
    one_outcome = len(outcomes) == 1 and not any(row["label"].endswith("<- 1") for row in rows)
    positions = [
        Position(
            row["label"].rpartition("(")[0] or row["label"],
            row["label"].partition("<- ")[2] if one_outcome else row["label"],
            {name: Interval(x, x, x) for name, x in row["by_class"].items() if x is not None},
        )
        for row in rows
    ]
    classes = {name: name for position in positions for name in position.values}
    caption = "The coefficients within each class."
    if classes:
        yield from _profile_pages(positions, "the classes", classes, "Coefficient", caption)


def _profile_pages(
    positions: list[Position], latent: str, classes: dict[str, str], axis: str, caption: str
) -> Iterator[Chart]:
    pages = math.ceil(len(positions) / POINTS_PER_PROFILE)
    for page in range(pages):
        shown = positions[page * len(positions) // pages : (page + 1) * len(positions) // pages]
        figure, axes = canvas("", axis)
        runs = [
            [x for x, _ in run]
            for _, run in itertools.groupby(enumerate(shown), lambda pair: pair[1].variable)
        ]
        if len(runs) == len(shown):
            runs = [list(range(len(shown)))]
        for run in runs[1:]:
            axes.axvline(run[0] - 0.5, color="#cccccc", linewidth=0.6)
        entries = []
        for k, (name, label) in enumerate(classes.items()):
            dodge = (k - (len(classes) - 1) / 2) * min(0.5, 0.04 * len(shown)) / len(classes)
            cells = np.array([p.values.get(name, (np.nan,) * 3) for p in shown])
            xs = np.arange(len(shown)) + dodge
            axes.vlines(xs, cells[:, 1], cells[:, 2], color=look(k)["color"], linewidth=0.9)
            lines = [axes.plot(xs[run], cells[run, 0], **look(k))[0] for run in runs]
            entries.append((lines[0], label))
        if axis == "Probability":
            axes.set_ylim(-0.03, 1.03)
        name_ticks(axes, [position.label for position in shown])
        legend(axes, entries, "" if axis == "Coefficient" else latent)
        part = f", part {page + 1} of {pages}" * (pages > 1)
        yield Chart("profile", f"Profile of {latent}{part}", caption, figure)


def _factor_pairs(model: ModelReport) -> Iterator[tuple[str, str]]:
    """A nominal variable with two classes is a factor too: its score is the second's posterior."""
    by_level = defaultdict(list)
    for name, latent in model["latent"].items():
        if latent["scale"] != "nominal":
            by_level[latent["level"]].append(name)
        elif len(latent["sizes"]) == 2:
            by_level[latent["level"]].append(f"{name}(2)")
    for names in by_level.values():
        # All pairs of many factors would be too many: then each is shown once or twice.
        yield from itertools.combinations(names, 2) if len(names) < 4 else itertools.pairwise(names)


def biplot_charts(model: ModelReport) -> Iterator[Chart]:
    scores: dict[str, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for row in model.get("probability_means", []):
        if row.get("mean") is not None:
            scores[row["variable"]][row["category"]][row["quantity"]] = row["mean"]
    names = _category_names(model)
    for x, y in _factor_pairs(model):
        paths = {
            variable: [
                (at[x], at[y], short(names.get((variable, category), category), 18))
                for category, at in categories.items()
                if x in at and y in at
            ]
            for variable, categories in scores.items()
        }
        if paths := {variable: path for variable, path in paths.items() if path}:
            yield _biplot(x, y, paths)


def _biplot(x: str, y: str, paths: dict[str, list[tuple[float, float, str]]]) -> Chart:
    caption = (
        "The mean factor scores of those in each category; lines join a variable's categories."
    )
    if len(paths) > LONGEST_LEGEND:
        caption += f" The {LONGEST_LEGEND} of {len(paths)} variables that spread most are shown."
        spread = {name: np.ptp([p[:2] for p in path], axis=0).sum() for name, path in paths.items()}
        kept = sorted(paths, key=lambda name: -spread[name])[:LONGEST_LEGEND]
        paths = {name: path for name, path in paths.items() if name in kept}
    figure, axes = canvas(f"Mean of {x}", f"Mean of {y}", 4.6)
    axes.grid(axis="x")
    axes.margins(0.1)
    entries = [
        (axes.plot([p[0] for p in path], [p[1] for p in path], linewidth=0.7, **look(k))[0], name)
        for k, (name, path) in enumerate(paths.items())
    ]
    legend(axes, entries)
    points = [point for path in paths.values() for point in path]
    if len(points) > MOST_LABELLED_POINTS:
        points = [path[-1] for path in paths.values()]
        caption += " Only each variable's last category is labelled."
    label_points(figure, axes, points)
    return Chart("biplot", f"Bi-plot of {x} and {y}", caption, figure)


def curve_charts(model: ModelReport) -> Iterator[Chart]:
    names = _category_names(model)
    known = [row for row in model.get("class_curves", []) if row.get("probability") is not None]
    for (covariate, latent), rows in _grouped(known, "covariate", "latent").items():
        figure, axes = canvas(covariate, "Class probability", 3.0)
        values = list(dict.fromkeys(row["value"] for row in rows))
        nominal = isinstance(values[0], str)
        place = {value: k if nominal else value for k, value in enumerate(values)}
        classes, entries = _class_names(model, latent), []
        for (k,), own in _grouped(rows, "class").items():
            (line,) = axes.plot(
                [place[row["value"]] for row in own],
                [row["probability"] for row in own],
                linestyle=":" if nominal else "-",
                markevery=1 if nominal else max(1, len(own) // 7),
                **look(k - 1),
            )
            entries.append((line, classes.get(str(k), str(k))))
        if nominal:
            name_ticks(axes, [names.get((covariate, value), value) for value in values])
        axes.set_ylim(-0.03, 1.03)
        legend(axes, entries, latent)
        caption = "The probability of each class, averaged over the other covariates."
        yield Chart("covariate", f"{latent} against {covariate}", caption, figure)


def group_charts(model: ModelReport) -> Iterator[Chart]:
    known = [r for r in model.get("groups", []) if None not in (r.get("mean"), r.get("sd"))]
    for (quantity,), rows in _grouped(known, "quantity").items():
        rows.sort(key=lambda row: round(row["mean"], 6))
        named = len(rows) <= MOST_NAMED_GROUPS
        figure, axes = canvas("Group" if named else "Groups, in order of effect", quantity, 2.8)
        means, lows, highs = np.array([normal_interval(row["mean"], row["sd"]) for row in rows]).T
        xs = np.arange(len(rows)) + (not named)
        width, size = (1.2, 3.5) if named else (0.6, 1.8)
        axes.axhline(means.mean(), color=GREY, linestyle="--", linewidth=0.8)
        axes.vlines(xs, lows, highs, color=COLOURS[5], linewidth=width)
        axes.plot(xs, means, linestyle="", markersize=size, **look(0))
        if named:
            name_ticks(axes, [row["group"] for row in rows])
        caption = (
            f"The posterior mean in each of the {len(rows):,} groups, ± 1.96 posterior SDs. "
            "The dashed line is their average."
        )
        yield Chart("groups", f"Group effects: {quantity}", caption, figure)
