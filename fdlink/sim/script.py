"""Changes in the course of a trial: a scenario's [[events]], and a user's own script."""

import math
from collections.abc import Callable, Generator, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import simpy

from fdlink.errors import FdlinkError
from fdlink.sim.arrivals import Arrivals
from fdlink.sim.clock import SCRIPT, Process
from fdlink.wording import did_you_mean

if TYPE_CHECKING:
    from fdlink.sim.trial import Trial


class UserState(NamedTuple):
    """A user as it is now. Bits count from the trial's start, and delivery up to the last slot's end."""

    name: str
    direction: str
    cell: str
    active: bool
    position_m: tuple[float, float] | None
    offered_bits: int
    delivered_bits: int
    dropped_bits: int
    queued_bits: int


class Network:
    """What a script is given. A script is a generator, started afresh in each trial.

    >>> import fdlink
    >>> def mute_the_uplink(network: Network):
    ...     yield network.wait(1e-3)
    ...     network.set({"users.uplink.active": False})
    >>> short = {"run": {"trials": 2, "slots": 4, "mode": "analytic"}}
    >>> fdlink.run(short, script=mute_the_uplink).users.scheduled_fraction.tolist()
    [1.0, 0.25]
    """

    def __init__(self, trial: "Trial", arrivals: Arrivals) -> None:
        self._trial, self._arrivals = trial, arrivals

    @property
    def time_s(self) -> float:
        return self._trial.time_s

    @property
    def users(self) -> dict[str, UserState]:
        """Every user, by name."""
        return {user.name: self._state(index) for index, user in enumerate(self._trial.wanted.users)}

    def user(self, name: str) -> UserState:
        for index, user in enumerate(self._trial.wanted.users):
            if user.name == name:
                return self._state(index)
        raise FdlinkError(
            f"the script asks for the user {name!r}, and there is none.{did_you_mean(name, self.users)}"
        )

    def wait(self, seconds: float) -> simpy.Event:
        """The event to yield, to go on this much later."""
        if not isinstance(seconds, Real) or not 0 <= seconds < math.inf:
            raise FdlinkError(
                f"the script waits for {seconds!r}. Give a finite number of seconds, 0 or more."
            )
        clock = self._trial.clock
        return clock.at(clock.time + float(seconds) * self._trial.configuration.symbol_rate, SCRIPT)

    def set(self, changes: Mapping[str, Any]) -> None:
        """Change dotted keys, as an event does: traffic at once, and the radios from the next slot."""
        trial, old = self._trial, self._trial.wanted
        trial.wanted = trial.simulator.changed(old, dict(changes))
        self._arrivals.follow(old.users)
        if trial.log:
            for key in changes:
                trial.log.add(trial.clock.time, trial.clock.time, "", f"set {key}")

    def _state(self, index: int) -> UserState:
        trial, radio = self._trial, len(self._trial.wanted.cells) + index
        user, queue = trial.wanted.users[index], trial.queues[radio]
        x, y = user.position_m or trial.media(trial.configuration).positions[trial.place, radio].tolist()
        bits = queue.offered_bits, queue.delivered_bits, queue.dropped_bits, queue.queued_bits
        cell = trial.wanted.cells[user.cell].name
        return UserState(
            user.name, user.direction, cell, user.active, None if math.isnan(x) else (x, y), *bits
        )


def scripted_events(trial: "Trial", network: Network) -> Process:
    for event in trial.configuration.settings.events:
        yield trial.clock.at(trial.origin + event.at_s * trial.configuration.symbol_rate, SCRIPT)
        network.set(event.set)


def user_script(trial: "Trial", script: Callable[[Network], Any], network: Network) -> Process:
    yield trial.clock.at(trial.origin, SCRIPT)
    steps = script(network)
    if not isinstance(steps, Generator):
        raise FdlinkError("a script must be a generator function: have it `yield network.wait(seconds)`.")
    for step in steps:
        if not isinstance(step, simpy.Event):
            raise FdlinkError(f"the script yields {step!r}. To wait, `yield network.wait(seconds)`.")
        yield step
