"""The crossover: how fast the channels must change for half duplex to beat full duplex.

This module reports the crossover in findings, which are the result sentences of the HTML report. Each duplex
mode is taken at its best reconfiguration period, which is the time between updates of the canceller and the
beamformers. The gain is the sum throughput of full duplex minus that of half duplex, in the column
`gain_bps_hz`, so half duplex wins where it is negative. `gain_bps_hz_ci95` is the half-width of its 95%
confidence interval.

A `Sweep` holds rows of results, and the axes along which they differ. An `Axis` is a swept setting, or the
case, which is a named variant of the settings. The speed axis is a swept coherence time, Doppler frequency or
speed. A channel is faster at a lower coherence time, but at a higher value of the other two. A curve is the
rows that differ only in their speed. An axis's `key` names its column, and `format_value` writes one of its
values with the unit. `describe` puts a row's values on some axes into words.
"""

import math

import pandas as pd

from fdlink.report.axis import AGAINST, DUPLEX, RADIO, Axis
from fdlink.report.gains import baseline_axis, gains
from fdlink.report.numbers import rounded
from fdlink.report.sweep import Sweep, describe
from fdlink.report.words import in_brackets, joined_with_and


def crossovers(best: Sweep, speed_axis: Axis, is_half_duplex: "pd.Series[bool]", scope: str) -> list[str]:
    """Return a finding for each pair of a full-duplex curve and a comparable half-duplex curve.

    `best` has the row at the best period for each case and speed. Only rows that agree in its column RADIO,
    which says whether the hardware is ideal, are comparable. `scope` says which speeds `best` covers, in
    words that follow "at every coherence time", such as "in the sweep".
    """
    is_half_duplex = is_half_duplex[best.rows.index]
    # The result has a row for each pair of a full-duplex and a half-duplex row. DUPLEX names the setting of
    # the duplex mode, and the column AGAINST names the half-duplex baseline of the pair.
    compared = gains(best, ~is_half_duplex, is_half_duplex, DUPLEX, matching_columns=[RADIO])
    if compared.rows.empty:
        return []

    # This axis runs over the half-duplex curves with which full duplex is compared.
    baselines = baseline_axis(best)
    findings = []
    for _, curve in compared.curves_along(speed_axis):
        row = curve.rows.iloc[0]
        full_duplex = (
            describe(row, compared.other_axes(speed_axis, baselines))
            or best.case_axis.format_value(row["case"])
            or "full duplex"
        )
        half_duplex = "Half duplex"
        if baselines in compared.axes:
            half_duplex += in_brackets(baselines.format_value(row[AGAINST]).removeprefix("half duplex, "))
        fastest_first = curve.rows.sort_values(speed_axis.key, ascending=_is_coherence_time(speed_axis))
        findings.append(_finding(half_duplex, full_duplex, fastest_first, speed_axis, scope))
    return findings


def _is_coherence_time(speed_axis: Axis) -> bool:
    """Return whether the axis is a coherence time, on which lower values mean faster channels."""
    return speed_axis.unit == "s"


def _finding(half_duplex: str, full_duplex: str, rows: pd.DataFrame, speed_axis: Axis, scope: str) -> str:
    """Say where the named half-duplex curve wins. `rows` has the gains, with the fastest channel first."""
    speeds = rows[speed_axis.key].tolist()
    winning = [position for position, gain in enumerate(rows["gain_bps_hz"]) if gain < 0]

    def speeds_at(positions: list[int]) -> str:
        return joined_with_and(speed_axis.format_value(speeds[position]) for position in positions)

    if not winning:
        return f"{half_duplex} does not beat {full_duplex} at any {speed_axis.name} {scope}."
    opening = f"{half_duplex} beats {full_duplex}"
    if len(winning) == len(speeds):
        return f"{opening} at every {speed_axis.name} {scope}."
    slowest_win = winning[-1]
    if slowest_win == len(speeds) - 1:
        # Half duplex wins in the slowest channel but not in all the faster ones, so there is no crossover.
        return f"{opening} at a {speed_axis.name} of {speeds_at(winning)}."

    side = "below" if _is_coherence_time(speed_axis) else "above"
    low, high = sorted(speeds[slowest_win : slowest_win + 2])
    bracket = f"between the points at {speed_axis.format_value(low)} and {speed_axis.format_value(high)}"
    crossing = _crossing(speeds, rows["gain_bps_hz"].tolist())
    if crossing is None:
        finding = f"{opening} {side} a {speed_axis.name} that lies {bracket}."
    else:
        finding = (
            f"{opening} {side} a {speed_axis.name} of about {rounded(crossing, digits=2)} "
            f"{speed_axis.unit}. "
            f"This crossover is interpolated {bracket}{_interval_clause(rows, speed_axis)}."
        )

    exceptions = [position for position in range(slowest_win) if position not in winning]
    if exceptions:
        finding += f" However, half duplex does not win at {speeds_at(exceptions)}."
    return finding


def _crossing(speeds: list[float], gains_bps_hz: list[float]) -> float | None:
    """Return the speed at which the gain last rises through 0, as the channel goes from fast to slow.

    The gain is interpolated linearly in the logarithm of the speed. Return None if the crossing is not
    between two positive and finite speeds.
    """
    negative = [position for position, gain in enumerate(gains_bps_hz) if gain < 0]
    if not negative or negative[-1] == len(speeds) - 1:
        return None
    before = negative[-1]
    after = before + 1
    if not 0 < speeds[after] < math.inf:
        return None
    fraction = gains_bps_hz[before] / (gains_bps_hz[before] - gains_bps_hz[after])
    return float(speeds[before] * (speeds[after] / speeds[before]) ** fraction)


def _interval_clause(rows: pd.DataFrame, speed_axis: Axis) -> str:
    """Return a clause with the confidence interval of the crossing, or "" if the gains have no intervals.

    That interval runs between the points where the lower and the upper bound of the gain reach zero.
    """
    gain = rows["gain_bps_hz"]
    half_width = rows["gain_bps_hz_ci95"]
    if not (half_width > 0).all():
        return ""

    def crossing_of(bound: pd.Series) -> str:
        crossing = _crossing(rows[speed_axis.key].tolist(), bound.tolist())
        if crossing is None:
            return "beyond the sweep"
        return f"{rounded(crossing, digits=2)} {speed_axis.unit}"

    fast_end = crossing_of(gain + half_width)
    slow_end = crossing_of(gain - half_width)
    if _is_coherence_time(speed_axis):
        return f", and its 95% confidence interval runs from {fast_end} to {slow_end}"
    return f", and its 95% confidence interval runs from {slow_end} to {fast_end}"
