"""What all the processes of one trial share: its clock, its configuration, its queues and its requests.

A trial is one Monte Carlo realisation of a point, which is the user's settings (the scenario) at one point of
a parameter sweep. Its processes are Python generators, such as one for each base station, that wait on its
SimPy clock. The clock counts symbol periods. A slot is the scheduler's unit of time, and the open slot is the
one under way. A cell is one base station and its users, and every radio has a number.

A request is a deferred computation, such as a precoder, which is executed together with those of other
trials. `Hooks` are the user's own functions. Each has a role, such as "scheduler", "script" for a generator
that changes the settings during a trial, or "measure" for one that computes extra results. A random key is an
integer seed. A `Sink` is a function that takes rows of result tables, and notes are warnings about the
results. A user with a "full_buffer" always has data.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import simpy

from fdlink.hooks import Hooks, instantiated
from fdlink.link.configuration import Configuration
from fdlink.link.medium import Medium
from fdlink.mac.flow import Flow
from fdlink.mac.harq import CodedLink
from fdlink.numerics.randomness import random_key
from fdlink.sim.canceller_history import CancellerHistory
from fdlink.sim.clock import Clock
from fdlink.sim.inter_cell import InterCell
from fdlink.sim.log import EventLog
from fdlink.sim.relays import Relays
from fdlink.sim.request import AnyRequest, PendingRequests
from fdlink.sim.timeline import Slot
from fdlink.sim.totals import Sink

# A batch is requests that are executed together, one in each row of its arrays. Up to this many rows times
# subcarriers, its time is mostly that of calling NumPy at all.
SMALL_BATCH = 12


class TrialGroup(NamedTuple):
    """What the trials that run side by side have in common.

    configuration: the one that they start with. size: how many trials there are.
    media: returns the `Medium`, which generates the channels of all these trials, for a configuration.
    pending: their requests that wait to be executed.
    """

    configuration: Configuration
    hooks: Hooks
    size: int
    media: Callable[[Configuration], Medium]
    pending: PendingRequests


class TrialState:
    """The state of one trial, apart from its base stations.

    Attributes
    ----------
    number, index
        The trial's number within its point, and its place within its group.
    warmup_end
        The symbol of the clock that is its time 0, when the warm-up ends and its statistics start.
    configuration
        The settings in force in the open slot, with the numbers that are derived from them.
    latest_point
        The scenario with every change so far. It becomes the configuration when the next slot opens.
    slot, next_slot_start
        The open slot, and the symbol at which the next one opens.
    is_closed_loop
        Whether a slot's outcome can change who is served next, so that the trial must wait for each slot.
    has_small_batches
        Whether a batch with one slot of each trial and cell in its group is within `SMALL_BATCH`.
    inter_cell, log
        The record of what each cell radiates, which is None with a single cell. The log of what happens in
        the trial, which is None without the setting `run.record`.
    tap_error_seeds, pilot_noise_seeds, data_symbol_seeds
        For each cell, the random keys of the errors in its analog self-interference canceller, its pilots'
        noise, and its data.
    cancellers
        By cell: its time-domain digital canceller, with what that has learned so far, if it has one.
    queues, flows
        By user: the packets that wait, and the state of link adaptation and retransmissions once served.
    relays
        Joins the queue of each uplink user whose bits are relayed to that of their destination.
    traced_cells
        The cells whose signal samples are kept, for `fdlink.trace` or for a user's measure.
    latest_design_step
        By cell, the latest request that calls the user's own algorithm for the analog canceller and
        beamformers, if that is a class. Its instance has state, so the next such request waits for this one.
    awaited
        The requests that processes are waiting for.
    """

    def __init__(
        self, group: TrialGroup, number: int, index: int, warmup_end: int, first_slot: Slot, sink: Sink
    ) -> None:
        configuration = group.configuration
        self.number = number
        self.index = index
        self.warmup_end = warmup_end
        self.group_size = group.size
        self.hooks = group.hooks
        self.media = group.media
        self.configuration = configuration
        self.latest_point = configuration.resolved_settings
        self.is_closed_loop = _is_closed_loop(configuration, group.hooks)
        rows = group.size * len(configuration.members)
        self.has_small_batches = rows * configuration.waveform.subcarriers <= SMALL_BATCH
        self.notes: set[str] = set()
        self.cancellers: defaultdict[int, CancellerHistory] = defaultdict(CancellerHistory)
        self.traced_cells: frozenset[int] = frozenset()
        self.latest_design_step: dict[int, AnyRequest] = {}
        self._instances: dict[tuple[str, int], Callable[..., Any]] = {}

        self.clock = Clock(first_slot.start)
        self.slot = first_slot
        self.next_slot_start = first_slot.start
        self.log: EventLog | None = None
        if configuration.settings.run.record:
            self.log = EventLog(self.clock, number, warmup_end, configuration.symbol_rate, sink)

        # `members` lists the users of each cell.
        cells = range(len(configuration.members))
        self.inter_cell = InterCell(len(cells), first_slot.start) if len(cells) > 1 else None
        self.tap_error_seeds = [self.key("taps", cell) for cell in cells]
        self.pilot_noise_seeds = [self.key("pilots", cell) for cell in cells]
        self.data_symbol_seeds = [self.key("symbols", cell) for cell in cells]

        self.relays = Relays(configuration)
        self.queues = self.relays.queues
        self.flows: dict[int, Flow] = {}

        self.pending = group.pending
        self.requests_placed = 0
        self.awaited: list[AnyRequest] = []
        self._waiting: list[simpy.Event] = []

    @property
    def time_s(self) -> float:
        """The time since the trial's time 0."""
        return (self.clock.time - self.warmup_end) / self.configuration.symbol_rate

    def key(self, *purpose: str | int) -> int:
        """Return this trial's random key for a purpose."""
        return random_key(self.configuration.settings.seed, self.number, *purpose)

    def hook(self, role: str, cell: int) -> Callable[..., Any]:
        """Return the user's function in a role, or if they gave a class, this trial's instance for a cell."""
        if (role, cell) not in self._instances:
            self._instances[role, cell] = instantiated(role, getattr(self.hooks, role))
        return self._instances[role, cell]

    def flow(self, user: int) -> Flow:
        """Return the state of a user's link, with the modulation that is now in force."""
        configuration = self.configuration
        flow = self.flows.get(user)
        if flow is None:
            flow = self._new_flow(user)
            self.flows[user] = flow
        if flow.coded:
            flow.coded.modulation = configuration.users[user].modulation
        return flow

    def _new_flow(self, user: int) -> Flow:
        """Return the state of a link that has not been served yet."""
        configuration = self.configuration
        coding = configuration.settings.coding
        coded = None
        # The scheme is the channel code, and a `CodedLink` holds the code blocks that are under way.
        if coding.scheme != "none":
            label = int(configuration.labels[user])  # identifies the user in random keys
            coded = CodedLink(coding, self.key("coding", label), self.queues[user])
        return Flow(self.queues[user], coded, configuration.tx_antennas[user])

    def wait_for(self, requests: Sequence[AnyRequest]) -> simpy.Event:
        """Return the event that a process yields to wait for results. The clock then pauses."""
        event = simpy.Event(self.clock)
        self.awaited += requests
        self._waiting.append(event)
        self.clock.halt()
        return event

    def wake(self) -> None:
        """Let the waiting processes go on, once their requests have been executed."""
        for event in self._waiting:
            event.succeed()
        self.awaited = []
        self._waiting = []


def _is_closed_loop(configuration: Configuration, hooks: Hooks) -> bool:
    """Return whether anything that steers a trial can depend on what its slots deliver."""
    settings = configuration.settings
    # `settings.events` are changes of the settings that the scenario schedules for fixed times.
    if settings.events or hooks.script or hooks.scheduler:
        return True
    has_queues = any(user.traffic != "full_buffer" for user in configuration.resolved_settings.users)
    # This rule for choosing users depends on their past throughput.
    return has_queues or settings.scheduler.policy == "proportional_fair"
