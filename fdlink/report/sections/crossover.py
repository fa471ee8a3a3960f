"""How fast the channels must move for half duplex to beat full duplex, each at its best period."""

import math

import pandas as pd

from fdlink.report.axis import CASE, Axis
from fdlink.report.gains import gains
from fdlink.report.numbers import rounded
from fdlink.report.sweep import Sweep


def crossovers(best: Sweep, speed: Axis, is_half_duplex: "pd.Series[bool]", among: str) -> list[str]:
    """A finding for each full-duplex curve that has a half-duplex one to meet.

    among: words for which speeds `best` holds.
    """
    half = is_half_duplex[best.rows.index]
    compared = gains(best, ~half, half, "scheduler.duplex")
    findings = []
    for name, part in compared.split(compared.others(speed)) if len(compared.rows) else []:
        fastest_first = part.rows.sort_values(speed.key, ascending=speed.unit == "s")
        rival = name or (best.find("case") or CASE).amount(part.rows["case"].iloc[0]) or "full duplex"
        findings.append(_finding(rival, fastest_first, speed, among))
    return findings


def _finding(rival: str, rows: pd.DataFrame, speed: Axis, among: str) -> str:
    values, leads = rows[speed.key].tolist(), rows["gain_bps_hz"].tolist()
    wins = [lead < 0 for lead in leads]
    if not any(wins):
        return f"Half duplex beats {rival} at no {speed.name} {among}."
    if all(wins):
        return f"Half duplex beats {rival} at every {speed.name} {among}."
    last = max(index for index, won in enumerate(wins) if won)
    if last == len(wins) - 1:
        won_at = ", ".join(speed.amount(value) for value, won in zip(values, wins, strict=True) if won)
        return f"Half duplex beats {rival} at a {speed.name} of {won_at}."
    (faster, slower), (behind, ahead) = values[last : last + 2], leads[last : last + 2]
    side = "below" if speed.unit == "s" else "above"
    low, high = sorted((faster, slower))
    between = f"between the points at {speed.amount(low)} and {speed.amount(high)}"
    if 0 < slower < math.inf:
        crossing = faster * (slower / faster) ** (behind / (behind - ahead))
        between = f"of about {rounded(crossing, 2)} {speed.unit} (interpolated {between})"
    finding = f"Half duplex beats {rival} {side} a {speed.name} {between}"
    lost_at = ", ".join(
        speed.amount(value) for value, won in zip(values[:last], wins, strict=False) if not won
    )
    return f"{finding}, though not at {lost_at}." if lost_at else f"{finding}."
