"""Comparing simulated results with each other: differences, ratios and ties, at 95% confidence.

The results are rows of the summary, a table with a row for each combination of settings that was simulated.
Every comparison of two rows in the HTML report goes through this module. A baseline is the row with which
another is compared. A result column `x` holds a mean over Monte Carlo trials, and `x_ci95` holds the
half-width of its 95% confidence interval. For two rows a and b, with half-widths h_a and h_b and errors whose
correlation is ρ, first-order propagation of errors gives

    a − b          half-width √(h_a² + h_b² − 2 ρ h_a h_b)
    r = a / b      half-width √(h_a² + r² h_b² − 2 ρ r h_a h_b) / b

Rows that were simulated on the same random channels are paired: ρ is estimated from the results of their
individual trials, which a row carries as `KeptTrials` in the column KEPT_TRIALS. Any other rows are
independent, with ρ = 0.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdlink.arrays import Real
from fdlink.campaign.pairing import (
    KeptTrials,
    combined_half_width,
    error_correlation,
    row_difference,
    why_unpaired,
)

KEPT_TRIALS = "_kept_trials"

# The captions of tables and figures that show such intervals end with this.
INTERVAL_NOTE = (
    "The confidence intervals are paired, trial by trial, wherever the two compared results share their "
    "random draws. Otherwise they treat the results as independent."
)


class Pairs(NamedTuple):
    """Two tables of equal length: the i-th of `rows` is compared with the i-th of `baselines`.

    Both keep the summary's pandas row labels (its index), so a row that is in several pairs repeats its
    index.
    """

    rows: pd.DataFrame
    baselines: pd.DataFrame


class Estimates(NamedTuple):
    """A value for each pair of rows, and the half-width of its 95% interval. Both are floats (pairs,)."""

    values: Real
    half_widths: Real


def match_rows(rows: pd.DataFrame, baselines: pd.DataFrame, keys: Sequence[str]) -> Pairs:
    """Pair each row with every baseline that has the same values in the columns `keys`."""
    left = rows[list(keys)].assign(row_position=range(len(rows)))
    right = baselines[list(keys)].assign(baseline_position=range(len(baselines)))
    matches = left.merge(right, on=list(keys)) if keys else left.merge(right, how="cross")
    return Pairs(rows.iloc[matches["row_position"]], baselines.iloc[matches["baseline_position"]])


def difference(pairs: Pairs, column: str) -> Estimates:
    """Return each row's value in a column minus its baseline's."""
    values = []
    half_widths = []
    for row, baseline in _each_pair(pairs):
        estimate = row_difference(row, baseline, column, (_trials_of(row), _trials_of(baseline)))
        values.append(estimate.value)
        half_widths.append(estimate.ci95)
    return Estimates(np.array(values, float), np.array(half_widths, float))


def ratio(pairs: Pairs, column: str) -> Estimates:
    """Return each row's value in a column over its baseline's, or NaN if the baseline's is not positive."""
    ratios = []
    half_widths = []
    for row, baseline in _each_pair(pairs):
        divisor = baseline[column] if baseline[column] > 0 else math.nan
        quotient = row[column] / divisor
        correlation = error_correlation(_trials_of(row), _trials_of(baseline), column)
        scaled_half_width = quotient * baseline[f"{column}_ci95"]
        ratios.append(quotient)
        half_widths.append(
            combined_half_width(row[f"{column}_ci95"], scaled_half_width, correlation) / divisor
        )
    return Estimates(np.array(ratios, float), np.array(half_widths, float))


def last_rise_through_zero(swept: Real, gains: Real) -> float:
    """Return the value of a setting beyond which a gain stays positive, or NaN if that is outside `swept`.

    `swept` holds the setting's simulated values in rising order, and `gains` holds a result's advantage over
    its baseline at each of them. The gain is interpolated linearly between them.

    >>> last_rise_through_zero(np.array([60.0, 70.0, 80.0]), np.array([-2.0, -1.0, 3.0]))
    72.5
    """
    losing = np.flatnonzero(gains <= 0)
    if not len(losing) or losing[-1] == len(gains) - 1:
        return math.nan
    around_zero = [losing[-1], losing[-1] + 1]
    return float(np.interp(0, gains[around_zero], swept[around_zero]))


def best_and_tied(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the row with the highest value in a column, and then those that tie with it, in falling order.

    Paired rows tie if the interval of their difference includes 0, and other rows if their own intervals
    overlap. Rows with no value are left out.

    >>> rows = pd.DataFrame({"x": [8, 9, 10], "x_ci95": [0.6, 0.6, 0.6]})
    >>> list(best_and_tied(rows, "x")["x"])
    [10, 9]
    """
    return _first_and_tied(rows, column, ascending=False)


def lowest_and_tied(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the row with the lowest value in a column, and then those that tie with it, in rising order."""
    return _first_and_tied(rows, column, ascending=True)


def _first_and_tied(rows: pd.DataFrame, column: str, ascending: bool) -> pd.DataFrame:
    """Sort the rows that have a value in a column, and return those that tie with the first."""
    rows = rows.dropna(subset=column).sort_values(column, ascending=ascending, kind="stable")
    if rows.empty:
        return rows
    first = rows.iloc[0]
    return rows.loc[[_are_tied(first, row, column) for _, row in rows.iterrows()]]


def _are_tied(first: pd.Series, second: pd.Series, column: str) -> bool:
    """Return whether two rows' values in a column are equal within their confidence intervals."""
    if math.isclose(first[column], second[column]):  # They differ by rounding errors at most.
        return True
    half_widths = np.array([row.get(f"{column}_ci95", math.nan) for row in (first, second)], float)
    trials = (_trials_of(first), _trials_of(second))
    if why_unpaired(*trials, column) or np.isnan(half_widths).any():
        tolerance = np.nansum(half_widths)
    else:
        tolerance = row_difference(first, second, column, trials).ci95
    return bool(abs(first[column] - second[column]) <= tolerance)


def _each_pair(pairs: Pairs) -> Iterator[tuple[pd.Series, pd.Series]]:
    """Yield each row with its baseline."""
    for position in range(len(pairs.rows)):
        yield pairs.rows.iloc[position], pairs.baselines.iloc[position]


def _trials_of(row: pd.Series) -> KeptTrials:
    """Return the saved results of a row's individual trials. A row derived from other rows has none."""
    trials = row.get(KEPT_TRIALS)
    return trials if isinstance(trials, KeptTrials) else KeptTrials(total=0, saved={})
