"""The classes over the waves, as bars with the flows between them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from lcsyntax.report.figures.style import Chart, canvas, legend, look, name_ticks
from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import grouped
from lcsyntax.results.records import ModelReport
from lcsyntax.support.arrays import Floats

BAR = 0.22  # of the distance between two waves
MOST_PRINTED_WAVES = 8


def _ribbons(axes: Axes, wave: int, before: Floats, after: Floats, moves: Floats) -> None:
    """Each flow leaves its class from the top down, and arrives likewise."""
    flows = before[:, None] * moves
    arriving = flows * after / np.maximum(flows.sum(axis=0), 1e-300)  # the same, but for drop-out
    starts = (flows.cumsum() - flows.ravel()).reshape(flows.shape)
    ends = (arriving.T.cumsum() - arriving.T.ravel()).reshape(flows.shape).T
    xs = np.linspace(wave - 1 + BAR / 2, wave - BAR / 2, 30)
    rise = (1 - np.cos(np.linspace(0, np.pi, 30))) / 2
    for i, j in np.argwhere(flows > 1e-3):
        top = starts[i, j] + rise * (ends[i, j] - starts[i, j])
        width = flows[i, j] + rise * (arriving[i, j] - flows[i, j])
        shade = 0.2 if i == j else 0.55
        axes.fill_between(xs, top, top + width, color=look(i)["color"], alpha=shade, linewidth=0)


def transition_charts(model: ModelReport) -> Iterator[Chart]:
    names, moves = Names(model), grouped(model.get("wave_transitions", []), "latent")
    for (latent,), rows in grouped(model.get("wave_shares", []), "latent").items():
        waves = [wave for (wave,) in grouped(rows, "wave")]
        shares = np.reshape([row["estimate"] or 0 for row in rows], (len(waves), -1))
        steps = np.reshape(
            [r["probability"] or 0 for r in moves[latent,]], (-1, *shares.shape[1:] * 2)
        )
        figure, axes = canvas("Wave", "Share of the cases", 3.6)
        tops, entries = shares.cumsum(axis=1) - shares, []
        for k, (share, top) in enumerate(zip(shares.T, tops.T)):
            bars = axes.bar(
                range(len(waves)), share, BAR, top, color=look(k)["color"], edgecolor="white"
            )
            entries.append((bars, names.field(rows[k], "class")))
            for wave in (
                np.flatnonzero(share > 0.04).tolist() if len(waves) <= MOST_PRINTED_WAVES else ()
            ):
                middle = top[wave] + share[wave] / 2
                axes.text(
                    wave,
                    middle,
                    f"{share[wave]:.0%}",
                    ha="center",
                    va="center",
                    color="white",
                    fontsize=7,
                    rotation=90 * (len(waves) > 5),
                )
        for wave, step in enumerate(steps, 1):
            _ribbons(axes, wave, shares[wave - 1], shares[wave], step)
        name_ticks(axes, waves)
        axes.set(xlim=(-BAR, len(waves) - 1 + BAR), ylim=(1, 0), yticks=[])
        axes.spines["left"].set_visible(False)
        legend(axes, entries, latent)
        caption = (
            "The bars are the classes' shares at each wave. A band is as wide as the share of all "
            "cases that make its move; the pale ones stay in their class."
        )
        yield Chart("transitions", f"Transitions of {latent}", caption, figure)
