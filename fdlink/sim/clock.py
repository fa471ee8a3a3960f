"""SimPy's clock, counting symbols, with a fixed order for what falls on the same one."""

from typing import Any

import simpy

# The phases of an instant. SimPy keeps 0 and 1 for starting and ending processes.
CLOSE, SCRIPT, ARRIVE, CHANGE, SCHEDULE, RECONFIGURE, LISTEN, REFRESH = range(2, 10)

Process = Any  # a generator of SimPy events


class Moment(simpy.Event):
    """A timeout that takes its place by phase, once it is scheduled."""

    _ok, _value = True, None

    def __init__(self, env: simpy.Environment) -> None:
        self.env, self.callbacks = env, []


class Clock(simpy.Environment):
    def at(self, symbol: float, phase: int) -> Moment:
        """The start of a whole symbol."""
        moment = Moment(self)
        self.schedule(moment, phase, symbol - self._now)  # type: ignore[arg-type]
        return moment

    def near(self, time: float, phase: int) -> Moment:
        """Any time, to 2⁻¹⁶ of a symbol. SimPy adds delays to its time, and sums of those are exact."""
        return self.at(max(round(time * 65536) / 65536 if time < 2.0**53 else time, self._now), phase)

    def after(self, symbols: int) -> Moment:
        """The end of a step of a reconfiguration."""
        return self.at(self._now + symbols, RECONFIGURE)

    @property
    def symbol(self) -> int:
        """The time, for the processes that only ever wake on a whole symbol."""
        return int(self._now)


class Alarm:
    """Wakes one process. Ringing while that is awake does nothing: it looks round before it sleeps again."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._waited: Moment | None = None

    def wait(self) -> Moment:
        self._waited = Moment(self._clock)
        return self._waited

    def ring(self, _: object = None) -> None:
        if self._waited:
            self._clock.schedule(self._waited, RECONFIGURE)  # type: ignore[arg-type]
            self._waited = None
