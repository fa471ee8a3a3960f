"""The block error rate (BLER) of the LDPC code against the SINR, in white Gaussian noise.

Link adaptation uses these curves to choose a code rate, and the simulator to predict block errors without
decoding. The code is the low-density parity-check (LDPC) code of 5G NR, which has two base graphs
(parity-check templates). A `BlockFormat` gives a block's size in information bits (`block_bits`), its base
graph, its modulation order (bits in a QAM symbol) and its number of QAM symbols. `iterations` is the most
iterations that the decoder may run.

The model is that the SINR which a block needs is normally distributed in dB. scripts/measure_bler.py measures
that SINR's median and its standard deviation, or spread, with this package's decoder. The data file gives the
median as a gap above the Shannon limit (`limit_db`), the SINR at which the mutual information of a coded bit
equals the code rate. The gap and the spread change slowly with the code rate, with 1 / √block_bits and with
1 / iterations, and are interpolated along those three axes.
"""

from bisect import bisect
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Real
from fdlink.coding.information import limit_db
from fdlink.coding.scheme import BlockFormat

MEASURED_ITERATIONS = (1, 2, 3, 5, 10, 20, 50)
CURVES_FILE = files(__package__).joinpath("data/bler_curves.csv")

# The columns of that file. A gap and a spread follow for each of MEASURED_ITERATIONS.
_GRAPH = 0
_BLOCK_BITS = 1
_MODULATION_ORDER = 2
_RATE = 3
_GAPS_DB = slice(4, None, 2)
_SPREADS_DB = slice(5, None, 2)


class BlerCurve(NamedTuple):
    """The curve BLER = Q((SINR in dB − median_db) / spread_db), where Q is the Gaussian tail probability."""

    median_db: float
    spread_db: float

    def needed_db(self, deviations: float) -> float:
        """Return the SINR in dB at which the BLER is Q(deviations)."""
        return self.median_db + deviations * self.spread_db


class _Measurements(NamedTuple):
    """The curves of one block size: the code rates in rising order, and the gap and the spread at each."""

    block_bits: float
    rates: list[float]
    gaps_db: list[float]
    spreads_db: list[float]


@lru_cache(maxsize=2**16)
def bler_curve(block: BlockFormat, iterations: int) -> BlerCurve:
    """Return the curve of a block, for a decoder that runs at most `iterations` iterations.

    For a block that was sent several times, pass a format with the symbols of all its transmissions.
    `BlockFormat.at_rate` takes the information bits, the bits per QAM symbol and the code rate.

    The Shannon limit of QPSK at rate ½ is 0.2 dB, and half of all 1,000-bit blocks decode at about 1 dB:

    >>> round(bler_curve(BlockFormat.at_rate(1000, 2, 0.5), 20).median_db)
    1
    """
    rate = block.rate
    sizes = _measurements(block.graph, block.modulation_order, iterations)
    gaps_db = [_interpolate(rate, size.rates, size.gaps_db) for size in sizes]
    spreads_db = [_interpolate(rate, size.rates, size.spreads_db) for size in sizes]

    # The minus sign makes the axis rise with the block size.
    size_axis = [-(size.block_bits**-0.5) for size in sizes]
    place = -(block.block_bits**-0.5)
    gap_db = _interpolate(place, size_axis, gaps_db)
    spread_db = _interpolate(place, size_axis, spreads_db)
    return BlerCurve(limit_db(block.modulation_order, rate) + gap_db, spread_db)


@cache
def _measurements(graph: int, modulation_order: int, iterations: int) -> list[_Measurements]:
    """Return the curves of each block size that was measured, from the shortest up."""
    table = _table()
    table = table[(table[:, _GRAPH] == graph) & (table[:, _MODULATION_ORDER] == modulation_order)]
    sizes = []
    for block_bits in np.unique(table[:, _BLOCK_BITS]).tolist():
        rows = table[table[:, _BLOCK_BITS] == block_bits]
        gaps_db = [_at_iterations(iterations, row[_GAPS_DB]) for row in rows]
        spreads_db = [_at_iterations(iterations, row[_SPREADS_DB]) for row in rows]
        sizes.append(_Measurements(block_bits, rows[:, _RATE].tolist(), gaps_db, spreads_db))
    return sizes


def _at_iterations(iterations: int, values_db: Real) -> float:
    """Interpolate a gap or a spread, given for each of MEASURED_ITERATIONS and NaN where nothing decoded."""
    measured = ~np.isnan(values_db)
    iteration_axis = -1 / np.array(MEASURED_ITERATIONS)
    return float(np.interp(-1 / iterations, iteration_axis[measured], values_db[measured]))


def _interpolate(x: float, xs: list[float], ys: list[float]) -> float:
    """Interpolate one value as `np.interp` does. Every new block size needs this, and lists are quicker."""
    above = bisect(xs, x)
    if above == 0:
        return ys[0]
    if above == len(xs):
        return ys[-1]
    below = above - 1
    return ys[below] + (x - xs[below]) / (xs[above] - xs[below]) * (ys[above] - ys[below])


@cache
def _table() -> Real:
    """Read the file of measured curves, (curves, columns)."""
    with CURVES_FILE.open() as lines:
        return np.loadtxt(lines, delimiter=",")
