"""Formatting tables for the HTML report: headings with units, and values with 95% confidence intervals.

A `Run` holds the results of a simulation. Its main table, the summary, has a row for each point. A point is
one case (a named variant of the settings) at one value of each swept key (a setting that varies), averaged
over Monte Carlo trials. An `Axis` gives the words for the case, or for keys that are swept together. A run
has one sweep over all its axes, or one for each axis if it varies them one at a time.

A column `x_ci95` holds the half-width of the confidence interval of the column `x`.
"""

import math
from typing import NamedTuple

import pandas as pd

from fdlink.campaign.estimates import Estimate
from fdlink.campaign.stopping import is_unreliable
from fdlink.columns.measures import measure_columns
from fdlink.report.axis import AGAINST, Axis
from fdlink.report.drawing.scales import Scale
from fdlink.report.numbers import canonical_text, format_estimate
from fdlink.report.quantities import heading
from fdlink.report.run import Run
from fdlink.report.sweep import describe, is_numeric
from fdlink.report.words import split_unit

MAX_ROWS = 2000

# The columns of the summary that the report's main table shows. "dl" is the downlink, "ul" the uplink, and
# "fd" their sum.
RESULT_COLUMNS = (
    "dl_rate_bps_hz",  # the Shannon rate
    "ul_rate_bps_hz",
    "fd_throughput_bps_hz",  # the data that was delivered
    "dl_sinr_db",  # the signal to interference and noise ratio (SINR), by the formula for ideal hardware
    "dl_sinr_measured_db",  # the SINR measured on the simulated symbols
    "ul_sinr_db",
    "ul_sinr_measured_db",
    "dl_ber",  # the bit error rate
    "ul_ber",
    "dl_outage",  # the probability that the SINR is under the setting `run.outage_sinr_db`
    "ul_outage",
    # the share of time in which the radio's self-interference after the analog canceller is within
    # `design.analog_threshold_dbm`
    "si_ok_fraction",
    # the share of time spent on pilots, guard symbols, cyclic prefixes and retuning the analog canceller
    "overhead_fraction",
)


class FormattedTable(NamedTuple):
    """A table as text. `is_numeric` has a flag for each column, and `omitted_rows` counts rows cut off."""

    headings: list[str]
    is_numeric: list[bool]
    rows: list[list[str]]
    omitted_rows: int


def results_table(run: Run) -> FormattedTable:
    """Return the main columns of the summary, with a row for each point of the run."""
    summary = run.tables.summary
    if summary.empty:
        point_columns = []
    elif len(run.sweeps) > 1:
        # The keys were swept one at a time, so a column for each key would be mostly empty.
        swept = [describe(point, run.axes_at(point)) for _, point in summary.iterrows()]
        summary = summary.assign(swept=swept)
        point_columns = ["case", "swept"]
    else:
        point_columns = ["case", *(axis.key for axis in run.axes_at(summary.iloc[0]))]
    # A measure is a custom Python function that adds its own result columns to the summary.
    measures = measure_columns(summary.columns)
    return format_table(run, summary, [*point_columns, "trials", *measures, *RESULT_COLUMNS])


def fixed_setting_notes(run: Run) -> list[str]:
    """Return a sentence for each one-at-a-time sweep that also sets some keys to a constant value.

    The results table does not show those keys.
    """
    if len(run.sweeps) <= 1:
        return []
    notes = []
    for sweep in run.sweeps:
        first_point = sweep.rows.iloc[0]
        axis = run.axes_at(first_point)[0]
        fixed = [Axis((key,)) for key in axis.keys[1:] if sweep.rows[key].nunique() == 1]
        if fixed:
            notes.append(f"Every point in the sweep of {axis.name} has {describe(first_point, fixed)}.")
    return notes


def format_table(run: Run, table: pd.DataFrame, columns: list[str] | None = None) -> FormattedTable:
    """Format these columns of a table about the run, or by default all of its columns."""
    axes = _axes_by_column(run)
    columns = _visible_columns(run, table, columns or list(table.columns), axes)

    headings = []
    for column in columns:
        label = axes[column].label if column in axes else heading(column)
        unit = split_unit(column).unit
        if unit in ("s", "Hz") and is_numeric(table[column]) and f"{column}_ci95" not in table:
            # Times and frequencies are shown in a unit that suits their size, such as ms.
            scale = Scale.of(Axis((column,)), table[column])
            table = table.assign(**{column: scale.factor * table[column]})
            label = label.replace(f"({unit})", f"({scale.unit})")
        headings.append(label)

    rows = []
    for _, row in table.head(MAX_ROWS).iterrows():
        rows.append([_format_entry(row, column, axes.get(column)) for column in columns])
    numeric_flags = [is_numeric(table[column]) for column in columns]
    return FormattedTable(headings, numeric_flags, rows, omitted_rows=len(table) - len(rows))


def _axes_by_column(run: Run) -> dict[str, Axis]:
    """Return the axis behind each column that holds a case or a swept value, and not a result."""
    axes = [run.cases, *run.swept_axes]
    for sweep in run.sweeps:
        axes += sweep.axes
    # In a table that compares cases, the column `AGAINST` names the case that serves as the baseline.
    axes.append(Axis((AGAINST,), run.cases.labels))
    return {axis.key: axis for axis in axes}


def _visible_columns(run: Run, table: pd.DataFrame, columns: list[str], axes: dict[str, Axis]) -> list[str]:
    """Return the columns that have a value in some row, and that no other column already shows.

    A half-width is shown with its value, and keys that are swept together are shown by the first of them.
    """
    swept_keys = {key for axis in run.swept_axes for key in axis.keys}
    secondary_keys = swept_keys - axes.keys()
    visible = []
    for column in columns:
        if column not in table or column.endswith("_ci95") or column in secondary_keys:
            continue
        has_value = table[column].notna() & (table[column] != "")
        if has_value.any():
            visible.append(column)
    return visible


def _format_entry(row: pd.Series, column: str, axis: Axis | None) -> str:
    """Return one entry of a table. `axis` is given if the column holds a case or a swept value."""
    value = row[column]
    if isinstance(value, str):
        if axis and not axis.unit:
            return axis.format_value(value)
        return value
    if axis or pd.isna(value):
        # This writes 2.0 as "2", and a missing value as "".
        return canonical_text(value)
    if column.endswith("_ber") and value == 0:
        bits = row[column.replace("_ber", "_bits")]
        return f"no errors in {bits:,.0f} bits"

    text = format_estimate(row, column)
    # A question mark flags a confidence interval that is based on too few trials with bit or block errors to
    # be trusted.
    if is_unreliable(column, Estimate(value, row.get(f"{column}_ci95", math.nan))):
        text += " ?"
    return text
