"""The processes that fill the users' queues."""

from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from fdlink.mac.traffic import SOURCES
from fdlink.scenario import User
from fdlink.sim.clock import ARRIVE, Process

if TYPE_CHECKING:
    from fdlink.sim.trial import Trial

_TIMING = attrgetter("active", "traffic", "packets_per_s", "on_s", "off_s")
_NEVER = 2.0**100  # symbols: past the end of any trial, and short of what overflows the clock


class Arrivals:
    def __init__(self, trial: "Trial") -> None:
        self._trial, self._cells = trial, len(trial.wanted.cells)
        self._started: dict[int, int] = {}  # how many sources each user has had; only the last one runs
        self.follow(())

    def follow(self, old: tuple[User, ...]) -> None:
        """Start a new source for each user whose traffic is not as it was."""
        trial = self._trial
        for index, user in enumerate(trial.wanted.users):
            if not old or _TIMING(user) != _TIMING(old[index]):
                self._started[index] = self._started.get(index, 0) + 1
                trial.queues[self._cells + index].saturated = user.traffic == "full_buffer"
                if user.active and user.traffic in SOURCES and user.packets_per_s:
                    trial.clock.start(self._arriving(index, user, self._started[index]))

    def _arriving(self, index: int, user: User, source: int) -> Process:
        """Traffic begins with the warm-up."""
        trial, radio, run = self._trial, self._cells + index, self._trial.configuration.settings.run
        time = max(trial.clock.time, trial.origin - run.warmup_slots * run.slot_symbols)
        generator = np.random.default_rng(
            trial.key("traffic", int(trial.configuration.labels[radio]), source)
        )
        for gap in SOURCES[user.traffic](user, generator):
            time += gap * trial.configuration.symbol_rate
            if time > _NEVER:
                return
            yield trial.clock.at(time, ARRIVE)
            if self._started[index] != source:
                return
            keys = trial.wanted.users[index]
            trial.queues[radio].offer(keys.packet_bits, trial.clock.time, keys.queue_packets)
