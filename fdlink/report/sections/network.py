"""Networks: where everyone stands, how the users fare, and who was served when."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from fdlink.report.content import Chart, Section
from fdlink.report.drawing.scales import mark_decades
from fdlink.report.drawing.style import COLOURS, add_legend, line_look, marker_look, new_figure, wrapped
from fdlink.report.run import Run
from fdlink.report.sections.timeline import MOST_SLOTS, first_trial
from fdlink.report.sweep import spread

Featured = list[tuple[pd.Series, pd.DataFrame]]

DIRECTIONS = ("downlink", "uplink")
MOST_NAMES = 24
MOST_BARS = 10
THROUGHPUT_LABEL = "Throughput (Mbit/s)"


MAP = "The cells and their users in the first trial{}."
THROUGHPUTS = "The users' throughputs{}. Each is a mean over all trials, and so over any random drops."
DELAYS = (
    "The delays of delivered packets{}. Those that were dropped, or are still queued, do not count, "
    "and none can wait longer than a trial lasts."
)
SCHEDULE = "Who the first cell served in each slot of the first trial{}."


def network(run: Run) -> Section:
    charts = []
    if placed := run.featured_in(run.detail("map")):
        point, radios = placed[0]
        charts.append(Chart("map", MAP.format(run.place(point)), partial(_draw_map, radios)))
    users = run.featured_in(run.tables.users)
    is_network = any(len(rows) > 2 for _, rows in users)
    if is_network:
        caption = THROUGHPUTS.format(run.place(users[0][0], case=False))
        charts.append(Chart("user_throughput", caption, partial(_draw_throughputs, users)))
    if delays := run.featured_in(run.detail("delays")):
        caption = DELAYS.format(run.place(delays[0][0], case=False))
        charts.append(Chart("packet_delay", caption, partial(_draw_delays, delays)))
    if is_network and (served := run.featured_in(run.tables.slots) or run.featured_in(run.detail("samples"))):
        point, slots = served[0]
        slots, served_users = first_trial(slots).head(MOST_SLOTS), run.at(run.tables.users, point)
        draw = partial(_draw_schedule, slots, served_users, run.slot_ms(point))
        charts.append(Chart("schedule", SCHEDULE.format(run.place(point)), draw))
    return Section("The network", charts=charts)


def _draw_map(radios: pd.DataFrame) -> Figure:
    figure, (plot,) = new_figure(height=3.3)
    cells = radios[radios["kind"] == "cell"].set_index("name")
    legend: dict[str, Artist] = {}
    for index, direction in enumerate(DIRECTIONS):
        users = radios[radios["kind"] == direction]
        if len(users):
            homes = cells.loc[users["cell"]]
            spokes = [
                np.column_stack([homes[to], users[to], np.full(len(users), np.nan)]) for to in ("x_m", "y_m")
            ]
            plot.plot(spokes[0].ravel(), spokes[1].ravel(), color="0.8", linewidth=0.5, zorder=1)
            legend[f"{direction} user"] = plot.plot(users["x_m"], users["y_m"], **marker_look(index))[0]
    legend["cell"] = plot.plot(cells["x_m"], cells["y_m"], "k^", markersize=6)[0]
    named = radios if len(radios) <= 8 else cells.reset_index()
    for radio in named.itertuples() if len(named) <= MOST_NAMES else ():
        plot.annotate(
            wrapped(radio.name, 16), (radio.x_m, radio.y_m), (3, 4), textcoords="offset points", size=6
        )
    plot.set(xlabel="x (m)", ylabel="y (m)")
    plot.margins(0.12)
    plot.set_aspect("equal", adjustable="datalim")
    add_legend(figure, legend)
    return figure


def _draw_throughputs(users: Featured) -> Figure:
    if len(users) == 1 and len(users[0][1]) <= MOST_BARS:
        return _draw_bars(users[0][1])
    users = [(point, rows.assign(value=rows["throughput_bps"] / 1e6, weight=1)) for point, rows in users]
    figure = _draw_distributions(users, THROUGHPUT_LABEL, "Share of users at or below")
    for plot in figure.axes:
        plot.set_xlim(left=0)
    return figure


def _draw_bars(users: pd.DataFrame) -> Figure:
    """A few users make no distribution, so each is shown by name."""
    figure, (plot,) = new_figure(height=0.8 + 0.2 * len(users))
    values, half_widths = users[["throughput_bps", "throughput_bps_ci95"]].to_numpy(float).T / 1e6
    plot.barh(range(len(users)), values, xerr=half_widths, color="0.75", error_kw={"linewidth": 0.7})
    plot.set_yticks(
        range(len(users)), [wrapped(f"{user.user} ({user.direction})", 24) for user in users.itertuples()]
    )
    plot.set(xlabel=THROUGHPUT_LABEL, xlim=(0, None), ylim=(len(users) - 0.4, -0.6))
    return figure


def _draw_delays(delays: Featured) -> Figure:
    delays = [
        (point, rows.assign(value=1e3 * rows["delay_s"], weight=rows["packets"])) for point, rows in delays
    ]
    figure = _draw_distributions(delays, "Delay (ms)", "Share of packets at or below")
    for plot in figure.axes:
        plot.set_xscale("log")
        mark_decades(plot.xaxis)
    return figure


def _draw_distributions(points: Featured, x_label: str, y_label: str) -> Figure:
    """Cumulative distributions of `value`, counted by `weight`, with a panel for each direction."""
    directions = [way for way in DIRECTIONS if any((rows["direction"] == way).any() for _, rows in points)]
    figure, plots = new_figure(len(directions))
    legend: dict[str, Artist] = {}
    for plot, direction in zip(plots, directions, strict=True):
        for index, (point, rows) in enumerate(points):
            weights = rows[rows["direction"] == direction].groupby("value")["weight"].sum()
            if len(weights):
                values, shares = [weights.index[0], *weights.index], [0, *weights.cumsum() / weights.sum()]
                legend[point["case"]] = plot.step(values, shares, where="post", **line_look(index))[0]
        plot.set(title=direction.capitalize(), xlabel=x_label, ylabel=y_label)
    add_legend(figure, legend)
    return figure


def _draw_schedule(slots: pd.DataFrame, users: pd.DataFrame, slot_ms: float) -> Figure:
    users = users[users["cell"] == slots["cell"].iloc[0]]
    names = list(users["user"])
    figure, (plot,) = new_figure(height=0.9 + 0.13 * min(len(names), MOST_NAMES), wide=True)
    legend: dict[str, Artist] = {}
    for lane, user in enumerate(users.itertuples()):
        column, colour = ("dl_user", COLOURS[0]) if user.direction == "downlink" else ("ul_user", "#ee9955")
        bars = [(1e3 * start, slot_ms) for start in slots.loc[slots[column] == user.user, "time_s"]]
        legend[user.direction] = plot.broken_barh(bars, (lane - 0.4, 0.8), color=colour, linewidth=0)
    lanes = spread(range(len(names)), MOST_NAMES)
    plot.set_yticks(lanes, [wrapped(names[lane], 24) for lane in lanes])
    plot.set(
        xlabel="Time (ms)", xlim=(0, 1e3 * slots["time_s"].max() + slot_ms), ylim=(len(names) - 0.5, -0.5)
    )
    add_legend(figure, legend)
    return figure
