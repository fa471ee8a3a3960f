"""The HTML report's section on the uplink's noise rise in a network, split by the source of the interference.

The noise rise is the power of thermal noise and interference over that of the thermal noise alone, on a
receive chain of a base station. Each source has an interference-to-noise ratio (INR), and the noise rise is
1 plus their sum. All are in dB, in the table of results `run.rows`, each with the half-width of its 95%
confidence interval in a column whose name ends in `_ci95`. A cell is a base station (node) with its users,
and a site is a mast, which several cells (sectors) may share.

A `Run` holds a simulation's results. A case is a named variant of the settings, and a point is a case at one
combination of swept values. `run.featured` has one point of each case, from the middle of the sweep. A
`Chart` is a captioned figure that is drawn on demand, and a `Table` is shown on the page and saved as a file.
"""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fdlink.report.content import Chart, Section, Table
from fdlink.report.drawing.layout import Legend, add_legend, new_figure
from fdlink.report.drawing.style import REFERENCE_LINE, marker_style, text_colour, typeset
from fdlink.report.run import Run

TOTAL = "ul_noise_rise_db"
SOURCES = {
    "ul_inr_si_db": "self-interference",
    "ul_inr_sectors_db": "the site's other sectors",
    "ul_inr_sites_db": "other sites",
    "ul_inr_users_db": "other cells' users",
    # This is the quantisation, distortion and phase noise that the chain adds even without self-interference.
    "ul_inr_receiver_db": "the receiver",
}
_LABEL_WIDTH = 18  # characters
_MARGIN_INCHES = 0.55
_CASE_INCHES = 0.5
# The markers of a case spread over this share of the distance between two cases.
_GROUP_HEIGHT = 0.7


def noise_rise(run: Run) -> Section:
    """Return the section, which is empty unless a point has several cells and some interference at a node."""
    section = Section("The uplink's noise rise")
    if TOTAL not in run.rows:  # The run was saved by an earlier release.
        return section
    points = run.featured.rows[run.featured.rows[TOTAL] > 0]
    if points.empty:
        return section

    # A source that a saved run has no column for is drawn as absent.
    points = points.assign(**{column: -np.inf for column in SOURCES if column not in points})
    swept_values = run.swept_values_in_brackets(points.iloc[0])
    by_case = points.set_axis([run.case_label(point) for _, point in points.iterrows()])
    caption = (
        f"The uplink's noise rise on a receive chain{swept_values}, as a mean over the cells and the time in "
        "which they listen, and each source's own interference-to-noise ratio, with 95% intervals. The "
        "noise rise is the sum of the sources' powers and the thermal noise, which lies at 0 dB. The "
        "combiner then removes a part of the interference."
    )
    section.charts.append(Chart("noise_rise", caption, partial(_draw, by_case)))

    columns = [name + suffix for name in (TOTAL, *SOURCES) for suffix in ("", "_ci95")]
    saved = run.rows[run.rows[TOTAL].notna()].reindex(columns=["case", *run.tables.swept_keys, *columns])
    table_caption = (
        f"Each source's interference over the thermal noise, in dB{swept_values}. The file has every point."
    )
    section.tables.append(Table("noise_rise", table_caption, saved, _page_rows(by_case)))
    return section


def _page_rows(by_case: pd.DataFrame) -> pd.DataFrame:
    """Return the table for the page, with a row of text for each case."""

    def as_text(level_db: float) -> str:
        return f"{level_db:.1f}".replace("-", "−") if np.isfinite(level_db) else "none"

    headings = {TOTAL: "Noise rise (dB)"} | {column: label.capitalize() for column, label in SOURCES.items()}
    levels = by_case[list(headings)].map(as_text).rename(columns=headings)
    return levels.rename_axis("Case").reset_index()


def _draw(by_case: pd.DataFrame) -> Figure:
    """Draw a group of markers for each case: its noise rise, and below that the INR of each source."""
    figure, (plot,) = new_figure(height=_MARGIN_INCHES + _CASE_INCHES * len(by_case))
    positions = np.arange(len(by_case))

    labels = {TOTAL: "noise rise (total)"} | SOURCES
    styles = {TOTAL: marker_style(0, color=text_colour(), marker="*", markerfacecolor=text_colour())}
    for index, column in enumerate(SOURCES):
        if np.isfinite(by_case[column].to_numpy(float)).any():
            styles[column] = marker_style(index)
    offsets = np.linspace(-_GROUP_HEIGHT / 2, _GROUP_HEIGHT / 2, len(styles))

    legend: Legend = {}
    for offset, (column, style) in zip(offsets, styles.items(), strict=True):
        levels_db, half_widths_db = by_case.reindex(columns=[column, f"{column}_ci95"]).to_numpy(float).T
        is_present = np.isfinite(levels_db)
        heights = positions[is_present] + offset
        plot.errorbar(
            levels_db[is_present], heights, xerr=half_widths_db[is_present], elinewidth=0.8, **style
        )
        legend[labels[column]] = style

    plot.axvline(0, **REFERENCE_LINE)
    plot.set_yticks(
        positions, [typeset(label, _LABEL_WIDTH) if len(by_case) > 1 else "" for label in by_case.index]
    )
    plot.set(xlabel="Power over the thermal noise (dB)", ylim=(len(by_case) - 0.5, -0.5))
    # The horizontal grid lines run between the cases, and not through their markers.
    plot.set_yticks(positions[1:] - 0.5, minor=True)
    plot.tick_params(axis="y", which="both", length=0)
    plot.grid(axis="y", which="major", visible=False)
    plot.grid(axis="y", which="minor", visible=True)
    add_legend(figure, legend)
    return figure
