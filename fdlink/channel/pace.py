"""Time cut into equal intervals: a channel's coherence times, or a policy's periods."""

import math

from fdlink.numerics.compiling import compiled

# An edge this close to a whole symbol is on it: 1e-3 s at 1e6 symbols a second need not come out as 1000.
ROUNDING = 1e-6

Terms = tuple[float, float, float]


def first_symbol(time: float) -> int:
    """The first whole symbol at or after a time in symbols."""
    return math.ceil(time - ROUNDING)


@compiled
def elapsed_at(pace: Terms, time: float) -> float:
    """`Pace.elapsed`, for compiled callers. pace: its `terms`."""
    period, since, passed = pace
    return passed + max(time - since, 0) / period


class Pace:
    """Intervals of `period` symbols, of which `passed` had gone by at the time `since`."""

    __slots__ = ("_end", "_first", "_interval", "passed", "period", "since")

    def __init__(self, period: float, since: float = 0.0, passed: float = 0.0) -> None:
        self.period, self.since, self.passed = period, since, passed
        self._locate(since)

    @property
    def terms(self) -> Terms:
        return float(self.period), float(self.since), float(self.passed)

    def elapsed(self, time: float) -> float:
        """How many intervals have gone by, with the fraction."""
        return self.passed + max(time - self.since, 0) / self.period

    def interval(self, symbol: float) -> int:
        """The interval that a symbol belongs to."""
        if not self._first <= symbol < self._end:
            self._locate(symbol)
        return self._interval

    def next_edge(self, symbol: float) -> float:
        """The first symbol of a later interval, or inf.

        >>> Pace(2.5).next_edge(0), Pace(2.5).next_edge(3)
        (3, 5)
        """
        if not self._first <= symbol < self._end:
            self._locate(symbol)
        return self._end

    def changed(self, period: float, time: float) -> "Pace":
        """The pace that carries on from this one, without a jump."""
        return self if period == self.period else Pace(period, time, self.elapsed(time))

    def _locate(self, symbol: float) -> None:
        """Remember one interval, since most questions are about the same one as the last."""
        self._first, self._interval = symbol, int(self.elapsed(symbol + ROUNDING))
        edge = self.since + (self._interval + 1 - self.passed) * self.period
        self._end: float = max(first_symbol(edge), symbol + 1) if edge < math.inf else edge


STILL = Pace(math.inf)
