"""Histograms of every slot's SINRs and rates. Their bins are fixed, so they add up exactly and stay small.

A bin goes by one whole number, its code: its lower edge in hundredths, and which quantity it belongs to.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Integer, Real

QUANTITIES = (
    *((link, "sinr_db") for link in ("dl", "ul")),
    *((link, "rate_bps_hz") for link in ("dl", "ul", "fd")),
)
NO_BIN = len(QUANTITIES)  # the code of a value that was not measured
_KINDS = NO_BIN + 1
_SINR_STEP, _RATE_STEP, _FINE_STEP, _FINE_BELOW = 25, 10, 2, 100  # in hundredths
_LOWEST, _HIGHEST = -100.0, 1000.0  # Values beyond these count in the outermost bins.
_MOST_LOOSE = 4096


class Bin(NamedTuple):
    """The values from `low` up to, but not including, `high`."""

    link: str
    quantity: str
    low: float
    high: float


def bin_codes(values: Real, kinds: Integer) -> Integer:
    """values: (slots, any), NaN where not measured. kinds: each column's place in QUANTITIES.

    >>> [decoded(code) for code in bin_codes(np.array([[-3.1, 0.55]]), np.array([1, 4]))[0].tolist()]
    ... # doctest: +NORMALIZE_WHITESPACE
    [Bin(link='ul', quantity='sinr_db', low=-3.25, high=-3.0),
     Bin(link='fd', quantity='rate_bps_hz', low=0.54, high=0.56)]
    """
    hundredths = 100 * np.fmax(np.minimum(values, _HIGHEST), _LOWEST)
    steps = _steps(hundredths, kinds)
    codes = np.floor(hundredths / steps).astype(np.int64) * steps * _KINDS + kinds
    return np.where(np.isnan(values), NO_BIN, codes)


def decoded(code: int) -> Bin:
    low, kind = divmod(code, _KINDS)
    return Bin(*QUANTITIES[kind], low / 100, (low + int(_steps(low, kind))) / 100)


def in_order(counts: Counter[int]) -> list[tuple[Bin, int]]:
    """The bins that hold anything, by quantity and then by value."""
    return [(decoded(code), counts[code]) for code in sorted(counts, key=lambda code: (code % _KINDS, code))]


def _steps(hundredths: Real | int, kinds: Integer | int) -> Integer:
    return np.where(kinds < 2, _SINR_STEP, np.where(hundredths < _FINE_BELOW, _FINE_STEP, _RATE_STEP))


class Histogram:
    """A trial's codes. They are counted in bulk, which is much quicker than slot by slot."""

    __slots__ = ("_counts", "_loose")

    def __init__(self) -> None:
        self._counts: Counter[int] | None = None
        self._loose: list[int] = []

    def add(self, codes: Integer) -> None:
        self._loose += codes.tolist()
        if len(self._loose) > _MOST_LOOSE:
            self._counts, self._loose = self.counts(), []

    def counts(self) -> Counter[int]:
        counts = Counter(self._loose)
        counts.pop(NO_BIN, None)
        return counts + self._counts if self._counts else counts
