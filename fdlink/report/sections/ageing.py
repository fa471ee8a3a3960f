"""The HTML report's section on channel ageing: the residual self-interference against a design's age.

A design is one setting of the analog canceller and the beamformers. It is computed anew once in each
reconfiguration period. Under Jakes fading with Doppler frequency f_D, the self-interference channel drifts
away from the one for which the design was made. After a time τ, the power of that drift is proportional to
2(1 − J₀(2π f_D τ)), where J₀ is the Bessel function of order 0.

A `Run` holds a simulation's results. A point is one case (a named variant of the settings) at one combination
of swept values, and gives one curve here. An `Axis` is a swept setting or the case, and a `Sweep` is a set of
points with the axes along which they differ. A `Chart` is a captioned plot that is drawn on demand.

`run.detail` reads the run's saved table details/ageing.csv, which has samples of `age_s`, the simulated
`residual_mw`, and the closed form's `predicted_mw`.

The analog canceller subtracts a full-duplex base station's own signal ahead of its RX chains, the receivers
of its antennas, and the residual is what remains. `sweep.find_axis` returns the axis of a setting if it is
swept, `describe` puts a point's values into words, and `evenly_spaced` picks a few items of a list.

`age_s` is the time since the design was computed. `PERIOD` names the setting of the reconfiguration period,
and `CASE` is the axis of the cases. `scaled_unit` picks a unit such as ms, and returns it with the factor
that converts to it.
"""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fdlink.report.axis import CASE, PERIOD, SPEED_KEYS, Axis
from fdlink.report.content import Chart, Section
from fdlink.report.drawing.layout import Legend, add_legend, line_and_marker_entries, new_figure
from fdlink.report.drawing.scales import set_log_ticks
from fdlink.report.drawing.style import line_and_marker_style, line_style, marker_style, style_indices
from fdlink.report.run import Run
from fdlink.report.sweep import Sweep, describe, describe_in_brackets, evenly_spaced
from fdlink.report.words import scaled_unit

SAMPLE_COLUMNS = ["age_s", "residual_mw", "predicted_mw"]
AGE_BINS = 14
_BINS_FOR_FEW_SAMPLES = 6
MIN_SAMPLES_PER_BIN = 10
MAX_CURVES_DRAWN = 4
MAX_POINTS_EXAMINED = 4 * MAX_CURVES_DRAWN  # Some points may have no samples.
MIN_Y_RANGE_DB = 10  # With this range, a flat curve looks flat.

CAPTION = (
    "The mean residual self-interference on an RX chain against the time since the design{shared_values}. "
    "Lines are the closed form: each design's initial residual, plus a drift whose power grows as "
    "2(1 − J₀(2π f_D τ)). Both lines and markers come from the first few designs only, so neither is smooth."
)


def ageing(run: Run) -> Section:
    """Return the section with the residual against the design's age, for a few points of the run."""
    section = Section("Channel ageing")
    samples = run.detail("ageing")
    if samples.empty:
        return section
    samples = samples[(samples[SAMPLE_COLUMNS] > 0).all(axis="columns")]  # Both axes are logarithmic.

    points = _points_to_compare(run, samples)
    samples_by_label = {}
    for _, point in points.rows.iterrows():
        point_samples = run.rows_at(samples, point)
        if not point_samples.empty:
            samples_by_label[describe(point, points.axes)] = point_samples
    if not samples_by_label:
        return section

    drawn_labels = evenly_spaced(list(samples_by_label), MAX_CURVES_DRAWN)
    curves = {label: mean_by_age(samples_by_label[label]) for label in drawn_labels}
    first_point = points.rows.iloc[0]
    constant_axes = [axis for axis in (run.cases, *run.axes_at(first_point)) if axis not in points.axes]
    caption = CAPTION.format(shared_values=describe_in_brackets(first_point, constant_axes))
    section.charts.append(Chart("ageing", caption, partial(_draw, curves, run.cases)))
    return section


def mean_by_age(samples: pd.DataFrame) -> pd.DataFrame:
    """Average the samples in bins of equal width in log(age), and return a row for each bin.

    Neighbouring bins with few samples are merged, because their means would zigzag.
    """
    bins = pd.cut(np.log(samples["age_s"]), AGE_BINS, labels=False)
    counts = bins.value_counts().sort_index()
    samples_in_earlier_bins = counts.cumsum() - counts
    # With few samples in all, a merged bin needs fewer of them, so that up to `_BINS_FOR_FEW_SAMPLES` remain.
    samples_per_bin = min(MIN_SAMPLES_PER_BIN, 1 + len(samples) // _BINS_FOR_FEW_SAMPLES)
    merged_bins = bins.map(samples_in_earlier_bins // samples_per_bin)
    return samples.groupby(merged_bins)[SAMPLE_COLUMNS].mean()


def _points_to_compare(run: Run, samples: pd.DataFrame) -> Sweep:
    """Choose points that differ along one axis: the fading speed if it is swept, or else the case.

    The speed is set by one of `SPEED_KEYS`: a coherence time, a Doppler frequency or a speed in km/h. The
    points are at the longest reconfiguration period, where designs grow oldest, and in the middle of any
    other axis.
    """

    def relevance(sweep: Sweep) -> tuple[bool, bool]:
        return sweep.find_axis(*SPEED_KEYS) is not None, sweep.find_axis(PERIOD) is not None

    # A run has several sweeps if it varies its settings one at a time.
    sweep = max(run.sweeps, key=relevance)
    period_axis = sweep.find_axis(PERIOD)
    if period_axis:
        periods = sweep.rows[period_axis.key]
        sweep = sweep.where(periods == periods.max())
    sweep = sweep.where(sweep.rows["case"].isin(samples["case"]))
    if sweep.rows.empty:
        return sweep

    # `x_axis` is the axis against which the sweep is plotted by default.
    compared_axis = sweep.find_axis(*SPEED_KEYS) or sweep.find_axis("case") or sweep.x_axis()
    if compared_axis != CASE:
        first_case = sweep.rows["case"].iloc[0]
        sweep = sweep.where(sweep.rows["case"] == first_case)
    sweep = sweep.at_middle(sweep.other_axes(compared_axis))
    indices = evenly_spaced(list(sweep.rows.index), MAX_POINTS_EXAMINED)
    return Sweep.over(sweep.rows.loc[indices], sweep.axes)


def _draw(curves: dict[str, pd.DataFrame], cases: Axis) -> Figure:
    """Draw the results of `mean_by_age`, by label: the closed form as a line, the simulation as markers."""
    figure, (plot,) = new_figure(height=2.6)
    oldest_s = max(means["age_s"].max() for means in curves.values())
    unit, factor = scaled_unit("s", oldest_s)

    legend: Legend = {}
    # A style index selects a curve's line and marker. If possible, a case keeps its index in all figures.
    for label, style_index in style_indices(curves, cases).items():
        means = curves[label]
        ages = factor * means["age_s"]
        plot.plot(ages, 10 * np.log10(means["predicted_mw"]), **line_style(style_index))
        plot.plot(ages, 10 * np.log10(means["residual_mw"]), **marker_style(style_index))
        legend[label] = line_and_marker_style(style_index)

    plot.set(xscale="log", xlabel=f"Age of the design ({unit})", ylabel="Residual self-interference (dBm)")
    set_log_ticks(plot.xaxis)
    low, high = plot.get_ylim()
    if high - low < MIN_Y_RANGE_DB:
        middle = (low + high) / 2
        plot.set_ylim(middle - MIN_Y_RANGE_DB / 2, middle + MIN_Y_RANGE_DB / 2)
    add_legend(figure, legend | line_and_marker_entries("closed form", "simulated"))
    return figure
