"""The HTML report's section on the users' coupling loss and geometry, by which 3GPP calibrates a network.

A cell is a base station and its users. The coupling loss is the mean loss from one port (the connector of one
antenna) of a user's own base station to that user. The geometry is the mean power that the user receives from
its own cell, over that from all the others. Their cumulative distribution functions (CDFs) come from
details/coupling.csv, which has a row for each user with a position, in each of up to 200 Monte Carlo
trials.

A `Run` holds a simulation's results. A case is a named variant of the settings, and a point is a case at one
combination of swept values. `run.featured_in` gives a `PointRows` for each case: its point in the middle of
the sweep, and that point's rows of a table. A `Chart` is a captioned figure that is drawn on demand.
"""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fdlink.report.content import Chart, Section
from fdlink.report.drawing.layout import Legend, add_legend, new_figure
from fdlink.report.drawing.style import MAX_CURVES, line_style, style_indices
from fdlink.report.run import PointRows, Run
from fdlink.report.sweep import evenly_spaced
from fdlink.report.words import omission_note

MIN_VALUES = 20  # A CDF of fewer different values is not worth drawing.
# A curve goes through this many evenly spaced quantiles.
QUANTILES = 401
ROW_INCHES = 1.6

# The x axis's label for each column of coupling.csv.
LABELS = {"coupling_loss_db": "Coupling loss (dB)", "geometry_db": "Geometry (dB)"}
LOSS_CAPTION = (
    "The cumulative distribution, over the users of the first trials, of the coupling loss from a port of "
    "the serving cell{swept_values}."
)
GEOMETRY_CAPTION = " The geometry is that cell's mean received power over all other cells', without noise."
SAME_CASES_CAPTION = " Cases with the same values are drawn once."


def coupling(run: Run) -> Section:
    """Return the section with the two CDFs, which is empty unless enough users have positions."""
    section = Section("Coupling loss and geometry")
    points = run.featured_in(run.detail("coupling"))
    columns = [column for column in LABELS if any(_is_worth_drawing(rows[column]) for _, rows in points)]
    if not columns:
        return section

    distinct = _without_repeats(points)
    caption = LOSS_CAPTION.format(swept_values=run.swept_values_in_brackets(points[0].point))
    if "geometry_db" in columns:
        caption += GEOMETRY_CAPTION
    if len(distinct) < len(points):
        caption += SAME_CASES_CAPTION
    caption += omission_note(MAX_CURVES, len(distinct), "cases")  # a sentence, if some are not drawn
    draw = partial(_draw, run, evenly_spaced(distinct, MAX_CURVES), columns)
    section.charts.append(Chart("coupling", caption, draw))
    return section


def _finite(values: pd.Series) -> pd.Series:
    """Return the values that are neither empty nor infinite."""
    numbers = values.astype(float)
    return numbers[np.isfinite(numbers)]


def _is_worth_drawing(values: pd.Series) -> bool:
    """Return whether a column has enough different values for a CDF."""
    return _finite(values).nunique() >= MIN_VALUES


def _without_repeats(points: list[PointRows]) -> list[PointRows]:
    """Keep the first of any points that have the same values, as cases that differ only in traffic do."""
    distinct: dict[bytes, PointRows] = {}
    for point in points:
        distinct.setdefault(point.rows[list(LABELS)].to_numpy(float).tobytes(), point)
    return list(distinct.values())


def _draw(run: Run, points: list[PointRows], columns: list[str]) -> Figure:
    """Draw a plot for each column, one above the other, with a curve for each case.

    `style_indices` gives a case the same line style as in the report's other figures, if there are enough
    styles for all of `run.cases`.
    """
    figure, plots = new_figure(len(columns), columns=1, height=ROW_INCHES)
    rows_by_label = {run.case_label(point): rows for point, rows in points}
    probabilities = np.linspace(0, 1, QUANTILES)
    legend: Legend = {}
    for plot, column in zip(plots, columns, strict=True):
        for label, style_index in style_indices(list(rows_by_label), run.cases).items():
            values = _finite(rows_by_label[label][column])
            if not values.empty:
                plot.plot(np.quantile(values, probabilities), probabilities, **line_style(style_index))
                legend[label] = line_style(style_index)
        plot.set(xlabel=LABELS[column], ylabel="CDF over users", ylim=(0, 1))
    if len(legend) > 1:
        add_legend(figure, legend)
    return figure
