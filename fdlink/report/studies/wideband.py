"""The `wideband` study: the canceller taps that each OFDM bandwidth needs, and the effect of the direct path.

A study is an example simulation that comes with fdlink, and this module builds its section of the HTML
report: findings (results stated in sentences), a table, and charts made of panels (subplots).
docs/wideband.md describes the study.

The direct path is the strongest path of the self-interference channel. The analog canceller's taps have fixed
delays, so they cancel that path less well when its delay falls between theirs. The threshold is the most
self-interference that a receive (RX) chain may have before its analog-to-digital converter. The column
`WITHIN_THRESHOLD` is the fraction of the simulated time, over all trials, in which every chain meets it, and
`si_dbm` is the residual self-interference that the analog canceller leaves on the worst chain. `ul_loss_db`
is the uplink SINR that the full-duplex base station (the node) loses through its own transmission.

A `Run` holds the results, with a row for each case (a named variant of the settings) at each combination of
swept values. `run.setting` gives a setting's value in each row, such as that of TAPS, the number of taps. An
`Axis` is the case or a setting, and its `key` names its column. A `Sweep` is a set of rows with the axes
along which they differ. `curves_along` splits it into labelled slices, each a `Part`, that vary along one
axis only, and `evenly_spaced` picks at most a given number of them.

In a panel, a `Curve` draws the columns that a `Quantity` names. `analytical` makes the quantity for a column
that a formula gives for each random channel. Its mean is drawn as a line, with a shaded confidence interval.
`Levels` maps labels to the heights of horizontal reference lines.
"""

import math

import pandas as pd

from fdlink.report.axis import TAPS, Axis
from fdlink.report.content import Section, Table
from fdlink.report.drawing.curve import Curve
from fdlink.report.drawing.panels import Levels, Panel, curves_chart
from fdlink.report.numbers import format_estimate, percent
from fdlink.report.quantities import WITHIN_THRESHOLD, Quantity, analytical
from fdlink.report.run import Run
from fdlink.report.sweep import Part, Sweep, evenly_spaced
from fdlink.report.words import in_brackets, joined_with_and
from fdlink.wording import counted

TAPS_AXIS = Axis((TAPS,))
DELAY_AXIS = Axis(("self_interference.delay_s",))  # of the direct path
DELAY_SPREAD_AXIS = Axis(("self_interference.delay_spread_s",))
BANDWIDTH_AXIS = Axis(("bandwidth_hz",))  # computed here, and not a setting

MEETS_THRESHOLD_FRACTION = 0.9  # of the time
MAX_PANELS = 4
MAX_FINDINGS = 4  # At most this many curves of a sweep get a sentence on the taps that they need.

RESIDUAL_CAPTION = "The residual self-interference against {x_axis}. Shading shows 95% confidence intervals."

LOSS_CAPTION = (
    "The uplink SINR that is lost because the node transmits, against the number of taps. Shading shows 95% "
    "confidence intervals."
)
# Too few taps lose the whole uplink. A logarithmic axis keeps the small losses legible beside those.
UPLINK_LOSS = Quantity("Uplink SINR loss (dB)", line_column="ul_loss_db", log=True)


def wideband(run: Run) -> Section:
    """Return the study's section, from the sweeps of the number of taps and of the direct path's delay."""
    section = Section("Canceller taps for a wide band")
    rows = _rows_with_study_axes(run)
    axes = (run.cases, BANDWIDTH_AXIS, DELAY_SPREAD_AXIS, DELAY_AXIS, TAPS_AXIS)
    for run_sweep in run.sweeps:
        sweep = Sweep.over(rows.loc[run_sweep.rows.index], axes)
        threshold = run.threshold_level(sweep.rows)
        if DELAY_AXIS in sweep.axes:
            _add_direct_path(section, sweep, threshold)
        elif TAPS_AXIS in sweep.axes:
            _add_fewest_taps(section, sweep)
            _add_charts_by_taps(section, sweep, threshold)
    section.move_chart_first("fewest_taps")
    return section


def _rows_with_study_axes(run: Run) -> pd.DataFrame:
    """Return the run's rows with a column for each of this study's axes, whether or not it was swept."""
    rows = run.rows.copy()
    bandwidths_hz = run.setting("waveform.subcarriers") * run.setting("waveform.spacing_hz")
    # A bandwidth is rounded to two significant figures, as it is shown to the reader.
    rows[BANDWIDTH_AXIS.key] = [float(f"{bandwidth_hz:.2g}") for bandwidth_hz in bandwidths_hz]
    for axis in (TAPS_AXIS, DELAY_SPREAD_AXIS, DELAY_AXIS):
        rows[axis.key] = run.setting(axis.key).astype(float)
    return rows


def _add_fewest_taps(section: Section, sweep: Sweep) -> None:
    """Add the chart and the table of the fewest taps against the bandwidth, and findings on them.

    These findings go before any that the section already has.
    """
    swept_taps = sweep.rows[TAPS]
    fewest = _fewest_taps(sweep)
    parts = fewest.curves_along(BANDWIDTH_AXIS)
    caption = (
        "The smallest swept number of taps that keeps the self-interference on every RX chain within the "
        f"threshold {percent(MEETS_THRESHOLD_FRACTION)} of the time. There is no entry where "
        f"{swept_taps.max():g} taps are too few."
    )
    # `marker_column` is the column to draw as markers, and `limits` is the range of the y axis.
    quantity = Quantity("Taps needed", marker_column="fewest_taps", limits=(0, 1.05 * swept_taps.max()))
    curves = [Curve(label, part.rows, quantity, connect_markers=True) for label, part in parts]
    section.charts += curves_chart(
        "fewest_taps", caption, [Panel(title="", x_axis=BANDWIDTH_AXIS, curves=curves)]
    )
    section.tables.append(Table("fewest_taps", caption, fewest.rows))
    findings = [_fewest_taps_finding(part, swept_taps) for part in evenly_spaced(parts, MAX_FINDINGS)]
    section.findings = findings + section.findings


def _fewest_taps(sweep: Sweep) -> Sweep:
    """Return a sweep over the other axes, whose column `fewest_taps` is NaN where no number is enough."""
    rows = sweep.rows
    other_axes = sweep.other_axes(TAPS_AXIS)
    keys = dict.fromkeys(axis.key for axis in (*other_axes, BANDWIDTH_AXIS))
    sufficient_taps = rows[TAPS].where(rows[WITHIN_THRESHOLD] >= MEETS_THRESHOLD_FRACTION)
    fewest = sufficient_taps.groupby([rows[key] for key in keys], sort=False).min()
    return Sweep(fewest.rename("fewest_taps").reset_index(), tuple(other_axes))


def _fewest_taps_finding(curve: Part, swept_taps: pd.Series) -> str:
    """Say how many taps each bandwidth needs, along one curve of the result of `_fewest_taps`."""
    rows = curve.sweep.rows
    needs = []
    for taps, bandwidth_hz in zip(rows["fewest_taps"], rows[BANDWIDTH_AXIS.key], strict=True):
        if math.isnan(taps):
            amount = f"more than {swept_taps.max():g} taps"
        elif taps == swept_taps.min():
            amount = f"{counted(int(taps), 'tap')} or fewer"
        else:
            amount = counted(int(taps), "tap")
        needs.append(f"{amount} at {BANDWIDTH_AXIS.format_value(bandwidth_hz)}")
    return (
        f"Among the numbers of taps swept, meeting the threshold {percent(MEETS_THRESHOLD_FRACTION)} of the "
        f"time{in_brackets(curve.label)} takes {joined_with_and(needs)}."
    )


def _add_charts_by_taps(section: Section, sweep: Sweep, threshold: Levels) -> None:
    """Add charts of the residual and the uplink's loss against the taps, with a panel for each bandwidth."""
    parts = evenly_spaced(sweep.split([BANDWIDTH_AXIS]), MAX_PANELS)
    panels = [Panel.of(part, TAPS_AXIS, analytical("si_dbm"), label, threshold) for label, part in parts]
    caption = RESIDUAL_CAPTION.format(x_axis="the number of taps")
    section.charts += curves_chart("residual_by_taps", caption, panels)
    if UPLINK_LOSS.line_column in sweep.rows:  # The results of older releases lack this column.
        panels = [Panel.of(part, TAPS_AXIS, UPLINK_LOSS, label) for label, part in parts]
        section.charts += curves_chart("loss_by_taps", LOSS_CAPTION, panels)


def _add_direct_path(section: Section, sweep: Sweep, threshold: Levels) -> None:
    """Add the chart of the residual against the direct path's delay, and a finding on its middle curve."""
    panel = Panel.of(sweep, DELAY_AXIS, analytical("si_dbm"), levels=threshold)
    caption = RESIDUAL_CAPTION.format(x_axis="the delay of the direct path")
    section.charts += curves_chart("direct_path", caption, [panel])

    curves = sweep.curves_along(DELAY_AXIS)
    label, curve = curves[len(curves) // 2]
    lowest = curve.rows.loc[curve.rows["si_dbm"].idxmin()]
    highest = curve.rows.loc[curve.rows["si_dbm"].idxmax()]
    section.findings.append(
        f"Depending on the delay of the direct path{in_brackets(label)}, the residual self-interference "
        f"ranges from {_residual_at_delay(lowest)} to {_residual_at_delay(highest)}."
    )


def _residual_at_delay(row: pd.Series) -> str:
    """Return text such as "−61.2 ± 0.4 dBm at 3 ns"."""
    residual = format_estimate(row, "si_dbm").replace("-", "−")
    return f"{residual} dBm at {DELAY_AXIS.format_value(row[DELAY_AXIS.key])}"
