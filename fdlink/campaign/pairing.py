"""Paired confidence intervals, for two results that were simulated with the same random numbers.

A row of the summary, the main table of results, is a mean over Monte Carlo trials at one combination of
settings. Trial i of every row with the same seed draws the same channels, so the rows' errors are correlated,
and their difference is known better than either row. With the half-widths h_a and h_b of the rows' own 95%
intervals, and the correlation ρ of their errors, the difference has the half-width

    h = √(h_a² + h_b² − 2 ρ h_a h_b)

For plain means over the same trials, this is exactly the interval of the paired t-test. With ρ = 0 it is the
unpaired interval. A result is a ratio r = Σn / Σd of each trial's numerator n and denominator d (its sums),
so a trial's part in the error is its residual n − r·d, and ρ is the correlation of the two rows' residuals.

`RunTables` holds a run's saved tables, and a case is a named variant of its settings. `COLUMNS` declares the
built-in results, and an event share among them is the frequency of an event such as a bit error.
"""

import math
import zlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fdlink.arrays import Real
from fdlink.campaign.estimates import Estimate, share_half_width, unseen_share
from fdlink.campaign.tables import RunTables
from fdlink.campaign.trial_sums import TABLE, unpacked
from fdlink.columns.declaration import Statistic
from fdlink.columns.table import COLUMNS
from fdlink.errors import FdlinkError

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1e-9  # Two results that agree to this fraction of their size are equal.


@dataclass(frozen=True, eq=False)
class KeptTrials:
    """The first trials of one row of the summary, whose sums were kept.

    total: the number of trials behind the row, of which some may not have been kept.
    saved: the row's entry in details/trial_sums.csv, or {} if it has none. It has the `seed`, the number of
        `trials` that were kept, and each column's sums as text (compressed, and encoded in Base64).
    """

    total: int
    saved: dict[str, Any]

    @property
    def count(self) -> int:
        """The number of trials that were kept."""
        return int(self.saved.get("trials", 0))

    def sums(self, column: str) -> Real:
        """Return each kept trial's numerator and denominator of a column, (trials, 2)."""
        text = self.saved.get(column)
        if not isinstance(text, str):  # The column was not measured.
            return np.zeros((self.count, 2))
        try:
            return unpacked(text).reshape(self.count, 2)
        except (ValueError, zlib.error) as error:
            raise FdlinkError(
                f"details/{TABLE}.csv is damaged. Run the scenario again to write it."
            ) from error


def kept_trials(tables: RunTables) -> list[KeptTrials]:
    """Return the kept trials of each row of a run's summary, in the order of the rows."""
    # Within a case, both tables list the same settings in the same order. If several runs were merged for
    # comparison, the table of sums may lack whole cases.
    saved_by_case: dict[str, list[dict[str, Any]]] = {}
    if TABLE in tables.details:
        for saved in tables.details[TABLE].to_dict("records"):
            saved_by_case.setdefault(saved["case"], []).append({str(name): saved[name] for name in saved})
    remaining = {case: iter(entries) for case, entries in saved_by_case.items()}

    kept = []
    for case, total in zip(tables.summary["case"], tables.summary["trials"], strict=True):
        entry = next(remaining[case], {}) if case in remaining else {}
        kept.append(KeptTrials(int(total), entry))
    return kept


def why_unpaired(first: KeptTrials, second: KeptTrials, column: str) -> str:
    """Return why two rows' values of a column cannot be paired trial by trial, or "" if they can."""
    if min(first.total, second.total) < 2:
        return "a row has fewer than two trials"
    if min(first.count, second.count) < 2:
        return "a row's single trials were not saved, as in results from release 0.3.0 or earlier"
    # No seed is saved if the trials replay successive snapshots of a measured channel, as each trial is then
    # correlated with its neighbours in time.
    if math.isnan(first.saved["seed"]) or math.isnan(second.saved["seed"]):
        return "a row's trials play a measured channel in turn, and so are not independent draws"
    if first.saved["seed"] != second.saved["seed"]:
        return "the rows do not share their draws, as their seeds differ"
    # The error of a percentile over all trials is no sum of the trials' errors.
    if column in COLUMNS and COLUMNS[column].percentile:
        return "a percentile cannot be compared trial by trial, so the interval errs on the wide side"
    return ""


def error_correlation(first: KeptTrials, second: KeptTrials, column: str) -> float:
    """Return the correlation ρ between two rows' errors in a column. It is 0 if they cannot be paired."""
    if why_unpaired(first, second, column):
        return 0.0
    shared = min(first.count, second.count)
    first_residuals = _residuals(first.sums(column)[:shared])
    second_residuals = _residuals(second.sums(column)[:shared])
    scale = math.sqrt(math.fsum(first_residuals**2)) * math.sqrt(math.fsum(second_residuals**2))
    if not 0 < scale < math.inf:
        return 0.0
    correlation = math.fsum(first_residuals * second_residuals) / scale
    # If one row ran more trials, its extra ones are independent of the other row.
    fewer, more = sorted((first.total, second.total))
    return correlation * math.sqrt(fewer / more)


def _residuals(sums: Real) -> Real:
    """Return each trial's n − r·d, from the sums (trials, 2). All are 0 if the ratio r is undefined."""
    numerators, denominators = sums.T
    if not np.isfinite(sums).all() or not denominators.any():
        return np.zeros(len(sums))
    return numerators - denominators * (math.fsum(numerators) / math.fsum(denominators))


def combined_half_width(first: float, second: float, correlation: float) -> float:
    """Return the half-width of a difference, from those of its two terms and their correlation.

    >>> combined_half_width(3, 4, 0), combined_half_width(3, 4, 1)
    (5.0, 1.0)
    """
    # This form of h_a² + h_b² − 2 ρ h_a h_b cannot be made negative by rounding.
    return math.sqrt((first - second) ** 2 + 2 * max(1 - correlation, 0) * first * second)


def row_difference(
    row: "pd.Series", baseline: "pd.Series", column: str, trials: tuple[KeptTrials, KeptTrials]
) -> Estimate:
    """Return a row's value in a column minus a baseline row's. `trials` has the kept trials of the two."""
    difference = float(row[column]) - float(baseline[column])
    # Equivalent settings differ by rounding errors, which may have one sign in every trial, and so would
    # pass for a significant difference. A level in dB has them however near it is to 0 dB.
    scale = max(abs(row[column]), abs(baseline[column]), 1 if column.endswith(("_db", "_dbm")) else 0)
    if abs(difference) < _ROUNDING * scale:
        difference = 0.0
    correlation = error_correlation(*trials, column)
    half_width = combined_half_width(row[f"{column}_ci95"], baseline[f"{column}_ci95"], correlation)

    is_event_share = column in COLUMNS and COLUMNS[column].statistic is Statistic.EVENT_SHARE
    if is_event_share and correlation > 0:
        # The trials in which the rows disagree may be few, so the interval is widened as for a rare event.
        # `unseen_share` bounds the share of an event that no trial saw, and `share_half_width` widens an
        # interval to contain Wilson's score interval.
        unpaired = combined_half_width(row[f"{column}_ci95"], baseline[f"{column}_ci95"], 0)
        if difference == 0:
            widened = max(half_width, unseen_share(min(kept.total for kept in trials)))
        else:
            widened = share_half_width(abs(difference), half_width)
        half_width = min(widened, unpaired)
    return Estimate(difference, half_width)
