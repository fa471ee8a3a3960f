"""A figure over two swept keys, with its best values marked."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from fdlink.report.axis import Axis
from fdlink.report.drawing.layout import Legend, add_legend, new_figure
from fdlink.report.drawing.scales import Scale
from fdlink.report.drawing.style import Look, typeset
from fdlink.report.quantities import heading
from fdlink.report.sweep import Sweep
from fdlink.report.words import capitalised

# White with a dark edge shows on every shade of the map.
BEST: Look = {"color": "white", "linestyle": "none", "marker": "o", "markeredgecolor": "black"}
LOST: Look = BEST | {"marker": "X", "markersize": 6}
TIE: Look = {"color": "white", "linewidth": 0.9, "path_effects": [withStroke(linewidth=1.7, foreground="k")]}


def draw_heat_maps(parts: Sequence[tuple[str, Sweep]], across: Axis, up: Axis, column: str) -> Figure:
    """A map for each part, on the same scales. It marks the rows that are `best`, and spans those `tied`.

    A best point whose row is marked `uplink_lost` is no compromise between the links, and stands apart.
    """
    columns = max(3, math.ceil(len(parts) / 2))  # two rows at most, which a first screen has room for
    figure, plots = new_figure(len(parts), columns, 2.6 if len(parts) < 4 else 2.1, sharex=True, sharey=True)
    every = pd.concat([part.rows for _, part in parts])
    x, y = Scale.of(across, every[across.key]), Scale.of(up, every[up.key])
    top = every[column].fillna(0).max() or 1
    legend: Legend = {}
    for plot, (title, part) in zip(plots, parts, strict=True):
        rows = part.rows.assign(x=x.steps(part.rows[across.key]), y=y.steps(part.rows[up.key]))
        rows = rows.dropna(subset=["x", "y"])
        grid = np.full((len(y.values), len(x.values)), np.nan)
        grid[rows["y"].astype(int), rows["x"].astype(int)] = rows[column]
        cells = plot.pcolormesh(range(len(x.values)), range(len(y.values)), grid, vmin=0, vmax=top)
        for place, tied in rows[rows["tied"]].groupby("x")["y"]:
            if len(tied) > 1:
                plot.plot([place] * 2, [tied.min(), tied.max()], **TIE)
                legend["tied with the highest"] = TIE
        for words, lost, look in (
            ("highest mean", False, BEST),
            ("highest, but with the uplink lost", True, LOST),
        ):
            if len(best := rows[rows["best"] & (rows["uplink_lost"] == lost)].sort_values("x")):
                legend[words] = plot.plot(best["x"], best["y"], **look)[0]
        plot.set(title=typeset(capitalised(title), 20 if columns > 3 else 34), xlabel=x.label, ylabel=y.label)
        plot.grid(False)
        x.mark_steps(plot.xaxis)
        y.mark_steps(plot.yaxis)
        plot.label_outer()
    for plot in plots[-plots[0].get_gridspec().ncols :]:  # type: ignore[union-attr]  # none stands under these
        plot.tick_params(labelbottom=True)
        plot.set_xlabel(x.label)
        x.mark_steps(plot.xaxis)
    figure.colorbar(cells, ax=plots, label=heading(column), aspect=30)
    add_legend(figure, dict(sorted(legend.items())))
    return figure
