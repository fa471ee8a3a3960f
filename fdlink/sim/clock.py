"""A SimPy clock that counts symbols, with a fixed order for the things that happen at the same instant.

SimPy is a library for discrete-event simulation. Its processes are Python generators, which yield an event to
wait until it happens. Each Monte Carlo trial has one clock, and a symbol here is one symbol period. Time is
rounded to instants, of which a symbol has 2¹⁶. A phase is a place in the order within one instant. A cell is
a base station and its users, and a slot is the scheduler's unit of time.
"""

import math
from collections.abc import Generator
from typing import Any, Final

import simpy

# SimPy's own time is a whole number of ticks, so that it is exact. A tick is one phase of one instant.
_PHASES_PER_INSTANT = 16
_INSTANTS_PER_SYMBOL = 2**16
_TICKS_PER_SYMBOL = _PHASES_PER_INSTANT * _INSTANTS_PER_SYMBOL

Process = Generator[simpy.Event, Any, Any]


class Phase:
    """The order of events within one instant. All cells finish a phase before any begins the next."""

    CLOSE_SLOT: Final = 0  # Cells close the slot that ends now, whose results may be computed later.
    SCRIPT: Final = 1  # Changes of settings that the experimenter has timed for now take effect.
    PACKET_ARRIVAL: Final = 2
    CHANNEL_CHANGE: Final = 3  # The end of a channel's coherence time is written to the log of events.
    OPEN_SLOT: Final = 4  # The next slot begins.
    SCHEDULE: Final = 5  # Cells choose the users to serve.
    RECONFIGURE: Final = 6  # Cells estimate their channels and design their precoders.
    COMBINE: Final = 7  # Cells design their combiners, knowing the other cells' precoders.
    RECEIVE: Final = 8  # Receivers update their equalisers, under interference from other cells.


class ProcessError(Exception):
    """Carries a process's exception out of SimPy, which would otherwise raise a copy and not the original."""


class Clock(simpy.Environment):
    """A trial's clock. `symbol` is the current time, rounded down to a whole symbol.

    >>> clock = Clock(0)
    >>> def story(name, phase):
    ...     yield clock.at(10, phase)
    ...     print(name, clock.symbol)
    ...     if name == "open":
    ...         clock.halt()
    >>> _ = clock.start(story("open", Phase.OPEN_SLOT))
    >>> _ = clock.start(story("close", Phase.CLOSE_SLOT))
    >>> clock.advance()
    close 10
    open 10
    """

    def __init__(self, symbol: int) -> None:
        super().__init__(symbol * _TICKS_PER_SYMBOL)
        self.symbol = symbol
        self._halt_after = math.inf

    @property
    def time(self) -> float:
        """The current time in symbols, with its fraction."""
        return self._now // _PHASES_PER_INSTANT / _INSTANTS_PER_SYMBOL

    def at(self, time: float, phase: int) -> simpy.Timeout:
        """Return an event for one phase of the instant nearest to `time`, or for now if that is past."""
        instant = round(time * _INSTANTS_PER_SYMBOL)
        delay = instant * _PHASES_PER_INSTANT + phase - self._now
        return simpy.Timeout(self, delay if delay > 0 else 0)

    def until(self, symbol: int, phase: int) -> tuple[simpy.Timeout, ...]:
        """Return what a process must `yield from` to wait for one phase of a later symbol.

        If no other process acts until then, the clock jumps there, and there is nothing to yield. That
        saves SimPy from suspending and resuming the process, which takes longer than a short step of it.
        """
        tick = symbol * _TICKS_PER_SYMBOL + phase
        # SimPy's `peek` returns the tick of the next event that is scheduled.
        if not self._now < tick < self.peek() or tick > self._halt_after:
            return (self.at(symbol, phase),)
        self._now = tick  # SimPy's own time
        self.symbol = symbol
        return ()

    def start(self, process: Process) -> simpy.Process:
        """Start a process. An exception in it leaves `advance` as a `ProcessError`."""
        return self.process(_guarded(process))

    def advance(self) -> None:
        """Run until a process has called `halt` and everything else in that phase has happened."""
        self._halt_after = math.inf
        while (tick := self.peek()) <= self._halt_after:
            self.symbol = tick // _TICKS_PER_SYMBOL  # type: ignore[assignment]
            self.step()

    def halt(self) -> None:
        """Make `advance` return at the end of the current phase."""
        self._halt_after = self._now


def _guarded(process: Process) -> Process:
    """Run a process, and wrap any exception in a `ProcessError`."""
    try:
        yield from process
    except Exception as error:
        raise ProcessError(error) from None
