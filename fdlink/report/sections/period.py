"""How often to reconfigure, for any run that sweeps the period."""

import math
from functools import partial

import pandas as pd

from fdlink.report.axis import Axis
from fdlink.report.content import Chart, Section, Table
from fdlink.report.drawing.heat_map import draw_heat_maps
from fdlink.report.numbers import estimate, rounded
from fdlink.report.quantities import NET_RATE, THROUGHPUT, heading
from fdlink.report.run import Run
from fdlink.report.sections.crossover import crossovers
from fdlink.report.sweep import Sweep, is_numeric, spread

PERIOD = "reconfiguration.period_s"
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
            curves = best.split(best.others(speed))[:MOST_FINDINGS]
            section.findings += [_finding(name, part.rows, speed) for name, part in curves]
            section.charts += _heat_maps(sweep, axis, speed)
            if speed:
                half = run.choice("scheduler.duplex") == "half"
                section.findings += crossovers(best, speed, half)[:MOST_FINDINGS]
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


def _finding(name: str, best: pd.DataFrame, speed: Axis | None) -> str:
    rows = [row for _, row in best.dropna(subset="best_period_s").iterrows()]
    opening = f"Best period for {name}" if name else "Best period"
    if not rows:
        return f"{opening}: none, as no period delivers anything."
    if speed:
        opening += f", by {speed.name}"
    return f"{opening}: {', '.join(_quoted(row, speed) for row in spread(rows, MOST_QUOTED))}."


def _quoted(row: pd.Series, speed: Axis | None) -> str:
    words = "never again"
    if row["best_period_s"] < math.inf:
        words = f"{rounded(1e3 * row['best_period_s'])} ms{BEYOND.get(row['lies_at'], '')}"
    words += f" at {speed.amount(row[speed.key])}" if speed else f", for {estimate(row, THROUGHPUT)} bit/s/Hz"
    return f"{words} (with the uplink lost)" if row[UPLINK] < LOST * row[THROUGHPUT] else words


def _heat_maps(sweep: Sweep, axis: Axis, speed: Axis | None) -> list[Chart]:
    across = speed or next((other for other in sweep.others(axis) if is_numeric(sweep.rows[other.key])), None)
    if not across:
        return []
    charts = []
    for name, (column, uplink, both) in MAPS.items():
        rows = sweep.rows.assign(uplink_lost=sweep.rows[uplink] < LOST * sweep.rows[both])
        parts = Sweep(rows, sweep.axes).split(sweep.others(axis, across))
        caption = f"{heading(column)} over {axis.name} and {across.name}, a cell for each point."
        if len(parts) > MOST_MAPS:
            caption += f" Only {MOST_MAPS} of the {len(parts)} maps are drawn."
        draw = partial(draw_heat_maps, spread(parts, MOST_MAPS), across, axis, column)
        charts.append(Chart(name, caption, draw))
    return charts
