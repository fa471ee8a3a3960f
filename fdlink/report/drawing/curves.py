"""Figures against a swept key: analytical values as lines, and measured ones as markers with intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from fdlink.arrays import Real
from fdlink.report.axis import Axis
from fdlink.report.content import Chart
from fdlink.report.drawing.scales import Scale, mark_decades
from fdlink.report.drawing.style import GUIDE, add_legend, line_look, marker_look, new_figure, wrapped
from fdlink.report.quantities import Quantity
from fdlink.report.sweep import Sweep, spread

MOST_CURVES = 12
LOWEST_DRAWN = 1e-9
NO_ERRORS = "no errors, drawn at 1 / bits"


@dataclass(frozen=True)
class Curve:
    label: str
    rows: pd.DataFrame
    quantity: Quantity

    def has(self, column: str | None) -> bool:
        return column in self.rows and bool(np.isfinite(self.rows[column].astype(float)).any())


@dataclass(frozen=True)
class Panel:
    """The first curve names the y axis. `levels` are horizontal guides, by their words."""

    title: str
    across: Axis
    curves: Sequence[Curve]
    levels: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, sweep: Sweep, across: Axis, quantity: Quantity, title: str = "") -> "Panel":
        """A curve for each combination of the sweep's other axes."""
        parts = sweep.split(sweep.others(across))
        return cls(title, across, [Curve(label, part.rows, quantity) for label, part in parts])


def curves_chart(name: str, caption: str, panels: Sequence[Panel], columns: int = 3) -> list[Chart]:
    """A chart of the panels that have anything to show, or no chart if none has."""
    shown = [
        panel
        for panel in panels
        if any(curve.has(curve.quantity.line) or curve.has(curve.quantity.markers) for curve in panel.curves)
    ]
    if not shown:
        return []
    if (most := max(len(panel.curves) for panel in shown)) > MOST_CURVES:
        caption += f" Only {MOST_CURVES} of the {most} curves are drawn; summary.csv has them all."
    return [Chart(name, caption, partial(_draw, shown, 2 if len(shown) == 4 and columns == 3 else columns))]


def _draw(panels: Sequence[Panel], columns: int) -> Figure:
    figure, plots = new_figure(len(panels), columns)
    # A label keeps its look from panel to panel.
    labels = list(dict.fromkeys(c.label for panel in panels for c in spread(panel.curves, MOST_CURVES)))
    legend: dict[str, Artist] = {}
    for plot, panel in zip(plots, panels, strict=True):
        legend |= _draw_panel(plot, panel, labels)
    add_legend(figure, {label: legend[label] for label in (*labels, NO_ERRORS) if label in legend})
    return figure


def _draw_panel(plot: Axes, panel: Panel, labels: list[str]) -> dict[str, Artist]:
    curves = spread(panel.curves, MOST_CURVES)
    scale = Scale.of(panel.across, pd.concat([curve.rows[panel.across.key] for curve in curves]))
    legend: dict[str, Artist] = {}
    for index, curve in enumerate(curves):
        places = scale.places(curve.rows[panel.across.key])
        if scale.kind == "names":
            places = places + 0.6 * ((index + 0.5) / len(curves) - 0.5)
        order = np.argsort(places)
        ordered = Curve(curve.label, curve.rows.iloc[order], curve.quantity)
        joined = scale.kind != "names" and len(places) > 1
        legend |= _draw_curve(plot, ordered, places[order], labels.index(curve.label), joined)
    for words, level in panel.levels.items():
        draw_level(plot, level, words)
    if curves[0].quantity.log:
        _use_log_scale(plot, curves)
    plot.set_title(wrapped(panel.title).strip())
    plot.set_ylabel(wrapped(curves[0].quantity.label))
    scale.lay_across(plot)
    return legend


def _draw_curve(plot: Axes, curve: Curve, places: Real, look: int, joined: bool) -> dict[str, Artist]:
    """Draw one curve, and give its entries for the legend."""
    line, markers = line_look(look), marker_look(look)
    has_line, has_markers = curve.has(curve.quantity.line), curve.has(curve.quantity.markers)
    if has_line:
        values, half_widths = _estimates(curve, curve.quantity.line)
        if joined:
            plot.plot(places, values, **line)
            band = values - half_widths, values + half_widths
            plot.fill_between(places, *band, color=line["color"], alpha=0.12, linewidth=0)
        else:
            plot.plot(places, values, **markers | {"marker": "_", "markersize": 12, "markeredgewidth": 1.2})
    if has_markers or (has_line and not joined):
        values, half_widths = _estimates(
            curve, curve.quantity.markers if has_markers else curve.quantity.line
        )
        plot.plot(places, values, **markers)
        plot.vlines(places, values - half_widths, values + half_widths, line["color"], linewidth=0.7)
        if joined and not has_line:
            # Markers alone are hard to follow, so a faint line leads the eye.
            plot.plot(places, values, **line, linewidth=0.6, alpha=0.5)
    elif not has_line:
        return {}
    handle = (markers if has_markers or not joined else {}) | (line if has_line and joined else {})
    return {curve.label: Line2D([], [], **handle)} | _draw_no_errors(plot, curve, places, line["color"])


def _estimates(curve: Curve, column: str | None) -> tuple[Real, Real]:
    """Values and half-widths, with NaN for whatever the scale cannot show."""
    values, half_widths = curve.rows.reindex(columns=[column, f"{column}_ci95"]).to_numpy(float).T
    drawable = np.isfinite(values) & ((values > 0) | (not curve.quantity.log))
    return np.where(drawable, values, np.nan), np.where(np.isfinite(half_widths), half_widths, np.nan)


def _one_error(curve: Curve) -> tuple[Real, NDArray[np.bool_]]:
    """The error rate that one error would give at each point, and where none was counted."""
    column = f"{curve.quantity.markers}"
    if not column.endswith("_ber"):
        return np.full(len(curve.rows), np.nan), np.zeros(len(curve.rows), bool)
    return 1 / curve.rows[column.replace("_ber", "_bits")].to_numpy(float), (
        curve.rows[column] == 0
    ).to_numpy()


def _draw_no_errors(plot: Axes, curve: Curve, places: Real, colour: str) -> dict[str, Artist]:
    """A log scale has no 0, so a count of none stands where one error would have put it."""
    one_error, clean = _one_error(curve)
    if not clean.any():
        return {}
    plot.plot(places[clean], one_error[clean], "v", color=colour)
    return {NO_ERRORS: Line2D([], [], linestyle="none", marker="v", color="0.3")}


def _use_log_scale(plot: Axes, curves: Sequence[Curve]) -> None:
    """Theory falls far below anything that could be counted, so the scale stops near one error."""
    drawn = pd.Series(np.concatenate([line.get_ydata() for line in plot.lines])).dropna()
    one_error = pd.Series(np.concatenate([_one_error(curve)[0] for curve in curves])).dropna()
    floor = one_error.min() if len(one_error) else LOWEST_DRAWN
    low, high = (max(drawn.min(), floor), max(drawn.max(), floor)) if len(drawn) else (floor, 1.0)
    plot.set_ylim(low / 2, high * 2)
    plot.set_yscale("log")
    mark_decades(plot.yaxis)


def draw_level(plot: Axes, level: float, words: str) -> None:
    """A horizontal guide, named at its right end."""
    if np.isfinite(level):
        plot.axhline(level, **GUIDE)
        place = plot.get_yaxis_transform()
        plot.annotate(words, (1, level), (0, 2), place, "offset points", ha="right", color="0.3", size=6.5)
