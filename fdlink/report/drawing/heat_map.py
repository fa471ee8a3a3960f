"""Heat maps of one result over two swept settings, with the best y value marked for each x value.

The HTML report uses them to show, for example, the throughput against the fading rate and the time between
updates of a full-duplex radio's self-interference canceller. Each map shows a `Part`: a title, and a `sweep`
whose rows are the results for one tile each. An `Axis` is a swept setting, whose `key` names its column, and
a `Scale` places and labels its values. A `plot` is the matplotlib `Axes` of one map.

Besides the result, the rows need three boolean columns:

    best          the row has the highest mean of the drawn result among the rows with its x value
    tied          the row is the best, or equals the best within their confidence intervals
    uplink_lost   the uplink carries almost nothing, so a best row there suits only the downlink

A `Style` is a dict of matplotlib's drawing options, and a `Legend` maps labels to styles. `heading` gives a
column's label, and `typeset` formats a title and wraps it to a width in characters.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from fdlink.report.axis import Axis
from fdlink.report.drawing.layout import Legend, add_legend, column_count, new_figure
from fdlink.report.drawing.scales import Scale
from fdlink.report.drawing.style import TITLE_WIDTH, Style, typeset
from fdlink.report.quantities import heading
from fdlink.report.sweep import Part
from fdlink.report.words import capitalised

# White marks with a dark edge are visible on every colour of the map.
BEST_STYLE: Style = {"color": "white", "linestyle": "none", "marker": "o", "markeredgecolor": "black"}
UPLINK_LOST_STYLE: Style = BEST_STYLE | {"marker": "X", "markersize": 6}
TIE_STYLE: Style = {
    "color": "white",
    "linewidth": 0.9,
    "path_effects": [withStroke(linewidth=1.7, foreground="black")],
}

_NARROW_TITLE_WIDTH = 20  # characters, for more than three maps side by side
_MIN_MAPS_ACROSS = 3  # A figure starts a second line of maps only when it has more than this many.
_MAX_MAPS_ACROSS = 4  # With more, their titles and labels would overlap.

# The height of each map, if the figure has one line of maps and if it has more.
_TALL_MAP_INCHES = 2.6
_SHORT_MAP_INCHES = 2.1


def draw_heat_maps(parts: Sequence[Part], x_axis: Axis, y_axis: Axis, column: str) -> Figure:
    """Draw a heat map of a column for each part of a sweep. All the maps share their axes and colours."""
    # The maps take two lines if they can, so that the figure is visible without scrolling the report.
    columns = min(max(_MIN_MAPS_ACROSS, math.ceil(len(parts) / 2)), _MAX_MAPS_ACROSS)
    height = _TALL_MAP_INCHES if len(parts) <= _MIN_MAPS_ACROSS else _SHORT_MAP_INCHES
    title_width = TITLE_WIDTH if columns == _MIN_MAPS_ACROSS else _NARROW_TITLE_WIDTH
    figure, plots = new_figure(len(parts), columns, height, sharex=True, sharey=True)

    all_rows = pd.concat([part.sweep.rows for part in parts])
    x_scale = Scale.of(x_axis, all_rows[x_axis.key])
    y_scale = Scale.of(y_axis, all_rows[y_axis.key])
    # The colours run from 0 to this value. If every result is 0 or missing, 1 keeps that range open.
    highest_value = all_rows[column].fillna(0).max() or 1

    legend: Legend = {}
    for plot, (title, sweep) in zip(plots, parts, strict=True):
        # A tile's x and y are the ranks 0, 1, 2, ... of its swept values, so all tiles have the same size.
        rows = sweep.rows.assign(
            x=x_scale.ranks(sweep.rows[x_axis.key]), y=y_scale.ranks(sweep.rows[y_axis.key])
        )
        rows = rows.dropna(subset=["x", "y"])
        grid = np.full((len(y_scale.values), len(x_scale.values)), np.nan)
        grid[rows["y"].astype(int), rows["x"].astype(int)] = rows[column]
        mesh = plot.pcolormesh(range(grid.shape[1]), range(grid.shape[0]), grid, vmin=0, vmax=highest_value)
        legend |= _mark_ties(plot, rows)
        legend |= _mark_best(plot, rows)

        plot.set(title=typeset(capitalised(title), title_width), xlabel=x_scale.label, ylabel=y_scale.label)
        plot.grid(False)
        x_scale.set_rank_ticks(plot.xaxis)
        y_scale.set_rank_ticks(plot.yaxis)
        plot.label_outer()

    # A map with no other below it needs its x labels, even if it is not in the last line.
    for plot in plots[-column_count(plots[0]) :]:
        plot.tick_params(labelbottom=True)
        plot.set_xlabel(x_scale.label)
        x_scale.set_rank_ticks(plot.xaxis)
    figure.colorbar(mesh, ax=plots, label=heading(column), aspect=30)
    add_legend(figure, dict(sorted(legend.items())))
    return figure


def _mark_ties(plot: Axes, rows: pd.DataFrame) -> Legend:
    """Draw a vertical bar over the tied tiles at each x, and return the legend's entry if there are any."""
    legend: Legend = {}
    for x, tied_ys in rows[rows["tied"]].groupby("x")["y"]:
        if len(tied_ys) > 1:
            plot.plot([x, x], [tied_ys.min(), tied_ys.max()], **TIE_STYLE)
            legend["tied with the highest"] = TIE_STYLE
    return legend


def _mark_best(plot: Axes, rows: pd.DataFrame) -> Legend:
    """Mark the best tile at each x, with a cross if its uplink is lost, and return the legend entries."""
    best = rows[rows["best"]].sort_values("x")
    legend: Legend = {}
    for label, marked, style in (
        ("highest mean", best[~best["uplink_lost"]], BEST_STYLE),
        ("highest, but with almost no uplink", best[best["uplink_lost"]], UPLINK_LOST_STYLE),
    ):
        if not marked.empty:
            plot.plot(marked["x"], marked["y"], **style)
            legend[label] = style
    return legend
