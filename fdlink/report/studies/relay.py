"""The `relay` study: the suppression that a full-duplex relay needs to beat a half-duplex one.

A study is an example simulation that comes with fdlink, and this module builds its section of the HTML
report: findings (results stated in sentences), tables, and charts. The relay is the base station. It decodes
an uplink user's bits and forwards them to a downlink user, so the downlink's throughput is from end to end.
The suppression is the loss from the relay's transmitter to its own receiver, ahead of any digital canceller.

A `Run` holds the results, with a row for each point, which is one case (a named variant of the settings) at
one swept value. Its method `choice` returns each row's value of a setting, in lower case. A `Sweep` is a set
of points with the axes along which they differ. The study has two. One varies the suppression in full duplex.
The other varies `scheduler.pattern` in half duplex, where each U is a slot for the first hop and each D a
slot for the second. A case's baseline is its best pattern.

`Pairs` holds two tables of equal length: full-duplex `rows`, and the `baselines` that they are compared with.
The gain is a row's throughput minus its baseline's. A column that ends in `_ci95` is the half-width of a 95%
confidence interval. A `Panel` is one subplot, and its `Quantity` labels the y axis and names the column that
is drawn as markers. docs/relay.md describes the study.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from fdlink.report.axis import Axis
from fdlink.report.content import Section, Table
from fdlink.report.drawing.curve import Curve
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.intervals import (
    INTERVAL_NOTE,
    Pairs,
    difference,
    last_rise_through_zero,
    match_rows,
    ratio,
)
from fdlink.report.numbers import format_estimate
from fdlink.report.quantities import DOWNLINK_THROUGHPUT, Quantity
from fdlink.report.run import Run
from fdlink.report.sweep import Sweep

SUPPRESSION_KEY = "self_interference.path_loss_db"
PATTERN_KEY = "scheduler.pattern"
# These two are columns of this section's own tables, and their names give the figures their x labels.
SUPPRESSION = "analog_suppression_db"
SHARE = "first_hop_time_percent"

END_TO_END = Quantity("End-to-end throughput (bit/s/Hz)", marker_column=DOWNLINK_THROUGHPUT)

SUPPRESSION_CAPTION = (
    "The throughput of a full-duplex relay against its suppression of self-interference ahead of the "
    "receiver, with 95% confidence intervals. Lines without markers are the half-duplex relay at its best "
    "split of time."
)
SPLIT_CAPTION = (
    "The throughput of a half-duplex relay against the first hop's share of the time, with 95% confidence "
    "intervals."
)
BREAK_EVEN_CAPTION = (
    "The suppression above which full duplex beats the best half-duplex pattern. The confidence interval "
    "runs between the points where the upper and lower bounds of the gain reach zero. "
    f"An empty value lies outside the sweep. {INTERVAL_NOTE}"
)


def relay(run: Run) -> Section:
    """Return the study's section, with the results of whichever of its two sweeps the run has."""
    section = Section("A full-duplex relay against a half-duplex one")
    patterns = run.choice(PATTERN_KEY).str.upper()
    is_half_duplex = patterns.str.fullmatch("[DU]+")
    half_duplex = run.rows[is_half_duplex].dropna(subset=DOWNLINK_THROUGHPUT)
    half_duplex = half_duplex.assign(pattern=patterns[half_duplex.index])
    baselines = half_duplex.sort_values(DOWNLINK_THROUGHPUT, ascending=False).drop_duplicates("case")

    for sweep in run.sweeps:
        axis = sweep.find_axis(SUPPRESSION_KEY)
        full_duplex = sweep.rows[~is_half_duplex[sweep.rows.index]]
        if axis and not full_duplex.empty:
            by_suppression = sweep.with_rows(full_duplex).with_axis_renamed(axis, Axis((SUPPRESSION,)))
            _add_suppression(section, run, by_suppression, baselines)
    if half_duplex["pattern"].nunique() > 1:
        _add_splits(section, run, half_duplex)
    return section


def _add_suppression(section: Section, run: Run, sweep: Sweep, baselines: pd.DataFrame) -> None:
    """Add the chart of throughput against suppression, and each curve's break-even point."""
    axis = Axis((SUPPRESSION,))
    panel = Panel.of(sweep, axis, END_TO_END)
    curves = [replace(curve, connect_markers=True) for curve in panel.curves]
    panel = replace(panel, curves=[*curves, *_baseline_lines(run, sweep, baselines)])
    section.charts += curves_chart("suppression", SUPPRESSION_CAPTION, [panel])

    table = []
    for label, curve in sweep.curves_along(axis):
        pairs = match_rows(curve.rows.sort_values(SUPPRESSION), baselines, ["case"])
        if pairs.rows.empty:
            continue
        row = _break_even(pairs)
        table.append(row)
        section.findings.append(_finding(label or run.case_label(pairs.rows.iloc[0]), row, pairs))
    if table:
        section.tables.append(Table("break_even", BREAK_EVEN_CAPTION, pd.DataFrame(table)))


def _baseline_lines(run: Run, sweep: Sweep, baselines: pd.DataFrame) -> Iterator[Curve]:
    """Yield a horizontal line across the sweep for the best half-duplex throughput of each radio."""
    # The setting `radio` selects a set of defaults: "ideal", or "reference" for realistic hardware.
    # Half duplex has no self-interference to cancel, so the cases of one radio share one line.
    radios = run.choice("radio")[baselines.index]
    ends_db = [sweep.rows[SUPPRESSION].min(), sweep.rows[SUPPRESSION].max()]
    line = Quantity(END_TO_END.label, line_column=DOWNLINK_THROUGHPUT)
    for radio, best in baselines[DOWNLINK_THROUGHPUT].groupby(radios).max().items():
        rows = pd.DataFrame({SUPPRESSION: ends_db, DOWNLINK_THROUGHPUT: best})
        yield Curve(f"half duplex, {radio} radio", rows, line)


def _break_even(pairs: Pairs) -> pd.Series:
    """Return a row of break_even.csv. The pairs are one curve's, in order of rising suppression."""
    suppressions_db = pairs.rows[SUPPRESSION].to_numpy(float)
    gains = difference(pairs, DOWNLINK_THROUGHPUT)
    ratios = ratio(pairs, DOWNLINK_THROUGHPUT)
    baseline = pairs.baselines.iloc[0]
    return pd.Series(
        {
            "case": baseline["case"],
            "break_even_db": last_rise_through_zero(suppressions_db, gains.values),
            "low_db": last_rise_through_zero(suppressions_db, gains.values + gains.half_widths),
            "high_db": last_rise_through_zero(suppressions_db, gains.values - gains.half_widths),
            "best_pattern": baseline["pattern"],
            "half_duplex_bps_hz": baseline[DOWNLINK_THROUGHPUT],
            "half_duplex_bps_hz_ci95": baseline[f"{DOWNLINK_THROUGHPUT}_ci95"],
            "ratio_at_most_suppression": ratios.values[-1],
            "ratio_at_most_suppression_ci95": ratios.half_widths[-1],
        }
    )


def _finding(label: str, row: pd.Series, pairs: Pairs) -> str:
    """Return the sentences that state one row of break_even.csv."""
    least_db, most_db = pairs.rows[SUPPRESSION].iloc[[0, -1]]
    if not math.isnan(row["break_even_db"]):
        verdict = f"beats half duplex above {row['break_even_db']:.1f} dB of suppression"
        if not math.isnan(row["high_db"] - row["low_db"]):
            verdict += f" (95% interval {row['low_db']:.1f} to {row['high_db']:.1f} dB)"
    elif pairs.rows[DOWNLINK_THROUGHPUT].iloc[-1] > row["half_duplex_bps_hz"]:
        verdict = f"beats half duplex at every suppression from {least_db:g} dB"
    else:
        verdict = f"does not beat half duplex even with {most_db:g} dB of suppression"

    finding = f"The full-duplex relay ({label}) {verdict}."
    if math.isnan(row["ratio_at_most_suppression"]):
        return finding
    return (
        f"{finding} At {most_db:g} dB it carries {format_estimate(row, 'ratio_at_most_suppression')} times "
        f"the throughput of the best half-duplex pattern, {row['best_pattern']}."
    )


def _add_splits(section: Section, run: Run, half_duplex: pd.DataFrame) -> None:
    """Add the chart of the half-duplex relay's throughput against its split of time."""
    patterns = half_duplex["pattern"]
    rows = half_duplex.assign(**{SHARE: 100 * patterns.str.count("U") / patterns.str.len()})
    axis = Axis((SHARE,))
    sweep = Sweep.over(rows.sort_values(SHARE, kind="stable"), (run.cases, axis))
    section.charts += curves_chart("time_split", SPLIT_CAPTION, [Panel.of(sweep, axis, END_TO_END)])
