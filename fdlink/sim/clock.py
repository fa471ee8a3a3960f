"""SimPy's clock, counting symbols, with a fixed order for what falls on the same one."""

import math
from collections.abc import Generator
from typing import Any

import simpy

# The phases of an instant.
CLOSE, SCRIPT, ARRIVE, CHANGE, OPEN, SCHEDULE, RECONFIGURE, LISTEN, REFRESH = range(9)
# SimPy counts whole ticks, which are exact: so many to an instant, and so many instants to a symbol.
_PHASES, _INSTANTS = 16, 2**16
_TICKS = _PHASES * _INSTANTS

Process = Generator[simpy.Event, Any, Any]


class Failed(Exception):
    """Carries a process's exception out of SimPy, which would otherwise build another from its arguments."""


class Clock(simpy.Environment):
    """symbol: the time, for the processes that only ever wake on a whole symbol.

    >>> clock = Clock(0)
    >>> def story(name, phase):
    ...     yield clock.at(10, phase)
    ...     print(name, clock.symbol)
    ...     if name == "open":
    ...         clock.halt()
    >>> clock.start(story("open", OPEN))
    >>> clock.start(story("close", CLOSE))
    >>> clock.advance()
    close 10
    open 10
    """

    def __init__(self, symbol: int) -> None:
        super().__init__(symbol * _TICKS)
        self.symbol = symbol
        self._tick, self._halt = symbol * _TICKS, math.inf

    def at(self, time: float, phase: int) -> simpy.Timeout:
        """A phase of the instant nearest to a time in symbols, or now if that has gone by."""
        delay = round(time * _INSTANTS) * _PHASES + phase - self._tick
        return simpy.Timeout(self, delay if delay > 0 else 0)

    def start(self, process: Process) -> None:
        self.process(_guarded(process))

    def advance(self) -> None:
        """Run until a process calls `halt`, and all else of that phase has happened."""
        self._halt, peek, step = math.inf, self.peek, self.step
        while (tick := peek()) <= self._halt:
            self._tick, self.symbol = tick, tick // _TICKS  # type: ignore[assignment]
            step()

    def halt(self) -> None:
        self._halt = self._tick

    @property
    def time(self) -> float:
        return self._tick // _PHASES / _INSTANTS


def _guarded(process: Process) -> Process:
    try:
        yield from process
    except Exception as error:
        raise Failed(error) from None
