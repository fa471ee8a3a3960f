"""The `scheduling` study: schedulers and duplex modes against the offered load.

A study is an example simulation that comes with fdlink, and this module builds its section of the HTML
report: findings (results stated in sentences), a table, and a chart made of panels (subplots). A slot is the
scheduler's unit of time. Joint pairing chooses a slot's downlink and uplink users together, and independent
pairing chooses each alone. Hybrid duplex chooses between full and half duplex in every slot.
docs/scheduling.md describes the study.

A `Run` holds the results, with a row for each point: one case (a named variant of the settings) at one
combination of swept values. A key is the name of one setting, and a choice is a key whose value is a word. An
`Axis` is a swept key or the case, and a `Sweep` is a set of points with the axes along which they differ.
`gains` gives the gain in sum throughput of candidate rows over baseline rows, in bit/s/Hz and in percent.

`format_estimate` writes a value with its confidence interval, and `INTERVAL_NOTE` is a sentence that explains
such intervals. `ranking` returns a finding that orders the cases, and `baseline_axis` names each row's
baseline. `describe_in_brackets` words a row's swept values, as in "(transmit power 30 dBm)". users.csv has a
row for each user at each point.
"""

import math
from typing import NamedTuple

import pandas as pd

from fdlink.report.axis import CASE, DUPLEX, Axis
from fdlink.report.content import Section, Table
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.gains import baseline_axis, gains
from fdlink.report.intervals import INTERVAL_NOTE
from fdlink.report.numbers import format_estimate
from fdlink.report.quantities import SUM_THROUGHPUT, THROUGHPUT, measured
from fdlink.report.ranking import ranking
from fdlink.report.run import Run
from fdlink.report.sweep import Sweep, describe_in_brackets

PAIRING = "scheduler.pairing"

# Two rows are compared only if they differ in exactly one of these keys: the rule by which users are
# scheduled, the pairing, the duplex mode, how channel state information (CSI) is obtained, and whether the
# hardware settings default to nearly ideal values or to realistic ones.
CHOICE_KEYS = ("scheduler.policy", PAIRING, DUPLEX, "training.csi", "radio")

MAX_FINDINGS_PER_COMPARISON = 2

# `measured` draws a column of simulated values as markers. THROUGHPUT names the column of the downlink's plus
# the uplink's throughput, to which SUM_THROUGHPUT adds a label and a unit. The fairness is Jain's index of
# the users' throughputs.
QUANTITIES = (measured(THROUGHPUT), measured("delay_mean_ms", log=True), measured("fairness"))
CHART_CAPTION = (
    "The sum throughput with 95% confidence intervals, the mean delay of the delivered packets, and the "
    "fairness among the users."
)
TABLE_CAPTION = f"The gains in sum throughput between cases that differ in one choice. {INTERVAL_NOTE}"


class Comparison(NamedTuple):
    """Two values of a key that are compared, under their `name` in scheduling_gains.csv."""

    name: str
    key: str
    candidate: str
    baseline: str


COMPARISONS = (
    Comparison("Joint over independent pairing", PAIRING, "joint", "independent"),
    Comparison("Hybrid over full duplex", DUPLEX, "hybrid", "full"),
    Comparison("Hybrid over half duplex", DUPLEX, "hybrid", "half"),
    Comparison("Full over half duplex", DUPLEX, "full", "half"),
)


def scheduling(run: Run) -> Section:
    """Return the study's section: a ranking of the cases, their curves, and the gain of each choice."""
    section = Section("Schedulers against load")
    # A run has one sweep, unless it varies each swept key alone, and then only the first key's sweep is used.
    sweep = run.with_choices(run.sweeps[0], CHOICE_KEYS)
    delays_ms = [_mean_delay_ms(run.rows_at(run.tables.users, point)) for _, point in sweep.rows.iterrows()]
    # "delay_mean_ms" is the mean time from a packet's arrival to its delivery, over all of a point's users.
    sweep = sweep.with_rows(sweep.rows.assign(delay_mean_ms=delays_ms))
    # The offered load is the rate at which packets arrive for each user. If it is not swept, `x_axis` falls
    # back on another swept key, or else on `CASE`, the axis of the cases.
    load_axis = sweep.x_axis("packets_per_s")

    panels = [Panel.of(sweep, load_axis, quantity) for quantity in QUANTITIES]
    section.charts += curves_chart("against_load", CHART_CAPTION, panels)
    ranking_finding = _ranking_finding(run, sweep, load_axis)
    if ranking_finding:
        section.findings.append(ranking_finding)

    tables = []
    for comparison in COMPARISONS:
        rows = _gain_rows(run, sweep, comparison)
        if not rows.empty:
            tables.append(rows)
            section.findings += _gain_findings(run, sweep, rows, load_axis)
    if tables:
        section.tables.append(Table("scheduling_gains", TABLE_CAPTION, pd.concat(tables)))
    return section


def _mean_delay_ms(users: pd.DataFrame) -> float:
    """Return the mean of the delays in these rows of users.csv, weighted by each user's delivered bits."""
    users = users.dropna(subset="delay_mean_s")
    total_bits = users["delivered_bits"].sum()
    if total_bits == 0:
        return math.nan
    return 1e3 * float((users["delay_mean_s"] * users["delivered_bits"]).sum() / total_bits)


def _ranking_finding(run: Run, sweep: Sweep, load_axis: Axis) -> str | None:
    """Rank the cases. Those with `training.csi = "perfect"` count only if the others are too few to rank."""
    competitors = run.without_perfect_csi(sweep)
    finding = ranking(competitors, load_axis, SUM_THROUGHPUT)
    if finding is None:
        return ranking(sweep, load_axis, SUM_THROUGHPUT)
    if len(competitors.rows) < len(sweep.rows):
        finding += " Cases with perfect CSI are upper bounds, and are not ranked."
    return finding


def _gain_rows(run: Run, sweep: Sweep, comparison: Comparison) -> pd.DataFrame:
    """Return one comparison's rows of scheduling_gains.csv."""
    # A Python function that replaces the built-in scheduler ignores these keys, so its rows are not compared.
    choices = sweep.rows[comparison.key].where(run.uses_built_in("scheduler"))
    other_keys = [key for key in CHOICE_KEYS if key != comparison.key]
    compared = gains(
        sweep, choices == comparison.candidate, choices == comparison.baseline, comparison.key, other_keys
    )
    rows = compared.rows.dropna(subset="gain_percent")
    rows.insert(0, "comparison", comparison.name)
    return rows


def _gain_findings(run: Run, sweep: Sweep, rows: pd.DataFrame, load_axis: Axis) -> list[str]:
    """Return a finding for each of the first few of a comparison's rows at the heaviest load."""
    if load_axis != CASE:
        rows = rows[rows[load_axis.key] == rows[load_axis.key].max()]
    axes = [run.cases, baseline_axis(sweep), *sweep.other_axes(CASE)]
    findings = []
    for _, row in rows.head(MAX_FINDINGS_PER_COMPARISON).iterrows():
        findings.append(
            f"The gain of {row['comparison'].lower()} is {format_estimate(row, 'gain_bps_hz')} bit/s/Hz, or "
            f"{format_estimate(row, 'gain_percent')}%{describe_in_brackets(row, axes)}."
        )
    return findings
