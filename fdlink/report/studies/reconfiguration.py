"""The `reconfiguration` study: full against half duplex as the channels change faster.

A study is an example simulation that comes with fdlink, and this module builds its section of the HTML
report. The study sweeps the channels' speed (as a coherence time, a Doppler frequency or a speed in km/h) and
the reconfiguration period, which is the time between updates of the self-interference canceller and the
beamformers. Its conclusions, heat maps and table come from the report's general section on the period, which
any simulation that varies the period gets. This module adds two charts of curves for each radio, the
ideal one and the realistic reference radio. A chart is made of panels (subplots).
docs/reconfiguration.md describes the study.

A `Run` holds the results, with a row for each case (a named variant of the settings, which the captions call
a design) at each combination of swept values. A sweep is a set of rows with the axes, or varied settings,
along which they differ. `measured` has a column drawn as markers, the style for simulated values.

`run.sweeps[0]` is the sweep over all the results. `find_axis` returns the axis of a setting, or None if it is
not varied: `PERIOD` names the period's setting, and `SPEED_KEYS` the three for the speed. `split` gives the
rows at each value of an axis, `curves_along` the sets of rows within which only the given axes vary, and
`best_periods` the row with the best period in each curve. `Panel.of` plots a quantity against an axis.
"""

from fdlink.report.axis import PERIOD, RADIO, SPEED_KEYS, Axis
from fdlink.report.content import Chart, Section
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.drawing.style import MAX_CURVES
from fdlink.report.quantities import THROUGHPUT, UPLINK_THROUGHPUT, measured
from fdlink.report.run import Run
from fdlink.report.sections.best_period import best_periods, without_biased
from fdlink.report.sweep import Sweep, evenly_spaced

MAX_SPEEDS_DRAWN = 3

BEST_PERIOD_CAPTION = (
    "The sum throughput and the uplink's throughput of each design, at the reconfiguration period with the "
    "highest sum. Bars are 95% confidence intervals."
)
AGAINST_PERIOD_CAPTION = (
    "The sum throughput against the reconfiguration period, with 95% confidence intervals. Each panel is a "
    "slice through the heat maps of throughput."
)


def reconfiguration(run: Run) -> Section:
    """Return the study's section, which is empty unless both the period and the speed are swept."""
    section = Section("Full against half duplex in time-varying channels")
    sweep = run.sweeps[0]
    period_axis = sweep.find_axis(PERIOD)
    speed_axis = sweep.find_axis(*SPEED_KEYS)
    if period_axis is None or speed_axis is None:
        return section

    is_reference = run.choice(RADIO)[sweep.rows.index] == "reference"
    # Each radio has its own charts, whose names end in these suffixes.
    for suffix, has_radio in (("_reference", is_reference), ("", ~is_reference)):
        if has_radio.any():
            section.charts += _charts(
                run, sweep.with_rows(sweep.rows[has_radio]), period_axis, speed_axis, suffix
            )
    return section


def _charts(run: Run, sweep: Sweep, period_axis: Axis, speed_axis: Axis, suffix: str) -> list[Chart]:
    """Return the chart at the best period and the chart against the period, with a suffix on their names."""
    charts = []
    # If the curves do not fit in one panel, only the heat maps show the cases with perfect channel
    # state information (CSI).
    if len(sweep.curves_along(period_axis, speed_axis)) > MAX_CURVES:
        sweep = run.without_perfect_csi(sweep)

    # A curve is biased if its Monte Carlo trials begin just after an update and are too short to show how the
    # channel estimates age over a long period.
    best = without_biased(best_periods(sweep, period_axis))
    if not best.rows.empty:
        panels = [
            Panel.of(best, speed_axis, measured(THROUGHPUT)),
            Panel.of(best, speed_axis, measured(UPLINK_THROUGHPUT)),
        ]
        charts += curves_chart(f"at_best_period{suffix}", BEST_PERIOD_CAPTION, panels)

    parts = evenly_spaced(sweep.split([speed_axis]), MAX_SPEEDS_DRAWN)
    panels = [Panel.of(part, period_axis, measured(THROUGHPUT), label) for label, part in parts]
    return charts + curves_chart(f"against_period{suffix}", AGAINST_PERIOD_CAPTION, panels)
