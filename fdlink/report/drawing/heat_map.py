"""A figure over two swept keys, with the ridge of its best values."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from fdlink.report.axis import Axis
from fdlink.report.drawing.scales import Scale
from fdlink.report.drawing.style import add_legend, new_figure, wrapped
from fdlink.report.quantities import heading
from fdlink.report.sweep import Sweep

# White with a dark edge shows on every shade of the map.
RIDGE = {
    "color": "white",
    "marker": "o",
    "markeredgecolor": "black",
    "path_effects": [withStroke(linewidth=2.4, foreground="black")],
}


def draw_heat_maps(parts: Sequence[tuple[str, Sweep]], across: Axis, up: Axis, column: str) -> Figure:
    """A map for each part, on one colour scale. The ridge joins the best `up` at each value across."""
    figure, plots = new_figure(len(parts), height=2.5)
    top = max(part.rows[column].fillna(0).max() for _, part in parts) or 1
    for plot, (title, part) in zip(plots, parts, strict=True):
        rows = part.rows
        x, y = Scale.of(across, rows[across.key]), Scale.of(up, rows[up.key])
        grid = np.full((len(y.values), len(x.values)), np.nan)
        grid[y.steps(rows[up.key]).astype(int), x.steps(rows[across.key]).astype(int)] = rows[column]
        cells = plot.pcolormesh(range(len(x.values)), range(len(y.values)), grid, vmin=0, vmax=top)
        heights = np.nan_to_num(grid)
        plot.plot(np.where(heights.max(axis=0) > 0, heights.argmax(axis=0), np.nan), **RIDGE)
        plot.set(title=wrapped(title), xlabel=across.label, ylabel=up.label)
        plot.grid(False)
        x.mark_steps(plot.xaxis)
        y.mark_steps(plot.yaxis)
    figure.colorbar(cells, ax=plots, label=heading(column), aspect=30)
    add_legend(figure, {f"best {up.name}": Line2D([], [], **RIDGE)})
    return figure
