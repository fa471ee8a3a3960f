"""Tables as the page shows them: headings with units, and each figure with its interval."""

import math
from typing import NamedTuple

import pandas as pd

from fdlink.campaign.estimates import Estimate
from fdlink.campaign.stopping import is_unreliable
from fdlink.report.axis import Axis
from fdlink.report.drawing.scales import Scale
from fdlink.report.numbers import estimate, spelt
from fdlink.report.quantities import heading
from fdlink.report.run import Run
from fdlink.report.sweep import describe, is_numeric
from fdlink.report.words import split_unit

MOST_ROWS = 2000

HEADLINE = (
    "dl_rate_bps_hz",
    "ul_rate_bps_hz",
    "fd_throughput_bps_hz",
    "dl_sinr_db",
    "dl_sinr_measured_db",
    "ul_sinr_db",
    "ul_sinr_measured_db",
    "dl_ber",
    "ul_ber",
    "dl_outage",
    "ul_outage",
    "si_ok_fraction",
    "overhead_fraction",
)


class Shown(NamedTuple):
    """`numeric` says which columns hold numbers, and `left_out` how many rows did not fit."""

    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    left_out: int


def headline(run: Run) -> Shown:
    summary = run.tables.summary
    places = ["case", *(axis.key for axis in run.axes_at(summary.iloc[0]))] if len(summary) else []
    if len(run.sweeps) > 1:
        # Swept one at a time, each key's column would be mostly empty.
        summary = summary.assign(swept=[describe(row, run.axes_at(row)) for _, row in summary.iterrows()])
        places = ["case", "swept"]
    return tabulate(run, summary, [*places, "trials", *HEADLINE])


def held(run: Run) -> list[str]:
    """For sweeps made one at a time, the settings that are a sweep's own and the same all along it."""
    lines = []
    for sweep in run.sweeps if len(run.sweeps) > 1 else ():
        row = sweep.rows.iloc[0]
        axis = run.axes_at(row)[0]
        if fixed := [Axis((key,)) for key in axis.keys[1:] if sweep.rows[key].nunique() == 1]:
            lines.append(f"The sweep of {axis.name} has {describe(row, fixed)}.")
    return lines


def tabulate(run: Run, table: pd.DataFrame, columns: list[str] | None = None) -> Shown:
    """Empty columns are left out, and one column stands for keys that move together."""
    swept = [*run.axes, *(axis for sweep in run.sweeps for axis in sweep.axes)]
    axes = {axis.key: axis for axis in (*swept, Axis(("against",), run.cases.labels))}
    followers = {key for axis in run.axes for key in axis.keys} - axes.keys()
    columns = [
        column
        for column in columns or table.columns
        if column in table
        and not (column.endswith("_ci95") or column in followers)
        and (table[column].notna() & (table[column] != "")).any()
    ]
    headings = [axes[column].label if column in axes else heading(column) for column in columns]
    for place, column in enumerate(columns):
        unit = split_unit(column)[1]
        if unit in ("s", "Hz") and is_numeric(table[column]) and f"{column}_ci95" not in table:
            scale = Scale.of(Axis((column,)), table[column])
            table = table.assign(**{column: scale.factor * table[column]})
            headings[place] = headings[place].replace(f"({unit})", f"({scale.unit})")
    rows = [
        [_cell(row, column, axes.get(column)) for column in columns]
        for _, row in table.head(MOST_ROWS).iterrows()
    ]
    return Shown(headings, [is_numeric(table[column]) for column in columns], rows, len(table) - len(rows))


def _cell(row: pd.Series, column: str, axis: Axis | None) -> str:
    value = row[column]
    if isinstance(value, str):
        return axis.amount(value) if axis and not axis.unit else value
    if axis or pd.isna(value):
        return spelt(value)
    if column.endswith("_ber") and value == 0:
        return f"none in {row[column.replace('_ber', '_bits')]:,.0f} bits"
    doubtful = is_unreliable(column, Estimate(value, row.get(f"{column}_ci95", math.nan)))
    return estimate(row, column) + " ?" * doubtful
