"""Figures of who is where: bi-plots, factor scores, covariate curves and group effects."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lcsyntax.report.figures.style import (
    COLOURS,
    GREY,
    LONGEST_LEGEND,
    Chart,
    canvas,
    class_labels,
    label_points,
    legend,
    look,
    name_ticks,
    short,
    wrapped,
)
from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import grouped
from lcsyntax.results.derived import normal_interval
from lcsyntax.results.records import ModelReport
from lcsyntax.support.labels import Label

MOST_NAMED_GROUPS = 60
MOST_LABELLED_POINTS = 60


def _factor_pairs(model: ModelReport) -> Iterator[tuple[str, str]]:
    """A nominal variable with two classes is a factor too: its score is the second's posterior."""
    by_level = defaultdict(list)
    for name, latent in model["latent"].items():
        if latent["scale"] != "nominal":
            by_level[latent["level"]].append(name)
        elif len(latent["sizes"]) == 2:
            by_level[latent["level"]].append(Label.of(name, 2))
    for names in by_level.values():
        # All pairs of many factors would be too many: then each is shown once or twice.
        yield from itertools.combinations(names, 2) if len(names) < 4 else itertools.pairwise(names)


def biplot_charts(model: ModelReport) -> Iterator[Chart]:
    scores: dict[str, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for row in model.get("probability_means", []):
        if row.get("mean") is not None:
            scores[row["variable"]][row["category"]][row["quantity"]] = row["mean"]
    names = Names(model)
    for x, y in _factor_pairs(model):
        paths = {
            names.variable(variable): [
                (at[x], at[y], short(names.category(variable, category), 18))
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


def score_charts(model: ModelReport) -> Iterator[Chart]:
    """One factor as jittered points by group, as in the EPC paper's figure 3; two as a scatter."""
    if not (drawn := model.get("factor_scores")):
        return
    names, covariate = Names(model), drawn["covariate"] or ""
    scores = {name: np.array(values, float) for name, values in drawn["scores"].items()}
    count = len(next(iter(scores.values())))
    category = np.array(drawn["categories"] or [""] * count)
    groups = {names.category(covariate, c): category == c for c in sorted(set(category.tolist()))}
    for x, y in itertools.pairwise(scores) if len(scores) > 1 else [(*scores, "")]:
        figure, axes = canvas(
            f"Score on {x}", y and f"Score on {y}", 4.4 if y else 1.4 + 0.5 * len(groups)
        )
        jitter, entries = np.random.RandomState(0).uniform(-1, 1, (2, count)), []
        across = scores[x] + jitter[0] * 0.012 * np.ptp(scores[x]) * bool(y)
        for k, (label, inside) in enumerate(groups.items()):
            up = scores[y] + jitter[1] * 0.012 * np.ptp(scores[y]) if y else k + 0.3 * jitter[1]
            (points,) = axes.plot(
                across[inside],
                up[inside],
                linestyle="",
                markersize=2.5,
                alpha=0.5,
                markeredgewidth=0,
                **look(k),
            )
            entries.append((points, label))
        if not y:
            axes.set_yticks(range(len(groups)), list(map(wrapped, groups)))
            axes.set(ylim=(len(groups) - 0.5, -0.5), ylabel=wrapped(names.variable(covariate), 24))
            axes.grid(False)
        elif covariate:
            legend(axes, entries, names.variable(covariate))
        caption = (
            f"The posterior means of {count:,} cases, jittered so that equal ones can be seen."
        )
        yield Chart(
            "scores", f"Factor scores on {' and '.join(filter(None, (x, y)))}", caption, figure
        )


def curve_charts(model: ModelReport) -> Iterator[Chart]:
    names = Names(model)
    known = [row for row in model.get("class_curves", []) if row.get("probability") is not None]
    for (covariate, latent), rows in grouped(known, "covariate", "latent").items():
        figure, axes = canvas(names.variable(covariate), "Class probability", 3.0)
        values = list(dict.fromkeys(row["value"] for row in rows))
        nominal = isinstance(values[0], str) or len(values) == 2
        place = {value: k if nominal else value for k, value in enumerate(values)}
        classes, entries = class_labels(model, latent), []
        for (k,), own in grouped(rows, "class").items():
            (line,) = axes.plot(
                [
                    place[row["value"]]
                    + nominal * (k - (len(classes) + 1) / 2) * 0.2 / len(classes)
                    for row in own
                ],
                [row["probability"] for row in own],
                linestyle="" if nominal else "-",
                markersize=6 if nominal else 4.5,
                markevery=1 if nominal else max(1, len(own) // 7),
                **look(k - 1),
            )
            entries.append((line, classes.get(str(k), str(k))))
        if nominal:
            codes = (value if isinstance(value, str) else f"{value:g}" for value in values)
            name_ticks(axes, [names.category(covariate, code) for code in codes])
        axes.set_ylim(-0.03, 1.03)
        legend(axes, entries, latent)
        caption = "The probability of each class, averaged over the other covariates."
        yield Chart("covariate", f"{latent} against {names.variable(covariate)}", caption, figure)


def group_charts(model: ModelReport) -> Iterator[Chart]:
    known = [r for r in model.get("groups", []) if None not in (r.get("mean"), r.get("sd"))]
    for (quantity,), rows in grouped(known, "quantity").items():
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
