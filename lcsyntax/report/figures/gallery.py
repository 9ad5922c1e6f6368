"""The figures of a report. Each is drawn only where the report holds its data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from lcsyntax.report.figures.checks import (
    class_count_charts,
    epc_charts,
    maxima_charts,
    residual_charts,
)
from lcsyntax.report.figures.classes import (
    biplot_charts,
    curve_charts,
    group_charts,
    score_charts,
)
from lcsyntax.report.figures.market import demand_charts, share_charts
from lcsyntax.report.figures.profiles import profile_charts
from lcsyntax.report.figures.style import Chart, house_style
from lcsyntax.report.figures.trajectories import line_charts, trajectory_charts
from lcsyntax.report.figures.transitions import transition_charts
from lcsyntax.results.catalogue import shown_sections
from lcsyntax.results.records import ModelReport, Report

PER_MODEL = {
    "trajectories": trajectory_charts,
    "lines": line_charts,
    "profile": profile_charts,
    "shares": share_charts,
    "demand": demand_charts,
    "transitions": transition_charts,
    "biplot": biplot_charts,
    "scores": score_charts,
    "covariate": curve_charts,
    "groups": group_charts,
    "epc": epc_charts,
    "residuals": residual_charts,
    "maxima": maxima_charts,
}


def model_charts(model: ModelReport, but: Container[str] = ()) -> Iterator[Chart]:
    """A model's figures in reading order. Iterate inside `house_style()`."""
    own = {name for section in shown_sections(model) for name in section.figures}
    for name, charts in PER_MODEL.items():
        if (
            model["status"] != "failed"
            and name not in but
            and (name in own or "shown" not in model)
        ):
            yield from charts(model)


def figure_files(report: Report) -> dict[str, bytes]:
    """Every figure as PDF and PNG, by file name."""
    models = report["models"]
    with house_style():
        files = _files(class_count_charts(models), "")
        for number, model in enumerate(models, 1):
            files |= _files(model_charts(model), f"model{number}-" if len(models) > 1 else "")
    return files


def is_figure_file(path: Path) -> bool:
    """Whether `figure_files` could give this name."""
    names = "|".join(["classes", *PER_MODEL])
    return bool(re.fullmatch(rf"(model\d+-)?({names})(-\d+)?\.(pdf|png)", path.name))


def _files(charts: Iterable[Chart], prefix: str) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    seen: Counter[str] = Counter()
    for chart in charts:
        seen[chart.name] += 1
        stem = prefix + chart.name + (f"-{seen[chart.name]}" if seen[chart.name] > 1 else "")
        files |= {f"{stem}.{kind}": chart.image(kind) for kind in ("pdf", "png")}
    return files
