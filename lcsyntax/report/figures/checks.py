"""Figures of how far to trust a model: class counts, residuals, EPC-interest and maxima."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from lcsyntax.report.figures.style import (
    COLOURS,
    GREY,
    Chart,
    canvas,
    distinct_short,
    label_points,
    legend,
    look,
    name_ticks,
    short,
)
from lcsyntax.report.names import Names
from lcsyntax.results.derived import in_standard_errors, leading_changes, shown_of_interest
from lcsyntax.results.document import outcomes_of, rivals
from lcsyntax.results.records import ModelReport

CRITERIA = {"bic": "BIC", "bic_groups": "BIC on groups", "aic3": "AIC3", "aic": "AIC"}
DESIGN_CRITERIA = {"design_bic": "Design BIC", "design_aic": "Design AIC"}
RESIDUAL_STEPS = (0, 1, 2, 4, 10, 30)
MOST_RESIDUAL_VARIABLES = 40
MOST_PRINTED_RESIDUALS = 14
LABELLED_CHANGES = 2

Counts = tuple[int, ...]


def _class_counts(model: ModelReport) -> dict[str, int]:
    return {name: len(x["sizes"]) for name, x in model["latent"].items() if "sizes" in x}


def _families(models: list[ModelReport]) -> Iterator[dict[Counts, ModelReport]]:
    """Runs of models on the same data and variables whose class counts differ."""
    runs: dict[tuple, list[dict[Counts, ModelReport]]] = defaultdict(lambda: [{}])
    for model in rivals(models):
        if model["status"] == "failed" or model["fit"]["bic"] is None:
            continue
        counts = _class_counts(model)
        own = runs[
            model["title"] if model.get("variant") else None,
            outcomes_of(model),
            tuple((x["name"], x["role"], x["type"]) for x in model.get("variables", [])),
            tuple(counts),
        ]
        if tuple(counts.values()) in own[-1]:
            own.append({})
        own[-1][tuple(counts.values())] = model
    return (family for own in runs.values() for family in own if len(family) > 1)


def class_count_charts(models: list[ModelReport]) -> Iterator[Chart]:
    for family in _families(models):
        first = next(iter(family.values()))
        names = list(_class_counts(first))
        *others, along = [k for k in range(len(names)) if len({c[k] for c in family}) > 1]
        series: dict[str, dict[int, float]] = defaultdict(dict)
        criteria = DESIGN_CRITERIA if "design_bic" in first["fit"] else CRITERIA
        bic = next(iter(criteria))
        for counts, model in sorted(family.items()):
            held = ", ".join(f"{names[k]}={counts[k]}" for k in others)
            for key, name in ({bic: held} if others else criteria).items():
                if model["fit"].get(key) is not None:
                    series[name][counts[along]] = model["fit"][key]
        figure, axes = canvas(
            f"Number of classes ({names[along]})",
            criteria[bic] if others else "Information criterion",
        )
        entries = []
        lowest = min(min(points.values()) for points in series.values())
        for k, (name, points) in enumerate(series.items()):
            entries.append((axes.plot(list(points), list(points.values()), **look(k))[0], name))
            best = min(points, key=points.__getitem__)
            if not others or points[best] == lowest:
                axes.plot(best, points[best], "o", ms=11, mfc="none", mec=look(k)["color"])
        axes.set_xticks(sorted({counts[along] for counts in family}))
        legend(axes, entries)
        caption = "Lower is better; a ring marks the lowest."
        if any(model["status"] == "not-converged" for model in family.values()):
            caption += " Not all of these models converged."
        title = f": {first['title']}" if first["title"] and first.get("variant") else ""
        yield Chart("classes", f"Fit against the number of classes{title}", caption, figure)


def residual_charts(model: ModelReport) -> Iterator[Chart]:
    pairs = {
        tuple(row["variables"]): row["value"]
        for row in model["bivariate_residuals"]
        if row["value"] is not None
    }
    if len(pairs) < 2:
        return
    largest: dict[str, float] = {}
    for pair, value in pairs.items():
        largest |= {name: max(value, largest.get(name, 0)) for name in pair}
    kept = set(sorted(largest, key=lambda name: -largest[name])[:MOST_RESIDUAL_VARIABLES])
    order = [x["name"] for x in model.get("variables", [])]
    names = [name for name in dict.fromkeys([*order, *largest]) if name in kept]
    matrix = np.full((len(names), len(names)), np.nan)
    for pair, value in pairs.items():
        if kept.issuperset(pair):
            column, row = sorted(map(names.index, pair))
            matrix[row, column] = value
    rows, columns = (np.flatnonzero(~np.isnan(matrix).all(axis=axis)) for axis in (1, 0))
    matrix = matrix[np.ix_(rows, columns)]

    figure, axes = canvas("", "", min(5.6, 1.3 + 0.3 * len(rows)))
    shades = ListedColormap(colormaps["Blues"](np.linspace(0.06, 0.95, len(RESIDUAL_STEPS))))
    mesh = axes.pcolormesh(
        np.arange(len(columns) + 1) - 0.5,
        np.arange(len(rows) + 1) - 0.5,
        np.ma.masked_invalid(matrix),
        cmap=shades,
        norm=BoundaryNorm(RESIDUAL_STEPS, len(RESIDUAL_STEPS), extend="max"),
        edgecolor="white",
        linewidth=0.5,
    )
    if len(columns) <= MOST_PRINTED_RESIDUALS:
        for y, x in np.argwhere(~np.isnan(matrix)):
            value = matrix[y, x]
            text = f"{value:.1f}" if value < 100 else f"{value:.0f}"
            colour = "white" if value >= 10 else "black"
            axes.text(x, y, text, ha="center", va="center", color=colour, fontsize=7.5)
    name_ticks(axes, [names[k] for k in columns])
    labels = distinct_short([names[k] for k in rows])
    axes.set_yticks(range(len(rows)), labels, fontsize=8.5 if len(rows) <= 24 else 6.5)
    axes.invert_yaxis()
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    figure.colorbar(mesh, label="Bivariate residual", aspect=4 * figure.get_figheight())
    caption = "Values above about 4 point to association that the model misses."
    if len(largest) > len(names):
        caption += f" The {len(names)} of {len(largest)} variables with the largest are shown."
    yield Chart("residuals", "Bivariate residuals", caption, figure)


def epc_charts(model: ModelReport) -> Iterator[Chart]:
    terms, labels = [], shown_of_interest(model)
    for test in model["score_tests"]:
        leading = leading_changes(test)
        changes = in_standard_errors(model, {label: leading.get(label) for label in labels})
        if changes and test.get("log10_adjusted_p") is not None:
            name = test["term"] + (" (refit)" if not test.get("reliable", True) else "")
            terms.append((name, -test["log10_adjusted_p"], changes))
    if not terms:
        return
    terms.sort(key=lambda term: -round(max(map(abs, term[2].values())), 6))
    figure, axes = canvas("−log₁₀ of the adjusted p-value", "EPC-interest, in standard errors", 3.8)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.axvline(-math.log10(0.05), color=GREY, linestyle="--", linewidth=0.8)
    entries = []
    for k, (term, x, changes) in enumerate(terms[: len(COLOURS)]):
        ys = list(changes.values())
        entries.append((axes.plot([x] * len(ys), ys, linestyle="", zorder=3, **look(k))[0], term))
    if rest := [(x, y) for _, x, changes in terms[len(COLOURS) :] for y in changes.values()]:
        entries.append((axes.plot(*zip(*rest), ".", color="#aaaaaa")[0], "Other terms"))
    axes.update_datalim([(0, -1), (0, 1)])  # so that a trifling change looks trifling
    axes.margins(0.08)
    legend(axes, entries, "Term freed")
    peaks = [
        (x, changes[label], short(Names(model).term(label), 40))
        for _, x, changes in terms[:LABELLED_CHANGES]
        for label in [max(changes, key=lambda name: round(abs(changes[name]), 6))]
    ]
    label_points(figure, axes, peaks)
    caption = (
        "How far each estimate of interest would move if a fixed term were freed. Terms to the "
        "right of the dashed line are significant at 5%; those far from zero matter."
    )
    if not all(test.get("reliable", True) for test in model["score_tests"]):
        caption += " A refitted term shows its real changes and its likelihood-ratio test."
    yield Chart("epc", "EPC-interest against the adjusted p-value", caption, figure)


def maxima_charts(model: ModelReport) -> Iterator[Chart]:
    search = model.get("search", {})
    maxima = [row for row in search.get("maxima", []) if row["objective"] is not None]
    if not maxima or model["status"] == "evaluated" or search["starts"] < 2:
        return
    objective = "Log posterior" if model["fit"].get("log_prior") else "Log-likelihood"
    figure, axes = canvas("Times reached", objective, max(1.4, 0.8 + 0.25 * len(maxima)))
    ys = range(len(maxima))
    starts, moves = ([row[key] for row in maxima] for key in ("starts", "moves"))
    entries = [(axes.barh(ys, starts, 0.6, color=COLOURS[0]), "From a start")]
    if any(moves):
        bars = axes.barh(ys, moves, 0.6, left=starts, color=COLOURS[4], hatch="///")
        entries.append((bars, "By a move"))
    labels = [
        f"{row['objective']:.3f}" + ("*" if not row.get("converged", True) else "")
        for row in maxima
    ]
    axes.set_yticks(ys, labels)
    axes.set_ylim(len(maxima) - 0.3, -0.7)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(False)
    legend(axes, entries)
    caption = (
        f"Best first, from {search['starts']} starts. "
        "If the best was reached only once, a better one may exist."
    ) + (
        " * Still climbing when stopped."
        if any(not row.get("converged", True) for row in maxima)
        else ""
    )
    yield Chart("maxima", "Maxima found", caption, figure)
