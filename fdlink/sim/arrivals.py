"""Traffic: the processes that put packets into the users' queues.

Each user's traffic source is a SimPy process: a Python generator that yields the times at which it wants to
go on. Times are in symbol periods, and `Phase` orders what happens at the same instant. A trial is one Monte
Carlo realisation. Its statistics are collected after a warm-up of some slots (the scheduler's units of time).
`trial.latest_point` holds the settings of the base stations (its `cells`) and of the users, with every change
that an event (a change of settings at a given time) has made so far. `trial.configuration` holds the settings
of the current slot, and takes up those changes when the next slot starts. `SOURCES`, from the medium access
control (MAC) layer, maps each traffic model to a generator of inter-arrival times. A user with a
"full_buffer" always has data, and a "relayed" one gets another user's bits, so neither needs a source here.

`trial.key` derives a random seed for a named purpose. `trial.queues` is indexed by radio number, where the
base stations come first and then the users. A queue is `saturated` if it has a full buffer.
"""

from collections import Counter
from operator import attrgetter

import numpy as np

from fdlink.mac.traffic import SOURCES
from fdlink.scenario import User
from fdlink.sim.clock import Phase, Process
from fdlink.sim.state import TrialState

# The settings that shape a user's traffic: whether it is switched on, its model, its packet rate, and the
# mean lengths of its on and off periods.
_TRAFFIC_KEYS = attrgetter("active", "traffic", "packets_per_s", "on_s", "off_s")
# This time, in symbol periods, is past the end of any trial but does not overflow the clock.
_NEVER = 2.0**100


class Arrivals:
    """Runs a traffic source for each user, and replaces it when an event changes that user's traffic."""

    def __init__(self, trial: TrialState) -> None:
        self._trial = trial
        self._first_user = len(trial.latest_point.cells)  # Radios are numbered with the cells first.
        self._sources: Counter[int] = Counter()  # How many each user has had. Only the last one runs.
        for index, user in enumerate(trial.latest_point.users):
            self._start_source(index, user)

    def update(self, old_users: tuple[User, ...]) -> None:
        """Start a new source for each user whose traffic differs from what it was."""
        for index, (old, user) in enumerate(zip(old_users, self._trial.latest_point.users, strict=True)):
            if _TRAFFIC_KEYS(user) != _TRAFFIC_KEYS(old):
                self._start_source(index, user)

    def _start_source(self, index: int, user: User) -> None:
        """Start a user's traffic source. Any earlier one stops at its next packet."""
        self._sources[index] += 1
        self._trial.queues[self._first_user + index].saturated = user.traffic == "full_buffer"
        if user.active and user.traffic in SOURCES and user.packets_per_s:
            self._trial.clock.start(self._offer_packets(index, user, self._sources[index]))

    def _offer_packets(self, index: int, user: User, source: int) -> Process:
        """Send packets to a user's queue from the start of the warm-up, until a later source takes over.

        source: the serial number of this source among those that the user has had, counted from 1.
        """
        trial = self._trial
        radio = self._first_user + index
        run = trial.configuration.settings.run
        label = int(trial.configuration.labels[radio])  # identifies the user in the seeds of random numbers
        generator = np.random.default_rng(trial.key("traffic", label, source))

        time = max(trial.clock.time, trial.warmup_end - run.warmup_slots * run.slot_symbols)
        for gap_s in SOURCES[user.traffic](user, generator):
            time += gap_s * trial.configuration.symbol_rate
            if time > _NEVER:
                return
            yield trial.clock.at(time, Phase.PACKET_ARRIVAL)
            if self._sources[index] != source:
                return
            current = trial.latest_point.users[index]
            # The queue drops the packet if it already holds `queue_packets`.
            trial.queues[radio].offer(current.packet_bits, trial.clock.time, current.queue_packets)
