"""SimPy's clock, counting symbols, with a fixed order for what falls on the same one."""

from typing import Any

import simpy

# The phases of an instant. SimPy keeps 0 and 1 for starting and ending processes.
CLOSE, SCRIPT, ARRIVE, CHANGE, SCHEDULE, RECONFIGURE, LISTEN, REFRESH = range(2, 10)

Process = Any  # a generator of SimPy events


class Moment(simpy.Event):
    """A timeout that takes its place by phase, once it is scheduled."""

    def __init__(self, env: simpy.Environment) -> None:
        self.env, self.callbacks, self._value, self._ok = env, [], None, True


def on_grid(time: float) -> float:
    """To 2⁻¹⁶ of a symbol. SimPy adds delays to its time, and sums of such numbers are exact."""
    return round(time * 65536) / 65536 if isinstance(time, float) and time < 2.0**53 else time


class Clock(simpy.Environment):
    def at(self, time: float, phase: int) -> Moment:
        moment = Moment(self)
        self.schedule(moment, phase, max(on_grid(time) - self._now, 0))  # type: ignore[arg-type]
        return moment

    def after(self, symbols: int) -> Moment:
        """The end of a step of a reconfiguration."""
        return self.at(self._now + symbols, RECONFIGURE)

    @property
    def symbol(self) -> int:
        """The time, for the processes that only ever wake on a whole symbol."""
        return round(self._now)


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
