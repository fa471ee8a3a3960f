"""The HTML report's section on how often to reconfigure, if `reconfiguration.period_s` is swept.

The full-duplex base station reconfigures by estimating its channels and redesigning its canceller and
beamformers. The module `best_period` finds the periods with the highest throughput and the highest net rate.
The throughput counts the bits that the simulated links delivered in error-free blocks. The net rate is what
an ideal code would deliver: the Shannon rate times the share of time left after pilots and other overhead.
This module presents those periods as a table, as findings (results stated in sentences) and as charts
(captioned figures, whose subplots are panels).

A `Run` holds a simulation's results, with a row for each point: one case (a named variant of the settings) at
one combination of swept values. An `Axis` is a swept setting or the case, and a `Sweep` is a set of points
with the axes along which they differ. A swept coherence time, Doppler frequency or speed is the speed axis,
and a crossover is the speed beyond which half duplex beats full duplex.

Periods tie if their results cannot be told apart at 95% confidence. A fresh start means that every Monte
Carlo trial begins just after a reconfiguration. It biases a curve if the trials are short, because the
channel estimates then never grow as old as a long period would let them. The column `lies_at` of the best
periods records a tie or a bias, or else where the best period lies in the swept range.

A curve is the points that differ along one axis only. THROUGHPUT is the column of the downlink's and the
uplink's throughput together. A `measured` column is drawn as markers, and an `analytical` one as a line.
`evenly_spaced` picks at most a given number of items from a list, and `run.choice` gives a setting's value at
each point.
"""

from functools import partial
from typing import NamedTuple

import pandas as pd

from fdlink.report.axis import CASE, PERIOD, RADIO, SPEED_KEYS, Axis
from fdlink.report.content import Chart, Section, Table
from fdlink.report.drawing.heat_map import draw_heat_maps
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.intervals import KEPT_TRIALS
from fdlink.report.numbers import format_estimate
from fdlink.report.quantities import (
    NET_RATE,
    THROUGHPUT,
    UPLINK_THROUGHPUT,
    WITHIN_THRESHOLD,
    analytical,
    heading,
    measured,
)
from fdlink.report.run import Run
from fdlink.report.sections.best_period import (
    BIASED,
    TEXT_COLUMNS,
    TIE_PREFIX,
    best_candidates,
    best_periods,
    bias_remedy,
    without_biased,
)
from fdlink.report.sections.crossover import crossovers
from fdlink.report.sweep import Sweep, evenly_spaced, is_numeric
from fdlink.report.words import omission_note

LOST_UPLINK_SHARE = 0.05  # An uplink that carries less than this share of the sum is marked as lost.
MOST_OF_THE_TIME = 0.5
MAX_HEAT_MAPS = 12
MAX_SPEEDS_QUOTED = 4  # in one finding
MAX_FINDINGS = 14  # on the best periods, and as many again on the crossovers

TABLE_CAPTION = (
    "The reconfiguration period with the highest throughput, and the one with the highest net rate. A range "
    "means that its periods tie within their confidence intervals, and the results shown are then those of "
    "the highest mean. If the best period is at an end of the swept range, a better one may lie beyond it. "
    "If the uplink fails at every period, the best period is simply the best for the downlink."
)
CURVES_CAPTION = (
    "The sum throughput, and the net sum rate, which is the Shannon rate less the overhead. Shading and "
    "bars show 95% confidence intervals."
)


class HeatMap(NamedTuple):
    """A chart of one column. The uplink's share at a point is `uplink_column` over `sum_column`."""

    chart_name: str
    column: str
    uplink_column: str
    sum_column: str


# In a column's name, "ul" is the uplink and "fd" is the sum of both links.
HEAT_MAPS = (
    HeatMap("period_throughput", THROUGHPUT, UPLINK_THROUGHPUT, THROUGHPUT),
    HeatMap("period_net_rate", NET_RATE, "ul_rate_bps_hz", "fd_rate_bps_hz"),
)


def period(run: Run) -> Section:
    """Return the section with the best periods, and with the speeds at which half duplex wins."""
    section = Section("How often to reconfigure")
    for whole_sweep in run.sweeps:
        sweep = _cases_that_sweep_period(whole_sweep)
        period_axis = sweep.find_axis(PERIOD)
        if period_axis is None:
            continue
        speed_axis = sweep.find_axis(*SPEED_KEYS)
        best = best_periods(sweep, period_axis)

        section.tables.append(_table(best))
        heat_maps = _heat_map_charts(sweep, period_axis, speed_axis)
        section.charts += heat_maps or _curves_chart(sweep, period_axis)
        section.findings += _best_period_findings(sweep, best, speed_axis)
        if speed_axis:
            section.findings += _crossover_findings(run, best, speed_axis)
    return section


def _cases_that_sweep_period(sweep: Sweep) -> Sweep:
    """Drop the cases that have only one period, as some have when several runs are compared."""
    if not sweep.find_axis(PERIOD):
        return sweep
    period_counts = sweep.rows.groupby("case")[PERIOD].transform("nunique")
    rows = sweep.rows[period_counts > 1]
    # The axis of the cases stays even if one case is left, so that the findings name that case.
    return Sweep(rows, tuple(axis for axis in sweep.axes if axis == CASE or rows[axis.key].nunique() > 1))


def _table(best: Sweep) -> Table:
    """Return the table of best periods. The CSV file has them in seconds, and the report in words."""
    # TEXT_COLUMNS maps each column of periods in seconds to the column that gives them in words.
    text_columns = list(TEXT_COLUMNS.values())
    # KEPT_TRIALS holds each row's results trial by trial, which serve only to compare rows.
    file_rows = best.rows.drop(columns=[*text_columns, KEPT_TRIALS])
    page_rows = file_rows.drop(columns="lies_at").rename(columns=TEXT_COLUMNS)
    for column in text_columns:
        page_rows[column] = best.rows[column]
    return Table("best_period", TABLE_CAPTION, file_rows, page_rows)


def _best_period_findings(sweep: Sweep, best: Sweep, speed_axis: Axis | None) -> list[str]:
    """Return a finding for each curve of the best period against the speed."""
    remedy = bias_remedy(sweep.rows)
    findings = []
    for label, curve in best.curves_along(speed_axis)[:MAX_FINDINGS]:
        rows = curve.rows.join(sweep.rows[WITHIN_THRESHOLD])
        findings.append(_best_period_finding(label, rows, speed_axis, remedy))
    return list(dict.fromkeys(findings))


def _best_period_finding(label: str, rows: pd.DataFrame, speed_axis: Axis | None, remedy: str) -> str:
    """Give one curve's best periods, from its rows of `best_periods`.

    `remedy` names the settings that would remove any bias.
    """
    curve_name = f" for {label}" if label else ""
    has_biased_rows = (rows["lies_at"] == BIASED).any()
    named_rows = [row for _, row in rows.dropna(subset="best_period_s").iterrows()]
    if not named_rows:
        opening = f"No best reconfiguration period is named{curve_name}"
        if has_biased_rows:
            return f"{opening}, because a fresh start biases the results. Set {remedy} to remove the bias."
        return f"{opening}, because no data is delivered at any period."

    quoted_rows = evenly_spaced(named_rows, MAX_SPEEDS_QUOTED)
    phrases: list[str] = []
    for row in quoted_rows:
        if speed_axis is None:
            context = f", which gives a sum throughput of {format_estimate(row, THROUGHPUT)} bit/s/Hz"
        elif not phrases:
            context = f" at {speed_axis.describe(row[speed_axis.key])}"
        else:
            context = f" at {speed_axis.format_value(row[speed_axis.key])}"
        phrases.append(row["best_period"] + context + _drawback(row))

    finding = f"The best reconfiguration period{curve_name} is {'; '.join(phrases)}."
    if any(row["lies_at"].startswith(TIE_PREFIX) for row in quoted_rows):
        finding += " The periods in a range tie within their confidence intervals."
    if has_biased_rows:
        finding += (
            f" No period is named where a fresh start biases the results. Set {remedy} to remove the bias."
        )
    return finding


def _drawback(row: pd.Series) -> str:
    """Return a remark in brackets if a best period loses the uplink or mostly exceeds the threshold.

    The threshold is the most self-interference that a receive chain may have before its analog-to-digital
    converter. The column `WITHIN_THRESHOLD` is the share of time in which every chain meets it.
    """
    if row[UPLINK_THROUGHPUT] < LOST_UPLINK_SHARE * row[THROUGHPUT]:
        return " (with almost no uplink throughput)"
    if row[WITHIN_THRESHOLD] < MOST_OF_THE_TIME:
        return " (with the self-interference mostly over the threshold)"
    return ""


def _crossover_findings(run: Run, best: Sweep, speed_axis: Axis) -> list[str]:
    """Return the findings on where half duplex beats full duplex, from the unbiased curves only."""
    # This adds a column for the setting RADIO, which says whether the hardware is nearly ideal or realistic.
    unbiased = run.with_choices(without_biased(best), [RADIO])
    # These words end a finding, after a phrase such as "at every coherence time".
    scope = "in the sweep" if len(unbiased.rows) == len(best.rows) else "that a fresh start leaves unbiased"
    # Each point has its own flag, which is set if all its cells start a trial in half duplex.
    is_half_duplex = run.is_half_duplex()
    return crossovers(unbiased, speed_axis, is_half_duplex, scope)[:MAX_FINDINGS]


def _curves_chart(sweep: Sweep, period_axis: Axis) -> list[Chart]:
    """Return the chart of throughput and net rate against the period."""
    panels = [
        Panel.of(sweep, period_axis, measured(THROUGHPUT)),
        Panel.of(sweep, period_axis, analytical(NET_RATE)),
    ]
    return curves_chart("against_period", CURVES_CAPTION, panels)


def _heat_map_charts(sweep: Sweep, period_axis: Axis, speed_axis: Axis | None) -> list[Chart]:
    """Return heat maps over the period and the speed, or else another numeric setting, if one is swept."""
    numeric_axes = [axis for axis in sweep.other_axes(period_axis) if is_numeric(sweep.rows[axis.key])]
    x_axis = speed_axis or next(iter(numeric_axes), None)
    if x_axis is None:
        return []

    charts = []
    for heat_map in HEAT_MAPS:
        parts = _with_marks(sweep, period_axis, heat_map).curves_along(period_axis, x_axis)
        caption = (
            f"{heading(heat_map.column)} against {period_axis.name} and {x_axis.name}. Each tile is one "
            "simulated point."
        )
        caption += omission_note(MAX_HEAT_MAPS, len(parts), "maps")
        drawn_parts = evenly_spaced(parts, MAX_HEAT_MAPS)
        draw = partial(draw_heat_maps, drawn_parts, x_axis, period_axis, heat_map.column)
        charts.append(Chart(heat_map.chart_name, caption, draw))
    return charts


def _with_marks(sweep: Sweep, period_axis: Axis, heat_map: HeatMap) -> Sweep:
    """Return the sweep with the boolean columns `best`, `tied` and `uplink_lost`, which a heat map marks."""
    best_indices = []
    tied_indices = []
    for _, curve in sweep.curves_along(period_axis):
        candidates = list(best_candidates(curve.rows, heat_map.column).index)
        best_indices += candidates[:1]
        tied_indices += candidates

    rows = sweep.rows
    marked_rows = rows.assign(
        best=rows.index.isin(best_indices),
        tied=rows.index.isin(tied_indices),
        uplink_lost=rows[heat_map.uplink_column] < LOST_UPLINK_SHARE * rows[heat_map.sum_column],
    )
    return sweep.with_rows(marked_rows)
