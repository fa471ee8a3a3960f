"""The HTML report's section on a network: a map, the users' throughputs and delays, and the schedule.

A cell is one full-duplex base station with its users, and is drawn where the base station stands. A slot is
the scheduler's unit of time. A trial is one Monte Carlo realisation of the channels, the traffic and any
random drop (placement) of the users.

A `Run` holds a simulation's results. A case is a named variant of the settings, and a point is a case at one
combination of swept values. `run.featured_in(table)` gives a `PointRows` for each case: its point in the
middle of the sweep, and that point's rows of the table. The map and the schedule show the first of those
points, and the cumulative distribution functions (CDFs) of throughput and delay have a curve for each. A
`Chart` is a captioned figure that is drawn on demand, and a `plot` is its matplotlib `Axes`.

A radio is a base station or a user, and the two directions are the downlink and the uplink.
`run.detail(name)` is the table details/<name>.csv of samples saved for plots. The `..._in_brackets` methods
describe a point for a caption. `in_words` turns a name into readable words, and `typeset` fits a label to a
width in characters. A style index selects a colour and a marker.
"""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdlink.report.content import Chart, Section
from fdlink.report.drawing.distributions import Histograms, draw_distributions
from fdlink.report.drawing.layout import Legend, add_legend, new_figure
from fdlink.report.drawing.style import GREY, Style, colour, marker_style, text_colour, typeset
from fdlink.report.run import PointRows, Run
from fdlink.report.sections.setting_changes import Changes, mark_changes, setting_changes
from fdlink.report.sections.timeline import first_slots
from fdlink.report.sweep import evenly_spaced
from fdlink.report.words import in_words

DIRECTIONS = ("downlink", "uplink")

# For each direction, the column of slots.csv that lists the users served, separated by commas.
SERVED_USERS_COLUMNS = {"downlink": "dl_user", "uplink": "ul_user"}

MAX_NAMES = 24  # on the map, or on the schedule's y axis
MAX_RADIOS_ALL_NAMED = 8  # A map with more cells and users than this names only its cells.
MAX_USERS_WITH_LINES = 100  # A map with more users has smaller markers, and no lines to their cells.
MAX_BARS = 10  # More users than this are shown as a CDF.
_USER_LABEL_WIDTH = 24  # characters

THROUGHPUT_LABEL = "Throughput (Mbit/s)"


def network(run: Run) -> Section:
    """Return the section with those of the network's figures for which the run has results."""
    users_by_point = run.featured_in(run.tables.users)  # users.csv has a row for each user.
    has_more_than_two_users = any(len(users) > 2 for _, users in users_by_point)

    section = Section("The network")
    section.charts += _map_chart(run)
    if has_more_than_two_users:
        section.charts += _throughput_chart(run, users_by_point)
    section.charts += _delay_chart(run)
    if has_more_than_two_users:
        section.charts += _schedule_chart(run)
    return section


def _map_chart(run: Run) -> list[Chart]:
    """Return the map, if the radios have positions."""
    points = run.featured_in(run.detail("map"))
    if not points:
        return []
    point, radios = points[0]
    caption = f"The positions of the cells and their users in the first trial{run.point_in_brackets(point)}."
    return [Chart("map", caption, partial(_draw_map, radios))]


def _draw_map(radios: pd.DataFrame) -> Figure:
    """Draw the rows of details/map.csv, with a line from each user to its cell if they are few.

    Each row is a radio: its `name`, its `kind` ("cell", "downlink" or "uplink"), the `cell` that serves it,
    and its position `x_m`, `y_m` in metres.
    """
    figure, (plot,) = new_figure(height=3.3)
    cells = radios[radios["kind"] == "cell"]
    is_crowded = len(radios) - len(cells) > MAX_USERS_WITH_LINES
    legend: Legend = {}
    for style_index, direction in enumerate(DIRECTIONS):
        users = radios[radios["kind"] == direction]
        if users.empty:
            continue
        style = marker_style(style_index)
        if is_crowded:
            style = style | {"markersize": 2, "markeredgewidth": 0.5}
        else:
            _draw_lines_to_cells(plot, users, cells)
        plot.plot(users["x_m"], users["y_m"], **style)
        legend[f"{direction} user"] = style
    cell_style: Style = {"marker": "^", "linestyle": "none", "color": text_colour(), "markersize": 6}
    plot.plot(cells["x_m"], cells["y_m"], **cell_style)
    legend["cell"] = cell_style

    named_radios = _one_name_at_each_place(radios if len(radios) <= MAX_RADIOS_ALL_NAMED else cells)
    if len(named_radios) <= MAX_NAMES:
        for radio in named_radios.itertuples():
            plot.annotate(
                typeset(in_words(radio.name), width=16),
                xy=(radio.x_m, radio.y_m),
                xytext=(0, 10),
                textcoords="offset points",
                size="small",
                horizontalalignment="center",
            )

    plot.set(xlabel="x (m)", ylabel="y (m)")
    plot.margins(0.12)
    plot.set_aspect("equal", adjustable="datalim")
    add_legend(figure, legend)
    return figure


def _one_name_at_each_place(radios: pd.DataFrame) -> pd.DataFrame:
    """Return the radios, with the sectors of a site, such as cell_1a to cell_1c, as one row named cell_1."""
    is_sector = radios.duplicated(["x_m", "y_m"], keep=False)
    names = radios["name"].astype(str)
    names = names.where(~is_sector, names.str[:-1])  # A sector's name ends in its letter.
    return radios.assign(name=names).drop_duplicates(["x_m", "y_m"])


def _draw_lines_to_cells(plot: Axes, users: pd.DataFrame, cells: pd.DataFrame) -> None:
    """Draw a faint line from each user to the cell that serves it."""
    serving_cells = cells.set_index("name").loc[users["cell"]]
    # All the segments form one matplotlib line, which a NaN after each segment interrupts.
    breaks = np.full(len(users), np.nan)
    xs = np.column_stack([serving_cells["x_m"], users["x_m"], breaks]).ravel()
    ys = np.column_stack([serving_cells["y_m"], users["y_m"], breaks]).ravel()
    plot.plot(xs, ys, color=GREY, alpha=0.4, linewidth=0.5, zorder=1)


def _throughput_chart(run: Run, users_by_point: list[PointRows]) -> list[Chart]:
    """Return the chart of the users' throughputs: bars for a few users of one case, and otherwise CDFs."""
    first_point, first_users = users_by_point[0]
    caption = (
        f"The throughput of each user{run.swept_values_in_brackets(first_point)}. It is averaged over all "
        "trials, and therefore over any random drops of the users."
    )
    if len(users_by_point) == 1 and len(first_users) <= MAX_BARS:
        return [Chart("user_throughput", caption, partial(_draw_throughput_bars, first_users))]
    return [Chart("user_throughput", caption, partial(_draw_throughput_cdfs, run, users_by_point))]


def _draw_throughput_bars(users: pd.DataFrame) -> Figure:
    """Draw a named bar for each row of users.csv, with its 95% confidence interval."""
    # The height is in inches: the margins, and a bar for each user.
    figure, (plot,) = new_figure(height=0.8 + 0.2 * len(users))
    labels = [
        typeset(f"{in_words(user.user)} ({user.direction})", _USER_LABEL_WIDTH) for user in users.itertuples()
    ]
    plot.barh(
        range(len(users)),
        users["throughput_bps"].to_numpy(float) / 1e6,
        xerr=users["throughput_bps_ci95"].to_numpy(float) / 1e6,
        tick_label=labels,
        color=colour(0),
        alpha=0.5,
        error_kw={"linewidth": 0.7, "ecolor": text_colour()},
    )
    plot.set(xlabel=THROUGHPUT_LABEL, xlim=(0, None), ylim=(len(users) - 0.4, -0.6))
    return figure


def _draw_throughput_cdfs(run: Run, users_by_point: list[PointRows]) -> Figure:
    """Draw the CDF of the users' throughputs, for each direction and case."""
    samples = []
    for point, users in users_by_point:
        samples.append(PointRows(point, users.assign(value=users["throughput_bps"] / 1e6, weight=1)))
    figure = draw_distributions(_histograms(run, samples), run.cases, THROUGHPUT_LABEL, "CDF over users")
    figure.axes[0].set_xlim(left=0)
    return figure


def _delay_chart(run: Run) -> list[Chart]:
    """Return the chart of packet delays, if any user's data arrives as packets in a queue."""
    delays_by_point = run.featured_in(run.detail("delays"))
    if not delays_by_point:
        return []
    caption = (
        f"The delays of the delivered packets{run.swept_values_in_brackets(delays_by_point[0].point)}. "
        "Packets that were dropped or are still queued do not count, so no delay can exceed a trial's length."
    )
    return [Chart("packet_delay", caption, partial(_draw_delay_cdfs, run, delays_by_point))]


def _draw_delay_cdfs(run: Run, delays_by_point: list[PointRows]) -> Figure:
    """Draw the CDF of the packets' delays, for each direction and case."""
    samples = []
    # details/delays.csv is a histogram: each row counts the `packets` that took `delay_s` seconds from
    # arrival in the queue to delivery.
    for point, bins in delays_by_point:
        samples.append(PointRows(point, bins.assign(value=1e3 * bins["delay_s"], weight=bins["packets"])))
    histograms = _histograms(run, samples)
    return draw_distributions(histograms, run.cases, "Delay (ms)", "CDF over packets", log_x=True)


def _histograms(run: Run, samples: list[PointRows]) -> Histograms:
    """Return the total `weight` at each `value` in the points' rows, by direction and then by case."""
    histograms = {}
    for direction in DIRECTIONS:
        weights_by_case = {}
        for point, rows in samples:
            in_direction = rows[rows["direction"] == direction]
            weights_by_case[run.case_label(point)] = in_direction.groupby("value")["weight"].sum()
        if any((rows["direction"] == direction).any() for _, rows in samples):
            histograms[direction.capitalize()] = weights_by_case
    return histograms


def _schedule_chart(run: Run) -> list[Chart]:
    """Return the first cell's schedule, unless every user is served in every slot.

    slots.csv has every slot, but only if the user asked to record them. Otherwise the schedule comes from
    details/samples.csv, which has the first slots of each point.
    """
    points = run.featured_in(run.tables.slots) or run.featured_in(run.detail("samples"))
    if not points:
        return []
    point, all_slots = points[0]
    slots = first_slots(all_slots)  # a limited number, of the first cell in the first trial
    users = run.rows_at(run.tables.users, point)
    cell_users = users[users["cell"] == slots["cell"].iloc[0]]
    if _serves_everyone_always(slots, len(cell_users)):
        return []
    caption = (
        f"The users that the first cell scheduled in the first {len(slots)} slots of the first "
        f"trial{run.point_in_brackets(point)}."
    )
    draw = partial(_draw_schedule, slots, cell_users, setting_changes(run, point, slots), run.slot_ms(point))
    return [Chart("schedule", caption, draw)]


def _serves_everyone_always(slots: pd.DataFrame, user_count: int) -> bool:
    """Return whether each of these rows of slots.csv lists all of its cell's users."""
    served_counts = sum(slots[column].str.count("[^,]+") for column in SERVED_USERS_COLUMNS.values())
    return bool(np.all(served_counts == user_count))


def _draw_schedule(slots: pd.DataFrame, users: pd.DataFrame, changes: Changes, slot_ms: float) -> Figure:
    """Draw a line of bars for each user, with a bar at every slot in which that user was served.

    `changes` describes the settings that change during the trial, by time in ms. Each gets a vertical line.
    """
    names = list(users["user"])
    height = 0.9 + 0.13 * min(len(names), MAX_NAMES)  # in inches: the margins, and a line for each name
    if changes:
        height += 0.35  # for their names, above the plot
    figure, (plot,) = new_figure(height=height, wide=True)

    legend: Legend = {}
    for y, user in enumerate(users.itertuples()):
        served_lists = slots[SERVED_USERS_COLUMNS[user.direction]]
        is_served = [user.user in served.split(",") for served in served_lists]
        # "time_s" is the start of each slot, in seconds from the start of the trial.
        bars_ms = [(1e3 * start_s, slot_ms) for start_s in slots.loc[is_served, "time_s"]]
        bar_colour = colour(DIRECTIONS.index(user.direction))
        legend[user.direction] = plot.broken_barh(bars_ms, (y - 0.4, 0.8), color=bar_colour, linewidth=0)

    labelled_ys = evenly_spaced(range(len(names)), MAX_NAMES)
    plot.set_yticks(labelled_ys, [typeset(in_words(names[y]), _USER_LABEL_WIDTH) for y in labelled_ys])
    end_ms = 1e3 * slots["time_s"].max() + slot_ms
    plot.set(xlabel="Time (ms)", xlim=(0, end_ms), ylim=(len(names) - 0.5, -0.5))
    add_legend(figure, legend | mark_changes([plot], changes))
    return figure
