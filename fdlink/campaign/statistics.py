"""All that is kept of one sweep point's Monte Carlo trials: sums, which do not grow with their number.

A sweep point is the user's settings at one combination of swept values, and a trial is one independent random
realisation of it. Each result column is a ratio of two sums over trials, such as bit errors over bits.
`COLUMNS` declares the columns of summary.csv, which describe the whole system, and `USER_COLUMNS` those of
users.csv. An `Accumulator` holds one table's sums without rounding error, so the statistics of two sets of
trials add up exactly, in any order.

A `TrialResult` holds one trial's numerators and denominators: `sums` for the whole system, and `users` for
each user. An `Estimate` is a value with the half-width of its 95% confidence interval.

An indexed user is a radio terminal, and "the user's own" function is one from the person running fdlink.
`MEASURE` declares how the columns of such a function are averaged.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fdlink.campaign.accumulator import Accumulator
from fdlink.campaign.estimates import Estimate
from fdlink.campaign.percentiles import UptHistogram
from fdlink.campaign.released_stores import in_current_format
from fdlink.columns.declaration import Sums
from fdlink.columns.measures import MEASURE
from fdlink.columns.summing import position
from fdlink.columns.table import COLUMNS
from fdlink.columns.user_table import USER_COLUMNS
from fdlink.sim.totals import TrialResult


@dataclass(frozen=True)
class PointStatistics:
    """The sums over some trials of one point.

    summary: the sums of `COLUMNS`. users: each user's sums of `USER_COLUMNS`.
    delays: the number of packets for each (user's index, seconds from arrival in the queue to delivery).
    notes: the warnings that any trial raised.
    histogram: the SINRs and rates of all time slots, counted by an integer that identifies the link
        (downlink, uplink or both), the quantity and the bin.
    measures: the sums of each column that the user's own function (a measure) has given, by its name.
    upts: a histogram of the user-perceived throughput (UPT) of each user with packet traffic in each trial.
        A UPT is a packet's size over the time from its arrival to its last bit, averaged over the user's
        packets. A trial's result calls those packets `files`.
    """

    trials: int
    summary: Accumulator
    users: Accumulator
    delays: Counter[tuple[int, float]] = field(default_factory=Counter)
    notes: frozenset[str] = frozenset()
    histogram: Counter[int] = field(default_factory=Counter)
    measures: dict[str, Accumulator] = field(default_factory=dict)
    upts: UptHistogram = field(default_factory=UptHistogram)

    @classmethod
    def empty(cls, users: int) -> "PointStatistics":
        """Return the statistics of no trials."""
        return cls(0, Accumulator.empty(COLUMNS, rows=1), Accumulator.empty(USER_COLUMNS, users))

    def including(self, results: Sequence[TrialResult]) -> "PointStatistics":
        """Return these statistics with more trials in them."""
        delays = self.delays.copy()
        histogram = self.histogram.copy()
        for result in results:
            histogram.update(result.histogram)
            if result.delays:
                delays.update(result.delays)

        # Trials that replay successive snapshots of a measured channel are correlated. `in_series` is such a
        # trial's place in that sequence, and None for an independent trial.
        series_numbers = [result.in_series for result in results if result.in_series is not None]
        return PointStatistics(
            self.trials + len(results),
            self.summary.including(np.array([result.sums for result in results])[:, None], series_numbers),
            self.users.including(np.array([result.users for result in results]), series_numbers),
            delays,
            self.notes.union(*(result.notes for result in results)),
            histogram,
            _added(self.measures, _measures_of(results)),
            self.upts.including(result.files for result in results if result.files),
        )

    def __add__(self, other: "PointStatistics") -> "PointStatistics":
        return PointStatistics(
            self.trials + other.trials,
            self.summary + other.summary,
            self.users + other.users,
            self.delays + other.delays,
            self.notes | other.notes,
            self.histogram + other.histogram,
            _added(self.measures, other.measures),
            self.upts + other.upts,
        )

    def estimate(self, name: str) -> Estimate:
        """Return a summary column with its confidence interval. Both are NaN if it was not measured."""
        if name in self.measures:
            return self.measures[name].estimate(name, MEASURE)
        # This raises a clear error if the name is not a column.
        position(name, COLUMNS)
        column = COLUMNS[name]
        # For a column that is a percentile of the UPT, `percentile` is its link and percentage, as ("dl", 5).
        if column.percentile is None:
            return self.summary.estimate(name, column)
        estimate = self.upts.estimate(*column.percentile)
        # A percentile's interval holds only for independent trials, and not for a series of snapshots.
        return estimate._replace(ci95=math.nan) if self.summary.series else estimate

    def estimate_if_any(self, name: str) -> Estimate:
        """Return `estimate`, or NaN for a user's own column that no trial has given."""
        if name in COLUMNS or name in self.measures:
            return self.estimate(name)
        return Estimate(math.nan, math.nan)

    def sums(self, name: str) -> Sums:
        """Return the numerator and the denominator of a column of the summary."""
        return self.summary.sums(name)

    def user_estimate(self, name: str, user: int) -> Estimate:
        """Return a column of users.csv with its confidence interval, for the user with that index."""
        position(name, USER_COLUMNS)
        return self.users.estimate(name, USER_COLUMNS[name], user)

    def user_sums(self, name: str, user: int) -> Sums:
        """Return the numerator and the denominator of a column of users.csv."""
        return self.users.sums(name, user)

    def to_json(self) -> dict[str, Any]:
        """Return the statistics as plain data, to be saved on disk."""
        return {
            "trials": self.trials,
            "summary": self.summary.to_json(),
            "users": self.users.to_json(),
            "delays": [[user, delay_s, int(packets)] for (user, delay_s), packets in self.delays.items()],
            "notes": sorted(self.notes),
            "histogram": [list(self.histogram), list(self.histogram.values())],
            "measures": {name: sums.to_json() for name, sums in self.measures.items()},
            "upts": self.upts.to_json(),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any], users: int) -> "PointStatistics":
        """Return the statistics that `to_json` described, in this release or an earlier one."""
        stored = in_current_format(stored, users)  # converts what an older version of fdlink saved
        return cls(
            stored["trials"],
            Accumulator.from_json(stored["summary"], rows=1),
            Accumulator.from_json(stored["users"], users),
            Counter({(user, delay_s): packets for user, delay_s, packets in stored["delays"]}),
            frozenset(stored["notes"]),
            Counter(dict(zip(*stored.get("histogram", ()), strict=True))),
            {name: Accumulator.from_json(sums, rows=1) for name, sums in stored.get("measures", {}).items()},
            UptHistogram.from_json(stored.get("upts", [])),
        )


def _measures_of(results: Sequence[TrialResult]) -> dict[str, Accumulator]:
    """Return the sums of the user's own columns over some trials. A trial need not give every column."""
    accumulators = {}
    for name in {name for result in results for name in result.measures}:
        giving = [result for result in results if name in result.measures]
        sums = np.array([result.measures[name] for result in giving], float)
        series_numbers = [result.in_series for result in giving if result.in_series is not None]
        accumulators[name] = Accumulator.empty([name], rows=1).including(sums[:, None, None], series_numbers)
    return accumulators


def _added(first: dict[str, Accumulator], second: dict[str, Accumulator]) -> dict[str, Accumulator]:
    """Return the sums of two sets of trials, for the columns of either, in alphabetical order."""
    added = first | second | {name: first[name] + second[name] for name in first.keys() & second.keys()}
    return dict(sorted(added.items()))
