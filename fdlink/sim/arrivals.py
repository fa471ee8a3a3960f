"""The processes that fill the users' queues."""

from operator import attrgetter

import numpy as np

from fdlink.network.traffic import SOURCES
from fdlink.scenario import User
from fdlink.sim.clock import ARRIVE, Process
from fdlink.sim.world import World

_TIMING = attrgetter("active", "traffic", "packets_per_s", "on_s", "off_s")


class Arrivals:
    def __init__(self, world: World) -> None:
        self._world = world
        self._started: dict[int, int] = {}  # how many sources each user has had; only the last one runs
        for radio, user in world.wanted.users.items():
            self._start(radio, user)

    def follow(self, old: dict[int, User]) -> None:
        """Start a new source for each user whose traffic has just changed."""
        for radio, user in self._world.wanted.users.items():
            if _TIMING(user) != _TIMING(old[radio]):
                self._start(radio, user)

    def _start(self, radio: int, user: User) -> None:
        self._started[radio] = self._started.get(radio, 0) + 1
        self._world.queues[radio].saturated = user.traffic == "full_buffer"
        if user.active and user.traffic in SOURCES and user.packets_per_s:
            self._world.clock.process(self._arriving(radio, user, self._started[radio]))

    def _arriving(self, radio: int, user: User, source: int) -> Process:
        world, time = self._world, float(self._world.clock.now)
        generator = np.random.default_rng(world.key("traffic", world.plan.labels[radio], source))
        for gap in SOURCES[user.traffic](user, generator):
            time += gap * world.plan.symbol_rate
            yield world.clock.near(time, ARRIVE)
            if self._started[radio] != source:
                return
            keys = world.wanted.users[radio]
            world.queues[radio].offer(keys.packet_bits, world.clock.now, keys.queue_packets)
