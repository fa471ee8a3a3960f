"""Figures of curves against a swept key."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fdlink.report.axis import Axis
from fdlink.report.content import Chart
from fdlink.report.drawing.curve import NO_ERRORS, Curve, draw_curve, use_log_scale
from fdlink.report.drawing.scales import Scale
from fdlink.report.drawing.style import add_legend, draw_level, line_look, marker_look, new_figure, wrapped
from fdlink.report.quantities import Quantity
from fdlink.report.sweep import Sweep, is_numeric, spread

MOST_CURVES = 12
MOST_NAMES_ABREAST = 10  # beyond that, each panel needs the whole width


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
    shown = [panel for panel in panels if any(curve.has_line or curve.has_markers for curve in panel.curves)]
    if not shown:
        return []
    if (most := max(len(panel.curves) for panel in shown)) > MOST_CURVES:
        caption += f" Only {MOST_CURVES} of the {most} curves are drawn; summary.csv has them all."
    shown = [replace(panel, curves=spread(panel.curves, MOST_CURVES)) for panel in shown]
    return [Chart(name, caption, partial(_draw, shown, columns))]


def _draw(panels: Sequence[Panel], columns: int) -> Figure:
    names = panels[0].curves[0].rows[panels[0].across.key]
    crowded = not is_numeric(names) and len(names) > MOST_NAMES_ABREAST
    figure, plots = new_figure(len(panels), 1 if crowded else columns, wide=crowded)
    # A label keeps its look from panel to panel.
    labels = list(dict.fromkeys(curve.label for panel in panels for curve in panel.curves))
    legend: dict[str, Artist] = {}
    for plot, panel in zip(plots, panels, strict=True):
        legend = _draw_panel(plot, panel, labels) | legend
    entries = {label: legend[label] for label in (*labels, NO_ERRORS) if label in legend}
    if any(curve.has_line and curve.has_markers for panel in panels for curve in panel.curves):
        entries["lines: analytical"] = Line2D([], [], **line_look(0, color="0.45"))
        entries["markers: measured"] = Line2D([], [], **marker_look(0, color="0.45"))
    add_legend(figure, entries)
    return figure


def _draw_panel(plot: Axes, panel: Panel, labels: list[str]) -> dict[str, Artist]:
    curves, key = panel.curves, panel.across.key
    scale = Scale.of(panel.across, pd.concat([curve.rows[key] for curve in curves]))
    joined = scale.kind != "names" and len(scale.values) > 1
    guided = not any(curve.has_line for curve in curves)
    legend: dict[str, Artist] = {}
    for index, curve in enumerate(curves):
        places = scale.places(curve.rows[key])
        if scale.kind == "names":
            places = places + 0.6 * ((index + 0.5) / len(curves) - 0.5)
        order = np.argsort(places)
        ordered = replace(curve, rows=curve.rows.iloc[order])
        legend |= draw_curve(plot, ordered, places[order], labels.index(curve.label), joined, guided)
    for words, level in panel.levels.items():
        draw_level(plot, level, words)
    if curves[0].quantity.log:
        use_log_scale(plot, curves)
    if limits := curves[0].quantity.limits:
        plot.set_ylim(limits)
    plot.set(title=wrapped(panel.title), ylabel=wrapped(curves[0].quantity.label, 30))
    scale.lay_across(plot)
    return legend
