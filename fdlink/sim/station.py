"""A cell's base station: the process that sounds its users, schedules them, reconfigures and sends.

A cell is one full-duplex base station and its users, in one Monte Carlo trial. A process is a generator that
yields to wait on the trial's clock, which counts symbol periods and orders each instant by `Phase`. A slot is
the scheduler's unit of time. The open slot is the one under way, and slots with negative numbers are a
warm-up, left out of the results. The cell's time-division duplex (TDD) pattern gives each slot a letter: D
for downlink only, S for downlink and then a silent guard, U for uplink only, F for full duplex and X for
sub-band full duplex. While the cell is inactive, its letter is `OFF`. `cell.sending_end` is the end of the
open slot, or the start of its guard.

To sound is to send pilots that give the scheduler its channel state information (`csi`). To reconfigure is to
estimate the served users' channels and make a design, the canceller and beamformers for them. Both are
training, and stop the data. A fallback is a pair of half-duplex designs that take turns, if full duplex
would leave too much self-interference.

The physics is deferred as requests (`Combine` for a design, `Transmit` for a slot's data), each of which
becomes one row of a batch of results. A request's allocation lists the radios that take part, its layout
gives their spatial streams, and a flow is the state of one user's link. A trial is closed loop if what a slot
delivers can change who is served next.

A direction is "downlink" or "uplink", and `LETTERS` gives the letters whose slots carry each. `Served` holds
a slot's downlink and uplink users, and `IDLE` is nobody. The canceller subtracts the station's
self-interference. `trial.inter_cell` records what every cell radiates, and is None with one cell.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import cast

import simpy

from fdlink.channel.coherence import first_symbol
from fdlink.columns.activity import Activity
from fdlink.columns.summing import empty_sums
from fdlink.mac.schedulers import Served
from fdlink.scenario.patterns import LETTERS, OFF, without_guard
from fdlink.sim.cell import IDLE, CellState
from fdlink.sim.clock import Phase, Process
from fdlink.sim.data_sender import DataSender
from fdlink.sim.expiry import expire_on_request
from fdlink.sim.inter_cell import InterCell
from fdlink.sim.reconfiguration import install, reconfigure
from fdlink.sim.requests.data import Transmit
from fdlink.sim.requests.design import Combine
from fdlink.sim.scheduling import CellScheduler
from fdlink.sim.state import TrialState
from fdlink.sim.timeline import Slot
from fdlink.sim.training import Pause, Steps, train_downlink, train_uplink
from fdlink.sim.utilisation import count_resources


@dataclass(slots=True)
class ClosedSlot:
    """A slot of one cell that has ended on the clock. Its requests may still be pending.

    served: the users at its end. designs: those that the cell made since its previous slot.
    activity: its counts of elapsed and data symbols, reconfigurations and delivered bits.
    """

    cell: int
    slot: Slot
    served: Served
    activity: Activity
    designs: list[Combine]
    transmissions: list[Transmit]


@dataclass(slots=True, eq=False)
class _Procedure:
    """A reconfiguration, or a sounding, which serves nobody. A TDD pattern can pause either.

    letter: the pattern's letter for the slot in which it began.
    steps: a generator of its waits, which yields a `Pause` if the slot cannot carry its next pilots.
    waits_for: the direction that sends its next pilots.
    """

    steps: Steps
    served: Served
    letter: str
    waits_for: str = ""


class BaseStation:
    """The base station of one cell. Creating it starts its process, `run`, on the trial's clock.

    Attributes
    ----------
    served
        The users of the open slot.
    is_training
        Whether a procedure has stopped the data. The station then keeps its users from slot to slot.
    total, sums, scheduled_slots
        Over the slots after the warm-up: its activity, the two sums whose ratio gives each column of the
        result tables (such as bit errors and bits), and the number of slots in which each user was served.
    """

    def __init__(self, trial: TrialState, index: int) -> None:
        self._trial = trial
        self.cell = CellState(trial, index)
        self.scheduler = CellScheduler(self.cell)
        self._sender = DataSender(self.cell)
        self.served = IDLE
        self.is_training = False
        self._waiting: list[_Procedure] = []  # oldest first
        self._next_sounding = {"downlink": trial.slot.number, "uplink": trial.slot.number}

        self.total = Activity()
        self.sums = empty_sums()
        self.scheduled_slots: defaultdict[int, int] = defaultdict(int)
        self._process = trial.clock.start(self.run())

    def run(self) -> Process:
        """In each slot: choose the users, reconfigure whenever their design has expired, and send."""
        trial = self._trial
        cell = self.cell
        clock = self._trial.clock
        slot_is_over = True
        while True:
            if slot_is_over and (yield from self._rest_until(trial.next_slot_start, Phase.SCHEDULE)):
                yield from self._begin_slot()
                if trial.inter_cell:  # Every cell chooses its users before any changes what it radiates.
                    yield clock.at(clock.symbol, Phase.RECONFIGURE)

            while (now := clock.symbol) < cell.sending_end:
                # `computing` is a new design that takes effect at the time `ready`, after a processing delay.
                if cell.computing and now >= cell.computing.ready:
                    install(cell, cell.computing)
                design = cell.designs.get(self.served)
                has_expired = design is None or now >= design.expires

                if has_expired and self.served != IDLE and not cell.computing:
                    procedure = _Procedure(reconfigure(cell, self.served), self.served, cell.letter)
                    if not (yield from self._train(procedure)):
                        yield from self._begin_slot()
                else:
                    end = yield from self._sender.send(self.served, design, now)
                    if end >= cell.sending_end:
                        break
                    yield from self._rest_until(end, Phase.RECONFIGURE)

            slot_is_over = True
            if trial.inter_cell and cell.letter == "S":  # The other cells hear nothing in the guard.
                slot_is_over = yield from self._keep_guard(trial.inter_cell)

    def _rest_until(self, symbol: int, phase: int) -> Process:
        """Wait while the data flows. Return False if `request_reconfiguration` has cut the wait short."""
        clock = self._trial.clock
        try:
            yield clock.at(symbol, phase)
        except simpy.Interrupt as interrupt:
            data_stops_at = cast(int, interrupt.cause)
            yield clock.at(data_stops_at, Phase.RECONFIGURE)
            return False
        return True

    def request_reconfiguration(self, with_taps: bool) -> Process:
        """At the next whole symbol, make the cell's designs expire, and stop any data that uses them.

        The experimenter's script, a Python process that runs beside the cells, asks for this.

        with_taps: whether the analog canceller's adjustable paths, its taps, must be set again too.
        """
        clock = self._trial.clock
        now = first_symbol(clock.time)
        yield clock.at(now, Phase.SCRIPT)
        expire_on_request(self.cell, now, with_taps)
        # While a design is being computed, the data flows on until that one is ready.
        if not self.cell.computing and (stop := self._sender.stop_early(now)) is not None:
            self._process.interrupt(stop)

    def _keep_guard(self, inter_cell: InterCell) -> Process:
        """Wait for the guard of an S slot, if it has one, and go off the air. Return as `_rest_until`."""
        clock = self._trial.clock
        if self.cell.sending_end < self._trial.slot.end:
            if not (yield from self._rest_until(self.cell.sending_end, Phase.RECONFIGURE)):
                return False
            inter_cell.radiate(self.cell.index, None, clock.symbol)
        return True

    def open_slot(self) -> None:
        """Carry any training into the slot that has just opened, and tell other cells what kind it is."""
        trial = self._trial
        self.cell.enter_slot(trial.slot)
        if self.is_training:
            self.keep_serving(self.served)
        if not trial.inter_cell:
            return
        trial.inter_cell.plan(self.cell.index, self.scheduler.planned_letter())
        if self.is_training and self.cell.letter == OFF:
            # The cell was switched off during training, so the others neither expect its data nor hear it.
            trial.inter_cell.announce(self.cell.index, None)
            trial.inter_cell.radiate(self.cell.index, None, trial.slot.start)

    def _begin_slot(self) -> Process:
        """Sound the users if that is due, go on with any paused training, and then choose whom to serve."""
        trial = self._trial
        if self.cell.csi.is_needed and trial.configuration.has_pilots:
            self._queue_soundings()
        while self._waiting and (allowed := self._allowed_now()):
            procedure = allowed[0]
            self._waiting.remove(procedure)
            self.keep_serving(procedure.served)
            if not (yield from self._train(procedure)):
                self._queue_soundings()
            elif self.served != IDLE and not self._allowed_now():
                return  # The users that were just trained keep the rest of the slot.
        if not self.cell.sending_end <= trial.clock.symbol < trial.slot.end:  # Nobody is chosen in a guard.
            self._serve((yield from self.scheduler.choose()))

    def _queue_soundings(self) -> None:
        """Queue the sounding of each direction that is due and may send in the open slot."""
        slot = self._trial.slot.number
        if not self.cell.csi.is_needed or slot < min(self._next_sounding.values()):
            return
        configuration = self._trial.configuration
        downlink, uplink = map(tuple, configuration.members[self.cell.index])
        under_way = {procedure.waits_for for procedure in self._waiting if procedure.served == IDLE}
        for direction in self.scheduler.directions():
            if slot >= self._next_sounding[direction] and direction not in under_way:
                # `sounding_slots` is the number of slots from one sounding to the next.
                self._next_sounding[direction] = slot + configuration.settings.scheduler.sounding_slots
                if direction == "downlink":
                    steps = train_downlink(self.cell, downlink, "sounding")
                else:
                    steps = train_uplink(self.cell, uplink, downlink, "sounding")
                self._waiting.append(_Procedure(steps, IDLE, self.cell.letter, direction))

    def _allowed_now(self) -> list[_Procedure]:
        """Return the waiting procedures whose next pilots may be sent now."""
        if self._trial.clock.symbol >= self.cell.sending_end:
            return []
        letter = self.cell.letter
        return [procedure for procedure in self._waiting if letter in LETTERS[procedure.waits_for]]

    def _train(self, procedure: _Procedure) -> Process:
        """Run a procedure until it ends or pauses.

        Return True if it has ended in the kind of slot in which it began, so that its users can be served.
        """
        self.is_training = True
        for step in procedure.steps:
            if isinstance(step, Pause):
                procedure.waits_for = step.direction
                self._waiting.append(procedure)
                self.is_training = False
                return False
            yield step
        self.is_training = False
        letter = self.cell.letter
        return letter == procedure.letter or without_guard(letter) == without_guard(procedure.letter)

    def keep_serving(self, served: Served) -> None:
        """Give the open slot to users that were chosen in an earlier one, unless one of them has left."""
        users = self._trial.configuration.users
        self._serve(served if all(users[user].active for user in served.users) else IDLE)

    def _serve(self, served: Served) -> None:
        """Make these the users of the open slot, and tell their queues and the event log."""
        trial = self._trial
        self.served = served
        if trial.is_closed_loop:
            for user in served.users:
                trial.queues[user].serve(trial.clock.symbol, trial.slot.end)
        # A slot carries no data if it is simulated only to find the designs in force at the trial's start.
        if trial.log and trial.slot.carries_data:
            # The log notes the end of each coherence time of the channels in use.
            trial.log.watch(self.cell.name, self.cell.allocation(served).coherences if served != IDLE else {})

    def close_slot(self) -> ClosedSlot:
        """Request the open slot's data in one go, since nothing within a slot waits for its outcome."""
        cell = self.cell
        slot = self._trial.slot
        transmissions = self._sender.close_slot()

        served = self.served
        self.scheduler.note_served(served)
        design = cell.designs.get(self.served)
        if design and design.fallback:
            served = self._sender.end_fallback_turn(design)
        if slot.number >= 0:
            count_resources(cell, served)  # Resources are subcarriers times symbols.
            for user in served.users:
                self.scheduled_slots[user] += 1

        cell.activity.elapsed = slot.end - slot.start
        if cell.letter == OFF:
            cell.activity.switched_off = cell.activity.elapsed
            cell.activity.data = 0
        closed = ClosedSlot(
            cell.index, slot, self.served, cell.activity, cell.designs_made_in_slot, transmissions
        )
        cell.activity = Activity()
        cell.designs_made_in_slot = []
        return closed

    def account(self, closed: ClosedSlot) -> None:
        """Update the queues, the users' mean throughputs and the total activity with a slot that was sent."""
        trial = self._trial
        activity = closed.activity
        delivered: dict[int, int] = {}
        for transmission in closed.transmissions:
            allocation = transmission.allocation
            deliveries = transmission.results.deliveries
            for place, flow in enumerate(transmission.flows):
                user = allocation.radios[1 + place]  # The base station comes first.
                # This takes the delivered bits off the user's queue, and returns their number.
                bits = flow.settle(deliveries, transmission.row, place, allocation.layout)
                delivered[user] = delivered.get(user, 0) + bits
                if user in allocation.downlink:
                    activity.dl_delivered += bits
                else:
                    activity.ul_delivered += bits

        if trial.is_closed_loop:
            # Uplink bits that are addressed to another user move on to that user's downlink queue.
            activity.ul_relayed = trial.relays.forward(delivered, trial.configuration)
            for user in closed.served.users:
                # `slot_uses` is a slot's duration times the bandwidth.
                bps_hz = delivered.get(user, 0) / trial.configuration.slot_uses
                self.scheduler.history.note_throughput(user, closed.slot.number, bps_hz)

        if closed.slot.number >= 0:
            self.total.add(activity)
