"""Figures of a growth model: each class's curve, and the lines of its cases."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from lcsyntax.report.figures.style import (
    GREY,
    Chart,
    blank_figure,
    canvas,
    class_labels,
    column,
    legend,
    look,
    short,
    wrapped,
)
from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import grouped
from lcsyntax.report.tables.margins import time_label
from lcsyntax.results.records import ModelReport, Row

MOST_TICKS = 12
FEWEST_CASES = 3  # behind an observed mean that is drawn
DASHES = ("-", "--", "-.", ":")


def _figures(model: ModelReport) -> Iterator[list[list[Row]]]:
    """The curves of each figure. Everyone's is drawn only where there are no classes."""
    for rows in grouped(model.get("trajectories", []), "name", "category").values():
        by_class = [row for row in rows if row["latent"]] or rows
        for own in grouped(by_class, "latent").values():
            yield list(grouped(own, "class").values())


def _outcome(row: Row, names: Names, expected: bool = True) -> str:
    name = names.variable(row["name"]) + (f", per {row['per']}" if "per" in row else "")
    if row["category"] is None or not expected:
        return name
    return f"P({name} = {names.field(row, 'category')})"


def _mark_times(axes: Axes, model: ModelReport, curve: list[Row], names: Names) -> None:
    """At the times of the answers, if these are few and common to the cases."""
    seen = [row for row in curve if row["observed_mean"] is not None]
    labels = [time_label(model, row, names) for row in seen]
    if len(seen) <= MOST_TICKS and not curve[0]["pooled"]:
        axes.set_xticks([row["time"] for row in seen], [wrapped(label, 12) for label in labels])
    elif all(row["time"] == int(row["time"]) for row in seen):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))


def _class_name(model: ModelReport, row: Row) -> str:
    return class_labels(model, row["latent"])[str(row["class"])] if row["latent"] else "Model"


def trajectory_charts(model: ModelReport) -> Iterator[Chart]:
    names = Names(model)
    for curves in _figures(model):
        first, entries = curves[0][0], []
        figure, axes = canvas(names.variable(first["predictor"] or "Time"), "", 3.8)
        axes.set_ylabel(wrapped(_outcome(first, names), 56))
        for k, curve in enumerate(curves):
            time, (colour, marker) = column(curve, "time"), look(k).values()
            axes.fill_between(
                time,
                column(curve, "low"),
                column(curve, "high"),
                color=colour,
                alpha=0.18,
                linewidth=0,
            )
            (line,) = axes.plot(
                time,
                column(curve, "estimate"),
                DASHES[k % len(DASHES)],
                color=colour,
                linewidth=1.6,
            )
            means = np.where(
                column(curve, "cases") >= FEWEST_CASES, column(curve, "observed_mean"), np.nan
            )
            (points,) = axes.plot(time, means, marker, color=colour, markerfacecolor="white")
            entries.append(((line, points), _class_name(model, curve[0])))
        if first["category"] is not None:
            axes.set_ylim(-0.02, 1.02)
        _mark_times(axes, model, curves[0], names)
        key = Line2D([], [], color=GREY, marker="o", markerfacecolor="white", linestyle="")
        legend(axes, [*entries, (key, "Observed mean")], first["latent"] or "")
        caption = (
            "The lines are the model's means, with 95% bands. The markers are the observed means, "
            "with each case weighted by its posterior for the class."
        )
        yield Chart("trajectories", f"Trajectories of {_outcome(first, names)}", caption, figure)


def line_charts(model: ModelReport) -> Iterator[Chart]:
    """As the GRoLTS checklist asks (van de Schoot and others 2017)."""
    names, rng = Names(model), np.random.default_rng(0)
    for (name, latent), lines in grouped(model.get("case_lines", []), "name", "latent").items():
        rows = [r for r in model["trajectories"] if (r["name"], r["latent"]) == (name, latent)]
        categories = model["saved"]["scales"][rows[0]["variable"]]["categories"]
        scores = model["saved"]["scales"][rows[0]["variable"]]["scores"]
        panels = grouped(lines, "class")
        across = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
        figure = blank_figure(0.6 + 2.3 * (down := math.ceil(len(panels) / across)))
        grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
        jitter = 0.08 * np.diff(np.unique(scores)).min() if len(set(scores)) > 1 else 0
        for axes, ((k,), own) in zip(grid, panels.items()):
            colour, curve = look((k or 1) - 1)["color"], [r for r in rows if r["class"] == k]
            for line in own:
                values = np.add(line["values"], rng.uniform(-jitter, jitter))
                alone = "." if len(values) == 1 else ""
                axes.plot(
                    line["times"], values, color=colour, alpha=0.3, linewidth=0.6, marker=alone
                )
            if curve[0]["category"] is None or len(scores) == 2:
                low, high = scores if curve[0]["category"] is not None else (0, 1)
                axes.plot(
                    column(curve, "time"),
                    low + (high - low) * column(curve, "estimate"),
                    color="black",
                    linewidth=1.6,
                )
            shown = f"{len(own)} of {own[0]['cases']:,}" if len(own) < own[0]["cases"] else len(own)
            title = _class_name(model, curve[0]) if latent else "All"
            title = f"{latent} {title}" if title[0].isdigit() else title
            axes.set_title(f"{short(title, 34)}\n{shown} cases", loc="left", fontsize=8.5)
            axes.xaxis.set_tick_params(labelbottom=True)
            _mark_times(axes, model, list({r["time"]: r for r in curve}.values()), names)
        if 0 < len(scores) <= MOST_TICKS:
            labels = (names.category(rows[0]["variable"], code) for code in categories)
            grid[0].set_yticks(scores, [wrapped(label, 14) for label in labels])
        for axes in grid[len(panels) :]:
            axes.set_visible(False)
        outcome = _outcome(rows[0], names, expected=False)
        figure.supxlabel(short(names.variable(rows[0]["predictor"] or "Time"), 80), fontsize=8.5)
        figure.supylabel(short(outcome, 48), fontsize=8.5)
        caption = (
            "Each thin line is one case, in its likeliest class. The black line is the class's "
            "curve. A share is the class's size in the model, which those assigned need not match."
        )
        caption += (
            " Categories are shifted a little, so that lines do not hide each other."
            if jitter
            else ""
        )
        yield Chart("lines", f"The cases' own lines of {outcome}", caption, figure)
