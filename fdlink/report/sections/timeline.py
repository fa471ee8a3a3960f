"""One recorded trial over time."""

from functools import partial

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fdlink.report.content import Chart, Section
from fdlink.report.drawing.style import GUIDE, add_legend, draw_level, line_look, marker_look, new_figure
from fdlink.report.quantities import LINKS
from fdlink.report.run import Run

MOST_SLOTS = 2000
MOST_MARKERS = 150

# The lanes under the curves, and the events that each one shows.
LANES = {
    "Sounding": ("sounding",),
    "Computing": ("compute",),
    "Retuning": ("retune",),
    "Training": ("link_pilots", "si_pilots", "residual_pilots", "beam_pilots"),
    "Reconfiguring": ("reconfiguration",),
}


def timeline(run: Run) -> Section:
    section = Section("One trial over time")
    if recorded := run.featured_in(run.tables.slots):
        point, slots = recorded[0]
        first = slots.iloc[0]
        slots = first_trial(slots).head(MOST_SLOTS)
        events = run.at(run.tables.events, point)
        # A change that a script makes belongs to no one cell.
        events = events[(events["trial"] == first["trial"]) & events["cell"].isin([first["cell"], ""])]
        threshold = float(run.setting("design.analog_threshold_dbm")[point.name])
        caption = (
            f"The first {len(slots)} slots of one trial in {first['cell']}{run.place(point)}. "
            "Lines are the formula, and markers are measured."
        )
        section.charts.append(
            Chart("timeline", caption, partial(_draw, slots, events, run.slot_ms(point), threshold))
        )
    return section


def first_trial(slots: pd.DataFrame) -> pd.DataFrame:
    """The slots of the first cell in the first trial."""
    first = slots.iloc[0]
    return slots[(slots["trial"] == first["trial"]) & (slots["cell"] == first["cell"])]


def _draw(slots: pd.DataFrame, events: pd.DataFrame, slot_ms: float, threshold_dbm: float) -> Figure:
    figure, (sinr, residual, lanes) = new_figure(3, 1, 1.35, wide=True, sharex=True, height_ratios=(4, 3, 2))
    starts = 1e3 * slots["time_s"]
    middles, end = starts + slot_ms / 2, starts.max() + slot_ms
    legend: dict[str, Artist] = {}
    for index, (link, name) in enumerate(LINKS.items()):
        line, markers = line_look(index, linewidth=0.8), marker_look(index, markersize=2.5)
        sinr.plot(middles, slots[f"{link}_sinr_db"], **line, marker=".", markersize=1)
        every = 1 + len(slots) // MOST_MARKERS
        sinr.plot(middles, slots[f"{link}_sinr_measured_db"], **markers, markevery=every)
        legend[name] = Line2D([], [], **markers | line)
    residual.plot(middles, slots["si_dbm"], color="black", linewidth=0.8, marker=".", markersize=1)
    draw_level(residual, threshold_dbm, "threshold")
    events = events[1e3 * events["time_s"] < end]
    _draw_lanes(lanes, events)
    for at_s in events.loc[events["event"].str.startswith("set "), "time_s"].unique():
        for plot in (sinr, residual, lanes):
            legend["a setting changes"] = plot.axvline(1e3 * at_s, **GUIDE, linestyle="--")
    sinr.set_ylabel("SINR (dB)")
    residual.set_ylabel("Residual (dBm)")
    lanes.set(xlabel="Time (ms)", xlim=(-0.005 * end, end))
    add_legend(figure, legend)
    return figure


def _draw_lanes(plot: Axes, events: pd.DataFrame) -> None:
    spans = {lane: events[events["event"].isin(names)] for lane, names in LANES.items()}
    spans = {lane: rows for lane, rows in spans.items() if len(rows)}
    for height, rows in enumerate(spans.values()):
        # The edge keeps in sight an event that takes little or no time.
        bars = 1e3 * rows[["time_s", "duration_s"]].to_numpy(float)
        plot.broken_barh(bars.tolist(), (height - 0.35, 0.7), color="0.2", linewidth=0.5)
    plot.set_yticks(range(len(spans)), list(spans))
    plot.grid(False)
