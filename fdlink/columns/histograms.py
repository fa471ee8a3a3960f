"""Histograms of every slot's SINRs and rates. Their bins are fixed, so they add up exactly and stay small.

A slot is the scheduler's unit of time. `SentSlots` is a batch of slots that were computed together, and its
`layout` says how many spatial streams the downlink ("dl") and the uplink ("ul") have. Its `rates.best` is
summed over the slot's data symbols. It is log2(1 + SINR) for an uplink stream. A downlink user is taken to
have the best receiver, not just a linear one, and its whole log-det MIMO rate is given to its first stream.
A trial is one Monte Carlo realisation.

A bin is identified by one whole number, its code. The code holds the bin's lower edge, in hundredths of a dB
or of a bit/s/Hz, and the quantity that the bin belongs to:

    code = lower edge · (len(QUANTITIES) + 1) + the quantity's place in QUANTITIES

`SentSlots.link_total` adds up the streams of the downlink or of the uplink, `data_symbols` is each slot's
number of data symbols, and `stream_sinr_db` is each stream's mean SINR in a slot.
"""

from array import array
from collections import Counter
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.columns.sent_slots import SentSlots


class Quantity(NamedTuple):
    """What a histogram counts. link: "dl", "ul", or "fd" (full duplex) for both together."""

    link: str
    name: str


QUANTITIES = (
    Quantity("dl", "sinr_db"),
    Quantity("ul", "sinr_db"),
    Quantity("dl", "rate_bps_hz"),
    Quantity("ul", "rate_bps_hz"),
    Quantity("fd", "rate_bps_hz"),
)
_DL_SINR, _UL_SINR, _DL_RATE, _UL_RATE, _SUM_RATE = range(len(QUANTITIES))
NO_BIN = len(QUANTITIES)  # the code of a value that was not measured
_CODES_PER_EDGE = NO_BIN + 1

# The bins' widths, in hundredths. Rates under 1 bit/s/Hz have finer bins.
_SINR_WIDTH = 25
_RATE_WIDTH = 10
_LOW_RATE_WIDTH = 2
_LOW_RATE = 100

# Values beyond these limits, in dB or bit/s/Hz, go into the outermost bins.
_LOWEST = -100.0
_HIGHEST = 1000.0

_MOST_UNCOUNTED = 4096  # how many codes a `Histogram` collects before it counts them
_CODE_TYPE = "q"  # the standard library's name for a 64-bit integer


class Bin(NamedTuple):
    """The values of one quantity from `low` up to, but not including, `high`."""

    link: str
    quantity: str
    low: float
    high: float


def slot_codes(sent: SentSlots) -> Integer:
    """Return the codes of each stream's SINR, each link's rate and the sum rate, (slots, values)."""
    layout = sent.layout
    quantities = [_DL_SINR] * layout.downlink_streams + [_UL_SINR] * layout.uplink_streams
    rate_sums = []
    if layout.downlink_streams:
        quantities.append(_DL_RATE)
        rate_sums.append(sent.link_total(sent.rates.best, "dl"))
    if layout.uplink_streams:
        quantities.append(_UL_RATE)
        rate_sums.append(sent.link_total(sent.rates.best, "ul"))
    quantities.append(_SUM_RATE)
    rate_sums.append(sent.rates.best.sum(axis=1))

    rates = np.array(rate_sums) / np.where(sent.data_symbols > 0, sent.data_symbols, np.nan)
    values = np.hstack([sent.stream_sinr_db, rates.T])
    # For some digital cancellers, no formula gives the residual self-interference in the uplink.
    if layout.configuration.lacks_uplink_formula:
        values[:, np.isin(quantities, (_UL_SINR, _UL_RATE, _SUM_RATE))] = np.nan
    return bin_codes(values, np.array(quantities))


def bin_codes(values: Real, quantities: Integer) -> Integer:
    """Return the code of each value's bin, or `NO_BIN` for a NaN.

    values: (slots, columns). quantities: (columns,), each column's place in QUANTITIES.

    >>> [decoded(code) for code in bin_codes(np.array([[-3.1, 0.55]]), np.array([1, 4]))[0].tolist()]
    ... # doctest: +NORMALIZE_WHITESPACE
    [Bin(link='ul', quantity='sinr_db', low=-3.25, high=-3.0),
     Bin(link='fd', quantity='rate_bps_hz', low=0.54, high=0.56)]
    """
    hundredths = 100 * np.fmax(np.minimum(values, _HIGHEST), _LOWEST)
    widths = _bin_widths(hundredths, quantities)
    lower_edges = np.floor(hundredths / widths).astype(np.int64) * widths
    return np.where(np.isnan(values), NO_BIN, lower_edges * _CODES_PER_EDGE + quantities)


def decoded(code: int) -> Bin:
    """Return the bin that a code stands for."""
    lower_edge, quantity = divmod(code, _CODES_PER_EDGE)
    upper_edge = lower_edge + int(_bin_widths(lower_edge, quantity))
    return Bin(*QUANTITIES[quantity], lower_edge / 100, upper_edge / 100)


def in_order(counts: Counter[int]) -> list[tuple[Bin, int]]:
    """Return the bins that hold anything, with their counts, sorted by quantity and then by value."""
    codes = sorted(counts, key=lambda code: (code % _CODES_PER_EDGE, code))
    return [(decoded(code), counts[code]) for code in codes]


def _bin_widths(hundredths: Real | int, quantities: Integer | int) -> Integer:
    """Return the width of the bin that holds each value, both in hundredths of the quantity's unit."""
    rate_widths = np.where(hundredths < _LOW_RATE, _LOW_RATE_WIDTH, _RATE_WIDTH)
    return np.where(quantities <= _UL_SINR, _SINR_WIDTH, rate_widths)


class Histogram:
    """The bin codes of one trial's slots. They are tallied in bulk, which is quicker than slot by slot."""

    __slots__ = ("_counts", "_uncounted")

    def __init__(self) -> None:
        self._counts: Counter[int] | None = None
        self._uncounted = array(_CODE_TYPE)

    def add(self, codes: Integer) -> None:
        """Add the codes of one slot, which are 64-bit integers as `bin_codes` returns them."""
        self._uncounted.frombytes(codes.tobytes())
        if len(self._uncounted) > _MOST_UNCOUNTED:
            self._counts = self.counts()
            self._uncounted = array(_CODE_TYPE)

    def counts(self) -> Counter[int]:
        """Return how often each bin's code has been added."""
        codes, repeats = np.unique(self._uncounted, return_counts=True)
        counts = Counter(dict(zip(codes.tolist(), repeats.tolist(), strict=True)))
        counts.pop(NO_BIN, None)
        return counts + self._counts if self._counts else counts
