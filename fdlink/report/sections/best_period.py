"""The best reconfiguration period of each curve in a sweep of `reconfiguration.period_s`.

The HTML report presents these periods. The full-duplex base station reconfigures by estimating its channels
and redesigning its canceller and beamformers. A short period spends more time on pilots, which is overhead,
and a long one lets the design go out of date. The best period is found by two measures: the sum throughput,
which counts the bits that both links deliver in error-free blocks, and the net rate, which is the Shannon sum
rate times the share of time left after the overhead.

A `Sweep` holds rows of the summary, the table of results, and the axes along which they differ. An `Axis` is
a swept setting, or the case, which is a named variant of the settings. A curve is the rows that differ only
in their period. A column `x_ci95` holds the half-width of the 95% confidence interval of the column `x`.

Two periods tie if their results cannot be told apart at 95% confidence. A fresh start means that every Monte
Carlo trial begins with a newly computed design (the canceller and beamformers). Short trials then favour the
long periods, so no period is chosen for such a biased curve. The simulator warns of this in the row's column
`notes`.
"""

import math
from typing import Any

import pandas as pd

from fdlink.report.axis import PERIOD, Axis
from fdlink.report.intervals import KEPT_TRIALS, best_and_tied
from fdlink.report.quantities import NET_RATE, THROUGHPUT, UPLINK_THROUGHPUT
from fdlink.report.sweep import Sweep
from fdlink.scenario.biases import STEADY, WARM_UP

# Values of the column `lies_at`, which says where the best period is within the swept range.
BIASED = "biased by a fresh start"
NOTHING_DELIVERED = "nothing delivered"
TIE_PREFIX = "tied: "

# For each column that holds a best period in seconds, the column that gives it in words, with any tie.
TEXT_COLUMNS = {"best_period_s": "best_period", "best_net_rate_period_s": "best_period_by_net_rate"}

# These columns of the summary are reported at the period with the highest throughput.
_THROUGHPUT_COLUMNS = [
    THROUGHPUT,
    f"{THROUGHPUT}_ci95",
    UPLINK_THROUGHPUT,
    f"{UPLINK_THROUGHPUT}_ci95",
    "overhead_fraction",  # the share of time that carries no data
]


def best_periods(sweep: Sweep, period_axis: Axis) -> Sweep:
    """Return a sweep over the other axes, with a row for each curve of throughput against period.

    The rows have the columns of best_period.csv, and the text columns in `TEXT_COLUMNS`. Each keeps the
    summary's index of the row with the highest throughput on its curve, and that row's result in each trial,
    in the column `KEPT_TRIALS`. The confidence interval of the difference between two best throughputs can
    then allow for their having been simulated on the same random channels.
    """
    other_axes = sweep.other_axes(period_axis)
    identifying_columns = list(dict.fromkeys(["case", *(key for axis in other_axes for key in axis.keys)]))
    records = {}
    # Each curve comes with a label, which is not needed. A row's `name` is its index in the summary.
    for _, curve in sweep.curves_along(period_axis):
        highest = _highest_row(curve.rows, THROUGHPUT)
        records[highest.name] = {
            **highest[identifying_columns],
            **_best_period_columns(curve.rows, period_axis),
            KEPT_TRIALS: highest.get(KEPT_TRIALS),
        }
    return Sweep(pd.DataFrame.from_dict(records, orient="index"), tuple(other_axes))


def without_biased(best: Sweep) -> Sweep:
    """Return the result of `best_periods` without the curves that a fresh start biases."""
    return best.with_rows(best.rows[best.rows["lies_at"] != BIASED])


def bias_remedy(rows: pd.DataFrame) -> str:
    """Return the settings that the rows' notes recommend against a biased start, or "" if none is biased."""
    # STEADY names the setting that starts each trial a random time after the design was made. WARM_UP names
    # the one that leaves the first time slots of each trial out of the results.
    remedies = []
    for remedy in (STEADY, WARM_UP):
        if rows["notes"].str.contains(remedy, regex=False).any():
            remedies.append(remedy)
    return " and ".join(remedies)


def best_candidates(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the row of one curve that is highest in a column, followed by those that tie with it.

    The result is empty if no value is positive, or if any row is biased, which spoils the whole comparison.
    """
    if bias_remedy(rows):
        return rows.head(0)  # no rows, but the same columns
    return best_and_tied(rows[rows[column] > 0], column)


def _highest_row(rows: pd.DataFrame, column: str) -> pd.Series:
    """Return the row with the highest value in a column. A missing value is taken as 0."""
    return rows.loc[rows[column].fillna(0).idxmax()]


def _best_period_columns(rows: pd.DataFrame, period_axis: Axis) -> dict[str, Any]:
    """Return the best periods of one curve by both measures, and the results at those periods."""
    # PERIOD names the column of `reconfiguration.period_s`.
    by_throughput = best_candidates(rows, THROUGHPUT)[PERIOD]
    by_net_rate = best_candidates(rows, NET_RATE)[PERIOD]
    return {
        "best_period_s": next(iter(by_throughput), math.nan),
        "lies_at": _position_in_range(by_throughput, rows, period_axis),
        **_highest_row(rows, THROUGHPUT)[_THROUGHPUT_COLUMNS],
        "best_net_rate_period_s": next(iter(by_net_rate), math.nan),
        **_highest_row(rows, NET_RATE)[[NET_RATE, f"{NET_RATE}_ci95"]],
        "best_period": _periods_in_words(by_throughput, rows, period_axis),
        "best_period_by_net_rate": _periods_in_words(by_net_rate, rows, period_axis),
    }


def _reason_for_no_best(rows: pd.DataFrame) -> str:
    """Return why a curve has no candidate for its best period."""
    return BIASED if bias_remedy(rows) else NOTHING_DELIVERED


def _position_in_range(candidates_s: pd.Series, rows: pd.DataFrame, period_axis: Axis) -> str:
    """Return the value of `lies_at` for the curve `rows`, whose candidate periods are `candidates_s`."""
    if candidates_s.empty:
        return _reason_for_no_best(rows)
    if len(candidates_s) > 1:
        return TIE_PREFIX + _periods_in_words(candidates_s, rows, period_axis)
    if candidates_s.iloc[0] == rows[PERIOD].max():
        return "longest swept"
    if candidates_s.iloc[0] == rows[PERIOD].min():
        return "shortest swept"
    return "inside the range"


def _periods_in_words(candidates_s: pd.Series, rows: pd.DataFrame, period_axis: Axis) -> str:
    """Return text such as "4 ms", "32 ms or more" at an end of the sweep, or "2 ms to 8 ms" for a tie."""
    if candidates_s.empty:
        return f"none: {_reason_for_no_best(rows)}"

    def format_period(period_s: float) -> str:
        return "∞ (no reconfiguration)" if math.isinf(period_s) else period_axis.format_value(period_s)

    shortest_s = candidates_s.min()
    longest_s = candidates_s.max()
    if shortest_s < longest_s:
        return f"{format_period(shortest_s)} to {format_period(longest_s)}"

    text = format_period(shortest_s)
    if math.isinf(shortest_s):
        return text
    if shortest_s == rows[PERIOD].max():
        return f"{text} or more"
    if shortest_s == rows[PERIOD].min():
        return f"{text} or less"
    return text
