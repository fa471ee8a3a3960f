"""A figure over two swept keys, with the ridge of its best values."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from fdlink.report.axis import Axis
from fdlink.report.drawing.scales import Scale
from fdlink.report.drawing.style import Look, add_legend, new_figure, wrapped
from fdlink.report.quantities import heading
from fdlink.report.sweep import Sweep

# White with a dark edge shows on every shade of the map.
RIDGE: Look = {
    "color": "white",
    "marker": "o",
    "markeredgecolor": "black",
    "path_effects": [withStroke(linewidth=2.4, foreground="black")],
}
LOST: Look = {
    "color": "white",
    "marker": "X",
    "markeredgecolor": "black",
    "markersize": 6,
    "linestyle": "none",
}


def draw_heat_maps(parts: Sequence[tuple[str, Sweep]], across: Axis, up: Axis, column: str) -> Figure:
    """A map for each part, on one colour scale. The ridge joins the best `up` at each value across.

    A best point whose row is marked `uplink_lost` is no compromise between the links, and stands apart.
    """
    figure, plots = new_figure(len(parts), height=2.5)
    top = max(part.rows[column].fillna(0).max() for _, part in parts) or 1
    legend = {f"best {up.name}": Line2D([], [], **RIDGE)}
    for plot, (title, part) in zip(plots, parts, strict=True):
        x, y = Scale.of(across, part.rows[across.key]), Scale.of(up, part.rows[up.key])
        rows = part.rows.assign(x=x.steps(part.rows[across.key]), y=y.steps(part.rows[up.key]))
        grid = np.full((len(y.values), len(x.values)), np.nan)
        grid[rows["y"].astype(int), rows["x"].astype(int)] = rows[column]
        cells = plot.pcolormesh(range(len(x.values)), range(len(y.values)), grid, vmin=0, vmax=top)
        best = rows.loc[rows[rows[column] > 0].groupby("x")[column].idxmax()]
        plot.plot(best["x"], best["y"].mask(best["uplink_lost"]), **RIDGE)
        if len(lost := best[best["uplink_lost"]]):
            legend["best, but with the uplink lost"] = plot.plot(lost["x"], lost["y"], **LOST)[0]
        plot.set(title=wrapped(title), xlabel=across.label, ylabel=up.label)
        plot.grid(False)
        x.mark_steps(plot.xaxis)
        y.mark_steps(plot.yaxis)
    figure.colorbar(cells, ax=plots, label=heading(column), aspect=30)
    add_legend(figure, legend)
    return figure
