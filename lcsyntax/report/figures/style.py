"""What all figures share: colours, markers, labels, and files that are the same on every run."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import font_manager, style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from lcsyntax.report.names import Names
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.support.arrays import Floats
from lcsyntax.support.escaping import printable
from lcsyntax.support.frozen import frozen

WIDTH = 6.8  # inches: the text width of an A4 or letter page
GREY = "#777777"
# Okabe and Ito's, without the yellow that is lost on white. Seven colours against ten markers
# give seventy different pairs.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>PX*"
LONGEST_LEGEND = 24

_OTHER_SCRIPTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "Noto Sans Devanagari",
    "Noto Sans Thai",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Nirmala UI",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
)
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "svg.hashsalt": "lcfit",
    "svg.fonttype": "none",  # the browser sets the text, in any script it has a font for
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}
_NO_DATES: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": dict.fromkeys(("CreationDate", "Creator", "Producer")),
    "png": {"Software": None},
}


class ShownFigure(Figure):
    """A notebook shows it, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        with house_style():
            self.savefig(buffer := io.BytesIO(), format="png", dpi=110, metadata=_NO_DATES["png"])
        return buffer.getvalue()


@frozen
class Chart:
    name: str  # part of a file name, so never a user's text
    title: str
    caption: str
    figure: Figure

    def image(self, kind: str, dpi: int = 200) -> bytes:
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format=kind, dpi=dpi, metadata=_NO_DATES[kind])
        return buffer.getvalue()


@contextmanager
def house_style() -> Iterator[None]:
    """Charts are drawn and saved inside this, so that a user's matplotlibrc changes nothing."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed), "sans-serif"]
    with style.context(["default", _SETTINGS | {"font.family": fonts}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def blank_figure(height: float) -> Figure:
    figure = ShownFigure(figsize=(WIDTH, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def canvas(x: str, y: str, height: float = 3.3) -> tuple[Figure, Axes]:
    figure = blank_figure(height)
    axes = figure.add_subplot()
    axes.set_xlabel(short(x, 80))
    axes.set_ylabel(short(y, 48))
    axes.grid(axis="y")
    return figure, axes


def column(rows: Sequence[Row], key: str) -> Floats:
    """A null is NaN, which is not drawn."""
    return np.array([row[key] for row in rows], float)


def look(index: int) -> dict[str, Any]:
    """Series differ in marker as well as in colour, for print in grey."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def short(text: str, most: int = 28) -> str:
    """One line, cut in the middle: long names tend to differ at their ends."""
    text = " ".join(printable(text).replace("\ufffe", "").replace("\uffff", "").split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def distinct_short(names: Sequence[str], most: int = 28) -> list[str]:
    """Names that would be cut to the same text lose the beginning that they share instead."""
    alike: dict[str, set[str]] = {}
    for name in names:
        alike.setdefault(short(name, most), set()).add(name)
    labels: dict[str, str] = {}
    for group in alike.values():
        same = next((k for k, letters in enumerate(zip(*group)) if len(set(letters)) > 1), 0)
        shared = min(group)[:same].rstrip("0123456789")
        labels |= {
            name: short(("…" if shared else "") + name[len(shared) :], most) for name in group
        }
    return [labels[name] for name in names]


def wrapped(text: str, width: int = 38, lines: int = 2) -> str:
    """The text, broken into about that many lines at most."""
    return "\n".join(textwrap.wrap(short(text, lines * (width - 4)), width))


def class_labels(model: ModelReport, latent: str) -> dict[str, str]:
    """Each class's name and size, by its number. Only step one shows sizes, so there is one set."""
    names, sizes = Names(model), model["latent"][latent].get("sizes", [])
    sizes = [None] * len(sizes) if "follows" in model else sizes
    return {
        str(k): names.category(latent, k) + ("" if size is None else f" ({size:.0%})")
        for k, size in enumerate(sizes, 1)
    }


def legend_above(figure: Figure, entries: Sequence[tuple[Any, str]], title: str = "") -> None:
    """Put the legend on top, for figures whose width goes to their labels."""
    labels = distinct_short([name for _, name in entries[:LONGEST_LEGEND]], 34)
    columns = max(1, min(len(labels), 96 // (max(map(len, labels)) + 8)))
    handles = [handle for handle, _ in entries[:LONGEST_LEGEND]]
    box = figure.legend(
        handles,
        ["-"] * len(labels),
        title=short(title) or None,
        loc="outside upper center",
        ncols=columns,
    )
    for text, label in zip(box.get_texts(), labels):
        text.set_text(label)
    figure.set_figheight(figure.get_figheight() + 0.2 * (len(labels) // columns + 1))


def legend(axes: Axes, entries: Sequence[tuple[Any, str]], title: str = "") -> None:
    """Beside the plot. The labels are given outright, as matplotlib drops those starting with _."""
    handles: list[Artist] = [handle for handle, _ in entries[:LONGEST_LEGEND]]
    box = axes.legend(
        handles,
        ["-"] * len(handles),
        title=short(title, 20),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        ncols=1 + (len(handles) > LONGEST_LEGEND // 2),
        alignment="left",
        borderaxespad=0,
    )
    most = 26 if len(handles) <= LONGEST_LEGEND // 2 else 14
    for text, label in zip(box.get_texts(), distinct_short([name for _, name in entries], most)):
        text.set_text(label)


def name_ticks(axes: Axes, names: Sequence[str]) -> None:
    """Names along the x axis, slanted when they would touch; the figure grows to hold them."""
    names = distinct_short(names)
    longest = max(map(len, names))
    if (longest + 2) * len(names) <= 66:
        axes.set_xticks(range(len(names)), names)
    else:
        angle, size = (45, 8) if len(names) <= 24 else (90, 6.5)
        slant: dict[str, Any] = {"ha": "right", "va": "center", "rotation_mode": "anchor"}
        axes.set_xticks(range(len(names)), names, rotation=angle, fontsize=size, **slant)
        if isinstance(axes.figure, Figure):
            axes.figure.set_figheight(axes.figure.get_figheight() + 0.045 * longest)
    axes.set_xlim(-0.6, len(names) - 0.4)


def label_points(figure: Figure, axes: Axes, points: Sequence[tuple[float, float, str]]) -> None:
    """Each label goes where it covers least. Call this last: it needs the final layout."""
    figure.draw_without_rendering()
    scale, frame = figure.dpi / 72, axes.get_window_extent()
    spots = [axes.transData.transform((x, y)) for x, y, _ in points]
    marks = [axes.transData.transform(line.get_xydata()) for line in axes.lines]
    taken = [Bbox([mark - 3 * scale, mark + 3 * scale]) for line in marks for mark in line]
    for (x, y, text), (left, bottom) in zip(points, spots):
        note = axes.annotate(
            text, (x, y), (0, 0), textcoords="offset points", fontsize=7, va="bottom"
        )
        note.set_in_layout(False)
        width, height = (side / scale for side in note.get_window_extent().size)
        places = {
            (dx, dy): Bbox.from_bounds(
                left + dx * scale, bottom + dy * scale, width * scale, height * scale
            )
            for dy in (2, -2 - height, -height / 2, 5, -5 - height)
            for dx in (5, -5 - width, -width / 2)
        }
        cost = {
            offset: box.count_overlaps(taken)
            + 9 * (not all(frame.contains(*c) for c in box.corners()))
            for offset, box in places.items()
        }
        best = min(cost, key=cost.__getitem__)
        note.set_position(best)
        taken.append(places[best])
