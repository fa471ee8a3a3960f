"""SimPy's clock, counting symbols, with a fixed order for what falls on the same one."""

from collections.abc import Generator
from typing import Any

import simpy

# The phases of an instant.
CLOSE, SCRIPT, ARRIVE, CHANGE, OPEN, SCHEDULE, RECONFIGURE, LISTEN, REFRESH = range(9)
# SimPy counts whole ticks, which are exact: so many to an instant, and so many instants to a symbol.
_PHASES, _INSTANTS = 16, 2**16

Process = Generator[simpy.Event, Any, Any]


class Failed(Exception):
    """Carries a process's exception out of SimPy, which would otherwise build another from its arguments."""


class Clock(simpy.Environment):
    def __init__(self, symbol: int) -> None:
        super().__init__(symbol * _INSTANTS * _PHASES)

    def at(self, time: float, phase: int) -> simpy.Timeout:
        """A phase of the instant nearest to a time in symbols, or now if that has gone by."""
        delay = round(time * _INSTANTS) * _PHASES + phase - self.now
        return simpy.Timeout(self, delay if delay > 0 else 0)

    def start(self, process: Process) -> None:
        self.process(_guarded(process))

    @property
    def symbol(self) -> int:
        """The time, for the processes that only ever wake on a whole symbol."""
        return self.now // (_INSTANTS * _PHASES)  # type: ignore[return-value]

    @property
    def time(self) -> float:
        return self.now // _PHASES / _INSTANTS


def _guarded(process: Process) -> Process:
    try:
        yield from process
    except Exception as error:
        raise Failed(error) from None
