"""Percentiles of the user-perceived throughput (UPT) over users and Monte Carlo trials, with their intervals.

A file is one packet of a user's traffic, and is unfinished if it is still being delivered when the trial
ends. A user's UPT in one trial is the mean, over its files, of a file's size over its transfer time. An
unfinished file contributes only its delivered bits, over the time from its arrival to the trial's end. A link
is the downlink ("dl") or the uplink ("ul").

The users of one trial share a network, and so are not independent. The confidence interval follows Woodruff,
"Confidence intervals for medians and other position measures" (JASA, 1952). If trial i has d_i users, of
which n_i(x) have a UPT of at most x, the distribution function is the ratio F(x) = Σ n_i(x) / Σ d_i. Like
every ratio in the results, it has an interval of some half-width h from the spread between the trials. The
percentile for the share p then lies between those for p − h and p + h.

That spread needs Σ n_i(x)² and Σ n_i(x) d_i, at an x that is known only after the last trial. Both are step
functions of x: a trial's k-th lowest user adds k² − (k − 1)² to the first, and d_i to the second. So a
histogram of those steps holds all that is needed. Its counts are whole numbers, which add up in any order.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fdlink.campaign.estimates import Estimate, Moments, ratio_estimate
from fdlink.columns.activity import UserFiles
from fdlink.columns.sent_slots import LINKS

# UPTs are rounded to so many significant digits, which bounds the histogram's size.
_DIGITS = 4
_NORMAL_QUANTILE = 1.96  # of a two-sided 95% interval

# A user's UPT is said to rest on unfinished files, and so is doubtful, if they are at least this share of
# its files.
_UNFINISHED_FILES = 0.2
# A percentile rests on unfinished files if this share of the users near it do.
_UNFINISHED_USERS = 0.25
_NEAR_PERCENT = 5  # Users are near a percentile if they rank within so many percentage points of it.


class Bin(NamedTuple):
    """What the users with one rounded UPT add to the sums.

    users: their number. squares, products: their steps in Σ n_i(x)² and Σ n_i(x) d_i.
    lowest: how many of them are the lowest of their trial. Over all bins, that counts the trials.
    unfinished: how many of them have a UPT that rests on unfinished files.
    """

    users: int
    squares: int
    products: int
    lowest: int
    unfinished: int


# A bin with its link and its UPT in bit/s.
_Entry = tuple[tuple[str, float], Bin]


@dataclass(frozen=True)
class UptHistogram:
    """The UPTs of the users of some trials. `bins` is indexed by (link, rounded UPT in bit/s)."""

    bins: dict[tuple[str, float], Bin] = field(default_factory=dict)

    def including(self, trials: Iterable[Iterable[UserFiles]]) -> "UptHistogram":
        """Return a histogram that also holds the users of some more trials."""
        return self._with(entry for users in trials for entry in _entries(list(users)))

    def __add__(self, other: "UptHistogram") -> "UptHistogram":
        return self._with(other.bins.items())

    def _with(self, entries: Iterable[_Entry]) -> "UptHistogram":
        """Return a histogram with these entries added to its bins."""
        bins = dict(self.bins)
        for key, counts in entries:
            bins[key] = _summed([bins[key], counts]) if key in bins else counts
        return UptHistogram(bins)

    def _ascending(self, link: str) -> tuple[list[float], list[Bin]]:
        """Return a link's UPTs in ascending order, and the bin of each."""
        values = sorted(upt_bps for own_link, upt_bps in self.bins if own_link == link)
        return values, [self.bins[link, upt_bps] for upt_bps in values]

    def estimate(self, link: str, percent: int) -> Estimate:
        """Return the least UPT that `percent` of a link's users do not exceed, with its interval.

        `ci95` is the interval's longer side. It is NaN with one trial, or too few users for an upper bound.
        """
        values, bins = self._ascending(link)
        if not values:
            return Estimate(math.nan, math.nan)
        place = _place(bins, percent)
        margin_percent = 100 * _share_margin(bins, place, percent / 100)
        if not percent + margin_percent < 100:
            return Estimate(values[place], math.nan)

        high = values[_place(bins, percent + margin_percent)]
        # With too few users to bound the percentile from below, it is still known not to be negative.
        low = values[_place(bins, percent - margin_percent)] if margin_percent < percent else 0.0
        return Estimate(values[place], max(high - values[place], values[place] - low))

    def rests_on_unfinished_files(self, link: str, percent: int) -> bool:
        """Return whether many of the users near a percentile had many of their files unfinished."""
        _, bins = self._ascending(link)
        if not bins:
            return False
        first = _place(bins, percent - _NEAR_PERCENT)
        last = _place(bins, percent + _NEAR_PERCENT)
        near = _summed(bins[first : last + 1])
        return near.unfinished >= _UNFINISHED_USERS * near.users

    def to_json(self) -> list[list[Any]]:
        """Return the histogram as plain data, to be saved on disk."""
        return [[*key, *counts] for key, counts in sorted(self.bins.items())]

    @classmethod
    def from_json(cls, stored: list[list[Any]]) -> "UptHistogram":
        """Return the histogram that `to_json` described."""
        return cls({(link, upt_bps): Bin(*counts) for link, upt_bps, *counts in stored})


def _entries(users: list[UserFiles]) -> Iterator[_Entry]:
    """Yield what each user of one trial adds to the histogram, if any file arrived for it."""
    for link in LINKS:
        own = [user for user in users if user.link == link and user.arrived]
        for rank, user in enumerate(sorted(own, key=lambda user: user.upt_bps), start=1):
            counts = Bin(
                users=1,
                squares=rank**2 - (rank - 1) ** 2,
                products=len(own),
                lowest=1 if rank == 1 else 0,
                unfinished=1 if user.unfinished >= _UNFINISHED_FILES * user.arrived else 0,
            )
            yield (link, float(f"{user.upt_bps:.{_DIGITS}g}")), counts


def _summed(bins: list[Bin]) -> Bin:
    """Return the sum of one or more bins, field by field."""
    return Bin(*map(sum, zip(*bins, strict=True)))


def _place(bins: list[Bin], percent: float) -> int:
    """Return the index of the first bin up to which lie at least `percent` of the users."""
    users_so_far = np.cumsum([counts.users for counts in bins])
    return int(np.searchsorted(100 * users_so_far, percent * users_so_far[-1]))


def _share_margin(bins: list[Bin], place: int, share: float) -> float:
    """Return the half-width h of the distribution function at the bin `place`, where it is about `share`."""
    below = _summed(bins[: place + 1])
    every = _summed(bins)
    moments = Moments(
        numerator=below.users,
        denominator=every.users,
        numerator_squares=below.squares,
        products=below.products,
        denominator_squares=every.squares,
        trials=every.lowest,
    )
    between_trials = ratio_estimate(moments).ci95
    # Few trials or equal UPTs can show no spread by chance, so that of independent users is the least taken.
    independent = _NORMAL_QUANTILE * math.sqrt(share * (1 - share) / every.users)
    return between_trials if math.isnan(between_trials) else max(between_trials, independent)
