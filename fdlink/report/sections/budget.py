"""The self-interference budget: the mean power left on a receive (RX) chain after each cancellation stage.

This module builds the budget's section of the HTML report from a `Run`, which holds a simulation's results. A
case is a named variant of the settings. A point is a case at one combination of swept values, and the section
shows one point for each case, in the middle of the sweep. `PointRows` is a point together with
its rows of a table.

Normally link_budget.py draws the section from details/budget_terms.csv, which gives the power of each cause
of interference and noise after each stage. Results that releases up to 0.3.0 saved have only the total after
each stage, and this module draws those itself.

A design is one setting of the analog canceller and the beamformers. details/budget.csv has a row for each of
a point's first few designs, and a column in dBm for each stage. `mean_budgets` reduces those rows to a table
with a row for each case, and the rest of this module draws it. A `Chart` is a captioned plot that is drawn on
demand.
"""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdlink.report.axis import Axis
from fdlink.report.content import Chart, Section
from fdlink.report.drawing.layout import Legend, add_legend, new_figure
from fdlink.report.drawing.levels import draw_level
from fdlink.report.drawing.style import (
    MAX_CURVES,
    below_scale_style,
    colour,
    line_and_marker_style,
    line_style,
    marker_style,
    style_indices,
)
from fdlink.report.run import THRESHOLD_LABEL, PointRows, Run
from fdlink.report.sections.link_budget import link_budget
from fdlink.report.sweep import evenly_spaced
from fdlink.report.words import omission_note
from fdlink.units import to_db
from fdlink.wording import counted

# The columns of budget.csv, with their labels in the figure. A line joins the stages, in this order.
# Antenna isolation is the passive loss between the transmit and the receive antennas.
STAGES = {
    "transmit_dbm": "Transmitted",
    "antenna_dbm": "After antenna\nisolation",
    "taps_dbm": "After the analog\ncanceller",
    "precoder_dbm": "After the\nprecoder",
    "digital_dbm": "After the digital\ncanceller",
    "combiner_dbm": "After the\ncombiner",
}
# The part of the last stage's power that hardware impairments cause, such as amplifier distortion and
# transmitter noise. It gets a marker, and is off the line.
COMPONENTS = {"hardware_dbm": "Part due to\nimpairments"}
# These are drawn as horizontal lines. The threshold is the most self-interference that an RX chain may have
# before its analog-to-digital converter (ADC).
REFERENCE_LEVELS = {"noise_dbm": "noise floor", "threshold_dbm": THRESHOLD_LABEL}

# The y axis ends this far below the noise floor. A perfect null would otherwise take up the whole scale.
RANGE_BELOW_NOISE_DB = 40

# Two cases share one curve if they are this close at every stage, because the scale spans some 180 dB.
SIMILAR_WITHIN_DB = 3
# Differences between powers that are further than this below the noise floor are ignored.
NEGLIGIBLE_BELOW_NOISE_DB = 20


def budget(run: Run) -> Section:
    """Return the section with the budget of each case, at the middle of the sweep."""
    section = Section("The self-interference budget")
    # `detail` reads details/budget.csv, and `points_in` picks each case's rows from it.
    points = run.points_in(run.detail("budget"), run.middle_points)
    if not points:
        return section

    points_with_terms = run.points_in(run.detail("budget_terms"), run.middle_points)
    if len(points_with_terms) == len(points):
        return link_budget(run, points_with_terms)

    budgets_dbm = mean_budgets(run, points)
    groups = _group_similar_cases(budgets_dbm)
    # `evenly_spaced` picks at most MAX_CURVES of the cases, and `omission_note` says so if any are left out.
    drawn_groups = {case: groups[case] for case in evenly_spaced(list(groups), MAX_CURVES)}
    caption = _caption(run.swept_values_in_brackets(points[0].point), drawn_groups)
    caption += omission_note(MAX_CURVES, len(groups), "curves")
    section.charts.append(Chart("budget", caption, partial(_draw, budgets_dbm, drawn_groups, run.cases)))
    return section


def mean_budgets(run: Run, points: list[PointRows]) -> pd.DataFrame:
    """Average each point's rows of budget.csv in mW, and return a row in dBm for each, by its case's label.

    A stage that a case lacks is NaN, and one that every case lacks has no column.
    """
    budgets_dbm = []
    for _, rows in points:
        powers_dbm = rows.reindex(columns=[*STAGES, *COMPONENTS, *REFERENCE_LEVELS]).astype(float)
        means_mw = (10 ** (powers_dbm / 10)).mean()
        budgets_dbm.append(means_mw.dropna().map(to_db))
    return pd.DataFrame(budgets_dbm, index=[run.case_label(point) for point, _ in points])


def _group_similar_cases(budgets_dbm: pd.DataFrame) -> dict[str, list[str]]:
    """Return the cases that need a curve of their own, each with the later cases that are similar to it."""
    negligible_dbm = budgets_dbm["noise_dbm"].min() - NEGLIGIBLE_BELOW_NOISE_DB
    # A missing stage counts as 0 dBm, which is far from any power that the stage would leave.
    clipped_dbm = budgets_dbm.clip(lower=negligible_dbm).fillna(0)

    groups: dict[str, list[str]] = {}
    for case, own_dbm in clipped_dbm.iterrows():
        for drawn_case, similar_cases in groups.items():
            gaps_db = (clipped_dbm.loc[drawn_case] - own_dbm).abs()
            if not (gaps_db > SIMILAR_WITHIN_DB).any():
                similar_cases.append(case)
                break
        else:
            groups[case] = []
    return groups


def _caption(swept_values: str, groups: dict[str, list[str]]) -> str:
    """Return the figure's caption, which names the cases that share a curve."""
    caption = (
        f"The mean self-interference on an RX chain after each stage{swept_values}, from the first few "
        "designs. The threshold applies after the precoder. The ADC's quantisation noise is not included, so "
        "a link may perform worse than the last stage suggests."
    )
    if any(groups.values()):
        caption += (
            f" Similar cases share a curve: they agree within {SIMILAR_WITHIN_DB} dB at every stage, down to "
            f"{NEGLIGIBLE_BELOW_NOISE_DB} dB below the noise floor."
        )
    for case, similar_cases in groups.items():
        if similar_cases:
            caption += f" The curve for {case} also represents {'; '.join(similar_cases)}."
    return caption


def _draw(budgets_dbm: pd.DataFrame, groups: dict[str, list[str]], cases: Axis) -> Figure:
    """Draw a curve over the stages for the first case of each group, and the horizontal lines."""
    figure, (plot,) = new_figure(height=2.7, wide=True)
    tick_labels = {column: label for column, label in (STAGES | COMPONENTS).items() if column in budgets_dbm}
    floor_dbm = budgets_dbm["noise_dbm"].min() - RANGE_BELOW_NOISE_DB
    drawn_dbm = budgets_dbm.loc[list(groups), list(tick_labels)]

    legend: Legend = {}
    # A style index selects a curve's colour, line and marker.
    for case, style_index in style_indices(groups, cases).items():
        _draw_case(plot, drawn_dbm.loc[case], floor_dbm, style_index)
        label = case
        if groups[case]:
            label += f", and {counted(len(groups[case]), 'similar case')}"
        legend[label] = line_and_marker_style(style_index)
    if (drawn_dbm < floor_dbm).any(axis=None):
        legend[f"below {floor_dbm:.0f} dBm".replace("-", "−")] = below_scale_style()

    for column, label in REFERENCE_LEVELS.items():
        for level_dbm in budgets_dbm[column].round(1).unique():
            draw_level(plot, level_dbm, label)
    plot.set_xticks(range(len(tick_labels)), list(tick_labels.values()))
    plot.set(xlim=(-0.3, len(tick_labels) - 0.4), ylabel="Power (dBm)")
    add_legend(figure, legend)
    return figure


def _draw_case(plot: Axes, powers_dbm: pd.Series, floor_dbm: float, style_index: int) -> None:
    """Draw one case's powers at x = 0, 1, 2 and so on.

    `floor_dbm` is the lowest power that the plot shows, and lies well below the noise floor. A power below
    `floor_dbm` is drawn at that height as a ▼.
    """
    # A stage that the case lacks removes nothing, so the line stays level across it.
    stage_powers_dbm = powers_dbm.drop(list(COMPONENTS), errors="ignore").ffill(limit_area="inside")
    plot.plot(np.maximum(stage_powers_dbm.to_numpy(), floor_dbm), **line_style(style_index))
    plot.plot(powers_dbm.where(powers_dbm >= floor_dbm).to_numpy(), **marker_style(style_index))

    below_floor = np.flatnonzero(powers_dbm < floor_dbm)
    if len(below_floor):
        plot.plot(below_floor, np.full(len(below_floor), floor_dbm), **below_scale_style(colour(style_index)))
