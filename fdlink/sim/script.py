"""Changes in the course of a trial: a scenario's [[events]], and a user's own script."""

import math
from collections.abc import Callable, Generator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import simpy

from fdlink.errors import FdlinkError
from fdlink.network.plan import Plan
from fdlink.sim.arrivals import Arrivals
from fdlink.sim.clock import SCRIPT, Process
from fdlink.sim.world import World
from fdlink.wording import did_you_mean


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
    """What a script is given. A script is a generator, started afresh in each trial."""

    def __init__(
        self, world: World, arrivals: Arrivals, change: Callable[[Plan, dict[str, Any]], Plan]
    ) -> None:
        self._world, self._arrivals, self._change = world, arrivals, change

    @property
    def time_s(self) -> float:
        return self._world.clock.now / self._world.plan.symbol_rate

    @property
    def users(self) -> dict[str, UserState]:
        """Every user, by name."""
        return {user.name: self._state(radio) for radio, user in self._world.wanted.users.items()}

    def user(self, name: str) -> UserState:
        for radio, user in self._world.wanted.users.items():
            if user.name == name:
                return self._state(radio)
        raise FdlinkError(
            f"the script asks for the user {name!r}, and there is none.{did_you_mean(name, self.users)}"
        )

    def wait(self, seconds: float) -> simpy.Event:
        """The event to yield, to go on this much later."""
        if not isinstance(seconds, Real) or not 0 <= seconds < math.inf:
            raise FdlinkError(
                f"the script waits for {seconds!r}. Give a finite number of seconds, 0 or more."
            )
        clock = self._world.clock
        return clock.near(clock.now + float(seconds) * self._world.plan.symbol_rate, SCRIPT)

    def set(self, changes: Mapping[str, Any]) -> None:
        """Change dotted keys, as an event does: traffic at once, and the radios from the next slot."""
        world, old = self._world, self._world.wanted
        world.wanted = self._change(old, dict(changes))
        self._arrivals.follow(old.users)
        if world.log:
            for key in changes:
                world.log.add(world.clock.now, world.clock.now, "", f"set {key}")

    def _state(self, radio: int) -> UserState:
        world = self._world
        user, queue = world.wanted.users[radio], world.queues[radio]
        position = user.position_m or world.air.channels.geometry.positions[radio]
        bits = queue.offered_bits, queue.delivered_bits, queue.dropped_bits, queue.queued_bits
        return UserState(user.name, user.direction, world.plan.names[user.cell], user.active, position, *bits)


def scripted_events(world: World, network: Network) -> Process:
    for event in sorted(world.plan.settings.events, key=lambda event: event.at_s):
        yield world.clock.near(event.at_s * world.plan.symbol_rate, SCRIPT)
        network.set(event.set)


def user_script(script: Callable[[Network], Any], network: Network) -> Process:
    steps = script(network)
    if not isinstance(steps, Generator):
        raise FdlinkError("a script must be a generator function: have it `yield network.wait(seconds)`.")
    for step in steps:
        if not isinstance(step, simpy.Event):
            raise FdlinkError(f"the script yields {step!r}. To wait, `yield network.wait(seconds)`.")
        yield step
