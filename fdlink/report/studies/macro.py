"""The `macro` study: sub-band full duplex (SBFD) against time-division duplex (TDD) among macrocells.

A study is an example simulation that comes with fdlink, and this module builds its section of the HTML
report: findings (results stated in sentences), tables, and charts. docs/macro.md describes the study.

A `Run` holds the results, with a row for each point, which is one case (a named variant of the settings) at
one swept value. A `Sweep` is a set of points with the axes along which they differ, such as the case or a
swept setting. A point is SBFD if its `scheduler.pattern` has X slots, in which the uplink and the downlink
each have a part of the band. It is a baseline if its pattern is TDD, with only downlink slots (D), uplink
slots (U), and downlink slots that end in a silent guard (S). Each SBFD point is compared with every baseline
under the same conditions, such as the load. Its isolation is the loss from a base station's transmit port to
its own receive ports.

The metric is the user-perceived throughput (UPT), which is a packet's size over the time from its arrival to
its last bit. A link is the downlink ("dl") or the uplink ("ul"), and its utilisation is the fraction of its
slots and subcarriers that is given to users. A column that ends in `_ci95` is the half-width of a 95%
confidence interval.
"""

import math
from typing import NamedTuple

import pandas as pd

from fdlink.report.axis import Axis
from fdlink.report.content import Chart, Section, Table
from fdlink.report.drawing.curve import Curve
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.intervals import INTERVAL_NOTE, Pairs, last_rise_through_zero, match_rows, ratio
from fdlink.report.numbers import format_estimate_as_percent, with_interval
from fdlink.report.quantities import LINKS, Quantity
from fdlink.report.run import Run
from fdlink.report.sweep import Sweep

PATTERN_KEY = "scheduler.pattern"
ISOLATION_KEY = "self_interference.path_loss_db"
# These are columns of this section's own tables, and their names give the figures their x labels.
PATTERN = "pattern"
BASELINE = "baseline"
ISOLATION = "isolation_db"
UPLINK_GAIN = "ul_upt_gain_percent"

# The statistics of the UPT over users, by the part that each has in the names of its columns.
STATISTICS = {"upt": "mean", "upt_p50": "median", "upt_p5": "5th percentile"}
BITS_PER_MEGABIT = 1e6

GAIN_CAPTION = (
    "The gain of sub-band duplex over each TDD pattern in the uplink's mean user-perceived throughput (UPT), "
    "against the isolation, with 95% confidence intervals."
)
UPT_CAPTION = (
    "The mean and the 5th percentile of the users' UPT, with 95% confidence intervals. A percentile's "
    "interval is not symmetric: its longer side is drawn both ways and cut at zero, so the bar covers more "
    "than the interval. Sub-band duplex has the highest isolation that was simulated."
)
GAINS_CAPTION = f"The gain in UPT of sub-band duplex over each TDD pattern. {INTERVAL_NOTE}"
BREAK_EVEN_CAPTION = (
    "The isolation below which sub-band duplex gives the uplink a lower mean UPT than the TDD pattern does, "
    "by linear interpolation. The confidence interval runs between the points where the upper and lower "
    "bounds of the gain reach zero. An empty value lies outside the simulated isolations."
)


class Comparison(NamedTuple):
    """One SBFD pattern against one baseline, under one set of conditions.

    conditions: those in words, such as "packet rate per user 0.6/s", or "" if the run has only one set.
    baseline: the baseline's row of the run's results.
    gains: rows of macro_gains.csv, in order of rising isolation.
    """

    conditions: str
    baseline: pd.Series
    gains: pd.DataFrame


def macro(run: Run) -> Section:
    """Return the study's section, which is empty unless the run has UPTs of both SBFD and TDD."""
    section = Section("Sub-band duplex against TDD")
    if not run.sweeps:
        return section
    sweep = _with_patterns(run)
    conditions = _condition_axes(sweep)
    comparisons = [
        comparison
        for label, part in sweep.split(conditions)
        for comparison in _compare(run, label, part.rows, conditions)
    ]
    if not comparisons:
        return section

    section.findings += [_gain_finding(comparison) for comparison in comparisons]
    # If two rows share an isolation, they differ in something else, and do not lie on one curve.
    curves = [each for each in comparisons if len(each.gains) > 1 and each.gains[ISOLATION].is_unique]
    if curves:
        _add_break_even(section, curves, conditions)
    section.charts += _upt_chart(sweep, conditions)
    gains = pd.concat([comparison.gains for comparison in comparisons], ignore_index=True)
    section.tables.append(Table("macro_gains", GAINS_CAPTION, gains))
    return section


def _with_patterns(run: Run) -> Sweep:
    """Return the points that have UPTs, with columns for the pattern and the isolation.

    A run has one sweep, unless it varies each swept setting alone. Then only the first one's sweep is used.
    """
    sweep = run.sweeps[0]
    rows = sweep.rows.dropna(subset=[f"{link}_upt_bps" for link in LINKS])
    # `choice` gives a setting's value in lower case.
    patterns = run.choice(PATTERN_KEY)[rows.index].str.upper()
    isolations_db = run.setting(ISOLATION_KEY)[rows.index].astype(float)
    return sweep.with_rows(rows.assign(**{PATTERN: patterns, ISOLATION: isolations_db}))


def _condition_axes(sweep: Sweep) -> list[Axis]:
    """Return the axes on which compared points must agree: all but those of the pattern and the isolation."""
    pattern_axis = sweep.find_axis(PATTERN_KEY) or sweep.case_axis
    return sweep.other_axes(pattern_axis, sweep.find_axis(ISOLATION_KEY))


def _compare(run: Run, label: str, rows: pd.DataFrame, conditions: list[Axis]) -> list[Comparison]:
    """Compare each SBFD pattern with each baseline, among rows that share their conditions."""
    subband = rows[rows[PATTERN].str.contains("X")].sort_values(ISOLATION)
    # A sweep of the isolation repeats each baseline, on which it has no effect.
    baselines = rows[rows[PATTERN].str.fullmatch("[DSU]+")].drop_duplicates(["case", PATTERN])
    is_named_by_pattern = baselines[PATTERN].is_unique

    comparisons = []
    for _, curve in subband.groupby(PATTERN, sort=False):
        for index, baseline in baselines.iterrows():
            name = baseline[PATTERN] if is_named_by_pattern else run.case_label(baseline)
            # With no `keys` to agree on, every row of the curve is paired with this baseline.
            pairs = match_rows(curve, baselines.loc[[index]], keys=[])
            places = curve[[*(axis.key for axis in conditions), PATTERN, ISOLATION]]
            gains = places.assign(**{BASELINE: name}, **_gain_columns(pairs))
            comparisons.append(Comparison(label, baseline, gains))
    return comparisons


def _gain_columns(pairs: Pairs) -> dict[str, list[float]]:
    """Return the gain in percent of every statistic of each link's UPT, and its interval, by column name."""
    columns = {}
    for link in ("ul", "dl"):
        for statistic in STATISTICS:
            ratios = ratio(pairs, f"{link}_{statistic}_bps")
            name = f"{link}_{statistic}_gain_percent"
            columns[name] = list(100 * (ratios.values - 1))
            columns[f"{name}_ci95"] = list(100 * ratios.half_widths)
    return columns


def _in_brackets(conditions: str) -> str:
    """Return the conditions as they follow a name in a sentence."""
    return f" ({conditions})" if conditions else ""


def _gain_finding(comparison: Comparison) -> str:
    """Return the sentences that compare SBFD at its highest isolation with a baseline."""
    row = comparison.gains.iloc[-1]

    def change(column: str) -> str:
        sign = "+" if row[column] >= 0 else "−"
        return f"{sign}{with_interval(abs(row[column]), row[f'{column}_ci95'])}%"

    downlink_use, uplink_use = (
        format_estimate_as_percent(comparison.baseline, f"{link}_utilisation") for link in ("dl", "ul")
    )
    return (
        f"Against {row[BASELINE]}{_in_brackets(comparison.conditions)}, {row[PATTERN]} with "
        f"{row[ISOLATION]:g} dB of isolation changes the mean user-perceived throughput (UPT) by "
        f"{change(UPLINK_GAIN)} in the uplink and {change('dl_upt_gain_percent')} in the downlink. "
        f"The utilisation of {row[BASELINE]} is {uplink_use} up and {downlink_use} down."
    )


def _add_break_even(section: Section, comparisons: list[Comparison], conditions: list[Axis]) -> None:
    """Add the chart of the uplink's gain against the isolation, and where each curve crosses zero."""
    # A `Quantity` is what the y axis shows, and its `marker_column` holds simulated values, drawn as markers.
    quantity = Quantity("Gain in the uplink's mean UPT (%)", marker_column=UPLINK_GAIN)
    curves: dict[str, list[Curve]] = {}
    table = []
    for comparison in comparisons:
        place = comparison.gains.iloc[0][[*(axis.key for axis in conditions), PATTERN, BASELINE]]
        curve = Curve(f"{place[PATTERN]} over {place[BASELINE]}", comparison.gains, quantity)
        curves.setdefault(comparison.conditions, []).append(curve)
        row = place.to_dict() | _break_even(comparison.gains)
        table.append(row)
        section.findings.append(_break_even_finding(comparison, row))

    # A panel's `levels` are horizontal lines, by their labels. This line has an empty label, because any text
    # would hide the markers that lie near it.
    zero_line = {"": 0.0}
    panels = [Panel(title, Axis((ISOLATION,)), own, levels=zero_line) for title, own in curves.items()]
    section.charts += curves_chart("uplink_gain", GAIN_CAPTION, panels)
    section.tables.append(Table("break_even", BREAK_EVEN_CAPTION, pd.DataFrame(table)))


def _break_even(gains: pd.DataFrame) -> dict[str, float]:
    """Return the isolation above which the uplink's gain is positive, and the ends of its interval."""
    isolations_db = gains[ISOLATION].to_numpy(float)
    values = gains[UPLINK_GAIN].to_numpy(float)
    half_widths = gains[f"{UPLINK_GAIN}_ci95"].to_numpy(float)
    return {
        "break_even_db": last_rise_through_zero(isolations_db, values),
        "low_db": last_rise_through_zero(isolations_db, values + half_widths),
        "high_db": last_rise_through_zero(isolations_db, values - half_widths),
    }


def _break_even_finding(comparison: Comparison, row: dict[str, float]) -> str:
    """Return the sentence that states one row of break_even.csv."""
    least, most = comparison.gains.iloc[0], comparison.gains.iloc[-1]
    has_interval = comparison.gains[f"{UPLINK_GAIN}_ci95"].notna().all()
    if not math.isnan(row["break_even_db"]):
        verdict = f"beats {most[BASELINE]} above {row['break_even_db']:.0f} dB of isolation"
        if has_interval:
            low = f"under {least[ISOLATION]:g}" if math.isnan(row["low_db"]) else f"{row['low_db']:.0f}"
            high = f"over {most[ISOLATION]:g}" if math.isnan(row["high_db"]) else f"{row['high_db']:.0f}"
            verdict += f" (95% interval: {low} to {high} dB)"
    elif most[UPLINK_GAIN] > 0:
        verdict = _verdict_on_gains(comparison.gains)
    else:
        verdict = f"does not beat {most[BASELINE]} even with {most[ISOLATION]:g} dB of isolation"
        if most[UPLINK_GAIN] + most[f"{UPLINK_GAIN}_ci95"] > 0:
            verdict += ", though the 95% intervals allow a tie"
            if not math.isnan(row["low_db"]):
                verdict += f" from {row['low_db']:.0f} dB"
    return f"In the uplink's mean UPT{_in_brackets(comparison.conditions)}, {most[PATTERN]} {verdict}."


def _verdict_on_gains(gains: pd.DataFrame) -> str:
    """Return the verdict on gains that are all positive, claiming only those whose intervals exclude zero."""
    baseline = gains[BASELINE].iloc[0]
    doubtful = gains[gains[UPLINK_GAIN] <= gains[f"{UPLINK_GAIN}_ci95"]]
    if doubtful.empty:
        return f"beats {baseline} at every isolation from {gains[ISOLATION].min():g} dB"

    tie = doubtful.iloc[-1]
    gain = with_interval(tie[UPLINK_GAIN], tie[f"{UPLINK_GAIN}_ci95"])
    verdict = f"cannot be told from {baseline} at {tie[ISOLATION]:g} dB of isolation, where it gains {gain}%"
    higher_db = gains[ISOLATION][gains[ISOLATION] > tie[ISOLATION]]
    if not higher_db.empty:
        verdict += f", and beats it from {higher_db.min():g} dB"
    return verdict


def _upt_chart(sweep: Sweep, conditions: list[Axis]) -> list[Chart]:
    """Return the chart of each pattern's mean and 5th-percentile UPT, with a panel for each link."""
    keys = [*(axis.key for axis in conditions), PATTERN]
    highest_isolation = sweep.rows.sort_values(ISOLATION, kind="stable").drop_duplicates(keys, keep="last")
    rows = highest_isolation.sort_index()
    axis = Axis((PATTERN,), labels={pattern: pattern for pattern in rows[PATTERN]})

    panels = []
    for statistic in ("upt", "upt_p5"):
        for link, title in LINKS.items():
            column = f"{link}_{statistic}_bps"
            scaled = {name: rows[name] / BITS_PER_MEGABIT for name in (column, f"{column}_ci95")}
            label = f"{title} UPT, {STATISTICS[statistic]} (Mbit/s)"
            in_megabits = Sweep(rows.assign(**scaled), (*conditions, axis))
            panels.append(Panel.of(in_megabits, axis, Quantity(label, marker_column=column)))
    return curves_chart("upt", UPT_CAPTION, panels)
