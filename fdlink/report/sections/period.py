"""How often to reconfigure, for any run that sweeps the period."""

import math
from functools import partial

import pandas as pd

from fdlink.report.axis import Axis
from fdlink.report.content import Chart, Section, Table
from fdlink.report.drawing.heat_map import draw_heat_maps
from fdlink.report.numbers import estimate, rounded
from fdlink.report.quantities import heading
from fdlink.report.run import Run
from fdlink.report.sections.crossover import crossovers
from fdlink.report.sweep import Sweep, is_numeric, spread

PERIOD = "reconfiguration.period_s"
THROUGHPUT, NET_RATE = "fd_throughput_bps_hz", "fd_net_rate_bps_hz"
UPLINK = "ul_throughput_bps_hz"
LOST = 0.05  # an uplink with less than this share of the throughput has been given up
BEYOND = {"shortest swept": " or less", "longest swept": " or more"}
MOST_MAPS = 6
MOST_QUOTED = 7
MOST_FINDINGS = 8

# For each heat map: its figure, and the uplink's part of a sum that tells whether the uplink is lost.
MAPS = {
    "period_throughput": (THROUGHPUT, UPLINK, THROUGHPUT),
    "period_net_rate": (NET_RATE, "ul_rate_bps_hz", "fd_rate_bps_hz"),
}

TABLE = (
    "The period with the most throughput, and the one with the best net rate. Where the best lies at an end "
    "of the swept range, a better one may lie beyond it. Where no period saves the uplink, the best is "
    "whichever suits the downlink alone."
)


def period(run: Run) -> Section:
    section = Section("How often to reconfigure")
    for sweep in run.sweeps:
        if axis := sweep.find(PERIOD):
            best = best_periods(sweep, axis)
            speed = sweep.find("coherence_s", "doppler_hz")
            section.tables.append(Table("best_period", TABLE, best.rows))
            section.findings += [_finding(name, part, speed) for name, part in best.split(best.others(speed))]
            del section.findings[MOST_FINDINGS:]
            section.charts += _heat_maps(sweep, axis, speed)
            if speed:
                section.findings += crossovers(best, speed, run.choice("scheduler.duplex") == "half")
    return section


def best_periods(sweep: Sweep, axis: Axis) -> Sweep:
    """A row for each combination of the other axes, indexed as its best point is in the summary."""
    others = sweep.others(axis)
    leading = list(dict.fromkeys(["case", *(key for other in others for key in other.keys)]))
    best = {}
    for _, part in sweep.split(others):
        periods = part.rows[PERIOD]
        top, top_net = (part.rows.loc[part.rows[by].fillna(0).idxmax()] for by in (THROUGHPUT, NET_RATE))
        chosen = top[PERIOD] if top[THROUGHPUT] > 0 else math.nan
        ends = {periods.min(): "shortest swept", periods.max(): "longest swept"}
        best[top.name] = {
            **top[leading],
            "best_period_s": chosen,
            "lies_at": ends.get(chosen, "inside the range") if chosen > 0 else "nothing delivered",
            **top[[THROUGHPUT, f"{THROUGHPUT}_ci95", UPLINK, f"{UPLINK}_ci95", "overhead_fraction"]],
            "best_net_rate_period_s": top_net[PERIOD] if top_net[NET_RATE] > 0 else math.nan,
            **top_net[[NET_RATE, f"{NET_RATE}_ci95"]],
        }
    return Sweep(pd.DataFrame.from_dict(best, orient="index"), tuple(others))


def _finding(name: str, best: Sweep, speed: Axis | None) -> str:
    rows = best.rows.dropna(subset="best_period_s")
    opening = f"Best period for {name}" if name else "Best period"
    if rows.empty:
        return f"{opening}: none, as no period delivers anything."
    periods = []
    for place in spread(range(len(rows)), MOST_QUOTED):
        row = rows.iloc[place]
        milliseconds = 1e3 * row["best_period_s"]
        words = (
            f"{rounded(milliseconds)} ms{BEYOND.get(row['lies_at'], '')}"
            if milliseconds < math.inf
            else "never again"
        )
        words += (
            f" at {speed.amount(row[speed.key])}" if speed else f", for {estimate(row, THROUGHPUT)} bit/s/Hz"
        )
        periods.append(f"{words} (with the uplink lost)" if row[UPLINK] < LOST * row[THROUGHPUT] else words)
    return f"{opening}{f', by {speed.name}' if speed else ''}: {', '.join(periods)}."


def _heat_maps(sweep: Sweep, axis: Axis, speed: Axis | None) -> list[Chart]:
    across = speed or next((other for other in sweep.others(axis) if is_numeric(sweep.rows[other.key])), None)
    if not across:
        return []
    charts = []
    for name, (column, uplink, both) in MAPS.items():
        marked = Sweep(
            sweep.rows.assign(uplink_lost=sweep.rows[uplink] < LOST * sweep.rows[both]), sweep.axes
        )
        parts = marked.split(sweep.others(axis, across))
        caption = f"{heading(column)} over {axis.name} and {across.name}, a cell for each point."
        if len(parts) > MOST_MAPS:
            caption += f" Only {MOST_MAPS} of the {len(parts)} maps are drawn."
        charts.append(
            Chart(name, caption, partial(draw_heat_maps, spread(parts, MOST_MAPS), across, axis, column))
        )
    return charts
