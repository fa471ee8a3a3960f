"""Block error rate against SINR, interpolated from what scripts/measure_bler.py measured with this decoder.

A curve says that the SINR which a block needs is normally distributed in dB. The file holds its
median, as a gap above the limit for that rate and modulation, and its spread. Both change slowly with
the rate, with 1 / √block_bits and with 1 / iterations, and are interpolated along those.
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Real
from fdlink.coding.information import limit_db
from fdlink.coding.scheme import Mcs

MEASURED_ITERATIONS = (1, 2, 3, 5, 10, 20, 50)
CURVES_FILE = files(__package__).joinpath("data/bler_curves.csv")


class BlerCurve(NamedTuple):
    """BLER = Q((SINR in dB − median_db) / spread_db)."""

    median_db: float
    spread_db: float

    def needed_db(self, deviations: float) -> float:
        """The SINR at which the BLER is Q(deviations)."""
        return self.median_db + deviations * self.spread_db


@cache
def bler_curve(mcs: Mcs, iterations: int, transmissions: int = 1) -> BlerCurve:
    """The curve after that many transmissions, which together count as one at a lower rate.

    Half of all 1,000-bit blocks decode 1 dB from the limit, which for QPSK at rate ½ is 0.2 dB:

    >>> round(bler_curve(Mcs.at_rate(1000, 2, 0.5), 20).median_db)
    1
    """
    rate = mcs.rate / transmissions
    sizes = _measured(mcs.code.graph, mcs.bits, iterations)
    at_rate = [_interpolate(rate, rates, figures) for rates, figures in sizes.values()]
    gap_db, spread_db = _interpolate(
        -(mcs.code.block_bits**-0.5), -(np.array(list(sizes)) ** -0.5), np.array(at_rate)
    )
    return BlerCurve(limit_db(mcs.bits, rate) + gap_db, spread_db)


@cache
def _measured(graph: int, bits: int, iterations: int) -> dict[float, tuple[Real, Real]]:
    """By block size: the rates measured, and the gap and spread at each, (rates, 2)."""
    table = _table()
    table = table[(table[:, 0] == graph) & (table[:, 2] == bits)]
    effort = -1 / np.array(MEASURED_ITERATIONS)
    figures = np.array([_interpolate(-1 / iterations, effort, row[4:].reshape(-1, 2)) for row in table])
    sizes, rates = table[:, 1], table[:, 3]
    return {size: (rates[sizes == size], figures[sizes == size]) for size in np.unique(sizes)}


def _interpolate(at: float, along: Real, figures: Real) -> list[float]:
    """Each column of `figures` at one place, level beyond the ends. NaN marks what never decodes."""
    known = ~np.isnan(figures[:, 0])
    return [float(np.interp(at, along[known], column[known])) for column in figures.T]


@cache
def _table() -> Real:
    """Columns: graph, block_bits, bits, rate, then a gap and a spread for each of MEASURED_ITERATIONS."""
    with CURVES_FILE.open() as lines:
        return np.loadtxt(lines, delimiter=",")
