"""What some rows of a sweep gain in throughput over their counterparts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fdlink.report.axis import CASE, Axis
from fdlink.report.quantities import THROUGHPUT
from fdlink.report.sweep import Sweep

INTERVALS = (
    "The intervals treat the two sides as independent. They meet the same channels, so the true "
    "intervals are usually tighter."
)
OVER_HALF_DUPLEX = f"The gain in sum throughput over half duplex. {INTERVALS}"


def against(sweep: Sweep) -> Axis:
    """The axis of the baselines, which go by the labels of their cases."""
    return Axis(("against",), (sweep.find("case") or CASE).labels)


def over_base(pairs: pd.DataFrame, column: str) -> tuple[pd.Series, pd.Series]:
    """A column over its `_base` twin, and the half-width of that ratio if the two are independent."""
    base = pairs[f"{column}_base"].where(pairs[f"{column}_base"] > 0)
    ratio = pairs[column] / base
    return ratio, np.hypot(pairs[f"{column}_ci95"], ratio * pairs[f"{column}_ci95_base"]) / base


def gains(
    sweep: Sweep, chosen: "pd.Series[bool]", baseline: "pd.Series[bool]", key: str, alike: Sequence[str] = ()
) -> Sweep:
    """Each chosen row against each baseline row at the same point of the sweep.

    key: the setting in which they differ, which a case or the sweep may set.
    alike: further columns in which they must agree.
    """
    shared = [axis for axis in sweep.others(CASE) if axis.key != key]
    on = list(dict.fromkeys([*(axis.key for axis in shared), *alike]))
    if key in sweep.keys:
        on.append("case")
    rows = sweep.rows.assign(against=sweep.rows[key if key in sweep.keys else "case"], everywhere=0)
    pairs = rows[chosen].merge(rows[baseline], on=["everywhere", *on], suffixes=("", "_base"))
    own, base = pairs[THROUGHPUT], pairs[f"{THROUGHPUT}_base"]
    own_ci, base_ci = pairs[f"{THROUGHPUT}_ci95"], pairs[f"{THROUGHPUT}_ci95_base"]
    ratio, ratio_ci = over_base(pairs, THROUGHPUT)
    table = pairs[sweep.leading].assign(
        against=pairs["against_base"],
        gain_bps_hz=own - base,
        gain_bps_hz_ci95=np.hypot(own_ci, base_ci),
        gain_percent=100 * (ratio - 1),
        gain_percent_ci95=100 * ratio_ci,
    )
    return Sweep.over(table, (*sweep.axes, against(sweep)))
