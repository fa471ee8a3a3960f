"""The plot of a search: the results at each value that was tried, with the limit and the boundary found.

A search varies one setting (a key) until some conditions, each a limit on a result column, begin or cease to
hold. The value at which they do is the boundary. A search's `span` gives the key, its range, and whether it
takes only whole numbers (`is_whole`).

The plot has a panel for each condition, and a curve for each point, which is a case (a named variant of
the settings) at one combination of swept values. A `Chart` is a captioned figure that is drawn on demand.
"""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fdlink.campaign.memory_plan import point_name
from fdlink.columns.table import COLUMNS
from fdlink.report.content import Chart
from fdlink.report.drawing.curve import Curve, draw_error_free_points
from fdlink.report.drawing.layout import Legend, add_legend, new_figure
from fdlink.report.drawing.style import MAX_CURVES, Style, colour, line_and_marker_style, text_colour, typeset
from fdlink.report.quantities import Quantity, heading
from fdlink.report.sweep import evenly_spaced
from fdlink.search.boundary import Search
from fdlink.search.conditions import Condition
from fdlink.search.runner import PointSearch

_CAPTION = "The values tried, and the boundaries as vertical lines, with their 95% confidence intervals."
_BAND_OPACITY = 0.15


def search_chart(searches: list[PointSearch]) -> Chart:
    """Return the chart of the searches, or of an evenly spaced selection if there are too many to read.

    The chart's name, "find", is the stem of the image files in which it is saved.
    """
    return Chart("find", _CAPTION, partial(_draw, evenly_spaced(searches, MAX_CURVES)))


def _draw(searches: list[PointSearch]) -> Figure:
    """Draw a panel for each condition."""
    span = searches[0].search.span
    conditions = searches[0].search.conditions
    figure, panels = new_figure(len(conditions))
    limit_style = {"color": text_colour(), "linestyle": "--", "linewidth": 0.8}
    error_free: Legend = {}
    for panel, condition in zip(panels, conditions, strict=True):
        panel.axhline(condition.limit, **limit_style)
        is_error_rate = condition.column in COLUMNS and COLUMNS[condition.column].error_rate
        if is_error_rate and condition.limit > 0:
            panel.set_yscale("log", nonpositive="mask")
        for index, entry in enumerate(searches):
            _draw_search(panel, entry.search, condition, index)
            if panel.get_yscale() == "log":
                error_free |= _draw_error_free(panel, entry.search, condition, index)
        panel.set_xlabel(typeset(span.key))
        panel.set_ylabel(typeset(heading(condition.column)))
        if span.is_whole:
            panel.xaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True))

    curves = {point_name(entry.point): line_and_marker_style(index) for index, entry in enumerate(searches)}
    add_legend(figure, curves | {"limit": limit_style} | error_free)
    return figure


def _draw_error_free(panel: Axes, search: Search, condition: Condition, style_index: int) -> dict[str, Style]:
    """Mark the values with no errors, which a logarithmic scale cannot show. Return any legend entry."""
    rows = pd.DataFrame([dict(row) for row in search.tried.values()])
    # Only markers are drawn from the condition's column, so neither the curve nor its y axis needs a label.
    curve = Curve("", rows, Quantity("", marker_column=condition.column, log=True))
    return draw_error_free_points(panel, curve, np.array(list(search.tried)), style_index)


def _draw_search(panel: Axes, search: Search, condition: Condition, style_index: int) -> None:
    """Draw one search's results in the condition's column, and its boundary if it has one."""
    values = sorted(search.tried)
    rows = [search.tried[value] for value in values]
    results = [row[condition.column] for row in rows]
    half_widths = [condition.half_width(row) for row in rows]
    panel.errorbar(values, results, half_widths, **line_and_marker_style(style_index))

    boundary = search.boundary()
    if not math.isnan(boundary.value):
        panel.axvline(boundary.value, color=colour(style_index), linewidth=0.8)
    if not math.isnan(boundary.low):
        low = max(boundary.low, search.span.low)
        high = min(boundary.high, search.span.high)
        panel.axvspan(low, high, color=colour(style_index), alpha=_BAND_OPACITY, linewidth=0)
