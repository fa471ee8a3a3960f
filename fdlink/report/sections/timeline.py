"""The HTML report's plot of one Monte Carlo trial against time, if `run.record` logged every slot.

The figure shows each link's signal to interference and noise ratio (SINR), the residual self-interference
(SI), and what the node, which is the full-duplex base station, was doing. A link is "dl" for the downlink or
"ul" for the uplink. The figure comes from the event log, events.csv, and from slots.csv, which has a row for
each slot (the scheduler's unit of time) and cell (one node with its users). The threshold is the most SI that
a receive (RX) chain may have before its analog-to-digital converter.

A `Run` holds a simulation's results. A case is a named variant of the settings, and a point is a case at one
combination of swept values. `Changes` describes the settings that change during the trial, by time in ms. A
finding is a result stated in sentences, a `Chart` is a captioned figure, and a `plot` is one of its panels.

The formula is the closed-form SINR with ideal hardware, in the columns `<link>_sinr_db`. The measured SINR
compares the equalised symbols with those that were sent. `si_dbm` is the SI that the analog canceller and the
precoder leave on the worst RX chain. `LINKS` maps each link to its title.

The sweep is the list of values that the simulation steps through. In events.csv, `time_s` and `duration_s`
are the start and the length of an event. `THRESHOLD_KEY` names the threshold's setting.
"""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdlink.report.content import Chart, Section
from fdlink.report.drawing.layout import add_legend, new_figure, share_y
from fdlink.report.drawing.levels import draw_level
from fdlink.report.drawing.style import Style, line_style, marker_style, text_colour
from fdlink.report.quantities import LINKS
from fdlink.report.run import THRESHOLD_KEY, THRESHOLD_LABEL, Run
from fdlink.report.sections.setting_changes import Changes, mark_changes, setting_changes
from fdlink.report.words import in_words

MAX_SLOTS = 2000
MAX_MARKERS = 150
_TIME_TOLERANCE_MS = 1e-9

# The relative heights of the panels: the two SINRs, the residual SI and the activities.
_PANEL_HEIGHTS = (4, 4, 3, 2.6)

# The bottom panel has a row of bars for each activity. These are the events that belong to each.
EVENTS_BY_ACTIVITY = {
    "Sounding": ("sounding",),  # pilots that measure the users' channels for the scheduler
    "Computing": ("compute",),  # the processing delay before new canceller and beamformer settings apply
    "Retuning": ("retune",),  # setting the analog canceller's taps
    # Pilots for the users' channels, and for the SI channel: as it is, after the analog canceller, and after
    # the precoder too.
    "Training": ("link_pilots", "si_pilots", "residual_pilots", "beam_pilots"),
    "Reconfiguring": ("reconfiguration",),  # the whole update, which spans training, retuning and computing
}

# A dot at each slot shows a value whose neighbours are missing, which a line alone would not.
_SOLID_WITH_DOTS: Style = {"marker": ".", "markersize": 1, "linestyle": "-"}


def timeline(run: Run) -> Section:
    """Return the section with the first trial of the first case, at the middle of the sweep."""
    section = Section("One trial over time")
    # This has, for each case, its point in the middle of the sweep and that point's rows of slots.csv.
    recorded_points = run.featured_in(run.tables.slots)
    if not recorded_points:
        return section

    point, all_slots = recorded_points[0]
    slots = first_slots(all_slots)
    events = _in_same_trial_and_cell(run.rows_at(run.tables.events, point), slots.iloc[0])
    changes = setting_changes(run, point, slots)
    # `setting` gives a setting's value at every point, and `point.name` is this point's index among them.
    threshold_dbm = float(run.setting(THRESHOLD_KEY)[point.name])

    caption = (
        f"The first {len(slots)} slots of one trial in one cell{run.point_in_brackets(point)}. Lines come "
        "from the formula, and markers are measured. The residual self-interference (SI) is that of the "
        "worst RX chain."
    )
    draw = partial(_draw, slots, events, changes, run.slot_ms(point), threshold_dbm)
    section.charts.append(Chart("timeline", caption, draw))
    finding = _largest_step_finding(slots, changes)
    if finding:
        section.findings.append(finding)
    return section


def first_slots(slots: pd.DataFrame) -> pd.DataFrame:
    """Return at most `MAX_SLOTS` rows of a table of slots: those of its first cell in its first trial."""
    return _in_same_trial_and_cell(slots, slots.iloc[0]).head(MAX_SLOTS)


def _in_same_trial_and_cell(table: pd.DataFrame, slot: pd.Series) -> pd.DataFrame:
    """Return the rows of a table that have the trial and the cell of this slot."""
    return table[(table["trial"] == slot["trial"]) & (table["cell"] == slot["cell"])]


def _largest_step_finding(slots: pd.DataFrame, changes: Changes) -> str | None:
    """Name the change of settings across which a link's mean SINR moves most, if there is any change."""
    # The changes divide the trial into segments, and segment n follows the n-th change. The small offset puts
    # a slot that starts exactly at a change into the segment after it.
    change_times_ms = list(changes)
    segments = np.searchsorted(change_times_ms, 1e3 * slots["time_s"] + _TIME_TOLERANCE_MS)
    sinrs_db = pd.DataFrame({link: slots[f"{link}_sinr_db"] for link in LINKS})
    means_db = sinrs_db.where(np.isfinite(sinrs_db)).groupby(segments).mean()
    means_db = means_db.reindex(range(len(changes) + 1))

    steps_db = means_db.diff().abs().unstack().dropna()  # indexed by (link, segment)
    if steps_db.empty:
        return None
    link, segment = steps_db.idxmax()
    time_ms = change_times_ms[segment - 1]
    return (
        f"In the first trial, the largest step in SINR comes at {time_ms:g} ms ({changes[time_ms]}). "
        f"The {in_words(link)}'s mean SINR then goes from {means_db.at[segment - 1, link]:.1f} to "
        f"{means_db.at[segment, link]:.1f} dB."
    )


def _draw(
    slots: pd.DataFrame, events: pd.DataFrame, changes: Changes, slot_ms: float, threshold_dbm: float
) -> Figure:
    """Draw four panels on one time axis: the two links' SINRs, the residual SI, and the node's activities."""
    # `height` is the panels' mean height in inches, and `wide` makes the figure as wide as a page.
    figure, plots = new_figure(
        len(_PANEL_HEIGHTS), columns=1, height=1, wide=True, sharex=True, height_ratios=_PANEL_HEIGHTS
    )
    *sinr_plots, residual_plot, activity_plot = plots
    starts_ms = 1e3 * slots["time_s"]
    middles_ms = starts_ms + slot_ms / 2
    end_ms = starts_ms.max() + slot_ms

    marker_spacing = 1 + len(slots) // MAX_MARKERS
    for style_index, (link, title) in enumerate(LINKS.items()):
        plot = sinr_plots[style_index]
        # The index selects a colour, and `weight` and `size` scale the line's width and the markers.
        formula_style = line_style(style_index, weight=0.7, **_SOLID_WITH_DOTS)
        measured_style = marker_style(style_index, size=0.6, markevery=marker_spacing)
        plot.plot(middles_ms, slots[f"{link}_sinr_db"], **formula_style)
        plot.plot(middles_ms, slots[f"{link}_sinr_measured_db"], **measured_style)
        plot.set_ylabel(f"{title}\nSINR (dB)")
    share_y(sinr_plots)

    residual_style = line_style(0, weight=0.7, color=text_colour(), **_SOLID_WITH_DOTS)
    residual_plot.plot(middles_ms, slots["si_dbm"], **residual_style)
    draw_level(residual_plot, threshold_dbm, THRESHOLD_LABEL)  # a labelled horizontal line
    residual_plot.set(ylabel="Residual SI\n(dBm)", ymargin=0.25)

    _draw_activities(activity_plot, events[1e3 * events["time_s"] < end_ms])
    activity_plot.set(xlabel="Time (ms)", xlim=(-0.005 * end_ms, end_ms))
    add_legend(figure, mark_changes(plots, changes))
    return figure


def _draw_activities(plot: Axes, events: pd.DataFrame) -> None:
    """Draw a row of bars for each activity that occurs among these events."""
    drawn_activities: list[str] = []
    for activity, event_names in EVENTS_BY_ACTIVITY.items():
        rows = events[events["event"].isin(event_names)]
        if rows.empty:
            continue
        bars_ms = 1e3 * rows[["time_s", "duration_s"]].to_numpy(float)
        y = len(drawn_activities)
        # The bar's outline keeps an event visible even if it takes no time.
        plot.broken_barh(bars_ms.tolist(), (y - 0.35, 0.7), color=text_colour(), linewidth=0.5)
        drawn_activities.append(activity)
    plot.set_yticks(range(len(drawn_activities)), drawn_activities)
    plot.grid(False)
