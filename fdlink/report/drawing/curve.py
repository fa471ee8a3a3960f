"""One curve in a plot of the HTML report: a formula's values as a line, and simulated values as markers.

A curve's rows come from the summary, the table with a row for each combination of settings that was
simulated. Its `Quantity` names the column for the line and the column for the markers, and says whether the y
axis is logarithmic. A column `x_ci95` holds the half-width of the 95% confidence interval of the column `x`.
A line shows that interval as a band, and a marker shows it as a vertical bar.

A `plot` is the matplotlib `Axes` of one panel, or subplot. A `Style` is a dict of matplotlib keyword
arguments, and a style index is the number that selects a curve's colour, dashes and marker.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fdlink.arrays import Real
from fdlink.report.drawing.style import Style, below_scale_style, colour, line_style, marker_style
from fdlink.report.quantities import Quantity

NO_ERRORS_LABEL = "no errors (drawn at 1 / number of bits)"

# The lower end of a logarithmic y axis, if no curve has a count of simulated bits to set it from.
DEFAULT_LOG_FLOOR = 1e-9

# Shannon rates and throughputs cannot be negative, so their confidence intervals are cut off at 0. "upt" is
# the user-perceived throughput, a packet's size over its delivery time, and "p5" is its 5th percentile.
_NON_NEGATIVE_COLUMNS = ("_rate_bps_hz", "_throughput_bps_hz", "_upt_bps", "_upt_p5_bps")
# The interval of a column with this ending is cut off at 0 and at 1.
_FRACTION_ENDING = "_fraction"

# For the bit error rate of the downlink and of the uplink, the column with the number of bits compared.
_BITS_COLUMNS = {"dl_ber": "dl_bits", "ul_ber": "ul_bits"}


class BoundedValues(NamedTuple):
    """A curve's values, and the lower and upper bounds of their intervals. Each has shape (rows,)."""

    values: Real
    lower: Real
    upper: Real


@dataclass(frozen=True)
class Curve:
    """The rows of the summary that form one curve, and the quantity of theirs that is drawn.

    If `connect_markers` is true, a thin line joins the markers. A panel with no formula's line in it joins
    the markers of all its curves anyway.
    """

    label: str
    rows: pd.DataFrame
    quantity: Quantity
    connect_markers: bool = False

    @property
    def has_line(self) -> bool:
        """Whether any row has a value for the line."""
        return self._has_values(self.quantity.line_column)

    @property
    def has_markers(self) -> bool:
        """Whether any row has a value for a marker."""
        return self._has_values(self.quantity.marker_column)

    def bounded_values(self, column: str | None) -> BoundedValues:
        """Return a column with its intervals. A value that the y scale cannot show becomes NaN."""
        values = self._finite_values(column)
        if self.quantity.log:
            values = np.where(values > 0, values, np.nan)
        half_widths = self._finite_values(f"{column}_ci95")
        lower = values - half_widths
        upper = values + half_widths
        if column and column.endswith((*_NON_NEGATIVE_COLUMNS, _FRACTION_ENDING)):
            lower = np.maximum(lower, 0)
        if column and column.endswith(_FRACTION_ENDING):
            upper = np.minimum(upper, 1)
        return BoundedValues(values, lower, upper)

    def single_error_rates(self) -> Real:
        """Return the bit error rate that one error would give in each row, or NaN for another quantity."""
        bits_column = _BITS_COLUMNS.get(self.quantity.marker_column or "")
        return 1 / self._finite_values(bits_column)

    def _finite_values(self, column: str | None) -> Real:
        """Return a column as floats, with NaN for infinite values. A missing column is all NaN."""
        if column not in self.rows:
            return np.full(len(self.rows), np.nan)
        values = self.rows[column].to_numpy(float)
        return np.where(np.isfinite(values), values, np.nan)

    def _has_values(self, column: str | None) -> bool:
        """Return whether a column has any finite value."""
        return not np.isnan(self._finite_values(column)).all()


def draw_curve(
    plot: Axes, curve: Curve, xs: Real, style_index: int, continuous: bool, with_band: bool
) -> dict[str, Style]:
    """Draw a curve at the ascending positions `xs`, one for each row, and return its entries for the legend.

    `continuous` says whether a line may join the positions, which it may not if they stand for categories,
    such as the names of algorithms. `with_band` says whether the formula's line shows its interval.
    """
    legend_style: Style = {}
    if curve.has_markers or (curve.has_line and not continuous):
        # A formula that cannot be drawn as a line takes the markers, if no simulated values need them.
        column = curve.quantity.marker_column if curve.has_markers else curve.quantity.line_column
        connected = curve.connect_markers and continuous
        legend_style |= _draw_markers(plot, xs, curve.bounded_values(column), style_index, connected)

    if curve.has_line:
        formula = curve.bounded_values(curve.quantity.line_column)
        if continuous:
            legend_style |= _draw_line(plot, xs, formula, style_index, with_band)
        else:
            # The marker "_" is a short horizontal dash.
            plot.plot(xs, formula.values, "_", color=colour(style_index), markersize=12, markeredgewidth=1.2)

    entries = {curve.label: legend_style} if legend_style else {}
    return entries | draw_error_free_points(plot, curve, xs, style_index)


def _draw_markers(plot: Axes, xs: Real, points: BoundedValues, style_index: int, connected: bool) -> Style:
    """Draw markers with their interval bars, and a thin line if `connected`. Return the legend's style."""
    style = marker_style(style_index)
    plot.plot(xs, points.values, **style)
    plot.vlines(xs, points.lower, points.upper, colour(style_index), linewidth=0.7)
    if not connected:
        return style
    thin_line = line_style(style_index, weight=0.55)
    plot.plot(xs, points.values, **thin_line)
    return style | thin_line


def _draw_line(plot: Axes, xs: Real, points: BoundedValues, style_index: int, with_band: bool) -> Style:
    """Draw a line, and its interval band if asked. Return the legend's style."""
    style = line_style(style_index)
    plot.plot(xs, points.values, **style)
    if with_band:
        plot.fill_between(xs, points.lower, points.upper, color=colour(style_index), alpha=0.12, linewidth=0)
    return style


def draw_error_free_points(plot: Axes, curve: Curve, xs: Real, style_index: int) -> dict[str, Style]:
    """Mark the points at which no bit errors were counted, and return the legend's entry if there are any.

    A logarithmic scale cannot show 0, so each mark, a downward triangle (`below_scale_style`), is drawn at
    the rate that a single error would give.
    """
    single_error_rates = curve.single_error_rates()
    counted_rates = curve.bounded_values(curve.quantity.marker_column).values
    is_error_free = (single_error_rates > 0) & np.isnan(counted_rates)
    if not is_error_free.any():
        return {}
    plot.plot(xs[is_error_free], single_error_rates[is_error_free], **below_scale_style(colour(style_index)))
    return {NO_ERRORS_LABEL: below_scale_style()}


def use_log_scale(plot: Axes, curves: Sequence[Curve]) -> None:
    """Make the y axis of a panel logarithmic, with limits that suit the curves already drawn on it.

    A theoretical error rate can fall far below any that could be counted. The axis therefore ends just below
    the lowest rate that a single error would give.
    """
    single_error_rates = _without_nan([curve.single_error_rates() for curve in curves])
    floor = single_error_rates.min() if len(single_error_rates) else DEFAULT_LOG_FLOOR

    drawn_values = _without_nan([np.asarray(line.get_ydata()) for line in plot.lines])
    if len(drawn_values):
        low = max(drawn_values.min(), floor)
        high = max(drawn_values.max(), floor)
    else:
        low = floor
        high = 1.0
    plot.set_ylim(low / 2, high * 2)
    plot.set_yscale("log")


def _without_nan(arrays: list[Real]) -> Real:
    """Join any number of one-dimensional arrays, and drop the NaNs."""
    values = np.concatenate([np.empty(0), *arrays])
    return values[~np.isnan(values)]
