"""The `cancellers` study: digital self-interference cancellers against transmit power and Doppler shift.

A study is an example simulation that comes with fdlink, and this module builds its section of the HTML
report: findings (results stated in sentences), a table, and charts made of panels (subplots).
docs/cancellers.md describes the study.

Each case, a named variant of the settings, has one digital canceller. A higher transmit power drives the
amplifier into more distortion, which takes a higher polynomial order to cancel. A higher Doppler shift makes
the self-interference channel change faster after the canceller is trained, which takes one that adapts.

A `Run` holds the results, with a row for each case at each swept value, and `run.setting` gives a setting's
value in each row. `run.choice` does the same for a setting whose value is a word. An `Axis` is a swept
setting or the case, whose `key` names its column, and a `Sweep` is a set of rows with the axes along which
they differ. In a column's name, "ul" is the uplink, and `_ci95` marks the half-width of a 95% confidence
interval.
"""

import math
from typing import Any

import pandas as pd

from fdlink.cancellers.kinds import weight_count
from fdlink.hardware.chains import Hardware
from fdlink.report.axis import Axis
from fdlink.report.content import Section, Table
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.numbers import format_estimate
from fdlink.report.quantities import UPLINK_THROUGHPUT, measured
from fdlink.report.run import Run
from fdlink.report.sweep import Sweep
from fdlink.scenario import Settings
from fdlink.waveform.kinds import make_waveform

SINR = "ul_sinr_measured_db"  # the uplink's SINR, measured on the equalised symbols

# For each swept setting, the name of its chart, and the words for it.
CHARTS = {
    "node.power_dbm": ("against_power", "the transmit power"),
    "self_interference.doppler_hz": ("against_doppler", "the self-interference's Doppler shift"),
}
# The settings from which a canceller's number of weights follows, grouped by their section (a "table" in
# TOML) of the settings file. `spacing_hz` is the
# subcarrier spacing, `max_delay_s` the longest echo that the canceller models, and `even_orders` adds terms
# such as x·|x| to its polynomial. Its `mode` says whether it is trained once or also tracks the channel.
SIZING_KEYS = {
    "waveform": ("subcarriers", "spacing_hz", "oversampling"),
    "digital_canceller": ("order", "max_delay_s", "even_orders"),
}

CHART_CAPTION = (
    "The uplink's measured SINR and its throughput against {setting}, with 95% confidence intervals."
)
# An RX chain is one antenna's receiver. The I/Q image is the conjugate of the signal, which an imbalance
# between a mixer's I and Q branches adds.
TABLE_CAPTION = (
    "Each canceller at the highest value of each swept setting. `weights` counts the complex weights that it "
    "fits on each RX chain to the pilots that the base station itself sends, without the terms that model "
    "the distortion of an I/Q image."
)


def cancellers(run: Run) -> Section:
    """Return the study's section, with the results of whichever of its two sweeps the run has."""
    section = Section("Digital cancellers compared")
    hardest_rows = []
    for sweep in run.sweeps:
        for key, (name, words) in CHARTS.items():
            axis = sweep.find_axis(key)
            if axis is None:
                continue
            # `measured` has a column drawn as markers, the report's style for simulated values.
            panels = [Panel.of(sweep, axis, measured(column)) for column in (SINR, UPLINK_THROUGHPUT)]
            section.charts += curves_chart(name, CHART_CAPTION.format(setting=words), panels, columns=2)

            values = sweep.rows[axis.key]
            hardest = sweep.where(values == values.max())
            hardest_rows.append(hardest.rows)
            section.findings += _ranking(run, hardest, axis)
    if hardest_rows:
        section.tables.append(Table("cancellers", TABLE_CAPTION, _comparison(run, pd.concat(hardest_rows))))
    return section


def _ranking(run: Run, sweep: Sweep, axis: Axis) -> list[str]:
    """Return a sentence that lists the cancellers' SINRs at one value of an axis, or none if it has none."""
    rows = sweep.rows.dropna(subset=SINR).drop_duplicates("case").sort_values(SINR, ascending=False)
    if rows.empty:
        return []
    results = [f"{format_estimate(row, SINR)} dB with {run.case_label(row)}" for _, row in rows.iterrows()]
    return [f"At {axis.describe(rows[axis.key].iloc[0])}, the uplink's SINR is {'; '.join(results)}."]


def _comparison(run: Run, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of cancellers.csv, for some rows of the run."""
    table = rows[["case"]].copy()
    for key in CHARTS:
        table[key] = run.setting(key)[rows.index].to_numpy()
    table["weights"] = [_weights(run, index) for index in rows.index]
    for column in (SINR, UPLINK_THROUGHPUT):
        table[column] = rows[column].to_numpy()
        table[f"{column}_ci95"] = rows[f"{column}_ci95"].to_numpy()
    return table.reset_index(drop=True)


def _weights(run: Run, index: int) -> float:
    """Return the number of weights in one row's canceller. It is NaN for a user's own, and without OFDM."""
    if not run.uses_built_in("canceller")[index] or run.choice("waveform.kind")[index] != "ofdm":
        return math.nan
    tables: dict[str, dict[str, Any]] = {
        "waveform": {"kind": "ofdm"},
        "digital_canceller": {"mode": run.choice("digital_canceller.mode")[index]},
    }
    for table, names in SIZING_KEYS.items():
        for name in names:
            value = run.setting(f"{table}.{name}").to_dict()[index]
            if pd.notna(value):
                tables[table][name] = value
    settings = Settings.model_validate(tables)
    tx_chains = int(run.setting("node.tx_antennas")[index])
    return weight_count(make_waveform(settings), Hardware.from_settings(settings), tx_chains)
