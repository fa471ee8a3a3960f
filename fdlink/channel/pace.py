"""Time cut into equal intervals: a channel's coherence times, or a policy's periods."""

import math
from dataclasses import dataclass

# An edge this close to a whole symbol is on it: 1e-3 s at 1e6 symbols a second need not come out as 1000.
ROUNDING = 1e-6


def first_symbol(time: float) -> int:
    """The first whole symbol at or after a time in symbols."""
    return math.ceil(time - ROUNDING)


@dataclass(frozen=True, eq=False, slots=True)
class Pace:
    """Intervals of `period` symbols, of which `passed` had gone by at the time `since`."""

    period: float
    since: float = 0.0
    passed: float = 0.0

    def elapsed(self, time: float) -> float:
        """How many intervals have gone by, with the fraction."""
        return self.passed + (time - self.since) / self.period

    def interval(self, symbol: int) -> int:
        """The interval that a symbol belongs to."""
        return int(self.passed + (symbol + ROUNDING - self.since) / self.period)

    def next_edge(self, symbol: int) -> float:
        """The first symbol of a later interval, or inf.

        >>> Pace(2.5).next_edge(0), Pace(2.5).next_edge(3)
        (3, 5)
        """
        if self.period == math.inf:
            return math.inf
        edge = first_symbol(self.since + (self.interval(symbol) + 1 - self.passed) * self.period)
        return edge if edge > symbol else symbol + 1

    def changed(self, period: float, time: float) -> "Pace":
        """The pace that carries on from this one, without a jump."""
        return self if period == self.period else Pace(period, time, self.elapsed(time))


STILL = Pace(math.inf)
